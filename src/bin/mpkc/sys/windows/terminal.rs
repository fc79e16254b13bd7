//! Prompts at the console. Whatever is changed on it is put back, also on Ctrl-C.

use std::fs::File;
use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};

use winapi_util::HandleRef;
use winapi_util::console::{mode, set_mode};
use windows_sys::Win32::System::Console::{
    ENABLE_ECHO_INPUT, ENABLE_LINE_INPUT, ENABLE_PROCESSED_INPUT, ENABLE_VIRTUAL_TERMINAL_INPUT,
};
use zeroize::Zeroizing;

use super::console;
use super::signals::guard_console;
use crate::sys::line;

static CHANGED: Mutex<Option<Change>> = Mutex::new(None);

struct Change {
    keyboard: File,
    before: u32,
}

/// The console itself, wherever the standard streams lead.
pub struct Terminal {
    keyboard: File,
    screen: File,
}

/// Gives `None` where there is no console that the user can see.
pub fn open_terminal() -> Option<Terminal> {
    if crate::sys::are_prompts_disabled() {
        return None;
    }

    // Such a terminal is an emulator on pipes, like mintty, which keeps the console hidden.
    if io::stderr().is_terminal() && mode(HandleRef::stderr()).is_err() {
        return None;
    }
    let keyboard = console::open_keyboard().ok().filter(console::is_console)?;
    Some(Terminal { keyboard, screen: console::open_screen().ok()? })
}

/// The name under which the keyboard is read.
pub const TERMINAL: &str = "CON";

/// A console has no name by which another session could open it.
pub fn terminal_path() -> Option<PathBuf> {
    None
}

impl Terminal {
    /// Shows the prompt, and reads one line that is shown as it is typed.
    pub fn read_visible(&self, prompt: &str) -> io::Result<String> {
        with_mode(&self.keyboard, ENABLE_LINE_INPUT | ENABLE_ECHO_INPUT, || {
            self.show(prompt)?;
            Ok(self.read_line()?.to_string())
        })
    }

    /// Shows the prompt once echo is off, and hands one line to `then` while it is still off.
    pub fn read_hidden<T>(
        &self,
        prompt: &str,
        then: impl FnOnce(Zeroizing<String>) -> T,
    ) -> io::Result<T> {
        with_mode(&self.keyboard, ENABLE_LINE_INPUT, || {
            self.show(prompt)?;
            let line = self.read_line();
            self.show("\r\n")?;
            Ok(then(line?))
        })
    }

    /// Writes to the console, wherever standard error leads.
    pub fn show(&self, text: &str) -> io::Result<()> {
        let mut rest = text.as_bytes();
        while !rest.is_empty() {
            rest = &rest[console::write(&self.screen, rest)?..];
        }
        Ok(())
    }

    fn read_line(&self) -> io::Result<Zeroizing<String>> {
        line::read(|byte| console::read(&self.keyboard, byte))
    }
}

/// Runs `work` while the console passes on each character as it arrives, which it does not echo.
pub fn without_line_editing(
    terminal: &File,
    work: impl FnOnce() -> io::Result<()>,
) -> io::Result<()> {
    if console::is_console(terminal) { with_mode(terminal, 0, work) } else { work() }
}

/// `selected` says which of line editing and echo are on meanwhile.
fn with_mode<T>(
    keyboard: &File,
    selected: u32,
    work: impl FnOnce() -> io::Result<T>,
) -> io::Result<T> {
    guard_console(restore_permanently)?;
    let before = mode(keyboard)?;
    let kept = before & !(ENABLE_LINE_INPUT | ENABLE_ECHO_INPUT | ENABLE_VIRTUAL_TERMINAL_INPUT);
    {
        let mut changed = changed();
        let copy = keyboard.try_clone()?;
        set_mode(keyboard, kept | selected | ENABLE_PROCESSED_INPUT)?;
        *changed = Some(Change { keyboard: copy, before });
    }
    let result = work();
    let mut changed = changed();
    *changed = None;
    set_mode(keyboard, before)?;
    result
}

fn restore_permanently() {
    let changed = changed();
    if let Some(change) = &*changed {
        let _ = set_mode(&change.keyboard, change.before);
    }
    // The lock stays taken, so nothing is changed between now and the end.
    std::mem::forget(changed);
}

fn changed() -> MutexGuard<'static, Option<Change>> {
    CHANGED.lock().unwrap_or_else(PoisonError::into_inner)
}
