//! Reads and sets an entry's metadata, and finds its holes. No link is followed.

use std::fs::{File, Metadata};
use std::io;
use std::ops::Range;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

use rustix::fs::{self, AtFlags, FileType, Gid, Mode, SeekFrom, Timespec, Uid, XattrFlags};
use rustix::io::Errno;

use super::sync::{if_available, is_unsupported};
use super::{Dir, to_path};
use crate::sys::{Attributes, Inode, InodeId, NO_ID, SpecialFile, Stat};

#[cfg(target_os = "linux")]
const NO_SUCH_XATTR: Errno = Errno::NODATA;
#[cfg(not(target_os = "linux"))]
const NO_SUCH_XATTR: Errno = Errno::NOATTR;

/// Linux's longest list of names.
const MAX_XATTR_NAMES_LEN: usize = 64 << 10;

impl Stat {
    /// Of a regular file or a directory.
    pub(crate) fn of(metadata: &Metadata) -> Self {
        let (seconds, nanoseconds) = (metadata.mtime(), metadata.mtime_nsec() as u32);
        Self {
            attributes: Attributes { mode: metadata.mode() & 0o7777, seconds, nanoseconds },
            user: metadata.uid(),
            group: metadata.gid(),
            special: None,
            shared_id: (metadata.nlink() > 1).then(|| InodeId {
                device: metadata.dev(),
                number: metadata.ino(),
                ctime: (metadata.ctime(), metadata.ctime_nsec()),
            }),
        }
    }
}

#[allow(clippy::unnecessary_cast, reason = "the types differ between systems")]
impl Inode<'_> {
    pub(crate) fn stat(self) -> io::Result<Stat> {
        let stat = match self {
            Self::File(file) | Self::Dir(Dir(file)) => return Ok(Stat::of(&file.metadata()?)),
            Self::Named(dir, name) => dir.stat(name)?,
        };
        let device = (fs::major(stat.st_rdev), fs::minor(stat.st_rdev));
        let (seconds, nanoseconds) = (stat.st_mtime as i64, stat.st_mtime_nsec as u32);
        Ok(Stat {
            attributes: Attributes { mode: stat.st_mode as u32 & 0o7777, seconds, nanoseconds },
            user: stat.st_uid,
            group: stat.st_gid,
            special: match FileType::from_raw_mode(stat.st_mode) {
                FileType::Fifo => Some(SpecialFile::Fifo),
                FileType::CharacterDevice => Some(SpecialFile::CharDevice(device)),
                FileType::BlockDevice => Some(SpecialFile::BlockDevice(device)),
                _ => None,
            },
            shared_id: (stat.st_nlink > 1).then_some(InodeId {
                device: stat.st_dev as u64,
                number: stat.st_ino as u64,
                ctime: (stat.st_ctime as i64, stat.st_ctime_nsec as i64),
            }),
        })
    }

    /// Says whether both were set. Who may not give a file away may still choose among their groups.
    pub(crate) fn set_owner(self, user: u32, group: u32) -> bool {
        let group = (group != NO_ID).then(|| Gid::from_raw(group));
        let give = |user| match self {
            Self::File(file) | Self::Dir(Dir(file)) => fs::fchown(file, user, group),
            Self::Named(dir, name) => {
                fs::chownat(&dir.0, name, user, group, AtFlags::SYMLINK_NOFOLLOW)
            }
        };
        if give((user != NO_ID).then(|| Uid::from_raw(user))).is_ok() {
            return true;
        }
        let _ = give(None);
        false
    }

    /// Not for a link, which this one call would follow.
    pub(crate) fn set_mode(self, mode: u32) -> io::Result<()> {
        let mode = Mode::from_raw_mode(mode as _);
        Ok(match self {
            Self::File(file) | Self::Dir(Dir(file)) => fs::fchmod(file, mode),
            Self::Named(dir, name) => fs::chmodat(&dir.0, name, mode, AtFlags::empty()),
        }?)
    }

    pub(crate) fn set_time(self, attributes: Attributes) -> io::Result<()> {
        let time = Timespec { tv_sec: attributes.seconds, tv_nsec: attributes.nanoseconds as _ };
        let last_access = Timespec { tv_sec: 0, tv_nsec: fs::UTIME_OMIT };
        let times = fs::Timestamps { last_access, last_modification: time };
        Ok(match self {
            Self::File(file) | Self::Dir(Dir(file)) => fs::futimens(file, &times),
            Self::Named(dir, name) => {
                fs::utimensat(&dir.0, name, &times, AtFlags::SYMLINK_NOFOLLOW)
            }
        }?)
    }

    /// None where the file system has no extended attributes.
    pub(crate) fn xattr_names(self) -> io::Result<Vec<Vec<u8>>> {
        let list = |buffer: &mut [u8]| {
            let len = match self {
                Self::File(file) | Self::Dir(Dir(file)) => fs::flistxattr(file, &mut *buffer),
                Self::Named(dir, entry) => fs::llistxattr(path(dir, entry)?, &mut *buffer),
            }?;
            let names = buffer[..len].split(|&byte| byte == 0).filter(|name| !name.is_empty());
            Ok(names.map(<[u8]>::to_vec).collect())
        };
        // Few files are worth a buffer for the longest list.
        let names = match list(&mut [0; 256]) {
            Err(Errno::RANGE) => list(&mut vec![0; MAX_XATTR_NAMES_LEN]),
            names => names,
        };
        match names.map_err(io::Error::from) {
            Err(error) if is_unsupported(&error) => Ok(Vec::new()),
            names => names,
        }
    }

    /// Fails for a value of more than `max` bytes.
    pub(crate) fn xattr(self, name: &[u8], max: usize) -> io::Result<Vec<u8>> {
        let len = match self {
            Self::File(file) | Self::Dir(Dir(file)) => fs::fgetxattr_query(file, name),
            Self::Named(dir, entry) => fs::lgetxattr_query(path(dir, entry)?, name),
        }?;
        if len > max {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        let mut value = vec![0; len];
        let len = match self {
            Self::File(file) | Self::Dir(Dir(file)) => fs::fgetxattr(file, name, &mut value[..]),
            Self::Named(dir, entry) => fs::lgetxattr(path(dir, entry)?, name, &mut value[..]),
        }?;
        value.truncate(len);
        Ok(value)
    }

    pub(crate) fn set_xattr(self, name: &[u8], value: &[u8]) -> io::Result<()> {
        // macOS would keep Linux's lists and capabilities as data that has no effect.
        let is_for_linux = name.starts_with(b"system.") || name.starts_with(b"security.");
        if is_for_linux && !cfg!(target_os = "linux") {
            return Err(io::ErrorKind::Unsupported.into());
        }
        let flags = XattrFlags::empty();
        Ok(match self {
            Self::File(file) | Self::Dir(Dir(file)) => fs::fsetxattr(file, name, value, flags),
            Self::Named(dir, entry) => fs::lsetxattr(path(dir, entry)?, name, value, flags),
        }?)
    }

    /// Succeeds if the entry does not have it afterwards.
    pub(crate) fn remove_xattr(self, name: &[u8]) -> io::Result<()> {
        let removed = match self {
            Self::File(file) | Self::Dir(Dir(file)) => fs::fremovexattr(file, name),
            Self::Named(dir, entry) => fs::lremovexattr(path(dir, entry)?, name),
        };
        match removed {
            Err(NO_SUCH_XATTR) => Ok(()),
            removed => if_available(removed.map_err(Into::into)),
        }
    }
}

/// The calls for extended attributes take no directory, so the path starts at its descriptor.
fn path(dir: &Dir, name: &[u8]) -> Result<PathBuf, Errno> {
    #[cfg(target_os = "linux")]
    let directory = super::linux::proc_path(&dir.0);
    #[cfg(not(target_os = "linux"))]
    let directory = to_path(fs::getpath(&dir.0)?.as_bytes());
    Ok(directory.join(to_path(name)))
}

/// Whether a file takes less room than its length, as one with holes does.
pub(crate) fn may_have_holes(metadata: &Metadata) -> bool {
    metadata.blocks().saturating_mul(512) < metadata.len()
}

/// The next stretch of data at or after `position`, which moves the file's offset.
pub(crate) fn next_data(file: &File, position: u64) -> io::Result<Option<Range<u64>>> {
    match fs::seek(file, SeekFrom::Data(position)) {
        Err(Errno::NXIO) => Ok(None),
        start => Ok(Some(start?..fs::seek(file, SeekFrom::Hole(start?))?)),
    }
}
