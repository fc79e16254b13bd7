//! The paths in a zip, which Windows must be able to hold side by side.

use std::collections::{HashMap, HashSet};

use mpkc::directory::name_for_windows;

/// A directory's number. They count in the order in which the archive names them, from 1.
type DirectoryId = usize;

const ROOT: DirectoryId = 0;

/// A name within a directory.
type NameKey = (DirectoryId, String);

/// Gives each entry a path of its own. A name that needs no change is never given to another entry,
/// provided that it is known in time: see [`Self::into_second_pass`].
#[derive(Default)]
pub struct ZipNames {
    /// The number and the name in the zip of each directory, by its original name.
    directories: HashMap<NameKey, (DirectoryId, String)>,
    /// The names that were assigned, case-folded.
    assigned: HashMap<NameKey, Assignment>,
    /// The original names that Windows accepts, case-folded.
    reserved: HashSet<NameKey>,
    has_collision: bool,
}

struct Assignment {
    is_generated: bool,
    /// The highest number that was tried for another entry of this name.
    number: usize,
}

impl ZipNames {
    pub fn add_directory(&mut self, original: &str) -> String {
        let (_, names) = self.resolve_directory(original.split('/'));
        names.join("/")
    }

    pub fn add_file(&mut self, original: &str) -> String {
        let mut directories = original.split('/');
        let name = directories.next_back().unwrap_or_default();
        let (directory, mut names) = self.resolve_directory(directories);
        names.push(self.assign_name(directory, name));
        names.join("/")
    }

    /// How many files and directories have a name.
    pub fn len(&self) -> usize {
        self.assigned.len()
    }

    /// If a generated name turned out to be that of a later entry, returns a table that reserves all original names.
    pub fn into_second_pass(self) -> Option<Self> {
        self.has_collision.then(|| Self { reserved: self.reserved, ..Self::default() })
    }

    fn resolve_directory<'a>(
        &mut self,
        originals: impl Iterator<Item = &'a str>,
    ) -> (DirectoryId, Vec<String>) {
        let mut directory = ROOT;
        let mut names = Vec::new();
        for original in originals {
            let key = (directory, original.to_owned());
            if !self.directories.contains_key(&key) {
                let new = (self.directories.len() + 1, self.assign_name(directory, original));
                self.directories.insert(key.clone(), new);
            }
            let (id, name) = &self.directories[&key];
            directory = *id;
            names.push(name.clone());
        }
        (directory, names)
    }

    fn assign_name(&mut self, directory: DirectoryId, original: &str) -> String {
        let safe = name_for_windows(original);
        let key = (directory, fold_case(&safe));
        let is_generated = safe != original;
        if !is_generated {
            self.reserved.insert(key.clone());
            self.has_collision |=
                self.assigned.get(&key).is_some_and(|assignment| assignment.is_generated);
        }
        if self.try_assign(key.clone(), is_generated) {
            return safe;
        }
        let mut number = self.assigned.get(&key).map_or(1, |assignment| assignment.number);
        loop {
            number += 1;
            let name = append_number(&safe, number);
            if self.try_assign((directory, fold_case(&name)), true) {
                self.assigned.entry(key).and_modify(|assignment| assignment.number = number);
                return name;
            }
        }
    }

    fn try_assign(&mut self, key: NameKey, is_generated: bool) -> bool {
        if self.assigned.contains_key(&key) || (is_generated && self.reserved.contains(&key)) {
            return false;
        }
        self.assigned.insert(key, Assignment { is_generated, number: 1 });
        true
    }
}

/// Windows compares letter by letter, so to it `ß` is not `SS`.
fn fold_case(name: &str) -> String {
    let upper = |c: char| match c.to_uppercase() {
        mut upper if upper.len() == 1 => upper.next().unwrap_or(c),
        _ => c,
    };
    name.chars().map(upper).collect()
}

/// `a (2).txt`, with a long name truncated to leave room for the number.
fn append_number(name: &str, number: usize) -> String {
    let leading_dots = name.len() - name.trim_start_matches('.').len();
    let dot = name.rfind('.').filter(|&dot| dot > leading_dots && name.len() - dot <= 16);
    let (stem, extension) = name.split_at(dot.unwrap_or(name.len()));
    format!("{} ({number}){extension}", &stem[..stem.floor_char_boundary(220)])
}
