//! How a caller hears of an operation's progress and notices, and cancels it.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::ControlFlow;
use std::path::Path;

use super::input::ReadCount;
use crate::error::{Error, Result};
use crate::notice::Notice;

/// Receives progress and notices while an operation runs. `()` ignores both.
pub trait Observer: Send {
    /// Something that the user should hear of. `base` is the file or directory that the operation
    /// reads or writes, to which [`Notice::path`] is relative.
    fn notice(&mut self, base: &Path, notice: &Notice) {
        let _ = (base, notice);
    }

    /// `done` of about `total` bytes have been processed. `Break` ends the operation with
    /// [`Error::Cancelled`], and no output appears.
    fn progress(&mut self, done: u64, total: Option<u64>) -> ControlFlow<()> {
        let _ = (done, total);
        ControlFlow::Continue(())
    }
}

impl Observer for () {}

/// Counts bytes of content, and reports them to an observer.
pub(super) struct Meter<'a> {
    observer: &'a mut dyn Observer,
    pub(super) len: u64,
    total: Option<u64>,
    /// What is reported in place of `len`, where the length of the content is not known beforehand.
    input_count: Option<ReadCount>,
}

/// A reader or writer whose bytes are counted.
pub(super) struct Metered<'a, 'b, T>(T, &'a mut Meter<'b>);

impl<'a> Meter<'a> {
    pub(super) fn new(observer: &'a mut dyn Observer, total: Option<u64>) -> Self {
        Self { observer, len: 0, total, input_count: None }
    }

    pub(super) fn following(observer: &'a mut dyn Observer, input_count: &ReadCount) -> Self {
        Self { input_count: Some(input_count.clone()), ..Self::new(observer, input_count.total) }
    }

    pub(super) fn add(&mut self, len: usize) -> Result<()> {
        self.len += len as u64;
        let done = self.input_count.as_ref().map_or(self.len, ReadCount::get);
        self.observer.progress(done, self.total).continue_value().ok_or(Error::Cancelled)
    }

    pub(super) fn wrap<T>(&mut self, stream: T) -> Metered<'_, 'a, T> {
        Metered(stream, self)
    }
}

impl<R: Read> Read for Metered<'_, '_, R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        // An interrupted read also gives the observer its turn.
        let result = self.0.read(bytes);
        self.1.add(*result.as_ref().unwrap_or(&0))?;
        result
    }
}

impl<S: Seek> Seek for Metered<'_, '_, S> {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        self.0.seek(target)
    }
}

impl<W: Write> Write for Metered<'_, '_, W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.0.write(bytes)?;
        self.1.add(count)?;
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
