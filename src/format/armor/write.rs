//! Writes a block in constant memory.

use std::io::{self, Write};

use base64::Engine;

use super::{Edge, LINE_LEN, Label, base64};
use crate::secret::Buffer;

/// The bytes that make a full line.
const LINE_BYTES: usize = LINE_LEN / 4 * 3;

/// Lines encoded in one call: few enough to stay in the first-level cache.
const BATCH_LINE_COUNT: usize = 128;

/// Text is written once there is this much. So a short message appears in one piece, and not
/// between the lines that its author types.
const TEXT_LEN: usize = 128 << 10;

/// Writes bytes as a block. It is whole only after [`finish`](Self::finish).
pub(crate) struct BlockWriter<W> {
    output: W,
    label: Label,
    /// Less than a line of bytes.
    pending: Buffer,
    /// Base64 with no line ends.
    encoded: Buffer,
    /// The first `text_len` bytes wait to be written.
    text: Buffer,
    text_len: usize,
}

impl<W: Write> BlockWriter<W> {
    pub(crate) fn new(output: W, label: Label) -> Self {
        let text = Buffer::concat(&[label.marker(Edge::Begin).as_bytes(), b"\n"]);
        let (pending, encoded) = Default::default();
        Self { output, label, pending, encoded, text_len: text.len(), text }
    }

    pub(crate) fn finish(mut self) -> io::Result<W> {
        self.encode_pending()?;
        self.text.truncate(self.text_len);
        self.text.push((self.label.marker(Edge::End) + "\n").as_bytes());
        self.output.write_all(&self.text)?;
        Ok(self.output)
    }

    fn encode_pending(&mut self) -> io::Result<()> {
        let pending = std::mem::take(&mut self.pending);
        self.encode(&pending)
    }

    /// Only the last call may have a partial line.
    fn encode(&mut self, bytes: &[u8]) -> io::Result<()> {
        for bytes in bytes.chunks(BATCH_LINE_COUNT * LINE_BYTES) {
            let encoded = self.encoded.at(0..bytes.len().div_ceil(3) * 4);
            base64().encode_slice(bytes, encoded).map_err(io::Error::other)?;
            let end = self.text_len + encoded.len() + encoded.len().div_ceil(LINE_LEN);
            let text = self.text.at(self.text_len..end);
            let (full, rest) = encoded.as_chunks::<LINE_LEN>();
            let (lines, last_line) = text.split_at_mut(full.len() * (LINE_LEN + 1));
            let lines = lines.as_chunks_mut::<{ LINE_LEN + 1 }>().0;
            for (line, characters) in lines.iter_mut().zip(full) {
                line[..LINE_LEN].copy_from_slice(characters);
                line[LINE_LEN] = b'\n';
            }
            if let [characters @ .., line_end] = last_line {
                characters.copy_from_slice(rest);
                *line_end = b'\n';
            }
            self.text_len = end;
            if self.text_len >= TEXT_LEN {
                self.write_text()?;
            }
        }
        Ok(())
    }

    fn write_text(&mut self) -> io::Result<()> {
        let len = std::mem::take(&mut self.text_len);
        self.output.write_all(&self.text[..len])
    }
}

impl<W: Write> Write for BlockWriter<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.pending.is_empty() && bytes.len() >= LINE_BYTES {
            let len = bytes.len() - bytes.len() % LINE_BYTES;
            self.encode(&bytes[..len])?;
            return Ok(len);
        }
        let len = bytes.len().min(LINE_BYTES - self.pending.len());
        self.pending.push(&bytes[..len]);
        if self.pending.len() == LINE_BYTES {
            self.encode_pending()?;
        }
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.write_text()?;
        self.output.flush()
    }
}
