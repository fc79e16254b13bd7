//! The file key, and how a stanza wraps it: format section 2.3, step 4.

use aes_gcm::{AeadInOut, Aes256Gcm, KeyInit, Nonce};
use zeroize::Zeroizing;

use crate::error::Result;
use crate::fingerprint::Fingerprint;
use crate::secret::random;

/// The length of a wrapped file key.
pub(super) const WRAPPED_LEN: usize = 32 + 16;

/// The key of one file, taken from its header by a [`Decryptor`](crate::Decryptor). Wiped on drop.
pub struct NativeFileKey {
    /// It is in a box, so that moving the key leaves no copy behind.
    bytes: Box<Zeroizing<[u8; 32]>>,
    /// The identity that found it, which the record of readers must list.
    pub(super) found_by: Option<Fingerprint>,
}

impl NativeFileKey {
    pub(crate) fn generate() -> Result<Self> {
        Ok(Self { bytes: Box::new(random()?), found_by: None })
    }

    pub(crate) fn as_bytes(&self) -> &[u8; 32] {
        &self.bytes
    }

    /// The nonce is zero, so a `key` must wrap only once.
    pub(super) fn wrap(&self, key: &[u8; 32]) -> Vec<u8> {
        let mut wrapped = *self.as_bytes();
        let tag = Aes256Gcm::new(key.into())
            .encrypt_inout_detached(&Nonce::default(), &[], (&mut wrapped[..]).into())
            .expect("32 bytes are within AES-GCM's limit");
        [&wrapped[..], &tag].concat()
    }

    pub(super) fn unwrap(wrapped: &[u8], key: &[u8; 32]) -> Option<Self> {
        let (ciphertext, tag) = wrapped.split_first_chunk()?;
        let mut bytes = Zeroizing::new(*ciphertext);
        Aes256Gcm::new(key.into())
            .decrypt_inout_detached(
                &Nonce::default(),
                &[],
                (&mut bytes[..]).into(),
                tag.try_into().ok()?,
            )
            .ok()?;
        Some(Self { bytes: Box::new(bytes), found_by: None })
    }
}

debug_label!(NativeFileKey);
