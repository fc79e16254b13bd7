//! Compares a tar stream with the disk, as it is written.

use std::io::{self, Write};

use super::difference::{Aspect, Difference, DifferenceKind};
use super::entries::Entries;
use super::listing::Listing;
use super::root;
use crate::directory::{Content, Entry, Event, Notice, Parser, refused, split};
use crate::error::{Error, Result};
use crate::files::source::{Roots, Source};
use crate::sys::{self, FileId};

/// Up to this many differences wait to be reported. They then come out in the order of their
/// paths, and a later copy of an entry, as `tar -r` adds one, takes the place of an earlier one.
const MAX_WAITING: usize = 32 << 10;

/// An empty tar file is shorter. A disk image may start with zeros too.
const MAX_EMPTY_TAR_LEN: u64 = 256 << 10;

/// Compares the tar stream that is written to it with a [`Source`]. It writes nothing, and needs
/// some 30 bytes of memory for each entry.
pub struct ArchiveComparison<F> {
    source: Source,
    parser: Parser,
    len: u64,
    /// What comes before the source's own names in the archive's paths.
    prefix: Vec<u8>,
    /// From the first entry on.
    entries: Option<Entries>,
    report: F,
}

impl<F: FnMut(Vec<Difference>) -> io::Result<()>> ArchiveComparison<F> {
    /// `any_tar` lets other programs' tar files in. `report` gets the differences, many at a time.
    pub fn new(source: Source, any_tar: bool, report: F) -> Self {
        let mut parser = Parser::default();
        parser.any_tar = any_tar;
        Self { source, parser, len: 0, prefix: Vec::new(), entries: None, report }
    }

    /// Reports the rest, and gives the notices. One that is a [loss](Notice::is_loss) names an
    /// entry that could not be compared. `backup` is the encrypted file, which may lie in the source.
    pub fn finish(mut self, backup: Option<FileId>) -> Result<Vec<Notice>> {
        let is_empty_tar = self.parser.has_ended() && (1024..MAX_EMPTY_TAR_LEN).contains(&self.len);
        if self.parser.any_tar && !self.parser.has_begun && !is_empty_tar {
            let whole =
                Difference { path: "".into(), how: DifferenceKind::Changed(vec![Aspect::Type]) };
            return (self.report)(vec![whole]).map(|()| Vec::new()).map_err(Error::writing);
        }
        if !self.parser.has_ended() {
            return Err(self.parser.truncated_error());
        }
        let mut entries = self.take_entries(None)?;
        entries.flush()?;
        entries.listing.rewind()?;
        while let Some(path) = entries.listing.next_unmatched()? {
            if backup.is_some() && entries.listing.file_id(&path) == backup {
                entries.ignore_mtime(split(&path).0);
            } else {
                entries.differences.insert(path, DifferenceKind::OnlyOnDisk);
                self.report_from(MAX_WAITING, &mut entries)?;
            }
        }
        self.report_from(0, &mut entries)?;
        Ok(entries.listing.notices)
    }

    fn take(&mut self, mut bytes: &[u8]) -> Result<()> {
        self.len += bytes.len() as u64;
        while !bytes.is_empty() {
            match self.parser.step(&mut bytes) {
                Ok(Event::Entry(entry)) if !entry.links_to_itself() => self.begin_entry(entry)?,
                Ok(Event::Data(data)) if let Some(entries) = &mut self.entries => {
                    entries.take_data(data);
                }
                Ok(_) => {}
                // It is a file, and so differs from a directory. The rest must still be authenticated.
                Err(Error::NotAnArchive { compression: None, .. }) => {
                    self.parser.stop();
                    self.len = MAX_EMPTY_TAR_LEN;
                }
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    fn begin_entry(&mut self, mut entry: Entry) -> Result<()> {
        let mut entries = self.take_entries(Some(&entry))?;
        entries.end_file()?;
        let is_above =
            entry.is_dir() && self.prefix.starts_with(&[relative(&entry.path), b"/"].concat());
        entry.path = self.inside(&entry.path);
        if let Content::HardLink(other) = &mut entry.content {
            *other = self.inside(other);
        }
        if !self.parser.any_tar && !entry.is_dir() && entries.listing.is_matched(&entry.path) {
            return Err(refused(&entry.path, "a path is given twice"));
        }
        // The directories above the inputs are no part of the source.
        let is_named = matches!(self.source.roots, Roots::Named(_));
        if !(is_named && (is_above || entry.path.is_empty())) {
            entries.begin(entry)?;
        }
        self.report_from(MAX_WAITING, &mut entries)?;
        self.entries = Some(entries);
        Ok(())
    }

    /// The path from the root of the source. One outside of it starts with `/`, so the disk lacks it.
    fn inside(&self, path: &[u8]) -> Vec<u8> {
        let path = relative(path);
        path.strip_prefix(&self.prefix[..]).map_or_else(|| [b"/", path].concat(), <[u8]>::to_vec)
    }

    /// Lists the disk, once the archive's `first` entry has shown where the source is in it.
    fn take_entries(&mut self, first: Option<&Entry>) -> Result<Entries> {
        if let Some(entries) = self.entries.take() {
            return Ok(entries);
        }
        // In mpkc's plain archives, whose entries have no extras, paths are relative to the source.
        // A preserving archive starts with the root's own entry, unless it holds named inputs.
        if let Roots::One(directory) = &self.source.roots
            && let Some(first) = first.filter(|first| first.extended_metadata.is_some())
            && (self.parser.any_tar || self.parser.is_marked)
            && let Some(prefix) = root::prefix(directory, relative(&first.path))?
        {
            self.source.roots = Roots::named([directory])?;
            self.prefix = prefix;
        }
        Ok(Entries::new(Listing::new(self.source.clone())?, self.parser.is_marked))
    }

    /// Reports the differences that wait, if there are at least `count`.
    fn report_from(&mut self, count: usize, entries: &mut Entries) -> Result<()> {
        if entries.differences.len() < count {
            return Ok(());
        }
        let waiting = std::mem::take(&mut entries.differences).into_iter();
        let differences = waiting.map(|(path, how)| Difference { path: sys::to_path(&path), how });
        (self.report)(differences.collect()).map_err(Error::writing)
    }
}

/// tar restores an absolute path as a relative one.
fn relative(path: &[u8]) -> &[u8] {
    path.strip_prefix(b"/").unwrap_or(path)
}

impl<F: FnMut(Vec<Difference>) -> io::Result<()>> Write for ArchiveComparison<F> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.take(bytes)?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
