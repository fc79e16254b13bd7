//! Keys and passphrases, and where each comes from: options, `MPKC_HOME`, contacts and commands.

pub mod command;
pub mod contacts;
pub mod home;
mod identities;
pub mod key_file;
pub mod names;
pub mod passphrase;
mod provider;
mod public_keys;

pub use contacts::Contact;
pub use identities::{Identities, IdentityArgs};
pub use provider::{KeyArgs, Keys, OpenArgs};
pub use public_keys::{PublicKeys, ToArgs};
