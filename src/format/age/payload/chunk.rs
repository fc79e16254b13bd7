//! The payload's key, and one chunk. No I/O.

use age_core::primitives::hkdf_into;
use ring::aead::CHACHA20_POLY1305;
use zeroize::Zeroizing;

use crate::crypto::aead::Cipher;
pub(super) use crate::crypto::aead::TAG_LEN;
use crate::format::age::file_key::AgeFileKey;
use crate::format::age::header::Header;
use crate::secret::wiping_stack;

pub(super) const CHUNK_LEN: usize = 64 << 10;
pub(super) const SEALED_LEN: usize = CHUNK_LEN + TAG_LEN;

/// The key of one payload. Wiped on drop.
pub(in crate::format::age) struct PayloadKey(Cipher);

/// Where a chunk stands in the payload, which is all that its nonce says.
#[derive(Clone, Copy)]
pub(super) struct ChunkPosition {
    pub(super) index: u64,
    pub(super) is_last: bool,
}

impl PayloadKey {
    pub(in crate::format::age) fn derive(header: &Header, file_key: &AgeFileKey) -> Self {
        wiping_stack(|| {
            let mut bytes = Zeroizing::new([0; 32]);
            hkdf_into(header.nonce(), b"payload", file_key.as_bytes(), &mut bytes);
            Self(Cipher::new(&CHACHA20_POLY1305, &bytes))
        })
    }

    /// Seals a chunk in place, given room for its tag. Each index must be sealed only once.
    pub(super) fn seal(&self, position: ChunkPosition, chunk: &mut [u8]) {
        self.0.seal(position.nonce(), chunk);
    }

    /// Opens a chunk in place, and says whether it is authentic.
    pub(super) fn open(&self, position: ChunkPosition, chunk: &mut [u8]) -> bool {
        self.0.open(position.nonce(), chunk, 0)
    }
}

impl ChunkPosition {
    /// The index fills 11 bytes, of which no file needs more than 8.
    fn nonce(self) -> [u8; 12] {
        let mut nonce = [0; 12];
        nonce[3..11].copy_from_slice(&self.index.to_be_bytes());
        nonce[11] = u8::from(self.is_last);
        nonce
    }
}
