//! Plugins: programs named `age-plugin-NAME`, which the `age` crate finds on `PATH` and talks to.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::{env, io};

pub(super) use age::plugin::{Identity, Recipient};
use age::plugin::{IdentityPluginV1, RecipientPluginV1};
use age::secrecy::SecretString;
use age::{DecryptError, EncryptError};
use age_core::format::{FileKey, Stanza};
use age_core::plugin::{Connection, IDENTITY_V1};

pub(super) use super::prompts::Prompter;
use crate::error::Error;

/// A plugin with its keys. It fails with an [`Error::Plugin`] inside the crate's I/O error.
pub(super) struct Plugin<Client> {
    program: String,
    client: Client,
}

/// The plugin `name`, for those of `keys` that name it.
pub(super) fn for_recipients(
    name: &str,
    keys: &[Recipient],
    prompter: &Prompter,
) -> Result<Plugin<RecipientPluginV1<Prompter>>, Error> {
    Plugin::find(name, || RecipientPluginV1::new(name, keys, &[], prompter.clone()).ok())
}

/// The plugin `name`, for those of `keys` that name it.
pub(super) fn for_identities(
    name: &str,
    keys: &[Identity],
    prompter: &Prompter,
) -> Result<Plugin<IdentityPluginV1<Prompter>>, Error> {
    Plugin::find(name, || IdentityPluginV1::new(name, keys, prompter.clone()).ok())
}

/// The crate also tries `.exe` under WSL, and the endings in `PATHEXT` on Windows.
fn find(directory: &Path, program: &str) -> Option<PathBuf> {
    let listed = env::var("PATHEXT").unwrap_or_default();
    let extensions = ["", ".exe"].into_iter().chain(listed.split(';'));
    extensions
        .map(|extension| directory.join(format!("{program}{extension}")))
        .find(|path| path.is_file())
}

impl<Client> Plugin<Client> {
    /// Has the crate `look_up` the program, unless that could find a file in the working directory.
    ///
    /// The crate follows empty and relative entries of `PATH`, so a directory of downloads could supply
    /// the program that is handed the keys.
    fn find(name: &str, look_up: impl FnOnce() -> Option<Client>) -> Result<Self, Error> {
        let program = format!("age-plugin-{name}");
        for directory in env::split_paths(&env::var_os("PATH").unwrap_or_default()) {
            let is_passed_over = cfg!(windows) && directory.as_os_str().is_empty();
            if directory.is_relative() && !is_passed_over && find(&directory, &program).is_some() {
                return Err(Error::Plugin(format!(
                    "{program} was not run: an empty or relative entry of PATH leads to it"
                )));
            }
        }
        let client = look_up().ok_or_else(|| Error::MissingPlugin(program.clone()))?;
        Ok(Self { program, client })
    }

    fn failure(&self, cause: &str) -> io::Error {
        Error::Plugin(format!("{} failed: {}", self.program, without_isolates(cause))).into()
    }

    fn broken(&self, cause: &io::Error) -> io::Error {
        match cause.kind() {
            io::ErrorKind::ConnectionAborted | io::ErrorKind::BrokenPipe => {
                self.failure("it ended before it had answered")
            }
            _ => self.start_failure().unwrap_or_else(|| self.failure(&cause.to_string())),
        }
    }

    /// Why the plugin cannot start, if it cannot. The crate takes that for a key that does not
    /// fit, so the only way to find out is to try again.
    fn start_failure(&self) -> Option<io::Error> {
        let directories = env::var_os("PATH")?;
        let mut cause = None;
        for directory in env::split_paths(&directories).filter(|directory| directory.is_absolute())
        {
            if let Some(path) = find(&directory, &self.program) {
                cause = Some(Connection::open(&path, IDENTITY_V1).err()?);
            }
        }
        let (cause, temporary) = (cause?, env::temp_dir());
        // Only an error about the directory is wrapped, to add its path.
        let message = format!("{} could not be started", self.program);
        Some(
            match cause.raw_os_error() {
                Some(_) => Error::Plugin(format!("{message}: {cause}")),
                None => Error::PluginTempDirectory(format!(
                    "{message}: no directory can be made in {} (TMPDIR): {cause}",
                    temporary.display()
                )),
            }
            .into(),
        )
    }
}

impl age::Recipient for Plugin<RecipientPluginV1<Prompter>> {
    fn wrap_file_key(&self, key: &FileKey) -> Result<(Vec<Stanza>, HashSet<String>), EncryptError> {
        self.client.wrap_file_key(key).map_err(|error| match error {
            EncryptError::Io(cause) => self.broken(&cause).into(),
            refusal => self.failure(&refusal.to_string()).into(),
        })
    }
}

impl age::Identity for Plugin<IdentityPluginV1<Prompter>> {
    fn unwrap_stanza(&self, stanza: &Stanza) -> Option<Result<FileKey, DecryptError>> {
        self.unwrap_stanzas(std::slice::from_ref(stanza))
    }

    fn unwrap_stanzas(&self, stanzas: &[Stanza]) -> Option<Result<FileKey, DecryptError>> {
        let Some(answer) = self.client.unwrap_stanzas(stanzas) else {
            return Some(Err(self.start_failure()?.into()));
        };
        Some(answer.map_err(|error| match error {
            DecryptError::Io(cause) => self.broken(&cause).into(),
            refusal => self.failure(&refusal.to_string()).into(),
        }))
    }
}

impl age::Callbacks for Prompter {
    fn display_message(&self, message: &str) {
        if let Some(prompts) = &self.0 {
            prompts.show(&without_isolates(message));
        }
    }

    fn confirm(&self, question: &str, yes: &str, no: Option<&str>) -> Option<bool> {
        self.0.as_ref()?.confirm(question, yes, no)
    }

    fn request_public_string(&self, question: &str) -> Option<String> {
        self.0.as_ref()?.ask(question)
    }

    fn request_passphrase(&self, question: &str) -> Option<SecretString> {
        let secret = self.0.as_ref()?.ask_secret(question)?;
        Some(secret.as_str().into())
    }
}

/// The crate puts marks of writing direction around the names in its messages.
fn without_isolates(text: &str) -> String {
    text.replace(['\u{2068}', '\u{2069}'], "")
}
