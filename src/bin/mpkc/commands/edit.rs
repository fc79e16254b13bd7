//! `mpkc edit`

use std::io::{self, Read, Seek};
use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use mpkc::dotenv::{Dotenv, DotenvError, has_conflict_marker, is_dotenv_path};
use mpkc::files::GuardedWriter;

use super::content::{Change, ChangeArgs};
use crate::diagnostics::{About, Exit, Failure, Result, without_errno};
use crate::files::input;
use crate::sys;
use crate::terminal::{Editor, TempFile, log, prompt, warn};

/// An editor that returns sooner has likely only told a window to open.
const SHORT_DELAY: Duration = Duration::from_secs(1);
const NO_WAIT: &str = "The editor returned at once; if it opens a window, give it the option that \
    makes it wait, such as --wait";

/// The draft is in memory, which a small compressed file could otherwise fill.
const MAX_EXPANDED_LEN: u64 = 1 << 30;

#[derive(Args)]
#[command(after_help = "\
Examples:
  mpkc edit .env.mpkc
  mpkc edit --to team --me new-secrets.yaml.mpkc
  EDITOR=nano mpkc edit -p diary.txt.mpkc")]
pub struct Edit {
    /// The encrypted file. mpkc creates it if it does not exist
    #[arg(value_name = "FILE")]
    file: PathBuf,
    #[command(flatten)]
    change: ChangeArgs,
    /// Save even if a recipient loses access, even you, or the file is now empty. A key still gains
    /// access only if --to or --me names it. Also open compressed content that expands past 1 GiB
    #[arg(short, long)]
    force: bool,
}

impl Edit {
    pub fn run(self) -> Result {
        let secrets = self.change.secret_paths();
        input::collect_in_use(&[], &secrets)?;
        let editor = Editor::choose(secrets.iter().any(|path| input::names_stdin(path)))?;

        let mut change = self.change.plan(&self.file, self.force)?;
        let (temp_file, plaintext) = TempFile::create(change.plan.path())?;
        let limit = if self.force { u64::MAX } else { MAX_EXPANDED_LEN };
        change.plan.copy_content(GuardedWriter(plaintext), limit, &mut change.reporter).map_err(
            |error| match error.without_path() {
                error @ mpkc::Error::Write(_) => Failure::of(&temp_file.path, error.clone()),
                _ => error.into(),
            },
        )?;
        sys::defer_signals().map_err(Failure::writing(&change.name))?;
        let outcome = self.edit(editor, temp_file, change).map_err(log::failure);
        sys::end_if_signalled();
        outcome
    }

    /// Runs the editor and saves the result. The draft is gone when this returns.
    fn edit(&self, editor: Editor, temp_file: TempFile, mut change: Change) -> Result {
        let name = change.name.clone();
        let before = temp_file.read().about(&temp_file.path)?.hash;
        let stays =
            |why: &str| Failure::about(&name, Exit::Io, format!("{why}, so it stays as it was"));
        let rescue = |failure| change.rescue(temp_file.find_stale_entries(before), failure);

        // A file that is broken already may be saved while it is being repaired.
        let checks_syntax = is_dotenv_path(&self.file) && find_syntax_error(&temp_file).is_none();
        let mut time = editor.run(&temp_file.path).map_err(rescue)?;
        while checks_syntax && let Some(error) = find_syntax_error(&temp_file) {
            if !prompt::confirm(&format!("{name}: {error}. Edit it again?")) {
                return Err(rescue(stays(&error.to_string())));
            }
            time = editor.run(&temp_file.path).map_err(rescue)?;
        }
        let likely_cause = (time < SHORT_DELAY).then_some(NO_WAIT);
        let mut after = match temp_file.read() {
            Ok(after) => after,
            Err(error)
                if error.kind() == io::ErrorKind::NotFound
                    && !change.plan.exists()
                    && temp_file.find_stale_entries(before).is_empty() =>
            {
                change.report_unchanged(likely_cause);
                return Ok(());
            }
            Err(error) => {
                let why = format!("the editor's file cannot be read ({})", without_errno(&error));
                let hint = "have the editor save a regular file, under the name that it was given";
                return Err(rescue(stays(&why).hint(hint)));
            }
        };
        if after.file.rewind().and_then(|()| has_conflict_marker(&after.file)).unwrap_or(false) {
            warn!("{name} still has the markers of a merge conflict");
        }
        if after.hash == before {
            if !temp_file.find_stale_entries(before).is_empty() {
                return Err(rescue(stays("the editor saved under another name")));
            }
            if !change.plan.changes_file() {
                change.report_unchanged(likely_cause);
                return Ok(());
            }
        } else if after.is_empty && !self.force {
            let hint = "to save an empty file, pass --force";
            return Err(rescue(stays("the edit left it empty").hint(hint)));
        }
        change.save(after.file)
    }
}

/// Why `env run` could not read the draft. Other failures are reported when it is saved.
fn find_syntax_error(temp_file: &TempFile) -> Option<DotenvError> {
    let mut file = temp_file.read().ok()?.file;
    file.rewind().ok()?;
    Dotenv::read(file.by_ref()).ok()?.err()
}
