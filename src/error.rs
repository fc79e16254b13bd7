//! Every way the library fails.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::dotenv::MergeError;
use crate::fingerprint::Fingerprint;
use crate::policy::PolicyError;
use crate::reason::Reason;
use crate::refusal::Refusal;

/// The result of a library call.
pub type Result<T> = std::result::Result<T, Error>;

/// What failed. No variant holds or shows a secret.
///
/// Where a call returns an [`io::Error`], this is inside it, and `Error::from` takes it out again.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An operation on the disk failed for this file. [`without_path`](Self::without_path) gives the cause.
    #[error("{}: {source}", path.display())]
    #[non_exhaustive]
    File {
        /// The file, or the name that a stream was given.
        path: PathBuf,
        /// What failed.
        source: Arc<Error>,
    },
    /// A file would get recipients that the [policy](crate::policy) does not allow.
    #[error("{}: {reason}", path.display())]
    #[non_exhaustive]
    Policy {
        /// The file.
        path: PathBuf,
        /// The list that its new recipients would come from.
        list: Option<PathBuf>,
        /// Why it is refused.
        #[source]
        reason: PolicyError,
    },
    /// Three versions of a file cannot be merged.
    #[error(transparent)]
    Merge(MergeError),
    /// The caller's own error, from a [`KeyProvider`](crate::KeyProvider), a stream or a callback.
    #[error("{source}")]
    External {
        /// Its class.
        kind: ErrorKind,
        /// The error itself.
        source: Arc<dyn std::error::Error + Send + Sync>,
    },
    /// The observer has cancelled the operation.
    #[error("the operation was cancelled")]
    Cancelled,
    /// This feature was asked of a file in age's format.
    #[error("age's format has no {0}")]
    NotInAge(&'static str),
    /// A file was to have both armor and parity.
    #[error("an armored file cannot have --parity, which needs each byte to keep its offset")]
    ArmorWithParity,
    /// Compressed content is longer than this limit of the caller's.
    #[error("it expands to more than {} GiB", *.0 as f64 / f64::from(1 << 30))]
    ExpandsPast(u64),
    /// The input could not be read.
    #[error("cannot read: {0}")]
    Read(#[source] Arc<io::Error>),
    /// The output could not be written.
    #[error("cannot write: {0}")]
    Write(#[source] Arc<io::Error>),
    /// An entry of a directory could not be read or created.
    #[error("{}: {cause}", path.display())]
    #[non_exhaustive]
    Entry {
        /// The entry, relative to the directory.
        path: PathBuf,
        /// What the system said.
        #[source]
        cause: Arc<io::Error>,
    },
    /// The archive is valid, but the file system that it is restored to has no way to hold an entry.
    #[error("{}: the destination cannot hold this entry: {cause}", path.display())]
    #[non_exhaustive]
    CannotStore {
        /// The entry, relative to the directory.
        path: PathBuf,
        /// What the system said.
        #[source]
        cause: Arc<io::Error>,
    },
    /// The archive is valid, but an entry of another program's making cannot be restored.
    #[error("{} cannot be restored: {reason}", path.display())]
    #[non_exhaustive]
    CannotRestore {
        /// The entry, relative to the directory.
        path: PathBuf,
        /// Why, in a few words.
        reason: String,
    },
    /// Entries were asked of content that is no tar stream.
    #[error("it holds {}, and not a directory or a plain tar file", content(*compression))]
    #[non_exhaustive]
    NotAnArchive {
        /// The program that the content is compressed with, such as `gzip`.
        compression: Option<&'static str>,
        /// Whether the file's name says that it holds a tar stream.
        is_expected: bool,
    },
    /// A path was selected, and the archive has nothing there. These entries have similar paths.
    #[error("{} is not in the archive", .0.display())]
    NotInArchive(PathBuf, Vec<PathBuf>),
    /// A job on the disk would lose data or expose it, and so has changed nothing.
    #[error("{}: {reason}", path.display())]
    #[non_exhaustive]
    Refused {
        /// The file or directory that it concerns.
        path: PathBuf,
        /// Why it is refused.
        #[source]
        reason: Refusal,
    },
    /// The system refused randomness, memory or a thread.
    #[error("the system could not provide {0}")]
    System(&'static str),
    /// A passphrase file is in no encoding that can be told for certain.
    #[error("the passphrase is neither UTF-8 nor UTF-16 text")]
    PassphraseEncoding,

    /// The text holds no key block.
    #[error("not an mpkc key file{}", .0.explanation())]
    NotAKey(DetectedFormat),
    /// A key block does not match its checksum.
    #[error("the key is mistyped or damaged: its checksum does not match")]
    KeyChecksum,
    /// A key block is malformed.
    #[error("the key is unusable: {0}")]
    BadKey(Reason),
    /// A private key is valid, but of a kind or in a format that cannot be used. Where the text
    /// gives a command that converts it, `KEY` stands for the key's file.
    #[error("the key is unusable: {0}")]
    UnsupportedIdentity(Reason),
    /// The key has a version that this release does not know.
    #[error("the key has format version {0}, which this release does not know")]
    KeyVersion(u8),
    /// A private key was needed, and the file holds public keys alone.
    #[error("this is a public key, and a private key is needed")]
    NoPrivateKey,
    /// The text holds different keys at different depths of e-mail quoting.
    #[error("ambiguous: there are different keys at different depths of quoting")]
    AmbiguousKeys,
    /// A line of a file with one key a line is unusable.
    #[error("line {line} is unusable: {reason}")]
    #[non_exhaustive]
    BadKeyLine {
        /// The line, counted from 1.
        line: usize,
        /// What is wrong with it.
        reason: Reason,
    },
    /// A key names a plugin, and no program of this name is on `PATH`.
    #[error("the plugin {0} is not on PATH")]
    MissingPlugin(String),
    /// A plugin failed, and this is its name and what it said.
    #[error("{0}")]
    Plugin(String),
    /// A plugin needs a temporary directory, and none can be created.
    #[error("{0}")]
    PluginTempDirectory(String),
    /// The word at this position, counted from 1, is not in the word list.
    #[error("word {0} of the recovery phrase is not in the word list")]
    PhraseWord(usize),
    /// A recovery phrase has this many words, and not 24.
    #[error("a recovery phrase has 24 words, and this has {0}")]
    PhraseLength(usize),
    /// The words of a recovery phrase do not match its checksum.
    #[error("the recovery phrase fails its checksum: a word is wrong or out of order")]
    PhraseChecksum,

    /// There is nobody to encrypt to.
    #[error("no recipient was given")]
    NoRecipients,
    /// The recipients include both mpkc keys and age or SSH keys.
    #[error("mpkc keys cannot be mixed with age or SSH keys, since each kind has its own format")]
    MixedKeys,
    /// The passphrase is empty.
    #[error("the passphrase is empty")]
    EmptyPassphrase,
    /// Armor cannot be read out of order.
    #[error("an armored file can only be read from start to end")]
    ArmorSeek,
    /// An argument lies outside what the call takes.
    #[error("{0}")]
    BadArgument(Reason),

    /// No stanza opens with this identity.
    #[error("no key fits: the file is encrypted to someone else, or its header is damaged")]
    NoKeyFits,
    /// The passphrase does not open the file or the key.
    #[error("wrong passphrase, or a damaged header")]
    WrongPassphrase,
    /// The file or the key opens with a passphrase, and none was given.
    #[error("a passphrase is needed")]
    NeedsPassphrase,
    /// A passphrase was given for a file that is encrypted to a key.
    #[error("encrypted to a key, not with a passphrase: anyone could have written it")]
    NotAPassphraseFile,

    /// The input is something other than an encrypted file.
    #[error("not an mpkc encrypted file{}", .0.explanation())]
    NotEncrypted(DetectedFormat),
    /// Binary ciphertext was put through a text conversion.
    #[error("this encrypted file went through a text conversion, which destroyed bytes for good")]
    TextConversion,
    /// The file has a version that this release does not know.
    #[error("the file has format version {0}: it is from a newer mpkc, or damaged")]
    Version(u8),
    /// The file has flags that this release does not know.
    #[error("the file has unknown flags {0:#04x}: it is from a newer mpkc, or damaged")]
    Flags(u8),
    /// The header breaks the format's rules.
    #[error("the header is damaged: {0}")]
    BadHeader(&'static str),
    /// A stated limit was passed.
    #[error("past a limit: {0}")]
    Limit(&'static str),
    /// The file ends early, at this offset. In armor, offsets count decoded bytes.
    #[error("the file is truncated at offset {0}")]
    Truncated(u64),
    /// The part of the file at this offset fails authentication.
    #[error("the file is damaged in the chunk at offset {0}")]
    Damaged(u64),
    /// The header or the last chunk fails at this offset, where a cut looks the same as damage.
    #[error("the file is truncated or damaged at offset {0}")]
    TruncatedOrDamaged(u64),
    /// A group of a file with parity has lost more shards than its parity can repair.
    #[error(
        "the file has too much damage to repair: {lost_shards} shards are lost from offset {offset} on, \
         where the parity covers {parity_shards}"
    )]
    #[non_exhaustive]
    TooDamaged {
        /// Where the group's first lost shard stands in the file.
        offset: u64,
        /// The shards that the group has lost.
        lost_shards: usize,
        /// The most that it could have lost.
        parity_shards: usize,
        /// Set where the cause is that bytes were inserted or removed.
        shift: Option<Shift>,
    },
    /// The file starts as one with parity does, and none of its first shards is valid.
    #[error("the file has too much damage to repair: none of its first shards is valid")]
    NoValidShard,
    /// In the first group of a file with parity, most valid shards are not of the file that the first
    /// one belongs to. So there is no telling which file is meant.
    #[error("it mixes the shards of two files, and most are not of the file that it starts with")]
    MixedFiles,
    /// The file ends at this offset, and the input goes on.
    #[error("other bytes follow the end of the file at offset {0}")]
    BytesAfterEnd(u64),
    /// A file was to be checked or repaired, and it has no parity.
    #[error("the file has no parity, so there is nothing to check it with")]
    NoParity,
    /// The blocks of a compressed or padded file are authentic, but break the format's rules.
    #[error("the compressed or padded content is damaged: {0}")]
    BadBlocks(&'static str),
    /// Salvage needs to be told the signer's key, which stood in a chunk that is lost.
    #[error("the signer's key is lost with the first chunk, so no signature can be checked")]
    SignerLost,
    /// Salvage has found nothing of use.
    #[error("nothing could be saved")]
    NothingSaved,
    /// The armor is malformed.
    #[error("the armor is damaged at offset {offset} of the text: {reason}")]
    #[non_exhaustive]
    BadArmor {
        /// The offset in the text, read as UTF-8.
        offset: u64,
        /// What is wrong there.
        reason: Reason,
    },
    /// The input holds a second armored message.
    #[error("ambiguous: there is a second message in this input")]
    SecondMessage,
    /// The archive of a directory is malformed or unsafe.
    #[error("the archive is refused: {reason}{}", in_brackets(path))]
    #[non_exhaustive]
    BadArchive {
        /// The entry at error, or empty.
        path: PathBuf,
        /// What is wrong with it.
        reason: &'static str,
    },

    /// The segment with this index fails one of its signatures.
    #[error("bad signature on segment {0}: the signer did not write this")]
    BadSignature(u64),
    /// The signer's key inside the file is malformed.
    #[error("bad signature: the signer's key is malformed")]
    BadSigner,
    /// A signature was demanded, and the file has none.
    #[error("the file is not signed")]
    NotSigned,
    /// A signature was demanded, and the file names another key: the one with this fingerprint.
    #[error("not signed by any of the given keys: the file names {0}")]
    WrongSigner(Fingerprint),
}

/// The class of an [`Error`]. The command line's exit codes follow it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// Input, output or the system failed.
    Io,
    /// A key file or a recovery phrase is unusable.
    Key,
    /// The call cannot work as made.
    Usage,
    /// No key fits, or the passphrase is wrong.
    NoMatch,
    /// Not an mpkc file, damaged, truncated, or past a limit.
    Format,
    /// The signature is bad, or not the one demanded.
    Signature,
}

/// What an input turned out to be, where something else was expected.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DetectedFormat {
    /// No bytes at all.
    Empty,
    /// An age file or key.
    Age,
    /// An OpenPGP message or key.
    OpenPgp,
    /// An SSH key.
    Ssh,
    /// An mpkc key file.
    MpkcKey,
    /// An mpkc encrypted file.
    MpkcMessage,
    /// Nothing that mpkc recognises.
    Unknown,
}

/// A shard of a file with parity that is whole but out of place, because bytes before it were
/// inserted or removed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Shift {
    /// The offset at which it was written.
    pub written_at: u64,
    /// The offset at which it stands now.
    pub found_at: u64,
}

impl Error {
    /// The class of this error.
    pub fn kind(&self) -> ErrorKind {
        use Error::*;
        use ErrorKind::*;
        match self {
            File { source, .. } => source.kind(),
            External { kind, .. } => *kind,
            Cancelled | Merge(MergeError::Signed) => Io,
            Policy { .. } | NotInAge(_) | ArmorWithParity => Usage,
            Merge(_) | ExpandsPast(_) | NotAnArchive { is_expected: true, .. } => Format,
            Refused { reason, .. } if reason.is_usage() => Usage,
            Read(_) | Write(_) | Entry { .. } | System(_) | PassphraseEncoding => Io,
            CannotStore { .. } | CannotRestore { .. } | NotInArchive(..) | Refused { .. } => Io,
            NotAKey(_) | KeyChecksum | BadKey(_) | KeyVersion(_) | NoPrivateKey => Key,
            BadKeyLine { .. }
            | MissingPlugin(_)
            | Plugin(_)
            | PluginTempDirectory(_)
            | UnsupportedIdentity(_) => Key,
            AmbiguousKeys | PhraseWord(_) | PhraseLength(_) | PhraseChecksum => Key,
            NoRecipients | MixedKeys | EmptyPassphrase | ArmorSeek | BadArgument(_) => Usage,
            NotAnArchive { .. } | NoParity => Usage,
            NoKeyFits | WrongPassphrase | NeedsPassphrase | NotAPassphraseFile => NoMatch,
            NotEncrypted(_) | TextConversion | Version(_) | Flags(_) | BadHeader(_) => Format,
            Truncated(_) | Damaged(_) | TruncatedOrDamaged(_) | BadBlocks(_) | SignerLost => Format,
            TooDamaged { .. } | NoValidShard | MixedFiles | BytesAfterEnd(_) | Limit(_) => Format,
            NothingSaved | BadArmor { .. } | SecondMessage | BadArchive { .. } => Format,
            BadSignature(_) | BadSigner | NotSigned | WrongSigner(_) => Signature,
        }
    }

    /// The typed cause, for the variants that have one.
    pub fn reason(&self) -> Option<Reason> {
        match self.without_path() {
            Self::BadKey(reason)
            | Self::UnsupportedIdentity(reason)
            | Self::BadArgument(reason)
            | Self::BadKeyLine { reason, .. }
            | Self::BadArmor { reason, .. } => Some(*reason),
            _ => None,
        }
    }

    /// The file that it is about, if it names one.
    pub fn path(&self) -> Option<&Path> {
        match self {
            Self::File { path, .. } | Self::Refused { path, .. } | Self::Policy { path, .. } => {
                Some(path)
            }
            _ => None,
        }
    }

    /// The cause inside an [`Error::File`], or else this error itself.
    pub fn without_path(&self) -> &Self {
        if let Self::File { source, .. } = self { source } else { self }
    }

    /// Names the file, unless the error has one or is the caller's own.
    #[cfg(all(feature = "files", not(target_family = "wasm")))]
    pub(crate) fn with_path(self, path: &Path) -> Self {
        if self.path().is_some() || matches!(self, Self::External { .. } | Self::Cancelled) {
            return self;
        }
        Self::File { path: path.to_owned(), source: Arc::new(self) }
    }

    /// Like `Error::from`, for an error that came from writing.
    pub(crate) fn writing(error: io::Error) -> Self {
        error.downcast().unwrap_or_else(|error| Self::Write(Arc::new(error)))
    }

    #[cfg(not(target_family = "wasm"))]
    pub(crate) fn refused(path: &Path, reason: Refusal) -> Self {
        Self::Refused { path: path.to_owned(), reason }
    }

    pub(crate) fn entry(path: &Path, cause: io::Error) -> Self {
        Self::Entry { path: path.to_owned(), cause: Arc::new(cause) }
    }
}

/// Names the file that a failure is about. The first path that an error gets stays.
#[cfg(all(feature = "files", not(target_family = "wasm")))]
pub(crate) trait Context<T>: Sized {
    fn at_if(self, path: &Path, applies: fn(&Error) -> bool) -> Result<T>;

    fn at(self, path: &Path) -> Result<T> {
        self.at_if(path, |_| true)
    }

    /// For work between two files: only a failed write is about `output`.
    fn writing_to(self, output: &Path) -> Result<T> {
        self.at_if(output, |error| matches!(error, Error::Write(_)))
    }

    /// The same for a restore, where an entry that fails is one of the `directory`.
    fn restoring_to(self, directory: &Path) -> Result<T> {
        self.at_if(directory, |error| {
            matches!(error, Error::Write(_) | Error::CannotStore { .. } | Error::Entry { .. })
        })
    }
}

#[cfg(all(feature = "files", not(target_family = "wasm")))]
impl<T, E: Into<Error>> Context<T> for std::result::Result<T, E> {
    fn at_if(self, path: &Path, applies: fn(&Error) -> bool) -> Result<T> {
        self.map_err(Into::into)
            .map_err(|error| if applies(&error) { error.with_path(path) } else { error })
    }
}

/// Takes out the `Error` inside, if there is one. Anything else counts as a failed read.
impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        error.downcast().unwrap_or_else(|error| Self::Read(Arc::new(error)))
    }
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        let kind = match error.without_path() {
            Error::Read(cause) | Error::Write(cause) | Error::Entry { cause, .. } => cause.kind(),
            Error::CannotStore { cause, .. } => cause.kind(),
            Error::NotInArchive(..) => io::ErrorKind::NotFound,
            other => match other.kind() {
                ErrorKind::Io => io::ErrorKind::Other,
                ErrorKind::Usage => io::ErrorKind::InvalidInput,
                _ => io::ErrorKind::InvalidData,
            },
        };
        // A failed stream keeps failing, so a caller that retries on these would spin for ever.
        match kind {
            io::ErrorKind::Interrupted | io::ErrorKind::WouldBlock => io::Error::other(error),
            kind => io::Error::new(kind, error),
        }
    }
}

impl DetectedFormat {
    fn explanation(self) -> &'static str {
        match self {
            Self::Empty => ": it is empty",
            Self::Age => ": it is an age file",
            Self::OpenPgp => ": it is an OpenPGP file",
            Self::Ssh => ": it is an SSH key",
            Self::MpkcKey => ": it is a key file",
            Self::MpkcMessage => ": it is an encrypted file",
            Self::Unknown => "",
        }
    }
}

fn content(compression: Option<&str>) -> String {
    match compression {
        Some(program) => format!("data that is compressed with {program}"),
        None => "a file".to_owned(),
    }
}

fn in_brackets(path: &Path) -> String {
    if path.as_os_str().is_empty() {
        return String::new();
    }
    format!(" ({:.200})", path.to_string_lossy())
}
