//! What stands in, on every other system, for the calls that only Linux has.

use std::fs::File;
use std::io;

use super::{Access, Dir, SpecialFile};

impl Dir {
    pub(crate) fn create_unnamed(&self, _: Access) -> Option<File> {
        None
    }

    pub(crate) fn link_unnamed(&self, _: &File, _name: &[u8]) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub(crate) fn sync_written(&self) -> io::Result<()> {
        Ok(())
    }

    /// Before version 13, macOS cannot make one in a directory that is held by its descriptor.
    pub(crate) fn create_special(&self, _name: &[u8], _: SpecialFile) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

/// Only Linux lets an ordinary user sync a whole file system and learn whether that failed.
pub(crate) fn can_sync_together(_: &File) -> bool {
    false
}

pub(crate) fn sync_file_system(_: &File) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

pub(crate) fn start_write_back(_: &File, _start: u64, _len: u64) {}
