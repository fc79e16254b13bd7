//! All that needs a file system, which WebAssembly lacks.
//!
//! Packing goes from `walk` through `ahead` to `pack`. Restoring goes from `unpack` or `salvage`
//! through `target` to `create`.

mod accounts;
mod apply;
mod batch;
mod create;
mod cursor;
mod describe;
mod new_file;
mod open_file;
mod pack;
mod pack_state;
mod prefetch;
mod salvage;
mod target;
mod unpack;
mod walk;

pub use accounts::Owners;
pub use pack::{Packer, Skip};
pub use salvage::ArchiveSalvager;
pub use unpack::Unpacker;

#[cfg(feature = "files")]
pub(crate) use apply::copy_inheritance;
pub(crate) use describe::{DescribedEntry, Detail, describe};
#[cfg(feature = "files")]
pub(crate) use walk::open_inside;
pub(crate) use walk::{ListedEntry, ListedFile, Walk};
pub(crate) use {accounts::Accounts, batch::Batch, cursor::Cursor};
use {apply::ApplyResult, create::Disk, open_file::OpenFile, target::Target};

/// An error as a reason, without the system's number for it.
pub(crate) fn reason(error: &impl std::fmt::Display) -> String {
    let text = error.to_string();
    text.split(" (os error ").next().unwrap_or_default().to_owned()
}
