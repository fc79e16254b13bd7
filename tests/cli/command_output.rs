//! `encrypt --command`

use std::path::Path;

use crate::pty::Pty;
use crate::sandbox::{Sandbox, eventually};

const ENCRYPT: &str = "mpkc encrypt -t bob.pub";

/// Waits until the process whose number is in the file `pid` has ended.
fn assert_ends(sandbox: &Sandbox) {
    let directory = Path::new("/proc").join(String::from_utf8(sandbox.read("pid")).unwrap().trim());
    eventually("the command ends", || match std::fs::read_to_string(directory.join("stat")) {
        Ok(stat) if !stat.contains(") Z ") => None,
        _ => Some(()),
    });
}

#[test]
fn the_output_is_encrypted_and_no_shell_reads_the_words() {
    let sandbox = Sandbox::new();
    sandbox.ok(&format!("{ENCRYPT} -z -o x --command -- printf '%s|' -f '$HOME *' -- -"));
    assert_eq!(sandbox.text("mpkc decrypt -i bob.key x -o -"), "-f|$HOME *|--|-|");
    let through = format!("echo in | {ENCRYPT} --command -- cat | mpkc decrypt -i bob.key");
    assert_eq!(sandbox.text(&through), "in\n");
    let late = "sh -c '(sleep 0.3; echo b) & echo a'";
    assert_eq!(
        sandbox.text(&format!("{ENCRYPT} --command -- {late} | mpkc decrypt -i bob.key")),
        "a\nb\n"
    );
    sandbox.fails(&format!("{ENCRYPT} -o y --command -- true"), 1, "printed nothing");
}

#[test]
fn a_command_that_fails_leaves_the_old_file() {
    let sandbox = Sandbox::new();
    sandbox.write("x", "old");
    for (command, words) in [
        ("sh -c 'seq 500000; exit 3'", "exit status: 3"),
        ("sh -c 'echo half; kill -9 $$'", "SIGKILL"),
        ("sh -c 'echo all; exec >&-; sleep 0.3; exit 4'", "exit status: 4"),
        ("sh -c 'yes & exit 5'", "exit status: 5"),
        ("'seq 3'", "could not be run"),
    ] {
        sandbox.fails(&format!("{ENCRYPT} -f -o x --command -- {command}"), 1, words);
        assert_eq!(sandbox.read("x"), b"old");
    }
}

#[test]
fn what_a_failed_command_sent_to_a_pipe_never_verifies() {
    let sandbox = Sandbox::new();
    for options in ["", "-z", "--armor", "--parity 5", "--sign -i alice.key"] {
        for len in [0, 16 << 10, 5 << 20] {
            let command = format!("sh -c 'head -c {len} /dev/urandom; exit 1'");
            sandbox.run(&format!("{ENCRYPT} {options} --command -- {command} > x")).exits(1);
            sandbox.run("mpkc verify -i bob.key x").exits(4);
        }
    }
}

#[test]
fn the_command_does_not_start_if_mpkc_refuses() {
    let sandbox = Sandbox::new();
    for (arguments, code, words) in [
        ("-o note --command -- touch ran", 1, "already exists"),
        ("-o x --command touch ran", 2, "needs --"),
        ("-o x note --command -- touch ran", 2, "takes no file"),
        ("-o x --command", 2, "needs --"),
        ("--dry-run --command -- touch ran", 2, "cannot be used with"),
    ] {
        sandbox.fails(&format!("{ENCRYPT} {arguments}"), code, words);
    }
}

#[test]
fn the_command_ends_when_mpkc_fails_or_is_stopped() {
    let sandbox = Sandbox::new();
    let stubborn =
        r#"sh -c 'trap "" TERM PIPE; echo $$ > pid; seq 200000; exec sleep 600' 2>/dev/null"#;
    // The write fails only once the command has given output, and so has set its trap.
    sandbox.run(&format!("ulimit -f 100; {ENCRYPT} -o x --command -- {stubborn}")).exits(1);
    assert_ends(&sandbox);
    // This one answers the signal with status 0, and leaves a child that ignores it.
    sandbox.ok(&format!(
        r#"rm pid; {ENCRYPT} -o x --command -- sh -c 'trap "" TERM; sleep 600 & trap "exit 0" TERM; echo $! > pid; wait' &
        until [ -s pid ]; do sleep 0.05; done; kill $!; wait $! 2>/dev/null; [ $? = 143 ] && [ ! -e x ]"#
    ));
    assert_ends(&sandbox);
}

#[test]
fn the_command_can_ask_at_the_terminal() {
    let sandbox = Sandbox::new();
    let asks = "sh -c 'echo Password: >&2; head -1 /dev/tty'";
    Pty::start(&sandbox, &format!("{ENCRYPT} -o x --command -- {asks}"))
        .answer("Password:", "sesame")
        .exits(0);
    assert_eq!(sandbox.text("mpkc decrypt -i bob.key x -o -"), "sesame\n");
}

#[test]
fn the_hint_for_a_directory_as_output_names_a_file_in_it() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir d");
    sandbox.fails(&format!("{ENCRYPT} -o d/ --command -- echo a"), 1, "-o d/NAME");
    sandbox.ok(&format!("{ENCRYPT} -o d/NAME --command -- echo a"));
}

#[test]
fn a_program_that_exits_with_0_on_a_group_signal_completes_no_output() {
    let sandbox = Sandbox::new();
    sandbox.write("dump", "trap 'exit 0' TERM; echo row; kill -TERM 0; while :; do echo row; done");
    let encrypt = "taskset -c 0 setsid -w mpkc encrypt -t bob.pub";
    sandbox.ok(&format!(
        "cp note.mpkc old; for n in {{1..25}}; do
            {encrypt} -f -o note.mpkc --command -- sh dump && exit 1
            {encrypt} --command -- sh dump > stream && exit 1
            cmp old note.mpkc && ! mpkc verify -i bob.key stream || exit 1
        done 2> log"
    ));
}
