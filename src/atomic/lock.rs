//! Makes processes that read, change and replace files in one directory take turns.

use std::fs::{File, TryLockError};
use std::path::Path;
use std::thread;
use std::time::{Duration, Instant};

use super::paths::{follow_links, get_parent};

/// How long a lock may be held while nothing in the directory changes. Such a lock is another
/// program's, such as the `flock` that started this one.
const LOCK_TIMEOUT: Duration = Duration::from_secs(10);

/// An advisory lock on a directory, which also covers a file that does not exist yet. It only avoids
/// conflicts: replacing a file still fails if that file has changed.
#[derive(Debug)]
pub struct DirectoryLock {
    _directory: File,
}

impl DirectoryLock {
    /// Waits for the directory of `file`. Returns `None` after a timeout, and where the system has no
    /// such locks.
    pub fn acquire(file: &Path) -> Option<Self> {
        let directory = File::open(get_parent(&follow_links(file).ok()?)).ok()?;
        let (mut last_modified, mut start) = (None, Instant::now());
        loop {
            match directory.try_lock() {
                Ok(()) => return Some(Self { _directory: directory }),
                Err(TryLockError::WouldBlock) if start.elapsed() < LOCK_TIMEOUT => {}
                Err(_) => return None,
            }
            let modified = directory.metadata().and_then(|metadata| metadata.modified()).ok();
            if modified != last_modified {
                (last_modified, start) = (modified, Instant::now());
            }
            thread::sleep(Duration::from_millis(5));
        }
    }
}
