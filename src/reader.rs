//! The content of an opened file, and what the user should be told about that file.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;

use crate::crypto::header::Flags;
use crate::crypto::payload::{self, VerifiedKey};
use crate::decrypt::Info;
use crate::error::Result;
use crate::fingerprint::Fingerprint;
use crate::format::age::AgeReader;
use crate::format::compression;
use crate::format::envelope::CiphertextSource;
use crate::format::erasure::DamageLog;
use crate::io::Threads;
use crate::keys::PublicKey;
use crate::notice::Notice;
use crate::policy::Recipients;

/// The content of an encrypted file. Made by [`Decryptor::open`](crate::Decryptor::open).
///
/// It releases no byte before that byte is authenticated and, in a signed file, verified. The
/// content is complete only once reading has reached the end without an error. After an error, every
/// call fails.
///
/// [`Read`] works on the caller's thread, and [`copy_to`](Self::copy_to) on all cores. After a seek
/// in a compressed file, `Read` also has other threads expand the next blocks.
pub struct Reader<R> {
    pub(crate) layer: Layer<R>,
    pub(crate) info: Info,
    pub(crate) record: Option<Vec<Fingerprint>>,
    /// The key that opened the file.
    pub(crate) recipient: Option<PublicKey>,
    pub(crate) damage_log: DamageLog,
}

/// The key whose signature has been verified. Only that check makes one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct VerifiedSigner(PublicKey);

pub(crate) enum Layer<R> {
    Payload(Box<payload::Reader<CiphertextSource<R>>>),
    Blocks(Box<compression::Reader<CiphertextSource<R>>>),
    Age(Box<AgeReader<R>>),
}

/// Makes the same call on whichever layer gives the content.
macro_rules! on_layer {
    ($self:ident.$($call:tt)*) => {
        match &mut $self.layer {
            Layer::Payload(reader) => reader.$($call)*,
            Layer::Blocks(reader) => reader.$($call)*,
            Layer::Age(reader) => reader.$($call)*,
        }
    };
}

impl<R: Read> Reader<R> {
    /// Decrypts the rest of the content into `output` on all cores, flushes it, and returns the number
    /// of bytes. After an error, `output` has received an authenticated prefix.
    ///
    /// Threads start and end as in [`Encryptor::encrypt`](crate::Encryptor::encrypt).
    pub fn copy_to(&mut self, output: impl Write + Send) -> Result<u64>
    where
        R: Send,
    {
        on_layer!(self.copy_to(output))
    }

    /// Authenticates the next part of the content without consuming it. The signer of a signed file
    /// is known afterwards.
    pub fn prefetch(&mut self) -> Result<()> {
        on_layer!(self.prefetch())
    }

    /// What the header says, now authenticated.
    pub fn info(&self) -> Info {
        self.info
    }

    /// Who signed what has been released. It is `None` in an unsigned file, before the first
    /// signature has been checked, and after an error.
    pub fn signer(&self) -> Option<VerifiedSigner> {
        let key = match &self.layer {
            Layer::Payload(payload) => payload.position().ok().and(payload.opener.signer()),
            Layer::Blocks(blocks) => {
                blocks.position().ok().and(blocks.source.stream.opener.signer())
            }
            Layer::Age(_) => None,
        };
        key.map(VerifiedSigner::new)
    }

    /// Who can open the file, as far as it tells. Only someone who could read the content can have
    /// written a record of that, but it is no more than their claim.
    pub fn recipients(&self) -> Recipients {
        Recipients::new(self.info, self.record.as_deref(), self.recipient.as_ref())
    }

    /// What the user should be told about the header, the signer and corrected damage. Call it after
    /// reading, also after an error.
    pub fn notices(&self) -> Vec<Notice> {
        let mut notices = Notice::about_container(self.info, &self.damage_log);
        if self.info.records_readers && self.record.is_none() {
            notices.push(Notice::InvalidRecord);
        }
        notices.extend(self.signer().map(Notice::Signed));
        notices
    }
}

impl<R: Read + Seek> Reader<R> {
    /// The length of the content, authenticated by reading the end of the file.
    ///
    /// Like seeking, this fails on armor with [`ArmorSeek`](crate::Error::ArmorSeek), and the reader
    /// stays usable.
    pub fn content_len(&mut self) -> Result<u64> {
        on_layer!(self.content_len())
    }

    /// Like [`copy_to`](Self::copy_to), for the part of the content that lies in `range`. It reads
    /// only that part and the end of the file, and leaves the position after the part.
    pub fn copy_range_to(&mut self, range: Range<u64>, output: impl Write + Send) -> Result<u64>
    where
        R: Send,
    {
        on_layer!(self.copy_range_to(range, output))
    }
}

impl<R: Read> Read for Reader<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        on_layer!(self.read(bytes))
    }
}

/// The first seek reads the end of the file, so a truncated file fails here.
impl<R: Read + Seek> Seek for Reader<R> {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        on_layer!(self.seek(target))
    }

    fn stream_position(&mut self) -> io::Result<u64> {
        on_layer!(self.stream_position())
    }
}

debug_fields!(Reader<R>, info);

impl VerifiedSigner {
    pub(crate) fn new(key: &VerifiedKey) -> Self {
        Self(PublicKey::from_native(key.public_key().clone()))
    }

    /// The key that signed.
    pub fn public_key(&self) -> &PublicKey {
        &self.0
    }
}

impl<R: Read> Layer<R> {
    pub(crate) fn new(
        payload: payload::Reader<CiphertextSource<R>>,
        flags: Flags,
        threads: Threads,
    ) -> Self {
        if flags.has_blocks() {
            Self::Blocks(Box::new(compression::open(payload, flags, threads)))
        } else {
            Self::Payload(Box::new(payload))
        }
    }
}
