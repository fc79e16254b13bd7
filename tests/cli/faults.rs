//! The binary on a system that fails it: a full disk, limits, signals and plain file systems.

use std::fs;
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Stdio};

use rustix::process::{Pid, Signal, kill_process};
use seccompiler::SeccompCmpOp;

use crate::refusals::*;
use crate::sandbox::{Sandbox, eventually};
use crate::support::*;

/// Each kind of work that replaces a file, and that file.
const REPLACING: [(&str, &str); 4] = [
    ("encrypt -t bob.pub data -f -o note", "note"),
    ("decrypt -i bob.key data.mpkc -f -o note", "note"),
    ("rekey -i bob.key -t bob.pub data.mpkc", "data.mpkc"),
    ("key passphrase -i bob-protected.key --key-passphrase-file pw --remove", "bob-protected.key"),
];
const UNPACKING: &str = "decrypt -i bob.key directory.mpkc -o unpacked";

fn prepared() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("data", pattern(3 << 20));
    sandbox.ok("mkdir directory; cp data directory; mpkc encrypt -t bob.pub data directory");
    sandbox
}

/// With and without unnamed files, each kind of work must fail and leave all as it was.
fn all_fail(refusals: &[Refusal], setup: &str, words: &str) {
    let sandbox = prepared();
    for refusals in [refusals.to_vec(), [refusals, &NO_TMPFILE].concat()] {
        for (line, name) in
            REPLACING.into_iter().chain([(UNPACKING, "note"), ("keygen carol", "note")])
        {
            let before = sandbox.read(name);
            under(&refusals, || sandbox.fails(&format!("{setup} mpkc {line}"), 1, words));
            assert!(sandbox.read(name) == before, "{line}");
        }
    }
}

#[test]
fn a_full_disk() {
    all_fail(
        &[(libc::SYS_write, Some((0, SeccompCmpOp::Gt, 2)), libc::ENOSPC)],
        "",
        "disk is full",
    );
}

#[test]
fn a_file_size_limit() {
    all_fail(&[], "ulimit -f 4;", "file size limit");
}

#[test]
fn a_sync_that_fails() {
    let refusals = [(libc::SYS_fsync, None, libc::EIO), (libc::SYS_syncfs, None, libc::EIO)];
    all_fail(&refusals, "", "Input/output error");
    let sandbox = prepared();
    under(&refusals, || {
        sandbox.ok(&format!("mpkc {} --no-sync && mpkc {UNPACKING} --no-sync", REPLACING[0].0))
    });
}

#[test]
fn a_write_that_fails_only_at_close() {
    if needs::lacks(&["strace"]) {
        return;
    }
    // The loader gives up at a failed close, so those that come before mpkc's own work are spared.
    let setup = |flag| {
        format!(
            r#"first=$(strace -e trace=close mpkc -V 2>&1 > /dev/null | grep -c ^close)
            mpkc() {{ strace -fo /dev/null -e inject=close:error=EDQUOT:when=$first+ mpkc {flag} "$@"; }};"#
        )
    };
    // Each thread counts its own calls.
    for flags in ["--threads 1", "--threads 1 --no-sync"] {
        all_fail(&[], &setup(flags), "quota");
    }
    let sandbox = prepared();
    for line in
        ["encrypt -t bob.pub < data", "decrypt -i bob.key < data.mpkc", "key public -i bob.key"]
    {
        sandbox.fails(&format!("{} mpkc {line} > note", setup("")), 1, "quota");
    }
}

#[test]
fn file_systems_without_sync() {
    for errno in [libc::EINVAL, libc::EOPNOTSUPP, libc::ENOSYS] {
        let sandbox = prepared();
        let lacking = [libc::SYS_fsync, libc::SYS_syncfs, libc::SYS_fdatasync]
            .map(|call| (call, None, errno));
        under(&lacking, || all_work(&sandbox));
        let key = mpkc::KeyFile::private(&identity("bob")).unwrap();
        under(&lacking, || key.save(sandbox.path("saved.key")).unwrap());
    }
    // What such a file system does have is used, and a failure there counts.
    let lacking = |call| (call, None, libc::EINVAL);
    let refusals = [
        lacking(libc::SYS_fsync),
        lacking(libc::SYS_syncfs),
        (libc::SYS_fdatasync, None, libc::EIO),
    ];
    all_fail(&refusals, "", "Input/output error");
}

fn all_work(sandbox: &Sandbox) {
    for (line, _) in REPLACING {
        sandbox.ok(&format!("mpkc {line}"));
    }
    sandbox
        .ok(&format!("mpkc {UNPACKING} && mpkc keygen && cmp note data && cmp unpacked/data data"));
}

#[test]
fn file_systems_without_unnamed_files_links_or_exclusive_renames() {
    let plainest = [&NO_TMPFILE[..], &[NO_LINKS, NO_EXCLUSIVE_RENAME]].concat();
    for refusals in [
        NO_TMPFILE.to_vec(),
        vec![NO_LINKS],
        [&NO_TMPFILE[..], &[NO_EXCLUSIVE_RENAME]].concat(),
        plainest,
    ] {
        let sandbox = prepared();
        let mut names = sandbox.names();
        under(&refusals, || {
            for (line, _) in REPLACING {
                sandbox.ok(&format!("mpkc {line}"));
            }
            sandbox.ok(&format!("mpkc {UNPACKING} && mpkc keygen carol && mpkc encrypt -t bob.pub directory -o directory/x"));
            let mut child = sandbox
                .command(&[], "mpkc encrypt -t bob.pub -o raced")
                .stdin(Stdio::piped())
                .spawn()
                .unwrap();
            child.stdin.as_mut().unwrap().write_all(&pattern(3 << 20)).unwrap();
            sandbox.write("raced", "theirs");
            assert_eq!(child.wait().unwrap().code(), Some(1));
        });
        names.extend(["unpacked", "carol.key", "carol.pub", "raced"].map(Into::into));
        assert!(sandbox.names() == names && sandbox.read("raced") == b"theirs");
        assert_eq!(
            ["note", "carol.key", "carol.pub", "data.mpkc"].map(|name| sandbox.mode(name)),
            [0o600, 0o600, 0o644, 0o644]
        );
        sandbox.ok("cmp note data && cmp unpacked/data data && cmp bob.key bob-protected.key && mpkc verify -i bob.key data.mpkc");
        assert_eq!(sandbox.text("mpkc decrypt -i bob.key < directory/x | tar -t"), "data\n");
    }
}

#[test]
fn no_thread_to_be_had() {
    let sandbox = prepared();
    under(&NO_THREADS, || {
        all_work(&sandbox);
        sandbox.ok("mpkc verify --passphrase-file pw note-passphrase.mpkc note-passphrase.mpkc");
        assert!(
            sandbox.ok("mpkc decrypt --threads 4 -i bob.key < data.mpkc") == sandbox.read("data")
        );
    });
}

/// Stops the process at a moment when it has an output open that is not yet whole. Nobody may look
/// at its descriptors, so that shows in a temporary entry, in its workers, or in its reading the FIFO.
fn stop_in_the_middle(child: &Child, sandbox: &Sandbox, needs_name: bool) -> Option<fs::File> {
    let mut feed = None;
    eventually("an output to be opened", || {
        if needs_name {
            return sandbox.partial().map(drop);
        }
        let mut options = fs::File::options();
        feed = options.write(true).custom_flags(libc::O_NONBLOCK).open(sandbox.path("silent")).ok();
        let threads = fs::read_dir(format!("/proc/{}/task", child.id())).unwrap().count();
        (feed.is_some() || threads > 1).then_some(())
    });
    kill_process(Pid::from_child(child), Signal::STOP).unwrap();
    feed
}

#[test]
fn signals_in_the_middle_of_the_work() {
    let sandbox = prepared();
    // Each waits with its output open: for the rest of its input, or for a passphrase.
    let stalled = |name: &str| format!("< <(head -c 2000000 {name}; sleep 100)");
    sandbox.ok(
        "mkfifo silent; head -c 300M /dev/zero | mpkc encrypt -t bob.pub --no-sync -o big.mpkc",
    );
    let lines = [
        (format!("encrypt -t bob.pub -f -o note {}", stalled("data")), "note"),
        (format!("decrypt -i bob.key -f -o note {}", stalled("data.mpkc")), "note"),
        (format!("decrypt -i bob.key -o unpacked {}", stalled("directory.mpkc")), "note"),
        ("rekey -i bob.key -t bob.pub big.mpkc".into(), "big.mpkc"),
        ("key passphrase -i bob.key --new-passphrase-file silent".into(), "bob.key"),
    ];
    for (refusals, (line, name)) in [&[][..], &NO_TMPFILE]
        .into_iter()
        .flat_map(|refusals| lines.iter().map(move |line| (refusals, line)))
    {
        for signal in [Signal::INT, Signal::TERM, Signal::HUP, Signal::KILL] {
            let state = || (sandbox.names(), blake3::hash(&sandbox.read(name)));
            let (before, mut command) = (
                state(),
                sandbox.command(&[], &format!("exec nice -n 19 mpkc --threads 2 {line}")),
            );
            let mut child = under(refusals, || command.spawn().unwrap());
            let needs_name = !refusals.is_empty() || line.contains("unpacked");
            let _feed = stop_in_the_middle(&child, &sandbox, needs_name);
            [signal, Signal::CONT]
                .into_iter()
                .try_for_each(|signal| kill_process(Pid::from_child(&child), signal))
                .unwrap();
            assert_eq!(child.wait().unwrap().signal(), Some(signal.as_raw()), "{line}");
            let _ = rustix::process::kill_process_group(Pid::from_child(&child), Signal::KILL);

            if signal == Signal::KILL && needs_name {
                assert_eq!(
                    sandbox.text("stat -c %A .mpkc-*.partial | cut -c 5-; rm -r .mpkc-*.partial"),
                    "------\n"
                );
            }
            assert!(state() == before, "{line}, {signal:?}");
        }
    }
}

/// Runs a restore whose input stalls halfway, and gives it once its temporary entry holds plaintext.
fn stalled_restore(sandbox: &Sandbox, refusals: &[Refusal], setup: &str) -> Child {
    let mut command = sandbox.command(&[], &format!("{setup} mpkc decrypt -i bob.key -o unpacked"));
    let mut child = under(refusals, || command.stdin(Stdio::piped()).spawn().unwrap());
    child.stdin.as_mut().unwrap().write_all(&sandbox.read("directory.mpkc")[..2 << 20]).unwrap();
    child
}

/// Makes /proc seem missing, where the process looks for what it ignores.
const NO_PROC: &str = "unshare -rm sh -c 'mount -t tmpfs none /proc && exec \"$@\"' -";

#[test]
fn each_fatal_signal_cleans_up() {
    let sandbox = prepared();
    let signals = [1, 3, 5, 6, 10, 12, 14, 16, 24, 26, 27, 29, 30, 31, 35, 64];
    let cases = signals.map(|signal| (&[][..], "exec".to_owned(), signal));
    let mut harder = vec![(&NO_THREADS[..], "exec".into(), 15)];
    if !needs::lacks_user_namespaces() {
        harder.push((&[], format!("exec {NO_PROC}"), 1));
    }
    for (refusals, setup, signal) in cases.into_iter().chain(harder) {
        let mut child = stalled_restore(&sandbox, refusals, &setup);
        assert!(sandbox.partial().is_some());
        sandbox.ok(&format!("kill -{signal} {}", child.id()));
        let status = eventually("the end", || child.try_wait().unwrap());
        assert!(status.signal() == Some(signal) || status.code() == Some(128 + signal), "{status}");
        assert_eq!(sandbox.partial(), None, "{setup} {signal}");
    }
}

#[test]
fn an_ignored_hangup_stays_ignored() {
    for wrapper in ["", NO_PROC] {
        if wrapper == NO_PROC && needs::lacks_user_namespaces() {
            return;
        }
        let sandbox = prepared();
        let mut child = stalled_restore(&sandbox, &[], &format!("trap '' HUP; exec {wrapper}"));
        kill_process(Pid::from_child(&child), Signal::HUP).unwrap();
        child
            .stdin
            .as_mut()
            .unwrap()
            .write_all(&sandbox.read("directory.mpkc")[2 << 20..])
            .unwrap();
        assert!(child.wait().unwrap().success());
        assert!(sandbox.read("unpacked/data") == sandbox.read("data"));
    }
}

#[test]
fn the_working_directory_is_renamed_meanwhile() {
    let sandbox = prepared();
    let start = || stalled_restore(&sandbox, &[], "mkdir a; cp bob.key a; cd a; exec");
    let mut child = start();
    sandbox.ok("mv a failed");
    assert_eq!(child.wait().unwrap().code(), Some(4));
    assert_eq!(sandbox.text("ls -A failed"), "bob.key\n");

    let mut child = start();
    sandbox.ok("mv a whole");
    child.stdin.as_mut().unwrap().write_all(&sandbox.read("directory.mpkc")[2 << 20..]).unwrap();
    assert!(child.wait().unwrap().success());
    sandbox.ok("cmp data whole/unpacked/data");
}

#[test]
fn as_the_first_process_of_a_container() {
    if needs::lacks_user_namespaces() {
        return;
    }
    let sandbox = prepared();
    let mut child = stalled_restore(&sandbox, &[], "exec unshare -rpf");
    sandbox.ok(&format!("kill $(< /proc/{0}/task/{0}/children)", child.id()));
    assert_eq!(eventually("the end", || child.try_wait().unwrap()).code(), Some(143));
    assert_eq!(sandbox.partial(), None);
}

#[test]
fn many_small_files_appear_only_once_they_are_on_the_disk() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir d; for n in {100..399}; do echo $n > d/$n; done");
    let (encrypt, count) = ("mpkc encrypt -t bob.pub d/???", || sandbox.text("ls -A d | wc -l"));
    let failing = [(libc::SYS_fsync, None, libc::EIO), (libc::SYS_syncfs, None, libc::EIO)];
    let ran = under(&failing, || sandbox.run(encrypt)).exits(1);
    assert_eq!((ran.stderr.matches("error: ").count(), count()), (300, "300\n".into()));

    for refusals in [&failing[1..], &NO_TMPFILE, &[]] {
        under(refusals, || sandbox.ok(&format!("ulimit -n 64; {encrypt} -f")));
        assert_eq!(count(), "600\n");
    }
    // An input may be an earlier one's output.
    sandbox.ok("mpkc rekey -i bob.key -t bob.pub d/1*.mpkc d/199.mpkc");
    sandbox.run("mpkc encrypt -t bob.pub pw pw.mpkc").exits(0).says("pw.mpkc is already encrypted");
    sandbox.ok("rm d/???; mpkc decrypt -i bob.key d/*.mpkc; cat d/??? | cmp - <(seq 100 399)");
}
