//! What is read from the disk, and what is left out of it.

mod checkout;
mod filter;
mod git_index;
mod gitignore;
mod patterns;
mod roots;
mod rule_set;

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use crate::directory::{Packer, Skip};
use crate::error::Result;
pub use patterns::Patterns;
pub(super) use {filter::Filter, roots::Roots};

/// The files and directories to [`encrypt`](crate::files::encrypt), and what to leave out of them.
#[derive(Clone, Debug)]
#[must_use]
pub struct Source {
    pub(super) roots: Roots,
    patterns: Patterns,
    gitignore: bool,
    pub(super) one_file_system: bool,
    pub(super) keep_going: bool,
    pub(super) threads: usize,
    pub(super) preserve: bool,
    pub(super) no_preserve: bool,
    pub(super) allow_empty: bool,
}

impl Source {
    /// A file, which is encrypted as it is, or a directory, whose entries are at the root of an archive.
    pub fn new(path: impl AsRef<Path>) -> Self {
        Self::of(Roots::One(path.as_ref().to_owned()))
    }

    /// Files and directories that go into one archive, each under its last name. None may lie inside
    /// another.
    pub fn archive(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Self> {
        Roots::named(paths).map(Self::of)
    }

    /// Leaves out what matches `pattern`, which is written as in a `.gitignore` file. It is
    /// matched against the path from each input's root and, if it has a slash before its end, against
    /// that path after the input's own. The last pattern that matches decides.
    pub fn exclude(mut self, pattern: impl AsRef<OsStr>) -> Self {
        self.patterns.add_argument(pattern.as_ref());
        self
    }

    /// Replaces all patterns. Clones share what has matched, so `patterns` can tell afterwards.
    pub fn patterns(self, patterns: &Patterns) -> Self {
        Self { patterns: patterns.clone(), ..self }
    }

    /// Refuses a path that lies inside another, as an unquoted pattern gives.
    pub fn check_nesting(paths: &[PathBuf]) -> Result<()> {
        roots::refuse_nested_inputs(paths)
    }

    /// What errors call it.
    pub fn name(&self) -> &Path {
        if let Roots::One(path) = &self.roots { path } else { Path::new("the archive") }
    }

    /// What goes in front of an entry's path, to name it as the user would.
    pub fn base(&self) -> &Path {
        if let Roots::One(path) = &self.roots { path } else { Path::new("") }
    }

    /// Whether to leave out what git ignores by the `.gitignore` files in the tree, and above it up
    /// to the root of the work tree. One that cannot be read is an error.
    pub fn gitignore(self, gitignore: bool) -> Self {
        Self { gitignore, ..self }
    }

    /// Whether to stay out of directories on which another file system is mounted.
    pub fn one_file_system(self, one_file_system: bool) -> Self {
        Self { one_file_system, ..self }
    }

    /// Whether an entry that cannot be read gives a notice, in place of an error, and whether an
    /// incomplete result may replace a file.
    pub fn keep_going(self, keep_going: bool) -> Self {
        Self { keep_going, ..self }
    }

    /// Whether an archive stores owners and all other metadata, as [`Packer::preserve`] does. A
    /// single file keeps them only in an [`archive`](Self::archive).
    pub fn preserve(self, preserve: bool) -> Self {
        Self { preserve, ..self }
    }

    /// Whether dropping owners, setuid and setgid bits, ACLs and capabilities is intended. If not,
    /// an archive that drops any is incomplete.
    pub fn no_preserve(self, no_preserve: bool) -> Self {
        Self { no_preserve, ..self }
    }

    /// Whether an input directory may give no entry, and empty content may replace a file.
    pub fn allow_empty(self, allow_empty: bool) -> Self {
        Self { allow_empty, ..self }
    }

    /// Caps the threads that read small files ahead. The default, 0, is up to 16.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    fn of(roots: Roots) -> Self {
        Self {
            roots,
            patterns: Patterns::default(),
            gitignore: false,
            one_file_system: false,
            keep_going: false,
            threads: 0,
            preserve: false,
            no_preserve: false,
            allow_empty: false,
        }
    }

    /// A packer with all options but the [`filter`](Self::filter).
    pub(super) fn packer<'a>(&self) -> Result<Packer<'a>> {
        let skip = if self.keep_going { Skip::Unreadable } else { Skip::Vanished };
        let packer = self.roots.packer()?.skip_on(skip).threads(self.threads);
        Ok(packer.one_file_system(self.one_file_system).preserve(self.preserve))
    }

    pub(super) fn filter(&self) -> Result<Filter> {
        Filter::new(&self.roots, &self.patterns, self.gitignore)
    }

    /// Each input directory, with a source for it alone.
    pub(super) fn split_directories(&self) -> Vec<(PathBuf, Self)> {
        let split = |(name, path): (&OsString, &PathBuf)| {
            let roots = Roots::Named([(name.clone(), path.clone())].into());
            (path.clone(), Self { roots, patterns: self.patterns.clone(), ..*self })
        };
        match &self.roots {
            Roots::One(path) => vec![(path.clone(), self.clone())],
            Roots::Named(inputs) => {
                inputs.iter().filter(|(_, path)| !path.is_file()).map(split).collect()
            }
        }
    }
}
