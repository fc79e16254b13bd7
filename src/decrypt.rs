//! Reads the header of a file in either format, finds its file key, and opens its payload.

use std::io::{Read, Seek};
use std::sync::Arc;

use crate::crypto::header::{self, Header, Kind, NativeFileKey, PassphraseCost};
use crate::crypto::keys::Passphrase;
use crate::crypto::payload::{self, RequiredSigners};
use crate::error::{Error, ErrorKind, Result};
use crate::format::age::{AgeDecryptor, AgeFileKey, Prompter, Prompts};
use crate::format::envelope::{Armor, CiphertextSource, Start};
use crate::format::erasure::{self, DamageLog, Parity};
use crate::io::{Ciphertext, Threads};
use crate::keys::{Format, Identity, IdentityKind, KeyProvider, PublicKey};
use crate::reader::{Layer, Reader};
use crate::salvage::{self, Salvaged};

/// Opens a file that is encrypted to `identity`.
///
/// [`Decryptor`] has the other ways to open a file.
pub fn decrypt<R: Read>(input: R, identity: &Identity) -> Result<Reader<R>> {
    let file = Decryptor::new(input)?;
    let key = file.key_from_identity(identity)?;
    file.open(&key)
}

/// An encrypted file, in mpkc's format or age's, whose header has been read.
///
/// [`unlock`](Self::unlock) searches for its key and opens it. Or get its key from an identity or a
/// passphrase, in as many tries as needed, and [`open`](Self::open) it.
#[must_use]
pub struct Decryptor<R> {
    container: Container<R>,
    info: Info,
    name: String,
    signers: Option<RequiredSigners>,
    prompter: Prompter,
    pub(crate) threads: Threads,
}

enum Container<R> {
    Native { source: CiphertextSource<R>, header: Header },
    Age(AgeDecryptor<R>),
}

/// What a file shows to anyone. None of it is authenticated until the file has been opened.
///
/// A program that encrypts the content again should pass its flags on to the
/// [`Encryptor`](crate::Encryptor). Those from `signed` on are never set in age's format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Info {
    /// The file's format.
    pub format: Format,
    /// The version of that format: 2 with parity, and otherwise 1.
    pub version: u8,
    /// What opens the file.
    pub needs: Needs,
    /// The number of keys that it is encrypted to. A passphrase counts as one.
    pub recipients: usize,
    /// The number of further stanzas, whose types this release does not know.
    pub unknown_stanzas: usize,
    /// Whether the file is post-quantum, or `None` if that rests on a plugin.
    pub post_quantum: Option<bool>,
    /// Whether the file is text.
    pub armored: bool,
    /// Whether the content is signed.
    pub signed: bool,
    /// Whether the content is a directory's archive.
    pub directory: bool,
    /// Whether the content is compressed. The [`Reader`] gives it expanded.
    pub compressed: bool,
    /// Whether the content is padded. Without that, a file shows the content's exact length.
    pub padded: bool,
    /// The file's parity, if it has any.
    pub parity: Option<Parity>,
    /// Whether the file has a record of its recipients.
    pub records_readers: bool,
    /// Whether a recipient's public key is enough to read the file, so that it is not secret.
    pub insecure_matrix_only: bool,
    /// The cost of Argon2id, if a passphrase opens the file.
    pub passphrase_cost: Option<PassphraseCost>,
}

/// What opens a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Needs {
    /// A private key. Anyone who has the public key could have written the file.
    Key,
    /// A passphrase.
    Passphrase,
    /// Nothing that this release knows.
    Unknown,
}

/// The key of one file, taken from its header by a [`Decryptor`]. Wiped on drop.
pub struct FileKey {
    kind: FileKeyKind,
    /// What it was found with. A plugin does not tell which key fitted.
    recipient: Option<PublicKey>,
    passphrase: Option<Passphrase>,
}

enum FileKeyKind {
    Native(NativeFileKey),
    Age(AgeFileKey),
}

impl<R: Read> Decryptor<R> {
    /// Reads the header of a binary or armored file, and checks it against the format's limits.
    /// A file with parity is corrected as it is read.
    pub fn new(input: R) -> Result<Self> {
        Self::from_start(Start::read(input, None, Armor::Either)?)
    }

    fn from_start(Start { mut source, is_age, prefix }: Start<R>) -> Result<Self> {
        let plain = Info {
            format: Format::Age,
            version: header::VERSION,
            needs: Needs::Key,
            recipients: 0,
            unknown_stanzas: 0,
            post_quantum: Some(true),
            armored: source.is_armored(),
            signed: false,
            directory: false,
            compressed: false,
            padded: false,
            parity: source.parity(),
            records_readers: false,
            insecure_matrix_only: false,
            passphrase_cost: None,
        };
        let (info, container) = if is_age {
            let file = AgeDecryptor::after_magic(source)?;
            let needs = if file.by_passphrase { Needs::Passphrase } else { Needs::Key };
            let (recipients, post_quantum) = (file.stanza_types().count(), file.is_post_quantum());
            (Info { needs, recipients, post_quantum, ..plain }, Container::Age(file))
        } else {
            let header = Header::read_after_magic(&mut prefix.as_slice().chain(&mut source))?;
            (describe_header(&header, plain)?, Container::Native { source, header })
        };
        let (prompter, threads) = Default::default();
        Ok(Self { container, info, name: "the file".into(), signers: None, prompter, threads })
    }

    /// Caps the threads, as [`Encryptor::threads`](crate::Encryptor::threads) does.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Threads(threads), ..self }
    }

    /// Sets the name by which a [`KeyProvider`] is asked for this file's passphrase.
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: name.into(), ..self }
    }

    /// Lets age's plugins reach the user. Without this, their questions go unanswered.
    pub fn prompts(self, prompts: Arc<dyn Prompts>) -> Self {
        Self { prompter: Prompter(Some(prompts)), ..self }
    }

    /// Demands a signature by one of these keys; otherwise no byte is released. An unsigned file, as
    /// every age file is, fails here, and another signer in [`open`](Self::open).
    pub fn require_signer<'a>(self, keys: impl IntoIterator<Item = &'a PublicKey>) -> Result<Self> {
        let Container::Native { header, .. } = &self.container else {
            return Err(Error::NotSigned);
        };
        let signers =
            RequiredSigners::new(header, keys.into_iter().filter_map(PublicKey::as_native))?;
        Ok(Self { signers: Some(signers), ..self })
    }

    /// Searches for the file's key with what `keys` provides, and returns the content.
    ///
    /// Identities that need no prompt are tried first. One that fails, as a plugin may, does not stop
    /// the search, but is the error if no other fits.
    pub fn unlock(self, keys: &mut dyn KeyProvider) -> Result<Reader<R>> {
        let file = self.apply_requirements(keys)?;
        let key = file.find_key(keys)?;
        file.open(&key)
    }

    /// Refuses what `keys` would not accept, and asks it for no secret.
    pub(crate) fn apply_requirements(mut self, keys: &dyn KeyProvider) -> Result<Self> {
        if self.info.needs == Needs::Key && keys.expects_passphrase() {
            return Err(Error::NotAPassphraseFile);
        }
        self.prompter = Prompter(self.prompter.0.or_else(|| keys.plugin_prompts()));
        match keys.required_signers() {
            Some(signers) if self.signers.is_none() => self.require_signer(signers),
            // Each requirement must hold, so only a key that is in both may have signed.
            Some(signers) => {
                self.signers.iter_mut().for_each(|own| {
                    own.retain(|key| signers.iter().any(|signer| signer.as_native() == Some(key)))
                });
                Ok(self)
            }
            None => Ok(self),
        }
    }

    pub(crate) fn find_key(&self, keys: &mut dyn KeyProvider) -> Result<FileKey> {
        match self.info.needs {
            Needs::Key => self.search_identities(keys),
            Needs::Passphrase => {
                let mut key = None;
                keys.find_passphrase(&self.name, &mut |passphrase| {
                    key = Some(self.key_from_passphrase(passphrase)?);
                    Ok(())
                })?;
                key.ok_or(Error::WrongPassphrase)
            }
            Needs::Unknown => Err(Error::NoKeyFits),
        }
    }

    fn search_identities(&self, keys: &mut dyn KeyProvider) -> Result<FileKey> {
        let mut candidates: Vec<_> = keys.identities()?.into_iter().enumerate().collect();
        candidates.retain(|(_, stored)| stored.may_open(self));
        candidates.sort_by_key(|(_, stored)| stored.is_protected() || stored.uses_plugin());
        let mut first_error = None;
        for (index, stored) in candidates {
            match keys.unlock(index, &stored).and_then(|identity| self.key_from_identity(&identity))
            {
                Ok(key) => return Ok(key),
                Err(Error::NoKeyFits) => {}
                // The file itself is damaged, and no other key will change that.
                Err(error) if error.kind() == ErrorKind::Format => return Err(error),
                Err(error) => first_error = first_error.or(Some(error)),
            }
        }
        Err(first_error.unwrap_or(Error::NoKeyFits))
    }

    /// Tries each stanza with an identity. One for the other format is [`Error::NoKeyFits`].
    pub fn key_from_identity(&self, identity: &Identity) -> Result<FileKey> {
        let first_key = identity.public_keys().first().cloned();
        let (kind, recipient) = match (&self.container, &identity.kind) {
            _ if self.info.needs == Needs::Passphrase => return Err(Error::NeedsPassphrase),
            (Container::Native { header, .. }, IdentityKind::Native(native)) => {
                (FileKeyKind::Native(header.key_from_identity(native, self.threads)?), first_key)
            }
            (Container::Age(file), IdentityKind::Age(age)) => {
                let key = file.key_from_identity(age, &self.prompter)?;
                let has_one_key = identity.public_keys().len() == 1 && !age.uses_plugin();
                let recipient = if has_one_key {
                    first_key
                } else {
                    file.recipient_in(age).map(PublicKey::from_age)
                };
                (FileKeyKind::Age(key), recipient)
            }
            _ => return Err(Error::NoKeyFits),
        };
        Ok(FileKey { kind, recipient, passphrase: None })
    }

    /// Tries a passphrase. A file that is encrypted to a key is refused, since anyone can write one.
    pub fn key_from_passphrase(&self, passphrase: &Passphrase) -> Result<FileKey> {
        let kind = match &self.container {
            Container::Native { header, .. } => {
                FileKeyKind::Native(header.key_from_passphrase(passphrase, self.threads)?)
            }
            Container::Age(file) => FileKeyKind::Age(file.key_from_passphrase(passphrase)?),
        };
        Ok(FileKey { kind, recipient: None, passphrase: Some(passphrase.clone()) })
    }

    /// Authenticates the header with this file's key, and returns the content.
    pub fn open(self, key: &FileKey) -> Result<Reader<R>> {
        let damage_log = self.damage_log();
        let (layer, record) = match (self.container, &key.kind) {
            (Container::Native { mut source, header }, FileKeyKind::Native(key)) => {
                source.set_threads(self.threads);
                let payload =
                    payload::open(source, &header, key, self.signers.as_ref(), self.threads)?;
                // Opening the payload has checked the commitment.
                (Layer::new(payload, header.flags, self.threads), header.recorded_readers(key))
            }
            (Container::Age(file), FileKeyKind::Age(key)) => {
                (Layer::Age(Box::new(file.open(key, self.threads)?)), None)
            }
            _ => return Err(Error::NoKeyFits),
        };
        Ok(Reader { layer, info: self.info, record, recipient: key.recipient.clone(), damage_log })
    }
}

impl<R: Read + Seek> Decryptor<R> {
    /// Like [`new`](Self::new). In a file with parity, it also seeks past each sector that gives a
    /// read error, and reconstructs that as a lost shard. An input whose seeks fail is read as by `new`.
    pub fn seeking(input: R) -> Result<Self> {
        Self::from_start(Start::read(input, Some(R::seek), Armor::Either)?)
    }

    /// In place of [`open`](Self::open): hands all that can still be authenticated of a damaged or
    /// truncated binary mpkc file to `save`, in order, each part with its offset in the content.
    ///
    /// Parity corrects what it can first. After that, a damaged or unreadable byte loses its whole
    /// chunk, compressed block or signed segment. If the signer's key is lost,
    /// [`require_signer`](Self::require_signer) supplies it. This cannot get past a damaged header,
    /// or past bytes that were inserted or removed.
    pub fn salvage(
        self,
        key: &FileKey,
        save: impl FnMut(u64, &[u8]) -> Result<()>,
    ) -> Result<Salvaged> {
        let (Container::Native { mut source, header }, FileKeyKind::Native(key)) =
            (self.container, &key.kind)
        else {
            return Err(Error::NotInAge("salvage"));
        };
        source.set_threads(self.threads);
        if let CiphertextSource::Parity(shards) = &mut source {
            shards.is_salvaging = true;
        }
        let salvager = payload::Salvager::new(source, &header, key, self.signers.as_ref())?;
        salvage::run(salvager, header.flags, save)
    }
}

impl<R> Decryptor<R> {
    /// What the header says.
    pub fn info(&self) -> Info {
        self.info
    }

    /// The type of each stanza of an age file, such as `X25519`. Each is printable ASCII.
    pub fn age_stanza_types(&self) -> Vec<&str> {
        self.as_age().into_iter().flat_map(AgeDecryptor::stanza_types).collect()
    }

    pub(crate) fn as_age(&self) -> Option<&AgeDecryptor<R>> {
        if let Container::Age(file) = &self.container { Some(file) } else { None }
    }

    #[cfg(feature = "paper")]
    pub(crate) fn native_header(&self) -> Option<&Header> {
        if let Container::Native { header, .. } = &self.container { Some(header) } else { None }
    }

    pub(crate) fn damage_log(&self) -> DamageLog
    where
        R: Read,
    {
        match &self.container {
            Container::Native { source, .. } => source.damage_log(),
            Container::Age(_) => DamageLog::default(),
        }
    }
}

impl FileKey {
    /// The passphrase that it was found with.
    pub fn passphrase(&self) -> Option<&Passphrase> {
        self.passphrase.as_ref()
    }

    #[cfg(feature = "paper")]
    pub(crate) fn from_native(key: NativeFileKey) -> Self {
        Self { kind: FileKeyKind::Native(key), recipient: None, passphrase: None }
    }
}

fn describe_header(header: &Header, envelope: Info) -> Result<Info> {
    let bodies = header.bodies();
    let is_matrix_only = matches!(header.kind, Some(Kind::MatrixOnly));
    let (needs, passphrase_cost) = match header.kind {
        Some(Kind::Hybrid | Kind::MatrixOnly) => (Needs::Key, None),
        Some(Kind::Passphrase) => (Needs::Passphrase, Some(header::passphrase::cost(bodies[0])?)),
        None => (Needs::Unknown, None),
    };
    Ok(Info {
        format: Format::Mpkc,
        version: if envelope.parity.is_some() { erasure::VERSION } else { header::VERSION },
        needs,
        recipients: bodies.len(),
        unknown_stanzas: header.unknown_stanzas,
        post_quantum: Some(!is_matrix_only),
        signed: header.flags.signed,
        directory: header.flags.directory,
        compressed: header.flags.compressed,
        padded: header.flags.padded,
        records_readers: header.has_record(),
        insecure_matrix_only: is_matrix_only,
        passphrase_cost,
        ..envelope
    })
}

debug_fields!(Decryptor<R>, info);
debug_label!(FileKey);
