//! Reads the sealed chunks of a payload, in either format, one run after another.

use std::io::{Read, Seek, SeekFrom};

use crate::error::{Error, Result};
use crate::io::pipeline::Stop;
use crate::io::stream::retry;
use crate::secret::Buffer;

/// The bytes of a binary encrypted file, with any armor or parity already taken off.
pub(crate) trait Ciphertext: Read {
    /// Whether they come from armor, which can only be read in order.
    fn is_armored(&self) -> bool;
}

/// A source, and how far it has been read. Offsets count from the first chunk.
pub(crate) struct Fetcher<R> {
    source: R,
    pub(crate) is_armored: bool,
    /// Where the first chunk stands in the file, for the offsets in errors.
    pub(crate) origin: u64,
    /// Where the first chunk stands in the source, which need not start with the file.
    source_origin: Option<u64>,
    /// Where the source stands.
    offset: u64,
    /// The bytes just before that, with which the next run starts.
    kept: Vec<u8>,
    /// Where the chunks end, once that has been seen.
    end: Option<u64>,
}

impl<R: Read> Fetcher<R> {
    /// The chunks start at `origin` in the file. Their first bytes, `kept`, have been read already.
    pub(crate) fn new(source: R, origin: u64, kept: Vec<u8>) -> Self
    where
        R: Ciphertext,
    {
        let (is_armored, offset) = (source.is_armored(), kept.len() as u64);
        Self { source, is_armored, origin, source_origin: None, offset, kept, end: None }
    }

    /// Reads the next `len` bytes into `buffer` from `at` on, and counts them. There are fewer only
    /// at the end. The last `overlap` of the `len` bytes also start the next run.
    pub(crate) fn read_run(
        &mut self,
        len: usize,
        overlap: usize,
        buffer: &mut Buffer,
        at: usize,
        stop: &Stop,
    ) -> Result<usize> {
        let start = at + self.kept.len();
        buffer.at(at..start).copy_from_slice(&self.kept);
        let left = self.end.map_or(u64::MAX, |end| end.saturating_sub(self.offset));
        let selected = left.min((len - self.kept.len()) as u64) as usize;
        let count = buffer.fill(start..start + selected, &mut stop.guard(&mut self.source))?;
        self.offset += count as u64;
        // If the end was already known, the file has shrunk since its length was authenticated.
        if count < selected && self.end.replace(self.offset).is_some() {
            return Err(Error::Truncated(self.origin + self.offset));
        }
        let run = &buffer[at..start + count];
        run[run.len().min(len - overlap)..].clone_into(&mut self.kept);
        Ok(run.len())
    }
}

impl<R: Read + Seek> Fetcher<R> {
    pub(crate) fn check_seekable(&self) -> Result<()> {
        if self.is_armored {
            return Err(Error::ArmorSeek);
        }
        Ok(())
    }

    /// Where the next run starts.
    pub(crate) fn next(&self) -> u64 {
        self.offset - self.kept.len() as u64
    }

    /// The total length of the chunks. No run reads past it, so the run that reaches it is the
    /// last. Call `skip_to` before the next run.
    pub(crate) fn find_end(&mut self) -> Result<u64> {
        let source_origin = self.source_origin()?;
        let source_end = retry(|| self.source.seek(SeekFrom::End(0)))?;
        let end = source_end.checked_sub(source_origin).ok_or(Error::Truncated(source_end))?;
        Ok(*self.end.insert(end))
    }

    /// Sets the total length of the chunks, so that no run reads the bytes after them.
    pub(crate) fn set_end(&mut self, end: u64) {
        self.end = Some(end);
    }

    /// Makes the next run start at `offset`.
    pub(crate) fn skip_to(&mut self, offset: u64) -> Result<()> {
        let target = SeekFrom::Start(self.source_origin()? + offset);
        retry(|| self.source.seek(target))?;
        self.offset = offset;
        self.kept.clear();
        Ok(())
    }

    fn source_origin(&mut self) -> Result<u64> {
        if let Some(origin) = self.source_origin {
            return Ok(origin);
        }
        let here = retry(|| self.source.stream_position())?;
        let origin = here.checked_sub(self.offset).ok_or(Error::Truncated(here))?;
        Ok(*self.source_origin.insert(origin))
    }
}
