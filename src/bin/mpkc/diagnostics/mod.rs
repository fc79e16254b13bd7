//! Errors as the user meets them: a line, a hint and an exit status.

pub mod format;
mod hints;
mod reason_hints;

use std::fmt::Display;
use std::io;
use std::path::Path;

use mpkc::{Error, ErrorKind, Refusal};

pub use hints::{INSPECT_HINT, for_shell};

pub type Result<T = (), E = Failure> = std::result::Result<T, E>;

/// The exit statuses, which docs/reference/scripts.md promises.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Io = 1,
    Usage = 2,
    NoMatch = 3,
    Format = 4,
    Signature = 5,
    /// The output was written, and each thing that it lacks was named.
    Incomplete = 6,
    /// A check found damage, all of which parity can repair.
    Repairable = 7,
    /// A file's readers differ from its list, or cannot be checked against it.
    Differs = 8,
    /// As a shell has them, for the command of `env run`.
    CannotRun = 126,
    NoSuchCommand = 127,
    ClosedPipe = 141,
}

#[derive(Clone, Debug, thiserror::Error)]
#[error("{}", message.as_deref().unwrap_or_default())]
pub struct Failure {
    pub exit: Exit,
    /// `None` once there is nothing left to print.
    pub message: Option<String>,
    pub hint: Option<String>,
}

impl Failure {
    pub fn new(exit: Exit, message: impl Display) -> Self {
        Self { exit, message: Some(message.to_string()), hint: None }
    }

    /// A failure that concerns the file with this path or name.
    pub fn about(file: impl AsRef<Path>, exit: Exit, message: impl Display) -> Self {
        Self::new(exit, format_args!("{}: {message}", format::argument(format::path(file))))
    }

    /// Sets another exit status.
    pub fn with_exit(self, exit: Exit) -> Self {
        Self { exit, ..self }
    }

    pub fn hint(self, hint: impl Into<String>) -> Self {
        Self { hint: Some(hint.into()), ..self }
    }

    /// The library's error. Unless it names a file itself, it is about the one with this path or name.
    pub fn of(file: impl AsRef<Path>, error: Error) -> Self {
        if let Error::External { source, .. } = &error
            && let Some(failure) = source.downcast_ref::<Self>()
        {
            return failure.clone();
        }
        let name = format::path(error.path().unwrap_or(file.as_ref()));
        let error = error.without_path();
        let exit = match (error, error.kind()) {
            (Error::Write(cause), _) if cause.kind() == io::ErrorKind::BrokenPipe => {
                Exit::ClosedPipe
            }
            (_, ErrorKind::Usage) => Exit::Usage,
            (_, ErrorKind::NoMatch) => Exit::NoMatch,
            (_, ErrorKind::Format) => Exit::Format,
            (_, ErrorKind::Signature) => Exit::Signature,
            _ => Exit::Io,
        };
        let message = match error {
            Error::Refused { reason, .. } => reason.to_string(),
            Error::Policy { reason, .. } => reason.to_string(),
            Error::NotInAge(feature) => {
                format!("age's format has no {}", hints::get_option(feature))
            }
            Error::UnsupportedIdentity(_) => {
                error.to_string().replace(" KEY", &format!(" {}", for_shell(&name)))
            }
            _ => without_errno(error),
        };
        let hint =
            hints::for_file(&name, error).unwrap_or_else(|| hints::for_error(error).to_owned());
        if name.is_empty() { Self::new(exit, message) } else { Self::about(name, exit, message) }
            .hint(hint)
    }

    /// One of the library's refusals.
    pub fn refused(file: impl AsRef<Path>, reason: &Refusal) -> Self {
        Self::about(file, Exit::Io, reason).hint(hints::for_refusal(reason))
    }

    pub fn writing(file: impl AsRef<Path>) -> impl Fn(io::Error) -> Self {
        move |cause| Self::of(&file, Error::Write(cause.into()))
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::of("", error)
    }
}

/// For the way back through the library, from a provider, a reader or a callback.
impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        let kind = if failure.exit == Exit::Format { ErrorKind::Format } else { ErrorKind::Io };
        Self::External { kind, source: std::sync::Arc::new(failure) }
    }
}

/// Names the file that a library call, or a read, was about.
pub trait About<T> {
    fn about(self, file: impl AsRef<Path>) -> Result<T>;
}

impl<T, E: Into<Error>> About<T> for Result<T, E> {
    fn about(self, file: impl AsRef<Path>) -> Result<T> {
        self.map_err(|error| Failure::of(file, error.into()))
    }
}

pub fn without_errno(error: &impl Display) -> String {
    let text = error.to_string();
    match text.rsplit_once(" (os error ") {
        Some((message, _)) => message.to_owned(),
        None => text,
    }
}
