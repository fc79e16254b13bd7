//! Restores a tar stream that has gaps.

use std::path::PathBuf;

use super::{Target, Unpacker};
use crate::directory::{
    Content, Entry, Event, Notice, Parser, Report, TRUNCATED_ERROR, join, refused,
};
use crate::error::{Error, Result};
use crate::io::stream::Fuse;
use crate::reason::Reason;
use crate::sys;

/// Restores a directory from what [`Decryptor::salvage`](crate::Decryptor::salvage) saves.
///
/// A file with a gap becomes `NAME.damaged`. After a gap that takes a header, it searches for the
/// next one. What that finds may come from a tar file that lay in the tree, so it all goes under a
/// new `unplaced-N`, without links or execute bits, and **no signature vouches for its names**.
#[must_use = "the tree is incomplete unless `finish` is called"]
pub struct ArchiveSalvager {
    target: Target,
    /// The offset in the stream of the next byte.
    position: u64,
    destination: Destination,
    /// The N of the last `unplaced-N`.
    unplaced: u64,
    fuse: Fuse,
}

enum Destination {
    /// Each header so far was where the one before it said.
    Known,
    Searching,
    /// Still searching, and this directory takes what is found.
    Under(Vec<u8>),
}

impl ArchiveSalvager {
    /// Restores where a new `unpacker` would, and leaves out what that place cannot hold. It
    /// never preserves, since what it finds may not be the archive's own.
    pub fn new(unpacker: Unpacker) -> Self {
        let mut target = unpacker.keep_going(true).target;
        (target.parser, target.accounts) = (Parser::default(), None);
        target.paths.allows_replacement = false;
        if let Some(disk) = &mut target.disk {
            disk.batch = None;
        }
        Self {
            target,
            position: 0,
            destination: Destination::Known,
            unplaced: 0,
            fuse: Fuse::default(),
        }
    }

    /// Takes the bytes at this offset of the stream. Any gap since the last call counts as lost.
    pub fn write_at(&mut self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.fuse.check()?;
        let result = self.lose_until(offset).and_then(|()| self.take(bytes));
        self.fuse.note(result)
    }

    /// Ends the tree, given the length of the stream if that is known.
    pub fn finish(mut self, content_len: Option<u64>) -> Result<Report> {
        self.fuse.check()?;
        if let Some(len) = content_len {
            self.lose_until(len)?;
            if matches!(self.destination, Destination::Known) && !self.target.parser.has_ended() {
                return Err(refused(&[], TRUNCATED_ERROR));
            }
        }
        if self.target.parser.data_left > 0 {
            self.target.lose(0)?;
        }
        self.target.finish()
    }

    fn lose_until(&mut self, offset: u64) -> Result<()> {
        let len = offset
            .checked_sub(self.position)
            .ok_or(Error::BadArgument(Reason::Other("offsets must rise")))?;
        self.position = offset;
        if len > 0 && self.target.parser.data_left > 0 {
            self.target.lose(len.min(self.target.parser.data_left))?;
        }
        if len <= self.target.parser.skippable() {
            self.target.parser.skip(len);
        } else if !self.target.parser.has_ended() {
            self.target.parser = Parser::starting_at(offset);
            self.destination = Destination::Searching;
        }
        Ok(())
    }

    fn take(&mut self, mut bytes: &[u8]) -> Result<()> {
        let end = self.position.saturating_add(bytes.len() as u64);
        while !bytes.is_empty() {
            let step = self.target.parser.step(&mut bytes).and_then(|event| match &event {
                Event::Entry(entry) => entry.check_is_inside().map(|()| event),
                _ => Ok(event),
            });
            self.position = end - bytes.len() as u64;
            match step {
                Ok(Event::Data(data)) => self.target.write(data)?,
                step if matches!(self.destination, Destination::Known) => {
                    if let Event::Entry(entry) = step? {
                        self.target.begin(entry)?;
                    }
                }
                Ok(Event::Entry(entry)) => self.begin_unplaced(entry)?,
                Ok(Event::Nothing) if !self.target.parser.has_ended() => {}
                // Neither an end marker nor anything malformed stops the search.
                step => {
                    if let Err(Error::BadArchive { path, reason }) = step {
                        self.omit(path, reason);
                    }
                    self.target.parser = Parser::starting_at(self.position);
                }
            }
        }
        Ok(())
    }

    fn begin_unplaced(&mut self, mut entry: Entry) -> Result<()> {
        match entry.content {
            Content::Link(_)
            | Content::HardLink(_)
            | Content::SpecialFile(_)
            | Content::Other(_) => {
                self.omit(entry.path(), "a link or a device whose place is not known");
                return Ok(());
            }
            Content::Directory if entry.path.is_empty() => return Ok(()),
            Content::Directory => entry.attributes.mode = 0o700,
            Content::File(_) | Content::Sparse(_) => entry.attributes.mode &= 0o666,
        }
        let under =
            |directory: &[u8]| Entry { path: join(directory, &entry.path), ..entry.clone() };
        if let Destination::Under(directory) = &self.destination {
            match self.target.begin(under(directory)) {
                // The path is taken there, and a new directory keeps both.
                Err(Error::BadArchive { .. }) => {}
                result => return result,
            }
        }
        let directory = self.new_directory();
        self.target.report.notices.push(Notice::Unplaced(sys::to_path(&directory)));
        let entry = under(&directory);
        self.destination = Destination::Under(directory);
        self.target.begin(entry)
    }

    fn new_directory(&mut self) -> Vec<u8> {
        loop {
            self.unplaced += 1;
            let name = format!("unplaced-{}", self.unplaced).into_bytes();
            if !self.target.paths.has_at_root(&name) {
                return name;
            }
        }
    }

    /// Bytes that are not a header give an empty path, and need no notice.
    fn omit(&mut self, path: PathBuf, reason: &str) {
        if !path.as_os_str().is_empty() {
            self.target.report.notices.push(Notice::Omitted { path, reason: reason.to_owned() });
        }
    }
}

debug_fields!(ArchiveSalvager, position);
