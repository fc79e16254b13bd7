//! Any bytes as each kind of text. The length of reads and the encoding make no difference.
#![no_main]

mod common;

use common::Trickle;
use mpkc::{Decryptor, KeyFile, Passphrase, RecoveryPhrase};

fn phrase(input: impl std::io::Read) -> Result<Vec<&'static str>, String> {
    RecoveryPhrase::read(input)
        .map(|phrase| phrase.reveal_words().collect())
        .map_err(|error| error.to_string())
}

/// The same text as UTF-8 and as UTF-16, each with a byte-order mark.
fn encoded(bytes: &[u8]) -> (Vec<u8>, Vec<u8>) {
    let marked = format!("\u{feff}{}", String::from_utf8_lossy(bytes));
    let utf16 = marked.encode_utf16().flat_map(u16::to_be_bytes).collect();
    (marked.into(), utf16)
}

libfuzzer_sys::fuzz_target!(|input: (u8, &[u8])| {
    let (kind, bytes) = input;
    // Short reads are slow, so a run reads only one kind of text.
    match kind % 6 {
        0 => assert_eq!(Passphrase::read(bytes).ok(), Passphrase::read(Trickle(bytes, 1)).ok()),
        1 => assert_eq!(phrase(bytes), phrase(Trickle(bytes, 3))),
        2 => assert_eq!(KeyFile::read(bytes).is_ok(), KeyFile::read(Trickle(bytes, 2)).is_ok()),
        3 => assert_eq!(Decryptor::new(bytes).is_ok(), Decryptor::new(Trickle(bytes, 1)).is_ok()),
        4 => {
            let (utf8, utf16) = encoded(bytes);
            assert_eq!(Passphrase::read(&utf8[..]).ok(), Passphrase::read(Trickle(&utf16, 5)).ok());
        }
        _ => {
            let (utf8, utf16) = encoded(bytes);
            assert_eq!(phrase(&utf8[..]), phrase(&utf16[..]));
        }
    }
});
