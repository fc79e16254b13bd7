//! Fills one restored file, around its holes.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};

use super::ApplyResult;
use super::apply::is_privileged;
use crate::directory::{Content, Entry, failed, split};
use crate::error::Result;
use crate::sys::{self, Dir, Inode};

pub(super) struct NewFile {
    file: File,
    pub(super) entry: Entry,
    position: u64,
}

impl NewFile {
    pub(super) fn create(directory: &Dir, entry: &Entry) -> io::Result<Self> {
        let file = directory.create_file(split(&entry.path).1)?;
        Ok(Self { file, entry: entry.clone(), position: 0 })
    }

    pub(super) fn as_inode(&self) -> Inode<'_> {
        Inode::File(&self.file)
    }

    /// Gives a sparse file its length, all of it a hole.
    pub(super) fn make_holes(&self) -> io::Result<()> {
        match &self.entry.content {
            Content::Sparse(map) => self.file.set_len(map.size),
            _ => Ok(()),
        }
    }

    /// Takes the next of the bytes that the archive holds.
    pub(super) fn write(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        while !bytes.is_empty() {
            let len = self.advance(bytes.len() as u64)? as usize;
            self.file.write_all(&bytes[..len])?;
            bytes = &bytes[len..];
        }
        Ok(())
    }

    /// Leaves zeros in place of that many of them.
    pub(super) fn skip_over(&mut self, mut len: u64) -> io::Result<()> {
        while len > 0 {
            len -= self.advance(len)?;
        }
        if matches!(self.entry.content, Content::File(_)) {
            self.file.set_len(self.position)?;
        }
        self.file.seek(SeekFrom::Start(self.position)).map(drop)
    }

    /// Seeks to the next data, and says how much of `len` fits there. That much counts as written.
    fn advance(&mut self, len: u64) -> io::Result<u64> {
        let data = self.entry.data_from(self.position);
        if data.is_empty() {
            return Err(io::ErrorKind::InvalidData.into());
        } else if data.start > self.position {
            self.file.seek(SeekFrom::Start(data.start))?;
        }
        self.position = data.end.min(data.start.saturating_add(len));
        Ok(self.position - data.start)
    }

    /// Sets the file's metadata, unless that would give rights to its users, and closes it.
    pub(super) fn finish(self) -> Result<ApplyResult> {
        let (mut applied, failed) = (ApplyResult::default(), failed(&self.entry.path));
        if !is_privileged(&self.entry) {
            applied.set(Inode::File(&self.file), &self.entry).map_err(&failed)?;
        }
        sys::close(self.file).map_err(failed)?;
        Ok(applied)
    }
}
