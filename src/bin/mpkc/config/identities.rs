//! The user's identities: those of `-i`, or else the default one. Each is unlocked at most once.

use std::path::{Path, PathBuf};

use clap::Args;
use mpkc::{Error, Format, Identity, PublicKey, StoredIdentity};

use super::key_file::{self, NamedIdentity};
use super::passphrase::PassphraseSource;
use super::{command, home};
use crate::diagnostics::{Exit, Failure, Result, format};
use crate::files::input;
use crate::options::FOR_SCRIPTS;
use crate::terminal::warn;

#[derive(Args, Default)]
pub struct IdentityArgs {
    /// Use this mpkc, age or SSH private key. Can be repeated. By default, mpkc uses $MPKC_IDENTITY
    /// or the key that `mpkc keygen` made
    #[arg(short, long, visible_alias = "key", value_name = "KEYFILE")]
    pub identity: Vec<PathBuf>,

    /// Read your private key's passphrase from the first line of FILE
    #[arg(long, value_name = "FILE", help_heading = FOR_SCRIPTS)]
    pub key_passphrase_file: Option<PathBuf>,
}

/// The identities of one run.
pub struct Identities {
    /// Those of `-i`.
    named: Vec<NamedIdentity>,
    /// Read when it is first needed, and never again: it may come from a pipe or a command.
    default: Option<Result<Vec<NamedIdentity>>>,
    passphrase: PassphraseSource,
}

impl IdentityArgs {
    /// The first key file, for a command that rewrites it.
    pub fn get_first_path(&self) -> Result<PathBuf> {
        match self.identity.first() {
            Some(path) => Ok(path.clone()),
            None if is_from_command() => {
                let message = "it supplies the identity, so there is no file to change";
                Err(Failure::about(command::IDENTITY.0, Exit::Usage, message)
                    .hint("name a key file with -i"))
            }
            None => home::default_identity(),
        }
    }

    /// The key files and the passphrase file. `--me` may fall back on the default identity and on
    /// the stored one, so they always count.
    pub fn secret_paths(&self) -> Vec<PathBuf> {
        let mut paths = self.identity.clone();
        let default = home::default_identity().ok();
        paths.extend(default.filter(|path| self.identity.is_empty() || path.is_file()));
        paths.extend(home::stored_identity().ok().filter(|path| path.is_file()));
        paths.extend(self.key_passphrase_file.clone());
        paths
    }
}

impl Identities {
    /// Reads the files of `-i`.
    pub fn new(args: &IdentityArgs) -> Result<Self> {
        let (mut named, mut unusable) = (Vec::new(), Vec::new());
        for path in &args.identity {
            match key_file::load_identities(path, "--identity")? {
                Ok(identities) => named.extend(identities),
                Err(failure) => unusable.push(failure),
            }
        }
        // A key that mpkc cannot use is an error only if there is no other.
        let fatal = if named.is_empty() { unusable.pop() } else { None };
        for message in unusable.into_iter().filter_map(|failure| failure.message) {
            warn!("{message}. It is skipped");
        }
        let passphrase = PassphraseSource::new("--key-passphrase-file", &args.key_passphrase_file);
        fatal.map_or(
            Ok(Self {
                named,
                default: None,
                passphrase: passphrase.or_command(command::KEY_PASSPHRASE),
            }),
            Err,
        )
    }

    /// Those of `-i`, or else the default ones. It runs a command if it must.
    pub fn get_selected(&mut self) -> Result<Vec<NamedIdentity>> {
        if self.named.is_empty() { self.get_default() } else { Ok(self.named.clone()) }
    }

    /// Whether the user has no identity at all.
    pub fn is_absent(&self) -> bool {
        let has_no_file =
            || home::stored_identity().map_or(true, |path| matches!(path.try_exists(), Ok(false)));
        self.named.is_empty()
            && home::selected_identity().is_none()
            && !command::IDENTITY.is_set()
            && has_no_file()
    }

    /// The first mpkc identity: one of `-i`, else the default, else the one in `MPKC_HOME`.
    pub fn get_own(&mut self) -> Result<NamedIdentity> {
        let find = |identities: &[NamedIdentity]| {
            identities.iter().find(|one| one.stored.format() == Format::Mpkc).cloned()
        };
        if let Some(identity) = find(&self.named) {
            return Ok(identity);
        }
        if let Some(identity) = find(&self.get_default()?) {
            return Ok(identity);
        }
        let path = home::stored_identity()?;
        find(&load_stored(&path)?).ok_or_else(|| {
            Failure::about(path, Exit::Io, "it is an age or SSH key, and an mpkc key is needed")
                .hint("name your .key file with -i")
        })
    }

    /// The key of `--me`. No passphrase is asked for.
    pub fn get_own_key(&mut self) -> Result<PublicKey> {
        Ok(self.get_own()?.stored.public_keys()[0].clone())
    }

    /// The public keys of the selected identities and of the default one, as far as they can be told
    /// with no passphrase.
    pub fn list_own_keys(&mut self) -> Result<Vec<PublicKey>> {
        if self.is_absent() {
            return Ok(Vec::new());
        }
        let mut identities = self.get_selected()?;
        identities.extend(self.get_own().into_iter().chain(self.get_default().unwrap_or_default()));
        Ok(identities.iter().flat_map(NamedIdentity::public_keys).collect())
    }

    /// The mpkc identity, for a command that works on exactly one.
    pub fn unlock_only(&mut self) -> Result<Identity> {
        match &self.get_selected()?[..] {
            [only] if only.stored.format() == Format::Mpkc => self.unlock(only),
            all if let Some(other) = all.iter().find(|one| one.stored.format() != Format::Mpkc) => {
                Err(Failure::about(
                    &other.name,
                    Exit::Io,
                    "it is an age or SSH key, and this takes mpkc keys",
                )
                .hint("use age-keygen or ssh-keygen for such a key"))
            }
            _ => Err(Failure::new(
                Exit::Usage,
                "this command works on one identity, and there are several",
            )
            .hint("name one key file with -i, and keep one identity in it")),
        }
    }

    pub fn unlock(&mut self, identity: &NamedIdentity) -> Result<Identity> {
        let NamedIdentity { name, stored, unlocked } = identity;
        let unlock = || {
            if !stored.is_protected() {
                return stored.unlock(None).map_err(|error| Failure::of(name, error));
            }
            self.passphrase.try_on(name, |passphrase| stored.unlock(Some(passphrase)))
        };
        unlocked.get_or_init(unlock).clone()
    }

    /// The public keys of `identity`. A passphrase is asked for only where they are not in the clear.
    pub fn reveal_public_keys(&mut self, identity: &NamedIdentity) -> Result<Vec<PublicKey>> {
        let mut keys = identity.public_keys();
        if keys.is_empty() && identity.stored.is_protected() {
            keys = self.unlock(identity)?.public_keys().to_vec();
        }
        if keys.is_empty() || identity.stored.uses_plugin() {
            let message = "it is a plugin's identity, which does not show its public key";
            return Err(Failure::about(&identity.name, Exit::Io, message)
                .hint("look for a line with age1... in its comments, or ask the plugin"));
        }
        Ok(keys)
    }

    /// The identities of `-i`, as their files hold them.
    pub fn named(&self) -> impl Iterator<Item = (&str, &StoredIdentity)> {
        self.named.iter().map(|identity| (&*identity.name, &identity.stored))
    }

    fn get_default(&mut self) -> Result<Vec<NamedIdentity>> {
        let name = command::IDENTITY.0;
        let load = || match home::selected_identity() {
            Some(path) => key_file::load_identities(&path, "MPKC_IDENTITY")?,
            None if is_from_command() => command::IDENTITY.run(|text| {
                key_file::read_identities(name, text)
                    .map_err(|error: Error| Failure::of(name, error))
            }),
            None => load_stored(&home::stored_identity()?),
        };
        self.default.get_or_insert_with(load).clone()
    }
}

fn is_from_command() -> bool {
    home::selected_identity().is_none() && command::IDENTITY.is_set()
}

fn load_stored(path: &Path) -> Result<Vec<NamedIdentity>> {
    if input::is_missing(path) {
        return Err(Failure::about(format::path(path), Exit::Io, "there is no default identity")
            .hint("name your .key file with -i. `mpkc keygen --restore` makes a lost key again from its recovery phrase, and `mpkc keygen` makes a new one, which opens no existing file"));
    }
    key_file::load_identities(path, "MPKC_HOME")?
}
