//! Turns a batch of content into chunks. No I/O but the reading of a batch.

use std::io::{self, Read};
use std::ops::Range;

use super::BATCH_LEN;
use super::chunk::{CHUNK_LEN, PayloadKey, SEALED_LEN};
use super::segment::{self, Binding};
use crate::crypto::keys::{SIGNATURES_LEN, SigningKeys};
use crate::error::Result;
use crate::io::stream::SKEW;
use crate::secret::Buffer;

/// Where a batch's content starts in its buffer. Sealed chunks are written from the front of the
/// same buffer. The gap has room for one chunk and a segment's tags, so they never overwrite
/// content that is still to be sealed.
const GAP: usize = (26 << 10) + SKEW;

/// Content on its way to becoming chunks.
///
/// A segment does not start or end on a chunk boundary. So sealing leaves a head and a tail
/// unencrypted. The writer joins them with those of the neighbouring batches, and seals them.
#[derive(Default)]
pub(super) struct Batch {
    buffer: Buffer,
    /// The content is this long, and stands at `GAP`.
    len: usize,
    /// Where the batch starts in the message.
    start: u64,
    head: Buffer,
    sealed_len: usize,
    tail: Range<usize>,
}

/// The keys that seal a payload.
pub(super) struct Sealer {
    pub(super) key: PayloadKey,
    pub(super) signing: Option<(Binding, SigningKeys)>,
}

impl Batch {
    /// Appends content until the batch is full or the input ends, and says whether it is full.
    pub(super) fn fill(&mut self, sealer: &Sealer, input: &mut impl Read) -> io::Result<bool> {
        let full = if sealer.signing.is_some() { segment::DATA_LEN } else { BATCH_LEN };
        self.buffer.reserve(GAP + full + SIGNATURES_LEN);
        self.len += self.buffer.fill(GAP + self.len..GAP + full, input)?;
        Ok(self.len == full)
    }

    /// Gives the batch its place in the message, and moves `next` past it.
    pub(super) fn assign_indices(&mut self, sealer: &Sealer, next: &mut u64) {
        self.start = *next;
        *next += sealer.message_len(self) as u64;
    }

    /// After sealing: the clear head, the whole chunks, and the clear tail.
    pub(super) fn parts(&self) -> [&[u8]; 3] {
        [&self.head, &self.buffer[..self.sealed_len], &self.buffer[self.tail.clone()]]
    }
}

impl Sealer {
    /// Signs a placed batch and seals its whole chunks. That uses its content up.
    pub(super) fn seal(&self, batch: &mut Batch) -> Result<()> {
        let len = self.message_len(batch);
        let buffer = batch.buffer.at(0..GAP + len);
        if let Some((binding, keys)) = &self.signing {
            let index = (batch.start - segment::start(0)) / segment::SEGMENT_LEN as u64;
            binding.sign(keys, index, &mut buffer[GAP..])?;
        }
        let first = batch.start.div_ceil(CHUNK_LEN as u64);
        let head_len = len.min((first * CHUNK_LEN as u64 - batch.start) as usize);
        batch.head.truncate(0);
        batch.head.push(&buffer[GAP..GAP + head_len]);

        let chunks = (len - head_len) / CHUNK_LEN;
        let done = self.key.offload_seal(first, chunks, buffer, GAP + head_len)?;
        for chunk in done..chunks {
            let (from, to) = (GAP + head_len + chunk * CHUNK_LEN, chunk * SEALED_LEN);
            buffer.copy_within(from..from + CHUNK_LEN, to);
            self.key.seal(first + chunk as u64, &mut buffer[to..to + SEALED_LEN])?;
        }
        batch.sealed_len = chunks * SEALED_LEN;
        batch.tail = GAP + head_len + chunks * CHUNK_LEN..GAP + len;
        batch.len = 0;
        Ok(())
    }

    fn message_len(&self, batch: &Batch) -> usize {
        batch.len + if self.signing.is_some() { SIGNATURES_LEN } else { 0 }
    }
}
