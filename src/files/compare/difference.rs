//! What differs between a backup and the disk.

use std::path::PathBuf;

/// An entry that is not the same in the backup and on the disk.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Difference {
    /// Its path from the root of the source. It is empty for the file or directory as a whole.
    pub path: PathBuf,
    /// How it differs.
    pub how: DifferenceKind,
}

/// How an entry differs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum DifferenceKind {
    /// Both have it, and these things differ.
    Changed(Vec<Aspect>),
    /// The backup lacks it.
    OnlyOnDisk,
    /// The disk lacks it.
    OnlyInBackup,
}

/// One thing that an archive stores of an entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aspect {
    /// Whether it is a file, a directory, a link and so on.
    Type,
    /// A file's bytes.
    Content,
    /// A file's length.
    Size,
    /// Where a symbolic link leads.
    Target,
    /// Which other entries are the same file.
    HardLink,
    /// A device's number.
    Device,
    /// Its permissions.
    Mode,
    /// The time of its last change.
    Time,
    /// Its owner.
    Owner,
    /// Its group.
    Group,
    /// Its access control lists.
    Acl,
    /// Its extended attributes, which include its capabilities.
    Xattrs,
}
