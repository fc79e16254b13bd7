//! What stands in for `linux` on macOS and other Unix systems.

use std::fs::File;
use std::os::fd::RawFd;
use std::path::PathBuf;

use rustix::process::Pid;

pub use crate::sys::fallback::*;

pub(super) fn more_fatal_signals() -> impl Iterator<Item = i32> {
    std::iter::empty()
}

/// Here, opening `/dev/fd/N` gives a copy of the descriptor already.
pub(super) fn duplicate(_number: RawFd) -> Option<File> {
    None
}

pub(super) fn children(_parent: Pid) -> Vec<Pid> {
    Vec::new()
}

pub(super) fn forbid_dumps() {}

pub(super) fn ignored_signals() -> Option<u64> {
    None
}

pub(super) fn has_undelivered_signal() -> bool {
    false
}

pub(super) fn controlling_terminal() -> Option<PathBuf> {
    None
}
