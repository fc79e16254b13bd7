//! Detects a file's format: encrypted, a key, or neither.

use std::io::Read;

use mpkc::{Decryptor, Error, ErrorKind, IdentityFile, Needs};
use serde::Serialize;
use serde_json::{Value, json};

use crate::error::PageError;
use crate::host::Input;

/// A larger file is not taken for a key, whatever it holds.
const MAX_KEY_LEN: usize = 1 << 20;

#[derive(Serialize)]
#[serde(tag = "kind", rename_all = "camelCase")]
enum DetectedFormat {
    Plain,
    OpenPgp,
    PublicKey,
    PrivateKey,
    UnusableKey,
    NeedsKey { armored: bool, signed: bool },
    NeedsPassphrase { armored: bool, signed: bool },
    Unreadable { error: PageError },
}

pub fn detect_formats(count: usize) -> Value {
    json!((0..count).map(detect_format).collect::<Vec<_>>())
}

fn detect_format(file_index: usize) -> DetectedFormat {
    let info = match Decryptor::new(Input::new(file_index)) {
        Ok(file) => file.info(),
        Err(error) => return detect_other_format(file_index, error),
    };
    let (armored, signed) = (info.armored, info.signed);
    match info.needs {
        Needs::Key => DetectedFormat::NeedsKey { armored, signed },
        Needs::Passphrase => DetectedFormat::NeedsPassphrase { armored, signed },
        _ => DetectedFormat::Unreadable {
            error: PageError::new(
                "This file is locked in a way that this page does not know, or it is damaged.",
                "Get a newer copy of this page, or ask the sender for the file again.",
            ),
        },
    }
}

/// For a file that does not start as an encrypted one should.
fn detect_other_format(file_index: usize, error: Error) -> DetectedFormat {
    let prefix = read_prefix(file_index);
    if let Some(mark) = find_quote_mark(&prefix, &["MPKC MESSAGE", "AGE ENCRYPTED FILE"]) {
        return DetectedFormat::Unreadable { error: PageError::quoted("this message", &mark) };
    }
    match error {
        Error::NotEncrypted(mpkc::DetectedFormat::OpenPgp) if is_openpgp_key(&prefix) => {
            DetectedFormat::UnusableKey
        }
        Error::NotEncrypted(mpkc::DetectedFormat::OpenPgp) => DetectedFormat::OpenPgp,
        Error::NotEncrypted(_) if prefix.len() == MAX_KEY_LEN => DetectedFormat::Plain,
        Error::NotEncrypted(_) => match IdentityFile::read(&prefix[..]) {
            Ok(_) => DetectedFormat::PrivateKey,
            Err(Error::NoPrivateKey) => DetectedFormat::PublicKey,
            Err(Error::NotAKey(mpkc::DetectedFormat::Unknown | mpkc::DetectedFormat::Empty)) => {
                DetectedFormat::Plain
            }
            Err(error) if error.kind() == ErrorKind::Key => DetectedFormat::UnusableKey,
            Err(_) => DetectedFormat::Plain,
        },
        error => DetectedFormat::Unreadable { error: error.into() },
    }
}

/// Reads up to `MAX_KEY_LEN` bytes. It ignores a read error, which the job that uses the file reports.
pub fn read_prefix(file_index: usize) -> Vec<u8> {
    let mut prefix = Vec::new();
    let _ = Input::new(file_index).take(MAX_KEY_LEN as u64).read_to_end(&mut prefix);
    prefix
}

/// A binary key starts with a packet of type 5 or 6 (RFC 9580, section 4.2).
fn is_openpgp_key(prefix: &[u8]) -> bool {
    matches!(prefix, [0x94..=0x9b | 0xc5 | 0xc6, ..])
        || String::from_utf8_lossy(prefix).contains(" KEY BLOCK-----")
}

/// Returns the prefix of both a BEGIN line with one of these labels and the line after it, unless that
/// is the `>` which the library reads past.
pub fn find_quote_mark(bytes: &[u8], labels: &[&str]) -> Option<String> {
    let mut decoded = Vec::new();
    let _ = mpkc::text::decoded(bytes).read_to_end(&mut decoded);
    let text = String::from_utf8_lossy(&decoded);
    let (before, after) =
        labels.iter().find_map(|label| text.split_once(&format!("-----BEGIN {label}-----")))?;
    let mark = before.rsplit(['\n', '\r']).next()?.trim();
    let is_foreign = mark.contains(|c: char| c != '>' && !c.is_whitespace());
    (is_foreign && after.trim_start().starts_with(mark)).then(|| mark.to_owned())
}
