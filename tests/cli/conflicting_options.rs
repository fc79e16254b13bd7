//! Command lines that contradict themselves or would lose a backup, and the remaining warnings.

use crate::age::with_keys;
use crate::pty::Pty;
use crate::sandbox::Sandbox;

#[test]
fn a_pipe_or_file_that_gets_nothing() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir d; cp note d; cp note twin");
    let said = |line: &str| sandbox.text(&format!("{{ mpkc {line}; }} 2> said; cat said"));
    for (line, place) in [
        ("encrypt -t bob.pub d | cat", "d.mpkc"),
        ("decrypt -i bob.key -f note.mpkc > out", "note"),
        ("decrypt -i bob.key tree.mpkc | cat", "the directory tree"),
    ] {
        let said = said(line);
        assert!(said.contains(&format!("went to {place}, ")) && said.contains("-o -"), "{said}");
    }
    for rest in [
        "note -q | cat",
        "note twin | cat",
        "note -o named | cat",
        "note > /dev/null",
        "note > said",
        "note 2>&1 | cat",
        "< note > out",
    ] {
        assert_eq!(said(&format!("encrypt -f -t bob.pub {rest}")), "", "{rest}");
    }
    assert_eq!(said("decrypt -i bob.key --range 0-1 note.mpkc > out"), "");
    assert!(!Pty::start(&sandbox, "mpkc encrypt -f -t bob.pub note").exits(0).contains("warning"));
}

#[test]
fn empty_content_replaces_a_file_only_with_allow_empty() {
    let sandbox = Sandbox::new();
    sandbox.ok("touch empty; : | mpkc encrypt -t bob.pub -o a; mpkc encrypt -t bob.pub empty");
    let backup = sandbox.read("note.mpkc");
    for input in ["", "empty", "<(:)", "--command -- true"] {
        let line = format!("mpkc encrypt -t bob.pub -f -o note.mpkc {input}");
        sandbox.fails(&line, 1, "--allow-empty");
        assert_eq!(sandbox.read("note.mpkc"), backup);
        sandbox.ok(&format!("mpkc encrypt -t bob.pub --allow-empty -f -o a {input}"));
    }
    sandbox.fails("mpkc encrypt -t bob.pub --command -- true", 1, "printed nothing").prints(b"");
    sandbox.ok("cat note | mpkc encrypt -t bob.pub -f -o a");
}

#[test]
fn empty_directory_needs_allow_empty() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir d e; touch e/a");
    for arguments in ["d", "d -o -", "d e -o x", "e --exclude a", "d --dry-run", "e/. d -o -"] {
        let line = format!("mpkc encrypt -t bob.pub {arguments}");
        sandbox.fails(&line, 1, "has no entry to store").prints(b"");
        sandbox.ok(&format!("{line} -q --allow-empty"));
    }
    sandbox.fails("mpkc encrypt -t bob.pub d -o - > d/out", 1, "has no entry to store");
}

#[test]
fn entry_path_as_output_directory_exits_2() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir -p p/src; cp note p/src/m.c; mpkc encrypt -t bob.pub p");
    let restore = "mpkc decrypt -i bob.key p.mpkc --only src/m.c";
    sandbox.fails(&format!("{restore} -o p/src/m.c -f"), 2, "-o p restores it as p/src/m.c");
    sandbox.fails(&format!("{restore} -o m.c"), 2, "would go to m.c/src/m.c");
    sandbox.ok(&format!("{restore} -o p -f; {restore} -o new; {restore} -o src"));
    sandbox.fails("mpkc decrypt -i bob.key p.mpkc --only src -o p/src/", 2, "-o p restores");
    sandbox.ok("mpkc decrypt -i bob.key p.mpkc --only src -o p/src/. && cmp note p/src/src/m.c");
    sandbox.fails("mpkc list -i bob.key p.mpkc --only 'src/*.c'", 1, "--include takes a pattern");
}

#[test]
fn nested_inputs_exit_2() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir p; touch p/{a,b}.key");
    for line in [
        "cd p; mpkc encrypt -t ../bob.pub . --exclude *.key -o ../x",
        "mpkc encrypt -t bob.pub p --exclude p/*.key",
        "mpkc encrypt --dry-run p --exclude p/*.key",
    ] {
        sandbox.fails(line, 2, "b.key: it is an input, and lies inside the input");
    }
}

#[test]
fn second_key_without_its_own_option_exits_2() {
    let sandbox = with_keys();
    sandbox.ok("cp ed25519.pub authorized_keys");
    for (inputs, key) in [
        ("alice.pub note", "alice.pub"),
        ("note classic.pub", "classic.pub"),
        ("authorized_keys note", "authorized_keys"),
    ] {
        sandbox.fails(&format!("mpkc encrypt -f -t bob.pub {inputs}"), 2, &format!("--to {key}."));
        sandbox.ok(&format!("mpkc encrypt -f -t bob.pub -- {inputs}"));
        sandbox.ok(&format!("mpkc verify -i bob.key {key}.mpkc"));
    }
    sandbox
        .ok("mpkc encrypt -f -t bob.pub alice.key note; mpkc encrypt -f -t bob.pub classic note");
    sandbox.ok("mpkc encrypt -f --passphrase-file pw alice.pub");
}

#[test]
fn identity_that_would_not_be_used_exits_2() {
    let sandbox = with_keys();
    let encrypt = "MPKC_IDENTITY=bob.key mpkc encrypt < note";
    for options in ["--me", "--sign -t alice.pub"] {
        sandbox.fails(&format!("{encrypt} {options} -i ed25519"), 2, "-i names none");
    }
    sandbox.fails(&format!("{encrypt} --me -i alice.key -i bob.key"), 2, "would not open");
    sandbox.ok(&format!("{encrypt} --me -i alice.key -i bob.key -t bob.pub"));
}

#[test]
fn output_extension_agrees_with_the_format() {
    let sandbox = with_keys();
    for options in [
        "-t bob.pub -o x.age",
        "-t classic.pub -o x.MPKC",
        "--passphrase-file pw --format mpkc -o x.age",
    ] {
        sandbox.fails(&format!("mpkc encrypt note {options}"), 2, "contradicts its extension");
    }
    sandbox.ok("mpkc encrypt --passphrase-file pw note -o x.age");
    assert!(sandbox.read("x.age").starts_with(b"age-encryption.org/v1"));
}

#[test]
fn replacing_a_file_that_has_parity() {
    let sandbox = Sandbox::new();
    let encrypt = "mpkc encrypt -t bob.pub note -f -o x";
    sandbox.ok(&format!("{encrypt} --parity 5 && {encrypt} --parity 10"));
    sandbox.run(encrypt).exits(0).says("x had parity and will have none");
    sandbox.ok(encrypt);
}

#[test]
fn encrypting_an_encrypted_file() {
    let sandbox = Sandbox::new();
    sandbox.run("mpkc encrypt -t alice.pub note.mpkc").exits(0).says("`mpkc rekey`");
    sandbox.ok("mpkc decrypt -i alice.key note.mpkc.mpkc -o - | mpkc verify -i bob.key");
    sandbox.ok("cp note plain.mpkc && mpkc encrypt -t alice.pub plain.mpkc");
}
