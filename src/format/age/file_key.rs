//! The file key, and the wrappers that copy it out of the `age` crate, which does not offer it.

use std::cell::OnceCell;
use std::collections::HashSet;

use age::secrecy::ExposeSecret;
use age::{DecryptError, EncryptError};
use age_core::format::{FILE_KEY_BYTES, FileKey as CrateKey, Stanza};

/// The key of one file, taken from its header by a `AgeDecryptor`. Wiped on drop.
pub struct AgeFileKey(CrateKey);

/// A recipient or an identity that keeps a copy of the key that it wraps or unwraps. Nothing has
/// authenticated that copy.
pub(super) struct KeyCapture<'a, T: ?Sized> {
    pub(super) inner: &'a T,
    pub(super) seen: &'a OnceCell<AgeFileKey>,
}

impl AgeFileKey {
    pub(super) fn as_bytes(&self) -> &[u8; FILE_KEY_BYTES] {
        self.0.expose_secret()
    }
}

/// An identity that answers every stanza with this key, so that only the MAC is left to check.
pub(super) struct FixedKeyIdentity<'a>(pub(super) &'a AgeFileKey);

impl age::Identity for FixedKeyIdentity<'_> {
    fn unwrap_stanza(&self, _: &Stanza) -> Option<Result<CrateKey, DecryptError>> {
        Some(Ok(copy(&self.0.0)))
    }
}

impl age::Recipient for KeyCapture<'_, dyn age::Recipient + '_> {
    fn wrap_file_key(
        &self,
        key: &CrateKey,
    ) -> Result<(Vec<Stanza>, HashSet<String>), EncryptError> {
        self.seen.get_or_init(|| AgeFileKey(copy(key)));
        self.inner.wrap_file_key(key)
    }
}

impl age::Identity for KeyCapture<'_, dyn age::Identity + '_> {
    fn unwrap_stanza(&self, stanza: &Stanza) -> Option<Result<CrateKey, DecryptError>> {
        self.unwrap_stanzas(std::slice::from_ref(stanza))
    }

    fn unwrap_stanzas(&self, stanzas: &[Stanza]) -> Option<Result<CrateKey, DecryptError>> {
        let outcome = self.inner.unwrap_stanzas(stanzas);
        if let Some(Ok(key)) = &outcome {
            self.seen.get_or_init(|| AgeFileKey(copy(key)));
        }
        outcome
    }
}

debug_label!(AgeFileKey);

fn copy(key: &CrateKey) -> CrateKey {
    CrateKey::init_with_mut(|bytes| bytes.copy_from_slice(key.expose_secret()))
}
