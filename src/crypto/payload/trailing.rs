//! Finds the last chunk of a payload that other bytes were appended to.
//!
//! The format stores no length, so the only proof of where the last chunk ends is its tag. Each
//! function here tries candidate lengths, and returns a length but no plaintext.

use std::io::{Read, Seek};
use std::ops::Range;

use super::chunk::{PayloadKey, SEALED_LEN, TAG_LEN};
use crate::io::pipeline::Stop;
use crate::io::reader::Fetcher;
use crate::secret::Buffer;

/// Bytes that follow the authenticated end of a file.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TrailingBytes {
    /// Their offsets in the binary file.
    pub range: Range<u64>,
    /// Whether all are zeros, whitespace or Ctrl-Z. Other bytes may be a second file.
    pub is_padding: bool,
}

/// Which lengths to try for the last chunk.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Search {
    /// Those that only padding follows: at most 17 for each chunk.
    Padding,
    /// Also every length, for one chunk. That costs up to 128 MiB of AES-GCM.
    Exhaustive,
}

/// Whether editors, `dd` or transfer programs append this byte.
pub(crate) fn is_padding_byte(byte: &u8) -> bool {
    matches!(byte, 0 | b'\t' | b'\n' | b'\r' | 0x1a | b' ')
}

/// The length of the authentic last chunk that starts `bytes`, if only padding follows it.
pub(super) fn find_padded_chunk_len(key: &PayloadKey, index: u64, bytes: &[u8]) -> Option<usize> {
    let trimmed_len = bytes.iter().rposition(|byte| !is_padding_byte(byte)).map_or(0, |i| i + 1);
    // The tag itself may end in bytes that look like padding.
    find_chunk_len(key, index, bytes, trimmed_len..trimmed_len + TAG_LEN + 1)
}

/// Reads chunks backwards from `sealed_len` until one is authentic, so the work is linear in the
/// bytes after that chunk. Returns `None` if nothing was appended, or the last chunk is lost.
pub(super) fn find_trailing_bytes<R: Read + Seek>(
    fetcher: &mut Fetcher<R>,
    key: &PayloadKey,
    sealed_len: u64,
    search: Search,
) -> Option<TrailingBytes> {
    let mut is_padding = true;
    let mut last_chunk = None;
    // The chunk after the one at `index`, which failed authentication.
    let mut next_chunk = Buffer::default();
    let mut next_index = 0;
    for index in (0..sealed_len.div_ceil(SEALED_LEN as u64)).rev() {
        let chunk = read_chunk(fetcher, index).unwrap_or_default();
        if is_authentic(key, index, &chunk) {
            if chunk.len() < SEALED_LEN {
                return None;
            }
            break;
        }
        last_chunk = find_padded_chunk_len(key, index, &chunk).map(|len| (index, len));
        if last_chunk.is_some() {
            break;
        }
        is_padding &= !chunk.is_empty() && chunk.iter().all(is_padding_byte);
        (next_index, next_chunk) = (index, chunk);
    }
    if last_chunk.is_none() && search == Search::Exhaustive {
        let len = find_chunk_len(key, next_index, &next_chunk, 0..SEALED_LEN)?;
        last_chunk = Some((next_index, len));
        is_padding = false;
    }
    let (index, len) = last_chunk?;
    let end = index * SEALED_LEN as u64 + len as u64;
    Some(TrailingBytes { range: fetcher.origin + end..fetcher.origin + sealed_len, is_padding })
}

fn read_chunk<R: Read + Seek>(fetcher: &mut Fetcher<R>, index: u64) -> Option<Buffer> {
    let mut chunk = Buffer::default();
    fetcher.skip_to(index * SEALED_LEN as u64).ok()?;
    let len = fetcher.read_run(SEALED_LEN, 0, &mut chunk, 0, &Stop::default()).ok()?;
    chunk.truncate(len);
    Some(chunk)
}

/// The first of `candidates` at which a proper prefix of `bytes` is an authentic chunk.
fn find_chunk_len(
    key: &PayloadKey,
    index: u64,
    bytes: &[u8],
    candidates: Range<usize>,
) -> Option<usize> {
    (candidates.start..candidates.end.min(bytes.len()))
        .find(|&len| is_authentic(key, index, &bytes[..len]))
}

fn is_authentic(key: &PayloadKey, index: u64, chunk: &[u8]) -> bool {
    chunk.len() >= TAG_LEN && matches!(key.open(index, &mut Buffer::concat(&[chunk]), 0), Ok(true))
}
