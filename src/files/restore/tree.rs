//! A directory whose entries appear only once all of them are whole and on the disk.

use std::path::{Path, PathBuf};
use std::sync::{Arc, mpsc};
use std::{fs, io};

use crate::atomic::{TempEntry, get_parent, guarded, last_name};
use crate::directory::{Notice, Report, Unpacker, join};
use crate::error::{Error, Result};
use crate::io::pipeline::{Threads, beside};
use crate::refusal::Refusal;
use crate::sys::{self, Dir, Inode, Kind};

/// A new disk has this directory, which the file system's checker needs.
const LOST_AND_FOUND: &[u8] = b"lost+found";

/// Finder creates this file in any directory that it displays. It holds only view settings.
const DS_STORE: &[u8] = b".DS_Store";

/// A sync starts each time that this many bytes have been restored.
const EARLY_SYNC_LEN: usize = 64 << 20;

/// A place for a tree. Nothing has been made there yet.
pub enum TreeDestination {
    /// A directory to be made.
    New(PathBuf),
    /// An empty one of the user's.
    Empty(PathBuf),
    /// A directory that is in use, into which selected entries are put back.
    InUse(PathBuf),
}

/// A tree being restored, in a private temporary entry.
pub struct Tree {
    pub(super) path: PathBuf,
    /// The partial. It has been open since before the first write, because `syncfs` reports only
    /// errors that came after the descriptor was opened.
    pub(super) staged: Arc<Dir>,
    partial: TempEntry,
    /// The directory that holds the temporary entry.
    pub(super) directory: Arc<Dir>,
    /// Whether the temporary entry is renamed to `path`. If not, its entries move up.
    is_new: bool,
    /// Whether an existing directory is closed to group and others before the entries move up.
    pub(super) makes_root_private: bool,
    pub(super) sync: bool,
}

impl TreeDestination {
    /// Refuses a path that is taken: a directory never replaces anything.
    pub fn new_at(path: &Path) -> Result<Self> {
        match fs::symlink_metadata(path.components().as_path()) {
            Ok(_) => Err(Error::refused(path, Refusal::DirectoryNameTaken)),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(Self::New(path.to_owned())),
            Err(error) => Err(Error::writing(error)),
        }
    }

    /// The same for a path that the user named, which may also be an empty directory of theirs.
    pub fn named(path: &Path) -> Result<Self> {
        // As everywhere, `link/` stands for the directory that a link leads to.
        let is_directory = fs::symlink_metadata(path).is_ok_and(|found| found.is_dir());
        if !is_directory {
            return Self::new_at(path);
        }
        let directory =
            Dir::hold(path).map_err(|_| Error::refused(path, Refusal::DirectoryNameTaken))?;
        check_is_empty(&directory, path)?;
        Ok(Self::Empty(path.to_owned()))
    }

    /// The same for selected entries, which may also go back into a directory that is in use.
    pub fn for_selected(path: &Path) -> Result<Self> {
        match Self::named(path) {
            Err(_) if path.is_dir() => Ok(Self::InUse(path.to_owned())),
            destination => destination,
        }
    }

    /// Where the tree will be.
    pub fn path(&self) -> &Path {
        let (Self::New(path) | Self::Empty(path) | Self::InUse(path)) = self;
        path
    }

    /// Makes the temporary entry. With `sync`, committing waits for the disk.
    pub fn open(&self, sync: bool) -> Result<Tree> {
        let is_new = matches!(self, Self::New(_));
        let holder = if is_new { get_parent(self.path()) } else { self.path() };
        let holder = Dir::hold(holder).map_err(Error::writing)?;
        if let Self::Empty(path) = self {
            // The path may have been replaced since it was checked.
            check_is_empty(&holder, path)?;
        }
        let tree = Tree::inside(holder, self.path(), sync).map_err(Error::writing)?;
        Ok(Tree { is_new, makes_root_private: !is_new, ..tree })
    }
}

impl Tree {
    /// A tree for `path`, whose partial is made in `directory`.
    pub(super) fn inside(directory: Dir, path: &Path, sync: bool) -> io::Result<Self> {
        let directory = Arc::new(directory);
        let (partial, staged) = TempEntry::create_dir(&directory)?;
        Ok(Self {
            path: path.to_owned(),
            partial,
            staged,
            directory,
            is_new: false,
            makes_root_private: false,
            sync,
        })
    }

    /// What fills the tree. It must be written to [`guarded`].
    pub fn unpacker(&self) -> Result<Unpacker> {
        Unpacker::in_dir(self.staged.child(b".").map_err(Error::writing)?)
    }

    /// Runs `fill`, which reports its bytes to the function that it gets. Another thread syncs them
    /// meanwhile, which leaves the last sync little to do.
    pub(super) fn sync_in_background<T>(
        &self,
        threads: Threads,
        fill: impl FnOnce(&mut (dyn FnMut(usize) + Send)) -> Result<T>,
    ) -> Result<T> {
        let (ask, asked) = mpsc::sync_channel(1);
        let (mut unsynced, mut synced) = (0, Ok(()));
        let count = move |len| {
            unsynced += len;
            if self.sync && unsynced >= EARLY_SYNC_LEN && ask.try_send(()).is_ok() {
                unsynced = 0;
            }
        };
        let sync = || synced = asked.into_iter().try_for_each(|()| self.staged.sync_written());
        // Dropping `count` ends the thread.
        let filled = beside(threads, sync, || fill(&mut { count }))?;
        // The kernel reports a failed write only once, so the last sync would not.
        synced.map(|()| filled).map_err(Error::writing)
    }

    /// Names the temporary entries of other runs that lie beside its own. They may hold plaintext.
    pub(super) fn find_other_temp_entries(&self, directory: &[u8]) -> Vec<Notice> {
        let directory = if self.is_new { b".." } else { directory };
        let names = self.directory.names().unwrap_or_default();
        let others = names.iter().filter(|name| ***name != *self.partial.name().as_bytes());
        others.filter_map(|name| Notice::if_temp_entry(&join(directory, name))).collect()
    }

    /// Makes the entries appear, and then gives the root directory the metadata that `report` holds for it.
    pub(super) fn commit_with_root(self, report: &mut Report) -> Result<()> {
        if report.root.is_none() {
            return self.commit();
        }
        let root = if self.is_new { self.staged.try_clone() } else { self.directory.child(b".") };
        let (root, sync) = (root.map_err(Error::writing)?, self.sync);
        self.commit()?;
        report.restore_root(&root);
        if sync { root.sync().map_err(Error::writing) } else { Ok(()) }
    }

    /// Makes the entries appear.
    pub fn commit(self) -> Result<()> {
        let path = self.path.clone();
        self.publish().map_err(|cause| match cause.kind() {
            io::ErrorKind::AlreadyExists | io::ErrorKind::DirectoryNotEmpty => {
                Error::refused(&path, Refusal::DirectoryNameTaken)
            }
            _ => Error::writing(cause),
        })
    }

    fn publish(self) -> io::Result<()> {
        if self.sync {
            self.staged.sync_tree()?;
        }
        if self.is_new {
            self.partial.publish(last_name(&self.path)?, Dir::rename_new)?;
        } else {
            if self.makes_root_private {
                make_private(&self.directory.child(b".")?)?;
            }
            guarded(|| move_up(&self.staged, &self.directory))?;
            drop((self.staged, self.partial));
        }
        if self.sync { self.directory.sync() } else { Ok(()) }
    }
}

/// Clears the permission bits of group and others, which also masks the entries of an ACL.
fn make_private(directory: &Dir) -> io::Result<()> {
    let mut attributes = Inode::Dir(directory).stat()?.attributes;
    attributes.mode &= !0o077;
    Inode::Dir(directory).restore(attributes)
}

/// Moves all entries, or else moves back those that it can.
fn move_up(staged: &Dir, directory: &Dir) -> io::Result<()> {
    // Of two such directories, one that is empty gives way.
    if directory.kind_of(LOST_AND_FOUND)?.is_some()
        && let Err(error) = staged.remove_empty_dir(LOST_AND_FOUND)
        && error.kind() != io::ErrorKind::NotFound
    {
        directory.remove_empty_dir(LOST_AND_FOUND)?;
    }
    let names = staged.names()?;
    for (moved, name) in names.iter().enumerate() {
        let replaces_ds_store = is_ds_store(staged, name) && is_ds_store(directory, name);
        let move_entry = if replaces_ds_store { Dir::move_over } else { Dir::move_new };
        if let Err(error) = move_entry(staged, name, directory) {
            for name in &names[..moved] {
                let _ = directory.move_new(name, staged);
            }
            return Err(error);
        }
    }
    Ok(())
}

/// Refuses `directory`, which is at `path`, unless it is the user's and has no entry that matters.
fn check_is_empty(directory: &Dir, path: &Path) -> Result<()> {
    let (Ok(true), Ok(names)) = (directory.is_owned_by_user(), directory.names()) else {
        return Err(Error::refused(path, Refusal::DirectoryNameTaken));
    };
    match names.iter().filter(|name| !is_ignorable(directory, name)).min() {
        Some(name) => Err(Error::refused(path, Refusal::DirectoryNotEmpty(sys::to_path(name)))),
        None => Ok(()),
    }
}

/// Whether the system, or a run that was killed, left this entry in an otherwise empty directory.
fn is_ignorable(directory: &Dir, name: &[u8]) -> bool {
    if name != LOST_AND_FOUND {
        return is_ds_store(directory, name) || Notice::if_temp_entry(name).is_some();
    }
    match directory.child(name).and_then(|child| child.names()) {
        Ok(names) => names.is_empty(),
        // Only root may look into it, and nothing in it will be replaced.
        Err(error) => error.kind() == io::ErrorKind::PermissionDenied,
    }
}

fn is_ds_store(directory: &Dir, name: &[u8]) -> bool {
    name == DS_STORE && matches!(directory.kind_of(name), Ok(Some(Kind::File)))
}
