//! Finds the blocks of a stream that has gaps: by their own sizes, or else by the index.

use std::io::{Read, Seek};

use super::block::Size;
use super::frame::Expander;
use super::{LENGTH_LEN, PIECE_LEN, SIZE_LEN, index};
use crate::crypto::{Flags, Salvager};
use crate::error::Result;
use crate::secret::Buffer;

const MARKER: [u8; 4] = [0; 4];

/// What the end of a stream says.
#[derive(Clone, Copy)]
struct End {
    content_len: u64,
    index_start: u64,
}

/// A walk over the blocks of a stream.
struct Search<'a, R> {
    stream: &'a mut Salvager<R>,
    flags: Flags,
    /// `None` where the end of the stream is lost.
    end: Option<End>,
    expander: Expander,
    frame: Buffer,
    piece: Buffer,
}

/// Hands each intact part of the content to `save`, and gives the content's length if it is known.
/// Damage loses a whole frame, but only the damaged chunks of an uncompressed piece.
pub(crate) fn salvage<R: Read + Seek>(
    stream: &mut Salvager<R>,
    flags: Flags,
    mut save: impl FnMut(u64, &[u8]) -> Result<()>,
) -> Result<Option<u64>> {
    let (expander, frame, piece) = Default::default();
    let mut search = Search { end: read_end(stream), stream, flags, expander, frame, piece };
    // Where the next block stands in the stream.
    let mut offset = 0;
    // Where the last part that was saved ends in the content.
    let mut saved_end = 0;
    for number in 0.. {
        let start = number * PIECE_LEN as u64;
        match search.end {
            Some(end) if start >= end.content_len => {
                return Ok(if search.may_end_at(offset) { Some(end.content_len) } else { None });
            }
            None if saved_end == start && take(search.stream, offset) == Some(MARKER) => {
                return Ok(Some(start));
            }
            _ => {}
        }
        let Some(size) = search.size(number, offset) else { break };
        let body = offset + SIZE_LEN..offset + size.block_len();
        offset = body.end;
        let Some(len) = search.piece_len(size, body.start) else { continue };
        if !search.is_right_len(start, len, offset) {
            continue;
        }
        let mut save = |offset: u64, part: &[u8]| {
            saved_end = offset + part.len() as u64;
            save(offset, part)
        };
        if size.is_frame() {
            save(start, &search.piece[..len])?;
        } else {
            search
                .stream
                .each_part(body.clone(), |at, part| save(start + (at - body.start), part))?;
        }
        // Only the last piece is short.
        if len < PIECE_LEN && search.end.is_none() {
            return Ok(if saved_end == start + len as u64 { Some(saved_end) } else { None });
        }
    }
    Ok(search.end.map(|end| end.content_len))
}

impl<R: Read + Seek> Search<'_, R> {
    /// The size of the block with this number and offset: its own, or else the one in the index.
    fn size(&mut self, number: u64, offset: u64) -> Option<Size> {
        let own = take(self.stream, offset);
        let bytes = own.or_else(|| take(self.stream, self.end?.index_start + number * SIZE_LEN))?;
        Size::read(bytes, self.flags).ok()
    }

    /// The length of a block's piece. A frame is expanded for that, and gives `None` if it is lost.
    fn piece_len(&mut self, size: Size, body_start: u64) -> Option<usize> {
        if !size.is_frame() {
            return Some(size.body_len());
        }
        let frame = self.frame.at(0..size.body_len());
        if !self.stream.read_at(body_start, frame) {
            return None;
        }
        self.expander.expand(frame, &mut self.piece).ok()
    }

    /// Whether the piece at `start` of the content may have this length, given where its block ends.
    fn is_right_len(&mut self, start: u64, len: usize, block_end: u64) -> bool {
        match self.end {
            Some(end) => len as u64 == (end.content_len - start).min(PIECE_LEN as u64),
            None => len == PIECE_LEN || self.may_end_at(block_end),
        }
    }

    /// Whether the end marker stands at this offset, or what stands there is lost.
    fn may_end_at(&mut self, offset: u64) -> bool {
        take(self.stream, offset).is_none_or(|bytes| bytes == MARKER)
    }
}

fn read_end<R: Read + Seek>(stream: &mut Salvager<R>) -> Option<End> {
    let stream_len = stream.len?;
    let content_len = u64::from_be_bytes(take(stream, stream_len.checked_sub(LENGTH_LEN)?)?);
    Some(End { content_len, index_start: index::start(stream_len, content_len).ok()? })
}

fn take<const N: usize>(stream: &mut Salvager<impl Read + Seek>, offset: u64) -> Option<[u8; N]> {
    let mut bytes = [0; N];
    if stream.read_at(offset, &mut bytes) { Some(bytes) } else { None }
}
