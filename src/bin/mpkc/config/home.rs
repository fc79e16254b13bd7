//! The directory that holds the default identity and the contacts.

use std::path::{Path, PathBuf};
use std::{env, io};

use crate::diagnostics::{Exit, Failure, Result};
use crate::sys;

/// Where the default identity is, or would be.
pub fn default_identity() -> Result<PathBuf> {
    selected_identity().map_or_else(stored_identity, Ok)
}

/// The identity that the environment names.
pub fn selected_identity() -> Option<PathBuf> {
    variable("MPKC_IDENTITY")
}

pub fn stored_identity() -> Result<PathBuf> {
    Ok(get_directory()?.join("identity.key"))
}

pub fn contacts() -> Result<PathBuf> {
    Ok(get_directory()?.join("contacts"))
}

/// Makes the missing directories above `path`, each for its owner alone.
pub fn create_above(path: &Path) -> io::Result<()> {
    match path.parent() {
        Some(directory) if !directory.as_os_str().is_empty() && !directory.exists() => {
            create_above(directory)?;
            sys::create_private_dir(directory)?;
            sys::sync_directory(&directory.join(".."))
        }
        _ => Ok(()),
    }
}

fn get_directory() -> Result<PathBuf> {
    variable("MPKC_HOME").or_else(|| Some(sys::config_dir()?.join("mpkc"))).ok_or_else(|| {
        let message = "there is no home directory for a default identity or contacts";
        Failure::new(Exit::Io, message).hint("set MPKC_HOME, or name the key")
    })
}

/// An empty variable counts as unset.
pub fn variable(name: &str) -> Option<PathBuf> {
    env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from)
}
