//! Stanza type 1: the matrix body inside HPKE with X-Wing. All secrecy rests on this layer.

use hpke::aead::AesGcm256;
use hpke::kdf::HkdfSha256;
use hpke::{Deserializable, OpModeR, OpModeS, Serializable};
use zeroize::Zeroizing;

use super::{NativeFileKey, matrix};
use crate::crypto::keys::{Kem, NativeIdentity, NativePublicKey};
use crate::error::{Error, Result};
use crate::reason::Reason;
use crate::secret::Rng;

const INFO: &[u8] = b"mpkc/v1 hybrid";
const ENC_LEN: usize = 1120;
pub(crate) const BODY_LEN: usize = ENC_LEN + matrix::BODY_LEN + 16;

pub(crate) fn wrap(
    file_key: &NativeFileKey,
    recipient: &NativePublicKey,
    rng: &mut Rng,
) -> Result<Vec<u8>> {
    let inner = matrix::wrap(file_key, recipient.matrices(), rng)?;
    let (enc, ciphertext) = hpke::single_shot_seal_with_rng::<AesGcm256, HkdfSha256, Kem>(
        &OpModeS::Base,
        &recipient.x_wing()?,
        INFO,
        &inner,
        &[],
        &mut rng.0,
    )
    .map_err(|_| Error::BadKey(Reason::Other("HPKE refuses its X-Wing part")))?;
    Ok([&enc.to_bytes()[..], &ciphertext].concat())
}

/// Gives a function that tries one stanza, and returns `None` for someone else's.
pub(crate) fn unwrapper(
    identity: &NativeIdentity,
) -> impl Fn(&[u8]) -> Option<Result<NativeFileKey>> {
    let private_key = identity.x_wing();
    move |body| {
        let (enc, ciphertext) = body.split_at_checked(ENC_LEN)?;
        let inner = hpke::single_shot_open::<AesGcm256, HkdfSha256, Kem>(
            &OpModeR::Base,
            &private_key,
            &Deserializable::from_bytes(enc).ok()?,
            INFO,
            ciphertext,
            &[],
        );
        // HPKE has shown that the stanza is ours, so a failure from here on is damage.
        let file_key = matrix::unwrap(&Zeroizing::new(inner.ok()?), |b| Some(identity.shared(b)));
        Some(
            file_key.ok_or(Error::BadHeader("the matrix layer of this key's stanza does not open")),
        )
    }
}
