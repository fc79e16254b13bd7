//! Writes a payload on the caller's thread, or from a reader on all cores.

use std::io::{self, Read, Write};

use super::chunk::{CHUNK_LEN, ChunkPosition, PayloadKey, SEALED_LEN, TAG_LEN};
use super::{BATCH_CHUNKS, GAP, MAX_THREADS};
use crate::error::{Error, Result};
use crate::io::{Threads, pipeline};
use crate::secret::Buffer;

const BATCH_LEN: usize = BATCH_CHUNKS * CHUNK_LEN;

/// Content on its way to becoming chunks.
#[derive(Default)]
struct Batch {
    /// The content stands at `GAP`, and is `len` long.
    buffer: Buffer,
    len: usize,
    first_chunk: u64,
    is_last: bool,
}

/// Seals content into a sink that stands after the header.
pub(crate) struct AgeWriter<W> {
    key: PayloadKey,
    sink: W,
    /// A full batch waits for the next byte, which shows that it is not the last.
    batch: Batch,
}

impl<W: Write> AgeWriter<W> {
    pub(in crate::format::age) fn new(key: PayloadKey, sink: W) -> Self {
        Self { key, sink, batch: Batch::default() }
    }

    pub(crate) fn write_some(&mut self, bytes: &[u8]) -> Result<usize> {
        if self.batch.len == BATCH_LEN && !bytes.is_empty() {
            self.write_batch()?;
        }
        let (start, count) = (GAP + self.batch.len, bytes.len().min(BATCH_LEN - self.batch.len));
        self.batch.buffer.reserve(GAP + BATCH_LEN);
        self.batch.buffer.at(start..start + count).copy_from_slice(&bytes[..count]);
        self.batch.len += count;
        Ok(count)
    }

    pub(crate) fn flush(&mut self) -> Result<()> {
        crate::io::flush(&mut self.sink)
    }

    pub(crate) fn finish(mut self) -> Result<W> {
        self.write_some(&[])?;
        self.batch.is_last = true;
        self.write_batch().map(|()| self.sink)
    }

    /// Encrypts all of `input` on all cores, as the whole content of a new writer.
    pub(crate) fn finish_from(mut self, mut input: impl Read + Send, threads: Threads) -> Result<W>
    where
        W: Send,
    {
        let (mut next_byte, mut next_chunk) = (Buffer::default(), 0);
        pipeline::run(
            threads,
            MAX_THREADS,
            |batch: &mut Batch, stop| {
                batch.fill(&mut next_byte, &mut stop.guard(&mut input))?;
                batch.first_chunk = next_chunk;
                next_chunk += BATCH_CHUNKS as u64;
                Ok(!batch.is_last)
            },
            |batch| {
                batch.seal(&self.key);
                Ok(())
            },
            |batch| self.sink.write_all(batch.sealed()).map_err(Error::writing),
        )?;
        Ok(self.sink)
    }

    fn write_batch(&mut self) -> Result<()> {
        self.batch.seal(&self.key);
        self.sink.write_all(self.batch.sealed()).map_err(Error::writing)?;
        self.batch.first_chunk += BATCH_CHUNKS as u64;
        self.batch.len = 0;
        Ok(())
    }
}

impl Batch {
    /// Takes the byte that the batch before left in `lookahead`, and leaves one for the next.
    fn fill(&mut self, lookahead: &mut Buffer, input: &mut impl Read) -> io::Result<()> {
        let start = GAP + lookahead.len();
        let full = GAP + BATCH_LEN;
        self.buffer.reserve(full + 1);
        self.buffer.at(GAP..start).copy_from_slice(lookahead);
        let end = start + self.buffer.fill(start..full + 1, input)?;
        self.len = end.min(full) - GAP;
        self.is_last = end <= full;
        lookahead.truncate(0);
        lookahead.push(&self.buffer[GAP + self.len..end]);
        Ok(())
    }

    /// Seals the content to the front of the buffer.
    fn seal(&mut self, key: &PayloadKey) {
        let chunks = self.chunks();
        for chunk in 0..chunks {
            let len = CHUNK_LEN.min(self.len - chunk * CHUNK_LEN);
            let position = ChunkPosition {
                index: self.first_chunk + chunk as u64,
                is_last: self.is_last && chunk + 1 == chunks,
            };
            let (from, to) = (GAP + chunk * CHUNK_LEN, chunk * SEALED_LEN);
            self.buffer.copy_within(from..from + len, to);
            key.seal(position, &mut self.buffer[to..to + len + TAG_LEN]);
        }
    }

    fn sealed(&self) -> &[u8] {
        &self.buffer[..self.len + self.chunks() * TAG_LEN]
    }

    /// An empty file has one empty chunk.
    fn chunks(&self) -> usize {
        self.len.div_ceil(CHUNK_LEN).max(1)
    }
}
