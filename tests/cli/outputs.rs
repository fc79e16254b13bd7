//! What may be written where.

use std::io::{Read, Write};
use std::process::Stdio;

use crate::sandbox::{Ran, Sandbox, eventually};
use crate::support::*;

#[test]
fn an_existing_output_needs_force() {
    let sandbox = Sandbox::new();
    sandbox.ok("echo old > note; ln -s nowhere dangling; ln -s pw link; mkdir directory");
    for output in ["", "-o dangling", "-o link"] {
        sandbox
            .fails(&format!("mpkc decrypt -i bob.key note.mpkc {output}"), 1, "already exists")
            .says("--force");
    }
    assert_eq!(sandbox.read("note"), b"old\n");
    sandbox.fails("mpkc decrypt -i bob.key note.mpkc -f -o directory", 1, "directory");
    sandbox.fails("mpkc decrypt -i bob.key note.mpkc -o new/", 1, "directory");

    let before = sandbox.names();
    sandbox
        .ok("mpkc decrypt -i bob.key note.mpkc -f; mpkc decrypt -i bob.key note.mpkc -f -o link");
    assert_eq!([sandbox.read("note"), sandbox.read("link")], [NOTE; 2]);
    assert!(
        sandbox.read("pw").starts_with(PASSPHRASE.as_bytes())
            && sandbox.mode("note") == 0o600
            && sandbox.names() == before
    );
}

#[test]
fn inputs_and_keys_are_never_the_output() {
    let sandbox = Sandbox::new();
    sandbox.ok("ln -s note soft; ln note hard; ln -s bob.key key-link");
    for line in [
        "encrypt -t bob.pub note -f -o note",
        "encrypt -t bob.pub note -f -o soft",
        "encrypt -t bob.pub soft -f -o hard",
        "encrypt -t bob.pub -f -o note < note",
        "encrypt -t bob.pub < note >> note",
        "encrypt -t bob.pub note -o /dev/stdout >> note",
        "encrypt -t bob.pub note -f -o ./bob.pub",
        "encrypt --passphrase-file pw note -f -o pw",
        "decrypt -i bob.key note.mpkc -f -o key-link",
        "decrypt -i bob.key --from alice.pub note-signed.mpkc -f -o alice.pub",
        "rekey -i bob.key -t alice.pub note.mpkc -f -o bob.key",
        "key backup -i bob.key >> bob.key",
    ] {
        sandbox.fails(&format!("mpkc {line}"), 1, "cannot be the output");
    }
    sandbox.fails(
        "MPKC_IDENTITY=bob.key mpkc decrypt note.mpkc -f -o bob.key",
        1,
        "cannot be the output",
    );
    sandbox
        .run("mpkc encrypt -t bob.pub -f note note.mpkc")
        .exits(1)
        .says("note.mpkc: it is an input");
    assert_eq!(sandbox.read("note"), NOTE);
    for name in ["bob.key", "bob.pub", "alice.pub", "note.mpkc"] {
        assert_eq!(sandbox.read(name), vector(name));
    }
}

#[test]
fn an_output_that_appears_meanwhile_is_kept() {
    let sandbox = Sandbox::new();
    let mut child =
        sandbox.command(&[], "mpkc encrypt -t bob.pub -o x").stdin(Stdio::piped()).spawn().unwrap();
    child.stdin.as_mut().unwrap().write_all(&pattern(3 << 20)).unwrap();
    sandbox.write("x", "theirs");
    Ran::new("encrypt", child.wait_with_output().unwrap()).exits(1).says("already exists");
    assert_eq!(sandbox.read("x"), b"theirs");
}

#[test]
fn devices_and_fifos_are_written_directly() {
    let sandbox = Sandbox::new();
    assert_eq!(
        sandbox.ok(
            "mkfifo fifo; cat fifo & mpkc decrypt -i bob.key note.mpkc -o fifo; wait; test -p fifo"
        ),
        NOTE
    );
    assert_eq!(
        sandbox.ok("mpkc decrypt -i bob.key tree.mpkc -o /dev/null && test -c /dev/null"),
        b""
    );
    for line in [
        "encrypt -t bob.pub note -o /dev/full",
        "decrypt -i bob.key < note.mpkc > /dev/full",
        "key public -i bob.key > /dev/full",
    ] {
        sandbox.fails(&format!("mpkc {line}"), 1, "disk is full");
    }
}

#[test]
fn an_open_descriptor_is_written_through() {
    let found = Sandbox::new()
        .ok("echo first > log; mpkc decrypt -i bob.key note.mpkc -o /dev/fd/3 3>> log; cat log");
    assert_eq!(found, [b"first\n", NOTE].concat());
}

#[test]
fn a_closed_pipe_ends_in_silence() {
    let sandbox = Sandbox::new();
    for line in [
        "encrypt -t bob.pub < /dev/zero",
        "decrypt -i bob.key < note.mpkc",
        "completions zsh",
        "inspect bob.pub",
        "paper exchange",
    ] {
        let (_, closed) = std::io::pipe().unwrap();
        let output = sandbox
            .command(&[], &format!("sleep 0.05; mpkc {line}"))
            .stdout(closed)
            .output()
            .unwrap();
        assert_eq!(Ran::new(line, output).exits(141).stderr, "");
    }
}

#[test]
fn non_blocking_pipes_lose_nothing() {
    let (sandbox, content) = (Sandbox::new(), pattern(8 << 20));
    let ((input, mut feed), (mut result, output)) =
        (std::io::pipe().unwrap(), std::io::pipe().unwrap());
    rustix::io::ioctl_fionbio(&input, true).and(rustix::io::ioctl_fionbio(&output, true)).unwrap();
    let line = "mpkc encrypt -t bob.pub | mpkc decrypt -i bob.key";
    let (mut child, mut found) =
        (sandbox.command(&[], line).stdin(input).stdout(output).spawn().unwrap(), Vec::new());
    std::thread::scope(|scope| {
        scope.spawn(|| (feed.write_all(&content).unwrap(), drop(feed)));
        std::thread::sleep(std::time::Duration::from_millis(200));
        result.read_to_end(&mut found).unwrap();
    });
    assert!(child.wait().unwrap().success() && found == content);
}

#[test]
fn damage_ends_the_run_while_its_pipe_is_silent() {
    let sandbox = Sandbox::new();
    let file = sandbox.ok(&format!("head -c {} /dev/zero | mpkc encrypt -t bob.pub", 4 * BATCH));
    let mut child = sandbox
        .command(&[], "mpkc verify -i bob.key --threads 4")
        .stdin(Stdio::piped())
        .spawn()
        .unwrap();
    let _ = child
        .stdin
        .as_mut()
        .unwrap()
        .write_all(&flipped(&file, FIRST_CHUNK + 47 * SEALED)[..FIRST_CHUNK + 50 * SEALED]);
    assert_eq!(eventually("the run to end", || child.try_wait().unwrap()).code(), Some(4));
}
