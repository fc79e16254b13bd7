//! Public keys as people send them, and the rule for the text around them.

use std::assert_matches;

use mpkc::{Encryptor, Error, Notice, Passphrase, PublicKey, PublicKeyFile};

use crate::helpers::*;
use crate::support::forms::saved;
use crate::support::{self, vector, vector_text};

/// A classic and a post-quantum age key, and an Ed25519 and an RSA key with no comment.
fn list_keys() -> [String; 4] {
    let [ed25519, rsa] =
        ["ed25519.pub", "rsa.pub"].map(|name| parse_recipient(read_ssh_key(name)).to_string());
    [CLASSIC.to_public().to_string(), HYBRID.to_public().to_string(), ed25519, rsa]
}

fn wrap_lines(text: &str, width: usize) -> String {
    let pieces = text.lines().flat_map(|line| line.as_bytes().chunks(width));
    pieces.map(|piece| format!("{}\n", str::from_utf8(piece).unwrap())).collect()
}

fn quote_lines(text: &str) -> String {
    text.lines().map(|line| format!("> {line}\n")).collect()
}

fn embed_in_email(text: &str) -> String {
    format!(
        "Hi Zoë,\n\nmy ssh-ed25519 key, or one that starts with age1, is below (see page12):\n{text}\n\
         It is SHA256:EQolRz2oERWOam+jTcQjiYBYXeE9yu0x3wyF/Z9DyNo, since commit\n\
         4f2c9a7d3e8f0a6c5d2e9f7a3c8d4e0f6a2c5d9e.\n\nThanks,\nBob <bob@example.org>\n\
         https://example.org/Keys/aB3dE6gH9jK2mN5p\n"
    )
}

/// Asserts the parsed keys in every encoding, and returns the notices.
#[track_caller]
fn assert_keys(text: &str, expected: &[&str]) -> Vec<String> {
    let mut warnings = Vec::new();
    for (form, bytes) in saved(text) {
        let file = PublicKeyFile::read(&bytes[..])
            .unwrap_or_else(|error| panic!("{form}: {error}\n{text}"));
        let actual: Vec<_> = file.keys().iter().map(|key| key.to_string()).collect();
        assert_eq!(actual, expected, "{form}\n{text}");
        warnings = file.notices().iter().map(Notice::to_string).collect();
    }
    warnings
}

#[track_caller]
fn assert_line_error(text: &str, expected: usize) {
    for (form, bytes) in saved(text) {
        let outcome = PublicKeyFile::read(&bytes[..]);
        let is_right = matches!(outcome, Err(Error::BadKeyLine { line, .. }) if line == expected);
        assert!(is_right, "{form}: {outcome:?}\n{text}");
    }
}

#[test]
fn wrapped_or_quoted_key_parses() {
    for key in &list_keys() {
        let line = if key.starts_with("ssh") { format!("{key} bob@home") } else { key.clone() };
        let mut texts = vec![line.clone(), format!("Public key: {line}"), line.replace(' ', "\n")];
        texts.extend([19, 40, 64, 72, 76].map(|width| wrap_lines(&line, width)));
        for text in texts {
            for text in
                [embed_in_email(&text), quote_lines(&quote_lines(&embed_in_email(&text))), text]
            {
                assert_eq!(assert_keys(&text, &[key]), [""; 0]);
            }
        }
    }
}

#[test]
fn rfc_4716_blocks_parse() {
    let [.., ed25519, rsa] = list_keys();
    let block = read_ssh_key("rsa-rfc4716.pub");
    let long_header =
        block.replacen('\n', "\nx-note: a header that \\\ngoes on\nand was wrapped\n", 1);
    for text in
        [&block, &quote_lines(&embed_in_email(&block)), &block.replace('\n', " "), &long_header]
    {
        assert_keys(text, &[&rsa]);
    }
    assert_keys(&format!("{block}{ed25519}\n"), &[&rsa, &ed25519]);
    let lines: Vec<_> = block.lines().collect();
    let without = |at: usize| [&lines[..at], &lines[at + 1..]].concat().join("\n");
    assert_line_error(&without(0), 2);
    for at in 2..lines.len() {
        assert_line_error(&without(at), 1);
    }
    assert_line_error(&format!("{}\n{block}", without(lines.len() - 1)), 1);
}

#[test]
fn rsa_labels_and_host_fields_parse() {
    let [.., ed25519, rsa] = list_keys();
    for label in ["rsa-sha2-256", "rsa-sha2-512"] {
        assert_keys(&rsa.replace("ssh-rsa", label), &[&rsa]);
        assert_line_error(&ed25519.replace("ssh-ed25519", label), 1);
    }
    for host in ["example.org", "[example.org]:22,192.0.2.1", "bob@example.org"] {
        assert_keys(&format!("{host} {rsa}"), &[&rsa]);
    }
}

/// Two different keys of each kind, each with its line end.
fn get_key_pairs() -> [[String; 2]; 4] {
    let [classic, hybrid, ed25519, rsa] = list_keys().map(|key| key + "\n");
    [
        [vector_text("alice.pub"), vector_text("bob.pub")],
        [classic, hybrid],
        [ed25519.clone(), rsa],
        [read_ssh_key("rsa-rfc4716.pub"), ed25519],
    ]
}

fn count_keys(text: &str) -> usize {
    PublicKeyFile::read(text.as_bytes()).expect(text).keys().len()
}

#[test]
fn single_key_allows_surrounding_text() {
    for [key, _] in get_key_pairs() {
        assert_eq!(count_keys(&embed_in_email(&key)), 1);
        assert_eq!(count_keys(&format!("Mine:\n{key}You wrote:\n{}", quote_lines(&key))), 1);
    }
}

#[test]
fn several_keys_allow_only_blank_lines_and_comments() {
    for [new, old] in get_key_pairs() {
        let next_line = new.lines().count() + 1;
        assert_eq!(count_keys(&format!("# Alice\n{new}\n  # Bob\n{old}")), 2);
        assert_eq!(count_keys(&quote_lines(&format!("{new}\n{old}"))), 2);
        for text in ["this one was stolen", "Bob", "// Bob", "; Bob", "======="] {
            assert_line_error(&format!("{new}{text}\n{old}Thanks\n"), next_line);
            assert_line_error(&format!("{text}\n{new}{old}"), 1);
        }
        let reply = format!("{new}{}", quote_lines(&old));
        assert_matches!(PublicKeyFile::read(reply.as_bytes()), Err(Error::AmbiguousKeys));
    }
    let [classic, _, ed25519, _] = list_keys();
    assert_line_error(&format!("{ed25519}\n{classic} was stolen\n"), 2);
    assert_line_error(&format!("{classic}\nstolen {ed25519}\n"), 2);
    // A skipped key counts, or the stolen key would be the only one.
    assert_line_error(&format!("{}this one was stolen\n{ed25519}\n", read_ssh_key("ecdsa.pub")), 2);
}

#[test]
fn key_must_start_its_line() {
    for [key, other] in get_key_pairs() {
        let next_line = other.lines().count() + 1;
        for prefix in ["do not use my old key: ", "old: ", "Key #1: ", "KEY=\"", "`", "// ", "- "] {
            // The BEGIN line of RFC 4716 is plain text there, and the error names the base64.
            let skipped_lines = if key.starts_with("---- ") { 2 } else { 0 };
            assert_line_error(&format!("{prefix}{key}"), 1 + skipped_lines);
            assert_line_error(&format!("{other}{prefix}{key}"), next_line + skipped_lines);
        }
    }
    let [classic, _, ed25519, rsa] = list_keys();
    for separator in [" ", ",", " # ", " is new, so forget "] {
        assert_line_error(&[&*classic, &ed25519].join(separator), 1);
        assert_line_error(&[&*rsa, &classic].join(separator), 1);
    }
}

#[test]
fn comment_disables_one_line_key_but_not_block() {
    let [classic, _, ed25519, rsa] = list_keys();
    assert_keys(&format!("#{ed25519}\n{rsa}\n  # {classic}\n"), &[&rsa]);
    assert_line_error(&format!("Hi,\n# {ed25519}\n"), 2);
    for (block, other) in [
        (vector_text("bob.pub"), vector_text("alice.pub")),
        (read_ssh_key("rsa-rfc4716.pub"), read_ssh_key("ed25519.pub")),
    ] {
        let commented: String = block.lines().map(|line| format!("# {line}\n")).collect();
        for text in [format!("# {block}"), commented] {
            assert_line_error(&text, 1);
            assert_line_error(&format!("{other}{text}"), other.lines().count() + 1);
        }
    }
}

#[test]
fn conflicts_and_misplaced_options_are_errors() {
    let [classic, _, ed25519, _] = list_keys();
    let bob = vector_text("bob.pub");
    assert_line_error(&format!("<<<<<<< HEAD\n{classic}\n=======\n>>>>>>> x\n"), 1);
    for key in [&bob, &classic] {
        assert_line_error(&format!("@revoked {key}"), 1);
    }
    for options in ["@revoked myhost", "no-pty,expiry-time=\"20200101\"", "cert-authority"] {
        assert_line_error(&format!("{options}\n{ed25519}"), 1);
    }
}

#[test]
fn require_single_key_counts_skipped_keys() {
    let [classic, _, ed25519, _] = list_keys();
    let read = |text: String| PublicKeyFile::read(text.as_bytes()).unwrap().require_single_key();
    assert_eq!(read(format!("{classic}\n{classic}\n")).unwrap().keys().len(), 1);
    for second in [ed25519.clone(), format!("@revoked {ed25519}")] {
        assert_matches!(read(format!("{classic}\n{second}\n")), Err(Error::BadKey(_)));
    }
}

#[test]
fn revoked_or_expired_key_is_skipped_with_notice() {
    let [_, _, ed25519, rsa] = list_keys();
    for (before, word) in [
        ("@revoked ", "revoked"),
        ("@revoked * ", "revoked"),
        ("@cert-authority *.example.org ", "cert-authority"),
        ("expiry-time=\"20200101\" ", "expired"),
        ("no-pty,EXPIRY-TIME=\"202001011230Z\",command=\"a, b\" ", "expired"),
    ] {
        let warnings = assert_keys(&format!("{before}{ed25519}\n{rsa}\n"), &[&rsa]);
        assert_matches!(&warnings[..], [warning] if warning.contains(word));
        assert_line_error(&format!("{before}{ed25519}"), 1);
    }
    assert_keys(&format!("expiry-time=\"99991231235959\" {rsa}"), &[&rsa]);
    assert_line_error(&format!("{ed25519}\nexpiry-time=\"20201301\" {rsa}"), 2);
    let relabelled = rsa.replace("ssh-rsa", "rsa-sha2-512");
    let text =
        format!("{rsa}\n{ed25519}\n@revoked {relabelled}\n{}", read_ssh_key("rsa-rfc4716.pub"));
    assert_eq!(assert_keys(&text, &[&ed25519]).len(), 3);
}

#[test]
fn truncated_key_is_rejected() {
    let [valid, ..] = list_keys();
    for key in list_keys() {
        for truncated in [&key[..key.len() - 1], &key[..key.len() / 2], &key[..11]] {
            assert_line_error(&format!("{valid}\n{truncated}\nThanks\n"), 2);
            assert_line_error(&format!("Hello,\n{truncated}"), 2);
        }
    }
}

#[test]
fn following_word_does_not_complete_truncated_key() {
    let [_, _, ed25519, rsa] = list_keys();
    for key in [ed25519, rsa] {
        for word in ["Bob", "Best regards", "Thanks,", "Cheers", "Alice", "Hi there, Bob"] {
            let missing = word.find([' ', ',']).unwrap_or(word.len());
            for between in ["\n", "\n\n", " "] {
                assert_line_error(&format!("{}{between}{word}\n", &key[..key.len() - missing]), 1);
            }
        }
        assert_line_error(&format!("{}\n\nThx\n", &key[..key.len() - 3]), 1);
    }
}

#[test]
fn mixed_encodings_drop_no_key() {
    let [classic, _, ed25519, _] = list_keys();
    let wide: Vec<u8> =
        format!("\u{feff}{classic}\n").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let narrow = format!("{ed25519}\n").into_bytes();
    assert_eq!(PublicKeyFile::read(&[&narrow[..], &wide].concat()[..]).unwrap().keys().len(), 2);
    let outcome = PublicKeyFile::read(&[wide, narrow].concat()[..]);
    assert_matches!(outcome, Err(Error::BadKeyLine { line: 2, .. }));
}

#[test]
fn private_key_yields_public_key() {
    let [classic, hybrid, ed25519, rsa] = list_keys();
    for (private, public) in [
        (format_identities(), &[&*classic, &hybrid][..]),
        (format_identities().replace('\n', " "), &[&classic, &hybrid]),
        (read_ssh_key("ed25519-protected.key"), &[&ed25519]),
        (read_ssh_key("rsa-pkcs8.key"), &[&rsa]),
        (read_ssh_key("rsa.key").replace('\n', "\\n"), &[&rsa]),
        (read_ssh_key("rsa.key") + &ed25519, &[&ed25519, &rsa]),
    ] {
        assert!(assert_keys(&private, public)[0].contains("private key"));
    }
    assert_matches!(PublicKeyFile::read(MOCK_IDENTITY.as_bytes()), Err(Error::BadKey(_)));
}

#[test]
fn mpkc_keys_cannot_share_a_file_with_other_kinds() {
    let bob = vector_text("bob.pub");
    for other in list_keys().into_iter().chain([read_ssh_key("ed25519.key")]) {
        assert_line_error(&format!("{other}\n{bob}"), 1);
        assert_line_error(&format!("{bob}{other}\n"), bob.lines().count() + 1);
    }
}

#[test]
fn revocation_applies_to_all_files() {
    let [classic, _, ed25519, rsa] = list_keys();
    let read = |text: String| PublicKeyFile::read(text.as_bytes()).unwrap();
    let mut files = [
        ("old", read(ed25519.clone())),
        ("team", read(format!("{rsa}\n{ed25519}\n"))),
        ("hosts", read(format!("@revoked * {ed25519}\n{classic}\n"))),
    ]
    .map(|(path, file)| (path.into(), file));
    PublicKeyFile::apply_revocations(&mut files);
    let format_keys =
        |at: usize| -> Vec<_> { files[at].1.keys().iter().map(|key| key.to_string()).collect() };
    assert_eq!(
        [format_keys(0), format_keys(1), format_keys(2)],
        [vec![], vec![rsa], vec![classic]]
    );
    for (_, file) in &files[..2] {
        assert_matches!(file.notices(), [Notice::KeyRevoked { by, .. }] if by == "hosts");
    }
}

#[test]
fn ssh_comment_allows_any_text() {
    let [classic, _, ed25519, rsa] = list_keys();
    for comment in [
        "ssh-ed25519 key for work",
        "my ssh-rsa",
        "age1 backup",
        "age1-backup-for-the-laptop",
        "cert-authority",
        "expiry-time=\"20010101\"",
        "expiry-time=never",
    ] {
        assert_eq!(
            assert_keys(&format!("{ed25519} {comment}\n{rsa}\n"), &[&ed25519, &rsa]),
            [""; 0]
        );
    }
    assert_line_error(&format!("{ed25519} bob cert-authority {rsa}"), 1);
    assert_line_error(&format!("{ed25519} {}", &classic[..30]), 1);
    assert_line_error(&format!("{ed25519} @revoked"), 1);
}

#[test]
fn host_field_needs_no_dot() {
    let [classic, _, ed25519, _] = list_keys();
    for hosts in ["myserver", "myserver,10.0.0.1", "db-1,db_2", "[myserver]:2222"] {
        assert_eq!(assert_keys(&format!("{hosts} {ed25519}"), &[&ed25519]), [""; 0]);
    }
    for before in ["Hi,", "my server", "cert-authority"] {
        assert_line_error(&format!("{before} {ed25519}"), 1);
    }
    assert_line_error(&format!("myserver {classic}"), 1);
}

fn parse_public_keys(text: &str) -> Vec<PublicKey> {
    PublicKeyFile::read(text.as_bytes()).unwrap().keys().to_vec()
}

#[test]
fn both_formats_round_trip_and_do_not_mix() {
    let (ours, theirs) =
        (parse_public_keys(&vector_text("bob.pub")), parse_public_keys(&read_ssh_key("rsa.pub")));
    assert_eq!(ours[0].fingerprint().to_string(), support::BOB);
    assert!(theirs[0].label().starts_with("ssh-rsa SHA256:"));
    for keys in [&ours, &theirs] {
        let mut text = Vec::new();
        keys[0].write(&mut text).unwrap();
        assert_eq!(PublicKeyFile::read(&text[..]).unwrap().keys(), keys);
    }
    assert_matches!(Encryptor::new(ours.iter().chain(&theirs)), Err(Error::MixedKeys));
    assert_matches!(Encryptor::new([]), Err(Error::NoRecipients));
    let private = PublicKeyFile::read(&vector("bob.key")[..]).unwrap();
    assert_eq!(private.notices(), [Notice::PrivateKey]);
}

#[test]
fn public_keys_load_from_variables() {
    let classic = format!("{}\n", CLASSIC.to_public());
    for text in [
        vector_text("bob.pub"),
        vector_text("alice.pub") + &vector_text("bob.pub"),
        format!("# team\n{classic}{}", read_ssh_key("ed25519.pub")),
        HYBRID.to_public().to_string(),
        read_ssh_key("rsa-rfc4716.pub"),
        read_ssh_key("ed25519.key"),
        classic,
    ] {
        let expected = PublicKeyFile::read(text.as_bytes()).unwrap();
        for value in build_variable_values(&text) {
            assert_eq!(
                PublicKeyFile::read(value.as_bytes()).expect(&value).keys(),
                expected.keys()
            );
        }
    }
    assert_eq!(
        parse_recipient(format!("\"{}\"", CLASSIC.to_public())),
        parse_recipient(CLASSIC.to_public())
    );
}

#[test]
fn other_backslashes_are_not_line_ends() {
    let (classic, ed25519) = (CLASSIC.to_public(), parse_recipient(read_ssh_key("ed25519.pub")));
    for text in [
        format!("# disabled\\n{classic}\n{ed25519}\n"),
        format!("command=\"printf 'a\\n'\" {ed25519}\n"),
        format!("{ed25519} CORP\\nancy\n"),
    ] {
        let file = PublicKeyFile::read(text.as_bytes()).expect(&text);
        assert_matches!(file.keys(), [key] if *key == ed25519);
    }
    let unmatched_quote = format!("\"{classic}'");
    assert_matches!(PublicKeyFile::read(unmatched_quote.as_bytes()), Err(Error::BadKeyLine { .. }));
    let passphrase = "\"one\\ntwo\"";
    assert!(
        Passphrase::read_new(passphrase.as_bytes()).unwrap()
            == Passphrase::new(passphrase).unwrap()
    );
}
