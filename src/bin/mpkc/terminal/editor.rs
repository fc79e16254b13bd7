//! Runs the user's editor.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus};
use std::time::{Duration, Instant};
use std::{env, thread};

use super::format;
use crate::diagnostics::{Exit, Failure, Result, without_errno};
use crate::sys;

const POLL_TIME: Duration = Duration::from_millis(20);

/// How long an editor that was asked to end may take. Until it has ended, it may still write.
const GRACE_TIME: Duration = Duration::from_secs(2);

/// Apple's `vi` is Vim, but under that name it fails after any mistyped command.
const DEFAULT: &str = if cfg!(windows) {
    "notepad"
} else if cfg!(target_os = "macos") {
    "vim"
} else {
    "vi"
};

/// These take their input for keystrokes, and print the file to their output.
const SCREEN_EDITORS: [&str; 4] = ["vi", "vim", "nvim", "nano"];

/// Keeps Vim and Neovim from writing history, swap, backup and undo files. `-c` runs after the
/// user's own settings.
const VIM_OPTIONS: [&str; 5] =
    ["-n", "-i", "NONE", "-c", "set viminfo= noswapfile nobackup nowritebackup noundofile"];

pub struct Editor {
    setting: OsString,
    /// The names of the program, if the setting is one with no arguments.
    names: Vec<String>,
    /// The terminal, for a run whose standard input carried a secret.
    input: Option<File>,
}

impl Editor {
    /// Refuses an editor that needs a terminal and would get none.
    pub fn choose(stdin_is_used: bool) -> Result<Self> {
        let setting = setting();
        let input = stdin_is_used.then(|| sys::open_input(sys::TERMINAL.as_ref()));
        let editor =
            Self { names: program_names(&setting), setting, input: input.and_then(Result::ok) };
        let has_terminal = editor.input.is_some() || io::stdin().is_terminal();
        if editor.is_one_of(&SCREEN_EDITORS) && !has_terminal {
            let name = format::path(&editor.setting);
            let message =
                format!("the editor `{name}` needs a terminal, and standard input is not one");
            return Err(Failure::new(Exit::Usage, message).hint(
                "run this at a terminal. To replace the content with a pipe's, set EDITOR='cp /dev/stdin'",
            ));
        }
        Ok(editor)
    }

    /// Edits the file at `path`, and says how long that took. Signals must be deferred.
    pub fn run(&self, path: &Path) -> Result<Duration> {
        let mut command = self.command(path);
        let name = format::path(&self.setting);
        let failure = |what: String| {
            let message = format!("the editor `{name}` {what}, so the file stays as it was");
            Failure::new(Exit::Io, message).hint("set VISUAL or EDITOR to choose the editor")
        };
        let cannot_run = |cause| failure(format!("could not be run ({})", without_errno(&cause)));
        if let Some(terminal) = &self.input {
            command.stdin(terminal.try_clone().map_err(cannot_run)?);
        }

        let start = Instant::now();
        let mut editor = command.spawn().map_err(cannot_run)?;
        let Some(status) = wait(&mut editor, sys::is_signalled).map_err(cannot_run)? else {
            stop(&mut editor);
            let message = "the edit was interrupted, so the file stays as it was";
            return Err(Failure::new(Exit::Io, message));
        };
        if status.success() {
            return Ok(start.elapsed());
        }
        // The editor may be the first to hear of a signal to the whole job, which should end mpkc too.
        thread::sleep(5 * POLL_TIME);
        let failure = failure(format!("failed ({status})"));
        // The shell's statuses for a program that it cannot find or run.
        if matches!(status.code(), Some(126 | 127 | 9009)) {
            return Err(failure);
        }
        Err(failure.hint("to keep an edit, save it and then quit the editor in the usual way"))
    }

    fn command(&self, path: &Path) -> Command {
        let options = if self.is_one_of(&["vim", "nvim"]) { &VIM_OPTIONS[..] } else { &[] };
        let mut command;
        if is_program_path(&self.setting) {
            command = Command::new(&self.setting);
            command.args(options).arg(path);
        } else {
            let mut line = self.setting.clone();
            options.iter().for_each(|option| line.push(format!(r#" "{option}""#)));
            command = sys::editor(&line, path);
        }
        // The secrets would otherwise be drawn into a log.
        if cfg!(unix)
            && self.is_one_of(&SCREEN_EDITORS)
            && !io::stdout().is_terminal()
            && let Ok(terminal) = sys::open_stream(sys::TERMINAL.as_ref())
        {
            command.stdout(terminal);
        }
        command
    }

    fn is_one_of(&self, programs: &[&str]) -> bool {
        self.names.iter().any(|name| programs.contains(&name.as_str()))
    }
}

/// An empty variable counts as unset.
fn setting() -> OsString {
    let mut values = ["VISUAL", "EDITOR"].into_iter().filter_map(env::var_os);
    let selected = values.find(|value| !value.as_encoded_bytes().trim_ascii().is_empty());
    selected.unwrap_or_else(|| DEFAULT.into())
}

/// Such a path may have spaces and no quotes, so it must not reach the shell.
fn is_program_path(setting: &OsStr) -> bool {
    let path = Path::new(setting);
    setting.as_encoded_bytes().contains(&b' ') && path.is_absolute() && path.is_file()
}

/// What a program with no arguments is called, as it was named and where its links lead. On Debian,
/// `vi` and `editor` lead to `vim.basic`.
fn program_names(setting: &OsStr) -> Vec<String> {
    let text = setting.to_string_lossy();
    let program = PathBuf::from(text.trim().trim_matches(['"', '\'']));
    if text.trim().contains(char::is_whitespace) && !program.is_file() {
        return Vec::new();
    }
    let found = sys::find_program(&program).and_then(|path| path.canonicalize().ok());
    let paths = [program].into_iter().chain(found);
    paths.filter_map(|path| Some(path.file_prefix()?.to_str()?.to_owned())).collect()
}

/// Gives `None` once `gives_up` says so.
fn wait(editor: &mut Child, gives_up: impl Fn() -> bool) -> io::Result<Option<ExitStatus>> {
    loop {
        let status = editor.try_wait()?;
        if gives_up() {
            return Ok(None);
        }
        if status.is_some() {
            return Ok(status);
        }
        thread::sleep(POLL_TIME);
    }
}

fn stop(editor: &mut Child) {
    let start = Instant::now();
    sys::ask_to_end(editor);
    let _ = wait(editor, || start.elapsed() >= GRACE_TIME);
    let _ = editor.kill();
    let _ = editor.wait();
}
