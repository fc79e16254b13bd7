//! Gathers small files of an archive in memory, so that several threads can take them to the disk.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use crate::directory::{Content, Entry, split};
use crate::io::pipeline::{self, Threads};
use crate::secret::Buffer;
use crate::sys::Dir;

/// A larger file costs more for its bytes than for its system calls.
const MAX_FILE_LEN: u64 = 256 << 10;
/// A batch is full at about this many bytes of memory.
const FULL_LEN: usize = 4 << 20;
/// What an entry counts for, besides its content and metadata.
const ENTRY_LEN: usize = 1 << 10;
const THREADS: usize = 8;

/// Where a batch ends depends on the archive alone, so each run gives its results in one order.
#[derive(Default)]
pub(crate) struct Batch {
    /// Each file, and where its content stands.
    files: Vec<(Entry, Range<usize>)>,
    content: Buffer,
    content_len: usize,
    memory: usize,
}

impl Batch {
    /// Whether this entry is one for a batch.
    pub(crate) fn takes(entry: &Entry) -> bool {
        matches!(entry.content, Content::File(0..=MAX_FILE_LEN))
    }

    pub(crate) fn is_full(&self) -> bool {
        self.memory >= FULL_LEN
    }

    /// Adds a file, whose content follows.
    pub(crate) fn add(&mut self, entry: Entry) {
        self.memory += entry.size() as usize + entry.metadata_len() + ENTRY_LEN;
        self.files.push((entry, self.content_len..self.content_len));
    }

    /// Takes content of the last file.
    pub(crate) fn write(&mut self, bytes: &[u8]) {
        let Some((_, range)) = self.files.last_mut() else { return };
        self.content_len += bytes.len();
        self.content.reserve(FULL_LEN + MAX_FILE_LEN as usize);
        self.content.at(range.end..self.content_len).copy_from_slice(bytes);
        range.end = self.content_len;
    }

    /// Empties the batch: has `work` take each file to the directory that `open` gives for its parent.
    /// One thread takes all files of a directory, in their order. The results are in the archive's.
    pub(crate) fn run<T: Send>(
        &mut self,
        threads: Threads,
        mut open: impl FnMut(&[u8]) -> io::Result<Arc<Dir>> + Send,
        work: impl Fn(io::Result<&Dir>, &Entry, &[u8]) -> T + Sync,
    ) -> Vec<(Entry, T)> {
        let (files, content) = (std::mem::take(&mut self.files), &self.content);
        (self.content_len, self.memory) = (0, 0);
        let parent = |index: &usize| split(&files[*index].0.path).0;
        let mut order: Vec<_> = (0..files.len()).collect();
        order.sort_by_key(parent);

        let directories: Vec<_> =
            order.chunk_by(|one, other| parent(one) == parent(other)).collect();
        let threads = match directories.len() {
            0 | 1 => 1,
            directory_count => threads.for_files(THREADS).min(directory_count),
        };
        let jobs = directories.into_iter().map(|indices| (open(parent(&indices[0])), indices));
        let do_directory = |(directory, indices): (io::Result<Arc<Dir>>, &[usize])| {
            let do_file = |&index: &usize| {
                let (entry, range) = &files[index];
                let directory = directory.as_deref().map_err(copy_of);
                (index, work(directory, entry, &content[range.clone()]))
            };
            indices.iter().map(do_file).collect::<Vec<_>>()
        };
        let mut results: Vec<_> =
            pipeline::unordered(threads, jobs, do_directory).into_iter().flatten().collect();
        results.sort_by_key(|(index, _)| *index);
        files.into_iter().zip(results).map(|((entry, _), (_, result))| (entry, result)).collect()
    }
}

fn copy_of(error: &io::Error) -> io::Error {
    error.raw_os_error().map_or_else(|| error.kind().into(), io::Error::from_raw_os_error)
}
