//! Decrypts a file.

use std::io::{Read, Write};

use mpkc::directory::Archive;
use mpkc::{
    Decryptor, Error, Identity, KeyProvider, Notice, Passphrase, PublicKey, Reader, StoredIdentity,
};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::error::{PageError, Result};
use crate::host::{Input, Output};
use crate::{archive, keys};

/// The indices of the request's files.
const ENCRYPTED_FILE: usize = 0;
const PRIVATE_KEY_FILE: usize = 1;

/// The length of the prefix of the content that is probed for a tar header.
const PREFIX_LEN: usize = 256 << 10;

#[derive(Deserialize)]
pub struct Request {
    /// Empty if none was typed.
    passphrase: String,
    /// If there are any, one of these keys must have signed the file.
    senders: Vec<String>,
}

/// Supplies what the form's fields hold.
struct FormKeys {
    passphrase: Option<Passphrase>,
    senders: Vec<PublicKey>,
}

pub fn inspect_private_key() -> Result<Value> {
    let file = Decryptor::new(Input::new(ENCRYPTED_FILE))?;
    let keys = keys::read_identities(PRIVATE_KEY_FILE)?;
    let protected = keys.identities().iter().any(|key| key.is_protected() && key.may_open(&file));
    Ok(json!({ "protected": protected }))
}

pub fn decrypt(request: &Request) -> Result<Value> {
    let mut keys = FormKeys {
        passphrase: keys::parse_passphrase(&request.passphrase)?,
        senders: keys::parse_public_keys(&request.senders)?,
    };
    archive::run_with_names(|names| {
        let mut content = Decryptor::new(Input::new(ENCRYPTED_FILE))?.unlock(&mut keys)?;
        let (entries, is_tar) = if content.info().directory {
            (Some(archive::zip_directory(&mut content, names)?), false)
        } else {
            (None, starts_as_tar(&copy_to_output(&mut content)?))
        };
        let notices = content.notices();
        Ok(json!({
            "signer": content.signer().map(|signer| signer.public_key().label()),
            "insecure": notices.contains(&Notice::MatrixOnly),
            "corrected": notices.iter().any(|notice| matches!(notice, Notice::Corrected { .. })),
            "entries": entries,
            "isTar": is_tar,
        }))
    })
}

impl KeyProvider for FormKeys {
    fn identities(&mut self) -> mpkc::Result<Vec<StoredIdentity>> {
        let file = keys::read_identities(PRIVATE_KEY_FILE).map_err(PageError::into_external)?;
        Ok(file.identities().to_vec())
    }

    fn unlock(&mut self, _index: usize, identity: &StoredIdentity) -> mpkc::Result<Identity> {
        let result = identity.unlock(self.passphrase.as_ref());
        result.map_err(|error| PageError::for_private_key(error).into_external())
    }

    fn find_passphrase(
        &mut self,
        _name: &str,
        check: &mut dyn FnMut(&Passphrase) -> mpkc::Result<()>,
    ) -> mpkc::Result<Passphrase> {
        let passphrase = self.passphrase.clone().ok_or(Error::NeedsPassphrase)?;
        check(&passphrase)?;
        Ok(passphrase)
    }

    fn required_signers(&self) -> Option<&[PublicKey]> {
        (!self.senders.is_empty()).then_some(&self.senders)
    }
}

/// Writes all of `content` to the job's output, and returns its first `PREFIX_LEN` bytes.
fn copy_to_output(content: &mut Reader<Input>) -> Result<Vec<u8>> {
    let mut prefix = Vec::with_capacity(PREFIX_LEN);
    content.by_ref().take(PREFIX_LEN as u64).read_to_end(&mut prefix)?;
    let mut output = Output::default();
    output.write_all(&prefix)?;
    content.copy_to(&mut output)?;
    output.finish()?;
    Ok(prefix)
}

fn starts_as_tar(prefix: &[u8]) -> bool {
    match Archive::new(prefix).any_tar(true).next_entry() {
        Ok(entry) => entry.is_some(),
        // Any short content could be the start of a tar header.
        Err(error) => matches!(error, Error::BadArchive { .. }) && prefix.len() >= 512,
    }
}
