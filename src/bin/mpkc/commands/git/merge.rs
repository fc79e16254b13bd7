//! `mpkc git merge`

use std::fs;
use std::path::PathBuf;

use clap::Args;
use mpkc::{Error, Notice, files};

use crate::commands::access;
use crate::config::OpenArgs;
use crate::diagnostics::{Exit, Failure, Result, for_shell, format};
use crate::files::output;
use crate::reporter::Reporter;
use crate::terminal::log;

/// Stands for ancestors that could not be merged. It does not open, so the real merge is refused.
const NO_ANCESTOR: &str = "mpkc could not merge the ancestors\n";

#[derive(Args)]
#[command(after_help = "Example:\n  mpkc git merge base.mpkc ours.mpkc theirs.mpkc .env.mpkc")]
pub struct Merge {
    /// The common ancestor, or an empty file
    base: PathBuf,
    /// Our version, which the result replaces
    ours: PathBuf,
    /// Their version
    theirs: PathBuf,
    /// The file's place in the work tree
    path: PathBuf,
    /// The versions are the ancestors of a criss-cross merge
    #[arg(long)]
    ancestors: bool,
    #[command(flatten)]
    open: OpenArgs,
}

impl Merge {
    /// Any failure tells git of a conflict.
    pub fn run(self) -> Result {
        let name = format::path(&self.path);
        let word = for_shell(&name);
        let merged = self.merge();
        if self.ancestors {
            // As in git, a conflict stays in the ancestor, so neither side is taken for unchanged.
            return merged.map(drop).or_else(|failure| {
                fs::write(&self.ours, NO_ANCESTOR).map_err(Failure::writing(&name))?;
                Err(failure)
            });
        }
        let conflicts = merged.map_err(|mut failure| {
            failure.hint = None;
            let exit = log::failure(failure).exit;
            let hint = if exit == Exit::NoMatch {
                "run `git merge --abort`, and leave this merge to someone who can open each version"
                    .into()
            } else {
                let from = if self.is_new() { 2 } else { 1 };
                format!(
                    "`git diff :{from}:{word} :3:{word}` shows their side's change. Bring it over \
                     with `mpkc edit {word}`, and only then run `git add {word}`"
                )
            };
            Failure::about(&name, exit, "it was not merged, so it holds only our side").hint(hint)
        })?;
        if conflicts > 0 {
            let message =
                format!("it has {}, marked inside it", format::count(conflicts, "conflict"));
            let hint =
                format!("resolve that with `mpkc edit {word}`, and then run `git add {word}`");
            return Err(Failure::about(&name, Exit::Io, message).hint(hint));
        }
        Ok(())
    }

    /// Whether both sides added the file.
    fn is_new(&self) -> bool {
        self.base.metadata().is_ok_and(|found| found.len() == 0)
    }

    /// Replaces our version, and counts the conflicts in it.
    fn merge(&self) -> Result<usize> {
        let (mut keys, mut reporter) = (self.open.load()?, Reporter::default());
        let versions = [&self.base, &self.ours, &self.theirs].map(PathBuf::as_path);
        let transaction =
            files::merge(&self.path, versions, output::get_options(), &mut keys, &mut reporter);
        let transaction = transaction.map_err(|error| match error {
            Error::Policy { .. } => access::explain(error).with_exit(Exit::Io),
            _ => error.into(),
        })?;
        let notices = transaction.commit(&mut reporter)?.notices;
        Ok(notices
            .iter()
            .map(|notice| if let Notice::Conflicts(count) = notice { *count } else { 0 })
            .sum())
    }
}
