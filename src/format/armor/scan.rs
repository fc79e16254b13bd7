//! Finds and decodes blocks in text that e-mail, chat or an editor may have changed.
//!
//! Spaces of any kind, line ends and `>` quoting are *filler*, which may stand anywhere, even
//! inside a BEGIN or END line. So reflowed, joined, indented and quoted text all read the same.

use std::io::{self, Read};
use std::sync::LazyLock;

use base64::Engine;

use super::{Armor, Edge, LINE_LEN, Label, base64};
use crate::error::{Error, Result};
use crate::io::retry;
use crate::reason::Reason;
use crate::secret::Buffer;
use crate::text::Decoder;
use crate::text::recognize::START_LEN;

/// How much text is read at once.
const WINDOW_LEN: usize = 64 << 10;

/// What git writes before the first side of a merge conflict.
const CONFLICT: &[u8] = b"<<<<<<<";

/// How sops's metadata starts in YAML, JSON, INI and dotenv.
const SOPS_SECTIONS: [&[u8]; 4] = [b"sops:", b"\"sops\":", b"[sops]", b"sops_"];

/// How each value that sops encrypts starts.
const SOPS_VALUE: &[u8] = b"ENC[AES256_GCM,data:";

/// How many characters are gathered for one call to the base64 decoder.
const GATHER_LEN: usize = 16 << 10;

/// What to look for outside blocks, without filler. An END line there shows a block whose BEGIN
/// line is damaged. So END lines are also matched with typographic dashes, and as UTF-8 inside text
/// that began as UTF-16.
static PATTERNS: LazyLock<Vec<Pattern>> = LazyLock::new(|| {
    let dashes_as_utf16 = "\u{2d2d}\u{2d2d}".into();
    let mut patterns =
        vec![Pattern { label: Label::PublicKey, edge: Edge::End, text: dashes_as_utf16 }];
    for label in Label::ALL {
        let end = remove_whitespace(label, Edge::End);
        let words = &end[5..end.len() - 5];
        for dash in ["-", "\u{2013}", "\u{2014}"] {
            let text = [dash.as_bytes(), words].concat();
            patterns.push(Pattern { label, edge: Edge::End, text });
        }
        patterns.push(Pattern {
            label,
            edge: Edge::Begin,
            text: remove_whitespace(label, Edge::Begin),
        });
    }
    patterns
});

/// Reads blocks in constant memory. An error from the input, `Interrupted` included, loses nothing.
pub(crate) struct Scanner<R> {
    input: Decoder<R>,
    /// Whether age's BEGIN and END lines count. If not, they are text like any other.
    pub(super) sees_age: bool,
    /// Whether a conflict marker has stood outside the blocks.
    pub(super) has_conflict: bool,
    /// Whether the name of sops's metadata section has stood outside the blocks.
    has_sops_section: bool,
    /// Whether a value that sops encrypted has.
    has_sops_value: bool,
    /// Text, of which `at..end` is still to scan. `passed` bytes came before the window.
    window: Buffer,
    at: usize,
    end: usize,
    passed: u64,
    ended: bool,
    /// The start of the text, from which an error tells what kind of file this is.
    start: Buffer,
    /// The last characters seen, without filler, and the offset of each.
    recent: Buffer,
    offsets: Vec<u64>,
    /// Base64, of which the first `gathered` characters are still to decode.
    characters: Buffer,
    gathered: usize,
    padded: bool,
    /// How much of the END line has been seen.
    closing: usize,
}

/// A BEGIN line, or an END line that no BEGIN line came before.
#[derive(Clone, Copy)]
pub(crate) struct Marker {
    pub(crate) label: Label,
    pub(crate) edge: Edge,
    /// The offset of its first character.
    pub(crate) offset: u64,
    /// Whether it starts the value of the `enc` field in which sops stores its data key.
    pub(crate) is_sops_data_key: bool,
}

/// Text that shows a BEGIN or END line.
struct Pattern {
    label: Label,
    edge: Edge,
    text: Vec<u8>,
}

impl<R: Read> Scanner<R> {
    pub(crate) fn new(input: Decoder<R>, armor: Armor) -> Self {
        Self {
            input,
            sees_age: armor == Armor::Either,
            has_conflict: false,
            has_sops_section: false,
            has_sops_value: false,
            window: Buffer::with_capacity(WINDOW_LEN),
            at: 0,
            end: 0,
            passed: 0,
            ended: false,
            start: Buffer::default(),
            recent: Buffer::default(),
            offsets: Vec::new(),
            characters: Buffer::default(),
            gathered: 0,
            padded: false,
            closing: 0,
        }
    }

    /// How much text has been scanned.
    pub(crate) fn offset(&self) -> u64 {
        self.passed + self.at as u64
    }

    /// Whether the scanned text has sops's encrypted values. Its metadata comes last, so it is
    /// not required of a text that was scanned only in part.
    pub(super) fn has_sops_content(&self) -> bool {
        self.has_sops_value && (self.has_sops_section || !self.ended)
    }

    /// The first bytes of the text.
    pub(crate) fn start(&self) -> &[u8] {
        &self.start
    }

    /// Skips to the end of the next BEGIN or END line. Gives `None` at the end of the text, or once
    /// the offset is past `limit`.
    pub(crate) fn find_marker(&mut self, limit: u64) -> io::Result<Option<Marker>> {
        while let Some(byte) = self.next_character(limit)? {
            if self.recent.len() == 2 * LINE_LEN {
                self.recent.copy_within(LINE_LEN.., 0);
                self.recent.truncate(LINE_LEN);
                self.offsets.drain(..LINE_LEN);
            }
            self.recent.push(&[byte]);
            self.offsets.push(self.offset() - 1);
            if b":]_".contains(&byte) {
                self.has_sops_section |=
                    SOPS_SECTIONS.iter().any(|name| self.recent.ends_with(name));
                self.has_sops_value |= self.recent.ends_with(SOPS_VALUE);
            }
            self.has_conflict |= byte == b'<' && self.recent.ends_with(CONFLICT);
            let seen = PATTERNS.iter().find(|pattern| {
                pattern.text.last() == Some(&byte) && self.recent.ends_with(&pattern.text)
            });
            if let Some(pattern) = seen
                && (self.sees_age || pattern.label != Label::AgeMessage)
            {
                let index = self.recent.len() - pattern.text.len();
                let offset = self.offsets[index];
                let is_sops_data_key = self.has_sops_section
                    && pattern.label == Label::AgeMessage
                    && ends_with_enc_field(&self.recent[..index]);
                self.recent.truncate(0);
                self.offsets.clear();
                self.padded = false;
                self.closing = 0;
                return Ok(Some(Marker {
                    label: pattern.label,
                    edge: pattern.edge,
                    offset,
                    is_sops_data_key,
                }));
            }
        }
        Ok(None)
    }

    /// Decodes the next part of the open block into `bytes`, and counts it. Gives `None` once the
    /// END line has been passed.
    pub(crate) fn read_block(
        &mut self,
        label: Label,
        bytes: &mut Buffer,
    ) -> io::Result<Option<usize>> {
        if self.closing == 0 {
            self.gather()?;
        }
        if self.gathered == 0 {
            self.close(label)?;
            return Ok(None);
        }
        // The characters of an unfinished group wait for the rest, unless the block ends here.
        let len = if self.closing > 0 { self.gathered } else { self.gathered / 4 * 4 };
        let count = base64()
            .decode_slice(&self.characters[..len], bytes.at(0..len.div_ceil(4) * 3))
            .map_err(|_| self.error(Reason::Other("base64 characters are missing or wrong")))?;
        self.characters.copy_within(len..self.gathered, 0);
        self.gathered -= len;
        Ok(Some(count))
    }

    /// Decodes all of the open block, or gives `None` where it holds more than `limit`.
    pub(crate) fn whole_block(&mut self, label: Label, limit: usize) -> Result<Option<Buffer>> {
        let mut block = Buffer::default();
        let mut part = Buffer::default();
        while let Some(count) = self.read_block(label, &mut part)? {
            if block.len() + count > limit {
                return Ok(None);
            }
            block.push(&part[..count]);
        }
        Ok(Some(block))
    }

    /// Collects base64 until there is enough to decode, or the END line starts.
    fn gather(&mut self) -> io::Result<()> {
        self.characters.at(0..GATHER_LEN + LINE_LEN);
        loop {
            if !self.padded {
                self.gather_clean_lines();
            }
            if self.gathered >= GATHER_LEN {
                return Ok(());
            }
            let character = self.next_in_block()?;
            match character {
                b'-' => {
                    self.closing = 1;
                    return Ok(());
                }
                b'=' => self.padded = true,
                _ if is_base64(character) && !self.padded => {}
                b'<' if self.rest_of_conflict_marker()? => {
                    return Err(self.error(Reason::ArmorConflict).into());
                }
                _ => return Err(self.error(Reason::Other("a character is out of place")).into()),
            }
            self.characters[self.gathered] = character;
            self.gathered += 1;
        }
    }

    /// After a `<`: whether it starts the marker that git puts before a merge conflict.
    fn rest_of_conflict_marker(&mut self) -> io::Result<bool> {
        for &expected in &CONFLICT[1..] {
            if retry(|| self.next_character(u64::MAX))? != Some(expected) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The fast path: whole lines of base64 with nothing but line ends between them.
    fn gather_clean_lines(&mut self) {
        let mut text = &self.window[self.at..self.end];
        let characters = &mut *self.characters;
        let mut gathered = self.gathered;
        while gathered < GATHER_LEN {
            let next = match text {
                [b'\n', rest @ ..] | [b'\r', b'\n', rest @ ..] => rest,
                _ => text,
            };
            let Some((line, rest)) = next.split_first_chunk::<LINE_LEN>() else { break };
            // With no early exit, this compiles to vector instructions.
            if !line.iter().fold(true, |clean, &character| clean & is_base64(character)) {
                break;
            }
            characters[gathered..gathered + LINE_LEN].copy_from_slice(line);
            gathered += LINE_LEN;
            text = rest;
        }
        self.gathered = gathered;
        self.at = self.end - text.len();
    }

    /// Passes the rest of the END line.
    fn close(&mut self, label: Label) -> io::Result<()> {
        for &expected in &remove_whitespace(label, Edge::End)[self.closing..] {
            if self.next_in_block()? != expected {
                return Err(self
                    .error(Reason::Other("base64 or the END line was expected"))
                    .into());
            }
            self.closing += 1;
        }
        Ok(())
    }

    fn next_in_block(&mut self) -> io::Result<u8> {
        let character = self.next_character(u64::MAX)?;
        character
            .ok_or_else(|| self.error(Reason::Other("it is truncated before its END line")).into())
    }

    /// The next byte that is not filler.
    fn next_character(&mut self, limit: u64) -> io::Result<Option<u8>> {
        while self.offset() <= limit {
            let text = &self.window[self.at..self.end];
            let whole = text.first().is_some_and(|byte| byte.is_ascii() || text.len() >= 3);
            if !whole && !self.ended {
                self.read_more()?;
                continue;
            }
            let Some(&byte) = text.first() else { return Ok(None) };
            let space = space_len(text);
            self.at += space.max(1);
            if space == 0 && !b"\r\n>".contains(&byte) {
                return Ok(Some(byte));
            }
        }
        Ok(None)
    }

    fn read_more(&mut self) -> io::Result<()> {
        self.window.copy_within(self.at..self.end, 0);
        self.passed = self.offset();
        self.end -= self.at;
        self.at = 0;
        // A key or a short message does not pay for the whole window.
        let len = (self.passed + 1).next_multiple_of(8 << 10).min(WINDOW_LEN as u64) as usize;
        let fresh = self.window.at(self.end..len);
        let count = self.input.read(fresh)?;
        self.start.push(&fresh[..count.min(START_LEN - self.start.len())]);
        self.end += count;
        self.ended = count == 0;
        Ok(())
    }

    pub(super) fn error(&self, reason: Reason) -> Error {
        Error::BadArmor { offset: self.offset(), reason }
    }
}

/// Whether `text` ends with `enc` and the syntax between a name and its value.
fn ends_with_enc_field(text: &[u8]) -> bool {
    let syntax_len = text.iter().rev().take_while(|byte| b":=|-+\"'`".contains(byte)).count();
    syntax_len > 0 && text[..text.len() - syntax_len].ends_with(b"enc")
}

fn remove_whitespace(label: Label, edge: Edge) -> Vec<u8> {
    label.marker(edge).bytes().filter(|&byte| byte != b' ').collect()
}

fn is_base64(byte: u8) -> bool {
    ((byte | 0x20).wrapping_sub(b'a') < 26) | (byte.wrapping_sub(b'/') < 11) | (byte == b'+')
}

/// The length of the space that starts `text`, or 0.
fn space_len(text: &[u8]) -> usize {
    match text {
        // 0xA0 alone is the non-breaking space of the Windows and ISO code pages.
        // Zeros are the other halves of UTF-16 that was appended to UTF-8, as by PowerShell's `>>`.
        [b' ' | b'\t' | 0xa0 | 0, ..] => 1,
        [0xc2, 0xa0, ..] => 2,
        // U+2000 to U+200F, U+2028, U+2029, U+202F, U+205F, U+2060, U+3000 and U+FEFF.
        [0xe2, 0x80, 0x80..=0x8f | 0xa8 | 0xa9 | 0xaf, ..] | [0xe2, 0x81, 0x9f | 0xa0, ..] => 3,
        [0xe3, 0x80, 0x80, ..] | [0xef, 0xbb, 0xbf, ..] => 3,
        _ => 0,
    }
}
