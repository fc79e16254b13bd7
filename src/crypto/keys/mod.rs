//! Keys and passphrases: format section 3.

mod identity;
mod passphrase;
mod phrase;
mod public;
mod signing;

pub use identity::NativeIdentity;
pub use passphrase::Passphrase;
pub use phrase::RecoveryPhrase;
pub use public::NativePublicKey;
pub(crate) use signing::{SIGNATURES_LEN, SigningKeys};

use ring::hkdf;
use zeroize::Zeroizing;

use crate::error::{Error, Result};
use crate::reason::Reason;

/// The KEM of hybrid stanzas.
pub(crate) type Kem = hpke::kem::XWing;

/// The first byte of a public or private body.
const VERSION: u8 = 1;

/// HKDF-Expand, for a `key` that is uniformly random already.
pub(crate) fn expand<const LEN: usize>(
    hash: hkdf::Algorithm,
    key: &[u8; 32],
    info: &[&[u8]],
) -> Zeroizing<[u8; LEN]> {
    struct Length(usize);
    impl hkdf::KeyType for Length {
        fn len(&self) -> usize {
            self.0
        }
    }
    let mut output = Zeroizing::new([0; LEN]);
    hkdf::Prk::new_less_safe(hash, key)
        .expand(info, Length(LEN))
        .and_then(|material| material.fill(&mut *output))
        .expect("the length is far below HKDF's limit");
    output
}

/// What follows the version byte of a body.
fn after_version(body: &[u8]) -> Result<&[u8]> {
    match body.split_first() {
        Some((&VERSION, rest)) => Ok(rest),
        Some((&version, _)) => Err(Error::KeyVersion(version)),
        None => Err(WRONG_LENGTH),
    }
}

const WRONG_LENGTH: Error = Error::BadKey(Reason::Other("it has the wrong length"));
const OUT_OF_RANGE: Error = Error::BadKey(Reason::Other("a number in it is out of range"));
