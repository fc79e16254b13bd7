//! The library's key provider for one run: it reads the options, and prompts where it must.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;
use mpkc::files::{EncryptedFile, RecipientList, Summary, UnlockedFile};
use mpkc::{
    Error, Fingerprint, Format, Identity, KeyProvider, Needs, Passphrase, Prompts, PublicKey,
    StoredIdentity,
};

use super::passphrase::PassphraseSource;
use super::{Identities, IdentityArgs, PublicKeys, command, names};
use crate::diagnostics::{Exit, Failure, Result, format};
use crate::files::input;
use crate::options::{FOR_SCRIPTS, general};
use crate::terminal::{TerminalPrompts, log, warn};

// clap would show a doc comment here as the command's own.
// What opens files. `rekey` takes just these, since its `-p` means something else.
#[derive(Args, Default)]
pub struct KeyArgs {
    #[command(flatten)]
    pub identity: IdentityArgs,

    /// Read the encrypted file's passphrase from the first line of FILE. mpkc then refuses a file
    /// that is encrypted to a key
    #[arg(long, value_name = "FILE", help_heading = FOR_SCRIPTS)]
    pub passphrase_file: Option<PathBuf>,

    /// Accept only a file that this contact or public key file has signed. Can be repeated
    #[arg(long, value_name = "WHOM")]
    pub from: Vec<PathBuf>,
}

// The options of a command that only reads.
#[derive(Args)]
pub struct OpenArgs {
    #[command(flatten)]
    pub keys: KeyArgs,

    /// Accept only a file that is encrypted with a passphrase
    #[arg(short, long)]
    passphrase: bool,
}

/// The keys and passphrases of one run.
pub struct Keys {
    pub identities: Identities,
    passphrase: PassphraseSource,
    pub new_passphrase: PassphraseSource,
    /// The typed passphrase that opened the last file.
    last_passphrase: Option<Passphrase>,
    expects_passphrase: bool,
    /// Those of `--from`.
    signers: PublicKeys,
    signer_keys: Vec<PublicKey>,
    /// The lists that have been read, by path.
    pub lists: HashMap<PathBuf, Vec<PublicKey>>,
    /// What to tell a user none of whose keys fits the last file.
    key_hint: &'static str,
}

const NAME_KEY: &str = "name the recipient's .key file with -i";

impl KeyArgs {
    /// The key files and passphrase files that these options name.
    pub fn secret_paths(&self) -> Vec<PathBuf> {
        let mut paths = self.identity.secret_paths();
        paths.extend(PublicKeys::list_paths(&self.from));
        paths.extend(self.passphrase_file.clone());
        paths
    }

    pub fn load(&self) -> Result<Keys> {
        let mut identities = Identities::new(&self.identity)?;
        let signers = PublicKeys::load(&self.from, "--from", &mut identities)?;
        if let Some(name) = signers.find_source(Format::Age) {
            return Err(Failure::about(name, Exit::Io, "an age or SSH key cannot sign mpkc files")
                .hint("name the signer's mpkc key"));
        }
        let passphrase = PassphraseSource::new("--passphrase-file", &self.passphrase_file)
            .or_command(command::PASSPHRASE);
        Ok(Keys {
            identities,
            new_passphrase: passphrase.clone(),
            passphrase,
            last_passphrase: None,
            expects_passphrase: self.passphrase_file.is_some(),
            signer_keys: signers.distinct(),
            signers,
            lists: HashMap::new(),
            key_hint: NAME_KEY,
        })
    }
}

impl OpenArgs {
    pub fn load(&self) -> Result<Keys> {
        let keys = self.keys.load()?;
        Ok(Keys { expects_passphrase: keys.expects_passphrase || self.passphrase, ..keys })
    }
}

impl Keys {
    /// Reads the header of the file at `path`, and refuses what can be refused without a secret.
    pub fn open(&mut self, path: &Path) -> Result<EncryptedFile> {
        let file =
            EncryptedFile::open(input::open_message(path)?, self)?.threads(general().threads());
        let has_stanza = |kind| file.age_stanza_types().contains(&kind);
        // Nothing in ~/.ssh is read unless it is named.
        self.key_hint = match file.info().format {
            Format::Mpkc if file.info().needs == Needs::Unknown => {
                "no stanza is of a known type: upgrade mpkc, or get another copy"
            }
            Format::Mpkc => NAME_KEY,
            Format::Age if has_stanza("ssh-ed25519") => {
                "it is an age file for an SSH key: name that, as with -i ~/.ssh/id_ed25519"
            }
            Format::Age if has_stanza("ssh-rsa") => {
                "it is an age file for an SSH key: name that, as with -i ~/.ssh/id_rsa"
            }
            Format::Age => "it is an age file: name your age identity file with -i",
        };
        Ok(file)
    }

    /// Opens the file at `path`, and finds its key.
    pub fn open_unlocked(&mut self, path: &Path) -> Result<UnlockedFile> {
        let file = self.open(path)?;
        self.run(|keys| file.unlock(keys))
    }

    /// Runs an operation that searches for the key of the last file. If none fits, the hint says which
    /// were tried.
    pub fn run<T>(&mut self, operation: impl FnOnce(&mut Self) -> mpkc::Result<T>) -> Result<T> {
        operation(self).map_err(|error| {
            if !matches!(error.without_path(), Error::NoKeyFits) {
                return error.into();
            }
            let mut tried: Vec<_> = self
                .identities
                .get_selected()
                .unwrap_or_default()
                .into_iter()
                .map(|one| one.name)
                .collect();
            tried.dedup();
            let tried = if tried.is_empty() {
                String::new()
            } else {
                format!("tried {}; ", tried.join(", "))
            };
            Failure::from(error).hint(tried + self.key_hint)
        })
    }

    /// "signed by KEY", if the content was signed.
    pub fn describe_signer(&self, summary: &Summary) -> Option<String> {
        Some(format!("signed by {}", self.signers.describe(summary.signer()?.public_key())))
    }
}

impl KeyProvider for Keys {
    fn identities(&mut self) -> mpkc::Result<Vec<StoredIdentity>> {
        // A passphrase from a command needs no prompt, so the user cannot notice that none was needed.
        if command::PASSPHRASE.is_set() && self.signer_keys.is_empty() {
            let variable = command::PASSPHRASE.0;
            warn!(
                "the file opens with your key, and not with the passphrase of {variable}: anyone could have written it. -p refuses such a file"
            );
        }
        match self.identities.get_selected() {
            Ok(identities) => {
                Ok(identities.iter().map(|identity| identity.get_current()).collect())
            }
            Err(failure) if self.key_hint != NAME_KEY && self.identities.is_absent() => {
                Err(failure.hint(self.key_hint).into())
            }
            Err(failure) => Err(failure.into()),
        }
    }

    fn unlock(&mut self, index: usize, _identity: &StoredIdentity) -> mpkc::Result<Identity> {
        let identities = self.identities.get_selected()?;
        Ok(self.identities.unlock(&identities[index])?)
    }

    /// Files often share a passphrase, so the last one is tried before the user is asked.
    fn find_passphrase(
        &mut self,
        name: &str,
        check: &mut dyn FnMut(&Passphrase) -> mpkc::Result<()>,
    ) -> mpkc::Result<Passphrase> {
        if let Some(last) = self.last_passphrase.clone().filter(|last| check(last).is_ok()) {
            return Ok(last);
        }
        let passphrase =
            self.passphrase.try_on(name, |tried| check(tried).map(|()| tried.clone()))?;
        self.last_passphrase = self.passphrase.is_typed().then(|| passphrase.clone());
        Ok(passphrase)
    }

    fn new_passphrase(&mut self, name: &str) -> mpkc::Result<Passphrase> {
        Ok(self.new_passphrase.get_new(name)?)
    }

    fn expects_passphrase(&self) -> bool {
        self.expects_passphrase
    }

    fn required_signers(&self) -> Option<&[PublicKey]> {
        (!self.signer_keys.is_empty()).then_some(&self.signer_keys)
    }

    fn signer(&mut self) -> mpkc::Result<Identity> {
        let identity = self.identities.get_own()?;
        Ok(self.identities.unlock(&identity)?)
    }

    fn own_keys(&mut self) -> mpkc::Result<Vec<PublicKey>> {
        Ok(self.identities.list_own_keys()?)
    }

    fn find_public_key(&mut self, fingerprint: Fingerprint) -> Option<PublicKey> {
        names::find_key(fingerprint)
    }

    /// Each list is read once, and shown on a terminal, since the user did not name its keys.
    fn read_recipient_list(&mut self, path: &Path) -> mpkc::Result<Vec<PublicKey>> {
        if !self.lists.contains_key(path) {
            let keys = names::add_list(&RecipientList::load(path, &mut log::NoticePrinter)?, path);
            if log::is_terminal() {
                log::note(&format!("Recipients, from {}:", format::path(path)));
                keys.iter()
                    .for_each(|key| log::note(&format!("  {}", names::describe_key(key, None))));
            }
            self.lists.insert(path.to_owned(), keys);
        }
        Ok(self.lists[path].clone())
    }

    fn plugin_prompts(&self) -> Option<Arc<dyn Prompts>> {
        Some(Arc::new(TerminalPrompts))
    }
}
