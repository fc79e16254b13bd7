//! An input that may hold shards. Its start can be read again, and a bad sector does not stop it.

use std::io::{self, Read, SeekFrom};

use super::shard::{MAX_PARITY_SHARDS, SHARD_LEN, ShardHeader};
use crate::crypto::payload::is_padding_byte;
use crate::io::{read_full, read_with, retry};
use crate::secret::Buffer;

/// The `seek` of an input whose type is otherwise only known to be `Read`.
pub(crate) type SeekFn<R> = fn(&mut R, SeekFrom) -> io::Result<u64>;

/// Offsets count from the start of the file, which need not be the start of `inner`.
pub(crate) struct Input<R> {
    inner: R,
    pub(super) seek: Option<SeekFn<R>>,
    /// Where the file starts in `inner`, once a seek has needed that.
    origin: Option<u64>,
    /// Where `inner` stands.
    offset: u64,
    /// The file's length, once that has been seen.
    pub(super) len: Option<u64>,
    /// What was read to tell the kind of file. It may turn out to be a secret.
    start: Buffer,
    /// The error of the first sector that was passed over.
    unreadable: Option<io::Error>,
}

impl<R: Read> Input<R> {
    /// With `seek`, a sector that cannot be read is passed over. It reads as zeros: a lost shard.
    pub(crate) fn new(inner: R, seek: Option<SeekFn<R>>) -> Self {
        let start = Buffer::default();
        Self { inner, seek, origin: None, offset: 0, len: None, start, unreadable: None }
    }

    /// Reads from the start of the file, however often that has been done.
    pub(crate) fn reread(&mut self) -> impl Read {
        let mut offset = 0;
        read_with(move |bytes| {
            let count = self.read_at(offset as u64, bytes)?;
            if offset == self.start.len() {
                self.start.push(&bytes[..count]);
            }
            offset += count;
            Ok(count)
        })
    }

    /// Whether seeking finds a valid shard after the first, so that the start cannot be trusted.
    ///
    /// A file with parity is a whole number of shards unless it was cut. For any other length this
    /// looks only at the second shard, so that an ordinary file pays next to nothing.
    pub(crate) fn has_later_shard(&mut self) -> io::Result<bool> {
        let (offset, known_len) = (self.offset, self.len);
        let Ok(len) = self.find_len() else { return Ok(false) };
        let last = if len.is_multiple_of(SHARD_LEN as u64) { MAX_PARITY_SHARDS as u64 } else { 1 };
        let mut numbers = (1..=last).take_while(|number| *number < len / SHARD_LEN as u64);
        let mut shard = [0; SHARD_LEN];
        let found = numbers.any(|number| {
            self.move_to(number * SHARD_LEN as u64).is_ok()
                && read_full(&mut self.inner, &mut shard).is_ok_and(|count| count == SHARD_LEN)
                && ShardHeader::read(&shard, number).is_some()
        });
        // The file may still grow before it is read.
        self.len = known_len;
        self.move_to(offset)?;
        Ok(found)
    }

    /// For a file with no shards: all that was read of it, and the rest. With no parity to repair it,
    /// a sector that could not be read is an error.
    pub(crate) fn without_shards(self) -> io::Result<(Buffer, R)> {
        match self.unreadable {
            Some(error) => Err(error),
            None => Ok((self.start, self.inner)),
        }
    }

    /// Like `Read::read`. Without a way to seek, `offset` must follow what was read before.
    pub(super) fn read_at(&mut self, offset: u64, bytes: &mut [u8]) -> io::Result<usize> {
        if offset < self.start.len() as u64 {
            return (&self.start[offset as usize..]).read(bytes);
        }
        if bytes.is_empty() || self.len.is_some_and(|len| offset >= len) {
            return Ok(0);
        }
        if offset != self.offset {
            self.move_to(offset)?;
        }
        let count = match self.inner.read(bytes) {
            Err(error) if error.kind() != io::ErrorKind::Interrupted => {
                self.read_one_sector(bytes, error)?
            }
            result => result?,
        };
        self.offset += count as u64;
        if count == 0 {
            self.len = Some(self.len.unwrap_or(offset).min(offset));
        }
        Ok(count)
    }

    /// For a file that has been read in order up to `offset`, or further.
    pub(super) fn continues_after(&mut self, offset: u64) -> io::Result<bool> {
        Ok(self.offset > offset || self.read_at(offset, &mut [0])? > 0)
    }

    /// Whether the file has only padding from `offset` to its end.
    pub(super) fn is_padding_from(&mut self, mut offset: u64) -> io::Result<bool> {
        let mut bytes = [0; SHARD_LEN];
        while let count @ 1.. = retry(|| self.read_at(offset, &mut bytes))? {
            if !bytes[..count].iter().all(is_padding_byte) {
                return Ok(false);
            }
            offset += count as u64;
        }
        Ok(true)
    }

    /// The length of the file, by seeking.
    pub(super) fn find_len(&mut self) -> io::Result<u64> {
        let origin = self.origin()?;
        let len = self.call_seek(SeekFrom::End(0))?.saturating_sub(origin);
        self.offset = len;
        Ok(*self.len.insert(len))
    }

    /// After a failed read: tries the first sector alone, and passes over it if that fails too.
    fn read_one_sector(&mut self, bytes: &mut [u8], error: io::Error) -> io::Result<usize> {
        let offset = self.offset;
        let Ok(file_len) = self.find_len() else { return Err(error) };
        let sector_end = (offset + 1).next_multiple_of(SHARD_LEN as u64).min(file_len);
        let len = bytes.len().min(sector_end.saturating_sub(offset) as usize);
        self.move_to(offset)?;
        if let Ok(count) = retry(|| self.inner.read(&mut bytes[..len])) {
            return Ok(count);
        }
        self.unreadable.get_or_insert(error);
        bytes[..len].fill(0);
        self.move_to(offset + len as u64)?;
        self.offset = offset;
        Ok(len)
    }

    fn move_to(&mut self, offset: u64) -> io::Result<()> {
        let target = SeekFrom::Start(self.origin()? + offset);
        self.call_seek(target)?;
        self.offset = offset;
        Ok(())
    }

    fn origin(&mut self) -> io::Result<u64> {
        if let Some(origin) = self.origin {
            return Ok(origin);
        }
        let origin = self.call_seek(SeekFrom::Current(0))?.saturating_sub(self.offset);
        Ok(*self.origin.insert(origin))
    }

    fn call_seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        let seek = self.seek.ok_or(io::ErrorKind::NotSeekable)?;
        retry(|| seek(&mut self.inner, target))
    }
}
