//! Lists of public keys: finding the `.mpkc-recipients` that applies to a file, and reading it.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use super::observer::Observer;
use crate::atomic::{follow_links, get_parent};
use crate::error::{Context, Error, Result};
use crate::keys::{PublicKey, PublicKeyFile};
use crate::refusal::Refusal;
use crate::sys;

/// Public keys from a file, or from a directory of `NAME.pub` files with one key each.
#[derive(Clone, Debug)]
pub struct RecipientList {
    files: Vec<(PathBuf, PublicKeyFile)>,
}

impl RecipientList {
    /// The name of the list that operations find by themselves.
    pub const FILE_NAME: &str = ".mpkc-recipients";

    /// The nearest list in the directory of `file` or above it, up to the root of the git work tree.
    /// Outside a work tree only that one directory counts. A link stands for the file that it leads to.
    pub fn find(file: &Path) -> Result<Option<PathBuf>> {
        let file = follow_links(file).at(file)?;
        let start = match get_parent(&file).canonicalize() {
            Err(error) if error.kind() == io::ErrorKind::NotFound => get_parent(&file).to_owned(),
            start => start.at(&file)?,
        };
        let mut root_depth = 0;
        for (depth, marker) in start.ancestors().map(|directory| directory.join(".git")).enumerate()
        {
            if marker.try_exists().at(&marker)? {
                root_depth = depth;
                break;
            }
        }
        // An unreadable list counts. Skipping it could select a wider list further up.
        let exists = |list: &PathBuf| {
            !list.symlink_metadata().is_err_and(|error| error.kind() == io::ErrorKind::NotFound)
        };
        Ok(start
            .ancestors()
            .take(root_depth + 1)
            .map(|directory| directory.join(Self::FILE_NAME))
            .find(exists))
    }

    /// Reads a list that the user did not name, and so refuses one that belongs to another user.
    pub fn load(path: &Path, observer: &mut dyn Observer) -> Result<Self> {
        let members = if path.is_dir() { Self::list_members(path)? } else { Vec::new() };
        for part in [path.to_owned()].into_iter().chain(members) {
            if !sys::is_owned_by_user(&part).at(&part)? {
                return Err(Error::refused(&part, Refusal::ForeignList));
            }
        }
        Self::read(path, observer)
    }

    /// Reads any user's list. A key that one of its files revokes is left out of all.
    pub fn read(path: &Path, observer: &mut dyn Observer) -> Result<Self> {
        let mut files = Self::read_files(path)?;
        PublicKeyFile::apply_revocations(&mut files);
        for (path, file) in &files {
            file.notices().iter().for_each(|notice| observer.notice(path, notice));
        }
        Ok(Self { files })
    }

    /// Each file of the list at `path`, for a caller that combines them with others.
    pub fn read_files(path: &Path) -> Result<Vec<(PathBuf, PublicKeyFile)>> {
        let read = |path: &Path| {
            // Opening a FIFO would wait for a writer.
            if !fs::metadata(path).at(path)?.is_file() {
                return Err(Error::refused(path, Refusal::ListNotRegular));
            }
            PublicKeyFile::read(File::open(path).at(path)?).at(path)
        };
        if !path.is_dir() {
            return Ok(vec![(path.to_owned(), read(path)?)]);
        }
        let read_member =
            |path: PathBuf| Ok((path.clone(), read(&path)?.require_single_key().at(&path)?));
        Self::list_members(path)?.into_iter().map(read_member).collect()
    }

    /// The `NAME.pub` files in a directory, in order. A hidden file does not count, since it is easy to miss.
    pub fn list_members(directory: &Path) -> Result<Vec<PathBuf>> {
        let mut paths = Vec::new();
        for entry in fs::read_dir(directory).at(directory)? {
            let path = entry.at(directory)?.path();
            let is_hidden =
                path.file_name().unwrap_or_default().as_encoded_bytes().starts_with(b".");
            if !is_hidden
                && path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("pub"))
            {
                paths.push(path);
            }
        }
        if paths.is_empty() {
            return Err(Error::refused(directory, Refusal::EmptyList));
        }
        paths.sort();
        Ok(paths)
    }

    /// Each key, with the path of the file that holds it.
    pub fn members(&self) -> impl Iterator<Item = (&Path, &PublicKey)> {
        self.files.iter().flat_map(|(path, file)| file.keys().iter().map(move |key| (&**path, key)))
    }

    /// The keys in their order.
    pub fn keys(&self) -> Vec<PublicKey> {
        self.members().map(|(_, key)| key.clone()).collect()
    }
}
