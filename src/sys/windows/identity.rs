//! What a file is, under any of its names. `same-file` must keep each file open to compare it, and
//! knows only 64 of the 128 bits that ReFS needs.
#![allow(unsafe_code)]

use std::fs::File;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io;
use std::os::windows::io::AsRawHandle;

use windows_sys::Win32::Storage::FileSystem::{
    FILE_ID_INFO, FileIdInfo, GetFileInformationByHandleEx, GetFinalPathNameByHandleW,
    VOLUME_NAME_NT,
};

use super::private::succeeded;
use crate::sys::FileId;

/// The longest path, in units of UTF-16.
const MAX_PATH_LEN: usize = 32 << 10;

pub(super) fn of(file: &File) -> io::Result<FileId> {
    let (volume, number) = long_number(file).or_else(|_| short_number(file))?;
    // WebDAV and the shared directories of some virtual machines give every file the same number.
    if number == 0 || number == u64::MAX.into() || number == u128::MAX {
        return Ok(by_name(final_path(file)?));
    }
    Ok(FileId::OnVolume { volume, number })
}

/// An identity for what has no number.
pub(super) fn by_name(name: impl Hash) -> FileId {
    let mut hasher = DefaultHasher::new();
    name.hash(&mut hasher);
    FileId::OnVolume { volume: u64::MAX, number: hasher.finish().into() }
}

fn long_number(file: &File) -> io::Result<(u64, u128)> {
    let mut found = FILE_ID_INFO::default();
    let pointer = (&raw mut found).cast();
    let len = size_of::<FILE_ID_INFO>() as u32;
    // SAFETY: the handle is open, and `pointer` has the type and length that this class asks for.
    succeeded(unsafe {
        GetFileInformationByHandleEx(file.as_raw_handle(), FileIdInfo, pointer, len)
    })?;
    Ok((found.VolumeSerialNumber, u128::from_le_bytes(found.FileId.Identifier)))
}

/// FAT has only this one.
fn short_number(file: &File) -> io::Result<(u64, u128)> {
    let found = winapi_util::file::information(file)?;
    Ok((found.volume_serial_number(), found.file_index().into()))
}

fn final_path(file: &File) -> io::Result<String> {
    let mut path = vec![0; MAX_PATH_LEN];
    let handle = file.as_raw_handle();
    let capacity = MAX_PATH_LEN as u32;
    // SAFETY: the handle is open, and `path` has that much room.
    let len =
        unsafe { GetFinalPathNameByHandleW(handle, path.as_mut_ptr(), capacity, VOLUME_NAME_NT) };
    succeeded(len as i32)?;
    path.truncate(len as usize);
    Ok(String::from_utf16_lossy(&path).to_uppercase())
}
