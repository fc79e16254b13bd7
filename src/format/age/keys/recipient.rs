//! A public key of any kind that age encrypts to.

use std::collections::HashSet;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use curve25519_dalek::MontgomeryPoint;
use sha2::{Digest, Sha256};

use super::PostQuantum;
use super::ssh_public::{self, SshPublic};
use crate::error::{Error, Result};
use crate::fingerprint::Fingerprint;
use crate::format::age::header::Header;
use crate::format::age::plugin;
use crate::reason::Reason;
use crate::text::keys::{Expiry, KeyText};

pub(in crate::format::age) const CANNOT_RECEIVE: Error = Error::BadKey(Reason::CannotReceive);
const MISTYPED: Error = Error::BadKey(Reason::MistypedAgeKey);

/// Someone to encrypt to: `age1...`, `age1pq1...`, a plugin's recipient, or an Ed25519 or RSA key
/// as OpenSSH writes it. It shows as one line, with no comment or options.
#[derive(Clone)]
pub struct Recipient {
    key: Arc<Key>,
    text: Arc<str>,
    /// The `expiry-time` of the line that it was read from. Comparisons ignore it.
    pub(crate) expiry: Option<Expiry>,
}

pub(super) enum Key {
    X25519(age::x25519::Recipient),
    Hybrid(Box<age::pq::Recipient>),
    Ssh(age::ssh::Recipient),
    Plugin(plugin::Recipient),
}

/// A public key that is whole.
#[derive(PartialEq, Eq, Hash)]
pub(in crate::format::age) enum ValidKey {
    Usable(Recipient),
    /// An SSH key of this kind, which cannot receive.
    CannotReceive(String),
}

impl Recipient {
    /// Whether a file for this key is post-quantum.
    pub fn post_quantum(&self) -> PostQuantum {
        match *self.key {
            Key::Hybrid(_) => PostQuantum::Yes,
            Key::X25519(_) | Key::Ssh(_) => PostQuantum::No,
            Key::Plugin(_) => PostQuantum::Unknown,
        }
    }

    /// The SHA-256 of an SSH key's blob, or of the text of any other key.
    pub(crate) fn fingerprint(&self) -> Fingerprint {
        Fingerprint::from_bytes(match &*self.key {
            Key::Ssh(key) => ssh_public::hash(key),
            _ => Sha256::digest(&*self.text).into(),
        })
    }

    /// A name that fits in a line: an SSH key's type and fingerprint, a classic age key whole, and
    /// `SHA256:` with the hash of a longer key's text.
    pub fn label(&self) -> String {
        if let Key::Ssh(key) = &*self.key {
            return ssh_public::label(key);
        }
        let text = &*self.text;
        if text.len() <= 72 {
            return text.to_owned();
        }
        Fingerprint::from_bytes(Sha256::digest(text).into()).to_string()
    }

    pub(super) fn new(key: Key) -> Self {
        let text = match &key {
            Key::X25519(key) => key.to_string(),
            Key::Hybrid(key) => key.to_string(),
            Key::Ssh(key) => key.to_string(),
            Key::Plugin(key) => key.to_string(),
        };
        Self { key: Arc::new(key), text: text.into(), expiry: None }
    }

    /// The keys in their order, each once.
    pub(in crate::format::age) fn distinct<'a>(
        keys: impl IntoIterator<Item = &'a Self>,
    ) -> Vec<Self> {
        let mut seen = HashSet::new();
        keys.into_iter().filter(|key| seen.insert(&key.text)).cloned().collect()
    }

    /// The key, if the crate encrypts to it with no plugin.
    pub(in crate::format::age) fn as_native(&self) -> Option<&dyn age::Recipient> {
        match &*self.key {
            Key::X25519(key) => Some(key),
            Key::Hybrid(key) => Some(&**key),
            Key::Ssh(key) => Some(key),
            Key::Plugin(_) => None,
        }
    }

    pub(in crate::format::age) fn as_plugin(&self) -> Option<&plugin::Recipient> {
        if let Key::Plugin(key) = &*self.key { Some(key) } else { None }
    }

    /// Whether a stanza of this header could be for this key.
    pub(in crate::format::age) fn may_be_in(&self, header: &Header) -> bool {
        match &*self.key {
            Key::X25519(_) => header.has("X25519"),
            Key::Hybrid(_) => header.has("mlkem768x25519"),
            Key::Ssh(key) => ssh_public::is_named_in(key, header),
            Key::Plugin(_) => true,
        }
    }
}

impl ValidKey {
    pub(in crate::format::age) fn parse(text: KeyText) -> Result<Self> {
        let key = match text {
            KeyText::Age(text) => parse_age(text)?,
            KeyText::Ssh { kind, base64 } => match ssh_public::parse(kind, base64)? {
                SshPublic::Usable(key) => Key::Ssh(*key),
                SshPublic::CannotReceive(kind) => return Ok(Self::CannotReceive(kind)),
            },
        };
        Ok(Self::Usable(Recipient::new(key)))
    }
}

fn parse_age(text: &str) -> Result<Key> {
    // In Bech32, the last 1 ends the prefix.
    let (prefix, _) = text.rsplit_once('1').ok_or(MISTYPED)?;
    match prefix {
        "age" => {
            check_order(text)?;
            Ok(Key::X25519(text.parse().map_err(|_| MISTYPED)?))
        }
        "age1pq" => Ok(Key::Hybrid(Box::new(text.parse().map_err(|_| MISTYPED)?))),
        "age1tag" | "age1tagpq" => Err(Error::BadArgument(Reason::Other(
            "an age1tag recipient would get a kind of stanza that existing tokens ignore: \
             use the plugin's own recipient, such as age1yubikey1..., or the age1tpm1... that \
             `age-plugin-tpm --tpm-recipient -y IDENTITY` prints",
        ))),
        _ => Ok(Key::Plugin(text.parse().map_err(|_| MISTYPED)?)),
    }
}

/// The crate takes a point of small order as a recipient, and panics when it encrypts to it.
fn check_order(text: &str) -> Result<()> {
    let point = age_core::primitives::bech32_decode(
        text,
        |_| MISTYPED,
        |_| Ok(()),
        |_, bytes| bytes.collect::<Vec<_>>().try_into().map_err(|_| MISTYPED),
    )?;
    // Eight times such a point is zero, and eight times any other is not.
    if MontgomeryPoint(point).mul_bits_be([true, false, false, false].into_iter()).0 == [0; 32] {
        return Err(ssh_public::SMALL_ORDER);
    }
    Ok(())
}

impl fmt::Display for Recipient {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

debug_label!(Recipient, Recipient::label);

impl PartialEq for Recipient {
    fn eq(&self, other: &Self) -> bool {
        self.text == other.text
    }
}

impl Eq for Recipient {}

impl Hash for Recipient {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.text.hash(state);
    }
}
