//! Finds where a directory is in an archive that holds it under its name, as `tar -c project` does.

use std::ffi::OsStr;
use std::io;
use std::path::{Component, Path};

use crate::error::{Error, Result};
use crate::sys;

/// The part of the archive's paths that comes before the directory's name, if the archive's `first`
/// path starts with the end of the directory's own. For `/srv/www` and `srv/www/a`, that is `srv/`.
///
/// A directory that holds an entry of that name is taken to be the root of the archive itself.
pub(super) fn prefix(directory: &Path, first: &[u8]) -> Result<Option<Vec<u8>>> {
    let first: Vec<_> = first.split(|&byte| byte == b'/').collect();
    let to_error = |cause| Error::entry(".".as_ref(), cause);
    let mut absolute = std::path::absolute(directory).map_err(to_error)?;
    if absolute.ends_with(Component::ParentDir) {
        absolute = absolute.canonicalize().map_err(to_error)?;
    }
    let names: Vec<_> = absolute.iter().map(OsStr::as_encoded_bytes).collect();
    let Some(count) = (1..=first.len()).rev().find(|&count| names.ends_with(&first[..count]))
    else {
        return Ok(None);
    };
    let first_name = sys::to_path(first[0]);
    match directory.join(&first_name).symlink_metadata() {
        Ok(_) => Ok(None),
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(Some(
            first[..count - 1].iter().flat_map(|name| [name, &b"/"[..]].concat()).collect(),
        )),
        Err(cause) => Err(Error::entry(&first_name, cause)),
    }
}
