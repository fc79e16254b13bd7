//! Each flipped byte and each truncation, of a small file of each kind, through each read mode.

use mpkc::ErrorKind::{Format, NoMatch};
use mpkc::{Decryptor, Error, KeyFile, Passphrase};

use crate::helpers::*;
use crate::support::*;

/// Flips each of the first `len` bytes, and truncates the file before each.
fn for_each_corruption(file: &[u8], len: usize, content: &[u8]) {
    let key = find_key(&Decryptor::new(file).unwrap()).unwrap();
    let refused = |file: &[u8], kinds: &[_], what: String| {
        assert_refused_with(Some(&key), file, content, kinds, &what);
    };
    for at in 0..len {
        refused(&flipped(file, at), &[Format, NoMatch], format!("flip at {at}"));
        refused(&file[..at], &[Format], format!("cut at {at}"));
    }
}

fn check_binary(file: &[u8], content: &[u8]) {
    assert_opens(file, content);
    for_each_corruption(file, file.len(), content);
    assert_refused(&[file, &[0]].concat(), content, &[Format], "a byte appended");
}

#[test]
fn hybrid_file_rejects_corruption() {
    check_binary(&vector("note-both.mpkc"), NOTE);
}

#[test]
fn matrix_only_file_rejects_corruption() {
    check_binary(&vector("note-matrix-only.mpkc"), NOTE);
}

#[test]
fn passphrase_file_rejects_corruption() {
    check_binary(&forge::file(0, NOTE), NOTE);
}

#[test]
fn signed_file_rejects_corruption() {
    check_binary(&vector("note-signed.mpkc"), NOTE);
}

#[test]
fn directory_file_rejects_corruption() {
    let archive = forge::archive(&[forge::tar_entry(b'0', b"note", b"", NOTE)]);
    check_binary(&encrypt(&to_bob().directory(true), &archive), &archive);
}

#[test]
fn compressed_padded_file_rejects_corruption() {
    let content = pattern(3000);
    check_binary(&encrypt(&to_bob().compress(true).pad(true), &content), &content);
}

#[test]
fn armored_file_rejects_corruption() {
    let file = vector("note-armored.mpkc");
    // The last line end is optional, and any byte that replaces it is text after the message.
    for_each_corruption(&file, file.len() - 1, NOTE);
}

#[test]
fn key_files_reject_corruption() {
    let passphrase = Passphrase::new(PASSPHRASE).unwrap();
    let usable = |text: &[u8], private: bool| {
        KeyFile::read(text).is_ok_and(|file| !private || file.identity(Some(&passphrase)).is_ok())
    };
    // The protected key is written again here, with a low Argon2 cost for thousands of attempts.
    let cheap = forge::block(
        "ENCRYPTED PRIVATE KEY",
        &forge::file(0, &forge::unblock(&vector_text("bob.key"))),
    );
    for (text, private) in [
        (vector("bob.pub"), false),
        (vector("bob.key"), true),
        ((cheap + &vector_text("bob.pub")).into(), true),
    ] {
        assert!(usable(&text, private));
        // What follows an END line is text around the blocks, and may be anything.
        for at in (0..text.len()).filter(|&at| !text[..at].ends_with(b"KEY-----")) {
            assert!(
                !usable(&flipped(&text, at), private) && !usable(&text[..at], private),
                "at {at}"
            );
        }
    }
}

#[test]
fn reordered_chunks_report_offset() {
    let content = pattern(3 * BATCH + 100);
    let file = encrypt(&to_bob(), &content);
    let at = |chunk: usize| FIRST_CHUNK + chunk * SEALED;
    let (before, [first, second], after) =
        (&file[..at(20)], [20, 21].map(|i| &file[at(i)..at(i + 1)]), &file[at(22)..]);
    let check = |file: &[u8], good_chunks: usize, expected: Error| {
        assert_refused(file, &content, &[Format], &expected.to_string());
        for mode in READ_MODES.into_iter().filter(|mode| *mode != ReadMode::Seek) {
            let (actual, result) = read(file, mode);
            assert_eq!(
                (actual.len(), result.unwrap_err().to_string()),
                (good_chunks * CHUNK, expected.to_string())
            );
        }
    };
    check(&[before, second, first, after].concat(), 20, Error::Damaged(at(20) as u64));
    check(&[before, first, first, after].concat(), 21, Error::Damaged(at(21) as u64));
    check(&[before, second, after].concat(), 20, Error::Damaged(at(20) as u64));
    check(&flipped(&file, at(33) - 1), 32, Error::Damaged(at(32) as u64));
    check(&file[..at(16)], 16, Error::Truncated(at(16) as u64));
    check(&file[..at(17) + 15], 17, Error::Truncated(at(17) as u64 + 15));
    check(&file[..at(17) + 16], 17, Error::TruncatedOrDamaged(at(17) as u64));
    check(&[&file[..], b"more"].concat(), 48, Error::TruncatedOrDamaged(at(48) as u64));
}
