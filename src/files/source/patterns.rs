//! Patterns that follow the rules of .gitignore, for `--exclude`, `--include` and the like.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::io;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use gix_ignore::glob::Pattern;
use gix_ignore::glob::pattern::{Case, Mode};

use super::rule_set::{Argument, Rule, RuleSet};
use crate::directory::{join, name_ends, split};
use crate::error::{Error, Result};
use crate::sys::{self, FileId};

/// The longest file of patterns.
pub const MAX_PATTERNS_LEN: u64 = 16 << 20;

/// The limit on the patterns in all pattern files, and in all `.gitignore` files above one entry.
pub(super) const MAX_PATTERN_COUNT: usize = 500_000;

/// The last pattern that matches decides. Clones share their rules.
#[derive(Clone, Debug, Default)]
pub struct Patterns(Arc<Rules>);

#[derive(Clone, Debug, Default)]
struct Rules {
    arguments: Vec<Arc<Argument>>,
    /// Matched against the path from an input's root.
    from_root: RuleSet,
    /// The relative patterns with a slash, matched against the path as typed.
    relative: RuleSet,
    /// The absolute patterns, matched against the absolute path.
    absolute: RuleSet,
    /// Each rule with a slash, and its text, which may start with a literal path to an input.
    with_slash: Vec<(Box<[u8]>, Rule)>,
}

/// The patterns for the entries of one input directory.
pub(super) struct InputPatterns {
    shared: Arc<Rules>,
    typed_path: Vec<u8>,
    absolute_path: Vec<u8>,
    /// The remainder of each pattern that starts with a path to the input.
    remainders: RuleSet,
}

/// The patterns of one `.gitignore`.
pub(super) struct IgnoreFile {
    rules: RuleSet,
    /// The path from its directory to the input if the file lies above the input, and else empty.
    prefix: Vec<u8>,
}

impl Patterns {
    /// The maximum number of bytes that a file of patterns may have.
    pub const MAX_FILE_LEN: u64 = MAX_PATTERNS_LEN;

    /// Adds the lines of a file of patterns. Fails with [`Error::Limit`], and adds nothing, if the
    /// total would exceed 500,000 patterns.
    pub fn add_lines(&mut self, text: &[u8]) -> Result<()> {
        let patterns = parse_lines(text, MAX_PATTERN_COUNT.saturating_sub(self.0.arguments.len()))
            .ok_or(Error::Limit("pattern files have at most 500,000 patterns in total"))?;
        let rules = Arc::make_mut(&mut self.0);
        for pattern in patterns {
            let flag = |mode, text| if pattern.mode.contains(mode) { text } else { &b""[..] };
            let line =
                [flag(Mode::NEGATIVE, b"!"), &format_text(&pattern), flag(Mode::MUST_BE_DIR, b"/")];
            let argument = Arc::new(Argument::new(sys::to_path(&line.concat()), true));
            rules.insert(pattern, &argument);
            rules.arguments.push(argument);
        }
        Ok(())
    }

    /// Adds a pattern from the command line.
    pub fn add_argument(&mut self, text: &OsStr) {
        let rules = Arc::make_mut(&mut self.0);
        let argument = Arc::new(Argument::new(text.into(), false));
        for line in text.as_encoded_bytes().split(|&byte| byte == b'\n') {
            // Only files have comments.
            let escape = if line.starts_with(b"#") { &b"\\"[..] } else { b"" };
            for pattern in parse_lines(&[escape, line].concat(), 1).into_iter().flatten() {
                rules.insert(pattern, &argument);
            }
        }
        rules.arguments.push(argument);
    }

    /// The patterns for the entries of the directory `input`, by their paths from it. A pattern
    /// with a slash also matches those paths as typed. `name` is the input's path in the archive.
    pub(super) fn for_input(&self, input: &Path, name: &[u8]) -> Result<InputPatterns> {
        let mut absolute_path = Vec::new();
        if !self.0.absolute.is_empty() {
            let path = std::path::absolute(input).map_err(|cause| Error::entry(input, cause))?;
            absolute_path = strip_anchor(&normalize_path(&path)).to_vec();
        }
        Ok(InputPatterns {
            shared: self.0.clone(),
            typed_path: strip_anchor(&normalize_path(input)).to_vec(),
            absolute_path,
            remainders: self.0.find_remainders(input, name)?,
        })
    }

    /// Whether no pattern was given.
    pub fn is_empty(&self) -> bool {
        self.0.arguments.is_empty()
    }

    /// True if the pattern that decides is a plain one, false if it starts with `!`, and `None` if
    /// none matches. `path` is relative to the root, with `/` between its names.
    pub fn verdict(&self, path: &[u8], is_dir: bool) -> Option<bool> {
        self.0.from_root.find_match(b"", path, is_dir).map(is_positive)
    }

    /// The patterns that have matched nothing so far, with or without those of files.
    pub fn unmatched(&self, includes_files: bool) -> impl Iterator<Item = &Path> {
        let given =
            self.0.arguments.iter().filter(move |given| includes_files || !given.is_from_file);
        given.filter(|given| !given.has_matched()).map(|given| &*given.text)
    }
}

impl Rules {
    fn insert(&mut self, pattern: Pattern, argument: &Arc<Argument>) {
        let written = format_text(&pattern);
        let rule =
            Rule { pattern, priority: self.from_root.len(), argument: Some(argument.clone()) };
        // In git, a pattern that starts with `./` matches nothing. Here it is anchored at the root.
        self.from_root.insert(match written.strip_prefix(b"./") {
            Some(rest) => rule.with_anchored_text(rest),
            None => rule.clone(),
        });
        let mut text = with_slashes(&written);
        if !text.contains(&b'/') {
            return;
        }
        // On Windows, the path from the input's root may have backslashes too.
        if text != written {
            self.from_root.insert(rule.with_anchored_text(strip_anchor(&text)));
        }
        // No shell expands the ~ in a file of patterns, or after `--exclude=`.
        if let Some(rest) = text.strip_prefix(b"~/")
            && let Some(home) = std::env::home_dir()
        {
            text = join(&normalize_path(&home), rest);
        }
        let is_absolute = sys::to_path(&text).has_root();
        let rules = if is_absolute { &mut self.absolute } else { &mut self.relative };
        rules.insert(rule.with_anchored_text(strip_anchor(&text)));
        self.with_slash.push((text.into(), rule));
    }

    /// The rest of each pattern that starts with the input's last name, or a literal path to it.
    fn find_remainders(&self, input: &Path, name: &[u8]) -> Result<RuleSet> {
        let mut remainders = RuleSet::default();
        if self.with_slash.is_empty() {
            return Ok(remainders);
        }
        let input_id = sys::status_at(input).map_err(|cause| Error::entry(input, cause))?.id;
        let mut id_cache = HashMap::new();
        for (text, rule) in &self.with_slash {
            // No entry has such a component, so a remainder that has one matches nothing.
            let is_special = |end: &usize| matches!(split(&text[..*end]).1, b"" | b"." | b"..");
            let min_end = name_ends(text).filter(is_special).last().unwrap_or(0);
            let mut may_exist = true;
            for end in name_ends(text).filter(|end| (min_end..text.len()).contains(end)) {
                let start = &text[..end];
                let mut id = None;
                if may_exist {
                    id = match id_cache.get(start) {
                        Some(&id) => id,
                        None => *id_cache.entry(start).or_insert(resolve_id(start)?),
                    };
                    may_exist = id.is_some();
                }
                let is_name = match name {
                    b"" => input.file_name().is_some_and(|name| name.as_encoded_bytes() == start),
                    name => strip_anchor(start) == name,
                };
                if is_name || id == Some(input_id) {
                    remainders.insert(rule.with_anchored_text(&text[end + 1..]));
                }
            }
        }
        Ok(remainders)
    }
}

impl InputPatterns {
    /// As [`Patterns::verdict`], for a path from the input's root.
    pub fn match_path(&self, path: &[u8], is_dir: bool) -> Option<bool> {
        let matches = [
            self.shared.from_root.find_match(b"", path, is_dir),
            self.shared.relative.find_match(&self.typed_path, path, is_dir),
            self.shared.absolute.find_match(&self.absolute_path, path, is_dir),
            self.remainders.find_match(b"", path, is_dir),
        ];
        matches.into_iter().flatten().max_by_key(|rule| rule.priority).map(is_positive)
    }
}

impl IgnoreFile {
    /// Parses `text` as git does. Returns `None` if it has more than `max_count` patterns.
    pub fn parse(text: &[u8], prefix: &[u8], ignores_case: bool, max_count: usize) -> Option<Self> {
        let mut rules = RuleSet::new(if ignores_case { Case::Fold } else { Case::Sensitive });
        for (priority, pattern) in parse_lines(text, max_count)?.into_iter().enumerate() {
            rules.insert(Rule { pattern, priority, argument: None });
        }
        Some(Self { rules, prefix: prefix.to_vec() })
    }

    pub fn pattern_count(&self) -> usize {
        self.rules.len()
    }

    /// As [`Patterns::verdict`].
    pub fn match_path(&self, path: &[u8], is_dir: bool) -> Option<bool> {
        self.rules.find_match(&self.prefix, path, is_dir).map(is_positive)
    }
}

fn is_positive(rule: &Rule) -> bool {
    !rule.pattern.is_negative()
}

/// Returns `None` as soon as there are more than `max_count` patterns.
fn parse_lines(lines: &[u8], max_count: usize) -> Option<Vec<Pattern>> {
    // git drops a carriage return from a last line that has no line feed too.
    let lines = [lines, b"\n"].concat();
    let mut parser = gix_ignore::parse(&lines, false).map(|(pattern, ..)| pattern);
    let patterns = parser.by_ref().take(max_count).collect();
    parser.next().is_none().then_some(patterns)
}

/// The pattern as it was given, without a leading `!` or a trailing `/`.
fn format_text(pattern: &Pattern) -> Vec<u8> {
    let slash = if pattern.mode.contains(Mode::ABSOLUTE) { &b"/"[..] } else { b"" };
    [slash, &pattern.text].concat()
}

/// The file that the start of a pattern names, or `None` if it is no path that this user can follow.
fn resolve_id(start: &[u8]) -> Result<Option<FileId>> {
    use io::ErrorKind::{InvalidFilename, InvalidInput, PermissionDenied};
    let path = sys::to_path(start);
    match sys::status_at(&path) {
        Ok(status) => Ok(Some(status.id)),
        Err(cause) if sys::has_vanished(&cause) => Ok(None),
        Err(cause) if matches!(cause.kind(), InvalidFilename | InvalidInput | PermissionDenied) => {
            Ok(None)
        }
        Err(cause) => Err(Error::entry(&path, cause)),
    }
}

/// The path with `/` as its separator, and without `.` components or a trailing separator.
pub(super) fn normalize_path(path: &Path) -> Vec<u8> {
    let path: PathBuf = path.components().filter(|name| *name != Component::CurDir).collect();
    with_slashes(path.as_os_str().as_encoded_bytes())
}

/// On Windows, a backslash separates names and escapes nothing.
fn with_slashes(text: &[u8]) -> Vec<u8> {
    text.iter().map(|&byte| if cfg!(windows) && byte == b'\\' { b'/' } else { byte }).collect()
}

/// Removes a leading `/` or `./`.
fn strip_anchor(path: &[u8]) -> &[u8] {
    path.strip_prefix(b"./").or(path.strip_prefix(b"/")).unwrap_or(path)
}
