//! Directories that are in use, and getting a part of one back.

use serde_json::{Value, json};

use crate::changed_inputs::encrypt_while;
use crate::pty::Pty;
use crate::refusals::*;
use crate::sandbox::Sandbox;
use crate::support::forge::{self, DIRECTORY, archive, pax, tar_entry};
use crate::support::*;

fn paths(sandbox: &Sandbox, name: &str) -> String {
    let lines = sandbox.text(&format!("mpkc list --json -i bob.key {name}"));
    let path =
        |line| serde_json::from_str::<Value>(line).unwrap()["path"].as_str().unwrap().to_owned();
    lines.lines().map(path).collect::<Vec<_>>().join(" ")
}

#[test]
fn an_entry_that_vanishes_is_named_and_exits_6() {
    let (sandbox, ran) = encrypt_while("d", "rm -r d/b d/gone; ln -s c d/b");
    ran.exits(6).says("d/b: left out: it vanished").says("d/gone/x: left out");
    // The directory was listed ahead, while it was still there.
    assert_eq!(paths(&sandbox, "x"), "a c gone");
}

#[test]
fn a_file_that_shrinks_fails_or_is_marked() {
    encrypt_while("d", "truncate -s 20M d/a").1.exits(1).says("shrank").says("--keep-going");
    let (sandbox, ran) = encrypt_while("d --keep-going", "truncate -s 20M d/a");
    ran.exits(6).says("d/a: filled up with zeros");
    assert_eq!(paths(&sandbox, "x"), "a a.incomplete b c gone gone/x");
    let restored = sandbox.run("mpkc decrypt -i bob.key x --only a -o part");
    restored.exits(6).says("part/a: filled up with zeros");
    assert_eq!(sandbox.text("ls part"), "a\na.incomplete\n");
    sandbox.run("mpkc decrypt -i bob.key x --only a -o /dev/null").exits(6).says("ends in zeros");
    sandbox.run("mpkc verify -i bob.key x").exits(6).says("x/a: filled up with zeros");
}

#[test]
fn what_cannot_be_read_is_skipped_on_request_and_counted() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir -p d/lost+found; touch d/a d/b d/c.o");
    let user = sandbox.as_ordinary_user();
    let line = format!(
        "chmod 0 d/b d/lost+found; {user} mpkc encrypt -t bob.pub d --keep-going --exclude '*.o'"
    );
    Pty::start(&sandbox, &line)
        .expect("d/b: left out: Permission denied")
        .expect("in 1 file (1 excluded, 2 left out)")
        .exits(6);
    assert_eq!(paths(&sandbox, "d.mpkc"), "a");
    // Status 6 would promise an output that the second file does not have.
    sandbox.run(&format!("{line} -f missing")).exits(1);
    sandbox.ok("chmod 700 d/lost+found");
}

#[test]
fn a_lease_is_waited_for() {
    if needs::lacks(&["perl"]) {
        return;
    }
    let sandbox = Sandbox::new();
    // 1024 is F_SETLEASE, and 1 is F_WRLCK. The holder lets go a moment after it is asked to.
    let holder = r#"$SIG{IO} = sub { select undef, undef, undef, 0.3; exit }; open F, "+<", "d/note";
        fcntl F, 1024, 1 or die; open G, ">", "held"; close G; sleep 60"#;
    sandbox.ok(&format!(
        "mkdir d; cp note d; mkfifo held; perl -e '{holder}' & cat held; mpkc encrypt -t bob.pub d"
    ));
    assert_eq!(sandbox.ok("mpkc decrypt -i bob.key d.mpkc --only note -o -"), NOTE);
}

#[test]
fn patterns_follow_the_rules_of_gitignore() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir -p d/{top,sub/top,sub/cache}; touch d/{a.log,keep.log,cache,é,sub/b.log,sub/cache/keep.log}");
    for (form, bytes) in forms::saved("# logs\n*.log\n!keep.log\n\n/top\ncache/\né\n") {
        sandbox.write("ignore", bytes);
        sandbox.ok("mpkc encrypt -t bob.pub d -f --exclude-from ignore --exclude '!a.*'");
        assert_eq!(paths(&sandbox, "d.mpkc"), "a.log cache keep.log sub sub/top", "{form}");
    }
    sandbox.fails("mpkc encrypt -t bob.pub d -o x --exclude-from missing", 1, "missing");
    sandbox.fails("mpkc encrypt -t bob.pub d -o x --exclude-from /dev/zero", 1, "16 MiB");
}

#[test]
fn other_mounts_are_left_alone_on_request() {
    if needs::lacks_user_namespaces() {
        return;
    }
    let sandbox = Sandbox::new();
    let mounts = "mkdir -p d/own d/bound d/other; touch d/own/f; mount -t tmpfs none d/other; touch d/other/f; mount --bind d/own d/bound";
    sandbox
        .run(&format!("unshare -rm sh -c '{mounts}; mpkc encrypt -t bob.pub d --one-file-system'"))
        .exits(0)
        .says("d/other: not entered");
    assert_eq!(paths(&sandbox, "d.mpkc"), "bound other own own/f");
}

#[test]
fn list_as_text_and_as_json() {
    let sandbox = Sandbox::new();
    let entries = [
        tar_entry(b'5', b"./d/", b"", b""),
        tar_entry(b'0', b"d/\x1b[2J", b"", NOTE),
        tar_entry(b'2', b"l", b"d\n", b""),
    ];
    sandbox.write("x", forge::file(DIRECTORY, &archive(&entries)));
    let text = "drwxr-xr-t            0 2023-11-14 22:13Z d/\n\
                -rwxr-xr-x           14 2023-11-14 22:13Z d/\\u{1b}[2J\n\
                lrwxr-xr-x            0 2023-11-14 22:13Z l -> d\\n\n";
    assert_eq!(sandbox.text("mpkc list --passphrase-file pw x"), text);
    assert_eq!(sandbox.text("cat x | mpkc list --passphrase-file pw"), text);
    let last: Value =
        serde_json::from_slice(&sandbox.ok("mpkc list --json --passphrase-file pw x | tail -1"))
            .unwrap();
    assert_eq!(
        last,
        json!({"path": "l", "type": "link", "size": 0, "mode": 0o755, "mtime": 1_700_000_000, "target": "d\n"})
    );
    sandbox.fails("mpkc list -i bob.key note.mpkc", 2, "not a directory");
    sandbox.fails("{ cat x; echo; } | mpkc list --passphrase-file pw", 4, "other bytes follow");
}

#[test]
fn a_part_is_taken_without_reading_the_rest() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir -p d/sub/deep; cp note d/sub/deep; cp note d/sub/other; chmod 750 d/sub");
    sandbox.write("d/big", noise(3 * SEGMENT));
    for flags in ["", "-z", "-z --pad -s -i alice.key", "-a"] {
        let file = sandbox.ok(&format!("mpkc encrypt -t bob.pub d -o - {flags}"));
        let seeks = flags != "-a";
        sandbox.write("x", if seeks { flipped(&file, SEGMENT * 3 / 2 + PIECE / 2) } else { file });
        let open = if flags.contains("-s") { "-i bob.key --from alice.pub" } else { "-i bob.key" };
        assert_eq!(sandbox.text(&format!("mpkc list {open} x")).lines().count(), 5);
        assert_eq!(sandbox.ok(&format!("mpkc decrypt {open} x --only ./sub/other -o -")), NOTE);
        let found = sandbox.text(&format!("mpkc decrypt {open} x --only sub/deep/ -o part; find part -printf '%P %m\n'; rm -r part"));
        assert_eq!(found, " 700\nsub 750\nsub/deep 755\nsub/deep/note 644\n");
        for output in ["part", "-"] {
            sandbox
                .fails(
                    &format!("mpkc decrypt {open} x --only sub/no -o {output}"),
                    1,
                    "sub/no is not in",
                )
                .prints(b"");
        }
        sandbox.fails(&format!("mpkc decrypt {open} x --only sub -o -"), 2, "one regular file");
        if seeks {
            sandbox.fails(&format!("mpkc decrypt {open} x --only big -o part"), 4, "mpkc salvage");
            sandbox.fails(&format!("mpkc list {open} < <(cat x)"), 4, "damaged");
        }
    }
}

#[test]
fn an_empty_directory_of_the_users_takes_a_tree() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir -p d/lost+found d/fixed here disk/lost+found taken; cp note d; touch taken/.x; ln -s disk to-disk; chmod 555 d/fixed");
    sandbox.ok("mpkc encrypt -t bob.pub d; head -c -1 d.mpkc > cut; chmod 775 here; chmod 700 disk/lost+found");
    let user = sandbox.as_ordinary_user();
    sandbox.fails("mpkc decrypt -i bob.key d.mpkc -o taken", 1, "already exists");
    sandbox.fails(&format!("{user} mpkc decrypt -i bob.key cut -o here"), 4, "truncated");
    sandbox.ok(&format!("{user} mpkc decrypt -i bob.key d.mpkc -o to-disk/; cd here; mpkc decrypt -i ../bob.key ../d.mpkc -o ."));
    for directory in ["here", "disk"] {
        assert_eq!(sandbox.text(&format!("ls -A {directory}")), "fixed\nlost+found\nnote\n");
    }
    assert_eq!(
        ["here", "here/fixed", "disk/lost+found"].map(|name| sandbox.mode(name)),
        [0o700, 0o555, 0o700]
    );
    if !user.is_empty() {
        sandbox.ok("mkdir -m 777 theirs");
        sandbox.fails(
            &format!("{user} mpkc decrypt -i bob.key d.mpkc -o theirs"),
            1,
            "already exists",
        );
    }
}

#[test]
fn what_the_destination_cannot_hold_is_not_the_archives_fault() {
    let sandbox = Sandbox::new();
    let long = |rest: &str| pax("path", ("n".repeat(300) + rest).as_bytes());
    let file = |path: &[u8]| tar_entry(b'0', path, b"", NOTE);
    let entries = [
        long("/f"),
        file(b"x"),
        long("/g"),
        file(b"x"),
        tar_entry(b'2', b"link", b"ok", b""),
        file(b"ok"),
    ];
    sandbox.write("x.mpkc", forge::file(DIRECTORY, &archive(&entries)));
    let decrypt = "mpkc decrypt --passphrase-file pw x.mpkc";
    sandbox.fails(decrypt, 1, "the destination cannot hold").says("--keep-going");
    sandbox.run("mpkc verify --passphrase-file pw x.mpkc").exits(0).says("above 255 bytes");
    let no_links = [(libc::SYS_symlinkat, None, libc::EPERM)];
    under(&no_links, || sandbox.run(&format!("{decrypt} --keep-going")))
        .exits(6)
        .says("n/g: left out")
        .says("x/link: left out");
    assert_eq!(sandbox.text("ls x"), "ok\n");
}

#[test]
fn exfat_on_a_block_device() {
    if needs::lacks_loop_devices()
        || needs::lacks_fuse()
        || needs::lacks(&["mkfs.exfat", "mount.exfat-fuse"])
    {
        return;
    }
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir -p d/A d/a stick; touch d/{A/one,a/two,README,readme,12:30.txt}; ln -s x d/link; mpkc encrypt -t bob.pub d");
    let line = r#"truncate -s 8M image; mkfs.exfat image > log; disk=$(losetup -f --show image)
        trap "umount stick; losetup -d $disk" EXIT; mount.exfat-fuse $disk stick &> log
        mpkc decrypt -i bob.key d.mpkc -o stick; echo $?; mpkc decrypt -i bob.key d.mpkc -o stick --keep-going; echo $?
        find stick -type f | sort"#;
    let ran = sandbox.run(line).prints(b"1\n6\nstick/A/one\nstick/README\n");
    assert_eq!(
        ran.stderr.matches("left out: the destination cannot hold it").count(),
        5,
        "{}",
        ran.stderr
    );
}

#[test]
fn an_unreadable_acl_grants_no_rights_to_the_group() {
    if needs::lacks(&["setfacl"]) {
        return;
    }
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir p; echo a > p/f; chmod 604 p/f; setfacl -m u:7:rw,u:8:- p/f");
    for call in [libc::SYS_flistxattr, libc::SYS_fgetxattr] {
        for option in ["", "--no-preserve", "--preserve"] {
            let line = format!("mpkc encrypt -t bob.pub {option} p -o - > x");
            under(&[(call, None, libc::EIO)], || sandbox.run(&line)).exits(6).says("unreadable");
            let listing = sandbox.text("mpkc list -i bob.key x");
            assert!(listing.starts_with("-rw------- "), "{call} {option}: {listing}");
        }
    }
}

#[test]
fn encrypt_and_verify_keep_access_times() {
    let sandbox = Sandbox::new();
    let paths = "p p/d p/d/small p/large p/.gitignore single";
    sandbox.ok(&format!(
        "mkdir -p p/d; echo a | tee p/d/small p/.gitignore > single; head -c 1100K /dev/zero > p/large
        touch -ad @1000 {paths}
        mpkc encrypt -t bob.pub --gitignore p -o x; mpkc verify -q -i bob.key x --against p
        mpkc encrypt -t bob.pub --preserve p single -o y
        mpkc verify -q -i bob.key y --against p --against single"
    ));
    assert_eq!(sandbox.text(&format!("stat -c %X {paths}")), "1000\n".repeat(6));
}

#[test]
fn files_of_another_owner_are_read_without_noatime() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir -p p/d; echo a > p/d/f");
    let flag = libc::O_NOATIME as u64;
    let condition = (2, seccompiler::SeccompCmpOp::MaskedEq(flag), flag);
    under(&[(libc::SYS_openat, Some(condition), libc::EPERM)], || {
        sandbox.ok("mpkc encrypt -t bob.pub p note -o x")
    });
    assert_eq!(paths(&sandbox, "x"), "note p p/d p/d/f");
}
