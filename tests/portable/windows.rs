//! What only Windows needs: wildcards, and care with names.

use std::fs;
use std::os::windows::fs::symlink_file;

use crate::sandbox::Sandbox;
use crate::support::NOTE;
use crate::support::forge::tar_entry;

const RESTORE: &str = "decrypt --passphrase-file pw tree.mpkc";

fn file(path: &[u8]) -> Vec<u8> {
    tar_entry(b'0', path, b"", NOTE)
}

fn link(path: &str, target: &str) -> Vec<u8> {
    tar_entry(b'2', path.as_bytes(), target.as_bytes(), b"")
}

/// Wine never does, and Windows only in Developer Mode or for an administrator.
fn makes_links(sandbox: &Sandbox) -> bool {
    let probe = sandbox.path("probe");
    symlink_file("note", &probe).is_ok() && fs::remove_file(probe).is_ok()
}

#[test]
fn wildcards_are_expanded_in_file_operands() {
    let sandbox = Sandbox::new();
    for name in ["in/a.txt", "in/B.TXT", "in/c.doc", "in/[d].doc"] {
        sandbox.write(name, NOTE);
    }
    sandbox.ok(r"encrypt --to bob.pub in\*.txt i?/[d]*");
    let mut names = sandbox.names("in");
    names.retain(|name| name.ends_with(".mpkc"));
    assert_eq!(names, ["B.TXT.mpkc", "[d].doc.mpkc", "a.txt.mpkc"]);
    sandbox.run(r"verify -i bob.key in\*.mpkc").exits(0);
    sandbox.fails("encrypt --to bob.pub *.none", 1, "*.none");
    sandbox.fails(r"decrypt -i bob.key in\*.mpkc -o one", 2, "several inputs");
}

#[test]
fn wildcards_are_not_expanded_in_options() {
    let sandbox = Sandbox::new();
    sandbox.fails("encrypt --to bo*.pub note", 1, "--to names no existing file");
    sandbox.fails("encrypt --to bob.pub note --force -o p?", 1, "p?");
}

#[test]
fn case_does_not_hide_an_input() {
    Sandbox::new().fails("encrypt --to bob.pub note --force -o NOTE", 1, "it is an input");
}

#[test]
fn an_output_is_never_a_stream_or_a_changed_name() {
    let sandbox = Sandbox::new();
    for name in ["pw:hidden", "out."] {
        sandbox.fails(&format!("encrypt --to bob.pub note -o {name}"), 1, name);
    }
}

#[test]
fn names_that_windows_cannot_hold_are_left_out() {
    let names: [&[u8]; 12] = [
        b"12:30.txt",
        b"kept:stream",
        b"notes.",
        b"notes ",
        b"aux.c",
        b"NUL",
        b"com1/inside",
        br"..\outside",
        br"C:\outside",
        b"what?",
        b"caf\xe9",
        b"KEPT",
    ];
    let sandbox = Sandbox::new();
    for name in names {
        sandbox.write_tree(&[file(b"kept"), file(name)]);
        sandbox.fails(RESTORE, 1, "cannot hold");
    }
    sandbox.write_tree(&[&[file(b"kept")], &names.map(file)[..]].concat());
    let ran = sandbox.run(&format!("{RESTORE} --keep-going")).exits(6);
    ran.says("12:30.txt").says("notes.").says("aux.c");
    assert_eq!(sandbox.names("tree"), ["kept"]);
    assert_eq!(sandbox.read("tree/kept"), NOTE);
    assert!(!sandbox.path("outside").exists());
}

#[test]
fn links_are_restored_where_that_is_allowed() {
    let sandbox = Sandbox::new();
    sandbox.write_tree(&[link("a", "b"), link("b", "z"), link("c", "z/note"), file(b"z/note")]);
    let ran = sandbox.run(&format!("{RESTORE} --keep-going"));
    if makes_links(&sandbox) {
        ran.exits(0);
        assert_eq!(sandbox.names("tree/a"), ["note"]);
        assert_eq!(sandbox.read("tree/c"), NOTE);
    } else {
        ran.exits(6).says("symbolic links");
        assert_eq!(sandbox.names("tree"), ["z"]);
    }
}

#[test]
fn a_link_to_a_device_is_not_made() {
    let sandbox = Sandbox::new();
    sandbox.write_tree(&[link("a", "../nul")]);
    sandbox.fails(RESTORE, 1, "would mean something else");
}
