//! Public keys: format section 3.2.

use std::collections::HashSet;
use std::hash::{Hash, Hasher};
use std::ops::Range;
use std::sync::Arc;

use hpke::Deserializable;
use sha2::{Digest, Sha256};

use super::{Kem, OUT_OF_RANGE, VERSION, WRONG_LENGTH, after_version};
use crate::crypto::matrix::{MATRIX_LEN, Matrix, PUBLIC_BOUND, PublicMatrices};
use crate::error::{Error, Result};
use crate::fingerprint::Fingerprint;
use crate::reason::Reason;

const X_WING: Range<usize> = 1 + 3 * MATRIX_LEN..1 + 3 * MATRIX_LEN + 1216;
const ED25519: Range<usize> = X_WING.end..X_WING.end + 32;
const ML_DSA: Range<usize> = ED25519.end..ED25519.end + 1952;

const BAD_X_WING: Error = Error::BadKey(Reason::Other("its X-Wing part is malformed"));

/// A key to encrypt to, and to check signatures with. Cloning is cheap.
///
/// The key file format is in `keys`.
#[derive(Clone)]
pub struct NativePublicKey(Arc<Parts>);

struct Parts {
    body: Box<[u8]>,
    fingerprint: Fingerprint,
    matrices: PublicMatrices,
}

impl NativePublicKey {
    /// The name by which people compare this key.
    pub fn fingerprint(&self) -> Fingerprint {
        self.0.fingerprint
    }

    pub(crate) const BODY_LEN: usize = ML_DSA.end;

    /// The keys in their order, each only once.
    pub(crate) fn distinct<'a>(keys: impl IntoIterator<Item = &'a Self>) -> Vec<Self> {
        let mut seen = HashSet::new();
        keys.into_iter().filter(|key| seen.insert(key.fingerprint())).cloned().collect()
    }

    pub(crate) fn from_body(body: &[u8]) -> Result<Self> {
        let rest = after_version(body)?;
        if body.len() != Self::BODY_LEN {
            return Err(WRONG_LENGTH);
        }
        let matrix = |index: usize, bound| {
            Matrix::from_bytes(&rest[index * MATRIX_LEN..][..MATRIX_LEN], bound).ok_or(OUT_OF_RANGE)
        };
        Ok(Self(Arc::new(Parts {
            matrices: PublicMatrices {
                u: matrix(0, 1.0)?,
                v: matrix(1, 1.0)?,
                a: matrix(2, PUBLIC_BOUND)?,
            },
            fingerprint: Fingerprint::from_bytes(Sha256::digest(body).into()),
            body: body.into(),
        })))
    }

    pub(super) fn from_parts(matrices: &PublicMatrices, keys: [&[u8]; 3]) -> Result<Self> {
        let [u, v, a] = [&matrices.u, &matrices.v, &matrices.a].map(|m| m.entries().to_bytes());
        Self::from_body(&[&[VERSION], &*u, &v, &a, &keys.concat()].concat())
    }

    pub(crate) fn body(&self) -> &[u8] {
        &self.0.body
    }

    pub(crate) fn matrices(&self) -> &PublicMatrices {
        &self.0.matrices
    }

    pub(crate) fn x_wing(&self) -> Result<<Kem as hpke::Kem>::PublicKey> {
        Deserializable::from_bytes(&self.0.body[X_WING]).map_err(|_| BAD_X_WING)
    }

    /// Refuses early what [`x_wing`](Self::x_wing) would: an ML-KEM coefficient out of range (FIPS
    /// 203, 7.2). That call also expands the key, which is slow for a long list.
    pub(crate) fn check_x_wing(&self) -> Result<()> {
        const MODULUS: u32 = 3329;
        // Each 3 bytes hold two of the 768 coefficients.
        let (pairs, _) = self.0.body[X_WING][..1152].as_chunks();
        for &[low, middle, high] in pairs {
            let pair = u32::from_le_bytes([low, middle, high, 0]);
            if pair & 0xfff >= MODULUS || pair >> 12 >= MODULUS {
                return Err(BAD_X_WING);
            }
        }
        Ok(())
    }

    /// The Ed25519 and the ML-DSA-65 key.
    pub(super) fn verifying_keys(&self) -> [&[u8]; 2] {
        [&self.0.body[ED25519], &self.0.body[ML_DSA]]
    }
}

impl PartialEq for NativePublicKey {
    fn eq(&self, other: &Self) -> bool {
        self.fingerprint() == other.fingerprint()
    }
}

impl Eq for NativePublicKey {}

impl Hash for NativePublicKey {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.fingerprint().hash(state);
    }
}

debug_label!(NativePublicKey, NativePublicKey::fingerprint);
