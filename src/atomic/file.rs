//! A file that gets its name only once it is whole and on the disk.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use super::paths::{follow_links, get_parent, last_name};
use super::temp_entry::{TempEntry, check_signals};
use crate::directory::Notice;
use crate::error::{Error, Result};
use crate::refusal::Refusal;
use crate::sys::{self, Access, Dir, FileId, FileKind, FileMetadata};

/// Write-back is started after each so many bytes, which leaves the last sync little to do.
const WRITE_BACK_LEN: u64 = 8 << 20;

/// mpkc holds a lock for an instant. One that lasts this long is another program's, such as the
/// `flock` that started this one.
const LOCK_TIMEOUT: Duration = Duration::from_secs(10);

/// A file that is being written. Dropping it leaves nothing behind.
pub struct AtomicFile {
    path: PathBuf,
    pub(super) file: File,
    directory: Arc<Dir>,
    name: Vec<u8>,
    /// The file's name meanwhile, where the system cannot do without one.
    partial: Option<TempEntry>,
    access: Access,
    existing: OnConflict,
    sync: bool,
    keeps_time: bool,
    written: u64,
    notices: Vec<Notice>,
}

/// What to do about a file that already has the name.
#[derive(Clone, Copy)]
pub enum OnConflict {
    /// Fail, and leave it.
    Keep,
    /// Replace it.
    Replace,
    /// Replace the file that was read, unless it has changed since.
    Rewrite(FileMetadata),
}

impl AtomicFile {
    /// Starts a file that is to appear at `path`.
    pub fn create(path: &Path, access: Access, existing: OnConflict) -> Result<Self> {
        let name = last_name(path).map_err(Error::writing)?.to_vec();
        let directory = Arc::new(Dir::hold(get_parent(path)).map_err(Error::writing)?);
        let (partial, file) = match directory.create_unnamed(access) {
            Some(file) => (None, file),
            None => TempEntry::create(&directory, Dir::create_private_file)
                .map(|(partial, file)| (Some(partial), file))
                .map_err(Error::writing)?,
        };
        Ok(Self {
            path: path.to_owned(),
            file,
            directory,
            name,
            partial,
            access,
            existing,
            sync: true,
            keeps_time: false,
            written: 0,
            notices: Vec::new(),
        })
    }

    /// Prepares to replace the file at `path`, which had this `status` when it was read. A link
    /// is followed, since the old content must not stay behind it.
    pub fn rewrite(path: &Path, status: FileMetadata, access: Access) -> Result<Self> {
        if status.kind != FileKind::File {
            return Err(Error::refused(path, Refusal::NotRegular));
        }
        Self::create(&follow_links(path)?, access, OnConflict::Rewrite(status))
    }

    /// Whether committing waits for the disk, as it does by default.
    #[must_use]
    pub fn synced(self, sync: bool) -> Self {
        Self { sync, ..self }
    }

    /// Gives a rewritten file the time of modification that the old one had.
    #[must_use]
    pub fn preserve_mtime(self) -> Self {
        Self { keeps_time: true, ..self }
    }

    /// The file that is being written.
    pub fn id(&self) -> Option<FileId> {
        Some(sys::status(&self.file).ok()?.id)
    }

    /// Adds zeros that take no room, where the file system has holes.
    pub fn add_hole(&mut self, len: u64) -> io::Result<()> {
        self.written += len;
        self.file.set_len(self.written)?;
        self.file.seek(SeekFrom::Start(self.written))?;
        Ok(())
    }

    /// Whether it is so small that a sync of its own would cost more than writing it did.
    pub fn is_worth_grouping(&self) -> bool {
        self.sync && self.written <= 1 << 20
    }

    /// Takes the steps that permissions could stop, and then drops the file.
    pub fn check_permissions(mut self) -> Result<()> {
        let result = self.prepare();
        self.outcome(result).map(drop)
    }

    /// Syncs the file, gives it its name, and syncs its directory.
    pub fn commit(mut self) -> Result<Vec<Notice>> {
        let result = self.prepare().and_then(|()| self.sync()).and_then(|()| self.publish());
        let result = result.and_then(|()| self.sync_directory());
        self.outcome(result)
    }

    /// The first step, after which the file is final but for its name.
    pub(super) fn prepare(&mut self) -> io::Result<()> {
        self.set_time(&self.file);
        let changes = self.set_access()?.into_iter();
        self.notices = changes.map(|how| Notice::AccessChanged { how }).collect();
        // The file stays open, since an unnamed one would vanish.
        sys::close(self.file.try_clone()?)
    }

    pub(super) fn sync(&self) -> io::Result<()> {
        if self.sync { sys::sync(&self.file) } else { Ok(()) }
    }

    /// Whether publishing it now would take the name from another file.
    pub(super) fn replaces_another(&self) -> bool {
        !matches!(self.existing, OnConflict::Keep)
            && !matches!(self.directory.kind_of(&self.name), Ok(None))
    }

    pub(super) fn sync_directory(&self) -> io::Result<()> {
        if self.sync { self.directory.sync() } else { Ok(()) }
    }

    /// Gives the file its name. It must be on the disk.
    pub(super) fn publish(&mut self) -> io::Result<()> {
        // Without the lock, two processes could both pass the check, and one change would be lost.
        let is_rewrite = matches!(self.existing, OnConflict::Rewrite(_));
        let _lock = if is_rewrite { self.lock() } else { None };
        if is_rewrite {
            self.open_unchanged()?;
        }
        check_signals();
        let Some(partial) = self.link_or_create_temp()? else { return Ok(()) };
        let rename = match self.existing {
            OnConflict::Keep => Dir::rename_new,
            OnConflict::Replace | OnConflict::Rewrite(_) => Dir::rename,
        };
        partial.publish(&self.name, rename)
    }

    /// What the caller is told, once the steps have had this result.
    pub(super) fn outcome(self, result: io::Result<()>) -> Result<Vec<Notice>> {
        match result {
            Ok(()) => Ok(self.notices),
            Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => {
                Err(Error::refused(&self.path, Refusal::Exists))
            }
            Err(cause) => Err(Error::writing(cause)),
        }
    }

    /// Gives `None` where the file system has no locks.
    fn lock(&self) -> Option<File> {
        let is_held = |error: &io::Error| error.kind() == io::ErrorKind::WouldBlock;
        let start = Instant::now();
        loop {
            match self.directory.try_lock(&self.name) {
                Err(error) if is_held(&error) && start.elapsed() < LOCK_TIMEOUT => {
                    thread::sleep(Duration::from_millis(5));
                }
                locked => return locked.ok(),
            }
        }
    }

    /// Says how the file differs from the one that it replaces.
    fn set_access(&self) -> io::Result<Vec<String>> {
        if let OnConflict::Rewrite(_) = self.existing {
            return sys::keep_access(&self.file, &self.open_unchanged()?, self.access);
        }
        if self.access == Access::Default && self.partial.is_some() {
            sys::allow_default_access(&self.file);
        }
        if matches!(self.existing, OnConflict::Replace) {
            let old_owner = sys::keep_owner(&self.file, &self.path, get_parent(&self.path));
            // Its old owner will not be able to read a private file.
            let old_owner = old_owner.filter(|_| self.access == Access::Private);
            return Ok(old_owner.into_iter().map(sys::owner_changed).collect());
        }
        Ok(Vec::new())
    }

    /// Some file systems cannot set a time, and that must not cost the file.
    fn set_time(&self, file: &File) {
        if self.keeps_time
            && let OnConflict::Rewrite(FileMetadata { modified: Some(time), .. }) = self.existing
        {
            let _ = file.set_modified(time);
        }
    }

    /// The file that is being rewritten.
    fn open_unchanged(&self) -> io::Result<File> {
        let old = self.directory.open_file(&self.name)?;
        match self.existing {
            OnConflict::Rewrite(status) if status == sys::status(&old)? => Ok(old),
            _ => Err(Error::refused(&self.path, Refusal::Changed).into()),
        }
    }

    /// Gives an unnamed file its name, or else returns a temporary entry that is still to be renamed.
    fn link_or_create_temp(&mut self) -> io::Result<Option<TempEntry>> {
        if let Some(partial) = self.partial.take() {
            return Ok(Some(partial));
        }
        let Err(error) = self.directory.link_unnamed(&self.file, &self.name) else {
            return Ok(None);
        };
        match error.kind() {
            // A link cannot replace a file, so it first gets a name of its own.
            io::ErrorKind::AlreadyExists if !matches!(self.existing, OnConflict::Keep) => {
                let link = |directory: &Dir, name: &_| directory.link_unnamed(&self.file, name);
                Ok(Some(TempEntry::create(&self.directory, link)?.0))
            }
            // The system has unnamed files but refuses the link: a copy keeps the work.
            io::ErrorKind::PermissionDenied | io::ErrorKind::Unsupported => {
                let (partial, mut copy) =
                    TempEntry::create(&self.directory, Dir::create_private_file)?;
                self.file.rewind()?;
                io::copy(&mut self.file, &mut copy)?;
                self.set_time(&copy);
                sys::keep_access(&copy, &self.file, Access::Kept)?;
                if self.sync {
                    sys::sync(&copy)?;
                }
                sys::close(copy)?;
                Ok(Some(partial))
            }
            _ => Err(error),
        }
    }
}

impl Write for AtomicFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        check_signals();
        let count = self.file.write(bytes)?;
        let stretch = self.written / WRITE_BACK_LEN;
        self.written += count as u64;
        if self.sync && self.written / WRITE_BACK_LEN > stretch {
            sys::start_write_back(&self.file, stretch * WRITE_BACK_LEN, WRITE_BACK_LEN);
        }
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
