//! Chooses entries of an archive, by their paths and by patterns.

use std::collections::HashMap;
use std::ffi::OsString;
use std::io::{Read, Seek};
use std::path::{Component, Path, PathBuf};

use crate::directory::{Archive, Entry, EntryKind, Notice, SelectedPaths};
use crate::error::{Error, Result};
use crate::files::encrypted_file::Entries;
use crate::files::source::Patterns;
use crate::refusal::Refusal;

/// How many entries are named for a path that matches nothing.
const MAX_SUGGESTIONS: usize = 3;
/// How many wrong letters a name may have to count as near.
const MAX_EDIT_DISTANCE: usize = 2;
/// Near entries are sought for this many paths, so that a long list does not make the search slow.
const MAX_SEARCHES: usize = 16;

/// The selection during one pass through one archive.
pub struct EntryFilter {
    only: SelectedPaths,
    /// The smallest number of components in a path of `only`.
    min_depth: Option<usize>,
    /// The deepest common ancestor of the paths of `only`.
    common_ancestor: PathBuf,
    /// By the index of a path in `only`.
    suggestions: HashMap<usize, Suggestions>,
    include: Patterns,
    /// The entry before, if it was selected.
    last: Option<Entry>,
    /// What is wrong with the selected files that are marked as incomplete.
    pub incomplete: Vec<Notice>,
}

/// What to suggest for a selected path that matches nothing.
struct Suggestions {
    /// Its last name in lower case.
    name: String,
    /// The entries that come nearest, each with its distance.
    nearest: Vec<(usize, PathBuf)>,
}

impl EntryFilter {
    /// Chooses what lies at the paths of `only`, or matches a pattern of `include`. Where the file
    /// can be read twice, this first looks for each name with accents as it was typed.
    pub(in crate::files) fn new(
        only: &[PathBuf],
        include: &[OsString],
        entries: &mut Entries<impl Read + Seek>,
    ) -> Result<Self> {
        let mut only = SelectedPaths::in_any_form(only.iter().map(|path| from_root(path)));
        if entries.can_seek && only.has_unresolved_forms() {
            let mut archive = entries.archive()?;
            while only.has_unresolved_forms()
                && let Some(entry) = archive.next_entry()?
            {
                only.resolve_forms(&entry.path());
            }
        }
        let paths = || only.paths().iter().map(|selected| &selected.path);
        let min_depth = paths().map(|path| path.iter().count()).min();
        let common_ancestor = paths().cloned().reduce(find_common_ancestor).unwrap_or_default();
        let mut patterns = Patterns::default();
        include.iter().for_each(|pattern| patterns.add_argument(pattern));
        Ok(Self {
            only,
            min_depth,
            common_ancestor,
            suggestions: HashMap::new(),
            include: patterns,
            last: None,
            incomplete: Vec::new(),
        })
    }

    /// Whether neither a path nor a pattern was given, so that all of the archive is meant.
    pub fn is_all(&self) -> bool {
        self.only.paths().is_empty() && self.include.is_empty()
    }

    /// Whether the root directory itself is meant, and not just some entries in it.
    pub(super) fn takes_root(&self) -> bool {
        self.is_all() || self.min_depth == Some(0)
    }

    /// The deepest path that contains everything that can be selected.
    pub fn common_start(&self) -> &Path {
        if self.include.is_empty() { &self.common_ancestor } else { Path::new("") }
    }

    /// Is asked about each entry in order. A file's `NAME.incomplete` goes with it.
    pub fn selects(&mut self, entry: &Entry) -> bool {
        let notice = self.last.take().and_then(|last| entry.notice_about(&last));
        let path = from_root(&entry.path());
        let mut selects = self.includes(&path, entry.kind()) || notice.is_some();
        selects |= self.only.matches(&path);
        for (index, selected) in self.only.unmatched().take(MAX_SEARCHES) {
            let suggestions =
                self.suggestions.entry(index).or_insert_with(|| Suggestions::new(selected));
            suggestions.note_if_near(selected, &path);
        }
        self.incomplete.extend(notice);
        if selects {
            self.last = Some(entry.clone());
        }
        selects
    }

    /// The next selected entry, whose content `archive` then gives. Where the archive can seek, a hard
    /// link comes as the entry that it names.
    pub fn next_in(&mut self, archive: &mut Archive<impl Read>) -> Result<Option<Entry>> {
        archive.remember_entries();
        while let Some(entry) = archive.next_entry()? {
            if self.selects(&entry) && !entry.links_to_itself() {
                archive.check_path()?;
                return match archive.start_of_linked(&entry) {
                    Some(start) => archive.revisit(start, entry).map(Some),
                    None => Ok(Some(entry)),
                };
            }
        }
        Ok(None)
    }

    /// Whether a selected entry lies below a selected path, and is not that path itself.
    pub fn is_below(&self, entry: &Entry) -> bool {
        self.min_depth.is_some_and(|depth| depth < entry.path().iter().count())
    }

    /// At the end of the archive in `file`: refuses a path or pattern that has matched nothing.
    pub fn check(&self, file: &Path) -> Result<()> {
        for selected in self.only.paths() {
            if selected.found_exactly && selected.found_in_other_form {
                let path = selected.path.to_string_lossy().into_owned();
                return Err(Error::refused(file, Refusal::TwoForms(path)));
            }
            if !selected.found_exactly && !selected.found_in_other_form {
                let nearest = self.nearest().into_iter().map(Path::to_owned).collect();
                return Err(Error::NotInArchive(selected.path.clone(), nearest));
            }
        }
        if let Some(pattern) = self.include.unmatched(true).next() {
            return Err(Error::refused(file, Refusal::NoMatch(pattern.display().to_string())));
        }
        Ok(())
    }

    /// The entries that come nearest to the first path that has matched nothing.
    pub fn nearest(&self) -> Vec<&Path> {
        let first = self.only.unmatched().next();
        let Some(one) = first.and_then(|(index, _)| self.suggestions.get(&index)) else {
            return vec![];
        };
        // If some entries have exactly that name, those with a similar one are no help.
        let has_same_name = |distance: usize| distance < 2;
        let any_has = one.nearest.iter().any(|(distance, _)| has_same_name(*distance));
        let nearest =
            one.nearest.iter().filter(|(distance, _)| has_same_name(*distance) == any_has);
        nearest.map(|(_, path)| path.as_path()).collect()
    }

    /// The verdict on an entry holds for all below it, until one on a deeper entry takes over.
    fn includes(&self, path: &Path, kind: EntryKind) -> bool {
        if self.include.is_empty() {
            return false;
        }
        let path = path.as_os_str().as_encoded_bytes();
        let mut verdict = self.include.verdict(path, kind == EntryKind::Directory);
        for slash in (0..path.len()).rev().filter(|&at| path[at] == b'/') {
            // Each directory is asked about, so that a pattern that matches only that one counts.
            verdict = verdict.or(self.include.verdict(&path[..slash], true));
        }
        verdict == Some(true)
    }
}

impl Suggestions {
    fn new(path: &Path) -> Self {
        Self { name: lower_name(path), nearest: Vec::new() }
    }

    fn note_if_near(&mut self, selected: &Path, path: &Path) {
        let name = lower_name(path);
        if name.len().abs_diff(self.name.len()) > MAX_EDIT_DISTANCE || name.len() > 255 {
            return;
        }
        // Any two short names are within a few letters of each other.
        let edit_distance = strsim::osa_distance(&name, &self.name);
        if edit_distance > MAX_EDIT_DISTANCE.min(self.name.len() / 3) {
            return;
        }
        let distance = 2 * edit_distance + usize::from(path.parent() != selected.parent());
        let index = self.nearest.partition_point(|(other, _)| *other <= distance);
        self.nearest.insert(index, (distance, path.to_owned()));
        self.nearest.truncate(MAX_SUGGESTIONS);
    }
}

/// Without a leading `/` or `./`.
pub fn from_root(path: &Path) -> PathBuf {
    path.components()
        .filter(|name| !matches!(name, Component::RootDir | Component::CurDir))
        .collect()
}

fn find_common_ancestor(first: PathBuf, second: PathBuf) -> PathBuf {
    first.iter().zip(&second).take_while(|(a, b)| a == b).map(|(name, _)| name).collect()
}

fn lower_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().to_lowercase()
}
