//! The vectors and fixtures give the same bytes on each system.

use std::fs;

use crate::sandbox::Sandbox;
use crate::support::{NOTE, PIECE, pattern, project, vector};

fn fixture(name: &str) -> Vec<u8> {
    fs::read(project().join("tests/fixtures/v1").join(name)).unwrap()
}

#[test]
fn a_phrase_gives_the_same_key_files() {
    let sandbox = Sandbox::new();
    sandbox.feed("keygen --restore me", &fixture("me.phrase")).exits(0);
    assert_eq!(sandbox.read("me.key"), fixture("me.key"));
    assert_eq!(sandbox.read("me.pub"), fixture("me.pub"));
    assert_eq!(sandbox.ok("key backup -i me.key"), fixture("me.phrase"));
}

#[test]
fn the_vectors_open() {
    let sandbox = Sandbox::new();
    let open = |options: &str, name: &str| {
        sandbox.feed(&format!("decrypt {options}"), &vector(name)).exits(0).stdout
    };
    for name in ["note.mpkc", "note-both.mpkc", "note-armored.mpkc", "note-matrix-only.mpkc"] {
        assert_eq!(open("-i bob.key", name), NOTE, "{name}");
    }
    assert_eq!(open("-i bob.key --from alice.pub", "note-signed.mpkc"), NOTE);
    assert_eq!(open("--passphrase-file pw", "note-passphrase.mpkc"), NOTE);
    // This holds every byte that a text mode would change.
    assert!(open("-i bob.key", "pattern-40000.mpkc") == pattern(40_000));
}

#[test]
fn the_fixtures_open() {
    let sandbox = Sandbox::new();
    sandbox.write("me.key", fixture("me.key"));
    for name in
        ["plain", "two-recipients", "armored", "matrix-only", "signed", "compressed", "padded"]
    {
        sandbox.write(&format!("{name}.mpkc"), fixture(&format!("{name}.mpkc")));
        sandbox.run(&format!("decrypt -i me.key {name}.mpkc")).exits(0);
        let len = if name == "compressed" { PIECE + 20_000 } else { 20_000 };
        assert!(sandbox.read(name) == pattern(len), "{name}");
    }
}
