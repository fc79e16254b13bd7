//! Files that are for their owner alone from the moment that they exist. `std` cannot pass an
//! access list when it creates one.
#![allow(unsafe_code)]

use std::ffi::{CStr, OsStr, c_void};
use std::fs::File;
use std::io;
use std::os::windows::ffi::OsStrExt;
use std::os::windows::io::{AsRawHandle, FromRawHandle, OwnedHandle};
use std::path::Path;
use std::ptr::null_mut;

use windows_sys::Win32::Foundation::{
    GENERIC_READ, GENERIC_WRITE, INVALID_HANDLE_VALUE, LocalFree,
};
use windows_sys::Win32::Security::Authorization::{
    ConvertSidToStringSidA, ConvertStringSecurityDescriptorToSecurityDescriptorW, SDDL_REVISION_1,
};
use windows_sys::Win32::Security::{
    GetTokenInformation, SECURITY_ATTRIBUTES, TOKEN_QUERY, TOKEN_USER, TokenUser,
};
use windows_sys::Win32::Storage::FileSystem::{
    CREATE_NEW, CreateFileW, FILE_FLAG_OPEN_REPARSE_POINT, FILE_SHARE_DELETE, FILE_SHARE_READ,
    FILE_SHARE_WRITE,
};
use windows_sys::Win32::System::Threading::{GetCurrentProcess, OpenProcessToken};

/// The share mode of `std`, which lets other programs read, write and delete the file.
pub(super) const SHARE_ALL: u32 = FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE;

/// Memory that the system allocated for us.
pub(super) struct Local(pub(super) *mut c_void);

impl Drop for Local {
    fn drop(&mut self) {
        // SAFETY: the pointer is null, or came from a call that asks for `LocalFree`.
        unsafe { LocalFree(self.0) };
    }
}

/// Makes a new file at a verbatim path.
pub(super) fn create_file(path: &Path) -> io::Result<File> {
    let path = wide(path.as_os_str())?;
    for_owner_alone(|security| {
        let rights = GENERIC_READ | GENERIC_WRITE;
        let flags = FILE_FLAG_OPEN_REPARSE_POINT;
        // SAFETY: the path ends in a zero, and both it and `security` outlive the call.
        let handle = unsafe {
            CreateFileW(path.as_ptr(), rights, SHARE_ALL, security, CREATE_NEW, flags, null_mut())
        };
        if handle == INVALID_HANDLE_VALUE {
            return Err(io::Error::last_os_error());
        }
        // SAFETY: the handle is open, and nothing else owns it.
        Ok(unsafe { File::from_raw_handle(handle) })
    })
}

/// Calls `create` with an access list that inherits nothing, and that entries of a new directory
/// inherit.
pub(super) fn for_owner_alone<T>(
    create: impl FnOnce(&SECURITY_ATTRIBUTES) -> io::Result<T>,
) -> io::Result<T> {
    // A file server may know the user by another identifier, so the owner (OW) is named too.
    let text = wide(format!("D:P(A;OICI;FA;;;{})(A;OICI;FA;;;OW)", user()?).as_ref())?;
    let mut descriptor = Local(null_mut());
    // SAFETY: the text ends in a zero, and the size is optional.
    succeeded(unsafe {
        ConvertStringSecurityDescriptorToSecurityDescriptorW(
            text.as_ptr(),
            SDDL_REVISION_1,
            &mut descriptor.0,
            null_mut(),
        )
    })?;
    create(&SECURITY_ATTRIBUTES {
        nLength: size_of::<SECURITY_ATTRIBUTES>() as u32,
        lpSecurityDescriptor: descriptor.0,
        bInheritHandle: 0,
    })
}

/// Text as the system takes it: UTF-16, ending in its only zero.
pub(super) fn wide(text: &OsStr) -> io::Result<Vec<u16>> {
    if text.as_encoded_bytes().contains(&0) {
        return Err(io::ErrorKind::InvalidFilename.into());
    }
    Ok(text.encode_wide().chain([0]).collect())
}

/// The result of a call that returns zero when it fails.
pub fn succeeded(returned: i32) -> io::Result<()> {
    if returned == 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

/// The security identifier of whoever runs this process, as text.
pub(super) fn user() -> io::Result<String> {
    let mut token = null_mut();
    // SAFETY: a process's handle for itself is always valid, and the new one is ours alone.
    let token = unsafe {
        succeeded(OpenProcessToken(GetCurrentProcess(), TOKEN_QUERY, &mut token))?;
        OwnedHandle::from_raw_handle(token)
    };
    // Room for a `TOKEN_USER`, and for the identifier of at most 68 bytes that it points to.
    let mut answer = [0_u64; 16];
    let mut len = size_of_val(&answer) as u32;
    let start = answer.as_mut_ptr().cast();
    // SAFETY: `start` has room for `len` bytes.
    succeeded(unsafe {
        GetTokenInformation(token.as_raw_handle(), TokenUser, start, len, &mut len)
    })?;
    // SAFETY: `answer` is aligned for the `TOKEN_USER` that is now in it, and is still held.
    unsafe { identifier_text((*start.cast::<TOKEN_USER>()).User.Sid) }
}

/// # Safety
///
/// `identifier` must point to a valid security identifier.
pub(super) unsafe fn identifier_text(identifier: *mut c_void) -> io::Result<String> {
    let mut text = Local(null_mut());
    // SAFETY: the caller vouches for `identifier`, and the text that comes back ends in a zero.
    unsafe {
        succeeded(ConvertSidToStringSidA(identifier, (&raw mut text.0).cast()))?;
        Ok(CStr::from_ptr(text.0.cast()).to_string_lossy().into_owned())
    }
}
