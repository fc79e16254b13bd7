//! All that the binary does differently from one system to the next. Each system's module has the
//! same items. The calls that store files are the library's.

#[cfg(not(target_os = "linux"))]
mod fallback;
mod line;
#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

use std::sync::atomic::{AtomicBool, Ordering};

pub use mpkc::files::sys::{
    FileId, FileKind as Kind, FileMetadata, close, create_private_dir, open_file_limit, status,
    sync_directory,
};
#[cfg(unix)]
pub use unix::*;
#[cfg(windows)]
pub use windows::*;

/// The file that a shell would run for `program`.
pub fn find_program(program: &std::path::Path) -> Option<std::path::PathBuf> {
    if program.components().count() > 1 {
        return Some(program.to_owned());
    }
    let directories = std::env::var_os("PATH")?;
    std::env::split_paths(&directories)
        .map(|directory| directory.join(program))
        .find(|path| path.is_file())
}

static ARE_PROMPTS_DISABLED: AtomicBool = AtomicBool::new(false);

/// From now on, the process acts as if it had no terminal.
pub fn disable_prompts() {
    ARE_PROMPTS_DISABLED.store(true, Ordering::Relaxed);
}

fn are_prompts_disabled() -> bool {
    ARE_PROMPTS_DISABLED.load(Ordering::Relaxed)
}

/// What standard output leads to.
pub fn stdout_status() -> std::io::Result<FileMetadata> {
    status(&stdout()?)
}
