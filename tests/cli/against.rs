//! `verify --against`

use crate::sandbox::Sandbox;
use crate::support::needs;

const VERIFY: &str = "mpkc verify -q -i bob.key";
const TREE: &str = "mkdir -p p/d/e p/cache; seq 90000 > p/big; echo a > p/d/a; : > p/d/e/empty
    echo c > p/cache/c; ln -s d/a p/link; find p -exec touch -hd 2020-01-01 {} +";

/// The lines that are printed, which must go with the exit status.
#[track_caller]
fn differences(sandbox: &Sandbox, arguments: &str) -> String {
    let ran = sandbox.run(&format!("{VERIFY} {arguments}"));
    let lines = String::from_utf8(ran.stdout.clone()).unwrap();
    ran.exits(if lines.is_empty() { 0 } else { 8 });
    lines.lines().collect::<Vec<_>>().join("; ")
}

fn with_backup(options: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok(&format!("{TREE}; mpkc encrypt -t bob.pub {options} p -o x"));
    sandbox
}

#[test]
fn each_difference_is_named() {
    let sandbox = with_backup("-z");
    let same = sandbox.text("mpkc verify -i bob.key x --against p");
    assert!(same.starts_with("x: OK") && same.contains("the same as p"), "{same}");
    for (change, expected) in [
        (
            "printf x | dd of=big bs=1 seek=400000 conv=notrunc status=none; touch -r d big",
            "changed: big (content)",
        ),
        ("echo b >> d/a; chmod 600 d/a", "changed: d/a (content, size, mode, mtime)"),
        ("ln -sfn big link; touch -hr d link", "changed: link (target)"),
        ("rm big; mkfifo big", "changed: big (type)"),
        ("mv big ..; ln -s ../big big", "changed: big (type)"),
        ("mv cache ..; ln -s ../cache cache", "changed: cache (type); only in the backup: cache/c"),
        (
            "mv cache $'n\\nw'",
            r"only in the backup: cache; only in the backup: cache/c; only on the disk: n\nw; only on the disk: n\nw/c",
        ),
        ("rm d/e/empty", "changed: d/e (mtime); only in the backup: d/e/empty"),
    ] {
        sandbox.ok(&format!("rm -rf q big cache; cp -a p q; cd q; {change}"));
        assert_eq!(differences(&sandbox, "x --against q"), expected, "{change}");
    }
    let json = r#"{"differences":["mtime"],"path":"d/e","status":"changed"}; {"differences":[],"path":"d/e/empty","status":"only-in-backup"}"#;
    assert_eq!(differences(&sandbox, "x --against q --json"), json);
    assert_eq!(sandbox.text("mpkc verify -i bob.key --against p --json < x 2>/dev/null"), "");
}

#[test]
fn a_file_is_compared_to_its_last_byte() {
    let sandbox = with_backup("");
    sandbox.ok("mpkc encrypt -t bob.pub p/big -o y; mpkc encrypt -t bob.pub --archive p/big -o z");
    for arguments in ["y --against p/big", "y --against <(seq 90000)", "z --against p/big"] {
        assert_eq!(differences(&sandbox, arguments), "", "{arguments}");
    }
    sandbox.ok("mpkc encrypt -t bob.pub --archive p/big -o - | mpkc decrypt -i bob.key > big.tar");
    sandbox.ok("mpkc encrypt -t bob.pub big.tar");
    for against in ["p/big", "big.tar"] {
        assert_eq!(differences(&sandbox, &format!("big.tar.mpkc --against {against}")), "");
    }
    for other in ["seq 90001", "seq 89999", "seq 90000 | tr 7 8", ":"] {
        sandbox.ok(&format!("{other} > other"));
        assert_eq!(differences(&sandbox, "y --against other"), "changed: other (content)");
    }
    assert_eq!(differences(&sandbox, "y --against p"), "changed: . (type)");
    sandbox.ok("mkdir empty; head -c 1M /dev/zero | mpkc encrypt -t bob.pub -o zeros");
    assert_eq!(differences(&sandbox, "zeros --against empty"), "changed: . (type)");
}

#[test]
fn what_is_left_out_is_not_compared() {
    let sandbox = with_backup("--exclude /cache/");
    assert!(differences(&sandbox, "x --against p").starts_with("only on the disk: cache;"));
    assert_eq!(differences(&sandbox, "x --against p --exclude p/cache"), "");
    sandbox.ok(r"rm -r p/d; echo new > p/big; printf 'cache\nbig\n.*\n' > p/.gitignore; mv x p/x");
    assert_eq!(differences(&sandbox, "p/x --against p --gitignore --exclude d/"), "");
    sandbox.ok("mpkc encrypt -t bob.pub --preserve p -o p/y");
    assert_eq!(differences(&sandbox, "p/y --against p"), "");
}

#[test]
fn an_archive_may_hold_the_directory_under_its_name() {
    let sandbox = with_backup("--archive");
    assert_eq!(differences(&sandbox, "x --against p/ --archive"), "");
    sandbox.ok("mpkc encrypt -t bob.pub --preserve --archive p -o preserved");
    assert_eq!(differences(&sandbox, "preserved --against p/"), "");
    sandbox.ok("mpkc encrypt -t bob.pub p note -o y; mkdir p/p; touch -r p/d p");
    assert_eq!(differences(&sandbox, "x --against p --archive"), "only on the disk: p/p");
    assert_eq!(differences(&sandbox, "y --against p --against note --exclude p/p"), "");
}

#[test]
fn the_root_of_an_mpkc_archive_is_never_guessed() {
    for options in ["-t bob.pub", "-t bob.pub --preserve", "-t ssh.pub"] {
        let sandbox = Sandbox::new();
        sandbox.write("ssh.pub", include_bytes!("../age/keys/ed25519.pub"));
        sandbox.write("ssh.key", include_bytes!("../age/keys/ed25519.key"));
        sandbox.ok(&format!(
            "chmod 600 ssh.key; mkdir -p p/p; echo a > p/p/f; touch -d 2020-01-01 p p/p
            mpkc encrypt -q {options} p -o - > x; mv p/p/f p; rmdir p/p; touch -d 2020-01-01 p"
        ));
        let expected = "only on the disk: f; only in the backup: p; only in the backup: p/f";
        assert_eq!(differences(&sandbox, "-i ssh.key x --against p"), expected, "{options}");
    }
}

#[test]
fn deep_paths_are_matched_excluded_and_reported() {
    let (sandbox, deep) = (Sandbox::new(), "d/".repeat(100));
    sandbox.ok(&format!(
        "mkdir -p p/{deep}{{cache/sub,gone}}; touch p/{deep}{{cache/sub/a,cached,gone/a.o,gone/b,kept}}
        touch -d 2020-01-01 p/{deep}; mpkc encrypt -t bob.pub p -o x
        rm -r p/{deep}{{cache,cached,gone}}; touch -d 2020-01-01 p/{deep}"
    ));
    let actual = differences(&sandbox, "x --against p --exclude '**/d/cache' --exclude a.o");
    let expected = ["cached", "gone", "gone/b"].map(|name| format!("only in the backup: {name}"));
    assert_eq!(actual.replace(&deep, ""), expected.join("; "));
}

#[test]
fn tar_files_compare_in_any_order() {
    if needs::lacks(&["tar"]) {
        return;
    }
    for (tar, start) in [
        ("tar -cf t -C p .", ""),
        ("tar -cf t --format=pax p", "p/"),
        ("find p ! -type d | sort -r | tar -cf t -T -; tar -rf t --no-recursion p/d/e p", "p/"),
        ("echo old > p/d/a; tar -cf t p; echo a > p/d/a; tar -rf t p/d/a p/d/e", "p/"),
        ("tar -cPf t $PWD/p", "p/"),
    ] {
        let sandbox = Sandbox::new();
        sandbox.ok(&format!("{TREE}; ln p/big p/second; {tar}; mpkc encrypt -t bob.pub t"));
        assert_eq!(differences(&sandbox, "t.mpkc --against p"), "", "{tar}");
        assert_eq!(differences(&sandbox, "t.mpkc --against t"), "", "{tar}");
        sandbox.ok("touch -r p/d/a time; echo b > p/d/a; touch -r time p/d/a");
        let found = differences(&sandbox, "t.mpkc --against p");
        assert!(found == format!("changed: {start}d/a (content)"), "{found}");
    }
}

#[test]
fn many_differences_all_come_out_in_one_order() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir -p p/{1..5}; for d in p/*; do seq 999 | split -l 1 - $d/; done
        mpkc encrypt -t bob.pub p -o x; cp -a p q; chmod 600 q/*/*");
    assert_eq!(differences(&sandbox, "x --against p"), "");
    let found = differences(&sandbox, "x --against q");
    assert_eq!(found.matches("(mode)").count(), 5 * 999);
    assert_eq!(differences(&sandbox, "x --against q --threads 1"), found);
}

#[test]
fn what_preserve_stores_is_compared() {
    if needs::lacks(&["setfacl", "setfattr"]) {
        return;
    }
    let sandbox = Sandbox::new();
    let keep_time = "touch -d 2020-01-01";
    sandbox.ok(&format!(
        "{TREE}; cd p; ln big second; cp -p d/a d/b; mkfifo fifo; truncate -s 1T holes; echo end >> holes
        setfattr -n user.a -v 1 d/a; setfacl -m u:7:r big; {keep_time} . d holes
        mpkc encrypt -t ../bob.pub --preserve . -o ../x"
    ));
    for (change, expected) in [
        (":", ""),
        ("chmod u+s d/a; chmod g+s .", "changed: . (mode); changed: d/a (mode)"),
        ("touch -d '2020-01-01 00:00:00.000000001' d/a", "changed: d/a (mtime)"),
        (
            "setfattr -n user.a -v 2 d/a; setfattr -n user.b d",
            "changed: d (xattrs); changed: d/a (xattrs)",
        ),
        ("setfacl -m u:8:r big", "changed: big (acl); changed: second (acl)"),
        ("rm second; cp -a big second", "changed: second (hard-link)"),
        ("ln -f d/a d/b", "changed: d/b (xattrs, hard-link)"),
        ("rm fifo; touch fifo", "changed: fifo (type)"),
        (
            "printf x | dd of=holes bs=1 seek=9G conv=notrunc status=none",
            "changed: holes (content)",
        ),
        ("printf '\\0' | dd of=holes bs=1 seek=9G conv=notrunc status=none", ""),
    ] {
        sandbox.ok(&format!("rm -rf q; cp -a p q; cd q; {change}; {keep_time} . d holes"));
        assert_eq!(differences(&sandbox, "x --against q"), expected, "{change}");
    }
    sandbox.run(&format!("{VERIFY} x --against p --exclude big")).exits(1).says("left out");
}

#[test]
fn what_cannot_be_read_or_authenticated_is_a_failure() {
    let sandbox = with_backup("");
    sandbox.ok("head -c -1 x > cut; rm p/link");
    sandbox.run(&format!("{VERIFY} cut --against p")).exits(4).prints(b"");
    sandbox.fails(&format!("{VERIFY} x --against missing"), 1, "missing");
    sandbox.fails(&format!("{VERIFY} x cut --against p"), 2, "one file");
    sandbox.fails(&format!("{VERIFY} x --exclude a"), 2, "--against");
    let user = sandbox.as_ordinary_user();
    for entry in ["big", "d"] {
        sandbox.ok(&format!("chmod 0 p/{entry}"));
        sandbox.run(&format!("{user} {VERIFY} x --against p")).exits(1).says(entry);
        let ran = sandbox.run(&format!("{user} {VERIFY} x --against p --keep-going"));
        ran.exits(1).says(&format!("p/{entry}")).prints(b"only in the backup: link\n");
        sandbox.ok(&format!("chmod 755 p/{entry}; chmod 644 p/big"));
    }
}

#[test]
fn standard_input_cannot_be_both_sides() {
    let line = format!("{VERIFY} --against - < x");
    with_backup("").fails(&line, 2, "cannot carry both of the inputs");
}
