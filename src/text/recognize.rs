//! How keys and files of each kind start, and what an input is when it is not what was expected.

use crate::error::DetectedFormat;

/// The first bytes of every binary file in age's format.
pub(crate) const AGE_MAGIC: &[u8] = b"age-encryption.org/";

/// How age's public keys start, a plugin's too.
pub(crate) const AGE_RECIPIENT: &str = "age1";

/// How age's own private keys start.
pub(crate) const AGE_IDENTITY: &str = "AGE-SECRET-KEY-";

/// How a plugin's private keys start.
pub(crate) const PLUGIN_IDENTITY: &str = "AGE-PLUGIN-";

/// How a private key of either of those kinds starts.
pub(crate) const AGE_IDENTITIES: [&str; 2] = [AGE_IDENTITY, PLUGIN_IDENTITY];

/// How PuTTY's private keys start.
pub(crate) const PUTTY_IDENTITY: &str = "PuTTY-User-Key-File-";

/// How the text of any private key starts. The first two also start messages and public keys.
const KEY_PREFIXES: [&str; 5] =
    ["-----BEGIN", "---- BEGIN", AGE_IDENTITY, PLUGIN_IDENTITY, PUTTY_IDENTITY];

/// How much of an input's start the functions here look at.
pub(crate) const START_LEN: usize = 1024;

/// What kind of file begins with `start`.
pub(crate) fn kind(start: &[u8]) -> DetectedFormat {
    let start = &start[..start.len().min(START_LEN)];
    let has = |marks: &[&str]| {
        marks.iter().any(|mark| start.windows(mark.len()).any(|window| window == mark.as_bytes()))
    };
    let line_starts = |mark: &[u8]| start.split(|&b| b == b'\n').any(|line| line.starts_with(mark));
    if start.is_empty() {
        DetectedFormat::Empty
    } else if is_binary_message(start) {
        DetectedFormat::MpkcMessage
    } else if has(&["age-encryption.org/", "BEGIN AGE ", AGE_IDENTITY, PLUGIN_IDENTITY])
        || line_starts(AGE_RECIPIENT.as_bytes())
    {
        DetectedFormat::Age
    } else if has(&["BEGIN PGP "]) || is_openpgp_packet(start) {
        DetectedFormat::OpenPgp
    } else if has(&["BEGIN OPENSSH ", "BEGIN SSH2 ", PUTTY_IDENTITY, "ssh-ed25519", "ssh-rsa "])
        || line_starts(b"ecdsa-sha2-")
        || line_starts(b"sk-ecdsa-sha2-")
    {
        DetectedFormat::Ssh
    } else {
        DetectedFormat::Unknown
    }
}

/// Whether an age or SSH public key starts anywhere in `text`.
pub(crate) fn contains_public_key(text: &str) -> bool {
    let is_bech32 = |byte: &u8| b"023456789acdefghjklmnpqrstuvwxyz".contains(byte);
    let suffixes = |prefix: &'static str| {
        text.match_indices(prefix).map(move |(index, _)| &text.as_bytes()[index + prefix.len()..])
    };
    // The base64 of a 32-bit length, and then of "ssh-", "ecdsa-" or "sk-".
    let ssh_types: [&[u8]; 3] = [b"NzaC", b"VjZH", b"NrL"];
    let is_ssh_type = |rest: &[u8]| ssh_types.iter().any(|start| rest.starts_with(start));
    // A post-quantum or plugin recipient has a name and another `1` before its data.
    let is_age_data = |rest: &[u8]| {
        let word = rest[..rest.len().min(128)].split(|byte| !byte.is_ascii_alphanumeric()).next();
        word.unwrap_or_default().windows(24).any(|run| run.iter().all(is_bech32))
    };
    suffixes(AGE_RECIPIENT).any(is_age_data)
        || suffixes("AAAA").any(|rest| rest.get(2..).is_some_and(is_ssh_type))
}

/// Whether this is the binary magic, allowing for what text conversions do to it: the first byte
/// recoded or lost, line ends changed, and the file ended at Ctrl-Z.
pub(crate) fn is_binary_message(start: &[u8]) -> bool {
    (0..=4).filter_map(|skip| start.get(skip..)?.strip_prefix(b"MPKC")).any(|rest| {
        let line_ends = rest.iter().take_while(|b| b"\r\n".contains(b)).count();
        line_ends > 0 && matches!(rest[line_ends..], [] | [0x1a, b'\r' | b'\n', ..])
    })
}

/// Whether this starts with a session key packet or a key packet (RFC 9580, section 4.2).
fn is_openpgp_packet(start: &[u8]) -> bool {
    let tag = match *start {
        [first @ 0x80..0xc0, ..] => first >> 2 & 0xf,
        [first @ 0xc0..=0xff, ..] => first & 0x3f,
        _ => return false,
    };
    let length_len = match *start {
        [first @ 0x80..0xc0, ..] => 1 << (first & 3),
        [_, 0..192, ..] => 1,
        [_, 192..224, ..] => 2,
        _ => return false,
    };
    let version = start.get(1 + length_len);
    matches!(tag, 1 | 3 | 5 | 6) && matches!(version, Some(3..=6))
}

/// Whether `text` has the prefix of a private key or of an armored block, and so must not be shown.
pub fn contains_key(text: &str) -> bool {
    KEY_PREFIXES.iter().any(|prefix| text.contains(prefix))
}

/// Whether `text` starts with such a prefix.
pub fn starts_with_key(text: &str) -> bool {
    KEY_PREFIXES.iter().any(|prefix| text.starts_with(prefix))
}
