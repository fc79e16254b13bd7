//! Checks and repairs a file by its parity, or changes that parity, with no key.

use std::io::{self, Read, Seek, Write};

use crate::crypto::header::{Header, MAGIC};
use crate::error::{Error, Result};
use crate::format::envelope::{Armor, CiphertextSource, Sink, Start};
use crate::format::erasure::{self, DamageLog, Input, Parity, ShardHeader};
use crate::io::{Ciphertext, Threads, read_full};
use crate::reason::Reason;

/// A binary mpkc file, with or without parity, that is to be checked or copied.
///
/// Parity guards against accidents only. Whether the content is authentic takes a key to tell.
#[must_use]
pub struct Repairer<R> {
    source: CiphertextSource<R>,
    /// What the source has given already.
    start: Vec<u8>,
    threads: Threads,
}

impl<R: Read + Seek> Repairer<R> {
    /// Reads the start of the file. Where `input` can seek, a sector that gives a read error
    /// counts as a lost shard.
    pub fn new(input: R) -> Result<Self> {
        // Shards are looked for first, since a stray write can make the start look like anything.
        let mut input = Input::new(input, Some(R::seek));
        let (source, start) = match ShardHeader::find(&mut input)? {
            Some(head) => {
                let Start { source, prefix, .. } = Start::in_shards(input, head)?;
                (source, [MAGIC, &prefix[..]].concat())
            }
            None => {
                let (start, rest) = input.without_shards()?;
                check_header(&start)?;
                (CiphertextSource::Binary(rest), start.to_vec())
            }
        };
        Ok(Self { source, start, threads: Threads::default() })
    }
}

impl<R: Read> Repairer<R> {
    /// Caps the threads, as [`Encryptor::threads`](crate::Encryptor::threads) does.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Threads(threads), ..self }
    }

    /// The file's parity, if it has any.
    pub fn parity(&self) -> Option<Parity> {
        self.source.parity()
    }

    /// The log that any of the calls below fills.
    pub fn damage_log(&self) -> DamageLog {
        self.source.damage_log()
    }

    /// Checks every shard. It fails if the file has no parity, or more damage than can be repaired.
    pub fn check(self) -> Result<()> {
        self.head()?;
        self.copy_to(Sink::Binary(io::sink())).map(drop)
    }

    /// Writes the file as it was before any damage, byte for byte, and returns the flushed output.
    pub fn repair<W: Write>(self, output: W) -> Result<W> {
        let shards = erasure::Writer::like(output, self.head()?, self.threads);
        self.copy_to(Sink::Parity(shards))
    }

    /// Writes the repaired file with this parity in place of its own, and returns the flushed output.
    /// With `None`, that is a file of version 1.
    pub fn set_parity<W: Write>(self, parity: Option<Parity>, output: W) -> Result<W> {
        let sink = match parity {
            Some(parity) => Sink::Parity(erasure::Writer::new(output, parity, self.threads)?),
            None => Sink::Binary(output),
        };
        self.copy_to(sink)
    }

    fn head(&self) -> Result<erasure::ShardHeader> {
        let CiphertextSource::Parity(shards) = &self.source else { return Err(Error::NoParity) };
        Ok(shards.head())
    }

    fn copy_to<W: Write>(mut self, mut sink: Sink<W>) -> Result<W> {
        self.source.set_threads(self.threads);
        let has_parity = self.source.parity().is_some();
        let mut input = self.start.as_slice().chain(self.source);
        let mut buffer = vec![0; 256 << 10];
        let mut offset = 0;
        loop {
            let count = read_full(&mut input, &mut buffer)?;
            // These are the remains of a file with parity, which new parity would pass off as valid.
            if !has_parity && erasure::contains_valid_shard(&buffer[..count], offset) {
                return Err(Error::NoValidShard);
            }
            sink.write_all(&buffer[..count]).map_err(Error::writing)?;
            offset += count as u64;
            if count < buffer.len() {
                return sink.finish();
            }
        }
    }
}

/// Refuses the start of anything but a binary mpkc file. It is longer than a header can be.
fn check_header(start: &[u8]) -> Result<()> {
    let Start { source, is_age, prefix } = Start::read(start, None, Armor::Either)?;
    if is_age || source.is_armored() {
        return Err(Error::BadArgument(Reason::CannotHaveParity));
    }
    Header::read_after_magic(&mut prefix.as_slice().chain(source)).map(drop)
}

debug_fields!(Repairer<R>);
