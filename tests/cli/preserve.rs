//! `--preserve`, judged by rsync, GNU tar and bsdtar.

use crate::age;
use crate::sandbox::Sandbox;
use crate::support::forge::{archive, pax, tar_entry};
use crate::support::{NOTE, needs};

/// What any user can make.
const OWN_TREE: &str = r#"mkdir -p d/sub d/shared; cd d; cp ../note a; ln a sub/twin; ln a triplet; ln -s a link
    mkfifo fifo; ln fifo sub/fifo; cp a tagged; setfattr -n user.bytes -v 0x000aff tagged; setfattr -n user.empty tagged
    cp a denied; setfacl -m u:1:---,g:4242:rw denied; setfacl -m u:1:rx,d:u:1:rx shared; chmod g+s shared; cp a inner; mv inner shared
    for at in 3 40; do echo data | dd of=holes bs=64K seek=$at status=none; done; cp --sparse=always holes ends-in-data
    truncate -s 9M holes; truncate -s 64K only-a-hole; long=$(printf 'n%.0s' {1..120}); mkdir $long; cp holes $long/$long
    cp a $'\xff'; cp a run; chmod 6751 run; touch -d '1960-01-01 00:00:00' old; chmod 555 sub
    setfattr -n user.top -v yes .; chmod 751 .; cd .."#;

/// What only root can add.
const ROOTS_TREE: &str = r#"cd d; chown 1:2 run tagged . shared; chmod 6751 run; chown -h 3000000:4242 link; chown 65534 fifo
    cp a capable; chown 1 capable; setcap cap_net_raw+ep capable; mknod null c 1 3; mknod -m 640 disk b 7 300
    setfacl -m u:1:r null; setfattr -hn trusted.x -v y link; cd .."#;

const PACK: &str = "mpkc encrypt -t bob.pub --preserve d";
const RESTORE: &str = "mpkc decrypt -i bob.key d.mpkc";
const TOOLS: &[&str] = &["rsync", "setfacl", "getfacl", "setfattr", "setcap", "bsdtar"];

fn own_tree() -> Option<Sandbox> {
    let sandbox = (!needs::lacks(TOOLS)).then(age::with_keys)?;
    sandbox.ok(OWN_TREE);
    Some(sandbox)
}

fn roots_tree() -> Option<Sandbox> {
    let sandbox = own_tree().filter(|_| !needs::lacks_root())?;
    sandbox.ok(ROOTS_TREE);
    Some(sandbox)
}

#[track_caller]
fn assert_same(sandbox: &Sandbox, copy: &str) {
    let compare = format!("rsync -aHAXSnci --modify-window=-1 --delete d/ {copy}/");
    assert_eq!(sandbox.text(&compare), "");
    assert_eq!(sandbox.text(&format!("du -k {copy}/holes | cut -f1")).trim().len(), 1);
}

#[test]
fn a_tree_comes_back_as_it_was_wherever_it_goes() {
    let Some(sandbox) = own_tree() else { return };
    sandbox.ok("setfattr -n 'user.a=b%c' -v x d/a; touch -d '1969-12-31 23:59:58.25Z' d/run");
    sandbox.ok(&format!("{PACK} -z; mkdir empty in; setfacl -m d:u:2:rwx in; chmod g+s in"));
    for place in ["new", "empty", "in/new"] {
        sandbox.run(&format!("{RESTORE} --preserve -o {place}")).exits(0);
        assert_same(&sandbox, place);
    }
    sandbox.ok("mpkc encrypt -t classic.pub --preserve d; mpkc verify -qi bob.key d.mpkc");
    sandbox.run("mpkc decrypt -i classic --preserve --only . -o aged < d.tar.age").exits(0);
    assert_same(&sandbox, "aged");
}

#[test]
fn root_restores_owners_and_devices_and_hears_of_what_gives_rights() {
    let Some(sandbox) = roots_tree() else { return };
    sandbox.ok(&format!("{PACK} --sign -i alice.key"));
    let ran = sandbox.run(&format!("{RESTORE} --preserve -o out")).exits(0);
    ran.says("setuid or setgid bits (1), capabilities (1), devices (2)").says("--from");
    assert_same(&sandbox, "out");
    sandbox.ok(&format!("{RESTORE} --preserve --numeric-owner --from alice.pub -o signed"));
    assert_same(&sandbox, "signed");
}

#[test]
fn salvage_names_what_it_does_not_restore() {
    let Some(sandbox) = own_tree() else { return };
    sandbox.ok(PACK);
    let ran = sandbox.run("mpkc salvage -i bob.key d.mpkc -o saved").exits(6);
    sandbox.ok("mpkc salvage -i bob.key d.mpkc --no-preserve -o accepted");
    assert!(!ran.says("salvage does not restore these").stderr.contains("--preserve"));
}

#[test]
fn the_tar_programs_read_and_write_the_same_records() {
    let Some(sandbox) = roots_tree() else { return };
    sandbox.ok(PACK);
    let gnu = "tar --acls --xattrs --xattrs-include='*' --warning=no-timestamp";
    for (tar, create) in [(gnu, "-S --format=pax"), ("bsdtar --acls --xattrs -p", "--format=pax")] {
        sandbox.ok(&format!(
            "rm -rf theirs ours; mkdir theirs; {RESTORE} -o - | {tar} -xf - -C theirs"
        ));
        // bsdtar sets no time on the directory that it runs in.
        sandbox.ok("touch -r d theirs");
        assert_same(&sandbox, "theirs");
        sandbox
            .run(&format!("{tar} {create} -cf - -C d . 2> log | mpkc encrypt -t bob.pub > x"))
            .exits(0);
        sandbox.run("mpkc decrypt -i bob.key x --preserve --only . -o ours").exits(0);
        // GNU tar stores each name of a FIFO by itself.
        sandbox.ok("ln -f ours/fifo ours/sub/fifo 2> log; touch -r d/sub ours/sub; :");
        assert_same(&sandbox, "ours");
    }
}

#[test]
fn a_plain_restore_makes_links_and_holes_and_gives_nobody_a_right() {
    let Some(sandbox) = roots_tree() else { return };
    let ran = sandbox.run(&format!("{PACK}; {RESTORE} -o out")).exits(6);
    assert_eq!(ran.stderr.lines().count(), 2);
    sandbox.ok(&format!("{RESTORE} --no-preserve -o accepted"));
    ran.says("--preserve").says("), setuid or setgid bits (1), ACLs (3), capabilities (1)");
    sandbox.ok("cd out; test a -ef sub/twin && cmp holes ../d/holes && test $(du -k holes | cut -f1) -lt 99");
    assert_eq!(
        sandbox.text("find out ! -user root -o -perm /6000 -o -type c,b,p; getfattr -Rhm- out"),
        ""
    );
    assert_eq!(
        ["out", "out/denied", "out/run"].map(|path| sandbox.mode(path)),
        [0o700, 0o600, 0o751]
    );
}

#[test]
fn a_plain_archive_gives_no_owner_and_no_setuid_bit() {
    let Some(sandbox) = roots_tree() else { return };
    let words = "only `encrypt --preserve` stores its owners (";
    for to in ["bob.pub", "classic.pub"] {
        let ran = sandbox.run(&format!("mpkc encrypt -t {to} d")).exits(6).says(words);
        assert_eq!(ran.stderr.matches("--preserve").count(), 1);
        sandbox.fails(&format!("mpkc encrypt -f -t {to} d"), 1, "does not replace this file");
        sandbox.run(&format!("mpkc encrypt -f -t {to} d --no-preserve")).exits(0);
    }
    // As earlier releases wrote a setuid file.
    let mut header = tar::Header::new_gnu();
    header.set_path("run").unwrap();
    header.set_mode(0o6755);
    header.set_uid(0);
    header.set_gid(0);
    header.set_size(0);
    header.set_cksum();
    sandbox.write("old.tar", [&header.as_bytes()[..], &[0; 1024]].concat());
    sandbox.ok("mpkc encrypt -t classic.pub old.tar");
    for file in ["bob.key d.mpkc", "classic d.tar.age --only .", "classic old.tar.age --only ."] {
        let ran = sandbox.run(&format!("rm -rf out; mpkc decrypt -i {file} --preserve -o out"));
        ran.exits(0).says("made without --preserve");
        assert_eq!(sandbox.mode("out/run") & 0o7000, 0);
    }
    sandbox.ok(&format!("{RESTORE} -o plain"));
    assert_eq!(sandbox.mode("plain/denied"), 0o600);
}

#[test]
fn what_a_user_may_not_set_is_summed_up() {
    let Some(sandbox) = roots_tree() else { return };
    sandbox.ok(PACK);
    let ran = sandbox.run(&format!("{} {RESTORE} --preserve -o out", sandbox.as_ordinary_user()));
    let ran = ran
        .exits(6)
        .says("setuid or setgid bits (2), capabilities (1), extended attributes (1), devices (2)");
    assert_eq!(ran.stderr.matches("lack of rights").count(), 1);
    assert_eq!(sandbox.mode("out/run"), 0o751);
    assert_eq!(sandbox.text("getfacl -c out/denied"), sandbox.text("getfacl -c d/denied"));
}

#[test]
fn owners_go_by_name_and_then_by_number() {
    if needs::lacks_root() {
        return;
    }
    let sandbox = Sandbox::new();
    sandbox
        .ok("tar -c --owner=root:77 --group=no-such-group:78 note | mpkc encrypt -t bob.pub > x");
    for (option, expected) in [("", "0:78\n"), ("--numeric-owner", "77:78\n")] {
        sandbox.ok(&format!(
            "rm -rf out; mpkc decrypt -i bob.key x --only . --preserve {option} -o out"
        ));
        assert_eq!(sandbox.text("stat -c %u:%g out/note"), expected);
    }
}

#[test]
fn the_second_name_of_a_hard_link_is_restored_alone() {
    let Some(sandbox) = own_tree() else { return };
    sandbox.ok(&format!("ln d/holes d/z; {PACK} -z"));
    assert_eq!(sandbox.ok(&format!("{RESTORE} --only sub/twin -o -")), NOTE);
    sandbox.ok(&format!("{RESTORE} --only z -o - | cmp - d/holes"));
    sandbox.ok(&format!("{RESTORE} --preserve --only sub --include 'tr*' --only z -o out"));
    sandbox.ok("cd out; cmp ../note triplet && test triplet -ef sub/twin -a -p sub/fifo -a ! -e a && cmp z ../d/z");
    let from_pipe = "cat d.mpkc | mpkc decrypt -i bob.key --only triplet -o piped";
    sandbox.fails(from_pipe, 1, "hard link to a, so choose that entry too");
}

#[test]
fn putting_back_gives_the_stored_owner_and_leaves_directories_alone() {
    let Some(sandbox) = roots_tree() else { return };
    sandbox.ok(&format!(
        "cp note d/shared/f; {PACK}; cp -a d work; chown 9:9 work work/shared work/tagged"
    ));
    sandbox.ok("rm work/shared/f work/null; chmod 700 work work/shared");
    let only = "--only tagged --only shared --only fifo --only null";
    sandbox.run(&format!("{RESTORE} --preserve {only} --force -o work")).exits(0);
    let owners = sandbox.text("cd work; stat -c '%u:%g %a' . shared tagged fifo");
    assert_eq!(owners, "9:9 700\n9:9 2700\n1:2 644\n65534:0 644\n");
    assert_eq!(
        sandbox.text("rsync -aAXnci d/shared/f work/shared/; rsync -aAXnci d/null work/"),
        ""
    );
}

#[test]
fn a_terabyte_of_holes_is_not_read() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir d; truncate -s 1T d/huge; dd if=note of=d/huge bs=1G seek=500 conv=notrunc status=none");
    sandbox.ok(&format!("{PACK}; {RESTORE} -o out"));
    assert!(sandbox.read("d.mpkc").len() < 100_000);
    assert_eq!(sandbox.text("stat -c %s out/huge"), format!("{}\n", 1u64 << 40));
    assert_eq!(
        sandbox.ok("dd if=out/huge bs=14 count=1 skip=500G iflag=skip_bytes status=none"),
        NOTE
    );
}

#[test]
fn list_shows_what_is_stored() {
    let Some(sandbox) = roots_tree() else { return };
    let text = sandbox.text(&format!("{PACK}; mpkc list -i bob.key d.mpkc | tr -s ' '"));
    for start in [
        "-rwsr-s--x ",
        "-rw-rw-r--+ root/root 14 ",
        "lrwxrwxrwx@ 3000000/4242 0 ",
        "brw-r----- root/root 7,300 ",
    ] {
        assert!(text.lines().any(|line| line.starts_with(start)), "{start} in {text}");
    }
    let json = |path: &str| {
        let line = sandbox.ok(&format!("mpkc list --json -i bob.key d.mpkc --only {path}"));
        serde_json::from_slice::<serde_json::Value>(&line).unwrap()
    };
    let (run, denied) = (json("run"), json("denied"));
    assert_eq!([&run["mode"], &run["full_mode"], &run["uid"], &run["gid"]], [0o751, 0o6751, 1, 2]);
    assert_eq!(
        format!("{:09}\n", run["mtime_nsec"].as_u64().unwrap()),
        sandbox.text("date -r d/run +%N")
    );
    assert!(denied["user"] == "root" && denied["acl"].as_str().unwrap().contains("group:4242:rw-"));
    assert_eq!(json("tagged")["xattrs"], serde_json::json!(["user.bytes", "user.empty"]));
    assert_eq!(json("disk")["minor"], 300);
}

#[test]
fn the_destination_loses_a_default_acl_that_the_archive_lacks() {
    if needs::lacks(&["setfacl", "getfacl"]) {
        return;
    }
    let sandbox = Sandbox::new();
    sandbox.ok(&format!("mkdir d out; cp note d; {PACK}; setfacl -m u:77:r,d:u:77:r out"));
    assert_eq!(sandbox.text(&format!("{RESTORE} --preserve -o out; getfacl -Rs out")), "");
}

/// Has `x.tar.mpkc`: 1,400 entries of type `kind` and mode 7755, each with a 60 kB attribute `name`.
fn with_large_xattrs(kind: u8, name: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let record = pax(&format!("SCHILY.xattr.{name}"), &[b'x'; 60_000]);
    let build_entry = |index: u32| {
        [&record[..], &tar_entry(kind, index.to_string().as_bytes(), b"", b"")].concat()
    };
    sandbox.write("x.tar", archive(&Vec::from_iter((0..1400).map(build_entry))));
    sandbox.ok("mpkc encrypt -zt bob.pub x.tar; rm x.tar");
    sandbox
}

#[test]
fn deferred_metadata_is_bounded() {
    let restore =
        "mpkc decrypt --threads 1 -i bob.key --preserve --only . -o out < <(cat x.tar.mpkc)";
    for kind in *b"05" {
        let sandbox = with_large_xattrs(kind, "user.large");
        let ran = sandbox.run(&format!("ulimit -d 40000; {restore}; ls out | wc -l"));
        ran.prints(b"1400\n");
    }
    with_large_xattrs(b'0', "security.large").fails(restore, 4, "at most 64 MiB");
}
