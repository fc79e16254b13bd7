//! One group of a file that is being read: its shards, which of them are lost, and their repairing.

use std::io::{self, Read};
use std::ops::Range;

use super::code;
use super::input::Input;
use super::shard::{self, BODY_LEN, HEAD_LEN, MAX_DATA_SHARDS, SHARD_LEN, Shard, ShardHeader};
use crate::error::Shift;
use crate::io::{SKEW, Threads};

/// The maximum number of shards that are read or written at once, so that they are checksummed in the cache.
pub(super) const RUN_SHARDS: usize = 64;

pub(super) struct Group {
    /// The head of the file's first valid shard, whose id and parity every shard must have.
    pub(super) file: ShardHeader,
    pub(super) index: u64,
    /// The bytes of the inner file that it carries, as its first valid shard says.
    pub(super) length: Option<usize>,
    /// The shards start at offset `SKEW`. The system supplies each page only when it is first used.
    shards: Vec<u8>,
    states: Vec<State>,
    /// Where the last read ended in `shards`. If that is inside a shard, the next read completes it.
    read_end: usize,
    is_repaired: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Unread,
    ValidKey,
    Lost,
    /// Lost to this file, but a valid shard of another.
    Foreign,
}

impl Group {
    /// The first group. `file` has been checked against the limits, which bounds the memory.
    pub(super) fn first(file: ShardHeader) -> Self {
        let shard_count = shard::data_shards(file.length) + file.parity_shards;
        Self {
            file,
            index: 0,
            length: Some(file.length),
            shards: vec![0; SKEW + shard_count * SHARD_LEN],
            states: vec![State::Unread; MAX_DATA_SHARDS + file.parity_shards],
            read_end: 0,
            is_repaired: false,
        }
    }

    /// Switches to the group with this index. If that is another group, all its shards count as
    /// unread.
    pub(super) fn select(&mut self, index: u64) {
        if index != self.index {
            // In a damaged file, even a short first group may have others after it.
            self.shards.resize(SKEW + self.stride() as usize, 0);
            self.index = index;
            self.length = if index == 0 { Some(self.file.length) } else { None };
            self.states.fill(State::Unread);
            self.read_end = 0;
            self.is_repaired = false;
        }
    }

    /// The data shards. A group counts as full until a valid shard says otherwise.
    pub(super) fn data_shards(&self) -> usize {
        self.length.map_or(MAX_DATA_SHARDS, shard::data_shards)
    }

    pub(super) fn shard_count(&self) -> usize {
        self.data_shards() + self.file.parity_shards
    }

    /// The length of a full group's shards.
    pub(super) fn stride(&self) -> u64 {
        (self.states.len() * SHARD_LEN) as u64
    }

    /// Where one of the group's shards stands in the file.
    pub(super) fn offset(&self, shard: usize) -> u64 {
        self.index * self.stride() + (shard * SHARD_LEN) as u64
    }

    /// Reads and checks those of these shards that are unread. An interruption loses nothing.
    pub(super) fn load(
        &mut self,
        input: &mut Input<impl Read>,
        shards: Range<usize>,
    ) -> io::Result<()> {
        let mut next = shards.start;
        while next < shards.end.min(self.shard_count()) {
            let selected =
                &self.states[next..shards.end.min(self.shard_count()).min(next + RUN_SHARDS)];
            match selected.iter().take_while(|&&state| state == State::Unread).count() {
                0 => next += 1,
                unread => self.read_run(input, next..next + unread)?,
            }
        }
        Ok(())
    }

    /// The shards that have been found to be lost.
    pub(super) fn lost(&self) -> impl Iterator<Item = usize> {
        (0..self.shard_count())
            .filter(|&shard| matches!(self.states[shard], State::Lost | State::Foreign))
    }

    /// Looks after the first lost shard for two shards in a row that are whole but out of place. One alone
    /// may be a stray sector. The group must have been read whole.
    pub(super) fn find_shift(&self, file_len: Option<u64>) -> Option<Shift> {
        let first = self.lost().next()?;
        let (start, end) = (self.offset(first), self.offset(self.shard_count()));
        let len = end.min(file_len.unwrap_or(end)).saturating_sub(start) as usize;
        let bytes = &self.shards[SKEW + first * SHARD_LEN..][..len];
        (0..len).find_map(|at| {
            let number = self.file.stated_number(&bytes[at..])?;
            let next = self.file.stated_number(&bytes[at + SHARD_LEN..])?;
            let written_at = number.checked_mul(SHARD_LEN as u64)?;
            let shift = Shift { written_at, found_at: start + at as u64 };
            if next == number + 1 && written_at != shift.found_at { Some(shift) } else { None }
        })
    }

    /// Whether most shards belong to another file than the first valid shard does, which may then be
    /// the stray one.
    pub(super) fn is_in_minority(&self) -> bool {
        let count = |selected| self.states.iter().filter(|&&state| state == selected).count();
        self.index == 0 && count(State::Foreign) > count(State::ValidKey)
    }

    /// What a data shard holds from `at` on, an offset in the group's bytes, unless the shard is lost.
    pub(super) fn rest_of_shard(&self, at: usize) -> Option<&[u8]> {
        let shard = at / BODY_LEN;
        if self.states[shard] != State::ValidKey && !self.is_repaired {
            return None;
        }
        let rest = &self.shards().get(shard)?[HEAD_LEN + at % BODY_LEN..];
        Some(&rest[..rest.len().min(self.length?.saturating_sub(at))])
    }

    /// Repairs a group that has been read whole, and says whether enough of it was left for that.
    pub(super) fn repair(&mut self, threads: Threads) -> bool {
        if self.lost().count() > self.file.parity_shards {
            return false;
        }
        let (data_shards, shard_count) = (self.data_shards(), self.shard_count());
        let lost: Vec<_> = self.states.iter().map(|&state| state != State::ValidKey).collect();
        let shards = &mut self.shards[SKEW..].as_chunks_mut().0[..shard_count];
        code::repair(shards, data_shards, &lost, threads);
        self.is_repaired = true;
        true
    }

    /// Makes one read into these shards, and checks those that it completes.
    fn read_run<R: Read>(&mut self, input: &mut Input<R>, run: Range<usize>) -> io::Result<()> {
        let is_begun = self.read_end / SHARD_LEN == run.start;
        let start = if is_begun { self.read_end } else { run.start * SHARD_LEN };
        let offset = self.offset(0) + start as u64;
        let count = input.read_at(offset, &mut self.shards[SKEW..][start..run.end * SHARD_LEN])?;
        if count == 0 {
            self.states[run].fill(State::Lost);
            return Ok(());
        }
        self.read_end = start + count;
        for shard in run.start..self.read_end / SHARD_LEN {
            self.states[shard] = self.check(shard);
        }
        Ok(())
    }

    fn shards(&self) -> &[Shard] {
        self.shards[SKEW..].as_chunks().0
    }

    fn check(&mut self, shard: usize) -> State {
        let number = self.offset(shard) / SHARD_LEN as u64;
        let Some(head) = ShardHeader::read(&self.shards()[shard], number) else {
            return State::Lost;
        };
        if head.id != self.file.id {
            return State::Foreign;
        }
        let is_ours = head.parity_shards == self.file.parity_shards;
        if is_ours && *self.length.get_or_insert(head.length) == head.length {
            return State::ValidKey;
        }
        State::Lost
    }
}
