//! What a file is.

use std::fs::{self, File, Metadata};
use std::io;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::Path;

use crate::sys::{FileId, FileKind, FileMetadata};

/// Describes an open file.
pub fn status(file: &File) -> io::Result<FileMetadata> {
    Ok(describe(&file.metadata()?))
}

/// Follows links, and opens nothing.
pub fn status_at(path: &Path) -> io::Result<FileMetadata> {
    Ok(describe(&fs::metadata(path)?))
}

/// The identity of a file that a walk of a directory has met.
pub fn entry_id(_path: &Path, metadata: &Metadata) -> Option<FileId> {
    Some(describe(metadata).id)
}

fn describe(metadata: &Metadata) -> FileMetadata {
    let kind = match metadata.file_type() {
        kind if kind.is_dir() => FileKind::Directory,
        kind if kind.is_fifo() || kind.is_socket() => FileKind::Pipe,
        kind if kind.is_char_device() => FileKind::Device,
        kind if kind.is_block_device() => FileKind::Block,
        _ => FileKind::File,
    };
    let id = match kind {
        FileKind::Block => FileId::Disk(metadata.rdev()),
        _ => FileId::OnVolume { volume: metadata.dev(), number: metadata.ino().into() },
    };
    FileMetadata { kind, id, len: metadata.len(), modified: metadata.modified().ok() }
}
