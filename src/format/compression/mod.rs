//! Compression and padding: format section 4.4.
//!
//! The content is cut into *pieces*, and each becomes a *block*: a size, and the piece itself or a
//! Zstandard frame of it. The *stream* of blocks is what the payload carries, so this layer sees
//! only bytes that are authenticated.

mod block;
mod frame;
mod index;
mod salvage;
mod source;
mod walk;
mod writer;

pub(crate) use frame::LEVELS;
pub(crate) use salvage::salvage;
pub(crate) use source::{Reader, open};
pub(crate) use writer::Writer;

const PIECE_LEN: usize = 1 << 20;
const MAX_CONTENT_LEN: u64 = 1 << 52;

/// The length of a block's size, and of the end marker, which is a size of zero.
const SIZE_LEN: u64 = 4;
/// The length of the filler's length, and of the content's.
const LENGTH_LEN: u64 = 8;

/// The most threads on a stream, unless its level is high. That many keep up with the payload
/// below them, which is serial, and their buffers stay within 32 MiB.
const MAX_THREADS: usize = 6;
