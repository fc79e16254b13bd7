//! The paths at which a source starts.

use std::collections::{BTreeMap, HashMap};
use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use crate::atomic::get_parent;
use crate::directory::{Packer, Walk};
use crate::error::{Error, Result};
use crate::refusal::Refusal;
use crate::sys::{self, FileKind};

#[derive(Clone, Debug)]
pub(crate) enum Roots {
    /// One file, or one directory whose entries are at the root of the archive.
    One(PathBuf),
    /// These files and directories are at the root of the archive, each under its name.
    Named(BTreeMap<OsString, PathBuf>),
}

impl Roots {
    /// Refuses a path that cannot go into an archive, two paths with one name, and nested paths.
    pub fn named(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Self> {
        let mut inputs = BTreeMap::new();
        for path in paths {
            let path = path.as_ref();
            let status = sys::status_at(path).map_err(|cause| Error::entry(path, cause))?;
            if !matches!(status.kind, FileKind::File | FileKind::Directory) {
                return Err(Error::refused(path, Refusal::NotFileOrDirectory));
            }
            let name = last_name(path).ok_or_else(|| Error::refused(path, Refusal::Nameless))?;
            if let Some(other) = inputs.insert(name, path.to_owned()) {
                return Err(Error::refused(path, Refusal::SameName(other)));
            }
        }
        refuse_nested_inputs(&Vec::from_iter(inputs.values()))?;
        Ok(Self::Named(inputs))
    }

    pub fn packer<'a>(&self) -> Result<Packer<'a>> {
        match self {
            Self::One(path) => Packer::new(path),
            Self::Named(inputs) => Packer::with_inputs(inputs),
        }
    }

    pub fn walk(&self) -> Result<Walk> {
        match self {
            Self::One(path) => Walk::new(path).map_err(|cause| Error::entry(".".as_ref(), cause)),
            Self::Named(inputs) => Walk::of_inputs(
                inputs.iter().map(|(name, path)| (name.as_encoded_bytes().to_vec(), path.clone())),
            ),
        }
    }

    /// The paths that were given.
    pub fn paths(&self) -> Vec<&Path> {
        match self {
            Self::One(path) => vec![path],
            Self::Named(inputs) => inputs.values().map(PathBuf::as_path).collect(),
        }
    }

    /// Whether the entry is one of the paths that were given.
    pub fn is_input(&self, entry: &Path) -> bool {
        entry.iter().count() == usize::from(matches!(self, Self::Named(_)))
    }

    /// Where an entry lies on the disk.
    pub fn resolve_path(&self, entry: &Path) -> PathBuf {
        let mut names = entry.iter();
        match self {
            Self::One(path) => path.join(entry),
            Self::Named(inputs) => match names.next().and_then(|first| inputs.get(first)) {
                Some(input) => input.join(names.as_path()),
                None => entry.to_owned(),
            },
        }
    }
}

/// Refuses an input inside another input, which is what the shell makes of an unquoted pattern.
pub fn refuse_nested_inputs(inputs: &[impl AsRef<Path>]) -> Result<()> {
    let inputs = || inputs.iter().map(AsRef::as_ref).filter(|path| path.as_os_str() != "-");
    let directories: HashMap<_, _> = inputs()
        .filter(|path| path.is_dir())
        .filter_map(|path| Some((path.canonicalize().ok()?, path)))
        .collect();
    for input in inputs().filter(|_| !directories.is_empty()) {
        // A symbolic link counts where it lies, since an outer input stores it as a link.
        let parent =
            if input.file_name().is_some() { get_parent(input) } else { &input.join("..") };
        let Ok(parent) = parent.canonicalize() else { continue };
        let outer = parent.ancestors().find_map(|ancestor| directories.get(ancestor));
        if let Some(outer) = outer.filter(|outer| **outer != input) {
            return Err(Error::refused(input, Refusal::NestedInput(outer.into())));
        }
    }
    Ok(())
}

/// `.` and `..` stand for the name that the directory really has.
fn last_name(path: &Path) -> Option<OsString> {
    match path.file_name() {
        Some(name) => Some(name.to_owned()),
        None => Some(fs::canonicalize(path).ok()?.file_name()?.to_owned()),
    }
}
