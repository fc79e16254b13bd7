//! Files with private keys of any kind, and the identities in them before they are unlocked.

use std::io::Read;
use std::sync::Arc;

use super::key_file::{PrivateBlock, allow_other_kinds};
use super::{Format, Identity, IdentityKind, KeyFile, PublicKey};
use crate::crypto::keys::Passphrase;
use crate::decrypt::Decryptor;
use crate::error::{Error, Result};
use crate::format::age::AgeIdentityFile;
use crate::io::Threads;
use crate::text::keys::lines;

/// A file with at least one private key: an mpkc `.key` file, an age identity file or an SSH key.
#[derive(Clone, Debug)]
pub struct IdentityFile(Vec<StoredIdentity>);

/// An identity as its file holds it: perhaps under a passphrase. Cloning is cheap.
#[derive(Clone)]
pub struct StoredIdentity {
    kind: Kind,
    public_keys: Arc<[PublicKey]>,
    threads: Threads,
}

#[derive(Clone)]
enum Kind {
    Native(Arc<PrivateBlock>),
    Age(Arc<AgeIdentityFile>),
    Unlocked(Identity),
}

impl IdentityFile {
    /// Reads at most 16 MiB, in UTF-8 or UTF-16. Beside an mpkc block, all other text is ignored.
    ///
    /// Public keys alone are [`Error::NoPrivateKey`], and a file with no key is [`Error::NotAKey`].
    pub fn read(input: impl Read) -> Result<Self> {
        let bytes = lines::read_file(input)?;
        match allow_other_kinds(KeyFile::read(&*bytes))? {
            Some(file) if file.identities().is_empty() => Err(Error::NoPrivateKey),
            Some(file) => Ok(Self(file.identities().to_vec())),
            None => Ok(Self(vec![StoredIdentity::from_age(AgeIdentityFile::read(&*bytes)?)])),
        }
    }

    /// Caps the threads that unlocking takes. The default, 0, is all cores.
    #[must_use]
    pub fn threads(self, threads: usize) -> Self {
        Self(self.0.into_iter().map(|stored| stored.with_threads(Threads(threads))).collect())
    }

    /// The identities, each of which is unlocked by itself. Most files have one.
    pub fn identities(&self) -> &[StoredIdentity] {
        &self.0
    }

    /// The public keys of all identities, as far as they can be told with no passphrase.
    pub fn public_keys(&self) -> Vec<PublicKey> {
        self.0.iter().flat_map(StoredIdentity::public_keys).cloned().collect()
    }
}

impl StoredIdentity {
    /// The format of the files that it opens.
    pub fn format(&self) -> Format {
        match &self.kind {
            Kind::Native(_) => Format::Mpkc,
            Kind::Age(_) => Format::Age,
            Kind::Unlocked(identity) => identity.public_key().format(),
        }
    }

    /// Its public keys, as far as they can be told with no passphrase. The passphrase does not protect
    /// them, so only unlocking proves that they belong to the private key.
    pub fn public_keys(&self) -> &[PublicKey] {
        &self.public_keys
    }

    /// Whether unlocking needs a passphrase.
    pub fn is_protected(&self) -> bool {
        match &self.kind {
            Kind::Native(block) => block.is_protected(),
            Kind::Age(file) => file.is_protected(),
            Kind::Unlocked(_) => false,
        }
    }

    /// Whether it names an age plugin, which may ask for a PIN or a touch each time.
    pub fn uses_plugin(&self) -> bool {
        match &self.kind {
            Kind::Age(file) => file.uses_plugin(),
            Kind::Unlocked(Identity { kind: IdentityKind::Age(identity), .. }) => {
                identity.uses_plugin()
            }
            _ => false,
        }
    }

    /// The comment of an SSH key, unless it has none or a passphrase hides it.
    pub fn comment(&self) -> Option<&str> {
        if let Kind::Age(file) = &self.kind { file.comment() } else { None }
    }

    /// False where it is certain, with no passphrase and no plugin, that it does not fit.
    pub fn may_open<R>(&self, file: &Decryptor<R>) -> bool {
        match (&self.kind, file.as_age()) {
            (Kind::Age(keys), Some(file)) => keys.may_open(file),
            _ => self.format() == file.info().format,
        }
    }

    /// The identity itself. An unprotected one ignores the passphrase.
    pub fn unlock(&self, passphrase: Option<&Passphrase>) -> Result<Identity> {
        match &self.kind {
            Kind::Native(block) => {
                block.unlock(passphrase, self.threads).map(Identity::from_native)
            }
            Kind::Age(file) => file.unlock(passphrase).map(Identity::from_age),
            Kind::Unlocked(identity) => Ok(identity.clone()),
        }
    }

    pub(super) fn from_block(block: PrivateBlock) -> Self {
        let public_keys = [PublicKey::from_native(block.public.clone())].into();
        Self { kind: Kind::Native(Arc::new(block)), public_keys, threads: Threads::default() }
    }

    fn from_age(file: AgeIdentityFile) -> Self {
        let public_keys = file.recipients().into_iter().map(PublicKey::from_age).collect();
        Self { kind: Kind::Age(Arc::new(file)), public_keys, threads: Threads::default() }
    }

    pub(super) fn as_block(&self) -> Option<&PrivateBlock> {
        if let Kind::Native(block) = &self.kind { Some(block) } else { None }
    }

    pub(super) fn with_threads(self, threads: Threads) -> Self {
        Self { threads, ..self }
    }
}

impl From<Identity> for StoredIdentity {
    fn from(identity: Identity) -> Self {
        let public_keys = identity.public_keys().into();
        Self { kind: Kind::Unlocked(identity), public_keys, threads: Threads::default() }
    }
}

debug_fields!(StoredIdentity, public_keys);
