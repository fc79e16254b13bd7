//! ring's authenticated ciphers, with a key that is wiped on drop.

use ring::aead::{Aad, Algorithm, LessSafeKey, Nonce, UnboundKey};

use crate::secret::WipedOnDrop;

pub(crate) const TAG_LEN: usize = 16;

/// The expanded key of one payload.
pub(crate) struct Cipher(WipedOnDrop<LessSafeKey>);

impl Cipher {
    /// `algorithm` must take a key of 32 bytes.
    pub(crate) fn new(algorithm: &'static Algorithm, key: &[u8; 32]) -> Self {
        Self(WipedOnDrop::new(expand(algorithm, key), |key| expand(key.algorithm(), &[0; 32])))
    }

    /// Seals a chunk in place. Its last [`TAG_LEN`] bytes are room for the tag. Each nonce must be
    /// used only once.
    pub(crate) fn seal(&self, nonce: [u8; 12], chunk: &mut [u8]) {
        let (body, tag) = chunk.split_at_mut(chunk.len() - TAG_LEN);
        let nonce = Nonce::assume_unique_for_key(nonce);
        let computed = self.0.seal_in_place_separate_tag(nonce, Aad::empty(), body);
        tag.copy_from_slice(computed.expect("a chunk is far below the cipher's limit").as_ref());
    }

    /// Opens the chunk that stands in `bytes` from `start` on, to the front of `bytes`. Says whether
    /// it is authentic. If it is not, its bytes are destroyed.
    pub(crate) fn open(&self, nonce: [u8; 12], bytes: &mut [u8], start: usize) -> bool {
        let nonce = Nonce::assume_unique_for_key(nonce);
        self.0.open_within(nonce, Aad::empty(), bytes, start..).is_ok()
    }
}

fn expand(algorithm: &'static Algorithm, key: &[u8; 32]) -> LessSafeKey {
    LessSafeKey::new(UnboundKey::new(algorithm, key).expect("the key has the cipher's length"))
}
