//! Who can do what with a file.
#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::os::windows::fs::OpenOptionsExt;
use std::os::windows::io::{AsRawHandle, FromRawHandle};
use std::path::Path;
use std::ptr::{null, null_mut};

use windows_sys::Win32::Foundation::{ERROR_SUCCESS, INVALID_HANDLE_VALUE};
use windows_sys::Win32::Security::Authorization::{
    GetSecurityInfo, SE_FILE_OBJECT, SetSecurityInfo,
};
use windows_sys::Win32::Security::{
    ACL, CheckTokenMembership, DACL_SECURITY_INFORMATION, EqualSid, OWNER_SECURITY_INFORMATION,
    PSID, SetKernelObjectSecurity, UNPROTECTED_DACL_SECURITY_INFORMATION,
};
use windows_sys::Win32::Storage::FileSystem::{
    CreateDirectoryW, FILE_FLAG_BACKUP_SEMANTICS, READ_CONTROL, ReOpenFile, WRITE_DAC, WRITE_OWNER,
};

use super::names;
use super::private::{Local, SHARE_ALL, for_owner_alone, identifier_text, succeeded, user, wide};
use super::sync::is_unsupported;
use crate::sys::Access;

/// Makes a directory for its owner alone. What is made in it inherits that.
pub fn create_private_dir(path: &Path) -> io::Result<()> {
    let path = wide(names::verbatim(path)?.as_os_str())?;
    // SAFETY: the path ends in a zero, and both it and `security` outlive the call.
    for_owner_alone(|security| succeeded(unsafe { CreateDirectoryW(path.as_ptr(), security) }))
}

/// Lets a private file inherit from its directory, as a new one would. FAT has no access lists.
pub(crate) fn allow_default_access(file: &File) {
    if let Ok(security) = Security::of(file) {
        let _ = security.inherit(file);
    }
}

/// Gives a private file the owner of the `old` one that it will replace and, unless it is to stay
/// private, its access list and whether it is read-only.
///
/// Fails rather than change who can use the file. Returns smaller differences as warnings.
pub(crate) fn keep_access(file: &File, old: &File, access: Access) -> io::Result<Vec<String>> {
    let mut warnings = Vec::new();
    if winapi_util::file::information(old)?.number_of_links() > 1 {
        warnings.push("has other hard links, which keep the old content".to_owned());
    }
    match Security::of(old) {
        Ok(before) => {
            if !before.has_owner_of(&Security::of(file)?) && before.change_owner(file).is_err() {
                warnings.push("belongs to you now, and no longer to its old owner".to_owned());
            }
            if access != Access::Private && !before.list.is_null() {
                before.copy_list(file).map_err(|_| cannot_keep())?;
            }
        }
        Err(error) if is_unsupported(&error) => {}
        Err(error) => return Err(error),
    }
    if access != Access::Private && old.metadata()?.permissions().readonly() {
        let mut permissions = file.metadata()?.permissions();
        permissions.set_readonly(true);
        file.set_permissions(permissions)?;
    }
    Ok(warnings)
}

/// Windows does not number its owners.
pub(crate) fn keep_owner(_file: &File, _path: &Path, _directory: &Path) -> Option<u32> {
    None
}

/// Whether a directory belongs to the user or to a group of theirs. On FAT, all belongs to everyone.
pub fn is_owned_by_user(path: &Path) -> io::Result<bool> {
    let mut options = File::options();
    let directory =
        options.access_mode(READ_CONTROL).custom_flags(FILE_FLAG_BACKUP_SEMANTICS).open(path)?;
    let security = match Security::of(&directory) {
        Err(error) if is_unsupported(&error) => return Ok(true),
        security => security?,
    };
    // SAFETY: an owner that is not null lies in the descriptor, which is still held.
    if security.owner.is_null() || unsafe { identifier_text(security.owner) }? == user()? {
        return Ok(true);
    }
    let mut is_member = 0;
    // SAFETY: a null token means our own, and the descriptor is still held.
    succeeded(unsafe { CheckTokenMembership(null_mut(), security.owner, &mut is_member) })?;
    Ok(is_member != 0)
}

/// A file's owner and access list. Each is null, or points into the descriptor.
struct Security {
    descriptor: Local,
    owner: PSID,
    list: *mut ACL,
}

impl Security {
    fn of(file: &File) -> io::Result<Self> {
        let mut found = Self { descriptor: Local(null_mut()), owner: null_mut(), list: null_mut() };
        // SAFETY: the handle is open, and each part that is asked for has a place to go.
        check(unsafe {
            GetSecurityInfo(
                file.as_raw_handle(),
                SE_FILE_OBJECT,
                OWNER_SECURITY_INFORMATION | DACL_SECURITY_INFORMATION,
                &mut found.owner,
                null_mut(),
                &mut found.list,
                null_mut(),
                &mut found.descriptor.0,
            )
        })?;
        Ok(found)
    }

    fn has_owner_of(&self, other: &Self) -> bool {
        if self.owner.is_null() || other.owner.is_null() {
            return true;
        }
        // SAFETY: both point into descriptors that are still held.
        unsafe { EqualSid(self.owner, other.owner) != 0 }
    }

    /// Copies the list as it is. `give` would add what the directory hands down, and so could let in
    /// people whom the old file kept out.
    fn copy_list(&self, file: &File) -> io::Result<()> {
        let file = reopen(file, WRITE_DAC)?;
        // SAFETY: the handle is open, and the descriptor is still held.
        succeeded(unsafe {
            SetKernelObjectSecurity(
                file.as_raw_handle(),
                DACL_SECURITY_INFORMATION,
                self.descriptor.0,
            )
        })
    }

    fn inherit(&self, file: &File) -> io::Result<()> {
        let parts = DACL_SECURITY_INFORMATION | UNPROTECTED_DACL_SECURITY_INFORMATION;
        self.give(&reopen(file, WRITE_DAC)?, parts)
    }

    fn change_owner(&self, file: &File) -> io::Result<()> {
        self.give(&reopen(file, WRITE_OWNER)?, OWNER_SECURITY_INFORMATION)
    }

    fn give(&self, file: &File, parts: u32) -> io::Result<()> {
        let (handle, owner, list) = (file.as_raw_handle(), self.owner, self.list);
        // SAFETY: the handle is open, and the descriptor is still held.
        check(unsafe {
            SetSecurityInfo(handle, SE_FILE_OBJECT, parts, owner, null_mut(), list, null())
        })
    }
}

/// Opens the file again with one more access right. A network share may refuse that right, so the
/// first open did not ask for it.
fn reopen(file: &File, right: u32) -> io::Result<File> {
    // SAFETY: the handle is open.
    let handle = unsafe { ReOpenFile(file.as_raw_handle(), READ_CONTROL | right, SHARE_ALL, 0) };
    if handle == INVALID_HANDLE_VALUE {
        return Err(io::Error::last_os_error());
    }
    // SAFETY: the new handle is open, and nothing else owns it.
    Ok(unsafe { File::from_raw_handle(handle) })
}

/// The result of a call that returns its error's code.
fn check(code: u32) -> io::Result<()> {
    if code == ERROR_SUCCESS { Ok(()) } else { Err(io::Error::from_raw_os_error(code as i32)) }
}

fn cannot_keep() -> io::Error {
    let message = "a new file here cannot keep the old one's access control list";
    io::Error::new(io::ErrorKind::PermissionDenied, message)
}
