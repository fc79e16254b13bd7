//! Chooses recipients and options, and stacks the layers that write a file in either format.

use std::io::{Read, Write};
use std::sync::Arc;

use crate::crypto::header::{self, Flags};
use crate::crypto::keys::Passphrase;
use crate::crypto::payload;
use crate::error::{Error, Result};
use crate::format::age::{AgeRecipients, Prompter, Prompts};
use crate::format::armor::BlockWriter;
use crate::format::armor::Label;
use crate::format::compression;
use crate::format::envelope::Sink;
use crate::format::erasure::{self, Parity};
use crate::io::Threads;
use crate::keys::{Format, Identity, PublicKey};
use crate::reason::Reason;
use crate::writer::Writer;

/// Encrypts any number of files to the same recipients, each under a fresh file key.
///
/// mpkc keys give mpkc's format, and age and SSH keys give age's, which has no option but armor.
#[derive(Clone, Debug)]
#[must_use]
pub struct Encryptor {
    recipients: Recipients,
    signer: Option<Identity>,
    pub(crate) options: Options,
    prompter: Prompter,
}

#[derive(Clone, Debug)]
enum Recipients {
    Native(header::Recipients),
    Age(AgeRecipients),
}

/// How a file is written, whomever it is for. [`Encryptor`] has a setter for each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Options {
    /// Whether the file is text.
    pub armor: bool,
    /// Whether the content is a directory's archive.
    pub directory: bool,
    /// The level of compression, from 1 to 19, if the content is compressed.
    pub compression_level: Option<u8>,
    /// Whether the content is padded.
    pub pad: bool,
    /// The file's parity.
    pub parity: Option<Parity>,
    /// Whether the file has a record of its recipients.
    pub record_readers: bool,
    /// The cap on threads, or 0 for one for each core.
    pub threads: usize,
}

impl Options {
    /// The level of [`Encryptor::compress`].
    pub const DEFAULT_COMPRESSION_LEVEL: u8 = 3;

    /// Refuses options that are out of range, conflict, or do not exist in `format`.
    pub fn check(&self, format: Format) -> Result<()> {
        let native_only = [
            (self.compression_level.is_some(), "compression"),
            (self.pad, "padding"),
            (self.parity.is_some(), "parity"),
            (self.record_readers, "record of its readers"),
        ];
        if let Some((_, option)) =
            native_only.iter().find(|(is_set, _)| *is_set && format == Format::Age)
        {
            return Err(Error::NotInAge(option));
        }
        if self.compression_level.is_some_and(|level| !compression::LEVELS.contains(&level)) {
            return Err(Error::BadArgument(Reason::Other(
                "the compression level must be from 1 to 19",
            )));
        }
        if self.armor && self.parity.is_some() {
            return Err(Error::ArmorWithParity);
        }
        Ok(())
    }
}

impl Encryptor {
    /// Encrypts to 1 to 1,024 mpkc keys, or to 1 to 1,023 age and SSH keys. A repeated key counts
    /// once, and a mix of both kinds is [`Error::MixedKeys`].
    pub fn new<'a>(recipients: impl IntoIterator<Item = &'a PublicKey>) -> Result<Self> {
        let keys: Vec<_> = recipients.into_iter().collect();
        Ok(Self::from_recipients(
            match keys.iter().map(|key| key.as_native()).collect::<Option<Vec<_>>>() {
                Some(keys) => Recipients::Native(header::Recipients::keys(keys)?),
                None => {
                    let keys =
                        keys.into_iter().map(PublicKey::require_age).collect::<Result<Vec<_>>>()?;
                    Recipients::Age(AgeRecipients::new(keys)?)
                }
            },
        ))
    }

    /// Encrypts with a passphrase, in mpkc's format. Each file costs one run of Argon2id over 256 MiB.
    pub fn with_passphrase(passphrase: &Passphrase) -> Self {
        Self::with_passphrase_in(Format::Mpkc, passphrase)
    }

    /// The same in either format. age's costs one run of scrypt over 256 MiB.
    pub fn with_passphrase_in(format: Format, passphrase: &Passphrase) -> Self {
        Self::from_recipients(match format {
            Format::Mpkc => Recipients::Native(header::Recipients::Passphrase(passphrase.clone())),
            Format::Age => Recipients::Age(AgeRecipients::Passphrase(passphrase.clone())),
        })
    }

    /// Uses the matrix exchange with no outer layer, to study the paper. **Anyone who has a
    /// recipient's public key can read the file.**
    pub fn insecure_matrix_only<'a>(
        recipients: impl IntoIterator<Item = &'a PublicKey>,
    ) -> Result<Self> {
        let keys = recipients.into_iter().map(PublicKey::as_native).collect::<Option<Vec<_>>>();
        let keys = keys.ok_or(Error::NotInAge("matrix exchange"))?;
        Ok(Self::from_recipients(Recipients::Native(header::Recipients::matrix_only(keys)?)))
    }

    /// Sets all options at once, unless [`Options::check`] refuses them.
    pub fn options(self, options: Options) -> Result<Self> {
        options.check(self.format())?;
        Ok(Self { options, ..self })
    }

    /// Signs the content as `signer`, which must be an mpkc key.
    pub fn sign(self, signer: &Identity) -> Self {
        Self { signer: Some(signer.clone()), ..self }
    }

    /// Whether to write text in place of binary.
    pub fn armor(mut self, armor: bool) -> Self {
        self.options.armor = armor;
        self
    }

    /// Whether to mark the content as a directory's tar stream. age's format has no such mark.
    pub fn directory(mut self, directory: bool) -> Self {
        self.options.directory = directory;
        self
    }

    /// Whether to compress the content with Zstandard, at level 3.
    ///
    /// The file's length then says how well the content compresses. That can give a secret away
    /// where someone else can put text of their own beside it.
    pub fn compress(mut self, compress: bool) -> Self {
        self.options.compression_level = compress.then_some(Options::DEFAULT_COMPRESSION_LEVEL);
        self
    }

    /// Compresses at this level, which must be from 1 to 19.
    pub fn compression_level(self, level: u8) -> Result<Self> {
        let options = Options { compression_level: Some(level), ..self.options };
        self.options(options)
    }

    /// Whether to blur the content's length, which adds at most 1 KiB or 6.25%.
    pub fn pad(mut self, pad: bool) -> Self {
        self.options.pad = pad;
        self
    }

    /// Whether to record the recipients' fingerprints in the file. Each recipient then learns who
    /// the others are, from [`Reader::recipients`](crate::Reader::recipients).
    ///
    /// Only a file for 2 to 1,023 keys gets a record: one key needs none, and 1,024 leave no room.
    /// A passphrase file and a matrix-only file never get one.
    pub fn record_readers(mut self, record_readers: bool) -> Self {
        self.options.record_readers = record_readers;
        self
    }

    /// Adds parity, with which a reader corrects damage. An armored file cannot have it.
    pub fn parity(mut self, parity: Option<Parity>) -> Self {
        self.options.parity = parity;
        self
    }

    /// Caps the threads. The default, 0, is one for each core; only a compression level above 3
    /// takes more than 8.
    pub fn threads(mut self, threads: usize) -> Self {
        self.options.threads = threads;
        self
    }

    /// Lets age's plugins reach the user. Without this, their questions go unanswered.
    pub fn prompts(self, prompts: Arc<dyn Prompts>) -> Self {
        Self { prompter: Prompter(Some(prompts)), ..self }
    }

    /// The format of the files.
    pub fn format(&self) -> Format {
        match self.recipients {
            Recipients::Native(_) => Format::Mpkc,
            Recipients::Age(_) => Format::Age,
        }
    }

    /// Whether the files are post-quantum, or `None` if that rests on a plugin.
    pub fn is_post_quantum(&self) -> Option<bool> {
        match &self.recipients {
            Recipients::Native(recipients) => {
                Some(!matches!(recipients, header::Recipients::MatrixOnly(_)))
            }
            Recipients::Age(recipients) => recipients.is_post_quantum(),
        }
    }

    /// Encrypts all of `input` on all cores, and returns the flushed `output`.
    ///
    /// A small input starts no thread. After a failure, the call returns once a read that is under
    /// way has; an input that can wait for ever should return `Interrupted` now and then.
    pub fn encrypt<W: Write + Send>(&self, input: impl Read + Send, output: W) -> Result<W> {
        let threads = Threads(self.options.threads);
        self.start(output, threads)?.finish_from(input, threads)
    }

    /// Starts a file in `output`, whose content is then written to the [`Writer`].
    pub fn writer<W: Write>(&self, output: W) -> Result<Writer<W>> {
        self.start(output, Threads(1))
    }

    /// Whether a record was asked for, and the header has no room for it.
    #[cfg(all(feature = "files", not(target_family = "wasm")))]
    pub(crate) fn exceeds_record_limit(&self) -> bool {
        self.options.record_readers
            && matches!(&self.recipients, Recipients::Native(header::Recipients::Keys(keys)) if keys.len() > 1023)
    }

    /// Writes nothing if the options are refused or a plugin fails.
    fn start<W: Write>(&self, output: W, parity_threads: Threads) -> Result<Writer<W>> {
        let Options { armor, directory, compression_level, pad, parity, record_readers, threads } =
            self.options;
        self.options.check(self.format())?;
        let label = if self.format() == Format::Age { Label::AgeMessage } else { Label::Message };
        let sink = match parity {
            Some(parity) => Sink::Parity(erasure::Writer::new(output, parity, parity_threads)?),
            None if armor => Sink::Armored(BlockWriter::new(output, label)),
            None => Sink::Binary(output),
        };
        match &self.recipients {
            Recipients::Age(_) if self.signer.is_some() => Err(Error::NotInAge("signature")),
            Recipients::Age(recipients) => {
                Ok(Writer::from_age(recipients.start_file(sink, &self.prompter)?))
            }
            Recipients::Native(recipients) => {
                let signer = self.signer.as_ref().map(Identity::require_native).transpose()?;
                let (signed, compressed) = (signer.is_some(), compression_level.is_some());
                let flags = Flags { signed, directory, compressed, padded: pad };
                let (header, file_key) =
                    recipients.new_header(flags, record_readers, Threads(threads))?;
                let payload = payload::Writer::new(sink, &header, &file_key, signer)?;
                Ok(Writer::new(payload, compression_level, flags))
            }
        }
    }

    fn from_recipients(recipients: Recipients) -> Self {
        Self {
            recipients,
            signer: None,
            options: Options::default(),
            prompter: Prompter::default(),
        }
    }
}
