//! Chooses recipients and options, and writes a file in age's format.

use std::collections::BTreeSet;
use std::io::Write;

use super::file_key::AgeFileKey;
use super::header::{Header, MAX_STANZAS, MIXED};
use super::keys::{PostQuantum, Recipient};
use super::passphrase;
use super::payload::{AgeWriter, PayloadKey};
use super::plugin::{self, Prompter};
use crate::crypto::Passphrase;
use crate::error::{Error, Result};

/// The crate adds a stanza of grease.
const MAX_RECIPIENTS: usize = MAX_STANZAS - 1;

/// Whom a file in age's format is encrypted to.
#[derive(Clone, Debug)]
pub(crate) enum AgeRecipients {
    Keys(Vec<Recipient>),
    Passphrase(Passphrase),
}

impl AgeRecipients {
    /// Encrypts to 1 to 1,023 keys. A repeated key counts once.
    ///
    /// Post-quantum keys do not mix with classic ones. A plugin says which its keys are only when
    /// it runs, so a mix with those fails in `start_file`.
    pub(crate) fn new<'a>(recipients: impl IntoIterator<Item = &'a Recipient>) -> Result<Self> {
        let recipients = Recipient::distinct(recipients);
        if recipients.is_empty() {
            return Err(Error::NoRecipients);
        }
        if recipients.len() > MAX_RECIPIENTS {
            return Err(Error::Limit("an age file has at most 1,023 recipients"));
        }
        let has = |answer| recipients.iter().any(|key| key.post_quantum() == answer);
        if has(PostQuantum::Yes) && has(PostQuantum::No) {
            return Err(MIXED);
        }
        Ok(Self::Keys(recipients))
    }

    pub(crate) fn is_post_quantum(&self) -> Option<bool> {
        match self {
            Self::Keys(keys) => PostQuantum::weakest(keys.iter().map(Recipient::post_quantum)),
            Self::Passphrase(_) => Some(true),
        }
    }

    /// Writes a header to `sink`. Plugins run first, once for each file. Nothing is written if one of
    /// them fails, or if the header would be past a reader's limits, as with several hundred RSA keys.
    pub(crate) fn start_file<W: Write>(
        &self,
        mut sink: W,
        prompter: &Prompter,
    ) -> Result<AgeWriter<W>> {
        let (header, file_key) = self.generate_header(prompter)?;
        sink.write_all(header.as_bytes()).map_err(Error::writing)?;
        Ok(AgeWriter::new(PayloadKey::derive(&header, &file_key), sink))
    }

    fn generate_header(&self, prompter: &Prompter) -> Result<(Header, AgeFileKey)> {
        let keys = match self {
            Self::Keys(keys) => keys,
            Self::Passphrase(passphrase) => return passphrase::header(passphrase),
        };
        let plugin_keys: Vec<_> = keys.iter().filter_map(Recipient::as_plugin).cloned().collect();
        let mut plugins = Vec::new();
        for name in plugin_keys.iter().map(|key| key.plugin()).collect::<BTreeSet<_>>() {
            plugins.push(plugin::for_recipients(name, &plugin_keys, prompter)?);
        }
        let mut recipients: Vec<_> = keys.iter().filter_map(Recipient::as_native).collect();
        recipients.extend(plugins.iter().map(|plugin| plugin as &dyn age::Recipient));
        Header::generate(&recipients)
    }
}
