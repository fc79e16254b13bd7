//! Reads what is intact of a damaged payload, in any order. Any damage loses the whole chunk
//! around it, or in a signed file the whole segment.

use std::io::{Read, Seek};
use std::ops::Range;

use super::open::{Batch, Opener};
use super::segment::{Binding, RequiredSigners, VerifiedKey};
use super::source::ChunkSource;
use super::trailing::{Search, TrailingBytes, find_trailing_bytes};
use crate::crypto::header::{Header, NativeFileKey};
use crate::error::{Error, Result};
use crate::io::reader::{Ciphertext, SeekSource};

pub(crate) struct Salvager<R> {
    source: ChunkSource<R>,
    opener: Opener,
    /// The last batch that was tried. It has no content if it is lost.
    batch: Batch,
    /// The most content that a file of this length could hold.
    capacity: u64,
    /// The length of the content, if its end is intact.
    pub(crate) len: Option<u64>,
    pub(crate) trailing_bytes: Option<TrailingBytes>,
}

impl<R: Read + Seek> Salvager<R> {
    /// Authenticates the header. `input` must stand just after it. With `signers`, one of those
    /// keys must have signed the file.
    pub(crate) fn new(
        input: R,
        header: &Header,
        file_key: &NativeFileKey,
        signers: Option<&RequiredSigners>,
    ) -> Result<Self>
    where
        R: Ciphertext,
    {
        let (mut source, mut opener) = ChunkSource::new(input, header, file_key)?;
        let mut sealed_len = source.fetcher.find_end()?;
        let trailing_bytes =
            find_trailing_bytes(&mut source.fetcher, &opener.key, sealed_len, Search::Exhaustive);
        if let Some(bytes) = &trailing_bytes {
            sealed_len = bytes.range.start - opener.origin;
            source.fetcher.set_end(sealed_len);
        }
        if header.flags.signed {
            source.fetcher.skip_to(0)?;
            let possible = match (source.read_signer(&opener), signers) {
                (Ok(named), Some(required)) => required.check(&named).map(|()| vec![named])?,
                (Ok(named), None) => vec![named],
                (Err(Error::BadSigner), _) => return Err(Error::BadSigner),
                (Err(_), Some(RequiredSigners(keys))) if !keys.is_empty() => keys.clone(),
                (Err(_), _) => return Err(Error::SignerLost),
            };
            let bind = |signer| Binding { header_hash: header.hash(), signer };
            opener.bindings = possible.into_iter().map(bind).collect();
        }
        let last = source.in_last_batch(sealed_len);
        let mut salvager = Self {
            source,
            opener,
            batch: Batch::default(),
            capacity: 0,
            len: None,
            trailing_bytes,
        };
        salvager.load(last);
        salvager.capacity = salvager.batch.span.end;
        Ok(salvager)
    }

    /// Who signed all that was intact.
    pub(crate) fn signer(&self) -> Option<&VerifiedKey> {
        self.opener.signer()
    }

    /// Hands what is intact of `range` to `save`, with the offset of each part.
    pub(crate) fn each_part(
        &mut self,
        range: Range<u64>,
        mut save: impl FnMut(u64, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let mut offset = range.start;
        while offset < range.end.min(self.capacity) {
            if !self.batch.span.contains(&offset) {
                self.load(offset);
            }
            let part = self.batch.part(offset..range.end);
            if !part.is_empty() {
                save(offset, part)?;
            }
            offset = self.batch.span.end;
        }
        Ok(())
    }

    /// Fills `bytes` from this offset, and says whether all of them are intact.
    pub(crate) fn read_at(&mut self, offset: u64, bytes: &mut [u8]) -> bool {
        let mut count = 0;
        let _ = self.each_part(offset..offset + bytes.len() as u64, |at, part| {
            bytes[(at - offset) as usize..][..part.len()].copy_from_slice(part);
            count += part.len();
            Ok(())
        });
        count == bytes.len()
    }

    /// Tries the batch with this offset. A sector that cannot be read is damage like any other.
    fn load(&mut self, offset: u64) {
        if self.source.read_at(offset, &self.opener, &mut self.batch).is_err() {
            self.batch.span = self.source.part_at(offset).1;
            self.batch.content = 0..0;
        } else if self.batch.is_last() {
            self.len = Some(self.batch.end());
        }
    }
}
