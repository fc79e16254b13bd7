//! Public keys of any kind.

use std::fmt;
use std::io::Write;
use std::str::FromStr;

use super::{KeyFile, PublicKeyFile};
use crate::crypto::keys::NativePublicKey;
use crate::error::{Error, Result};
use crate::fingerprint::Fingerprint;
use crate::format::age::Recipient;
use crate::reason::Reason;

/// A key to encrypt to: an mpkc key, one of age's own, a plugin's, or an SSH key. Only an mpkc key
/// can check signatures. Cloning is cheap.
///
/// It parses from the text of a `.pub` file with one key, and displays as that text.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct PublicKey(Kind);

#[derive(Clone, PartialEq, Eq, Hash)]
enum Kind {
    Native(NativePublicKey),
    Age(Recipient),
    /// That of a plugin's identity, which does not reveal it. Nothing can be encrypted to it.
    Hidden,
}

/// The format of an encrypted file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// mpkc's own, for mpkc keys or a passphrase.
    Mpkc,
    /// age's, for age keys, SSH keys or a passphrase.
    Age,
}

impl PublicKey {
    pub(crate) const HIDDEN: Self = Self(Kind::Hidden);

    /// The SHA-256 of the key. For an SSH key, it is the one that `ssh-keygen -l` prints.
    pub fn fingerprint(&self) -> Fingerprint {
        match &self.0 {
            Kind::Native(key) => key.fingerprint(),
            Kind::Age(key) => key.fingerprint(),
            Kind::Hidden => Fingerprint::from_bytes([0; 32]),
        }
    }

    /// The one line that people compare: the fingerprint, with the type before it for an SSH key, or
    /// all of a short age key.
    pub fn label(&self) -> String {
        self.as_age().map_or_else(|| self.fingerprint().to_string(), Recipient::label)
    }

    /// The format of the files that are encrypted to this key.
    pub fn format(&self) -> Format {
        if self.as_native().is_some() { Format::Mpkc } else { Format::Age }
    }

    /// Writes the key as a `.pub` file holds it. Such texts can be joined.
    ///
    /// A key that was read with an `expiry-time` keeps it.
    pub fn write(&self, mut output: impl Write) -> Result<()> {
        match &self.0 {
            Kind::Native(_) => KeyFile::public([self]).write(output),
            Kind::Age(key) => {
                let options = key.expiry.map(|expiry| format!("{expiry} ")).unwrap_or_default();
                writeln!(output, "{options}{key}").map_err(Error::writing)
            }
            Kind::Hidden => Err(HIDDEN_KEY),
        }
    }

    pub(crate) fn from_native(key: NativePublicKey) -> Self {
        Self(Kind::Native(key))
    }

    pub(crate) fn from_age(key: Recipient) -> Self {
        Self(Kind::Age(key))
    }

    pub(crate) fn as_native(&self) -> Option<&NativePublicKey> {
        if let Kind::Native(key) = &self.0 { Some(key) } else { None }
    }

    pub(crate) fn as_age(&self) -> Option<&Recipient> {
        if let Kind::Age(key) = &self.0 { Some(key) } else { None }
    }

    /// The key for a file in age's format.
    pub(crate) fn require_age(&self) -> Result<&Recipient> {
        match &self.0 {
            Kind::Native(_) => Err(Error::MixedKeys),
            Kind::Age(key) => Ok(key),
            Kind::Hidden => Err(HIDDEN_KEY),
        }
    }
}

const HIDDEN_KEY: Error =
    Error::BadKey(Reason::Other("it is a plugin's identity, which does not show its public key"));

impl FromStr for PublicKey {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Ok(PublicKeyFile::read(text.as_bytes())?.require_single_key()?.keys()[0].clone())
    }
}

impl fmt::Display for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = Vec::new();
        match &self.0 {
            Kind::Age(key) => key.fmt(f),
            _ if self.write(&mut text).is_ok() => {
                f.write_str(String::from_utf8_lossy(&text).trim_end())
            }
            _ => f.write_str("(a plugin's key)"),
        }
    }
}

debug_label!(PublicKey, PublicKey::label);

impl Format {
    /// The extension of such files, without the dot.
    pub fn extension(self) -> &'static str {
        match self {
            Self::Mpkc => "mpkc",
            Self::Age => "age",
        }
    }

    /// The format that the extension of `path` names, in any case.
    pub fn from_path(path: &std::path::Path) -> Option<Self> {
        let extension = path.extension()?;
        [Self::Mpkc, Self::Age]
            .into_iter()
            .find(|format| extension.eq_ignore_ascii_case(format.extension()))
    }
}
