//! A directory, known by its verbatim path. Each name is checked before it is joined to that, and
//! no link or junction is entered, so an archive cannot lead outside it.
//!
//! No handle is kept, since one would keep a tree from being removed on Ctrl-C.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::links::{self, Links};
use super::names;
use crate::sys::{Attributes, Kind};

/// A directory.
pub(crate) struct Dir {
    pub(super) path: PathBuf,
    /// Shared by all the directories of one tree.
    links: Arc<Links>,
}

impl Dir {
    pub(crate) fn open(path: &Path) -> io::Result<Self> {
        let path = names::verbatim(path)?;
        if !fs::metadata(&path)?.is_dir() {
            return Err(io::ErrorKind::NotADirectory.into());
        }
        Ok(Self { path, links: Arc::default() })
    }

    pub(crate) fn child(&self, name: &[u8]) -> io::Result<Self> {
        if name == b"." {
            return self.try_clone();
        }
        let path = self.existing(name)?;
        if !fs::symlink_metadata(&path)?.is_dir() {
            return Err(io::ErrorKind::NotADirectory.into());
        }
        Ok(Self { path, links: self.links.clone() })
    }

    pub(crate) fn try_clone(&self) -> io::Result<Self> {
        Ok(Self { path: self.path.clone(), links: self.links.clone() })
    }

    pub(crate) fn list(&self) -> io::Result<Vec<(Box<[u8]>, Kind)>> {
        let mut entries = Vec::new();
        for entry in fs::read_dir(&self.path)? {
            let entry = entry?;
            let kind = kind(entry.file_type()?);
            // A name that is not Unicode fails when it is opened, and so the error can show it.
            entries.push((entry.file_name().as_encoded_bytes().into(), kind));
        }
        Ok(entries)
    }

    /// Looks for a link first: to open a file without following one would also keep a cloud
    /// directory from fetching its content.
    pub(crate) fn open_file(&self, name: &[u8]) -> io::Result<File> {
        let path = self.existing(name)?;
        if !fs::symlink_metadata(&path)?.is_file() {
            return Err(io::ErrorKind::NotFound.into());
        }
        File::open(path)
    }

    /// A junction counts as a link.
    pub(crate) fn read_link(&self, name: &[u8]) -> io::Result<Vec<u8>> {
        links::read(&self.existing(name)?)
    }

    /// A volume that is mounted on a directory is listed as a link, and so is never entered.
    pub(crate) fn is_mount_point(&self, _name: &[u8]) -> io::Result<bool> {
        Ok(false)
    }

    pub(crate) fn remove_file(&self, name: &[u8]) -> io::Result<()> {
        fs::remove_file(self.existing(name)?)
    }

    pub(crate) fn create_dir(&self, name: &[u8]) -> io::Result<()> {
        let path = self.fresh(name)?;
        fs::create_dir(&path)?;
        self.links.on_directory_created(path)
    }

    pub(crate) fn create_file(&self, name: &[u8]) -> io::Result<File> {
        let path = self.fresh(name)?;
        File::create_new(&path).map_err(|error| taken_or(&path, error))
    }

    pub(crate) fn create_link(&self, name: &[u8], to: &[u8], time: Attributes) -> io::Result<()> {
        self.links.create(&self.fresh(name)?, unicode(to)?, time)
    }

    /// Gives an entry a second name in another directory. A symbolic link is not followed.
    pub(crate) fn create_hard_link(&self, name: &[u8], other: &Self, new: &[u8]) -> io::Result<()> {
        let path = other.fresh(new)?;
        fs::hard_link(self.existing(name)?, &path).map_err(|error| taken_or(&path, error))
    }

    /// The path of an entry that may be there already. Other programs can make names such as
    /// `aux.c`, and a verbatim path reads them safely.
    pub(super) fn existing(&self, name: &[u8]) -> io::Result<PathBuf> {
        let name = unicode(name)?;
        if matches!(name, "" | "." | "..") || name.contains(['/', '\\', ':']) {
            names::check(name.as_ref())?;
        }
        Ok(self.path.join(name))
    }

    /// The path for a new entry.
    pub(super) fn fresh(&self, name: &[u8]) -> io::Result<PathBuf> {
        let name = unicode(name)?;
        names::check(name.as_ref())?;
        Ok(self.path.join(name))
    }
}

/// Opens `path` for reading. On Windows, the volume's settings decide about the access time.
pub fn open_without_atime(path: &Path) -> io::Result<File> {
    File::open(path)
}

pub(super) fn kind(file_type: fs::FileType) -> Kind {
    match file_type {
        found if found.is_symlink() => Kind::Link,
        found if found.is_dir() => Kind::Directory,
        _ => Kind::File,
    }
}

/// Where a directory has the name, Windows only says that access is denied.
fn taken_or(path: &Path, error: io::Error) -> io::Error {
    if fs::symlink_metadata(path).is_ok() { io::ErrorKind::AlreadyExists.into() } else { error }
}

fn unicode(name: &[u8]) -> io::Result<&str> {
    str::from_utf8(name)
        .map_err(|_| io::Error::new(io::ErrorKind::InvalidFilename, "the name is not Unicode"))
}
