//! Secrets that a command prints, such as a password manager's.
//!
//! Neither the command nor its output is ever shown: either may hold the secret.

use std::env;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::process::{Child, Stdio};

use zeroize::Zeroizing;

use super::home;
use crate::diagnostics::{Exit, Failure, Result, without_errno};
use crate::files::Recorder;
use crate::sys;

pub const IDENTITY: Variable = Variable("MPKC_IDENTITY_COMMAND");
pub const KEY_PASSPHRASE: Variable = Variable("MPKC_KEY_PASSPHRASE_COMMAND");
pub const PASSPHRASE: Variable = Variable("MPKC_PASSPHRASE_COMMAND");

/// More than the longest key file, so that the parser's own limit is reached first.
const MAX_OUTPUT_LEN: usize = 17 << 20;

/// The name of an environment variable that holds a command line.
#[derive(Clone, Copy)]
pub struct Variable(pub &'static str);

impl Variable {
    pub fn is_set(self) -> bool {
        home::variable(self.0).is_some()
    }

    /// Runs the command, and has `parse` read what it printed.
    pub fn run<T>(self, parse: impl FnOnce(&[u8]) -> Result<T>) -> Result<T> {
        let line = home::variable(self.0).unwrap_or_default().into_os_string();
        // The shell would print the secret in its "command not found" error.
        if line.to_string_lossy().lines().any(|line| {
            let line = line.trim_start_matches([' ', '\t', '"', '\'', '\u{feff}']);
            let program = line.split_whitespace().next().unwrap_or_default();
            mpkc::text::starts_with_key(line)
                || program.len() > crate::diagnostics::format::MAX_PATH_LEN
        }) {
            let message = "it holds a secret, where a command belongs";
            return Err(Failure::about(self.0, Exit::Io, message)
                .hint("put the secret in another variable, and `printenv VARIABLE` in this one"));
        }
        let mut shell = sys::shell(&line);
        // With these, an mpkc inside the command would run the command again.
        for variable in [IDENTITY, KEY_PASSPHRASE, PASSPHRASE] {
            shell.env_remove(variable.0);
        }
        // gpg, and so `pass`, would look for the terminal on standard input.
        if !env::var_os("GPG_TTY").is_some_and(|path| Path::new(&path).exists())
            && let Some(terminal) = sys::terminal_path()
        {
            shell.env("GPG_TTY", terminal);
        }
        let cannot_run =
            |cause| self.failure(&format!("could not be run: {}", without_errno(&cause)));
        let (pipe, its_end) = sys::pipe().map_err(cannot_run)?;
        let mut child = shell.stdin(Stdio::null()).stdout(its_end).spawn().map_err(cannot_run)?;
        // Its copy of that end would keep the pipe open.
        drop(shell);
        let output = read_until_exit(pipe, &mut child).map_err(cannot_run)?;

        if output.record().len() == MAX_OUTPUT_LEN {
            let _ = child.kill();
            let _ = child.wait();
            parse(output.record())?;
            return Err(self.failure("does not stop printing"));
        }
        let status = child.wait().map_err(cannot_run)?;
        if !status.success() {
            return Err(self.failure(&format!("failed ({status})")));
        }
        if output.record().iter().all(|byte| matches!(byte, b'\r' | b'\n')) {
            return Err(self.failure("printed nothing"));
        }
        parse(output.record())
    }

    pub fn failure(self, what: &str) -> Failure {
        Failure::about(self.0, Exit::Io, format!("its command {what}"))
            .hint("run the command by itself to see why, or unset the variable")
    }
}

/// Does not wait for the end of the pipe, which an agent that the command started may hold open.
fn read_until_exit(pipe: File, child: &mut Child) -> io::Result<Recorder<File>> {
    let mut output = Recorder::new(pipe.try_clone()?, MAX_OUTPUT_LEN);
    let mut part = Zeroizing::new([0; 8192]);
    while output.record().len() < MAX_OUTPUT_LEN {
        let has_exited = child.try_wait()?.is_some();
        if sys::wait_readable(&pipe)? {
            let count = output.read(&mut *part)?;
            // After the exit, a read that empties the pipe has the last of what the command wrote.
            if count == 0 || (has_exited && count < part.len()) {
                break;
            }
        } else if has_exited {
            break;
        }
    }
    Ok(output)
}
