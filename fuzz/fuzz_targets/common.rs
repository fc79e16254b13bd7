//! What the targets share. `forge` puts any bytes behind valid checksums and chunks.
#![allow(dead_code, reason = "each target uses a part")]

#[path = "../../tests/support/forge.rs"]
pub mod forge;

use std::io::{self, Read, Seek};
use std::sync::LazyLock;

use mpkc::{Decryptor, FileKey, Identity, KeyFile, Passphrase, Reader};

/// A change to an input: its offset, the count of bytes to remove, and the bytes to insert.
pub type Edit = (u16, u8, Vec<u8>);

pub const BOB_PUB: &str = include_str!("../../tests/vectors/bob.pub");
pub const BOB_KEY: &str = include_str!("../../tests/vectors/bob.key");

pub static BOB: LazyLock<Identity> =
    LazyLock::new(|| KeyFile::read(BOB_KEY.as_bytes()).unwrap().identity(None).unwrap());

/// The key of every file that `forge` writes.
static FILE_KEY: LazyLock<FileKey> = LazyLock::new(|| {
    let passphrase = Passphrase::new("café au lait").unwrap();
    Decryptor::new(&forge::header(0, 0)[..]).unwrap().key_from_passphrase(&passphrase).unwrap()
});

pub fn open<R: Read>(file: R) -> mpkc::Result<Reader<R>> {
    Decryptor::new(file)?.threads(1).open(&FILE_KEY)
}

pub fn content(file: impl Read + Send) -> mpkc::Result<Vec<u8>> {
    let mut content = Vec::new();
    open(file)?.copy_to(&mut content).map(|_| content)
}

pub fn salvage(file: impl Read + Seek, saved: &mut Vec<u8>) -> mpkc::Result<mpkc::Salvaged> {
    Decryptor::new(file)?.threads(1).salvage(&FILE_KEY, |_, bytes| {
        saved.extend(bytes);
        Ok(())
    })
}

/// Gives at most this many bytes in each read.
pub struct Trickle<'a>(pub &'a [u8], pub usize);

impl Read for Trickle<'_> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let len = bytes.len().min(self.1);
        self.0.read(&mut bytes[..len])
    }
}

/// Applies edits: at a place, so many bytes are replaced by others.
pub fn edited(mut bytes: Vec<u8>, edits: &[Edit]) -> Vec<u8> {
    for (at, len, new) in edits {
        let at = usize::from(*at) % (bytes.len() + 1);
        bytes.splice(at..bytes.len().min(at + usize::from(*len)), new.iter().copied());
    }
    bytes
}
