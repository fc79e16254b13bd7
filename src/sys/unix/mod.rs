//! Unix.

mod access;
mod accounts;
mod dir;
mod inode;
#[cfg(target_os = "linux")]
mod linux;
mod private_dir;
mod publish;
mod status;
mod sync;
mod tree;

pub(crate) use access::{allow_default_access, keep_access, keep_owner};
pub use access::{create_private_dir, is_owned_by_user};
pub(crate) use accounts::{group_id, group_name, own_ids, user_id, user_name};
pub(crate) use dir::Dir;
pub use dir::open_without_atime;
pub(crate) use inode::{may_have_holes, next_data};
#[cfg(target_os = "linux")]
pub(crate) use linux::{can_sync_together, start_write_back, sync_file_system};
pub use status::{entry_id, status, status_at};
pub use sync::{close, sync};

use std::ffi::OsStr;
use std::fs::Metadata;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

use rustix::io::Errno;
use rustix::process::{Resource, getrlimit};

use sync::{if_available, is_unsupported};

/// How many descriptors the process may have.
pub fn open_file_limit() -> u64 {
    getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX)
}

/// How many more descriptors the process can open, or 0 if the open ones cannot be listed.
pub(crate) fn count_free_descriptors() -> u64 {
    let directory = if cfg!(target_os = "linux") { "/proc/self/fd" } else { "/dev/fd" };
    std::fs::read_dir(directory)
        .map_or(0, |descriptors| open_file_limit().saturating_sub(descriptors.count() as u64))
}

/// The limits on the address space and on writable memory, in bytes.
pub(crate) fn get_memory_limits() -> (u64, u64) {
    let get_limit = |resource| getrlimit(resource).current.unwrap_or(u64::MAX);
    (get_limit(Resource::As), get_limit(Resource::Data))
}

/// Files in /proc state no bytes and those in /sys one page, whatever they hold.
pub(crate) fn may_misstate_size(metadata: &Metadata) -> bool {
    metadata.blocks() == 0 && [0, 4 << 10, 16 << 10, 64 << 10].contains(&metadata.len())
}

/// Whether an entry that was listed is gone, or has become another kind of thing.
pub(crate) fn has_vanished(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::NotFound
        || is_one_of(error, &[Errno::NOTDIR, Errno::LOOP, Errno::STALE, Errno::NXIO])
}

/// Whether creating an entry failed for its name or kind. File systems answer in many ways: exFAT
/// through FUSE, for one, does not find a name with a colon.
pub(crate) fn is_not_representable(error: &io::Error) -> bool {
    is_unsupported(error)
        || is_one_of(error, &[Errno::NAMETOOLONG, Errno::ILSEQ, Errno::PERM, Errno::NOENT])
}

pub(crate) fn to_path(bytes: &[u8]) -> PathBuf {
    OsStr::from_bytes(bytes).into()
}

/// FAT and some network file systems have no modes, and that must not keep a backup from opening.
pub(super) fn where_supported(result: io::Result<()>) -> io::Result<()> {
    match result {
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied => Ok(()),
        result => if_available(result),
    }
}

fn is_one_of(error: &io::Error, errnos: &[Errno]) -> bool {
    Errno::from_io_error(error).is_some_and(|errno| errnos.contains(&errno))
}
