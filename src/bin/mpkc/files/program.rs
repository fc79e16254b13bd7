//! The output of the program that `encrypt --command` runs.

use std::fs::File;
use std::io::{self, Read};
use std::path::PathBuf;
use std::process::{Child, Command};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

use crate::diagnostics::{Exit, Failure, Result, without_errno};
use crate::sys;
use crate::terminal::format;

/// The program, for as long as a signal must end it.
static RUNNING: Mutex<Option<Child>> = Mutex::new(None);

/// Reads the program's standard output. That reaches its end only once the program has exited with
/// 0, so a part of it never passes for all. Dropping this ends the program.
pub struct Program {
    name: String,
    pipe: File,
}

impl Program {
    /// `arguments` are the program and its arguments. It shares mpkc's standard input and error.
    pub fn start(arguments: &[PathBuf]) -> Result<Self> {
        let name = format::path(&arguments[0]);
        let start = || {
            sys::on_fatal_signal(clean_up)?;
            let (pipe, its_end) = sys::pipe()?;
            sys::widen_pipe(&pipe);
            let mut running = running();
            *running =
                Some(Command::new(&arguments[0]).args(&arguments[1..]).stdout(its_end).spawn()?);
            Ok::<_, io::Error>(pipe)
        };
        let pipe = start().map_err(|cause| {
            let message = format!("the command could not be run: {}", without_errno(&cause));
            Failure::about(&name, Exit::Io, message).hint(
                "give the program and each argument as a word of its own, since mpkc uses no \
                 shell. For a pipeline, use: --command -- bash -o pipefail -c 'A | B'",
            )
        })?;
        Ok(Self { name, pipe })
    }

    /// Whether the program has exited with 0. Any other end is an error.
    fn has_succeeded(&mut self) -> io::Result<bool> {
        let status = running().as_mut().map_or(Ok(None), Child::try_wait)?;
        if let Some(status) = status.filter(|status| !status.success()) {
            // Its arguments are not shown, since they may hold a password.
            let message = format!("the command failed ({status}), so its output was not kept");
            let failure = Failure::about(&self.name, Exit::Io, message)
                .hint("run the command by itself to see why. No file was replaced");
            return Err(mpkc::Error::from(failure).into());
        }
        Ok(status.is_some())
    }
}

impl Read for Program {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        // Asked each time, since a child of a failed program may keep the pipe open.
        let has_succeeded = self.has_succeeded()?;
        let count = sys::read(&self.pipe, bytes)?;
        if count == 0 && !has_succeeded {
            // Waiting here would hold the lock that a signal needs.
            thread::sleep(Duration::from_millis(2));
            return Err(io::ErrorKind::Interrupted.into());
        }
        if count == 0 {
            // The program may have answered a signal to the process group by exiting with 0.
            sys::check_sent_signals();
        }
        Ok(count)
    }
}

impl Drop for Program {
    fn drop(&mut self) {
        running().take().iter_mut().for_each(sys::end_with_descendants);
    }
}

fn running() -> MutexGuard<'static, Option<Child>> {
    RUNNING.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs before a signal ends mpkc. It removes unfinished outputs, and ends the program if there is one.
pub fn clean_up() {
    let mut running = running();
    mpkc::files::remove_unfinished();
    running.iter_mut().for_each(sys::end_with_descendants);
    // The lock stays taken. A program may answer the signal by exiting with 0, halfway through.
    std::mem::forget(running);
}
