//! A directory, held by its descriptor. Entries are reached one name at a time, and no link is
//! followed, so neither an archive nor a race can lead outside it.

use std::fs::File;
use std::io;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use rustix::fs::{self, AtFlags, FileType, Mode, OFlags, Stat};
use rustix::io::Errno;

use super::where_supported;
use crate::sys::{Attributes, Inode, Kind};

/// An open directory.
pub(crate) struct Dir(pub(super) File);

impl Dir {
    pub(crate) fn open(path: &Path) -> io::Result<Self> {
        try_noatime(OFlags::DIRECTORY | OFlags::CLOEXEC, |flags| {
            Ok(Self(fs::open(path, flags, Mode::empty())?.into()))
        })
    }

    pub(crate) fn child(&self, name: &[u8]) -> io::Result<Self> {
        try_noatime(OFlags::DIRECTORY, |flags| self.open_at(name, flags)).map(Self)
    }

    pub(crate) fn try_clone(&self) -> io::Result<Self> {
        self.0.try_clone().map(Self)
    }

    /// Works once, and needs no search permission on the directory.
    pub(crate) fn list(&self) -> io::Result<Vec<(Box<[u8]>, Kind)>> {
        let mut entries = Vec::new();
        for entry in fs::Dir::new(self.0.try_clone()?)? {
            let entry = entry?;
            let name = entry.file_name().to_bytes();
            let file_type = match entry.file_type() {
                _ if matches!(name, b"." | b"..") => continue,
                FileType::Unknown => FileType::from_raw_mode(self.stat(name)?.st_mode),
                known => known,
            };
            entries.push((name.into(), kind(file_type)));
        }
        Ok(entries)
    }

    /// Does not wait, should the file have become a FIFO since it was listed.
    pub(crate) fn open_file(&self, name: &[u8]) -> io::Result<File> {
        try_noatime(OFlags::NONBLOCK | OFlags::NOCTTY, |flags| self.open_at(name, flags))
    }

    pub(crate) fn read_link(&self, name: &[u8]) -> io::Result<Vec<u8>> {
        match fs::readlinkat(&self.0, name, Vec::new()) {
            // It is no link any more.
            Err(Errno::INVAL) => Err(io::ErrorKind::NotFound.into()),
            target => Ok(target?.into_bytes()),
        }
    }

    pub(crate) fn is_mount_point(&self, name: &[u8]) -> io::Result<bool> {
        // A bind mount can have the same device as its parent.
        #[cfg(target_os = "linux")]
        {
            let flags = AtFlags::SYMLINK_NOFOLLOW | AtFlags::NO_AUTOMOUNT;
            match fs::statx(&self.0, name, flags, fs::StatxFlags::empty()) {
                Ok(stat) if stat.stx_attributes.contains(fs::StatxAttributes::MOUNT_ROOT) => {
                    return Ok(true);
                }
                // An old kernel or a seccomp filter may lack `statx`.
                Ok(_) | Err(Errno::NOSYS | Errno::PERM) => {}
                Err(errno) => return Err(errno.into()),
            }
        }
        Ok(self.stat(name)?.st_dev != fs::fstat(&self.0)?.st_dev)
    }

    pub(crate) fn remove_file(&self, name: &[u8]) -> io::Result<()> {
        Ok(fs::unlinkat(&self.0, name, AtFlags::empty())?)
    }

    pub(crate) fn create_dir(&self, name: &[u8]) -> io::Result<()> {
        fs::mkdirat(&self.0, name, Mode::RWXU)?;
        // The umask may have taken the owner's own rights. An inherited setgid bit stays.
        let mode = Inode::Named(self, name).stat()?.attributes.mode;
        if mode & 0o777 == 0o700 {
            return Ok(());
        }
        where_supported(Inode::Named(self, name).set_mode(0o700 | mode & 0o2000))
    }

    pub(crate) fn create_file(&self, name: &[u8]) -> io::Result<File> {
        self.open_at(name, OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL)
    }

    pub(crate) fn create_link(&self, name: &[u8], to: &[u8], time: Attributes) -> io::Result<()> {
        fs::symlinkat(to, &self.0, name)?;
        Inode::Named(self, name).restore_time(time)
    }

    /// Gives an entry a second name in another directory. A symbolic link is not followed.
    pub(crate) fn create_hard_link(&self, name: &[u8], other: &Self, new: &[u8]) -> io::Result<()> {
        Ok(fs::linkat(&self.0, name, &other.0, new, AtFlags::empty())?)
    }

    pub(super) fn open_at(&self, name: &[u8], flags: OFlags) -> io::Result<File> {
        let flags = flags | OFlags::NOFOLLOW | OFlags::CLOEXEC;
        Ok(fs::openat(&self.0, name, flags, Mode::RUSR | Mode::WUSR)?.into())
    }

    pub(super) fn stat(&self, name: &[u8]) -> io::Result<Stat> {
        Ok(fs::statat(&self.0, name, AtFlags::SYMLINK_NOFOLLOW)?)
    }
}

/// Opens `path` as [`File::open`] does. Reading leaves the access time unchanged where the system
/// allows that: on Linux, for the file's owner and for root.
pub fn open_without_atime(path: &Path) -> io::Result<File> {
    try_noatime(OFlags::empty(), |flags| {
        File::options().read(true).custom_flags(flags.bits().cast_signed()).open(path)
    })
}

/// Calls `open` with `flags` and `O_NOATIME`, and again without it if that is not permitted.
fn try_noatime<T>(flags: OFlags, open: impl Fn(OFlags) -> io::Result<T>) -> io::Result<T> {
    #[cfg(target_os = "linux")]
    match open(flags | OFlags::NOATIME) {
        Err(error) if Errno::from_io_error(&error) == Some(Errno::PERM) => {}
        result => return result,
    }
    open(flags)
}

pub(super) fn kind(file_type: FileType) -> Kind {
    match file_type {
        FileType::RegularFile => Kind::File,
        FileType::Directory => Kind::Directory,
        FileType::Symlink => Kind::Link,
        _ => Kind::Other,
    }
}
