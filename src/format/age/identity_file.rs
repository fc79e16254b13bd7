//! Files with private keys. A protected one is an encrypted file, so this sits above the rest.

use std::io::Read;

use super::decrypt::AgeDecryptor;
use super::keys::{AgeIdentity, Recipient, SshKey, ValidKey};
use crate::crypto::Passphrase;
use crate::error::{DetectedFormat, Error, ErrorKind, Result};
use crate::format::age::ssh::PrivateKey;
use crate::reason::Reason;
use crate::secret::Buffer;
use crate::text::keys::{identities, lines, parse_recipients};

const DAMAGED: Error = Error::BadKey(Reason::Other("its encrypted block is damaged"));

/// An age identity file or an SSH private key, perhaps under a passphrase.
pub struct AgeIdentityFile(Stored);

enum Stored {
    Lines(AgeIdentity),
    Ssh(Box<SshKey>),
    /// An age file under a passphrase, which holds one of the others.
    Encrypted(Buffer),
}

impl AgeIdentityFile {
    /// Reads at most 16 MiB, in UTF-8 or UTF-16 and with any line ends. It starts no plugin.
    ///
    /// Public keys alone are [`Error::NoPrivateKey`], and a file with no key is [`Error::NotAKey`].
    pub fn read(input: impl Read) -> Result<Self> {
        let bytes = lines::read_file(input)?;
        let text = lines::decode(&bytes)?;
        if identities::words(&text).any(|word| identities::is_identity(word.text)) {
            return Ok(Self(Stored::Lines(AgeIdentity::from_lines(&text)?)));
        }
        if let Some(key) = PrivateKey::find(&text)? {
            return Ok(Self(Stored::Ssh(Box::new(SshKey::new(key)?))));
        }
        // Armor is normalised like any other key text. A binary file must stay as it is.
        let is_armored = text.contains("-----BEGIN AGE ");
        let bytes = if is_armored { Buffer::concat(&[text.as_bytes()]) } else { bytes };
        if is_passphrase_file(&bytes)? {
            return Ok(Self(Stored::Encrypted(bytes)));
        }
        // An `age1tag` recipient is a public key too, though it is refused as an argument.
        match parse_recipients(&text, ValidKey::parse).map(|parsed| parsed.keys.len()) {
            Ok(1..) | Err(Error::BadArgument(_)) => Err(Error::NoPrivateKey),
            _ => Err(lines::without_keys(&bytes, &text, identities::skipped_entries(&text))),
        }
    }

    /// Whether unlocking needs a passphrase.
    pub fn is_protected(&self) -> bool {
        match &self.0 {
            Stored::Lines(_) => false,
            Stored::Ssh(key) => key.is_protected(),
            Stored::Encrypted(_) => true,
        }
    }

    /// Whether one of its keys names a plugin. A protected file does not show that, and says no.
    pub fn uses_plugin(&self) -> bool {
        matches!(&self.0, Stored::Lines(identity) if identity.uses_plugin())
    }

    /// The public keys that can be told with no passphrase and no plugin.
    pub fn recipients(&self) -> Vec<Recipient> {
        match &self.0 {
            Stored::Lines(identity) => identity.recipients(),
            Stored::Ssh(key) => vec![key.public.clone()],
            Stored::Encrypted(_) => Vec::new(),
        }
    }

    /// False where it is certain, with no passphrase and no plugin, that none of its keys fits.
    pub fn may_open<R>(&self, file: &AgeDecryptor<R>) -> bool {
        if file.by_passphrase {
            return false;
        }
        let hides_keys = self.uses_plugin() || matches!(self.0, Stored::Encrypted(_));
        hides_keys || self.recipients().iter().any(|key| key.may_be_in(&file.header))
    }

    /// The comment of an SSH key, unless it has none or a passphrase hides it.
    pub fn comment(&self) -> Option<&str> {
        match &self.0 {
            Stored::Ssh(key) if !key.comment.is_empty() => Some(&key.comment),
            _ => None,
        }
    }

    /// The keys themselves. The passphrase is used as typed, and an unprotected file ignores it.
    pub fn unlock(&self, passphrase: Option<&Passphrase>) -> Result<AgeIdentity> {
        match &self.0 {
            Stored::Lines(identity) => Ok(identity.clone()),
            Stored::Ssh(key) => key.unlock(passphrase),
            Stored::Encrypted(bytes) => decrypt(bytes, passphrase.ok_or(Error::NeedsPassphrase)?),
        }
    }
}

debug_label!(AgeIdentityFile);

/// Fails on an age file that is damaged, and on an mpkc file.
fn is_passphrase_file(bytes: &[u8]) -> Result<bool> {
    match read_header(bytes) {
        Ok(file) => Ok(file.by_passphrase),
        Err(Error::NotEncrypted(DetectedFormat::MpkcMessage)) => {
            Err(Error::NotAKey(DetectedFormat::MpkcMessage))
        }
        Err(Error::NotEncrypted(_)) => Ok(false),
        Err(error) => Err(as_key_error(error)),
    }
}

fn decrypt(bytes: &[u8], passphrase: &Passphrase) -> Result<AgeIdentity> {
    let file = read_header(bytes)?;
    let key = file.key_from_passphrase(passphrase).map_err(as_key_error)?;
    let inner =
        AgeIdentityFile::read(file.open(&key, Default::default())?).map_err(as_key_error)?;
    if inner.is_protected() {
        return Err(Error::BadKey(Reason::Other("it holds a key under a second passphrase")));
    }
    inner.unlock(None)
}

/// An error in the format is here an error of the key file, and not of the file to decrypt.
fn as_key_error(error: Error) -> Error {
    match error {
        Error::Limit(limit) => Error::BadKey(Reason::Other(limit)),
        _ if error.kind() == ErrorKind::Format => DAMAGED,
        _ => error,
    }
}

fn read_header(bytes: &[u8]) -> Result<AgeDecryptor<&[u8]>> {
    let start =
        crate::format::envelope::Start::read(bytes, None, crate::format::envelope::Armor::Either)?;
    if !start.is_age {
        return Err(Error::NotEncrypted(DetectedFormat::MpkcMessage));
    }
    AgeDecryptor::after_magic(start.source)
}
