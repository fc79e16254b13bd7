//! What a git checkout tracks, and how it compares names.

use std::collections::BTreeSet;
use std::fs;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use unicode_normalization::UnicodeNormalization;

use super::git_index;
use super::patterns::MAX_PATTERNS_LEN;
use crate::directory::reason;
use crate::error::{self, Error};
use crate::sys;

/// A checkout, as seen from one directory in it.
pub struct Checkout {
    /// The repository's directory, which is mostly `.git`.
    git: PathBuf,
    /// The path from its top to the directory, which is empty or ends in `/`.
    prefix: Vec<u8>,
    /// git's `core.ignoreCase`.
    pub ignores_case: bool,
    /// git's `core.precomposeUnicode`.
    pub composes: bool,
    /// The index, once it was needed, or why it cannot be read.
    tracked: Option<Result<BTreeSet<Vec<u8>>, String>>,
}

impl Checkout {
    /// The checkout whose top is `root`, if there is one, as seen from `directory`.
    pub fn at(root: &Path, directory: &Path) -> error::Result<Option<Self>> {
        let Ok(names) = directory.strip_prefix(root).map(Path::iter) else { return Ok(None) };
        let mut git = root.join(".git");
        if allow_missing(&git, fs::symlink_metadata(&git))?.is_none() {
            return Ok(None);
        }
        // In a submodule or a second work tree, `.git` is a file that names the real directory.
        if allow_missing(&git, fs::metadata(&git))?.is_some_and(|metadata| metadata.is_file())
            && let Some(target) = read_text(&git)?.strip_prefix("gitdir: ")
        {
            git = root.join(target.trim_end());
        }
        let common = git.join(read_text(&git.join("commondir"))?.trim_end());
        let config = [read_text(&common.join("config"))?, read_text(&git.join("config.worktree"))?];
        let config = config.join("\n");
        Ok(Some(Self {
            git,
            prefix: names.flat_map(|name| [name.as_encoded_bytes(), b"/"].concat()).collect(),
            ignores_case: is_set(&config, "ignorecase"),
            composes: is_set(&config, "precomposeunicode"),
            tracked: None,
        }))
    }

    /// Whether git tracks this path or any below it. An error says why mpkc cannot tell.
    pub fn tracks(&mut self, path: &[u8]) -> Result<bool, String> {
        let path = key(&[&self.prefix, path].concat(), self.ignores_case);
        let tracked = self.tracked.get_or_insert_with(|| read_index(&self.git, self.ignores_case));
        let tracked = tracked.as_ref().map_err(String::clone)?;
        let directory = [&path[..], b"/"].concat();
        let next = tracked.range(directory.clone()..).next();
        if tracked.contains(&path) || next.is_some_and(|next| next.starts_with(&directory)) {
            return Ok(true);
        }
        if (0..path.len()).any(|end| path[end] == b'/' && tracked.contains(&path[..=end])) {
            return Err("the sparse index does not list the files in that directory".to_owned());
        }
        Ok(false)
    }
}

/// The path in Unicode's composed form, if it is UTF-8.
pub fn composed(path: &[u8]) -> Vec<u8> {
    match str::from_utf8(path) {
        Ok(text) if !text.is_ascii() => text.nfc().collect::<String>().into_bytes(),
        _ => path.to_vec(),
    }
}

/// Reads a regular file, and so never waits for a FIFO or a device.
pub fn read_file(path: &Path, limit: u64) -> io::Result<Vec<u8>> {
    if !fs::metadata(path)?.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    let mut bytes = Vec::new();
    if sys::open_without_atime(path)?.take(limit + 1).read_to_end(&mut bytes)? as u64 > limit {
        return Err(io::Error::other(format!("it has more than {} MiB", limit >> 20)));
    }
    Ok(bytes)
}

/// Maps "not found" to `None`. Any other failure of the call on `path` is an error.
pub fn allow_missing<T>(path: &Path, result: io::Result<T>) -> error::Result<Option<T>> {
    use io::ErrorKind::{NotADirectory, NotFound};
    match result {
        Ok(value) => Ok(Some(value)),
        Err(cause) if matches!(cause.kind(), NotFound | NotADirectory) => Ok(None),
        Err(cause) => Err(Error::entry(path, cause)),
    }
}

/// A missing file reads as empty.
fn read_text(path: &Path) -> error::Result<String> {
    let bytes = allow_missing(path, read_file(path, MAX_PATTERNS_LEN))?.unwrap_or_default();
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

fn read_index(git: &Path, ignores_case: bool) -> Result<BTreeSet<Vec<u8>>, String> {
    let index = git.join("index");
    // A new repository has no index yet.
    let is_missing = |error: io::Error| error.kind() == io::ErrorKind::NotFound;
    if git.is_dir() && fs::symlink_metadata(&index).is_err_and(is_missing) {
        return Ok(BTreeSet::new());
    }
    let read = |name: &str| read_file(&git.join(name), git_index::MAX_LEN);
    match read("index").and_then(|bytes| git_index::paths(&bytes, read)) {
        Ok(paths) => Ok(paths.iter().map(|path| key(path, ignores_case)).collect()),
        Err(cause) => Err(format!("{}: {}", index.display(), reason(&cause))),
    }
}

/// One spelling for all that may name the same tracked file.
fn key(path: &[u8], ignores_case: bool) -> Vec<u8> {
    let key = composed(path);
    match str::from_utf8(&key) {
        _ if !ignores_case => key,
        Ok(text) => text.to_lowercase().into_bytes(),
        Err(_) => key.to_ascii_lowercase(),
    }
}

/// Whether git's `config` turns on this setting of its `[core]` section. The last value counts.
fn is_set(config: &str, setting: &str) -> bool {
    let (mut is_core, mut is_on) = (false, false);
    for line in config.to_ascii_lowercase().lines() {
        let mut line = line.split(['#', ';']).next().unwrap_or_default();
        line = line.trim_start_matches('\u{feff}').trim();
        if let Some((section, rest)) = line.strip_prefix('[').and_then(|rest| rest.split_once(']'))
        {
            (is_core, line) = (section == "core", rest);
        }
        let (name, value) = line.split_once('=').unwrap_or((line, "true"));
        if is_core && name.trim() == setting {
            is_on = !matches!(value.trim().trim_matches('"'), "" | "0" | "false" | "no" | "off");
        }
    }
    is_on
}
