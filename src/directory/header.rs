//! Reads an entry's description from its tar header.
//!
//! The `tar` crate serves for the fields of one header only. Its archive reader holds long names
//! of any size in memory and splits pax records at line ends, and its unpacker overwrites.

use tar::{EntryType, Header};

use super::{
    Content, Entry, MAX_DEPTH, MapReader, MapRest, Overrides, TOO_DEEP, malformed, names, refused,
};
use crate::error::Result;
use crate::sys::{Attributes, SpecialFile};

/// A header whose checksum and size are valid, so that the next one can be found.
pub(super) struct Block<'a> {
    header: &'a Header,
    /// The length of the data that follows.
    pub(super) len: u64,
}

/// Whether a block matches its checksum, which counts itself as spaces.
pub(super) fn has_checksum(block: &[u8]) -> bool {
    // The crate's `cksum` copies the name into its error, and in a file that is not an archive
    // those bytes are content, which must be wiped.
    let field = &Header::from_byte_slice(block).as_old().cksum;
    let digits = field.split(|&byte| byte == 0).next().unwrap_or_default();
    let stated =
        str::from_utf8(digits).ok().and_then(|text| u32::from_str_radix(text.trim(), 8).ok());
    let sum = |bytes: &[u8]| bytes.iter().map(|&byte| u32::from(byte)).sum::<u32>();
    stated == Some(sum(block) - sum(field) + sum(&[b' '; 8]))
}

impl<'a> Block<'a> {
    /// Reads a whole block, which the `overrides` came before.
    pub(super) fn new(block: &'a [u8], overrides: &Overrides) -> Result<Self> {
        if !has_checksum(block) {
            return Err(malformed());
        }
        let header = Header::from_byte_slice(block);
        let field = &header.as_old().size;
        if !fits_64_bits(field, &[0x80, 0, 0, 0]) {
            return Err(refused(&[], "a size does not fit 64 bits"));
        }
        let mut block = Self { header, len: 0 };
        if !block.is_label() {
            block.len = header.entry_size().map_err(|_| malformed())?;
        }
        if block.extension().is_none() {
            block.len = overrides.size.unwrap_or(block.len);
        }
        Ok(block)
    }

    /// Whether it is in ustar's form or GNU's, and not in the one from before 1988.
    pub(super) fn has_magic(&self) -> bool {
        self.header.as_ustar().is_some() || self.header.as_gnu().is_some()
    }

    /// Whether it names the archive, and no entry.
    pub(super) fn is_label(&self) -> bool {
        self.header.entry_type().as_byte() == b'V'
    }

    /// Its kind, if the data is a long name or pax records.
    pub(super) fn extension(&self) -> Option<EntryType> {
        use EntryType::*;
        let kind = self.header.entry_type();
        matches!(kind, GNULongName | GNULongLink | XHeader | XGlobalHeader).then_some(kind)
    }

    /// Whether more blocks of a sparse file's map come before the data.
    pub(super) fn has_map_blocks(&self) -> bool {
        self.header.entry_type().is_gnu_sparse()
            && self.header.as_gnu().is_some_and(|header| header.is_extended())
    }

    /// A sparse file comes as a plain one, with the start of its map. `is_full` is for a preserving
    /// archive or another program's, which has more kinds of entry, and owners that mean something.
    pub(super) fn entry(
        &self,
        mut overrides: Overrides,
        is_full: bool,
    ) -> Result<(Entry, Option<MapReader>)> {
        let header = self.header;
        let path = overrides.sparse_path.take().or(overrides.path.take());
        let path = path.unwrap_or_else(|| header.path_bytes().into_owned());
        let link = overrides.link.take().or_else(|| header.link_name_bytes().map(Into::into));
        let link = link.unwrap_or_default();
        let is_valid_link = self.len == 0 && !link.is_empty() && !link.contains(&0);
        let mut map = None;
        let content = match (header.entry_type(), &overrides.sparse) {
            (EntryType::Regular, None) if !path.ends_with(b"/") => Some(Content::File(self.len)),
            (EntryType::Directory, None) if self.len == 0 => Some(Content::Directory),
            (EntryType::Symlink, None) if is_valid_link => Some(Content::Link(link)),
            _ if !is_full => None,
            (EntryType::GNUSparse, _) | (_, Some(_)) => {
                map = self.start_of_map(overrides.sparse.take())?;
                Some(if map.is_some() { Content::File(self.len) } else { Content::Other(self.len) })
            }
            _ => self.further_content(&link)?,
        };
        let Some(content) = content else {
            return Err(refused(&path, "an entry is not a plain file, directory or symbolic link"));
        };
        let (seconds, nanoseconds) = match overrides.time {
            Some(time) => time,
            None => (seconds(header).ok_or_else(malformed)?, 0),
        };
        let extended_metadata = overrides.into_extended(header)?;
        let mode = extended_metadata.plain_mode(matches!(content, Content::Directory));
        let entry = Entry {
            path: normalize(&path, &content)?,
            content,
            attributes: Attributes { mode, seconds, nanoseconds },
            extended_metadata: (is_full && !self.is_plain()).then(|| Box::new(extended_metadata)),
        };
        Ok((entry, map))
    }

    /// Whether mpkc wrote it, with owner 0 for whoever owned the file. In age's format nothing else
    /// tells its archives from others. The tar programs end a checksum after six digits.
    fn is_plain(&self) -> bool {
        self.header.as_gnu().is_some_and(|gnu| {
            let is_ownerless = gnu.uid == *b"0000000\0" && gnu.gid == gnu.uid && gnu.uname[0] == 0;
            is_ownerless && gnu.cksum[6].is_ascii_digit()
        })
    }

    /// `None` is for a form that is not known.
    fn start_of_map(&self, records: Option<MapReader>) -> Result<Option<MapReader>> {
        let map = match (self.header.entry_type(), records, self.header.as_gnu()) {
            (EntryType::Regular, Some(map), _) => match map.rest {
                MapRest::Nothing => map,
                MapRest::Text => MapReader::new(map.size, MapRest::Text),
                _ => return Ok(None),
            },
            (EntryType::GNUSparse, None, Some(gnu)) => {
                let rest = if gnu.is_extended() { MapRest::Fields } else { MapRest::Nothing };
                let mut map = MapReader::new(gnu.real_size().ok(), rest);
                map.push_fields(&gnu.sparse)?;
                map
            }
            _ if self.has_map_blocks() => return Err(malformed()),
            _ => return Ok(None),
        };
        if map.size.is_some() { Ok(Some(map)) } else { Err(malformed()) }
    }

    /// The kinds that a plain archive lacks. `None` is for what readers of tar disagree on.
    fn further_content(&self, link: &[u8]) -> Result<Option<Content>> {
        let number = |field: std::io::Result<Option<u32>>| field.ok().flatten().unwrap_or(0);
        let device = || (number(self.header.device_major()), number(self.header.device_minor()));
        Ok(Some(match (self.header.entry_type().as_byte(), self.len) {
            // Old programs mark a directory by its slash alone. GNU's incremental ones carry a listing.
            (b'0', 0) | (b'D', _) => Content::Directory,
            (b'1', 0) => Content::HardLink(normalize(link, &Content::File(0))?),
            (b'3', 0) => Content::SpecialFile(SpecialFile::CharDevice(device())),
            (b'4', 0) => Content::SpecialFile(SpecialFile::BlockDevice(device())),
            (b'6', 0) => Content::SpecialFile(SpecialFile::Fifo),
            (b'0'..=b'6', _) => return Ok(None),
            (b'7', len) => Content::File(len),
            (_, len) => Content::Other(len),
        }))
    }
}

/// Of a number in GNU's base-256 form, the `tar` crate reads the last 8 bytes and ignores the `root`.
fn fits_64_bits(field: &[u8; 12], root: &[u8; 4]) -> bool {
    field[0] & 0x80 == 0 || field.starts_with(root)
}

fn seconds(header: &Header) -> Option<i64> {
    let seconds = header.mtime().ok()? as i64;
    let root = if seconds < 0 { [0xff; 4] } else { [0x80, 0, 0, 0] };
    if fits_64_bits(&header.as_old().mtime, &root) { Some(seconds) } else { None }
}

/// Only a directory may have the empty path: it is the root.
fn normalize(path: &[u8], content: &Content) -> Result<Vec<u8>> {
    let names: Vec<_> = names(path).filter(|name| *name != b".").collect();
    let start: &[u8] = if path.starts_with(b"/") { b"/" } else { b"" };
    if path.contains(&0) || (names.is_empty() && !matches!(content, Content::Directory)) {
        Err(refused(path, "a path is not a file name"))
    } else if names.len() > MAX_DEPTH {
        Err(TOO_DEEP)
    } else {
        Ok([start, &names.join(&b'/')].concat())
    }
}
