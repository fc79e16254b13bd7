//! `keygen` and `key`.

use crate::sandbox::Sandbox;
use crate::support::*;

#[test]
fn the_identity_is_named_else_in_the_environment_else_the_default() {
    let sandbox = Sandbox::new();
    sandbox.fails("mpkc decrypt < note.mpkc", 1, "no default identity").says("mpkc keygen");
    sandbox.ok("mpkc keygen; MPKC_HOME=other mpkc keygen; XDG_CONFIG_HOME=$PWD/xdg mpkc keygen; MPKC_IDENTITY=id mpkc keygen");
    assert_eq!(
        [sandbox.mode("home/.config/mpkc"), sandbox.mode("home/.config/mpkc/identity.key")],
        [0o700, 0o600]
    );
    for (line, public) in [
        ("mpkc key public", "home/.config/mpkc/identity.pub"),
        ("XDG_CONFIG_HOME=$PWD/xdg mpkc key public", "xdg/mpkc/identity.pub"),
        ("MPKC_HOME=other mpkc key public", "other/identity.pub"),
        ("MPKC_HOME=other MPKC_IDENTITY=id mpkc key public", "id.pub"),
        ("MPKC_IDENTITY=alice.key mpkc key public -i bob-protected.key", "bob.pub"),
    ] {
        assert_eq!(sandbox.ok(line), sandbox.read(public), "{line}");
    }
    assert_eq!(sandbox.ok("mpkc encrypt -t <(mpkc key public) < note | mpkc decrypt"), NOTE);
}

#[test]
fn keygen_never_replaces_a_key() {
    let sandbox = Sandbox::new();
    sandbox.ok("rm alice.key; ln -s nowhere link.key");
    for name in ["bob", "alice", "link"] {
        sandbox.fails(&format!("mpkc keygen {name}"), 1, "never replaced");
    }
    sandbox.fails("mpkc keygen missing/bob", 1, "missing/bob.key");
    assert_eq!(
        [sandbox.read("bob.key"), sandbox.read("alice.pub")],
        [vector("bob.key"), vector("alice.pub")]
    );
}

#[test]
fn the_recovery_phrase_gives_the_same_key_back() {
    let sandbox = Sandbox::new();
    assert_eq!(sandbox.text("mpkc key backup -i alice.key"), alice_words().join(" ") + "\n");
    let restore =
        "mpkc key backup -i bob-protected.key --key-passphrase-file pw | mpkc keygen --restore";
    // The second time, the public half is still there.
    assert_eq!(
        sandbox.text(&format!("rm bob.key; {restore} new; {restore} bob")),
        format!("{BOB}\n{BOB}\n")
    );
    for name in ["new.key", "new.pub", "bob.key"] {
        assert_eq!(sandbox.read(name), vector(&name.replace("new", "bob")));
    }
    let ran = sandbox.fails(
        "mpkc key backup -i alice.key | sed s/abandon/abandonn/5 | mpkc keygen --restore x",
        1,
        "word 5 ",
    );
    assert!(!ran.stderr.contains("abandon"));
}

#[test]
fn a_passphrase_is_set_changed_and_removed() {
    let sandbox = Sandbox::new();
    sandbox.ok("echo new > new; ln -s bob.key link.key; mpkc key passphrase -i link.key --new-passphrase-file pw");
    assert!(sandbox.path("link.key").is_symlink() && sandbox.mode("bob.key") == 0o600);
    sandbox.fails("mpkc decrypt -i bob.key < note.mpkc", 2, "--key-passphrase-file");

    let protected = sandbox.read("bob.key");
    sandbox.fails(
        "mpkc key passphrase -i bob.key --key-passphrase-file new --remove",
        3,
        "wrong passphrase",
    );
    sandbox.fails(
        "mpkc key passphrase -i bob.key --key-passphrase-file pw",
        2,
        "--new-passphrase-file",
    );
    assert_eq!(sandbox.read("bob.key"), protected);

    sandbox.ok("mpkc key passphrase -i bob.key --key-passphrase-file pw --new-passphrase-file new");
    sandbox.ok("mpkc key passphrase -i bob.key --key-passphrase-file new --remove");
    assert_eq!(sandbox.read("bob.key"), vector("bob.key"));
}

#[test]
fn changing_a_passphrase_loses_no_other_key() {
    let sandbox = Sandbox::new();
    sandbox.ok("cat alice.key bob.key > both.key; cat note alice.key bob.pub note | tee before > extra.key");
    sandbox.fails("mpkc key passphrase -i both.key --remove", 2, "several");
    sandbox.ok(
        "mpkc key passphrase -i extra.key --new-passphrase-file pw; grep -q ENCRYPTED extra.key",
    );
    sandbox.ok(
        "mpkc key passphrase -i extra.key --key-passphrase-file pw --remove; cmp extra.key before",
    );
    sandbox.fails("mpkc key passphrase -i <(cat bob.key) --remove", 2, "regular file");
}

#[test]
fn keygen_takes_a_passphrase_file() {
    let sandbox = Sandbox::new();
    sandbox.ok("mpkc keygen carol --key-passphrase-file pw");
    assert!(sandbox.read("carol.key").starts_with(b"-----BEGIN MPKC ENCRYPTED PRIVATE KEY-----\n"));
    assert_eq!(
        sandbox.ok(
            "mpkc encrypt -t carol.pub < note | mpkc decrypt -i carol.key --key-passphrase-file pw"
        ),
        NOTE
    );
}

#[test]
fn backup_makes_a_regular_file_private() {
    let sandbox = Sandbox::new();
    sandbox.ok("mpkc key backup -i alice.key > phrase");
    assert_eq!(sandbox.mode("phrase"), 0o600);
}

#[test]
fn a_new_passphrase_file_has_one_line() {
    let sandbox = Sandbox::new();
    sandbox.write("getpw.sh", "#!/bin/sh\necho secret\n");
    for line in [
        "encrypt note -o x --passphrase-file getpw.sh",
        "encrypt note -o x --passphrase-file <(cat getpw.sh)",
        "rekey -i bob.key note.mpkc --new-passphrase-file getpw.sh",
        "key passphrase -i bob.key --new-passphrase-file getpw.sh",
        "keygen carol --key-passphrase-file getpw.sh",
    ] {
        sandbox.fails(&format!("mpkc {line}"), 2, "exactly one non-empty line");
    }
    sandbox.ok("MPKC_PASSPHRASE_COMMAND='cat pw note' mpkc encrypt -p note -o x");
    sandbox.ok(
        "mkfifo open; exec 3<> open; cat pw >&3; mpkc encrypt note -o y --passphrase-file open",
    );
    sandbox.ok("mpkc verify x y --passphrase-file <(cat pw note)");
}

#[test]
fn a_hidden_prompt_refuses_an_arrow_key() {
    let sandbox = Sandbox::new();
    let pty = crate::pty::Pty::start(&sandbox, "mpkc encrypt -p note -o x");
    pty.answer("New passphrase: ", "secrt\x1b[De").expect("control character").exits(2);
    assert!(!sandbox.path("x").exists());
}

#[test]
fn inspect_reads_large_key_files() {
    let sandbox = crate::age::with_keys();
    sandbox.ok("cat alice.pub bob.pub > two.pub; cat alice.key bob.key > two.key");
    sandbox
        .ok("for i in 1 2 3 4 5; do cat pq.pub; echo; done > age.pub; cat classic.pub >> age.pub");
    // A length that is a multiple of 4 KiB makes the search for parity read every shard.
    sandbox.ok("{ cat two.pub; printf '%16384s'; } > spaces; head -c 16384 spaces > aligned.pub");
    for name in ["two.pub", "two.key", "age.pub", "aligned.pub"] {
        for command in
            [format!("mpkc inspect --json {name}"), format!("cat {name} | mpkc inspect --json")]
        {
            let json: serde_json::Value = serde_json::from_slice(&sandbox.ok(&command)).unwrap();
            assert_eq!(json["keys"].as_array().unwrap().len(), 2, "{command}");
        }
    }
}
