//! Each stated limit: at it, and just past it.

use std::assert_matches;
use std::io::{self, Read};

use mpkc::{Decryptor, Encryptor, Error, KeyFile, Needs, Passphrase, RecoveryPhrase};

use crate::helpers::*;
use crate::support::*;

fn parse_header(stanzas: &[(u8, Vec<u8>)]) -> mpkc::Result<mpkc::Info> {
    Decryptor::new(&forge::header_of(0, stanzas)[..]).map(|file| file.info())
}

#[test]
fn stanza_count_is_limited() {
    assert_matches!(parse_header(&[]), Err(Error::BadHeader(_)));
    assert_eq!(parse_header(&vec![(9, vec![]); 1024]).unwrap().unknown_stanzas, 1024);
    assert_matches!(parse_header(&vec![(9, vec![]); 1025]), Err(Error::Limit(_)));
    assert_matches!(Encryptor::new([]), Err(Error::NoRecipients));
    let bob = identity("bob");
    let file = encrypt(&Encryptor::new([bob.public_key(); 2000]).unwrap(), NOTE);
    assert_eq!(Decryptor::new(&file[..]).unwrap().info().recipients, 1);
}

#[test]
fn header_length_is_limited() {
    let of_len = |len: usize| {
        let mut stanzas = vec![(9, vec![0; 65533]); 31];
        stanzas.push((9, vec![0; len - 13 - 31 * 65536 - 3]));
        parse_header(&stanzas)
    };
    assert_eq!(of_len(2 << 20).unwrap().needs, Needs::Unknown);
    assert_matches!(of_len((2 << 20) + 1), Err(Error::Limit(_)));
}

#[test]
fn stanza_rules_are_enforced() {
    let (hybrid, matrix, unknown) = ((1, vec![0; 1504]), (3, vec![0; 368]), (9, vec![0; 4]));
    let passphrase = (2, forge::header(0, 0)[16..].to_vec());
    assert!(
        parse_header(&[hybrid.clone(), unknown.clone()]).is_ok()
            && parse_header(&[matrix.clone(), matrix.clone()]).is_ok()
    );
    for stanzas in [
        vec![(1, vec![0; 1503])],
        vec![(2, vec![0; 71])],
        vec![(3, vec![])],
        vec![passphrase.clone(), passphrase.clone()],
        vec![unknown.clone(), passphrase],
        vec![unknown, matrix.clone()],
        vec![matrix, hybrid],
    ] {
        assert_matches!(parse_header(&stanzas), Err(Error::BadHeader(_)));
    }
    assert_matches!(Decryptor::new(&forge::header(0x15, 0)[..]), Err(Error::Flags(16)));
    assert_matches!(Decryptor::new(&[forge::MAGIC, &[3]].concat()[..]), Err(Error::Version(3)));
}

#[test]
fn argon2_cost_is_limited() {
    let cost = |memory: u32, passes, lanes| {
        parse_header(&[(
            2,
            [&[0; 16][..], &memory.to_be_bytes(), &[passes, lanes], &[0; 48]].concat(),
        )])
    };
    for (memory, passes, lanes) in [(8, 1, 1), (128, 10, 16), (1 << 20, 10, 16)] {
        assert!(cost(memory, passes, lanes).is_ok());
    }
    for (memory, passes, lanes) in [
        (7, 1, 1),
        (127, 1, 16),
        ((1 << 20) + 1, 1, 1),
        (u32::MAX, 1, 1),
        (256, 0, 1),
        (256, 11, 1),
        (256, 1, 0),
        (256, 1, 17),
    ] {
        assert_matches!(cost(memory, passes, lanes), Err(Error::Limit(_)));
    }
}

#[test]
fn text_around_armor_is_limited() {
    let message = vector("note-armored.mpkc");
    for filler in *b"x \n" {
        let (within, past) = (vec![filler; 1 << 20], vec![filler; (1 << 20) + 100]);
        assert_opens(&[&within[..], &message, &within].concat(), NOTE);
        assert_matches!(
            read(&[&past[..], &message].concat(), ReadMode::Seek).1,
            Err(Error::NotEncrypted(_))
        );
        assert_matches!(
            read(&[&message[..], &past].concat(), ReadMode::Seek).1,
            Err(Error::Limit(_))
        );
    }
}

#[test]
fn key_file_length_is_limited() {
    let padded = |len| KeyFile::read(vector("bob.pub").chain(io::repeat(b'\n')).take(len));
    assert!(padded(16 << 20).is_ok());
    assert_matches!(padded((16 << 20) + 1), Err(Error::BadKey(_)));
}

#[test]
fn unbounded_text_is_rejected() {
    let endless = || io::repeat(b'a');
    assert!(Passphrase::read(endless().take(64 << 10)).is_ok());
    assert_matches!(Passphrase::read(endless()), Err(Error::Limit(_)));
    assert_matches!(RecoveryPhrase::read(endless()), Err(Error::Limit(_)));
    assert_matches!(KeyFile::read(endless()), Err(Error::BadKey(_)));
    assert_matches!(Decryptor::new(endless()), Err(Error::NotEncrypted(_)));
}
