//! From recipients to a header: makes a fresh file key, and wraps it in a stanza for each of them.

use std::ops::ControlFlow;

use super::{
    Flags, GROUP_LEN, Header, Kind, MAX_STANZAS, NativeFileKey, hybrid, matrix, passphrase, record,
};
use crate::crypto::keys::{NativePublicKey, Passphrase};
use crate::error::{Error, Result};
use crate::io::pipeline::{self, Threads};
use crate::secret::{Rng, wiping_stack};

/// Who can open a file.
#[derive(Clone, Debug)]
pub(crate) enum Recipients {
    Keys(Vec<NativePublicKey>),
    Passphrase(Passphrase),
    /// Anyone who has one of these public keys can open the file.
    MatrixOnly(Vec<NativePublicKey>),
}

impl Recipients {
    pub(crate) fn keys<'a>(keys: impl IntoIterator<Item = &'a NativePublicKey>) -> Result<Self> {
        Ok(Self::Keys(distinct(keys)?))
    }

    pub(crate) fn matrix_only<'a>(
        keys: impl IntoIterator<Item = &'a NativePublicKey>,
    ) -> Result<Self> {
        Ok(Self::MatrixOnly(distinct(keys)?))
    }

    /// Makes the header of a new file. No file key is ever used for a second file.
    pub(crate) fn new_header(
        &self,
        flags: Flags,
        record_readers: bool,
        threads: Threads,
    ) -> Result<(Header, NativeFileKey)> {
        let file_key = wiping_stack(NativeFileKey::generate)?;
        let (kind, bodies) = match self {
            Self::Keys(keys) => {
                let wrap = |key: &NativePublicKey, rng: &mut Rng| hybrid::wrap(&file_key, key, rng);
                (Kind::Hybrid, wrap_for_each(keys, threads, wrap)?)
            }
            Self::Passphrase(secret) => (
                Kind::Passphrase,
                vec![wiping_stack(|| passphrase::wrap(&file_key, secret, threads))?],
            ),
            Self::MatrixOnly(keys) => {
                let wrap = |key: &NativePublicKey, rng: &mut Rng| {
                    matrix::wrap(&file_key, key.matrices(), rng).map(|body| body.to_vec())
                };
                (Kind::MatrixOnly, wrap_for_each(keys, threads, wrap)?)
            }
        };
        let record = match self {
            Self::Keys(keys) if record_readers => record::seal(&file_key, keys),
            _ => None,
        };
        Ok((Header::new(flags, kind, &bodies, record)?, file_key))
    }
}

/// The body of a stanza for each key, in the order of the keys.
fn wrap_for_each(
    keys: &[NativePublicKey],
    threads: Threads,
    wrap: impl Fn(&NativePublicKey, &mut Rng) -> Result<Vec<u8>> + Sync,
) -> Result<Vec<Vec<u8>>> {
    let mut bodies = Vec::new();
    let wrap_group = |group: &[NativePublicKey]| {
        let mut rng = Rng::from_system()?;
        group.iter().map(|key| wrap(key, &mut rng)).collect::<Result<Vec<_>>>()
    };
    let collect = |group: Result<Vec<_>>| match group {
        Ok(group) => {
            bodies.extend(group);
            ControlFlow::Continue(())
        }
        Err(error) => ControlFlow::Break(error),
    };
    let work = |group| wiping_stack(|| wrap_group(group));
    match pipeline::map(threads, keys.chunks(GROUP_LEN), work, collect) {
        ControlFlow::Continue(()) => Ok(bodies),
        ControlFlow::Break(error) => Err(error),
    }
}

fn distinct<'a>(
    keys: impl IntoIterator<Item = &'a NativePublicKey>,
) -> Result<Vec<NativePublicKey>> {
    let keys = NativePublicKey::distinct(keys);
    match keys.len() {
        0 => Err(Error::NoRecipients),
        1..=MAX_STANZAS => Ok(keys),
        _ => Err(Error::Limit("a file has at most 1,024 recipients")),
    }
}
