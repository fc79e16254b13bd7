//! Signed segments: format section 4.2.

use crate::crypto::header::Header;
use crate::crypto::keys::{NativePublicKey, SIGNATURES_LEN, SigningKeys};
use crate::error::{Error, Result};
use crate::fingerprint::Fingerprint;

/// The content of a full segment.
pub(super) const DATA_LEN: usize = 4 << 20;

/// A full segment, with its signatures.
pub(super) const SEGMENT_LEN: usize = DATA_LEN + SIGNATURES_LEN;

/// Proof that this key signed every byte that a [`Reader`](crate::Reader) released.
///
/// Only the check of a signature makes one. It does not say whose key this is: compare it with
/// keys that you trust, or use [`Decryptor::require_signer`](crate::Decryptor::require_signer).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct VerifiedKey(NativePublicKey);

impl VerifiedKey {
    /// The key that signed.
    pub fn public_key(&self) -> &NativePublicKey {
        &self.0
    }
}

/// The keys of which one must have signed a file.
pub(crate) struct RequiredSigners(pub(super) Vec<NativePublicKey>);

impl RequiredSigners {
    pub(crate) fn retain(&mut self, is_kept: impl FnMut(&NativePublicKey) -> bool) {
        self.0.retain(is_kept);
    }

    /// Refuses a file that is not signed at all.
    pub(crate) fn new<'a>(
        header: &Header,
        keys: impl IntoIterator<Item = &'a NativePublicKey>,
    ) -> Result<Self> {
        if !header.flags.signed {
            return Err(Error::NotSigned);
        }
        Ok(Self(keys.into_iter().cloned().collect()))
    }

    /// Refuses a file that names another key as its signer.
    pub(super) fn check(&self, named: &NativePublicKey) -> Result<()> {
        if !self.0.contains(named) {
            return Err(Error::WrongSigner(named.fingerprint()));
        }
        Ok(())
    }
}

/// What ties a segment to its file: the header, and the key that the message starts with.
pub(super) struct Binding {
    pub(super) header_hash: [u8; 32],
    pub(super) signer: NativePublicKey,
}

impl Binding {
    /// Signs a segment, whose last [`SIGNATURES_LEN`] bytes are room for the signatures.
    pub(super) fn sign(&self, keys: &SigningKeys, index: u64, segment: &mut [u8]) -> Result<()> {
        let (data, signatures) = segment.split_at_mut(segment.len() - SIGNATURES_LEN);
        keys.sign(&signed(&self.header_hash, self.signer.fingerprint(), index, data), signatures)
    }

    pub(super) fn verify(&self, index: u64, data: &[u8], signatures: &[u8]) -> Option<VerifiedKey> {
        let message = signed(&self.header_hash, self.signer.fingerprint(), index, data);
        if !self.signer.signed(&message, signatures) {
            return None;
        }
        Some(VerifiedKey(self.signer.clone()))
    }
}

/// Where a segment starts in the message.
pub(super) fn start(index: u64) -> u64 {
    NativePublicKey::BODY_LEN as u64 + index * SEGMENT_LEN as u64
}

fn signed(header_hash: &[u8; 32], signer: Fingerprint, index: u64, data: &[u8]) -> Vec<u8> {
    let label = b"mpkc/v1 segment".as_slice();
    [label, header_hash, signer.as_bytes(), &index.to_be_bytes(), blake3::hash(data).as_bytes()]
        .concat()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::crypto::header::MAGIC;
    use crate::crypto::keys::NativeIdentity;

    #[test]
    fn the_signed_strings_match_the_vector() {
        let vector: serde_json::Value =
            serde_json::from_str(include_str!("../../../tests/vectors/segments.json")).unwrap();
        let bytes = |value: &serde_json::Value| hex::decode(value.as_str().unwrap()).unwrap();
        let header =
            Header::read_after_magic(&mut &bytes(&vector["header"])[MAGIC.len()..]).unwrap();
        let alice = NativeIdentity::from_seed(&[0; 32]).unwrap().public_key().fingerprint();
        let data: Vec<u8> = (0..DATA_LEN).map(|i| (i % 251) as u8).collect();
        assert_eq!(signed(&header.hash(), alice, 0, &data), bytes(&vector["signed"][0]));
        assert_eq!(signed(&header.hash(), alice, 1, &[]), bytes(&vector["signed"][1]));
    }
}
