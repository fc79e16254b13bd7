//! Compares a file's bytes with those that a backup gives.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;

use super::difference::Aspect;
use crate::directory::Entry;
use crate::io::stream::read_full;
use crate::secret::Buffer;
use crate::sys::{self, InodeId};

/// Small enough to stay in a core's cache between reading and comparing.
const PART_LEN: usize = 128 << 10;

/// Compares all that is written to it with all of `input`.
pub struct FileComparison<R> {
    input: R,
    buffer: Buffer,
    /// An error is kept for `finish`, so that it is not taken for a failure of the backup.
    is_same: io::Result<bool>,
}

/// A file on the disk, while the data of its entry is arriving.
pub struct Body {
    pub file: File,
    pub position: u64,
    /// What differs so far.
    pub aspects: Vec<Aspect>,
    /// What the file is, if it has several names.
    pub shared_id: Option<InodeId>,
}

impl<R: Read> FileComparison<R> {
    /// Compares from the input's present position.
    pub fn new(input: R) -> Self {
        Self { input, buffer: Buffer::default(), is_same: Ok(true) }
    }

    /// Whether both had the same bytes. An error is one of reading the input.
    pub fn finish(mut self) -> io::Result<bool> {
        Ok(self.is_same? && read_full(&mut self.input, &mut [0])? == 0)
    }
}

impl<R: Read> Write for FileComparison<R> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if let Ok(true) = self.is_same {
            self.is_same = comes_next(&mut self.input, bytes, &mut self.buffer);
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Body {
    /// Takes the entry's next data, and checks each hole before and after it. So it must be called
    /// at least once, even with no data.
    pub fn compare(
        &mut self,
        entry: &Entry,
        mut data: &[u8],
        buffer: &mut Buffer,
    ) -> io::Result<()> {
        while !self.aspects.contains(&Aspect::Content) {
            let Range { start, end } = entry.data_from(self.position);
            let (part, rest) = data.split_at((end - start).min(data.len() as u64) as usize);
            if !self.skip_zeros(start, buffer)? || !comes_next(&mut self.file, part, buffer)? {
                self.aspects.insert(0, Aspect::Content);
            } else if part.is_empty() {
                break;
            }
            self.position += part.len() as u64;
            data = rest;
        }
        Ok(())
    }

    /// Moves on to `end`, if only zeros come before it. It reads only what is no hole on the disk.
    fn skip_zeros(&mut self, end: u64, buffer: &mut Buffer) -> io::Result<bool> {
        while self.position < end {
            let start = match sys::next_data(&self.file, self.position) {
                Ok(data) => data.map_or(end, |data| data.start.clamp(self.position, end)),
                // The file system does not tell where its holes are.
                Err(_) => self.position,
            };
            self.file.seek(SeekFrom::Start(start))?;
            let bytes = buffer.at(0..(end - start).min(PART_LEN as u64) as usize);
            let is_complete = read_full(&mut self.file, bytes)? == bytes.len();
            if !is_complete || bytes.iter().any(|&byte| byte != 0) {
                return Ok(false);
            }
            self.position = start + bytes.len() as u64;
        }
        Ok(true)
    }
}

/// Whether `expected` is what `input` gives next.
fn comes_next(input: &mut impl Read, expected: &[u8], buffer: &mut Buffer) -> io::Result<bool> {
    for part in expected.chunks(PART_LEN) {
        let found = buffer.at(0..part.len());
        if read_full(input, found)? < part.len() || found != part {
            return Ok(false);
        }
    }
    Ok(true)
}
