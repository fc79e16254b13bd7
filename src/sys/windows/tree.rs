//! Storing and removing all of a private tree.

use std::fs::{self, File, FileType, Permissions};
use std::io;
use std::os::windows::fs::{FileTypeExt, OpenOptionsExt};
use std::path::Path;

use windows_sys::Win32::Storage::FileSystem::FILE_FLAG_BACKUP_SEMANTICS;

use super::sync::{retry_until_timeout, sync};

/// Only an administrator may flush a whole volume, so each file is flushed by itself.
pub(super) fn sync_all(root: &Path) -> io::Result<()> {
    walk(root, |path, kind| {
        if kind.is_symlink() {
            return Ok(());
        }
        if kind.is_dir() {
            return sync_directory(path);
        }
        // A flush needs write permission.
        let before = make_writable(path)?;
        sync(&retry_until_timeout(|| File::options().write(true).open(path))?)?;
        before.map_or(Ok(()), |before| fs::set_permissions(path, before))
    })
}

/// Not every file system flushes a directory, and not every user may.
pub(super) fn sync_directory(path: &Path) -> io::Result<()> {
    let directory = File::options().write(true).custom_flags(FILE_FLAG_BACKUP_SEMANTICS).open(path);
    let Ok(directory) = directory else { return Ok(()) };
    use io::ErrorKind::{InvalidInput, PermissionDenied};
    match sync(&directory) {
        Err(error) if matches!(error.kind(), InvalidInput | PermissionDenied) => Ok(()),
        result => result,
    }
}

/// Removes a file or a tree.
pub(super) fn remove(root: &Path) -> io::Result<()> {
    walk(root, |path, kind| {
        if kind.is_dir() || kind.is_symlink_dir() {
            return fs::remove_dir(path);
        }
        make_writable(path)?;
        // A removed file keeps its name until it is closed, and so would keep its directory.
        if path != root && kind.is_file() && is_open(path) {
            let outside = root.with_added_extension(getrandom::u32().unwrap_or(0).to_string());
            fs::rename(path, &outside)?;
            return fs::remove_file(outside);
        }
        fs::remove_file(path)
    })
}

/// Takes "read-only" off a file, and gives its attributes as they were if it had that.
pub(super) fn make_writable(path: &Path) -> io::Result<Option<Permissions>> {
    let metadata = fs::symlink_metadata(path)?;
    if !metadata.is_file() || !metadata.permissions().readonly() {
        return Ok(None);
    }
    let mut writable = metadata.permissions();
    #[allow(clippy::permissions_set_readonly_false, reason = "the lint is about Unix modes")]
    writable.set_readonly(false);
    fs::set_permissions(path, writable)?;
    Ok(Some(metadata.permissions()))
}

fn is_open(path: &Path) -> bool {
    File::options().read(true).share_mode(0).open(path).is_err()
}

/// Visits each entry, a directory after what is in it, and follows no link.
fn walk(root: &Path, visit: impl Fn(&Path, FileType) -> io::Result<()>) -> io::Result<()> {
    let mut directories = Vec::new();
    let mut left = vec![(root.to_owned(), fs::symlink_metadata(root)?.file_type())];
    while let Some((path, kind)) = left.pop() {
        if !kind.is_dir() {
            visit(&path, kind)?;
            continue;
        }
        for entry in fs::read_dir(&path)? {
            let entry = entry?;
            left.push((entry.path(), entry.file_type()?));
        }
        directories.push((path, kind));
    }
    directories.iter().rev().try_for_each(|(path, kind)| visit(path, *kind))
}
