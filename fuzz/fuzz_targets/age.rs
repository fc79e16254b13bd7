//! Any edits to age's files, recipients and identities. None panics, the length of reads makes no
//! difference, and a changed file releases nothing but the start of its content.
#![no_main]

mod common;

use std::io::{Cursor, Read};
use std::sync::LazyLock;

use base64::prelude::*;
use common::{Trickle, edited};
use mpkc::{Decryptor, Encryptor, Format, Identity, IdentityFile, PublicKeyFile, Reader};

const SSH_KEYS: [&str; 4] = [
    include_str!("../../tests/age/keys/ed25519.key"),
    include_str!("../../tests/age/keys/ed25519-protected.key"),
    include_str!("../../tests/age/keys/rsa.key"),
    include_str!("../../tests/age/keys/rsa-pem.key"),
];
const SSH_PUBLIC: [&str; 3] = [
    include_str!("../../tests/age/keys/ed25519.pub"),
    include_str!("../../tests/age/keys/rsa.pub"),
    include_str!("../../tests/age/keys/ecdsa.pub"),
];

/// A little more than a chunk.
static CONTENT: [u8; 65_600] = [b'x'; 65_600];

static ED25519: LazyLock<Identity> = LazyLock::new(|| {
    IdentityFile::read(SSH_KEYS[0].as_bytes()).unwrap().identities()[0].unlock(None).unwrap()
});
static BINARY: LazyLock<Vec<u8>> = LazyLock::new(|| encrypt(false, &CONTENT));
static ARMORED: LazyLock<Vec<u8>> = LazyLock::new(|| encrypt(true, &CONTENT[..100]));

type Edits = [(u16, u8, Vec<u8>)];

libfuzzer_sys::fuzz_target!(|input: (u8, u8, Vec<common::Edit>, &[u8])| {
    let (case, choice, edits, bytes) = input;
    let choice = usize::from(choice);
    match case % 8 {
        0 => check_file(bytes, choice + 1),
        1 => check_file(&[b"age-encryption.org/v1\n", bytes].concat(), choice + 1),
        2 => check_file(&edited(ARMORED.clone(), &edits), choice + 1),
        3 => check_binary(&edited(BINARY.clone(), &edits)),
        4 => check_keys(bytes),
        5 => check_keys(&edited(SSH_PUBLIC.concat().into(), &edits)),
        6 => check_keys(edited_public(SSH_PUBLIC[choice % SSH_PUBLIC.len()], &edits).as_bytes()),
        _ => check_keys(edited_private(SSH_KEYS[choice % SSH_KEYS.len()], &edits).as_bytes()),
    }
});

fn encrypt(armor: bool, content: &[u8]) -> Vec<u8> {
    let keys = PublicKeyFile::read(SSH_PUBLIC.concat().as_bytes()).unwrap();
    Encryptor::new(keys.keys()).unwrap().armor(armor).encrypt(content, Vec::new()).unwrap()
}

fn open<R: Read>(input: R) -> Option<Reader<R>> {
    let file = Decryptor::new(input).ok().filter(|file| file.info().format == Format::Age)?;
    assert!(file.age_stanza_types().iter().all(|kind| kind.bytes().all(|b| b.is_ascii_graphic())));
    let key = file.key_from_identity(&ED25519).ok()?;
    Some(file.threads(1).open(&key).unwrap())
}

fn content(input: impl Read + Send) -> Option<Vec<u8>> {
    let mut content = Vec::new();
    let result = open(input)?.copy_to(&mut content);
    assert!(CONTENT.starts_with(&content));
    result.ok().map(|_| content)
}

fn check_file(bytes: &[u8], step: usize) {
    assert_eq!(content(bytes), content(Trickle(bytes, step)));
}

fn check_binary(bytes: &[u8]) {
    let is_complete = bytes == *BINARY;
    assert_eq!(content(bytes).is_some(), is_complete);
    let Some(mut reader) = open(Cursor::new(bytes)) else { return };
    assert_eq!(reader.copy_range_to(1..u64::MAX, std::io::sink()).is_ok(), is_complete);
}

fn check_keys(text: &[u8]) {
    if let Ok(file) = PublicKeyFile::read(text) {
        for key in file.keys() {
            assert_eq!(key.to_string().parse().ok().as_ref(), Some(key));
            assert!(key.label().len() <= 72);
            // A plugin's key would start a program.
            let encryptor = Encryptor::new([key]).unwrap();
            if encryptor.is_post_quantum().is_some() {
                encryptor.encrypt(&b""[..], Vec::new()).unwrap();
            }
        }
    }
    let Ok(file) = IdentityFile::read(text) else { return };
    for stored in file.identities().iter().filter(|key| !key.is_protected() && !key.uses_plugin()) {
        let message = Decryptor::new(&BINARY[..]).unwrap();
        let fits = message.key_from_identity(&stored.unlock(None).unwrap()).is_ok();
        assert!(stored.may_open(&message) || !fits);
    }
}

fn edited_base64(base64: &str, edits: &Edits) -> String {
    BASE64_STANDARD.encode(edited(BASE64_STANDARD.decode(base64).unwrap(), edits))
}

fn edited_public(line: &str, edits: &Edits) -> String {
    let words: Vec<_> = line.split(' ').collect();
    format!("{} {}", words[0], edited_base64(words[1], edits))
}

fn edited_private(block: &str, edits: &Edits) -> String {
    let lines: Vec<_> = block.lines().collect();
    let [begin, body @ .., end] = &lines[..] else { unreachable!() };
    format!("{begin}\n{}\n{end}\n", edited_base64(&body.concat(), edits))
}
