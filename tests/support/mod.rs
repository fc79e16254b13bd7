//! What the library's tests and the command line's share.
#![allow(dead_code, reason = "each test binary uses a part")]

pub mod bad_blocks;
pub mod forge;
pub mod forms;
pub mod needs;

use std::fs;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use mpkc::{Identity, KeyFile};

pub const NOTE: &[u8] = b"Meet at noon.\n";
pub const PASSPHRASE: &str = "café au lait";
pub const ALICE: &str = "SHA256:AC6Ws6AlQXHwTK6lAOp+AidS8LjahZBJE8lv4aFcSAc";
pub const BOB: &str = "SHA256:JdxUwYuj8bHEXiuxJ91/hxBx56dVMMJXC1Ek1cFmeDQ";

pub const CHUNK: usize = 16 << 10;
pub const SEALED: usize = CHUNK + 16;
pub const BATCH: usize = 256 << 10;
pub const PIECE: usize = 1 << 20;
pub const SEGMENT: usize = 4 << 20;
/// Offset of the first chunk in a file for one key.
pub const FIRST_CHUNK: usize = 13 + 3 + 1504 + 56;

/// Tests read both streams through pipes, so most runs that write a file warn of an unused pipe.
/// This returns `stderr` without that warning.
pub fn without_pipe_warning(stderr: &str) -> String {
    stderr
        .split_inclusive('\n')
        .filter(|line| !line.contains("standard output got nothing"))
        .collect()
}

pub fn project() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

pub fn vector_path(name: &str) -> PathBuf {
    project().join("tests/vectors").join(name)
}

pub fn vector(name: &str) -> Vec<u8> {
    fs::read(vector_path(name)).unwrap()
}

pub fn vector_text(name: &str) -> String {
    String::from_utf8(vector(name)).unwrap()
}

pub fn identity(name: &str) -> Identity {
    KeyFile::load(vector_path(&format!("{name}.key"))).unwrap().identity(None).unwrap()
}

pub fn pattern(len: usize) -> Vec<u8> {
    let mut bytes = (0..251).collect::<Vec<u8>>().repeat(len / 251 + 1);
    bytes.truncate(len);
    bytes
}

/// Bytes that do not compress.
pub fn noise(len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    blake3::Hasher::new().finalize_xof().fill(&mut bytes);
    bytes
}

/// Pieces that compress to about a half, and every third one that does not compress at all.
pub fn mixed(len: usize) -> Vec<u8> {
    let mut bytes = noise(len);
    for (_, piece) in bytes.chunks_mut(PIECE).enumerate().filter(|(number, _)| number % 3 != 1) {
        piece.chunks_mut(200).step_by(2).for_each(|run| run.fill(b'x'));
    }
    bytes
}

pub fn flipped(bytes: &[u8], at: usize) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    bytes[at] ^= 1;
    bytes
}

/// The words of alice's recovery phrase.
pub fn alice_words() -> Vec<&'static str> {
    [vec!["abandon"; 23], vec!["art"]].concat()
}

/// Returns at most this many bytes from each read.
pub struct ShortReader<R>(pub R, pub usize);

impl<R: Read> Read for ShortReader<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let len = bytes.len().min(self.1);
        self.0.read(&mut bytes[..len])
    }
}
