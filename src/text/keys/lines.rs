//! The text of a key file, line by line.

use std::io::Read;

use zeroize::Zeroizing;

use super::variable::normalize_variable;
use crate::error::DetectedFormat;
use crate::error::{Error, Result};
use crate::io::read_full;
use crate::reason::Reason;
use crate::secret::Buffer;
use crate::text::Decoder;
use crate::text::recognize;

const MAX_FILE_LEN: usize = 16 << 20;

/// The longest text of one key. An RSA private key of the largest size has under half of it.
pub(crate) const MAX_KEY_LEN: usize = 16 << 10;

const TOO_LONG: Error = Error::BadKey(Reason::Other("its file is over 16 MiB"));

/// A line that is not blank, without its quoting and the space around it.
#[derive(Clone, Copy, Default)]
pub(crate) struct Line<'a> {
    /// Counted from 1.
    pub(crate) number: usize,
    /// The number of `>` that quote it.
    pub(crate) depth: usize,
    pub(crate) text: &'a str,
}

/// All bytes of a key file.
pub(crate) fn read_file(mut input: impl Read) -> Result<Buffer> {
    const STEP: usize = 8 << 10;
    let mut bytes = Buffer::with_capacity(2 * STEP);
    while bytes.len() <= MAX_FILE_LEN {
        let len = bytes.len();
        // A long file moves only once, since each move leaves a copy to wipe.
        if len == 2 * STEP {
            bytes.reserve(MAX_FILE_LEN + STEP);
        }
        let count = read_full(&mut input, bytes.at(len..len + STEP))?;
        if count < STEP {
            bytes.truncate(len + count);
            break;
        }
    }
    if bytes.len() > MAX_FILE_LEN { Err(TOO_LONG) } else { Ok(bytes) }
}

/// A key file as UTF-8 with LF line ends, and without the quoting of a CI variable.
pub(crate) fn decode(bytes: &[u8]) -> Result<Zeroizing<String>> {
    decode_text(bytes).map(normalize_variable)
}

/// Any text as UTF-8 with LF line ends. Invalid bytes are replaced, and invisible characters removed.
pub(crate) fn decode_text(bytes: &[u8]) -> Result<Zeroizing<String>> {
    // UTF-16 can grow by half.
    let decoded = Buffer::read_all(Decoder::new(bytes), 2 * MAX_FILE_LEN)?.ok_or(TOO_LONG)?;
    // No step below adds bytes, so the text never moves and leaves a copy behind.
    let mut text = Zeroizing::new(String::with_capacity(decoded.len()));
    for chunk in decoded.utf8_chunks() {
        let mut valid = chunk.valid();
        if valid.is_ascii() && !valid.contains('\r') && !valid.contains('\0') {
            text.push_str(std::mem::take(&mut valid));
        }
        let mut characters = valid.chars().filter(|&c| !is_invisible(c)).peekable();
        while let Some(character) = characters.next() {
            match character {
                '\r' if characters.peek() == Some(&'\n') => {}
                '\r' => text.push('\n'),
                _ => text.push(character),
            }
        }
        // A comment may be in an old code page, in which 0xA0 is the non-breaking space.
        match chunk.invalid() {
            // The byte-order mark of UTF-16 that was appended to UTF-8.
            [] | [0xfe | 0xff] => {}
            [0xa0] => text.push(' '),
            _ => text.push('?'),
        }
    }
    Ok(text)
}

pub(crate) fn lines(text: &str) -> impl Iterator<Item = Line<'_>> + Clone {
    let all = (1..).zip(text.lines()).map(|(number, line)| {
        let text = line.trim_start_matches(|c: char| c == '>' || c.is_whitespace());
        let depth = line[..line.len() - text.len()].matches('>').count();
        Line { number, depth, text: text.trim_end() }
    });
    all.filter(|line| !line.text.is_empty())
}

/// The error for the first public key that stands in a comment, if one does.
pub(crate) fn commented_key(text: &str) -> Option<Error> {
    let line = lines(text)
        .find(|line| line.text.starts_with('#') && recognize::contains_public_key(line.text))?;
    Some(line.error(Reason::OnlyKeyCommented))
}

/// The error for a text with no valid key. In a file of another kind, a line may look like part of
/// a key by chance, so `error` is ignored there.
pub(crate) fn without_keys(bytes: &[u8], text: &str, error: Option<Error>) -> Error {
    // Some kinds of file show in their bytes, and some in their text.
    let found = match recognize::kind(bytes) {
        DetectedFormat::Unknown => recognize::kind(text.as_bytes()),
        found => found,
    };
    let is_other_kind = matches!(found, DetectedFormat::OpenPgp | DetectedFormat::MpkcMessage)
        || text.starts_with("age-encryption.org/")
        || text.contains("-----BEGIN AGE ")
        || text.contains(|c: char| c.is_ascii_control() && !c.is_whitespace());
    error.filter(|_| !is_other_kind).unwrap_or(Error::NotAKey(found))
}

impl Line<'_> {
    /// The error that names this line.
    pub(crate) fn error(&self, reason: Reason) -> Error {
        Error::BadKeyLine { line: self.number, reason }
    }

    /// Adds this line's number to a key's error.
    pub(crate) fn locate(&self, error: Error) -> Error {
        match error {
            Error::BadKey(reason) => Error::BadKeyLine { line: self.number, reason },
            other => other,
        }
    }
}

/// Files that were joined have a byte-order mark in the middle, or the zeros of UTF-16.
fn is_invisible(character: char) -> bool {
    matches!(character, '\0' | '\u{feff}' | '\u{200b}'..='\u{200f}' | '\u{2060}')
}
