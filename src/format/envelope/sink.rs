//! Puts the outer form on a file that is being written.

use std::io::{self, Write};

use crate::error::{Error, Result};
use crate::format::armor::BlockWriter;
use crate::format::erasure;
use crate::io::flush;

/// Takes the bytes of the binary file.
pub(crate) enum Sink<W> {
    Binary(W),
    Armored(BlockWriter<W>),
    Parity(erasure::Writer<W>),
}

impl<W: Write> Sink<W> {
    /// Ends the outer form, flushes, and returns the output.
    pub(crate) fn finish(self) -> Result<W> {
        let mut output = match self {
            Self::Binary(output) => output,
            Self::Armored(block) => block.finish().map_err(Error::writing)?,
            Self::Parity(shards) => shards.finish().map_err(Error::writing)?,
        };
        flush(&mut output)?;
        Ok(output)
    }

    fn output(&mut self) -> &mut dyn Write {
        match self {
            Self::Binary(output) => output,
            Self::Armored(output) => output,
            Self::Parity(output) => output,
        }
    }
}

impl<W: Write> Write for Sink<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.output().write(bytes)
    }

    fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.output().write_all(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.output().flush()
    }
}
