//! What the user should hear of, although the work went on.

use std::collections::BTreeSet;
use std::fmt;
use std::ops::Range;
use std::path::{Path, PathBuf};

use crate::crypto::payload::TrailingBytes;
use crate::decrypt::Info;
use crate::directory::Counts;
use crate::fingerprint::Fingerprint;
use crate::format::erasure::{Damage, DamageLog, Parity};
use crate::reader::VerifiedSigner;

/// Something that a result lacks, or that is odd about a file or a key. Paths are relative to an
/// archive's directory, and empty for a file as a whole. `Display` gives the text that goes after the path.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Notice {
    /// A socket, FIFO or device was skipped.
    Skipped(PathBuf),
    /// A file grew or was overwritten while it was read, so what is stored may mix old and new content. An
    /// empty entry whose name ends in `.incomplete` follows it.
    Changed(PathBuf),
    /// Another file system is mounted here, and only the empty directory is stored.
    MountPoint(PathBuf),
    /// An entry is missing from the result.
    #[non_exhaustive]
    Omitted {
        /// The entry.
        path: PathBuf,
        /// Why, in a few words.
        reason: String,
    },
    /// A file could not be read to its end. It is filled up with zeros, and an empty entry whose
    /// name ends in `.incomplete` follows it.
    #[non_exhaustive]
    Incomplete {
        /// The file.
        path: PathBuf,
        /// Why, in a few words.
        reason: String,
    },
    /// A dry run has met an entry that would not be restored. With an empty path, all of the
    /// archive would be refused.
    #[non_exhaustive]
    NotRestorable {
        /// The entry.
        path: PathBuf,
        /// Why, in a few words.
        reason: String,
    },
    /// The last name of this path is above 255 bytes, which few file systems hold.
    LongName(PathBuf),
    /// Part of a salvaged file is lost. This is its new path, which ends in `.damaged`.
    Damaged(PathBuf),
    /// This directory holds what a search found after a lost header.
    Unplaced(PathBuf),
    /// This is a `.mpkc-*.partial`: the unfinished output of a run that was killed, or is still
    /// going. It may hold plaintext.
    TempEntry(PathBuf),
    /// A file was put back, and could not be given the owner and group of the one that it replaced.
    NewOwner(PathBuf),
    /// An output differs from the file that it replaced, in its owner or in who may use it. The
    /// path is empty.
    #[non_exhaustive]
    AccessChanged {
        /// How, in a few words.
        how: String,
    },
    /// The tree has what only a preserving packer stores. This notice and those below are about all
    /// of it, so their path is empty.
    NotStored(Counts),
    /// The packer could not read this metadata, or it is past a limit.
    NotRead(Counts),
    /// The archive has what only a preserving unpacker restores.
    NotRestored(Counts),
    /// A preserving unpacker lacked the rights or the support for this.
    NotSet(Counts),
    /// A preserving unpacker has found no owners, and so has set no setuid or setgid bit either.
    NoOwners,
    /// A preserving unpacker that runs as root has made these, which give rights to their users.
    Privileged(Counts),
    /// Salvage does not restore this metadata.
    NotSalvaged(Counts),
    /// Content that starts as a tar stream does is not a complete one, for this reason.
    InvalidTar(String),
    /// These bytes of salvaged content are lost.
    LostRange(Range<u64>),
    /// All salvaged content from this offset on is lost, and its length is unknown.
    LostEnd(u64),
    /// Salvage has ignored these bytes after the end of the file.
    TrailingBytes(TrailingBytes),
    /// A salvaged input shows this sign of also holding another file.
    MixedFiles(String),
    /// Parity has corrected damage, which the stored file still has.
    #[non_exhaustive]
    Corrected {
        /// What was lost.
        damage: Damage,
        /// The file's parity.
        parity: Parity,
    },
    /// Anyone who has a recipient's public key can read the file.
    MatrixOnly,
    /// The file has a record of its recipients that does not fit it.
    InvalidRecord,
    /// The content that was read is signed by this key. Anyone can sign with a key of their own.
    Signed(VerifiedSigner),
    /// A file gets no record, since 1,024 recipients leave no room for it.
    RecordDoesNotFit,
    /// Content that anyone could have written gets a passphrase, and will pass for its owner's.
    UnverifiedUnderPassphrase,
    /// A file loses these features in age's format.
    LostFeatures(Vec<&'static str>),
    /// A new file goes to a list that has none of the user's keys.
    NotOnList,
    /// A merge drops these keys, which could open only one side.
    DroppedByMerge(BTreeSet<Fingerprint>),
    /// The result of a merge has this many conflicts.
    Conflicts(usize),
    /// Ciphertext went to a block device, which does not record where it ends.
    BlockDevice {
        /// Where it starts.
        offset: u64,
        /// Its length.
        len: u64,
    },
    /// A file of public keys holds a private key, of which only the public half is used.
    PrivateKey,
    /// A key in a file of public keys is not used.
    #[non_exhaustive]
    KeySkipped {
        /// Its line, counted from 1.
        line: usize,
        /// `revoked`, `expired`, `cert-authority`, or a type of SSH key that cannot receive files.
        kind: String,
    },
    /// A key is left out because another file marks it as `@revoked`.
    #[non_exhaustive]
    KeyRevoked {
        /// The key's [label](crate::PublicKey::label).
        label: String,
        /// The file that revokes it.
        by: PathBuf,
    },
}

impl Notice {
    /// The entry that it is about.
    pub fn path(&self) -> &Path {
        use Notice::*;
        match self {
            Skipped(path) | Changed(path) | MountPoint(path) | LongName(path) => path,
            Omitted { path, .. } | Incomplete { path, .. } | Damaged(path) | Unplaced(path) => path,
            NotRestorable { path, .. } => path,
            TempEntry(path) | NewOwner(path) => path,
            _ => Path::new(""),
        }
    }

    /// What the header and the damage so far give cause for.
    pub(crate) fn about_container(info: Info, damage_log: &DamageLog) -> Vec<Self> {
        info.insecure_matrix_only
            .then_some(Self::MatrixOnly)
            .into_iter()
            .chain(Self::about_damage(info.parity, damage_log))
            .collect()
    }

    /// Damage beyond what parity corrects is an error instead.
    pub(crate) fn about_damage(parity: Option<Parity>, damage_log: &DamageLog) -> Option<Self> {
        let (parity, damage) = parity.zip(damage_log.damage())?;
        let is_corrected =
            damage.worst_group <= parity.parity_shards() && damage_log.other_file().is_none();
        is_corrected.then_some(Self::Corrected { damage, parity })
    }

    /// A [`TempEntry`](Self::TempEntry), if the last name of `path` is that of an unfinished output.
    #[cfg(not(target_family = "wasm"))]
    pub(crate) fn if_temp_entry(path: &[u8]) -> Option<Self> {
        crate::directory::split(path).1.strip_prefix(b".mpkc-")?.strip_suffix(b".partial")?;
        Some(Self::TempEntry(crate::sys::to_path(path)))
    }

    /// Whether the result lacks data that it was meant to have, or metadata that controls access.
    pub fn is_loss(&self) -> bool {
        use Notice::*;
        match self {
            Omitted { .. } | Incomplete { .. } | Changed(_) | Damaged(_) => true,
            NotRead(_) | NotSet(_) | InvalidTar(_) | LostRange(_) | LostEnd(_) | MixedFiles(_) => {
                true
            }
            TrailingBytes(bytes) => !bytes.is_padding,
            NotStored(counts) | NotRestored(counts) | NotSalvaged(counts) => {
                counts.controls_access()
            }
            _ => false,
        }
    }
}

impl fmt::Display for Notice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        use Notice::*;
        let message = match self {
            Skipped(_) => "skipped, since it is a socket, FIFO or device",
            Changed(path) if path.as_os_str().is_empty() => {
                "it changed while it was read, and may mix old and new content"
            }
            Changed(_) => {
                "marked as incomplete: it changed while it was read, and may mix old and new content"
            }
            MountPoint(_) => "not entered, since it is another file system",
            Omitted { reason, .. } => &format!("left out: {reason}"),
            Incomplete { reason, .. } => {
                &format!("filled up with zeros and marked as incomplete: {reason}")
            }
            NotRestorable { reason, .. } => &format!("mpkc would not restore it: {reason}"),
            LongName(_) => "its name is above 255 bytes, which few file systems hold",
            NotStored(counts) => &format!(
                "only `encrypt --preserve` stores its {counts}. To drop them, add --no-preserve"
            ),
            NotRead(counts) => {
                &format!("not stored, since they are unreadable or too large: {counts}")
            }
            NotRestored(counts) => &format!(
                "left out, since only `decrypt --preserve` restores them: {counts}. To drop them, add --no-preserve"
            ),
            NotSet(counts) => &format!("not restored, for lack of rights or of support: {counts}"),
            NoOwners => {
                "no owner, setuid or setgid bit is restored, since the archive was made without --preserve"
            }
            Privileged(counts) => &format!(
                "it now has {counts} from an archive that anyone may have made. Use --from to demand a signature"
            ),
            AccessChanged { how } => how,
            NotSalvaged(counts) => &format!(
                "salvage does not restore these: {counts}. To drop them, add --no-preserve"
            ),
            InvalidTar(reason) => &format!("it holds a tar file, and {reason}"),
            // The range includes its end, as that of `--range` does.
            LostRange(Range { start, end }) => &format!(
                "bytes {start}-{} of the content are lost ({} bytes)",
                end - 1,
                end - start
            ),
            LostEnd(offset) => &format!(
                "the end is unknown: all from byte {offset} on is lost. The file is truncated or damaged there, or bytes were inserted or removed, which salvage cannot get past"
            ),
            TrailingBytes(bytes) => &format!(
                "ignored {} bytes of {} after the end of the file at offset {}",
                bytes.range.end - bytes.range.start,
                if bytes.is_padding { "padding" } else { "data, which may be another file," },
                bytes.range.start
            ),
            MixedFiles(sign) => &format!(
                "{sign}. Only the file that it starts with is saved, which may be a stray one"
            ),
            Corrected { damage: Damage { lost_shards, worst_group, first_offset }, parity } => {
                &format!(
                    "lost {lost_shards} shard{} of 4 KiB, starting at offset {first_offset}. The worst group has lost {worst_group} of the {} that it can spare",
                    if *lost_shards == 1 { "" } else { "s" },
                    parity.parity_shards()
                )
            }
            MatrixOnly => "it is matrix-only and insecure: anyone with the public key can read it",
            InvalidRecord => {
                "its record of its readers does not fit the file, and so counts as none"
            }
            Signed(signer) => &format!("signed by {}", signer.public_key().fingerprint()),
            RecordDoesNotFit => {
                "it gets no record of its readers, since 1,024 recipients leave no room for it"
            }
            UnverifiedUnderPassphrase => {
                "it is encrypted to a key, so anyone could have written it. Under your passphrase it will pass for your own; --from would check its signer"
            }
            LostFeatures(features) => {
                &format!("as an age file for these recipients, it loses: {}", features.join("; "))
            }
            NotOnList => "your key is not on its list, so you will not be able to open it",
            DroppedByMerge(keys) => {
                &format!("the merge drops {keys:?}, who could open only one side")
            }
            Conflicts(count) => &format!("conflicts are marked inside it: {count}"),
            BlockDevice { len, .. } => &format!(
                "a block device does not record where the file ends. Note the length, {len} bytes"
            ),
            PrivateKey => {
                "it holds a private key and must not be shared; only its public half is used"
            }
            KeySkipped { line, kind } if kind == "revoked" || kind == "expired" => {
                &format!("it has a key in line {line} that is {kind}, and so is skipped")
            }
            KeySkipped { line, kind } => &format!(
                "it has a key that cannot receive files, which is skipped: {kind} in line {line}"
            ),
            KeyRevoked { label, by } => {
                &format!("it has a key that {} revokes, and so is skipped: {label}", by.display())
            }
            Damaged(_) => "part of it is lost",
            Unplaced(_) => {
                "found after a lost header: any of it may come from a tar file that lay in the tree"
            }
            NewOwner(_) => "it could not keep the owner and group of the file that it replaced",
            TempEntry(_) => {
                "this is an unfinished output of mpkc, and may hold plaintext. Delete it, unless mpkc is still writing it"
            }
        };
        f.write_str(message)
    }
}
