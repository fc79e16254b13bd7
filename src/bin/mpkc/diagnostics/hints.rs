//! What to do next, for each of the library's errors.

use std::io;
use std::path::{MAIN_SEPARATOR, Path};

use mpkc::{DetectedFormat, Error, ErrorKind, Refusal, Shift};

use super::format;
use super::reason_hints::for_reason;

/// A bare `>` would overwrite a file, and let other users read the plaintext.
pub const SAVE_START: &str =
    "`(set -C; umask 077; mpkc decrypt FILE -o - > NEW)` saves all that comes before the damage";

/// It names no option, since pasting one would let in whoever moved the file or changed the list.
pub const INSPECT_HINT: &str = "find out first why the file and the list differ: `git log` shows who \
    moved the file or changed the list. If the change is right, `mpkc rekey --help` shows how to \
    make it";

/// Committing comes last, since committing the damaged copy would replace a valid one.
const UNDO_GIT: &str = "put `*.mpkc -text` and `*.age -text` at the end of .gitattributes, move the \
    file away, and check it out again. If it still fails, someone whose copy opens must commit that \
    with `git add --renormalize FILE`";

pub(super) fn for_error(error: &Error) -> &'static str {
    use Error::*;
    if let Some(hint) = error.reason().and_then(for_reason) {
        return hint;
    }
    match error {
        Read(cause) | Write(cause) | Entry { cause, .. } => for_io(cause),
        CannotStore { cause, .. } if cause.kind() == io::ErrorKind::FileTooLarge => {
            "raise the file size limit (`ulimit -f`), restore elsewhere, or leave it out with --keep-going"
        }
        CannotStore { .. } => {
            "the archive is intact: restore it elsewhere, or all the rest with --keep-going"
        }
        CannotRestore { .. } => {
            "--keep-going restores the rest, and tar takes all of it: `mkdir NEW && mpkc decrypt FILE -o - | tar -xf - -C NEW`"
        }
        NotAnArchive { .. } => "`mpkc decrypt FILE` gives all of it",
        NotInArchive(..) => "`mpkc list FILE` shows the paths that are there",
        Refused { reason, .. } => for_refusal(reason),
        NotInAge("salvage") => SAVE_START,
        NotInAge(_) => {
            "leave the option out, or write an mpkc file: that takes mpkc keys or a passphrase, and no --format age"
        }
        ArmorWithParity => "write a binary file, or leave --parity out",
        ExpandsPast(_) => "if you expect that, and have the memory for it, pass --force",
        System(_) => "free some memory, or raise the limits on this process",
        PassphraseEncoding => "save the passphrase file as UTF-8",

        NotAKey(DetectedFormat::MpkcMessage) => {
            "name a .pub or .key file here, and the encrypted file after the options"
        }
        NotAKey(_) => {
            "mpkc takes its own keys, age's, and SSH Ed25519 and RSA keys; `mpkc keygen NAME` makes a pair"
        }
        PluginTempDirectory(_) => "set TMPDIR to a directory that you can write to",
        BadKeyLine { .. } => {
            "put each key that you mean on a line of its own, whole, and a # before any other line that has one"
        }
        UnsupportedIdentity(_) => "run that command, then give mpkc the converted key",
        MissingPlugin(_) => "install it, in a directory that PATH names in full",
        Plugin(_) => "check the token, and that the plugin works with age itself",
        KeyChecksum | BadKey(_) => {
            "copy the key again, whole; `mpkc keygen --restore` makes your own mpkc key again from its recovery phrase"
        }
        KeyVersion(_) | Version(_) | Flags(_) => {
            "upgrade mpkc to a newer release, or get another copy"
        }
        NoPrivateKey => "give the private key that belongs to it",
        AmbiguousKeys => {
            "a reply may quote someone else's key: copy just the key that you mean into a file"
        }
        PhraseWord(_) => "check how that word is spelled",
        PhraseLength(_) | PhraseChecksum => "compare the words, and their order, with your copy",
        EmptyPassphrase => "give at least one character; in a file, the first line counts",
        ArmorSeek => "--range needs a binary file: decrypt all of this one",

        NoKeyFits => "name the recipient's .key file with -i",
        WrongPassphrase => {
            "try again, and check capitals and spaces. If you are sure of it, get another copy"
        }
        NotAPassphraseFile => {
            "if you wrote it with a passphrase, someone has replaced it, so do not trust it. Otherwise leave out -p and --passphrase-file"
        }

        NotEncrypted(DetectedFormat::OpenPgp) => "open it with gpg",
        NotEncrypted(DetectedFormat::MpkcKey | DetectedFormat::Age | DetectedFormat::Ssh) => {
            "name your key with -i, and the encrypted file after it"
        }
        NotEncrypted(DetectedFormat::Empty) => {
            "whatever wrote or copied it may have failed: get another copy"
        }
        NotEncrypted(_) => {
            "name a .mpkc or .age file, or text with a BEGIN MPKC MESSAGE line in its first 1 MiB"
        }
        Limit(_) => {
            "the limits are fixed: use less, or get another copy if the file came from elsewhere"
        }
        Truncated(_) | Damaged(_) | TruncatedOrDamaged(_) | BadBlocks(_) => {
            "get another copy; of a binary .mpkc file, `mpkc salvage FILE -o PATH` saves what is intact"
        }
        TooDamaged { .. } => {
            "get another copy, or save what is intact with `mpkc salvage FILE -o PATH`"
        }
        NoValidShard => {
            "get another copy: its start was overwritten, or bytes were inserted or removed there, and salvage needs the header"
        }
        NoParity => {
            "`mpkc verify FILE` checks it with your key. If it is valid, `mpkc repair --parity 5 FILE` adds parity against later damage"
        }
        BadHeader(_) => "get another copy: salvage cannot get past a damaged header",
        NothingSaved => {
            "check the key of --from, if any, or get another copy: salvage cannot get past bytes that were inserted or removed"
        }
        SignerLost => "name the signer's public key with --from",
        BadArmor { .. } => "copy the message again, from its BEGIN line to its END line",
        SecondMessage => "put each message in a file of its own",
        BadArchive { .. } => {
            "to see what it holds without unpacking it: `mpkc decrypt FILE -o - | tar -tvf -`"
        }
        BadSignature(_) | BadSigner => "do not trust this file: ask the signer for another copy",
        NotSigned => {
            "ask the sender for an mpkc file that is encrypted with --sign; an age file cannot be signed"
        }
        WrongSigner(_) => "do not trust this file, unless you can confirm whose key that is",
        _ if error.kind() == ErrorKind::Format => "get another copy of the file",
        _ => "add --help to see the options and an example",
    }
}

/// For the hints whose advice depends on the file's name.
pub(super) fn for_file(name: &str, error: &Error) -> Option<String> {
    let file = for_shell(name);
    Some(match error {
        Error::NotAnArchive { compression: Some(program), .. } => format!(
            "if it is a tar file, list it with `mpkc decrypt {file} -o - | {program} -dc | tar -tvf -`"
        ),
        Error::BytesAfterEnd(end) => format!(
            "the file has grown. If the extra bytes are not another file, `head -c {end} {file} > NEW` \
             copies it without them. `mpkc salvage {file} -o NEW` saves its content"
        ),
        Error::TooDamaged { shift: Some(shift), .. } => for_shift(&file, shift),
        Error::NotInArchive(path, _) if path.to_string_lossy().contains(['*', '?']) => {
            "--only takes an exact path, and --include takes a pattern".into()
        }
        Error::NotInArchive(_, similar) if !similar.is_empty() => {
            format!(
                "did you mean {}?",
                similar.iter().map(format::path).collect::<Vec<_>>().join(" or ")
            )
        }
        Error::Refused { reason: Refusal::HardLink { target, .. }, .. } => {
            format!("select {}, which holds its content", format::path(target))
        }
        Error::MixedFiles => format!(
            "if a stray sector hit the start, `{{ head -c 4096 /dev/zero; tail -c +4097 {file}; }} | \
             mpkc repair - -o NEW` writes a repaired copy. `mpkc salvage` saves only the file that it starts with"
        ),
        // A conversion from CRLF to LF changes only the payload of an age file.
        Error::Truncated(_) | Error::Damaged(_) | Error::TruncatedOrDamaged(_)
            if name.ends_with(".age") =>
        {
            format!("get another copy. If it came through git, {UNDO_GIT}. {SAVE_START}")
        }
        Error::TextConversion => format!(
            "if git changed its line ends, {UNDO_GIT}. In PowerShell, encrypt again with -o FILE in \
             place of `>`, or with --armor"
        ),
        _ => return None,
    })
}

/// Parity cannot undo a shift, but it can repair the rest once the later shards are back in place.
fn for_shift(file: &str, &Shift { written_at, found_at, .. }: &Shift) -> String {
    let len = found_at.abs_diff(written_at);
    let bytes = format::count(len as usize, "byte");
    let (change, start) = if found_at < written_at {
        (
            format!("has lost bytes in the middle, {bytes} removed"),
            format!("head -c {found_at} {file}; head -c {len} /dev/zero"),
        )
    } else {
        (
            format!("has grown in the middle, {bytes} inserted"),
            format!("head -c {written_at} {file}"),
        )
    };
    format!(
        "the file {change} before offset {found_at}. To move the rest back into place and write a \
         repaired copy, try `{{ {start}; tail -c +{} {file}; }} | mpkc repair - -o NEW`",
        found_at + 1
    )
}

pub(super) fn for_refusal(reason: &Refusal) -> &'static str {
    use Refusal::*;
    match reason {
        Exists => {
            "name another output with -o, or replace it with --force if you no longer need it"
        }
        DirectoryNameTaken | DirectoryNotEmpty(_) => {
            "a directory never replaces anything, even with --force: name a new one or an empty one of yours with -o, or put files back with --only and -o"
        }
        IsInput | InsideInput | IsSecret => "name another output with -o",
        NotFileOrDirectory => "save it to a file first, or encrypt it alone",
        Nameless => "encrypt it alone, without --archive",
        SameName(_) => "rename one of them, or encrypt a directory that holds both",
        NestedInput(_) => {
            "name only the outer input. If this one comes from a pattern, put the pattern in quotes, as in --exclude '*.key'"
        }
        EmptyDirectory => {
            "check that its disk is mounted, and that not all entries are excluded or unreadable. If it is meant to be empty, add --allow-empty"
        }
        EmptyContent => {
            "check the input, or the program that writes it. If it is meant to be empty, add --allow-empty"
        }
        IncompleteResult(_) => {
            "fix what the warnings name and try again, or name a new output with -o. --keep-going lets an incomplete result replace a file"
        }
        UnreadableIgnoreFile(_) => {
            "make it a readable UTF-8 file of at most 16 MiB and 500,000 patterns"
        }
        UnusableGitIndex(_) => {
            "check the repository with `git status`, or decide for this entry with --exclude PATTERN or --exclude '!PATTERN'"
        }
        WrongExtension(_) => {
            "change the extension: mpkc keys give .mpkc, age and SSH keys give .age, and a passphrase gives either"
        }
        HoldsPrivateKey => "name another output with -o; -i names your key, and --to a recipient's",
        SurroundingText => {
            "copy just the message, from its BEGIN line to its END line, into a new file"
        }
        UnverifiedContent => {
            "name the expected signer with --from. Or review the content with `mpkc decrypt FILE -o -`, and then add --adopt"
        }

        LosesSignature => {
            "check who signed it with --from, and sign it yourself with --sign. Or leave it unsigned with --drop-signature"
        }
        LocksOut => {
            "if a new key is yours, give its private key too: -i NEW.key -i OLD.key. Or keep the original with -o, or go on with --force. With --me, your present key would still open the file"
        }
        NotRegular => "name a regular file",
        NotSeekable => "save the encrypted file, and name it",
        NotSalvageable => {
            "save a pipe to a file first. For armor, `(set -C; umask 077; mpkc decrypt FILE -o - > NEW)` saves all that comes before the damage"
        }
        NothingToPreserve => {
            "if it holds a tar file, add `--only .` to unpack it. Otherwise leave out --preserve"
        }
        NotOneFile | Superseded(_) => "name a directory with -o",
        RangePastEnd(_) => "offsets count from 0",
        IsArchive => "restore it with `mpkc decrypt`, change the directory, and encrypt that again",
        OtherFormat => "name the new file with -o",
        NoOwnKey => {
            "name the recipients with --to and --me, or put their public keys in a file or directory called .mpkc-recipients"
        }
        ForeignList => "find out first who put it there. If you trust it, name the list with --to",
        EmptyList => "put each person's public key into it, such as alice.pub",
        ListNotRegular => "a list is a file of public keys, or a directory of NAME.pub files",
        ListChanged => "look at the change of the list, and then edit the file again",
        Changed => "look at what changed it, and then run the command again",
        DirectoryInTheWay | FileInTheWay | LinkInTheWay => {
            "move it out of the way, or restore into another directory"
        }
        CopyIsIncomplete => "restore it into a new directory, and compare the two",
        NoMatch(_) => "`mpkc list FILE` shows the paths that are there",
        TwoForms(_) => "--include takes a name exactly as it is typed",
        OtherFileSystem => "restore what goes there in a run of its own, with --only",
        _ => "add --help to see the options and an example",
    }
}

/// The option that asks for a feature of mpkc's format.
pub(super) fn get_option(feature: &str) -> &str {
    match feature {
        "signature" => "--sign",
        "compression" => "-z",
        "padding" => "--pad",
        "parity" => "--parity",
        "record of its readers" => "--record-readers",
        "matrix exchange" => "--insecure-matrix-only",
        other => other,
    }
}

/// A file's name, as one word of a command that the user can paste.
pub fn for_shell(file: impl AsRef<Path>) -> String {
    let name = &format::path(file);
    if name == format::STDIN {
        return "FILE".to_owned();
    }
    // A name that starts with a dash would be taken for an option.
    let name = if name.starts_with('-') { &format!("./{name}") } else { name };
    let is_plain = |c: char| c.is_alphanumeric() || "._-/@+:".contains(c) || c == MAIN_SEPARATOR;
    if name.chars().all(is_plain) {
        return name.to_owned();
    }
    // PowerShell doubles a quote inside quotes.
    format!("'{}'", name.replace('\'', if cfg!(windows) { "''" } else { r"'\''" }))
}

fn for_io(cause: &io::Error) -> &'static str {
    use io::ErrorKind::*;
    match cause.kind() {
        NotFound | NotADirectory => "check the name, and that its directory exists",
        PermissionDenied | ReadOnlyFilesystem => {
            "check the permissions of the file and of its directory"
        }
        StorageFull | QuotaExceeded => "the disk is full: free some space, or write elsewhere",
        FileTooLarge => "raise the file size limit (`ulimit -f`), or write to another file system",
        IsADirectory => "name a file, not a directory",
        InvalidFilename => "use a shorter or plainer name",
        InvalidData => "write it to a file with -o FILE, or show it anyway with -o -",
        _ => "check the file and its device, then try again",
    }
}
