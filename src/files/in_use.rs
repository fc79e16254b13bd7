//! The files that a job reads, which it must never write.

use std::collections::HashMap;
use std::path::Path;

use crate::error::{Error, Result};
use crate::refusal::Refusal;
use crate::sys::{FileId, FileKind, FileMetadata};

/// Identifies each file by its ID and not by its name, so a link to one counts too.
#[derive(Clone, Debug, Default)]
pub struct InUse(HashMap<FileId, Refusal>);

impl InUse {
    /// Adds a key file or a passphrase file.
    pub fn add_secret(&mut self, file: FileMetadata) {
        self.0.insert(file.id, Refusal::IsSecret);
    }

    /// Adds a file that is encrypted or decrypted.
    pub fn add_input(&mut self, file: FileMetadata) {
        self.0.entry(file.id).or_insert(Refusal::IsInput);
    }

    /// Whether this is a key file or a passphrase file.
    pub fn is_secret(&self, file: FileMetadata) -> bool {
        self.0.get(&file.id) == Some(&Refusal::IsSecret)
    }

    /// Refuses an output that is one of these files.
    pub fn check(&self, path: &Path, output: FileMetadata) -> Result<()> {
        // It is normal for a terminal or a socket to be both read and written.
        let is_stored = matches!(output.kind, FileKind::File | FileKind::Block);
        match self.0.get(&output.id) {
            Some(reason) if is_stored => Err(Error::refused(path, reason.clone())),
            _ => Ok(()),
        }
    }
}
