//! Contacts, `--me`, and the names beside fingerprints.

use serde_json::{Value, json};

use crate::pty::Pty;
use crate::sandbox::Sandbox;
use crate::support::*;

const DIRECTORY: &str = "home/.config/mpkc/contacts";

fn with_team() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok("mpkc keygen; mpkc contact add Alice alice.pub; sed 's/^/> /' bob.pub | mpkc contact add bob -");
    sandbox.ok("mpkc contact add team alice BOB bob.pub");
    sandbox
}

#[test]
fn a_contact_is_a_plain_file_of_public_keys() {
    let sandbox = with_team();
    assert_eq!(
        sandbox.read(format!("{DIRECTORY}/team.pub")),
        [b"# team\n".to_vec(), vector("alice.pub"), vector("bob.pub")].concat()
    );
    sandbox.run("mpkc contact add careless bob.key").exits(0).says("must not be shared");
    assert_eq!(sandbox.read(format!("{DIRECTORY}/careless.pub")), vector("bob.pub"));
    sandbox.ok(&format!("rm {DIRECTORY}/careless.pub"));

    let listed = sandbox.text("mpkc contact list");
    assert_eq!(
        listed,
        format!(
            "Alice           {ALICE}\nbob             {BOB}\nteam            2 keys: Alice, bob\n"
        )
    );
    let last: Value =
        serde_json::from_slice(&sandbox.ok("mpkc contact list --json | tail -1")).unwrap();
    let keys =
        json!([{"fingerprint": ALICE, "name": "Alice"}, {"fingerprint": BOB, "name": "bob"}]);
    assert_eq!(last, json!({"name": "team", "keys": keys}));
    assert!(
        sandbox
            .text("mpkc contact show TEAM")
            .ends_with(&format!("  {ALICE} (Alice)\n  {BOB} (bob)\n"))
    );

    sandbox.write(format!("{DIRECTORY}/broken.pub"), "junk");
    sandbox.fails("mpkc contact list", 1, "broken.pub").prints(listed.as_bytes());
    sandbox
        .ok("mpkc verify -i bob.key --from alice note-signed.mpkc && mpkc contact remove broken");
}

#[test]
fn replacing_needs_force() {
    let sandbox = with_team();
    sandbox.fails("mpkc contact add BOB alice.pub", 1, "already exists").says("--force");
    sandbox.fails("mpkc contact add -f bob alice.pub note", 1, "not an mpkc key");
    assert_eq!(sandbox.read(format!("{DIRECTORY}/bob.pub")), vector("bob.pub"));
    let report = sandbox.text("mpkc contact add -f BOB alice.pub");
    assert!(
        report.starts_with(&format!("Replaced bob:\n  old: {BOB} (bob)\n  new: {ALICE} (Alice)\n"))
    );
    sandbox.fails("mpkc contact remove taem", 1, "nearest contact is team");
}

#[test]
fn names_follow_the_rules() {
    let sandbox = Sandbox::new();
    for name in ["", ".x", "+x", "a/b", "a b", "bоb", "You", "NUL", "com1.x", &"n".repeat(252)] {
        sandbox.fails(
            &format!("mpkc contact add '{name}' bob.pub"),
            2,
            "not a valid name for a contact",
        );
    }
    sandbox.ok("mpkc contact add 4b.c_d-e@f+g bob.pub; mpkc contact add com10 bob.pub");
}

#[test]
fn a_file_cannot_pose_as_a_person() {
    let sandbox = with_team();
    sandbox.ok(
        "cp alice.pub bob; cp alice.pub you; mkdir team; cp note team; mpkc encrypt -t team team",
    );
    for line in [
        "encrypt -t bob < note",
        "verify -i bob.key --from bob note-signed.mpkc",
        "contact add x bob",
    ] {
        sandbox
            .fails(&format!("mpkc {line}"), 2, "both a contact and a file")
            .says("./bob")
            .says("contacts/bob.pub");
    }
    assert_eq!(sandbox.ok("mpkc encrypt -t ./bob < note | mpkc decrypt -i alice.key"), NOTE);
    assert!(
        sandbox
            .text("MPKC_HOME=none mpkc verify -i bob.key --from you note-signed.mpkc")
            .contains("(./you)")
    );
    sandbox.fails("mpkc encrypt -t alcie < note", 1, "nearest contact is Alice");
    sandbox.fails(
        &format!("mpkc encrypt -t alice note -f -o {DIRECTORY}/Alice.pub"),
        1,
        "cannot be the output",
    );
}

#[test]
fn me_adds_the_users_own_key_with_no_passphrase() {
    let sandbox = with_team();
    let shown = Pty::start(&sandbox, "mpkc encrypt --to team --me note -o x").exits(0);
    assert!(shown.contains("for 3 keys (team, you)"), "{shown}");
    assert_eq!(sandbox.ok("mpkc decrypt < x; mpkc decrypt -i alice.key < x"), NOTE.repeat(2));
    sandbox.fails("mpkc rekey --to bob x", 2, "lock you out").says("--me");
    sandbox.run("mpkc rekey --to bob --me x && mpkc verify x").exits(0);
    assert_eq!(
        sandbox.ok("mpkc encrypt --me -i bob-protected.key < note | mpkc decrypt -i bob.key"),
        NOTE
    );
    sandbox.fails("mpkc encrypt --me -i bob.key -i alice.key < note", 2, "would not open");
    sandbox.fails("mpkc encrypt < note", 2, "--me");
    sandbox.fails("mpkc encrypt --me -p < note", 2, "cannot be used with");
    sandbox.fails("MPKC_HOME=none mpkc encrypt --me < note", 1, "mpkc keygen");
}

#[test]
fn a_name_stands_beside_each_fingerprint() {
    let sandbox = with_team();
    let alice = format!("{ALICE} (Alice)");
    assert!(sandbox.text("mpkc verify -i bob.key --from team note-signed.mpkc").contains(&alice));
    sandbox.ok("mpkc decrypt -i bob.key < note-signed.mpkc");
    let shown = sandbox.text("mpkc key public | cat - alice.pub | mpkc inspect");
    assert!(shown.contains(" (you)\n") && shown.contains(&alice));
    let shown = Pty::start(&sandbox, "mpkc encrypt -s -t alice.pub note -o x").exits(0);
    assert!(shown.contains(&alice) && shown.ends_with("(you)\r\n"), "{shown}");
}

#[test]
fn an_expiry_time_is_local_and_stays_with_the_contact() {
    let sandbox = crate::age::with_keys();
    let line =
        |time: &str| format!("echo \"expiry-time=\\\"{time}\\\" $(cat ed25519.pub)\" > k.pub");
    // On a clock that is 12 hours ahead of UTC, this time has passed.
    sandbox.ok(&line("$(date -u -d '+2 hours' +%Y%m%d%H%M)"));
    sandbox.fails("TZ=EAST-12 mpkc encrypt -t k.pub note", 1, "expired");
    sandbox.ok("TZ=WEST+12 mpkc encrypt -t k.pub < note");
    sandbox.ok(&line("$(date -u -d '+2 hours' +%Y%m%d%H%M)Z"));
    sandbox.ok("TZ=EAST-12 mpkc encrypt -t k.pub < note");

    sandbox.ok(&line("29990102"));
    sandbox.ok("TZ=EAST-3 mpkc contact add temp k.pub && mpkc contact add team temp rsa.pub");
    for name in ["temp", "team"] {
        let stored = sandbox.text(&format!("cat {DIRECTORY}/{name}.pub"));
        assert!(
            stored
                .trim_start_matches("# team\n")
                .starts_with("expiry-time=\"29990101210000Z\" ssh-ed25519 "),
            "{stored}"
        );
    }
    sandbox.ok(&format!("sed -i s/2999/2001/ {DIRECTORY}/*.pub"));
    sandbox.fails("mpkc encrypt -t temp note", 1, "expired");
    sandbox.run("mpkc encrypt -t team note").exits(0).says("expired");
    sandbox.fails("mpkc verify -i ed25519 note.age", 3, "no key fits");
}

#[test]
fn a_team_follows_its_members_keys() {
    let sandbox = with_team();
    let list_keys =
        |name: &str| sandbox.text(&format!("mpkc contact show {name} | grep -o 'SHA256:[^ ]*'"));
    let new_key = sandbox.text("mpkc keygen new");
    sandbox.ok("mpkc contact add from-files alice.pub bob.pub; mpkc contact add solo bob");
    assert!(sandbox.text("mpkc contact add -f bob new.pub").contains("Updated team"));
    assert_eq!(list_keys("solo"), new_key);
    for team in ["team", "from-files"] {
        assert_eq!(list_keys(team), format!("{ALICE}\n{new_key}"));
    }
    sandbox
        .fails("mpkc contact remove bob", 1, "solo would have no key")
        .says("contact remove solo");
    sandbox.run("mpkc contact remove solo").exits(0).says("team still holds");
    assert_eq!(list_keys("team"), format!("{ALICE}\n{new_key}"));
    sandbox.ok("mpkc contact remove bob");
    assert_eq!(
        [list_keys("team"), list_keys("from-files")],
        [format!("{ALICE}\n"), format!("{ALICE}\n")]
    );
}

#[test]
fn leaving_one_team_changes_no_other_contact() {
    let sandbox = with_team();
    sandbox.ok("mpkc contact add all team");
    sandbox.run("mpkc contact add -f team alice").exits(0).says("all still holds");
    for name in ["all", "bob"] {
        assert!(sandbox.text(&format!("mpkc contact show {name}")).contains(BOB));
    }
}

#[test]
fn a_file_in_a_directory_of_keys_holds_one_key() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir .mpkc-recipients; cat alice.pub bob.pub > .mpkc-recipients/alice.pub");
    for line in
        ["mpkc contact add team .mpkc-recipients", "mpkc encrypt -t .mpkc-recipients note -o x"]
    {
        sandbox.fails(line, 1, "exactly one key").says("alice.pub");
    }
}
