//! Files with private keys.

use std::assert_matches;

use age::armor::Format;
use base64::prelude::*;
use mpkc::{
    Decryptor, DetectedFormat, Encryptor, Error, ErrorKind, IdentityFile, Passphrase,
    StoredIdentity,
};

use crate::helpers::*;
use crate::support::forms::{pasted, saved};
use crate::support::{NOTE, flipped, vector, vector_text};

fn read_identity(bytes: impl AsRef<[u8]>) -> mpkc::Result<StoredIdentity> {
    let file = IdentityFile::read(bytes.as_ref())?;
    assert_eq!(file.identities().len(), 1);
    Ok(file.identities()[0].clone())
}

fn create_passphrase() -> Passphrase {
    Passphrase::new(NFD_PASSPHRASE).unwrap()
}

/// An OpenSSH key with a change to its binary form.
fn edit_ssh_key(name: &str, edit: impl FnOnce(&mut Vec<u8>)) -> String {
    let text = read_ssh_key(name);
    let lines: Vec<_> = text.lines().collect();
    let [begin, body @ .., end] = &lines[..] else { panic!("{name} is no block") };
    let mut bytes = BASE64_STANDARD.decode(body.concat()).unwrap();
    edit(&mut bytes);
    format!("{begin}\n{}\n{end}\n", BASE64_STANDARD.encode(bytes))
}

#[test]
fn age_identities_parse_in_each_encoding() {
    let public = [parse_recipient(CLASSIC.to_public()), parse_recipient(HYBRID.to_public())];
    for (form, bytes) in saved(&format_identities()) {
        let file = read_identity(bytes).expect(&form);
        assert!(!file.is_protected() && !file.uses_plugin());
        assert_eq!(file.unlock(None).unwrap().public_keys(), public, "{form}");
    }
    assert_eq!(format!("{:?}", *BOB), format!("Identity({})", public[0]));
    assert_eq!(
        format!("{:?}", read_identity(format_identities()).unwrap()),
        format!("StoredIdentity {{ public_keys: {public:?}, .. }}")
    );
}

#[test]
fn identities_parse_from_single_line() {
    let public = [parse_recipient(CLASSIC.to_public()), parse_recipient(HYBRID.to_public())];
    let text = format_identities();
    let keys: Vec<_> = text.lines().filter(|line| line.starts_with("AGE-")).collect();
    let as_made = |at: usize| {
        format!("# created: 2026-01-01T00:00:00Z # public key: {} {}", public[at], keys[at])
    };
    for text in [
        keys.join(" "),
        keys.join(","),
        format!("{} {}", as_made(0), as_made(1)),
        format!("{}\n{}\n", as_made(0), as_made(1)),
        format!("{} {}", keys[0], as_made(1)),
    ] {
        for (form, bytes) in saved(&text) {
            assert_eq!(read_identity(bytes).expect(&form).public_keys(), public, "{form}");
        }
    }
    for between in [" ", "\n"] {
        let disabled = format!("{}{between}# {}", as_made(0), keys[1]);
        assert_eq!(read_identity(disabled).unwrap().public_keys(), &public[..1]);
    }
}

#[test]
fn ignored_identity_reports_line_number() {
    let text = format_identities();
    let key = text.lines().find(|line| line.starts_with("AGE-")).unwrap();
    for (text, number, cause) in [
        (format!("# {key}"), 1, "comment mark"),
        (format!("// {key}"), 1, "comment mark"),
        (format!("# my key: {key}"), 1, "comment mark"),
        (format!("# public key: {}\n#{key}\n", CLASSIC.to_public()), 2, "comment mark"),
        (format!("SOPS_AGE_KEY={key}"), 1, "joined to other text"),
        (format!("\n\"{key}\n"), 2, "joined to other text"),
    ] {
        for (form, bytes) in saved(&text) {
            let Err(Error::BadKeyLine { line, reason, .. }) = read_identity(bytes) else {
                panic!("{cause}, {form}")
            };
            assert_eq!(
                (line, reason.to_string().contains(cause)),
                (number, true),
                "{reason}, {form}"
            );
        }
    }
    let binary = format!("\x7fELF\x02\x01\x01 strings:{key}");
    assert_matches!(read_identity(binary), Err(Error::NotAKey(_)));
}

#[test]
fn ssh_keys_parse_in_each_encoding() {
    for (name, public) in [
        ("ed25519.key", "ed25519.pub"),
        ("rsa.key", "rsa.pub"),
        ("rsa-pem.key", "rsa.pub"),
        ("rsa-pkcs8.key", "rsa.pub"),
        ("ed25519-pkcs8.key", "ed25519-pkcs8.pub"),
    ] {
        let message = encrypt(&encryptor_for(read_ssh_key(public)), NOTE);
        let mut forms = saved(&read_ssh_key(name));
        forms.extend(saved(&read_ssh_key(name).replace('\n', " ")).into_iter().take(1));
        for (form, bytes) in forms {
            let identity = read_identity(bytes).expect(&form).unlock(None).unwrap();
            assert_eq!(identity.public_keys(), [parse_recipient(read_ssh_key(public))]);
            assert_eq!(decrypt(&message, &identity).unwrap(), NOTE, "{name}, {form}");
        }
    }
}

#[test]
fn protected_keys_use_unnormalized_passphrase() {
    let classic = CLASSIC.to_public().to_string();
    let normalised = Passphrase::new("caf\u{e9} au lait").unwrap();
    for (bytes, public) in [
        (read_ssh_key("ed25519-protected.key").into(), &read_ssh_key("ed25519.pub")),
        (read_ssh_key("rsa-protected.key").into(), &read_ssh_key("rsa.pub")),
        (encrypt_with_passphrase(Format::Binary, format_identities().as_bytes()), &classic),
        (encrypt_with_passphrase(Format::AsciiArmor, format_identities().as_bytes()), &classic),
    ] {
        let file = read_identity(bytes).unwrap();
        assert!(file.is_protected());
        assert_matches!(file.unlock(None), Err(Error::NeedsPassphrase));
        assert_matches!(file.unlock(Some(&normalised)), Err(Error::WrongPassphrase));
        let identity = file.unlock(Some(&create_passphrase())).unwrap();
        assert_eq!(decrypt(&encrypt(&encryptor_for(public), NOTE), &identity).unwrap(), NOTE);
    }
}

#[test]
fn protected_keys_parse_in_each_encoding() {
    let armor = encrypt_with_passphrase(Format::AsciiArmor, format_identities().as_bytes());
    let armor = String::from_utf8(armor).unwrap().replace('\r', "");
    for (form, bytes) in [pasted(&armor), saved(&read_ssh_key("ed25519-protected.key"))].concat() {
        assert!(
            read_identity(bytes).expect(&form).unlock(Some(&create_passphrase())).is_ok(),
            "{form}"
        );
    }
}

#[test]
fn may_open_rejects_mismatched_keys_without_passphrase() {
    let may_open = |key: &[u8], message: &[u8]| {
        read_identity(key).unwrap().may_open(&Decryptor::new(message).unwrap())
    };
    let keys =
        [parse_recipient(read_ssh_key("rsa.pub")), parse_recipient(read_ssh_key("ed25519.pub"))];
    let for_ssh = encrypt(&Encryptor::new(&keys).unwrap(), NOTE);
    let for_bob = encrypt(&to_bob(), NOTE);
    for key in [read_ssh_key("ed25519-protected.key"), read_ssh_key("rsa-protected.key")] {
        assert!(may_open(key.as_bytes(), &for_ssh) && !may_open(key.as_bytes(), &for_bob));
    }
    let other_tag = flipped(&for_ssh, "age-encryption.org/v1\n-> ssh-rsa ".len());
    assert!(!may_open(read_ssh_key("rsa-protected.key").as_bytes(), &other_tag));

    let plain = format_identities().into_bytes();
    assert!(may_open(&plain, &for_bob) && !may_open(&plain, &for_ssh));
    assert!(may_open(&plain, &encrypt(&encryptor_for(HYBRID.to_public()), NOTE)));
    for opaque in [encrypt_with_passphrase(Format::Binary, &plain), MOCK_IDENTITY.into()] {
        assert!(may_open(&opaque, &for_ssh));
        assert!(!may_open(&opaque, &encrypt_with_passphrase(Format::Binary, NOTE)));
    }
}

#[test]
fn other_file_types_are_identified() {
    for public in [
        read_ssh_key("ed25519.pub"),
        read_ssh_key("ecdsa.pub"),
        format!("# bob\n{}", CLASSIC.to_public()),
    ] {
        assert_matches!(read_identity(public), Err(Error::NoPrivateKey));
    }
    for (bytes, expected) in [
        (Vec::new(), DetectedFormat::Empty),
        (NOTE.to_vec(), DetectedFormat::Unknown),
        (encrypt(&to_bob(), NOTE), DetectedFormat::Age),
        (vector("note-armored.mpkc"), DetectedFormat::MpkcMessage),
    ] {
        assert_matches!(read_identity(bytes), Err(Error::NotAKey(found)) if found == expected);
    }
}

#[test]
fn unusable_key_reports_reason() {
    let rounds_at = 15 + 14 + 10 + 4 + 20;
    for (text, cause) in [
        (read_ssh_key("ecdsa.key"), "only Ed25519 and RSA"),
        (read_ssh_key("ed25519-chacha.key"), "ssh-keygen -p"),
        (read_ssh_key("ed25519.key") + &read_ssh_key("rsa.key"), "more than one"),
        (read_ssh_key("ed25519.key")[..200].to_owned(), "truncated"),
        (edit_ssh_key("ed25519-protected.key", |bytes| bytes[rounds_at + 2] = 0x10), "rounds"),
        // OpenSSH itself allows at most 2^20 rounds.
        (edit_ssh_key("ed25519-protected.key", |bytes| bytes[rounds_at] = 1), "damaged"),
        (format_identities().replace("KEY-1", "KEY-1Q"), "line 2"),
        (format_identities() + "stray", "line 5"),
    ] {
        let error = read_identity(text).unwrap_err();
        assert!(error.kind() == ErrorKind::Key && error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn protected_file_requires_unprotected_key() {
    let valid = encrypt_with_passphrase(Format::Binary, format_identities().as_bytes());
    for bytes in [
        encrypt_with_passphrase(Format::Binary, NOTE),
        encrypt_with_passphrase(Format::Binary, &valid),
        flipped(&valid, valid.len() - 1),
        valid[..40].to_vec(),
    ] {
        let error = read_identity(bytes)
            .and_then(|file| file.unlock(Some(&create_passphrase())))
            .unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Key, "{error}");
    }
}

#[test]
fn zero_rsa_exponent_is_rejected() {
    // The exponent, 65537, stands in the public part and again in the private part.
    const EXPONENT: &[u8] = &[0, 0, 0, 3, 1, 0, 1];
    let mut offsets = Vec::new();
    edit_ssh_key("rsa.key", |bytes| {
        offsets.extend((0..bytes.len()).filter(|&at| bytes[at..].starts_with(EXPONENT)));
    });
    assert_eq!(offsets.len(), 2);
    for at in offsets {
        let text = edit_ssh_key("rsa.key", |bytes| bytes[at + 4..at + 7].fill(0));
        assert_matches!(read_identity(text), Err(Error::BadKey(_)));
    }
    // Counter mode lets the same change through the encryption.
    let text = edit_ssh_key("rsa-protected.key", |bytes| {
        let private = 15 + 14 + 10 + 28 + 4 + (4 + 279) + 4;
        let exponent = private + 8 + 11 + (4 + 257) + 4;
        bytes[exponent] ^= 1;
        bytes[exponent + 2] ^= 1;
    });
    assert_matches!(
        read_identity(text).unwrap().unlock(Some(&create_passphrase())),
        Err(Error::BadKey(_))
    );
}

#[test]
fn input_without_private_key_is_rejected() {
    for public in [vector_text("bob.pub"), read_ssh_key("rsa.pub")] {
        assert_matches!(IdentityFile::read(public.as_bytes()), Err(Error::NoPrivateKey));
    }
    assert_matches!(IdentityFile::read(NOTE), Err(Error::NotAKey(DetectedFormat::Unknown)));
    assert_matches!(IdentityFile::read(std::io::repeat(b'x')), Err(Error::BadKey(_)));
}

#[test]
fn private_keys_load_from_variables() {
    let ssh_keys = ["ed25519.key", "ed25519-protected.key", "ed25519-pkcs8.key", "rsa-pem.key"]
        .map(read_ssh_key);
    let other_keys =
        [vector_text("bob.key"), vector_text("bob-protected.key"), format_identities()];
    for text in ssh_keys.into_iter().chain(other_keys) {
        let expected = IdentityFile::read(text.as_bytes()).unwrap().public_keys();
        for value in build_variable_values(&text) {
            assert_eq!(IdentityFile::read(value.as_bytes()).expect(&value).public_keys(), expected);
        }
    }
}

#[test]
fn protected_age_identities_load_from_variables() {
    let armor = encrypt_with_passphrase(Format::AsciiArmor, format_identities().as_bytes());
    for value in build_variable_values(&String::from_utf8(armor).unwrap().replace('\r', "")) {
        let file = mpkc::IdentityFile::read(value.as_bytes()).expect(&value);
        assert_eq!(
            file.identities()[0]
                .unlock(Some(&Passphrase::new(NFD_PASSPHRASE).unwrap()))
                .unwrap()
                .public_keys()
                .len(),
            2
        );
    }
}
