//! The matrix body, `B || hint || wrapped`: format section 2.3.
//!
//! Anyone with the public key can open it. Bare, it is the insecure stanza of type 3.

use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use super::file_key::{NativeFileKey, WRAPPED_LEN};
use crate::crypto::matrix::{
    HINT_LEN, MATRIX_LEN, Matrix, N, PUBLIC_BOUND, PrivateVectors, PublicMatrices, Secret,
};
use crate::error::{Error, Result};
use crate::reason::Reason;
use crate::secret::{Buffer, Rng};

pub(crate) const BODY_LEN: usize = MATRIX_LEN + HINT_LEN + WRAPPED_LEN;

/// Below this size, rounding would move a double's word further than the hint can correct.
const FLOOR: f64 = 1.0 / 4096.0;
const MAX_DRAWS: usize = 256;

pub(crate) fn wrap(
    file_key: &NativeFileKey,
    recipient: &PublicMatrices,
    rng: &mut Rng,
) -> Result<Buffer> {
    for _ in 0..MAX_DRAWS {
        let factors = PrivateVectors::draw(N, rng).factors(&recipient.u, &recipient.v);
        let shared = factors.shared(&recipient.a);
        if shared.entries().parts().all(|part| part.abs() >= FLOOR)
            && let Some(secret) = Secret::from_shared(&shared)
        {
            let b = factors.public().entries().to_bytes();
            return Ok(Buffer::concat(&[&b, &secret.hint(), &file_key.wrap(&key(&secret))]));
        }
    }
    Err(Error::BadKey(Reason::Other("its matrices give no shared secret")))
}

/// Opens a body, given a way from B to the shared matrix: the recipient's, or Eve's.
pub(crate) fn unwrap(
    body: &[u8],
    shared: impl FnOnce(&Matrix) -> Option<Matrix>,
) -> Option<NativeFileKey> {
    let (b, rest) = body.split_at_checked(MATRIX_LEN)?;
    let (hint, wrapped) = rest.split_at_checked(HINT_LEN)?;
    let secret = Secret::from_shared(&shared(&Matrix::from_bytes(b, PUBLIC_BOUND)?)?)?;
    NativeFileKey::unwrap(wrapped, &key(&secret.corrected(hint)))
}

fn key(secret: &Secret) -> Zeroizing<[u8; 32]> {
    Zeroizing::new(Sha256::digest(secret.as_bytes()).into())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rng(seed: u64) -> Rng {
        Rng::from_seed(&Sha256::digest(seed.to_be_bytes()).into())
    }

    /// Wraps and opens bodies for the key with this seed, and counts those that needed the hint.
    fn exchange(seed: u64, bodies: usize) -> usize {
        let mut rng = rng(seed);
        let (public, vectors) = PublicMatrices::draw(N, &mut rng);
        let (factors, file_key) =
            (vectors.factors(&public.u, &public.v), NativeFileKey::generate().unwrap());
        let needs_hint = |_: &usize| {
            let body = wrap(&file_key, &public, &mut rng).unwrap();
            let mut uncorrected = None;
            let opened = unwrap(&body, |b| {
                let shared = factors.shared(b);
                uncorrected = Secret::from_shared(&shared);
                Some(shared)
            });
            assert_eq!(opened.expect("the body opens").as_bytes(), file_key.as_bytes(), "{seed}");
            NativeFileKey::unwrap(&body[MATRIX_LEN + HINT_LEN..], &key(&uncorrected.unwrap()))
                .is_none()
        };
        (0..bodies).filter(needs_hint).count()
    }

    #[test]
    fn the_hint_opens_an_exchange_whose_sides_disagree() {
        // The first seed for which they do.
        assert_eq!(exchange(2005, 1), 1);
        assert_eq!(exchange(2004, 1), 0);
    }

    #[test]
    #[ignore = "takes about a minute"]
    fn ten_million_bodies_open() {
        use rayon::prelude::*;
        let hinted: usize = (0..100_000).into_par_iter().map(|seed| exchange(seed, 100)).sum();
        println!("all opened; {hinted} needed the hint");
        assert!(hinted > 0);
    }

    #[test]
    fn other_vectors_and_unbounded_matrices_do_not_open() {
        let (public, vectors) = PublicMatrices::draw(N, &mut rng(1));
        let body = wrap(&NativeFileKey::generate().unwrap(), &public, &mut rng(2)).unwrap();
        let open = |body: &[u8], vectors: &PrivateVectors| {
            unwrap(body, |b| Some(vectors.factors(&public.u, &public.v).shared(b))).is_some()
        };
        assert!(open(&body, &vectors));
        assert!(!open(&body, &PrivateVectors::draw(N, &mut rng(3))));
        for part in [2048.5, f64::NAN, f64::NEG_INFINITY] {
            let body = [&part.to_le_bytes(), &body[8..]].concat();
            assert!(unwrap(&body, |_| panic!("B reached the arithmetic")).is_none());
        }
    }

    #[test]
    fn a_key_that_gives_no_secret_is_reported() {
        let (mut public, _) = PublicMatrices::draw(N, &mut rng(1));
        public.a = Matrix::zero(N);
        let result = wrap(&NativeFileKey::generate().unwrap(), &public, &mut rng(2));
        assert!(matches!(result, Err(Error::BadKey(_))));
    }
}
