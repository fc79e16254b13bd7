//! Puts selected entries back into a directory that is in use.
//!
//! They are restored into a temporary entry first. Once all is authenticated and no conflict is found, each
//! is renamed into its place, in a directory that was reached through no link.

use std::io;
use std::path::{Component, Path};
use std::time::SystemTime;

use super::tree::Tree;
use crate::atomic::guarded;
use crate::directory::{Cursor, Notice, copy_inheritance, failed, join};
use crate::error::{Error, Result};
use crate::files::in_use::InUse;
use crate::files::markers::refuse_private_key;
use crate::files::replacement::refuse_incomplete;
use crate::refusal::Refusal;
use crate::sys::{self, Dir, Kind};

/// Entries on their way into a directory that is in use.
pub(super) struct Merge {
    /// What takes the entries first. It is dropped before the time is put back.
    pub(super) tree: Tree,
    old_time: SavedMtime,
    /// In the tree, and in the directory.
    ours: Cursor,
    theirs: Cursor,
}

/// What a [`Merge`] may replace, and how.
pub(super) struct ReplaceOptions<'a> {
    /// Whether it may replace files and links at all.
    pub(super) is_allowed: bool,
    /// Whether an entry takes over the owner and group of the file that it replaces.
    pub(super) keeps_owners: bool,
    /// The files that it never replaces.
    pub(super) in_use: &'a InUse,
    /// The entries that replace nothing, since they were not stored whole.
    pub(super) incomplete: &'a [Notice],
    /// If any of these is a loss, no file is replaced.
    pub(super) notices: &'a [Notice],
}

/// The time of the directory that holds the temporary entry. It is put back, unless an entry goes into it.
struct SavedMtime {
    directory: Dir,
    path: Vec<u8>,
    time: Option<SystemTime>,
}

/// The entries that move into one existing directory.
#[derive(Default)]
struct Step {
    directory: Vec<u8>,
    new: Vec<Box<[u8]>>,
    replacing: Vec<Box<[u8]>>,
}

impl Merge {
    /// For entries that all lie at or below `start`, which counts from `root`.
    pub(super) fn open(root_path: &Path, start: &Path, sync: bool) -> Result<Self> {
        let open = || {
            // The deeper the temporary entry lies, the fewer directories must be writable.
            let (mut directory, mut path) = (Dir::hold(root_path)?, Vec::new());
            for name in start.components().take_while(|name| matches!(name, Component::Normal(_))) {
                let name = name.as_os_str().as_encoded_bytes();
                let Ok(child) = directory.child(name) else { break };
                (directory, path) = (child, join(&path, name));
            }
            let time = directory.status()?.modified;
            let old_time = SavedMtime { directory: directory.try_clone()?, path, time };
            let tree = Tree::inside(directory, root_path, sync)?;
            if !old_time.path.is_empty() {
                // The temporary directory stands for `root`, but has inherited from its own parent.
                match Dir::open(root_path) {
                    Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {}
                    root => copy_inheritance(&root?, &tree.staged)?,
                }
            }
            let ours = Cursor::new(tree.staged.try_clone()?);
            Ok(Self { tree, old_time, ours, theirs: Cursor::new(Dir::hold(root_path)?) })
        };
        open().map_err(Error::writing)
    }

    /// Moves the entries into their places. Returns the notices for the user.
    pub(super) fn commit(mut self, replacing: &ReplaceOptions) -> Result<Vec<Notice>> {
        let steps = self.plan(replacing)?;
        let mut notices = self.tree.find_other_temp_entries(&self.old_time.path);
        for step in steps.iter().filter(|_| replacing.keeps_owners) {
            self.keep_owners(step, &mut notices).map_err(failed(&step.directory))?;
        }
        if self.tree.sync {
            self.store(&steps).map_err(Error::writing)?;
        }
        for step in &steps {
            if step.directory == self.old_time.path {
                self.old_time.time = None;
            }
            self.take(step).map_err(failed(&step.directory))?;
        }
        Ok(notices)
    }

    /// Finds each conflict, and changes nothing outside the temporary entry.
    fn plan(&mut self, replacing: &ReplaceOptions) -> Result<Vec<Step>> {
        let volume = self.tree.directory.status().map_err(Error::writing)?.volume();
        let mut steps = Vec::new();
        let mut directories = vec![Vec::new()];
        while let Some(directory) = directories.pop() {
            let ours = self.ours.enter(&directory).map_err(failed(&directory))?;
            let theirs = self.theirs.enter(&directory).map_err(failed(&directory))?;
            let mut step = Step::default();
            for name in ours.names().map_err(failed(&directory))? {
                let path = join(&directory, &name);
                let kinds = ours.kind_of(&name).and_then(|kind| Ok((kind, theirs.kind_of(&name)?)));
                match kinds.map_err(failed(&path))? {
                    (_, None) => step.new.push(name),
                    (Some(Kind::Directory), Some(Kind::Directory)) => {
                        ours.unlock(&name);
                        directories.push(path);
                    }
                    (ours, Some(there)) => {
                        let path = sys::to_path(&path);
                        let full_path = self.tree.path.join(&path);
                        if there == Kind::File
                            && let Ok(file) = theirs.open_file(&name)
                        {
                            replacing.in_use.check(&full_path, sys::status(&file)?)?;
                            refuse_private_key(&full_path)?;
                        }
                        if let Some(reason) = replacing.conflict(&path, ours, there) {
                            return Err(Error::refused(&full_path, reason));
                        }
                        refuse_incomplete(&full_path, replacing.notices)?;
                        step.replacing.push(name);
                    }
                }
            }
            if step.new.is_empty() && step.replacing.is_empty() {
                continue;
            }
            theirs.check_writable().map_err(failed(&directory))?;
            // A rename cannot leave its file system.
            if theirs.status().map_err(failed(&directory))?.volume() != volume {
                let full_path = self.tree.path.join(sys::to_path(&directory));
                return Err(Error::refused(&full_path, Refusal::OtherFileSystem));
            }
            steps.push(Step { directory, ..step });
        }
        Ok(steps)
    }

    fn keep_owners(&mut self, step: &Step, notices: &mut Vec<Notice>) -> io::Result<()> {
        let (ours, theirs) =
            (self.ours.enter(&step.directory)?, self.theirs.enter(&step.directory)?);
        for name in &step.replacing {
            if !ours.take_owner_from(name, theirs)? {
                notices.push(Notice::NewOwner(sys::to_path(&join(&step.directory, name))));
            }
        }
        Ok(())
    }

    /// A file that replaces another gets a sync of its own, besides the tree's.
    fn store(&mut self, steps: &[Step]) -> io::Result<()> {
        self.tree.staged.sync_tree()?;
        for step in steps {
            let directory = self.ours.enter(&step.directory)?;
            for name in &step.replacing {
                if directory.kind_of(name)? != Some(Kind::File) {
                    continue;
                }
                match directory.open_file(name).and_then(|file| sys::sync(&file)) {
                    // Its mode forbids reading, or this is Windows, where the tree's sync takes each file.
                    Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {}
                    result => result?,
                }
            }
        }
        Ok(())
    }

    fn take(&mut self, step: &Step) -> io::Result<()> {
        let (from, to) = (self.ours.enter(&step.directory)?, self.theirs.enter(&step.directory)?);
        guarded(|| {
            step.replacing.iter().try_for_each(|name| from.move_over(name, to))?;
            step.new.iter().try_for_each(|name| from.move_new(name, to))
        })?;
        if self.tree.sync { to.sync() } else { Ok(()) }
    }
}

impl ReplaceOptions<'_> {
    /// Why the archive's entry at `path` may not replace what is `there`.
    fn conflict(&self, path: &Path, ours: Option<Kind>, there: Kind) -> Option<Refusal> {
        match (ours, there) {
            (_, Kind::Directory) => Some(Refusal::DirectoryInTheWay),
            (Some(Kind::Directory), Kind::Link) => Some(Refusal::LinkInTheWay),
            (Some(Kind::Directory), _) => Some(Refusal::FileInTheWay),
            _ if self.incomplete.iter().any(|notice| notice.path() == path) => {
                Some(Refusal::CopyIsIncomplete)
            }
            _ if !self.is_allowed => Some(Refusal::Exists),
            _ => None,
        }
    }
}

/// Only the directory's owner may set it, and the time is not worth a failure.
impl Drop for SavedMtime {
    fn drop(&mut self) {
        if let Some(time) = self.time {
            let _ = self.directory.set_modified(time);
        }
    }
}
