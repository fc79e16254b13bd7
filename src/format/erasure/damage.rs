//! The damage that a reader has come across.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use crate::error::Error;

/// The shards of a file with parity that were found to be lost.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Damage {
    /// How many they are.
    pub lost_shards: u64,
    /// The most in any one group. Above [`parity_shards`](crate::Parity::parity_shards), that group
    /// cannot be repaired.
    pub worst_group: usize,
    /// Where the first of them stands in the file.
    pub first_offset: u64,
}

/// Records the damage that is found while one file is read, even after its reader has moved
/// elsewhere.
#[derive(Clone, Debug, Default)]
pub struct DamageLog {
    groups: Arc<Mutex<LostByGroup>>,
    other_file: Arc<OnceLock<Error>>,
}

/// For each damaged group: where its first lost shard stands, and how many it has lost.
type LostByGroup = BTreeMap<u64, (u64, usize)>;

impl DamageLog {
    /// The damage in what has been read so far. Reading from start to end with no seek checks every
    /// shard. After a seek, only the shards that are needed are read.
    pub fn damage(&self) -> Option<Damage> {
        let groups = self.groups();
        let counts = || groups.values().map(|&(_, lost)| lost);
        Some(Damage {
            first_offset: groups.values().next()?.0,
            lost_shards: counts().map(|lost| lost as u64).sum(),
            worst_group: counts().max()?,
        })
    }

    /// Any sign that the input also holds another file, which may be the one that is wanted. Reading
    /// and repairing fail with this error, while salvage goes on.
    pub fn other_file(&self) -> Option<&Error> {
        self.other_file.get()
    }

    pub(super) fn note_other_file(&self, sign: Error) -> Error {
        self.other_file.get_or_init(|| sign).clone()
    }

    /// A group that is read again counts once.
    pub(super) fn note(&self, group: u64, first_offset: u64, lost: usize) {
        self.groups().insert(group, (first_offset, lost));
    }

    fn groups(&self) -> MutexGuard<'_, LostByGroup> {
        self.groups.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
