//! Paths that name no file. They are told by their form, since even a look at a named pipe uses up
//! a connection to it.

use std::path::{Component, Path, Prefix};

use super::names;
use crate::sys::FileKind;

/// A device or a named pipe.
pub struct Device {
    /// What it is.
    pub kind: FileKind,
    /// In capitals, and without `\\.\`.
    pub name: String,
}

/// What `path` names, if it is one such as `NUL`, `\\.\pipe\name` or `\\.\PhysicalDrive0`.
pub fn device_at(path: &Path) -> Option<Device> {
    let path = std::path::absolute(path).ok()?;
    let mut components = path.components();
    let Component::Prefix(prefix) = components.next()? else { return None };
    let goes_on = path.as_os_str().len() > prefix.as_os_str().len();
    let kind = match prefix.kind() {
        Prefix::DeviceNS(name) | Prefix::Verbatim(name) => {
            if name.eq_ignore_ascii_case("pipe") {
                FileKind::Pipe
            } else if names::is_device(&name.to_string_lossy()) {
                FileKind::Device
            } else if goes_on {
                return None;
            } else {
                FileKind::Block
            }
        }
        Prefix::VerbatimDisk(_) if !goes_on => FileKind::Block,
        _ => return None,
    };
    Some(Device { kind, name: path.to_string_lossy().get(r"\\.\".len()..)?.to_uppercase() })
}
