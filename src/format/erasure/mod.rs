//! Parity: format section 5. It wraps a finished file, and knows nothing of keys or payloads.
//!
//! The *inner* file is cut into *groups*, and each group into checksummed *shards* of one disk
//! sector. Reed-Solomon shards follow the data shards of each group. A group that has lost no more
//! shards than it has parity shards can be repaired. What is repaired must still pass authentication.

mod code;
mod damage;
mod group;
mod input;
mod reader;
mod shard;
mod writer;

pub use damage::{Damage, DamageLog};
pub(crate) use input::{Input, SeekFn};
pub(crate) use reader::Reader;
pub(crate) use shard::{ShardHeader, VERSION, contains_valid_shard};
pub(crate) use writer::Writer;

use crate::error::{Error, Result};
use crate::reason::Reason;

/// How much parity a file has, or is to get.
///
/// It is a ratio of parity shards to data shards. The one in a file's [`Info`](crate::Info) gives a
/// new file the same share, and so the same number of shards if its length is the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Parity {
    parity_shards: usize,
    data_shards: usize,
}

impl Parity {
    /// From 1 to 50 percent. However short a file is, it gets four parity shards.
    pub fn percent(percent: u8) -> Result<Self> {
        if !(1..=50).contains(&percent) {
            return Err(Error::BadArgument(Reason::Other("parity must be from 1 to 50 percent")));
        }
        Ok(Self { parity_shards: percent.into(), data_shards: 100 })
    }

    /// The parity shards of each group, which is how many shards a group may lose.
    pub fn parity_shards(self) -> usize {
        self.parity_shards
    }

    /// The data shards of the first group. For a [`percent`](Self::percent) it is 100.
    pub fn data_shards(self) -> usize {
        self.data_shards
    }

    /// The parity shards that this share gives a file whose first group has `data_shards`.
    pub fn shards_for(self, data_shards: usize) -> usize {
        let data_shards = data_shards.min(shard::MAX_DATA_SHARDS);
        let share = (data_shards * self.parity_shards).div_ceil(self.data_shards);
        // A tiny file's minimum of four shards is a huge share. Do not carry more than half over to
        // a larger file.
        share.min(self.parity_shards.max(data_shards.div_ceil(2))).max(4)
    }
}
