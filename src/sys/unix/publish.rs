//! The calls of a [`Dir`] that give an output its name.

use std::fs::File;
use std::io;
use std::path::Path;
use std::time::SystemTime;

use rustix::fs::{self, AtFlags, FileType, Mode, OFlags, RenameFlags};
use rustix::io::Errno;

use super::dir::{Dir, kind};
use super::status::status;
use super::sync::{is_unsupported, sync};
use crate::sys::{FileMetadata, Inode, Kind};

impl Dir {
    /// Opens a directory to make entries in, which needs no read permission. It stays within reach
    /// if it is renamed meanwhile.
    pub(crate) fn hold(path: &Path) -> io::Result<Self> {
        let flags = OFlags::DIRECTORY | OFlags::CLOEXEC;
        #[cfg(target_os = "linux")]
        let flags = flags | OFlags::PATH;
        Ok(Self(fs::open(path, flags, Mode::empty())?.into()))
    }

    /// Unlike `list`, this works any number of times, and on a directory that is only held.
    pub(crate) fn names(&self) -> io::Result<Vec<Box<[u8]>>> {
        Ok(self.child(b".")?.list()?.into_iter().map(|(name, _)| name).collect())
    }

    /// What the entry with this name is, if there is one.
    pub(crate) fn kind_of(&self, name: &[u8]) -> io::Result<Option<Kind>> {
        match self.stat(name) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            found => Ok(Some(kind(FileType::from_raw_mode(found?.st_mode)))),
        }
    }

    /// Describes the directory itself.
    pub(crate) fn status(&self) -> io::Result<FileMetadata> {
        status(&self.0)
    }

    pub(crate) fn set_modified(&self, time: SystemTime) -> io::Result<()> {
        self.child(b".")?.0.set_modified(time)
    }

    /// Fails if the user may not add entries to it.
    pub(crate) fn check_writable(&self) -> io::Result<()> {
        Ok(fs::accessat(&self.0, ".", fs::Access::WRITE_OK, AtFlags::empty())?)
    }

    /// Whether it belongs to the user.
    pub(crate) fn is_owned_by_user(&self) -> io::Result<bool> {
        Ok(fs::fstat(&self.0)?.st_uid == rustix::process::geteuid().as_raw())
    }

    /// On Unix, every new entry starts as its owner's alone.
    pub(crate) fn create_private_file(&self, name: &[u8]) -> io::Result<File> {
        self.create_file(name)
    }

    /// Takes the lock of the file with this name, until the result is dropped. It fails with
    /// `WouldBlock` while another process has the lock.
    pub(crate) fn try_lock(&self, name: &[u8]) -> io::Result<File> {
        let file = self.open_file(name)?;
        match file.try_lock().map_err(io::Error::from) {
            // NFS locks only a file that is open for writing.
            Err(error) if Errno::from_io_error(&error) == Some(Errno::BADF) => {
                let file = self.open_at(name, OFlags::WRONLY | OFlags::NONBLOCK)?;
                file.try_lock()?;
                Ok(file)
            }
            locked => locked.map(|()| file),
        }
    }

    /// Replaces a file that is called `to`.
    pub(crate) fn rename(&self, from: &[u8], to: &[u8]) -> io::Result<()> {
        Ok(fs::renameat(&self.0, from, &self.0, to)?)
    }

    /// Renames without replacing.
    pub(crate) fn rename_new(&self, from: &[u8], to: &[u8]) -> io::Result<()> {
        rename_new(self, from, self, to)
    }

    /// Moves a file or a link into another directory, where it replaces the one of its name.
    pub(crate) fn move_over(&self, name: &[u8], other: &Self) -> io::Result<()> {
        Ok(fs::renameat(&self.0, name, &other.0, name)?)
    }

    /// Moves an entry that mpkc made into another directory, where it replaces nothing.
    pub(crate) fn move_new(&self, name: &[u8], other: &Self) -> io::Result<()> {
        let stored = self.stat(name)?.st_mode;
        let mode = Mode::from_raw_mode(stored);
        if !FileType::from_raw_mode(stored).is_dir() || mode.contains(Mode::WUSR) {
            return rename_new(self, name, other, name);
        }
        // Moving a directory rewrites its `..`, which needs write permission on it.
        let moving = self.open_unreadable_dir(name)?;
        fs::fchmod(&moving.0, mode | Mode::RWXU)?;
        let moved = rename_new(self, name, other, name);
        fs::fchmod(&moving.0, mode)?;
        moved
    }

    /// Gives an entry the owner and group that the entry of its name has in `other`, or as much of
    /// both as the user may. Says whether it got both.
    pub(crate) fn take_owner_from(&self, name: &[u8], other: &Self) -> io::Result<bool> {
        let (ours, theirs) = (self.stat(name)?, other.stat(name)?);
        let is_same = (ours.st_uid, ours.st_gid) == (theirs.st_uid, theirs.st_gid);
        Ok(is_same || Inode::Named(self, name).set_owner(theirs.st_uid, theirs.st_gid))
    }

    /// Stores the directory's own entries. One that can be written but not read cannot be synced.
    pub(crate) fn sync(&self) -> io::Result<()> {
        match self.child(b".") {
            Err(error) if Errno::from_io_error(&error) == Some(Errno::ACCESS) => Ok(()),
            opened => sync(&opened?.0),
        }
    }
}

/// Uses the best means that the file system has.
fn rename_new(source: &Dir, from: &[u8], target: &Dir, to: &[u8]) -> io::Result<()> {
    match fs::renameat_with(&source.0, from, &target.0, to, RenameFlags::NOREPLACE) {
        Err(errno) if is_unsupported(&errno.into()) => {}
        result => return Ok(result?),
    }
    if source.create_hard_link(from, target, to).is_ok() {
        return source.remove_file(from);
    }
    if target.stat(to).is_ok() {
        return Err(io::ErrorKind::AlreadyExists.into());
    }
    Ok(fs::renameat(&source.0, from, &target.0, to)?)
}
