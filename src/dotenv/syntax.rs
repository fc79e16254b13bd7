//! The syntax that python-dotenv, Node's dotenv and Docker Compose share. Nothing is expanded.

use std::ops::Range;

use zeroize::Zeroizing;

use super::DotenvError;

/// The lines that open and close a merge conflict start with these.
pub(super) const MARKERS: [&str; 2] = ["<<<<<<< ", ">>>>>>> "];

const LINE_ENDS: [char; 2] = ['\r', '\n'];

/// A variable, a comment or a blank line, by its places in the text.
pub(super) struct Entry {
    /// All of it, with its line end.
    pub(super) lines: Range<usize>,
    pub(super) name: Range<usize>,
    /// With its quotes.
    pub(super) value: Range<usize>,
}

impl Entry {
    pub(super) fn is_variable(&self) -> bool {
        !self.name.is_empty()
    }
}

/// Whether this is made of ASCII letters, digits, `_`, `.` and `-`.
pub fn is_variable_name(name: &str) -> bool {
    !name.is_empty() && name.chars().all(is_in_name)
}

pub(super) fn parse(text: &str) -> Result<Vec<Entry>, DotenvError> {
    // Also inside quotes, where a conflict would otherwise pass for a value.
    if let Some(at) = find_marker(text) {
        return Err(DotenvError::Conflict(line_number(text, at)));
    }
    let (mut entries, mut start) = (Vec::new(), 0);
    while start < text.len() {
        if entries.len() == super::MAX_ENTRY_COUNT {
            return Err(DotenvError::TooManyLines);
        }
        let entry = entry_at(text, start)?;
        start = entry.lines.end;
        entries.push(entry);
    }
    Ok(entries)
}

fn entry_at(text: &str, start: usize) -> Result<Entry, DotenvError> {
    let at = |rest: &str| text.len() - rest.len();
    let line = || line_number(text, start);
    let mut rest = skip_blanks(&text[start..]);
    let (mut name, mut value) = (0..0, 0..0);
    if !ends_entry(rest) {
        if let Some(after) = rest.strip_prefix("export")
            && after.starts_with(is_blank)
            && skip_blanks(after).starts_with(is_in_name)
        {
            rest = skip_blanks(after);
        }
        name = at(rest)..at(rest.trim_start_matches(is_in_name));
        let after_sign = skip_blanks(&text[name.end..]).strip_prefix('=');
        let Some(after_sign) = after_sign.filter(|_| !name.is_empty()) else {
            return Err(DotenvError::BadLine(line()));
        };
        rest = skip_blanks(after_sign);
        value = if rest.starts_with(['"', '\'']) {
            let len = quoted_len(rest).ok_or_else(|| DotenvError::OpenQuote(line()))?;
            at(rest)..at(rest) + len
        } else {
            let bare = bare_value(after_sign);
            let end = at(after_sign) + bare.len();
            end - skip_blanks(bare).len()..end
        };
        rest = skip_blanks(&text[value.end..]);
        if !ends_entry(rest) {
            return Err(DotenvError::AfterQuote(line()));
        }
    }
    rest = rest.trim_start_matches(|c| !LINE_ENDS.contains(&c));
    Ok(Entry { lines: start..at(rest) + line_end_at(rest).map_or(0, str::len), name, value })
}

/// The length of the quoted value that `text` starts with, if it is closed.
fn quoted_len(text: &str) -> Option<usize> {
    let mut bytes = text.bytes().enumerate();
    let (_, quote) = bytes.next()?;
    loop {
        match bytes.next()? {
            (at, byte) if byte == quote => return Some(at + 1),
            (_, b'\\') if quote == b'"' => _ = bytes.next(),
            _ => {}
        }
    }
}

/// The line up to its comment, with no blanks at the end.
fn bare_value(text: &str) -> &str {
    let line = text.split(LINE_ENDS).next().unwrap_or_default();
    let mut before_signs = line.match_indices('#').map(|(at, _)| &line[..at]);
    before_signs.find(|before| before.ends_with(is_blank)).unwrap_or(line).trim_end()
}

/// The value that `written` stands for.
pub(super) fn unquote(written: &str) -> Zeroizing<String> {
    let is_quoted = written.starts_with(['"', '\'']);
    let inner = if is_quoted { &written[1..written.len() - 1] } else { written };
    // It never grows, and so leaves no copy behind.
    let mut value = Zeroizing::new(String::with_capacity(inner.len()));
    let mut chars = inner.chars().peekable();
    while let Some(c) = chars.next() {
        value.push(match c {
            '\r' => chars.next_if_eq(&'\n').unwrap_or('\n'),
            '\\' if written.starts_with('"') => match chars.next_if(|&c| "nr\"\\".contains(c)) {
                Some('n') => '\n',
                Some('r') => '\r',
                escaped => escaped.unwrap_or('\\'),
            },
            _ => c,
        });
    }
    value
}

/// How to write `value` where the rest of its line is `after`.
pub(super) fn quote(value: &str, line_end: &str, after: &str) -> Zeroizing<String> {
    let is_plain = value.chars().all(|c| c.is_alphanumeric() || "_-.,/:@+=%".contains(c));
    let touches_comment = after.starts_with('#') || (value.is_empty() && after.contains('#'));
    if is_plain && !touches_comment {
        return Zeroizing::new(value.to_owned());
    }
    // Between single quotes, python-dotenv takes `\\` and `\'` for escapes.
    let needs_escapes = value.contains(['\'', '\r'])
        || value.contains(r"\\")
        || value.ends_with('\\')
        || find_marker(value).is_some();
    let quote = if needs_escapes { '"' } else { '\'' };
    let mut written = Zeroizing::new(String::with_capacity(2 * value.len() + 2));
    written.push(quote);
    for c in value.chars() {
        match c {
            '\n' => written.push_str(if needs_escapes { r"\n" } else { line_end }),
            '\r' => written.push_str(r"\r"),
            '"' | '\\' if needs_escapes => written.extend(['\\', c]),
            _ => written.push(c),
        }
    }
    written.push(quote);
    written
}

/// The line end that `text` starts with.
pub(super) fn line_end_at(text: &str) -> Option<&'static str> {
    ["\r\n", "\n", "\r"].into_iter().find(|end| text.starts_with(end))
}

pub(super) fn line_number(text: &str, at: usize) -> usize {
    1 + text[..at].matches(LINE_ENDS).count() - text[..at].matches("\r\n").count()
}

fn find_marker(text: &str) -> Option<usize> {
    let places = MARKERS.iter().flat_map(|marker| text.match_indices(marker)).map(|(at, _)| at);
    places.filter(|&at| at == 0 || text[..at].ends_with(LINE_ENDS)).min()
}

fn ends_entry(rest: &str) -> bool {
    rest.is_empty() || rest.starts_with(['#', '\r', '\n'])
}

fn skip_blanks(text: &str) -> &str {
    text.trim_start_matches(is_blank)
}

fn is_blank(c: char) -> bool {
    c.is_whitespace() && !LINE_ENDS.contains(&c)
}

fn is_in_name(c: char) -> bool {
    c.is_ascii_alphanumeric() || "_.-".contains(c)
}
