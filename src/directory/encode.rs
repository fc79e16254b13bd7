//! Writes an entry's tar headers, and a tar stream of entries that are not on a disk.

use std::collections::VecDeque;
use std::io::{self, Read};

use tar::{EntryType, Header};

use super::pax::MARK;
use super::{
    BLOCK_LEN, Content, Entry, ExtendedMetadata, MAX_DEPTH, MAX_EXTENSION_LEN, MAX_RECORDS_LEN,
    Paths, TOO_DEEP, TOO_LONG, TOO_MANY_RECORDS, failed, names, padding, split,
};
use crate::error::Result;
use crate::io::stream::{Fuse, retry};
use crate::sys::{Attributes, SpecialFile};

/// A tar stream of `entries`, each with its content, for data that is not on a disk.
///
/// Reading fails with [`Error::Entry`](crate::Error::Entry) if a content fails or its length differs
/// from the entry's size, and with [`Error::BadArchive`](crate::Error::BadArchive) if a path is
/// repeated or leads outside the directory.
///
/// ```
/// use mpkc::directory::{Archive, Entry, encode_archive};
///
/// let encode = |path, size| encode_archive([(Entry::file(path, size, 0), &b"hello"[..])]);
/// let mut archive = Archive::new(encode("docs/note", 5));
/// assert!(archive.next_entry()?.is_some_and(|entry| entry.path().ends_with("docs/note")));
/// assert_eq!(std::io::read_to_string(&mut archive)?, "hello");
/// assert!(archive.next_entry()?.is_none());
///
/// for (path, size) in [("note", 4), ("note", 6), ("../note", 5)] {
///     assert!(std::io::copy(&mut encode(path, size), &mut std::io::sink()).is_err());
/// }
/// # Ok::<(), mpkc::Error>(())
/// ```
pub fn encode_archive<R: Read>(entries: impl IntoIterator<Item = (Entry, R)>) -> impl Read {
    Encoder {
        entries: entries.into_iter(),
        current: None,
        remaining_len: 0,
        pending: VecDeque::new(),
        paths: Paths::default(),
        has_ended: false,
        fuse: Fuse::default(),
    }
}

struct Encoder<I, R> {
    entries: I,
    current: Option<(Entry, R)>,
    /// The number of bytes that the content of `current` has yet to supply.
    remaining_len: u64,
    /// Headers or padding, which come before any further content.
    pending: VecDeque<u8>,
    paths: Paths,
    has_ended: bool,
    fuse: Fuse,
}

impl<I: Iterator<Item = (Entry, R)>, R: Read> Encoder<I, R> {
    fn read_next(&mut self, bytes: &mut [u8]) -> Result<usize> {
        while self.pending.is_empty() && !self.has_ended && !bytes.is_empty() {
            if let Some((entry, content)) = &mut self.current {
                let count = retry(|| content.read(bytes)).map_err(failed(&entry.path))?;
                if count as u64 > self.remaining_len || (count == 0 && self.remaining_len > 0) {
                    let cause = io::Error::other("its length differs from the declared size");
                    return Err(failed(&entry.path)(cause));
                } else if count > 0 {
                    self.remaining_len -= count as u64;
                    return Ok(count);
                }
                self.pending.resize(padding(entry.data_len()), 0);
                self.current = None;
            } else if let Some((entry, content)) = self.entries.next() {
                self.paths.add(&entry)?;
                entry.encode(&mut self.pending)?;
                self.remaining_len = entry.data_len();
                self.current = Some((entry, content));
            } else {
                self.pending.extend([0; 2 * BLOCK_LEN]);
                self.has_ended = true;
            }
        }
        Ok(self.pending.read(bytes)?)
    }
}

impl<I: Iterator<Item = (Entry, R)>, R: Read> Read for Encoder<I, R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.fuse.check()?;
        let result = self.read_next(bytes);
        Ok(self.fuse.note(result)?)
    }
}

/// Appends the header with which a preserving archive starts.
pub(super) fn mark(output: &mut VecDeque<u8>) {
    put_extension(Header::new_ustar(), EntryType::XGlobalHeader, MARK, output);
}

impl Entry {
    /// Appends all that comes before the entry's data. It is held to the reader's limits, so that
    /// it can be restored.
    pub(super) fn encode(&self, output: &mut VecDeque<u8>) -> Result<()> {
        if names(&self.path).count() > MAX_DEPTH {
            return Err(TOO_DEEP);
        }
        let (mut path, mut records, mut map) = (self.path.clone(), Vec::new(), Vec::new());
        let mut header =
            if self.extended_metadata.is_some() { Header::new_ustar() } else { Header::new_gnu() };
        let (kind, link): (_, &[u8]) = match &self.content {
            Content::File(_) => (EntryType::Regular, &[]),
            Content::Sparse(sparse) => {
                put_sparse_records(&path, sparse.size, &mut records)?;
                map = sparse.to_text();
                // A program that knows no holes gives the map and the data under this name.
                path = [b"GNUSparseFile.0/", split(&self.path).1].concat();
                path.truncate(100);
                (EntryType::Regular, &[])
            }
            Content::Directory => {
                path.extend(if path.is_empty() { "./" } else { "/" }.as_bytes());
                (EntryType::Directory, &[])
            }
            Content::Link(target) => (EntryType::Symlink, target),
            Content::HardLink(target) => (EntryType::Link, target),
            Content::SpecialFile(SpecialFile::Fifo) => (EntryType::Fifo, &[]),
            Content::SpecialFile(SpecialFile::CharDevice(_)) => (EntryType::Char, &[]),
            Content::SpecialFile(SpecialFile::BlockDevice(_)) => (EntryType::Block, &[]),
            Content::Other(_) => (EntryType::new(b'?'), &[]),
        };
        if let Some((major, minor)) = self.device() {
            header.set_device_major(major)?;
            header.set_device_minor(minor)?;
        }
        fill(&mut header, kind, map.len() as u64 + self.data_len(), self.attributes);
        if let Some(extended_metadata) = &self.extended_metadata {
            put_time(self.attributes, &mut records);
            put_extended(extended_metadata, &mut header, &mut records);
        }
        if records.len() > MAX_RECORDS_LEN {
            return Err(TOO_MANY_RECORDS);
        } else if !records.is_empty() {
            put_extension(Header::new_ustar(), EntryType::XHeader, &records, output);
        }
        let fields = header.as_old_mut();
        for (field, name, long) in [
            (&mut fields.linkname, link, EntryType::GNULongLink),
            (&mut fields.name, &path[..], EntryType::GNULongName),
        ] {
            field.iter_mut().zip(name).for_each(|(slot, byte)| *slot = *byte);
            if name.len() >= MAX_EXTENSION_LEN {
                return Err(TOO_LONG);
            } else if name.len() > field.len() {
                // Unlike a pax record, a GNU long name takes any bytes in any locale.
                put_extension(Header::new_gnu(), long, &[name, b"\0"].concat(), output);
            }
        }
        header.set_cksum();
        output.extend(header.as_bytes());
        output.extend(map);
        Ok(())
    }
}

fn fill(header: &mut Header, kind: EntryType, size: u64, attributes: Attributes) {
    header.set_entry_type(kind);
    header.set_size(size);
    header.set_mode(attributes.mode);
    header.set_uid(0);
    header.set_gid(0);
    let seconds = i128::from(attributes.seconds);
    match u64::try_from(seconds) {
        Ok(seconds) => header.set_mtime(seconds),
        // GNU tar writes a time before 1970 in two's complement.
        Err(_) => header.as_old_mut().mtime.copy_from_slice(&seconds.to_be_bytes()[4..]),
    }
}

fn put_sparse_records(path: &[u8], size: u64, records: &mut Vec<u8>) -> Result<()> {
    if path.len() >= MAX_EXTENSION_LEN {
        return Err(TOO_LONG);
    } else if str::from_utf8(path).is_err() {
        put_record(b"hdrcharset", b"BINARY", records);
    }
    put_record(b"GNU.sparse.major", b"1", records);
    put_record(b"GNU.sparse.minor", b"0", records);
    put_record(b"GNU.sparse.name", path, records);
    put_record(b"GNU.sparse.realsize", size.to_string().as_bytes(), records);
    Ok(())
}

/// The header holds the whole seconds.
fn put_time(Attributes { seconds, nanoseconds, .. }: Attributes, records: &mut Vec<u8>) {
    let text = match seconds {
        _ if nanoseconds == 0 => return,
        0.. => format!("{seconds}.{nanoseconds:09}"),
        _ => format!("-{}.{:09}", -(seconds + 1), 1_000_000_000 - nanoseconds),
    };
    put_record(b"mtime", text.as_bytes(), records);
}

fn put_extended(extended_metadata: &ExtendedMetadata, header: &mut Header, records: &mut Vec<u8>) {
    header.set_mode(extended_metadata.mode);
    header.set_uid(extended_metadata.user.id.into());
    header.set_gid(extended_metadata.group.id.into());
    // A name that fills its field has no zero after it, which GNU tar counts on.
    let (user, group) =
        (extended_metadata.user.name().unwrap_or(""), extended_metadata.group.name().unwrap_or(""));
    if user.len() >= 32 || header.set_username(user).is_err() {
        put_record(b"uname", user.as_bytes(), records);
    }
    if group.len() >= 32 || header.set_groupname(group).is_err() {
        put_record(b"gname", group.as_bytes(), records);
    }
    if let Some(acl) = &extended_metadata.acl {
        put_record(b"SCHILY.acl.access", acl.to_string().as_bytes(), records);
    }
    if let Some(acl) = &extended_metadata.default_acl {
        put_record(b"SCHILY.acl.default", acl.to_string().as_bytes(), records);
    }
    for (name, value) in &extended_metadata.xattrs {
        let mut key = b"SCHILY.xattr.".to_vec();
        for &byte in name {
            match byte {
                b'%' => key.extend(b"%25"),
                b'=' => key.extend(b"%3D"),
                _ => key.push(byte),
            }
        }
        put_record(&key, value, records);
    }
}

/// A record's length counts its own digits too.
fn put_record(key: &[u8], value: &[u8], records: &mut Vec<u8>) {
    let rest = key.len() + value.len() + " =\n".len();
    let digits = |number: usize| number.ilog10() as usize + 1;
    let len = rest + digits(rest + digits(rest));
    records.extend([len.to_string().as_bytes(), b" ", key, b"=", value, b"\n"].concat());
}

fn put_extension(mut header: Header, kind: EntryType, data: &[u8], output: &mut VecDeque<u8>) {
    let name = if header.as_gnu().is_some() { &b"././@LongLink"[..] } else { b"././@PaxHeader" };
    header.as_old_mut().name[..name.len()].copy_from_slice(name);
    fill(&mut header, kind, data.len() as u64, Attributes::default());
    header.set_cksum();
    output.extend(header.as_bytes());
    output.extend(data);
    output.resize(output.len() + padding(data.len() as u64), 0);
}
