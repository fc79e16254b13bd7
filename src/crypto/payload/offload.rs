//! Lets a web page lend the browser's AES-GCM, which is many times as fast as any in WebAssembly.
//!
//! Only WebAssembly exports this, so on every other system ring does all chunks.

use std::sync::OnceLock;

/// AES-256-GCM under one key, with tags of 16 bytes and no associated data.
///
/// Each call takes a run of messages of equal length, one for each nonce, and fills `output` with
/// the results in their order. A sealed message ends in its tag. After `false`, the library does
/// not look at `output`, and does that run by itself.
pub trait AesGcm: Send + Sync {
    /// Encrypts each message, and says whether that worked.
    fn seal(&self, nonces: &[[u8; 12]], input: &[u8], output: &mut [u8]) -> bool;
    /// Decrypts each message. It must return `false` unless every tag is right.
    fn open(&self, nonces: &[[u8; 12]], input: &[u8], output: &mut [u8]) -> bool;
}

type WithKey = fn(&[u8; 32]) -> Box<dyn AesGcm>;

static WITH_KEY: OnceLock<WithKey> = OnceLock::new();

/// Has the full chunks of mpkc files go through the cipher that `with_key` makes from a payload's
/// key. Only the first call counts.
///
/// That cipher sees the content, and is trusted to check tags. The library still makes the nonces,
/// keeps the order, checks the header and the signatures, and does each file's last chunk.
#[cfg(any(target_family = "wasm", test))]
pub fn set_aes_gcm(with_key: fn(&[u8; 32]) -> Box<dyn AesGcm>) {
    WITH_KEY.get_or_init(|| with_key);
}

pub(super) fn cipher(key: &[u8; 32]) -> Option<Box<dyn AesGcm>> {
    WITH_KEY.get().map(|with_key| with_key(key))
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::super::chunk::{CHUNK_LEN, SEALED_LEN};
    use super::super::{Writer, open};
    use super::*;
    use crate::crypto::aead::Cipher;
    use crate::crypto::header::{Flags, Recipients};
    use crate::crypto::keys::NativeIdentity;
    use crate::io::pipeline::Threads;
    use crate::io::reader::Ciphertext;

    thread_local! {
        /// The chunks that the lent cipher has done. With `None`, it refuses.
        static DONE: Cell<Option<usize>> = const { Cell::new(None) };
    }

    fn takes(nonces: &[[u8; 12]]) -> bool {
        assert!(!nonces.is_empty());
        DONE.replace(DONE.get().map(|done| done + nonces.len())).is_some()
    }

    impl AesGcm for Cipher {
        fn seal(&self, nonces: &[[u8; 12]], input: &[u8], output: &mut [u8]) -> bool {
            if !takes(nonces) {
                return false;
            }
            for (index, sealed) in output.chunks_mut(SEALED_LEN).enumerate() {
                sealed[..CHUNK_LEN].copy_from_slice(&input[index * CHUNK_LEN..][..CHUNK_LEN]);
                self.seal(nonces[index], sealed);
            }
            true
        }

        fn open(&self, nonces: &[[u8; 12]], input: &[u8], output: &mut [u8]) -> bool {
            let mut is_authentic = true;
            for (index, mut chunk) in input.chunks(SEALED_LEN).map(Vec::from).enumerate() {
                is_authentic &= self.open(nonces[index], &mut chunk, 0);
                output[index * CHUNK_LEN..][..CHUNK_LEN].copy_from_slice(&chunk[..CHUNK_LEN]);
            }
            is_authentic && takes(nonces)
        }
    }

    impl Ciphertext for &[u8] {
        fn is_armored(&self) -> bool {
            false
        }
    }

    #[test]
    fn a_lent_cipher_and_our_own_read_each_others_chunks_and_refuse_damage() {
        set_aes_gcm(|key| Box::new(Cipher::new(&ring::aead::AES_256_GCM, key)));
        let me = NativeIdentity::generate().unwrap();
        // A signer's key shifts the content, and the writer does the chunk that holds it.
        for (signer, len, chunks) in
            [(None, 0, [0, 0]), (None, 20, [20, 20]), (Some(&me), 3, [2, 4])]
        {
            let content: Vec<u8> = (0..len * CHUNK_LEN + 9).map(|at| (at % 251) as u8).collect();
            let flags = Flags { signed: signer.is_some(), ..Flags::default() };
            let to_me = Recipients::keys([me.public_key()]).unwrap();
            let (header, key) = to_me.new_header(flags, false, Threads(1)).unwrap();
            let read = |payload: &[u8]| {
                let mut found = Vec::new();
                open(payload, &header, &key, None, Threads(1))?.copy_to(&mut found).map(|_| found)
            };
            for (for_writing, for_reading) in [(Some(0), None), (None, Some(0))] {
                DONE.set(for_writing);
                let writer = Writer::new(Vec::new(), &header, &key, signer).unwrap();
                let mut file = writer.finish_from(&content[..], Threads(1)).unwrap();
                assert_eq!(DONE.replace(for_reading), for_writing.and(Some(chunks[0])));
                let payload = &mut file[header.as_bytes().len()..];
                assert!(read(payload).unwrap() == content);
                assert_eq!(DONE.get(), for_reading.and(Some(chunks[1])));
                payload[payload.len() / 2] ^= 1;
                assert!(read(payload).is_err());
            }
        }
    }
}
