//! Changing a file's content, as `edit`, `env set` and `env unset` all do it.

use std::env;
use std::io::{Read, Seek};
use std::path::{Path, PathBuf};

use clap::Args;
use mpkc::files::{EditPlan, Rekey};
use mpkc::{Error, ErrorKind, Format, KeyProvider, Refusal};

use super::access;
use super::batch::Staged;
use crate::args::{RewriteArgs, format_sizes};
use crate::config::{OpenArgs, ToArgs};
use crate::diagnostics::{Exit, Failure, INSPECT_HINT, Result, for_shell, format};
use crate::files::input;
use crate::reporter::Reporter;
use crate::sys;
use crate::terminal::{log, warn};

#[derive(Args)]
#[command(mut_arg("passphrase", |arg| arg.help("Protect a new file with a passphrase. An existing file must already have one")))]
pub struct ChangeArgs {
    #[command(flatten)]
    to: ToArgs,

    #[command(flatten)]
    open: OpenArgs,

    /// Write text that can be pasted into e-mail or chat
    #[arg(short, long)]
    armor: bool,

    #[command(flatten)]
    rewrite: RewriteArgs,
}

/// A change that nothing is left to refuse of, and that asks the user nothing more.
pub struct Change {
    pub name: String,
    pub plan: EditPlan,
    pub reporter: Reporter,
}

impl ChangeArgs {
    /// The key files and passphrase files that these options name.
    pub fn secret_paths(&self) -> Vec<PathBuf> {
        [self.open.keys.secret_paths(), self.to.paths()].concat()
    }

    /// Does all that may be refused or may prompt. Without `force`, the file keeps its recipients.
    pub fn plan(&self, path: &Path, force: bool) -> Result<Change> {
        let name = input::name(path);
        check_path(path)?;
        let mut keys = self.open.load()?;
        keys.new_passphrase.waits_for_reader = true;
        let sets_passphrase = keys.expects_passphrase() && input::is_missing(path);
        let named =
            (!self.to.is_empty()).then(|| self.to.load(&mut keys.identities)).transpose()?;
        let rekey = match &named {
            Some(_) if sets_passphrase => {
                return Err(Failure::about(
                    &name,
                    Exit::Usage,
                    "a new file takes either recipients or a passphrase",
                )
                .hint("leave out --to and --me, or leave out -p and --passphrase-file"));
            }
            Some(named) => self
                .rewrite
                .write
                .choose_format(Some(named), None)
                .map(|_| Rekey::new(named.iter()))?,
            None if sets_passphrase => {
                Rekey::with_new_passphrase(self.rewrite.write.choose_format(None, Some(path))?)
            }
            None => Rekey::default(),
        };
        let rekey = self
            .rewrite
            .apply(rekey, self.armor, named.as_ref())
            .keep_recipients(!force)
            .allow_lock_out(force);
        let mut reporter = Reporter::new(&keys);
        let plan = keys.run(|keys| {
            rekey.plan_edit(path, keys, &mut reporter).map_err(|error| explain(error, path))
        })?;
        if plan.access_diff().is_known && !plan.access_diff().is_empty() {
            log::summary(&format!("{name}: {}", access::describe_diff(plan.access_diff(), "will")));
        }
        Ok(Change { name, plan, reporter })
    }
}

impl Change {
    /// Replaces the file with `content`. If that cannot be, the file stays and `content` is rescued.
    pub fn save(&mut self, mut content: impl Read + Seek + Send) -> Result {
        let (name, options) = (&self.name, self.plan.options());
        let staged = self.plan.execute(&mut content, &mut self.reporter).map(|transaction| {
            Staged::new(transaction, name.clone(), |summary| {
                format!("Encrypted {} to {name}", format_sizes(options, summary))
            })
        });
        self.reporter = Reporter::default();
        staged
            .map_err(Failure::from)
            .and_then(Staged::commit)
            .map_err(|failure| self.rescue(vec![content], failure))
    }

    /// For content that needs no saving. A `likely_cause` of why turns the note into a warning.
    pub fn report_unchanged(&self, likely_cause: Option<&str>) {
        let state = if self.plan.exists() {
            "is unchanged"
        } else {
            "was not created, since nothing was written"
        };
        match likely_cause {
            Some(likely_cause) => warn!("{} {state}. {likely_cause}", self.name),
            None => log::note(&format!("{} {state}", self.name)),
        }
    }

    /// Saves each of `versions` under a new name, and adds to `failure` where that is.
    pub fn rescue(&self, versions: Vec<impl Read + Seek + Send>, failure: Failure) -> Failure {
        versions.into_iter().enumerate().fold(failure, |failure, (index, content)| {
            let subject = if index == 0 { "Your edit" } else { "Another version" };
            self.rescue_version(
                &format!("{}. {subject}", failure.message.unwrap_or_default()),
                content,
            )
        })
    }

    fn rescue_version(&self, prefix: &str, mut content: impl Read + Seek + Send) -> Failure {
        let parent = self.plan.path().parent().unwrap_or(Path::new("")).to_owned();
        let mut directories = [parent]
            .into_iter()
            .chain(env::home_dir())
            .chain([env::temp_dir()])
            .chain(sys::list_memory_directories());
        let audience =
            if self.plan.is_rescue_private() { "you alone" } else { "the file's recipients" };
        if let Some(path) =
            directories.find_map(|directory| self.plan.rescue(&mut content, &directory).ok())
        {
            return Failure::new(
                Exit::Io,
                format!("{prefix} is saved, encrypted for {audience}, as {}", format::path(&path)),
            )
            .hint(format!(
                "`mpkc decrypt {} -o -` shows it. Make the change again, and then delete that file",
                for_shell(&path)
            ));
        }
        let Ok(armor) = self.plan.rescue_as_text(content) else {
            return Failure::new(Exit::Io, format!("{prefix} could not be saved anywhere"));
        };
        sys::write_stderr(&armor);
        Failure::new(
            Exit::Io,
            format!(
                "{prefix} fits in no directory, so it is shown above, encrypted for {audience}"
            ),
        )
        .hint("copy that text into a file, which `mpkc decrypt` opens")
    }
}

fn check_path(path: &Path) -> Result {
    if input::is_stdio(path) || input::ends_in_slash(path) {
        return Err(
            Failure::refused(input::name(path), &Refusal::NotRegular).with_exit(Exit::Usage)
        );
    }
    let mut encrypted =
        ["mpkc", "age"].into_iter().map(|extension| path.with_added_extension(extension));
    match encrypted.find(|encrypted| encrypted.is_file() && !path.exists()) {
        Some(encrypted) => Err(Failure::about(path, Exit::Usage, "there is no such file")
            .hint(format!("did you mean {}?", format::path(encrypted)))),
        None => Ok(()),
    }
}

/// Gives the hints that differ from those of `rekey`.
fn explain(error: Error, path: &Path) -> Error {
    let hint = match &error {
        Error::Policy { .. } => return access::explain(error).into(),
        Error::Refused { reason: Refusal::LocksOut, .. } => INSPECT_HINT,
        Error::Refused { reason: Refusal::OtherFormat, .. } => {
            "name keys of its own kind with --to, or convert it with `mpkc rekey`"
        }
        _ if error.kind() == ErrorKind::Format && Format::from_path(path).is_none() => {
            "this takes an encrypted file, which `mpkc encrypt` makes of a plain one"
        }
        _ => return error,
    };
    Failure::from(error).hint(hint).into()
}
