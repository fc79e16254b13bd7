//! A directory as an argument stands for the encrypted files below it.

use std::collections::HashSet;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::{fs, io};

use mpkc::Format;
use mpkc::files::EditPlan;

use super::input::is_directory;
use crate::diagnostics::{Exit, Failure, Result};
use crate::terminal::{format, warn};

/// The files that a command's arguments stand for.
#[derive(Default)]
pub struct Listing {
    pub files: Vec<PathBuf>,
    /// Those of `files` that were found in a directory and are symbolic links.
    symlinks: HashSet<PathBuf>,
}

/// Replaces each directory with every `*.mpkc` and `*.age` below it. It follows no link there, and
/// does not enter `.git`. A directory that cannot be listed stays, so that opening it fails.
pub fn expand(paths: &[PathBuf]) -> Result<Listing> {
    let mut listing = Listing::default();
    for path in paths {
        if !is_directory(path) {
            listing.files.push(path.clone());
            continue;
        }
        let mut found = Vec::new();
        let mut directories = vec![path.clone()];
        while let Some(directory) = directories.pop() {
            if list(&directory, &mut found, &mut directories).is_err() {
                found.push(directory);
            }
        }
        found.sort();
        for rescued in found.extract_if(.., |path| EditPlan::is_rescued_edit(path)) {
            warn!("{} is left out, since it is a rescued edit", format::path(&rescued));
        }
        if found.is_empty() {
            let message = format!("there is no *.mpkc or *.age file below {}", format::path(path));
            return Err(Failure::new(Exit::Io, message).hint("name any other files one by one"));
        }
        listing.symlinks.extend(found.iter().filter(|path| path.is_symlink()).cloned());
        listing.files.extend(found);
    }
    Ok(listing)
}

impl Listing {
    /// A link that the user did not name could lead to any file, and skipping it would hide one.
    pub fn refuse_symlink(&self, path: &Path) -> Result {
        if self.symlinks.contains(path) {
            return Err(Failure::about(
                path,
                Exit::Io,
                "it is a symbolic link, which is not followed",
            )
            .hint("check where it leads, and name it by itself. Or replace the link with a file"));
        }
        Ok(())
    }
}

fn list(
    directory: &Path,
    files: &mut Vec<PathBuf>,
    directories: &mut Vec<PathBuf>,
) -> io::Result<()> {
    for entry in fs::read_dir(directory)? {
        let entry = entry?;
        let (path, kind, name) = (entry.path(), entry.file_type()?, entry.file_name());
        let is_encrypted = name == ".mpkc" || name == ".age" || Format::from_path(&path).is_some();
        if kind.is_dir() && name != ".git" {
            directories.push(path);
        } else if is_encrypted && (kind.is_file() || kind.is_symlink()) && !is_apple_double(&path) {
            files.push(path);
        }
    }
    Ok(())
}

/// macOS keeps the attributes of NAME in `._NAME` on a file system that cannot hold them.
fn is_apple_double(path: &Path) -> bool {
    let mut magic = [0; 4];
    path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"._"))
        && !path.is_symlink()
        && fs::File::open(path).and_then(|mut file| file.read_exact(&mut magic)).is_ok()
        && magic == [0, 5, 0x16, 7]
}
