//! Meets the entries of a tree in the order of their names, and opens them.

use std::collections::HashMap;
use std::fs::{self, File, Metadata};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{io, thread};

use super::{Cursor, DescribedEntry, Detail, describe};
use crate::directory::{Content, join, marked, names, split};
use crate::error::{Error, Result};
use crate::reason::Reason;
use crate::sys::{self, Dir, Inode, Kind};

/// Linux takes a lease away after 45 seconds, unless that was changed.
const LEASE_TIMEOUT: Duration = Duration::from_secs(300);

#[derive(Default)]
pub(crate) struct Walk {
    pub(super) detail: Detail,
    /// The one directory, or else nothing.
    root: PathBuf,
    /// Where there is no such directory: the name and the place of each entry at the root.
    inputs: HashMap<Vec<u8>, PathBuf>,
    /// In the root, or in the input that was last entered.
    cursor: Option<Cursor>,
    /// The name of that input.
    input: Vec<u8>,
    /// The directories that are being walked.
    stack: Vec<Level>,
}

struct Level {
    path: Vec<u8>,
    listing: Listing,
    /// How many of its entries have been given.
    given: usize,
}

/// The names in a directory, in order.
type Listing = Arc<[(Box<[u8]>, Kind)]>;

/// A regular file that has been listed. Any thread can open it, at any later time.
#[derive(Clone)]
pub(crate) struct ListedFile {
    pub(super) path: Vec<u8>,
    pub(super) detail: Detail,
    location: Location,
    siblings: Listing,
}

#[derive(Clone)]
enum Location {
    Inside(Arc<Dir>),
    /// It was named by this path, which may be a link.
    Input(PathBuf),
}

/// An entry as its directory lists it.
pub(crate) struct ListedEntry {
    pub(crate) path: Vec<u8>,
    pub(crate) kind: Kind,
}

impl Walk {
    pub(crate) fn new(root: &Path) -> io::Result<Self> {
        let dir = Dir::open(root)?;
        let stack = vec![Level::new(&[], dir.list()?)];
        Ok(Self { root: root.to_owned(), cursor: Some(Cursor::new(dir)), stack, ..Self::default() })
    }

    /// A walk of files and directories that are named one by one. A link among them is followed.
    pub(crate) fn of_inputs(given: impl Iterator<Item = (Vec<u8>, PathBuf)>) -> Result<Self> {
        let (mut inputs, mut listing) = (HashMap::new(), Vec::new());
        for (name, path) in given {
            let is_name = !matches!(&name[..], b"" | b"." | b"..");
            if !is_name || name.contains(&b'/') || name.contains(&0) || inputs.contains_key(&name) {
                return Err(Error::BadArgument(Reason::Other(
                    "each input needs a file name of its own",
                )));
            }
            let kind = match fs::metadata(&path).map_err(|cause| Error::entry(&path, cause))? {
                found if found.is_dir() => Kind::Directory,
                found if found.is_file() => Kind::File,
                _ => {
                    return Err(Error::BadArgument(Reason::Other(
                        "an input is neither a file nor a directory",
                    )));
                }
            };
            listing.push((name[..].into(), kind));
            inputs.insert(name, path);
        }
        Ok(Self { inputs, stack: vec![Level::new(&[], listing)], ..Self::default() })
    }

    /// Where an entry lies on the disk.
    pub(crate) fn resolve_path(&self, path: &[u8]) -> PathBuf {
        let first = names(path).next().unwrap_or_default();
        match (self.inputs.get(first), path.get(first.len() + 1..)) {
            (Some(input), Some(rest)) => input.join(sys::to_path(rest)),
            (Some(input), None) => input.clone(),
            (None, _) => self.root.join(sys::to_path(path)),
        }
    }

    pub(crate) fn next(&mut self) -> Option<ListedEntry> {
        loop {
            let level = self.stack.last_mut()?;
            if let Some((name, kind)) = level.listing.get(level.given) {
                level.given += 1;
                return Some(ListedEntry { path: join(&level.path, name), kind: *kind });
            }
            self.stack.pop();
        }
    }

    /// Describes the one directory, if there is one.
    pub(super) fn root(&mut self) -> io::Result<Option<DescribedEntry>> {
        let Some(cursor) = &mut self.cursor else { return Ok(None) };
        describe_directory(&[], Inode::Dir(cursor.enter(&[])?), self.detail).map(Some)
    }

    /// Describes a directory, whose entries come next.
    pub(crate) fn enter(&mut self, path: &[u8]) -> io::Result<DescribedEntry> {
        let (detail, dir) = (self.detail, self.dir(path)?);
        let described = describe_directory(path, Inode::Dir(dir), detail)?;
        let listing = dir.list()?;
        self.stack.push(Level::new(path, listing));
        Ok(described)
    }

    /// Describes a directory without entering it, if another file system is mounted there.
    pub(crate) fn mount_point(&mut self, path: &[u8]) -> io::Result<Option<DescribedEntry>> {
        if self.inputs.contains_key(path) {
            return Ok(None);
        }
        let (parent, name) = split(path);
        let (detail, parent) = (self.detail, self.dir(parent)?);
        if !parent.is_mount_point(name)? {
            return Ok(None);
        }
        describe_directory(path, Inode::Named(parent, name), detail).map(Some)
    }

    /// Describes a link or, if those are wanted, a FIFO or a device. A socket never is.
    pub(super) fn describe_other(
        &mut self,
        path: &[u8],
        kind: Kind,
    ) -> io::Result<Option<DescribedEntry>> {
        if kind == Kind::Other && self.detail == Detail::Plain {
            return Ok(None);
        }
        let (parent, name) = split(path);
        let (detail, dir) = (self.detail, self.dir(parent)?);
        let stat = Inode::Named(dir, name).stat()?;
        let content = match kind {
            Kind::Link => Some(Content::Link(dir.read_link(name)?)),
            _ => stat.special.map(Content::SpecialFile),
        };
        Ok(content.map(|content| describe(path, content, Inode::Named(dir, name), stat, detail)))
    }

    /// Its `markers` are right only for the entry that was given last.
    pub(crate) fn file(&mut self, path: &[u8]) -> io::Result<ListedFile> {
        let location = match self.inputs.get(path) {
            Some(input) => Location::Input(input.clone()),
            None => Location::Inside(self.dir(split(path).0)?.clone()),
        };
        let siblings = self.stack.last().map(|level| level.listing.clone()).unwrap_or_default();
        Ok(ListedFile { path: path.to_vec(), detail: self.detail, location, siblings })
    }

    /// Opens the directory at `path`, through no link but an input that is one.
    pub(crate) fn dir(&mut self, mut path: &[u8]) -> io::Result<&Arc<Dir>> {
        let first = names(path).next().unwrap_or_default();
        if let Some((name, input)) = self.inputs.get_key_value(first) {
            if *name != self.input {
                self.cursor = Some(Cursor::new(Dir::open(input)?));
                self.input.clone_from(name);
            }
            path = path.get(name.len() + 1..).unwrap_or_default();
        }
        self.cursor.as_mut().ok_or(io::ErrorKind::NotFound)?.enter(path)
    }
}

fn describe_directory(path: &[u8], inode: Inode, detail: Detail) -> io::Result<DescribedEntry> {
    Ok(describe(path, Content::Directory, inode, inode.stat()?, detail))
}

/// Opens a file that `dir` has listed as a regular one.
#[cfg(feature = "files")]
pub(crate) fn open_inside(dir: &Dir, name: &[u8]) -> io::Result<(File, Metadata)> {
    wait_until_free(|| regular(dir.open_file(name)?))
}

/// Waits if a server holds a lease on the file: trying to open it has asked for that back.
fn wait_until_free<T>(open: impl Fn() -> io::Result<T>) -> io::Result<T> {
    let start = Instant::now();
    loop {
        let opened = open();
        let is_leased = opened.as_ref().is_err_and(|why| why.kind() == io::ErrorKind::WouldBlock);
        if !is_leased || start.elapsed() >= LEASE_TIMEOUT {
            return opened;
        }
        thread::sleep(Duration::from_millis(20));
    }
}

fn regular(file: File) -> io::Result<(File, Metadata)> {
    let metadata = file.metadata()?;
    if !metadata.is_file() {
        let message = "it was replaced while the directory was read";
        return Err(io::Error::new(io::ErrorKind::NotFound, message));
    }
    Ok((file, metadata))
}

impl ListedFile {
    pub(crate) fn open(&self) -> io::Result<(File, Metadata)> {
        wait_until_free(|| self.open_now())
    }

    pub(super) fn open_now(&self) -> io::Result<(File, Metadata)> {
        regular(match &self.location {
            Location::Inside(dir) => dir.open_file(split(&self.path).1)?,
            Location::Input(path) => sys::open_without_atime(path)?,
        })
    }

    /// The paths that could say that this file is incomplete, since no listed entry has them.
    pub(super) fn markers(&self) -> impl Iterator<Item = Vec<u8>> {
        let (parent, name) = split(&self.path);
        let is_free = |marker: &Vec<u8>| {
            self.siblings.binary_search_by(|(other, _)| other[..].cmp(marker)).is_err()
        };
        let names = (1..).map(|tries| marked(name, "incomplete", tries));
        names.filter(is_free).map(|marker| join(parent, &marker))
    }
}

impl Level {
    fn new(path: &[u8], mut listing: Vec<(Box<[u8]>, Kind)>) -> Self {
        listing.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        Self { path: path.to_vec(), listing: listing.into(), given: 0 }
    }
}
