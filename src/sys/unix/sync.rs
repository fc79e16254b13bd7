//! Making sure that a file is stored.

use std::fs::File;
use std::io;

use close_err::Closable;
use rustix::io::Errno;

/// NFS, FUSE and quotas may report a failed write only here. They do so for a copy of a
/// descriptor too.
pub fn close(file: File) -> io::Result<()> {
    file.close()
}

/// Waits for the disk, by the best means that the file system has.
pub fn sync(file: &File) -> io::Result<()> {
    match file.sync_all() {
        Err(error) if is_unsupported(&error) => {}
        result => return result,
    }
    // On macOS that also emptied the drive's cache, which a network share may refuse.
    if cfg!(target_os = "linux") {
        if_available(file.sync_data())
    } else {
        if_available(rustix::fs::fsync(file).map_err(Into::into))
    }
}

/// Whether the file system lacks the call, as opposed to having failed at it.
pub(super) fn is_unsupported(error: &io::Error) -> bool {
    let lacking = [Errno::INVAL, Errno::NOSYS, Errno::NOTSUP, Errno::OPNOTSUPP, Errno::NOTTY];
    error.kind() == io::ErrorKind::Unsupported
        || Errno::from_io_error(error).is_some_and(|errno| lacking.contains(&errno))
}

pub(super) fn if_available(result: io::Result<()>) -> io::Result<()> {
    match result {
        Err(error) if is_unsupported(&error) => Ok(()),
        result => result,
    }
}
