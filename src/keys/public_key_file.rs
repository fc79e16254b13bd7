//! Files of public keys of any kind: mpkc's, or else age's and SSH's.

use std::collections::{HashMap, HashSet};
use std::io::Read;
use std::path::PathBuf;

use super::key_file::allow_other_kinds;
use super::{KeyFile, PublicKey};
use crate::error::{Error, Result};
use crate::format::age::{AgeIdentityFile, Recipient, RecipientFile, Skipped};
use crate::notice::Notice;
use crate::reason::Reason;
use crate::text::keys::lines;

/// The keys in a `.pub` file, a list of recipients or an e-mail. They are all of one format.
#[derive(Clone, Debug)]
pub struct PublicKeyFile {
    keys: Vec<PublicKey>,
    notices: Vec<Notice>,
    revoked: HashSet<Recipient>,
    /// The number of distinct keys, skipped keys included.
    key_count: usize,
}

impl PublicKeyFile {
    /// Reads at most 16 MiB of text, which may be quoted, indented or wrapped.
    ///
    /// Each key starts its line, apart from `Public key:` and the fields of `authorized_keys` and
    /// `known_hosts`. One key may have any text around it. With several, every other line must be
    /// blank or a `#` comment. [`Error::BadKeyLine`] names a line that breaks this rule, comments out
    /// a block, or puts an age or SSH key beside an mpkc key.
    ///
    /// A private key stands for its public key. An age identity file under a passphrase does not
    /// show that, and is [`Error::NotAKey`] like any other age file.
    pub fn read(input: impl Read) -> Result<Self> {
        let bytes = lines::read_file(input)?;
        let text = lines::decode(&bytes)?;
        let (native, text) = match allow_other_kinds(KeyFile::parse(&bytes, &text))? {
            Some((file, masked_text)) => (file, masked_text),
            None => (KeyFile::public([]), text),
        };
        let list = RecipientFile::parse(&bytes, &text, |text| AgeIdentityFile::read(text))?;
        let key_count = native.public_keys().len() + list.key_count;
        list.layout.check(key_count)?;
        if native.public_keys().is_empty() {
            list.require_recipient()?;
        } else if let Some(line) = list.first_key_line {
            return Err(Error::BadKeyLine { line, reason: Reason::MixedKinds });
        }

        let native_keys = native.public_keys().iter().cloned();
        let keys =
            native_keys.chain(list.recipients().iter().cloned().map(PublicKey::from_age)).collect();
        let mut notices: Vec<_> = list
            .skipped()
            .iter()
            .cloned()
            .map(|Skipped { line, kind }| Notice::KeySkipped { line, kind })
            .collect();
        if list.has_private_key || !native.identities().is_empty() {
            notices.push(Notice::PrivateKey);
        }
        Ok(Self { keys, notices, revoked: list.revoked, key_count })
    }

    /// Fails unless the file has exactly one key, skipped keys included. Call it on a file that
    /// stands for one person, where a second key would gain access under that person's name.
    pub fn require_single_key(self) -> Result<Self> {
        if self.key_count != 1 {
            return Err(Error::BadKey(Reason::SeveralKeysForOneName));
        }
        Ok(self)
    }

    /// The keys in their order. A repeated key counts once.
    pub fn keys(&self) -> &[PublicKey] {
        &self.keys
    }

    /// What the user should be told, so that no key is dropped in silence.
    pub fn notices(&self) -> &[Notice] {
        &self.notices
    }

    /// Takes files that are used together, each with its path. A key that any of them marks as
    /// `@revoked` is left out of all, with a notice.
    pub fn apply_revocations(files: &mut [(PathBuf, Self)]) {
        let revoked = files
            .iter()
            .flat_map(|(path, file)| file.revoked.iter().map(|key| (key.clone(), path.clone())));
        let revoked: HashMap<_, _> = revoked.collect();
        for (_, Self { keys, notices, .. }) in files {
            keys.retain(|key| {
                let path = key.as_age().and_then(|key| revoked.get(key));
                notices.extend(
                    path.map(|path| Notice::KeyRevoked { label: key.label(), by: path.clone() }),
                );
                path.is_none()
            });
        }
    }
}
