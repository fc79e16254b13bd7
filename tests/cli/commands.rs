//! Secrets that come from commands.

use crate::pty::Pty;
use crate::sandbox::Sandbox;
use crate::support::*;

/// Each variable, a command that suits it, and work that needs it.
const USES: [(&str, &str, &str); 3] = [
    ("MPKC_IDENTITY_COMMAND", "cat bob.key", "decrypt note.mpkc"),
    ("MPKC_KEY_PASSPHRASE_COMMAND", "cat pw note", "decrypt -i bob-protected.key note.mpkc"),
    ("MPKC_PASSPHRASE_COMMAND", "iconv -f utf8 -t utf16 pw", "decrypt -p note-passphrase.mpkc"),
];

#[test]
fn a_command_runs_once_with_no_input_and_none_of_the_variables() {
    for (variable, command, work) in USES {
        let sandbox = Sandbox::new();
        let work = work.replace("decrypt", "verify");
        let file = work.rsplit(' ').next().unwrap();
        let line = format!("{{ cat; env | grep _COMMAND=; echo ran; }} >> log; {command}");
        sandbox.ok(&format!("export {variable}='{line}'; mpkc {work} {file} - < {file}"));
        assert_eq!(sandbox.read("log"), b"ran\n");
    }
}

#[test]
fn a_command_that_fails_is_named_by_its_variable_alone() {
    let sandbox = Sandbox::new();
    for (variable, command, work) in USES {
        for line in [
            format!("echo hunter2; {command}; false"),
            ": hunter2".into(),
            "echo".into(),
            "yes hunter2".into(),
        ] {
            let ran =
                sandbox.fails(&format!("{variable}='{line}' mpkc {work} -o out"), 1, variable);
            assert!(!ran.stderr.contains("hunter2"));
        }
    }
    for secret in ["$(cat bob.key)", "$(base64 -w0 bob.key)"] {
        sandbox.fails(
            &format!(r#"MPKC_IDENTITY_COMMAND="{secret}" mpkc verify note.mpkc"#),
            1,
            "holds a secret",
        );
    }
    sandbox.fails("MPKC_PASSPHRASE_COMMAND=false mpkc encrypt -p < note", 1, "failed").prints(b"");
}

#[test]
fn a_flag_comes_first_and_nothing_runs_unless_it_is_needed() {
    let sandbox = Sandbox::new();
    let all = USES.map(|(variable, ..)| format!("export {variable}='touch ran';")).concat();
    for line in [
        "mpkc verify --passphrase-file pw note-passphrase.mpkc",
        "mpkc verify -i bob-protected.key --key-passphrase-file pw --from alice.pub note-signed.mpkc",
        "MPKC_IDENTITY=bob.key mpkc key public",
        "mpkc encrypt -t bob.pub < note; mpkc inspect bob.pub; mpkc keygen carol; mpkc contact list",
    ] {
        sandbox.ok(&format!("{all} {line}"));
    }
    sandbox.fails(&format!("{all} mpkc encrypt < note"), 2, "no recipient");
    sandbox.fails(&format!("{all} mpkc key passphrase -i bob.key"), 2, "--new-passphrase-file");
    sandbox.fails(&format!("{all} mpkc key passphrase --remove"), 2, "no file to change");
    sandbox.fails(&format!("{all} mpkc rekey -i bob.key -p note.mpkc"), 2, "--new-passphrase-file");
    assert!(!sandbox.path("ran").exists());
}

#[test]
fn a_file_for_keys_does_not_pass_for_one_under_the_commands_passphrase() {
    let sandbox = Sandbox::new();
    let set = "export MPKC_PASSPHRASE_COMMAND='cat pw' MPKC_IDENTITY=bob.key;";
    assert_eq!(sandbox.ok(&format!("{set} mpkc encrypt -p < note | mpkc decrypt -p")), NOTE);
    sandbox
        .run(&format!("{set} mpkc decrypt < note.mpkc"))
        .exits(0)
        .says("anyone could have written it");
    sandbox.fails(&format!("{set} mpkc decrypt -p < note.mpkc"), 3, "encrypted to a key");
}

#[test]
fn a_command_can_prompt() {
    let sandbox = Sandbox::new();
    let line = "MPKC_PASSPHRASE_COMMAND='echo Vault: >&2; head -1 /dev/tty' mpkc decrypt -p < note-passphrase.mpkc";
    Pty::start(&sandbox, line).answer("Vault:", PASSPHRASE).expect("Meet at noon.").exits(0);
}

#[test]
fn gpg_is_told_which_terminal_to_ask_on() {
    let sandbox = Sandbox::new();
    // pinentry runs in the agent's session, where /dev/tty is no terminal.
    let ask = r#"export MPKC_PASSPHRASE_COMMAND='cat; setsid -w sh -c "echo Vault: > $GPG_TTY; head -1 $GPG_TTY"';"#;
    for setup in ["", "export GPG_TTY='not a tty';"] {
        let line = format!("{ask} {setup} mpkc decrypt -p < note-passphrase.mpkc > out 2> log");
        Pty::start(&sandbox, &line).answer("Vault:", PASSPHRASE).exits(0);
        assert_eq!(sandbox.read("out"), NOTE);
    }
    let line = "GPG_TTY=/dev/null MPKC_IDENTITY_COMMAND='echo $GPG_TTY >&2; cat bob.key' mpkc verify note.mpkc";
    Pty::start(&sandbox, line).expect("/dev/null").exits(0);
}

#[test]
fn what_a_command_leaves_running_is_not_waited_for() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkfifo gate");
    for (variable, command, work) in USES {
        // The agent ends only after mpkc has.
        let agent = "timeout 60 cat gate 2> /dev/null &";
        let run = format!("{variable}='{agent} {command}' mpkc {work} -o -");
        assert_eq!(sandbox.ok(&format!("{run} && timeout 60 sh -c ': > gate'")), NOTE);
    }
}
