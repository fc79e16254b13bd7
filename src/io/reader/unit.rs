//! What a format supplies to the one reader.

use std::ops::Range;

use crate::error::{Error, Result};
use crate::io::pipeline::Stop;
use crate::secret::Buffer;

/// Authenticates one format's units. It does no I/O, and all threads share it.
pub(crate) trait Opener: Send + Sync + 'static {
    /// What the format keeps with a unit between reading and authenticating it.
    type Detail: Default + Send;

    /// Whether each unit takes so long that opening it ahead is worth a thread.
    const IS_SLOW: bool = false;

    /// Sets the unit's `content`, which starts empty, to the bytes that are authentic. Those bytes
    /// are released even if this returns an error.
    fn authenticate(&self, unit: &mut Unit<Self::Detail>) -> Result<()>;

    /// The largest useful number of threads, which also bounds memory.
    fn get_max_threads(&self) -> usize;

    /// Authenticates a unit, and leaves any error in it.
    fn open(&self, unit: &mut Unit<Self::Detail>) {
        unit.content = 0..0;
        if let Err(error) = self.authenticate(unit) {
            unit.after = After::Failed(error);
        }
    }
}

/// Reads units in order.
pub(crate) trait UnitSource<O: Opener> {
    /// Reads the next unit, which holds the start of `selected`, and sets its `span` and `after`.
    fn fetch(
        &mut self,
        selected: Range<u64>,
        unit: &mut Unit<O::Detail>,
        stop: &Stop,
    ) -> Result<()>;

    /// Makes any check that is left when reading arrives at the end.
    fn finish(&mut self) -> Result<()> {
        Ok(())
    }
}

/// Also reads units out of order.
pub(crate) trait SeekSource<O: Opener>: UnitSource<O> {
    /// Fails where this file can only be read in order.
    fn check_seekable(&self) -> Result<()>;

    /// The authenticated length of the content. The next unit stays the same.
    fn content_len(&mut self, opener: &O) -> Result<u64>;

    /// Makes the unit that holds `position` the next. The position is at most the length.
    fn move_to(&mut self, position: u64) -> Result<()>;

    /// Reads and authenticates the smallest unit that holds `position`.
    fn read_at(&mut self, position: u64, opener: &O, unit: &mut Unit<O::Detail>) -> Result<()> {
        self.move_to(position)?;
        self.fetch(position..position, unit, &Stop::default())?;
        opener.open(unit);
        unit.check()
    }
}

/// A part of the file on its way to becoming content.
#[derive(Default)]
pub(crate) struct Unit<Detail> {
    /// The offsets of the content that it holds, unless the content ends sooner.
    pub(crate) span: Range<u64>,
    pub(crate) buffer: Buffer,
    /// Where the authenticated bytes stand in the buffer.
    pub(crate) content: Range<usize>,
    pub(crate) after: After,
    pub(crate) detail: Detail,
}

/// What follows a unit's content.
#[derive(Default)]
pub(crate) enum After {
    #[default]
    More,
    End,
    Failed(Error),
}

impl<Detail> Unit<Detail> {
    /// The part of the authenticated content that lies in `selected`.
    pub(crate) fn part(&self, selected: Range<u64>) -> &[u8] {
        let content = &self.buffer[self.content.clone()];
        let index = |at: u64| (at.clamp(self.span.start, self.end()) - self.span.start) as usize;
        &content[index(selected.start)..index(selected.end)]
    }

    /// Where the authenticated content ends.
    pub(crate) fn end(&self) -> u64 {
        self.span.start + self.content.len() as u64
    }

    pub(crate) fn is_last(&self) -> bool {
        matches!(self.after, After::End)
    }

    /// Fails with the error that opening left in the unit, if there is one.
    pub(crate) fn check(&self) -> Result<()> {
        match &self.after {
            After::Failed(error) => Err(error.clone()),
            _ => Ok(()),
        }
    }

    /// Whether no further unit is needed to reach `end`, or none can follow.
    pub(super) fn is_final(&self, end: u64) -> bool {
        !matches!(self.after, After::More) || self.span.end >= end
    }
}
