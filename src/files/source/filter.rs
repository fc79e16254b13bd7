//! Decides which entries of a source are left out.

use std::collections::HashMap;
use std::path::Path;

use super::gitignore::Gitignore;
use super::patterns::{InputPatterns, Patterns};
use super::roots::Roots;
use crate::directory::EntryKind;
use crate::error::Result;

/// The exclusions during one walk of a source. An input itself is never excluded.
pub struct Filter {
    /// The patterns of each input directory, by its path in the archive. That is empty for a
    /// directory whose entries are at the root.
    patterns: HashMap<Vec<u8>, InputPatterns>,
    gitignore: Option<Gitignore>,
    /// The number of entries that were left out so far.
    pub excluded: u64,
}

impl Filter {
    pub fn new(roots: &Roots, patterns: &Patterns, gitignore: bool) -> Result<Self> {
        let patterns = match roots {
            Roots::One(path) => HashMap::from([(Vec::new(), patterns.for_input(path, b"")?)]),
            Roots::Named(inputs) => inputs
                .iter()
                // An input whose `stat` fails may be a directory.
                .filter(|(_, path)| !path.is_file())
                .map(|(name, path)| (name.as_encoded_bytes(), path))
                .map(|(name, path)| Ok((name.to_vec(), patterns.for_input(path, name)?)))
                .collect::<Result<_>>()?,
        };
        let gitignore = gitignore.then(|| Gitignore::new(roots)).transpose()?;
        Ok(Self { patterns, gitignore, excluded: 0 })
    }

    /// Entries must come in the order of the walk.
    pub fn excludes(&mut self, path: &Path, kind: EntryKind) -> Result<bool> {
        let (bytes, is_dir) = (path.as_os_str().as_encoded_bytes(), kind == EntryKind::Directory);
        let is_excluded = match (self.match_patterns(bytes, is_dir), &mut self.gitignore) {
            (None, Some(gitignore)) => gitignore.ignores(path, is_dir)?,
            (verdict, _) => verdict == Some(true),
        };
        if is_excluded {
            self.excluded += 1;
        } else if is_dir && let Some(gitignore) = &mut self.gitignore {
            gitignore.enter(path)?;
        }
        Ok(is_excluded)
    }

    /// Whether a pattern leaves this path out. Unlike `excludes`, it takes paths in any order.
    pub fn has_pattern_for(&self, path: &[u8], is_dir: bool) -> bool {
        self.match_patterns(path, is_dir) == Some(true)
    }

    fn match_patterns(&self, path: &[u8], is_dir: bool) -> Option<bool> {
        if let Some(patterns) = self.patterns.get(&b""[..]) {
            return patterns.match_path(path, is_dir);
        }
        let slash = path.iter().position(|&byte| byte == b'/')?;
        self.patterns.get(&path[..slash])?.match_path(&path[slash + 1..], is_dir)
    }
}
