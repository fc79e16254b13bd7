//! `paper`, and matrix-only files.

use serde_json::Value;

use crate::sandbox::Sandbox;
use crate::support::*;

fn json(options: &str) -> Value {
    serde_json::from_slice(&Sandbox::empty().ok(&format!("mpkc paper exchange --json {options}")))
        .unwrap()
}

#[test]
fn the_exchange_shows_each_step_and_repeats_from_its_seed() {
    let (text, data) = (Sandbox::empty().text("mpkc paper exchange --seed 1"), json("--seed 1"));
    let secret = data["alice"]["secret"].as_str().unwrap();
    assert!(
        secret.len() == 256 && data["bob"]["secret"] == secret && data["eve"]["secret"] == secret
    );
    assert!(
        data["agreed"] == true
            && data["eve_succeeded"] == true
            && data["u"].as_array().unwrap().len() == 16
    );
    assert_eq!(text.matches(&secret[..64]).count(), 3);
    for step in [
        "Alice's a,",
        "Bob's b,",
        "U:",
        "V:",
        "A = ",
        "B = ",
        "secrets agree",
        "Eve has Alice's secret",
    ] {
        assert!(text.contains(step), "{step}");
    }
    let unseeded = json("");
    assert_eq!(json(&format!("--seed {}", unseeded["seed"])), unseeded);
}

#[test]
fn overflow_is_said_and_never_printed() {
    let sandbox = Sandbox::empty();
    for options in ["--size 16", "--size 24", "--size 24 --trials 2"] {
        let text = sandbox.text(&format!("mpkc paper exchange --seed 1 {options}"));
        assert!(
            text.contains("overflow") && !text.contains("NaN") && !text.contains("inf"),
            "{options}"
        );
    }
    assert!(json("--seed 1 --size 24")["alice"]["public"].is_null());
    sandbox.fails("mpkc paper exchange --size 1", 2, "2 to 32");
}

#[test]
fn trials_are_counted() {
    let tally = json("--seed 3 --trials 2001");
    let expected = mpkc::paper::trials(4, 3, 2001, 1, |_| {}).unwrap();
    assert!(
        tally["trials"] == 2001
            && tally["disagreed"] == expected.disagreed
            && tally["eve_succeeded"] == expected.eve_succeeded
    );
}

#[test]
fn matrix_only_files_always_warn_and_fall_to_the_attack() {
    let sandbox = Sandbox::new();
    sandbox
        .run("mpkc encrypt -q --insecure-matrix-only -a -t alice.pub -t bob.pub note -o x")
        .exits(0)
        .says("anyone with the public key");
    sandbox.run("mpkc decrypt -q -i bob.key < x").exits(0).says("insecure").prints(NOTE);
    for name in ["x", "note-matrix-only.mpkc"] {
        assert_eq!(sandbox.ok(&format!("mpkc paper attack --public-key bob.pub {name}")), NOTE);
    }
    sandbox.fails("mpkc paper attack --public-key bob.pub note.mpkc", 3, "inside HPKE").prints(b"");
    sandbox.fails(
        "mpkc paper attack --public-key alice.pub note-matrix-only.mpkc",
        3,
        "opens no stanza",
    );
}
