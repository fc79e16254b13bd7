//! Follows the .gitignore files of a tree while it is walked.

use std::path::Path;
use std::{fs, io};

use super::checkout::{self, Checkout};
use super::patterns::{IgnoreFile, MAX_PATTERN_COUNT, MAX_PATTERNS_LEN, normalize_path};
use super::roots::Roots;
use crate::directory::reason;
use crate::error::{Error, Result};
use crate::refusal::Refusal;

pub struct Gitignore {
    roots: Roots,
    /// What holds for the last entry, the deepest last. Each path is empty or ends in `/`.
    levels: Vec<(Vec<u8>, Level)>,
}

/// What a directory changes for all below it.
enum Level {
    /// It has this .gitignore, or it is an input below one.
    Patterns(IgnoreFile),
    /// It is ignored, and was entered only for the files that git tracks in it.
    Ignored,
    /// It is the root of a checkout, or an input inside one. The patterns from above end here.
    Checkout(Checkout),
    /// It is a `.git`, of which nothing is ignored.
    Repository,
    /// Its `.git` or `.gitignore` cannot be read. That fails the walk at the first entry below it,
    /// so a directory that the walk skips or cannot list needs neither.
    Failed(Error),
}

impl Gitignore {
    pub fn new(roots: &Roots) -> Result<Self> {
        let mut gitignore = Self { roots: roots.clone(), levels: Vec::new() };
        if let Roots::One(_) = roots {
            gitignore.enter(Path::new(""))?;
        }
        Ok(gitignore)
    }

    /// Whether to leave this entry out. Entries must come in the order of the walk.
    pub fn ignores(&mut self, path: &Path, is_dir: bool) -> Result<bool> {
        let bytes = path.as_os_str().as_encoded_bytes();
        self.seek_to(bytes);
        for (_, level) in &self.levels {
            if let Level::Failed(error) = level {
                return Err(error.clone());
            }
        }
        if path.ends_with(".git") || !self.matches(bytes, is_dir) {
            return Ok(false);
        }
        let is_tracked = self.is_tracked(bytes).map_err(|reason| {
            Error::refused(&self.roots.resolve_path(path), Refusal::UnusableGitIndex(reason))
        })?;
        if is_tracked {
            self.levels.push(([bytes, b"/"].concat(), Level::Ignored));
        }
        Ok(!is_tracked)
    }

    /// Must be called for each directory that is stored, before the entries in it.
    pub fn enter(&mut self, path: &Path) -> Result<()> {
        let bytes = path.as_os_str().as_encoded_bytes();
        let dir_path = if bytes.is_empty() { Vec::new() } else { [bytes, b"/"].concat() };
        self.seek_to(&dir_path);
        if matches!(self.levels.last(), Some((_, Level::Repository))) {
            return Ok(());
        }
        if path.ends_with(".git") {
            self.levels.push((dir_path, Level::Repository));
            return Ok(());
        }
        let directory = self.roots.resolve_path(path);
        if !self.roots.is_input(path) {
            // Without search permission no entry in it can be opened, which the walk reports.
            if let Err(error) = self.load_subdirectory(&dir_path, &directory)
                && !is_search_denied(&directory)
            {
                self.levels.push((dir_path, Level::Failed(error)));
            }
            return Ok(());
        }
        // An input gets the ignore files from the root of its work tree down.
        let input = directory.canonicalize().map_err(|cause| Error::entry(&directory, cause))?;
        let ancestors: Vec<_> = input.ancestors().collect();
        let mut root_index = 0;
        for (index, ancestor) in ancestors.iter().enumerate().rev() {
            if let Some(checkout) = Checkout::at(ancestor, &input)? {
                self.levels.push((dir_path.clone(), Level::Checkout(checkout)));
                root_index = index;
            }
        }
        for ancestor in ancestors[1..=root_index].iter().rev() {
            let prefix = normalize_path(input.strip_prefix(ancestor).unwrap_or(&input));
            self.load_ignore_file(&dir_path, ancestor, &prefix)?;
        }
        self.load_ignore_file(&dir_path, &directory, b"")
    }

    /// Loads the `.git` and `.gitignore` of `directory`, which is below an input.
    fn load_subdirectory(&mut self, scope: &[u8], directory: &Path) -> Result<()> {
        if let Some(checkout) = Checkout::at(directory, directory)? {
            self.levels.push((scope.to_vec(), Level::Checkout(checkout)));
        }
        self.load_ignore_file(scope, directory, b"")
    }

    /// Applies the .gitignore in `directory` to the entries below `scope`, which lies at `prefix`
    /// from there. Like git, this does not follow a link.
    fn load_ignore_file(&mut self, scope: &[u8], directory: &Path, prefix: &[u8]) -> Result<()> {
        let file = directory.join(".gitignore");
        let metadata = checkout::allow_missing(&file, fs::symlink_metadata(&file))?;
        if !metadata.is_some_and(|metadata| metadata.is_file()) {
            return Ok(());
        }
        let refuse = |reason| Error::refused(&file, Refusal::UnreadableIgnoreFile(reason));
        let text =
            checkout::read_file(&file, MAX_PATTERNS_LEN).map_err(|cause| refuse(reason(&cause)))?;
        if text.starts_with(&[0xff, 0xfe]) || text.starts_with(&[0xfe, 0xff]) {
            return Err(refuse("it is UTF-16, which git does not read".to_owned()));
        }
        let checkout = self.nearest_checkout();
        let composes = checkout.is_some_and(|checkout| checkout.composes);
        let prefix = if composes { &checkout::composed(prefix) } else { prefix };
        let ignores_case = checkout.is_some_and(|checkout| checkout.ignores_case);
        let counts = self.levels.iter().map(|(_, level)| match level {
            Level::Patterns(patterns) => patterns.pattern_count(),
            _ => 0,
        });
        let max_count = MAX_PATTERN_COUNT - counts.sum::<usize>();
        let Some(patterns) = IgnoreFile::parse(&text, prefix, ignores_case, max_count) else {
            let reason = "it and the .gitignore files above it have more than 500,000 patterns";
            return Err(refuse(reason.to_owned()));
        };
        self.levels.push((scope.to_vec(), Level::Patterns(patterns)));
        Ok(())
    }

    /// Whether the patterns of the nearest checkout ignore the path.
    fn matches(&self, path: &[u8], is_dir: bool) -> bool {
        let composes = self.nearest_checkout().is_some_and(|checkout| checkout.composes);
        let mut verdict = None;
        for (dir_path, level) in self.levels.iter().rev() {
            let inside = &path[dir_path.len()..];
            match level {
                Level::Patterns(_) if verdict.is_some() => {}
                Level::Patterns(patterns) if composes => {
                    verdict = patterns.match_path(&checkout::composed(inside), is_dir);
                }
                Level::Patterns(patterns) => verdict = patterns.match_path(inside, is_dir),
                Level::Ignored => return true,
                Level::Checkout(_) | Level::Repository | Level::Failed(_) => break,
            }
        }
        verdict == Some(true)
    }

    /// Asks each checkout round the path, since an outer one may track files of an inner one.
    fn is_tracked(&mut self, path: &[u8]) -> std::result::Result<bool, String> {
        let mut answer = Ok(false);
        for (dir_path, level) in &mut self.levels {
            let Level::Checkout(checkout) = level else { continue };
            match checkout.tracks(&path[dir_path.len()..]) {
                Ok(true) => return Ok(true),
                Ok(false) => {}
                Err(reason) => answer = Err(reason),
            }
        }
        answer
    }

    fn nearest_checkout(&self) -> Option<&Checkout> {
        self.levels.iter().rev().find_map(|(_, level)| match level {
            Level::Checkout(checkout) => Some(checkout),
            _ => None,
        })
    }

    fn seek_to(&mut self, path: &[u8]) {
        while self.levels.last().is_some_and(|(dir_path, _)| !path.starts_with(dir_path)) {
            self.levels.pop();
        }
    }
}

fn is_search_denied(directory: &Path) -> bool {
    let result = fs::metadata(directory.join("."));
    result.is_err_and(|cause| cause.kind() == io::ErrorKind::PermissionDenied)
}
