//! The main job, and what surrounds it.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use serde_json::{Value, json};

use crate::sandbox::Sandbox;
use crate::support::*;

#[test]
fn keygen_encrypt_decrypt() {
    let (sandbox, content) = (Sandbox::empty(), pattern(5 * BATCH + 1));
    sandbox.write("report.pdf", &content);
    assert!(sandbox.text("mpkc keygen bob").starts_with("SHA256:"));
    assert_eq!(sandbox.ok("mpkc encrypt --to bob.pub report.pdf && rm report.pdf && mpkc decrypt -i bob.key report.pdf.mpkc"), b"");
    assert!(sandbox.read("report.pdf") == content);
    assert_eq!(
        ["bob.key", "bob.pub", "report.pdf.mpkc", "report.pdf"].map(|name| sandbox.mode(name)),
        [0o600, 0o644, 0o644, 0o600]
    );
    assert_eq!(sandbox.names().len(), 4);
}

#[test]
fn pipes_aliases_and_flags_after_names() {
    let (sandbox, content) = (Sandbox::new(), pattern(9 * BATCH + 3));
    sandbox.write("data", &content);
    for line in [
        "cat data | mpkc encrypt -t bob.pub | mpkc decrypt -i bob.key",
        "mpkc encrypt data -o - -r bob.pub --threads 1 | mpkc decrypt - --key bob.key --threads 8",
        "mpkc encrypt -a -R <(cat bob.pub) < data | mpkc decrypt --armor -i <(cat bob.key) -o /dev/stdout",
        "mpkc encrypt -t - data --no-sync -o x < bob.pub && mpkc decrypt -q -i - x -o - < bob.key",
    ] {
        assert!(sandbox.ok(line) == content, "{line}");
    }
}

#[test]
fn inputs_that_are_partly_read_or_report_no_size() {
    let sandbox = Sandbox::new();
    let round_trip = "mpkc encrypt -t bob.pub | mpkc decrypt -i bob.key";
    assert_eq!(sandbox.ok(&format!("{{ read -n 5; {round_trip}; }} < note")), &NOTE[5..]);
    assert_eq!(
        sandbox.ok(&format!("({round_trip}) < /proc/version")),
        std::fs::read("/proc/version").unwrap()
    );
    sandbox.ok("echo first > log; mpkc decrypt -i bob.key note.mpkc -o - >> log");
    assert_eq!(sandbox.read("log"), [b"first\n", NOTE].concat());
}

#[test]
fn several_files_succeed_or_fail_alone() {
    let sandbox = Sandbox::new();
    sandbox.ok("cp note a; cp note b; mpkc encrypt -t bob.pub a b; rm a b; echo junk > c.mpkc");
    let ran = sandbox.run("mpkc decrypt -i bob.key a.mpkc c.mpkc missing.mpkc b.mpkc").exits(4);
    assert_eq!(ran.says("c.mpkc: ").says("missing.mpkc: ").stderr.lines().count(), 4);
    assert_eq!([sandbox.read("a"), sandbox.read("b")], [NOTE; 2]);
    sandbox.fails("mpkc decrypt -i bob.key a.mpkc b.mpkc -o both", 2, "several inputs");
}

#[test]
fn names_need_not_be_utf8() {
    let sandbox = Sandbox::new();
    sandbox.ok(r"n=$'caf\xe9'; mv note $n; mpkc encrypt -t bob.pub $n; rm $n; mpkc decrypt -i bob.key $n.mpkc");
    assert_eq!(sandbox.read(OsStr::from_bytes(b"caf\xe9")), NOTE);
}

#[test]
fn team_files_and_several_identities() {
    let sandbox = Sandbox::new();
    sandbox.ok("mpkc keygen carol; cat alice.pub bob.pub alice.pub > team.pub; mpkc encrypt -t team.pub -t bob.pub note -o x");
    assert!(sandbox.text("mpkc inspect x").contains("2 recipients"));
    for identities in [
        "-i alice.key",
        "-i carol.key -i bob.key",
        "-i <(cat carol.key bob.key)",
        "-i bob-protected.key -i alice.key",
    ] {
        assert_eq!(sandbox.ok(&format!("mpkc decrypt {identities} < x")), NOTE);
    }
    sandbox.fails("mpkc decrypt -i carol.key < x", 3, "tried carol.key");
}

#[test]
fn passphrase_files() {
    let sandbox = Sandbox::new();
    sandbox.write("decomposed", "cafe\u{301} au lait\r\n");
    sandbox.write("spaced", "café au lait \n");
    assert_eq!(
        sandbox.ok("mpkc decrypt --passphrase-file decomposed < note-passphrase.mpkc"),
        NOTE
    );
    sandbox.ok("mpkc encrypt --passphrase-file spaced note -o x");
    sandbox.fails("mpkc decrypt --passphrase-file pw x -o y", 3, "wrong passphrase");
    assert_eq!(sandbox.ok("mpkc decrypt -p --passphrase-file <(cat spaced) < x"), NOTE);

    // A pipe gives its passphrase once, for all files.
    sandbox.ok("mpkc verify --passphrase-file <(cat pw) note-passphrase.mpkc note-passphrase.mpkc");
    sandbox.ok(
        "mpkc verify -i bob-protected.key --key-passphrase-file <(cat pw) note.mpkc note-both.mpkc",
    );
    sandbox.fails("mpkc encrypt --passphrase-file bob.key note -o y", 2, "not a passphrase");
    sandbox.fails("mpkc encrypt --passphrase-file /dev/null note -o y", 2, "empty");
}

#[test]
fn a_file_for_the_users_key_does_not_pass_as_their_passphrase_backup() {
    let sandbox = Sandbox::new();
    for command in [
        "decrypt -p",
        "decrypt --passphrase-file pw",
        "verify -p",
        "rekey -t bob.pub --passphrase-file pw",
    ] {
        sandbox
            .fails(&format!("mpkc {command} -i bob.key - < note.mpkc"), 3, "encrypted to a key")
            .prints(b"");
    }
}

#[test]
fn what_powershell_and_email_leave() {
    let sandbox = Sandbox::new();
    let last = |forms: Vec<forms::Form>, name: &str| {
        forms.into_iter().find(|(form, _)| form == name).unwrap().1
    };
    for form in [
        "clean, UTF-16LE, CRLF",
        "quoted twice, UTF-8, LF",
        "joined with spaces, UTF-8, LF",
        "indented, UTF-8 with a mark, CR",
    ] {
        for name in ["bob.pub", "bob-protected.key", "note-armored.mpkc"] {
            sandbox.write(name, last(forms::pasted(&vector_text(name)), form));
        }
        sandbox.write("pw", last(forms::saved("café au lait\n"), form.split_once(", ").unwrap().1));
        let decrypt = "mpkc decrypt -i bob-protected.key --key-passphrase-file pw";
        assert_eq!(sandbox.ok(&format!("{decrypt} < note-armored.mpkc")), NOTE);
        assert_eq!(sandbox.ok(&format!("mpkc encrypt -t bob.pub < note | {decrypt}")), NOTE);
    }
    sandbox.write("x", last(forms::pasted(&vector_text("bob.pub")), "in a chat, UTF-8, LF"));
    sandbox.fails("mpkc encrypt -t x < note", 1, "does not start the line");
    let redirected: String = vector("note.mpkc").into_iter().map(char::from).collect();
    sandbox.write("x", last(forms::saved(&redirected), "UTF-16LE, CRLF"));
    sandbox
        .fails("mpkc decrypt -i bob.key < x", 4, "text conversion")
        .says("-o FILE")
        .says("--armor");
}

#[test]
fn verify_reports_and_writes_nothing() {
    let sandbox = Sandbox::new();
    let before = sandbox.names();
    assert_eq!(
        sandbox.text("mpkc verify -i bob.key note.mpkc"),
        "note.mpkc: OK, 14 B, not signed\n"
    );
    assert_eq!(sandbox.text("mpkc verify -q -i bob.key tree.mpkc"), "");
    sandbox.fails("mpkc verify -i bob.key bad-no-last-chunk.mpkc", 4, "truncated").prints(b"");
    assert_eq!(sandbox.names(), before);
}

#[test]
fn inspect_as_json() {
    let sandbox = Sandbox::new();
    let lines = sandbox.text("mpkc inspect --json note-both.mpkc bob-protected.key - note-passphrase.mpkc < <(cat alice.pub bob.pub)");
    let found: Vec<Value> = lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let key = |fingerprint, private| json!({"fingerprint": fingerprint, "private": private, "protected": private});
    assert_eq!(
        found[..3],
        [
            json!({
                "file": "note-both.mpkc", "type": "encrypted", "version": 1, "size": 3123, "armored": false, "signed": false,
                "directory": false, "compressed": false, "padded": false,
                "protection": "keys", "recipients": 2, "unknown_stanzas": 1,
                "records_readers": false, "argon2": null,
                "parity": null,
            }),
            json!({"file": "bob-protected.key", "type": "private-key", "keys": [key(BOB, true)]}),
            json!({"file": "-", "type": "public-key", "keys": [key(ALICE, false), key(BOB, false)]}),
        ]
    );
    assert!(found[3]["protection"] == "passphrase" && found[3]["argon2"]["memory_kib"].is_u64());
    for (name, words) in [
        ("note-armored", "armored"),
        ("note-signed", "a file, signed"),
        ("tree", "a directory"),
        ("note-matrix-only", "insecure"),
    ] {
        assert!(sandbox.text(&format!("mpkc inspect {name}.mpkc")).contains(words));
    }
    sandbox.fails("mpkc inspect note", 4, "not an mpkc");
}

#[test]
fn help_completions_and_man_pages() {
    let sandbox = Sandbox::empty();
    sandbox.ok("mpkc man --dir man");
    let pages: Vec<_> = sandbox
        .text("ls man")
        .lines()
        .map(|page| page.trim_end_matches(".1").replace('-', " "))
        .collect();
    assert_eq!(pages.len(), 35);
    for command in pages {
        let help = sandbox.text(&format!("{command} --help"));
        assert!(
            help.split_once("Example").is_some_and(|(_, example)| example.contains(&command)),
            "{command}"
        );
        assert!(sandbox.text(&command.replacen("mpkc", "mpkc man", 1)).contains(".TH"));
    }
    for command in ["encrypt", "decrypt", "edit", "verify", "list", "salvage", "rekey"] {
        let help = sandbox.text(&format!("mpkc {command} -h"));
        assert!(sandbox.text("mpkc -h").contains(help.lines().next().unwrap()), "{help}");
    }
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        assert!(sandbox.text(&format!("mpkc completions {shell}")).contains("drop-signature"));
    }
    sandbox.ok("mpkc completions bash | bash -n");
}

#[test]
fn a_secret_never_comes_out_of_the_data_stream() {
    let sandbox = Sandbox::new();
    for line in [
        "cat pw note | mpkc encrypt --passphrase-file /dev/stdin",
        "cat pw note | mpkc encrypt --passphrase-file /proc/self/fd/0",
        "mpkc encrypt --passphrase-file - < note",
        "mpkc encrypt --to - < bob.pub",
        "mpkc rekey --passphrase-file - --new-passphrase-file - note-passphrase.mpkc < pw",
        "mpkc key passphrase -i bob.key --key-passphrase-file - --new-passphrase-file - < pw",
    ] {
        sandbox.fails(line, 2, "cannot carry both").prints(b"");
    }
    let own_key = "mpkc encrypt --to bob.pub < bob.pub | mpkc decrypt -i bob.key";
    assert_eq!(sandbox.ok(own_key), vector("bob.pub"));
}
