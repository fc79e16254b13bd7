//! Reads a stream's parts in order, in constant memory.

use std::io::Read;

use super::block::{Block, Size, WRONG_INDEX, read_exact};
use super::{MAX_CONTENT_LEN, PIECE_LEN, SIZE_LEN};
use crate::crypto::Flags;
use crate::error::{Error, Result};
use crate::io::{After, read_full};

/// How far a stream has been read from its start.
pub(super) struct Walk {
    pub(super) flags: Flags,
    /// The number of sizes read, and their hash, which the index must have too.
    pub(super) count: u64,
    pub(super) sizes: blake3::Hasher,
    /// The size of the next block. It is read ahead, so that the last block is known as such.
    next: Option<Size>,
}

impl Walk {
    pub(super) fn new(flags: Flags) -> Self {
        Self { flags, count: 0, sizes: blake3::Hasher::new(), next: None }
    }

    /// Reads the next block and what follows it. An error there is left in the block.
    pub(super) fn fetch(&mut self, stream: &mut impl Read, block: &mut Block) -> Result<()> {
        if self.count == 0 {
            self.peek(stream, block)?;
        }
        let Some(size) = self.next.take() else {
            return block.read_body(stream, 0, Size::default());
        };
        block.read_body(stream, self.count - 1, size)?;
        if let Err(error) = self.peek(stream, block) {
            block.after = After::Failed(error);
        }
        Ok(())
    }

    /// Reads what follows `block`: the size of the next, or the end of the stream.
    fn peek(&mut self, stream: &mut impl Read, block: &mut Block) -> Result<()> {
        let bytes = take(stream)?;
        if bytes == [0; 4] {
            block.end_at(self.read_end(stream)?);
            return Ok(());
        }
        if self.count * PIECE_LEN as u64 >= MAX_CONTENT_LEN {
            return Err(Error::Limit("a file holds at most 4 PiB"));
        }
        self.next = Some(Size::read(bytes, self.flags)?);
        self.sizes.update(&bytes);
        self.count += 1;
        block.after = After::More;
        Ok(())
    }

    /// Checks all that follows the end marker, and gives the content length that it states.
    fn read_end(&self, stream: &mut impl Read) -> Result<u64> {
        check_filler(stream, self.flags)?;
        let mut index = blake3::Hasher::new();
        each_part(stream, self.count * SIZE_LEN, |part| {
            index.update(part);
            Ok(())
        })?;
        if index.finalize() != self.sizes.finalize() {
            return Err(WRONG_INDEX);
        }
        let content_len = u64::from_be_bytes(take(stream)?);
        if read_full(stream, &mut [0])? > 0 {
            return Err(Error::BadBlocks("bytes follow its end"));
        }
        Ok(content_len)
    }
}

pub(super) fn read_filler_len(stream: &mut impl Read, flags: Flags) -> Result<u64> {
    let len = u64::from_be_bytes(take(stream)?);
    if len > 0 && !flags.padded {
        return Err(Error::BadBlocks("it has filler, and the header does not say so"));
    }
    Ok(len)
}

/// Reads the filler's length, and the filler.
pub(super) fn check_filler(stream: &mut impl Read, flags: Flags) -> Result<()> {
    let len = read_filler_len(stream, flags)?;
    each_part(stream, len, |part| {
        // With no early exit, this compiles to vector instructions.
        if part.iter().fold(0, |bits, byte| bits | byte) != 0 {
            return Err(Error::BadBlocks("its filler is not zero"));
        }
        Ok(())
    })
}

pub(super) fn take<const LEN: usize>(stream: &mut impl Read) -> Result<[u8; LEN]> {
    let mut bytes = [0; LEN];
    read_exact(stream, &mut bytes)?;
    Ok(bytes)
}

/// Hands the next `len` bytes to `check`, a little at a time.
fn each_part(
    stream: &mut impl Read,
    mut len: u64,
    mut check: impl FnMut(&[u8]) -> Result<()>,
) -> Result<()> {
    let mut buffer = [0; 16 << 10];
    while len > 0 {
        let part = &mut buffer[..len.min(16 << 10) as usize];
        read_exact(stream, part)?;
        check(part)?;
        len -= part.len() as u64;
    }
    Ok(())
}
