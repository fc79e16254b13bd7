//! Streams that the parent process handed over. They may be sockets, belong to another user, or be
//! non-blocking, so they are used as they are and not opened again.

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::{AsFd, OwnedFd, RawFd};
use std::path::Path;

use mpkc::files::sys::{self, FileMetadata};
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;

use super::{flavour, signals};

/// Standard input, with no buffer.
pub fn stdin() -> io::Result<File> {
    Ok(io::stdin().as_fd().try_clone_to_owned()?.into())
}

/// Standard output, with no buffer.
pub fn stdout() -> io::Result<File> {
    Ok(io::stdout().as_fd().try_clone_to_owned()?.into())
}

/// Whether this is a name such as `/dev/stderr` or `/dev/fd/3`.
pub fn is_descriptor(path: &Path) -> bool {
    descriptor_number(path).is_some()
}

/// Follows links, and opens nothing.
pub fn status_at(path: &Path) -> io::Result<FileMetadata> {
    match open_inherited_descriptor(path) {
        Some(file) => sys::status(&file),
        None => sys::status_at(path),
    }
}

/// Whether standard error goes to this file or pipe.
pub fn is_stderr(file: FileMetadata) -> bool {
    status_at("/dev/stderr".as_ref()).is_ok_and(|stderr| stderr.id == file.id)
}

pub fn open_input(path: &Path) -> io::Result<File> {
    let Some(file) = open_inherited_descriptor(path) else {
        return mpkc::files::sys::open_without_atime(path);
    };
    // A regular file is opened again where that is allowed, so that each run reads all of it.
    if file.metadata()?.is_file() { Ok(File::open(path).unwrap_or(file)) } else { Ok(file) }
}

/// Opens a device, a FIFO or a descriptor for writing.
pub fn open_stream(path: &Path) -> io::Result<File> {
    match open_inherited_descriptor(path) {
        Some(file) => Ok(file),
        None => File::options().write(true).append(path.is_file()).open(path),
    }
}

/// A new pipe: the end that [`read`] takes, and the end for a child process.
pub fn pipe() -> io::Result<(File, io::PipeWriter)> {
    let (reader, writer) = io::pipe()?;
    Ok((OwnedFd::from(reader).into(), writer))
}

/// Waits a fifth of a second at most, and says whether a read would return at once.
pub fn wait_readable(file: &File) -> io::Result<bool> {
    let limit = Timespec { tv_sec: 0, tv_nsec: 200_000_000 };
    let ready = poll(&mut [PollFd::new(file, PollFlags::IN)], Some(&limit));
    signals::check_signals();
    match ready {
        Err(Errno::INTR) => Ok(false),
        ready => Ok(ready? > 0),
    }
}

/// Reads a stream. While no data arrives, it returns `Interrupted` now and then, so that a run that
/// has failed can end.
pub fn read(mut file: &File, bytes: &mut [u8]) -> io::Result<usize> {
    if wait_readable(file)? {
        match file.read(bytes) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
            result => return result,
        }
    }
    Err(io::ErrorKind::Interrupted.into())
}

/// Writes, and waits for room even where the stream is non-blocking.
pub fn write(mut file: &File, bytes: &[u8]) -> io::Result<usize> {
    loop {
        match file.write(bytes) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                poll(&mut [PollFd::new(file, PollFlags::OUT)], None)?;
            }
            result => return result,
        }
    }
}

/// A failure here has nowhere to be reported.
pub fn write_stderr(text: &str) {
    let stderr = io::stderr();
    let mut rest = text.as_bytes();
    while !rest.is_empty() {
        match rustix::io::write(&stderr, rest) {
            Ok(count @ 1..) => rest = &rest[count..],
            Err(Errno::AGAIN | Errno::INTR) => {
                let _ = poll(&mut [PollFd::new(&stderr, PollFlags::OUT)], None);
            }
            _ => return,
        }
    }
}

/// A copy of the descriptor that `path` stands for, if it does and the system gives one.
fn open_inherited_descriptor(path: &Path) -> Option<File> {
    match descriptor_number(path)? {
        0 => stdin().ok(),
        1 => stdout().ok(),
        2 => Some(io::stderr().as_fd().try_clone_to_owned().ok()?.into()),
        number => flavour::duplicate(number),
    }
}

fn descriptor_number(path: &Path) -> Option<RawFd> {
    let name = path.file_name()?.to_str()?;
    let directory = path.parent()?;
    if directory == "/dev/fd" || directory == "/proc/self/fd" {
        return name.parse().ok().filter(|number| *number >= 0);
    }
    match name {
        "stdin" if directory == "/dev" => Some(0),
        "stdout" if directory == "/dev" => Some(1),
        "stderr" if directory == "/dev" => Some(2),
        _ => None,
    }
}
