//! Tells whether a file has changed while it was read.

use std::cmp::Ordering;
use std::fs::Metadata;
use std::io;

/// What happened to a file while it was read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Change {
    None,
    /// It was overwritten or it grew, so the bytes read may mix two versions.
    Modified,
    Shrank,
}

impl Change {
    /// Files in /proc and /sys report a size that is not their content's, but it does not change.
    pub(crate) fn between(before: &Metadata, after: &Metadata) -> Self {
        match after.len().cmp(&before.len()) {
            Ordering::Less => Self::Shrank,
            Ordering::Equal if after.modified().ok() == before.modified().ok() => Self::None,
            Ordering::Equal | Ordering::Greater => Self::Modified,
        }
    }
}

pub(crate) fn shrank() -> io::Error {
    io::Error::other("it shrank while it was read")
}
