//! Exit 0 means stored: which files share a sync, and disks that fail under them.

use crate::sandbox::Sandbox;
use crate::support::*;

/// The calls that store and name files while `work` runs, one letter each: `S` for a shared sync,
/// `f` for that of a file or directory, and `r` for a rename.
fn calls(sandbox: &Sandbox, wrapper: &str, work: &str) -> String {
    let trace = "strace -fo trace -e trace=syncfs,fsync,/^rename";
    sandbox.ok(&format!("{wrapper} {trace} mpkc {work}"));
    let letters = [(" syncfs(", 'S'), (" fsync(", 'f'), (" rename", 'r')];
    let letter = |line: &str| Some(letters.iter().find(|(call, _)| line.contains(call))?.1);
    sandbox.text("cat trace").lines().filter_map(letter).collect()
}

fn with_small_files() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir d; for n in {10..29}; do echo $n > d/$n; done");
    sandbox
}

#[test]
fn a_file_that_replaces_another_gets_its_own_sync_first() {
    if needs::lacks(&["strace"]) {
        return;
    }
    let sandbox = with_small_files();
    sandbox.ok("mpkc encrypt -t bob.pub d/??");
    for work in ["encrypt -t bob.pub -f d/??", "rekey -i bob.key -t bob.pub d/*.mpkc"] {
        // The sync that ends a shared one must not pass for a file's own.
        let calls = calls(&sandbox, "", work).replace("Sf", "S");
        assert_eq!(calls.matches("fr").count(), 20, "{calls}");
    }
}

#[test]
fn on_an_overlay_each_file_is_synced() {
    if needs::lacks(&["strace"]) || needs::lacks_user_namespaces() {
        return;
    }
    let sandbox = with_small_files();
    sandbox.ok("mpkc encrypt -t bob.pub d; mkdir memory");
    let overlay = r#"unshare -rm sh -c 'mount -t tmpfs none memory; mkdir memory/up memory/work;
        mount -t overlay -o lowerdir=d,upperdir=memory/up,workdir=memory/work none d && mkdir d/new && "$@"' -"#;
    let new_files = calls(&sandbox, overlay, "encrypt -t bob.pub d/??");
    assert_eq!(new_files, "f".repeat(40));
    let tree = calls(&sandbox, overlay, "decrypt -i bob.key d.mpkc -o d/new/restored");
    assert!(tree.split('r').next().unwrap().matches('f').count() > 20, "{tree}");
}

#[test]
fn a_large_restore_syncs_early_and_a_failure_of_that_sync_fails_the_run() {
    if needs::lacks(&["strace"]) {
        return;
    }
    let sandbox = with_small_files();
    sandbox.ok("head -c 70M /dev/zero > d/large; mpkc encrypt -zt bob.pub d");
    let restore = "decrypt -i bob.key d.mpkc -o";
    assert_eq!(calls(&sandbox, "", &format!("{restore} unsynced --no-sync")), "r");
    let synced = calls(&sandbox, "", &format!("{restore} synced --threads 2"));
    sandbox.ok("diff -r d synced");
    // Where each file needs its own sync, none comes early.
    if synced.matches('f').count() > 20 {
        return;
    }
    assert_eq!(synced, "SfSfrf");

    // With one thread, strace counts both syncs together, and only the first fails.
    let fault = "strace -fo trace -e inject=syncfs:error=EIO:when=1";
    let failed = sandbox.run(&format!("mkdir to; {fault} mpkc {restore} to/d --threads 1"));
    failed.exits(1).says("Input/output error");
    assert_eq!(sandbox.text("ls -A to"), "");

    // A system that lacks the call has lost nothing.
    let lacking = "strace -fo trace -e inject=syncfs:error=ENOSYS";
    sandbox.ok(&format!("{lacking} mpkc {restore} to/d; diff -r d to/d"));
}

/// Mounts a new file system on `disk`, and an overlay on `overlay`. Between `break_disk` and
/// `repair_disk`, its sparse image cannot grow, so new data is lost while the journal still works.
const FAILING_DISK: &str = r#"set -e; mkdir memory disk overlay; mount -t tmpfs -o size=200M none memory
    truncate -s 400M memory/image; device=$(losetup -f --show memory/image)
    trap "umount overlay disk || :; losetup -d $device; umount memory" EXIT
    mkfs.$kind -q $device > log; mount $device disk; mkdir disk/{low,up,work}
    mount -t overlay -o lowerdir=disk/low,upperdir=disk/up,workdir=disk/work none overlay
    if [ $kind = ext4 ]; then
        journal=$(debugfs -R 'bmap <8> 0' $device 2> log)
        fallocate -l 8M memory/image; fallocate -o ${journal}K -l 8M memory/image
    fi
    break_disk() { cat /dev/zero > memory/filler 2> log || :; }
    mend_disk() { rm memory/filler; }
    set +e;"#;

#[test]
fn a_block_device_that_loses_writes_fails_the_run() {
    if needs::lacks_loop_devices() {
        return;
    }
    // Another program's sync is the first to hear of the failure, and then the disk works again.
    let stalled = "{ head -c 4M d.mpkc; break_disk; sync -f disk 2> log; mend_disk; tail -c +4194305 d.mpkc; }";
    let jobs = [
        "cp d/* $at; sync -f disk; break_disk; mpkc encrypt -t bob.pub $at/??".to_owned(),
        "cp *.part $at; sync -f disk; break_disk; mpkc rekey -i bob.key -t bob.pub $at/*.part"
            .into(),
        format!("sync -f disk; {stalled} | mpkc decrypt -i bob.key -o $at/restored"),
    ];
    for kind in ["ext4", "xfs", "btrfs"] {
        if needs::lacks(&[&format!("mkfs.{kind}")]) {
            continue;
        }
        for (job, at) in jobs.iter().flat_map(|job| [(job, "disk"), (job, "overlay")]) {
            let sandbox = Sandbox::new();
            sandbox.write("data", noise(300_000));
            sandbox.ok(
                "mkdir d; for n in {10..29}; do cp data d/$n; done; mpkc encrypt -t bob.pub d data",
            );
            sandbox.ok("for n in {10..29}; do cp data.mpkc $n.part; done");
            let line = format!("kind={kind} at={at}; {FAILING_DISK} {job}");
            sandbox.run(&line).exits(1).says(&format!("error: {at}/"));
        }
    }
}
