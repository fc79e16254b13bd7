//! Where a path leads.

use std::path::{Path, PathBuf};
use std::{fs, io};

use crate::sys::Dir;

/// As many symbolic links as Linux follows.
const MAX_LINKS: usize = 40;

/// The directory that holds `path`.
pub fn get_parent(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Unlike `canonicalize`, this looks at no directory above those that the links name.
pub fn follow_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = path.to_owned();
    for _ in 0..MAX_LINKS {
        if !path.is_symlink() {
            return Ok(path);
        }
        path = get_parent(&path).join(fs::read_link(&path)?);
    }
    Err(io::Error::other("it leads through too many symbolic links"))
}

/// Stores the names in the directory at `path`.
pub fn sync_directory(path: &Path) -> io::Result<()> {
    Dir::hold(path)?.sync()
}

/// The last name of a path.
pub fn last_name(path: &Path) -> io::Result<&[u8]> {
    Ok(path.file_name().ok_or(io::ErrorKind::IsADirectory)?.as_encoded_bytes())
}
