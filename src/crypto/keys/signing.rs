//! The pair of signatures, Ed25519 and ML-DSA-65, which are always made and checked together.

use ml_dsa::{ExpandedSigningKey, MlDsa65, Signature, VerifyingKey};
use ring::signature::{ED25519, Ed25519KeyPair, KeyPair, UnparsedPublicKey};

use super::NativePublicKey;
use crate::error::{Error, Result};
use crate::secret::{Rng, WipedOnDrop};

const ED25519_LEN: usize = 64;

/// The length of both signatures.
pub(crate) const SIGNATURES_LEN: usize = ED25519_LEN + 3309;

/// An identity's signing keys, which are wiped on drop.
pub(crate) struct SigningKeys {
    ed25519: WipedOnDrop<Ed25519KeyPair>,
    ml_dsa: Box<ExpandedSigningKey<MlDsa65>>,
    ml_dsa_public: Vec<u8>,
}

// ML-DSA's key is in a box and these are never inlined, since it takes hundreds of KiB of stack.
// Callers would otherwise touch all of that, with a page error for each page, even with no signer.
impl SigningKeys {
    #[inline(never)]
    pub(super) fn from_seeds(ed25519: &[u8; 32], ml_dsa: &[u8; 32]) -> Self {
        let ed25519 = WipedOnDrop::new(expand_ed25519(ed25519), |_| expand_ed25519(&[0; 32]));
        let ml_dsa = Box::new(ExpandedSigningKey::from_seed(ml_dsa.into()));
        Self { ed25519, ml_dsa_public: ml_dsa.verifying_key().encode().to_vec(), ml_dsa }
    }

    pub(super) fn verifying_keys(&self) -> [&[u8]; 2] {
        [self.ed25519.public_key().as_ref(), &self.ml_dsa_public]
    }

    /// Fills `signatures`, of [`SIGNATURES_LEN`] bytes.
    #[inline(never)]
    pub(crate) fn sign(&self, message: &[u8], signatures: &mut [u8]) -> Result<()> {
        const REFUSED: Error = Error::System("a signature");
        let ed25519 = self.ed25519.sign(message);
        let ml_dsa = self.ml_dsa.sign_randomized(message, &[], &mut Rng::from_system()?.0);
        signatures[..ED25519_LEN].copy_from_slice(ed25519.as_ref());
        signatures[ED25519_LEN..].copy_from_slice(&ml_dsa.map_err(|_| REFUSED)?.encode());
        Ok(())
    }
}

impl NativePublicKey {
    /// Whether both `signatures`, of [`SIGNATURES_LEN`] bytes, are this key's.
    #[inline(never)]
    pub(crate) fn signed(&self, message: &[u8], signatures: &[u8]) -> bool {
        let [ed25519_key, ml_dsa_key] = self.verifying_keys();
        let (ed25519, ml_dsa) = signatures.split_at(ED25519_LEN);
        let (Ok(ml_dsa_key), Ok(ml_dsa)) = (ml_dsa_key.try_into(), Signature::try_from(ml_dsa))
        else {
            return false;
        };
        UnparsedPublicKey::new(&ED25519, ed25519_key).verify(message, ed25519).is_ok()
            && VerifyingKey::<MlDsa65>::decode(ml_dsa_key).verify_with_context(
                message,
                &[],
                &ml_dsa,
            )
    }
}

fn expand_ed25519(seed: &[u8; 32]) -> Ed25519KeyPair {
    Ed25519KeyPair::from_seed_unchecked(seed).expect("any 32 bytes are a seed")
}
