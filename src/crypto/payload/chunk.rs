//! The payload's key schedule and chunks: Cobblestone-256 of c2sp.org/chunked-encryption.
//! Format section 4.1.

use ring::aead::AES_256_GCM;
use ring::hkdf::HKDF_SHA512;
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use super::offload::{self, AesGcm};
use crate::crypto::aead::Cipher;
pub(super) use crate::crypto::aead::TAG_LEN;
use crate::crypto::header::NativeFileKey;
use crate::crypto::keys::expand;
use crate::error::{Error, Result};
use crate::secret::{Buffer, random, wiping_stack};

pub(super) const CHUNK_LEN: usize = 16 << 10;
pub(super) const SEALED_LEN: usize = CHUNK_LEN + TAG_LEN;
const MAX_CHUNKS: u64 = 1 << 38;

const SALT_LEN: usize = 24;

/// The salt and the commitment, which stand before the first chunk.
pub(super) type Preamble = [u8; SALT_LEN + 32];

/// The key and base nonce of one payload. Both are wiped on drop.
pub(super) struct PayloadKey {
    cipher: Cipher,
    offload: Option<Box<dyn AesGcm>>,
    base_nonce: Zeroizing<[u8; 12]>,
}

impl PayloadKey {
    pub(super) fn generate(
        file_key: &NativeFileKey,
        header_hash: &[u8; 32],
    ) -> Result<(Self, Preamble)> {
        let salt = random::<SALT_LEN>()?;
        Ok(wiping_stack(|| Self::derive(file_key, &*salt, header_hash)))
    }

    /// Gives the key only if the commitment holds, which authenticates the header.
    pub(super) fn recover(
        file_key: &NativeFileKey,
        header_hash: &[u8; 32],
        found: &Preamble,
    ) -> Result<Self> {
        let (key, expected) =
            wiping_stack(|| Self::derive(file_key, &found[..SALT_LEN], header_hash));
        if !bool::from(expected.ct_eq(found)) {
            return Err(Error::BadHeader("it does not match the commitment that follows it"));
        }
        Ok(key)
    }

    fn derive(file_key: &NativeFileKey, salt: &[u8], context: &[u8; 32]) -> (Self, Preamble) {
        let info = [b"c2sp.org/chunked-encryption@v1+AEAD_AES_256_GCM\0", salt, context];
        let material = expand::<{ 32 + 12 + 32 }>(HKDF_SHA512, file_key.as_bytes(), &info);
        let secret = material.first_chunk().expect("it is longer");
        let mut key = Self {
            cipher: Cipher::new(&AES_256_GCM, secret),
            offload: offload::cipher(secret),
            base_nonce: Zeroizing::default(),
        };
        key.base_nonce.copy_from_slice(&material[32..44]);
        let mut preamble = [0; size_of::<Preamble>()];
        preamble[..SALT_LEN].copy_from_slice(salt);
        preamble[SALT_LEN..].copy_from_slice(&material[44..]);
        (key, preamble)
    }

    /// Seals a chunk in place, given room for its tag. Each index must be sealed only once.
    pub(super) fn seal(&self, index: u64, chunk: &mut [u8]) -> Result<()> {
        self.cipher.seal(self.nonce(index)?, chunk);
        Ok(())
    }

    /// Opens the chunk at `bytes[start..]` to the front of `bytes`, and says whether it is authentic.
    pub(super) fn open(&self, index: u64, bytes: &mut [u8], start: usize) -> Result<bool> {
        Ok(self.cipher.open(self.nonce(index)?, bytes, start))
    }

    /// Has a browser seal the `count` full chunks at `bytes[start..]` to the front of `bytes`.
    /// Gives the number that it sealed: all, or none.
    pub(super) fn offload_seal(
        &self,
        first: u64,
        count: usize,
        bytes: &mut [u8],
        start: usize,
    ) -> Result<usize> {
        let Some(cipher) = &self.offload else { return Ok(0) };
        let mut sealed = vec![0; count * SEALED_LEN];
        let plain = &bytes[start..start + count * CHUNK_LEN];
        if count == 0 || !cipher.seal(&self.nonces(first, count)?, plain, &mut sealed) {
            return Ok(0);
        }
        bytes[..sealed.len()].copy_from_slice(&sealed);
        Ok(count)
    }

    /// Has a browser open the `count` full chunks at the front of `bytes`. Gives the number that it
    /// opened: all, or none if one is damaged, which [`open`](Self::open) then finds.
    pub(super) fn offload_open(&self, first: u64, count: usize, bytes: &mut [u8]) -> Result<usize> {
        let Some(cipher) = &self.offload else { return Ok(0) };
        let mut plain = Buffer::default();
        let plain = plain.at(0..count * CHUNK_LEN);
        let sealed = &bytes[..count * SEALED_LEN];
        if count == 0 || !cipher.open(&self.nonces(first, count)?, sealed, plain) {
            return Ok(0);
        }
        bytes[..plain.len()].copy_from_slice(plain);
        Ok(count)
    }

    fn nonces(&self, first: u64, count: usize) -> Result<Vec<[u8; 12]>> {
        (first..).take(count).map(|index| self.nonce(index)).collect()
    }

    fn nonce(&self, index: u64) -> Result<[u8; 12]> {
        if index >= MAX_CHUNKS {
            return Err(Error::Limit("a file holds at most 4 PiB"));
        }
        let mut nonce = *self.base_nonce;
        nonce[4..].iter_mut().zip(index.to_be_bytes()).for_each(|(byte, count)| *byte ^= count);
        Ok(nonce)
    }
}

/// The length of the message in this many bytes of chunks.
pub(super) fn message_len(sealed_len: u64) -> u64 {
    let full = sealed_len / SEALED_LEN as u64;
    let rest = sealed_len % SEALED_LEN as u64;
    full * CHUNK_LEN as u64 + rest.saturating_sub(TAG_LEN as u64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_whole_index_counts_and_stops_at_the_limit() {
        let (key, _) = PayloadKey::generate(&NativeFileKey::generate().unwrap(), &[0; 32]).unwrap();
        let mut sealed = [0; TAG_LEN];
        key.seal(MAX_CHUNKS - 1, &mut sealed).unwrap();
        assert!(key.open(MAX_CHUNKS - 1, &mut sealed.clone(), 0).unwrap());
        assert!(!key.open(u32::MAX.into(), &mut sealed.clone(), 0).unwrap());
        assert!(matches!(key.seal(MAX_CHUNKS, &mut sealed), Err(Error::Limit(_))));
        assert!(matches!(key.open(MAX_CHUNKS, &mut sealed, 0), Err(Error::Limit(_))));
    }
}
