//! Standard input and output, pipes and devices.
#![allow(unsafe_code)]

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::windows::fs::OpenOptionsExt;
use std::os::windows::io::{AsHandle, AsRawHandle, OwnedHandle};
use std::path::Path;
use std::ptr::null_mut;
use std::thread;
use std::time::{Duration, Instant};

use mpkc::files::sys::{Device, FileMetadata, device_at, status};
use windows_sys::Win32::Storage::FileSystem::{FILE_FLAG_BACKUP_SEMANTICS, SECURITY_ANONYMOUS};
use windows_sys::Win32::System::Pipes::PeekNamedPipe;

use super::console;
use crate::sys::Kind;

const WAIT_LIMIT: Duration = Duration::from_millis(200);

/// A pipe holds only 4 KiB, so sleeping whenever a busy one is empty would slow it down.
const WATCH_TIME: Duration = Duration::from_millis(1);

/// Standard input, with no buffer.
pub fn stdin() -> io::Result<File> {
    Ok(io::stdin().as_handle().try_clone_to_owned()?.into())
}

/// Standard output, with no buffer.
pub fn stdout() -> io::Result<File> {
    Ok(io::stdout().as_handle().try_clone_to_owned()?.into())
}

/// No path stands for an inherited handle here.
pub fn is_descriptor(_: &Path) -> bool {
    false
}

/// Whether standard error may go to this file or pipe. Pipes have no identity here.
pub fn is_stderr(file: FileMetadata) -> bool {
    let stderr = io::stderr().as_handle().try_clone_to_owned().and_then(|own| status(&own.into()));
    stderr.is_ok_and(|stderr| stderr.id == file.id || [stderr.kind, file.kind] == [Kind::Pipe; 2])
}

/// Opens a file, a directory, a device or a named pipe for reading.
pub fn open_input(path: &Path) -> io::Result<File> {
    match device_at(path) {
        Some(device) if matches!(&*device.name, "CON" | "CONIN$") => console::open_keyboard(),
        Some(device) => open_device(path, &device, File::options().read(true)),
        None => File::options().read(true).custom_flags(FILE_FLAG_BACKUP_SEMANTICS).open(path),
    }
}

/// Opens a device or a named pipe for writing.
pub fn open_stream(path: &Path) -> io::Result<File> {
    match device_at(path) {
        Some(device) if matches!(&*device.name, "CON" | "CONOUT$") => console::open_screen(),
        Some(device) => open_device(path, &device, File::options().write(true)),
        None => File::options().append(true).open(path),
    }
}

/// A new pipe: the end that [`read`] takes, and the end for a child process.
pub fn pipe() -> io::Result<(File, io::PipeWriter)> {
    let (reader, writer) = io::pipe()?;
    Ok((OwnedHandle::from(reader).into(), writer))
}

/// Waits a fifth of a second at most, and says whether a read would return at once.
pub fn wait_readable(file: &File) -> io::Result<bool> {
    if console::is_console(file) {
        return console::wait_readable(file, WAIT_LIMIT);
    }
    // No call waits for a pipe with a time limit.
    let start = Instant::now();
    while is_empty_pipe(file) {
        match start.elapsed() {
            waited if waited < WATCH_TIME => thread::yield_now(),
            waited if waited < WAIT_LIMIT => thread::sleep(waited / 8),
            _ => return Ok(false),
        }
    }
    Ok(true)
}

/// Reads a stream. While no data arrives, it returns `Interrupted` now and then, so that a run that
/// has failed can end.
pub fn read(mut file: &File, bytes: &mut [u8]) -> io::Result<usize> {
    if console::is_console(file) {
        return console::read(file, bytes);
    }
    if wait_readable(file)? { file.read(bytes) } else { Err(io::ErrorKind::Interrupted.into()) }
}

/// Writes bytes as they are, but to a console as the UTF-8 text that they hold.
pub fn write(mut file: &File, bytes: &[u8]) -> io::Result<usize> {
    if console::is_console(file) { console::write(file, bytes) } else { file.write(bytes) }
}

/// A failure here has nowhere to be reported.
pub fn write_stderr(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}

fn open_device(
    path: &Path,
    device: &Device,
    options: &mut std::fs::OpenOptions,
) -> io::Result<File> {
    if device.kind == Kind::Block {
        let reason = "on Windows, a whole disk is neither read nor written";
        return Err(io::Error::new(io::ErrorKind::Unsupported, reason));
    }
    // Otherwise whoever serves a pipe could act as the user.
    options.security_qos_flags(SECURITY_ANONYMOUS).open(path)
}

/// This is also false for a pipe that has ended, and for anything but a pipe. A read then finds
/// out.
fn is_empty_pipe(file: &File) -> bool {
    let mut waiting = 0;
    // SAFETY: the handle is open, and all that is passed as null is optional.
    let is_pipe = unsafe {
        PeekNamedPipe(file.as_raw_handle(), null_mut(), 0, null_mut(), &mut waiting, null_mut())
    };
    is_pipe != 0 && waiting == 0
}
