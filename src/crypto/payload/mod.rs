//! The payload: format sections 4.1 and 4.2.
//!
//! *Content* is what the user encrypts. The *message* is the content with, if it is signed, the
//! signer's key and the signatures. The message is cut into *chunks*, which are sealed one by one.
//!
//! Work is done in *batches*: a run of chunks, or one signed segment. `seal` and `open` turn one
//! batch into the other form with no I/O, and the streaming, parallel and seeking paths all call them.

mod chunk;
pub(crate) mod offload;
mod open;
mod salvage;
mod seal;
mod segment;
mod source;
mod trailing;
mod writer;

pub(crate) use salvage::Salvager;
pub(crate) use segment::RequiredSigners;
pub use segment::VerifiedKey;
pub(crate) use source::{Reader, open};
pub use trailing::TrailingBytes;
pub(crate) use trailing::is_padding_byte;
pub(crate) use writer::Writer;

/// The content of an unsigned batch. With its ciphertext it stays in a core's own cache.
const BATCH_LEN: usize = 256 << 10;

/// The most threads on a payload, which bounds memory: there are two more buffers than threads.
/// Reading and writing are serial, so more would not be faster.
fn get_max_threads(signed: bool) -> usize {
    if signed { 5 } else { 8 }
}
