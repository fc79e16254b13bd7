//! Looks at the markers in a file's text, before that file is replaced.
//!
//! This parses no key, so a damaged one or one of a kind that mpkc cannot use counts too.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::Path;

use zeroize::Zeroizing;

use crate::decrypt::Decryptor;
use crate::error::{Error, Result};
use crate::refusal::Refusal;
use crate::text::decoded;
use crate::text::recognize::{AGE_IDENTITIES, PUTTY_IDENTITY};

/// How much is read at each end of a file, which covers any key file.
const END_LEN: u64 = 8 << 20;

/// How the labels of BEGIN lines end, without spaces.
const PRIVATE_LABELS: [&str; 2] = ["PRIVATEKEY", "PRIVATEKEYBLOCK"];

/// So many characters after one of age's prefixes tell a key from a mention of the prefix.
const MIN_KEY_LEN: usize = 12;

/// Whether an armored file has anything but whitespace around its message. Its position stays.
pub(super) fn has_surrounding_text(mut file: &File) -> io::Result<bool> {
    let position = file.stream_position()?;
    file.rewind()?;
    let mut text = BufReader::new(decoded(file));
    // Base64 has no dash, so a lone message starts and ends with one and has twenty in all.
    let (mut dash_count, mut has_text) = (0, false);
    while let bytes @ [_, ..] = text.fill_buf()? {
        for &byte in bytes {
            dash_count += u64::from(byte == b'-');
            has_text |= byte != b'-' && !byte.is_ascii_whitespace() && matches!(dash_count, 0 | 20);
        }
        let len = bytes.len();
        text.consume(len);
    }
    file.seek(SeekFrom::Start(position))?;
    Ok(has_text || dash_count > 20)
}

/// Refuses to replace a file that holds a private key. A link is replaced itself, and loses nothing.
pub(super) fn refuse_private_key(path: &Path) -> Result<()> {
    if path.is_symlink() || !path.is_file() {
        return Ok(());
    }
    let header = File::open(path).map_err(Error::from).and_then(Decryptor::new);
    let is_binary_ciphertext = header.is_ok_and(|file| !file.info().armored);
    if !is_binary_ciphertext && read_ends(path).is_ok_and(contains_private_key) {
        return Err(Error::refused(path, Refusal::HoldsPrivateKey));
    }
    Ok(())
}

fn read_ends(path: &Path) -> io::Result<Zeroizing<Vec<u8>>> {
    let mut file = File::open(path)?;
    let len = file.metadata()?.len();
    let mut text = Zeroizing::new(vec![0; len.min(2 * END_LEN) as usize]);
    let (start, end) = text.split_at_mut(len.min(END_LEN) as usize);
    file.read_exact(start)?;
    file.seek(SeekFrom::Start(len - end.len() as u64))?;
    file.read_exact(end)?;
    Ok(text)
}

fn contains_private_key(mut text: Zeroizing<Vec<u8>>) -> bool {
    // Without these bytes, quoted, reflowed and UTF-16 text all read like plain text.
    text.retain(|&byte| byte.is_ascii_graphic() && byte != b'>');
    let starts = (0..text.len()).filter(|&index| matches!(text[index], b'-' | b'A' | b'P'));
    starts.map(|index| &text[index..]).any(|rest| match rest.strip_prefix(b"--BEGIN") {
        Some(rest) => {
            let label = rest.split(|&byte| byte == b'-').next().unwrap_or_default();
            PRIVATE_LABELS.iter().any(|end| label.ends_with(end.as_bytes()))
        }
        None => starts_with_age_key(rest) || rest.starts_with(PUTTY_IDENTITY.as_bytes()),
    })
}

fn starts_with_age_key(text: &[u8]) -> bool {
    let rest = AGE_IDENTITIES.iter().find_map(|prefix| text.strip_prefix(prefix.as_bytes()));
    let is_in_key = |byte: &u8| matches!(byte, b'A'..=b'Z' | b'0'..=b'9' | b'-');
    rest.and_then(|rest| rest.get(..MIN_KEY_LEN)).is_some_and(|key| key.iter().all(is_in_key))
}
