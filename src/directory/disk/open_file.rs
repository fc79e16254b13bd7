//! Reads a file at the length that its header states, and notices if it changes meanwhile.

use std::fs::{File, Metadata};
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;

use super::{DescribedEntry, Detail, ListedFile, describe};
use crate::directory::sparse::MAX_EXTENTS;
use crate::directory::{BLOCK_LEN, Content, SparseMap};
use crate::io::stream::retry;
use crate::secret::Buffer;
use crate::sys::change::{Change, shrank};
use crate::sys::{self, Inode, Stat};

/// The most that is held in memory of a file whose stated size means nothing.
const MAX_UNSIZED_LEN: usize = 16 << 20;

pub(super) struct OpenFile {
    pub(super) listed: ListedFile,
    pub(super) described: DescribedEntry,
    pub(super) before: Metadata,
    /// Once reading has failed, zeros stand for the rest.
    pub(super) has_failed: bool,
    /// `None` once all of it is in memory, and has been found unchanged.
    file: Option<File>,
    /// All of the content, if it was read ahead or only reading it could tell its length.
    content: Option<Buffer>,
    position: u64,
}

impl OpenFile {
    /// Finds what the file's header is to say, before any of it is given.
    pub(super) fn new(listed: &ListedFile, mut file: File, before: Metadata) -> io::Result<Self> {
        let (mut kind, mut content) = (Content::File(before.len()), None);
        let may_have_holes = listed.detail == Detail::Full && sys::may_have_holes(&before);
        let map = if may_have_holes { find_holes(&file, before.len()) } else { None };
        // A file that cannot seek has not moved.
        if may_have_holes && file.stream_position().is_ok() {
            file.rewind()?;
        }
        if let Some(map) = map {
            kind = Content::Sparse(map.into());
        } else if sys::may_misstate_size(&before) {
            kind = Content::File(content.insert(read_unsized(&mut file)?).len() as u64);
        }
        let (listed, stat) = (listed.clone(), Stat::of(&before));
        let described = describe(&listed.path, kind, Inode::File(&file), stat, listed.detail);
        let file = Some(file);
        Ok(Self { listed, described, before, has_failed: false, file, content, position: 0 })
    }

    /// Reads all of a file without holes into memory, and closes it. After `None`, the file has
    /// failed or changed, and must be opened anew.
    pub(super) fn load(mut self) -> Option<Self> {
        let Content::File(len) = self.described.entry.content else { return None };
        let content = self.content.insert(Buffer::default()).at(0..len as usize);
        self.file.as_mut()?.read_exact(content).ok()?;
        (self.change().ok()? == Change::None).then_some(Self { file: None, ..self })
    }

    pub(super) fn has_ended(&self) -> bool {
        self.described.entry.data_from(self.position).is_empty()
    }

    /// Gives at least one byte, unless it has ended. Holes are left out.
    pub(super) fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let data = self.described.entry.data_from(self.position);
        let asked = (data.end - data.start).min(bytes.len() as u64) as usize;
        let bytes = &mut bytes[..asked];
        let count = match (&self.content, &mut self.file) {
            _ if asked == 0 => return Ok(0),
            _ if self.has_failed => io::repeat(0).read(bytes)?,
            (Some(content), _) => (&content[self.position as usize..]).read(bytes)?,
            (None, Some(file)) => {
                if data.start > self.position {
                    file.seek(SeekFrom::Start(data.start))?;
                }
                retry(|| file.read(bytes))?
            }
            (None, None) => 0,
        };
        if count == 0 {
            return Err(shrank());
        }
        self.position = data.start + count as u64;
        Ok(count)
    }

    pub(super) fn change(&self) -> io::Result<Change> {
        let Some(file) = &self.file else { return Ok(Change::None) };
        Ok(Change::between(&self.before, &file.metadata()?))
    }
}

/// `None` if it has none, or the file system does not tell. Holes past the limit count as data.
fn find_holes(file: &File, size: u64) -> Option<SparseMap> {
    const BLOCK: u64 = BLOCK_LEN as u64;
    let mut extents = Vec::<Range<u64>>::new();
    let mut position = 0;
    while position < size
        && let Some(data) = sys::next_data(file, position).ok()?
        && data.start < size
    {
        // A file system that knows no holes may answer anything.
        if data.start < position || data.is_empty() {
            return None;
        }
        let is_last = extents.len() + 1 == MAX_EXTENTS;
        position = if is_last { size } else { data.end.next_multiple_of(BLOCK).min(size) };
        extents.push(data.start / BLOCK * BLOCK..position);
    }
    let map = SparseMap { size, extents };
    (map.data_len() < size).then_some(map)
}

fn read_unsized(file: &mut File) -> io::Result<Buffer> {
    let too_long = || io::Error::other("it does not state its size, and has more than 16 MiB");
    Buffer::read_all(file, MAX_UNSIZED_LEN)?.ok_or_else(too_long)
}
