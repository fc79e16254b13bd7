//! Matches a path against many parsed patterns. Literal patterns are found by a hash look-up.

use std::collections::{HashMap, HashSet};
use std::hash::{BuildHasher, RandomState};
use std::iter;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use gix_ignore::glob::pattern::{Case, Mode};
use gix_ignore::glob::{Pattern, wildmatch};

use crate::directory::{join, split};

#[derive(Clone, Debug, Default)]
pub struct RuleSet {
    case: Case,
    /// The rules without wildcards, each with the index of the previous one that has its hash.
    literals: Vec<(Rule, Option<usize>)>,
    /// The index of the last literal, by the hash of the name or path that it matches.
    last_by_hash: HashMap<u64, usize>,
    /// The lengths of the literals that match a complete path. Other paths need no hashing.
    path_lengths: HashSet<usize>,
    hasher: RandomState,
    wildcards: Vec<Rule>,
}

#[derive(Clone, Debug)]
pub struct Rule {
    pub pattern: Pattern,
    /// Of the rules that match, the one with the highest priority decides.
    pub priority: usize,
    pub argument: Option<Arc<Argument>>,
}

/// A pattern as the user gave it, and whether any rule derived from it has matched.
#[derive(Debug)]
pub struct Argument {
    pub text: PathBuf,
    pub is_from_file: bool,
    has_matched: AtomicBool,
}

impl RuleSet {
    pub fn new(case: Case) -> Self {
        Self { case, ..Self::default() }
    }

    pub fn len(&self) -> usize {
        self.literals.len() + self.wildcards.len()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn insert(&mut self, rule: Rule) {
        let Some(literal) = unescape_literal(&rule.pattern.text) else {
            return self.wildcards.push(rule);
        };
        let mode = rule.pattern.mode;
        if mode.contains(Mode::ABSOLUTE) || !mode.contains(Mode::NO_SUB_DIR) {
            self.path_lengths.insert(literal.len());
        }
        let previous = self.last_by_hash.insert(self.hash_text(&literal), self.literals.len());
        self.literals.push((rule, previous));
    }

    /// Returns the rule with the highest priority that matches `prefix/path`, and marks the
    /// argument of every rule that matches. `prefix` leads from the rules' base to the input.
    pub fn find_match(&self, prefix: &[u8], path: &[u8], is_dir: bool) -> Option<&Rule> {
        if self.is_empty() {
            return None;
        }
        let path = if prefix.is_empty() { path } else { &join(prefix, path) };
        let name = split(path).1;
        let is_indexed_path = name.len() < path.len() && self.path_lengths.contains(&path.len());
        let keys = iter::once(name).chain(is_indexed_path.then_some(path));
        let literals = keys.flat_map(|key| self.find_literals(key));
        let mut best: Option<&Rule> = None;
        for rule in literals.chain(self.wildcards.iter().rev()) {
            let is_better = best.is_none_or(|best| rule.priority > best.priority);
            let unmatched = rule.argument.as_ref().filter(|argument| !argument.has_matched());
            if (is_better || unmatched.is_some())
                && rule.matches(path, is_dir, self.case)
                && !rule.covers_input(prefix, self.case)
            {
                if is_better {
                    best = Some(rule);
                }
                if let Some(argument) = unmatched {
                    argument.has_matched.store(true, Ordering::Relaxed);
                }
            }
        }
        best
    }

    /// The literal rules that have the hash of `text`.
    fn find_literals(&self, text: &[u8]) -> impl Iterator<Item = &Rule> {
        let last = self.last_by_hash.get(&self.hash_text(text)).copied();
        iter::successors(last, |&index| self.literals[index].1).map(|index| &self.literals[index].0)
    }

    fn hash_text(&self, text: &[u8]) -> u64 {
        match self.case {
            Case::Sensitive => self.hasher.hash_one(text),
            Case::Fold => self.hasher.hash_one(text.to_ascii_lowercase()),
        }
    }
}

impl Rule {
    /// The same rule with the pattern `text`, anchored at the root.
    pub fn with_anchored_text(&self, text: &[u8]) -> Self {
        let Some(mut pattern) = Pattern::from_bytes_without_negation(&[b"/", text].concat()) else {
            return self.clone();
        };
        pattern.mode |= self.pattern.mode & (Mode::NEGATIVE | Mode::MUST_BE_DIR);
        Self { pattern, priority: self.priority, argument: self.argument.clone() }
    }

    fn matches(&self, path: &[u8], is_dir: bool, case: Case) -> bool {
        let name_start = path.iter().rposition(|&byte| byte == b'/').map(|slash| slash + 1);
        let mode = wildmatch::Mode::NO_MATCH_SLASH_LITERAL;
        self.pattern.matches_repo_relative_path(path.into(), name_start, Some(is_dir), case, mode)
    }

    /// True for a pattern such as `build/**` and the prefix `build/site`. It would exclude all of
    /// the input by the name of an ancestor.
    fn covers_input(&self, prefix: &[u8], case: Case) -> bool {
        !prefix.is_empty()
            && self.pattern.text.ends_with(b"/**")
            && self.matches(prefix, true, case)
    }
}

impl Argument {
    pub fn new(text: PathBuf, is_from_file: bool) -> Self {
        Self { text, is_from_file, has_matched: false.into() }
    }

    pub fn has_matched(&self) -> bool {
        self.has_matched.load(Ordering::Relaxed)
    }
}

/// The only text that `pattern` matches, or `None` if it has a wildcard.
fn unescape_literal(pattern: &[u8]) -> Option<Vec<u8>> {
    let (mut literal, mut bytes) = (Vec::with_capacity(pattern.len()), pattern.iter());
    while let Some(&byte) = bytes.next() {
        match byte {
            b'*' | b'?' | b'[' => return None,
            b'\\' => literal.push(*bytes.next()?),
            _ => literal.push(byte),
        }
    }
    Some(literal)
}
