//! Keeps the start of an input that may be secret, since a pipe cannot be read again.

use std::io::{self, Read, Seek, SeekFrom};

use zeroize::Zeroize;

/// Room for a usual key file.
const INITIAL_CAPACITY: usize = 16 << 10;

pub struct Recorder<R> {
    input: R,
    record: Record,
    limit: usize,
    /// The offset of the next byte, from where `input` stood at first.
    position: u64,
    ended: bool,
}

/// Wipes only the bytes in use, so that spare room is never touched and costs nothing.
struct Record(Vec<u8>);

impl<R: Read> Recorder<R> {
    /// Keeps no more than `limit` bytes.
    pub fn new(input: R, limit: usize) -> Self {
        Self {
            input,
            record: Record(Vec::with_capacity(INITIAL_CAPACITY)),
            limit,
            position: 0,
            ended: false,
        }
    }

    pub fn record(&self) -> &[u8] {
        &self.record.0
    }

    /// All of the input once more, provided that the position is within the record.
    pub fn again(&mut self) -> impl Read {
        // A terminal would wait for a second end.
        let rest = if self.ended { 0 } else { u64::MAX };
        let len = self.position.min(self.record.0.len() as u64) as usize;
        self.record.0[..len].chain((&mut self.input).take(rest))
    }
}

impl<R: Read> Read for Recorder<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let count = self.input.read(bytes)?;
        self.ended |= count == 0 && !bytes.is_empty();
        let old = &self.record.0;
        // After a seek, only the bytes that continue the record are kept.
        let new_bytes = match (old.len() as u64).checked_sub(self.position) {
            Some(recorded_len) => &bytes[count.min(recorded_len as usize)..count],
            None => &[],
        };
        self.position += count as u64;
        let kept = &new_bytes[..new_bytes.len().min(self.limit - old.len())];
        // Growing by hand wipes the old copy.
        if old.len() + kept.len() > old.capacity() {
            let mut larger = Vec::with_capacity(self.limit);
            larger.extend_from_slice(old);
            self.record = Record(larger);
        }
        self.record.0.extend_from_slice(kept);
        Ok(count)
    }
}

impl<R: Seek> Seek for Recorder<R> {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        let origin = self.input.stream_position()?.saturating_sub(self.position);
        let offset = self.input.seek(target)?;
        self.position = offset.saturating_sub(origin);
        self.ended = false;
        Ok(offset)
    }
}

impl Drop for Record {
    fn drop(&mut self) {
        self.0.as_mut_slice().zeroize();
    }
}
