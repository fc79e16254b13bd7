//! Stanza type 4: the record of a file's readers. Its key comes from the file key, so only someone
//! who can read the content can read or write it.

use ring::aead::AES_256_GCM;
use ring::hkdf::HKDF_SHA512;

use super::{Header, Kind, MAX_STANZAS, NativeFileKey};
use crate::crypto::aead::{Cipher, TAG_LEN};
use crate::crypto::keys::{NativePublicKey, expand};
use crate::fingerprint::Fingerprint;
use crate::secret::wiping_stack;

pub(super) const TYPE: u8 = 4;

const INFO: &[u8] = b"mpkc/v1 readers";

/// The record's body, unless one recipient needs none or the header has no room for it.
pub(super) fn seal(file_key: &NativeFileKey, recipients: &[NativePublicKey]) -> Option<Vec<u8>> {
    if !(2..MAX_STANZAS).contains(&recipients.len()) {
        return None;
    }
    let mut readers: Vec<_> = recipients.iter().map(NativePublicKey::fingerprint).collect();
    readers.sort();
    let mut body: Vec<u8> = readers.iter().flat_map(Fingerprint::as_bytes).copied().collect();
    body.extend([0; TAG_LEN]);
    // The nonce can be zero, since each file key seals only one record.
    cipher(file_key).seal([0; 12], &mut body);
    Some(body)
}

impl Header {
    /// The readers in the record, unless it breaks a rule. The commitment must have matched, since
    /// nothing else ties the record to the other stanzas.
    pub(crate) fn recorded_readers(&self, file_key: &NativeFileKey) -> Option<Vec<Fingerprint>> {
        let [record] = &self.records[..] else { return None };
        let is_last = record.end == self.bytes.len();
        if !is_last || self.kind != Some(Kind::Hybrid) || self.unknown_stanzas > 0 {
            return None;
        }
        let len = self.bodies.len() * size_of::<Fingerprint>();
        let mut body = self.bytes[record.clone()].to_vec();
        if body.len() != len + TAG_LEN || !cipher(file_key).open([0; 12], &mut body, 0) {
            return None;
        }
        let hashes = body[..len].as_chunks().0;
        let readers: Vec<_> = hashes.iter().copied().map(Fingerprint::from_bytes).collect();
        if !readers.is_sorted_by(|a, b| a < b) || !readers.contains(&file_key.found_by?) {
            return None;
        }
        Some(readers)
    }
}

fn cipher(file_key: &NativeFileKey) -> Cipher {
    wiping_stack(|| Cipher::new(&AES_256_GCM, &expand(HKDF_SHA512, file_key.as_bytes(), &[INFO])))
}
