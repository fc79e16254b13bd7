//! Unencrypted PKCS#8 keys (RFC 5958), as OpenSSL and cloud consoles write them.

use pkcs8::der::Decode;
use pkcs8::der::asn1::OctetStringRef;
use pkcs8::{ObjectIdentifier, PrivateKeyInfoRef};
use ring::signature::{Ed25519KeyPair, KeyPair};
use ssh_key::private::Ed25519Keypair;
use zeroize::Zeroizing;

const RSA: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.2.840.113549.1.1.1");
const ED25519: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.3.101.112");

/// The key inside, in a format that the `age` crate reads.
pub(super) enum Inner<'a> {
    Pkcs1(&'a [u8]),
    OpenSsh(Zeroizing<Vec<u8>>),
    OtherKind,
}

/// Gives `None` for a damaged key.
pub(super) fn unwrap(der: &[u8]) -> Option<Inner<'_>> {
    let info = PrivateKeyInfoRef::from_der(der).ok()?;
    let key = info.private_key.as_bytes();
    if info.algorithm.oid == RSA {
        return Some(Inner::Pkcs1(key));
    }
    if info.algorithm.oid != ED25519 {
        return Some(Inner::OtherKind);
    }
    let seed = <&OctetStringRef>::from_der(key).ok()?.as_bytes();
    let pair = Ed25519KeyPair::from_seed_unchecked(seed).ok()?;
    let pair = Ed25519Keypair {
        public: pair.public_key().as_ref().try_into().ok()?,
        private: seed.try_into().ok()?,
    };
    Some(Inner::OpenSsh(ssh_key::PrivateKey::from(pair).to_bytes().ok()?))
}
