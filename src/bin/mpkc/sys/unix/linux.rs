//! What only Linux can do.

use std::fs::{File, Metadata};
use std::os::fd::{AsRawFd, RawFd};
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::PathBuf;

use rustix::fs;
use rustix::process::{self, DumpableBehavior, Pid, PidfdFlags, PidfdGetfdFlags};

/// SIGSTKFLT, SIGIO, SIGPWR and the real-time signals, all of which end a process here.
pub(super) fn more_fatal_signals() -> impl Iterator<Item = i32> {
    [16, 29, 30].into_iter().chain(34..=64)
}

/// The usual directories for what must not reach a disk, as far as they are on tmpfs or ramfs.
pub fn list_memory_directories() -> Vec<PathBuf> {
    const IN_MEMORY: [u32; 2] = [0x0102_1994, 0x8584_58f6];
    let is_in_memory = |path: &PathBuf| {
        path.is_absolute()
            && fs::statfs(path).is_ok_and(|found| IN_MEMORY.contains(&(found.f_type as u32)))
    };
    let own = std::env::var_os("XDG_RUNTIME_DIR").map(PathBuf::from);
    own.into_iter().chain(["/dev/shm".into()]).filter(is_in_memory).collect()
}

/// A pipe that holds several batches saves most switches between its two ends.
pub fn widen_pipe(file: &File) {
    if rustix::pipe::fcntl_getpipe_size(file).is_ok_and(|size| size < 1 << 20) {
        let _ = rustix::pipe::fcntl_setpipe_size(file, 1 << 20);
    }
}

/// A copy of one of this process's descriptors, got without `unsafe`.
pub(super) fn duplicate(number: RawFd) -> Option<File> {
    let ourselves = process::pidfd_open(process::getpid(), PidfdFlags::empty()).ok()?;
    // Then the number was free: nothing was handed over.
    if ourselves.as_raw_fd() == number {
        return None;
    }
    Some(process::pidfd_getfd(&ourselves, number, PidfdGetfdFlags::empty()).ok()?.into())
}

/// The limit on core files is ignored where dumps are piped to a program. This call stops those
/// too.
pub(super) fn forbid_dumps() {
    let _ = process::set_dumpable_behavior(DumpableBehavior::NotDumpable);
}

/// The signals that are ignored, as after `nohup`, with bit 0 for signal 1.
pub(super) fn ignored_signals() -> Option<u64> {
    read_signal_masks(["SigIgn:"]).map(|[ignored]| ignored)
}

/// Whether a signal was sent to the process, and its handler has yet to start.
pub(super) fn has_undelivered_signal() -> bool {
    read_signal_masks(["ShdPnd:", "SigBlk:"])
        .is_some_and(|[pending, blocked]| pending & !blocked != 0)
}

fn read_signal_masks<const N: usize>(fields: [&str; N]) -> Option<[u64; N]> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let mut masks = [0; N];
    for (mask, field) in masks.iter_mut().zip(fields) {
        let digits = status.lines().find_map(|line| line.strip_prefix(field))?;
        *mask = u64::from_str_radix(digits.trim(), 16).ok()?;
    }
    Some(masks)
}

/// The processes that this one has started.
pub(super) fn children(parent: Pid) -> Vec<Pid> {
    let threads = std::fs::read_dir(format!("/proc/{parent}/task")).into_iter().flatten().flatten();
    let lists =
        threads.filter_map(|thread| std::fs::read_to_string(thread.path().join("children")).ok());
    let numbers: String = lists.collect();
    numbers.split(' ').filter_map(|number| Pid::from_raw(number.parse().ok()?)).collect()
}

/// The device of the process's terminal, which `/dev/tty` stands for.
pub(super) fn controlling_terminal() -> Option<PathBuf> {
    let status = std::fs::read_to_string("/proc/self/stat").ok()?;
    // The fifth field after the program's name.
    let device: u64 = status.rsplit_once(") ")?.1.split(' ').nth(4)?.parse().ok()?;
    let entries = ["/dev/pts", "/dev"].into_iter().flat_map(std::fs::read_dir).flatten().flatten();
    let is_that = |found: Metadata| found.file_type().is_char_device() && found.rdev() == device;
    entries.map(|entry| entry.path()).find(|path| path.symlink_metadata().is_ok_and(is_that))
}
