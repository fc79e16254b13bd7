//! Keeps plaintext that would garble a terminal off it.

use std::io::{self, Write};

use zeroize::Zeroizing;

/// Passes on UTF-8 text whose only control characters are tabs and line ends.
pub struct TerminalWriter<W> {
    terminal: W,
    /// A character or a CRLF that the last write ended inside.
    held: Zeroizing<Vec<u8>>,
}

impl<W: Write> TerminalWriter<W> {
    pub fn new(terminal: W) -> Self {
        Self { terminal, held: Zeroizing::default() }
    }
}

impl<W: Write> Write for TerminalWriter<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let bytes_so_far = Zeroizing::new([&self.held, bytes].concat());
        let text = match str::from_utf8(&bytes_so_far) {
            Err(error) if error.error_len().is_some() => return Err(binary_content_error()),
            _ => bytes_so_far.utf8_chunks().next().map_or("", |chunk| chunk.valid()),
        };
        let text = text.strip_suffix('\r').unwrap_or(text);
        if text.lines().any(|line| line.contains(|c: char| c.is_control() && c != '\t')) {
            return Err(binary_content_error());
        }
        self.terminal.write_all(text.as_bytes())?;
        self.held = Zeroizing::new(bytes_so_far[text.len()..].to_vec());
        Ok(bytes.len())
    }

    /// The content is flushed only at its end, which must not be inside a character.
    fn flush(&mut self) -> io::Result<()> {
        if self.held.is_empty() { Ok(()) } else { Err(binary_content_error()) }
    }
}

fn binary_content_error() -> io::Error {
    let message = "the content is binary, and would garble the terminal";
    io::Error::new(io::ErrorKind::InvalidData, message)
}
