//! Reads a batch of chunks, and turns it into authenticated content.

use std::io::{Read, Seek};
use std::ops::Range;

use super::chunk::{CHUNK_LEN, ChunkPosition, PayloadKey, SEALED_LEN, TAG_LEN};
use super::{BATCH_CHUNKS, GAP, MAX_THREADS};
use crate::error::{Error, Result};
use crate::io::reader::{self, Fetcher};
use crate::io::{After, Stop, Unit};

/// Chunks that stand at `GAP` in the buffer. The detail is their length.
type Batch = Unit<usize>;

/// The content of a file in age's format.
pub(crate) type AgeReader<R> =
    reader::Reader<Fetcher<crate::format::envelope::CiphertextSource<R>>, Opener>;

/// The key must come from a file key that has authenticated the header.
pub(in crate::format::age) fn open<R: Read>(
    chunks: Fetcher<crate::format::envelope::CiphertextSource<R>>,
    key: PayloadKey,
    threads: crate::io::Threads,
) -> AgeReader<R> {
    let opener = Opener { key, origin: chunks.origin };
    AgeReader::new(chunks, opener, threads)
}

/// The key that opens a payload.
pub(crate) struct Opener {
    pub(super) key: PayloadKey,
    /// Where the first chunk stands in the file, for the offsets in errors.
    pub(super) origin: u64,
}

impl reader::Opener for Opener {
    type Detail = usize;

    /// In a damaged batch, the chunks before the damage are released.
    fn authenticate(&self, batch: &mut Batch) -> Result<()> {
        let offset = |index: u64| self.origin + index * SEALED_LEN as u64;
        let chunks = batch.detail.div_ceil(SEALED_LEN).max(1);
        for chunk in 0..chunks {
            let index = batch.span.start / CHUNK_LEN as u64 + chunk as u64;
            let is_last = batch.is_last() && chunk + 1 == chunks;
            let sealed_len = SEALED_LEN.min(batch.detail - chunk * SEALED_LEN);
            let truncated_error = Error::Truncated(offset(index) + sealed_len as u64);
            let len = sealed_len.checked_sub(TAG_LEN).ok_or(truncated_error.clone())?;
            // Only an empty file may have an empty chunk.
            if len == 0 && index > 0 {
                return Err(Error::TruncatedOrDamaged(offset(index)));
            }
            // A failed try destroys the chunk, so each works on a copy.
            let mut opens_as = |is_last| {
                let (from, to) = (GAP + chunk * SEALED_LEN, chunk * CHUNK_LEN);
                batch.buffer.copy_within(from..from + sealed_len, to);
                self.key
                    .open(ChunkPosition { index, is_last }, &mut batch.buffer[to..to + sealed_len])
            };
            if opens_as(is_last) {
                batch.content.end += len;
                continue;
            }
            if len < CHUNK_LEN {
                return Err(Error::TruncatedOrDamaged(offset(index)));
            }
            if !opens_as(!is_last) {
                return Err(Error::Damaged(offset(index)));
            }
            // The chunk is authentic, and the file ends too early or too late after it.
            batch.content.end += len;
            return Err(if is_last { truncated_error } else { Error::Damaged(offset(index + 1)) });
        }
        Ok(())
    }

    fn get_max_threads(&self) -> usize {
        MAX_THREADS
    }
}

impl<R: Read> reader::UnitSource<Opener> for Fetcher<R> {
    fn fetch(&mut self, selected: Range<u64>, batch: &mut Batch, stop: &Stop) -> Result<()> {
        let start = selected.start - selected.start % CHUNK_LEN as u64;
        let chunks =
            (selected.end - start).div_ceil(CHUNK_LEN as u64).clamp(1, BATCH_CHUNKS as u64);
        let full = chunks as usize * SEALED_LEN;
        batch.buffer.reserve(GAP + BATCH_CHUNKS * SEALED_LEN + 1);
        let count = self.read_run(full + 1, 1, &mut batch.buffer, GAP, stop)?;
        batch.span = start..start + chunks * CHUNK_LEN as u64;
        batch.detail = count.min(full);
        batch.after = if count > full { After::More } else { After::End };
        Ok(())
    }
}

impl<R: Read + Seek> reader::SeekSource<Opener> for Fetcher<R> {
    fn check_seekable(&self) -> Result<()> {
        Fetcher::check_seekable(self)
    }

    fn content_len(&mut self, opener: &Opener) -> Result<u64> {
        let next = self.next();
        let last_chunk = self.find_end()?.saturating_sub(1) / SEALED_LEN as u64;
        let mut last = Batch::default();
        self.read_at(last_chunk * CHUNK_LEN as u64, opener, &mut last)?;
        self.skip_to(next)?;
        Ok(last.end())
    }

    fn move_to(&mut self, position: u64) -> Result<()> {
        self.skip_to(position / CHUNK_LEN as u64 * SEALED_LEN as u64)
    }
}
