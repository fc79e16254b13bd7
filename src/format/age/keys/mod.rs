//! age's keys and SSH keys, handed to the `age` crate once they have been checked.

mod identity;
mod post_quantum;
mod recipient;
mod ssh_private;
mod ssh_public;

pub use identity::AgeIdentity;
pub use post_quantum::PostQuantum;
pub use recipient::Recipient;
pub(super) use recipient::{CANNOT_RECEIVE, ValidKey};
pub(super) use ssh_private::SshKey;
