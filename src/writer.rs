//! A file being written, whether or not a block stream stands between its content and the payload.

use std::io::{self, Read, Write};

use crate::crypto::{Flags, payload};
use crate::error::Result;
use crate::format::age::AgeWriter;
use crate::format::compression;
use crate::format::envelope::Sink;
use crate::io::{Fuse, Threads};

/// Encrypts what is written to it, on the caller's thread. Made by
/// [`Encryptor::writer`](crate::Encryptor::writer).
///
/// The file is whole only after [`finish`](Self::finish); without it, decrypting reports a cut.
/// After an error, every call fails.
#[must_use = "the file is truncated unless `finish` is called"]
pub struct Writer<W> {
    layer: Layer<Sink<W>>,
    fuse: Fuse,
}

enum Layer<W> {
    Payload(Box<payload::Writer<W>>),
    Blocks(Box<compression::Writer<W>>),
    Age(Box<AgeWriter<W>>),
}

impl<W: Write> Writer<W> {
    /// Writes the last chunk, flushes, and returns the output.
    pub fn finish(self) -> Result<W> {
        self.fuse.check()?;
        match self.layer {
            Layer::Payload(payload) => payload.finish()?.finish(),
            Layer::Blocks(blocks) => blocks.finish()?.finish(),
            Layer::Age(age) => age.finish()?.finish(),
        }
    }

    pub(crate) fn new(payload: payload::Writer<Sink<W>>, level: Option<u8>, flags: Flags) -> Self {
        let layer = if flags.has_blocks() {
            Layer::Blocks(Box::new(compression::Writer::new(payload, level, flags)))
        } else {
            Layer::Payload(Box::new(payload))
        };
        Self { layer, fuse: Fuse::default() }
    }

    pub(crate) fn from_age(writer: AgeWriter<Sink<W>>) -> Self {
        Self { layer: Layer::Age(Box::new(writer)), fuse: Fuse::default() }
    }

    /// Encrypts all of `input` on the pipeline, as the whole content of a new writer.
    pub(crate) fn finish_from(self, input: impl Read + Send, threads: Threads) -> Result<W>
    where
        W: Send,
    {
        match self.layer {
            Layer::Payload(payload) => payload.finish_from(input, threads)?.finish(),
            Layer::Blocks(blocks) => blocks.finish_from(input, threads)?.finish(),
            Layer::Age(age) => age.finish_from(input, threads)?.finish(),
        }
    }
}

impl<W: Write> Write for Writer<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.fuse.check()?;
        Ok(self.fuse.note(match &mut self.layer {
            Layer::Payload(payload) => payload.write_some(bytes),
            Layer::Blocks(blocks) => blocks.write_some(bytes),
            Layer::Age(age) => age.write_some(bytes),
        })?)
    }

    /// Passes on all that the format allows: whole chunks of 16 KiB, or whole signed segments. In a
    /// compressed or padded file it never ends a piece, so up to 1 MiB more stays back.
    /// With parity, only whole groups of 16 MB are passed on, and in age's format whole 256 KiB.
    fn flush(&mut self) -> io::Result<()> {
        self.fuse.check()?;
        Ok(self.fuse.note(match &mut self.layer {
            Layer::Payload(payload) => payload.flush(),
            Layer::Blocks(blocks) => blocks.flush(),
            Layer::Age(age) => age.flush(),
        })?)
    }
}

debug_fields!(Writer<W>);
