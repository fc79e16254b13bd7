//! `mpkc edit`: whatever goes wrong, no edit is lost and no plaintext is left.

use std::os::unix::process::ExitStatusExt;
use std::path::Path;

use rustix::process::Signal;

use crate::edit::{APPEND, EDITED, editor};
use crate::pty::Pty;
use crate::refusals::*;
use crate::sandbox::{Sandbox, eventually};
use crate::support::*;

/// The start of a line whose editor notes its directory, leaves a swap file, and then runs `script`.
fn untidy_editor(sandbox: &Sandbox, script: &str) -> String {
    sandbox.write("where", "");
    editor(sandbox, &format!("printf %s \"${{1%/*}}\" > where; cp \"$1\" \"$1.swp\"; {script}"))
}

#[track_caller]
fn assert_no_plaintext_is_left(sandbox: &Sandbox) {
    let directory = sandbox.text("cat where");
    assert!(directory.starts_with('/') && !Path::new(&directory).exists(), "{directory}");
}

/// Also removes the rescued file.
#[track_caller]
fn assert_rescued(sandbox: &Sandbox, directory: &str) {
    let path = format!("{directory}/note.edit-1.mpkc");
    assert_eq!(sandbox.ok(&format!("mpkc decrypt -i bob.key < {path}; rm {path}")), EDITED);
    assert_no_plaintext_is_left(sandbox);
}

#[test]
fn the_plaintext_is_private_and_in_memory() {
    let sandbox = Sandbox::new();
    let look = r#"stat -c %a "$1" "${1%/*}"; stat -fc %T "$1""#;
    let setup = untidy_editor(&sandbox, &format!("{look}; {APPEND}"));
    let own = tempfile::tempdir_in("/dev/shm").unwrap();
    for (runtime, place) in [(own.path(), own.path()), ("/no/such".as_ref(), "/dev/shm".as_ref())] {
        let line = format!("{setup} XDG_RUNTIME_DIR={} mpkc edit note.mpkc", runtime.display());
        assert_eq!(sandbox.text(&line), "600\n700\ntmpfs\n");
        assert_eq!(Path::new(&sandbox.text("cat where")).parent(), Some(place));
        assert_no_plaintext_is_left(&sandbox);
    }
    let line = format!("{setup} mkdir tmp; TMPDIR=tmp mpkc edit note.mpkc");
    under(&[(libc::SYS_statfs, None, libc::ENOSYS)], || sandbox.run(&line))
        .exits(0)
        .says("may reach the disk");
    assert!(sandbox.text("cat where").contains("/tmp/.mpkc-"));
    assert_no_plaintext_is_left(&sandbox);
}

#[test]
fn a_changed_draft_is_rescued_however_the_editor_ends() {
    let sandbox = Sandbox::new();
    for script in [
        format!("{APPEND}; kill -9 $$"),
        format!("{APPEND}; exit 1"),
        format!("{APPEND}; exit 137"),
        format!("{APPEND}; exit 127"),
        format!(r#"{APPEND}; mv "$1" "$1.new""#),
        format!(r#"{APPEND}; mv "$1" "$1.new"; touch "$1""#),
        format!(r#"{APPEND}; mv "$1" "$1.new"; mkfifo "$1""#),
        r#"{ cat "$1"; echo more; } > "$1.save"; exit 1"#.into(),
        r#"{ cat "$1"; echo more; } > "$1.other""#.into(),
    ] {
        let setup = untidy_editor(&sandbox, &script);
        sandbox.run(&format!("{setup} mpkc edit note.mpkc")).exits(1).says("note.edit-1.mpkc");
        assert_eq!(sandbox.read("note.mpkc"), vector("note.mpkc"));
        assert_rescued(&sandbox, ".");
        assert!(!sandbox.path("note.edit-2.mpkc").exists(), "{script}");
    }
    let setup = editor(&sandbox, &format!(r#"{APPEND}; mv "$1" "$1.txt""#));
    sandbox.run(&format!("{setup} mpkc edit new.mpkc")).exits(1).says("new.edit-1.mpkc");
}

#[test]
fn a_rescued_edit_is_for_the_user_alone() {
    let sandbox = Sandbox::new();
    let setup = untidy_editor(&sandbox, &format!("{APPEND}; exit 1"));
    sandbox.ok("cat alice.pub bob.pub > .mpkc-recipients");
    sandbox.ok("mpkc encrypt -t .mpkc-recipients note -f; mpkc encrypt --passphrase-file pw note -o p.mpkc");
    for (name, options, key) in [
        ("note", "", "-i bob.key"),
        ("new", "", "-i bob.key"),
        ("p", "--passphrase-file pw -f -t alice.pub", "--passphrase-file pw"),
    ] {
        sandbox.run(&format!("{setup} mpkc edit {name}.mpkc {options}")).exits(1).says("you alone");
        assert!(
            sandbox.text(&format!("mpkc decrypt {key} < {name}.edit-1.mpkc")).ends_with("more\n")
        );
        let ran = sandbox.run(&format!("mpkc decrypt -i alice.key < {name}.edit-1.mpkc"));
        ran.exits(if name == "p" { 2 } else { 3 });
    }
    let line = "EDITOR='bash editor' mpkc edit -t alice.pub keyless.mpkc";
    sandbox.run(line).exits(1).says("for the file's recipients");
}

#[test]
fn a_list_that_changes_during_the_edit_stops_the_save() {
    let sandbox = Sandbox::new();
    sandbox.ok("mpkc keygen -q carol; mkdir .git d");
    let start = "rm -f d/.mpkc-recipients; cat alice.pub bob.pub > .mpkc-recipients
        mpkc encrypt -t .mpkc-recipients note -fo d/note.mpkc; cp d/note.mpkc before;";
    for (change, options) in [
        ("cat bob.pub > .mpkc-recipients", ""),
        ("cat carol.pub bob.pub > .mpkc-recipients", "--force"),
        ("cat carol.pub bob.pub > .mpkc-recipients", "--to .mpkc-recipients"),
        ("cat bob.pub > d/.mpkc-recipients", ""),
        ("echo nonsense > .mpkc-recipients", ""),
        ("rm .mpkc-recipients", ""),
    ] {
        let setup = untidy_editor(&sandbox, &format!("{APPEND}; {change}"));
        let line = format!("{start} {setup} mpkc edit d/note.mpkc {options}");
        sandbox.run(&line).exits(1).says("recipients changed");
        sandbox.ok("cmp before d/note.mpkc");
        sandbox.run("mpkc verify -i alice.key d/note.edit-1.mpkc").exits(3);
        assert_rescued(&sandbox, "d");
    }
    let setup = editor(&sandbox, &format!("{APPEND}; cat bob.pub alice.pub > .mpkc-recipients"));
    sandbox.ok(&format!("{start} {setup} mpkc edit d/note.mpkc"));
    sandbox.ok(&format!("{setup} mpkc edit d/note.mpkc --to <(cat alice.pub) --me"));
}

#[test]
fn a_failed_editor_or_an_emptied_file_changes_nothing() {
    let sandbox = Sandbox::new();
    for (script, words) in [
        ("exit 3", "failed (exit status: 3)"),
        (r#"rm "$1""#, "No such file"),
        (r#"rm "$1"; mkfifo "$1""#, "not a regular file"),
        (r#"ln -sf "$PWD/bob.key" "$1""#, "not a regular file"),
        (r#": > "$1""#, "--force"),
    ] {
        sandbox.fails(
            &format!("{} mpkc edit note.mpkc", untidy_editor(&sandbox, script)),
            1,
            words,
        );
        assert_eq!(sandbox.read("note.mpkc"), vector("note.mpkc"));
        assert_no_plaintext_is_left(&sandbox);
    }
    sandbox.run("EDITOR=no-such mpkc edit -i bob.key note.mpkc").exits(1).says("`no-such` failed");
    sandbox.ok("EDITOR='bash editor' mpkc edit -f -i bob.key note.mpkc");
    assert_eq!(sandbox.ok("mpkc decrypt -i bob.key < note.mpkc"), b"");
}

#[test]
fn a_file_that_changed_meanwhile_stays_and_the_edit_goes_beside_it() {
    let sandbox = Sandbox::new();
    let theirs = "mpkc encrypt -t bob.pub < note > theirs";
    for change in ["cp theirs note.mpkc", "touch -r note.mpkc theirs; cp -p theirs note.mpkc"] {
        let setup = untidy_editor(&sandbox, &format!("{APPEND}; {theirs}; {change}"));
        sandbox.run(&format!("{setup} mpkc edit note.mpkc")).exits(1).says("as note.edit-1.mpkc");
        sandbox.ok("cmp theirs note.mpkc");
        assert_rescued(&sandbox, ".");
    }
    // A new file's name is taken meanwhile, and so is the first name for the edit.
    let setup = editor(&sandbox, &format!("{APPEND}; touch new.mpkc new.edit-1.mpkc"));
    sandbox.run(&format!("{setup} mpkc edit new.mpkc")).exits(1).says("new.edit-2.mpkc");
    sandbox.ok(&format!(
        "{} mpkc edit note.mpkc",
        editor(&sandbox, &format!("{APPEND}; touch note.mpkc"))
    ));
}

#[test]
fn an_edit_that_cannot_be_saved_goes_elsewhere() {
    let sandbox = Sandbox::new();
    let setup = untidy_editor(&sandbox, APPEND);
    let no_sync = [(libc::SYS_fsync, None, libc::EIO)];
    let ran = under(&no_sync, || sandbox.run(&format!("{setup} mpkc edit note.mpkc")));
    sandbox.write("log", ran.exits(1).says("shown above").stderr);
    assert_eq!(sandbox.ok("mpkc decrypt -i bob.key < log"), EDITED);
    assert_no_plaintext_is_left(&sandbox);

    if needs::lacks_user_namespaces() {
        return;
    }
    let line = "mount -t tmpfs -o size=8k none small; cp note.mpkc small; cat /dev/zero > small/full 2> log
        mpkc edit small/note.mpkc; echo $?; cmp note.mpkc small/note.mpkc";
    let ran = sandbox.run(&format!("{setup} mkdir home small; unshare -rm sh -c '{line}'"));
    ran.exits(0).prints(b"1\n").says("No space left").says("home/note.edit-1.mpkc");
    assert_rescued(&sandbox, "home");
}

#[test]
fn after_a_signal_the_edit_is_saved_beside_the_file() {
    let sandbox = Sandbox::new();
    let stubborn = "trap '' TERM HUP;";
    for (refusals, start, signal) in [
        (&[][..], "", Signal::TERM),
        (&[], "", Signal::HUP),
        (&[], stubborn, Signal::TERM),
        (&NO_THREADS, "", Signal::TERM),
    ] {
        let script = format!("{start} {APPEND}; echo $$ > pid; echo Ready; read");
        let line = format!("{} exec mpkc edit note.mpkc", untidy_editor(&sandbox, &script));
        let pty = under(refusals, || Pty::start(&sandbox, &line));
        let (status, shown) = pty.expect("Ready").signal(signal).finish();
        assert!(
            status.signal() == Some(signal.as_raw()) && shown.contains("note.edit-1"),
            "{shown}"
        );
        assert_eq!(sandbox.read("note.mpkc"), vector("note.mpkc"));
        assert_rescued(&sandbox, ".");
        sandbox.ok("! test -d /proc/$(cat pid)");
    }
    let line = format!("{} exec mpkc edit note.mpkc", untidy_editor(&sandbox, "echo Ready; read"));
    Pty::start(&sandbox, &line).expect("Ready").signal(Signal::TERM).finish();
    assert!(!sandbox.path("note.edit-1.mpkc").exists());
    assert_no_plaintext_is_left(&sandbox);
}

#[test]
fn a_dropped_connection_loses_no_saved_edit() {
    // With the signal ignored, only the editor notices that the terminal is gone.
    for start in ["", "trap '' HUP;"] {
        let sandbox = Sandbox::new();
        let setup = untidy_editor(&sandbox, &format!("{APPEND}; echo Ready; read"));
        drop(
            Pty::start(&sandbox, &format!("{start} {setup} mpkc edit note.mpkc; :"))
                .expect("Ready"),
        );
        let directory = sandbox.text("cat where");
        eventually("the end", || (!Path::new(&directory).exists()).then_some(()));
        assert_rescued(&sandbox, ".");
    }
}

#[test]
fn ctrl_c_belongs_to_the_editor() {
    for before in ["", "true && "] {
        let sandbox = Sandbox::new();
        let script = format!(
            "trap 'echo Caught; got=1' INT; echo Ready; until [ $got ]; do sleep 0.1; done; read; {APPEND}"
        );
        let line = format!(
            "{} EDITOR=\"{before}$EDITOR\" exec mpkc edit note.mpkc",
            editor(&sandbox, &script)
        );
        Pty::start(&sandbox, &line)
            .expect("Ready")
            .send("\x03")
            .expect("Caught")
            .send("\r")
            .exits(0);
        assert_eq!(sandbox.ok("mpkc decrypt -i bob.key < note.mpkc"), EDITED);
    }
}

#[test]
fn of_two_changes_that_end_together_none_is_lost_in_silence() {
    if needs::lacks(&["strace"]) {
        return;
    }
    // Each command, and a check of what it did.
    let edit = ("mpkc edit x.mpkc", "mpkc env get x.mpkc A");
    let set = ("mpkc env set x.mpkc B <<< 1", "mpkc env get x.mpkc B");
    let rekey =
        ("mpkc rekey --me -z x.mpkc", "mpkc inspect --json x.mpkc | grep 'compressed\":true'");
    let repair =
        ("mpkc repair --parity 5 x.mpkc", "mpkc inspect --json x.mpkc | grep 'parity\":[0-9{]'");
    let race = |(first, first_check): (&str, &str), (second, second_check): (&str, &str)| {
        let sandbox = Sandbox::new();
        let setup = editor(&sandbox, r#"echo A=1 >> "$1""#);
        sandbox.ok("echo Z=0 | mpkc encrypt -t bob.pub -o x.mpkc");
        // The first is held up between its last check and its rename.
        let slow = "strace -fo /dev/null -e trace=/^rename -e inject=/^rename:delay_enter=3s";
        let mut held = sandbox.command(&[], &format!("{setup} {slow} {first}")).spawn().unwrap();
        eventually("the last step", || sandbox.partial());
        let ran = sandbox.run(&format!("{setup} {second}"));
        assert!(held.wait().unwrap().success());
        sandbox.ok(&format!("{setup} {first_check}"));
        // On a very busy machine, the second may start only after the first has ended.
        if ran.stderr.is_empty() {
            sandbox.ok(&format!("{setup} {second_check}"));
        } else if ran.exits(1).says("changed").stderr.contains("x.edit-1.mpkc") {
            sandbox.ok(&format!("{setup} {}", second_check.replace("x.mpkc", "x.edit-1.mpkc")));
        } else {
            assert!(second == rekey.0 || second == repair.0, "{second} was not rescued");
        }
    };
    std::thread::scope(|scope| {
        for other in [set, rekey, repair] {
            scope.spawn(move || race(edit, other));
            scope.spawn(move || race(other, edit));
        }
    });
}
