//! Operations on a file system, and the helpers that their tests share.

mod encrypt;
mod observer;
mod output;
mod rekey;
mod restore;

use std::fs;
use std::path::{Path, PathBuf};

use mpkc::files::{self, Output, Source, Summary};
use mpkc::{Encryptor, Error, Refusal};
use tempfile::TempDir;

use crate::support::identity;

/// A temporary directory with these files. Each contains its own path.
fn create_tree(paths: &[&str]) -> TempDir {
    let root = tempfile::tempdir().unwrap();
    for path in paths {
        fs::create_dir_all(root.path().join(path).parent().unwrap()).unwrap();
        fs::write(root.path().join(path), path).unwrap();
    }
    root
}

fn join_paths<const N: usize>(root: &TempDir, paths: [&str; N]) -> [PathBuf; N] {
    paths.map(|path| root.path().join(path))
}

fn encrypt_source(source: &Source, output: &Path) -> mpkc::Result<Summary> {
    let encryptor = Encryptor::new(identity("bob").public_keys())?;
    files::encrypt(&encryptor, source, Output::options().replace(true).create(output)?)
}

#[track_caller]
fn expect_refusal<T: std::fmt::Debug>(result: mpkc::Result<T>) -> Refusal {
    match result {
        Err(Error::Refused { reason, .. }) => reason,
        other => panic!("expected a refusal, got {other:?}"),
    }
}

#[cfg(unix)]
fn set_mode(path: &Path, mode: u32) {
    fs::set_permissions(path, std::os::unix::fs::PermissionsExt::from_mode(mode)).unwrap();
}

fn list_names(directory: &Path) -> Vec<String> {
    let names = fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().file_name());
    let mut names: Vec<_> = names.map(|name| name.into_string().unwrap()).collect();
    names.sort();
    names
}

/// The error of `result`, which must name a path, without that path.
#[track_caller]
fn get_cause<T: std::fmt::Debug>(result: mpkc::Result<T>) -> Error {
    let error = result.unwrap_err();
    assert!(error.path().is_some(), "no path in {error:?}");
    error.without_path().clone()
}
