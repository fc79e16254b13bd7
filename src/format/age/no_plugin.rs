//! Stands in for `plugin.rs` in WebAssembly, where no program can be started. A plugin's keys are
//! read, so that the other keys of their file work, and using one is [`Error::MissingPlugin`].

use std::fmt;
use std::str::FromStr;

use zeroize::Zeroizing;

pub(super) use super::prompts::Prompter;
use crate::error::{Error, Result};

pub(super) type Identity = Key;
pub(super) type Recipient = Key;

#[derive(Clone)]
pub(super) struct Key {
    plugin: String,
    text: Zeroizing<String>,
}

/// Never returns a value. The type is only one that the callers can use.
pub(super) fn for_recipients(name: &str, _: &[Key], _: &Prompter) -> Result<age::pq::Recipient> {
    Err(Error::MissingPlugin(format!("age-plugin-{name}")))
}

/// Never returns a value either.
pub(super) fn for_identities(name: &str, _: &[Key], _: &Prompter) -> Result<age::pq::Identity> {
    Err(Error::MissingPlugin(format!("age-plugin-{name}")))
}

impl Key {
    pub(super) fn plugin(&self) -> &str {
        &self.plugin
    }
}

impl FromStr for Key {
    type Err = ();

    fn from_str(text: &str) -> std::result::Result<Self, ()> {
        let prefix = age_core::primitives::bech32_decode(
            text,
            |_| (),
            |_| Ok(()),
            |prefix, _| Ok(prefix.to_lowercase()),
        )?;
        let name = prefix.strip_prefix("age1").or(prefix.strip_prefix("age-plugin-")).ok_or(())?;
        Ok(Self { plugin: name.trim_end_matches('-').to_owned(), text: text.to_owned().into() })
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}
