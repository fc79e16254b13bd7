//! Stanza type 2: the file key under Argon2id of a passphrase.

use argon2::{Algorithm, Argon2, Block, Params, Version};
use rayon::prelude::*;
use zeroize::Zeroizing;

use super::file_key::{NativeFileKey, WRAPPED_LEN};
use crate::crypto::keys::Passphrase;
use crate::error::{Error, Result};
use crate::io::pipeline::Threads;
use crate::reason::Reason;
use crate::secret::{random, wipe};

const SALT_LEN: usize = 16;
const COST_LEN: usize = 6;
pub(crate) const BODY_LEN: usize = SALT_LEN + COST_LEN + WRAPPED_LEN;

/// The Argon2id cost of a passphrase file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PassphraseCost {
    /// Memory, in KiB.
    pub memory_kib: u32,
    /// Passes over that memory.
    pub passes: u8,
    /// Lanes, which can be computed side by side.
    pub lanes: u8,
}

const WRITTEN_COST: PassphraseCost = PassphraseCost { memory_kib: 256 << 10, passes: 3, lanes: 4 };

const OUT_OF_BOUNDS: Error = Error::Limit(
    "the Argon2 cost is outside 1 to 10 passes, 1 to 16 lanes, and 8 KiB a lane to 1 GiB",
);

pub(crate) fn wrap(
    file_key: &NativeFileKey,
    passphrase: &Passphrase,
    threads: Threads,
) -> Result<Vec<u8>> {
    let salt = random::<SALT_LEN>()?;
    let cost = WRITTEN_COST;
    let wrapped = file_key.wrap(&*derive(passphrase, &*salt, cost, threads)?);
    Ok([&salt[..], &cost.memory_kib.to_be_bytes(), &[cost.passes, cost.lanes], &wrapped].concat())
}

pub(crate) fn unwrap(
    body: &[u8],
    passphrase: &Passphrase,
    threads: Threads,
) -> Result<NativeFileKey> {
    let key = derive(passphrase, &body[..SALT_LEN], cost(body)?, threads)?;
    NativeFileKey::unwrap(&body[SALT_LEN + COST_LEN..], &key).ok_or(Error::WrongPassphrase)
}

/// The cost that a stanza asks for, if it is within the limits.
pub(crate) fn cost(body: &[u8]) -> Result<PassphraseCost> {
    let [memory @ .., passes, lanes]: [u8; COST_LEN] = std::array::from_fn(|i| body[SALT_LEN + i]);
    let memory_kib = u32::from_be_bytes(memory);
    let within = (1..=10).contains(&passes)
        && (1..=16).contains(&lanes)
        && (8 * u32::from(lanes)..=1 << 20).contains(&memory_kib);
    if !within {
        return Err(OUT_OF_BOUNDS);
    }
    Ok(PassphraseCost { memory_kib, passes, lanes })
}

fn derive(
    passphrase: &Passphrase,
    salt: &[u8],
    cost: PassphraseCost,
    threads: Threads,
) -> Result<Zeroizing<[u8; 32]>> {
    let params = Params::new(cost.memory_kib, cost.passes.into(), cost.lanes.into(), None)
        .map_err(|_| OUT_OF_BOUNDS)?;
    // The crate would neither wipe its own memory nor fill it on all cores.
    let mut memory = Vec::new();
    let blocks = params.block_count();
    memory.try_reserve_exact(blocks).map_err(|_| Error::System("the memory that Argon2 needs"))?;
    let salt = [b"mpkc/v1 passphrase", salt].concat();
    let mut key = Zeroizing::new([0; 32]);
    on_threads(threads.count().min(cost.lanes.into()), || {
        memory.par_extend(rayon::iter::repeat_n(Block::default(), blocks));
        let result = Argon2::new(Algorithm::Argon2id, Version::V0x13, params)
            .hash_password_into_with_memory(passphrase.as_bytes(), &salt, &mut *key, &mut memory);
        memory.par_chunks_mut(1024).for_each(wipe);
        result
            .map_err(|_| Error::BadArgument(Reason::Other("the passphrase is too long for Argon2")))
    })?;
    Ok(key)
}

/// Runs `work` in a pool of our own, which honours the thread cap and leaves no thread behind.
fn on_threads(count: usize, work: impl FnOnce() -> Result<()> + Send) -> Result<()> {
    let mut started = Vec::new();
    let builder = rayon::ThreadPoolBuilder::new().num_threads(count).spawn_handler(|worker| {
        started.push(std::thread::Builder::new().spawn(|| worker.run())?);
        Ok(())
    });
    if let Ok(pool) = builder.build() {
        let result = pool.install(work);
        // Dropping a pool only asks its threads to end.
        drop(pool);
        started.into_iter().for_each(|thread| drop(thread.join()));
        return result;
    }
    // The system refuses threads. Rayon can make this one a pool, but only once and for good.
    if rayon::current_thread_index().is_none() {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build();
        std::mem::forget(pool.map_err(|_| Error::System("a thread for Argon2"))?);
    }
    work()
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;
    use std::sync::Arc;

    #[test]
    fn no_thread_outlives_the_work() {
        thread_local!(static HELD: Cell<Option<Arc<()>>> = const { Cell::new(None) });
        let token = Arc::new(());
        for _ in 0..20 {
            let hold = |_: rayon::BroadcastContext| HELD.set(Some(token.clone()));
            let work = || {
                rayon::broadcast(hold);
                Ok(())
            };
            super::on_threads(4, work).unwrap();
            assert_eq!(Arc::strong_count(&token), 1);
        }
    }
}
