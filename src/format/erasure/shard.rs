//! One shard: its head, its checksum, and its place in the file. No I/O.

use std::ops::Range;

use crate::crypto::header::MAGIC;

/// The version byte of a shard.
pub(crate) const VERSION: u8 = 2;

pub(super) const SHARD_LEN: usize = 4096;
pub(super) const HEAD_LEN: usize = 64;
pub(super) const BODY_LEN: usize = SHARD_LEN - HEAD_LEN;

/// The data shards of a full group, and the bytes of the inner file that they carry.
pub(super) const MAX_DATA_SHARDS: usize = 4096;
pub(super) const GROUP_LEN: usize = MAX_DATA_SHARDS * BODY_LEN;

pub(super) const MAX_PARITY_SHARDS: usize = 2048;

const CRC: Range<usize> = 60..HEAD_LEN;

/// A shard's bytes.
pub(super) type Shard = [u8; SHARD_LEN];

/// What a shard's head says, besides the shard's number.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct ShardHeader {
    /// It tells this file's shards from another's.
    pub(super) id: [u8; 16],
    /// The parity shards in each group.
    pub(super) parity_shards: usize,
    /// How many bytes of the inner file this shard's group carries.
    pub(super) length: usize,
}

impl ShardHeader {
    /// The head of a shard that is valid at this place, with its counts inside their limits.
    pub(super) fn read(shard: &Shard, number: u64) -> Option<Self> {
        let head = Self {
            id: *shard[10..].first_chunk()?,
            parity_shards: u16::from_be_bytes(*shard[34..].first_chunk()?).into(),
            length: u32::from_be_bytes(*shard[36..].first_chunk()?) as usize,
        };
        let is_valid = (1..=MAX_PARITY_SHARDS).contains(&head.parity_shards)
            && head.length <= GROUP_LEN
            && shard[..CRC.start] == head.to_bytes(number)
            && shard[CRC] == checksum(shard);
        if is_valid { Some(head) } else { None }
    }

    /// The number that the shard at the start of `bytes` states, if it is a whole shard of this file.
    pub(super) fn stated_number(self, bytes: &[u8]) -> Option<u64> {
        let shard: &Shard = bytes.first_chunk().filter(|shard| shard[10..26] == self.id)?;
        let number = u64::from_be_bytes(*shard[26..].first_chunk()?);
        Self::read(shard, number).map(|_| number)
    }

    /// Completes a shard whose body is filled.
    pub(super) fn write(self, shard: &mut Shard, number: u64) {
        shard[..CRC.start].copy_from_slice(&self.to_bytes(number));
        let checksum = checksum(shard);
        shard[CRC].copy_from_slice(&checksum);
    }

    fn to_bytes(self, number: u64) -> [u8; CRC.start] {
        let mut bytes = [0; CRC.start];
        bytes[..9].copy_from_slice(MAGIC);
        bytes[9] = VERSION;
        bytes[10..26].copy_from_slice(&self.id);
        bytes[26..34].copy_from_slice(&number.to_be_bytes());
        bytes[34..36].copy_from_slice(&(self.parity_shards as u16).to_be_bytes());
        bytes[36..40].copy_from_slice(&(self.length as u32).to_be_bytes());
        bytes
    }
}

/// Whether a valid shard is among `bytes`, which stand at `offset` of a file. That must be where a
/// shard would start.
pub(crate) fn contains_valid_shard(bytes: &[u8], offset: u64) -> bool {
    let mut shards = bytes.as_chunks().0.iter().zip(offset / SHARD_LEN as u64..);
    shards.any(|(shard, number)| ShardHeader::read(shard, number).is_some())
}

/// The data shards of a group that carries `length` bytes.
pub(super) fn data_shards(length: usize) -> usize {
    length.div_ceil(BODY_LEN).max(1)
}

fn checksum(shard: &Shard) -> [u8; 4] {
    let mut crc = crc32fast::Hasher::new();
    crc.update(&shard[..CRC.start]);
    crc.update(&shard[HEAD_LEN..]);
    crc.finalize().to_be_bytes()
}
