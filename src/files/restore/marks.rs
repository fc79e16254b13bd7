//! Finds the entries that are marked as incomplete, in a tar stream that is not unpacked.

use std::io::{self, Write};

use crate::directory::{Notice, Unpacker};

/// Passes content on to a writer unchanged, and reads it as a tar stream if it is one.
pub struct MarkScanner<W> {
    output: W,
    /// `None` once the content has failed to parse.
    unpacker: Option<Unpacker>,
}

impl<W> MarkScanner<W> {
    /// Scans all that is written to `output`.
    pub fn new(output: W) -> Self {
        Self { output, unpacker: Some(Unpacker::dry_run().any_tar(true).keep_going(true)) }
    }

    /// A notice for each marked entry.
    pub fn finish(self) -> Vec<Notice> {
        let report = self.unpacker.and_then(|unpacker| unpacker.finish().ok());
        report.into_iter().flat_map(|report| report.notices).filter(Notice::is_loss).collect()
    }
}

impl<W: Write> Write for MarkScanner<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.output.write(bytes)?;
        self.unpacker.take_if(|unpacker| unpacker.write_all(&bytes[..count]).is_err());
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.output.flush()
    }
}
