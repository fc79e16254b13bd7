//! Why a job on the disk would lose data or expose it, and so is not done.

/// The reason in [`Error::Refused`](crate::Error::Refused). Nothing has been changed. `Display`
/// gives the words that go after the path.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Refusal {
    /// A file has the output's name, and replacing it was not allowed.
    #[error("it already exists")]
    Exists,
    /// Something has the name of a directory that is to be restored, which never replaces anything.
    #[error("it already exists")]
    DirectoryNameTaken,
    /// The directory that an archive is to fill has an entry with this name, and possibly others.
    #[error("it already exists, and contains {}", .0.display())]
    DirectoryNotEmpty(std::path::PathBuf),
    /// The output is a file that the job reads.
    #[error("it is an input, so it cannot be the output")]
    IsInput,
    /// The output would replace a file in the directory that is encrypted, which is no earlier backup.
    #[error("it is part of the input, so it cannot be the output")]
    InsideInput,
    /// An input of an archive is a pipe or a device.
    #[error("only a named file or a directory can go into an archive")]
    NotFileOrDirectory,
    /// An input of an archive has no last name, as `/` has none.
    #[error("it has no name to be stored under")]
    Nameless,
    /// An input of an archive has the same last name as this other one.
    #[error("it would have the same name in the archive as {}", .0.display())]
    SameName(std::path::PathBuf),
    /// An input lies inside this other input.
    #[error("it is an input, and lies inside the input {}", .0.display())]
    NestedInput(std::path::PathBuf),
    /// A directory that is named as an input has no entry, or only excluded ones.
    #[error("the directory has no entry to store")]
    EmptyDirectory,
    /// Empty content would replace a file.
    #[error("the input is empty, so it does not replace this file")]
    EmptyContent,
    /// An incomplete result would replace a file. Each loss is an entry's path, which is empty for
    /// the whole result, and a description.
    #[error("the result is incomplete, so it does not replace this file")]
    IncompleteResult(Vec<(std::path::PathBuf, String)>),
    /// A `.gitignore` file cannot be read, for this reason.
    #[error("cannot read the ignore file: {0}")]
    UnreadableIgnoreFile(String),
    /// A `.gitignore` file matches this entry, and git's index is unusable for this reason.
    #[error("a .gitignore matches it, and mpkc cannot tell whether git tracks it: {0}")]
    UnusableGitIndex(String),
    /// The output's extension, `.age` or `.mpkc`, is not this one, which its format has.
    #[error("the output would be in the {0} format, which contradicts its extension")]
    WrongExtension(&'static str),
    /// The output is a key file or a passphrase file that the job uses.
    #[error("it is a key or passphrase file in use, so it cannot be the output")]
    IsSecret,
    /// The output would replace a private key.
    #[error("it holds a private key, which mpkc never replaces")]
    HoldsPrivateKey,
    /// A file that would be rewritten has text before or after its armored message.
    #[error("it has other text around its message, which would be lost")]
    SurroundingText,
    /// Content would get the user's signature, and neither the user nor a required signer signed it.
    #[error("anyone could have written its content, so it is not signed with your key")]
    UnverifiedContent,
    /// What is to be rewritten or replaced is a directory, a pipe or a device.
    #[error("only a regular file can be rewritten in place")]
    NotRegular,
    /// A part of a stream was asked for.
    #[error("--range cannot read a pipe or a terminal")]
    NotSeekable,
    /// A range starts past the end of the content, which has this many bytes.
    #[error("the range starts past the end of the content, which has {0} bytes")]
    RangePastEnd(u64),
    /// A stream, armor or a selection of entries was to be salvaged.
    #[error("salvage needs all of a binary file, and not a pipe or armor")]
    NotSalvageable,
    /// Metadata was to be restored from a file that is no archive.
    #[error("it is not an encrypted directory, so --preserve has nothing to restore")]
    NothingToPreserve,
    /// The selection for a single output is not one regular file.
    #[error("the selection is not one regular file, which is all that a stream can take")]
    NotOneFile,
    /// A later entry for this path came after the first had been written to a stream.
    #[error("a later entry replaces {}", .0.display())]
    Superseded(std::path::PathBuf),

    /// The entry for a single output is a hard link whose content has gone by.
    #[error("{} is a hard link", path.display())]
    HardLink {
        /// The entry.
        path: std::path::PathBuf,
        /// The entry that holds its content.
        target: std::path::PathBuf,
    },
    /// An archive was to be edited.
    #[error("an archive cannot be edited")]
    IsArchive,
    /// A new file has no named recipients and no list, and the user has no key.
    #[error("it is new, and you have no identity to encrypt it to")]
    NoOwnKey,
    /// A list that the user did not name, or a file in it, has another owner.
    #[error("this list belongs to another user")]
    ForeignList,
    /// A directory of keys has none.
    #[error("this directory holds no NAME.pub file")]
    EmptyList,
    /// A list, or a file in it, is a pipe or a device.
    #[error("it is not a regular file")]
    ListNotRegular,
    /// The keys on a file's list changed while that file was edited.
    #[error("its list of recipients changed during the edit, so it stays as it was")]
    ListChanged,
    /// Another program changed the file between its reading and its replacing.
    #[error("it changed while it was being rewritten")]
    Changed,
    /// A signed file would be written again with no signature.
    #[error("it is signed, and a signature cannot move to the new file")]
    LosesSignature,
    /// A file would be replaced by one that none of the user's identities opens.
    #[error("your key is not among the new ones, so this would lock you out")]
    LocksOut,
    /// An mpkc file would take an age file's place, or the other way round.
    #[error("the new keys need another format than it has")]
    OtherFormat,
    /// A file would be put back where a directory is.
    #[error("it is a directory, and the archive has a file there")]
    DirectoryInTheWay,
    /// A directory would be put back where a file is.
    #[error("it is a file, and the archive has a directory there")]
    FileInTheWay,
    /// A directory would be put back where a symbolic link is.
    #[error("it is a symbolic link, which mpkc does not follow")]
    LinkInTheWay,
    /// A file would be replaced by a copy that was not stored whole.
    #[error("its copy in the archive is marked as incomplete, and so does not replace it")]
    CopyIsIncomplete,
    /// Entries would be put back on two file systems.
    #[error("it is on another file system")]
    OtherFileSystem,
    /// A pattern that was to choose entries matches none.
    #[error("the pattern {0} matches nothing")]
    NoMatch(String),
    /// A stream has given a selected path in two forms, the exact one last.
    #[error("it holds {0} in two Unicode forms, and cannot be read twice to choose one")]
    TwoForms(String),
}

impl Refusal {
    /// Whether the request is at error, and not what the disk holds.
    pub(crate) fn is_usage(&self) -> bool {
        matches!(
            self,
            Self::NotFileOrDirectory
                | Self::Nameless
                | Self::SameName(_)
                | Self::NestedInput(_)
                | Self::WrongExtension(_)
                | Self::NotRegular
                | Self::LosesSignature
                | Self::UnverifiedContent
                | Self::NotSeekable
                | Self::RangePastEnd(_)
                | Self::NotSalvageable
                | Self::NothingToPreserve
                | Self::NotOneFile
                | Self::Superseded(_)
                | Self::IsArchive
                | Self::NoOwnKey
                | Self::LocksOut
                | Self::OtherFormat
        )
    }
}
