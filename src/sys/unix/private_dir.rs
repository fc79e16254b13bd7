//! A temporary directory in a parent that other users may write to. They can replace its name at
//! any time, so it is validated once and then used only through its descriptor.

use std::io;
use std::os::unix::fs::MetadataExt;

use rustix::fs::{self, Mode};

use super::{Dir, where_supported};
use crate::sys::{Inode, NO_ID};

const SETGID: u32 = 0o2000;
const PROBE_NAME: &[u8] = b".mpkc-owner-probe";

impl Dir {
    /// Creates and opens a directory. Fails unless what was opened is the user's and is empty.
    pub(crate) fn create_private_dir(&self, name: &[u8]) -> io::Result<Self> {
        fs::mkdirat(&self.0, name, Mode::RWXU)?;
        self.open_private_dir(name).inspect_err(|_| drop(self.remove_empty_dir(name)))
    }

    /// Empties `directory` through its descriptor, and then removes `name` if that is empty.
    pub(crate) fn remove_private_dir(&self, name: &[u8], directory: &Self) -> io::Result<()> {
        // An editor may have changed the mode.
        let _ = Inode::Dir(directory).set_mode(0o700);
        directory.names()?.iter().try_for_each(|child| directory.remove_tree(child))?;
        self.remove_empty_dir(name)
    }

    /// Fails if `name` no longer refers to `directory`.
    pub(crate) fn check_same_dir(&self, name: &[u8], directory: &Self) -> io::Result<()> {
        let (actual, expected) = (self.stat(name)?, fs::fstat(&directory.0)?);
        if (actual.st_dev, actual.st_ino) != (expected.st_dev, expected.st_ino) {
            return Err(replaced_error());
        }
        Ok(())
    }

    /// Makes new entries of this private directory get the group that they would get in `source`.
    /// If the user may not assign that group, they get the user's own.
    pub(crate) fn inherit_group_from(&self, source: &Self) -> io::Result<()> {
        let (current, expected) = (self.0.metadata()?, source.0.metadata()?);
        let has_group =
            current.gid() == expected.gid() || Inode::Dir(self).set_owner(NO_ID, expected.gid());
        let setgid = if has_group { expected.mode() & SETGID } else { 0 };
        // Any chmod by a user outside the group clears the setgid bit.
        if current.mode() & SETGID == setgid {
            return Ok(());
        }
        where_supported(Inode::Dir(self).set_mode(0o700 | setgid))
    }

    /// Opens a subdirectory even if its mode denies its owner read access. Follows no link.
    pub(super) fn open_unreadable_dir(&self, name: &[u8]) -> io::Result<Self> {
        match self.child(name) {
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
                let setgid = Inode::Named(self, name).stat()?.attributes.mode & SETGID;
                self.set_dir_mode(name, Mode::from_raw_mode((0o700 | setgid) as _))?;
                self.child(name)
            }
            result => result,
        }
    }

    /// Linux's `fchmodat` always follows a link.
    #[cfg(target_os = "linux")]
    fn set_dir_mode(&self, name: &[u8], mode: Mode) -> io::Result<()> {
        let directory = self.open_at(name, fs::OFlags::PATH | fs::OFlags::DIRECTORY)?;
        Ok(fs::chmod(super::linux::proc_path(&directory), mode)?)
    }

    #[cfg(not(target_os = "linux"))]
    fn set_dir_mode(&self, name: &[u8], mode: Mode) -> io::Result<()> {
        Ok(fs::chmodat(&self.0, name, mode, fs::AtFlags::SYMLINK_NOFOLLOW)?)
    }

    fn open_private_dir(&self, name: &[u8]) -> io::Result<Self> {
        let directory = self.open_unreadable_dir(name)?;
        let metadata = directory.0.metadata()?;
        let is_owner = directory.is_owned_by_user()? || directory.probe_owner()? == metadata.uid();
        if !is_owner {
            return Err(replaced_error());
        }
        if metadata.mode() & 0o777 != 0o700 {
            // A directory with entries is not the new one, and keeps its mode.
            if !directory.list()?.is_empty() {
                return Err(replaced_error());
            }
            where_supported(Inode::Dir(&directory).set_mode(0o700 | metadata.mode() & SETGID))?;
        }
        // From here on, no other user can add an entry.
        if !directory.names()?.is_empty() {
            return Err(replaced_error());
        }
        Ok(directory)
    }

    /// The owner of the user's new files here. FAT and some network file systems map it to another ID.
    fn probe_owner(&self) -> io::Result<u32> {
        let metadata = self.create_file(PROBE_NAME)?.metadata();
        self.remove_file(PROBE_NAME)?;
        Ok(metadata?.uid())
    }
}

fn replaced_error() -> io::Error {
    io::Error::other("another process replaced the temporary directory")
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::os::unix::fs::{PermissionsExt, chown, symlink};

    use super::*;

    #[test]
    fn only_an_empty_directory_of_the_user_is_accepted() {
        let root = tempfile::tempdir().unwrap();
        let (parent, path) = (Dir::open(root.path()).unwrap(), |name| root.path().join(name));
        for name in ["empty", "foreign", "populated"] {
            fs::create_dir(path(name)).unwrap();
            fs::set_permissions(path(name), fs::Permissions::from_mode(0o755)).unwrap();
        }
        fs::write(path("populated/file"), "").unwrap();
        symlink("empty", path("link")).unwrap();
        let mut rejected_names = vec!["link", "populated"];
        if chown(path("foreign"), Some(65533), None).is_ok() {
            rejected_names.push("foreign");
        }
        for name in rejected_names {
            assert!(parent.open_private_dir(name.as_bytes()).is_err(), "{name}");
            assert_eq!(path(name).metadata().unwrap().mode() & 0o777, 0o755, "{name}");
        }
        parent.open_private_dir(b"empty").unwrap();
        assert_eq!(path("empty").metadata().unwrap().mode() & 0o777, 0o700);
    }
}
