//! The library's errors, as messages for someone who has never used mpkc.

use std::sync::Arc;
use std::{fmt, io};

use mpkc::{DetectedFormat, Error, ErrorKind};
use serde::Serialize;

pub type Result<T> = std::result::Result<T, PageError>;

/// What went wrong, and what to do next.
#[derive(Clone, Debug, Serialize)]
pub struct PageError {
    what: String,
    next: &'static str,
    /// The library's own message, to pass on to someone who can help.
    detail: Option<String>,
    /// `None` if the input file or message caused the error.
    #[serde(skip_serializing_if = "Option::is_none")]
    field: Option<Field>,
}

/// The form field that the user has to correct. It serializes as the element's id.
#[derive(Clone, Copy, Debug, Serialize)]
#[serde(rename_all = "kebab-case")]
enum Field {
    PrivateKey,
    Passphrase,
    Recipients,
    Senders,
}

const ASK_AGAIN: &str = "Download it again, or ask the sender for a new copy.";
pub const USE_THE_COMMAND: &str = "Use the mpkc command line for it.";

impl PageError {
    pub fn new(what: impl Into<String>, next: &'static str) -> Self {
        Self { what: what.into(), next, detail: None, field: None }
    }

    fn wrong_key() -> Self {
        Self::new(
            "This is the wrong private key for this file, or the file is damaged.",
            "The two look the same. Choose the private key whose public key you gave to the \
             sender. If this is that key, ask them to encrypt and send the file again.",
        )
        .with_field(Field::PrivateKey)
    }

    /// For a message or a key whose lines start with `mark`.
    pub fn quoted(name: &str, mark: &str) -> Self {
        Self::new(
            format!("The lines of {name} start with the quote mark “{mark:.20}”."),
            "Remove that mark from every line, or copy from the mail that first brought it.",
        )
    }

    pub fn for_private_key(error: Error) -> Self {
        let next = "Choose the private half of your key pair. Its name often ends in .key.";
        let field = match error {
            Error::NeedsPassphrase | Error::WrongPassphrase => Field::Passphrase,
            _ => Field::PrivateKey,
        };
        let message = match error {
            Error::NoPrivateKey => {
                Self::new("This is a public key, which cannot open files.", next)
            }
            Error::NotAKey(DetectedFormat::MpkcMessage) => {
                Self::new("This is an encrypted file, not a private key.", next)
            }
            Error::NotAKey(DetectedFormat::OpenPgp) => {
                Self::new("This is an OpenPGP file, which is no key that mpkc can use.", next)
            }
            Error::NotAKey(_) => Self::new("This is not a private key.", next),
            Error::UnsupportedIdentity(_) => Self::new(
                "This private key is of a kind that mpkc cannot use.",
                "Show the details below to whoever made the key. Or make a key pair on this page, \
                 and ask for the file again.",
            )
            .with_detail(&error),
            Error::NeedsPassphrase => Self::new(
                "This private key is protected by a passphrase.",
                "Type the passphrase that was chosen when the key was made.",
            ),
            Error::WrongPassphrase => Self::new(
                "This is the wrong passphrase for this private key.",
                "Check Caps Lock, and type the passphrase that was chosen when the key was made.",
            ),
            Error::Read(_) => Self::unreadable("the private key"),
            Error::System(_) => return error.into(),
            _ => Self::new("This private key cannot be used.", "Choose another copy of the key.")
                .with_detail(&error),
        };
        message.with_field(field)
    }

    pub fn for_public_key(name: &str, error: Error) -> Self {
        let next = "Ask its owner for their mpkc, age or SSH public key, as a file if they can.";
        match error {
            Error::Read(_) => Self::unreadable(name),
            Error::NotAKey(DetectedFormat::Unknown | DetectedFormat::Empty) => {
                Self::new(format!("There is no public key in {name}."), next)
            }
            _ => Self::new(format!("The key in {name} cannot be used."), next).with_detail(&error),
        }
    }

    pub fn for_recipients(error: Error) -> Self {
        Self::new(
            "One file cannot be encrypted to all of these keys together.",
            "Keep one key at a time in the list, and encrypt the file for each.",
        )
        .with_detail(&error)
        .with_field(Field::Recipients)
    }

    /// Wraps this error so that it passes through the library from a `KeyProvider`.
    pub fn into_external(self) -> Error {
        Error::External { kind: ErrorKind::Key, source: Arc::new(self) }
    }

    fn unreadable(name: &str) -> Self {
        Self::new(
            format!("The browser could not read {name}. It may have been moved or changed."),
            "Choose it again.",
        )
    }

    fn with_field(self, field: Field) -> Self {
        Self { field: Some(field), ..self }
    }

    pub fn with_detail(self, error: &Error) -> Self {
        Self { detail: Some(error.to_string()), ..self }
    }
}

impl fmt::Display for PageError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.what)
    }
}

impl std::error::Error for PageError {}

/// For an error that is about the file being worked on.
impl From<Error> for PageError {
    fn from(error: Error) -> Self {
        let (what, next) = match &error {
            Error::External { source, .. } if let Some(inner) = source.downcast_ref::<Self>() => {
                return inner.clone();
            }
            Error::NeedsPassphrase | Error::EmptyPassphrase => {
                return Self::new("A passphrase is needed.", "Type it, and try again.")
                    .with_field(Field::Passphrase);
            }
            Error::NoKeyFits => return Self::wrong_key(),
            Error::WrongPassphrase => {
                return Self::new(
                    "This is the wrong passphrase for this file.",
                    "Check Caps Lock and any spaces, and try again. If you are sure of it, the \
                     file is damaged, so ask the sender for a new copy.",
                )
                .with_field(Field::Passphrase);
            }
            Error::Write(cause) if cause.kind() == io::ErrorKind::FileTooLarge => {
                return Self::new("The result is too large for this page.", USE_THE_COMMAND);
            }
            Error::Read(_) => return Self::unreadable("this file"),
            Error::Entry { path, .. } => return Self::unreadable(&path.to_string_lossy()),
            Error::NotSigned => {
                return Self::new(
                    "This file has no signature, so nothing shows that it is from this sender.",
                    "Ask them whether they sent it, and for a signed copy. To open it unchecked, \
                     remove the sender’s key.",
                )
                .with_field(Field::Senders);
            }
            Error::WrongSigner(_) => (
                "This file was not signed with the sender’s key, but names another.",
                "Do not trust it. Ask the sender whether they sent it, and check their fingerprint.",
            ),
            Error::System(_) => (
                "The browser does not have enough memory for this.",
                "Close other tabs and try again, or use the mpkc command line.",
            ),
            Error::MissingPlugin(_) => {
                ("This key needs a plugin, which a web page cannot run.", USE_THE_COMMAND)
            }
            Error::Version(_) | Error::Flags(_) => (
                "This file is from a newer mpkc, or it is damaged.",
                "Get a newer copy of this page, or ask the sender for the file again.",
            ),
            Error::Limit(_) => {
                ("This file is damaged, or asks for more than mpkc allows.", ASK_AGAIN)
            }
            Error::Truncated(_) => ("This file is damaged: its end is missing.", ASK_AGAIN),
            Error::TruncatedOrDamaged(_) => {
                ("This file is damaged, or its download stopped early.", ASK_AGAIN)
            }
            Error::TooDamaged { .. } | Error::NoValidShard => {
                ("This file is too badly damaged or truncated to be repaired.", ASK_AGAIN)
            }
            Error::BytesAfterEnd(_) => (
                "This file has extra bytes after its end.",
                "Ask the sender for a new copy, or save its content with the command mpkc salvage.",
            ),
            Error::TextConversion => (
                "This file was damaged by a program that treated it as text.",
                "Ask the sender for a new copy, sent as an attachment.",
            ),
            Error::SecondMessage => (
                "There is more than one encrypted message here.",
                "Paste one message at a time, from its BEGIN line to its END line.",
            ),
            Error::BadArmor { .. } => (
                "This message is damaged or incomplete.",
                "Copy all of it, from its BEGIN line to its END line, or ask the sender for it \
                 again.",
            ),
            Error::BadArchive { .. } => (
                "The archive in this file is truncated, damaged or unsafe to unpack.",
                "It was so before it was encrypted. Ask the sender to make it again.",
            ),
            Error::NotAnArchive { .. } => (
                "This file is named like a tar file, but does not start as one.",
                "If it does not open, ask the sender to make it again.",
            ),
            _ => match error.kind() {
                ErrorKind::Signature => (
                    "The signature on this file is not valid, so it is damaged or forged.",
                    "Do not trust it. Ask the sender for a new copy.",
                ),
                ErrorKind::Format => ("This file is damaged, so it cannot be opened.", ASK_AGAIN),
                _ => ("This page cannot do that.", USE_THE_COMMAND),
            },
        };
        let field = match error {
            Error::WrongSigner(_) => Some(Field::Senders),
            Error::MissingPlugin(_) => Some(Field::PrivateKey),
            _ => None,
        };
        Self { field, ..Self::new(what, next).with_detail(&error) }
    }
}

/// Takes out the library's error, if there is one inside. Any other is the output's.
impl From<io::Error> for PageError {
    fn from(error: io::Error) -> Self {
        error.downcast().unwrap_or_else(|error| Error::Write(error.into())).into()
    }
}
