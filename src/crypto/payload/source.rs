//! Reads a payload's batches, in order or by seeking.

use std::io::{Read, Seek};
use std::ops::Range;
use std::sync::OnceLock;

use super::chunk::{self, CHUNK_LEN, PayloadKey, Preamble, SEALED_LEN};
use super::open::{Batch, Chunks, Opener, Part};
use super::segment::{self, Binding, DATA_LEN, RequiredSigners, SEGMENT_LEN};
use super::trailing::{Search, find_trailing_bytes};
use crate::crypto::header::{Header, NativeFileKey};
use crate::crypto::keys::NativePublicKey;
use crate::error::{Error, Result};
use crate::io::pipeline::{Stop, Threads};
use crate::io::reader::{self, After, Ciphertext, Fetcher, Opener as _};
use crate::io::stream::read_full;

/// Releases no byte before it is authenticated and, in a signed file, verified.
pub(crate) type Reader<R> = reader::Reader<ChunkSource<R>, Opener>;

pub(crate) struct ChunkSource<R> {
    pub(super) fetcher: Fetcher<R>,
    signed: bool,
}

/// Opens the payload that follows `header`. With `signers`, it must name one of those keys.
pub(crate) fn open<R: Ciphertext>(
    input: R,
    header: &Header,
    file_key: &NativeFileKey,
    signers: Option<&RequiredSigners>,
    threads: Threads,
) -> Result<Reader<R>> {
    let (mut source, mut opener) = ChunkSource::new(input, header, file_key)?;
    if header.flags.signed {
        let signer = source.read_signer(&opener)?;
        if let Some(required) = signers {
            required.check(&signer)?;
        }
        opener.bindings.push(Binding { header_hash: header.hash(), signer });
    }
    Ok(Reader::new(source, opener, threads))
}

impl<R: Read> ChunkSource<R> {
    /// Authenticates the header. `input` must stand just after it. The opener knows no signer yet.
    pub(super) fn new(
        mut input: R,
        header: &Header,
        file_key: &NativeFileKey,
    ) -> Result<(Self, Opener)>
    where
        R: Ciphertext,
    {
        let mut preamble = [0; size_of::<Preamble>()];
        let len = read_full(&mut input, &mut preamble)?;
        let origin = (header.as_bytes().len() + len) as u64;
        if len < preamble.len() {
            return Err(Error::Truncated(origin));
        }
        let key = PayloadKey::recover(file_key, &header.hash(), &preamble)?;
        let fetcher = Fetcher::new(input, origin, Vec::new());
        let opener = Opener { key, origin, bindings: Vec::new(), signer: OnceLock::new() };
        Ok((Self { fetcher, signed: header.flags.signed }, opener))
    }

    /// The key that a signed message starts with. Nothing has been verified by it yet.
    pub(super) fn read_signer(&mut self, opener: &Opener) -> Result<NativePublicKey> {
        let mut batch = Batch::default();
        self.fetch_part(
            Part { start: 0, len: NativePublicKey::BODY_LEN },
            &mut batch,
            &Stop::default(),
        )?;
        opener.authenticate(&mut batch)?;
        if batch.is_last() {
            return Err(opener.truncated_error(&batch));
        }
        NativePublicKey::from_body(batch.part(0..u64::MAX)).map_err(|_| Error::BadSigner)
    }

    /// An offset in the content that lies in the last batch, given the total length of the chunks.
    pub(super) fn in_last_batch(&self, sealed_len: u64) -> u64 {
        let message_len = chunk::message_len(sealed_len);
        if !self.signed {
            return message_len;
        }
        message_len.saturating_sub(segment::start(0)) / SEGMENT_LEN as u64 * DATA_LEN as u64
    }

    /// The smallest batch that holds `position`, and the content that it spans.
    pub(super) fn part_at(&self, position: u64) -> (Part, Range<u64>) {
        Part::covering(self.signed, position..position)
    }

    fn fetch_part(&mut self, part: Part, batch: &mut Batch, stop: &Stop) -> Result<()> {
        // Parts differ in length by a chunk. Reserve room for the longest, to allocate only once.
        batch.buffer.reserve((part.len / CHUNK_LEN + 2) * SEALED_LEN);
        // Where a part ends inside a chunk, the next part needs that chunk too.
        let end = part.in_chunks().end;
        let overlap = if end.is_multiple_of(CHUNK_LEN) { 0 } else { SEALED_LEN };
        let len = part.chunks() * SEALED_LEN;
        let sealed_len = self.fetcher.read_run(len, overlap, &mut batch.buffer, 0, stop)?;
        let is_last = chunk::message_len(sealed_len as u64) < end as u64;
        batch.after = if is_last { After::End } else { After::More };
        batch.detail = Chunks { part, sealed_len };
        Ok(())
    }
}

impl<R: Read> reader::UnitSource<Opener> for ChunkSource<R> {
    fn fetch(&mut self, selected: Range<u64>, batch: &mut Batch, stop: &Stop) -> Result<()> {
        let (part, span) = Part::covering(self.signed, selected);
        batch.span = span;
        self.fetch_part(part, batch, stop)
    }
}

impl<R: Read + Seek> reader::SeekSource<Opener> for ChunkSource<R> {
    fn check_seekable(&self) -> Result<()> {
        self.fetcher.check_seekable()
    }

    fn content_len(&mut self, opener: &Opener) -> Result<u64> {
        let next = self.fetcher.next();
        let sealed_len = self.fetcher.find_end()?;
        let mut last = Batch::default();
        if let Err(error) = self.read_at(self.in_last_batch(sealed_len), opener, &mut last) {
            let trailing =
                find_trailing_bytes(&mut self.fetcher, &opener.key, sealed_len, Search::Padding);
            return Err(trailing.map_or(error, |bytes| Error::BytesAfterEnd(bytes.range.start)));
        }
        self.fetcher.skip_to(next)?;
        Ok(last.end())
    }

    fn move_to(&mut self, position: u64) -> Result<()> {
        self.fetcher.skip_to(self.part_at(position).0.first_chunk() * SEALED_LEN as u64)
    }
}
