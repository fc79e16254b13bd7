//! Who can do what with a file.

use std::fs::{DirBuilder, File, Metadata, Permissions};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt};
use std::path::Path;
use std::sync::Mutex;

use rustix::fs::{self, Mode};
use rustix::process::umask;

use crate::sys::{Access, Inode, owner_changed};

/// Linux keeps access control lists as these extended attributes.
const POSIX_ACL: &[u8] = b"system.posix_acl_access";
const ACLS: [&[u8]; 2] = [POSIX_ACL, b"system.nfs4_acl"];

/// Whether a file belongs to the user, and a link to it does too.
pub fn is_owned_by_user(path: &Path) -> io::Result<bool> {
    let owners = [path.symlink_metadata()?.uid(), path.metadata()?.uid()];
    Ok(owners == [rustix::process::geteuid().as_raw(); 2])
}

/// Makes a directory for its owner alone, whatever the umask.
pub fn create_private_dir(path: &Path) -> io::Result<()> {
    DirBuilder::new().mode(0o700).create(path)?;
    // Some file systems have no modes.
    let _ = std::fs::set_permissions(path, Permissions::from_mode(0o700));
    Ok(())
}

/// Gives a private file the mode that a new one would get. Some file systems have no modes.
pub(crate) fn allow_default_access(file: &File) {
    // The mask can only be read by setting it, which two threads must not do at once.
    static READING: Mutex<()> = Mutex::new(());
    let _turn = READING.lock();
    let mask = umask(Mode::RWXG | Mode::RWXO);
    umask(mask);
    let _ = fs::fchmod(file, Mode::from_raw_mode(0o666) & !mask);
}

/// Gives a private file the owner, group and extended attributes of the `old` one that it will
/// replace and, unless it is to stay private, its mode and access control list.
///
/// Fails rather than change who can use the file. Returns smaller differences as warnings.
pub(crate) fn keep_access(file: &File, old: &File, access: Access) -> io::Result<Vec<String>> {
    let before = old.metadata()?;
    let mut warnings = Vec::new();
    if before.nlink() > 1 {
        warnings.push("has other hard links, which keep the old content".to_owned());
    }
    let copy = |name: &[u8]| -> io::Result<()> {
        let value = Inode::File(old).xattr(name, usize::MAX)?;
        Ok(fs::fsetxattr(file, name, &value, fs::XattrFlags::empty())?)
    };
    let names = Inode::File(old).xattr_names()?;
    let names: Vec<_> = names.iter().map(Vec::as_slice).collect();
    for name in &names {
        if ACLS.contains(name) && access == Access::Private {
            warnings.push("is for its owner alone now: its access control list is gone".to_owned());
        } else if !ACLS.contains(name) && copy(name).is_err() {
            warnings.push(format!("lost its extended attribute {}", String::from_utf8_lossy(name)));
        }
    }
    let has_posix_acl = names.contains(&POSIX_ACL);

    Inode::File(file).set_owner(before.uid(), before.gid());
    let after = file.metadata()?;
    if after.uid() != before.uid() {
        warnings.push(owner_changed(before.uid()));
    }
    if access == Access::Private {
        return Ok(warnings);
    }
    let group_matters = has_posix_acl || before.mode() >> 3 & 7 != before.mode() & 7;
    if after.gid() != before.gid() && group_matters {
        return Err(cannot_keep("group, of which you are no member"));
    }

    // The directory's default list would let in people whom the old file kept out.
    if !has_posix_acl && fs::fgetxattr_query(file, POSIX_ACL).is_ok() {
        fs::fremovexattr(file, POSIX_ACL).map_err(|_| cannot_keep("access control list"))?;
    }
    if file.metadata()?.mode() != before.mode() {
        file.set_permissions(before.permissions())?;
    }
    for acl in ACLS.into_iter().filter(|acl| names.contains(acl)) {
        copy(acl).map_err(|_| cannot_keep("access control list"))?;
    }
    Ok(warnings)
}

/// Gives `file` the owner and group of the regular file at `path`, where that is permitted. Returns
/// the old owner if it was not kept.
pub(crate) fn keep_owner(file: &File, path: &Path, directory: &Path) -> Option<u32> {
    let old = path.symlink_metadata().ok().filter(Metadata::is_file)?;
    // In a directory such as /tmp, anyone could have created the file to be given the new content.
    let is_public = directory.metadata().map_or(true, |found| found.mode() & 0o1002 == 0o1002);
    if !is_public {
        Inode::File(file).set_owner(old.uid(), old.gid());
    }
    Some(old.uid()).filter(|&owner| file.metadata().is_ok_and(|new| new.uid() != owner))
}

fn cannot_keep(what: &str) -> io::Error {
    let message = format!("a new file here cannot keep the old one's {what}");
    io::Error::new(io::ErrorKind::PermissionDenied, message)
}
