//! Writes a payload: from `Write` calls on one thread, or from a reader on all cores.

use std::io::{Read, Write};

use super::chunk::{CHUNK_LEN, PayloadKey, SEALED_LEN, TAG_LEN};
use super::get_max_threads;
use super::seal::{Batch, Sealer};
use super::segment::Binding;
use crate::crypto::header::{Header, NativeFileKey};
use crate::crypto::keys::NativeIdentity;
use crate::error::{Error, Result};
use crate::io::pipeline::{self, Threads};
use crate::io::stream::flush;
use crate::secret::Buffer;

/// After an error it must not be used again.
pub(crate) struct Writer<W> {
    sealer: Sealer,
    batch: Batch,
    /// Where the next batch starts in the message.
    next: u64,
    joiner: Joiner<W>,
}

/// Writes sealed batches in order, and seals the chunks that lie across them.
struct Joiner<W> {
    output: W,
    /// The start of chunk number `index`.
    partial: Buffer,
    index: u64,
}

impl<W: Write> Writer<W> {
    /// Writes the last chunk, and returns the output, which the caller must flush.
    pub(crate) fn finish(mut self) -> Result<W> {
        self.write_batch()?;
        self.joiner.finish(&self.sealer.key)
    }

    /// Writes the header and the start of the payload.
    pub(crate) fn new(
        mut output: W,
        header: &Header,
        file_key: &NativeFileKey,
        signer: Option<&NativeIdentity>,
    ) -> Result<Self> {
        let header_hash = header.hash();
        let (key, preamble) = PayloadKey::generate(file_key, &header_hash)?;
        let mut signing = None;
        let mut partial = Buffer::default();
        if let Some(identity) = signer {
            let signer = identity.public_key().clone();
            partial.push(signer.body());
            signing = Some((Binding { header_hash, signer }, identity.signing_keys()?));
        }
        output.write_all(&[header.as_bytes(), &preamble].concat()).map_err(Error::writing)?;
        Ok(Self {
            sealer: Sealer { key, signing },
            batch: Batch::default(),
            next: partial.len() as u64,
            joiner: Joiner { output, partial, index: 0 },
        })
    }

    /// Encrypts all of `input` on the pipeline, as the whole content of a new writer.
    pub(crate) fn finish_from(self, mut input: impl Read + Send, threads: Threads) -> Result<W>
    where
        W: Send,
    {
        let Self { sealer, mut next, mut joiner, .. } = self;
        pipeline::run(
            threads,
            get_max_threads(sealer.signing.is_some()),
            |batch: &mut Batch, stop| {
                let full = batch.fill(&sealer, &mut stop.guard(&mut input))?;
                batch.assign_indices(&sealer, &mut next);
                Ok(full)
            },
            |batch| sealer.seal(batch),
            |batch| joiner.write(&sealer.key, batch),
        )?;
        joiner.finish(&sealer.key)
    }

    pub(crate) fn write_some(&mut self, bytes: &[u8]) -> Result<usize> {
        let mut rest = bytes;
        if self.batch.fill(&self.sealer, &mut rest)? {
            self.write_batch()?;
        }
        Ok(bytes.len() - rest.len())
    }

    pub(crate) fn write_all(&mut self, mut bytes: &[u8]) -> Result<()> {
        while !bytes.is_empty() {
            bytes = &bytes[self.write_some(bytes)?..];
        }
        Ok(())
    }

    /// Passes on whole chunks, or whole signed segments.
    pub(crate) fn flush(&mut self) -> Result<()> {
        if self.sealer.signing.is_none() {
            self.write_batch()?;
        }
        flush(&mut self.joiner.output)
    }

    fn write_batch(&mut self) -> Result<()> {
        self.batch.assign_indices(&self.sealer, &mut self.next);
        self.sealer.seal(&mut self.batch)?;
        self.joiner.write(&self.sealer.key, &self.batch)
    }
}

impl<W: Write> Joiner<W> {
    fn write(&mut self, key: &PayloadKey, batch: &Batch) -> Result<()> {
        let [head, sealed, tail] = batch.parts();
        self.partial.push(head);
        if self.partial.len() == CHUNK_LEN {
            self.write_temp_entry(key)?;
        }
        self.output.write_all(sealed).map_err(Error::writing)?;
        self.index += (sealed.len() / SEALED_LEN) as u64;
        self.partial.push(tail);
        Ok(())
    }

    /// The last chunk is shorter than a full one, and may be empty. That is what marks the end.
    fn finish(mut self, key: &PayloadKey) -> Result<W> {
        self.write_temp_entry(key)?;
        Ok(self.output)
    }

    fn write_temp_entry(&mut self, key: &PayloadKey) -> Result<()> {
        self.partial.push(&[0; TAG_LEN]);
        key.seal(self.index, &mut self.partial)?;
        self.index += 1;
        self.output.write_all(&self.partial).map_err(Error::writing)?;
        self.partial.truncate(0);
        Ok(())
    }
}
