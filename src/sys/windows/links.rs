//! Symbolic links. Windows has one kind for files and one for directories, and an archive does not say
//! which it holds.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::io;
use std::os::windows::fs::{symlink_dir, symlink_file};
use std::path::{Component, Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use windows_sys::Win32::Foundation::ERROR_PRIVILEGE_NOT_HELD;

use super::sync::{is_one_of, is_unsupported};
use super::{names, restore_time_at};
use crate::sys::Attributes;

/// Makes the links of one tree. One whose target is still to come starts as a link to a file, and
/// is made again if a directory appears there.
#[derive(Default)]
pub(super) struct Links(Mutex<State>);

#[derive(Default)]
struct State {
    /// The links to files, by where they lead.
    waiting: HashMap<PathBuf, Vec<Link>>,
    to_directories: HashSet<PathBuf>,
}

struct Link {
    path: PathBuf,
    target: PathBuf,
    attributes: Attributes,
}

impl Links {
    pub(super) fn create(
        &self,
        path: &Path,
        target: &str,
        attributes: Attributes,
    ) -> io::Result<()> {
        if fs::symlink_metadata(path).is_ok() {
            return Err(io::ErrorKind::AlreadyExists.into());
        }
        let link = Link { path: path.to_owned(), target: local_target(target)?, attributes };
        // Joining to a verbatim path resolves `.` and `..`.
        let target_path = path.parent().unwrap_or(path).join(&link.target);
        let mut state = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if state.to_directories.contains(&target_path) || target_path.is_dir() {
            link.make(|target, path| symlink_dir(target, path))?;
            state.to_directories.insert(link.path.clone());
            return state.turn_links_to(link.path);
        }
        link.make(|target, path| symlink_file(target, path))?;
        state.waiting.entry(target_path).or_default().push(link);
        Ok(())
    }

    pub(super) fn on_directory_created(&self, path: PathBuf) -> io::Result<()> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).turn_links_to(path)
    }
}

impl State {
    /// Makes links to directories of those that lead to `directory`, directly or through others.
    fn turn_links_to(&mut self, directory: PathBuf) -> io::Result<()> {
        let mut directories = vec![directory];
        while let Some(directory) = directories.pop() {
            for link in self.waiting.remove(&directory).unwrap_or_default() {
                fs::remove_file(&link.path)?;
                link.make(|target, path| symlink_dir(target, path))?;
                self.to_directories.insert(link.path.clone());
                directories.push(link.path);
            }
        }
        Ok(())
    }
}

impl Link {
    fn make(&self, symlink: fn(&Path, &Path) -> io::Result<()>) -> io::Result<()> {
        let no_links = "this file system has no symbolic links";
        let reason = match symlink(&self.target, &self.path) {
            Ok(()) if self.path.is_symlink() => {
                return restore_time_at(&self.path, self.attributes);
            }
            // Wine reports success, and makes nothing.
            Ok(()) => no_links,
            Err(error) if is_unsupported(&error) => no_links,
            Err(error) if is_one_of(&error, &[ERROR_PRIVILEGE_NOT_HELD]) => {
                "Windows makes symbolic links only in Developer Mode or for an administrator"
            }
            Err(error) => return Err(error),
        };
        Err(io::Error::new(io::ErrorKind::Unsupported, reason))
    }
}

/// A link's target as an archive holds it.
pub(super) fn read(path: &Path) -> io::Result<Vec<u8>> {
    let target = fs::read_link(path)?;
    let Some(target) = target.to_str() else {
        return Err(io::Error::other("the link's target is not Unicode"));
    };
    let plain = target.strip_prefix(r"\\?\").filter(|rest| after_drive(rest).is_some());
    Ok(plain.unwrap_or(target).replace('\\', "/").into_bytes())
}

/// The target in Windows's form. One that names a device or a stream is refused, and so is one on
/// another machine, where merely looking would offer the user's credentials.
fn local_target(target: &str) -> io::Result<PathBuf> {
    let path = PathBuf::from(target.replace('/', r"\"));
    let below_drive = after_drive(target).unwrap_or(target);
    let is_held =
        |name: &str| matches!(name, "" | "." | "..") || names::check(name.as_ref()).is_ok();
    let is_drive_relative =
        matches!(path.components().next(), Some(Component::Prefix(_))) && !path.is_absolute();
    if target.starts_with("//") || is_drive_relative || !below_drive.split('/').all(is_held) {
        let reason = "the link's target would mean something else on Windows";
        return Err(io::Error::new(io::ErrorKind::InvalidFilename, reason));
    }
    Ok(path)
}

/// What follows `C:` or the like.
fn after_drive(path: &str) -> Option<&str> {
    path.strip_prefix(|c: char| c.is_ascii_alphabetic())?.strip_prefix(':')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_target_on_this_machine_is_taken() {
        for (target, local) in [("../a/b", r"..\a\b"), ("/etc", r"\etc"), ("C:/x", r"C:\x")] {
            assert_eq!(local_target(target).unwrap().as_os_str(), local);
        }
        for target in ["//host/share", r"\\host\share", "/??/UNC/host", "C:x", "a:b/c", "d/nul"] {
            assert!(local_target(target).is_err(), "{target}");
        }
    }
}
