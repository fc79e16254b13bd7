//! Restores a tar stream as it is written.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::{Accounts, Cursor, Disk, Owners, Target};
use crate::directory::{Event, Notice, Report};
use crate::error::{Error, Result};
use crate::io::pipeline::Threads;
use crate::io::stream::Fuse;
use crate::sys::Dir;

/// Restores a directory from the tar stream that is written to it.
///
/// No entry lands outside the directory or replaces anything. Unless it is asked to
/// [`preserve`](Self::preserve), it sets no owner, setuid bit, extended attribute or ACL, makes no
/// FIFO or device, and the directory itself keeps its mode. After an error, every call fails. It needs
/// some 50 bytes of memory for each entry.
///
/// Entries appear soon after they arrive, and the tree is whole only once decrypting and
/// [`finish`](Self::finish) have both succeeded. So unpack into a private directory, and rename it then.
#[must_use = "the tree is incomplete unless `finish` is called"]
pub struct Unpacker {
    pub(super) target: Target,
    /// In a dry run that keeps going, the first reason to refuse the archive.
    refusal: Option<Error>,
    fuse: Fuse,
}

impl Unpacker {
    /// Unpacks into a directory that exists and is empty.
    pub fn new(directory: impl AsRef<Path>) -> Result<Self> {
        Self::in_dir(Dir::open(directory.as_ref()).map_err(Error::writing)?)
    }

    pub(crate) fn in_dir(root: Dir) -> Result<Self> {
        if !root.list().map_err(Error::writing)?.is_empty() {
            return Err(Error::writing(io::ErrorKind::DirectoryNotEmpty.into()));
        }
        let mut unpacker = Self::dry_run();
        unpacker.target.disk = Some(Disk::new(root));
        Ok(unpacker)
    }

    /// Makes the same checks, and writes nothing.
    pub fn dry_run() -> Self {
        Self { target: Target::default(), refusal: None, fuse: Fuse::default() }
    }

    /// Whether an entry that the destination cannot hold is left out with a notice, and is no
    /// [`Error::CannotStore`]. See [`finish`](Self::finish).
    pub fn keep_going(mut self, keep_going: bool) -> Self {
        self.target.keep_going = keep_going;
        self
    }

    /// Caps the threads that create small files. The default, 0, is up to 8, since they often wait.
    pub fn threads(mut self, threads: usize) -> Self {
        if let Some(disk) = &mut self.target.disk {
            disk.threads = Threads(threads);
        }
        self
    }

    /// Whether to take the tar files of other programs too. Their FIFOs and devices are skipped
    /// with a notice. An unknown kind of entry is an [`Error::CannotRestore`], or with
    /// [`keep_going`](Self::keep_going) a notice. As in tar, the last entry for a path wins, but
    /// only a directory can follow a directory that has entries.
    ///
    /// A dry run that keeps going then fails only on a tar stream that is truncated or damaged. Any other
    /// refusal becomes a [`Notice::NotRestorable`].
    pub fn any_tar(mut self, any_tar: bool) -> Self {
        self.target.parser.any_tar = any_tar;
        self.target.paths.allows_echoes = any_tar;
        self.target.paths.allows_replacement = any_tar;
        self
    }

    /// Restores all that a [preserving](super::Packer::preserve) archive stores, the directory's own
    /// metadata too. What cannot be set gives a [`Notice::NotSet`].
    ///
    /// Anyone can encrypt to a public key, and as root this makes any setuid program or device that
    /// the archive asks for. They get their rights only in [`finish`](Self::finish), so call that
    /// only once all is authenticated.
    pub fn preserve(mut self, owners: Owners) -> Self {
        self.target.accounts = Some(Accounts::new(owners));
        if let Some(disk) = &mut self.target.disk {
            // The fuse gives a failure to the next call.
            let _ = self.fuse.note(disk.stop_inheriting());
        }
        self
    }

    /// For entries that will be moved into this directory. Those of its directories that exist stay as
    /// they are, so their stored extras are neither set nor missed.
    #[cfg_attr(not(feature = "files"), expect(dead_code, reason = "only `files` uses all of it"))]
    pub(crate) fn for_merging_into(mut self, directory: Dir) -> Self {
        if let Some(disk) = &mut self.target.disk {
            disk.destination = Some(Cursor::new(directory));
        }
        self
    }

    /// The same, and says how it went.
    pub fn finish(mut self) -> Result<Report> {
        let root = self.target.disk.as_mut().map(Disk::root).transpose()?;
        let mut report = self.finish_below_root()?;
        if let Some(root) = root {
            report.restore_root(&root);
        }
        Ok(report)
    }

    /// Leaves the directory private, until the caller calls [`Report::restore_root`].
    pub(crate) fn finish_below_root(mut self) -> Result<Report> {
        self.fuse.check()?;
        if !self.target.parser.has_ended() {
            self.target.parser.can_go_on = false;
            self.accept_loss(self.target.parser.truncated_error())?;
        }
        let mut report = self.target.finish()?;
        if let Some(refusal) = self.refusal {
            let reason = refusal.to_string();
            report.notices.push(Notice::NotRestorable { path: PathBuf::new(), reason });
        }
        Ok(report)
    }

    fn take(&mut self, mut bytes: &[u8]) -> Result<()> {
        while !bytes.is_empty() {
            let taken = match self.target.parser.step(&mut bytes) {
                Ok(Event::Entry(entry)) => self.target.begin(entry),
                Ok(Event::Data(data)) => self.target.write(data),
                Ok(Event::Nothing) => Ok(()),
                Err(error) => Err(error),
            };
            taken.or_else(|error| self.accept_loss(error))?;
        }
        Ok(())
    }

    /// Another program may restore what this one refuses, so a check of its files reads on.
    fn accept_loss(&mut self, error: Error) -> Result<()> {
        let Target { parser, keep_going, disk, .. } = &mut self.target;
        if !parser.any_tar || !*keep_going || disk.is_some() {
            return Err(error);
        } else if matches!(error, Error::NotAnArchive { .. }) {
            parser.stop();
        } else if !parser.can_go_on {
            return Err(error);
        }
        self.refusal.get_or_insert(error);
        Ok(())
    }
}

impl Write for Unpacker {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.fuse.check()?;
        let result = self.take(bytes);
        self.fuse.note(result)?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(self.fuse.check()?)
    }
}

debug_fields!(Unpacker);
