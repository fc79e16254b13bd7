//! How streams meet errors: an interruption is tried again, and any other failure stays.

use std::io::{self, Read, SeekFrom, Write};

use crate::error::{Error, Result};
use crate::reason::Reason;

/// How far into a large buffer a file should be read. Such a buffer starts 16 bytes into a page, and
/// at just that distance from a file's pages, some AMD processors copy three times as slowly.
pub(crate) const SKEW: usize = 112;

pub(crate) fn retry<T>(mut call: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    loop {
        match call() {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            result => return result,
        }
    }
}

/// Reads until `bytes` is full or the input ends, and counts the bytes.
pub(crate) fn read_full(input: &mut impl Read, bytes: &mut [u8]) -> io::Result<usize> {
    let mut len = 0;
    while len < bytes.len() {
        match retry(|| input.read(&mut bytes[len..]))? {
            0 => break,
            count => len += count,
        }
    }
    Ok(len)
}

/// A `Read` whose `read` is this function.
pub(crate) fn read_with(read: impl FnMut(&mut [u8]) -> io::Result<usize>) -> impl Read {
    struct ReadWith<F>(F);
    impl<F: FnMut(&mut [u8]) -> io::Result<usize>> Read for ReadWith<F> {
        fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
            (self.0)(bytes)
        }
    }
    ReadWith(read)
}

pub(crate) fn flush(output: &mut dyn Write) -> Result<()> {
    retry(|| output.flush()).map_err(Error::writing)
}

/// The offset that a seek from `position` leads to.
pub(crate) fn seek_target(
    target: SeekFrom,
    position: u64,
    len: impl FnOnce() -> Result<u64>,
) -> Result<u64> {
    let offset = match target {
        SeekFrom::Start(offset) => Some(offset),
        SeekFrom::Current(step) => position.checked_add_signed(step),
        SeekFrom::End(step) => len()?.checked_add_signed(step),
    };
    offset.ok_or(Error::BadArgument(Reason::Other("the seek leads outside all offsets")))
}

/// Remembers a stream's first failure, so that every later call fails the same way.
#[derive(Default)]
pub(crate) struct Fuse(Option<Error>);

impl Fuse {
    pub(crate) fn check(&self) -> Result<()> {
        self.0.clone().map_or(Ok(()), Err)
    }

    pub(crate) fn note<T>(&mut self, result: Result<T>) -> Result<T> {
        result.inspect_err(|error| self.0 = Some(error.clone()))
    }
}
