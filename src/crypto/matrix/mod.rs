//! The matrix exchange of M. Andrecut, *A Matrix Public Key Cryptosystem* (2015): format section 2.
//!
//! It keeps no secret, as `attack` shows, and its floating-point arithmetic is not constant-time.

mod arithmetic;
#[cfg(feature = "paper")]
pub(crate) mod attack;
mod exchange;
mod secret;

pub(crate) use arithmetic::{Matrix, Numbers};
pub(crate) use exchange::{PrivateVectors, PublicMatrices};
pub(crate) use secret::{HINT_LEN, Secret};

/// The size of the matrices in keys and files.
pub(crate) const N: usize = 4;

/// The stored length of such a matrix.
pub(crate) const MATRIX_LEN: usize = N * N * Numbers::STORED_LEN;

/// No part of an honest public matrix exceeds this: (31·√2)² is 1922.
pub(crate) const PUBLIC_BOUND: f64 = 2048.0;
