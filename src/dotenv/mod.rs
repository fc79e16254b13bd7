//! Variables as text: reading, changing and merging a `.env` file. Nothing here touches a disk.

mod lines;
mod merge;
mod syntax;

use std::io::{self, Read};
use std::path::Path;

use zeroize::Zeroizing;

pub use self::merge::{MAX_MERGED_LEN, MergeError, Merged, has_conflict_marker, merge, three_way};
use self::syntax::Entry;
pub use self::syntax::is_variable_name;
use crate::secret::Buffer;
use crate::text::{decoded, encode_like};

/// The maximum number of bytes that a `.env` file may have.
pub const MAX_DOTENV_LEN: usize = 4 << 20;

/// The most variables, comments and blank lines that a `.env` file may have in all.
const MAX_ENTRY_COUNT: usize = 250_000;

/// Content that is wiped on drop.
pub type Plaintext = Zeroizing<Vec<u8>>;

/// A `.env` file that has been read.
#[derive(Default)]
pub struct Dotenv {
    bytes: Plaintext,
    text: Zeroizing<String>,
    entries: Vec<Entry>,
}

/// Why a `.env` file cannot be read or changed. It never holds any of the file's text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum DotenvError {
    /// The line with this number is no variable, comment or blank line.
    #[error("line {0} is not of the form NAME=value")]
    BadLine(usize),
    /// The quote that starts on this line has no end.
    #[error("line {0} opens a quote that is never closed")]
    OpenQuote(usize),
    /// More than a comment follows the quote that starts on this line.
    #[error("line {0} starts a quoted value that has text after its closing quote")]
    AfterQuote(usize),
    /// A merge left a marker on this line.
    #[error("line {0} is the marker of a merge conflict")]
    Conflict(usize),
    /// This line has a NUL, or is neither UTF-8 nor UTF-16.
    #[error("line {0} is not text in UTF-8 or UTF-16")]
    NotText(usize),
    /// The file is longer than [`MAX_DOTENV_LEN`], or would be.
    #[error("the variables take more than 4 MiB")]
    TooLarge,
    /// The file has more than 250,000 variables, comments and blank lines.
    #[error("it has more than 250,000 lines")]
    TooManyLines,
    /// The name is not one that [`is_variable_name`] accepts, or the value has a NUL or is not UTF-8.
    #[error("a variable needs a plain name, and a value that is UTF-8 text without NUL")]
    BadVariable,
}

impl Dotenv {
    /// Reads all of a file.
    pub fn parse(bytes: &[u8]) -> Result<Self, DotenvError> {
        if bytes.len() > MAX_DOTENV_LEN {
            return Err(DotenvError::TooLarge);
        }
        // Reading from memory cannot fail, and UTF-16 grows by half at most.
        let Ok(Some(utf8)) = Buffer::read_all(decoded(bytes), 2 * MAX_DOTENV_LEN) else {
            return Err(DotenvError::TooLarge);
        };
        let valid = utf8.utf8_chunks().next().map_or("", |chunk| chunk.valid());
        let text = valid.split('\0').next().unwrap_or_default();
        if text.len() < utf8.len() {
            return Err(DotenvError::NotText(syntax::line_number(text, text.len())));
        }
        Ok(Self {
            bytes: bytes.to_vec().into(),
            entries: syntax::parse(text)?,
            text: Zeroizing::new(text.to_owned()),
        })
    }

    /// Reads all of `input`, such as a [`Reader`](crate::Reader). The outer error is the input's.
    pub fn read(input: impl Read) -> io::Result<Result<Self, DotenvError>> {
        Ok(read_plaintext(input, MAX_DOTENV_LEN)?
            .ok_or(DotenvError::TooLarge)
            .and_then(|bytes| Self::parse(&bytes)))
    }

    /// The file as it was read.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Each name and value in the file's order, in which the last of a repeated name wins.
    pub fn variables(&self) -> impl Iterator<Item = (&str, Zeroizing<String>)> {
        let entries = self.entries.iter().filter(|entry| entry.is_variable());
        entries.map(|entry| (self.name(entry), self.value(entry)))
    }

    /// The value of `name`.
    pub fn get(&self, name: &str) -> Option<Zeroizing<String>> {
        self.entries_of(name).last().map(|entry| self.value(entry))
    }

    /// The file with `name` set to `value`. All other lines keep their bytes.
    pub fn set(&self, name: &str, value: &[u8]) -> Result<Plaintext, DotenvError> {
        let value = str::from_utf8(value).map_err(|_| DotenvError::BadVariable)?;
        if !is_variable_name(name) || value.contains('\0') {
            return Err(DotenvError::BadVariable);
        }
        let (text, line_end) = (self.text.as_str(), self.line_end());
        let mut stale = self.entries_of(name);
        let changed = match stale.pop() {
            Some(last) => {
                let after = &text[last.value.end..last.lines.end];
                let quoted = syntax::quote(value, line_end, after);
                let is_same = *self.value(last) == value;
                let mut parts = self.without(&stale, last.value.start);
                parts.push(if is_same { &text[last.value.clone()] } else { &quoted });
                parts.push(&text[last.value.end..]);
                self.encode(&parts)
            }
            None => {
                let gap = if self.lacks_last_line_end() { line_end } else { "" };
                self.encode(&[text, gap, name, "=", &syntax::quote(value, line_end, ""), line_end])
            }
        };
        // The result must stay within the limits of reading.
        Dotenv::parse(&changed)?;
        Ok(changed)
    }

    /// The file without the lines that set `name`.
    pub fn unset(&self, name: &str) -> Plaintext {
        self.encode(&self.without(&self.entries_of(name), self.text.len()))
    }

    fn entries_of(&self, name: &str) -> Vec<&Entry> {
        self.entries
            .iter()
            .filter(|entry| entry.is_variable() && self.name(entry) == name)
            .collect()
    }

    fn name(&self, entry: &Entry) -> &str {
        &self.text[entry.name.clone()]
    }

    fn value(&self, entry: &Entry) -> Zeroizing<String> {
        syntax::unquote(&self.text[entry.value.clone()])
    }

    /// The text up to `end`, less these entries.
    fn without(&self, entries: &[&Entry], end: usize) -> Vec<&str> {
        let (mut parts, mut start) = (Vec::new(), 0);
        for entry in entries {
            parts.push(&self.text[start..entry.lines.start]);
            start = entry.lines.end;
        }
        parts.push(&self.text[start..end]);
        parts
    }

    /// That of the first line.
    fn line_end(&self) -> &'static str {
        let rest = self.text.trim_start_matches(|c| c != '\r' && c != '\n');
        syntax::line_end_at(rest).unwrap_or("\n")
    }

    fn lacks_last_line_end(&self) -> bool {
        !self.text.is_empty() && !self.text.ends_with(['\r', '\n'])
    }

    /// Joins `parts` in the file's own encoding.
    fn encode(&self, parts: &[&str]) -> Plaintext {
        Zeroizing::new(encode_like(&self.bytes, parts).to_vec())
    }
}

debug_label!(Dotenv);

/// Whether the name, without `.mpkc` or `.age`, is `.env`, `.env.*` or `*.env`.
pub fn is_dotenv_path(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    let name = name.strip_suffix(".mpkc").or(name.strip_suffix(".age")).unwrap_or(&name);
    name.starts_with(".env.") || name.ends_with(".env")
}

/// Reads all of `input`, or gives `None` where it is longer than `limit`.
pub fn read_plaintext(input: impl Read, limit: usize) -> io::Result<Option<Plaintext>> {
    Ok(Buffer::read_all(input, limit)?.map(|content| Zeroizing::new(content.to_vec())))
}
