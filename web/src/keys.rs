//! Reads keys, and generates key pairs and passphrases.

use std::path::PathBuf;

use mpkc::{Identity, IdentityFile, KeyFile, Passphrase, PublicKey, PublicKeyFile};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::error::{PageError, Result};
use crate::host::Input;
use crate::inspect;

/// The first of `count` files is new to a key list, and has this `name`. The others were read before.
#[derive(Deserialize)]
pub struct ReadRequest {
    name: String,
    count: usize,
}

/// Returns the keys of the new file, and each key of any file that one of the files revokes.
pub fn read_public_keys(ReadRequest { name, count }: &ReadRequest) -> Result<Value> {
    let new_file = PublicKeyFile::read(Input::new(0)).map_err(|error| {
        match inspect::find_quote_mark(&inspect::read_prefix(0), &["MPKC PUBLIC KEY"]) {
            Some(mark) => PageError::quoted(name, &mark),
            None => PageError::for_public_key(name, error),
        }
    })?;
    let keys = describe_keys(new_file.keys())?;
    let warnings = Vec::from_iter(new_file.notices().iter().map(|text| format!("{name}: {text}")));

    let mut files = vec![(PathBuf::new(), new_file)];
    for index in 1..*count {
        files.push((PathBuf::new(), PublicKeyFile::read(Input::new(index))?));
    }
    let original_files = files.clone();
    PublicKeyFile::apply_revocations(&mut files);
    let mut revoked = Vec::new();
    for ((_, original), (_, filtered)) in original_files.iter().zip(&files) {
        // The remaining keys keep their order.
        let mut remaining = filtered.keys().iter().peekable();
        for key in original.keys() {
            if remaining.next_if_eq(&key).is_none() {
                revoked.push(serialize_key(key)?);
            }
        }
    }
    Ok(json!({ "keys": keys, "warnings": warnings, "revoked": revoked }))
}

/// Returns the public keys of the private keys in the request's file. An identity is unlocked with
/// `passphrase` only if it does not show its public keys otherwise.
pub fn derive_public_keys(passphrase: &str) -> Result<Value> {
    let passphrase = parse_passphrase(passphrase)?;
    let mut keys = Vec::new();
    for stored in read_identities(0)?.identities() {
        if stored.is_protected() && stored.public_keys().is_empty() {
            let identity =
                stored.unlock(passphrase.as_ref()).map_err(PageError::for_private_key)?;
            keys.extend_from_slice(identity.public_keys());
        } else {
            keys.extend_from_slice(stored.public_keys());
        }
    }
    describe_keys(&keys)
}

pub fn generate_key_pair(passphrase: &str) -> Result<Value> {
    let identity = Identity::generate()?;
    let mut private = KeyFile::private(&identity)?;
    if let Some(passphrase) = parse_passphrase(passphrase)? {
        private = private.protect(&passphrase)?;
    }
    Ok(json!({
        "privateKey": write_to_string(|bytes| private.write(bytes))?,
        "publicKey": serialize_key(identity.public_key())?,
        "fingerprint": identity.public_key().label(),
    }))
}

pub fn generate_passphrase() -> Result<Value> {
    Ok(json!(*Passphrase::generate_text()?))
}

pub fn read_identities(file_index: usize) -> Result<IdentityFile> {
    IdentityFile::read(Input::new(file_index)).map_err(PageError::for_private_key)
}

/// Each of `texts` is the `text` of a key that `read_public_keys` returned.
pub fn parse_public_keys(texts: &[String]) -> Result<Vec<PublicKey>> {
    texts.iter().map(|text| Ok(text.parse()?)).collect()
}

/// Returns `None` for an empty field.
pub fn parse_passphrase(text: &str) -> Result<Option<Passphrase>> {
    Ok((!text.is_empty()).then(|| Passphrase::new(text)).transpose()?)
}

fn describe_keys(keys: &[PublicKey]) -> Result<Value> {
    let describe_key = |key: &PublicKey| {
        Ok(json!({
            "fingerprint": key.label(),
            "format": key.format().extension(),
            "text": serialize_key(key)?,
        }))
    };
    keys.iter().map(describe_key).collect()
}

fn serialize_key(key: &PublicKey) -> Result<String> {
    write_to_string(|bytes| key.write(bytes))
}

fn write_to_string(write: impl FnOnce(&mut Vec<u8>) -> mpkc::Result<()>) -> Result<String> {
    let mut bytes = Vec::new();
    write(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}
