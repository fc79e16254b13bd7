//! Names and numbers as messages show them.

use std::path::Path;

pub const STDIN: &str = "standard input";
pub const STDOUT: &str = "standard output";

/// Linux's `PATH_MAX`.
pub const MAX_PATH_LEN: usize = 4096;

/// Stands for an argument that is too long to be a path. It may be an encoded key, and errors go to logs.
pub fn argument(text: String) -> String {
    if text.len() > MAX_PATH_LEN { format!("a value of {} bytes", text.len()) } else { text }
}

/// A path, with bytes that are not UTF-8 escaped too.
pub fn path(path: impl AsRef<Path>) -> String {
    let mut shown = String::new();
    for chunk in path.as_ref().as_os_str().as_encoded_bytes().utf8_chunks() {
        shown += &text(chunk.valid());
        shown += &chunk.invalid().escape_ascii().to_string();
    }
    shown
}

/// Escapes what a terminal would act on: control characters, and changes of writing direction.
pub fn text(text: &str) -> String {
    if text.bytes().all(|byte| (b' '..=b'~').contains(&byte)) {
        return text.to_owned();
    }
    let mut shown = String::new();
    for c in text.chars() {
        if c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}') {
            shown.extend(c.escape_default());
        } else {
            shown.push(c);
        }
    }
    shown
}

/// "14 B", or "1.50 MiB".
pub fn bytes(len: u64) -> String {
    indicatif::HumanBytes(len).to_string()
}

/// "1 key", or "2 keys".
pub fn count(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// The words whose condition holds.
pub fn those<'a>(words: impl IntoIterator<Item = (bool, &'a str)>) -> Vec<&'a str> {
    words.into_iter().filter(|(holds, _)| *holds).map(|(_, word)| word).collect()
}

/// "2 unchanged, 1 failed", without the counts that are zero.
pub fn counts(counts: &[(usize, &str)]) -> String {
    let counts = counts.iter().filter(|(count, _)| *count > 0);
    counts.map(|(count, words)| format!("{count} {words}")).collect::<Vec<_>>().join(", ")
}

/// "3 files: 2 unchanged, 1 failed".
pub fn statistics(parts: &[(usize, &str)]) -> String {
    format!("{}: {}", count(parts.iter().map(|(count, _)| count).sum(), "file"), counts(parts))
}
