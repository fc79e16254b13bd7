//! SSH private keys.

use std::panic::{AssertUnwindSafe, catch_unwind};

use age::ssh::UnsupportedKey;

use super::identity::AgeIdentity;
use super::recipient::{Key, Recipient};
use super::ssh_public;
use crate::crypto::Passphrase;
use crate::error::{Error, Result};
use crate::format::age::ssh::{DAMAGED, OTHER_CIPHER, OTHER_KIND, PrivateKey};

/// An Ed25519 or RSA key, perhaps under a passphrase.
pub(in crate::format::age) struct SshKey {
    key: age::ssh::Identity,
    pub(in crate::format::age) public: Recipient,
    pub(in crate::format::age) comment: String,
}

impl SshKey {
    pub(in crate::format::age) fn new(PrivateKey { block, comment }: PrivateKey) -> Result<Self> {
        let key = contained(|| age::ssh::Identity::from_buffer(&*block, None))?;
        match key.map_err(|_| DAMAGED)? {
            age::ssh::Identity::Unsupported(UnsupportedKey::EncryptedSsh(_)) => Err(OTHER_CIPHER),
            age::ssh::Identity::Unsupported(_) => Err(DAMAGED),
            key => {
                let public = ssh_public::checked(key.clone().try_into().map_err(|_| OTHER_KIND)?)?;
                Ok(Self { key, public: Recipient::new(Key::Ssh(public)), comment })
            }
        }
    }

    pub(in crate::format::age) fn is_protected(&self) -> bool {
        matches!(self.key, age::ssh::Identity::Encrypted(_))
    }

    pub(in crate::format::age) fn unlock(
        &self,
        passphrase: Option<&Passphrase>,
    ) -> Result<AgeIdentity> {
        let age::ssh::Identity::Encrypted(locked) = &self.key else {
            return Ok(AgeIdentity::from_ssh(self.key.clone(), &self.public));
        };
        let passphrase = passphrase.ok_or(Error::NeedsPassphrase)?.as_entered();
        let key = contained(|| locked.decrypt(passphrase.into()))?;
        let key = key.map_err(|_| Error::WrongPassphrase)?;
        Ok(AgeIdentity::from_ssh(key.into(), &self.public))
    }
}

/// Turns a panic of the crate into an error. The numbers of a protected key cannot be checked
/// before the crate reads them.
fn contained<T>(call: impl FnOnce() -> T) -> Result<T> {
    catch_unwind(AssertUnwindSafe(call)).map_err(|_| DAMAGED)
}
