//! What a file is.

use std::fs::{File, Metadata};
use std::io;
use std::os::windows::fs::OpenOptionsExt;
use std::os::windows::io::AsRawHandle;
use std::path::Path;

use windows_sys::Win32::Storage::FileSystem::FILE_FLAG_BACKUP_SEMANTICS;

use super::{devices, identity};
use crate::sys::{FileId, FileKind, FileMetadata};

/// Describes an open file. A console or a pipe has no metadata.
pub fn status(file: &File) -> io::Result<FileMetadata> {
    let handle_type = winapi_util::file::typ(file)?;
    if !handle_type.is_disk() {
        let kind = if handle_type.is_pipe() { FileKind::Pipe } else { FileKind::Device };
        return Ok(without_metadata(kind, identity::by_name(file.as_raw_handle())));
    }
    let id = identity::of(file)?;
    // Wine has none for a file that a Unix shell opened.
    let Ok(metadata) = file.metadata() else { return Ok(without_metadata(FileKind::File, id)) };
    let kind = if metadata.is_dir() { FileKind::Directory } else { FileKind::File };
    let len = metadata.len();
    let modified = metadata.modified().ok();
    Ok(FileMetadata { kind, id, len, modified })
}

/// Follows links, and opens no device or pipe.
pub fn status_at(path: &Path) -> io::Result<FileMetadata> {
    if let Some(device) = devices::device_at(path) {
        return Ok(without_metadata(device.kind, identity::by_name(device.name)));
    }
    status(&File::options().access_mode(0).custom_flags(FILE_FLAG_BACKUP_SEMANTICS).open(path)?)
}

/// The identity of a file that a walk of a directory has met. Its metadata does not hold that.
pub fn entry_id(path: &Path, _metadata: &Metadata) -> Option<FileId> {
    Some(status_at(path).ok()?.id)
}

fn without_metadata(kind: FileKind, id: FileId) -> FileMetadata {
    FileMetadata { kind, id, len: 0, modified: None }
}
