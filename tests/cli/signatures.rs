//! Signatures, and what a co-recipient who knows the file key cannot do.

use crate::sandbox::Sandbox;
use crate::support::forge::{self, SIGNATURES, SIGNED};
use crate::support::*;

#[test]
fn from_demands_one_of_its_keys() {
    let sandbox = Sandbox::new();
    for from in ["alice.pub", "bob.pub --from alice.pub", "<(cat bob.pub alice.pub)"] {
        assert_eq!(
            sandbox.ok(&format!("mpkc decrypt -i bob.key --from {from} < note-signed.mpkc")),
            NOTE
        );
    }
    assert!(
        sandbox
            .text("mpkc verify -i bob.key --from alice.pub note-signed.mpkc")
            .contains(&format!("signed by {ALICE} (alice.pub)"))
    );
    for command in ["decrypt", "verify", "decrypt --range 0-", "rekey -t bob.pub --drop-signature"]
    {
        for (from, file, words) in [
            ("bob", "note-signed", ALICE),
            ("alice", "note", "not signed"),
            ("alice", "bad-signature", "bad signature"),
        ] {
            let ran = sandbox.fails(
                &format!("mpkc {command} -i bob.key --from {from}.pub - < {file}.mpkc"),
                5,
                words,
            );
            // `rekey` has written its new header by the time that it meets a bad segment.
            assert!(
                ran.stdout.is_empty()
                    || (command.starts_with("rekey") && ran.stdout.len() == FIRST_CHUNK)
            );
        }
    }
}

#[test]
fn a_signer_that_nobody_vouched_for_is_reported_even_when_quiet() {
    Sandbox::new()
        .run("mpkc decrypt -q -i bob.key < note-signed.mpkc")
        .exits(0)
        .says(ALICE)
        .says("neither yours")
        .prints(NOTE);
}

#[test]
fn signing_combines_with_other_options() {
    let (sandbox, content) = (Sandbox::new(), pattern(SEGMENT + 5));
    sandbox.write("data", &content);
    for (encrypt, decrypt) in [
        ("-t alice.pub -t bob.pub", "-i bob.key"),
        ("-a --passphrase-file pw", "--passphrase-file pw"),
    ] {
        let line = format!(
            "mpkc encrypt -s -i alice.key {encrypt} < data | mpkc decrypt --from alice.pub {decrypt}"
        );
        assert!(sandbox.ok(&line) == content);
    }
}

#[test]
fn a_co_recipient_cannot_forge() {
    let (sandbox, content, header) =
        (Sandbox::new(), pattern(2 * SEGMENT + 1000), forge::header(SIGNED, 0));
    let [key, first, second, last] = &forge::signed_parts(&header, &content)[..] else { panic!() };
    let seal = |parts: &[&[u8]]| forge::seal(&header, &parts.concat());
    let decrypt = "mpkc decrypt --passphrase-file pw --from alice.pub";

    sandbox.write("x", seal(&[key, first, second, last]));
    assert!(sandbox.ok(&format!("{decrypt} < x")) == content);
    assert!(sandbox.ok(&format!("{decrypt} --range 0- x")) == content);

    let bob = forge::body(&vector_text("bob.pub"));
    // Each with its exit status, and the segments that are still rightly released before it.
    for (what, file, code, good) in [
        ("changed", seal(&[key, first, &flipped(second, 9), last]), 5, 1),
        ("last changed", seal(&[key, first, second, &flipped(last, 9)]), 5, 2),
        ("Ed25519 broken", seal(&[key, first, &flipped(second, SEGMENT), last]), 5, 1),
        ("ML-DSA broken", seal(&[key, first, &flipped(second, SEGMENT + 64), last]), 5, 1),
        ("dropped", seal(&[key, first, last]), 5, 1),
        ("reordered", seal(&[key, second, first, last]), 5, 0),
        ("repeated", seal(&[key, first, first, last]), 5, 1),
        ("cut on a segment", seal(&[key, first, second]), 4, 2),
        ("cut in the signatures", seal(&[key, first, second, &last[..SIGNATURES - 1]]), 4, 2),
        ("cut in the data", seal(&[key, first, &second[..SEGMENT]]), 5, 1),
        ("cut to the key", seal(&[key]), 4, 0),
        ("cut in the key", seal(&[&key[..100]]), 4, 0),
        ("extended", seal(&[key, first, second, last, b"x"]), 5, 2),
        ("another signer named", seal(&[&bob, first, second, last]), 5, 0),
        ("signer malformed", seal(&[&flipped(key, 0), first, second, last]), 5, 0),
        (
            "moved",
            forge::seal(&forge::header(SIGNED, 1), &[&key[..], first, second, last].concat()),
            5,
            0,
        ),
        ("flag dropped", forge::file(0, &content), 5, 0),
    ] {
        println!("{what}");
        sandbox.write("x", file);
        sandbox.fails(&format!("{decrypt} < x"), code, "").prints(&content[..good * SEGMENT]);
        sandbox.fails(&format!("{decrypt} x -o y"), code, "");
        assert!(
            content[..good * SEGMENT]
                .starts_with(&sandbox.fails(&format!("{decrypt} --range 0- x"), code, "").stdout)
        );
        sandbox
            .fails(&format!("{decrypt} --range {0}-{0} x", good * SEGMENT), code, "")
            .prints(b"");
    }
}
