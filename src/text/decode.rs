//! Decodes text files: UTF-16 if a byte-order mark says so, and otherwise UTF-8.
//!
//! `encoding_rs` decodes into wiped buffers here, since `encoding_rs_io` would leave passphrases in
//! its own. It has no UTF-16 encoder, so writing uses the standard library's.

use std::io::{self, Read};
use std::ops::Range;

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE};

use crate::secret::Buffer;

/// Replaces malformed UTF-16. Unlike U+FFFD it is invalid UTF-8, so callers can refuse it.
const INVALID: u8 = 0xff;

/// Gives UTF-16 as UTF-8, drops a byte-order mark, and passes any other bytes through unchanged.
///
/// An error from the input, `Interrupted` included, loses nothing.
pub(crate) struct Decoder<R> {
    input: R,
    state: State,
    /// Read, and not yet decoded.
    raw: Buffer,
    /// Decoded; the first `given` bytes have been handed out.
    decoded: Buffer,
    given: usize,
    ended: bool,
}

enum State {
    Start,
    Utf8,
    Utf16(encoding_rs::Decoder),
}

impl<R: Read> Decoder<R> {
    pub(crate) fn new(input: R) -> Self {
        Self::resume(&[], input)
    }

    /// For an input whose first bytes have been read already.
    pub(crate) fn resume(start: &[u8], input: R) -> Self {
        let raw = Buffer::concat(&[start]);
        Self { input, state: State::Start, raw, decoded: Buffer::default(), given: 0, ended: false }
    }

    /// Whether `raw` is empty, or may be an incomplete byte-order mark.
    fn needs_input(&self) -> bool {
        !self.ended && matches!(*self.raw, [] | [0xef | 0xfe | 0xff] | [0xef, 0xbb])
    }

    fn read_raw(&mut self) -> io::Result<()> {
        let len = self.raw.len();
        let count = self.input.read(self.raw.at(len..len + 8192));
        self.raw.truncate(len + count.as_ref().unwrap_or(&0));
        self.ended = count? == 0;
        Ok(())
    }

    /// Replaces `decoded` with the decoded form of all of `raw`.
    fn decode_raw(&mut self) {
        let mut raw = &*self.raw;
        if let State::Start = self.state {
            let (encoding, mark_len) = read_mark(raw);
            raw = &raw[mark_len..];
            self.state = match encoding {
                _ if encoding == UTF_8 => State::Utf8,
                _ => State::Utf16(encoding.new_decoder_without_bom_handling()),
            };
        }
        self.decoded.truncate(0);
        self.given = 0;
        match &mut self.state {
            State::Utf16(decoder) => decode_utf16(decoder, raw, self.ended, &mut self.decoded),
            _ => self.decoded.push(raw),
        }
        self.raw.truncate(0);
    }
}

impl<R: Read> Read for Decoder<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        while self.given == self.decoded.len() && !self.ended && !bytes.is_empty() {
            if let State::Utf8 = self.state {
                return self.input.read(bytes);
            }
            while self.needs_input() {
                self.read_raw()?;
            }
            self.decode_raw();
        }
        let count = (&self.decoded[self.given..]).read(bytes)?;
        self.given += count;
        Ok(count)
    }
}

fn decode_utf16(
    decoder: &mut encoding_rs::Decoder,
    mut raw: &[u8],
    is_last: bool,
    output: &mut Buffer,
) {
    let capacity = decoder.max_utf8_buffer_length(raw.len()).expect("`raw` is far below the limit");
    let mut len = 0;
    loop {
        let (result, read_len, written_len) =
            decoder.decode_to_utf8_without_replacement(raw, output.at(len..capacity), is_last);
        raw = &raw[read_len..];
        len += written_len;
        match result {
            DecoderResult::InputEmpty => return output.truncate(len),
            DecoderResult::Malformed(..) => output[len] = INVALID,
            DecoderResult::OutputFull => unreachable!("`capacity` covers the worst case"),
        }
        len += 1;
    }
}

/// The encoding of a text that begins with `start`, and the length of its byte-order mark.
fn read_mark(start: &[u8]) -> (&'static Encoding, usize) {
    Encoding::for_bom(start).unwrap_or((UTF_8, 0))
}

/// Appends `text` to `output` in `encoding`, which is UTF-8 or UTF-16.
fn push_encoded(output: &mut Buffer, encoding: &'static Encoding, text: &str) {
    if encoding == UTF_8 {
        return output.push(text.as_bytes());
    }
    let to_bytes = if encoding == UTF_16BE { u16::to_be_bytes } else { u16::to_le_bytes };
    text.encode_utf16().for_each(|unit| output.push(&to_bytes(unit)));
}

/// The text up to the first CR or LF, or `None` where that is longer than `limit`.
pub(crate) fn first_line(input: impl Read, limit: usize) -> io::Result<Option<Buffer>> {
    let mut text = Decoder::new(input);
    let mut line = Buffer::default();
    // Byte by byte, since the writer of a pipe may send one line and keep it open.
    for len in 0..=limit {
        if line.fill(len..len + 1, &mut text)? == 0 || matches!(line[len], b'\r' | b'\n') {
            line.truncate(len);
            return Ok(Some(line));
        }
    }
    Ok(None)
}

/// Gives text as mpkc reads it: UTF-16 with a byte-order mark as UTF-8, and other bytes as they are.
/// The mark is dropped.
pub fn decoded(input: impl Read) -> impl Read {
    Decoder::new(input)
}

/// Joins `parts` in the encoding of the file `model`, and with its byte-order mark.
pub(crate) fn encode_like(model: &[u8], parts: &[&str]) -> Buffer {
    let (encoding, mark_len) = read_mark(model);
    let mut bytes = Buffer::concat(&[&model[..mark_len]]);
    parts.iter().for_each(|part| push_encoded(&mut bytes, encoding, part));
    bytes
}

/// Replaces `range` of `decoded`, the [`Decoder`]'s output for `file`, with the ASCII `replacement`.
/// Every other byte of `file` is kept.
pub(crate) fn splice(
    file: &[u8],
    decoded: &[u8],
    range: Range<usize>,
    replacement: &[u8],
) -> Buffer {
    let (encoding, mark_len) = read_mark(file);
    let to_file_offset = |end: usize| -> usize {
        if encoding == UTF_8 {
            return mark_len + end;
        }
        let chunks = decoded[..end].utf8_chunks();
        let unit_counts =
            chunks.map(|chunk| chunk.valid().encode_utf16().count() + chunk.invalid().len());
        mark_len + 2 * unit_counts.sum::<usize>()
    };
    let mut result = Buffer::concat(&[&file[..to_file_offset(range.start)]]);
    push_encoded(&mut result, encoding, &String::from_utf8_lossy(replacement));
    result.push(&file[to_file_offset(range.end)..]);
    result
}
