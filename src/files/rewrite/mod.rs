//! Encrypts a file again: for other recipients, with edited content, or as the result of a merge.
//!
//! [`Rekey::decide`] is where each of these meets the [policy](crate::policy).

mod edit;
mod merge;
mod rekey;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

pub use edit::EditPlan;
pub use merge::merge;
pub use rekey::RekeyPlan;

use super::encrypted_file::UnlockedFile;
use super::output::OutputOptions;
use super::recipient_list::RecipientList;
use crate::crypto::keys::Passphrase;
use crate::decrypt::Info;
use crate::encrypt::{Encryptor, Options};
use crate::error::{Context, Error, Result};
use crate::fingerprint::Fingerprint;
use crate::keys::{Format, Identity, KeyProvider, PublicKey};
use crate::policy::{self, AccessDiff, PolicyError, Recipients, Request};
use crate::refusal::Refusal;

/// How files are encrypted again. No plaintext touches the disk.
///
/// A file keeps its format, armor, compression, padding, parity, mode and record of recipients. It is
/// replaced only by a complete and synced file, and only if it has not changed meanwhile. Copies of
/// the old file still open with the old keys. `examples/rekey.rs` shows it in use.
///
/// The default gives each file to the keys on its nearest [list](RecipientList), or else to its own
/// recipients, and lets in no key that is not [added](Self::add).
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Rekey {
    named: Option<Protection>,
    added: Vec<PublicKey>,
    removed: BTreeSet<Fingerprint>,
    options: Options,
    output: OutputOptions,
    signature: Signature,
    remove_parity: bool,
    adopt: bool,
    allow_lock_out: bool,
    keep_recipients: bool,
}

/// Who is to open a file.
#[derive(Clone, Debug)]
enum Protection {
    Keys(Vec<PublicKey>),
    /// With no format, that of the old file. With no passphrase, the provider's.
    Passphrase(Option<Format>, Option<Passphrase>),
}

#[derive(Clone, Debug, Default)]
enum Signature {
    /// A signed file is refused.
    #[default]
    Undecided,
    Drop,
    /// With this identity, or else the provider's.
    Sign(Option<Identity>),
}

/// The recipients that the policy has allowed for one file.
#[derive(Clone, Debug)]
struct Decision {
    audience: Protection,
    diff: AccessDiff,
    /// The list that the keys came from.
    list: Option<PathBuf>,
    /// Whether a replacement of keys does not concern this file.
    is_skipped: bool,
}

impl Rekey {
    /// Gives each file to exactly these keys, whoever could open it before.
    pub fn new<'a>(recipients: impl IntoIterator<Item = &'a PublicKey>) -> Self {
        Self {
            named: Some(Protection::Keys(recipients.into_iter().cloned().collect())),
            ..Self::default()
        }
    }

    /// Puts each file under this passphrase.
    pub fn with_passphrase(passphrase: &Passphrase) -> Self {
        Self {
            named: Some(Protection::Passphrase(None, Some(passphrase.clone()))),
            ..Self::default()
        }
    }

    /// Puts each file, in this format, under the provider's [new passphrase](KeyProvider::new_passphrase).
    pub fn with_new_passphrase(format: Format) -> Self {
        Self { named: Some(Protection::Passphrase(Some(format), None)), ..Self::default() }
    }

    /// Lets these keys gain access. Where a list applies, they must be on it.
    #[expect(clippy::should_implement_trait, reason = "it is the counterpart of `remove`")]
    pub fn add<'a>(mut self, keys: impl IntoIterator<Item = &'a PublicKey>) -> Self {
        self.added.extend(keys.into_iter().cloned());
        self
    }

    /// Takes access from these keys. With [`add`](Self::add), only the files that they open change.
    pub fn remove(mut self, keys: impl IntoIterator<Item = Fingerprint>) -> Self {
        self.removed.extend(keys);
        self
    }

    /// Adds these options to those that each file has.
    pub fn options(self, options: Options) -> Self {
        Self { options, ..self }
    }

    /// Sets how a file is replaced.
    pub fn output_options(self, output: OutputOptions) -> Self {
        Self { output, ..self }
    }

    /// Whether a file with no record of its recipients gets one. A list's keys are always recorded.
    pub fn record_readers(mut self, record_readers: bool) -> Self {
        self.options.record_readers = record_readers;
        self
    }

    /// Whether a file loses its parity.
    pub fn remove_parity(self, remove_parity: bool) -> Self {
        Self { remove_parity, ..self }
    }

    /// Signs the new files. The old ones must be signed by the user or by a
    /// [required signer](KeyProvider::required_signers), or else that is [`Refusal::UnverifiedContent`].
    pub fn sign(self, signer: &Identity) -> Self {
        Self { signature: Signature::Sign(Some(signer.clone())), ..self }
    }

    /// The same with the provider's [signer](KeyProvider::signer).
    pub fn sign_as_user(self) -> Self {
        Self { signature: Signature::Sign(None), ..self }
    }

    /// Whether to sign content that anyone could have planted.
    pub fn adopt(self, adopt: bool) -> Self {
        Self { adopt, ..self }
    }

    /// Whether a signed file may become unsigned. By default that is [`Refusal::LosesSignature`].
    pub fn drop_signature(self, drop_signature: bool) -> Self {
        match self.signature {
            Signature::Sign(_) => self,
            _ => Self {
                signature: if drop_signature { Signature::Drop } else { Signature::Undecided },
                ..self
            },
        }
    }

    /// Whether the new keys may leave out all of the user's. By default that is [`Refusal::LocksOut`].
    pub fn allow_lock_out(self, allow_lock_out: bool) -> Self {
        Self { allow_lock_out, ..self }
    }

    /// Whether any change of a file's known recipients is refused.
    pub fn keep_recipients(self, keep_recipients: bool) -> Self {
        Self { keep_recipients, ..self }
    }

    /// The list that applies to `path`, with its keys, unless the recipients are named.
    fn find_list(
        &self,
        path: &Path,
        keys: &mut dyn KeyProvider,
    ) -> Result<Option<(PathBuf, Vec<PublicKey>)>> {
        let list = if self.named.is_some() { None } else { RecipientList::find(path)? };
        list.map(|list| keys.read_recipient_list(&list).map(|members| (list, members))).transpose()
    }

    /// Decides who may open the file called `name`, which the `current` recipients open now.
    fn decide(
        &self,
        name: &Path,
        current: &Recipients,
        list: Option<&(PathBuf, Vec<PublicKey>)>,
        keys: &mut dyn KeyProvider,
    ) -> Result<Decision> {
        let named = match &self.named {
            Some(Protection::Keys(named)) => Some(named),
            // A new passphrase lets no key in.
            Some(passphrase) => {
                let diff = AccessDiff::new(current, BTreeSet::new());
                return Ok(Decision {
                    audience: passphrase.clone(),
                    diff,
                    list: None,
                    is_skipped: false,
                });
            }
            None => None,
        };
        let (list, listed) = list.map(|(path, members)| (path.clone(), members)).unzip();
        let request = Request {
            named: named.map(|named| get_fingerprints(named)),
            listed: listed.map(|listed| get_fingerprints(listed)),
            add: get_fingerprints(&self.added),
            remove: self.removed.clone(),
            keep_recipients: self.keep_recipients,
        };
        let refuse = |reason| Error::Policy { path: name.into(), list: list.clone(), reason };
        let diff = policy::decide(current, &request).map_err(refuse)?;
        let at_hand = named.or(listed).into_iter().flatten().chain(&self.added);
        let audience =
            Protection::Keys(resolve_keys(&diff.recipients, at_hand, keys).map_err(refuse)?);
        Ok(Decision { audience, diff, list, is_skipped: request.skips(current) })
    }

    fn signs(&self) -> bool {
        matches!(self.signature, Signature::Sign(_))
    }

    /// Refuses what the header alone shows that a rewrite would lose.
    fn check_header(&self, name: &Path, info: Info) -> Result<()> {
        if info.signed && matches!(self.signature, Signature::Undecided) {
            return Err(Error::refused(name, Refusal::LosesSignature));
        }
        Ok(())
    }

    /// Refuses to sign content that anyone could have planted. Returns whether the signer changes.
    fn check_signer(&self, file: &mut UnlockedFile, keys: &mut dyn KeyProvider) -> Result<bool> {
        let Signature::Sign(signer) = &self.signature else { return Ok(file.reader.info().signed) };
        let mut own_keys: Vec<_> =
            signer.iter().map(|signer| signer.public_key().clone()).collect();
        own_keys.extend(keys.own_keys()?.into_iter().filter(|key| key.format() == Format::Mpkc));
        file.reader.prefetch().at(&file.origin.name)?;
        let index = file
            .reader
            .signer()
            .and_then(|old| own_keys.iter().position(|key| key == old.public_key()));
        if index.is_none() && !self.adopt && keys.required_signers().is_none() {
            return Err(Error::refused(file.name(), Refusal::UnverifiedContent));
        }
        Ok(index != Some(0))
    }

    /// Refuses to replace a file by one that the user could not open.
    fn check_lock_out(
        &self,
        file: &UnlockedFile,
        audience: &Protection,
        keys: &mut dyn KeyProvider,
    ) -> Result<()> {
        let Protection::Keys(new) = audience else { return Ok(()) };
        // The other identities are read only if they are needed, since that may run a command.
        let is_allowed = self.allow_lock_out
            || file.reader.recipient.as_ref().is_some_and(|key| new.contains(key))
            || keys.own_keys().unwrap_or_default().iter().any(|key| new.contains(key));
        if !is_allowed {
            return Err(Error::refused(file.name(), Refusal::LocksOut));
        }
        Ok(())
    }

    /// All that the `old` file had and can keep in `format`, and what the options add.
    fn merge_options(
        &self,
        name: &Path,
        old: Option<&UnlockedFile>,
        decision: &Decision,
        format: Format,
    ) -> Result<Options> {
        let new = self.options;
        let old = old.map(|old| get_options(old, format)).unwrap_or_default();
        let options = Options {
            armor: new.armor || old.armor,
            directory: old.directory,
            compression_level: new.compression_level.or(old.compression_level),
            pad: new.pad || old.pad,
            parity: new.parity.or(old.parity).filter(|_| !self.remove_parity),
            record_readers: new.record_readers
                || old.record_readers
                || (decision.list.is_some() && format == Format::Mpkc),
            threads: new.threads,
        };
        options.check(format).at(name)?;
        if self.signs() && format == Format::Age {
            return Err(Error::NotInAge("signature")).at(name);
        }
        Ok(options)
    }

    /// This is when a new passphrase, or the signer's, is asked for.
    fn build_encryptor(
        &self,
        name: &Path,
        audience: &Protection,
        format: Format,
        options: Options,
        keys: &mut dyn KeyProvider,
    ) -> Result<Encryptor> {
        let mut encryptor = match audience {
            Protection::Keys(recipients) => Encryptor::new(recipients).at(name)?,
            Protection::Passphrase(_, Some(passphrase)) => {
                Encryptor::with_passphrase_in(format, passphrase)
            }
            Protection::Passphrase(_, None) => Encryptor::with_passphrase_in(
                format,
                &keys.new_passphrase(&name.to_string_lossy())?,
            ),
        };
        if let Some(prompts) = keys.plugin_prompts() {
            encryptor = encryptor.prompts(prompts);
        }
        if let Signature::Sign(signer) = &self.signature {
            encryptor = encryptor.sign(&signer.clone().map_or_else(|| keys.signer(), Ok)?);
        }
        encryptor.options(options).at(name)
    }
}

impl Protection {
    /// The format of the new file, where the old one has the `default`.
    fn get_format(&self, default: Format) -> Format {
        match self {
            Self::Keys(keys) => keys.first().map_or(default, PublicKey::format),
            Self::Passphrase(format, _) => format.unwrap_or(default),
        }
    }
}

/// The options of `file` that a file of this `format` can have.
fn get_options(file: &UnlockedFile, format: Format) -> Options {
    let info = file.reader.info();
    let armored = Options { armor: info.armored, ..Options::default() };
    if format == Format::Age {
        return armored;
    }
    Options {
        directory: info.directory,
        compression_level: info.compressed.then_some(Options::DEFAULT_COMPRESSION_LEVEL),
        pad: info.padded,
        parity: info.parity,
        record_readers: file.reader.record.is_some(),
        ..armored
    }
}

/// Whether `options` ask for anything that `file` lacks. A single key needs no record.
fn changes_options(file: &UnlockedFile, options: Options) -> bool {
    let old = get_options(file, file.reader.info().format);
    old != Options { threads: 0, record_readers: old.record_readers, ..options }
}

fn get_fingerprints(keys: &[PublicKey]) -> BTreeSet<Fingerprint> {
    keys.iter().map(PublicKey::fingerprint).collect()
}

/// The public keys with these fingerprints: those `at_hand` in their order, and then the provider's.
fn resolve_keys<'a>(
    fingerprints: &BTreeSet<Fingerprint>,
    at_hand: impl Iterator<Item = &'a PublicKey>,
    keys: &mut dyn KeyProvider,
) -> std::result::Result<Vec<PublicKey>, PolicyError> {
    let mut missing = fingerprints.clone();
    let mut resolved: Vec<_> =
        at_hand.filter(|key| missing.remove(&key.fingerprint())).cloned().collect();
    missing.retain(|&fingerprint| {
        keys.find_public_key(fingerprint).map(|key| resolved.push(key)).is_none()
    });
    if missing.is_empty() { Ok(resolved) } else { Err(PolicyError::MissingKeys(missing)) }
}
