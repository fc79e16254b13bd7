//! What an operation reads: a file, or any stream.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::atomic::check_signals;
use crate::error::{Context, Result};
use crate::sys::{self, FileKind, FileMetadata};

/// An open input, with the name that errors and notices give it.
pub struct Input {
    pub(super) name: PathBuf,
    stream: Stream,
    pub(super) count: ReadCount,
}

enum Stream {
    /// With its metadata at the time of opening.
    File(Arc<File>, FileMetadata),
    Reader(Box<dyn Read + Send>),
}

/// How much of an input has been read.
#[derive(Clone, Default)]
pub(super) struct ReadCount {
    done: Arc<AtomicU64>,
    /// Only an estimate: a file may change its size, or report none.
    pub(super) total: Option<u64>,
}

impl Input {
    /// Opens the file at `path`.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::from_file(path, sys::open_without_atime(path).at(path)?)
    }

    /// Reads `file` from its present position. To be rewritten, it must be named by its path.
    pub fn from_file(name: impl Into<PathBuf>, mut file: File) -> Result<Self> {
        let name = name.into();
        let status = sys::status(&file).at(&name)?;
        let position =
            (status.kind == FileKind::File).then(|| file.stream_position().ok()).flatten();
        let total =
            position.and_then(|position| status.len.checked_sub(position)).filter(|&len| len > 0);
        Ok(Self {
            name,
            stream: Stream::File(file.into(), status),
            count: ReadCount { total, ..ReadCount::default() },
        })
    }

    /// Reads any stream, from start to end. One that can wait for ever should return `Interrupted`
    /// now and then, so that an operation that has failed can end.
    pub fn from_reader(name: impl Into<PathBuf>, reader: impl Read + Send + 'static) -> Self {
        Self {
            name: name.into(),
            stream: Stream::Reader(Box::new(reader)),
            count: ReadCount::default(),
        }
    }

    /// The name that it was given.
    pub fn name(&self) -> &Path {
        &self.name
    }

    /// Whether it can only be read from start to end, as a pipe or a terminal can.
    pub fn is_stream(&self) -> bool {
        self.status().is_none_or(|status| matches!(status.kind, FileKind::Pipe | FileKind::Device))
    }

    /// How many bytes there are to read, if that is known.
    pub fn expected_len(&self) -> Option<u64> {
        self.count.total
    }

    pub(super) fn status(&self) -> Option<FileMetadata> {
        if let Stream::File(_, status) = self.stream { Some(status) } else { None }
    }

    pub(super) fn as_regular_file(&self) -> Option<&Arc<File>> {
        match &self.stream {
            Stream::File(file, status) if status.kind == FileKind::File => Some(file),
            _ => None,
        }
    }
}

impl Read for Input {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        check_signals();
        let count = match &mut self.stream {
            Stream::File(file, _) => file.read(bytes),
            Stream::Reader(reader) => reader.read(bytes),
        }?;
        self.count.done.fetch_add(count as u64, Ordering::Relaxed);
        Ok(count)
    }
}

impl Seek for Input {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        match &mut self.stream {
            Stream::File(file, _) => file.seek(target),
            Stream::Reader(_) => Err(io::ErrorKind::NotSeekable.into()),
        }
    }
}

debug_fields!(Input, name);

impl ReadCount {
    pub(super) fn get(&self) -> u64 {
        self.done.load(Ordering::Relaxed)
    }
}
