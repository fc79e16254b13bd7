//! The process and its surroundings.
#![allow(unsafe_code)]

use std::ffi::OsStr;
use std::os::windows::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::{env, io};

use winapi_util::{HandleRef, console};
use windows_sys::Win32::System::Console::ENABLE_VIRTUAL_TERMINAL_PROCESSING;
use windows_sys::Win32::System::Diagnostics::Debug::{
    GetErrorMode, SEM_NOGPFAULTERRORBOX, SetErrorMode,
};

use super::signals;

/// Turns crash reports off, and colours on.
pub fn prepare_process() {
    // A crash report would put keys and plaintext on the disk.
    // SAFETY: both calls only take and give flags.
    unsafe { SetErrorMode(GetErrorMode() | SEM_NOGPFAULTERRORBOX) };
    for stream in [HandleRef::stdout(), HandleRef::stderr()] {
        // An old console would show the codes for colours as text.
        if let Ok(mode) = console::mode(&stream)
            && console::set_mode(&stream, mode | ENABLE_VIRTUAL_TERMINAL_PROCESSING).is_err()
        {
            anstream::ColorChoice::Never.write_global();
        }
    }
}

/// Runs `command` and exits with its status. Returns only if it cannot be run.
pub fn become_command(mut command: Command) -> io::Error {
    // Ctrl-C is the command's to answer.
    let _ = signals::on_fatal_signal(|| {}).and_then(|()| signals::defer_signals());
    match command.status() {
        Ok(status) => std::process::exit(status.code().unwrap_or(1)),
        Err(cause) => cause,
    }
}

/// The system's shell, set to run this command line.
pub fn shell(line: &OsStr) -> Command {
    let mut shell = Command::new(env::var_os("ComSpec").unwrap_or_else(|| "cmd.exe".into()));
    // Otherwise cmd would prefer a program in the working directory, which may be a download.
    shell.env("NoDefaultCurrentDirectoryInExePath", "1");
    // With /s it takes off the outer quotes and changes nothing else. /d skips its start-up script.
    let quoted = ["\"".as_ref(), line, "\"".as_ref()].join(OsStr::new(""));
    shell.args(["/d", "/s", "/c"]).raw_arg(quoted);
    shell
}

/// The user's editor, set to open `path`. cmd does not parse the value of a variable in quotes.
pub fn editor(setting: &OsStr, path: &Path) -> Command {
    let mut editor = shell(&[setting, r#""%MPKC_EDITED_FILE%""#.as_ref()].join(OsStr::new(" ")));
    editor.env("MPKC_EDITED_FILE", path);
    editor
}

/// Windows itself tells each program in a console that the console is closing.
pub fn ask_to_end(_: &mut Child) {}

/// Ends a child that is still running. What it has started goes on until it writes to the pipe.
pub fn end_with_descendants(child: &mut Child) {
    let _ = child.kill();
}

/// A child that has ended leaves nothing behind here.
pub fn reap_children() {}

/// The directory for each program's settings.
pub fn config_dir() -> Option<PathBuf> {
    match env::var_os("APPDATA").map(PathBuf::from) {
        Some(selected) if selected.is_absolute() => Some(selected),
        _ => Some(env::home_dir()?.join(r"AppData\Roaming")),
    }
}
