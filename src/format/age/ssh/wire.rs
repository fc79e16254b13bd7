//! Reads the type of a public key in SSH's binary encoding (RFC 4251).
//!
//! `ssh-key` checks the types that can receive files. For the others only the field lengths are
//! checked here: the crate fails on a type that it does not know or was not built with, and such a
//! key in `authorized_keys` must be skipped by name.

pub(crate) const ED25519: &str = "ssh-ed25519";
pub(crate) const RSA: &str = "ssh-rsa";

/// The longest name of a key type (RFC 4251, section 6).
const MAX_KIND_LEN: usize = 64;

/// The type of a public key, or `None` if `blob` is malformed or truncated.
pub(crate) fn public_kind(blob: &[u8]) -> Option<&str> {
    let (kind, mut rest) = split_field(blob)?;
    if !(1..=MAX_KIND_LEN).contains(&kind.len()) || !kind.iter().all(u8::is_ascii_graphic) {
        return None;
    }
    let kind = str::from_utf8(kind).ok()?;
    match kind {
        ED25519 | RSA => ssh_key::PublicKey::from_bytes(blob).ok().map(|_| kind),
        // A certificate also has fields without a length prefix.
        _ if kind.contains("-cert-") => Some(kind),
        _ => loop {
            (_, rest) = split_field(rest)?;
            if rest.is_empty() {
                return Some(kind);
            }
        },
    }
}

/// Splits a length-prefixed field off the start of `bytes`.
fn split_field(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let (len, rest) = bytes.split_first_chunk()?;
    rest.split_at_checked(u32::from_be_bytes(*len).try_into().ok()?)
}
