//! Outputs appear whole, and never destroy what the run reads.

use std::fs::{self, File};
use std::io::Write;

use crate::sandbox::{Ran, Sandbox};
use crate::support::{BATCH, NOTE, flipped, pattern, vector};

#[test]
fn rekey_replaces_its_input_even_if_that_is_read_only() {
    let sandbox = Sandbox::new();
    sandbox.write("plain.mpkc", vector("note.mpkc"));
    sandbox.write("locked.mpkc", vector("note.mpkc"));
    sandbox.make_read_only("locked.mpkc");
    let before = sandbox.names(".");
    let rekey = "rekey -i bob.key --to alice.pub --force plain.mpkc locked.mpkc";
    sandbox.run(rekey).exits(0).says("(you) will lose access");
    assert_eq!(sandbox.names("."), before);
    for name in ["plain.mpkc", "locked.mpkc"] {
        assert_eq!(sandbox.ok(&format!("decrypt -i alice.key {name} -o -")), NOTE);
        assert_eq!(sandbox.is_read_only(name), name == "locked.mpkc");
    }
}

#[test]
fn a_key_loses_its_passphrase_in_place() {
    let sandbox = Sandbox::new();
    sandbox.write("protected.key", vector("bob-protected.key"));
    sandbox.ok("key passphrase -i protected.key --key-passphrase-file pw --remove");
    assert_eq!(sandbox.read("protected.key"), vector("bob.key"));
}

#[test]
fn standard_output_is_never_the_input_or_the_key() {
    let sandbox = Sandbox::new();
    sandbox.write("sealed.mpkc", vector("note.mpkc"));
    for (line, name, words) in [
        ("encrypt --to bob.pub -o - note", "note", "it is an input"),
        ("encrypt --to bob.pub -o - note", "bob.pub", "it is a key"),
        ("decrypt -i bob.key -o - sealed.mpkc", "bob.key", "it is a key"),
    ] {
        let before = sandbox.read(name);
        let appended = File::options().append(true).open(sandbox.path(name)).unwrap();
        Ran::wait(sandbox.command(line).stdout(appended).spawn().unwrap()).exits(1).says(words);
        assert_eq!(sandbox.read(name), before);
    }
}

#[test]
fn a_file_is_known_under_another_name() {
    let sandbox = Sandbox::new();
    fs::hard_link(sandbox.path("note"), sandbox.path("alias")).unwrap();
    sandbox.fails("encrypt --to bob.pub note --force -o alias", 1, "it is an input");
    let redirected = File::open(sandbox.path("note")).unwrap();
    let mut command = sandbox.command("encrypt --to bob.pub --force -o note");
    Ran::wait(command.stdin(redirected).spawn().unwrap()).exits(1).says("it is an input");
}

#[test]
fn the_null_device_takes_an_output() {
    let (sandbox, null) = (Sandbox::new(), if cfg!(windows) { "NUL" } else { "/dev/null" });
    let before = sandbox.names(".");
    sandbox.ok(&format!("encrypt --to bob.pub note -o {null}"));
    assert_eq!(sandbox.names("."), before);
    let empty = sandbox.ok(&format!("encrypt --to bob.pub {null} -o -"));
    assert_eq!(sandbox.feed("decrypt -i bob.key", &empty).exits(0).stdout, b"");
}

#[test]
fn only_a_whole_output_replaces_a_file() {
    let (sandbox, file) = (Sandbox::new(), vector("pattern-40000.mpkc"));
    sandbox.write("whole.mpkc", &file);
    sandbox.write("damaged.mpkc", flipped(&file, file.len() - 1));
    sandbox.fails("decrypt -i bob.key damaged.mpkc --force -o note", 4, "damaged.mpkc");
    assert_eq!(sandbox.read("note"), NOTE);
    sandbox.ok("decrypt -i bob.key whole.mpkc --force -o note");
    assert!(sandbox.read("note") == pattern(40_000));
}

#[test]
fn a_file_that_appears_meanwhile_is_kept() {
    let sandbox = Sandbox::new();
    let mut child = sandbox.command("encrypt --to bob.pub -o late").spawn().unwrap();
    // No pipe holds this much, so the work has begun once it is written.
    child.stdin.as_mut().unwrap().write_all(&pattern(16 * BATCH)).unwrap();
    assert!(!sandbox.path("late").exists());
    sandbox.write("late", NOTE);
    Ran::wait(child).exits(1).says("it already exists");
    assert_eq!(sandbox.read("late"), NOTE);
    assert!(!sandbox.names(".").iter().any(|name| name.ends_with(".partial")));
}
