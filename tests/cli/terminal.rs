//! Prompts, progress and closing lines, on a pseudo-terminal.

use std::os::unix::process::ExitStatusExt;

use rustix::process::Signal;

use crate::pty::Pty;
use crate::sandbox::Sandbox;
use crate::support::*;

#[test]
fn prompts_work_while_data_flows_through_standard_input() {
    let sandbox = Sandbox::new();
    let pty = Pty::start(&sandbox, "cat note | mpkc encrypt -p > x");
    let shown = pty
        .answer("New passphrase: ", "cafe\u{301} sécret ")
        .answer("again: ", "café sécret ")
        .exits(0);
    assert!(
        !shown.contains("cret")
            && shown.contains("Encrypted 14 B to standard output with a passphrase"),
        "{shown}"
    );
    Pty::start(&sandbox, "cat x | mpkc decrypt")
        .answer("Passphrase for standard input: ", "café sécret ")
        .expect("Meet at noon.")
        .exits(0);
    Pty::start(&sandbox, "mpkc decrypt < x")
        .answer("Passphrase", "café sécret")
        .answer("Passphrase", "café sécret")
        .answer("Passphrase", "café sécret")
        .expect("wrong passphrase")
        .exits(3);
}

#[test]
fn a_passphrase_is_asked_again_only_for_a_file_that_has_another() {
    let sandbox = Sandbox::new();
    sandbox.ok("mpkc encrypt --passphrase-file <(echo other) note -o x");
    let pty = Pty::start(&sandbox, "mpkc verify note-passphrase.mpkc note-passphrase.mpkc x");
    let shown =
        pty.answer("Passphrase for note", PASSPHRASE).answer("Passphrase for x", "other").exits(0);
    assert_eq!(shown.matches("Passphrase for").count(), 2);
}

#[test]
fn a_new_passphrase_must_match() {
    let sandbox = Sandbox::new();
    let (start, before) = (|| Pty::start(&sandbox, "mpkc encrypt -p note -o x"), sandbox.names());
    let mut pty = start();
    for _ in 0..3 {
        pty = pty.answer("New passphrase: ", "one").answer("again: ", "two").expect("do not match");
    }
    pty.exits(2);
    start().expect("New passphrase: ").send("\x04").expect("no answer").exits(1);
    assert_eq!(sandbox.names(), before);
}

#[test]
fn an_identity_is_unlocked_once_and_only_when_needed() {
    let sandbox = Sandbox::new();
    let pty =
        Pty::start(&sandbox, "mpkc verify -i bob-protected.key note.mpkc note-both.mpkc tree.mpkc");
    assert_eq!(
        pty.answer("Passphrase for bob-protected.key: ", PASSPHRASE)
            .exits(0)
            .matches("Passphrase")
            .count(),
        1
    );
    Pty::start(&sandbox, "mpkc verify -i bob-protected.key -i alice.key note-both.mpkc").exits(0);
    Pty::start(&sandbox, "mpkc decrypt -i bob-protected.key note.mpkc")
        .expect("already exists")
        .exits(1);
}

#[test]
fn a_signal_at_a_prompt_leaves_the_terminal_echoing_and_no_file() {
    let sandbox = Sandbox::new();
    let before = sandbox.names();
    for line in [
        "keygen carol",
        "encrypt -p note -o x",
        "key passphrase -i bob.key",
        "decrypt note-passphrase.mpkc",
    ] {
        let start = || Pty::start(&sandbox, &format!("exec mpkc {line}")).expect("assphrase");
        assert_eq!(start().send("half\x03").finish().0.signal(), Some(libc::SIGINT));
        assert_eq!(start().signal(Signal::TERM).finish().0.signal(), Some(libc::SIGTERM));
    }
    assert!(sandbox.names() == before && sandbox.read("bob.key") == vector("bob.key"));
}

#[test]
fn a_prompt_comes_back_hidden_after_a_suspension() {
    let sandbox = Sandbox::new();
    let pty = Pty::start(&sandbox, "set -m; mpkc decrypt note-passphrase.mpkc -o -; stty echo; fg");
    let pty = pty.expect("Passphrase for").send("\x1a").answer("Passphrase for", PASSPHRASE);
    assert!(!pty.expect("Meet at noon.").exits(0).contains("lait"));
}

#[test]
fn keygen_offers_a_passphrase_and_says_what_is_next() {
    let sandbox = Sandbox::empty();
    let offered = |name: &str| {
        Pty::start(&sandbox, &format!("mpkc keygen {name}")).expect("(empty for none): ")
    };
    offered("a")
        .send("\r")
        .expect("SHA256:")
        .expect("mpkc key backup -i a.key")
        .expect("--to a.pub")
        .exits(0);
    offered("b").send("secret\r").answer("again: ", "secret").exits(0);
    Pty::start(&sandbox, "mpkc keygen --no-passphrase c").exits(0);
    assert_eq!(sandbox.text("mpkc inspect a.key b.key c.key").matches("no passphrase").count(), 2);
    Pty::start(&sandbox, "mpkc key passphrase -i b.key")
        .answer("for b.key: ", "secret")
        .answer("New", "")
        .expect("--remove")
        .exits(2);
}

#[test]
fn a_phrase_is_shown_numbered_and_typed_back_unseen() {
    let sandbox = Sandbox::new();
    let shown = Pty::start(&sandbox, "mpkc key backup -q -i bob.key").exits(0);
    let mut pty = Pty::start(&sandbox, "mpkc keygen --restore new").expect("Recovery phrase");
    for (line, next) in shown.lines().zip(["6 of 24", "12 of 24", "18 of 24", "for none"]) {
        pty = pty.send(line).send("\r").expect(next);
    }
    assert!(shown.contains(" 1. abandon") && !pty.send("\r").exits(0).contains("abandon"));
    assert_eq!(sandbox.read("new.key"), vector("bob.key"));
}

#[test]
fn pasted_armor_is_followed_by_the_prompt() {
    let (sandbox, text) = (Sandbox::new(), "a line of the message\n".repeat(400));
    let armor = forge::block("MESSAGE", &forge::file(0, text.as_bytes()));
    for paste in [
        armor.clone(),
        format!("Hi,\n{armor}\nBest,\nBob\n"),
        armor.replace('\n', " "),
        armor + "\x04",
    ] {
        let pty =
            Pty::start(&sandbox, "mpkc decrypt -f -o x && cat x > y").expect("Paste").send(&paste);
        pty.answer("Passphrase for standard input: ", PASSPHRASE).exits(0);
        assert_eq!(sandbox.read("y"), text.as_bytes());
    }
}

#[test]
fn a_typed_message_is_encrypted() {
    let sandbox = Sandbox::new();
    let shown = Pty::start(&sandbox, "mpkc encrypt -a -t bob.pub")
        .answer("Ctrl-D", "Meet at noon.")
        .send("\x04")
        .exits(0);
    sandbox.write("screen", shown);
    assert_eq!(sandbox.ok("mpkc decrypt -i bob.key < screen"), NOTE);
}

#[test]
fn binary_data_stays_off_the_terminal_unless_asked_for() {
    let sandbox = Sandbox::new();
    sandbox.ok(r"printf 'a\e]0;title\ab' | mpkc encrypt -t bob.pub > x");
    assert!(
        !Pty::start(&sandbox, "mpkc encrypt -t bob.pub < note")
            .expect("--armor")
            .exits(2)
            .contains("MPKC")
    );
    assert!(
        !Pty::start(&sandbox, "mpkc decrypt -i bob.key < x")
            .expect("garble")
            .expect("-o -")
            .exits(1)
            .contains("title")
    );
    Pty::start(&sandbox, "mpkc encrypt -t bob.pub -o - < note").expect("--armor").exits(2);
    Pty::start(&sandbox, "mpkc decrypt -i bob.key -o - < x").expect("title").exits(0);
}

#[test]
fn the_closing_line_says_what_was_written_and_for_whom() {
    let sandbox = Sandbox::new();
    let shown = |line| Pty::start(&sandbox, line).exits(0);
    assert_eq!(
        shown("mpkc encrypt -t bob.pub note -o x.mpkc"),
        format!("Encrypted 14 B to x.mpkc for {BOB} (bob.pub)\r\n")
    );
    assert_eq!(shown("mpkc decrypt -i bob.key x.mpkc"), "Decrypted 14 B to x\r\n");
    assert!(shown("mpkc decrypt -f -i bob.key x.mpkc | cat").contains("-o -"));
    assert_eq!(shown("mpkc decrypt -qf -i bob.key x.mpkc"), "");

    assert!(Pty::start(&sandbox, "mpkc inspect missing").exits(1).contains('\x1b'));
    assert!(!Pty::start(&sandbox, "NO_COLOR=1 mpkc inspect missing").exits(1).contains('\x1b'));
}

#[test]
fn long_work_shows_progress() {
    let sandbox = Sandbox::new();
    for (line, words) in [
        ("truncate -s 1T huge; exec mpkc encrypt -t bob.pub huge -o /dev/null", "/s, "),
        ("exec mpkc paper exchange --trials 1000000000", "trials, "),
    ] {
        Pty::start(&sandbox, line).expect(words).expect(" left").signal(Signal::TERM).finish();
    }
}
