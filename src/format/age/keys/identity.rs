//! The private keys of one file, and the search for the one that fits a header.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::recipient::{Key, Recipient};
use crate::error::{Error, Result};
use crate::format::age::file_key::AgeFileKey;
use crate::format::age::header::Header;
use crate::format::age::plugin::{self, Prompter};
use crate::reason::Reason;
use crate::text::keys::identities;
use crate::text::keys::lines::MAX_KEY_LEN;
use crate::text::recognize::{AGE_IDENTITY, PLUGIN_IDENTITY};

const MISTYPED: Error =
    Error::BadKey(Reason::Other("it is not an age identity, or a mistyped one"));

/// All private keys of one `AgeIdentityFile`. Clones share one copy,
/// which is wiped with the last.
#[derive(Clone)]
pub struct AgeIdentity(Arc<Keys>);

#[derive(Default)]
struct Keys {
    /// Each is in a box, so that the list leaves no copy behind as it grows.
    native: Vec<Box<dyn age::Identity + Send + Sync>>,
    /// The public halves of those.
    public: Vec<Recipient>,
    plugin: Vec<plugin::Identity>,
}

impl AgeIdentity {
    /// The public keys that belong to it. Those of a plugin's keys cannot be told, and are left out.
    pub fn recipients(&self) -> Vec<Recipient> {
        Recipient::distinct(&self.0.public)
    }

    /// Takes the text of an identity file.
    pub(in crate::format::age) fn from_lines(text: &str) -> Result<Self> {
        let mut keys = Keys::default();
        for word in identities::words(text) {
            keys.add(word.text).map_err(|error| word.locate(error))?;
        }
        Ok(Self(Arc::new(keys)))
    }

    pub(super) fn from_ssh(key: age::ssh::Identity, public: &Recipient) -> Self {
        let public = vec![public.clone()];
        Self(Arc::new(Keys { native: vec![Box::new(key)], public, plugin: Vec::new() }))
    }

    pub(crate) fn uses_plugin(&self) -> bool {
        !self.0.plugin.is_empty()
    }

    pub(in crate::format::age) fn recipient_in(&self, header: &Header) -> Option<Recipient> {
        let fitting = self.0.native.iter().position(|key| header.file_key(&[&**key]).is_ok())?;
        self.0.public.get(fitting).cloned()
    }

    /// Plugins come last, since they may ask for a PIN or a touch.
    pub(in crate::format::age) fn file_key(
        &self,
        header: &Header,
        prompter: &Prompter,
    ) -> Result<AgeFileKey> {
        let native: Vec<&dyn age::Identity> = self.0.native.iter().map(|key| &**key as _).collect();
        match header.file_key(&native) {
            Err(Error::NoKeyFits) => self.ask_plugins(header, prompter),
            outcome => outcome,
        }
    }

    /// A plugin that is missing or fails is reported only if no other one has the key.
    fn ask_plugins(&self, header: &Header, prompter: &Prompter) -> Result<AgeFileKey> {
        let keys = &self.0.plugin;
        let mut first_failure = None;
        for name in keys.iter().map(|key| key.plugin()).collect::<BTreeSet<_>>() {
            let plugin = plugin::for_identities(name, keys, prompter);
            match plugin.and_then(|plugin| header.file_key(&[&plugin])) {
                Ok(key) => return Ok(key),
                Err(Error::NoKeyFits) => {}
                Err(error) => first_failure = first_failure.or(Some(error)),
            }
        }
        Err(first_failure.unwrap_or(Error::NoKeyFits))
    }
}

impl Keys {
    fn add(&mut self, line: &str) -> Result<()> {
        if line.len() > MAX_KEY_LEN {
            return Err(Error::BadKey(Reason::Other("a key is at most 16 KiB")));
        }
        if line.starts_with(PLUGIN_IDENTITY) {
            self.plugin.push(line.parse().map_err(|_| MISTYPED)?);
        } else if line.strip_prefix(AGE_IDENTITY).is_some_and(|rest| rest.starts_with("PQ-")) {
            let key: age::pq::Identity = line.parse().map_err(|_| MISTYPED)?;
            self.public.push(Recipient::new(Key::Hybrid(Box::new(key.to_public()))));
            self.native.push(Box::new(key));
        } else {
            let key: age::x25519::Identity = line.parse().map_err(|_| MISTYPED)?;
            self.public.push(Recipient::new(Key::X25519(key.to_public())));
            self.native.push(Box::new(key));
        }
        Ok(())
    }
}

debug_label!(AgeIdentity);
