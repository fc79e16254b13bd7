//! Keys and messages that an ordinary mistake would destroy, print or misuse.

use crate::age::with_keys;
use crate::support::*;

const PRIVATE_KEYS: [&str; 7] =
    ["alice.key", "bob-protected.key", "classic", "pq", "ed25519", "rsa", "ecdsa"];

#[test]
fn ciphertext_never_replaces_a_private_key() {
    let sandbox = with_keys();
    for key in PRIVATE_KEYS {
        for (form, bytes) in forms::saved(str::from_utf8(&sandbox.read(key)).unwrap()) {
            sandbox.write("x", &bytes);
            sandbox.fails("mpkc encrypt -t bob.pub note -f -o x", 1, "private key");
            assert!(sandbox.read("x") == bytes, "{key}, {form}");
        }
    }
    sandbox.fails("mpkc encrypt -t bob.pub note -o classic", 1, "private key");
    sandbox.fails("mpkc rekey -i bob.key -t bob.pub note.mpkc -f -o classic", 1, "private key");
    sandbox.fails("mpkc decrypt -i bob.key note.mpkc -f -o classic", 1, "private key");
    sandbox.write("prose", "An age key starts with AGE-SECRET-KEY-1, and is private.");
    sandbox.ok("ln -s rsa link; for x in prose alice.pub link; do mpkc encrypt -t bob.pub note -f -o $x; done");
}

#[test]
fn a_file_is_not_rewritten_without_its_second_key_or_message() {
    let sandbox = with_keys();
    sandbox.ok("mpkc encrypt -a -t classic.pub note; sed 's/^/> /' note.age > quoted");
    for other in ["classic", "ed25519", "note.age", "quoted", "note-armored.mpkc"] {
        sandbox.ok(&format!("cat bob.key {other} | tee x > before"));
        sandbox.ok("mpkc key passphrase --remove -i x; cmp x before");
        sandbox.ok(&format!("cat note-armored.mpkc {other} | tee x > before"));
        sandbox.fails("mpkc rekey -i bob.key -t bob.pub x", 1, "other text around");
        sandbox.ok("cmp x before");
    }
    sandbox.ok("cat bob.key note-armored.mpkc > x");
    sandbox.fails("mpkc rekey -i bob.key -t bob.pub x -o y", 1, "other text around");
    sandbox.fails("mpkc rekey -i bob.key -t bob.pub x", 1, "other text around");
}

#[test]
fn a_key_in_place_of_a_command_never_reaches_the_shell() {
    let sandbox = with_keys();
    // With no digits, it does not look random.
    let key = format!("AGE-SECRET-KEY-1{}", "QPZRY".repeat(12));
    for value in [
        key.clone(),
        format!("# created: today\r\n\r\n# public key: age1\r\n{key}\r\n"),
        format!("touch ran\n  {key}"),
        format!("\"{key}\""),
        key.replace("SECRET-KEY", "PLUGIN-YUBIKEY"),
        "# mine\n\n-----BEGIN OPENSSH PRIVATE KEY-----\nQPZRY".into(),
    ] {
        sandbox.write("value", value);
        for line in [
            r#"MPKC_IDENTITY_COMMAND="$(cat value)" mpkc verify note.mpkc"#,
            r#"MPKC_PASSPHRASE_COMMAND="$(cat value)" mpkc encrypt -p < note"#,
        ] {
            assert!(!sandbox.fails(line, 1, "holds a secret").stderr.contains("QPZRY"));
        }
    }
    let grep = "MPKC_IDENTITY_COMMAND='grep AGE-SECRET-KEY-1 classic'";
    assert_eq!(
        sandbox.ok(&format!("mpkc encrypt -t classic.pub < note | {grep} mpkc decrypt")),
        NOTE
    );
}

#[test]
fn a_key_file_sets_no_passphrase_but_still_opens_with_one() {
    let sandbox = with_keys();
    sandbox.ok("{ echo '# created: 2026-01-01T10:00:00Z'; cat classic; } > age.key; head -1 age.key > first");
    for line in [
        "mpkc encrypt note -o x --passphrase-file age.key",
        "mpkc encrypt note -o x --passphrase-file ed25519.pub",
        "mpkc encrypt note -o x --passphrase-file classic.pub",
        "mpkc encrypt note -o x --passphrase-file <(iconv -t utf16 classic)",
        "mpkc encrypt note -o x --passphrase-file <(cat first; sleep 0.3; cat classic)",
        "MPKC_PASSPHRASE_COMMAND='cat age.key' mpkc encrypt -p note -o x",
        "mpkc rekey -i bob.key note.mpkc --new-passphrase-file age.key",
        "mpkc key passphrase -i bob.key --new-passphrase-file age.key",
    ] {
        sandbox.fails(line, 2, "this is a key file");
    }
    sandbox.ok(
        "mpkc encrypt note -o x --passphrase-file first; mpkc verify x --passphrase-file age.key",
    );
}
