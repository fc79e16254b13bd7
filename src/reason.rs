//! Why a key, an argument or armor is unusable.

/// The cause of an [`Error`](crate::Error) about a key, an argument or armor. See
/// [`Error::reason`](crate::Error::reason).
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message describes it")]
pub enum Reason {
    #[error("its key stands behind a comment mark, and there is no other")]
    OnlyKeyCommented,
    #[error("its key is revoked, and there is no other")]
    OnlyKeyRevoked,
    #[error("its key has expired, and there is no other")]
    OnlyKeyExpired,
    #[error("its key is a cert-authority, and there is no other")]
    OnlyKeyAuthority,
    #[error("it comments out a key block, which does not disable the key")]
    CommentedBlock,
    #[error("the file has several keys, so every other line must be blank or a # comment")]
    TextAmongKeys,
    #[error("it has a key that does not start the line")]
    KeyInsideLine,
    #[error(
        "@revoked, cert-authority and expiry-time apply only before an SSH key on the same line"
    )]
    MisplacedOption,
    #[error(
        "it has an age or SSH key in a file with mpkc keys, and the two kinds cannot share an output"
    )]
    MixedKinds,
    #[error("it holds a key in another encoding than the rest")]
    MixedEncodings,
    #[error("a NAME.pub in a directory of keys must hold exactly one key")]
    SeveralKeysForOneName,
    #[error("a file for a new passphrase must have exactly one non-empty line")]
    PassphraseLineCount,
    #[error("this is a key file, and its first line would make a poor passphrase")]
    PassphraseIsKey,
    #[error("it is a sops document, whose values only sops can decrypt")]
    SopsDocument,
    #[error("it starts a merge conflict, which must be resolved first")]
    ListConflict,
    #[error("a block is mistyped or truncated")]
    MistypedBlock,
    #[error("the age recipient is mistyped or truncated")]
    MistypedAgeKey,
    #[error("the SSH key is mistyped or truncated")]
    MistypedSshKey,
    #[error("among SSH keys, only Ed25519 and RSA of 2,048 to 8,192 bits can receive files")]
    CannotReceive,
    #[error(
        "among SSH and PEM keys, only Ed25519 and RSA of 2,048 to 8,192 bits can receive files"
    )]
    OtherPrivateKind,
    #[error("the SSH private key is damaged or truncated")]
    DamagedSshIdentity,
    #[error("its file holds more than one SSH private key")]
    SeveralSshIdentities,
    #[error("it holds a merge conflict")]
    ArmorConflict,
    #[error("only a binary file in mpkc's format can have parity")]
    CannotHaveParity,
    /// A cause that needs no remedy beyond that of its `Error` variant.
    #[error("{0}")]
    Other(&'static str),
}
