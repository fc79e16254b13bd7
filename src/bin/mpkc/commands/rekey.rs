//! `mpkc rekey`

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use clap::Args;
use mpkc::files::{self, EncryptedFile, InUse, Output, RecipientList};
use mpkc::policy::{AccessDiff, PolicyError};
use mpkc::{Error, Fingerprint, Format, Refusal};

use super::access::{self, describe_diff};
use super::batch::{self, Staged};
use crate::args::{RewriteArgs, format_sizes};
use crate::config::passphrase::PassphraseSource;
use crate::config::{KeyArgs, Keys, PublicKeys, ToArgs, names};
use crate::diagnostics::{Exit, Failure, Result, format};
use crate::files::{Content, DefaultOutput, OutputArgs, input, is_directory, is_stdio, listing};
use crate::options::FOR_SCRIPTS;
use crate::reporter::Reporter;
use crate::sys;
use crate::terminal::{log, warn};

/// The usual hint mentions `--me`, which would take the place of all other readers.
const LOCKED_OUT: &str = "if a new key is yours, give its private key too: -i NEW.key -i OLD.key. \
    If not, find out first why you would lose access. --force goes on";

#[derive(Args)]
#[command(
    mut_arg("force", |arg| arg.help("Go on even if your own key is not among the new ones. Also replace an output that exists")),
    after_help = "\
Examples:
  mpkc rekey --add .mpkc-recipients/carol.pub .     # after Carol's key was put on the list
  mpkc rekey .                                      # after a key was taken off the list
  mpkc rekey --remove old.pub --add new.pub docs/   # replaces one key, and keeps the others
  mpkc rekey --to team --me shared/*.mpkc
  mpkc rekey --to .mpkc-recipients old.mpkc         # gives it to the list, with a record
  mpkc rekey -i age-key.txt --me old/*.age          # gives old/*.mpkc
  mpkc rekey -p backup.mpkc"
)]
pub struct Rekey {
    /// The files to encrypt again. A directory means every *.mpkc and *.age below it. With -, mpkc
    /// reads standard input and writes standard output
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// Let this key gain access. Where a list applies, put the key on it first. Can be repeated
    #[arg(long, value_name = "WHOM", conflicts_with_all = ["passphrase", "new_passphrase_file"])]
    add: Vec<PathBuf>,

    /// Take access from this key, or from the key with this fingerprint. With --add, only the files
    /// that it opens are changed. Can be repeated
    #[arg(long, value_name = "WHOM", conflicts_with_all = ["passphrase", "new_passphrase_file"])]
    remove: Vec<PathBuf>,
    /// Print who would gain and lose each file, and change nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    to: ToArgs,
    /// Ask for a new passphrase, and encrypt with it
    #[arg(short, long, conflicts_with = "keys")]
    passphrase: bool,
    /// Encrypt with the new passphrase in FILE, which must have one line
    #[arg(long, value_name = "FILE", conflicts_with = "keys", help_heading = FOR_SCRIPTS)]
    new_passphrase_file: Option<PathBuf>,
    #[command(flatten)]
    keys: KeyArgs,
    #[command(flatten)]
    rewrite: RewriteArgs,
    #[command(flatten)]
    output: OutputArgs,
}

/// What the files of one run share.
struct Run<'a> {
    args: &'a Rekey,
    rekey: files::Rekey,
    keys: Keys,
    in_use: InUse,
    /// Those of `--to` and `--me`.
    named: Option<PublicKeys>,
    /// The format of the new files, where the command line decides it.
    format: Option<Format>,
    added: BTreeSet<Fingerprint>,
    removed: BTreeSet<Fingerprint>,
    /// The removed keys that no file has been seen to lose.
    unseen: BTreeSet<Fingerprint>,
    unchanged_count: usize,
}

impl Rekey {
    pub fn run(mut self) -> Result {
        self.paths = sys::expand_wildcards(self.paths);
        let has_directory = self.paths.iter().any(|path| is_directory(path));
        if has_directory && self.rewrite.adopt {
            return Err(Failure::new(Exit::Usage, "--adopt does not take a directory")
                .hint("review each file, and name it on the command line"));
        }
        let listing = listing::expand(&self.paths)?;
        let paths = &listing.files;
        self.output.check_count(paths)?;
        let mut run = self.load(paths)?;
        let batch = batch::run_deferring_errors(paths, |path| {
            listing.refuse_symlink(path).and_then(|()| run.rekey(path))
        });

        if !has_directory && !self.dry_run {
            warn_of_hidden_files(paths, &run.keys);
        }
        let failed_count = batch.failures.len();
        if !run.unseen.is_empty() && failed_count == 0 {
            warn!(
                "{} could open none of these files, so there was nothing to remove",
                names::describe_all(&run.unseen)
            );
        }
        let done = if self.dry_run { "to encrypt again" } else { "encrypted again" };
        let changed_count = paths.len() - run.unchanged_count - failed_count;
        // A script that names its files hears nothing unless something is wrong.
        if log::is_terminal()
            || failed_count > 0
            || has_directory
            || !self.add.is_empty()
            || !self.remove.is_empty()
        {
            return batch.report_counts(&[
                (changed_count, done),
                (run.unchanged_count, "unchanged"),
                (failed_count, "failed"),
            ]);
        }
        batch.report()
    }

    fn load(&self, paths: &[PathBuf]) -> Result<Run<'_>> {
        let mut secrets = [
            self.keys.secret_paths(),
            self.to.paths(),
            PublicKeys::list_paths(&self.add),
            PublicKeys::list_paths(&self.remove),
        ]
        .concat();
        secrets.extend(self.new_passphrase_file.clone());
        let in_use = input::collect_in_use(paths, &secrets)?;
        let mut keys = self.keys.load()?;
        keys.new_passphrase =
            PassphraseSource::new("--new-passphrase-file", &self.new_passphrase_file);
        let added = PublicKeys::load(&self.add, "--add", &mut keys.identities)?;
        let removed = self.load_removed(&mut keys)?;
        let named =
            (!self.to.is_empty()).then(|| self.to.load(&mut keys.identities)).transpose()?;

        let write = &self.rewrite.write;
        let is_named = named.is_some() || self.passphrase || self.new_passphrase_file.is_some();
        let format = is_named
            .then(|| write.choose_format(named.as_ref(), self.output.output.as_deref()))
            .transpose()?;
        if let Some(format) = format {
            write.check(write.get_options(false, named.as_ref()), format)?;
        }
        let rekey = match (&named, format) {
            (Some(named), _) => files::Rekey::new(named.iter()),
            (None, Some(format)) => files::Rekey::with_new_passphrase(format),
            (None, None) => files::Rekey::default(),
        };
        let rekey = self
            .rewrite
            .apply(rekey, false, named.as_ref())
            .add(added.iter())
            .remove(removed.clone());
        Ok(Run {
            args: self,
            rekey: rekey.allow_lock_out(self.output.force),
            format,
            added: added.fingerprints(),
            unseen: removed.clone(),
            unchanged_count: 0,
            keys,
            in_use,
            named,
            removed,
        })
    }

    fn load_removed(&self, keys: &mut Keys) -> Result<BTreeSet<Fingerprint>> {
        let (mut removed, mut values) = (BTreeSet::new(), Vec::new());
        for value in &self.remove {
            let text = value.to_str().unwrap_or_default();
            match text.parse() {
                Ok(fingerprint) => _ = removed.insert(fingerprint),
                Err(_) if text.starts_with("SHA256:") => {
                    return Err(Failure::about(text, Exit::Usage, "this is no fingerprint")
                        .hint("copy all of it from `mpkc readers`: SHA256: and 43 characters"));
                }
                Err(_) => values.push(value.clone()),
            }
        }
        Ok(&removed | &PublicKeys::load(&values, "--remove", &mut keys.identities)?.fingerprints())
    }
}

impl Run<'_> {
    fn rekey(&mut self, path: &Path) -> Result<Option<Staged>> {
        let (name, file) = (input::name(path), self.keys.open(path)?);
        let is_converted = self.format.is_some_and(|format| format != file.info().format);
        let output = self.open_output(path, &file)?;
        let output_name = output.as_ref().map(|output| format::path(output.name()));
        let (is_dry_run, is_named) = (self.args.dry_run, self.named.is_some());
        let plan = self.keys.run(|keys| {
            self.rekey.plan(file, output, keys).map_err(|error| match &error {
                // A dry run shows the change even if it is refused.
                Error::Policy { reason: PolicyError::Unrequested(diff), .. } if is_dry_run => {
                    print_diff(&name, diff).err().unwrap_or_else(|| access::explain(error)).into()
                }
                Error::Policy { .. } => access::explain(error).into(),
                Error::Refused { reason: Refusal::LocksOut, .. } if !is_named => {
                    Failure::from(error).hint(LOCKED_OUT).into()
                }
                _ => error,
            })
        })?;
        let (diff, options) = (plan.access_diff().clone(), plan.options());
        self.unseen.retain(|key| diff.is_known && !diff.lose.contains(key));
        self.unchanged_count += usize::from(plan.is_unchanged());
        if is_dry_run {
            return print_diff(&name, &diff).map(|()| None);
        } else if plan.is_unchanged() {
            return Ok(None);
        } else if output_name.is_none() {
            self.report_implied_change(&name, &diff);
        }
        let mut reporter = Reporter::new(&self.keys);
        let transaction = plan.execute(&mut self.keys, &mut reporter)?;
        drop(reporter);
        if is_converted && !is_stdio(path) {
            warn!("{name} is still there, and still opens as it did");
        }
        let output_name = output_name.unwrap_or(name);
        Ok(Some(Staged::new(transaction, output_name.clone(), |summary| {
            let audience = match (&self.named, diff.recipients.len()) {
                (Some(named), _) => format!("for {}", named.summarize()),
                (None, 0) => "with a passphrase".to_owned(),
                (None, count) => format!("for {}", format::count(count, "key")),
            };
            let signed = self
                .keys
                .describe_signer(summary)
                .map(|signed| format!("; it was {signed}"))
                .unwrap_or_default();
            format!(
                "Encrypted {} again to {output_name} {audience}{signed}",
                format_sizes(options, summary)
            )
        })))
    }

    /// Returns `None` to replace the file, which only one of the same format may do.
    fn open_output(&self, path: &Path, file: &EncryptedFile) -> Result<Option<Output>> {
        let (info, Rekey { output, rewrite, .. }) = (file.info(), self.args);
        let default = match self.format {
            _ if is_stdio(path) || output.output.is_some() => DefaultOutput::Stdout,
            Some(format) if format == info.format => return Ok(None),
            None => return Ok(None),
            Some(Format::Age) if rewrite.write.format.is_none() => {
                return Err(Failure::about(
                    path,
                    Exit::Usage,
                    "an age file does not take an mpkc file's place",
                )
                .hint(
                    "name the new file with -o, or add --format age to write NAME.age beside it",
                ));
            }
            Some(format) => {
                let stem = if Format::from_path(path) == Some(info.format) {
                    path.with_extension("")
                } else {
                    path.to_owned()
                };
                DefaultOutput::Beside(stem.with_added_extension(if info.directory {
                    "tar.age"
                } else {
                    format.extension()
                }))
            }
        };
        output.open(default, Content::Ciphertext { armored: info.armored }, &self.in_use).map(Some)
    }

    /// Prints the part of a change that the command line does not spell out.
    fn report_implied_change(&self, name: &str, diff: &AccessDiff) {
        let Some(named) = &self.named else { return };
        let gain = if named.has_list || named.has_directory {
            &diff.gain - &self.added
        } else {
            BTreeSet::new()
        };
        let implied = AccessDiff { gain, lose: &diff.lose - &self.removed, ..diff.clone() };
        if implied.is_known && !implied.is_empty() {
            log::summary(&format!("{name}: {}", describe_diff(&implied, "will")));
        }
    }
}

fn print_diff(name: &str, diff: &AccessDiff) -> Result {
    log::result(format::text(&format!("{name}: {}", describe_diff(diff, "would"))) + "\n")
}

/// For `rekey *.mpkc` after someone has left, where the shell's `*` skips `.env.mpkc`.
fn warn_of_hidden_files(inputs: &[PathBuf], keys: &Keys) {
    let directories: BTreeSet<_> =
        inputs.iter().filter_map(|path| path.parent()).filter(|_| !keys.lists.is_empty()).collect();
    for entry in directories
        .into_iter()
        .flat_map(|directory| fs::read_dir(Path::new(".").join(directory)))
        .flatten()
        .flatten()
    {
        let path = entry.path();
        if entry.file_name().as_encoded_bytes().starts_with(b".")
            && Format::from_path(&path).is_some()
            && !inputs.iter().any(|input| input.file_name() == path.file_name())
            && let Some(info) = input::read_header_info(&path)
            && let Ok(Some(list)) = RecipientList::find(&path)
            && keys.lists.get(&list).is_some_and(|listed| listed.len() < info.recipients)
        {
            warn!(
                "{} still has more recipients than the list. The shell's * skips a name that starts with a dot, so name that file too",
                format::path(&path)
            );
        }
    }
}
