//! The record of a file's recipients.

use std::assert_matches;
use std::io::Read;

use mpkc::{Decryptor, Encryptor, Error, Identity, Passphrase};

use crate::support::forge::{self, hybrid_stanzas, record};
use crate::support::{NOTE, flipped, identity};

fn get_fingerprint(identity: &Identity) -> [u8; 32] {
    *identity.public_key().fingerprint().as_bytes()
}

/// The fingerprints in the record of `file`. Its content must decrypt with or without one.
fn read_record(file: &[u8]) -> Option<Vec<[u8; 32]>> {
    let (mut reader, mut content) = (mpkc::decrypt(file, &identity("bob")).unwrap(), Vec::new());
    reader.read_to_end(&mut content).unwrap();
    assert_eq!(content, NOTE);
    reader.recipients().keys().map(|keys| keys.iter().map(|key| *key.as_bytes()).collect())
}

#[test]
fn record_is_optional_and_not_counted_as_stanza() {
    let (alice, bob) = (identity("alice"), identity("bob"));
    let keys = [bob.public_key(), alice.public_key(), bob.public_key()];
    let encryptor = Encryptor::new(keys).unwrap();
    let plain = encryptor.encrypt(NOTE, Vec::new()).unwrap();
    let recorded = encryptor.record_readers(true).encrypt(NOTE, Vec::new()).unwrap();
    assert_eq!(read_record(&plain), None);
    assert_eq!(read_record(&recorded), Some(vec![get_fingerprint(&alice), get_fingerprint(&bob)]));
    assert_eq!(recorded[11..13], [0, 3]);
    assert_eq!(recorded[13 + 2 * 1507..][..3], [4, 0, 80]);
    for (file, has_record) in [(plain, false), (recorded, true)] {
        let info = Decryptor::new(&file[..]).unwrap().info();
        assert_eq!((info.recipients, info.unknown_stanzas), (2, 0));
        assert_eq!(info.records_readers, has_record);
    }
}

#[test]
fn record_requires_multiple_hybrid_keys() {
    let (alice, bob) = (identity("alice"), identity("bob"));
    for encryptor in [
        Encryptor::new([bob.public_key()]).unwrap(),
        Encryptor::insecure_matrix_only([alice.public_key(), bob.public_key()]).unwrap(),
        Encryptor::with_passphrase(&Passphrase::new("a passphrase").unwrap()),
    ] {
        let file = encryptor.record_readers(true).encrypt(NOTE, Vec::new()).unwrap();
        assert!(!Decryptor::new(&file[..]).unwrap().info().records_readers);
    }
}

#[test]
fn invalid_record_is_ignored_with_notice() {
    let (alice, bob) = (get_fingerprint(&identity("alice")), get_fingerprint(&identity("bob")));
    let file = |stanzas: &[(u8, Vec<u8>)]| forge::seal(&forge::header_of(0, stanzas), NOTE);
    let ending_in = |rest: &[(u8, Vec<u8>)]| file(&[&hybrid_stanzas(), rest].concat());
    let valid = record(&[alice, bob]);
    assert_eq!(read_record(&ending_in(std::slice::from_ref(&valid))), Some(vec![alice, bob]));

    for (why, file) in [
        ("damaged", ending_in(&[(4, flipped(&valid.1, 0))])),
        ("empty", ending_in(&[(4, Vec::new())])),
        ("too few", ending_in(&[record(&[bob])])),
        ("too many", ending_in(&[record(&[alice, bob, [0xff; 32]])])),
        ("without bob", ending_in(&[record(&[alice, [0xff; 32]])])),
        ("descending", ending_in(&[record(&[bob, alice])])),
        ("repeated", ending_in(&[record(&[bob, bob])])),
        ("twice", ending_in(&[valid.clone(), valid.clone()])),
        ("beside an unknown stanza", ending_in(&[(9, Vec::new()), valid.clone()])),
        ("first", file(&[vec![valid], hybrid_stanzas()].concat())),
    ] {
        assert_eq!(read_record(&file), None, "{why}");
        let notices = mpkc::decrypt(&file[..], &identity("bob")).unwrap().notices();
        assert_eq!(notices, [mpkc::Notice::InvalidRecord], "{why}");
        let info = Decryptor::new(&file[..]).unwrap().info();
        assert!(info.records_readers && info.recipients == 2, "{why}");
    }
}

#[test]
fn removing_record_invalidates_header() {
    let (alice, bob) = (identity("alice"), identity("bob"));
    let encryptor = Encryptor::new([alice.public_key(), bob.public_key()]).unwrap();
    let mut file = encryptor.record_readers(true).encrypt(NOTE, Vec::new()).unwrap();
    file[12] = 2;
    file.drain(13 + 2 * 1507..13 + 2 * 1507 + 83);
    assert_matches!(mpkc::decrypt(&file[..], &bob), Err(Error::BadHeader(_)));
}
