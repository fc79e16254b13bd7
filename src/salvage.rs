//! Saves what can still be authenticated of a damaged file.

use std::io::{Read, Seek};
use std::ops::Range;

use crate::crypto::payload::TrailingBytes;
use crate::crypto::{Flags, Salvager};
use crate::error::{Error, Result};
use crate::format::compression;
use crate::reader::VerifiedSigner;

/// What [`Decryptor::salvage`](crate::Decryptor::salvage) found.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Salvaged {
    /// The number of bytes that were saved.
    pub saved: u64,
    /// The parts of the content that are lost, in order, as far as its end is known.
    pub lost: Vec<Range<u64>>,
    /// The length of the content, unless the end of the file is lost.
    pub content_len: Option<u64>,
    /// Who signed all that was saved.
    pub signer: Option<VerifiedSigner>,
    /// The bytes after the end of a file without parity, which were ignored.
    pub trailing_bytes: Option<TrailingBytes>,
}

impl Salvaged {
    /// Whether all of the content was saved.
    pub fn is_complete(&self) -> bool {
        self.content_len == Some(self.saved)
    }
}

pub(crate) fn run<R: Read + Seek>(
    mut salvager: Salvager<R>,
    flags: Flags,
    mut save: impl FnMut(u64, &[u8]) -> Result<()>,
) -> Result<Salvaged> {
    let mut found = Salvaged::default();
    let mut end = 0;
    let count_and_save = |offset: u64, bytes: &[u8]| {
        if offset > end {
            found.lost.push(end..offset);
        }
        end = offset + bytes.len() as u64;
        found.saved += bytes.len() as u64;
        save(offset, bytes)
    };
    found.content_len = if flags.has_blocks() {
        compression::salvage(&mut salvager, flags, count_and_save)?
    } else {
        salvager.each_part(0..u64::MAX, count_and_save)?;
        salvager.len
    };
    if let Some(len) = found.content_len
        && len > end
    {
        found.lost.push(end..len);
    }
    if found.saved == 0 && !found.is_complete() {
        return Err(Error::NothingSaved);
    }
    found.trailing_bytes = salvager.trailing_bytes.take();
    Ok(Salvaged { signer: salvager.signer().map(VerifiedSigner::new), ..found })
}
