//! The terminal device. Whatever is changed on it is put back, also on a signal.

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::AsFd;
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};

use rustix::termios::{
    LocalModes, OptionalActions, SpecialCodeIndex, Termios, tcgetattr, tcsetattr, ttyname,
};
use zeroize::Zeroizing;

use super::signals::{TerminalGuard, guard_terminal};
use super::{flavour, streams};
use crate::sys::line;

pub const TERMINAL: &str = "/dev/tty";

static CHANGED: Mutex<Option<Change>> = Mutex::new(None);

struct Change {
    terminal: File,
    before: Termios,
    after: Termios,
    prompt: String,
}

pub struct Terminal(File);

pub fn open_terminal() -> Option<Terminal> {
    if crate::sys::are_prompts_disabled() {
        return None;
    }

    File::options().read(true).write(true).open(TERMINAL).ok().map(Terminal)
}

/// The terminal's own name, by which a process of another session can open it.
pub fn terminal_path() -> Option<PathBuf> {
    if crate::sys::are_prompts_disabled() {
        return None;
    }

    let names = [io::stderr().as_fd(), io::stdin().as_fd(), io::stdout().as_fd()]
        .map(|stream| Some(ttyname(stream, Vec::new()).ok()?.to_str().ok()?.into()));
    flavour::controlling_terminal().or(names.into_iter().flatten().next())
}

impl Terminal {
    /// Shows the prompt, and reads one line that is shown as it is typed.
    pub fn read_visible(&self, prompt: &str) -> io::Result<String> {
        let line = with_modes(&self.0, |_| {}, prompt, || self.read_line())?;
        Ok(line.to_string())
    }

    /// Shows the prompt once echo is off, and hands one line to `then` while it is still off.
    pub fn read_hidden<T>(
        &self,
        prompt: &str,
        then: impl FnOnce(Zeroizing<String>) -> T,
    ) -> io::Result<T> {
        let hide = |modes: &mut Termios| {
            modes.local_modes.remove(LocalModes::ECHO | LocalModes::ECHONL);
            modes.local_modes.insert(LocalModes::ICANON);
        };
        with_modes(&self.0, hide, prompt, || {
            let line = self.read_line();
            self.show("\n")?;
            Ok(then(line?))
        })
    }

    pub fn show(&self, text: &str) -> io::Result<()> {
        (&self.0).write_all(text.as_bytes())
    }

    fn read_line(&self) -> io::Result<Zeroizing<String>> {
        line::read(|byte| streams::read(&self.0, byte))
    }
}

/// Runs `work` while the terminal passes on each byte as it arrives.
pub fn without_line_editing(
    terminal: &File,
    work: impl FnOnce() -> io::Result<()>,
) -> io::Result<()> {
    let unedited = |modes: &mut Termios| {
        modes.local_modes.remove(LocalModes::ICANON);
        modes.special_codes[SpecialCodeIndex::VMIN] = 1;
        modes.special_codes[SpecialCodeIndex::VTIME] = 0;
    };
    with_modes(terminal, unedited, "", work)
}

/// After Ctrl-Z and `fg`, the shell has turned echo back on, and the prompt is gone.
fn resume() {
    if let Some(change) = &*changed() {
        let _ = tcsetattr(&change.terminal, OptionalActions::Now, &change.after);
        let _ = (&change.terminal).write_all(change.prompt.as_bytes());
    }
}

fn restore_permanently() {
    let mut changed = changed();
    if let Some(mut change) = changed.take() {
        let _ = tcsetattr(&change.terminal, OptionalActions::Now, &change.before);
        let _ = change.terminal.write_all(b"\n");
    }
    // The lock stays taken, so nothing is changed between now and the end.
    std::mem::forget(changed);
}

fn with_modes<T>(
    mut terminal: &File,
    edit: impl Fn(&mut Termios),
    prompt: &str,
    work: impl FnOnce() -> io::Result<T>,
) -> io::Result<T> {
    guard_terminal(TerminalGuard { resume, restore: restore_permanently })?;
    let before = tcgetattr(terminal)?;
    let mut after = before.clone();
    edit(&mut after);
    {
        let mut changed = changed();
        let copy = terminal.try_clone()?;
        tcsetattr(terminal, OptionalActions::Now, &after)?;
        *changed =
            Some(Change { terminal: copy, before: before.clone(), after, prompt: prompt.into() });
    }
    let result = terminal.write_all(prompt.as_bytes()).and_then(|()| work());
    let mut changed = changed();
    *changed = None;
    tcsetattr(terminal, OptionalActions::Now, &before)?;
    result
}

fn changed() -> MutexGuard<'static, Option<Change>> {
    CHANGED.lock().unwrap_or_else(PoisonError::into_inner)
}
