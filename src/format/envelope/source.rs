//! Takes the outer form off a file that is being read.

use std::io::{self, Read, Seek, SeekFrom};

use crate::error::Error;
use crate::format::armor::MessageReader;
use crate::format::erasure::{self, DamageLog, Parity};
use crate::io::{Ciphertext, Threads};

/// Gives the bytes of the binary file.
pub(crate) enum CiphertextSource<R> {
    Binary(R),
    Armored(Box<MessageReader<R>>),
    Parity(Box<erasure::Reader<R>>),
}

impl<R: Read> Ciphertext for CiphertextSource<R> {
    fn is_armored(&self) -> bool {
        matches!(self, Self::Armored(_))
    }
}

impl<R: Read> CiphertextSource<R> {
    pub(crate) fn parity(&self) -> Option<Parity> {
        if let Self::Parity(shards) = self { Some(shards.parity()) } else { None }
    }

    /// Without parity, the log stays empty.
    pub(crate) fn damage_log(&self) -> DamageLog {
        if let Self::Parity(shards) = self { shards.log.clone() } else { DamageLog::default() }
    }

    /// Lets repairing use these threads, and not only the caller's.
    pub(crate) fn set_threads(&mut self, threads: Threads) {
        if let Self::Parity(shards) = self {
            shards.threads = threads;
        }
    }
}

impl<R: Read> Read for CiphertextSource<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::Binary(input) => input.read(bytes),
            Self::Armored(input) => input.read(bytes),
            Self::Parity(input) => input.read(bytes),
        }
    }
}

impl<R: Read + Seek> Seek for CiphertextSource<R> {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        match self {
            Self::Binary(input) => input.seek(target),
            Self::Armored(_) => Err(Error::ArmorSeek.into()),
            Self::Parity(input) => input.seek(target),
        }
    }
}
