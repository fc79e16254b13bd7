//! The calls of a [`Dir`] that give an output its name, and that store or remove a private tree.
//! Windows does not rename a directory while a file in it is open.
#![allow(unsafe_code)]

use std::fs::{self, File};
use std::io;
use std::os::windows::fs::OpenOptionsExt;
use std::path::Path;
use std::time::SystemTime;

use windows_sys::Win32::Storage::FileSystem::{
    FILE_FLAG_BACKUP_SEMANTICS, FILE_FLAG_DELETE_ON_CLOSE, FILE_WRITE_ATTRIBUTES,
    MOVEFILE_WRITE_THROUGH, MoveFileExW,
};

use super::dir::{Dir, kind};
use super::private::{self, succeeded, wide};
use super::status::status_at;
use super::sync::{is_in_use, retry_until_timeout};
use super::{access, tree};
use crate::sys::{FileMetadata, Kind};

/// Each call does what that of its name does on Unix.
impl Dir {
    pub(crate) fn hold(path: &Path) -> io::Result<Self> {
        Self::open(path)
    }

    pub(crate) fn names(&self) -> io::Result<Vec<Box<[u8]>>> {
        Ok(self.list()?.into_iter().map(|(name, _)| name).collect())
    }

    pub(crate) fn kind_of(&self, name: &[u8]) -> io::Result<Option<Kind>> {
        match fs::symlink_metadata(self.existing(name)?) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            found => Ok(Some(kind(found?.file_type()))),
        }
    }

    pub(crate) fn status(&self) -> io::Result<FileMetadata> {
        status_at(&self.path)
    }

    pub(crate) fn set_modified(&self, time: SystemTime) -> io::Result<()> {
        let mut options = File::options();
        options.access_mode(FILE_WRITE_ATTRIBUTES).custom_flags(FILE_FLAG_BACKUP_SEMANTICS);
        options.open(&self.path)?.set_modified(time)
    }

    /// Only an attempt can tell here.
    pub(crate) fn check_writable(&self) -> io::Result<()> {
        Ok(())
    }

    pub(crate) fn is_owned_by_user(&self) -> io::Result<bool> {
        access::is_owned_by_user(&self.path)
    }

    pub(crate) fn create_private_file(&self, name: &[u8]) -> io::Result<File> {
        private::create_file(&self.fresh(name)?)
    }

    pub(crate) fn create_private_dir(&self, name: &[u8]) -> io::Result<Self> {
        access::create_private_dir(&self.fresh(name)?)?;
        self.child(name)
    }

    pub(crate) fn remove_private_dir(&self, name: &[u8], _directory: &Self) -> io::Result<()> {
        self.remove_tree(name)
    }

    /// A directory has no handle here, so this only rejects a link or a file.
    pub(crate) fn check_same_dir(&self, name: &[u8], _directory: &Self) -> io::Result<()> {
        self.child(name).map(drop)
    }

    /// Windows has no setgid directories.
    pub(crate) fn inherit_group_from(&self, _source: &Self) -> io::Result<()> {
        Ok(())
    }

    /// A lock on the file itself would keep it from being read and replaced. So the lock is a file
    /// beside it, which the system removes however the process ends.
    pub(crate) fn try_lock(&self, _name: &[u8]) -> io::Result<File> {
        let mut options = File::options();
        options.write(true).create(true).truncate(false).share_mode(0);
        match options.custom_flags(FILE_FLAG_DELETE_ON_CLOSE).open(self.path.join(".mpkc-lock")) {
            Err(error) if is_in_use(&error) => Err(io::ErrorKind::WouldBlock.into()),
            opened => opened,
        }
    }

    pub(crate) fn rename(&self, from: &[u8], to: &[u8]) -> io::Result<()> {
        rename_over(&self.existing(from)?, &self.fresh(to)?)
    }

    pub(crate) fn rename_new(&self, from: &[u8], to: &[u8]) -> io::Result<()> {
        rename_new(&self.existing(from)?, &self.fresh(to)?)
    }

    pub(crate) fn move_over(&self, name: &[u8], other: &Self) -> io::Result<()> {
        rename_over(&self.existing(name)?, &other.fresh(name)?)
    }

    pub(crate) fn move_new(&self, name: &[u8], other: &Self) -> io::Result<()> {
        rename_new(&self.existing(name)?, &other.fresh(name)?)
    }

    /// Owners are not carried over on Windows.
    pub(crate) fn take_owner_from(&self, _name: &[u8], _other: &Self) -> io::Result<bool> {
        Ok(true)
    }

    pub(crate) fn sync(&self) -> io::Result<()> {
        tree::sync_directory(&self.path)
    }

    /// There is nothing to do, since a restored directory gets no mode here.
    pub(crate) fn unlock(&self, _name: &[u8]) {}

    pub(crate) fn remove_empty_dir(&self, name: &[u8]) -> io::Result<()> {
        fs::remove_dir(self.existing(name)?)
    }

    /// This works even while the tree is being written.
    pub(crate) fn remove_tree(&self, name: &[u8]) -> io::Result<()> {
        retry_until_timeout(|| tree::remove(&self.existing(name)?))
    }

    pub(crate) fn sync_tree(&self) -> io::Result<()> {
        tree::sync_all(&self.path)
    }
}

/// Replaces even a read-only file.
fn rename_over(from: &Path, to: &Path) -> io::Result<()> {
    let unlocked = tree::make_writable(to);
    let result = retry_until_timeout(|| fs::rename(from, to));
    if let (Err(_), Ok(Some(before))) = (&result, unlocked) {
        let _ = fs::set_permissions(to, before);
    }
    result
}

/// `std` cannot rename without replacing.
fn rename_new(from: &Path, to: &Path) -> io::Result<()> {
    let (from, to) = (wide(from.as_os_str())?, wide(to.as_os_str())?);
    // SAFETY: both paths end in a zero, and outlive the call.
    retry_until_timeout(|| {
        succeeded(unsafe { MoveFileExW(from.as_ptr(), to.as_ptr(), MOVEFILE_WRITE_THROUGH) })
    })
}
