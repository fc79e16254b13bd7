//! Memory that is wiped on drop, and randomness.

use std::io::{self, Read};
use std::ops::{Deref, DerefMut, Range};

use rand_chacha::ChaCha20Rng;
use rand_chacha::rand_core::SeedableRng;
use zeroize::{Zeroizing, optimization_barrier, zeroize_stack};

use crate::error::{Error, Result};
use crate::io::stream::read_full;

static ZEROS: [u8; 4096] = [0; 4096];

/// Bytes that may be secret. They are wiped on drop, and growing leaves no copy behind.
///
/// Only the part in use is touched, so a large capacity costs a small file nothing.
#[derive(Default)]
pub(crate) struct Buffer(Vec<u8>);

impl Buffer {
    pub(crate) fn with_capacity(capacity: usize) -> Self {
        Self(Vec::with_capacity(capacity))
    }

    pub(crate) fn concat(parts: &[&[u8]]) -> Self {
        Self(parts.concat())
    }

    /// Reads a whole input, or gives `None` where it is longer than `limit`.
    pub(crate) fn read_all(mut input: impl Read, limit: usize) -> io::Result<Option<Self>> {
        let mut buffer = Self::default();
        let len = buffer.fill(0..limit + 1, &mut input)?;
        buffer.truncate(len);
        Ok(if len <= limit { Some(buffer) } else { None })
    }

    pub(crate) fn reserve(&mut self, capacity: usize) {
        if capacity > self.0.capacity() {
            let mut larger = Self::with_capacity(capacity.max(2 * self.0.len()));
            larger.0.extend_from_slice(&self.0);
            *self = larger;
        }
    }

    /// The bytes at `range`, which the buffer grows to hold.
    pub(crate) fn at(&mut self, range: Range<usize>) -> &mut [u8] {
        self.reserve(range.end);
        // Not `resize`, for which a debug build calls a dependency's slow, unoptimised copy.
        while self.0.len() < range.end {
            self.0.extend_from_slice(&ZEROS[..ZEROS.len().min(range.end - self.0.len())]);
        }
        &mut self.0[range]
    }

    pub(crate) fn push(&mut self, bytes: &[u8]) {
        self.reserve(self.0.len() + bytes.len());
        self.0.extend_from_slice(bytes);
    }

    pub(crate) fn truncate(&mut self, len: usize) {
        wipe(&mut self.0[len..]);
        self.0.truncate(len);
    }

    /// Reads into `range` until it is full or the input ends, and counts the bytes.
    pub(crate) fn fill(&mut self, range: Range<usize>, input: &mut impl Read) -> io::Result<usize> {
        let mut at = range.start;
        loop {
            // The room doubles with what has been read, so a short input touches little of it.
            let step = (at - range.start).max(4096);
            let end = range.end.min(self.0.len().max(at + step));
            at += read_full(input, self.at(at..end))?;
            if at < end || at == range.end {
                return Ok(at - range.start);
            }
        }
    }
}

impl Deref for Buffer {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0
    }
}

impl DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut [u8] {
        &mut self.0
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        wipe(&mut self.0);
    }
}

/// Overwrites plain data. The barrier keeps the compiler from dropping the writes.
pub(crate) fn wipe<T: Copy + Default>(values: &mut [T]) {
    values.fill(T::default());
    optimization_barrier(values);
}

/// Runs `work`, and then wipes the stack that it used. Any secret in the result must be in a box.
///
/// Ciphers and moves leave copies of keys on the stack. From there they also reach the heap, in the
/// padding of values that are later built in the same place.
pub(crate) fn wiping_stack<T>(work: impl FnOnce() -> T) -> T {
    #[inline(never)]
    fn in_own_frame<T>(work: impl FnOnce() -> T) -> T {
        work()
    }
    let result = in_own_frame(work);
    zeroize_stack::<{ 64 << 10 }>();
    result
}

/// A key of a type that does not wipe itself and holds no pointer to a secret, such as ring's.
/// It stays in one place, and on drop a blank key of the same kind is written over it.
pub(crate) struct WipedOnDrop<T> {
    key: Box<T>,
    blank: fn(&T) -> T,
}

impl<T> WipedOnDrop<T> {
    pub(crate) fn new(key: T, blank: fn(&T) -> T) -> Self {
        Self { key: Box::new(key), blank }
    }
}

impl<T> Deref for WipedOnDrop<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.key
    }
}

impl<T> Drop for WipedOnDrop<T> {
    fn drop(&mut self) {
        *self.key = (self.blank)(&self.key);
        optimization_barrier(&*self.key);
    }
}

/// Bytes from the operating system's generator.
pub(crate) fn random<const N: usize>() -> Result<Zeroizing<[u8; N]>> {
    let mut bytes = Zeroizing::new([0; N]);
    getrandom::fill(&mut *bytes).map_err(|_| Error::System("random bytes"))?;
    Ok(bytes)
}

/// ChaCha20 with its state wiped on drop, which `ChaCha20Rng` does not do.
pub(crate) struct Rng(pub(crate) ChaCha20Rng);

impl Rng {
    pub(crate) fn from_seed(seed: &[u8; 32]) -> Self {
        Self(ChaCha20Rng::from_seed(*seed))
    }

    pub(crate) fn from_system() -> Result<Self> {
        Ok(Self::from_seed(&*random()?))
    }
}

impl Drop for Rng {
    fn drop(&mut self) {
        self.0 = ChaCha20Rng::from_seed([0; 32]);
        optimization_barrier(&self.0);
    }
}
