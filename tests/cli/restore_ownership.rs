//! What a restore does to owners, and what it says of the leftovers of a killed run.

use crate::sandbox::Sandbox;
use crate::support::needs;

const PARTIAL: &str = ".mpkc-0123456789abcdef.partial";

fn with_backup() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir -p p/src; echo old > p/src/f; ln -s f p/src/l; mpkc encrypt -t bob.pub p");
    sandbox
}

#[test]
fn a_file_that_root_puts_back_keeps_its_owner() {
    if needs::lacks_root() {
        return;
    }
    let sandbox = with_backup();
    sandbox.ok("echo new > p/src/f; chown -h 1234:5678 p/src/f p/src/l");
    sandbox.ok("mpkc decrypt -i bob.key p.mpkc --only src -o p --force");
    assert_eq!(
        sandbox.text("stat -c %u:%g p/src/f p/src/l; cat p/src/f"),
        "1234:5678\n1234:5678\nold\n"
    );

    let plain = "chown 1234 note; mpkc decrypt -i bob.key note.mpkc --force -q";
    assert_eq!(sandbox.text(&format!("{plain}; stat -c %u:%a note")), "1234:600\n");
}

#[test]
fn a_user_who_cannot_keep_the_owner_is_told() {
    if needs::lacks_root() {
        return;
    }
    let sandbox = with_backup();
    let as_user = sandbox.as_ordinary_user();
    sandbox.ok("chown 1234 p/src/f");
    let line = format!("{as_user} mpkc decrypt -i bob.key p.mpkc --only src/f -o p --force");
    sandbox.run(&line).exits(0).says("p/src/f: it could not keep the owner and group");
}

#[test]
fn a_restore_names_the_partial_of_a_killed_run_and_leaves_it() {
    for (directory, options, shown) in [
        (".", "-o new", "new/.."),
        ("empty", "-o empty", "empty"),
        ("p/src", "--only src/f -o p --force", "p/src"),
    ] {
        let sandbox = with_backup();
        sandbox.ok(&format!("mkdir -p {directory}/{PARTIAL}"));
        let ran = sandbox.run(&format!("mpkc decrypt -i bob.key p.mpkc {options}")).exits(0);
        assert_eq!(ran.stderr.lines().count(), 1, "{}", ran.stderr);
        ran.says(&format!("{shown}/{PARTIAL}: this is an unfinished output of mpkc"));
        assert!(sandbox.path(shown).join(PARTIAL).is_dir());
    }
}

#[test]
fn a_restore_names_a_partial_that_the_archive_holds() {
    let sandbox = Sandbox::new();
    sandbox.run(&format!("mkdir -p p/{PARTIAL}; mpkc encrypt -t bob.pub p")).exits(0);
    let ran = sandbox.run("mpkc decrypt -i bob.key p.mpkc -o new").exits(0);
    ran.says(&format!("new/{PARTIAL}: this is an unfinished output of mpkc"));
}

#[test]
fn private_key_is_never_replaced() {
    let sandbox = with_backup();
    sandbox.ok("cp alice.key p/src/f");
    sandbox.fails("mpkc decrypt -i bob.key p.mpkc --only src -o p --force", 1, "private key");
    assert_eq!(sandbox.read("p/src/f"), sandbox.read("alice.key"));
}

#[test]
fn full_restore_makes_an_empty_directory_private() {
    let sandbox = with_backup();
    for (command, expected) in [
        ("decrypt", 0o700),
        ("salvage", 0o700),
        ("decrypt --only .", 0o700),
        ("decrypt --only src", 0o755),
    ] {
        sandbox.ok(&format!("rm -rf out; mkdir out; mpkc {command} -i bob.key p.mpkc -o out"));
        assert_eq!(sandbox.mode("out"), expected, "{command}");
    }
}

#[test]
fn ds_store_does_not_block_a_restore_and_other_entries_are_named() {
    let sandbox = with_backup();
    let restore = "mpkc decrypt -i bob.key p.mpkc -o out";
    sandbox.ok("mkdir out; echo finder > out/.DS_Store; touch out/.hidden");
    sandbox.fails(restore, 1, "it already exists, and contains .hidden");
    assert_eq!(sandbox.text(&format!("rm out/.hidden; {restore}; cat out/.DS_Store")), "finder\n");
    sandbox.ok("rm -r out/src; echo stored > p/.DS_Store; mpkc encrypt -ft bob.pub p");
    sandbox.ok(&format!("{restore}; diff -r p out"));
}

#[test]
fn entries_inherit_the_group_of_their_setgid_directory() {
    if needs::lacks_root() {
        return;
    }
    let sandbox = with_backup();
    let restore = "mpkc decrypt -i bob.key p.mpkc";
    sandbox.ok("mkdir -p shared/empty; chgrp -R 4242 shared; chmod -R g+s shared");
    for output in ["shared/new", "shared/empty"] {
        let groups = format!("{restore} -o {output}; stat -c %g {output}/src {output}/src/[fl]");
        assert_eq!(sandbox.text(&groups), "4242\n".repeat(3));
        assert_eq!(sandbox.mode(&format!("{output}/src")), 0o2755);
        sandbox.ok(&format!("mpkc verify -qi bob.key p.mpkc --against {output}"));
    }
    for (setup, expected) in
        [("chgrp 77 p/src; chmod g+s p/src", "77\n"), ("chmod g-s p/src", "0\n")]
    {
        for filter in ["--include f", "--only src/f"] {
            sandbox.ok(&format!("chgrp 4242 p; chmod g+s p; {setup}; rm p/src/f"));
            let group = sandbox.text(&format!("{restore} {filter} -o p; stat -c %g p/src/f"));
            assert_eq!(group, expected, "{setup}: {filter}");
        }
    }
}

#[test]
fn entries_inherit_the_default_acl_of_their_own_directory() {
    if needs::lacks(&["setfacl", "getfacl"]) {
        return;
    }
    let sandbox = with_backup();
    let restore =
        "rm p/src/f; mpkc decrypt -i bob.key p.mpkc --include f -o p; getfacl -cn p/src/f";
    sandbox.ok("setfacl -m d:u:4242:r p");
    assert_eq!(sandbox.text(restore), "user::rw-\ngroup::r--\nother::r--\n\n");
    sandbox.ok("setfacl -m d:u:77:r p/src");
    let acl = sandbox.text(restore);
    assert!(acl.contains("user:77:r--") && !acl.contains("4242"), "{acl}");
}

#[test]
fn a_replaced_temporary_directory_is_neither_filled_nor_removed() {
    let sandbox = with_backup();
    sandbox.ok("head -c 2M /dev/zero > p/large; mpkc encrypt -ft bob.pub p; mkdir victim; touch victim/keep");
    let line = r#"{ head -c 1500K p.mpkc
        for _ in $(seq 3000); do test -e .mpkc-*.partial/large && break; sleep 0.02; done
        name=$(echo .mpkc-*.partial); mv $name moved; mv victim $name; tail -c +1536001 p.mpkc
        } | mpkc decrypt -i bob.key -o out"#;
    sandbox.run(line).exits(1).says("another process replaced the temporary directory");
    assert_eq!(sandbox.text("ls -A .mpkc-*.partial; ls -A moved; test ! -e out"), "keep\n");
}
