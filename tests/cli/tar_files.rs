//! The tar files of other programs, inside a file of either format.

use crate::age;
use crate::sandbox::Sandbox;
use crate::support::forge::{archive, pax, tar_entry};
use crate::support::{NOTE, needs};

const BUILD: &str = r#"mkdir -p d/sub d/pipes; cd d; cp ../note sub/a; ln sub/a sub/b; ln -s a sub/link; mkfifo pipes/fifo
    long=$(printf 'n%.0s' {1..90}); mkdir $long; cp ../note $long/$long; cp ../note z; setfacl -m u:65534:r z; setfattr -n user.x -v y z"#;

#[test]
fn each_format_is_listed_and_restored() {
    if needs::lacks(&["bsdtar", "setfacl", "setfattr"]) {
        return;
    }
    let sandbox = age::with_keys();
    sandbox.ok(BUILD);
    for tar in [
        "tar --format=gnu -V label",
        "tar --format=gnu -g snapshot",
        "tar --format=ustar",
        "tar --format=pax --xattrs --acls",
        "tar --format=v7 --exclude 'nn*' --exclude fifo",
        "bsdtar",
    ] {
        for (to, key) in [("bob.pub", "bob.key"), ("classic.pub", "classic")] {
            sandbox
                .ok(&format!("rm -rf snapshot out; {tar} -cf - -C d . | mpkc encrypt -t {to} > x"));
            let listed = sandbox.text(&format!("mpkc list -i {key} x"));
            assert_eq!(sandbox.text(&format!("cat x | mpkc list -i {key}")), listed);
            assert!(
                listed.contains("\nhrw-r--r--") && listed.contains(" link to sub/"),
                "{listed}"
            );
            let has_acl = tar.contains("acls") || tar == "bsdtar";
            let ran = sandbox.run(&format!("mpkc decrypt -i {key} x --only . -o out"));
            let ran = ran.exits(if has_acl { 6 } else { 0 });
            assert_eq!(ran.stderr.contains("ACLs (1)"), has_acl);
            if !tar.contains("v7") {
                assert!(listed.contains("\nprw-r--r--"), "{listed}");
                ran.says("out/pipes/fifo: skipped");
                sandbox.ok("diff -r d/nn* out/nn*");
            }
            sandbox.ok("diff -r d/sub out/sub && cmp d/z out/z && test out/sub/a -ef out/sub/b");
        }
    }
}

#[test]
fn the_mask_of_an_access_control_list_does_not_become_the_groups_rights() {
    if needs::lacks(&["setfacl"]) {
        return;
    }
    let sandbox = Sandbox::new();
    sandbox.ok("chmod 640 note; setfacl -m u:65534:rw note");
    sandbox.ok("tar --acls -c note | mpkc encrypt -t bob.pub > x");
    sandbox.run("mpkc decrypt -i bob.key x --only . -o out").exits(6).says("ACLs (1)");
    assert_eq!(sandbox.mode("out/note"), 0o640);
}

#[test]
fn verify_exits_6_on_a_truncated_tar_stream_under_any_name() {
    let sandbox = Sandbox::new();
    let verify = "mpkc encrypt -t bob.pub 2> log | mpkc verify -i bob.key";
    sandbox.ok("touch note.incomplete; tar -cf whole.tar note note.incomplete");
    sandbox.run(&format!("head -c 520 whole.tar | {verify}")).exits(6).says("truncated");
    sandbox.run(&format!("cat whole.tar | {verify}")).exits(6).says("marked as incomplete");
    for content in [":", "cat note", "cat note.mpkc", "gzip < whole.tar", "head -c 9999 /dev/zero"]
    {
        sandbox.ok(&format!("{content} | {verify}"));
    }
}

#[test]
fn a_hard_link_alone_from_a_pipe_says_which_entry_to_choose() {
    let sandbox = Sandbox::new();
    sandbox.ok("ln note twin; tar -c note twin -C / dev/null | mpkc encrypt -t bob.pub > x");
    let decrypt = "cat x | mpkc decrypt -i bob.key --only twin";
    sandbox.fails(&format!("{decrypt} -o out"), 1, "hard link to note, so choose that entry too");
    sandbox.fails(&format!("{decrypt} -o -"), 1, "select note").prints(b"");
    assert_eq!(sandbox.ok(&format!("{decrypt} --only note -o out; cat out/twin")), NOTE);
    let listed = sandbox.text("mpkc list --json -i bob.key x");
    assert!(
        listed.contains(r#""target":"note","type":"hard-link""#) && listed.contains("char-device")
    );
}

#[test]
fn a_sparse_file_is_restored_from_each_form() {
    if needs::lacks(&["bsdtar"]) {
        return;
    }
    let sandbox = Sandbox::new();
    sandbox.ok("for i in $(seq 40); do echo x | dd of=holes bs=64K seek=$i status=none; done; truncate -s 9M holes");
    let pax = "tar -S --format=pax --sparse-version";
    for tar in [
        "tar -S --format=gnu",
        &format!("{pax}=0.0"),
        &format!("{pax}=0.1"),
        &format!("{pax}=1.0"),
        "bsdtar",
    ] {
        sandbox.ok(&format!(
            "rm -rf out; {tar} -cf - holes note | mpkc encrypt -t bob.pub > x.tar.mpkc"
        ));
        let listed = sandbox.text("mpkc list -i bob.key x.tar.mpkc | awk '{print $1, $2, $5}'");
        assert_eq!(listed, "Srw-r--r-- 9437184 holes\n-rw-r--r-- 14 note\n", "{tar}");
        let decrypt = "mpkc decrypt -i bob.key x.tar.mpkc";
        assert_eq!(sandbox.ok(&format!("{decrypt} --only note -o -")), NOTE);
        sandbox.ok(&format!("{decrypt} --only holes -o - | cmp - holes"));
        sandbox.ok(&format!("{decrypt} --only . -o out; cmp holes out/holes && cmp note out/note"));
        sandbox
            .ok("test $(du -k out/holes | cut -f1) -lt 999 && mpkc verify -qi bob.key x.tar.mpkc");
    }
}

#[test]
fn other_content_is_named() {
    let sandbox = Sandbox::new();
    sandbox.ok("tar -cz note | mpkc encrypt -t bob.pub > x; tar -cz note.mpkc | mpkc encrypt -t bob.pub > long");
    sandbox.fails("mpkc decrypt -i bob.key long --only note -o out", 2, "gzip");
    let said = sandbox.fails("mpkc list -i bob.key x", 2, "gzip").stderr;
    let pipe = said.split('`').nth(1).unwrap();
    assert!(sandbox.text(&format!("export MPKC_IDENTITY=bob.key; {pipe}")).ends_with(" note\n"));
    for content in ["cat note.mpkc", "{ head -c 5000 /dev/zero; cat note; }"] {
        sandbox.fails(
            &format!("{content} | mpkc encrypt -t bob.pub | mpkc list -i bob.key"),
            2,
            "not a directory",
        );
    }
    assert_eq!(
        sandbox.text("tar -c -T /dev/null | mpkc encrypt -t bob.pub | mpkc list -i bob.key"),
        ""
    );
}

#[test]
fn the_checks_on_paths_links_and_limits_apply() {
    let sandbox = Sandbox::new();
    let file = |path: &[u8]| tar_entry(b'0', path, b"", NOTE);
    let hard = |to: &[u8]| tar_entry(b'1', b"hard", to, b"");
    let up = || tar_entry(b'2', b"up", b"..", b"");
    for (entries, words) in [
        (vec![file(b"../escaped")], "leads outside"),
        (vec![hard(b"../note")], "leads outside"),
        (vec![hard(b"/note")], "leads outside"),
        (vec![up(), hard(b"up/note")], "names no file"),
        (vec![hard(b"hard")], "names no file"),
        (vec![file(b"a/b"), hard(b"a")], "names no file"),
        (vec![up(), hard(b"up"), file(b"hard/escaped")], "through a link"),
        (vec![file(b"a/b"), file(b"a")], "a directory that has entries"),
        (vec![tar_entry(b'5', b"up", b"", b""), up(), file(b"up/escaped")], "through a link"),
        (vec![pax("comment", &[b'x'; 70_000]), file(b"a")], "64 KiB"),
    ] {
        let tar = archive(&[entries, vec![file(b"last")]].concat());
        sandbox.write("x.tar", &tar);
        sandbox.write("cut.tar", &tar[..tar.len() - 1500]);
        sandbox.ok("mpkc encrypt -f -t bob.pub x.tar cut.tar");
        if words == "64 KiB" {
            sandbox.fails("mpkc list -i bob.key x.tar.mpkc", 4, words);
        } else {
            assert!(sandbox.text("mpkc list -i bob.key x.tar.mpkc").ends_with(" last\n"));
            assert_eq!(sandbox.ok("mpkc decrypt -i bob.key x.tar.mpkc --only last -o -"), NOTE);
        }
        sandbox.fails("mpkc decrypt -i bob.key x.tar.mpkc --only . -o out", 4, words);
        // tar itself may take it, so only a cut fails the check.
        sandbox.run("mpkc verify -i bob.key x.tar.mpkc").exits(0).says("would not restore");
        sandbox.fails("mpkc verify -i bob.key cut.tar.mpkc", 4, "truncated");
    }
}

#[test]
fn every_version_is_listed_and_the_last_one_is_restored() {
    let sandbox = Sandbox::new();
    sandbox.ok(
        "echo old > f; tar -cf t f note; echo newer > f; tar -rf t f; mpkc encrypt -t bob.pub t",
    );
    let listed = sandbox.text("mpkc list -i bob.key t.mpkc | awk '{print $2, $5}'");
    assert_eq!(listed, "4 f\n14 note\n6 f\n");
    for decrypt in ["mpkc decrypt -i bob.key t.mpkc", "cat t.mpkc | mpkc decrypt -i bob.key"] {
        for options in [
            "--only f -o -",
            "--include f -o -",
            "--only f -o out; cat out/f",
            "--only . -o out; cat out/f",
        ] {
            assert_eq!(sandbox.text(&format!("rm -rf out; {decrypt} {options}")), "newer\n");
        }
        assert_eq!(sandbox.ok(&format!("{decrypt} --only note -o -")), NOTE);
    }
}

#[test]
fn repeated_paths_give_the_same_tree_as_tar() {
    let sandbox = Sandbox::new();
    let file = |path: &[u8], content: &[u8]| tar_entry(b'0', path, b"", content);
    let directory = |path: &[u8]| tar_entry(b'5', path, b"", b"");
    let hard_link = |path: &[u8], target: &[u8]| tar_entry(b'1', path, target, b"");
    let symlink = |path: &[u8], target: &[u8]| tar_entry(b'2', path, target, b"");
    let entries = [
        vec![file(b"a", b"old"), hard_link(b"b", b"a"), hard_link(b"b", b"a")],
        vec![file(b"b", b"other"), hard_link(b"c", b"a"), file(b"a", b"new")],
        vec![file(b"d", b"file"), directory(b"d"), file(b"d/f", b"inner")],
        vec![directory(b"e"), file(b"e", b"file")],
        vec![symlink(b"f", b"a"), file(b"f", b"file"), file(b"g", b"file"), symlink(b"g", b"c")],
        vec![tar_entry(b'6', b"h", b"", b""), file(b"h", b"file")],
        vec![file(b"i", &[1; 300_000]), file(b"i", b"short")],
    ];
    sandbox.write("x.tar", archive(&entries.concat()));
    sandbox.ok("mkdir expected; tar -xf x.tar -C expected; mpkc encrypt -t bob.pub x.tar");
    sandbox.ok("mpkc verify -qi bob.key x.tar.mpkc");
    let decrypt = "mpkc decrypt -qi bob.key x.tar.mpkc";
    sandbox.run(&format!("{decrypt} --only . --no-preserve -o all")).exits(0);
    sandbox.ok("diff -r --no-dereference expected all");
    sandbox.run(&format!("{decrypt} --only b --only c --no-preserve -o some")).exits(0);
    assert_eq!(sandbox.text("cat some/b some/c"), "otherold");
}

#[test]
fn deferred_metadata_follows_the_inode_of_a_replaced_path() {
    let sandbox = Sandbox::new();
    sandbox
        .ok("echo old > a; chmod 4750 a; ln a b; tar -cf t a b; rm a; echo new > a; tar -rf t a");
    sandbox.ok("mpkc encrypt -t bob.pub t");
    sandbox.run("mpkc decrypt -i bob.key t.mpkc --preserve --only . -o out").exits(0);
    assert_eq!([sandbox.mode("out/a"), sandbox.mode("out/b")], [0o644, 0o4750]);
}

#[test]
fn absolute_paths_are_listed_and_not_restored() {
    let sandbox = Sandbox::new();
    sandbox.ok("tar -Pc $PWD/note bob.pub | mpkc encrypt -t bob.pub > x");
    sandbox.ok("mpkc list -i bob.key x | grep \" $PWD/note$\"");
    sandbox.fails("mpkc decrypt -i bob.key x --only $PWD/note -o out", 4, "leads outside");
    sandbox.ok("mpkc decrypt -i bob.key x --only bob.pub -o out; cmp bob.pub out/bob.pub");
}

#[test]
fn a_tree_that_tar_was_given_twice_is_restored() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir -p d/sub; cp note d/sub; find d | tar -cT - | mpkc encrypt -t bob.pub > x");
    assert_eq!(sandbox.text("mpkc list -i bob.key x").lines().count(), 6);
    sandbox.ok("mpkc decrypt -i bob.key x --only d -o out; diff -r d out/d");
    assert_eq!(sandbox.ok("mpkc decrypt -i bob.key x --only d/sub/note -o -"), NOTE);

    sandbox.ok("ln d/sub/note d/twin; ln -s twin d/link; rm -r out");
    sandbox.ok("find d | tar --hard-dereference -cT - | mpkc encrypt -t bob.pub > x");
    sandbox.ok("mpkc decrypt -i bob.key x --only d -o out; diff -r d out/d");
    sandbox.ok("mpkc verify -qi bob.key x; mpkc verify -qi bob.key x --against d");
}

#[test]
fn verify_reads_the_archive_inside() {
    let sandbox = age::with_keys();
    sandbox.ok("mkfifo fifo; touch note.incomplete; tar -cf whole.tar note");
    for (to, check) in [
        ("bob.pub > x.tar.mpkc", "bob.key x.tar.mpkc"),
        ("classic.pub > x.tar.age", "classic x.tar.age"),
    ] {
        let verify = |content: &str| {
            sandbox.run(&format!("{content} | mpkc encrypt -t {to} 2> log; mpkc verify -i {check}"))
        };
        assert_eq!(verify("cat whole.tar").exits(0).stderr, "");
        for len in [0, 200, 520, 1024] {
            verify(&format!("head -c {len} whole.tar")).exits(4).says("truncated").prints(b"");
        }
        verify("tar -c note note.incomplete").exits(6).says("marked as incomplete");
        verify("tar -c fifo note").exits(0).says("fifo: mpkc would not restore it");
        verify("tar -cz note.mpkc").exits(0).says("gzip");
        verify("cat note").exits(0).says("would not restore");
    }
}
