//! Makes a stream of the content: from `write` calls on one thread, or from a reader on all cores.

use std::io::{Read, Write};

use super::block::Size;
use super::frame::Compressor;
use super::index::MIN_STREAM_LEN;
use super::{MAX_CONTENT_LEN, MAX_THREADS, PIECE_LEN, SIZE_LEN};
use crate::crypto::{Flags, payload};
use crate::error::{Error, Result};
use crate::io::{SKEW, Threads, pipeline};
use crate::secret::Buffer;

/// No padded stream is shorter, so all short contents look alike.
const MIN_PADDED_LEN: u64 = 1024;

pub(crate) struct Writer<W> {
    compressor: Option<Compressor>,
    piece: Piece,
    stream: Stream<W>,
}

/// Content on its way to becoming a block.
#[derive(Default)]
struct Piece {
    /// It stands at `SKEW`.
    content: Buffer,
    len: usize,
    frame: Buffer,
    size: Size,
}

/// Writes blocks in order, and then what follows them.
struct Stream<W> {
    payload: payload::Writer<W>,
    padded: bool,
    index: Vec<[u8; 4]>,
    content_len: u64,
    /// The length that the stream would have if it ended now, with no filler.
    len: u64,
}

impl<W: Write> Writer<W> {
    /// With a `level`, pieces are compressed.
    pub(crate) fn new(payload: payload::Writer<W>, level: Option<u8>, flags: Flags) -> Self {
        let padded = flags.padded;
        let stream =
            Stream { payload, padded, index: Vec::new(), content_len: 0, len: MIN_STREAM_LEN };
        Self { compressor: level.map(Compressor::new), piece: Piece::default(), stream }
    }

    pub(crate) fn write_some(&mut self, bytes: &[u8]) -> Result<usize> {
        let mut rest = bytes;
        if self.piece.fill(&mut rest)? {
            self.write_piece()?;
        }
        Ok(bytes.len() - rest.len())
    }

    /// Only the last piece may be short, so the one that is being filled stays back.
    pub(crate) fn flush(&mut self) -> Result<()> {
        self.stream.payload.flush()
    }

    pub(crate) fn finish(mut self) -> Result<W> {
        self.write_piece()?;
        self.stream.finish()
    }

    /// Takes all of `input` on the pipeline, as the whole content of a new writer.
    pub(crate) fn finish_from(self, mut input: impl Read + Send, threads: Threads) -> Result<W>
    where
        W: Send,
    {
        let Self { compressor, mut stream, .. } = self;
        let is_quick = compressor.as_ref().is_none_or(Compressor::is_quick);
        pipeline::run(
            threads,
            if is_quick { MAX_THREADS } else { usize::MAX },
            |piece: &mut Piece, stop| piece.fill(&mut stop.guard(&mut input)),
            |piece| piece.shrink(compressor.as_ref()),
            |piece| stream.add(piece),
        )?;
        stream.finish()
    }

    fn write_piece(&mut self) -> Result<()> {
        self.piece.shrink(self.compressor.as_ref())?;
        self.stream.add(&mut self.piece)
    }
}

impl Piece {
    /// Appends content until the piece is full or the input ends, and says whether it is full.
    fn fill(&mut self, input: &mut impl Read) -> Result<bool> {
        self.content.reserve(SKEW + PIECE_LEN);
        self.len += self.content.fill(SKEW + self.len..SKEW + PIECE_LEN, input)?;
        Ok(self.len == PIECE_LEN)
    }

    /// Chooses the block's body: a frame where that is shorter, else the content.
    fn shrink(&mut self, compressor: Option<&Compressor>) -> Result<()> {
        self.size = Size::stored(self.len);
        if let Some(compressor) = compressor
            && let Some(len) =
                compressor.compress(self.content.at(SKEW..SKEW + self.len), &mut self.frame)?
        {
            self.size = Size::frame(len);
        }
        Ok(())
    }
}

impl<W: Write> Stream<W> {
    /// Writes the piece's block, unless it is empty. That uses its content up.
    fn add(&mut self, piece: &mut Piece) -> Result<()> {
        if piece.len == 0 {
            return Ok(());
        }
        self.content_len += std::mem::take(&mut piece.len) as u64;
        if self.content_len > MAX_CONTENT_LEN {
            return Err(Error::Limit("a file holds at most 4 PiB"));
        }
        let body = if piece.size.is_frame() { &piece.frame } else { &piece.content[SKEW..] };
        self.payload.write_all(&piece.size.to_bytes())?;
        self.payload.write_all(&body[..piece.size.body_len()])?;
        self.index.push(piece.size.to_bytes());
        self.len += piece.size.block_len() + SIZE_LEN;
        Ok(())
    }

    fn finish(mut self) -> Result<W> {
        const ZEROS: &[u8] = &[0; 4096];
        let filler_len = if self.padded { padded_len(self.len) - self.len } else { 0 };
        self.payload.write_all(&Size::default().to_bytes())?;
        self.payload.write_all(&filler_len.to_be_bytes())?;
        for done in (0..filler_len).step_by(ZEROS.len()) {
            self.payload
                .write_all(&ZEROS[..(filler_len - done).min(ZEROS.len() as u64) as usize])?;
        }
        self.payload.write_all(self.index.as_flattened())?;
        self.payload.write_all(&self.content_len.to_be_bytes())?;
        self.payload.finish()
    }
}

/// Padmé: rounds up to a length that has no more significant bits than its exponent has.
fn padded_len(len: u64) -> u64 {
    let len = len.max(MIN_PADDED_LEN);
    let exponent = len.ilog2();
    let significant_bits = exponent.ilog2() + 1;
    len.next_multiple_of(1 << (exponent - significant_bits))
}
