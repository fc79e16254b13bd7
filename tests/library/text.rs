//! Each kind of text input, in each encoding and pasted form.

use std::assert_matches;
use std::io::Read;

use mpkc::{DetectedFormat, Error, Identity, KeyFile, Passphrase, RecoveryPhrase};

use crate::helpers::*;
use crate::support::forms::{pasted, saved};
use crate::support::*;

fn read_fingerprints(text: &str) -> mpkc::Result<Vec<String>> {
    Ok(KeyFile::read(text.as_bytes())?
        .public_keys()
        .iter()
        .map(|key| key.fingerprint().to_string())
        .collect())
}

fn quote_lines(text: &str) -> String {
    text.lines().map(|line| format!("> {line}\n")).collect()
}

fn restore(text: &[u8]) -> mpkc::Result<String> {
    Ok(Identity::restore(&RecoveryPhrase::read(text)?)?.public_key().fingerprint().to_string())
}

#[test]
fn key_files_parse_in_each_form() {
    let team = vector_text("alice.pub") + &vector_text("bob.pub");
    for text in
        [vector_text("bob.pub"), vector_text("bob.key"), vector_text("bob-protected.key"), team]
    {
        for (form, bytes) in pasted(&text) {
            let has_prefix = form.starts_with("in a chat") && !text.contains("PRIVATE");
            let has_other_text =
                form.starts_with("in a letter") || form.starts_with("quoted twice");
            if has_prefix || (has_other_text && text.matches("BEGIN MPKC PUBLIC").count() > 1) {
                assert_matches!(KeyFile::read(&bytes[..]), Err(Error::BadKeyLine { .. }), "{form}");
                continue;
            }
            let mut clean = Vec::new();
            KeyFile::read(&bytes[..]).expect(&form).write(&mut clean).unwrap();
            assert!(clean == text.as_bytes(), "{form}");
        }
    }
}

#[test]
fn armor_parses_in_each_form() {
    let long = String::from_utf8(encrypt(&to_bob().armor(true), &pattern(70_000))).unwrap();
    for (text, content, step) in
        [(vector_text("note-armored.mpkc"), NOTE.to_vec(), 1), (long, pattern(70_000), 5001)]
    {
        for (form, bytes) in pasted(&text) {
            let mut found = Vec::new();
            open(ShortReader(&bytes[..], step), 1)
                .and_then(|mut reader| reader.copy_to(&mut found))
                .expect(&form);
            assert!(found == content, "{form}");
        }
    }
}

#[test]
fn passphrase_files_parse_in_each_encoding() {
    for passphrase in ["café au lait", "cafe\u{301} 🔑", " spaces at both ends ", "x"] {
        for (form, bytes) in
            [saved(&format!("{passphrase}\n")), saved(&format!("{passphrase}\nsecond line\n"))]
                .concat()
        {
            assert!(
                Passphrase::read(ShortReader(&bytes[..], 1)).unwrap()
                    == Passphrase::new(passphrase).unwrap(),
                "{form}"
            );
        }
    }
    let new = |text| Passphrase::new(text).unwrap();
    assert!(new("caf\u{e9}") == new("cafe\u{301}") && new("end ") != new("end"));
    assert_matches!(Passphrase::read(&b"\x3f\x04\x30\x04"[..]), Err(Error::PassphraseEncoding));
    assert_matches!(Passphrase::read(&b"caf\xe9\n"[..]), Err(Error::PassphraseEncoding));
    assert_matches!(Passphrase::read(&b"\xff\xfea\0\0\xd8"[..]), Err(Error::PassphraseEncoding));
    assert_matches!(Passphrase::read(&b"\nsecond"[..]), Err(Error::EmptyPassphrase));
}

#[test]
fn recovery_phrases_parse_in_each_form() {
    let words: Vec<_> = identity("bob").recovery_phrase().unwrap().reveal_words().collect();
    let numbered = |format: fn(usize, &str) -> String| {
        (1..).zip(&words).map(|(n, word)| format(n, word)).collect::<String>()
    };
    let columns = (0..12)
        .map(|row| format!("{}. {}\t{}. {}\n", row + 1, words[row], row + 13, words[row + 12]))
        .collect();
    for text in [
        words.join(" ") + "\n",
        words.join(",\u{a0} \n\n").to_uppercase(),
        numbered(|n, word| format!("{n}. {word}\n")),
        numbered(|n, word| format!("({n:02}){word}")),
        numbered(|n, word| format!("{} {word} ", (n - 1) % 6 + 1)),
        columns,
        numbered(|n, word| format!("{n}: {word:.4}\n")).to_uppercase(),
        format!("My mpkc recovery phrase, 3 May 2026\n=====\n\n{}", words.join(" ")),
        format!("Paper key\n{}", numbered(|n, word| format!("{n}. {word:.4}\n"))),
        format!("Recovery phrase: {}", words.join(" ")),
    ] {
        for (form, bytes) in saved(&text) {
            assert_eq!(restore(&bytes).expect(&form), BOB, "{form}: {text}");
        }
    }
}

#[test]
fn invalid_phrase_reports_reason() {
    let with = |at: usize, word| {
        let mut words = alice_words();
        words[at] = word;
        restore(words.join(" ").as_bytes())
    };
    assert_matches!(with(6, "abandom"), Err(Error::PhraseWord(7)));
    assert_matches!(with(23, "ärt"), Err(Error::PhraseWord(24)));
    assert_matches!(with(6, "zoo"), Err(Error::PhraseChecksum));
    assert_matches!(with(6, ""), Err(Error::PhraseLength(23)));
    assert_matches!(with(6, "aba"), Err(Error::PhraseWord(7)));
    let titled = |words: &str| restore(format!("My mpkc backup\n{words}").as_bytes());
    assert_matches!(titled(&("aban ".repeat(23) + "arx")), Err(Error::PhraseWord(24)));
    assert_matches!(titled(&"aban ".repeat(24)), Err(Error::PhraseChecksum));
    assert_matches!(titled(&"aban ".repeat(23)), Err(Error::PhraseLength(23)));
    // A valid BIP-39 phrase, but of 12 words.
    assert_matches!(
        restore(("abandon ".repeat(11) + "about").as_bytes()),
        Err(Error::PhraseLength(12))
    );
}

#[test]
fn each_word_parses_in_full_and_by_prefix() {
    for index in 0..2048u16 {
        let mut entropy = [0; 32];
        entropy[..2].copy_from_slice(&(index << 5).to_be_bytes());
        let words: Vec<_> = bip39::Mnemonic::from_entropy(&entropy).unwrap().words().collect();
        for first in [words[0], &words[0][..words[0].len().min(4)]] {
            let text = format!("{first} {}", words[1..].join(" "));
            let phrase = RecoveryPhrase::read(text.as_bytes()).unwrap();
            assert_eq!(phrase.reveal_words().next(), Some(words[0]));
        }
    }
}

#[test]
fn different_keys_at_different_depths_are_ambiguous() {
    let (alice, bob) = (vector_text("alice.pub"), vector_text("bob.pub"));
    let reply = format!("{bob}\n{}", quote_lines(&alice));
    for text in [quote_lines(&reply), reply, format!("{alice}{bob}{}", quote_lines(&bob))] {
        assert_matches!(read_fingerprints(&text), Err(Error::AmbiguousKeys));
    }
    assert_eq!(read_fingerprints(&(bob.clone() + &quote_lines(&bob))).unwrap(), [BOB]);
    assert_eq!(read_fingerprints(&quote_lines(&(alice + &bob))).unwrap(), [ALICE, BOB]);
}

#[test]
fn damaged_begin_line_is_an_error() {
    let corrupt = |name| vector_text(name).replacen("-----BEGIN", "\u{2014}--BEGIN", 1);
    let (alice, bob) = (vector_text("alice.pub"), corrupt("bob.pub"));
    for text in [alice.clone() + &bob, bob + &alice, corrupt("bob.key")] {
        assert_matches!(read_fingerprints(&text), Err(Error::BadKey(_)));
    }
    assert_matches!(open(corrupt("note-armored.mpkc").as_bytes(), 1), Err(Error::BadArmor { .. }));
}

#[test]
fn mixed_encodings_and_unicode_dashes_drop_no_key() {
    let (alice, bob) = (vector("alice.pub"), vector_text("bob.pub"));
    let utf16: Vec<u8> =
        format!("\u{feff}{bob}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let count =
        |parts: &[&[u8]]| KeyFile::read(&parts.concat()[..]).map(|file| file.public_keys().len());
    assert_eq!(count(&[&alice, &utf16]).unwrap(), 2);
    assert!(count(&[&utf16, &alice]).is_err() && count(&[&utf16, b"#", &alice]).is_err());
    for dashes in ["\u{2014}\u{2013}", "\u{2014}\u{2014}-", "\u{2014}"] {
        assert!(count(&[&alice, bob.replace("-----", dashes).as_bytes()]).is_err());
    }
    let prose = b"Copy from BEGIN MPKC PUBLIC KEY to END MPKC PUBLIC KEY.\n";
    assert_eq!(count(&[prose, bob.as_bytes()]).unwrap(), 1);
}

#[test]
fn second_message_is_rejected_but_adjacent_key_is_not() {
    let (message, key) = (vector_text("note-armored.mpkc"), vector_text("alice.pub"));
    for text in [message.repeat(2), message.clone() + &quote_lines(&message)] {
        assert_matches!(read(text.as_bytes(), ReadMode::Parallel(1)), (found, Err(Error::SecondMessage)) if found.is_empty());
    }
    let email = format!("{key}{message}{key}");
    assert_opens(email.as_bytes(), NOTE);
    assert_eq!(read_fingerprints(&email).unwrap(), [ALICE]);
}

#[test]
fn text_conversion_is_detected() {
    let file = vector("note.mpkc");
    let latin: String = file.iter().map(|&byte| char::from(byte)).collect();
    let replaced = |from: u8, to: &[u8]| {
        file.iter().flat_map(|b| if *b == from { to.to_vec() } else { vec![*b] }).collect()
    };
    let mut mangled: Vec<Vec<u8>> = saved(&latin).into_iter().map(|(_, bytes)| bytes).collect();
    mangled.extend([replaced(b'\n', b"\r\n"), replaced(b'\r', b""), replaced(0x89, b"?")]);
    mangled.extend([
        String::from_utf8_lossy(&file).as_bytes().to_vec(),
        file.iter().map(|byte| byte & 0x7f).collect(),
    ]);
    for bytes in mangled {
        assert_matches!(open(&bytes[..], 1), Err(Error::TextConversion), "{:?}", &bytes[..24]);
    }
}

#[test]
fn other_file_types_are_identified() {
    for (bytes, expected) in [
        (&b""[..], DetectedFormat::Empty),
        (b"age-encryption.org/v1\n-> X25519 abc\n", DetectedFormat::Age),
        (b"-----BEGIN AGE ENCRYPTED FILE-----\n", DetectedFormat::Age),
        (b"# created: 2026\nAGE-SECRET-KEY-1ABC\n", DetectedFormat::Age),
        (b"age1abc\n", DetectedFormat::Age),
        (b"-----BEGIN PGP MESSAGE-----\n", DetectedFormat::OpenPgp),
        (b"\x85\x01\x8c\x03abcdefgh", DetectedFormat::OpenPgp),
        (b"\x8c\x0d\x04\x09\x03", DetectedFormat::OpenPgp),
        (b"\xc1\x5e\x03abcdefgh", DetectedFormat::OpenPgp),
        (b"ssh-ed25519 AAAA me@example.org\n", DetectedFormat::Ssh),
        (b"-----BEGIN OPENSSH PRIVATE KEY-----\n", DetectedFormat::Ssh),
        (b"\x89PNG\r\n\x1a\n\0\0", DetectedFormat::Unknown),
        (b"MPKC\nis a tool", DetectedFormat::Unknown),
    ] {
        // The decryptor reads an age header as the start of a file.
        if bytes.starts_with(b"age-encryption.org/") {
            assert_matches!(open(bytes, 1), Err(Error::TruncatedOrDamaged(_)));
        } else if bytes.starts_with(b"-----BEGIN AGE") {
            assert_matches!(open(bytes, 1), Err(Error::BadArmor { .. }));
        } else {
            assert_matches!(open(bytes, 1), Err(Error::NotEncrypted(found)) if found == expected);
        }
        assert_matches!(KeyFile::read(bytes), Err(Error::NotAKey(found)) if found == expected);
    }
    assert_matches!(
        open(&vector("bob.key")[..], 1),
        Err(Error::NotEncrypted(DetectedFormat::MpkcKey))
    );
    for name in ["note.mpkc", "note-armored.mpkc"] {
        assert_matches!(
            KeyFile::load(vector_path(name)),
            Err(Error::NotAKey(DetectedFormat::MpkcMessage))
        );
    }
}

#[test]
fn outer_space_is_only_leading_or_trailing() {
    for text in [" a", "a ", "a\t", "\u{a0}a", " "] {
        assert!(Passphrase::new(text).unwrap().has_outer_space(), "{text:?}");
    }
    assert!(!Passphrase::new("a b").unwrap().has_outer_space());
}

#[test]
fn new_passphrase_file_requires_single_line() {
    for text in ["pass word\n", "pass word\n\n \n"] {
        for (form, bytes) in saved(text) {
            let passphrase = Passphrase::read_new(ShortReader(&bytes[..], 1)).expect(&form);
            assert!(passphrase == Passphrase::new("pass word").unwrap(), "{form}");
        }
    }
    for text in ["#!/bin/sh\necho secret\n", "# vault\n\nsecret", "{\n\"a\": 1}", "%PDF-1.7\n%é\n"]
    {
        for (form, bytes) in saved(text) {
            assert_matches!(Passphrase::read_new(&bytes[..]), Err(Error::BadArgument(_)), "{form}");
            assert!(
                Passphrase::from_password_entry(&bytes).unwrap()
                    == Passphrase::read(&bytes[..]).unwrap()
            );
        }
    }
    for key in [include_str!("../age/keys/ed25519.pub"), "# created: today\nAGE-SECRET-KEY-1X\n"] {
        assert_matches!(Passphrase::read_new(key.as_bytes()), Err(Error::BadArgument(_)));
        assert_matches!(
            Passphrase::from_password_entry(key.as_bytes()),
            Err(Error::BadArgument(_))
        );
    }
    assert_matches!(Passphrase::read_new(&b"\nsecond"[..]), Err(Error::EmptyPassphrase));
    assert_matches!(Passphrase::read_new(std::io::repeat(b'x')), Err(Error::Limit(_)));
}

#[test]
fn rewrite_keeps_the_text_and_encoding_around_the_private_block() {
    let surround = |name| format!("Zoë 🔑\n{}{}end\n", vector_text(name), vector_text("alice.pub"));
    let unprotected = KeyFile::private(&identity("bob")).unwrap();
    let expected_forms = saved(&surround("bob.key"));
    for ((form, original), (_, expected)) in
        saved(&surround("bob-protected.key")).into_iter().zip(expected_forms)
    {
        let mut actual = Vec::new();
        unprotected.rewrite(&original[..], &mut actual).expect(&form);
        assert!(actual == expected, "{form}");
    }
    for original in [vector("alice.key"), vector("bob.key").repeat(2)] {
        assert_matches!(unprotected.rewrite(&original[..], Vec::new()), Err(Error::BadArgument(_)));
    }
}

#[test]
fn decoding_never_replaces_invalid_bytes_with_valid_text() {
    for (bytes, expected) in [
        (&b"caf\xe9"[..], &b"caf\xe9"[..]),
        (b"\xef\xbb\xbfcaf\xe9", b"caf\xe9"),
        (b"\xef\xbb", b"\xef\xbb"),
        (b"a\0b\0", b"a\0b\0"),
        (b"\xff\xfe\x3d\xd8\x11\xdd", "🔑".as_bytes()),
        (b"\xff\xfea\0\0\xd8b\0\0\xdc\0\xd8\0\xd8", b"a\xffb\xff\xff\xff"),
        (b"\xfe\xff\0a\0", b"a\xff"),
    ] {
        for step in [1, 2, 100] {
            let mut actual = Vec::new();
            mpkc::text::decoded(ShortReader(bytes, step)).read_to_end(&mut actual).unwrap();
            assert_eq!(actual, expected, "step {step}");
        }
    }
    assert_matches!(Passphrase::read(&b"a\0b\0\n\0"[..]), Err(Error::PassphraseEncoding));
}
