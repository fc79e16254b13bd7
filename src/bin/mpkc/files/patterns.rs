//! Reads the patterns of `--exclude-from`.

use std::io::Read;
use std::path::Path;

use mpkc::files::Patterns;

use super::input;
use crate::diagnostics::{About, Exit, Failure, Result};
use crate::terminal::warn;

/// The text of a file of patterns, in UTF-8 and with a line feed after each.
pub fn read(path: &Path) -> Result<Vec<u8>> {
    let input = input::open(path)?;
    let name = input::name(path);
    let mut text = Vec::new();
    let mut decoded = mpkc::text::decoded(input).take(Patterns::MAX_FILE_LEN + 1);
    decoded.read_to_end(&mut text).about(&name)?;
    if text.len() as u64 > Patterns::MAX_FILE_LEN || text.contains(&0) {
        let message = "it is not text in one encoding, of at most 16 MiB";
        return Err(Failure::about(&name, Exit::Io, message)
            .hint("save it as UTF-8, with one pattern a line"));
    }
    // Names may be in any encoding too, so this is no error. But the pattern may match nothing.
    if str::from_utf8(&text).is_err() {
        warn!("{name} is not UTF-8, so its patterns match only names in its own encoding");
    }
    // Beside line feeds, a carriage return may be part of a name, as in the `Icon\r` of macOS.
    if !text.contains(&b'\n') {
        text.iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
    }
    Ok(text)
}
