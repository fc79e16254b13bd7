//! Encrypts a file, a message or an archive.

use mpkc::directory::{Entry, encode_archive};
use mpkc::{Encryptor, Error, Format, Passphrase};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::error::{PageError, Result};
use crate::host::{Input, Output};
use crate::keys;

#[derive(Deserialize)]
pub struct Request {
    access: Access,
    armor: bool,
    /// The entries of an archive. Without them, the one file is encrypted as it is.
    entries: Option<Vec<PackEntry>>,
}

/// Who can decrypt the result.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
enum Access {
    Recipients(Vec<String>),
    Passphrase(String),
}

/// An entry to store. The request has one file for each, which is empty for a directory.
#[derive(Deserialize)]
struct PackEntry {
    path: String,
    /// `None` for a directory.
    size: Option<u64>,
    /// In seconds since 1970.
    modified: i64,
}

pub fn encrypt(request: Request) -> Result<Value> {
    let encryptor = match &request.access {
        Access::Recipients(texts) => {
            Encryptor::new(&keys::parse_public_keys(texts)?).map_err(PageError::for_recipients)?
        }
        Access::Passphrase(text) => Encryptor::with_passphrase(&Passphrase::new(text)?),
    };
    let encryptor = encryptor.armor(request.armor).directory(request.entries.is_some());
    let extension = match encryptor.format() {
        // age's format cannot mark a directory, so the name has to.
        Format::Age if request.entries.is_some() => "tar.age",
        format => format.extension(),
    };
    let output = match request.entries {
        None => encryptor.encrypt(Input::new(0), Output::default()),
        Some(entries) => {
            let entries = entries.iter().map(PackEntry::to_entry).zip((0..).map(Input::new));
            encryptor.encrypt(encode_archive(entries), Output::default())
        }
    };
    let output = output.map_err(|error| match error {
        Error::BadArchive { .. } | Error::Limit(_) => PageError::new(
            "This selection is past a limit, or has a name that an archive cannot hold.",
            "Show the details below, and change the selection or the keys.",
        )
        .with_detail(&error),
        error => error.into(),
    });
    output?.finish()?;
    Ok(json!({ "extension": extension }))
}

impl PackEntry {
    fn to_entry(&self) -> Entry {
        match self.size {
            Some(size) => Entry::file(&self.path, size, self.modified),
            None => Entry::directory(&self.path, self.modified),
        }
    }
}
