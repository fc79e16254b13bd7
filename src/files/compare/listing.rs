//! The names on the disk, kept as short hashes so that an archive can name them in any order.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::io;

use crate::directory::{EntryKind, ListedEntry, Notice, Walk, failed, name_ends, reason, split};
use crate::error::Result;
use crate::files::source::{Filter, Source};
use crate::sys::{self, FileId, Inode, Kind, Stat};

pub struct Listing {
    pub source: Source,
    /// Opens entries by their paths, and follows no link.
    pub walk: Walk,
    filter: Filter,
    /// The hash has a random key, so nobody can choose names that collide.
    hasher: RandomState,
    nodes: HashMap<[u8; 8], Node>,
    /// The last directory that `omits` found not to be excluded, with a trailing `/`.
    last_included: Vec<u8>,
    pub notices: Vec<Notice>,
}

#[derive(Clone, Copy)]
pub struct Node {
    pub kind: Kind,
    pub state: State,
    /// Whether it is a directory whose entries were listed.
    pub is_entered: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum State {
    /// The archive has not named it so far.
    Unmatched,
    Matched,
    /// It is excluded, or cannot be read.
    Omitted,
}

impl Listing {
    /// Reads every directory of the source, and opens no file.
    pub fn new(source: Source) -> Result<Self> {
        let (walk, filter) = (source.roots.walk()?, source.filter()?);
        let (hasher, nodes) = (RandomState::new(), HashMap::new());
        let mut listing = Self {
            source,
            walk,
            filter,
            hasher,
            nodes,
            last_included: Vec::new(),
            notices: Vec::new(),
        };
        let root = Node { kind: Kind::Directory, state: State::Matched, is_entered: true };
        listing.nodes.insert(listing.key(&[]), root);
        while let Some(ListedEntry { path, kind }) = listing.walk.next() {
            let is_dir = kind == Kind::Directory;
            let as_listed = if is_dir { EntryKind::Directory } else { EntryKind::File };
            let mut node = Node { kind, state: State::Unmatched, is_entered: false };
            if listing.filter.excludes(&sys::to_path(&path), as_listed)? {
                node.state = State::Omitted;
            } else if is_dir {
                match listing.enter(&path) {
                    Ok(is_entered) => node.is_entered = is_entered,
                    Err(cause) if sys::has_vanished(&cause) => continue,
                    Err(cause) => {
                        listing.cannot_read(&path, cause)?;
                        node.state = State::Omitted;
                    }
                }
            }
            listing.nodes.insert(listing.key(&path), node);
        }
        Ok(listing)
    }

    pub fn node(&self, path: &[u8]) -> Option<Node> {
        self.nodes.get(&self.key(path)).copied()
    }

    pub fn is_matched(&self, path: &[u8]) -> bool {
        self.node(path).is_some_and(|node| node.state == State::Matched)
    }

    /// Gives the node, and notes that the archive has this path.
    pub fn take(&mut self, path: &[u8]) -> Option<Node> {
        let node = self.nodes.get_mut(&self.key(path))?;
        if node.state == State::Unmatched {
            node.state = State::Matched;
        }
        Some(*node)
    }

    /// Marks the ancestors of a listed `path` as matched. Those of a matched one already are.
    pub fn match_ancestors(&mut self, mut path: &[u8]) {
        while !path.is_empty() {
            path = split(path).0;
            if self.is_matched(path) {
                return;
            }
            self.take(path);
        }
    }

    /// Whether a path that is not in the listing is left out of the comparison.
    pub fn omits(&mut self, path: &[u8], is_dir: bool) -> bool {
        let shared_len = path.iter().zip(&self.last_included).take_while(|(a, b)| a == b).count();
        let ends: Vec<_> = name_ends(path).filter(|&end| end >= shared_len).collect();
        // Each ancestor of a listed directory is listed and entered, so a binary search finds the
        // deepest one. Hashing every prefix would be quadratic in the depth.
        let get_directory =
            |end| self.node(&path[..end]).filter(|node| node.kind == Kind::Directory);
        let listed_count = ends.partition_point(|&end| get_directory(end).is_some());
        let (listed, unlisted) = ends.split_at(listed_count);
        let deepest = listed.last().and_then(|&end| get_directory(end));
        let is_excluded =
            |&end: &usize| self.filter.has_pattern_for(&path[..end], is_dir || end < path.len());
        if deepest.is_some_and(|node| !node.is_entered) || unlisted.iter().any(is_excluded) {
            return true;
        }
        self.last_included = [if is_dir { path } else { split(path).0 }, b"/"].concat();
        false
    }

    /// Fails, unless the source may keep going.
    pub fn cannot_read(&mut self, path: &[u8], cause: io::Error) -> Result<()> {
        if !self.source.keep_going {
            return Err(failed(path)(cause));
        }
        self.notices.push(Notice::Omitted { path: sys::to_path(path), reason: reason(&cause) });
        Ok(())
    }

    /// Starts to walk again, if there is a name to be found for [`next_unmatched`](Self::next_unmatched).
    pub fn rewind(&mut self) -> Result<()> {
        if self.nodes.values().any(|node| node.state == State::Unmatched) {
            self.walk = self.source.roots.walk()?;
        }
        Ok(())
    }

    /// The next entry on the disk that the archive has not named.
    pub fn next_unmatched(&mut self) -> Result<Option<Vec<u8>>> {
        while let Some(ListedEntry { path, kind }) = self.walk.next() {
            let Some(node) = self.node(&path) else { continue };
            if node.is_entered
                && let Err(cause) = self.walk.enter(&path)
            {
                self.cannot_read(&path, cause)?;
            }
            if node.state != State::Unmatched {
                continue;
            }
            let is_socket =
                kind == Kind::Other && self.stat(&path).is_ok_and(|stat| stat.special.is_none());
            if !is_socket {
                return Ok(Some(path));
            }
            // No archive can hold one.
            self.notices.push(Notice::Skipped(sys::to_path(&path)));
        }
        Ok(None)
    }

    pub fn stat(&mut self, path: &[u8]) -> io::Result<Stat> {
        if self.source.roots.is_input(&sys::to_path(path)) {
            return Ok(Stat::of(&self.walk.resolve_path(path).metadata()?));
        }
        let (directory, name) = split(path);
        Inode::Named(self.walk.dir(directory)?, name).stat()
    }

    /// `None` for all but a regular file.
    pub fn file_id(&self, path: &[u8]) -> Option<FileId> {
        self.node(path).filter(|node| node.kind == Kind::File)?;
        Some(sys::status_at(&self.walk.resolve_path(path)).ok()?.id)
    }

    /// Says whether the directory's entries come next.
    fn enter(&mut self, path: &[u8]) -> io::Result<bool> {
        if self.source.one_file_system && self.walk.mount_point(path)?.is_some() {
            self.notices.push(Notice::MountPoint(sys::to_path(path)));
            return Ok(false);
        }
        self.walk.enter(path)?;
        Ok(true)
    }

    fn key(&self, path: &[u8]) -> [u8; 8] {
        self.hasher.hash_one(path).to_ne_bytes()
    }
}
