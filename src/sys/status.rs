//! What every system says of a file.

use std::time::SystemTime;

/// A file's identity, and enough of its state to notice a change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FileMetadata {
    /// What kind of thing it is.
    pub kind: FileKind,
    /// What it is, under any of its names.
    pub id: FileId,
    /// Its size in bytes.
    pub len: u64,
    /// The time of its last change.
    pub modified: Option<SystemTime>,
}

/// What a path leads to, once its links are followed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileKind {
    /// A regular file.
    File,
    /// A directory.
    Directory,
    /// A pipe, FIFO or socket.
    Pipe,
    /// A character device, such as a terminal.
    Device,
    /// A disk or a partition.
    Block,
}

/// What a file is, under any of its names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FileId {
    /// A file on a file system.
    OnVolume {
        /// The file system.
        volume: u64,
        /// The file's number there.
        number: u128,
    },
    /// A disk, to which several device files may lead.
    Disk(u64),
}

/// Who may read a new file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// Its owner alone.
    Private,
    /// Whoever may read any new file in its directory.
    Default,
    /// Those who could read the file that is rewritten.
    Kept,
}

impl FileMetadata {
    /// The file system that the file is on.
    pub fn volume(self) -> Option<u64> {
        match self.id {
            FileId::OnVolume { volume, .. } => Some(volume),
            FileId::Disk(_) => None,
        }
    }
}
