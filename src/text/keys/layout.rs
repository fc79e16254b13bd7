//! The rule for every kind of public key: a key starts its line, one key may have any text around
//! it, and several keys may have only blank lines and `#` comments around them.

use super::lines::Line;
use crate::error::{Error, Result};
use crate::reason::Reason;
use crate::text::recognize::contains_public_key;

/// Replaces an mpkc block that has been parsed. [`decode`](super::lines::decode) removes this
/// character, so no file can contain it.
pub(crate) const BLOCK_PLACEHOLDER: char = '\0';

/// What the lines of a key file contain, apart from the keys' values.
#[derive(Clone, Debug, Default)]
pub(crate) struct Layout {
    /// The first line with text that is neither a key nor a comment.
    first_text_line: Option<usize>,
    /// The quoting depth of the first key.
    depth: Option<usize>,
    has_mixed_depths: bool,
}

impl Layout {
    /// Records that a key starts `line`.
    pub(crate) fn add_key(&mut self, line: Line) {
        self.has_mixed_depths |= *self.depth.get_or_insert(line.depth) != line.depth;
    }

    /// Records a line that no age or SSH key starts.
    pub(crate) fn add_line(&mut self, line: Line) -> Result<()> {
        if line.text.starts_with('#') {
            let markers = ["\0", "-----BEGIN ", "---- BEGIN "];
            if markers.iter().any(|marker| line.text.contains(marker)) {
                return Err(line.error(Reason::CommentedBlock));
            }
            return Ok(());
        }
        if line.text.starts_with("<<<<<<< ") {
            return Err(line.error(Reason::ListConflict));
        }
        let mut rest = strip_label(line.text);
        // Joining lines puts one block directly after another.
        while let Some(after_block) = rest.strip_prefix(BLOCK_PLACEHOLDER) {
            self.add_key(line);
            rest = after_block.trim_start_matches(|c: char| c == '>' || c.is_whitespace());
        }
        self.add_text(Line { text: rest, ..line })
    }

    /// Records the part of a line that is not a key.
    pub(crate) fn add_text(&mut self, line: Line) -> Result<()> {
        reject_embedded_key(line)?;
        if !line.text.is_empty() && !line.text.starts_with('#') {
            self.first_text_line.get_or_insert(line.number);
        }
        Ok(())
    }

    /// Applies the rule to a file with `key_count` distinct keys, skipped keys included.
    pub(crate) fn check(&self, key_count: usize) -> Result<()> {
        match self.first_text_line {
            _ if key_count <= 1 => Ok(()),
            Some(line) => Err(Error::BadKeyLine { line, reason: Reason::TextAmongKeys }),
            None if self.has_mixed_depths => Err(Error::AmbiguousKeys),
            None => Ok(()),
        }
    }
}

/// Fails if text that is about to be ignored contains a key, or revokes one.
pub(super) fn reject_embedded_key(line: Line) -> Result<()> {
    if line.text.split_whitespace().any(|word| word.eq_ignore_ascii_case("@revoked")) {
        return Err(line.error(Reason::MisplacedOption));
    }
    if line.text.contains(BLOCK_PLACEHOLDER) || contains_public_key(line.text) {
        return Err(line.error(Reason::KeyInsideLine));
    }
    // `>>` can append UTF-8 to a UTF-16 file.
    let contains_utf8_key = |to_bytes: fn(u16) -> [u8; 2]| {
        let bytes: Vec<u8> = line.text.encode_utf16().flat_map(to_bytes).collect();
        contains_public_key(&String::from_utf8_lossy(&bytes))
    };
    if !line.text.is_ascii()
        && (contains_utf8_key(u16::to_le_bytes) || contains_utf8_key(u16::to_be_bytes))
    {
        return Err(line.error(Reason::MixedEncodings));
    }
    Ok(())
}

/// Removes the `Public key:` that age-keygen prints.
pub(super) fn strip_label(text: &str) -> &str {
    const LABEL: &str = "Public key:";
    match text.split_at_checked(LABEL.len()) {
        Some((label, rest)) if label.eq_ignore_ascii_case(LABEL) => rest.trim_start(),
        _ => text,
    }
}
