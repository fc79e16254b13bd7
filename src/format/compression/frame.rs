//! Zstandard frames. No I/O.

use std::ops::RangeInclusive;
use std::sync::{Mutex, PoisonError};

use zstd_safe::{CCtx, DCtx};

use super::PIECE_LEN;
use crate::error::{Error, Result};
use crate::secret::Buffer;

/// Higher levels need more memory, and gain nothing on a piece.
pub(crate) const LEVELS: RangeInclusive<u8> = 1..=19;

const MAX_WINDOW_LEN: u64 = 8 << 20;
const NO_MEMORY: Error = Error::System("the memory that Zstandard needs");

pub(super) struct Compressor {
    level: u8,
    contexts: Pool<CCtx<'static>>,
}

#[derive(Default)]
pub(crate) struct Expander {
    contexts: Pool<DCtx<'static>>,
}

/// Contexts that are not in use. The pool grows to one for each thread.
type Pool<T> = Mutex<Vec<T>>;

impl Compressor {
    pub(super) fn new(level: u8) -> Self {
        Self { level, contexts: Pool::default() }
    }

    /// Writes the piece's frame to the front of `frame`, and gives its length if that is shorter.
    pub(super) fn compress(&self, piece: &[u8], frame: &mut Buffer) -> Result<Option<usize>> {
        with_context(&self.contexts, CCtx::try_create, |context| {
            if self.is_quick()
                && piece.len() == PIECE_LEN
                && !self.sample_shrinks(context, piece, frame)?
            {
                return Ok(None);
            }
            self.shrink(context, piece, frame)
        })
    }

    /// Whether the level was selected for speed. Above that, compressing is slow by choice.
    pub(super) fn is_quick(&self) -> bool {
        self.level <= 3
    }

    /// Compressing random data wastes more time than all other work takes, so samples are tried
    /// first. Short samples find text among random data, and a long one finds repeats.
    fn sample_shrinks(&self, context: &mut CCtx, piece: &[u8], frame: &mut Buffer) -> Result<bool> {
        let short_samples = piece.chunks(PIECE_LEN / 8).map(|part| &part[part.len() - (2 << 10)..]);
        for sample in short_samples.chain([&piece[..64 << 10]]) {
            if self.shrink(context, sample, frame)?.is_some() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn shrink(
        &self,
        context: &mut CCtx,
        bytes: &[u8],
        frame: &mut Buffer,
    ) -> Result<Option<usize>> {
        let capacity = frame.at(0..zstd_safe::compress_bound(bytes.len()));
        let len = context.compress(capacity, bytes, self.level.into()).map_err(|_| NO_MEMORY)?;
        Ok(if len < bytes.len() { Some(len) } else { None })
    }
}

impl Expander {
    /// Writes the frame's piece to the front of `piece`, and gives its length.
    pub(super) fn expand(&self, frame: &[u8], piece: &mut Buffer) -> Result<usize> {
        let len = stated_len(frame)?;
        // In one call, libzstd uses the output as its window, and allocates none.
        with_context(&self.contexts, DCtx::try_create, |context| {
            match context.decompress(piece.at(0..len), frame) {
                Ok(count) if count == len => Ok(len),
                _ => Err(Error::BadBlocks("a frame does not give what it states")),
            }
        })
    }
}

/// Checks a frame's header and length against the format's rules, and gives the length of its
/// piece.
fn stated_len(frame: &[u8]) -> Result<usize> {
    const NOT_ONE_FRAME: Error = Error::BadBlocks("a block is not exactly one Zstandard frame");
    // The magic of a frame that is neither skippable nor legacy: RFC 8878, section 3.1.1.
    let [0x28, 0xb5, 0x2f, 0xfd, descriptor, window, ..] = *frame else {
        return Err(NOT_ONE_FRAME);
    };
    if zstd_safe::find_frame_compressed_size(frame) != Ok(frame.len()) {
        return Err(NOT_ONE_FRAME);
    }
    if zstd_safe::get_dict_id_from_frame(frame).is_some() {
        return Err(Error::BadBlocks("a frame names a dictionary"));
    }
    // A frame of a single segment states no window: its content is the window.
    let is_single_segment = descriptor & 0x20 != 0;
    let window_len = (8 + u64::from(window & 7)) << (7 + (window >> 3));
    if !is_single_segment && window_len > MAX_WINDOW_LEN {
        return Err(Error::BadBlocks("a frame's window is above 8 MiB"));
    }
    match zstd_safe::get_frame_content_size(frame) {
        Ok(Some(len)) if (1..=PIECE_LEN as u64).contains(&len) => Ok(len as usize),
        _ => Err(Error::BadBlocks("a frame does not state a size from 1 byte to 1 MiB")),
    }
}

fn with_context<T, R>(
    pool: &Pool<T>,
    create: fn() -> Option<T>,
    work: impl FnOnce(&mut T) -> Result<R>,
) -> Result<R> {
    let idle = || pool.lock().unwrap_or_else(PoisonError::into_inner);
    let found = idle().pop();
    let mut context = found.or_else(create).ok_or(NO_MEMORY)?;
    let result = work(&mut context);
    idle().push(context);
    result
}
