//! Complex matrices: format section 2.1.
//!
//! A key must come out of its seed bit for bit everywhere, so no operation here may be reordered
//! or fused.

use std::ops::{Deref, Mul};

use num_complex::Complex64;
use rand_chacha::rand_core::Rng as _;

use crate::secret::{Buffer, Rng, wipe};

/// A list of complex numbers, wiped on drop: a private vector, or the entries of a matrix.
#[derive(Clone)]
pub(crate) struct Numbers(Vec<Complex64>);

/// A square matrix, stored column by column.
#[derive(Clone)]
pub(crate) struct Matrix {
    size: usize,
    entries: Numbers,
}

impl Numbers {
    /// The stored length of one number.
    pub(crate) const STORED_LEN: usize = 16;

    /// Draws numbers whose parts lie in [−1, 1).
    pub(crate) fn draw(len: usize, rng: &mut Rng) -> Self {
        let mut part = || (rng.0.next_u64() >> 11) as f64 * f64::EPSILON - 1.0;
        Self((0..len).map(|_| Complex64::new(part(), part())).collect())
    }

    /// Reads stored numbers, unless a part is not finite or is above `bound` in size.
    pub(crate) fn from_bytes(bytes: &[u8], bound: f64) -> Option<Self> {
        let (parts, _) = bytes.as_chunks().0.as_chunks();
        let number = |&[re, im]: &[[u8; 8]; 2]| {
            Complex64::new(f64::from_le_bytes(re), f64::from_le_bytes(im))
        };
        let numbers = Self(parts.iter().map(number).collect());
        // NaN fails every comparison, so this refuses it too.
        let bounded = numbers.parts().all(|part| part.abs() <= bound);
        if bounded { Some(numbers) } else { None }
    }

    pub(crate) fn to_bytes(&self) -> Buffer {
        let mut bytes = Buffer::with_capacity(self.len() * Self::STORED_LEN);
        self.parts().for_each(|part| bytes.push(&part.to_le_bytes()));
        bytes
    }

    /// The doubles, in storage order.
    pub(crate) fn parts(&self) -> impl Iterator<Item = f64> {
        self.iter().flat_map(|number| [number.re, number.im])
    }
}

impl Deref for Numbers {
    type Target = [Complex64];

    fn deref(&self) -> &[Complex64] {
        &self.0
    }
}

impl Drop for Numbers {
    fn drop(&mut self) {
        wipe(&mut self.0);
    }
}

impl Matrix {
    pub(crate) fn zero(size: usize) -> Self {
        Self { size, entries: Numbers(vec![Complex64::ZERO; size * size]) }
    }

    pub(crate) fn draw(size: usize, rng: &mut Rng) -> Self {
        Self { size, entries: Numbers::draw(size * size, rng) }
    }

    /// Reads a stored square matrix, with the check of [`Numbers::from_bytes`].
    pub(crate) fn from_bytes(bytes: &[u8], bound: f64) -> Option<Self> {
        let entries = Numbers::from_bytes(bytes, bound)?;
        Some(Self { size: entries.len().isqrt(), entries })
    }

    #[cfg(feature = "paper")]
    pub(crate) fn size(&self) -> usize {
        self.size
    }

    pub(crate) fn entries(&self) -> &Numbers {
        &self.entries
    }

    pub(crate) fn entries_mut(&mut self) -> &mut [Complex64] {
        &mut self.entries.0
    }

    /// The Frobenius norm.
    pub(crate) fn norm(&self) -> f64 {
        self.entries.iter().fold(0.0, |sum, entry| sum + entry.norm_sqr()).sqrt()
    }

    /// X, X², X³ and so on, never rescaled.
    pub(crate) fn powers(&self) -> impl Iterator<Item = Self> {
        std::iter::successors(Some(self.clone()), move |power| Some(power * self))
    }

    /// P(X, c) = Σ cₘ·Xᵐ / ‖Xᵐ‖, for m from 1.
    pub(crate) fn polynomial(&self, coefficients: &Numbers) -> Self {
        let mut sum = Self::zero(self.size);
        for (coefficient, power) in coefficients.iter().zip(self.powers()) {
            let norm = power.norm();
            for (total, entry) in sum.entries_mut().iter_mut().zip(power.entries.iter()) {
                *total += (coefficient * entry).unscale(norm);
            }
        }
        sum
    }
}

impl Mul for &Matrix {
    type Output = Matrix;

    fn mul(self, right: Self) -> Matrix {
        let size = self.size;
        let mut product = Matrix::zero(size);
        let columns = product.entries_mut().chunks_exact_mut(size);
        for (column, factors) in columns.zip(right.entries.chunks_exact(size)) {
            for (left, factor) in self.entries.chunks_exact(size).zip(factors) {
                for (total, entry) in column.iter_mut().zip(left) {
                    *total += entry * factor;
                }
            }
        }
        product
    }
}
