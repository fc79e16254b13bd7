//! The header: its bytes, and one file for each type of stanza. Format section 4.

mod file_key;
mod hybrid;
mod matrix;
pub(crate) mod passphrase;
mod record;
mod unwrap;
mod wrap;

pub use file_key::NativeFileKey;
pub use passphrase::PassphraseCost;
pub(crate) use wrap::Recipients;

use std::io::Read;
use std::ops::Range;

use sha2::{Digest, Sha256};

use crate::error::{Error, Result};
use crate::secret::Buffer;

/// The first bytes of every binary file.
pub(crate) const MAGIC: &[u8; 9] = b"\x89MPKC\r\n\x1a\n";

/// The version byte of a file without parity, and of the file inside one with parity.
pub(crate) const VERSION: u8 = 1;

const MAX_STANZAS: usize = 1024;
const MAX_LEN: usize = 2 << 20;

/// Stanzas are handed to threads in groups of this many, so a small header starts no thread.
const GROUP_LEN: usize = 8;

const SIGNED: u8 = 0x01;
const DIRECTORY: u8 = 0x02;
const COMPRESSED: u8 = 0x04;
const PADDED: u8 = 0x08;

/// All flags that this release knows.
pub(crate) const KNOWN_FLAGS: u8 = SIGNED | DIRECTORY | COMPRESSED | PADDED;

/// What the header says about the content.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Flags {
    pub(crate) signed: bool,
    pub(crate) directory: bool,
    pub(crate) compressed: bool,
    pub(crate) padded: bool,
}

/// The known types of stanza that hold the file key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Hybrid = 1,
    Passphrase = 2,
    MatrixOnly = 3,
}

/// A header that follows the format's rules. Only the payload's commitment authenticates it.
pub(crate) struct Header {
    bytes: Buffer,
    pub(crate) flags: Flags,
    /// The type of the known stanzas, of which a header can have only one.
    pub(crate) kind: Option<Kind>,
    /// The bodies of the known stanzas.
    bodies: Vec<Range<usize>>,
    /// The bodies of the stanzas of type 4. A valid header has at most one.
    records: Vec<Range<usize>>,
    pub(crate) unknown_stanzas: usize,
}

impl Flags {
    /// Whether the payload carries a block stream in place of the content.
    pub(crate) fn has_blocks(self) -> bool {
        self.compressed || self.padded
    }

    fn from_byte(byte: u8) -> Result<Self> {
        let unknown = byte & !KNOWN_FLAGS;
        if unknown != 0 {
            return Err(Error::Flags(unknown));
        }
        Ok(Self {
            signed: byte & SIGNED != 0,
            directory: byte & DIRECTORY != 0,
            compressed: byte & COMPRESSED != 0,
            padded: byte & PADDED != 0,
        })
    }

    fn to_byte(self) -> u8 {
        u8::from(self.signed) * SIGNED
            + u8::from(self.directory) * DIRECTORY
            + u8::from(self.compressed) * COMPRESSED
            + u8::from(self.padded) * PADDED
    }
}

impl Kind {
    fn from_byte(byte: u8) -> Option<Self> {
        [Self::Hybrid, Self::Passphrase, Self::MatrixOnly].into_iter().find(|k| *k as u8 == byte)
    }

    fn body_len(self) -> usize {
        match self {
            Self::Hybrid => hybrid::BODY_LEN,
            Self::Passphrase => passphrase::BODY_LEN,
            Self::MatrixOnly => matrix::BODY_LEN,
        }
    }
}

impl Header {
    /// Builds a header and reads it back, so that the writer follows the same rules as the reader.
    fn new(flags: Flags, kind: Kind, bodies: &[Vec<u8>], record: Option<Vec<u8>>) -> Result<Self> {
        let mut stanzas: Vec<_> = bodies.iter().map(|body| (kind as u8, body)).collect();
        stanzas.extend(record.as_ref().map(|body| (record::TYPE, body)));
        let length = |len: usize| u16::try_from(len).unwrap_or(u16::MAX).to_be_bytes();
        let mut bytes = [[VERSION, flags.to_byte()], length(stanzas.len())].concat();
        for (stanza_type, body) in stanzas {
            bytes.push(stanza_type);
            bytes.extend(length(body.len()));
            bytes.extend(body);
        }
        Self::read_after_magic(&mut &bytes[..])
    }

    /// Reads no byte past the header, and checks each length before it reads that much.
    pub(crate) fn read_after_magic(input: &mut impl Read) -> Result<Self> {
        let mut bytes = Buffer::concat(&[MAGIC]);
        match take(&mut bytes, input)? {
            [VERSION] => {}
            [version] => return Err(Error::Version(version)),
        }
        // Check the flags before reading on: if they are unknown, the caller has already used up
        // the input in a search for parity shards.
        let [flags] = take(&mut bytes, input)?;
        let flags = Flags::from_byte(flags)?;
        let count = match u16::from_be_bytes(take(&mut bytes, input)?).into() {
            0 => return Err(Error::BadHeader("it has no stanzas")),
            count @ 1..=MAX_STANZAS => count,
            _ => return Err(Error::Limit("a header has at most 1,024 stanzas")),
        };

        // Reserve room for hybrid stanzas, the usual case. Even 1,024 of them fit in `MAX_LEN`.
        bytes.reserve(bytes.len() + count * (3 + hybrid::BODY_LEN));
        let mut kinds = Vec::new();
        let mut bodies = Vec::new();
        let mut records = Vec::new();
        for _ in 0..count {
            let [stanza_type, len @ ..] = take::<3>(&mut bytes, input)?;
            let kind = Kind::from_byte(stanza_type);
            let len = u16::from_be_bytes(len).into();
            if kind.is_some_and(|kind| kind.body_len() != len) {
                return Err(Error::BadHeader("a stanza has the wrong length for its type"));
            }
            let body = extend(&mut bytes, input, len)?;
            if kind.is_some() {
                bodies.push(body);
            } else if stanza_type == record::TYPE {
                records.push(body);
            }
            kinds.push(kind);
        }
        // A file is only as secret as its weakest stanza, so weak types are never mixed with others.
        if kinds.contains(&Some(Kind::Passphrase)) && count > 1 {
            return Err(Error::BadHeader("a passphrase stanza must stand alone"));
        }
        if kinds.contains(&Some(Kind::MatrixOnly)) && kinds.iter().any(|kind| *kind != kinds[0]) {
            return Err(Error::BadHeader("a matrix-only stanza is mixed with another type"));
        }
        let kind = kinds.into_iter().flatten().next();
        let unknown_stanzas = count - bodies.len() - records.len();
        Ok(Self { bytes, flags, kind, bodies, records, unknown_stanzas })
    }

    pub(crate) fn has_record(&self) -> bool {
        !self.records.is_empty()
    }

    pub(crate) fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub(crate) fn hash(&self) -> [u8; 32] {
        Sha256::digest(&*self.bytes).into()
    }

    /// The bodies of the known stanzas, in order. Each has its type's length.
    pub(crate) fn bodies(&self) -> Vec<&[u8]> {
        self.bodies.iter().map(|range| &self.bytes[range.clone()]).collect()
    }
}

fn take<const LEN: usize>(bytes: &mut Buffer, input: &mut impl Read) -> Result<[u8; LEN]> {
    let range = extend(bytes, input, LEN)?;
    Ok(std::array::from_fn(|index| bytes[range.start + index]))
}

fn extend(bytes: &mut Buffer, input: &mut impl Read, len: usize) -> Result<Range<usize>> {
    let range = bytes.len()..bytes.len() + len;
    if range.end > MAX_LEN {
        return Err(Error::Limit("a header is at most 2 MiB"));
    }
    match bytes.fill(range.clone(), input)? {
        count if count < len => Err(Error::TruncatedOrDamaged((range.start + count) as u64)),
        _ => Ok(range),
    }
}
