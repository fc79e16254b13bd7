//! Private vectors, and the public and shared matrices that they give: format section 2.1.

use rand_chacha::rand_core::Rng as _;

use super::{Matrix, Numbers};
use crate::secret::Rng;

/// One side's private vectors (a, ã).
#[derive(Clone)]
pub(crate) struct PrivateVectors {
    pub(crate) for_u: Numbers,
    pub(crate) for_v: Numbers,
}

/// What one side publishes: U, V, and its public matrix A.
pub(crate) struct PublicMatrices {
    pub(crate) u: Matrix,
    pub(crate) v: Matrix,
    pub(crate) a: Matrix,
}

/// P(U, a) and P(V, ã). Each commutes with its like on the other side.
pub(crate) struct Factors {
    left: Matrix,
    right: Matrix,
}

impl PrivateVectors {
    /// Draws both lengths, from N² to 2N² − 1, and then both vectors.
    pub(crate) fn draw(size: usize, rng: &mut Rng) -> Self {
        let min_count = size * size;
        let mut length = || min_count + (rng.0.next_u64() % min_count as u64) as usize;
        let (first, second) = (length(), length());
        Self { for_u: Numbers::draw(first, rng), for_v: Numbers::draw(second, rng) }
    }

    pub(crate) fn factors(&self, u: &Matrix, v: &Matrix) -> Factors {
        Factors { left: u.polynomial(&self.for_u), right: v.polynomial(&self.for_v) }
    }
}

impl PublicMatrices {
    /// Draws U, V and the private vectors, in that order: format section 3.1.
    pub(crate) fn draw(size: usize, rng: &mut Rng) -> (Self, PrivateVectors) {
        let (u, v) = (Matrix::draw(size, rng), Matrix::draw(size, rng));
        let vectors = PrivateVectors::draw(size, rng);
        let a = vectors.factors(&u, &v).public();
        (Self { u, v, a }, vectors)
    }
}

impl Factors {
    /// A = P(U, a)·P(V, ã).
    pub(crate) fn public(&self) -> Matrix {
        &self.left * &self.right
    }

    /// S = (P(U, a)·B)·P(V, ã), given the other side's public matrix B.
    pub(crate) fn shared(&self, theirs: &Matrix) -> Matrix {
        &(&self.left * theirs) * &self.right
    }
}
