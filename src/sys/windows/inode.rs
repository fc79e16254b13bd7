//! An entry's metadata. Windows has none of Unix's owners, attributes and devices, so only the time
//! and "read-only" are kept.

use std::fs::{self, File, Metadata};
use std::io;
use std::io::ErrorKind::Unsupported;
use std::ops::Range;

use super::{attributes, restore_mode, restore_time, restore_time_at};
use crate::sys::{Attributes, Inode, NO_ID, Stat};

impl Stat {
    pub(crate) fn of(metadata: &Metadata) -> Self {
        let attributes = attributes(metadata);
        Self { attributes, user: NO_ID, group: NO_ID, special: None, shared_id: None }
    }
}

impl Inode<'_> {
    pub(crate) fn stat(self) -> io::Result<Stat> {
        Ok(Stat::of(&match self {
            Self::File(file) => file.metadata()?,
            Self::Dir(dir) => fs::metadata(&dir.path)?,
            Self::Named(dir, name) => fs::symlink_metadata(dir.existing(name)?)?,
        }))
    }

    pub(crate) fn set_owner(self, _user: u32, _group: u32) -> bool {
        false
    }

    /// "Read-only" means something else on a directory.
    pub(crate) fn set_mode(self, mode: u32) -> io::Result<()> {
        if let Self::File(file) = self { restore_mode(file, mode) } else { Ok(()) }
    }

    pub(crate) fn set_time(self, attributes: Attributes) -> io::Result<()> {
        match self {
            Self::File(file) => restore_time(file, attributes),
            Self::Dir(dir) => restore_time_at(&dir.path, attributes),
            Self::Named(dir, name) => restore_time_at(&dir.existing(name)?, attributes),
        }
    }

    pub(crate) fn xattr_names(self) -> io::Result<Vec<Vec<u8>>> {
        Ok(Vec::new())
    }

    pub(crate) fn xattr(self, _name: &[u8], _max: usize) -> io::Result<Vec<u8>> {
        Err(Unsupported.into())
    }

    pub(crate) fn set_xattr(self, _name: &[u8], _value: &[u8]) -> io::Result<()> {
        Err(Unsupported.into())
    }

    pub(crate) fn remove_xattr(self, _name: &[u8]) -> io::Result<()> {
        Ok(())
    }
}

pub(crate) fn may_have_holes(_: &Metadata) -> bool {
    false
}

pub(crate) fn next_data(_: &File, _position: u64) -> io::Result<Option<Range<u64>>> {
    Err(Unsupported.into())
}
