//! Finds the one private key in a text, and says what to do with one that cannot be used.
//!
//! `ssh-key` parses OpenSSH's format. It reads neither PKCS#1 nor PKCS#8, nor a block whose lines
//! were joined, so the PEM framing is read here.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use ssh_key::{Algorithm, Kdf};

use super::pkcs8::{self, Inner};
use crate::error::{Error, Result};
use crate::reason::Reason;
use crate::secret::Buffer;
use crate::text::keys::lines::MAX_KEY_LEN;
use crate::text::recognize::PUTTY_IDENTITY;

const OPENSSH: &str = "OPENSSH PRIVATE KEY";
const PKCS1: &str = "RSA PRIVATE KEY";
const PKCS8: &str = "PRIVATE KEY";

/// `ssh-keygen` takes 16 or 24 unless told otherwise. This many take about half a minute.
const MAX_ROUNDS: u32 = 4096;

pub(crate) const DAMAGED: Error = Error::BadKey(Reason::DamagedSshIdentity);
pub(crate) const OTHER_KIND: Error = Error::UnsupportedIdentity(Reason::OtherPrivateKind);
pub(crate) const OTHER_CIPHER: Error = Error::UnsupportedIdentity(Reason::Other(
    "mpkc does not know the cipher that protects it; `ssh-keygen -p -Z aes256-ctr -f KEY` converts it",
));
const ENCRYPTED_PEM: Error = Error::UnsupportedIdentity(Reason::Other(
    "it is an encrypted PEM key, an old format; `ssh-keygen -p -f KEY` converts it",
));
const ENCRYPTED_PKCS8: Error = Error::UnsupportedIdentity(Reason::Other(
    "it is an encrypted PEM key in PKCS#8; `ssh-keygen -p -f KEY` converts an RSA key, and \
     `openssl pkey -in KEY -out new.pem` makes an unprotected copy of any key",
));
const PUTTY: Error = Error::UnsupportedIdentity(Reason::Other(
    "it is a PuTTY .ppk key; `puttygen KEY -O private-openssh-new -o new.key` converts it",
));

/// An Ed25519 or RSA key, perhaps under a passphrase.
pub(crate) struct PrivateKey {
    /// The block, with its base64 on one line, since the crate parses again after each.
    pub(crate) block: Buffer,
    /// Empty where the key has none, or a passphrase hides it.
    pub(crate) comment: String,
}

impl PrivateKey {
    /// The one key in a text, or `None` where no such key begins in it.
    pub(crate) fn find(text: &str) -> Result<Option<Self>> {
        if text.contains(PUTTY_IDENTITY) {
            return Err(PUTTY);
        }
        let blocks = text.split("-----BEGIN ").skip(1).filter_map(|rest| rest.split_once("-----"));
        let mut keys =
            blocks.filter(|(label, _)| label.ends_with(PKCS8) && !label.contains("MPKC"));
        let Some((label, rest)) = keys.next() else { return Ok(None) };
        if keys.next().is_some() {
            return Err(Error::BadKey(Reason::SeveralSshIdentities));
        }
        let (body, _) = rest.split_once(&format!("-----END {label}-----")).ok_or(DAMAGED)?;
        match label {
            PKCS1 if body.contains("Proc-Type:") => Err(ENCRYPTED_PEM),
            PKCS1 => Ok(Self::new(PKCS1, &decode(body)?, b"")),
            OPENSSH => Self::from_openssh(&decode(body)?),
            PKCS8 => match pkcs8::unwrap(&decode(body)?).ok_or(DAMAGED)? {
                Inner::Pkcs1(der) => Ok(Self::new(PKCS1, der, b"")),
                Inner::OpenSsh(bytes) => Self::from_openssh(&bytes),
                Inner::OtherKind => Err(OTHER_KIND),
            },
            "ENCRYPTED PRIVATE KEY" => Err(ENCRYPTED_PKCS8),
            _ => Err(OTHER_KIND),
        }
        .map(Some)
    }

    /// Refuses a key that would make the crate panic, run for too long, or ask for a passphrase
    /// that cannot help.
    fn from_openssh(bytes: &[u8]) -> Result<Self> {
        let key = ssh_key::PrivateKey::from_bytes(bytes).map_err(|error| match error {
            ssh_key::Error::AlgorithmUnknown => OTHER_KIND,
            _ => DAMAGED,
        })?;
        if !matches!(key.algorithm(), Algorithm::Ed25519 | Algorithm::Rsa { .. }) {
            return Err(OTHER_KIND);
        }
        match key.kdf() {
            Kdf::Bcrypt { rounds, .. } if *rounds > MAX_ROUNDS => {
                Err(Error::BadKey(Reason::Other("it asks for more than 4,096 rounds of bcrypt")))
            }
            Kdf::None if key.is_encrypted() => Err(DAMAGED),
            _ => Ok(Self::new(OPENSSH, bytes, key.comment().as_bytes())),
        }
    }

    fn new(label: &str, bytes: &[u8], comment: &[u8]) -> Self {
        let base64 = zeroize::Zeroizing::new(BASE64_STANDARD.encode(bytes));
        let (begin, end) =
            (format!("-----BEGIN {label}-----\n"), format!("\n-----END {label}-----\n"));
        Self {
            block: Buffer::concat(&[begin.as_bytes(), base64.as_bytes(), end.as_bytes()]),
            comment: String::from_utf8_lossy(comment).into_owned(),
        }
    }
}

fn decode(body: &str) -> Result<Buffer> {
    if body.len() > MAX_KEY_LEN {
        return Err(Error::BadKey(Reason::Other("a key is at most 16 KiB")));
    }
    let (mut base64, mut bytes) = (Buffer::default(), Buffer::default());
    for word in body.split_whitespace() {
        base64.push(word.as_bytes());
    }
    let len =
        BASE64_STANDARD.decode_slice(&*base64, bytes.at(0..base64.len())).map_err(|_| DAMAGED)?;
    bytes.truncate(len);
    Ok(bytes)
}
