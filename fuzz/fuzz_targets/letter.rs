//! Keys of each kind among other text: quoted, marked, wrapped and edited. Nothing panics, line
//! ends make no difference, and without edits no key is accepted that the text does not hold.
#![no_main]

mod common;

use std::sync::LazyLock;

use common::{BOB_PUB, edited};
use mpkc::{IdentityFile, PublicKey, PublicKeyFile};

/// The age keys are a pair that was made for this target.
const KEYS: [&str; 8] = [
    "age15z45nm22f2zgkpekxry5mxj628gauu50s8mrzmndlsawwpxehgcscvlljf",
    "AGE-SECRET-KEY-1WZKMPW03EAVGER7CCH5TKLEY03P8SXZ7CMR6UL7NENMRF5ATHMKQZ6WZMZ",
    include_str!("../../tests/age/keys/ed25519.pub"),
    include_str!("../../tests/age/keys/rsa.pub"),
    include_str!("../../tests/age/keys/rsa-rfc4716.pub"),
    include_str!("../../tests/age/keys/ed25519.key"),
    include_str!("../../tests/age/keys/ed25519-pkcs8.key"),
    BOB_PUB,
];
const BEFORE: [&str; 8] =
    ["", "# ", "// ", "@revoked * ", "expiry-time=\"20200101\" ", "Public key: ", "Use ", "Hi,\n"];
const QUOTES: [&str; 4] = ["", "> ", ">> ", "  "];
const AFTER: [&str; 4] = ["\n", " ", ", ", "\n\nThanks\n"];

static KNOWN: LazyLock<Vec<PublicKey>> =
    LazyLock::new(|| KEYS.into_iter().flat_map(|text| parse_keys(text).unwrap()).collect());

/// A key, what stands before and after it, its quoting, and the width at which it is wrapped.
type Part = [u8; 5];

libfuzzer_sys::fuzz_target!(|input: (u8, Vec<Part>, Vec<common::Edit>)| {
    let (check, parts, edits) = input;
    let unedited: String = parts.into_iter().take(4).map(format_part).collect();
    let bytes = edited(unedited.clone().into(), &edits);
    // Reading keys is slow, so a run makes only one check.
    match check % 4 {
        0 => {
            assert!(parse_keys(&unedited).unwrap_or_default().iter().all(|key| KNOWN.contains(key)))
        }
        1 => drop(PublicKeyFile::read(&bytes[..])),
        2 => drop(IdentityFile::read(&bytes[..]).map(|file| file.public_keys())),
        _ => {
            let text = String::from_utf8_lossy(&bytes).replace('\r', "");
            assert_eq!(parse_keys(&text), parse_keys(&text.replace('\n', "\r\n")));
        }
    }
});

fn parse_keys(text: &str) -> Option<Vec<PublicKey>> {
    PublicKeyFile::read(text.as_bytes()).ok().map(|file| file.keys().to_vec())
}

fn format_part([key, before, after, quote, width]: Part) -> String {
    let pick = |choices: &[&'static str], byte: u8| choices[usize::from(byte) % choices.len()];
    let text = [pick(&BEFORE, before), pick(&KEYS, key).trim_end()].concat();
    let width = if width < 20 { usize::MAX } else { width.into() };
    let lines = text.lines().flat_map(|line| line.as_bytes().chunks(width));
    let quoted = |line| [pick(&QUOTES, quote), str::from_utf8(line).unwrap()].concat();
    lines.map(quoted).collect::<Vec<_>>().join("\n") + pick(&AFTER, after)
}
