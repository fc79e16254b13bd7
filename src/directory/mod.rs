//! Directories as tar streams: format section 4.3.
//!
//! A [`Packer`] is the input to encrypt, and an [`Unpacker`] the output to decrypt to. An [`Archive`]
//! lists the entries or selects some, and a [`ArchiveSalvager`] restores what was salvaged.
//!
//! ```
//! use mpkc::directory::{Packer, Unpacker};
//! # let (from, to) = (tempfile::tempdir()?, tempfile::tempdir()?);
//! # let (from, to) = (from.path(), to.path());
//! # std::fs::write(from.join("note"), "hello")?;
//! # let bob = mpkc::Identity::generate()?;
//! let encryptor = mpkc::Encryptor::new([bob.public_key()])?.directory(true);
//! let file = encryptor.encrypt(Packer::new(from)?, Vec::new())?;
//!
//! let mut unpacker = Unpacker::new(to)?;
//! mpkc::decrypt(&file[..], &bob)?.copy_to(&mut unpacker)?;
//! unpacker.finish()?;
//! # assert_eq!(std::fs::read(to.join("note"))?, b"hello");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod account;
mod acl;
mod archive;
mod budget;
#[cfg(not(target_family = "wasm"))]
mod disk;
mod encode;
mod entry;
mod extended_metadata;
mod header;
mod parser;
mod paths;
mod pax;
mod report;
mod select;
#[cfg(all(feature = "files", not(target_family = "wasm")))]
mod selected_paths;
mod sparse;

#[cfg(not(target_family = "wasm"))]
pub(crate) use crate::notice::Notice;
pub use account::Account;
pub use archive::Archive;
#[cfg(not(target_family = "wasm"))]
pub use disk::*;
pub use encode::encode_archive;
pub use entry::{Entry, EntryKind};
pub use extended_metadata::Counts;
pub use report::Report;

pub(crate) use parser::{Event, Parser};
#[cfg(all(feature = "files", not(target_family = "wasm")))]
pub(crate) use selected_paths::SelectedPaths;
use sparse::{MapReader, MapRest, SparseMap};
pub(crate) use {acl::Acl, entry::Content, extended_metadata::ExtendedMetadata};
use {extended_metadata::MetadataKind, paths::Paths, pax::Overrides};

use crate::error::Error;
use crate::sys;

/// Tar's unit.
const BLOCK_LEN: usize = 512;

/// The longest long name or pax record.
const MAX_EXTENSION_LEN: usize = 64 << 10;

/// The most that the pax records of one entry take in a preserving archive.
const MAX_RECORDS_LEN: usize = 1 << 20;

/// The most names in a path: as many as fit in the longest path that Linux takes.
const MAX_DEPTH: usize = 2048;

/// The longest name that common file systems hold.
const MAX_NAME_LEN: usize = 255;

/// A name close to this one that Windows can hold. One that it can hold already stays as it is.
/// This is for WebAssembly, which cannot restore an archive and has to hand the entries on.
#[cfg(target_family = "wasm")]
pub fn name_for_windows(name: &str) -> String {
    sys::name_for_windows(name)
}

/// The zeros that follow `len` bytes of data.
fn padding(len: u64) -> usize {
    (len.wrapping_neg() % BLOCK_LEN as u64) as usize
}

/// Splits a path into its parent, empty at the root, and its last name.
pub(crate) fn split(path: &[u8]) -> (&[u8], &[u8]) {
    match path.iter().rposition(|&byte| byte == b'/') {
        Some(slash) => (&path[..slash], &path[slash + 1..]),
        None => (&[], path),
    }
}

#[cfg(not(target_family = "wasm"))]
pub(crate) fn join(parent: &[u8], name: &[u8]) -> Vec<u8> {
    if parent.is_empty() { name.to_vec() } else { [parent, name].join(&b'/') }
}

/// Where each name of a path ends: 1 and 4 for `a/bc`.
pub(crate) fn name_ends(path: &[u8]) -> impl Iterator<Item = usize> {
    (1..=path.len()).filter(|&end| path.get(end).is_none_or(|&byte| byte == b'/'))
}

/// `NAME.mark` for the first try, then `NAME.2.mark` and so on, with the name cut to fit.
fn marked(name: &[u8], mark: &str, attempt: u64) -> Vec<u8> {
    let suffix = if attempt == 1 { format!(".{mark}") } else { format!(".{attempt}.{mark}") };
    let mut len = name.len().min(MAX_NAME_LEN - suffix.len());
    if let Ok(text) = str::from_utf8(name) {
        len = text.floor_char_boundary(len);
    }
    [&name[..len], suffix.as_bytes()].concat()
}

fn names(path: &[u8]) -> impl Iterator<Item = &[u8]> {
    path.split(|&byte| byte == b'/').filter(|name| !name.is_empty())
}

const TRUNCATED_ERROR: &str = "it is truncated before its end marker";

const TOO_LONG: Error = Error::Limit("a long name or pax record in an archive is at most 64 KiB");
const TOO_MANY_RECORDS: Error =
    Error::Limit("the pax records of one entry in an archive are at most 1 MiB");
const TOO_DEEP: Error = Error::Limit("a path in an archive has at most 2,048 names");

fn malformed() -> Error {
    refused(&[], "a tar header is malformed")
}

pub(crate) fn refused(path: &[u8], reason: &'static str) -> Error {
    Error::BadArchive { path: sys::to_path(path), reason }
}

pub(crate) fn failed(path: &[u8]) -> impl Fn(std::io::Error) -> Error {
    move |cause| Error::entry(&sys::to_path(if path.is_empty() { b"." } else { path }), cause)
}
