//! `rekey`

use mpkc::Decryptor;

use crate::refusals::*;
use crate::sandbox::Sandbox;
use crate::support::*;

#[test]
fn the_removed_key_fails_the_new_one_opens_and_the_file_key_differs() {
    let sandbox = Sandbox::new();
    sandbox.ok("mpkc keygen carol; chmod 640 note-both.mpkc; ln -s note-both.mpkc link");
    let before = sandbox.names();
    let rekey = "mpkc rekey -i bob.key -t bob.pub -t carol.pub link note-armored.mpkc tree.mpkc";
    sandbox.run(rekey).exits(0);
    assert!(
        sandbox.names() == before
            && sandbox.mode("note-both.mpkc") == 0o640
            && sandbox.path("link").is_symlink()
    );
    sandbox.fails("mpkc decrypt -i alice.key < note-both.mpkc", 3, "no key fits");
    assert_eq!(sandbox.ok("mpkc decrypt -i carol.key < note-both.mpkc"), NOTE);

    let old_key = Decryptor::new(&vector("note-both.mpkc")[..])
        .unwrap()
        .key_from_identity(&identity("alice"))
        .unwrap();
    assert!(Decryptor::new(&sandbox.read("note-both.mpkc")[..]).unwrap().open(&old_key).is_err());

    assert!(sandbox.read("note-armored.mpkc").starts_with(b"-----BEGIN MPKC MESSAGE"));
    assert_eq!(sandbox.ok("mpkc decrypt -i carol.key tree.mpkc; cat tree/link"), NOTE);
}

#[test]
fn locking_the_user_out_needs_force() {
    let sandbox = Sandbox::new();
    sandbox
        .fails("mpkc rekey -i bob.key -t alice.pub note.mpkc", 2, "lock you out")
        .says("--force");
    sandbox.fails(
        "mpkc rekey --passphrase-file pw -t alice.pub note-passphrase.mpkc",
        2,
        "lock you out",
    );
    sandbox.ok("mpkc rekey -i bob.key -t alice.pub note.mpkc -o copy");
    assert_eq!(sandbox.read("note.mpkc"), vector("note.mpkc"));
    sandbox.run("mpkc rekey -i bob.key -t alice.pub note.mpkc --force").exits(0).says("will lose");
    sandbox.ok("mpkc rekey --passphrase-file pw -i alice.key -t alice.pub note-passphrase.mpkc");
    for name in ["copy", "note.mpkc", "note-passphrase.mpkc"] {
        assert_eq!(sandbox.ok(&format!("mpkc decrypt -i alice.key < {name}")), NOTE);
    }
}

#[test]
fn following_the_hint_for_a_new_key_shuts_the_old_one_out() {
    let sandbox = Sandbox::new();
    let ran = sandbox.fails(
        "mpkc rekey -i bob.key -t alice.pub note.mpkc",
        2,
        "give its private key too",
    );
    ran.says("With --me, your present key would still open the file");
    for rekey in ["mpkc rekey -i alice.key", "MPKC_IDENTITY=alice.key mpkc rekey"] {
        sandbox.run(&format!("cp note.mpkc f; {rekey} -i bob.key -t alice.pub f")).exits(0);
        sandbox.fails("mpkc verify -i bob.key f", 3, "no key fits");
        sandbox.ok("mpkc verify -i alice.key f");
    }
}

#[test]
fn to_a_new_passphrase() {
    let sandbox = Sandbox::new();
    sandbox.ok("echo new > new; mpkc rekey --passphrase-file pw --new-passphrase-file new note-passphrase.mpkc");
    assert_eq!(sandbox.ok("mpkc decrypt --passphrase-file new < note-passphrase.mpkc"), NOTE);
    sandbox.fails("mpkc rekey -i bob.key -p note.mpkc", 2, "--new-passphrase-file");
}

#[test]
fn a_signature_is_replaced_or_dropped_on_request() {
    let sandbox = Sandbox::new();
    let rekey = "mpkc rekey -i bob.key -t bob.pub note-signed.mpkc";
    sandbox.fails(rekey, 2, "--drop-signature");
    sandbox.ok(&format!("{rekey} --from alice.pub --sign"));
    assert_eq!(sandbox.ok("mpkc decrypt -i bob.key --from bob.pub < note-signed.mpkc"), NOTE);
    sandbox.ok(&format!("{rekey} --drop-signature"));
    assert!(sandbox.text("mpkc verify -i bob.key note-signed.mpkc").contains("not signed"));
}

#[test]
fn a_failure_leaves_the_original() {
    let sandbox = Sandbox::new();
    for (name, code) in [("bad-no-last-chunk.mpkc", 4), ("bad-signature.mpkc", 5)] {
        sandbox.fails(
            &format!("mpkc rekey -i bob.key -t bob.pub --drop-signature {name}"),
            code,
            name,
        );
        assert_eq!(sandbox.read(name), vector(name));
    }
    sandbox.fails("mpkc rekey -i bob.key -t bob.pub <(cat note.mpkc)", 2, "regular file");
}

#[test]
fn a_file_that_changes_meanwhile_is_not_replaced() {
    let sandbox = Sandbox::new();
    // The passphrase is read once the file is open, so the change comes between the two.
    let change = "{ cp note-both.mpkc new; mv new note.mpkc; cat pw; } > fifo";
    sandbox.ok("mkfifo fifo");
    sandbox.fails(&format!("{change} & mpkc rekey -i bob-protected.key --key-passphrase-file fifo -t bob.pub note.mpkc"), 1, "changed");
    assert_eq!(sandbox.read("note.mpkc"), vector("note-both.mpkc"));
}

#[test]
fn other_hard_links_are_pointed_out() {
    Sandbox::new()
        .run("ln note.mpkc twin; mpkc rekey -i bob.key -t bob.pub note.mpkc")
        .exits(0)
        .says("hard links");
}

#[test]
fn access_control_lists_and_other_attributes_are_kept() {
    if needs::lacks(&["setfacl", "getfacl", "setfattr", "getfattr"]) {
        return;
    }
    let sandbox = Sandbox::new();
    sandbox.ok(
        "chmod 600 note.mpkc; setfacl -m u:1234:rw note.mpkc; setfattr -n user.tag -v x note.mpkc",
    );
    // A new file in this directory would get a list that the second one never had.
    sandbox.ok("chmod 640 tree.mpkc; setfacl -d -m u:4321:rw .");
    let state = || sandbox.text("getfacl -n note.mpkc tree.mpkc; getfattr -d note.mpkc");
    let (before, rekey) = (state(), "mpkc rekey -i bob.key -t bob.pub note.mpkc");
    for refusals in [&[][..], &NO_TMPFILE, &[NO_LINKS]] {
        under(refusals, || sandbox.ok(&format!("{rekey} tree.mpkc")));
        assert_eq!(state(), before);
    }
    let (file, refusal) = (sandbox.read("note.mpkc"), [(libc::SYS_fsetxattr, None, libc::EPERM)]);
    under(&refusal, || sandbox.fails(rekey, 1, "access control list"));
    assert_eq!(sandbox.read("note.mpkc"), file);
    sandbox.ok("setfacl -k .; setfacl -b note.mpkc");
    under(&refusal, || sandbox.run(rekey).exits(0).says("extended attribute user.tag"));
}

#[test]
fn a_file_for_keys_does_not_become_a_passphrase_file_in_silence() {
    let sandbox = Sandbox::new();
    // With no terminal to ask on, only a warning that comes first is seen at all.
    sandbox.run("mpkc rekey -i bob.key -p note.mpkc").exits(2).says("anyone could have written it");
    sandbox.ok("mpkc rekey -i bob.key --from alice.pub --drop-signature --new-passphrase-file pw note-signed.mpkc");
}
