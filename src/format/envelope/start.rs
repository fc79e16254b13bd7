//! Tells an encrypted file's format and outer form by how it starts.

use std::io::Read;

use super::CiphertextSource;
use crate::crypto::header::{KNOWN_FLAGS, MAGIC, VERSION};
use crate::error::{DetectedFormat, Error, Result};
use crate::format::armor::Armor;
use crate::format::armor::Label;
use crate::format::armor::MessageReader;
use crate::format::armor::Scanner;
use crate::format::erasure::{self, Input, SeekFn, ShardHeader};
use crate::text::Decoder;
use crate::text::recognize::AGE_MAGIC;

/// The magic, the version and the flags.
const START_LEN: usize = MAGIC.len() + 2;

/// A file that has been read past the magic of its format.
pub(crate) struct Start<R> {
    pub(crate) source: CiphertextSource<R>,
    pub(crate) is_age: bool,
    /// The bytes after an mpkc magic that have already been read from the source.
    pub(crate) prefix: Vec<u8>,
}

impl<R: Read> Start<R> {
    /// With `seek`, a file with parity is read on past a sector that gives an error, and is found
    /// even where the start of another file was written over its own.
    pub(crate) fn read(input: R, seek: Option<SeekFn<R>>, armor: Armor) -> Result<Self> {
        let mut input = Input::new(input, seek);
        let start = read_start(&mut input.reread())?;
        let after_magic = start.strip_prefix(MAGIC);
        if !matches!(after_magic, Some([erasure::VERSION, _]))
            && input.has_later_shard()?
            && let Some(head) = ShardHeader::find(&mut input)?
        {
            return Self::in_shards(input, head);
        }
        let is_version_1 =
            matches!(after_magic, Some([VERSION, flags]) if flags & !KNOWN_FLAGS == 0);
        if is_version_1 || start == AGE_MAGIC {
            return Ok(Self::new(CiphertextSource::Binary(input.without_shards()?.1), &start));
        }
        // Armor comes first, since the search for a shard reads far more than a message may have.
        let mut not_armor = None;
        if after_magic.is_none() {
            not_armor =
                MessageReader::find(Scanner::new(Decoder::new(input.reread()), armor)).err();
            if not_armor.is_none() {
                let (seen, rest) = input.without_shards()?;
                return Self::in_armor(Scanner::new(Decoder::resume(&seen, rest), armor));
            }
        }
        if let Some(head) = ShardHeader::find(&mut input)? {
            return Self::in_shards(input, head);
        }
        let (_, rest) = input.without_shards()?;
        match (not_armor, after_magic) {
            (Some(error), _) => Err(error),
            (None, Some([erasure::VERSION, ..])) => Err(Error::NoValidShard),
            // The header's reader says what is wrong with the version or the flags.
            (None, _) => Ok(Self::new(CiphertextSource::Binary(rest), &start)),
        }
    }

    pub(crate) fn in_shards(input: Input<R>, head: ShardHeader) -> Result<Self> {
        let mut shards = erasure::Reader::new(input, head);
        let start = read_start(&mut shards)?;
        if !matches!(start.strip_prefix(MAGIC), Some([VERSION, _])) {
            return Err(Error::BadHeader("its shards do not hold a binary file of version 1"));
        }
        Ok(Self::new(CiphertextSource::Parity(Box::new(shards)), &start))
    }

    fn in_armor(scanner: Scanner<R>) -> Result<Self> {
        let mut message = MessageReader::find(scanner)?;
        let start = read_start(&mut message)?;
        let magic = if message.label == Label::Message { MAGIC } else { AGE_MAGIC };
        if !start.starts_with(magic) {
            return Err(Error::NotEncrypted(DetectedFormat::Unknown));
        }
        if start.get(MAGIC.len()) == Some(&erasure::VERSION) {
            return Err(Error::BadHeader("a file with parity cannot be armored"));
        }
        Ok(Self::new(CiphertextSource::Armored(Box::new(message)), &start))
    }

    fn new(source: CiphertextSource<R>, start: &[u8]) -> Self {
        let prefix = start.strip_prefix(MAGIC);
        Self { source, is_age: prefix.is_none(), prefix: prefix.unwrap_or_default().to_vec() }
    }
}

/// Reads enough to tell the formats apart. An input that ends inside a magic is truncated.
fn read_start(input: &mut impl Read) -> Result<Vec<u8>> {
    let mut start = Vec::new();
    input.take(START_LEN as u64).read_to_end(&mut start)?;
    if start == AGE_MAGIC[..START_LEN] {
        input.take((AGE_MAGIC.len() - START_LEN) as u64).read_to_end(&mut start)?;
    }
    let is_cut = |magic: &[u8]| start.len() < magic.len() && magic.starts_with(&start);
    if (!start.is_empty() && is_cut(MAGIC)) || (start.len() >= MAGIC.len() && is_cut(AGE_MAGIC)) {
        return Err(Error::Truncated(start.len() as u64));
    }
    Ok(start)
}
