//! Key files, edited behind their checksums and in their text. One that is accepted must write
//! back to one with the same keys, and must not make encrypting or decrypting panic.
#![no_main]

mod common;

use common::{BOB_KEY, BOB_PUB, edited, forge};
use mpkc::{Encryptor, KeyFile, Passphrase};

type Edits = Vec<(u16, u8, Vec<u8>)>;

libfuzzer_sys::fuzz_target!(|input: (u8, Edits, Edits, Edits)| {
    let (kind, public, private, text) = input;
    let private = forge::key_block("PRIVATE KEY", &edited(forge::body(BOB_KEY), &private));
    let private = match kind % 3 {
        0 => String::new(),
        1 => private,
        _ => forge::block("ENCRYPTED PRIVATE KEY", &forge::file(0, &forge::unblock(&private))),
    };
    let whole = private + &forge::key_block("PUBLIC KEY", &edited(forge::body(BOB_PUB), &public));
    let Ok(file) = KeyFile::read(&edited(whole.into(), &text)[..]) else { return };

    let mut again = Vec::new();
    file.write(&mut again).unwrap();
    assert_eq!(KeyFile::read(&again[..]).unwrap().public_keys(), file.public_keys());

    let encrypted = Encryptor::new(file.public_keys()).unwrap().encrypt(&b""[..], Vec::new());
    // An edit to the text could ask for a gigabyte of Argon2.
    let passphrase = text.is_empty().then(|| Passphrase::new("café au lait").unwrap());
    if let (Ok(encrypted), Ok(identity)) = (encrypted, file.identity(passphrase.as_ref())) {
        let _ = mpkc::decrypt(&encrypted[..], &identity);
    }
});
