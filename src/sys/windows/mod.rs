//! Windows. A mode is only "read-only or not", and a new entry takes its directory's access list.

mod access;
mod accounts;
mod devices;
mod dir;
mod identity;
mod inode;
mod links;
mod names;
mod private;
mod publish;
mod status;
mod sync;
mod tree;

pub(crate) use access::{allow_default_access, keep_access, keep_owner};
pub use access::{create_private_dir, is_owned_by_user};
pub(crate) use accounts::{group_id, group_name, own_ids, user_id, user_name};
pub use devices::{Device, device_at};
pub(crate) use dir::Dir;
pub use dir::open_without_atime;
pub(crate) use inode::{may_have_holes, next_data};
pub use private::succeeded;
pub use status::{entry_id, status, status_at};
pub use sync::{close, sync};

use std::fs::{File, Metadata};
use std::io;
use std::os::windows::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use windows_sys::Win32::Foundation::{ERROR_DELETE_PENDING, ERROR_NOT_A_REPARSE_POINT};
use windows_sys::Win32::Storage::FileSystem::{
    FILE_FLAG_BACKUP_SEMANTICS, FILE_FLAG_OPEN_REPARSE_POINT, FILE_WRITE_ATTRIBUTES,
};

use super::Attributes;
use sync::{is_one_of, is_unsupported};

/// Windows counts tenths of a microsecond since 1601.
const TICKS_PER_SECOND: u64 = 10_000_000;
const SECONDS_BEFORE_1970: i64 = 11_644_473_600;

/// How many handles a process may have.
pub fn open_file_limit() -> u64 {
    1 << 24
}

/// The handles in use are negligible beside the limit.
pub(crate) fn count_free_descriptors() -> u64 {
    open_file_limit()
}

/// Windows has no limits like `RLIMIT_AS` and `RLIMIT_DATA`.
pub(crate) fn get_memory_limits() -> (u64, u64) {
    (u64::MAX, u64::MAX)
}

pub(crate) fn may_misstate_size(_: &Metadata) -> bool {
    false
}

fn attributes(metadata: &Metadata) -> Attributes {
    let mode = if metadata.is_symlink() {
        0o777
    } else if metadata.is_dir() {
        0o755
    } else if metadata.permissions().readonly() {
        0o444
    } else {
        0o644
    };
    let seconds = (metadata.last_write_time() / TICKS_PER_SECOND) as i64 - SECONDS_BEFORE_1970;
    let nanoseconds = (metadata.last_write_time() % TICKS_PER_SECOND) as u32 * 100;
    Attributes { mode, seconds, nanoseconds }
}

fn restore_mode(file: &File, mode: u32) -> io::Result<()> {
    if mode & 0o200 != 0 {
        return Ok(());
    }
    let mut permissions = file.metadata()?.permissions();
    permissions.set_readonly(true);
    where_supported(file.set_permissions(permissions))
}

/// Whether an entry that was listed is gone, or has become another kind of thing.
pub(crate) fn has_vanished(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory)
        || is_one_of(error, &[ERROR_DELETE_PENDING, ERROR_NOT_A_REPARSE_POINT])
}

/// Whether creating an entry failed for its name or kind.
pub(crate) fn is_not_representable(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::InvalidFilename || is_unsupported(error)
}

pub(crate) fn to_path(bytes: &[u8]) -> PathBuf {
    String::from_utf8_lossy(bytes).into_owned().into()
}

fn restore_time(file: &File, attributes: Attributes) -> io::Result<()> {
    let Attributes { seconds, nanoseconds, .. } = attributes;
    let whole = Duration::from_secs(seconds.unsigned_abs());
    let time = match seconds {
        0.. => SystemTime::UNIX_EPOCH.checked_add(whole),
        _ => SystemTime::UNIX_EPOCH.checked_sub(whole),
    };
    match time.and_then(|time| time.checked_add(Duration::from_nanos(nanoseconds.into()))) {
        Some(time) if seconds > -SECONDS_BEFORE_1970 => where_supported(file.set_modified(time)),
        // The system cannot hold this time.
        _ => Ok(()),
    }
}

/// Sets the time of a directory, or of a link itself.
fn restore_time_at(path: &Path, attributes: Attributes) -> io::Result<()> {
    let entry = File::options()
        .access_mode(FILE_WRITE_ATTRIBUTES)
        .custom_flags(FILE_FLAG_BACKUP_SEMANTICS | FILE_FLAG_OPEN_REPARSE_POINT)
        .open(path);
    where_supported(entry.and_then(|entry| restore_time(&entry, attributes)))
}

/// FAT cannot store a time before 1980, and a network share may refuse attributes. Neither must
/// stop a restore.
pub(super) fn where_supported(result: io::Result<()>) -> io::Result<()> {
    use io::ErrorKind::{InvalidInput, PermissionDenied};
    match result {
        Err(error) if matches!(error.kind(), InvalidInput | PermissionDenied) => Ok(()),
        Err(error) if is_unsupported(&error) => Ok(()),
        result => result,
    }
}
