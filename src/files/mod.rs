//! Operations on a file system. The `mpkc` command makes the same calls.
//!
//! | To | In one call | In steps |
//! |---|---|---|
//! | Encrypt a file or a directory | [`encrypt`] | [`EncryptPlan`] |
//! | Decrypt a file, restore a directory, or put entries back into one | [`Restore::run`] | [`Restore::plan`] |
//! | Change who can open a file, and keep all else | [`Rekey::run`] | [`Rekey::plan`] |
//! | Change a file's content | | [`Rekey::plan_edit`], [`merge`] |
//! | Check a file, or compare it with the disk | | [`UnlockedFile`] |
//! | Repair or salvage a damaged file | | [`Repair`], [`RestorePlan::salvage`] |
//! | Write any other file | [`Output::commit`] | |
//!
//! - An operation plans, executes and commits. Planning refuses what can be refused, and executing
//!   gives a [`Transaction`]. Its result appears only at the commit, complete and on the disk.
//! - Keys and passphrases come from a [`KeyProvider`](crate::KeyProvider), such as an [`Opener`].
//!   Progress and [notices](crate::Notice) go to an [`Observer`], which can also cancel.
//! - What would lose data is an [`Error::Refused`](crate::Error::Refused), whose
//!   [`Refusal`](crate::Refusal) says why. What would let a key in is an [`Error::Policy`](crate::Error::Policy).
//! - If a notice [is a loss](crate::Notice::is_loss), the result is [incomplete](Summary::is_complete).
//! - The library handles no signal. A program that does should call [`remove_unfinished`].
//!
//! ```
//! use mpkc::files::{self, Opener, Output, Restore, Source};
//! use mpkc::{Encryptor, Identity};
//! # let disk = tempfile::tempdir()?;
//! # let disk = disk.path();
//!
//! let me = [Identity::generate()?];
//! let encryptor = Encryptor::new(me[0].public_keys())?;
//!
//! let source = Source::new("docs").exclude("*.tmp");
//! let backup = files::encrypt(&encryptor, &source, Output::create(disk.join("docs.mpkc"))?)?;
//! assert!(backup.is_complete());
//!
//! let restore = Restore::new().only("guide.md");
//! assert!(restore.run(&Opener::new(&me), disk.join("docs.mpkc"), disk.join("docs"))?.is_complete());
//! assert!(disk.join("docs/guide.md").exists());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod change_detector;
mod compare;
mod encrypt;
mod encrypted_file;
mod in_use;
mod input;
mod markers;
mod observer;
mod output;
mod pack;
mod recipient_list;
mod repair;
mod replacement;
mod restore;
mod rewrite;
mod source;
mod transaction;
mod verify;

pub use compare::{Aspect, Difference, DifferenceKind};
pub use encrypt::{EncryptPlan, encrypt};
pub use encrypted_file::{EncryptedFile, UnlockedFile};
pub use in_use::InUse;
pub use input::Input;
pub use observer::Observer;
pub use output::{Output, OutputOptions};
pub use recipient_list::RecipientList;
pub use repair::Repair;
pub use restore::{Destination, Restore, RestorePlan};
pub use rewrite::{EditPlan, Rekey, RekeyPlan, merge};
pub use source::{Patterns, Source};
pub use transaction::{Summary, Transaction};

pub use crate::atomic::{
    DirectoryLock, GuardedWriter, Hooks, PrivateDirectory, remove_unfinished, set_hooks,
};
pub use crate::keys::Opener;

/// The system calls by which the operations identify and store files, for a program that opens its own.
pub mod sys {
    pub use crate::atomic::sync_directory;
    #[cfg(windows)]
    pub use crate::sys::{Device, device_at, succeeded};
    pub use crate::sys::{
        FileId, FileKind, FileMetadata, close, create_private_dir, open_file_limit,
        open_without_atime, status, status_at,
    };
}
