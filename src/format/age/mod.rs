//! age's file format (c2sp.org/age), for age's keys, SSH keys and plugins.
//!
//! Such a file is plain age: it has no matrix exchange and no signature, and it is post-quantum
//! only if its recipients are. Keys, stanzas and the plugin protocol are those of the `age` crate.
//! The payload runs on all cores.
#![allow(deprecated, reason = "the crate deprecates the classic keys that most people have")]

mod decrypt;
mod encrypt;
mod file_key;
mod header;
mod identity_file;
mod keys;
mod passphrase;
mod payload;
#[cfg_attr(target_family = "wasm", path = "no_plugin.rs")]
mod plugin;
mod prompts;
mod recipient_file;
mod ssh;

pub(crate) use decrypt::AgeDecryptor;
pub(crate) use encrypt::AgeRecipients;
pub(crate) use file_key::AgeFileKey;
pub(crate) use identity_file::AgeIdentityFile;
pub(crate) use keys::{AgeIdentity, Recipient};
pub(crate) use payload::{AgeReader, AgeWriter};
pub(crate) use prompts::Prompter;
pub use prompts::Prompts;
pub(crate) use recipient_file::{RecipientFile, Skipped};
