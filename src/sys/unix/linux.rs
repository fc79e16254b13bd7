//! The calls that only Linux has.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::path::PathBuf;

use rustix::fs::{self, Advice, AtFlags, CWD, FileType, Mode, OFlags};

use super::Dir;
use super::sync::if_available;
use crate::sys::{Access, SpecialFile};

impl Dir {
    /// Makes a file with no name, which vanishes however the process ends.
    pub(crate) fn create_unnamed(&self, access: Access) -> Option<File> {
        let mode = Mode::from_raw_mode(if access == Access::Default { 0o666 } else { 0o600 });
        let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
        let file = fs::openat(&self.0, ".", flags, mode).ok()?.into();
        // Without /proc, it could never be given a name.
        if proc_path(&file).is_symlink() { Some(file) } else { None }
    }

    /// Gives such a file a name that is free.
    pub(crate) fn link_unnamed(&self, file: &File, name: &[u8]) -> io::Result<()> {
        Ok(fs::linkat(CWD, proc_path(file), &self.0, name, AtFlags::SYMLINK_FOLLOW)?)
    }

    /// Stores what has been written below it so far, where one call can do that.
    pub(crate) fn sync_written(&self) -> io::Result<()> {
        if can_sync_together(&self.0) { if_available(sync_file_system(&self.0)) } else { Ok(()) }
    }

    /// Makes a FIFO or a device that only its owner can use.
    pub(crate) fn create_special(&self, name: &[u8], special: SpecialFile) -> io::Result<()> {
        let (kind, (major, minor)) = match special {
            SpecialFile::Fifo => (FileType::Fifo, (0, 0)),
            SpecialFile::CharDevice(device) => (FileType::CharacterDevice, device),
            SpecialFile::BlockDevice(device) => (FileType::BlockDevice, device),
        };
        Ok(fs::mknodat(&self.0, name, kind, Mode::RUSR | Mode::WUSR, fs::makedev(major, minor))?)
    }
}

/// Whether `sync_file_system` does all that a sync of each file would, and reports as much.
pub(crate) fn can_sync_together(file: &File) -> bool {
    // ext4, XFS and Btrfs have been tested on a failing disk, and tmpfs has no disk. overlayfs, for
    // one, does not pass a failure on, and FUSE ignores the call.
    const KNOWN: [u32; 4] = [0xef53, 0x5846_5342, 0x9123_683e, 0x0102_1994];
    let system = rustix::system::uname();
    let release = system.release().to_string_lossy();
    let version: Vec<u32> = release.split(['.', '-']).map_while(|part| part.parse().ok()).collect();
    // Before that, a failed write went unreported.
    version[..] >= [5, 8][..]
        && fs::fstatfs(file).is_ok_and(|found| KNOWN.contains(&(found.f_type as u32)))
}

/// Stores all that has been written to the file's file system. `syncfs` reports only errors that
/// came after the descriptor was opened.
pub(crate) fn sync_file_system(file: &File) -> io::Result<()> {
    fs::syncfs(file)?;
    // Before Linux 5.17, `syncfs` did not report a failure to write the journal.
    file.sync_all()
}

/// This advice makes the kernel start writing the range, and does not wait. A `len` of 0 reaches
/// to the end.
pub(crate) fn start_write_back(file: &File, start: u64, len: u64) {
    let _ = fs::fadvise(file, start, len.try_into().ok(), Advice::DontNeed);
}

pub(super) fn proc_path(file: &File) -> PathBuf {
    format!("/proc/self/fd/{}", file.as_raw_fd()).into()
}
