//! The names that Windows can hold, and paths that it takes as they are.

use std::ffi::{OsStr, OsString};
use std::io;
use std::path::{Component, Path, PathBuf, Prefix};

/// Refuses a name that Windows would change, or take for a device, a stream or a path.
pub(super) fn check(name: &OsStr) -> io::Result<()> {
    let name = name.to_string_lossy();
    let reason = if name.contains(|c| c < ' ' || r#"<>:"/\|?*"#.contains(c)) {
        r#"a name on Windows holds no control character and none of <>:"/\|?*"#
    } else if name.is_empty() || name.ends_with(['.', ' ']) {
        "a name on Windows does not end in a dot or a space"
    } else if is_device(&name) {
        "Windows keeps this name for a device"
    } else if name.encode_utf16().count() > 255 {
        "a name on Windows has at most 255 characters"
    } else {
        return Ok(());
    };
    Err(io::Error::new(io::ErrorKind::InvalidFilename, reason))
}

/// Whether this is a name such as `NUL` or `com1`. An ending does not help it: `aux.c` is one too.
pub(super) fn is_device(name: &str) -> bool {
    let stem = name.split('.').next().unwrap_or_default().trim_end_matches(' ');
    let stem = stem.to_ascii_uppercase();
    match stem.strip_prefix("COM").or_else(|| stem.strip_prefix("LPT")) {
        Some(port) => matches!(port.as_bytes(), [b'0'..=b'9']) || ["¹", "²", "³"].contains(&port),
        None => ["CON", "PRN", "AUX", "NUL", "CONIN$", "CONOUT$"].contains(&&*stem),
    }
}

/// The absolute path in the form `\\?\…`. It may be long, and Windows takes any name joined to it
/// literally.
#[cfg_attr(target_family = "wasm", expect(dead_code, reason = "only Windows opens paths"))]
pub(super) fn verbatim(path: &Path) -> io::Result<PathBuf> {
    let path = std::path::absolute(path)?;
    let mut components = path.components();
    let Some(Component::Prefix(prefix)) = components.next() else { return Ok(path) };
    let parts = match prefix.kind() {
        Prefix::Disk(_) => vec![prefix.as_os_str()],
        Prefix::DeviceNS(device) => vec![device],
        Prefix::UNC(server, share) => vec!["UNC".as_ref(), server, share],
        _ => return Ok(path),
    };
    let mut start = OsString::from(r"\\?\");
    for part in parts {
        start.push(part);
        start.push(r"\");
    }
    let mut verbatim = PathBuf::from(start);
    verbatim.extend(components.filter(|component| *component != Component::RootDir));
    Ok(verbatim)
}
