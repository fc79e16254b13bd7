//! Gives the inner file, and repairs a group when one of the shards that are needed is lost.

use std::io::{self, Read, Seek, SeekFrom};

use super::Parity;
use super::damage::DamageLog;
use super::group::{Group, RUN_SHARDS};
use super::input::Input;
use super::shard::{self, BODY_LEN, GROUP_LEN, MAX_PARITY_SHARDS, SHARD_LEN, ShardHeader};
use crate::error::{Error, Result};
use crate::io::{Threads, read_full, retry, seek_target};

/// An error concerns only the bytes that were asked for, so salvage can go on elsewhere.
pub(crate) struct Reader<R> {
    input: Input<R>,
    group: Group,
    /// The offset in the inner file of the next byte to give.
    position: u64,
    /// Until the first seek, every shard is checked, and so is the end of the file.
    is_in_order: bool,
    /// Whether a seek to the end uses the last readable group if the end of the file is damaged.
    pub(crate) is_salvaging: bool,
    pub(crate) threads: Threads,
    pub(crate) log: DamageLog,
}

impl ShardHeader {
    /// The head of a file's first valid shard. The search stops where the first group would have
    /// lost too many shards to be repaired.
    pub(crate) fn find<R: Read>(input: &mut Input<R>) -> Result<Option<Self>> {
        let mut start = input.reread();
        let mut shard = [0; SHARD_LEN];
        for number in 0..=MAX_PARITY_SHARDS as u64 {
            if read_full(&mut start, &mut shard)? < SHARD_LEN {
                break;
            }
            if let Some(head) = Self::read(&shard, number) {
                return Ok(Some(head));
            }
        }
        Ok(None)
    }
}

impl<R: Read> Reader<R> {
    /// For an input whose first valid shard has this head.
    pub(crate) fn new(input: Input<R>, head: ShardHeader) -> Self {
        Self {
            input,
            group: Group::first(head),
            position: 0,
            is_in_order: true,
            is_salvaging: false,
            threads: Threads(1),
            log: DamageLog::default(),
        }
    }

    pub(crate) fn head(&self) -> ShardHeader {
        self.group.file
    }

    pub(crate) fn parity(&self) -> Parity {
        let ShardHeader { parity_shards, length, .. } = self.head();
        Parity { parity_shards, data_shards: shard::data_shards(length) }
    }

    /// Reads all of the group, and notes what it has lost.
    fn load_whole_group(&mut self) -> io::Result<()> {
        self.group.load(&mut self.input, 0..usize::MAX)?;
        if let Some(first) = self.group.lost().next() {
            self.log.note(self.group.index, self.group.offset(first), self.group.lost().count());
        }
        if self.group.is_in_minority() {
            let error = self.log.note_other_file(Error::MixedFiles);
            if !self.is_salvaging {
                return Err(error.into());
            }
        }
        Ok(())
    }

    fn repair(&mut self) -> io::Result<()> {
        self.load_whole_group()?;
        if !self.group.repair(self.threads) {
            return Err(self.too_damaged().into());
        }
        Ok(())
    }

    /// The error for a group that has been read whole, and cannot be repaired.
    fn too_damaged(&self) -> Error {
        let (start, end) = (self.group.offset(0), self.group.offset(self.group.shard_count()));
        // Salvage meets this error for each lost chunk, and has no use for the slow search.
        let shift = if self.is_salvaging { None } else { self.group.find_shift(self.input.len) };
        // Where bytes were removed from the middle, the file is short although its end is there.
        match (self.input.len.filter(|_| shift.is_none()), self.group.length) {
            // With no valid shard, nothing says where the group should end.
            (Some(len), None) if start < len && len < end => Error::TruncatedOrDamaged(start),
            (Some(len), _) if len < end => Error::Truncated(len),
            _ => Error::TooDamaged {
                offset: self.group.offset(self.group.lost().next().unwrap_or(0)),
                lost_shards: self.group.lost().count(),
                parity_shards: self.group.file.parity_shards,
                shift,
            },
        }
    }

    /// Checks the rest of the last group, and that nothing follows it.
    fn check_end(&mut self) -> io::Result<()> {
        self.load_whole_group()?;
        let end = self.group.offset(self.group.shard_count());
        if self.input.continues_after(end)? {
            return Err(self.log.note_other_file(Error::BytesAfterEnd(end)).into());
        }
        Ok(())
    }

    /// The length of the inner file, going by its last group.
    fn find_len(&mut self) -> Result<u64> {
        let file_len = self.input.find_len()?;
        if self.is_salvaging {
            self.group.select(0);
            retry(|| self.load_whole_group())?;
        }
        self.group.select(file_len.saturating_sub(1) / self.group.stride());
        let length = loop {
            for shard in 0..self.group.shard_count() {
                if self.group.length.is_none() {
                    retry(|| self.group.load(&mut self.input, shard..shard + 1))?;
                }
            }
            match self.group.length {
                Some(length) => break length,
                // The first group's length is always known, so this ends.
                None if self.is_salvaging => self.group.select(self.group.index - 1),
                None => return Err(self.too_damaged()),
            }
        };
        let end = self.group.offset(self.group.shard_count());
        if self.is_salvaging {
            // Neither padding nor less than a shard can be another file.
            if length < GROUP_LEN
                && file_len >= end + SHARD_LEN as u64
                && !self.input.is_padding_from(end)?
            {
                self.log.note_other_file(Error::BytesAfterEnd(end));
            }
        } else if length == GROUP_LEN {
            return Err(Error::Truncated(file_len));
        } else if file_len > end {
            return Err(self.log.note_other_file(Error::BytesAfterEnd(end)));
        }
        Ok(self.group.index * GROUP_LEN as u64 + length as u64)
    }
}

impl<R: Read> Read for Reader<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        if bytes.is_empty() {
            return Ok(0);
        }
        let index = self.position / GROUP_LEN as u64;
        if self.is_in_order && index != self.group.index {
            self.load_whole_group()?;
        }
        self.group.select(index);
        let start = (self.position % GROUP_LEN as u64) as usize;
        let end = (start + bytes.len().min(RUN_SHARDS * BODY_LEN)).min(GROUP_LEN);
        let shards = start / BODY_LEN..end.div_ceil(BODY_LEN).min(self.group.data_shards());
        self.group.load(&mut self.input, shards)?;

        // An empty group still has one data shard. It must be checked, or one lost shard too many
        // would go unnoticed.
        let is_needed = self.group.length.is_none_or(|length| start < length.max(1));
        if is_needed && self.group.rest_of_shard(start).is_none() {
            self.repair()?;
        }
        let mut count = 0;
        while start + count < end
            && let Some(mut rest @ [_, ..]) = self.group.rest_of_shard(start + count)
        {
            count += rest.read(&mut bytes[count..end - start])?;
        }
        if count == 0 && self.is_in_order {
            self.check_end()?;
        }
        self.position += count as u64;
        Ok(count)
    }
}

impl<R: Read + Seek> Seek for Reader<R> {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        self.input.seek = Some(R::seek);
        self.is_in_order = false;
        self.position = seek_target(target, self.position, || self.find_len())?;
        Ok(self.position)
    }
}
