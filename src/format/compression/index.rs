//! Finds a stream's blocks by seeking.

use std::io::{Read, Seek};

use super::block::{Block, CUT, Size, WRONG_INDEX, WRONG_LENGTH};
use super::walk::{Walk, check_filler, read_filler_len, take};
use super::{LENGTH_LEN, MAX_CONTENT_LEN, PIECE_LEN, SIZE_LEN};
use crate::crypto::{Flags, payload};
use crate::error::Result;
use crate::io::After;

/// The end marker and the two lengths.
pub(super) const MIN_STREAM_LEN: u64 = SIZE_LEN + 2 * LENGTH_LEN;

/// An index that has been checked, and the block that is to be read next.
pub(super) struct Index {
    pub(super) content_len: u64,
    sizes: Vec<Size>,
    next: usize,
    /// Where that block stands in the stream.
    offset: u64,
    /// Whether each block so far was read, and in order.
    unbroken: bool,
}

/// Where the index stands in a stream of this length, if that can hold this much content.
pub(super) fn start(stream_len: u64, content_len: u64) -> Result<u64> {
    let count = content_len.div_ceil(PIECE_LEN as u64);
    // A block has its size twice, and at least one byte.
    if content_len > MAX_CONTENT_LEN || MIN_STREAM_LEN + count * (2 * SIZE_LEN + 1) > stream_len {
        return Err(WRONG_LENGTH);
    }
    Ok(stream_len - LENGTH_LEN - count * SIZE_LEN)
}

impl Index {
    /// Reads the end of a stream, which has been read in order as far as `walk` says.
    pub(super) fn read<R: Read + Seek>(
        stream: &mut payload::Reader<R>,
        walk: &Walk,
    ) -> Result<Self> {
        let stream_len = stream.content_len()?;
        stream.move_to(stream_len.checked_sub(LENGTH_LEN).ok_or(CUT)?)?;
        let content_len = u64::from_be_bytes(take(stream)?);
        let index_start = start(stream_len, content_len)?;

        stream.move_to(index_start)?;
        let mut sizes = Vec::new();
        let mut marker = 0;
        let mut walked = blake3::Hasher::new();
        for number in 0..content_len.div_ceil(PIECE_LEN as u64) {
            let size = Size::read(take(stream)?, walk.flags)?;
            marker += size.block_len();
            if marker + SIZE_LEN + LENGTH_LEN > index_start {
                return Err(WRONG_INDEX);
            }
            if number < walk.count {
                walked.update(&size.to_bytes());
            }
            sizes.push(size);
        }
        stream.move_to(marker)?;
        if walked.finalize() != walk.sizes.finalize() || take(stream)? != [0; 4] {
            return Err(WRONG_INDEX);
        }
        if read_filler_len(stream, walk.flags)? != index_start - marker - SIZE_LEN - LENGTH_LEN {
            return Err(WRONG_INDEX);
        }
        Ok(Self { content_len, sizes, next: 0, offset: 0, unbroken: true })
    }

    /// Makes the block with this offset of the content the next, and gives its place in the stream.
    pub(super) fn set_target(&mut self, position: u64) -> u64 {
        let mut number = self.sizes.len();
        if position < self.content_len {
            number = (position / PIECE_LEN as u64) as usize;
        }
        let sum = |sizes: &[Size]| sizes.iter().map(|size| size.block_len()).sum::<u64>();
        if number >= self.next {
            self.offset += sum(&self.sizes[self.next..number]);
        } else {
            self.offset -= sum(&self.sizes[number..self.next]);
        }
        self.unbroken = number == 0 || (self.unbroken && number == self.next);
        self.next = number;
        self.offset
    }

    /// The same, where all before `position` has been read in order.
    pub(super) fn resume_from(&mut self, position: u64) -> u64 {
        let offset = self.set_target(position);
        self.unbroken = true;
        offset
    }

    /// Reads the next block, at which the stream must stand.
    pub(super) fn fetch(&mut self, stream: &mut impl Read, block: &mut Block) -> Result<()> {
        let size = *self.sizes.get(self.next).ok_or(WRONG_INDEX)?;
        if take(stream)? != size.to_bytes() {
            return Err(WRONG_INDEX);
        }
        block.read_body(stream, self.next as u64, size)?;
        self.next += 1;
        self.offset += size.block_len();
        block.after = After::More;
        if self.next == self.sizes.len() {
            block.end_at(self.content_len);
        }
        Ok(())
    }

    /// A caller that has read every block gets all checks of a full read. Only the filler is left
    /// to check.
    pub(super) fn finish(&mut self, stream: &mut impl Read, flags: Flags) -> Result<()> {
        if !self.unbroken || self.next < self.sizes.len() {
            return Ok(());
        }
        self.unbroken = false;
        take::<4>(stream)?;
        check_filler(stream, flags)
    }
}
