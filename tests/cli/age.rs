//! age's files and keys. `.ci/age` runs the real age, ssh-keygen and a plugin beside these.

use std::io::Write;

use ::age::secrecy::ExposeSecret;
use serde_json::{Value, json};

use crate::pty::Pty;
use crate::sandbox::Sandbox;
use crate::support::*;

/// Also holds `classic` and `pq`, each with its `.pub`, and the tests' SSH keys.
#[allow(deprecated, reason = "the crate deprecates the classic keys that most people have")]
pub fn with_keys() -> Sandbox {
    let sandbox = Sandbox::new();
    let (classic, pq) = (::age::x25519::Identity::generate(), ::age::pq::Identity::generate());
    sandbox.write("classic", format!("# a comment\n{}\n", classic.to_string().expose_secret()));
    sandbox.write("classic.pub", format!("{}\n", classic.to_public()));
    sandbox.write("pq", pq.to_string().expose_secret());
    sandbox.write("pq.pub", pq.to_public().to_string());
    sandbox.ok(&format!("for k in ed25519 rsa ecdsa; do cp {0}/tests/age/keys/$k.pub .; cp {0}/tests/age/keys/$k.key $k; done", project().display()));
    sandbox
}

#[test]
fn each_kind_of_key_gets_an_age_file_and_opens_it() {
    let (sandbox, content) = (with_keys(), pattern(3 * BATCH + 1));
    sandbox.write("data", &content);
    for key in ["classic", "pq", "ed25519", "rsa"] {
        for to in [format!("{key}.pub"), format!("\"$(cat {key}.pub)\" -a")] {
            sandbox.ok(&format!("mpkc encrypt --to {to} data && rm data && mpkc decrypt -i bob.key -i {key} data.age"));
            sandbox.ok(&format!(
                "MPKC_IDENTITY_COMMAND='cat {key}' mpkc verify data.age; rm data.age"
            ));
            assert!(sandbox.read("data") == content && sandbox.mode("data") == 0o600);
        }
    }
    sandbox.ok("mpkc encrypt -t pq.pub data");
    assert_eq!(
        sandbox.ok("mpkc decrypt -i pq data.age --range 65535-65537"),
        content[65535..65538]
    );
    assert_eq!(
        sandbox.ok(
            "mpkc encrypt -a -t pq.pub < note | sed 's/^/> /' | tr '\\n' ' ' | mpkc decrypt -i pq"
        ),
        NOTE
    );
}

#[test]
fn the_closing_line_and_inspect_say_what_it_is() {
    let sandbox = with_keys();
    Pty::start(&sandbox, "mpkc encrypt -t ed25519.pub -t classic.pub note")
        .expect("to note.age")
        .expect("an age file, which is not post-quantum")
        .exits(0);
    assert!(
        Pty::start(&sandbox, "mpkc encrypt -t pq.pub note -o x")
            .exits(0)
            .ends_with("as an age file\r\n")
    );
    let found: Value =
        serde_json::from_slice(&sandbox.ok("mpkc inspect --json < <(cat x)")).unwrap();
    let expected = json!({
        "file": "-", "type": "age", "armored": false, "protection": "keys", "stanzas": ["mlkem768x25519"], "post_quantum": "yes", "size": null,
    });
    assert_eq!(found, expected);
    assert!(
        sandbox
            .text("mpkc inspect note.age")
            .contains("1 X25519, 1 ssh-ed25519\n  post-quantum: no")
    );
    sandbox.fails("mpkc verify note.age", 1, "-i ~/.ssh/id_ed25519");
    sandbox.fails("mpkc verify -i bob-protected.key note.age", 3, "-i ~/.ssh/id_ed25519");
    sandbox
        .fails("mpkc verify -i ed25519.pub note.age", 1, "this is a public key")
        .says("-i ed25519");
}

#[test]
fn what_the_format_cannot_do_is_refused() {
    let sandbox = with_keys();
    sandbox.ok("mpkc keygen; mpkc encrypt -t classic.pub note");
    for (line, code, words) in [
        ("encrypt -t classic.pub -t bob.pub < note", 2, "cannot be mixed"),
        ("encrypt -t classic.pub --me < note", 2, "cannot be mixed"),
        ("contact add x classic.pub bob.pub", 2, "cannot be mixed"),
        ("encrypt -t classic.pub -t pq.pub < note", 2, "post-quantum"),
        ("encrypt -t classic.pub -s < note", 2, "no --sign"),
        ("encrypt -t classic.pub --level 5 < note", 2, "no -z"),
        ("encrypt -t classic.pub --pad < note", 2, "no --pad"),
        ("encrypt -t classic.pub --insecure-matrix-only < note", 2, "no --insecure"),
        ("verify -i classic -p note.age", 3, "encrypted to a key"),
        ("verify -i classic --from alice.pub note.age", 5, "not signed"),
        ("verify -i bob.key --from classic.pub note.mpkc", 1, "cannot sign"),
        (
            "rekey -i classic --me note.age -f -o home/.config/mpkc/identity.key",
            1,
            "cannot be the output",
        ),
        ("verify -i <(sed 's/OPENSSH //' rsa) note.age", 1, "damaged"),
        ("key backup -i classic", 1, "takes mpkc keys"),
        ("salvage -i classic note.age -o x", 2, "has no salvage"),
    ] {
        sandbox.fails(&format!("mpkc {line}"), code, words).prints(b"");
    }
}

#[test]
fn the_stored_identity_is_in_use_beside_an_age_one() {
    let sandbox = with_keys();
    sandbox.ok("mpkc keygen");
    let line = "MPKC_IDENTITY=classic mpkc encrypt --me note -f -o home/.config/mpkc/identity.key";
    sandbox.fails(line, 1, "cannot be the output");
}

#[test]
fn a_list_of_ssh_keys_as_a_contact() {
    let sandbox = with_keys();
    sandbox.fails("mpkc encrypt -t ecdsa.pub < note", 1, "ecdsa.pub");
    sandbox
        .run("cat ecdsa.pub ed25519.pub rsa.pub | mpkc contact add carol -")
        .exits(0)
        .says("skipped");
    assert_eq!(sandbox.ok("mpkc encrypt -t carol < note | mpkc decrypt -i rsa"), NOTE);
    assert!(sandbox.text("mpkc inspect rsa.pub").contains("\n  ssh-rsa SHA256:"));
    sandbox.ok("cat rsa.pub bob.pub > mixed");
    for line in ["mpkc encrypt -t mixed < note", "mpkc inspect mixed"] {
        sandbox.fails(line, 1, "line 1").says("cannot share an output");
    }
}

#[test]
fn a_passphrase_is_used_as_typed() {
    let (sandbox, typed) = (with_keys(), "cafe\u{301}");
    let mut recipient = ::age::scrypt::Recipient::new(typed.into());
    recipient.set_work_factor(4);
    for (name, content) in [("x", NOTE.to_vec()), ("locked", sandbox.read("classic"))] {
        let encryptor = ::age::Encryptor::with_recipients([&recipient as _].into_iter()).unwrap();
        let mut writer = encryptor.wrap_output(Vec::new()).unwrap();
        writer.write_all(&content).unwrap();
        sandbox.write(name, writer.finish().unwrap());
    }
    Pty::start(&sandbox, "mpkc decrypt -p < x")
        .answer("Passphrase", typed)
        .expect("Meet at noon.")
        .exits(0);
    sandbox.fails("mpkc decrypt --passphrase-file <(echo café) < x", 3, "wrong passphrase");
    sandbox.ok("mpkc encrypt -t classic.pub note");
    let shown = Pty::start(&sandbox, "mpkc verify -i locked note.age note.age")
        .answer("for locked", typed)
        .exits(0);
    assert_eq!(shown.matches("Passphrase").count(), 1);
}

#[test]
fn a_directory_becomes_a_tar_file() {
    let sandbox = with_keys();
    sandbox.ok("mkdir d; cp note d; mpkc encrypt -t classic.pub d; rm -r d; mpkc decrypt -i classic d.tar.age");
    assert_eq!(
        sandbox.ok("tar -xOf d.tar; mpkc decrypt -i classic d.tar.age --only note; cat d/note"),
        NOTE.repeat(2)
    );
    assert!(sandbox.text("mpkc list -i classic d.tar.age").ends_with(" note\n"));
    sandbox.run("mpkc rekey -i classic -t bob.pub d.tar.age").exits(0);
    assert!(sandbox.text("mpkc list -i bob.key d.tar.mpkc").ends_with(" note\n"));
}

#[test]
fn rekey_between_the_formats() {
    let sandbox = with_keys();
    sandbox.ok("mpkc keygen; mpkc encrypt -t classic.pub note -o old.age");
    sandbox.run("mpkc rekey -i classic --me old.age").exits(0).says("old.age is still there");
    assert_eq!(
        sandbox.ok("mpkc decrypt < old.mpkc; mpkc decrypt -i classic < old.age"),
        NOTE.repeat(2)
    );
    sandbox.fails("MPKC_IDENTITY=classic mpkc rekey --me old.age", 1, "already exists");

    sandbox.fails("mpkc rekey -i classic -t rsa.pub old.age", 2, "lock you out");
    sandbox
        .ok("mpkc rekey -i classic -t rsa.pub -t classic.pub old.age; mpkc verify -i rsa old.age");

    let rekey = "mpkc rekey -i bob.key -t classic.pub blocks-note-padded.mpkc";
    sandbox.fails(rekey, 2, "-o");
    sandbox.run(&format!("{rekey} -o x")).exits(0).says("loses: post-quantum protection; padding");
    assert_eq!(sandbox.ok("mpkc decrypt -i classic < x"), NOTE);
}

#[test]
fn a_plugin_talks_to_the_terminal_and_a_missing_one_is_named() {
    let sandbox = with_keys();
    let recipient = "age1demo1qqqqqqqqdpasmr";
    sandbox
        .fails(&format!("mpkc encrypt -t {recipient} < note"), 1, "age-plugin-demo is not on PATH")
        .prints(b"");
    let script = r#"#!/bin/sh
        ask() { printf -- '-> %s\n%s\n' "$1" "$(printf "$2" | base64 | tr -d =)"; read line; read answer; }
        while read line && [ "$line" != '-> done' ]; do :; done; read line
        ask msg 'Touch \033it'; ask request-secret 'PIN:'; ask 'error internal' "got $answer"; printf -- '-> done\n\n'"#;
    sandbox.write("age-plugin-demo", script);
    let line =
        format!("chmod +x age-plugin-demo; PATH=$PWD:$PATH mpkc encrypt -t {recipient} < note > x");
    let shown = Pty::start(&sandbox, &line)
        .expect(r"Touch \u{1b}it")
        .answer("PIN: ", "123456")
        .expect("got MTIzNDU2")
        .exits(1);
    assert!(!shown.contains("123456"));
}

/// Puts the library tests' plugin on `PATH`, and writes its identity and a file for it.
fn with_plugin(sandbox: &Sandbox) -> &'static str {
    let plugin = project().join("tests/age/mock-plugin");
    sandbox.write("token", "AGE-PLUGIN-MOCK-1VFHKYS538TQ\n");
    sandbox.ok(&format!("mkdir bin; cp {} bin/age-plugin-mock", plugin.display()));
    sandbox.ok("mpkc encrypt -t classic.pub note -o other.age");
    "export PATH=$PWD/bin:$PATH;"
}

#[test]
fn a_plugin_that_cannot_start_is_not_taken_for_a_wrong_key() {
    let sandbox = with_keys();
    let path = with_plugin(&sandbox);
    sandbox.fails(&format!("{path} mpkc verify -i token other.age"), 3, "other.age");
    for (setup, cause) in [
        ("export TMPDIR=/no/such;", "no directory can be made in /no/such (TMPDIR)"),
        ("echo '#!/no/such/shell' > bin/age-plugin-mock;", "No such file"),
    ] {
        for work in ["verify -i token other.age", "encrypt -t age1mock1vfhkyddx3nw note"] {
            let words = format!("age-plugin-mock could not be started: {cause}");
            sandbox.fails(&format!("{path} {setup} mpkc {work}"), 1, &words);
        }
    }
}

#[test]
fn plugins_that_have_ended_are_reaped() {
    let sandbox = with_keys();
    let path = with_plugin(&sandbox);
    let count = "#!/bin/sh\ncat /proc/$PPID/task/*/children | wc -w >> $HOME.children";
    sandbox.ok("mv bin/age-plugin-mock bin/real; for n in {10..39}; do cp note $n; done");
    sandbox.write("bin/age-plugin-mock", format!("{count}\nexec real \"$@\""));
    sandbox
        .run(&format!("{path} chmod +x bin/*; mpkc encrypt -t age1mock1vfhkyddx3nw [1-3]?"))
        .exits(0);
    let counts = sandbox.text("cat home.children");
    let last: usize = counts.lines().nth(29).unwrap().parse().unwrap();
    assert!((1..15).contains(&last), "{counts}");
}

#[test]
fn every_command_refuses_a_sops_document() {
    let sandbox = with_keys();
    sandbox.ok("{ printf 'a: ENC[AES256_GCM,data:x]\\nsops:\\n  age:\\n  - enc: |\\n'
        mpkc encrypt -a -t classic.pub < note | sed 's/^/      /'; } | tee s.yaml > before");
    for command in
        ["rekey -t classic.pub", "verify", "decrypt -o out", "list", "edit -t classic.pub"]
    {
        let line = format!("EDITOR=true mpkc {command} -i classic s.yaml");
        sandbox.fails(&line, 2, "sops document").says("--command -- sops decrypt");
    }
    sandbox.fails("mpkc inspect s.yaml", 2, "sops document");
    sandbox.ok("cmp s.yaml before");
}

#[test]
fn rekey_removes_a_long_age_key_by_its_fingerprint() {
    let sandbox = with_keys();
    sandbox.write("second.pub", ::age::pq::Identity::generate().to_public().to_string());
    let json: Value =
        serde_json::from_slice(&sandbox.ok("mpkc inspect --json second.pub")).unwrap();
    let fingerprint = json["keys"][0]["fingerprint"].as_str().unwrap();
    assert!(fingerprint.starts_with("SHA256:"));
    sandbox.ok("mpkc encrypt -t pq.pub -t second.pub note -o x.age");
    let rekey = format!("mpkc rekey -i pq x.age --remove {fingerprint} -t pq.pub");
    sandbox.fails(&format!("{rekey} -t second.pub"), 2, "is to be removed");
    sandbox.ok(&rekey);
    let json: Value = serde_json::from_slice(&sandbox.ok("mpkc inspect --json x.age")).unwrap();
    assert_eq!(json["stanzas"], json!(["mlkem768x25519"]));
}
