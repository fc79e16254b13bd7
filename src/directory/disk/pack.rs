//! Reads a directory as a tar stream.

use std::collections::VecDeque;
use std::ffi::OsStr;
use std::fs::Metadata;
use std::io::{self, Read};
use std::iter;
use std::path::Path;

use super::pack_state::PackState;
use super::prefetch::{Prefetcher, Step};
use super::{Detail, OpenFile, Walk, reason};
use crate::directory::{BLOCK_LEN, Entry, EntryKind, Notice, encode, failed, padding};
use crate::error::{Error, Result};
use crate::io::pipeline::Threads;
use crate::io::stream::Fuse;
use crate::reason::Reason;
use crate::sys;
use crate::sys::change::{Change, shrank};

/// A directory's tar stream, made as it is read, in the order of the names.
///
/// It holds files, directories and symbolic links, with their modes and times to the second,
/// unless it is asked to [`preserve`](Self::preserve) more. An entry
/// that cannot be read, or shrinks meanwhile, is an error unless the packer may
/// [skip](Self::skip_on) it. A file that grows or is overwritten meanwhile is marked as incomplete, with a
/// [`Notice::Changed`]. After an error, every call fails.
pub struct Packer<'a> {
    prefetcher: Prefetcher<'a>,
    pack_state: PackState,
    begun: bool,
    ended: bool,
    /// Headers or padding. The body follows them.
    pending: VecDeque<u8>,
    body: Option<Box<OpenFile>>,
    exclude_files: Option<Box<ExcludeFile<'a>>>,
    skip: Skip,
    files: u64,
    notices: Vec<Notice>,
    fuse: Fuse,
}

/// What a [`Packer`] goes on without, each time with a [`Notice`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Skip {
    /// Nothing.
    #[default]
    Nothing,
    /// An entry that is removed or replaced between listing and opening.
    Vanished,
    /// Also one that cannot be opened, and the rest of a file that shrinks or fails midway.
    Unreadable,
}

type ExcludeFile<'a> = dyn FnMut(&Path, &Metadata) -> bool + Send + 'a;

impl<'a> Packer<'a> {
    /// Opens and lists the directory.
    pub fn new(directory: impl AsRef<Path>) -> Result<Self> {
        Ok(Self::walking(Walk::new(directory.as_ref())?))
    }

    /// Packs files and directories from anywhere. Each is a name, which it gets at the root of the
    /// archive, and the path that leads to it. No two may have one name.
    pub fn with_inputs(
        inputs: impl IntoIterator<Item = (impl AsRef<OsStr>, impl AsRef<Path>)>,
    ) -> Result<Self> {
        let inputs = inputs.into_iter().map(|(name, path)| {
            (name.as_ref().as_encoded_bytes().to_vec(), path.as_ref().to_owned())
        });
        Ok(Self::walking(Walk::of_inputs(inputs)?))
    }

    fn walking(walk: Walk) -> Self {
        Self {
            prefetcher: Prefetcher::new(walk),
            pack_state: PackState::default(),
            begun: false,
            ended: false,
            pending: VecDeque::new(),
            body: None,
            exclude_files: None,
            skip: Skip::Nothing,
            files: 0,
            notices: Vec::new(),
            fuse: Fuse::default(),
        }
    }

    /// Leaves out each regular file for which `exclude` is true, such as the output itself. It
    /// gets the path with the directory's in front, once the file is open.
    #[must_use]
    pub fn exclude_files(self, exclude: impl FnMut(&Path, &Metadata) -> bool + Send + 'a) -> Self {
        Self { exclude_files: Some(Box::new(exclude)), ..self }
    }

    /// Leaves out each entry for which `exclude` is true, without opening or entering it. It gets
    /// the path inside the directory, with `/` between the names.
    #[must_use]
    pub fn exclude_paths(
        self,
        mut exclude: impl FnMut(&Path, EntryKind) -> bool + Send + 'a,
    ) -> Self {
        self.try_exclude_paths(move |path, kind| Ok(exclude(path, kind)))
    }

    /// Like `exclude_paths`. An error from `exclude` fails the packer, whatever it may skip.
    pub(crate) fn try_exclude_paths(
        mut self,
        exclude: impl FnMut(&Path, EntryKind) -> Result<bool> + Send + 'a,
    ) -> Self {
        self.prefetcher.exclude = Some(Box::new(exclude));
        self
    }

    /// Whether to stay out of directories on which another file system is mounted.
    #[must_use]
    pub fn one_file_system(mut self, one_file_system: bool) -> Self {
        self.prefetcher.one_file_system = one_file_system;
        self
    }

    /// Has this many threads read small files ahead of their turn, which hides the waits of a disk.
    /// With 0 they are up to 8. By default each entry is opened in its turn, on the caller's thread.
    #[must_use]
    pub fn threads(mut self, threads: usize) -> Self {
        self.prefetcher.threads = Threads(threads);
        self
    }

    /// Whether to store owners, all bits of the modes, times in nanoseconds, extended attributes,
    /// access control lists, hard links, holes, FIFOs, devices, and the directory's own metadata.
    /// Without it, a tree in which that bears on rights gives a [`Notice::NotStored`].
    #[must_use]
    pub fn preserve(mut self, preserve: bool) -> Self {
        self.prefetcher.walk.detail = if preserve { Detail::Full } else { Detail::Plain };
        self
    }

    /// What to go on without. Whoever allows anything must look at the [`notices`](Self::notices).
    #[must_use]
    pub fn skip_on(self, skip: Skip) -> Self {
        Self { skip, ..self }
    }

    /// The notices so far.
    pub fn notices(&self) -> &[Notice] {
        &self.notices
    }

    /// The number of regular files so far.
    pub fn files(&self) -> u64 {
        self.files
    }

    /// The entries that reading would give. Files are opened, but their content is passed over.
    /// From now on, reading fails.
    pub fn dry_run(&mut self) -> impl Iterator<Item = Result<Entry>> {
        let _ = self
            .fuse
            .note::<()>(Err(Error::BadArgument(Reason::Other("a dry run has used the packer up"))));
        self.prefetcher.threads = Threads(1);
        iter::from_fn(|| {
            self.pending.clear();
            self.begin_entry().transpose()
        })
    }

    fn read_some(&mut self, bytes: &mut [u8]) -> Result<usize> {
        while self.pending.is_empty() && !bytes.is_empty() && !self.ended {
            if let Some(body) = self.body.take() {
                match self.read_body(body, bytes)? {
                    0 => continue,
                    count => return Ok(count),
                }
            }
            if self.begin_entry()?.is_none() {
                self.pending.extend([0; 2 * BLOCK_LEN]);
                self.ended = true;
            }
        }
        Ok(self.pending.read(bytes)?)
    }

    fn read_body(&mut self, mut body: Box<OpenFile>, bytes: &mut [u8]) -> Result<usize> {
        let count = match body.read(bytes) {
            Err(cause) if self.skip == Skip::Unreadable => {
                let (path, reason) = (body.described.entry.path(), reason(&cause));
                self.notices.push(Notice::Incomplete { path, reason });
                body.has_failed = true;
                0
            }
            count => count.map_err(failed(&body.listed.path))?,
        };
        if body.has_ended() {
            // At once, since a later change would do no harm.
            self.close(&body)?;
        } else {
            self.body = Some(body);
        }
        Ok(count)
    }

    /// Queues the padding and, if the file is not whole, its marker. The marker's time is later
    /// than the file's if that changed.
    fn close(&mut self, body: &OpenFile) -> Result<()> {
        let entry = &body.described.entry;
        self.pending.resize(padding(entry.data_len()), 0);
        if body.has_failed {
            return self.pack_state.marker(body, entry.mtime()).encode(&mut self.pending);
        }
        match body.change() {
            Ok(Change::None) => {}
            Ok(Change::Shrank) if self.skip != Skip::Unreadable => {
                return Err(failed(&entry.path)(shrank()));
            }
            // A server may refuse to describe a file that was replaced, which is a change too.
            Ok(Change::Shrank | Change::Modified) | Err(_) => {
                self.notices.push(Notice::Changed(entry.path()));
                let later = entry.mtime().saturating_add(1);
                self.pack_state.marker(body, later).encode(&mut self.pending)?;
            }
        }
        Ok(())
    }

    /// Queues what a preserving archive starts with: its mark, and the directory's own entry.
    fn begin(&mut self) -> Result<()> {
        self.begun = true;
        let mut root = self.prefetcher.walk.root().map_err(failed(&[]))?;
        let root = root.as_mut().map(|root| self.pack_state.admit(root));
        if self.prefetcher.walk.detail == Detail::Plain {
            return Ok(());
        }
        encode::mark(&mut self.pending);
        root.map_or(Ok(()), |root| root.encode(&mut self.pending))
    }

    /// Queues the headers of the next entry that belongs in the archive, if there is one.
    fn begin_entry(&mut self) -> Result<Option<Entry>> {
        if !self.begun {
            self.begin()?;
        }
        while let Some(step) = self.prefetcher.next() {
            if let Some(entry) = self.take(step)? {
                self.notices.extend(Notice::if_temp_entry(&entry.path));
                entry.encode(&mut self.pending)?;
                return Ok(Some(entry));
            }
        }
        self.notices.extend(self.pack_state.take_notices());
        Ok(None)
    }

    /// Gives `None` for an entry that does not belong in the archive.
    fn take(&mut self, step: Step) -> Result<Option<Entry>> {
        match step {
            Step::DescribedEntry(mut described) => {
                return Ok(Some(self.pack_state.admit(&mut described)));
            }
            Step::MountPoint(mut described) => {
                self.notices.push(Notice::MountPoint(described.entry.path()));
                return Ok(Some(self.pack_state.admit(&mut described)));
            }
            Step::Loaded(file) => return Ok(self.take_file(file)),
            Step::File(listed) => {
                match listed.open().and_then(|(file, before)| OpenFile::new(&listed, file, before))
                {
                    Ok(file) => return Ok(self.take_file(file.into())),
                    Err(cause) => self.omit(&listed.path, cause)?,
                }
            }
            Step::Skipped(path) => self.notices.push(Notice::Skipped(sys::to_path(&path))),
            Step::Failed(path, cause) => self.omit(&path, cause)?,
            Step::FilterFailed(error) => return Err(error),
        }
        Ok(None)
    }

    fn take_file(&mut self, mut file: Box<OpenFile>) -> Option<Entry> {
        if let Some(exclude) = &mut self.exclude_files
            && exclude(&self.prefetcher.walk.resolve_path(&file.listed.path), &file.before)
        {
            return None;
        }
        let entry = self.pack_state.admit(&mut file.described);
        self.body = entry.is_file().then_some(file);
        self.files += 1;
        Some(entry)
    }

    fn omit(&mut self, path: &[u8], cause: io::Error) -> Result<()> {
        let reason = match self.skip {
            Skip::Vanished | Skip::Unreadable if sys::has_vanished(&cause) => {
                "it vanished while the directory was read".to_owned()
            }
            Skip::Unreadable => reason(&cause),
            _ => return Err(failed(path)(cause)),
        };
        self.notices.push(Notice::Omitted { path: sys::to_path(path), reason });
        Ok(())
    }
}

impl Read for Packer<'_> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.fuse.check()?;
        let result = self.read_some(bytes);
        Ok(self.fuse.note(result)?)
    }
}

debug_fields!(Packer<'a>, files);
