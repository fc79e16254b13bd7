//! The payload: chunks of 64 KiB under ChaCha20-Poly1305, of which the last is marked in its nonce.
//!
//! Work is done in *batches* of chunks. The last chunk may be full, so a batch is read with one
//! byte more, which shows whether another follows.

mod chunk;
mod open;
mod write;

pub(super) use chunk::PayloadKey;
pub(crate) use open::AgeReader;
pub(super) use open::open;
pub(crate) use write::AgeWriter;

/// The chunks in a batch. With its ciphertext it stays in a core's own cache.
const BATCH_CHUNKS: usize = 4;

/// Where a batch's input starts in its buffer. Output is written from the front of the same buffer.
/// The gap has room for one chunk and the batch's tags, so output never overwrites input that is
/// still needed.
const GAP: usize = chunk::CHUNK_LEN + BATCH_CHUNKS * chunk::TAG_LEN;

/// The most threads on a payload, which bounds memory. Reading and writing are serial, so more
/// would not be faster.
const MAX_THREADS: usize = 8;
