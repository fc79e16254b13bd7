//! One block, on its way to becoming a piece. Reading in order and by seeking both go through here.

use std::io::Read;

use super::frame::Expander;
use super::{MAX_THREADS, PIECE_LEN};
use crate::crypto::Flags;
use crate::error::{Error, Result};
use crate::io::reader::Opener;
use crate::io::{After, Unit, read_full};
use crate::secret::Buffer;

const FRAME: u32 = 1 << 31;

pub(super) const CUT: Error = Error::BadBlocks("it ends early");
pub(super) const WRONG_INDEX: Error = Error::BadBlocks("its index differs from its blocks");
pub(super) const WRONG_LENGTH: Error = Error::BadBlocks("its length differs from its blocks");

/// A block's size field, with a body length that the format allows.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Size(u32);

/// A block. Once it is opened, its piece is at the front of the buffer.
pub(super) type Block = Unit<Body>;

#[derive(Default)]
pub(crate) struct Body {
    /// Zero where the stream has no block at all.
    size: Size,
    /// The body, where it is a frame.
    frame: Buffer,
    /// After the last block: the content length that the stream states.
    stated_len: u64,
}

impl Size {
    pub(super) fn stored(len: usize) -> Self {
        Self(len as u32)
    }

    pub(super) fn frame(len: usize) -> Self {
        Self(len as u32 | FRAME)
    }

    pub(super) fn read(bytes: [u8; 4], flags: Flags) -> Result<Self> {
        let size = Self(u32::from_be_bytes(bytes));
        if !(1..=PIECE_LEN).contains(&size.body_len()) {
            return Err(Error::BadBlocks("a block is empty or above 1 MiB"));
        }
        if size.is_frame() && !flags.compressed {
            return Err(Error::BadBlocks("a block is compressed, and the header does not say so"));
        }
        Ok(size)
    }

    pub(super) fn to_bytes(self) -> [u8; 4] {
        self.0.to_be_bytes()
    }

    pub(super) fn is_frame(self) -> bool {
        self.0 & FRAME != 0
    }

    pub(super) fn body_len(self) -> usize {
        (self.0 & !FRAME) as usize
    }

    /// The length of the whole block.
    pub(super) fn block_len(self) -> u64 {
        super::SIZE_LEN + self.body_len() as u64
    }
}

impl Block {
    /// Reads the body of the block with this number and size, at which the stream must stand.
    pub(super) fn read_body(
        &mut self,
        stream: &mut impl Read,
        number: u64,
        size: Size,
    ) -> Result<()> {
        self.span = number * PIECE_LEN as u64..(number + 1) * PIECE_LEN as u64;
        self.detail.size = size;
        let body = if size.is_frame() { &mut self.detail.frame } else { &mut self.buffer };
        // Bodies differ in length. Reserve room for the longest, to allocate only once.
        body.reserve(PIECE_LEN);
        read_exact(stream, body.at(0..size.body_len()))
    }

    /// Marks the block as the last, in a stream that states this content length.
    pub(super) fn end_at(&mut self, content_len: u64) {
        self.after = After::End;
        self.detail.stated_len = content_len;
    }
}

pub(super) fn read_exact(stream: &mut impl Read, bytes: &mut [u8]) -> Result<()> {
    if read_full(stream, bytes)? < bytes.len() {
        return Err(CUT);
    }
    Ok(())
}

/// The payload below has authenticated the bytes, so only the format's rules are left to check.
impl Opener for Expander {
    type Detail = Body;
    const IS_SLOW: bool = true;

    /// Turns the body into the piece, and checks its length against what follows.
    fn authenticate(&self, block: &mut Block) -> Result<()> {
        let Body { size, ref frame, stated_len } = block.detail;
        let mut len = size.body_len();
        if size.is_frame() {
            len = self.expand(&frame[..len], &mut block.buffer)?;
        }
        if matches!(block.after, After::More) && len < PIECE_LEN {
            return Err(Error::BadBlocks("a block follows a short piece"));
        }
        if block.is_last() && stated_len != block.span.start + len as u64 {
            return Err(WRONG_LENGTH);
        }
        block.content = 0..len;
        Ok(())
    }

    fn get_max_threads(&self) -> usize {
        MAX_THREADS
    }
}
