//! The process and its surroundings.

use std::ffi::OsStr;
use std::io;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use rustix::process::{
    Pid, Resource, Rlimit, Signal, WaitOptions, getpid, getrlimit, kill_process, setrlimit,
    test_kill_process, wait,
};
use signal_hook::consts::{SIGCHLD, SIGXFSZ};

use super::{flavour, signals, sigpipe};
use crate::sys::find_program;

/// The limit on core files that mpkc was started with.
static CORE_LIMIT: OnceLock<Rlimit> = OnceLock::new();

pub fn prepare_process() {
    // A core dump would put keys and plaintext on the disk. Only the soft limit is lowered, since a
    // hard limit cannot be raised again.
    let limit = *CORE_LIMIT.get_or_init(|| getrlimit(Resource::Core));
    let _ = setrlimit(Resource::Core, Rlimit { current: Some(0), ..limit });
    flavour::forbid_dumps();
    // With a handler, passing the file size limit makes `write` fail instead of killing the
    // process.
    if getrlimit(Resource::Fsize).current.is_some() {
        let _ = signal_hook::flag::register(SIGXFSZ, Arc::default());
    }
    // With SIGCHLD ignored, the system would discard the exit status of each child.
    let _ = signal_hook::flag::register(SIGCHLD, Arc::default());
    // The first process of a container only gets the signals that it handles.
    if getpid().is_init() {
        let _ = signals::watch();
    }
}

/// Replaces this process with `command`, and returns only if that fails. The system drops the signal
/// handlers and the ban on dumps.
pub fn become_command(mut command: Command) -> io::Error {
    if let Some(limit) = CORE_LIMIT.get() {
        let _ = setrlimit(Resource::Core, *limit);
    }
    sigpipe::forward(&mut command);
    command.exec()
}

/// Here the shell has done that already.
pub fn expand_wildcards(operands: Vec<PathBuf>) -> Vec<PathBuf> {
    operands
}

/// The system's shell, set to run this command line.
pub fn shell(line: &OsStr) -> Command {
    let mut shell = Command::new("/bin/sh");
    shell.arg("-c").arg(line);
    shell
}

/// The user's editor, set to open `path`. As in git, `setting` is the start of any shell command.
pub fn editor(setting: &OsStr, path: &Path) -> Command {
    // If the shell stayed as the editor's parent, Ctrl-C would kill it, and it would not pass
    // signals on.
    let start = exec_prefix(&setting.to_string_lossy()).unwrap_or("trap : INT QUIT;");
    let mut editor = shell(&[start.as_ref(), setting, r#""$@""#.as_ref()].join(OsStr::new(" ")));
    editor.arg("sh").arg(path);
    editor
}

/// The prefix that makes the shell replace itself with the program in `line`, if `line` surely runs
/// just one.
fn exec_prefix(line: &str) -> Option<&'static str> {
    let is_assignment = |word: &&str| {
        word.split_once('=').is_some_and(|(name, _)| !name.contains(['/', '$', '"', '\'']))
    };
    let program = line.split_whitespace().find(|word| !is_assignment(word))?;
    let is_program = program.starts_with(['"', '\'']) || find_program(program.as_ref()).is_some();
    if !is_program || line.contains([';', '&', '|', '\n']) {
        None
    } else if !line.split_whitespace().next().as_ref().is_some_and(is_assignment) {
        Some("exec")
    } else if program.contains('=') {
        None
    } else {
        Some("exec env")
    }
}

/// Asks a child that is still running to end, so that it can clean up.
pub fn ask_to_end(child: &mut Child) {
    if let Ok(None) = child.try_wait() {
        let _ = kill_process(Pid::from_child(child), Signal::TERM);
    }
}

/// Asks a child that is still running to end, with all that it has started, and then makes it.
pub fn end_with_descendants(child: &mut Child) {
    const RETRY_TIMEOUT: Duration = Duration::from_secs(2);
    let Ok(None) = child.try_wait() else { return };
    // A process group of its own would keep the child from asking at the terminal.
    let mut family = vec![Pid::from_child(child)];
    for signal in [Signal::TERM, Signal::KILL] {
        let mut waiting = std::mem::take(&mut family);
        while let Some(process) = waiting.pop() {
            if !family.contains(&process) {
                waiting.extend(flavour::children(process));
                let _ = kill_process(process, signal);
                family.push(process);
            }
        }
        // A descendant may outlive the child, so each is remembered until it is gone.
        let start = Instant::now();
        while !family.is_empty() && start.elapsed() < RETRY_TIMEOUT {
            std::thread::sleep(Duration::from_millis(5));
            let _ = child.try_wait();
            family.retain(|process| test_kill_process(*process).is_ok());
        }
    }
}

/// Collects the child processes that have ended. Nothing else may be waiting for one.
pub fn reap_children() {
    while let Ok(Some(_)) = wait(WaitOptions::NOHANG) {}
}

pub fn config_dir() -> Option<PathBuf> {
    if cfg!(target_os = "macos") {
        return Some(std::env::home_dir()?.join("Library/Application Support"));
    }
    match std::env::var_os("XDG_CONFIG_HOME").map(PathBuf::from) {
        Some(selected) if selected.is_absolute() => Some(selected),
        _ => Some(std::env::home_dir()?.join(".config")),
    }
}
