//! The plaintext of a file while an editor works on it.

use std::collections::HashSet;
use std::env;
use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use mpkc::Format;
use mpkc::files::PrivateDirectory;
use zeroize::Zeroizing;

use super::log::warn;
use crate::diagnostics::{Failure, Result, format};
use crate::sys;

/// A private file in a private directory. The directory goes on drop, with all that the editor left in it.
pub struct TempFile {
    pub path: PathBuf,
    directory: PrivateDirectory,
}

/// A file that an editor left.
pub struct Version {
    pub file: File,
    pub hash: blake3::Hash,
    pub is_empty: bool,
}

impl TempFile {
    /// Makes an empty one for the encrypted file at `path`, in memory where that can be.
    pub fn create(path: &Path) -> Result<(Self, File)> {
        let name = inner_name(path);
        let mut in_memory = sys::list_memory_directories().into_iter();
        if let Some(created) = in_memory.find_map(|parent| Self::create_in(&parent, name).ok()) {
            return Ok(created);
        }
        let parent = env::temp_dir();
        let shown = format::path(&parent);
        let created = Self::create_in(&parent, name).map_err(Failure::writing(&shown))?;
        if cfg!(target_os = "linux") {
            warn!(
                "neither $XDG_RUNTIME_DIR nor /dev/shm is a usable directory in memory, so the \
                 plaintext is in {shown} while you edit, and may reach the disk"
            );
        }
        Ok(created)
    }

    /// Reads it by its name, since an editor may have put a new file there.
    pub fn read(&self) -> io::Result<Version> {
        Version::read(&self.path)
    }

    /// What is worth keeping of an edit that failed, apart from content with the hash `before`:
    /// the draft, and the `.save` file in which nano leaves unsaved work. If the draft is gone, empty
    /// or unchanged, any file in its directory may be the edit.
    pub fn find_stale_entries(&self, before: blake3::Hash) -> Vec<File> {
        let temp_file = self.read().ok().filter(|temp_file| !temp_file.is_empty);
        let entries = fs::read_dir(&self.directory.path).into_iter().flatten().flatten();
        let mut others: Vec<_> = entries.map(|entry| entry.path()).collect();
        others.retain(|path| match &temp_file {
            None => true,
            Some(temp_file) if temp_file.hash == before => !is_editors_own(path),
            Some(_) => path.extension() == Some("save".as_ref()),
        });
        others.sort();

        let mut seen = HashSet::from([before]);
        let versions =
            temp_file.into_iter().chain(others.iter().flat_map(|path| Version::read(path)));
        // An editor that is stopped while it writes may leave nothing.
        let new = versions.filter(|version| !version.is_empty && seen.insert(version.hash));
        new.map(|version| version.file).collect()
    }

    fn create_in(parent: &Path, name: &OsStr) -> io::Result<(Self, File)> {
        let directory = PrivateDirectory::create(parent)?;
        let file = directory.create_file(name)?;
        // No editor takes an absolute path for an option.
        Ok((Self { path: directory.path.join(name), directory }, file))
    }
}

impl Version {
    fn read(path: &Path) -> io::Result<Self> {
        // Opening a FIFO would wait for ever, and a link may lead to any file.
        if !path.symlink_metadata()?.is_file() {
            return Err(io::Error::other("it is not a regular file"));
        }
        let mut file = File::open(path)?;
        let mut hasher = blake3::Hasher::new();
        let mut buffer = Zeroizing::new(vec![0; 64 << 10]);
        while let count @ 1.. = file.read(&mut buffer)? {
            hasher.update(&buffer[..count]);
        }
        Ok(Self { file, hash: hasher.finalize(), is_empty: hasher.count() == 0 })
    }
}

/// Whether editors give such a name to a swap, backup, undo or lock file.
fn is_editors_own(path: &Path) -> bool {
    let name = path.to_string_lossy();
    ["~", "#", "swp", ".swo", ".swap", ".bak", ".tmp", ".lock"]
        .iter()
        .any(|end| name.ends_with(end))
}

/// `config.yaml` for `config.yaml.mpkc`, so that the editor knows the syntax.
fn inner_name(path: &Path) -> &OsStr {
    let name = if Format::from_path(path).is_some() { path.file_stem() } else { path.file_name() };
    name.filter(|name| *name != "." && *name != "..").unwrap_or("content".as_ref())
}
