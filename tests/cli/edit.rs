//! `mpkc edit`: the job itself. Shell scripts stand in for the editor.

use crate::age::with_keys;
use crate::pty::Pty;
use crate::sandbox::Sandbox;
use crate::support::*;

/// Adds a line to the file.
pub const APPEND: &str = r#"echo more >> "$1""#;
pub const EDITED: &[u8] = b"Meet at noon.\nmore\n";

/// Writes an editor that runs `script`, and gives the start of a line that uses it, as bob.
pub fn editor(sandbox: &Sandbox, script: &str) -> String {
    sandbox.write("editor", format!("#!/bin/bash\n{script}\n"));
    format!("export EDITOR='bash {}' MPKC_IDENTITY=$PWD/bob.key;", sandbox.path("editor").display())
}

#[test]
fn all_settings_of_a_file_are_kept() {
    let sandbox = with_keys();
    let setup = editor(&sandbox, APPEND);
    for (options, key) in [
        ("-t bob.pub", "-i bob.key"),
        ("-t bob.pub -a -z", "-i bob-protected.key --key-passphrase-file pw"),
        ("-t bob.pub --pad --parity 10", "-i bob.key"),
        ("--passphrase-file pw", "--passphrase-file pw"),
        ("-t classic.pub -a", "-i classic"),
        ("-t ed25519.pub", "-i alice.key -i ed25519"),
    ] {
        sandbox.ok(&format!("rm -f x; mpkc encrypt {options} note -o x; chmod 640 x"));
        let settings = || sandbox.text(r#"mpkc inspect --json x | sed 's/"size":[0-9]*//'"#);
        let (before, names) = (settings(), sandbox.names());
        sandbox.ok(&format!("{setup} mpkc edit {key} x"));
        assert_eq!(sandbox.ok(&format!("mpkc decrypt {key} < x")), EDITED);
        assert_eq!((settings(), sandbox.mode("x"), sandbox.names()), (before, 0o640, names));
    }
}

#[test]
fn a_new_file_is_created_unless_nothing_was_written() {
    let sandbox = with_keys();
    let setup = editor(&sandbox, APPEND);
    for (name, options, key) in [
        ("a.mpkc", "", "-i bob.key"),
        ("b.mpkc", "-t alice.pub -a", "-i alice.key"),
        ("c.mpkc", "--passphrase-file pw", "--passphrase-file pw"),
        ("d.age", "-i classic", "-i classic"),
    ] {
        sandbox.ok(&format!("{setup} mpkc edit {name} {options}"));
        assert_eq!(sandbox.text(&format!("mpkc decrypt {key} < {name}")), "more\n");
    }
    sandbox.run(&format!("{setup} EDITOR=true mpkc edit e.mpkc")).exits(0).says("not created");
    assert!(!sandbox.path("e.mpkc").exists());
    sandbox.fails(&format!("{setup} mpkc edit e.mpkc -p --me"), 2, "either");
    sandbox.fails(&format!("{setup} mpkc edit e.mpkc --passphrase-file classic"), 2, "key file");
    sandbox.fails("EDITOR=true mpkc edit e.mpkc", 2, ".mpkc-recipients");
}

#[test]
fn a_typed_passphrase_is_asked_once_and_a_new_one_twice() {
    let sandbox = Sandbox::new();
    let setup = editor(&sandbox, APPEND);
    let new = Pty::start(&sandbox, &format!("{setup} mpkc edit -p x.mpkc"));
    new.answer("New passphrase", PASSPHRASE).answer("again", PASSPHRASE).exits(0);
    let again = Pty::start(&sandbox, &format!("{setup} mpkc edit x.mpkc"));
    again.answer("Passphrase for", PASSPHRASE).exits(0);
    assert_eq!(sandbox.text("mpkc decrypt --passphrase-file pw < x.mpkc"), "more\nmore\n");
}

#[test]
fn a_generated_passphrase_can_be_read_before_the_editor_covers_it() {
    let sandbox = Sandbox::new();
    let setup = editor(&sandbox, &format!("touch started; {APPEND}"));
    let new = Pty::start(&sandbox, &format!("{setup} mpkc edit -p x.mpkc"));
    let waiting = new.answer("New passphrase", "").expect("written it down");
    assert!(!sandbox.path("started").exists());
    waiting.send("\n").exits(0);
    assert!(sandbox.path("x.mpkc").exists());
}

#[test]
fn a_forgotten_ending_a_plain_file_and_a_letter_are_named() {
    let sandbox = Sandbox::new();
    let setup = editor(&sandbox, APPEND);
    sandbox.fails(&format!("{setup} mpkc edit note-armored"), 2, "mean note-armored.mpkc?");
    sandbox.fails(&format!("{setup} mpkc edit note"), 4, "`mpkc encrypt`");
    for letter in ["echo Hi; cat note-armored.mpkc", "cat note-armored.mpkc; echo Bye"] {
        let line = format!("{setup} {{ {letter}; }} > x; mpkc edit x");
        sandbox.run(&line).exits(1).says("other text around");
    }
}

#[test]
fn what_can_be_refused_is_refused_before_the_editor_starts() {
    let sandbox = with_keys();
    let setup = editor(&sandbox, "touch started");
    sandbox
        .ok("mkdir d; cp note d; mkfifo fifo; mpkc encrypt -t classic.pub d; head -c -1 note.mpkc > cut.mpkc");
    sandbox.ok(
        "cat note-armored.mpkc classic > both; mpkc encrypt -t bob.pub --parity 5 note -o p.mpkc",
    );
    for (rest, code, words) in [
        ("tree.mpkc", 2, "an archive"),
        ("d.tar.age -i classic", 2, "an archive"),
        ("d", 2, "regular file"),
        ("fifo", 2, "regular file"),
        ("-", 2, "regular file"),
        ("note", 4, "note"),
        ("cut.mpkc", 4, "cut.mpkc"),
        ("both", 1, "other text around"),
        ("note-signed.mpkc", 2, "--drop-signature"),
        ("note.mpkc -i alice.key", 3, "note.mpkc"),
        ("note.mpkc -p", 3, "encrypted to a key"),
        ("note.mpkc --from alice.pub", 5, "note.mpkc"),
        ("note.mpkc -f -t classic.pub", 2, "mpkc rekey"),
        ("p.mpkc -a", 2, "--parity"),
        ("no/such.mpkc", 1, "no/such.mpkc"),
        ("new.age -t age1demo1qqqqqqqqdpasmr", 1, "age-plugin-demo"),
    ] {
        sandbox.fails(&format!("{setup} mpkc edit {rest}"), code, words);
    }
    sandbox.ok("mkdir closed; cp note.mpkc closed; chmod 555 closed");
    let user = sandbox.as_ordinary_user();
    sandbox.fails(&format!("{user} {setup} mpkc edit closed/note.mpkc"), 1, "Permission denied");
    sandbox.ok("chmod 755 closed");
}

#[test]
fn a_signed_file_is_signed_again_or_left_unsigned() {
    let sandbox = Sandbox::new();
    let edit = format!("{} mpkc edit note-signed.mpkc", editor(&sandbox, APPEND));
    sandbox.ok(&format!("{edit} --sign --from alice.pub"));
    assert_eq!(sandbox.ok("mpkc decrypt -i bob.key --from bob.pub < note-signed.mpkc"), EDITED);
    sandbox.ok(&format!("{edit} --drop-signature"));
    sandbox.fails("mpkc verify -i bob.key --from bob.pub note-signed.mpkc", 5, "not signed");
}

#[test]
fn the_editor_is_selected_and_gets_the_name_as_one_argument() {
    let sandbox = Sandbox::new();
    let name = "-a $(touch run) `touch run`;'\"*.yaml";
    sandbox.write(format!("{name}.mpkc"), vector("note.mpkc"));
    sandbox
        .write("vi", "#!/bin/bash\nprintf '%s|' \"$TAG\" \"${@##*/}\" > seen; echo >> \"${!#}\"");
    sandbox.ok("chmod +x vi; cp vi 'my vi'; mkdir x=y; cp vi x=y/ed");
    for (variables, before) in [
        ("VISUAL= EDITOR=", "|"),
        ("VISUAL='vi --wait' EDITOR=false", "|--wait|"),
        (r#"VISUAL= EDITOR='TAG=x "./my vi" "a b"'"#, "x|a b|"),
        (r#"EDITOR="$PWD/my vi""#, "|"),
        ("EDITOR='true && vi'", "|"),
        ("EDITOR=$PWD/x=y/ed", "|"),
        ("EDITOR='TAG=x ./x=y/ed -f'", "x|-f|"),
        (r#"EDITOR='TAG="x ./y" vi'"#, "x ./y|"),
        ("EDITOR='exec vi'", "|"),
        ("EDITOR='command vi'", "|"),
        (r#"EDITOR='f() { vi "$@"; }; f'"#, "|"),
    ] {
        let line = format!("PATH=$PWD:$PATH {variables} mpkc edit -i bob.key -- -a*");
        Pty::start(&sandbox, &line).exits(0);
        assert_eq!(sandbox.text("cat seen; rm seen"), format!("{before}{name}|"));
    }
    assert!(!sandbox.path("run").exists());
}

#[test]
fn the_editor_gets_the_terminal_when_a_key_came_through_standard_input() {
    let sandbox = Sandbox::new();
    let setup = editor(&sandbox, r#"read -p Text: line; echo $line >> "$1""#);
    let line = format!("{setup} cat bob.key | mpkc edit -i - note.mpkc");
    Pty::start(&sandbox, &line).answer("Text:", "more").exits(0);
    assert_eq!(sandbox.ok("mpkc decrypt -i bob.key < note.mpkc"), EDITED);
}

#[test]
fn a_link_is_followed_and_an_editor_may_save_by_renaming() {
    let sandbox = Sandbox::new();
    let setup = editor(&sandbox, r#"mv "$1" "$1~"; { cat "$1~"; echo more; } > "$1""#);
    sandbox.ok("mkdir d; ln -s ../note.mpkc d/link");
    sandbox.ok(&format!("{setup} mpkc edit d/link; test -L d/link"));
    assert_eq!(sandbox.ok("mpkc decrypt -i bob.key < note.mpkc"), EDITED);
}

#[test]
fn unchanged_content_leaves_the_file_untouched() {
    let sandbox = Sandbox::new();
    let state = || (sandbox.read("note.mpkc"), sandbox.text("stat -c '%i %y' note.mpkc"));
    let before = state();
    sandbox.ok(&format!("{} mpkc edit note.mpkc", editor(&sandbox, r#"sleep 1; touch "$1""#)));
    let edit = "EDITOR=true mpkc edit -i bob.key note.mpkc";
    sandbox.run(&format!("{edit} -f -t bob.pub")).exits(0);
    // A busy machine may take more than a moment over any one run.
    assert!((0..20).any(|_| sandbox.run(edit).exits(0).stderr.contains("--wait")));
    assert_eq!(state(), before);
}

#[test]
fn a_pipe_never_becomes_keystrokes() {
    let sandbox = Sandbox::new();
    for editor in ["", "vi", "vim", "' nvim '", "/usr/bin/nano"] {
        // With the wrong key, any attempt to decrypt would give 3.
        let line = format!("echo xZZ9 | EDITOR={editor} mpkc edit -i alice.key note.mpkc");
        sandbox.fails(&line, 2, "needs a terminal");
    }
    sandbox.fails("mpkc edit -i /dev/stdin note.mpkc < bob.key", 2, "needs a terminal");
    let line = "mpkc edit -i bob.key note.mpkc <<< xZZ9";
    assert!(Pty::start(&sandbox, line).exits(2).contains("needs a terminal"));

    sandbox.ok("echo old | EDITOR='cp /dev/stdin' mpkc edit -i bob.key note.mpkc");
    sandbox.ok("EDITOR='sed -i s/old/new/' mpkc edit -i bob.key note.mpkc");
    assert_eq!(sandbox.text("mpkc decrypt -i bob.key < note.mpkc"), "new\n");
}

#[test]
fn vim_keeps_nothing_and_draws_into_no_log() {
    if needs::lacks(&["vim"]) {
        return;
    }
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir -p home/kept; ln -s $(type -P vim) linked");
    let settings = "set nocompatible viminfo='100,<50 undofile backup backupskip= \
                    undodir=~/kept backupdir=~/kept directory=~/kept";
    sandbox.write("home/.vimrc", settings);
    for (editor, keeps) in [("vim", false), ("./linked", false), ("'vim -N'", true)] {
        let line = format!("cp note.mpkc x; cat bob.key | EDITOR={editor} mpkc edit -i - x");
        let line = if keeps { line } else { line + " > log" };
        Pty::start(&sandbox, &line).expect("noon").send("ddinew\x1b:wq\r").exits(0);
        assert_eq!(sandbox.text("mpkc decrypt -i bob.key < x"), "new\n");
        assert_eq!(sandbox.text("grep -rl noon home log; :").is_empty(), !keeps, "{editor}");
    }
}

#[test]
fn losing_post_quantum_protection_is_named() {
    let sandbox = with_keys();
    let setup = editor(&sandbox, APPEND);
    sandbox.ok("mpkc encrypt --format age --passphrase-file pw note");
    let line = format!("{setup} mpkc edit note.age --passphrase-file pw -i classic -t classic.pub");
    sandbox.run(&line).exits(0).says("loses: post-quantum protection");
    sandbox.ok(&format!("{setup} mpkc edit note.age -i classic"));
}

#[test]
fn large_content_is_not_held_and_past_a_limit_needs_force() {
    let sandbox = Sandbox::new();
    let setup = editor(&sandbox, APPEND);
    sandbox.ok("head -c 1025M /dev/zero | mpkc encrypt -t bob.pub --level 1 -o bomb.mpkc");
    sandbox.fails(&format!("{setup} mpkc edit bomb.mpkc"), 4, "--force");

    sandbox.ok("head -c 48M /dev/zero | mpkc encrypt -t bob.pub -z -o large.mpkc");
    let setup = editor(&sandbox, &format!("{APPEND}; grep VmHWM /proc/$PPID/status"));
    let peak = sandbox.text(&format!("{setup} mpkc edit --threads 1 large.mpkc"));
    let kib: u32 = peak.split_whitespace().nth(1).unwrap().parse().unwrap();
    assert!(kib < 40 << 10, "{peak}");
    assert_eq!(sandbox.text("mpkc decrypt -i bob.key < large.mpkc | tail -c 5"), "more\n");
}
