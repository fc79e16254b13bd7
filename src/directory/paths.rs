//! The paths that an archive has named so far. This, and not the disk, judges the archive, so the
//! verdict is the same everywhere.

use std::collections::{HashMap, HashSet};

use super::{Content, Entry, MetadataKind, name_ends, names, refused, split};
use crate::error::Result;
use crate::sys::SpecialFile;

/// A short hash of a path.
pub(super) type Key = [u8; 16];

const ROOT: Key = [0; 16];

#[derive(Default)]
pub(super) struct Paths {
    nodes: HashMap<Key, Node>,
    /// The directory of the last entry, which the next one mostly shares.
    last_parent: Vec<u8>,
    /// For each name in it: where that ends, and the key of the path so far.
    way: Vec<(usize, Key)>,
    /// Whether a directory may come again, and a file as a hard link to itself. Other programs write
    /// both, and neither changes any content.
    pub(super) allows_echoes: bool,
    /// Whether a later entry replaces a file, a link or an empty directory, as in tar.
    pub(super) allows_replacement: bool,
    /// The directories that have entries, if `allows_replacement` is set.
    non_empty: HashSet<Key>,
}

/// The result of adding a path.
#[cfg_attr(target_family = "wasm", expect(dead_code, reason = "only unpacking reads it"))]
pub(super) struct Insertion {
    /// The length of the prefix of the path that was known before.
    pub(super) known_len: usize,
    /// The earlier node at this path, if the entry replaces it.
    pub(super) replaced: Option<Node>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Node {
    /// A directory that only the paths below it name so far.
    Implied,
    Directory,
    /// A file or a link.
    Leaf,
    /// A FIFO or a device, or a hard link to one.
    SpecialFile(MetadataKind),
    /// An unknown kind, or a hard link with nothing to be restored from.
    Unrestorable,
}

impl Paths {
    /// Refuses a path that leads outside or through a link or a file, or that may not be repeated.
    pub(super) fn add(&mut self, entry: &Entry) -> Result<Insertion> {
        entry.check_is_inside()?;
        let (parent, name) = split(&entry.path);
        let known_len =
            if parent == self.last_parent { parent.len() } else { self.add_parent(entry)? };
        let key = if name.is_empty() { ROOT } else { child(self.find_path_end().1, name) };
        let node = self.node_for(entry);
        let (known_len, replaced) = match (self.nodes.get(&key), node) {
            (None, _) => (known_len, None),
            (Some(Node::Implied), Node::Directory) => (entry.path.len(), None),
            (Some(Node::Directory), Node::Directory) if self.allows_echoes => {
                (entry.path.len(), None)
            }
            (Some(_), _) if self.allows_echoes && entry.links_to_itself() => {
                return Ok(Insertion { known_len, replaced: None });
            }
            _ if !self.allows_replacement => {
                return Err(refused(&entry.path, "a path is given twice"));
            }
            _ if key == ROOT || self.non_empty.contains(&key) => {
                return Err(refused(
                    &entry.path,
                    "a file would replace a directory that has entries",
                ));
            }
            (Some(&earlier), _) => (known_len, Some(earlier)),
        };
        self.nodes.insert(key, node);
        Ok(Insertion { known_len, replaced })
    }

    #[cfg(not(target_family = "wasm"))]
    pub(super) fn has_at_root(&self, name: &[u8]) -> bool {
        self.nodes.contains_key(&child(ROOT, name))
    }

    /// Whether something other than a directory has this path.
    pub(super) fn has_leaf(&self, path: &[u8]) -> bool {
        !matches!(self.find(path), None | Some(Node::Implied | Node::Directory))
    }

    /// What an entry would be if it came next.
    pub(super) fn node_for(&self, entry: &Entry) -> Node {
        match &entry.content {
            Content::Directory => Node::Directory,
            Content::File(_) | Content::Sparse(_) | Content::Link(_) => Node::Leaf,
            Content::HardLink(path) => match self.find(path) {
                Some(node @ (Node::Leaf | Node::SpecialFile(_))) => node,
                _ => Node::Unrestorable,
            },
            Content::SpecialFile(SpecialFile::Fifo) => Node::SpecialFile(MetadataKind::Fifo),
            Content::SpecialFile(_) => Node::SpecialFile(MetadataKind::Device),
            Content::Other(_) => Node::Unrestorable,
        }
    }

    fn find(&self, path: &[u8]) -> Option<Node> {
        self.nodes.get(&names(path).fold(ROOT, child)).copied()
    }

    fn add_parent(&mut self, entry: &Entry) -> Result<usize> {
        let (parent, _) = split(&entry.path);
        // Only the names that the last entry did not share are hashed.
        let shared = parent.iter().zip(&self.last_parent).take_while(|(a, b)| a == b).count();
        let is_shared = |end| {
            end < shared || (end == shared && parent.get(end).is_none_or(|&byte| byte == b'/'))
        };
        self.way.truncate(self.way.partition_point(|&(end, _)| is_shared(end)));
        let (start, mut key) = self.find_path_end();
        self.last_parent.truncate(start);
        let mut known_len = start;
        for end in name_ends(parent).skip(self.way.len()) {
            key = child(key, split(&parent[..end]).1);
            match self.nodes.get(&key) {
                Some(Node::Leaf | Node::SpecialFile(_) | Node::Unrestorable) => {
                    return Err(refused(&entry.path, "a path leads through a link or a file"));
                }
                Some(_) => known_len = end,
                None => {
                    self.nodes.insert(key, Node::Implied);
                }
            }
            if self.allows_replacement {
                self.non_empty.insert(key);
            }
            self.way.push((end, key));
            self.last_parent.extend(&parent[self.last_parent.len()..end]);
        }
        Ok(known_len)
    }

    fn find_path_end(&self) -> (usize, Key) {
        self.way.last().copied().unwrap_or((0, ROOT))
    }
}

/// A key for a whole path. It is not the one that [`Paths`] uses.
pub(super) fn short_hash(path: &[u8]) -> Key {
    child(ROOT, path)
}

fn child(parent: Key, name: &[u8]) -> Key {
    let mut key = ROOT;
    blake3::Hasher::new().update(&parent).update(name).finalize_xof().fill(&mut key);
    key
}
