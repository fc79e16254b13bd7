//! Passphrase files.

use std::io::Read;

use super::recognize::{AGE_IDENTITIES, PUTTY_IDENTITY, contains_public_key};
use super::{first_line, keys::lines};
use crate::crypto::Passphrase;
use crate::error::{Error, Result};
use crate::reason::Reason;
use crate::secret::Buffer;

/// Room for the longest passphrase in UTF-16, and for blank lines after it.
const MAX_NEW_FILE_LEN: usize = 256 << 10;

impl Passphrase {
    /// The text of a new passphrase: eight random words joined by dashes, which make 88 bits.
    pub fn generate_text() -> Result<zeroize::Zeroizing<String>> {
        // Each word of a fresh recovery phrase but the last is 11 random bits.
        let phrase = crate::crypto::keys::RecoveryPhrase::from_seed(&*crate::secret::random()?);
        Ok(phrase.reveal_words().take(8).collect::<Vec<_>>().join("-").into())
    }

    /// Reads a passphrase file: the first line, without its line end, in UTF-8 or UTF-16.
    /// The line is at most 64 KiB. To set a passphrase, use [`read_new`](Self::read_new).
    pub fn read(input: impl Read) -> Result<Self> {
        let line =
            first_line(input, 64 << 10)?.ok_or(Error::Limit("a passphrase is at most 64 KiB"))?;
        let text = str::from_utf8(&line).map_err(|_| Error::PassphraseEncoding)?;
        // Every key file starts with the same line, so as a passphrase it would be no secret.
        if text.starts_with("-----BEGIN ") {
            return Err(Error::BadArgument(Reason::Other(
                "this is a key or a message, not a passphrase file",
            )));
        }
        // Control characters suggest UTF-16 with no byte-order mark. A wrong guess at the encoding
        // would change the passphrase.
        if text.contains(|c| c < ' ' && c != '\t') {
            return Err(Error::PassphraseEncoding);
        }
        Self::new(text)
    }

    /// Reads a file for a new passphrase, to its end. It must have exactly one non-empty line,
    /// which is its first and is not a key. The first line of a script or a document is no secret.
    pub fn read_new(input: impl Read) -> Result<Self> {
        const LINE_COUNT: Error = Error::BadArgument(Reason::PassphraseLineCount);
        let bytes = Buffer::read_all(input, MAX_NEW_FILE_LEN)?;
        let bytes = bytes.ok_or(Error::Limit("a passphrase is at most 64 KiB"))?;
        let passphrase = Self::from_password_entry(&bytes)?;
        if lines::decode_text(&bytes)?.lines().skip(1).any(|line| !line.trim().is_empty()) {
            return Err(LINE_COUNT);
        }
        Ok(passphrase)
    }

    /// Takes a new passphrase from a password manager's output, such as that of `pass show`. The
    /// first line is the passphrase, and notes may follow it. A key file is refused.
    pub fn from_password_entry(entry: &[u8]) -> Result<Self> {
        let passphrase = Self::read(entry)?;
        let text = lines::decode(entry)?;
        let markers = [AGE_IDENTITIES[0], AGE_IDENTITIES[1], PUTTY_IDENTITY, "-----BEGIN "];
        if contains_public_key(&text) || markers.iter().any(|marker| text.contains(marker)) {
            return Err(Error::BadArgument(Reason::PassphraseIsKey));
        }
        Ok(passphrase)
    }
}
