//! Reads the header of a file in age's format, finds its file key, and opens its payload.

use std::io::{BufReader, Read};

use super::file_key::{AgeFileKey, FixedKeyIdentity};
use super::header::Header;
use super::keys::{AgeIdentity, PostQuantum, Recipient};
use super::passphrase;
use super::payload::{self, AgeReader, PayloadKey};
use super::prompts::Prompter;
use crate::crypto::keys::Passphrase;
use crate::error::Result;
use crate::format::envelope::CiphertextSource;
use crate::io::Threads;
use crate::io::reader::Fetcher;

/// How much of the header is read at once. What is left over must be less than a chunk.
const PREFETCH_LEN: usize = 8 << 10;

/// A file in age's format whose header has been read.
pub(crate) struct AgeDecryptor<R> {
    fetcher: Fetcher<CiphertextSource<R>>,
    pub(super) header: Header,
    pub(crate) by_passphrase: bool,
}

impl<R: Read> AgeDecryptor<R> {
    /// For a source that has been read past the magic. The header may have 2 MiB, 1,024 stanzas and
    /// 4,096 lines, and ask 1 GiB for scrypt.
    pub(crate) fn after_magic(source: CiphertextSource<R>) -> Result<Self> {
        let mut source = BufReader::with_capacity(PREFETCH_LEN, source);
        let header = Header::read_after_magic(&mut source)?;
        let prefix = source.buffer().to_vec();
        Ok(Self {
            fetcher: Fetcher::new(source.into_inner(), header.as_bytes().len() as u64, prefix),
            by_passphrase: passphrase::work_factor(&header)?.is_some(),
            header,
        })
    }

    /// Returns the content. The key of another file is refused.
    pub(crate) fn open(self, key: &AgeFileKey, threads: Threads) -> Result<AgeReader<R>> {
        let key = self.header.file_key(&[&FixedKeyIdentity(key)])?;
        Ok(payload::open(self.fetcher, PayloadKey::derive(&self.header, &key), threads))
    }
}

impl<R> AgeDecryptor<R> {
    /// The type of each stanza, grease aside.
    pub(crate) fn stanza_types(&self) -> impl Iterator<Item = &str> {
        self.header.stanzas.iter().filter(|stanza| !stanza.is_grease()).map(|stanza| &*stanza.kind)
    }

    pub(crate) fn is_post_quantum(&self) -> Option<bool> {
        PostQuantum::weakest(self.stanza_types().map(PostQuantum::of_stanza))
    }

    /// Tries each stanza with each key of an identity, and authenticates the header. The
    /// identity's plugins run only if none of its other keys fits.
    pub(crate) fn key_from_identity(
        &self,
        identity: &AgeIdentity,
        prompter: &Prompter,
    ) -> Result<AgeFileKey> {
        identity.file_key(&self.header, prompter)
    }

    /// Which of an identity's public keys the file is encrypted to. No plugin is asked.
    pub(crate) fn recipient_in(&self, identity: &AgeIdentity) -> Option<Recipient> {
        identity.recipient_in(&self.header)
    }

    /// Tries a passphrase as it was typed, and authenticates the header.
    pub(crate) fn key_from_passphrase(&self, passphrase: &Passphrase) -> Result<AgeFileKey> {
        passphrase::file_key(&self.header, passphrase)
    }
}
