//! Wraps an inner file in shards, a group at a time.

use std::io::{self, Write};

use super::group::RUN_SHARDS;
use super::shard::{self, BODY_LEN, GROUP_LEN, HEAD_LEN, SHARD_LEN, Shard, ShardHeader};
use super::{Parity, code};
use crate::error::Result;
use crate::io::{Threads, pipeline};
use crate::secret::random;

/// After an error it must not be used again.
pub(crate) struct Writer<W> {
    output: W,
    /// The head of the group that is being filled.
    head: ShardHeader,
    /// The share of parity. It fixes the number of parity shards once the first group is complete.
    share: Option<Parity>,
    /// The system supplies each page only when it is first used.
    shards: Vec<u8>,
    /// The number of the group's first shard.
    number: u64,
    threads: Threads,
}

impl<W: Write> Writer<W> {
    /// Starts a new file.
    pub(crate) fn new(output: W, parity: Parity, threads: Threads) -> Result<Self> {
        let mut id = *random::<16>()?;
        // No flag of version 1 has this bit, so a damaged version byte cannot hide the shards.
        id[0] |= 0x80;
        let head = ShardHeader { id, parity_shards: 0, length: 0 };
        Ok(Self { share: Some(parity), ..Self::like(output, head, threads) })
    }

    /// Starts an exact copy of the file whose shards have this head.
    pub(crate) fn like(output: W, head: ShardHeader, threads: Threads) -> Self {
        let shards = vec![0; (shard::MAX_DATA_SHARDS + shard::MAX_PARITY_SHARDS) * SHARD_LEN];
        Self {
            output,
            head: ShardHeader { length: 0, ..head },
            share: None,
            shards,
            number: 0,
            threads,
        }
    }

    /// Writes the last group, which is never full, and returns the output.
    pub(crate) fn finish(mut self) -> io::Result<W> {
        let length = self.head.length;
        if length < shard::data_shards(length) * BODY_LEN {
            self.rest_of_shard().fill(0);
        }
        self.write_group()?;
        Ok(self.output)
    }

    /// The part of a body that comes next.
    fn rest_of_shard(&mut self) -> &mut [u8] {
        let (index, filled) = (self.head.length / BODY_LEN, self.head.length % BODY_LEN);
        &mut self.shards[index * SHARD_LEN..][HEAD_LEN + filled..SHARD_LEN]
    }

    fn write_group(&mut self) -> io::Result<()> {
        let data_shards = shard::data_shards(self.head.length);
        if let Some(share) = self.share.take() {
            self.head.parity_shards = share.shards_for(data_shards);
        }
        let group = &mut self.shards.as_chunks_mut().0[..data_shards + self.head.parity_shards];
        let (data, parity) = group.split_at_mut(data_shards);
        let mut write = |shards: &[Shard]| -> io::Result<()> {
            // The heads go into a copy, since the code may be reading the shards meanwhile.
            for mut run in shards.chunks(RUN_SHARDS).map(<[Shard]>::to_vec) {
                for shard in &mut run {
                    self.head.write(shard, self.number);
                    self.number += 1;
                }
                self.output.write_all(run.as_flattened())?;
            }
            Ok(())
        };
        let encode = || code::encode(data, parity, self.threads);
        pipeline::beside(self.threads, encode, || write(data))?;
        write(parity)?;
        self.head.length = 0;
        Ok(())
    }
}

impl<W: Write> Write for Writer<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.rest_of_shard().write(bytes)?;
        self.head.length += count;
        if self.head.length == GROUP_LEN {
            self.write_group()?;
        }
        Ok(count)
    }

    /// Each head states its group's length, so the group that is being filled stays back.
    fn flush(&mut self) -> io::Result<()> {
        self.output.flush()
    }
}

#[cfg(test)]
mod tests {
    use sha2::{Digest, Sha256};

    use super::*;

    #[test]
    fn the_shards_match_the_vectors() {
        let vectors: Vec<serde_json::Value> =
            serde_json::from_str(include_str!("../../../tests/vectors/parity.json")).unwrap();
        for vector in vectors {
            let number = |name: &str| vector[name].as_u64().unwrap() as usize;
            let id = std::array::from_fn(|index| index as u8);
            let head = ShardHeader { id, parity_shards: number("r"), length: 0 };
            let pattern = (0..251).collect::<Vec<u8>>().repeat(number("length") / 251 + 1);
            let mut writer = Writer::like(Vec::new(), head, Threads(2));
            writer.write_all(&pattern[..number("length")]).unwrap();
            let hash = hex::encode(Sha256::digest(writer.finish().unwrap()));
            assert_eq!(hash, vector["sha256"], "{vector}");
        }
    }
}
