//! What stands in, on every other system, for the calls that only Linux has.

use std::fs::File;
use std::path::PathBuf;

pub fn list_memory_directories() -> Vec<PathBuf> {
    Vec::new()
}

pub fn widen_pipe(_: &File) {}
