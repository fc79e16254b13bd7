//! All that the library does differently from one system to the next.
//!
//! The modules for Unix and Windows have the same items. WebAssembly has no file system.

#[cfg(not(target_family = "wasm"))]
pub(crate) mod change;
#[cfg_attr(unix, path = "unix/mod.rs")]
#[cfg_attr(windows, path = "windows/mod.rs")]
#[cfg_attr(target_family = "wasm", path = "wasm.rs")]
mod system;

#[cfg(not(any(target_os = "linux", target_family = "wasm")))]
mod not_linux;
#[cfg(not(target_family = "wasm"))]
mod status;

#[cfg(not(any(target_os = "linux", target_family = "wasm")))]
pub(crate) use not_linux::*;
#[cfg(not(target_family = "wasm"))]
pub use status::{Access, FileId, FileKind, FileMetadata};
#[cfg(not(target_family = "wasm"))]
pub use system::*;
#[cfg(target_family = "wasm")]
pub(crate) use system::*;

/// What a name in a directory stands for. Links are never followed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg(not(target_family = "wasm"))]
pub(crate) enum Kind {
    File,
    Directory,
    Link,
    Other,
}

/// What stands for no user or group. `chown` takes it as "leave it as it is".
pub(crate) const NO_ID: u32 = u32::MAX;

/// An entry that has no content. A device has a major and a minor number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SpecialFile {
    Fifo,
    CharDevice((u32, u32)),
    BlockDevice((u32, u32)),
}

/// An entry whose metadata is read or set.
#[cfg(not(target_family = "wasm"))]
#[derive(Clone, Copy)]
pub(crate) enum Inode<'a> {
    File(&'a std::fs::File),
    Dir(&'a Dir),
    /// One that must not be opened or followed, such as a device or a link.
    Named(&'a Dir, &'a [u8]),
}

/// What the system says of an entry in one call.
#[derive(Clone, Copy, Debug)]
#[cfg(not(target_family = "wasm"))]
pub(crate) struct Stat {
    /// With all twelve bits of the mode.
    pub(crate) attributes: Attributes,
    pub(crate) user: u32,
    pub(crate) group: u32,
    pub(crate) special: Option<SpecialFile>,
    /// Its identity, if it has more than one name.
    pub(crate) shared_id: Option<InodeId>,
}

/// Equal for the hard links of one unchanged file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg(not(target_family = "wasm"))]
pub(crate) struct InodeId {
    device: u64,
    number: u64,
    /// In seconds and nanoseconds. A new file can reuse a deleted file's inode number and copy its
    /// size and mtime, but cannot set its ctime.
    ctime: (i64, i64),
}

/// What an archive keeps of an entry, besides its name and content.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Attributes {
    pub(crate) mode: u32,
    /// The time of the last change, in seconds since 1970 and nanoseconds after that.
    pub(crate) seconds: i64,
    pub(crate) nanoseconds: u32,
}

impl SpecialFile {
    pub(crate) fn device(self) -> Option<(u32, u32)> {
        let (Self::CharDevice(number) | Self::BlockDevice(number)) = self else { return None };
        Some(number)
    }
}

/// What the file system lacks must not keep a backup from opening.
#[cfg(not(target_family = "wasm"))]
impl Inode<'_> {
    pub(crate) fn restore(self, attributes: Attributes) -> std::io::Result<()> {
        self.restore_time(attributes)?;
        where_supported(self.set_mode(attributes.mode))
    }

    pub(crate) fn restore_time(self, attributes: Attributes) -> std::io::Result<()> {
        where_supported(self.set_time(attributes))
    }
}

/// The warning for a file that replaces one of this user's.
#[cfg(not(target_family = "wasm"))]
pub(crate) fn owner_changed(old_owner: u32) -> String {
    format!("belongs to you now, and no longer to user {old_owner}")
}
