//! WebAssembly, where a path is only ever a name in an archive.

#[path = "windows/names.rs"]
mod names;

use std::path::PathBuf;

pub(crate) fn to_path(bytes: &[u8]) -> PathBuf {
    String::from_utf8_lossy(bytes).into_owned().into()
}

pub(crate) fn name_for_windows(name: &str) -> String {
    let fits = |name: &str| names::check(name.as_ref()).is_ok();
    let mut safe = name.replace(|c| !fits(&format!("{c}_")), "_");
    if names::is_device(&safe) {
        safe.insert(0, '_');
    }
    // Only its last character or its length can still be at error.
    if !fits(&safe) {
        safe.pop();
        safe.truncate(safe.floor_char_boundary(254));
        safe.push('_');
    }
    safe
}
