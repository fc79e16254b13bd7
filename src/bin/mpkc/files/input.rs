//! Inputs: files, pipes and the terminal. `-` is standard input.

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::mem;
use std::path::{Path, PathBuf};

use mpkc::files::{InUse, Input};
use mpkc::{Decryptor, Info};

use crate::diagnostics::{About, Exit, Failure, Result, format, without_errno};
use crate::sys::{self, FileMetadata, Kind};
use crate::terminal::paste;

/// Returns `Interrupted` now and then while no data arrives, so that a run that has failed can end.
struct PollingReader(File);

impl Read for PollingReader {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        sys::read(&self.0, bytes)
    }
}

pub fn open(path: &Path) -> Result<Input> {
    from_file(path, open_file(path).about(name(path))?)
}

/// On a terminal, waits for an armored message to be pasted, which then is the input.
pub fn open_message(path: &Path) -> Result<Input> {
    let file = open_file(path).about(name(path))?;
    if file.is_terminal() {
        return Ok(Input::from_reader(
            get_label(path),
            io::Cursor::new(paste::take(&file).about(name(path))?),
        ));
    }
    from_file(path, file)
}

/// For the value of a key or passphrase `option`.
pub fn open_secret(path: &Path, option: &str) -> Result<Input> {
    from_file(path, open_secret_file(path, option)?)
}

/// A value that names no file may be the secret itself, and errors go to logs. So it is never shown.
pub fn open_secret_file(path: &Path, option: &str) -> Result<File> {
    open_file(path).map_err(|cause| {
        if path.symlink_metadata().is_ok() {
            return Failure::of(name(path), cause.into());
        }
        Failure::new(Exit::Io, format!("{option} names no existing file: {}", without_errno(&cause)))
            .hint("check the path, which is not repeated here. To pass a secret itself, use <(printenv VARIABLE)")
    })
}

pub fn open_file(path: &Path) -> io::Result<File> {
    if is_stdio(path) { sys::stdin() } else { sys::open_input(path) }
}

pub fn from_file(path: &Path, file: File) -> Result<Input> {
    if matches!(sys::status(&file).about(name(path))?.kind, Kind::Pipe | Kind::Device) {
        sys::widen_pipe(&file);
        return Ok(Input::from_reader(get_label(path), PollingReader(file)));
    }
    Ok(Input::from_file(get_label(path), file)?)
}

/// The files that a run reads, which it must never write. `secrets` are the key files, the passphrase
/// files, and all else that is read on the side.
pub fn collect_in_use(inputs: &[PathBuf], secrets: &[PathBuf]) -> Result<InUse> {
    // What is read from a stream for one purpose would be missing for the other.
    let refuse_shared = |path: &Path| {
        Err(Failure::about(
            name(path),
            Exit::Usage,
            "one stream cannot carry both of the inputs that name it",
        )
        .hint("put one of them in a file, or in a pipe of its own"))
    };
    let mut in_use = InUse::default();
    let mut is_stdin_taken = inputs.iter().any(|path| names_stdin(path));
    for path in secrets {
        if names_stdin(path) && mem::replace(&mut is_stdin_taken, true) {
            return refuse_shared(path);
        }
        // A file that cannot be looked at fails later, when it is opened.
        status(path).into_iter().for_each(|status| in_use.add_secret(status));
    }
    for path in inputs {
        let Ok(status) = status(path) else { continue };
        in_use.add_input(status);
        if in_use.is_secret(status) && status.kind == Kind::Pipe {
            return refuse_shared(path);
        }
    }
    Ok(in_use)
}

pub fn names_stdin(path: &Path) -> bool {
    is_stdio(path)
        || ["/dev/stdin", "/dev/fd/0", "/proc/self/fd/0"].iter().any(|name| path == *name)
}

pub fn ends_in_slash(path: &Path) -> bool {
    path.to_string_lossy().ends_with(std::path::is_separator)
}

pub fn is_directory(path: &Path) -> bool {
    !is_stdio(path) && path.is_dir()
}

pub fn is_stdio(path: &Path) -> bool {
    path.as_os_str() == "-"
}

pub fn is_missing(path: &Path) -> bool {
    status(path).is_err_and(|error| error.kind() == io::ErrorKind::NotFound)
}

/// The metadata of what `open` would open.
pub fn status(path: &Path) -> io::Result<FileMetadata> {
    if is_stdio(path) { sys::status(&sys::stdin()?) } else { sys::status_at(path) }
}

/// What the header says, if this is a regular file and an encrypted one.
pub fn read_header_info(path: &Path) -> Option<Info> {
    let file = path.is_file().then(|| File::open(path))?.ok()?;
    Some(Decryptor::new(file).ok()?.info())
}

/// How messages show the input.
pub fn name(path: &Path) -> String {
    format::path(get_label(path))
}

fn get_label(path: &Path) -> &Path {
    if is_stdio(path) { format::STDIN.as_ref() } else { path }
}
