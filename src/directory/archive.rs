//! Reads a tar stream entry by entry.

use std::collections::HashMap;
use std::io::{self, Read, Seek, SeekFrom};
use std::sync::Arc;

use super::paths::{Key, short_hash};
use super::{Content, Entry, Event, Parser, Paths, SparseMap, TRUNCATED_ERROR, refused};
use crate::error::{Error, Result};
use crate::io::stream::{Fuse, read_full, retry};
use crate::reason::Reason;
use crate::secret::Buffer;

/// The entries of a directory's tar stream, such as a [`Reader`](crate::Reader) gives, under the
/// checks of an [`Unpacker`](super::Unpacker). After an error, every call fails.
///
/// As a [`Read`], it gives the content of the last entry.
///
/// ```
/// use mpkc::directory::{Archive, Packer};
///
/// let mut archive = Archive::new(Packer::new("examples")?);
/// while let Some(entry) = archive.next_entry()? {
///     println!("{} has {} bytes", entry.path().display(), entry.size());
/// }
/// # Ok::<(), mpkc::Error>(())
/// ```
pub struct Archive<R> {
    input: R,
    /// How to pass over content, where it need not be read.
    seek: Option<fn(&mut R, i64) -> io::Result<()>>,
    parser: Parser,
    paths: Paths,
    any_path: bool,
    /// Why the path of the last entry would be refused.
    refusal: Option<Error>,
    /// The directory's own entry, until it is taken.
    pub(super) root: Option<Entry>,
    /// How much of the input has been taken.
    position: u64,
    /// Where the headers start of each entry that a hard link can be followed to.
    starts: Option<HashMap<Key, u64>>,
    /// Where to go on, after a hard link has been followed.
    resume: Option<u64>,
    /// The last entry if it has holes, and how much of it has been given.
    sparse: Option<(Arc<SparseMap>, u64)>,
    scratch: Buffer,
    fuse: Fuse,
}

impl<R: Read + Seek> Archive<R> {
    /// Seeks past all content that is not read. So it is quick, and does not notice damage there.
    pub fn seeking(mut input: R) -> Result<Self> {
        // A first seek makes a `Reader` check the end of its file, and fail on armor.
        let start = input.stream_position()?;
        retry(|| input.seek(SeekFrom::Start(start)))?;
        Ok(Self { seek: Some(R::seek_relative), ..Self::new(input) })
    }
}

impl<R: Read> Archive<R> {
    /// Reads through all of `input`, to its very end.
    pub fn new(input: R) -> Self {
        Self {
            input,
            seek: None,
            parser: Parser::default(),
            paths: Paths::default(),
            any_path: false,
            refusal: None,
            root: None,
            position: 0,
            starts: None,
            resume: None,
            sparse: None,
            scratch: Buffer::default(),
            fuse: Fuse::default(),
        }
    }

    /// Whether to take the tar files of other programs too, with each [`EntryKind`](super::EntryKind).
    /// The checks on paths and the limits stay. Other content gives [`Error::NotAnArchive`].
    #[must_use]
    pub fn any_tar(mut self, any_tar: bool) -> Self {
        self.parser.any_tar = any_tar;
        self.paths.allows_echoes = any_tar;
        self
    }

    /// Whether to give the entries whose paths are refused too, as a listing should: those that are
    /// repeated, absolute or lead through a link. Call [`check_path`](Self::check_path) before you
    /// use one. A [selection](Self::select) fails if it takes one.
    ///
    /// With [`any_tar`](Self::any_tar) too, a repeated path passes that check. As in tar, the later
    /// entry then replaces the earlier one.
    #[must_use]
    pub fn any_path(self, any_path: bool) -> Self {
        Self { any_path, ..self }
    }

    /// Fails if the last entry, which [`any_path`](Self::any_path) has let through, cannot be restored.
    pub fn check_path(&self) -> Result<()> {
        self.refusal.clone().map_or(Ok(()), Err)
    }

    /// The next entry, or `None` at the end. The directory itself is never one.
    pub fn next_entry(&mut self) -> Result<Option<Entry>> {
        self.fuse.check()?;
        let result = self.find_entry();
        self.fuse.note(result)
    }

    /// Whether the archive is marked as a preserving one. That is known from the first entry on.
    pub fn is_preserving(&self) -> bool {
        self.parser.is_marked
    }

    pub(super) fn accepts_any_tar(&self) -> bool {
        self.parser.any_tar
    }

    /// From now on, notes where each entry lies, if the input can seek.
    pub(crate) fn remember_entries(&mut self) {
        if self.seek.is_some() {
            self.starts.get_or_insert_default();
        }
    }

    /// Where the entry lies that a hard link names, if it is remembered.
    pub(crate) fn start_of_linked(&self, link: &Entry) -> Option<u64> {
        let Content::HardLink(path) = &link.content else { return None };
        self.starts.as_ref()?.get(&short_hash(path)).copied()
    }

    pub(super) fn forget(&mut self, path: &[u8]) {
        if let Some(starts) = &mut self.starts {
            starts.remove(&short_hash(path));
        }
    }

    /// After a hard link, goes back to the entry at `start`, and gives it under the link's path. Its
    /// content can then be read, and the next entry is still the one after the link.
    pub(crate) fn revisit(&mut self, start: u64, link: Entry) -> Result<Entry> {
        self.fuse.check()?;
        self.resume = Some(self.position);
        let entry = self.jump_to(start).and_then(|()| self.read_entry());
        let entry = self.fuse.note(entry)?.ok_or_else(|| refused(&[], TRUNCATED_ERROR))?;
        Ok(Entry { path: link.path, ..entry })
    }

    fn find_entry(&mut self) -> Result<Option<Entry>> {
        if let Some(position) = self.resume.take() {
            self.jump_to(position)?;
        }
        loop {
            self.skip_over(self.parser.skippable())?;
            let start = self.position;
            let Some(entry) = self.read_entry()? else { break };
            self.refusal = self.add_path(&entry).err();
            if !self.any_path {
                self.check_path()?;
            }
            self.remember(&entry, start);
            if !entry.path.is_empty() {
                return Ok(Some(entry));
            }
            self.root = Some(entry);
        }
        if self.parser.any_tar && !self.parser.has_begun {
            self.check_is_empty()?;
        }
        if self.seek.is_none() {
            self.read_through(u64::MAX)?;
        }
        Ok(None)
    }

    fn read_entry(&mut self) -> Result<Option<Entry>> {
        self.sparse = None;
        while !self.parser.has_ended() {
            self.skip_over(self.parser.skippable())?;
            let bytes = self.scratch.at(0..self.parser.selected());
            let len = read_full(&mut self.input, bytes)?;
            self.position = self.position.saturating_add(len as u64);
            let event = self.parser.step(&mut &bytes[..len])?;
            if len == 0 && self.parser.any_tar && !self.parser.has_begun {
                return Err(Error::NotAnArchive { compression: None, is_expected: false });
            } else if len < bytes.len() {
                return Err(self.parser.truncated_error());
            }
            if let Event::Entry(entry) = event {
                if let Content::Sparse(map) = &entry.content {
                    self.sparse = Some((map.clone(), 0));
                }
                return Ok(Some(entry));
            }
        }
        Ok(None)
    }

    fn remember(&mut self, entry: &Entry, start: u64) {
        let may_have_links = self.parser.any_tar || self.parser.is_marked;
        let Some(starts) = self.starts.as_mut().filter(|_| may_have_links) else { return };
        match entry.content {
            _ if entry.links_to_itself() => None,
            Content::Directory | Content::HardLink(_) => starts.remove(&short_hash(&entry.path)),
            _ => starts.insert(short_hash(&entry.path), start),
        };
    }

    fn jump_to(&mut self, header: u64) -> Result<()> {
        let seek = self.seek.ok_or(Error::BadArgument(Reason::Other("the archive cannot seek")))?;
        retry(|| seek(&mut self.input, header.wrapping_sub(self.position) as i64))?;
        self.position = header;
        self.parser.expect_header();
        Ok(())
    }

    fn add_path(&mut self, entry: &Entry) -> Result<()> {
        if matches!(&entry.content, Content::HardLink(path) if !self.paths.has_leaf(path)) {
            entry.check_is_inside()?;
            return Err(refused(&entry.path, "a hard link names no file before it"));
        }
        self.paths.allows_replacement = self.any_path && self.parser.any_tar;
        self.paths.add(entry).map(drop)
    }

    /// A disk image may start with zeros too, but an empty tar file is short and has nothing else.
    fn check_is_empty(&mut self) -> Result<()> {
        let bytes = self.scratch.at(0..256 << 10);
        let len = read_full(&mut self.input, bytes)?;
        if len == bytes.len() || bytes[..len].iter().any(|byte| *byte != 0) {
            return Err(Error::NotAnArchive { compression: None, is_expected: false });
        }
        Ok(())
    }

    /// If the input ends early, reading the next header notices it.
    fn skip_over(&mut self, len: u64) -> Result<()> {
        self.parser.skip(len);
        self.position = self.position.saturating_add(len);
        match self.seek {
            Some(seek) if len > 0 => {
                let step = i64::try_from(len).map_err(|_| refused(&[], TRUNCATED_ERROR))?;
                Ok(retry(|| seek(&mut self.input, step))?)
            }
            _ => self.read_through(len),
        }
    }

    fn read_through(&mut self, mut len: u64) -> Result<()> {
        while len > 0 {
            let bytes = self.scratch.at(0..len.min(256 << 10) as usize);
            if read_full(&mut self.input, bytes)? < bytes.len() {
                break;
            }
            len -= bytes.len() as u64;
        }
        Ok(())
    }

    fn read_content(&mut self, bytes: &mut [u8]) -> Result<usize> {
        let Some((map, given)) = self.sparse.clone() else { return self.read_data(bytes) };
        let (data, max) = (map.data_from(given), bytes.len() as u64);
        let count = if data.start > given {
            io::repeat(0).take(data.start - given).read(bytes)?
        } else {
            self.read_data(&mut bytes[..max.min(data.end - given) as usize])?
        };
        self.sparse = Some((map, given + count as u64));
        Ok(count)
    }

    /// Reads content as it is stored, without its holes.
    pub(crate) fn read_data(&mut self, bytes: &mut [u8]) -> Result<usize> {
        let len = self.parser.data_left.min(bytes.len() as u64) as usize;
        if len == 0 {
            return Ok(0);
        }
        let count = retry(|| self.input.read(&mut bytes[..len]))?;
        if count == 0 {
            return Err(refused(&[], TRUNCATED_ERROR));
        }
        self.parser.skip(count as u64);
        self.position += count as u64;
        Ok(count)
    }
}

impl<R: Read> Read for Archive<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.fuse.check()?;
        let result = self.read_content(bytes);
        Ok(self.fuse.note(result)?)
    }
}

debug_fields!(Archive<R>);
