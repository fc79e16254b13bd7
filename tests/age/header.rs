//! A header at each limit is read, and one past it is refused.

use std::assert_matches;
use std::io::{self, Read};

use base64::prelude::*;
use mpkc::{Decryptor, Encryptor, Error, IdentityFile, PublicKeyFile};

use crate::helpers::*;
use crate::support::NOTE;

/// The version and the MAC.
const OTHER_LINES_LEN: usize = 22 + 48;

fn parse_header(stanzas: &str) -> mpkc::Result<()> {
    let file = format!("age-encryption.org/v1\n{stanzas}--- {}\n{:16}", "A".repeat(43), "");
    Decryptor::new(file.as_bytes()).map(drop)
}

#[track_caller]
fn assert_limit(most: usize, stanzas: impl Fn(usize) -> String) {
    parse_header(&stanzas(most)).unwrap();
    assert_matches!(parse_header(&stanzas(most + 1)), Err(Error::Limit(_)));
}

#[test]
fn stanza_line_byte_and_scrypt_limits_apply() {
    assert_limit(1024, |count| "-> a\n\n".repeat(count));
    assert_limit(4096, |lines| format!("-> a\n{}\n", ("A".repeat(64) + "\n").repeat(lines - 4)));
    assert_limit(2 << 20, |len| format!("-> {}\n\n", "a".repeat(len - OTHER_LINES_LEN - 5)));
    assert_limit(20, |factor| {
        format!("-> scrypt {} {factor}\n{}\n", "A".repeat(22), "A".repeat(43))
    });
}

#[test]
fn malformed_header_is_rejected() {
    let scrypt = |cost: &str| format!("-> scrypt {} {cost}\n{}\n", "A".repeat(22), "A".repeat(43));
    let beside_another = scrypt("2") + "-> a\n\n";
    for stanzas in [
        "",
        "->\n\n",
        "-> \n\n",
        "-> a\nA\n",
        "-> é\n\n",
        &scrypt("x"),
        &scrypt("0"),
        &beside_another,
    ] {
        assert_matches!(parse_header(stanzas), Err(Error::BadHeader(_)), "{stanzas}");
    }
    assert_matches!(Decryptor::new(&b"age-encryption.org/v2\n"[..]), Err(Error::BadHeader(_)));
}

#[test]
fn unbounded_input_is_rejected() {
    let header = b"age-encryption.org/v1\n-> ".chain(io::repeat(b'a'));
    assert_matches!(Decryptor::new(header), Err(Error::Limit(_)));
    assert_matches!(PublicKeyFile::read(io::repeat(b'#')), Err(Error::BadKey(_)));
    assert_matches!(IdentityFile::read(io::repeat(b'#')), Err(Error::BadKey(_)));
}

#[test]
fn recipient_count_is_limited() {
    let mut keys: Vec<_> =
        (0..1023).map(|_| parse_recipient(age::x25519::Identity::generate().to_public())).collect();
    keys.push(parse_recipient(CLASSIC.to_public()));
    assert_matches!(Encryptor::new(&keys), Err(Error::Limit(_)));
    let file = encrypt(&Encryptor::new(&keys[1..]).unwrap(), NOTE);
    assert_eq!(decrypt(&file, &BOB).unwrap(), NOTE);
}

#[test]
fn oversized_header_is_not_written() {
    // Each stanza takes 7 lines. A changed modulus is as good as a new key to encrypt to.
    let mut blob =
        BASE64_STANDARD.decode(read_ssh_key("rsa.pub").split(' ').nth(1).unwrap()).unwrap();
    let mut keys = Vec::new();
    for number in 0..600u16 {
        blob[100..102].copy_from_slice(&number.to_be_bytes());
        keys.push(parse_recipient(format!("ssh-rsa {}", BASE64_STANDARD.encode(&blob))));
    }
    let mut output = Vec::new();
    let result = Encryptor::new(&keys).unwrap().encrypt(NOTE, &mut output);
    assert_matches!(result, Err(Error::Limit(_)));
    assert!(output.is_empty());
}
