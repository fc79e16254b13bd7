//! The protocol as the paper runs it, and the attack that shows why mpkc wraps it.
//! Format sections 1 and 2.4. Needs the `paper` feature.
//!
//! Nothing here is secret: seeds are short, and transcripts hold the private vectors.

use std::convert::Infallible;
use std::io::Read;
use std::ops::{ControlFlow, RangeInclusive};

use crate::crypto::matrix;
use crate::crypto::matrix::{Matrix, Numbers, PrivateVectors, PublicMatrices, Secret};
use crate::decrypt::{Decryptor, FileKey};
use crate::error::{Error, Result};
use crate::io::{Threads, pipeline};
use crate::keys::PublicKey;
use crate::reason::Reason;
use crate::secret::Rng;

/// The sizes N that [`exchange`] and [`trials`] take.
pub const SIZES: RangeInclusive<usize> = 2..=32;

/// A complex number: its real and its imaginary part.
pub type Complex = [f64; 2];

/// One run of the protocol. Matrices are listed column by column.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Exchange {
    /// U, after any swap.
    pub u: Vec<Complex>,
    /// V, after any swap.
    pub v: Vec<Complex>,
    /// Whether the paper's rule swapped Alice's matrix and Bob's.
    pub swapped: bool,
    /// Alice's side, whose public matrix is A.
    pub alice: Side,
    /// Bob's side, whose public matrix is B.
    pub bob: Side,
    /// The secret that Eve computes from U, V, A and B alone.
    pub eve: Option<Vec<u8>>,
    /// Whether the norm of an unscaled power overflowed. Its term then counts as zero; and where
    /// the power itself overflowed too, there is no public matrix and no secret.
    pub overflowed: bool,
}

/// What one side draws and computes.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Side {
    /// The private vectors, for U and for V.
    pub vectors: [Vec<Complex>; 2],
    /// The public matrix, if it is finite.
    pub public: Option<Vec<Complex>>,
    /// The secret, unless the exchange failed.
    pub secret: Option<Vec<u8>>,
}

/// Counts over many exchanges.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Statistics {
    /// Exchanges run.
    pub trials: u64,
    /// Those in which a norm overflowed.
    pub overflowed: u64,
    /// Those that gave a side no secret.
    pub failed: u64,
    /// Those that gave the sides different secrets.
    pub disagreed: u64,
    /// Those in which Eve found Alice's secret exactly.
    pub eve_succeeded: u64,
}

impl Exchange {
    /// Whether both sides have a secret, and the same.
    pub fn agreed(&self) -> bool {
        self.alice.secret.is_some() && self.alice.secret == self.bob.secret
    }

    /// Whether Eve has Alice's secret exactly.
    pub fn eve_succeeded(&self) -> bool {
        self.eve.is_some() && self.eve == self.alice.secret
    }
}

/// Runs the protocol once with N×N matrices, with no hint and no floor.
pub fn exchange(size: usize, seed: u64) -> Result<Exchange> {
    check(size)?;
    Ok(trial(size, seed, 0))
}

/// Runs `count` exchanges on at most `threads` threads, or all cores for 0, and reports the counts
/// so far to `progress`. The result depends on the size, seed and count alone.
pub fn trials(
    size: usize,
    seed: u64,
    count: u64,
    threads: usize,
    mut progress: impl FnMut(Statistics) + Send,
) -> Result<Statistics> {
    check(size)?;
    // An exchange costs about N⁶, and a job should outweigh handing it to a thread.
    let step = (100_000 / size.pow(6)).clamp(1, 64);
    let run_from = |first: u64| -> Vec<_> {
        (first..count).take(step).map(|index| trial(size, seed, index)).collect()
    };
    let mut statistics = Statistics::default();
    let ControlFlow::Continue(()) =
        pipeline::map(Threads(threads), (0..count).step_by(step), run_from, |exchanges| {
            for exchange in exchanges {
                let failed = exchange.alice.secret.is_none() || exchange.bob.secret.is_none();
                statistics.trials += 1;
                statistics.overflowed += u64::from(exchange.overflowed);
                statistics.failed += u64::from(failed);
                statistics.disagreed += u64::from(!failed && !exchange.agreed());
                statistics.eve_succeeded += u64::from(exchange.eve_succeeded());
            }
            progress(statistics);
            ControlFlow::<Infallible>::Continue(())
        });
    Ok(statistics)
}

/// Finds the key of a matrix-only file from a recipient's public key, with no private key.
///
/// Any other file fails with [`Error::NoKeyFits`]: a hybrid stanza hides B inside HPKE.
pub fn attack<R: Read>(file: &Decryptor<R>, recipient: &PublicKey) -> Result<FileKey> {
    let (header, recipient) =
        file.native_header().zip(recipient.as_native()).ok_or(Error::NoKeyFits)?;
    let shared = |b: &Matrix| matrix::attack::shared(recipient.matrices(), b);
    header.key_from_matrix(shared, file.threads).map(FileKey::from_native)
}

fn check(size: usize) -> Result<()> {
    if !SIZES.contains(&size) {
        return Err(Error::BadArgument(Reason::Other("the size must be from 2 to 32")));
    }
    Ok(())
}

/// Each trial has a ChaCha20 stream of its own, so the order of trials does not matter.
fn trial(size: usize, seed: u64, index: u64) -> Exchange {
    let mut key = [0; 32];
    key[..8].copy_from_slice(&seed.to_le_bytes());
    let mut rng = Rng::from_seed(&key);
    rng.0.set_stream(index);
    let (u, v) = (Matrix::draw(size, &mut rng), Matrix::draw(size, &mut rng));
    run(u, v, [(); 2].map(|()| PrivateVectors::draw(size, &mut rng)))
}

fn run(u: Matrix, v: Matrix, vectors: [PrivateVectors; 2]) -> Exchange {
    let swapped = u.entries().to_bytes()[0] < v.entries().to_bytes()[0];
    let (u, v) = if swapped { (v, u) } else { (u, v) };
    let factors = vectors.each_ref().map(|vectors| vectors.factors(&u, &v));
    let [a, b] = factors.each_ref().map(|factors| factors.public());

    let overflows =
        |x: &Matrix, c: &Numbers| x.powers().take(c.len()).any(|power| !power.norm().is_finite());
    let overflowed =
        vectors.iter().any(|side| overflows(&u, &side.for_u) || overflows(&v, &side.for_v));
    let side = |index: usize, ours: &Matrix, theirs: &Matrix| Side {
        vectors: [list(&vectors[index].for_u), list(&vectors[index].for_v)],
        public: ours.norm().is_finite().then(|| list(ours.entries())),
        secret: secret(&factors[index].shared(theirs)),
    };
    let (alice, bob) = (side(0, &a, &b), side(1, &b, &a));

    let public = PublicMatrices { u, v, a };
    let eve = alice.secret.as_ref().and_then(|_| secret(&matrix::attack::shared(&public, &b)?));
    let (u, v) = (list(public.u.entries()), list(public.v.entries()));
    Exchange { u, v, swapped, alice, bob, eve, overflowed }
}

fn list(numbers: &Numbers) -> Vec<Complex> {
    numbers.iter().map(|number| [number.re, number.im]).collect()
}

fn secret(shared: &Matrix) -> Option<Vec<u8>> {
    Secret::from_shared(shared).map(|secret| secret.as_bytes().to_vec())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn appendix_2_reproduces_and_eve_recovers_its_secret() {
        let vector: serde_json::Value =
            serde_json::from_str(include_str!("../tests/vectors/appendix-2.json")).unwrap();
        let bytes = |name: &str| hex::decode(vector[name].as_str().unwrap()).unwrap();
        let matrix = |name| Matrix::from_bytes(&bytes(name), f64::MAX).unwrap();
        let numbers = |name| Numbers::from_bytes(&bytes(name), 1.0).unwrap();
        let vectors = |u, v| PrivateVectors { for_u: numbers(u), for_v: numbers(v) };

        // The swap rule gives the same result whichever side published which matrix.
        for (u, v) in [("U", "V"), ("V", "U")] {
            let exchange = run(matrix(u), matrix(v), [vectors("a", "aa"), vectors("b", "bb")]);
            for (side, public, secret) in [(&exchange.alice, "A", "Sa"), (&exchange.bob, "B", "Sb")]
            {
                let (found, expected) =
                    (side.public.as_ref().unwrap().as_flattened(), matrix(public));
                assert_eq!(found.len(), 32);
                assert!(
                    found
                        .iter()
                        .zip(expected.entries().parts())
                        .all(|(x, y)| (x - y).abs() < 1e-14)
                );
                assert_eq!(side.secret, Some(bytes(secret)));
            }
            assert_eq!(exchange.eve, Some(bytes("Sa")));
        }
    }
}
