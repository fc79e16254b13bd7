//! Compares a backup's content with the disk, and writes nothing.
//!
//! The disk's names are listed first. Each entry of the archive is then looked up as it comes, so
//! their order does not matter. A second walk names what the archive lacks.

mod archive;
mod bytes;
mod difference;
mod entries;
mod listing;
mod metadata;
mod root;

pub use difference::{Aspect, Difference, DifferenceKind};
pub use {archive::ArchiveComparison, bytes::FileComparison};
