//! How a caller supplies keys and passphrases.

#[cfg(all(feature = "files", not(target_family = "wasm")))]
use std::path::Path;
use std::sync::Arc;

use super::{Identity, PublicKey, StoredIdentity};
use crate::crypto::keys::Passphrase;
use crate::error::{Error, Result};
use crate::fingerprint::Fingerprint;
use crate::format::age::Prompts;

/// Supplies keys and passphrases, each only when it is needed. So a provider may prompt, and
/// nothing is asked for a file that is refused anyway. [`Opener`] is one that never prompts.
///
/// A provider's own errors pass through the library as [`Error::External`].
pub trait KeyProvider {
    /// The identities to try on a file that is encrypted to keys.
    fn identities(&mut self) -> Result<Vec<StoredIdentity>>;

    /// Unlocks `identity`, which has this `index` among the [`identities`](Self::identities).
    fn unlock(&mut self, index: usize, identity: &StoredIdentity) -> Result<Identity> {
        let _ = index;
        identity.unlock(None)
    }

    /// Finds the passphrase of the file called `name`: returns the first one that `check` accepts.
    fn find_passphrase(
        &mut self,
        name: &str,
        check: &mut dyn FnMut(&Passphrase) -> Result<()>,
    ) -> Result<Passphrase> {
        let _ = (name, check);
        Err(Error::NeedsPassphrase)
    }

    /// The passphrase that the file called `name` is to get.
    fn new_passphrase(&mut self, name: &str) -> Result<Passphrase> {
        let _ = name;
        Err(Error::NeedsPassphrase)
    }

    /// Whether only a passphrase file is accepted. Anyone can write a file that is encrypted to a key.
    fn expects_passphrase(&self) -> bool {
        false
    }

    /// The keys of which one must have signed each file, if a signature is required.
    fn required_signers(&self) -> Option<&[PublicKey]> {
        None
    }

    /// The identity that signs: by default, the first mpkc identity.
    fn signer(&mut self) -> Result<Identity> {
        let identities = self.identities()?;
        let index = identities.iter().position(|stored| stored.format() == super::Format::Mpkc);
        let index = index.ok_or(Error::NoPrivateKey)?;
        self.unlock(index, &identities[index])
    }

    /// The public keys whose private keys the user holds, the preferred one first.
    fn own_keys(&mut self) -> Result<Vec<PublicKey>> {
        Ok(self.identities()?.iter().flat_map(StoredIdentity::public_keys).cloned().collect())
    }

    /// The public key with this fingerprint, for a file that is written again to its recorded
    /// recipients.
    fn find_public_key(&mut self, fingerprint: Fingerprint) -> Option<PublicKey> {
        self.own_keys().ok()?.into_iter().find(|key| key.fingerprint() == fingerprint)
    }

    /// The keys on the [list](crate::files::RecipientList) at `path`. A provider that serves many
    /// files may cache them.
    #[cfg(all(feature = "files", not(target_family = "wasm")))]
    fn read_recipient_list(&mut self, path: &Path) -> Result<Vec<PublicKey>> {
        Ok(crate::files::RecipientList::load(path, &mut ())?.keys())
    }

    /// How age's plugins reach the user. Without this, their questions go unanswered.
    fn plugin_prompts(&self) -> Option<Arc<dyn Prompts>> {
        None
    }
}

/// A [`KeyProvider`] for keys that are already at hand.
#[derive(Clone, Debug)]
#[must_use]
pub struct Opener<'a> {
    identities: &'a [Identity],
    passphrase: Option<&'a Passphrase>,
    signers: Option<Vec<PublicKey>>,
}

impl<'a> Opener<'a> {
    /// Opens a file with the first of these identities that fits.
    pub fn new(identities: &'a [Identity]) -> Self {
        Self { identities, passphrase: None, signers: None }
    }

    /// Opens it with this passphrase instead, so the identities may be none. A file that is
    /// encrypted to a key is then refused, since anyone could have written it.
    pub fn passphrase(self, passphrase: &'a Passphrase) -> Self {
        Self { passphrase: Some(passphrase), ..self }
    }

    /// Takes only a file that one of these keys has signed.
    pub fn require_signer<'k>(self, keys: impl IntoIterator<Item = &'k PublicKey>) -> Self {
        Self { signers: Some(keys.into_iter().cloned().collect()), ..self }
    }
}

impl KeyProvider for Opener<'_> {
    fn identities(&mut self) -> Result<Vec<StoredIdentity>> {
        Ok(self.identities.iter().cloned().map(StoredIdentity::from).collect())
    }

    fn find_passphrase(
        &mut self,
        name: &str,
        check: &mut dyn FnMut(&Passphrase) -> Result<()>,
    ) -> Result<Passphrase> {
        let passphrase = self.new_passphrase(name)?;
        check(&passphrase).map(|()| passphrase)
    }

    fn new_passphrase(&mut self, _name: &str) -> Result<Passphrase> {
        self.passphrase.cloned().ok_or(Error::NeedsPassphrase)
    }

    fn expects_passphrase(&self) -> bool {
        self.passphrase.is_some()
    }

    fn required_signers(&self) -> Option<&[PublicKey]> {
        self.signers.as_deref()
    }
}
