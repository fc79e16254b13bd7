//! The Reed-Solomon code over the bodies of one group, on all cores. No I/O.
//!
//! Each column of 64 bytes is independent. So the work is done in *strips*, which take the same few
//! columns of every body and fit a core's cache.

use std::convert::Infallible;
use std::ops::{ControlFlow, Range};

use reed_solomon_simd::engine::DefaultEngine;
use reed_solomon_simd::rate::{HighRateDecoder, HighRateEncoder, RateDecoder, RateEncoder};

use super::shard::{BODY_LEN, HEAD_LEN, SHARD_LEN, Shard};
use crate::io::{Threads, pipeline};

/// Nine strips make a body.
const STRIP_LEN: usize = 448;

/// A group of at most this many shards fits the cache whole. Repairing has a fixed cost for each strip.
const SMALL_GROUP_SHARDS: usize = 256;

/// The most threads, which bounds memory: repairing takes some 5 MiB on each.
const MAX_THREADS: usize = 5;

const WITHIN_LIMITS: &str = "the format's counts lie within the code's limits";

/// Fills the bodies of the `parity` shards from those of the `data` shards.
pub(super) fn encode(data: &[Shard], parity: &mut [Shard], threads: Threads) {
    let parity_shards = parity.len();
    let encode_strip = |strip: Range<usize>| {
        let engine = DefaultEngine::new();
        let mut encoder =
            HighRateEncoder::new(data.len(), parity_shards, strip.len(), engine, None)?;
        for shard_bytes in data {
            encoder.add_original_shard(&shard_bytes[strip.clone()])?;
        }
        Ok(encoder.encode()?.recovery_iter().collect::<Vec<_>>().concat())
    };
    each_strip(data.len() + parity_shards, threads, encode_strip, |strip, shards| {
        for (shard_bytes, shard) in parity.iter_mut().zip(shards.chunks(strip.len())) {
            shard_bytes[strip.clone()].copy_from_slice(shard);
        }
    });
}

/// Restores the bodies of the lost ones among the first `data_shards` of a group. No more shards may
/// be lost than there are parity shards.
pub(super) fn repair(group: &mut [Shard], data_shards: usize, lost: &[bool], threads: Threads) {
    let (data, parity) = group.split_at(data_shards);
    let decode_strip = |strip: Range<usize>| {
        let engine = DefaultEngine::new();
        let mut decoder =
            HighRateDecoder::new(data.len(), parity.len(), strip.len(), engine, None)?;
        for (index, shard_bytes) in data.iter().enumerate().filter(|(index, _)| !lost[*index]) {
            decoder.add_original_shard(index, &shard_bytes[strip.clone()])?;
        }
        for (index, shard_bytes) in
            parity.iter().enumerate().filter(|(i, _)| !lost[data_shards + i])
        {
            decoder.add_recovery_shard(index, &shard_bytes[strip.clone()])?;
        }
        let restored = decoder.decode()?;
        Ok(restored.restored_original_iter().map(|(_, shard)| shard).collect::<Vec<_>>().concat())
    };
    let mut restored = Vec::new();
    each_strip(group.len(), threads, decode_strip, |strip, shards| restored.push((strip, shards)));
    for (strip, shards) in restored {
        let lost_data = (0..data_shards).filter(|&index| lost[index]);
        for (index, shard) in lost_data.zip(shards.chunks(strip.len())) {
            group[index][strip.clone()].copy_from_slice(shard);
        }
    }
}

/// Runs `work` on the place of each strip in a shard, and hands the shards that it gives to `keep`.
fn each_strip(
    group_shards: usize,
    threads: Threads,
    work: impl Fn(Range<usize>) -> Result<Vec<u8>, reed_solomon_simd::Error> + Sync,
    mut keep: impl FnMut(Range<usize>, Vec<u8>) + Send,
) {
    let len = if group_shards <= SMALL_GROUP_SHARDS { BODY_LEN } else { STRIP_LEN };
    let ControlFlow::Continue(()) = pipeline::map(
        Threads(threads.count().min(MAX_THREADS)),
        (HEAD_LEN..SHARD_LEN).step_by(len).map(|start| start..start + len),
        |strip| (strip.clone(), work(strip).expect(WITHIN_LIMITS)),
        |(strip, shards)| {
            keep(strip, shards);
            ControlFlow::<Infallible>::Continue(())
        },
    );
}
