//! A set of paths, each of which selects an entry of an archive and all entries below it.

use std::collections::{BTreeSet, HashMap};
use std::ffi::OsString;
use std::path::{Component, Path, PathBuf};

use unicode_normalization::UnicodeNormalization;

/// The selected paths during one pass through an archive. Matching an entry takes time linear in
/// the length of its path, whatever the size of the set.
#[derive(Default)]
pub(crate) struct SelectedPaths {
    /// In the order given, without duplicates.
    paths: Vec<SelectedPath>,
    exact: PathTrie,
    /// The NFC form of each path that also matches in other normalization forms.
    composed: PathTrie,
    /// The number of paths with `accepts_other_forms` set.
    unresolved_count: usize,
    /// The indices of the paths that have matched no entry.
    unmatched: BTreeSet<usize>,
}

pub(crate) struct SelectedPath {
    pub(crate) path: PathBuf,
    pub(crate) found_exactly: bool,
    pub(crate) found_in_other_form: bool,
    accepts_other_forms: bool,
}

impl SelectedPaths {
    fn exactly(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Self {
        let mut set = Self::default();
        for path in paths {
            let components = path.as_ref().components();
            let path: PathBuf = components.filter(|name| *name != Component::CurDir).collect();
            let (index, indices) = (set.paths.len(), set.exact.insert(&path));
            if !indices.is_empty() {
                continue;
            }
            indices.push(index);
            let is_root = path.as_os_str().is_empty();
            if !is_root {
                set.unmatched.insert(index);
            }
            set.paths.push(SelectedPath {
                path,
                found_exactly: is_root,
                found_in_other_form: false,
                accepts_other_forms: false,
            });
        }
        set
    }

    /// Until its exact spelling occurs, a path also matches in another Unicode normalization form,
    /// such as the one that macOS stores.
    pub(crate) fn in_any_form(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Self {
        let mut set = Self::exactly(paths);
        for (index, selected) in set.paths.iter_mut().enumerate() {
            if !selected.path.as_os_str().is_ascii()
                && let Some(composed) = to_nfc(&selected.path)
            {
                set.composed.insert(&composed).push(index);
                selected.accepts_other_forms = true;
                set.unresolved_count += 1;
            }
        }
        set
    }

    pub(crate) fn paths(&self) -> &[SelectedPath] {
        &self.paths
    }

    /// The paths that have matched no entry, in order, each with its index in `paths`.
    pub(crate) fn unmatched(&self) -> impl Iterator<Item = (usize, &Path)> {
        self.unmatched.iter().map(|&index| (index, &*self.paths[index].path))
    }

    /// Whether any path would still match in another normalization form.
    pub(crate) fn has_unresolved_forms(&self) -> bool {
        self.unresolved_count > 0
    }

    /// Records that the archive has `path`. Its exact prefixes then match in no other form.
    pub(crate) fn resolve_forms(&mut self, path: &Path) {
        for index in self.exact.find_prefixes(path) {
            if std::mem::take(&mut self.paths[index].accepts_other_forms) {
                self.unresolved_count -= 1;
            }
        }
    }

    /// Whether the entry at `path` is selected. Records each selected path that matches it.
    pub(crate) fn matches(&mut self, path: &Path) -> bool {
        let mut is_match = false;
        for index in self.exact.find_prefixes(path) {
            self.paths[index].found_exactly = true;
            self.unmatched.remove(&index);
            is_match = true;
        }
        if !self.has_unresolved_forms() {
            return is_match;
        }
        self.resolve_forms(path);
        let Some(composed) = to_nfc(path) else { return is_match };
        for index in self.composed.find_prefixes(&composed) {
            if self.paths[index].accepts_other_forms {
                self.paths[index].found_in_other_form = true;
                self.unmatched.remove(&index);
                is_match = true;
            }
        }
        is_match
    }
}

/// Maps paths to indices, with a node for each component. Node 0 is the empty path.
struct PathTrie {
    /// The child node, by parent node and component.
    children: HashMap<(usize, OsString), usize>,
    /// The indices stored at each node.
    values: Vec<Vec<usize>>,
}

impl Default for PathTrie {
    fn default() -> Self {
        Self { children: HashMap::new(), values: vec![Vec::new()] }
    }
}

impl PathTrie {
    /// Returns the indices stored for `path`, which are none if it is new.
    fn insert(&mut self, path: &Path) -> &mut Vec<usize> {
        let mut node = 0;
        for name in path {
            node = *self.children.entry((node, name.to_owned())).or_insert_with(|| {
                self.values.push(Vec::new());
                self.values.len() - 1
            });
        }
        &mut self.values[node]
    }

    /// The indices stored for `path` and for each of its ancestors.
    fn find_prefixes(&self, path: &Path) -> impl Iterator<Item = usize> {
        let mut names = path.iter();
        let nodes = std::iter::successors(Some(0), move |&node| {
            self.children.get(&(node, names.next()?.to_owned())).copied()
        });
        nodes.flat_map(|node| &self.values[node]).copied()
    }
}

fn to_nfc(path: &Path) -> Option<PathBuf> {
    Some(path.to_str()?.nfc().collect::<String>().into())
}
