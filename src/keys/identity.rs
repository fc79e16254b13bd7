//! Private keys of any kind.

use std::sync::Arc;

use super::PublicKey;
use crate::crypto::keys::{NativeIdentity, RecoveryPhrase};
use crate::error::{Error, Result};
use crate::format::age::AgeIdentity;
use crate::reason::Reason;

/// An unlocked private key: an mpkc key, an SSH key, or all keys of an age identity file. Only an
/// mpkc key can sign. Clones share one copy, which is wiped with the last.
///
/// [`IdentityFile`](crate::IdentityFile) loads any kind, and [`KeyFile`](crate::KeyFile) saves an
/// mpkc key.
#[derive(Clone)]
pub struct Identity {
    pub(crate) kind: IdentityKind,
    public_keys: Arc<[PublicKey]>,
}

#[derive(Clone)]
pub(crate) enum IdentityKind {
    Native(NativeIdentity),
    Age(AgeIdentity),
}

impl Identity {
    /// Makes a new mpkc key from the operating system's randomness.
    pub fn generate() -> Result<Self> {
        NativeIdentity::generate().map(Self::from_native)
    }

    /// Makes the mpkc key that a recovery phrase stands for, the same on every platform.
    pub fn restore(phrase: &RecoveryPhrase) -> Result<Self> {
        NativeIdentity::restore(phrase).map(Self::from_native)
    }

    /// The 24 words that restore an mpkc key. They are as secret as it is.
    pub fn recovery_phrase(&self) -> Result<RecoveryPhrase> {
        Ok(self.require_native()?.recovery_phrase())
    }

    /// The key that others encrypt to, or the first of several. A plugin's identity does not reveal
    /// it, and gives a key that every use refuses.
    pub fn public_key(&self) -> &PublicKey {
        static HIDDEN: PublicKey = PublicKey::HIDDEN;
        self.public_keys.first().unwrap_or(&HIDDEN)
    }

    /// All of its public keys, except those of plugins.
    pub fn public_keys(&self) -> &[PublicKey] {
        &self.public_keys
    }

    pub(crate) fn from_native(identity: NativeIdentity) -> Self {
        let public_keys = [PublicKey::from_native(identity.public_key().clone())].into();
        Self { kind: IdentityKind::Native(identity), public_keys }
    }

    pub(crate) fn from_age(identity: AgeIdentity) -> Self {
        let public_keys = identity.recipients().into_iter().map(PublicKey::from_age).collect();
        Self { kind: IdentityKind::Age(identity), public_keys }
    }

    pub(crate) fn require_native(&self) -> Result<&NativeIdentity> {
        match &self.kind {
            IdentityKind::Native(identity) => Ok(identity),
            IdentityKind::Age(_) => Err(Error::BadKey(Reason::Other(
                "it is an age or SSH key, and an mpkc key is needed",
            ))),
        }
    }
}

debug_label!(Identity, |identity: &Identity| identity.public_key().label());
