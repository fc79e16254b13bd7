//! Parses the age and SSH public keys in a text, line by line.

use std::iter::Peekable;

use super::authorized_keys::{KeyOptions, is_ssh_key_type, split_fields};
use super::identities::is_identity;
use super::layout::{Layout, reject_embedded_key, strip_label};
use super::lines::{self, Line, MAX_KEY_LEN};
use crate::error::{Error, Result};
use crate::reason::Reason;
use crate::text::recognize::{AGE_RECIPIENT, PUTTY_IDENTITY};

/// The maximum number of lines that one key may be wrapped over.
const MAX_WRAPPED_LINES: usize = 256;

const RFC_4716_BEGIN: &str = "---- BEGIN SSH2 PUBLIC KEY ----";
const RFC_4716_END: &str = "---- END SSH2 PUBLIC KEY ----";

/// The text of one key, without line breaks.
#[derive(Clone, Copy)]
pub(crate) enum KeyText<'a> {
    Age(&'a str),
    /// RFC 4716 gives no `kind` beside the base64.
    Ssh {
        kind: Option<&'a str>,
        base64: &'a str,
    },
}

/// A valid key, with its line number and its `authorized_keys` options.
pub(crate) struct ParsedKey<K> {
    pub(crate) key: K,
    pub(crate) line: usize,
    pub(crate) options: KeyOptions,
}

pub(crate) struct ParsedText<K> {
    pub(crate) keys: Vec<ParsedKey<K>>,
    /// The line of the first age or SSH private key. Private keys are not parsed here.
    pub(crate) private_key_line: Option<usize>,
    pub(crate) layout: Layout,
}

struct Parser<L: Iterator, K> {
    lines: Peekable<L>,
    parse_key: fn(KeyText) -> Result<K>,
    parsed: ParsedText<K>,
}

/// `parse_key` must fail on a truncated key. The caller applies [`Layout::check`].
pub(crate) fn parse_recipients<K>(
    text: &str,
    parse_key: fn(KeyText) -> Result<K>,
) -> Result<ParsedText<K>> {
    let parsed = ParsedText { keys: Vec::new(), private_key_line: None, layout: Layout::default() };
    let mut parser = Parser { lines: lines::lines(text).peekable(), parse_key, parsed };
    while let Some(line) = parser.lines.next() {
        parser.parse_line(line).map_err(|error| line.locate(error))?;
    }
    Ok(parser.parsed)
}

impl<'a, L: Iterator<Item = Line<'a>>, K> Parser<L, K> {
    fn parse_line(&mut self, line: Line<'a>) -> Result<()> {
        let text = strip_label(line.text);
        if text.starts_with('#') {
            return self.parsed.layout.add_line(line);
        }
        if let Some(end) = get_private_key_end(text) {
            self.parsed.private_key_line.get_or_insert(line.number);
            if !text.contains(end) {
                self.lines.find(|line| line.text.contains(end));
            }
            return Ok(());
        }
        let (word, rest) = split_word(text);
        let fields = split_fields(text);
        let options = KeyOptions::parse(fields.text)?;
        let (kind, after_kind) = split_word(fields.rest);

        let key = if let Some(rest) = text.strip_prefix(RFC_4716_BEGIN) {
            let (key, rest) = self.parse_rfc_4716(Line { text: rest, ..line })?;
            self.parsed.layout.add_text(rest)?;
            key
        } else if is_age_recipient(word, rest) {
            let (key, rest) = self.parse_wrapped(Line { text, ..line }, None)?;
            self.parsed.layout.add_text(rest)?;
            key
        } else if let Some(base64) = self.find_base64(kind, Line { text: after_kind, ..line })? {
            if fields.is_ambiguous {
                self.parsed.layout.add_text(Line { text: fields.text, ..line })?;
            }
            let (key, comment) = self.parse_wrapped(base64, Some(kind))?;
            reject_embedded_key(comment)?;
            key
        } else if options != KeyOptions::default() {
            // The options would not apply to a key that was wrapped onto the next line.
            return Err(line.error(Reason::MisplacedOption));
        } else {
            return self.parsed.layout.add_line(line);
        };
        self.parsed.layout.add_key(line);
        self.parsed.keys.push(ParsedKey { key, line: line.number, options });
        Ok(())
    }

    /// Returns the line from the base64 on, if `kind` starts an SSH key. `rest` follows `kind`.
    fn find_base64(&mut self, kind: &str, rest: Line<'a>) -> Result<Option<Line<'a>>> {
        if !is_ssh_key_type(kind) {
            return Ok(None);
        }
        let is_base64 = |line: &Line| line.text.starts_with("AAA");
        if !rest.text.is_empty() {
            return Ok(Some(rest).filter(is_base64));
        }
        match self.lines.next_if(is_base64) {
            None if ["ssh-ed25519", "ssh-rsa"].contains(&kind) => {
                Err(Error::BadKey(Reason::MistypedSshKey))
            }
            line => Ok(line),
        }
    }

    /// Parses the key that starts `line`, and appends the following lines until it is complete.
    /// Also returns the text after the key.
    fn parse_wrapped(&mut self, mut line: Line<'a>, kind: Option<&str>) -> Result<(K, Line<'a>)> {
        let mut text = String::new();
        let mut first_error = None;
        for _ in 0..MAX_WRAPPED_LINES {
            let (piece, rest) = split_word(line.text);
            if text.len() + piece.len() > MAX_KEY_LEN {
                break;
            }
            text += piece;
            let key_text = match kind {
                Some(_) => KeyText::Ssh { kind, base64: &text },
                None => KeyText::Age(&text),
            };
            // An SSH key has no checksum, so a "Thanks" on the next line could complete a truncated
            // one. Its last piece must be long, padded, or followed by a `user@host` comment.
            let is_verified = kind.is_none()
                || first_error.is_none()
                || piece.len() >= 16
                || piece.ends_with('=')
                || split_word(rest).0.contains('@');
            match (self.parse_key)(key_text) {
                Ok(key) if is_verified => return Ok((key, Line { text: rest, ..line })),
                Ok(_) => break,
                Err(error) => first_error.get_or_insert(error),
            };
            match self.lines.next() {
                Some(next) if rest.is_empty() => line = next,
                _ => break,
            }
        }
        Err(first_error.unwrap_or(Error::BadKey(Reason::Other("a key is at most 16 KiB"))))
    }

    /// Parses up to the END line, and also returns the text after it. The base64 is found by its
    /// leading `AAAA`, which works even if a header was wrapped or the lines were joined.
    fn parse_rfc_4716(&mut self, mut line: Line<'a>) -> Result<(K, Line<'a>)> {
        const TRUNCATED: Error = Error::BadKey(Reason::MistypedSshKey);
        let mut base64 = String::new();
        loop {
            let end = line.text.split_once(RFC_4716_END);
            for word in end.map_or(line.text, |(body, _)| body).split_whitespace() {
                if word.starts_with("AAAA") || !base64.is_empty() {
                    base64 += word;
                }
            }
            if base64.len() > MAX_KEY_LEN {
                return Err(TRUNCATED);
            }
            if let Some((_, rest)) = end {
                let key = (self.parse_key)(KeyText::Ssh { kind: None, base64: &base64 })?;
                return Ok((key, Line { text: rest.trim_start(), ..line }));
            }
            line = self.lines.next().ok_or(TRUNCATED)?;
        }
    }
}

/// If a private key starts `text`, returns a substring of that key's last line.
fn get_private_key_end(text: &str) -> Option<&'static str> {
    if is_identity(text) {
        Some("")
    } else if text.starts_with(PUTTY_IDENTITY) {
        Some("Private-MAC:")
    } else if text.starts_with("----") && text.contains("BEGIN ") && text.contains("PRIVATE KEY") {
        Some("END ")
    } else {
        None
    }
}

/// Whether the first `word` of a line is an age recipient, possibly a truncated one.
fn is_age_recipient(word: &str, rest: &str) -> bool {
    word.to_ascii_lowercase().starts_with(AGE_RECIPIENT) && (rest.is_empty() || word.len() >= 16)
}

/// Splits at the first whitespace or comma, and drops the whitespace.
fn split_word(text: &str) -> (&str, &str) {
    let len = text.find(|c: char| c.is_whitespace() || c == ',').unwrap_or(text.len());
    (&text[..len], text[len..].trim_start())
}
