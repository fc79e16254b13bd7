//! The header: read here within limits, then parsed and authenticated by the `age` crate.
//!
//! The crate's own reader has no limit, and parses all that it has again after each line.

use std::cell::OnceCell;
use std::io::{self, BufRead, Read};

use age::DecryptError::{DecryptionFailed, InvalidMac, Io, NoMatchingKeys};

use super::file_key::{AgeFileKey, KeyCapture};
use crate::error::{Error, Result};
use crate::io::read_full;
use crate::reason::Reason;
use crate::secret::random;
use crate::secret::wiping_stack;
use crate::text::recognize::AGE_MAGIC;

pub(super) const MAX_STANZAS: usize = 1024;
const MAX_LEN: usize = 2 << 20;
const MAX_LINES: usize = 4096;

/// The length of the payload's nonce, which follows the header.
const NONCE_LEN: usize = 16;

const MALFORMED: Error = Error::BadHeader("it breaks the rules of age's format");

pub(super) const MIXED: Error = Error::BadArgument(Reason::Other(
    "these age recipients cannot share a file: post-quantum keys do not mix with classic ones",
));

/// A header that follows the format's rules. Only a file key authenticates it.
pub(super) struct Header {
    /// The header and the nonce.
    bytes: Vec<u8>,
    pub(super) stanzas: Vec<Stanza>,
}

/// What a stanza shows to anyone.
pub(super) struct Stanza {
    pub(super) kind: String,
    /// The first two arguments, which are all that the known kinds have.
    pub(super) arguments: Vec<String>,
}

impl Header {
    /// Wraps a new key for each recipient, and reads the header back, so that we write none that
    /// is past our own limits.
    pub(super) fn generate(recipients: &[&dyn age::Recipient]) -> Result<(Self, AgeFileKey)> {
        // The crate panics where the system has no randomness.
        random::<1>()?;
        let seen = OnceCell::new();
        let wrapping: Vec<_> =
            recipients.iter().map(|&inner| KeyCapture { inner, seen: &seen }).collect();
        let mut bytes = Vec::new();
        wiping_stack(|| {
            let encryptor = age::Encryptor::with_recipients(wrapping.iter().map(|each| each as _))
                .map_err(|error| match error {
                    age::EncryptError::Io(ours) => Error::from(ours),
                    _ => MIXED,
                })?;
            encryptor.wrap_output(&mut bytes).map(drop).map_err(Error::writing)
        })?;
        let header = Self::read_after_magic(&mut &bytes[AGE_MAGIC.len()..])?;
        Ok((header, seen.into_inner().ok_or(Error::NoRecipients)?))
    }

    /// Reads the rest of the header, and the nonce.
    pub(super) fn read_after_magic(input: &mut impl BufRead) -> Result<Self> {
        let mut header = Self { bytes: AGE_MAGIC.to_vec(), stanzas: Vec::new() };
        match header.read_line(input)? {
            b"v1\n" => {}
            [b'v', b'1', b'\r', ..] => return Err(Error::TextConversion),
            _ => return Err(Error::BadHeader("it names another version of age's format than v1")),
        }
        header.read_stanzas(input)?;

        let mut nonce = [0; NONCE_LEN];
        let len = read_full(input, &mut nonce)?;
        header.bytes.extend(&nonce[..len]);
        if len < NONCE_LEN {
            return Err(Error::Truncated(header.bytes.len() as u64));
        }
        header.parse()?;
        Ok(header)
    }

    /// The header and the nonce, as they stand in the file.
    pub(super) fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub(super) fn nonce(&self) -> &[u8] {
        &self.bytes[self.bytes.len() - NONCE_LEN..]
    }

    pub(super) fn has(&self, kind: &str) -> bool {
        self.stanzas.iter().any(|stanza| stanza.kind == kind)
    }

    /// The key that one of the identities unwraps, once it has authenticated the header.
    pub(super) fn file_key(&self, identities: &[&dyn age::Identity]) -> Result<AgeFileKey> {
        let seen = OnceCell::new();
        let unwrapping: Vec<_> =
            identities.iter().map(|&inner| KeyCapture { inner, seen: &seen }).collect();
        // Only this call checks the MAC. The serial reader that it returns is of no use to us.
        let parsed = self.parse()?;
        match wiping_stack(|| parsed.decrypt(unwrapping.iter().map(|each| each as _)).map(drop)) {
            Ok(()) => seen.into_inner().ok_or(Error::NoKeyFits),
            Err(NoMatchingKeys | DecryptionFailed) => Err(Error::NoKeyFits),
            Err(InvalidMac) => Err(Error::BadHeader("it does not match its MAC")),
            Err(Io(ours)) => Err(Error::from(ours)),
            Err(_) => Err(MALFORMED),
        }
    }

    /// Reads up to the end of the line with the MAC.
    fn read_stanzas(&mut self, input: &mut impl BufRead) -> Result<()> {
        for _ in 2..=MAX_LINES {
            let line = self.read_line(input)?;
            if line.starts_with(b"---") {
                return Ok(());
            }
            let Some(words) = line.strip_prefix(b"-> ") else { continue };
            let stanza = Stanza::from_words(words);
            if self.stanzas.len() == MAX_STANZAS {
                return Err(Error::Limit("a header has at most 1,024 stanzas"));
            }
            self.stanzas.push(stanza);
        }
        Err(Error::Limit("an age header has at most 4,096 lines"))
    }

    fn read_line(&mut self, input: &mut impl BufRead) -> Result<&[u8]> {
        let start = self.bytes.len();
        input.take((MAX_LEN - start) as u64).read_until(b'\n', &mut self.bytes)?;
        let line = &self.bytes[start..];
        // Otherwise a damaged last line would have the payload read as more of the header.
        if !line.is_ascii() {
            return Err(MALFORMED);
        }
        if line.ends_with(b"\n") {
            return Ok(line);
        }
        if self.bytes.len() == MAX_LEN {
            return Err(Error::Limit("a header is at most 2 MiB"));
        }
        Err(Error::TruncatedOrDamaged(self.bytes.len() as u64))
    }

    fn parse(&self) -> Result<age::Decryptor<BufferedHeader<'_>>> {
        age::Decryptor::new_buffered(BufferedHeader(&self.bytes)).map_err(|_| MALFORMED)
    }
}

impl Stanza {
    fn from_words(words: &[u8]) -> Self {
        let words = String::from_utf8_lossy(words);
        let mut words = words.split_ascii_whitespace().map(str::to_owned);
        Self { kind: words.next().unwrap_or_default(), arguments: words.take(2).collect() }
    }

    /// Whether it is one of those that writers add only to keep readers tolerant.
    pub(super) fn is_grease(&self) -> bool {
        self.kind == "grease" || self.kind.ends_with("-grease")
    }
}

/// A header and its nonce. When asked for a line it gives the whole header, so that the crate
/// parses only once.
struct BufferedHeader<'a>(&'a [u8]);

impl Read for BufferedHeader<'_> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.0.read(bytes)
    }
}

impl BufRead for BufferedHeader<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        Ok(self.0)
    }

    fn consume(&mut self, len: usize) {
        self.0.consume(len);
    }

    fn read_until(&mut self, _: u8, bytes: &mut Vec<u8>) -> io::Result<usize> {
        let len = self.0.len().saturating_sub(NONCE_LEN);
        bytes.extend(&self.0[..len]);
        self.consume(len);
        Ok(len)
    }
}
