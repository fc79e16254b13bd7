//! Making sure that a file is stored.

use std::fs::File;
use std::time::Duration;
use std::{io, thread};

use windows_sys::Win32::Foundation::{
    ERROR_ACCESS_DENIED, ERROR_INVALID_FUNCTION, ERROR_NOT_SUPPORTED, ERROR_SHARING_VIOLATION,
};

/// Closing reports no failed write here: only [`sync`] does.
pub fn close(_: File) -> io::Result<()> {
    Ok(())
}

/// Waits for the disk, where the file system can.
pub fn sync(file: &File) -> io::Result<()> {
    match file.sync_all() {
        Err(error) if is_unsupported(&error) => Ok(()),
        result => result,
    }
}

/// A virus scanner or an indexer often holds a new file for a moment. This waits a second at most.
pub(super) fn retry_until_timeout<T>(step: impl Fn() -> io::Result<T>) -> io::Result<T> {
    for attempt in 0..10 {
        match step() {
            Err(error) if is_in_use(&error) => {
                thread::sleep(Duration::from_millis(1 << attempt));
            }
            result => return result,
        }
    }
    step()
}

/// Whether another process may be holding the file.
pub(super) fn is_in_use(error: &io::Error) -> bool {
    is_one_of(error, &[ERROR_ACCESS_DENIED, ERROR_SHARING_VIOLATION])
}

/// Whether the file system lacks the call, as opposed to having failed at it.
pub(super) fn is_unsupported(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::Unsupported
        || is_one_of(error, &[ERROR_INVALID_FUNCTION, ERROR_NOT_SUPPORTED])
}

pub(super) fn is_one_of(error: &io::Error, codes: &[u32]) -> bool {
    error.raw_os_error().is_some_and(|code| codes.contains(&(code as u32)))
}
