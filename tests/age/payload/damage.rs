//! Every change to a file is refused, and only authenticated content comes before the refusal.

use std::assert_matches;
use std::io::{self, Cursor, Read, Seek};

use age::armor::Format;
use mpkc::{Decryptor, Error, ErrorKind, Passphrase};

use crate::helpers::*;
use crate::support::{NOTE, flipped, pattern};

/// Each read mode must fail, having released `released`. Seeking looks at the end first, so it may
/// release nothing.
#[track_caller]
fn assert_refused(file: &[u8], released: &[u8], expected: &Error) {
    for mode in READ_MODES {
        let mut actual = Vec::new();
        let error = read(file, mode, &mut actual).unwrap_err();
        if mode == ReadMode::Seek && actual.is_empty() {
            assert_eq!(error.kind(), ErrorKind::Format);
            continue;
        }
        assert_eq!(error.to_string(), expected.to_string(), "{mode:?}");
        assert!(actual == released, "{mode:?}: {} of {} bytes", actual.len(), released.len());
    }
}

fn is_refusal<T>(result: mpkc::Result<T>) -> bool {
    result.is_err_and(|error| matches!(error.kind(), ErrorKind::Format | ErrorKind::NoMatch))
}

#[test]
fn small_file_rejects_each_bit_flip_and_truncation() {
    let file = encrypt(&to_bob(), NOTE);
    for at in 0..file.len() {
        for mode in [ReadMode::Stream(100), ReadMode::Parallel(2), ReadMode::Seek] {
            let mut actual = Vec::new();
            assert!(is_refusal(read(&flipped(&file, at), mode, &mut actual)), "flip at {at}");
            let cut = read(&file[..at], mode, &mut actual).unwrap_err();
            assert_eq!(cut.kind(), ErrorKind::Format, "cut at {at}");
            assert!(actual.is_empty());
        }
    }
}

#[test]
fn other_stanza_types_reject_each_bit_flip() {
    let keys = [
        (HYBRID.to_public().to_string(), BOB.clone()),
        (read_ssh_key("ed25519.pub"), parse_identity(&read_ssh_key("ed25519.key"))),
        (read_ssh_key("rsa.pub"), parse_identity(&read_ssh_key("rsa.key"))),
    ];
    for (public, private) in keys {
        let file = encrypt(&encryptor_for(public), NOTE);
        for at in 0..file.len() {
            assert!(is_refusal(decrypt(&flipped(&file, at), &private)), "flip at {at}");
        }
    }
    let file = encrypt_with_passphrase(Format::Binary, NOTE);
    let passphrase = Passphrase::new(NFD_PASSPHRASE).unwrap();
    for at in 0..file.len() {
        let bytes = flipped(&file, at);
        let result = Decryptor::new(&bytes[..]).and_then(|file| {
            let key = file.key_from_passphrase(&passphrase)?;
            file.open(&key)?.copy_to(io::sink())
        });
        assert!(is_refusal(result), "flip at {at}");
    }
}

#[test]
fn armor_rejects_each_bit_flip_and_truncation() {
    let file = encrypt(&to_bob().armor(true), NOTE);
    // The last line end may be missing.
    for at in 0..file.len() - 1 {
        assert!(is_refusal(decrypt(&flipped(&file, at), &BOB)), "flip at {at}");
        assert!(is_refusal(decrypt(&file[..at], &BOB)), "cut at {at}");
    }
}

#[test]
fn damaged_chunk_releases_only_earlier_chunks() {
    let content = pattern(9 * CHUNK + 100);
    let file = encrypt(&to_bob(), &content);
    for chunk in 0..10 {
        let start = find_first_chunk(&file) + chunk * SEALED;
        let fault = if chunk < 9 { Error::Damaged } else { Error::TruncatedOrDamaged };
        for at in [start, file.len().min(start + SEALED) - 1] {
            assert_refused(&flipped(&file, at), &content[..chunk * CHUNK], &fault(start as u64));
        }
    }
}

#[test]
fn truncation_near_chunk_boundary_is_detected() {
    let content = pattern(9 * CHUNK + 100);
    let file = encrypt(&to_bob(), &content);
    for chunk in 1..10 {
        let start = find_first_chunk(&file) + chunk * SEALED;
        let released = &content[..chunk * CHUNK];
        for end in [start, start + 1, start + 15] {
            assert_refused(&file[..end], released, &Error::Truncated(end as u64));
        }
        for end in [start + 16, start + 17] {
            assert_refused(&file[..end], released, &Error::TruncatedOrDamaged(start as u64));
        }
    }
}

#[test]
fn trailing_bytes_are_rejected() {
    for content in [CHUNK, BATCH, BATCH + CHUNK].map(pattern) {
        let file = encrypt(&to_bob(), &content);
        for extra in [&b"x"[..], &file[file.len() - SEALED..]] {
            assert_refused(&[&file, extra].concat(), &content, &Error::Damaged(file.len() as u64));
        }
    }
}

#[test]
fn reordered_chunks_are_rejected() {
    let content = pattern(4 * CHUNK);
    let mut file = encrypt(&to_bob(), &content);
    let second = find_first_chunk(&file) + SEALED;
    file[second..second + 2 * SEALED].rotate_left(SEALED);
    assert_refused(&file, &content[..CHUNK], &Error::Damaged(second as u64));
}

#[test]
fn invalid_header_mac_is_rejected() {
    let file = encrypt(&to_bob(), NOTE);
    let (version, rest) = file.split_at("age-encryption.org/v1\n".len());
    let longer = [version, b"-> added\n\n", rest].concat();
    let changed = Decryptor::new(&longer[..]).unwrap();
    assert_matches!(changed.key_from_identity(&BOB), Err(Error::BadHeader(_)));

    let key = Decryptor::new(&file[..]).unwrap().key_from_identity(&BOB).unwrap();
    assert_eq!(format!("{key:?}"), "FileKey(..)");
    assert_matches!(changed.open(&key), Err(Error::BadHeader(_)));
}

#[test]
fn reader_stays_failed_after_error() {
    let file = encrypt(&to_bob(), &pattern(3 * CHUNK));
    let mut reader =
        open(Cursor::new(flipped(&file, find_first_chunk(&file) + SEALED)), 2).unwrap();
    assert_eq!(reader.copy_range_to(0..CHUNK as u64, io::sink()).unwrap(), CHUNK as u64);
    assert!(reader.copy_to(io::sink()).is_err());
    assert!(reader.read(&mut [0]).is_err() && reader.rewind().is_err());
    assert!(reader.content_len().is_err() && reader.stream_position().is_err());
    assert!(reader.copy_range_to(0..1, io::sink()).is_err() && reader.copy_to(io::sink()).is_err());
}
