//! Each code path through the cryptography once, with exact results. These are quick, since every mutant
//! runs them: see .cargo/mutants.toml.

use std::assert_matches;
use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};
use std::io::{Cursor, Write};
use std::ops::Range;

use mpkc::{Decryptor, Encryptor, Error, Passphrase, Salvaged};

use crate::helpers::*;
use crate::support::forge::{self, SIGNATURES, SIGNED};
use crate::support::*;

/// The length of the signer's key, with which a signed message starts.
const SIGNER: usize = 3969;

fn read_range(file: &[u8], range: Range<usize>) -> Vec<u8> {
    let mut actual = Vec::new();
    let mut reader = open(Cursor::new(file), 1).unwrap();
    reader.copy_range_to(range.start as u64..range.end as u64, &mut actual).unwrap();
    actual
}

fn salvage(file: &[u8], content: &[u8]) -> Salvaged {
    let file = Decryptor::new(Cursor::new(file)).unwrap();
    let key = find_key(&file).unwrap();
    let check = |at: u64, part: &[u8]| {
        assert!(content[at as usize..].starts_with(part));
        Ok(())
    };
    file.salvage(&key, check).unwrap()
}

#[test]
fn keys_and_passphrases_compare_by_value() {
    let [alice, bob, again] =
        ["alice", "bob", "bob"].map(|name| identity(name).public_key().clone());
    assert!(bob == again && bob != alice);
    let hasher = RandomState::new();
    assert_eq!(HashSet::from([&alice, &bob, &again].map(|key| hasher.hash_one(key))).len(), 2);
    assert_eq!(format!("{bob:?}"), format!("PublicKey({BOB})"));

    let passphrase = |text| Passphrase::new(text).unwrap();
    assert_eq!(passphrase("caf\u{e9}"), passphrase("cafe\u{301}"));
    assert_ne!(passphrase("cafe"), passphrase("cafa"));
    assert!(passphrase("a ").has_outer_space() && !passphrase("a b").has_outer_space());
}

#[test]
fn each_flag_has_distinct_bit() {
    let encryptors = [
        to_bob().sign(&identity("alice")),
        to_bob().directory(true),
        to_bob().compress(true),
        to_bob().pad(true),
    ];
    for (bit, encryptor) in encryptors.iter().enumerate() {
        let file = encrypt(encryptor, NOTE);
        assert_eq!(file[10], 1 << bit);
        let info = Decryptor::new(&file[..]).unwrap().info();
        let flags = [info.signed, info.directory, info.compressed, info.padded];
        assert_eq!(flags, std::array::from_fn(|index| index == bit));
        assert_eq!(read(&file, ReadMode::Parallel(1)).0, NOTE);
    }
}

#[test]
fn truncation_reports_offset() {
    let file = forge::file(0, &pattern(BATCH + 2 * CHUNK + 100));
    let header = forge::header(0, 0).len();
    let chunk = |index: usize| header + 56 + index * SEALED;
    for (len, expected) in [
        (20, Error::TruncatedOrDamaged(20)),
        (header + 55, Error::Truncated(header as u64 + 55)),
        (chunk(17), Error::Truncated(chunk(17) as u64)),
        (chunk(17) + 15, Error::Truncated(chunk(17) as u64 + 15)),
        (chunk(17) + 16, Error::TruncatedOrDamaged(chunk(17) as u64)),
    ] {
        let error = read(&file[..len], ReadMode::Parallel(1)).1.unwrap_err();
        assert_eq!(error.to_string(), expected.to_string());
    }
    let error = read(&flipped(&file, chunk(17)), ReadMode::Parallel(1)).1.unwrap_err();
    assert_eq!(error.to_string(), Error::Damaged(chunk(17) as u64).to_string());
}

#[test]
fn matrix_only_file_opens_for_each_recipient() {
    let (alice, bob) = (identity("alice"), identity("bob"));
    let keys = [alice.public_key(), bob.public_key()];
    let file = encrypt(&Encryptor::insecure_matrix_only(keys).unwrap(), NOTE);
    assert!(mpkc::decrypt(&file[..], &alice).is_ok() && mpkc::decrypt(&file[..], &bob).is_ok());
}

#[test]
fn chunks_support_write_read_seek_and_salvage() {
    for len in [2 * CHUNK, BATCH + 3 * CHUNK + 100] {
        let content = pattern(len);
        let mut writer = to_bob().writer(Vec::new()).unwrap();
        for piece in content.chunks(2 * CHUNK + 7) {
            writer.write_all(piece).and_then(|()| writer.flush()).unwrap();
        }
        for file in [encrypt(&to_bob(), &content), writer.finish().unwrap()] {
            assert_eq!(file.len(), FIRST_CHUNK + len + 16 * (len / CHUNK + 1));
            assert!(read(&file, ReadMode::Parallel(2)).0 == content);
            assert!(read_range(&file, CHUNK + 5..len - 1) == content[CHUNK + 5..len - 1]);
            let saved = salvage(&flipped(&file, FIRST_CHUNK + SEALED), &content);
            assert_matches!(&saved.lost[..], [lost] if *lost == (CHUNK as u64..2 * CHUNK as u64));
            assert_eq!(saved.content_len, Some(len as u64));
        }
    }
}

#[test]
fn salvage_requires_intact_frame() {
    // libzstd would expand such a frame without its damaged bytes, which are mostly literals.
    let content = [mixed(PIECE), pattern(PIECE / 2)].concat();
    let file = encrypt(&to_bob().compress(true), &content);
    for at in [3 * SEALED, 6 * SEALED, 10 * SEALED] {
        let saved = salvage(&flipped(&file, at), &content);
        assert_matches!(&saved.lost[..], [lost] if *lost == (0..PIECE as u64));
    }
}

#[test]
fn each_signature_is_verified_independently() {
    let header = forge::header(SIGNED, 0);
    let message = forge::signed_parts(&header, NOTE).concat();
    let result = |message: &[u8]| read(&forge::seal(&header, message), ReadMode::Parallel(1));
    assert_eq!(result(&message).0, NOTE);
    let ed25519 = SIGNER + NOTE.len();
    for at in [ed25519, ed25519 + 64] {
        let (actual, result) = result(&flipped(&message, at));
        assert!(actual.is_empty() && matches!(result, Err(Error::BadSignature(0))));
    }
    for len in [SIGNER - 1, SIGNER + SIGNATURES - 1] {
        assert_matches!(result(&message[..len]).1, Err(Error::Truncated(_)));
    }
}

#[test]
fn segments_support_write_read_seek_and_salvage() {
    let (alice, content) = (identity("alice"), pattern(2 * SEGMENT + 100));
    let file = encrypt(&to_bob().sign(&alice), &content);
    let message_len = SIGNER + content.len() + 3 * SIGNATURES;
    assert_eq!(file.len(), FIRST_CHUNK + message_len + 16 * (message_len / CHUNK + 1));
    assert!(read(&file, ReadMode::Parallel(1)).0 == content);
    assert!(read_range(&file, 2 * SEGMENT + 5..content.len()) == content[2 * SEGMENT + 5..]);

    let saved = salvage(&flipped(&file, SEGMENT + SEGMENT / 2), &content);
    assert_matches!(&saved.lost[..], [lost] if *lost == (SEGMENT as u64..2 * SEGMENT as u64));
    assert_eq!(saved.content_len, Some(content.len() as u64));
    assert_eq!(saved.signer.unwrap().public_key(), alice.public_key());
}
