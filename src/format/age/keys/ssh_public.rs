//! SSH public keys.

use age::ssh::{ParseRecipientKeyError, Recipient};
use base64::Engine;
use base64::prelude::{BASE64_STANDARD, BASE64_STANDARD_NO_PAD};
use sha2::{Digest, Sha256};

use crate::error::{Error, Result};
use crate::format::age::header::Header;
use crate::format::age::ssh::{ED25519, RSA, public_kind};
use crate::reason::Reason;

pub(super) const SMALL_ORDER: Error =
    Error::BadKey(Reason::Other("it is a weak point, which would keep nothing secret"));
const MISTYPED: Error = Error::BadKey(Reason::MistypedSshKey);

/// A valid SSH key.
pub(super) enum SshPublic {
    Usable(Box<Recipient>),
    /// The kind of the key.
    CannotReceive(String),
}

/// The `label` before a key must agree with the kind inside it.
pub(super) fn parse(label: Option<&str>, base64: &str) -> Result<SshPublic> {
    let blob = BASE64_STANDARD_NO_PAD.decode(base64.trim_end_matches('=')).map_err(|_| MISTYPED)?;
    let kind = public_kind(&blob).ok_or(MISTYPED)?;
    // These name a way to sign with an RSA key.
    let is_rsa_label = kind == RSA && matches!(label, Some("rsa-sha2-256" | "rsa-sha2-512"));
    if label.is_some_and(|label| label != kind) && !is_rsa_label {
        return Err(MISTYPED);
    }
    let unusable = match format!("{kind} {}", BASE64_STANDARD.encode(&blob)).parse() {
        _ if kind != ED25519 && kind != RSA => kind,
        Ok(key) => return Ok(SshPublic::Usable(Box::new(checked(key)?))),
        Err(ParseRecipientKeyError::RsaModulusTooSmall) => "ssh-rsa under 2,048 bits",
        Err(ParseRecipientKeyError::RsaModulusTooLarge) => "ssh-rsa over 8,192 bits",
        Err(_) => return Err(MISTYPED),
    };
    Ok(SshPublic::CannotReceive(unusable.to_owned()))
}

/// The crate would encrypt to a point of small order, under a key that anyone can work out.
pub(super) fn checked(key: Recipient) -> Result<Recipient> {
    match key {
        Recipient::SshEd25519(_, point) if point.is_small_order() => Err(SMALL_ORDER),
        key => Ok(key),
    }
}

/// The kind, and the fingerprint as `ssh-keygen -l` gives it.
pub(super) fn label(key: &Recipient) -> String {
    format!("{} SHA256:{}", kind(key), BASE64_STANDARD_NO_PAD.encode(hash(key)))
}

/// An SSH stanza names its key by the first four bytes of the fingerprint.
pub(super) fn is_named_in(key: &Recipient, header: &Header) -> bool {
    let tag = BASE64_STANDARD_NO_PAD.encode(&hash(key)[..4]);
    let mut stanzas = header.stanzas.iter();
    stanzas.any(|stanza| stanza.kind == kind(key) && stanza.arguments.first() == Some(&tag))
}

fn kind(key: &Recipient) -> &'static str {
    match key {
        Recipient::SshEd25519(..) => ED25519,
        Recipient::SshRsa(..) => RSA,
    }
}

pub(super) fn hash(key: &Recipient) -> [u8; 32] {
    let (Recipient::SshEd25519(blob, _) | Recipient::SshRsa(blob, _)) = key;
    Sha256::digest(blob).into()
}
