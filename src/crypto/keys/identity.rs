//! Identities, from a seed or from their stored body: format sections 3.1 and 3.2.

use std::sync::Arc;

use hpke::{Deserializable, Kem as _, Serializable};
use ring::hkdf::HKDF_SHA256;
use zeroize::Zeroizing;

use super::{
    Kem, NativePublicKey, OUT_OF_RANGE, RecoveryPhrase, SigningKeys, VERSION, WRONG_LENGTH,
    after_version, expand,
};
use crate::crypto::matrix::{Matrix, N, Numbers, PrivateVectors, PublicMatrices};
use crate::error::{Error, Result};
use crate::reason::Reason;
use crate::secret::{Buffer, Rng, random, wiping_stack};

/// A private key: it decrypts and signs. Clones share one copy, which is wiped with the last.
///
/// The key file format is in `keys`.
#[derive(Clone)]
pub struct NativeIdentity(Arc<Parts>);

struct Parts {
    seed: Zeroizing<[u8; 32]>,
    vectors: PrivateVectors,
    public: NativePublicKey,
}

impl NativeIdentity {
    /// Makes a new identity from the operating system's randomness.
    pub fn generate() -> Result<Self> {
        wiping_stack(|| Self::from_seed(&*random()?))
    }

    /// Makes the identity that a recovery phrase stands for, the same on every platform.
    pub fn restore(phrase: &RecoveryPhrase) -> Result<Self> {
        wiping_stack(|| Self::from_seed(phrase.seed()))
    }

    /// The 24 words that restore this identity. They are as secret as it is.
    pub fn recovery_phrase(&self) -> RecoveryPhrase {
        RecoveryPhrase::from_seed(&self.0.seed)
    }

    /// The key that others encrypt to.
    pub fn public_key(&self) -> &NativePublicKey {
        &self.0.public
    }

    pub(crate) fn from_seed(seed: &[u8; 32]) -> Result<Self> {
        let mut rng = Rng::from_seed(&subkey(seed, "mpkc/v1 matrix"));
        let (matrices, vectors) = PublicMatrices::draw(N, &mut rng);
        let x_wing = Kem::sk_to_pk(&x_wing(seed)).to_bytes();
        let signing = signing_keys(seed);
        let [ed25519, ml_dsa] = signing.verifying_keys();
        let public = NativePublicKey::from_parts(&matrices, [&x_wing, ed25519, ml_dsa])?;
        Ok(Self(Arc::new(Parts { seed: Zeroizing::new(*seed), vectors, public })))
    }

    /// Reads a private body, which must name `public`. The stored vectors are used as they are.
    pub(crate) fn from_body(body: &[u8], public: &NativePublicKey) -> Result<Self> {
        let (fingerprint, rest) = after_version(body)?.split_first_chunk().ok_or(WRONG_LENGTH)?;
        let (seed, rest) = rest.split_first_chunk().ok_or(WRONG_LENGTH)?;
        let (lengths, rest) = rest.split_first_chunk::<2>().ok_or(WRONG_LENGTH)?;
        let lengths = lengths.map(usize::from);
        if !lengths.iter().all(|len| (N * N..2 * N * N).contains(len)) {
            return Err(Error::BadKey(Reason::Other(
                "a private vector has a length outside 16 to 31",
            )));
        }
        if rest.len() != (lengths[0] + lengths[1]) * Numbers::STORED_LEN {
            return Err(WRONG_LENGTH);
        }
        let (for_u, for_v) = rest.split_at(lengths[0] * Numbers::STORED_LEN);
        let vector = |bytes| Numbers::from_bytes(bytes, 1.0).ok_or(OUT_OF_RANGE);
        let vectors = PrivateVectors { for_u: vector(for_u)?, for_v: vector(for_v)? };
        if fingerprint != public.fingerprint().as_bytes() {
            return Err(MISMATCH);
        }
        let parts = || Parts { seed: Zeroizing::new(*seed), vectors, public: public.clone() };
        Ok(Self(wiping_stack(|| Arc::new(parts()))))
    }

    pub(crate) fn body(&self) -> Buffer {
        let PrivateVectors { for_u, for_v } = &self.0.vectors;
        Buffer::concat(&[
            &[VERSION],
            self.0.public.fingerprint().as_bytes(),
            &*self.0.seed,
            &[for_u.len() as u8, for_v.len() as u8],
            &for_u.to_bytes(),
            &for_v.to_bytes(),
        ])
    }

    /// The shared matrix S, given a sender's public matrix B.
    pub(crate) fn shared(&self, b: &Matrix) -> Matrix {
        let PublicMatrices { u, v, .. } = self.0.public.matrices();
        self.0.vectors.factors(u, v).shared(b)
    }

    pub(crate) fn x_wing(&self) -> <Kem as hpke::Kem>::PrivateKey {
        x_wing(&self.0.seed)
    }

    /// The signing keys. They are checked against the public key, since a file with signatures that
    /// fail would never open.
    pub(crate) fn signing_keys(&self) -> Result<SigningKeys> {
        let keys = wiping_stack(|| signing_keys(&self.0.seed));
        if keys.verifying_keys() != self.0.public.verifying_keys() {
            return Err(MISMATCH);
        }
        Ok(keys)
    }
}

debug_label!(NativeIdentity, |identity: &NativeIdentity| identity.0.public.fingerprint());

const MISMATCH: Error =
    Error::BadKey(Reason::Other("its private and public blocks belong to different keys"));

fn subkey(seed: &[u8; 32], label: &str) -> Zeroizing<[u8; 32]> {
    expand(HKDF_SHA256, seed, &[label.as_bytes()])
}

fn x_wing(seed: &[u8; 32]) -> <Kem as hpke::Kem>::PrivateKey {
    Deserializable::from_bytes(&*subkey(seed, "mpkc/v1 x-wing"))
        .expect("any 32 bytes are an X-Wing private key")
}

fn signing_keys(seed: &[u8; 32]) -> SigningKeys {
    SigningKeys::from_seeds(&subkey(seed, "mpkc/v1 ed25519"), &subkey(seed, "mpkc/v1 ml-dsa-65"))
}
