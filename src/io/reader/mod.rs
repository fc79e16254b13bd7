//! The one reader: buffering, seeking, ranges and the parallel copy, for every format.
//!
//! A format supplies a [`UnitSource`] of *units*, and an [`Opener`] for them. A unit is a part of the
//! file that is read and authenticated as one. Every security check is the format's own: this file
//! releases only the bytes that [`Opener::authenticate`] has put into a unit's `content`.

mod fetch;
mod prefetch;
mod unit;

pub(crate) use fetch::{Ciphertext, Fetcher};
pub(crate) use unit::{After, Opener, SeekSource, Unit, UnitSource};

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::Arc;

use zeroize::Zeroizing;

use super::pipeline::{self, Stop, Threads};
use super::stream::{Fuse, flush, read_with, seek_target};
use crate::error::{Error, Result};
use prefetch::Prefetch;

/// The content of a source. After an error, every call fails.
pub(crate) struct Reader<S, O: Opener> {
    pub(crate) source: S,
    pub(crate) opener: Arc<O>,
    /// The last unit that was authenticated. The source has been read past it, and past any units
    /// that were read ahead.
    open: Option<Unit<O::Detail>>,
    prefetcher: Prefetch<O>,
    /// The offset in the content of the next byte to release.
    position: u64,
    /// The length of the content, once its end has been authenticated.
    len: Option<u64>,
    threads: Threads,
    fuse: Fuse,
}

impl<S: UnitSource<O>, O: Opener> Reader<S, O> {
    pub(crate) fn new(source: S, opener: O, threads: Threads) -> Self {
        Self {
            source,
            opener: Arc::new(opener),
            open: None,
            prefetcher: Prefetch::new(),
            position: 0,
            len: None,
            threads,
            fuse: Fuse::default(),
        }
    }

    /// The position, unless the reader has failed.
    pub(crate) fn position(&self) -> Result<u64> {
        self.fuse.check()?;
        Ok(self.position)
    }

    /// A `Read` for the layer above, which stops waiting for input once `stop` is set. It does not
    /// remember failures, since that layer does. So a seek can still get past one.
    pub(crate) fn until<'a>(&'a mut self, stop: &'a Stop) -> impl Read + 'a {
        read_with(|bytes| Ok(self.read_some(bytes, stop)?))
    }

    /// Authenticates the unit that holds the next byte, and leaves the position as it is.
    pub(crate) fn prefetch(&mut self) -> Result<()> {
        let count = self.read_some(&mut *Zeroizing::new([0]), &Stop::default());
        self.position -= self.fuse.note(count)? as u64;
        Ok(())
    }

    fn read_some(&mut self, bytes: &mut [u8], stop: &Stop) -> Result<usize> {
        let end = self.position()?.saturating_add(bytes.len() as u64);
        loop {
            let count = self.take_open(end).read(bytes)?;
            if count > 0 || !self.has_more(end)? {
                return Ok(count);
            }
            let mut spare = self.open.take().unwrap_or_default();
            let unit = match self.prefetcher.take(&self.opener) {
                Some(unit) => unit,
                None => {
                    self.source.fetch(self.position..end, &mut spare, stop)?;
                    self.opener.open(&mut spare);
                    std::mem::take(&mut spare)
                }
            };
            self.prefetcher.follow(&unit, spare, &mut self.source, &self.opener);
            self.open = Some(unit);
        }
    }

    /// Takes what the open unit holds from the position up to `end`.
    fn take_open(&mut self, end: u64) -> &[u8] {
        let Some(unit) = &self.open else { return &[] };
        let part = unit.part(self.position..end);
        self.position += part.len() as u64;
        part
    }

    /// Whether there is more to read before `end`. The open unit must be used up.
    fn has_more(&mut self, end: u64) -> Result<bool> {
        if self.position >= end {
            return Ok(false);
        }
        if let Some(unit) = &self.open {
            unit.check()?;
            if unit.is_last() {
                self.len = Some(unit.end());
            }
        }
        if self.len.is_some_and(|len| self.position >= len) {
            self.source.finish()?;
            return Ok(false);
        }
        Ok(true)
    }
}

impl<S: UnitSource<O> + Send, O: Opener> Reader<S, O> {
    /// Copies the rest of the content.
    pub(crate) fn copy_to(&mut self, output: impl Write + Send) -> Result<u64> {
        self.copy_until(u64::MAX, output)
    }

    /// Copies from the position up to `end` on all cores, flushes, and counts the bytes.
    fn copy_until(&mut self, end: u64, mut output: impl Write + Send) -> Result<u64> {
        let start = self.position()?;
        let copied = self.copy_units(end, &mut output);
        let flushed = flush(&mut output);
        self.fuse.note(copied.and(flushed))?;
        Ok(self.position - start)
    }

    fn copy_units(&mut self, end: u64, output: &mut (dyn Write + Send)) -> Result<()> {
        loop {
            output.write_all(self.take_open(end)).map_err(Error::writing)?;
            if !self.has_more(end)? {
                return Ok(());
            }
            self.open = self.prefetcher.take(&self.opener);
            if self.open.is_none() {
                break;
            }
        }
        let mut next = self.position;
        pipeline::run(
            self.threads,
            self.opener.get_max_threads(),
            |unit: &mut Unit<O::Detail>, stop| -> Result<bool> {
                self.source.fetch(next..end, unit, stop)?;
                next = unit.span.end;
                Ok(!unit.is_final(end))
            },
            |unit| {
                self.opener.open(unit);
                Ok(())
            },
            |unit| {
                let part = unit.part(self.position..end);
                output.write_all(part).map_err(Error::writing)?;
                self.position += part.len() as u64;
                if self.position < end {
                    unit.check()?;
                }
                // The unit that ends the run stays open, as after a `read`.
                if unit.is_final(end) {
                    self.open = Some(std::mem::take(unit));
                }
                Ok(())
            },
        )?;
        self.has_more(end)?;
        Ok(())
    }
}

impl<S: SeekSource<O>, O: Opener> Reader<S, O> {
    /// The authenticated length of the content. A source that cannot seek leaves the reader usable.
    pub(crate) fn content_len(&mut self) -> Result<u64> {
        self.fuse.check()?;
        self.source.check_seekable()?;
        if let Some(len) = self.len {
            return Ok(len);
        }
        let len = self.fuse.note(self.source.content_len(&self.opener))?;
        if O::IS_SLOW
            && let threads @ 2.. = self.threads.count()
        {
            // Two extra units keep every core busy while the caller works through one.
            self.prefetcher.depth = (threads + 2).min(self.opener.get_max_threads());
        }
        Ok(*self.len.insert(len))
    }

    /// Copies the part of the content that lies in `range`, and leaves the position after it.
    pub(crate) fn copy_range_to(&mut self, range: Range<u64>, to: impl Write + Send) -> Result<u64>
    where
        S: Send,
    {
        self.move_to(range.start)?;
        self.copy_until(range.end.max(range.start), to)
    }

    /// The first move reads the end of the file, so a file that is truncated fails here.
    pub(crate) fn move_to(&mut self, position: u64) -> Result<()> {
        let len = self.content_len()?;
        self.position = position;
        let open = self.open.as_ref().map_or(0..0, |unit| unit.span.start..unit.end());
        if open.contains(&position) {
            return Ok(());
        }
        // Keep the unit to reuse its buffer, but empty it.
        if let Some(unit) = &mut self.open {
            (unit.content, unit.after) = (0..0, After::More);
        }
        if self.prefetcher.skip_to(open, position) {
            return Ok(());
        }
        self.fuse.note(self.source.move_to(position.min(len)))
    }
}

impl<S: UnitSource<O>, O: Opener> Read for Reader<S, O> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let result = self.read_some(bytes, &Stop::default());
        Ok(self.fuse.note(result)?)
    }
}

impl<S: SeekSource<O>, O: Opener> Seek for Reader<S, O> {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        let position = seek_target(target, self.position, || self.content_len())?;
        self.move_to(position)?;
        Ok(position)
    }

    fn stream_position(&mut self) -> io::Result<u64> {
        Ok(self.position()?)
    }
}
