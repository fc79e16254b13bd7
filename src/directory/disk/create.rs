//! Creates entries below a directory. Each is created exclusively, so none replaces or merges with
//! one of another path, even where the file system ignores case.

use std::collections::{BTreeMap, HashSet};
use std::io::{self, ErrorKind};
use std::sync::Arc;

use super::apply::{copy_inheritance, is_privileged};
use super::new_file::NewFile;
use super::{ApplyResult, Batch, Cursor};
use crate::directory::acl::DEFAULT_XATTR;
use crate::directory::budget::MetadataBudget;
use crate::directory::{Content, Entry, Notice, Report, failed, join, marked, name_ends, split};
use crate::error::{Error, Result};
use crate::io::pipeline::Threads;
use crate::sys::{self, Dir, Inode};

pub(super) struct Disk {
    cursor: Cursor,
    /// The directory into which the entries will be moved, whose own directories stay as they are.
    pub(super) destination: Option<Cursor>,
    /// Whether new entries inherit the default ACLs of the destination.
    inherits_acls: bool,
    file: Option<NewFile>,
    /// Small files wait here, unless parts of them may turn out to be lost.
    pub(super) batch: Option<Batch>,
    /// Whether the current file is the batch's last.
    is_batching: bool,
    pub(super) threads: Threads,
    /// Applied last, since filling a directory changes its time and needs write permission.
    directories: BTreeMap<Vec<u8>, Entry>,
    /// Entries that give rights to their users. They get none until all is authenticated.
    /// The hard links to one file share its entry.
    privileged: BTreeMap<Vec<u8>, Arc<Entry>>,
    /// Counts what has been added to `directories` and `privileged`.
    budget: MetadataBudget,
    /// Entries that were not created. Their names may lead to others.
    not_held: HashSet<Vec<u8>>,
    /// Files to rename once all other names are known.
    damaged: Vec<Vec<u8>>,
    applied: ApplyResult,
}

impl Disk {
    pub(super) fn new(root: Dir) -> Self {
        Self {
            cursor: Cursor::new(root),
            destination: None,
            inherits_acls: true,
            file: None,
            batch: Some(Batch::default()),
            is_batching: false,
            threads: Threads::default(),
            directories: BTreeMap::new(),
            privileged: BTreeMap::new(),
            budget: MetadataBudget::default(),
            not_held: HashSet::new(),
            damaged: Vec::new(),
            applied: ApplyResult::default(),
        }
    }

    pub(super) fn root(&mut self) -> Result<Arc<Dir>> {
        self.cursor.enter(&[]).cloned().map_err(failed(&[]))
    }

    /// Keeps the root directory from giving new entries an access control list that they never had.
    pub(super) fn stop_inheriting(&mut self) -> Result<()> {
        self.inherits_acls = false;
        Inode::Dir(&*self.root()?).remove_xattr(DEFAULT_XATTR).map_err(failed(&[]))
    }

    /// Starts an entry, which ends the one before. Its path was named before up to `known_len`.
    pub(super) fn begin(&mut self, entry: Entry, known_len: usize) -> Result<()> {
        self.create_parents(&entry, known_len)?;
        if let Some(batch) = &mut self.batch
            && Batch::takes(&entry)
            && !is_privileged(&entry)
        {
            batch.add(entry);
            self.is_batching = true;
            return Ok(());
        }
        self.create(&entry, known_len).map_err(|cause| self.abort(&entry, cause))?;
        self.budget.check_limit()?;
        self.fill(|file| file.make_holes())
    }

    /// Whether the destination has a directory at `path`.
    pub(super) fn has_destination_dir(&mut self, path: &[u8]) -> bool {
        self.destination.as_mut().is_some_and(|destination| destination.enter(path).is_ok())
    }

    /// Creates only the parents of an entry that is not restored.
    pub(super) fn skip_entry(&mut self, entry: &Entry, known_len: usize) -> Result<()> {
        self.create_parents(entry, known_len)?;
        self.not_held.insert(entry.path.clone());
        Ok(())
    }

    /// Removes the file, link or empty directory at `path`, which a later entry replaces. Returns
    /// whether it had been created. The batch must be empty.
    pub(super) fn remove_entry(&mut self, path: &[u8]) -> Result<bool> {
        self.close_file()?;
        self.privileged.remove(path);
        let is_dir = self.directories.remove(path).is_some();
        if self.not_held.remove(path) {
            return Ok(false);
        }
        let (parent, name) = split(path);
        let parent = self.cursor.enter(parent).map_err(failed(path))?;
        let result = if is_dir { parent.remove_empty_dir(name) } else { parent.remove_file(name) };
        result.map(|()| true).map_err(failed(path))
    }

    /// Ends the entry before, and makes the directories above this one, which later entries need too.
    fn create_parents(&mut self, entry: &Entry, known_len: usize) -> Result<()> {
        self.close_file()?;
        let created = self.create_directories(split(&entry.path).0, known_len);
        created.map_err(|cause| self.abort(entry, cause))
    }

    /// Whether the files that wait must be created before this entry, which may link to one.
    pub(super) fn must_sync_before(&self, entry: &Entry) -> bool {
        let is_link = matches!(entry.content, Content::HardLink(_));
        self.batch.as_ref().is_some_and(|batch| is_link || batch.is_full())
    }

    /// Creates the files that wait, side by side, and gives the failures. No thread outlasts the
    /// call, so whoever cleans up after a signal need only wait for that.
    pub(super) fn sync_batch(&mut self) -> Vec<Error> {
        let Some(batch) = &mut self.batch else { return Vec::new() };
        let mut failures = Vec::new();
        let open = |path: &[u8]| self.cursor.enter(path).cloned();
        for (entry, result) in batch.run(self.threads, open, create_whole) {
            match result {
                Ok(applied) => self.applied.add(applied),
                Err(error) => {
                    self.not_held.insert(entry.path);
                    failures.push(error);
                }
            }
        }
        failures
    }

    /// Takes content of the current file.
    pub(super) fn write(&mut self, bytes: &[u8]) -> Result<()> {
        if let Some(batch) = self.batch.as_mut().filter(|_| self.is_batching) {
            batch.write(bytes);
        }
        self.fill(|file| file.write(bytes))
    }

    /// Takes a step with the current file, if there is one. A failure ends that file.
    fn fill(&mut self, step: impl FnOnce(&mut NewFile) -> io::Result<()>) -> Result<()> {
        let Some(Err(cause)) = self.file.as_mut().map(step) else { return Ok(()) };
        let path = self.file.take().map(|file| file.entry.path).unwrap_or_default();
        self.damaged.retain(|damaged| *damaged != path);
        self.privileged.remove(&path);
        self.not_held.insert(path.clone());
        let directory = self.cursor.enter(split(&path).0).map_err(failed(&path))?;
        Err(write_error(directory, &path, cause))
    }

    /// Leaves a hole in the current file, and marks it as damaged.
    pub(super) fn lose(&mut self, len: u64) -> Result<()> {
        let Some(file) = &mut self.file else { return Ok(()) };
        if self.damaged.last() != Some(&file.entry.path) {
            self.damaged.push(file.entry.path.clone());
        }
        file.skip_over(len).map_err(failed(&file.entry.path))
    }

    pub(super) fn finish(mut self, report: &mut Report) -> Result<ApplyResult> {
        self.close_file()?;
        for path in std::mem::take(&mut self.damaged) {
            let new_path = self.mark_damaged(&path).map_err(failed(&path))?;
            report.notices.push(Notice::Damaged(sys::to_path(&new_path)));
        }
        for (path, entry) in std::mem::take(&mut self.privileged) {
            // Only the last name of a file gets the entry.
            let Some(entry) = Arc::into_inner(entry) else { continue };
            let entry = Entry { path, ..entry };
            self.finish_named(&entry).map_err(failed(&entry.path))?;
        }
        // In this order each directory comes before its parent, which may forbid entering it.
        for (path, entry) in self.directories.into_iter().rev() {
            let dir = self.cursor.enter(&path).map_err(failed(&path))?;
            if path.is_empty() {
                // The root directory is the caller's, and only the caller may open it to others.
                Inode::Dir(dir).restore_time(entry.attributes).map_err(failed(&path))?;
                report.root = entry.extended_metadata.is_some().then_some(entry);
            } else {
                self.applied.set(Inode::Dir(dir), &entry).map_err(failed(&path))?;
            }
        }
        Ok(self.applied)
    }

    fn create(&mut self, entry: &Entry, known_len: usize) -> io::Result<()> {
        let (parent, name) = split(&entry.path);
        let dir = self.cursor.enter(parent)?;
        match &entry.content {
            Content::File(_) | Content::Sparse(_) => self.file = Some(NewFile::create(dir, entry)?),
            Content::Link(target) => dir.create_link(name, target, entry.attributes)?,
            Content::SpecialFile(special) => dir.create_special(name, *special)?,
            Content::HardLink(other) => return self.create_hard_link(other, &entry.path),
            Content::Other(_) => return Err(ErrorKind::Unsupported.into()),
            Content::Directory => {
                self.create_directories(&entry.path, known_len.max(parent.len()))?;
                return self.defer_directory(entry);
            }
        }
        if is_privileged(entry) {
            let inode = self.file.as_ref().map_or(Inode::Named(dir, name), NewFile::as_inode);
            let deferred = self.applied.set_inert_xattrs(inode, entry);
            self.budget.reserve(deferred.metadata_len());
            self.privileged.insert(entry.path.clone(), Arc::new(deferred));
        } else if entry.extended_metadata.is_some() && !entry.is_file() {
            self.finish_named(entry)?;
        }
        Ok(())
    }

    fn defer_directory(&mut self, entry: &Entry) -> io::Result<()> {
        // The root is the caller's, and gets no attribute before the commit.
        let deferred = if entry.path.is_empty() || entry.xattrs().next().is_none() {
            entry.clone()
        } else {
            self.applied.set_inert_xattrs(Inode::Dir(self.cursor.enter(&entry.path)?), entry)
        };
        self.budget.reserve(deferred.metadata_len());
        if let Some(replaced) = self.directories.insert(entry.path.clone(), deferred) {
            self.budget.release(replaced.metadata_len());
        }
        Ok(())
    }

    fn abort(&mut self, entry: &Entry, cause: io::Error) -> Error {
        self.not_held.insert(entry.path.clone());
        create_error(entry, cause)
    }

    /// Sets the extras of an entry that is not open.
    fn finish_named(&mut self, entry: &Entry) -> io::Result<()> {
        let (parent, name) = split(&entry.path);
        let dir = self.cursor.enter(parent)?;
        let file = entry.is_file().then(|| dir.open_file(name)).transpose()?;
        self.applied.set(file.as_ref().map_or(Inode::Named(dir, name), Inode::File), entry)
    }

    fn create_hard_link(&mut self, existing: &[u8], new: &[u8]) -> io::Result<()> {
        if self.not_held.contains(existing) {
            let message = "nor can it hold the file that this is a hard link to";
            return Err(io::Error::new(ErrorKind::Unsupported, message));
        }
        let ((from, name), (to, new_name)) = (split(existing), split(new));
        let from = self.cursor.enter(from)?.clone();
        from.create_hard_link(name, self.cursor.enter(to)?, new_name)?;
        if let Some(entry) = self.privileged.get(existing).cloned() {
            self.budget.reserve(new.len());
            self.privileged.insert(new.to_vec(), entry);
        }
        if self.damaged.iter().any(|damaged| damaged == existing) {
            self.damaged.push(new.to_vec());
        }
        Ok(())
    }

    fn create_directories(&mut self, path: &[u8], known_len: usize) -> io::Result<()> {
        for end in name_ends(path) {
            if !self.not_held.is_empty() && self.not_held.contains(&path[..end]) {
                return Err(io::Error::new(
                    ErrorKind::Unsupported,
                    "nor can it hold its directory",
                ));
            }
            if end > known_len {
                let (parent, name) = split(&path[..end]);
                if let Err(error) = self.cursor.enter(parent)?.create_dir(name) {
                    self.not_held.insert(path[..end].to_vec());
                    return Err(error);
                }
                self.inherit_from_destination(&path[..end])?;
            }
        }
        Ok(())
    }

    /// If the destination has a directory at `path`, the entries of the new one will move into it.
    /// So they must inherit from that directory, and not from the temporary directory's parent.
    fn inherit_from_destination(&mut self, path: &[u8]) -> io::Result<()> {
        let source = match self.destination.as_mut().map(|destination| destination.enter(path)) {
            None => return Ok(()),
            Some(Err(error)) if sys::has_vanished(&error) => return Ok(()),
            Some(source) => source?,
        };
        let directory = self.cursor.enter(path)?;
        if self.inherits_acls {
            copy_inheritance(source, directory)
        } else {
            directory.inherit_group_from(source)
        }
    }

    fn close_file(&mut self) -> Result<()> {
        self.is_batching = false;
        let Some(file) = self.file.take() else { return Ok(()) };
        self.applied.add(file.finish()?);
        Ok(())
    }

    /// Renames a file to a free name that ends in `.damaged`, and gives its new path.
    fn mark_damaged(&mut self, path: &[u8]) -> io::Result<Vec<u8>> {
        let (parent, name) = split(path);
        let dir = self.cursor.enter(parent)?;
        let mut tries = 0;
        loop {
            tries += 1;
            let new_name = marked(name, "damaged", tries);
            match dir.rename_new(name, &new_name) {
                Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
                renamed => return renamed.map(|()| join(parent, &new_name)),
            }
        }
    }
}

fn create_whole(directory: io::Result<&Dir>, entry: &Entry, content: &[u8]) -> Result<ApplyResult> {
    let directory = directory.map_err(|cause| create_error(entry, cause))?;
    let mut file = NewFile::create(directory, entry).map_err(|cause| create_error(entry, cause))?;
    file.write(content).map_err(|cause| write_error(directory, &entry.path, cause))?;
    file.finish()
}

fn write_error(directory: &Dir, path: &[u8], cause: io::Error) -> Error {
    if cause.kind() != ErrorKind::FileTooLarge {
        return failed(path)(cause);
    }
    // This happens on FAT above 4 GiB. A part of the file must not pass for all of it.
    match directory.remove_file(split(path).1) {
        Ok(()) => cannot_store(path, cause),
        Err(cause) => failed(path)(cause),
    }
}

/// The archive has passed its checks, so the file system is to blame if a name is taken or refused.
fn create_error(entry: &Entry, cause: io::Error) -> Error {
    if cause.kind() == ErrorKind::AlreadyExists {
        let message = "it cannot tell the name from another entry's";
        return cannot_store(&entry.path, io::Error::new(cause.kind(), message));
    }
    if cause.kind() == ErrorKind::Unsupported || sys::is_not_representable(&cause) {
        return cannot_store(&entry.path, cause);
    }
    failed(&entry.path)(cause)
}

fn cannot_store(path: &[u8], cause: io::Error) -> Error {
    Error::CannotStore { path: sys::to_path(path), cause: cause.into() }
}
