//! Public keys, alone and in files.

use std::assert_matches;

use base64::prelude::*;
use mpkc::{DetectedFormat, Error, Notice, PublicKey, PublicKeyFile};

use crate::helpers::*;
use crate::support::forms::saved;
use crate::support::vector;

const TAGGED: [&str; 2] = ["age1tag1vfhkytum0vd", "age1tagpq1vfhkyn93z84"];
const ZERO_POINT: &str = "age1qqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqq5cu47z";

fn read_key_file(text: &str) -> mpkc::Result<PublicKeyFile> {
    PublicKeyFile::read(text.as_bytes())
}

/// The line and the kind of each skipped key.
fn list_skipped_keys(file: &PublicKeyFile) -> Vec<(usize, &str)> {
    let notices = file.notices().iter().map(|notice| match notice {
        Notice::KeySkipped { line, kind, .. } => (*line, kind.as_str()),
        other => panic!("unexpected notice: {other:?}"),
    });
    notices.collect()
}

/// The kind and the base64 of an SSH key.
fn read_key_without_comment(name: &str) -> String {
    read_ssh_key(name).replace(" test@example.org\n", "")
}

fn encode_ssh_key(kind: &str, numbers: &[&[u8]]) -> String {
    let mut blob = Vec::new();
    for field in [&[kind.as_bytes()], numbers].concat() {
        blob.extend((field.len() as u32).to_be_bytes());
        blob.extend(field);
    }
    format!("{kind} {}", BASE64_STANDARD.encode(blob))
}

#[test]
fn each_key_type_round_trips_through_text() {
    let classic = CLASSIC.to_public().to_string();
    let hybrid = HYBRID.to_public().to_string();
    let hash = <sha2::Sha256 as sha2::Digest>::digest(&hybrid);
    let short = format!(
        "SHA256:{}",
        base64::Engine::encode(&base64::prelude::BASE64_STANDARD_NO_PAD, hash)
    );
    // The fingerprints are those that `ssh-keygen -l` gives.
    for (text, label, post_quantum) in [
        (&classic[..], &classic[..], Some(false)),
        (&hybrid, &short, Some(true)),
        (MOCK_RECIPIENT, MOCK_RECIPIENT, None),
        (
            &read_key_without_comment("ed25519.pub"),
            "ssh-ed25519 SHA256:EQolRz2oERWOam+jTcQjiYBYXeE9yu0x3wyF/Z9DyNo",
            Some(false),
        ),
        (
            &read_key_without_comment("rsa.pub"),
            "ssh-rsa SHA256:1LfvG6gHzzXzgpK4ifkwmRCggiIXpVpOdz2bEpgEl7w",
            Some(false),
        ),
    ] {
        let key = parse_recipient(format!(" {text} # bob\r\n"));
        assert_eq!(key.to_string(), text);
        assert_eq!(key.label(), label);
        assert_eq!(encryptor_for(&key).is_post_quantum(), post_quantum);
        assert_eq!(key, parse_recipient(text));
        if let Some(index) = label.find("SHA256:") {
            assert_eq!(key.fingerprint().to_string(), label[index..]);
            assert_eq!(label.parse(), Ok(key.fingerprint()));
        }
    }
}

#[test]
fn authorized_keys_parse_in_each_encoding() {
    let classic = CLASSIC.to_public().to_string();
    let (ed25519, rsa) =
        (read_key_without_comment("ed25519.pub"), read_key_without_comment("rsa.pub"));
    let token = encode_ssh_key("sk-ssh-ed25519@openssh.com", &[&[1; 32], b"ssh:"]);
    let lines = [
        "# Zoë's keys",
        &format!("  {classic}"),
        "",
        &format!(r#"no-pty,command="echo \" {rsa} \"" {ed25519} Zoë at home"#),
        &read_key_without_comment("ecdsa.pub"),
        &token,
        &read_key_without_comment("rsa-1024.pub"),
        &format!("cert-authority,principals=\"zoe\" {rsa}"),
        &ed25519.replace(' ', "\t"),
    ];
    for (form, bytes) in saved(&(lines.join("\n") + "\n")) {
        let file = PublicKeyFile::read(ShortReader(&bytes[..], 3)).expect(&form);
        assert_eq!(file.keys(), [parse_recipient(&classic), parse_recipient(&ed25519)], "{form}");
        let skipped = list_skipped_keys(&file);
        let expected = [
            (5, "ecdsa-sha2-nistp256"),
            (6, "sk-ssh-ed25519@openssh.com"),
            (7, "ssh-rsa under 2,048 bits"),
            (8, "cert-authority"),
        ];
        assert_eq!(skipped, expected, "{form}");
    }
}

#[test]
fn concatenated_files_and_legacy_comments_parse() {
    let joined = [
        read_key_without_comment("rsa.pub").as_bytes(),
        b" Zo\xeb\n\xef\xbb\xbf",
        read_key_without_comment("ed25519.pub").as_bytes(),
    ]
    .concat();
    assert_eq!(PublicKeyFile::read(&joined[..]).unwrap().keys().len(), 2);
}

#[test]
fn invalid_line_is_reported_without_its_text() {
    let classic = CLASSIC.to_public().to_string();
    let (ed25519, rsa) =
        (read_key_without_comment("ed25519.pub"), read_key_without_comment("rsa.pub"));
    let neutral_point = [&[1][..], &[0; 31]].concat();
    for bad in [
        &classic[..classic.len() - 1],
        &classic[1..],
        &HYBRID.to_public().to_string()[..1000],
        &MOCK_RECIPIENT.replace("mock", "mocq"),
        &ed25519.replace("ssh-ed25519", "ssh-ed25518"),
        &ed25519.replace("AAAAC3", "AAAC3"),
        &ed25519[..ed25519.len() - 4],
        &format!("{ed25519}AAAA"),
        &format!("{ed25519} bob@home{rsa}"),
        &rsa[..200],
        "ssh-rsa",
        ZERO_POINT,
        &encode_ssh_key("ssh-ed25519", &[&neutral_point]),
        &encode_ssh_key("ssh-rsa", &[&[0], &[1; 257]]),
    ] {
        let error = read_key_file(&format!("{rsa}\n{bad}\n{classic}\n")).unwrap_err();
        assert_matches!(error, Error::BadKeyLine { line: 2, .. }, "{bad}: {error}");
        assert!(!error.to_string().contains(bad));
        assert!(bad.parse::<PublicKey>().is_err(), "{bad}");
    }
    assert!(format!("{ed25519} bob\n{classic}").parse::<PublicKey>().is_err());
}

#[test]
fn input_without_usable_key_reports_reason() {
    for error in [
        read_key_file(&read_ssh_key("ecdsa.pub")).unwrap_err(),
        read_ssh_key("ecdsa.pub").parse::<PublicKey>().unwrap_err(),
    ] {
        assert_matches!(error, Error::BadKey(reason) if reason.to_string().contains("only Ed25519 and RSA"));
    }
    for (bytes, expected) in [
        (Vec::new(), DetectedFormat::Empty),
        (b"# nobody\nDear Bob,\n".to_vec(), DetectedFormat::Unknown),
        (encrypt(&encryptor_for(read_ssh_key("ed25519.pub")), b""), DetectedFormat::Age),
        (vector("note.mpkc"), DetectedFormat::MpkcMessage),
    ] {
        assert_matches!(PublicKeyFile::read(&bytes[..]), Err(Error::NotAKey(found)) if found == expected);
    }
    assert_matches!("bob".parse::<PublicKey>(), Err(Error::NotAKey(_)));
}

#[test]
fn tagged_recipients_are_a_usage_error() {
    for key in TAGGED {
        for error in [key.parse::<PublicKey>().unwrap_err(), read_key_file(key).unwrap_err()] {
            assert_matches!(error, Error::BadArgument(text) if text.to_string().contains("plugin's own"));
        }
    }
}

#[test]
fn unknown_ssh_key_type_is_skipped_with_notice() {
    let unknown = encode_ssh_key("ssh-future", &[b"first field", b"second field"]);
    let list = read_key_file(&format!("{unknown}\n{}\n", read_key_without_comment("ed25519.pub")))
        .unwrap();
    assert_eq!((list.keys().len(), list_skipped_keys(&list)), (1, vec![(1, "ssh-future")]));
}
