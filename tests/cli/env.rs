//! `mpkc env`

use std::os::unix::process::ExitStatusExt;

use crate::age::with_keys;
use crate::pty::Pty;
use crate::sandbox::Sandbox;
use crate::support::*;

const BOB: &str = "export MPKC_IDENTITY=$PWD/bob.key;";

/// Holds `text` in `e.mpkc`, for bob.
fn with_env(text: &str) -> Sandbox {
    let sandbox = with_keys();
    sandbox.write("e", text);
    sandbox.ok("mpkc encrypt -t bob.pub e; rm e");
    sandbox
}

fn content(sandbox: &Sandbox) -> String {
    sandbox.text("mpkc decrypt -i bob.key < e.mpkc")
}

#[test]
fn run_adds_the_variables_and_later_files_win() {
    let sandbox = with_env("A=first\nPW=p$ss w0rd `id`\n");
    sandbox.ok("echo A=second | mpkc encrypt -t classic.pub -o later.age");
    let run = "A=0 PW=0 KEPT=1 mpkc env run -i bob.key e.mpkc later.age -i classic --";
    assert_eq!(sandbox.text(&format!("{run} printenv A PW KEPT")), "second\np$ss w0rd `id`\n1\n");
    assert_eq!(sandbox.text(&format!("{run} echo '$A' -q --help")), "$A -q --help\n");
    assert_eq!(sandbox.text(&format!("{run} grep -c -e '-----BEGIN MPKC' bob.pub")), "1\n");
}

#[test]
fn mpkc_becomes_the_command_and_leaves_it_none_of_its_own_settings() {
    let sandbox = with_env("A=1\n");
    let run = "mpkc env run -i bob.key e.mpkc --";
    sandbox.run(&format!("echo in | {run} sh -c 'cat; exit 42'")).exits(42).prints(b"in\n");
    sandbox.ok(&format!("exec {run} sh -c \"test \\$\\$ = $$\""));
    let killed = sandbox.command(&[], &format!("exec {run} sh -c 'kill $$'")).status();
    assert_eq!(killed.unwrap().signal(), Some(15));

    let state = "grep -hE 'Sig(Ign|Blk)|core' /proc/self/status /proc/self/limits";
    for start in ["ulimit -Sc hard;", "ulimit -c 0; trap '' HUP INT XFSZ;", "ulimit -f 999;"] {
        let direct = sandbox.text(&format!("{start} {state}"));
        assert_eq!(sandbox.text(&format!("{start} {run} {state}")), direct);
    }
    sandbox.fails(&format!("{run} no-such"), 127, "no-such");
    sandbox.fails(&format!("{run} ./note"), 126, "Permission denied");
    sandbox.fails(&format!("{run} /"), 126, "cannot run");
}

#[test]
fn nothing_runs_unless_every_file_is_authentic_and_readable() {
    let sandbox = with_env("A=1\n");
    sandbox.ok("seq -f 'V%g=1' 9000 | mpkc encrypt -t bob.pub | head -c -1 > cut.mpkc");
    sandbox.ok("printf 'A=1\\nhunter2\\n' | mpkc encrypt -t bob.pub -o bad.mpkc");
    sandbox.ok("yes A=1 | head -c 5M | mpkc encrypt -t bob.pub -z -o large.mpkc; :");
    sandbox.ok("echo A=1 | mpkc encrypt -t alice.pub -o other.mpkc");
    for (rest, code, words) in [
        ("cut.mpkc", 4, "cut.mpkc"),
        ("bad.mpkc", 4, "line 2"),
        ("large.mpkc", 4, "4 MiB"),
        ("tree.mpkc", 4, "not text"),
        ("other.mpkc", 3, "other.mpkc"),
        ("absent.mpkc", 1, "absent.mpkc"),
        ("--from alice.pub", 5, "not signed"),
    ] {
        let ran =
            sandbox.fails(&format!("{BOB} mpkc env run e.mpkc {rest} -- touch ran"), code, words);
        assert!(!ran.stderr.contains("hunter2"));
    }
    for command in ["get", "set", "unset"] {
        sandbox
            .fails(&format!("{BOB} mpkc env {command} bad.mpkc A <<< 2"), 4, "line 2")
            .prints(b"");
    }
}

#[test]
fn a_value_comes_back_as_it_was_set() {
    let sandbox = with_env("");
    for value in ["plain", " p$ss 'w0rd' \"\\n\" # é ", "one\r\ntwo\n\n", "\u{feff}\\"] {
        sandbox.write("value", format!("{value}\n"));
        sandbox.ok(&format!("{BOB} mpkc env set e.mpkc V < value"));
        sandbox.ok(&format!("{BOB} mpkc env get e.mpkc V | cmp - value"));
        sandbox.ok(&format!("{BOB} mpkc env run e.mpkc -- printenv V | cmp - value"));
    }
    sandbox.fails(&format!("{BOB} mpkc env get e.mpkc v"), 1, "no variable v").prints(b"");
}

#[test]
fn set_and_unset_change_only_their_variable() {
    let sandbox = with_env("# top\r\nexport A = 1 # one\r\nB=2\r\n");
    sandbox.ok(&format!("{BOB} mpkc rekey --me -z --parity 5 e.mpkc; chmod 640 e.mpkc"));
    let settings = || sandbox.text(r#"mpkc inspect --json e.mpkc | sed 's/"size":[0-9]*//'"#);
    let before = (settings(), 0o640, sandbox.names());
    sandbox.ok(&format!("{BOB} printf 'x y\\r\\n' | mpkc env set e.mpkc A"));
    sandbox.ok(&format!("{BOB} printf 3 | mpkc env set e.mpkc C; mpkc env unset e.mpkc B"));
    assert_eq!(content(&sandbox), "# top\r\nexport A = 'x y' # one\r\nC=3\r\n");
    assert_eq!((settings(), sandbox.mode("e.mpkc"), sandbox.names()), before);

    let bytes = sandbox.read("e.mpkc");
    sandbox.ok(&format!("{BOB} echo 3 | mpkc env set e.mpkc C"));
    sandbox.run(&format!("{BOB} mpkc env unset e.mpkc B")).exits(0).says("no variable B");
    assert_eq!(sandbox.read("e.mpkc"), bytes);
}

#[test]
fn only_set_creates_a_file() {
    let sandbox = with_keys();
    for (name, key) in
        [("a.mpkc", "-i bob.key"), ("b.age", "-i classic"), ("c.mpkc", "--passphrase-file pw")]
    {
        sandbox.fails(&format!("mpkc env unset {key} {name} A"), 1, "No such file");
        sandbox.ok(&format!("echo 1 | mpkc env set {key} {name} A"));
        assert_eq!(sandbox.text(&format!("mpkc decrypt {key} < {name}")), "A=1\n");
    }
}

#[test]
fn a_mistaken_value_is_refused_and_not_repeated() {
    let sandbox = with_env("A=1\n");
    for (line, code, words) in [
        ("mpkc env set e.mpkc A=hunter2", 2, "`ps`"),
        ("mpkc env set e.mpkc A hunter2", 2, "`ps`"),
        ("mpkc env set A=hunter2", 2, "NAME"),
        ("echo 1 | mpkc env set A=hunter2 .env.mpkc", 2, "the file comes first"),
        ("mpkc env get e.mpkc A=hunter2", 2, "`ps`"),
        ("mpkc env set e.mpkc 'A hunter2'", 2, "not the name"),
        (": | mpkc env set e.mpkc A", 1, "--force"),
        ("echo | mpkc env set e.mpkc A", 1, "--force"),
        ("printf 'hunter2\\0' | mpkc env set e.mpkc A", 4, "NUL"),
        ("mpkc env set -i - e.mpkc A < bob.key", 2, "one stream"),
        ("echo 2 | mpkc env set -i alice.key e.mpkc A", 3, "e.mpkc"),
    ] {
        assert!(!sandbox.fails(&format!("{BOB} {line}"), code, words).stderr.contains("hunter2"));
    }
    assert_eq!(content(&sandbox), "A=1\n");
    sandbox.ok(&format!("{BOB} : | mpkc env set --force e.mpkc A"));
    assert_eq!(content(&sandbox), "A=\n");
}

#[test]
fn force_never_changes_who_can_read() {
    let sandbox = with_env("A=1\n");
    let bytes = sandbox.read("e.mpkc");
    for list in ["alice.pub bob.pub", "alice.pub"] {
        sandbox.ok(&format!("cat {list} > .mpkc-recipients"));
        for command in ["set", "unset"] {
            let ran =
                sandbox.fails(&format!("{BOB} mpkc env {command} -f e.mpkc A <<< 2"), 2, "e.mpkc");
            assert!(!ran.stderr.contains("--force"), "{}", ran.stderr);
        }
    }
    assert_eq!(sandbox.read("e.mpkc"), bytes);
}

#[test]
fn the_prompt_hides_the_value_and_takes_no_part_of_a_longer_paste() {
    let sandbox = with_env("");
    let line = "mpkc env set -i bob-protected.key e.mpkc A";
    let asked = || Pty::start(&sandbox, line).answer("Passphrase", PASSPHRASE);
    assert!(!asked().answer("Value of A", "hunter2").exits(0).contains("hunter2"));
    assert!(asked().expect("Value of A").send("one\rtwo").exits(2).contains("several lines"));
    assert_eq!(content(&sandbox), "A=hunter2\n");
}

#[test]
fn parallel_changes_take_turns() {
    let line = "export MPKC_IDENTITY=bob.key
        seq 30 | xargs -P 30 -I {} sh -c 'echo {} | mpkc env set .env.mpkc V{}'; mpkc decrypt < .env.mpkc | wc -l";
    assert_eq!(Sandbox::new().text(line), "30\n");
}

#[test]
fn inherited_signal_dispositions_do_not_break_children() {
    let sandbox = Sandbox::new();
    sandbox
        .ok("env --ignore-signal=CHLD mpkc encrypt -t bob.pub -o .env.mpkc --command -- echo A=1");
    for (option, is_ignored) in [("--ignore-signal=PIPE", true), ("--default-signal=PIPE", false)] {
        let line = format!(
            "env {option} mpkc env run -i bob.key .env.mpkc -- sed -n 's/SigIgn:.//p' /proc/self/status"
        );
        let mask = u64::from_str_radix(sandbox.text(&line).trim(), 16).unwrap();
        assert_eq!(mask >> (libc::SIGPIPE - 1) & 1 == 1, is_ignored);
    }
}

#[test]
fn edit_does_not_save_a_dotenv_file_that_no_longer_parses() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "toggle",
        "if grep -q open \"$1\"; then echo A=2; else echo \"A='open\"; fi > new; cp new \"$1\"",
    );
    let setup = "export MPKC_IDENTITY=bob.key EDITOR='sh toggle';";
    sandbox.ok(&format!("{setup} mpkc env set .env.mpkc A <<< 1"));
    sandbox
        .run(&format!("{setup} mpkc edit .env.mpkc"))
        .exits(1)
        .says("never closed")
        .says(".env.edit-1.mpkc");
    assert_eq!(sandbox.text(&format!("{setup} mpkc env get .env.mpkc A")), "1\n");

    let terminal = crate::pty::Pty::start(&sandbox, &format!("{setup} mpkc edit .env.mpkc"));
    terminal.answer("Edit it again?", "").exits(0);
    assert_eq!(sandbox.text(&format!("{setup} mpkc env get .env.mpkc A")), "2\n");
}

#[test]
fn a_missing_identity_file_names_its_variable() {
    Sandbox::new().fails(
        "MPKC_IDENTITY=gone.key mpkc env get note.mpkc A",
        1,
        "MPKC_IDENTITY names no existing file",
    );
}
