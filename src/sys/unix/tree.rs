//! The calls of a [`Dir`] that store or remove all of a private tree.

use std::io;

use rustix::fs::{self, AtFlags, FileType, Mode};
use rustix::io::Errno;

use super::dir::Dir;
use super::sync::{if_available, sync};
use crate::sys::{can_sync_together, sync_file_system};

/// A directory that is being walked, and the names in it that are still to come.
struct Level {
    name: Box<[u8]>,
    left: Vec<Box<[u8]>>,
}

impl Dir {
    /// Gives the owner, and nobody else, full access to a directory that mpkc made. Some file
    /// systems have no modes.
    pub(crate) fn unlock(&self, name: &[u8]) {
        let _ = fs::chmodat(&self.0, name, Mode::RWXU, AtFlags::empty());
    }

    pub(crate) fn remove_empty_dir(&self, name: &[u8]) -> io::Result<()> {
        Ok(fs::unlinkat(&self.0, name, AtFlags::REMOVEDIR)?)
    }

    /// Removes a file or a tree that mpkc made, whatever its depth and modes.
    pub(crate) fn remove_tree(&self, name: &[u8]) -> io::Result<()> {
        self.walk(name, Self::unlock, |parent, name, kind| {
            if kind.is_dir() { parent.remove_empty_dir(name) } else { parent.remove_file(name) }
        })
    }

    /// Stores all of this private tree. It must have been opened as a `child` before the first write.
    pub(crate) fn sync_tree(&self) -> io::Result<()> {
        // One `syncfs` is far quicker than a sync of each file. Where it may hide a failed write,
        // each file is synced too, which is quick after it.
        match sync_file_system(&self.0) {
            Ok(()) if can_sync_together(&self.0) => return Ok(()),
            result => if_available(result)?,
        }
        let flush = |parent: &Self, name: &[u8], kind: FileType| {
            if !kind.is_file() && !kind.is_dir() {
                return Ok(());
            }
            match parent.open_file(name) {
                Err(error) if is_forbidden(&error) => Ok(()),
                entry => if_available(fs::fsync(entry?).map_err(Into::into)),
            }
        };
        self.walk(b".", |_, _| {}, flush)?;
        // On macOS only this one empties the drive's cache, for all of them.
        sync(&self.0)
    }

    /// Visits each entry of a private tree, a directory after what is in it. However deep the tree,
    /// only one of its directories is open at a time.
    fn walk(
        &self,
        name: &[u8],
        before_entering: impl Fn(&Self, &[u8]),
        visit: impl Fn(&Self, &[u8], FileType) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut levels = vec![Level { name: Box::default(), left: vec![name.into()] }];
        // `None` while the walk stands in this directory itself.
        let mut current = None;
        while let Some(level) = levels.last_mut() {
            let dir = current.as_ref().unwrap_or(self);
            let Some(name) = level.left.pop() else {
                let name = std::mem::take(&mut level.name);
                levels.pop();
                current = match levels.len() {
                    0 => break,
                    1 => None,
                    _ => Some(dir.child(b"..")?),
                };
                visit(current.as_ref().unwrap_or(self), &name, FileType::Directory)?;
                continue;
            };
            let kind = FileType::from_raw_mode(dir.stat(&name)?.st_mode);
            if kind.is_dir() {
                before_entering(dir, &name);
                match dir.child(&name).and_then(|child| Ok((child.names()?, child))) {
                    Ok((left, child)) => {
                        levels.push(Level { name, left });
                        current = Some(child);
                        continue;
                    }
                    Err(error) if is_forbidden(&error) => {}
                    Err(error) => return Err(error),
                }
            }
            visit(dir, &name, kind)?;
        }
        Ok(())
    }
}

/// Whether an entry's own mode keeps mpkc out of it.
fn is_forbidden(error: &io::Error) -> bool {
    Errno::from_io_error(error) == Some(Errno::ACCESS)
}
