//! What an archive says of a file, directory or link.

#[cfg(not(target_family = "wasm"))]
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use super::{Account, ExtendedMetadata, SparseMap, marked, names, refused, split};
use crate::error::Result;
use crate::sys::{self, Attributes, SpecialFile};

/// One entry of an [`Archive`](super::Archive).
#[derive(Clone, Debug)]
pub struct Entry {
    /// With no empty or `.` name. Once it is checked, it is relative and has no `..`.
    pub(crate) path: Vec<u8>,
    pub(crate) content: Content,
    /// With the mode for a restore that does not preserve.
    pub(crate) attributes: Attributes,
    /// `None` in an archive that mpkc made without preserving.
    pub(crate) extended_metadata: Option<Box<ExtendedMetadata>>,
}

/// What an entry is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EntryKind {
    /// A regular file.
    File,
    /// A directory.
    Directory,
    /// A symbolic link.
    Link,
    /// Another name for an earlier entry. This and the kinds below come only from a preserving
    /// archive, or from the tar files of [other programs](super::Archive::any_tar).
    HardLink,
    /// A named pipe.
    Fifo,
    /// A character device.
    CharDevice,
    /// A block device.
    BlockDevice,
    /// A file that is stored without its holes. Reading it gives zeros for them.
    Sparse,
    /// Any other kind. Its content cannot be read.
    Other,
}

#[derive(Clone, Debug)]
pub(crate) enum Content {
    /// This many bytes follow.
    File(u64),
    /// The data between the holes follows.
    Sparse(Arc<SparseMap>),
    Directory,
    Link(Vec<u8>),
    /// The path of the entry that it names.
    HardLink(Vec<u8>),
    SpecialFile(SpecialFile),
    /// What is listed with this size, and never restored.
    Other(u64),
}

impl Entry {
    /// A regular file with mode 644, for [`encode_archive`](super::encode_archive). `mtime` is in
    /// seconds since 1970.
    pub fn file(path: &str, size: u64, mtime: i64) -> Self {
        Self::from_parts(path, Content::File(size), 0o644, mtime)
    }

    /// The same for a directory, with mode 755.
    pub fn directory(path: &str, mtime: i64) -> Self {
        Self::from_parts(path, Content::Directory, 0o755, mtime)
    }

    fn from_parts(path: &str, content: Content, mode: u32, seconds: i64) -> Self {
        let path = Vec::from_iter(names(path.as_bytes()).filter(|name| name != b".")).join(&b'/');
        Self {
            path,
            content,
            attributes: Attributes { mode, seconds, nanoseconds: 0 },
            extended_metadata: None,
        }
    }

    /// The bytes of its [`path`](Self::path), which replaces invalid UTF-8 on WebAssembly.
    #[cfg(target_family = "wasm")]
    pub fn path_bytes(&self) -> &[u8] {
        &self.path
    }

    /// The bytes of the [`target`](Self::target) of a hard link, or `None` for another kind.
    #[cfg(target_family = "wasm")]
    pub fn hard_link_bytes(&self) -> Option<&[u8]> {
        if let Content::HardLink(target) = &self.content { Some(target) } else { None }
    }

    /// Its path inside the directory, with `/` between the names and no `.` or `..` among them.
    /// Only [`any_path`](super::Archive::any_path) lets it lead outside.
    pub fn path(&self) -> PathBuf {
        sys::to_path(&self.path)
    }

    /// What it is.
    pub fn kind(&self) -> EntryKind {
        match self.content {
            Content::File(_) => EntryKind::File,
            Content::Directory => EntryKind::Directory,
            Content::Link(_) => EntryKind::Link,
            Content::HardLink(_) => EntryKind::HardLink,
            Content::Sparse(_) => EntryKind::Sparse,
            Content::SpecialFile(SpecialFile::Fifo) => EntryKind::Fifo,
            Content::SpecialFile(SpecialFile::CharDevice(_)) => EntryKind::CharDevice,
            Content::SpecialFile(SpecialFile::BlockDevice(_)) => EntryKind::BlockDevice,
            Content::Other(_) => EntryKind::Other,
        }
    }

    /// A file's length in bytes, and 0 for anything else.
    pub fn size(&self) -> u64 {
        match &self.content {
            Content::File(size) | Content::Other(size) => *size,
            Content::Sparse(map) => map.size,
            _ => 0,
        }
    }

    /// Its Unix mode as it would be restored without preserving, so with no setuid or setgid bit.
    pub fn mode(&self) -> u32 {
        self.attributes.mode
    }

    /// The time of its last change, in seconds since 1970.
    pub fn mtime(&self) -> i64 {
        self.attributes.seconds
    }

    /// The nanoseconds after [`mtime`](Self::mtime).
    pub fn mtime_nanoseconds(&self) -> u32 {
        self.attributes.nanoseconds
    }

    /// All twelve bits of its Unix mode, as a preserving restore would set them.
    pub fn full_mode(&self) -> u32 {
        self.extended_metadata
            .as_ref()
            .map_or(self.mode(), |extended_metadata| extended_metadata.mode)
    }

    /// Its owner, if that is stored.
    pub fn owner(&self) -> Option<&Account> {
        Some(&self.extended_metadata.as_ref()?.user).filter(|user| user.is_stored())
    }

    /// Its group, if that is stored.
    pub fn group(&self) -> Option<&Account> {
        Some(&self.extended_metadata.as_ref()?.group).filter(|group| group.is_stored())
    }

    /// The names and values of its extended attributes, without the access control lists.
    pub fn xattrs(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        let xattrs =
            self.extended_metadata.iter().flat_map(|extended_metadata| &extended_metadata.xattrs);
        xattrs.map(|(name, value)| (&name[..], &value[..]))
    }

    /// Its access control list, such as `user::rw-,user:bob:r--:1001,group::---,mask::r--,other::---`.
    pub fn acl(&self) -> Option<String> {
        Some(self.extended_metadata.as_ref()?.acl.as_ref()?.to_string())
    }

    /// The list that a directory gives to new entries, in the same form.
    pub fn default_acl(&self) -> Option<String> {
        Some(self.extended_metadata.as_ref()?.default_acl.as_ref()?.to_string())
    }

    /// About how much memory its path and its extended metadata take.
    pub(super) fn metadata_len(&self) -> usize {
        self.path.len()
            + self
                .extended_metadata
                .as_ref()
                .map_or(0, |extended_metadata| extended_metadata.heap_len())
    }

    /// A device's major and minor number.
    pub fn device(&self) -> Option<(u32, u32)> {
        let Content::SpecialFile(special) = self.content else { return None };
        special.device()
    }

    /// Whether this is the empty `NAME.incomplete` that a [`Packer`](super::Packer) puts after a
    /// file that changed or that it could not read to its end, given the entry before it.
    pub fn marks_as_incomplete(&self, before: &Self) -> bool {
        let (directory, marker) = split(&self.path);
        let (other_directory, name) = split(&before.path);
        let is_empty_file = matches!(self.content, Content::File(0));
        if !is_empty_file || !before.is_file() || directory != other_directory {
            return false;
        }
        let Some(rest) = marker.strip_suffix(b".incomplete") else { return false };
        // Where the plain name was taken, a number stands before the ending.
        let digits = rest.rsplit(|&byte| byte == b'.').next().unwrap_or_default();
        let tries = String::from_utf8_lossy(digits).parse().unwrap_or(1);
        marker == marked(name, "incomplete", 1) || marker == marked(name, "incomplete", tries)
    }

    /// Where a symbolic link leads, or the path of the entry that a hard link names.
    pub fn target(&self) -> Option<PathBuf> {
        match &self.content {
            Content::Link(target) | Content::HardLink(target) => Some(sys::to_path(target)),
            _ => None,
        }
    }

    /// Whether it is a hard link to itself, which is how GNU tar stores a file that it was given twice.
    pub(crate) fn links_to_itself(&self) -> bool {
        matches!(&self.content, Content::HardLink(other) if *other == self.path)
    }

    pub(crate) fn is_dir(&self) -> bool {
        matches!(self.content, Content::Directory)
    }

    /// Whether it is a regular file, with or without holes.
    pub(crate) fn is_file(&self) -> bool {
        matches!(self.content, Content::File(_) | Content::Sparse(_))
    }

    /// The bytes of a file that the archive holds.
    pub(crate) fn data_len(&self) -> u64 {
        match &self.content {
            Content::File(size) => *size,
            Content::Sparse(map) => map.data_len(),
            _ => 0,
        }
    }

    /// The next data of a file at or after `position`, or the empty range at its end.
    #[cfg(not(target_family = "wasm"))]
    pub(crate) fn data_from(&self, position: u64) -> Range<u64> {
        match &self.content {
            Content::Sparse(map) => map.data_from(position),
            _ => position..self.size(),
        }
    }

    /// Refuses a path, or a hard link, that leads outside the directory.
    pub(super) fn check_is_inside(&self) -> Result<()> {
        let other = if let Content::HardLink(other) = &self.content { &other[..] } else { &[] };
        for path in [&self.path, other] {
            if path.starts_with(b"/") || names(path).any(|name| name == b"..") {
                return Err(refused(path, "a path leads outside the directory"));
            }
        }
        Ok(())
    }
}
