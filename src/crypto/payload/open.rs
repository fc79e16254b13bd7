//! Turns a batch of chunks into authenticated content. No I/O.

use std::ops::Range;
use std::sync::OnceLock;

use super::chunk::{CHUNK_LEN, PayloadKey, SEALED_LEN, TAG_LEN};
use super::segment::{self, Binding, DATA_LEN, SEGMENT_LEN, VerifiedKey};
use super::trailing::{find_padded_chunk_len, is_padding_byte};
use super::{BATCH_LEN, get_max_threads};
use crate::crypto::keys::SIGNATURES_LEN;
use crate::error::{Error, Result};
use crate::io::reader::{self, Unit};

/// The chunks that cover a part of the message. They stand at the front of the buffer.
pub(super) type Batch = Unit<Chunks>;

/// Which part of the message a batch covers, and how many sealed bytes were there for it.
#[derive(Default)]
pub(crate) struct Chunks {
    pub(super) part: Part,
    pub(super) sealed_len: usize,
}

/// A part of the message that is opened as one. The message may end before the part does.
#[derive(Clone, Copy, Default)]
pub(super) struct Part {
    pub(super) start: u64,
    pub(super) len: usize,
}

/// The keys that open a payload.
pub(crate) struct Opener {
    pub(super) key: PayloadKey,
    /// Where the first chunk stands in the file, for the offsets in errors.
    pub(super) origin: u64,
    /// In a signed file, the keys that may have signed it. Only salvage can have more than one.
    pub(super) bindings: Vec<Binding>,
    /// Set by the first signature that holds.
    pub(super) signer: OnceLock<VerifiedKey>,
}

impl Part {
    /// The part with the start of `selected`, and the content that it spans: a signed segment, or
    /// chunks up to the end of `selected`.
    pub(super) fn covering(signed: bool, selected: Range<u64>) -> (Self, Range<u64>) {
        if signed {
            let index = selected.start / DATA_LEN as u64;
            let span = index * DATA_LEN as u64..(index + 1) * DATA_LEN as u64;
            return (Self { start: segment::start(index), len: SEGMENT_LEN }, span);
        }
        let start = selected.start - selected.start % CHUNK_LEN as u64;
        let len = (selected.end - start).clamp(1, BATCH_LEN as u64) as usize;
        let len = len.next_multiple_of(CHUNK_LEN);
        (Self { start, len }, start..start + len as u64)
    }

    pub(super) fn first_chunk(self) -> u64 {
        self.start / CHUNK_LEN as u64
    }

    /// The number of chunks that cover the part.
    pub(super) fn chunks(self) -> usize {
        self.in_chunks().end.div_ceil(CHUNK_LEN)
    }

    /// Where the part lies in the bytes that its chunks hold.
    pub(super) fn in_chunks(self) -> Range<usize> {
        let lead = (self.start % CHUNK_LEN as u64) as usize;
        lead..lead + self.len
    }
}

impl reader::Opener for Opener {
    type Detail = Chunks;

    /// In a damaged batch, the chunks before the damage are released. In a signed file, nothing of
    /// the batch is.
    fn authenticate(&self, batch: &mut Batch) -> Result<()> {
        let mut opened = 0;
        let result = self.open_chunks(batch, &mut opened);
        let part = batch.detail.part.in_chunks();
        let message = part.start.min(opened)..part.end.min(opened);
        if self.bindings.is_empty() {
            batch.content = message;
            return result;
        }
        result?;
        batch.content = self.verify(batch, message)?;
        Ok(())
    }

    fn get_max_threads(&self) -> usize {
        get_max_threads(!self.bindings.is_empty())
    }
}

impl Opener {
    /// Who signed the segments that have been opened.
    pub(crate) fn signer(&self) -> Option<&VerifiedKey> {
        self.signer.get()
    }

    /// The error for a file that ends where this batch's bytes do.
    pub(super) fn truncated_error(&self, batch: &Batch) -> Error {
        let Chunks { part, sealed_len } = batch.detail;
        Error::Truncated(self.offset(part.first_chunk()) + sealed_len as u64)
    }

    /// Opens chunks to the front of the buffer, and counts their bytes in `opened`.
    fn open_chunks(&self, batch: &mut Batch, opened: &mut usize) -> Result<()> {
        let Chunks { part, sealed_len } = batch.detail;
        let full = part.chunks().min(sealed_len / SEALED_LEN);
        let done = self.key.offload_open(part.first_chunk(), full, &mut batch.buffer)?;
        *opened = done * CHUNK_LEN;
        for chunk in done..part.chunks() {
            let start = chunk * SEALED_LEN;
            let len = SEALED_LEN.min(sealed_len - start);
            let plain_len = len.checked_sub(TAG_LEN).ok_or_else(|| self.truncated_error(batch))?;
            let index = part.first_chunk() + chunk as u64;
            // A failed `open` destroys the chunk, so keep a copy if it may end in appended bytes.
            let sealed = &batch.buffer[start..start + len];
            let copy = sealed.last().is_some_and(is_padding_byte).then(|| sealed.to_vec());
            if !self.key.open(index, &mut batch.buffer[*opened..start + len], start - *opened)? {
                if let Some(len) =
                    copy.and_then(|copy| find_padded_chunk_len(&self.key, index, &copy))
                {
                    return Err(Error::BytesAfterEnd(self.offset(index) + len as u64));
                }
                let error =
                    if len < SEALED_LEN { Error::TruncatedOrDamaged } else { Error::Damaged };
                return Err(error(self.offset(index)));
            }
            *opened += plain_len;
            if len < SEALED_LEN {
                break;
            }
        }
        Ok(())
    }

    /// Checks the signatures of the segment at this place in the buffer, and gives its data's place.
    fn verify(&self, batch: &Batch, segment: Range<usize>) -> Result<Range<usize>> {
        let data_len =
            segment.len().checked_sub(SIGNATURES_LEN).ok_or_else(|| self.truncated_error(batch))?;
        let (data, signatures) = batch.buffer[segment.clone()].split_at(data_len);
        let index = batch.span.start / DATA_LEN as u64;
        // One file has one signer, so the first signature that holds rules the other keys out.
        let is_possible = |binding: &&Binding| {
            self.signer().is_none_or(|signer| *signer.public_key() == binding.signer)
        };
        let verify = |binding: &Binding| binding.verify(index, data, signatures);
        let signer = self.bindings.iter().filter(is_possible).find_map(verify);
        let signer = signer.ok_or(Error::BadSignature(index))?;
        self.signer.get_or_init(|| signer);
        Ok(segment.start..segment.start + data_len)
    }

    fn offset(&self, chunk: u64) -> u64 {
        self.origin + chunk * SEALED_LEN as u64
    }
}
