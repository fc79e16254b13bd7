//! Public keys and identities of every kind, their files, and the trait that supplies them.

mod identity;
mod identity_file;
mod key_file;
mod provider;
mod public_key;
mod public_key_file;

pub use identity::Identity;
pub(crate) use identity::IdentityKind;
pub use identity_file::{IdentityFile, StoredIdentity};
pub use key_file::KeyFile;
pub use provider::{KeyProvider, Opener};
pub use public_key::{Format, PublicKey};
pub use public_key_file::PublicKeyFile;
