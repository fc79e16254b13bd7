//! From the shared matrix to secret bytes, and the hint that makes both sides agree on them:
//! format sections 2.2 and 2.3.

use super::{Matrix, N};
use crate::secret::Buffer;

/// The length of a hint: 16 bits for each double of S.
pub(crate) const HINT_LEN: usize = 2 * N * N * 2;

/// One little-endian 32-bit word for each double of S.
pub(crate) struct Secret(Buffer);

impl Secret {
    /// Fails where a double is zero, subnormal or not finite.
    pub(crate) fn from_shared(shared: &Matrix) -> Option<Self> {
        let mut words = Buffer::with_capacity(shared.entries().len() * 8);
        for part in shared.entries().parts() {
            words.push(&word(part)?.to_le_bytes());
        }
        Some(Self(words))
    }

    pub(crate) fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// The low 16 bits of each word.
    pub(crate) fn hint(&self) -> Buffer {
        Buffer::concat(&self.0.as_chunks::<4>().0.iter().map(|word| &word[..2]).collect::<Vec<_>>())
    }

    /// Moves each word to the nearest one with the hint's low bits, which is the sender's.
    pub(crate) fn corrected(mut self, hint: &[u8]) -> Self {
        for (stored, low) in self.0.as_chunks_mut().0.iter_mut().zip(hint.as_chunks().0) {
            let word = u32::from_le_bytes(*stored);
            let difference = u16::from_le_bytes(*low).wrapping_sub(word as u16) as i16;
            *stored = word.wrapping_add_signed(difference.into()).to_le_bytes();
        }
        self
    }
}

fn word(part: f64) -> Option<u32> {
    const EXPONENT: u64 = 0x7ff << 52;
    if !part.is_normal() {
        return None;
    }
    // With the exponent of 1.0, the size lies in [1, 2) and the sign is kept.
    let scaled = f64::from_bits(part.to_bits() & !EXPONENT | 1f64.to_bits());
    let fraction = if scaled > 0.0 { scaled - 1.0 } else { scaled + 2.0 };
    Some((fraction * f64::from(u32::MAX)) as u32)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_follow_the_mantissa_and_sign() {
        assert_eq!(word(8.0), Some(0));
        assert_eq!(word(-0.5), Some(u32::MAX));
        assert_eq!(word(3.0), Some(0x7fff_ffff));
        assert_eq!(word(-1.75), Some(0x3fff_ffff));
        for part in [0.0, -0.0, 1e-310, f64::INFINITY, f64::NAN] {
            assert_eq!(word(part), None);
        }
    }

    #[test]
    fn the_hint_corrects_across_a_power_of_two() {
        let secret = |word: u32| Secret(Buffer::concat(&[&word.to_le_bytes()]));
        for (ours, theirs) in [(u32::MAX - 1, 0), (1, u32::MAX), (0x1_0000, 0x8001), (0, 0x7fff)] {
            let corrected = secret(ours).corrected(&secret(theirs).hint());
            assert_eq!(corrected.as_bytes(), theirs.to_le_bytes());
        }
    }
}
