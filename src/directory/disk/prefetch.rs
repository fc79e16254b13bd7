//! Walks ahead of a packer, and has other threads read the small files that it will come to.
//!
//! Those threads only save time. A file that is large, fails or changes is left to the packer,
//! which opens it in its turn. So there is one path for each error, and its order is the archive's.

use std::path::Path;
use std::{io, vec};

use super::{DescribedEntry, ListedEntry, ListedFile, OpenFile, Walk};
use crate::directory::{EntryKind, split};
use crate::error::{Error, Result};
use crate::io::pipeline::Threads;
use crate::io::workers::Workers;
use crate::sys::{self, Kind};

/// Enough to hide most waits of a disk or a file server. The allocator keeps memory for each.
const THREADS: usize = 8;
/// The maximum number of batches that are under way or waiting.
const MAX_BATCHES: usize = 16;
/// The most that one batch holds: bytes of content, entries, and open directories.
const BATCH_LEN: u64 = 512 << 10;
const BATCH_ENTRIES: usize = 32;
const BATCH_DIRECTORIES: usize = 4;

pub(super) type ExcludePath<'a> = dyn FnMut(&Path, EntryKind) -> Result<bool> + Send + 'a;

/// Gives what a walk meets, in its order.
pub(super) struct Prefetcher<'a> {
    pub(super) walk: Walk,
    pub(super) exclude: Option<Box<ExcludePath<'a>>>,
    pub(super) one_file_system: bool,
    pub(super) threads: Threads,
    /// Each gives a batch, and the size of its files.
    workers: Workers<(Vec<Step>, u64)>,
    ready: vec::IntoIter<Step>,
    /// So many entries go into the next batch. It is fewer where the files have been large.
    batch_entries: usize,
    /// How many batches the process limits allow. It is measured before the first one starts.
    max_batches: Option<usize>,
}

/// One entry, as far as the walk has got with it.
pub(super) enum Step {
    /// A directory, a link, a FIFO or a device.
    DescribedEntry(DescribedEntry),
    /// A directory that is not entered.
    MountPoint(DescribedEntry),
    /// A regular file that is still to be opened.
    File(ListedFile),
    /// A regular file whose content is in memory.
    Loaded(Box<OpenFile>),
    /// A kind of entry that is not stored.
    Skipped(Vec<u8>),
    Failed(Vec<u8>, io::Error),
    /// The exclusion callback returned this error.
    FilterFailed(Error),
}

impl Prefetcher<'_> {
    pub(super) fn new(walk: Walk) -> Self {
        Self {
            walk,
            exclude: None,
            one_file_system: false,
            threads: Threads(1),
            workers: Workers::new(),
            ready: Vec::new().into_iter(),
            batch_entries: BATCH_ENTRIES,
            max_batches: None,
        }
    }

    pub(super) fn next(&mut self) -> Option<Step> {
        let is_sequential = self.threads.0 == 1 || self.get_max_batches() == 1;
        if is_sequential && self.ready.len() + self.workers.pending() == 0 {
            self.batch_entries = 1;
            return self.list_batch().pop();
        }
        if self.ready.len() == 0 {
            self.start_batches();
            let (steps, len) = self.workers.take()?;
            // Half of a batch is kept free, since sizes vary.
            let fitting = steps.len() as u64 * BATCH_LEN / 2 / len.max(1);
            self.batch_entries = fitting.clamp(1, BATCH_ENTRIES as u64) as usize;
            self.ready = steps.into_iter();
        }
        self.ready.next()
    }

    fn get_max_batches(&mut self) -> usize {
        *self.max_batches.get_or_insert_with(|| Threads::default().for_files(MAX_BATCHES))
    }

    fn start_batches(&mut self) {
        let max_batches = self.get_max_batches();
        let max_threads = if self.threads.0 == 0 { THREADS } else { self.threads.0 };
        while self.workers.pending() < max_batches {
            let steps = self.list_batch();
            if steps.is_empty() {
                return;
            }
            self.workers.start(max_threads.min(max_batches), move || read(steps));
        }
    }

    fn list_batch(&mut self) -> Vec<Step> {
        let (mut steps, mut directories, mut last_directory) = (Vec::new(), 0, Vec::new());
        while steps.len() < self.batch_entries
            && directories < BATCH_DIRECTORIES
            && let Some(ListedEntry { path, kind }) = self.walk.next()
        {
            match self.is_excluded(&path, kind) {
                Ok(false) => {}
                Ok(true) => continue,
                Err(error) => {
                    steps.push(Step::FilterFailed(error));
                    break;
                }
            }
            if kind == Kind::File && split(&path).0 != last_directory {
                split(&path).0.clone_into(&mut last_directory);
                directories += 1;
            }
            steps.push(self.step(&path, kind).unwrap_or_else(|cause| Step::Failed(path, cause)));
        }
        steps
    }

    fn is_excluded(&mut self, path: &[u8], kind: Kind) -> Result<bool> {
        let kind = match kind {
            Kind::Directory => EntryKind::Directory,
            Kind::Link => EntryKind::Link,
            Kind::File | Kind::Other => EntryKind::File,
        };
        self.exclude.as_mut().map_or(Ok(false), |exclude| exclude(&sys::to_path(path), kind))
    }

    fn step(&mut self, path: &[u8], kind: Kind) -> io::Result<Step> {
        Ok(match kind {
            Kind::Directory
                if self.one_file_system
                    && let Some(directory) = self.walk.mount_point(path)? =>
            {
                Step::MountPoint(directory)
            }
            Kind::Directory => Step::DescribedEntry(self.walk.enter(path)?),
            Kind::File => Step::File(self.walk.file(path)?),
            Kind::Link | Kind::Other => match self.walk.describe_other(path, kind)? {
                Some(described) => Step::DescribedEntry(described),
                None => Step::Skipped(path.to_vec()),
            },
        })
    }
}

/// Reads the files that fit into a batch. Each file's size counts up to what a batch holds.
fn read(mut steps: Vec<Step>) -> (Vec<Step>, u64) {
    let (mut len, mut capacity) = (0, BATCH_LEN);
    for step in &mut steps {
        let Step::File(listed) = step else { continue };
        let Ok((file, metadata)) = listed.open_now() else { continue };
        let size = metadata.len();
        len += size.min(BATCH_LEN);
        if size <= capacity
            && !sys::may_misstate_size(&metadata)
            && let Ok(file) = OpenFile::new(listed, file, metadata)
            && file.described.entry.metadata_len() <= 4 << 10
            && let Some(file) = file.load()
        {
            capacity -= size;
            *step = Step::Loaded(file.into());
        }
    }
    (steps, len)
}
