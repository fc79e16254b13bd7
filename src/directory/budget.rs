//! Bounds the metadata that a restore keeps in memory after its entry has passed.

use crate::error::{Error, Result};

/// Bytes of each entry that are not counted, so that no number of ordinary entries is refused.
const FREE_LEN: usize = 8 << 10;
const MAX_EXCESS_LEN: usize = 64 << 20;

const LIMIT_ERROR: Error = Error::Limit(
    "the paths, ACLs and attributes that a restore keeps in memory are at most 64 MiB, beyond 8 KiB for each entry",
);

#[derive(Default)]
pub(super) struct MetadataBudget {
    excess_len: usize,
}

impl MetadataBudget {
    /// Counts an entry with `metadata_len` bytes, even if that exceeds the limit.
    pub(super) fn reserve(&mut self, metadata_len: usize) {
        self.excess_len += metadata_len.saturating_sub(FREE_LEN);
    }

    pub(super) fn release(&mut self, metadata_len: usize) {
        self.excess_len -= metadata_len.saturating_sub(FREE_LEN);
    }

    pub(super) fn check_limit(&self) -> Result<()> {
        if self.excess_len > MAX_EXCESS_LEN { Err(LIMIT_ERROR) } else { Ok(()) }
    }
}
