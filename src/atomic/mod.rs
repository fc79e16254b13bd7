//! Files that appear whole and synced, or not at all.

mod file;
mod group;
mod lock;
mod paths;
mod temp_entry;

pub use file::{AtomicFile, OnConflict};
pub use group::commit_all;
pub use lock::DirectoryLock;
pub use paths::{follow_links, get_parent, last_name, sync_directory};
pub(crate) use temp_entry::check_signals;
pub use temp_entry::{
    GuardedWriter, Hooks, PrivateDirectory, TempEntry, guarded, remove_unfinished, set_hooks,
};
