//! Keys, passphrases and habits as people bring them.

use crate::age::with_keys;
use crate::pty::Pty;
use crate::sandbox::Sandbox;
use crate::support::*;

fn with_more_keys() -> Sandbox {
    let sandbox = with_keys();
    sandbox.ok(&format!("cp {}/tests/age/keys/* .", project().display()));
    sandbox
}

#[test]
fn a_private_key_as_a_recipient() {
    let sandbox = with_more_keys();
    for (to, key) in [("classic", "classic"), ("ed25519-protected.key", "ed25519")] {
        let line = format!("mpkc encrypt -t {to} < note | mpkc decrypt -i {key}");
        sandbox.run(&line).exits(0).prints(NOTE).says("must not be shared");
    }
    sandbox.run("mpkc contact add me classic").exits(0);
    assert_eq!(sandbox.read("home/.config/mpkc/contacts/me.pub"), sandbox.read("classic.pub"));
    assert!(sandbox.text("mpkc inspect --json classic").contains("age-private-key"));

    sandbox.ok("mpkc encrypt --format age --passphrase-file pw classic");
    sandbox.fails("mpkc encrypt -t classic.age < note", 2, "--key-passphrase-file");
    let line = "mpkc encrypt -t <(cat classic.age) --key-passphrase-file pw < note";
    assert_eq!(sandbox.ok(&format!("{line} | mpkc decrypt -i classic")), NOTE);
    let shown = sandbox.ok("mpkc key public -i classic.age --key-passphrase-file pw");
    assert_eq!(shown, sandbox.read("classic.pub"));
}

#[test]
fn a_key_that_one_file_revokes_stays_out_of_all() {
    let sandbox = with_keys();
    sandbox.ok("(cat rsa.pub; echo @revoked $(cat ed25519.pub)) > list");
    sandbox.run("mpkc encrypt -t ed25519.pub -t list note").exits(0).says("./list revokes");
    sandbox.ok("mpkc verify -i rsa note.age");
    sandbox.fails("mpkc verify -i ed25519 note.age", 3, "no key fits");
}

#[test]
fn key_public_prints_what_the_other_tools_would() {
    let sandbox = with_more_keys();
    for key in ["classic", "ed25519", "rsa"] {
        let shown = sandbox.ok(&format!("mpkc key public -i {key}"));
        assert_eq!(shown, sandbox.read(format!("{key}.pub")), "{key}");
    }
    let protected = sandbox.text("mpkc key public -i rsa-protected.key");
    assert_eq!(protected, sandbox.text("cut -d' ' -f1,2 rsa.pub"));
}

#[test]
fn an_unusable_identity_does_not_block_a_good_one() {
    let sandbox = with_more_keys();
    sandbox.ok("mpkc encrypt -t classic.pub note");
    for (key, words) in [
        ("ecdsa", "only Ed25519 and RSA"),
        ("rsa-pem-protected.key", "`ssh-keygen -p -f rsa-pem-protected.key`"),
        ("ed25519-pkcs8-protected.key", "`openssl pkey -in ed25519-pkcs8-protected.key "),
        ("ed25519.ppk", "`puttygen ed25519.ppk -O private-openssh"),
    ] {
        let line = format!("mpkc decrypt -i {key} -i classic < note.age");
        sandbox.run(&line).exits(0).prints(NOTE).says("warning: ").says(words);
        sandbox.fails(&format!("mpkc verify -i {key} -i rsa note.age"), 3, words);
        sandbox.fails(&format!("mpkc verify -i {key} note.age"), 1, words);
    }
}

#[test]
fn format_age_with_a_passphrase() {
    let sandbox = with_keys();
    sandbox.ok("mkdir d; cp note d; mpkc encrypt --format age --passphrase-file pw note d");
    assert!(sandbox.path("d.tar.age").exists());
    assert!(sandbox.text("sed -n 2p note.age").ends_with(" 18\n"));
    let identity = ::age::scrypt::Identity::new(PASSPHRASE.into());
    assert_eq!(::age::decrypt(&identity, &sandbox.read("note.age")).unwrap(), NOTE);

    let rekey = "mpkc rekey -i bob.key --format age --new-passphrase-file pw";
    sandbox.run(&format!("cp note.mpkc x.mpkc; {rekey} x.mpkc")).exits(0).says("still there");
    assert_eq!(sandbox.ok("mpkc decrypt --passphrase-file pw < x.age"), NOTE);
    for (options, words) in [
        ("age -p --sign", "no --sign"),
        ("age -p -z", "no -z"),
        ("age -p --pad", "no --pad"),
        ("age -t bob.pub", "bob.pub has an mpkc key"),
        ("mpkc -t rsa.pub", "rsa.pub has an age or SSH key"),
    ] {
        sandbox.fails(&format!("mpkc encrypt --format {options} < note"), 2, words);
        sandbox.fails(&format!("mpkc rekey -i bob.key --format {options} x.mpkc"), 2, words);
    }
}

#[test]
fn an_empty_answer_generates_a_passphrase() {
    let sandbox = Sandbox::new();
    let generate = |output: &str| {
        let pty = Pty::start(&sandbox, &format!("mpkc encrypt -p note -o {output} >> log 2>&1"));
        let shown = pty.answer("New passphrase: ", "").exits(0);
        let mut lines = shown.lines().filter(|line| line.split('-').count() == 8);
        let passphrase = lines.next().unwrap().trim().to_owned();
        assert_eq!(lines.next(), None);
        passphrase
    };
    let passphrase = generate("x");
    assert_ne!(passphrase, generate("y"));
    assert_eq!(sandbox.read("log"), b"");
    assert_eq!(
        sandbox.ok(&format!("mpkc decrypt --passphrase-file <(echo {passphrase}) < x")),
        NOTE
    );
}

#[test]
fn the_third_try_counts() {
    let sandbox = Sandbox::new();
    for line in ["mpkc verify note-passphrase.mpkc", "mpkc verify -i bob-protected.key note.mpkc"] {
        let pty = Pty::start(&sandbox, line).answer("Passphrase for", "one");
        pty.answer("Passphrase for", "").answer("Passphrase for", PASSPHRASE).exits(0);
    }
    let mut pty = Pty::start(&sandbox, "mpkc encrypt -p note -o x");
    for again in ["a", "b", PASSPHRASE] {
        pty = pty.answer("New passphrase: ", PASSPHRASE).answer("again: ", again);
    }
    pty.exits(0);
    sandbox.ok("mpkc verify --passphrase-file pw x");
}

#[test]
fn a_phrase_with_a_title_at_the_terminal() {
    let sandbox = Sandbox::new();
    Pty::start(&sandbox, "mpkc keygen --restore --no-passphrase again")
        .answer("Recovery phrase", "My mpkc recovery phrase")
        .answer("title", "")
        .answer("title", &alice_words().join(" ").replace("abandon", "aban"))
        .expect(ALICE)
        .exits(0);
}

#[test]
fn flags_of_other_tools_get_the_mpkc_way() {
    let sandbox = Sandbox::new();
    for (line, words) in [
        ("encrypt -c note", "encrypt -p"),
        ("encrypt --symmetric note", "encrypt -p"),
        ("encrypt --me --rm note", "never deletes its input"),
        ("keygen -o k", "keygen NAME"),
        ("keygen -y k", "key public"),
        ("keygen -pq", "post-quantum"),
        ("encrypt -e -r bob.pub note", "encrypt --to"),
        ("decrypt -d note.mpkc", "decrypt FILE"),
        ("decrypt --batch note.mpkc", "--passphrase-file"),
        ("-q encrypt --yes note", "--force"),
        ("--import bob.pub", "contact add"),
        ("encrypt --password x note", "--passphrase-file"),
        ("-ac note", "the command comes first"),
        ("encrypt -X note", "--help"),
    ] {
        let ran = sandbox.fails(&format!("mpkc {line}"), 2, words);
        assert!(!ran.stderr.contains("similar") && !ran.stderr.contains("'-- "), "{line}");
    }
}
