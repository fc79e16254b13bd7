//! Each cause is named, with its exit status and a hint.

use crate::sandbox::Sandbox;
use crate::support::*;

#[test]
fn bad_input_leaves_the_output_untouched_and_a_pipe_with_a_prefix() {
    let (sandbox, content) = (Sandbox::new(), pattern(4 * BATCH + 100));
    sandbox.write("data", &content);
    let [file, for_alice] =
        ["bob", "alice"].map(|name| sandbox.ok(&format!("mpkc encrypt -t {name}.pub < data")));
    let at = |chunk: usize| FIRST_CHUNK + chunk * SEALED;
    let swapped =
        [&file[..at(20)], &file[at(21)..at(22)], &file[at(20)..at(21)], &file[at(22)..]].concat();
    for (bytes, code, words, chunks) in [
        (for_alice, 3, "no key fits".to_owned(), 0),
        (flipped(&file, FIRST_CHUNK - 1), 4, "header is damaged".into(), 0),
        (flipped(&file, at(40) + 5), 4, format!("damaged in the chunk at offset {}", at(40)), 40),
        (swapped, 4, format!("offset {}", at(20)), 20),
        (file[..700].to_vec(), 4, "truncated or damaged at offset 700".into(), 0),
        (file[..at(33)].to_vec(), 4, format!("truncated at offset {}", at(33)), 33),
        (file[..at(33) + 99].to_vec(), 4, "truncated or damaged".into(), 33),
        ([&file[..], b"\n"].concat(), 4, "other bytes follow the end".into(), 64),
        (flipped(&file, 9), 4, "newer mpkc".into(), 0),
        (vec![], 4, "it is empty".into(), 0),
        (content.clone(), 4, "not an mpkc".into(), 0),
        (b"age-encryption.org/v1\n".to_vec(), 4, "truncated".into(), 0),
        (b"-----BEGIN PGP MESSAGE-----\n".to_vec(), 4, "OpenPGP".into(), 0),
        (vector("bob.pub"), 4, "a key file".into(), 0),
        (vector("note-armored.mpkc").repeat(2), 4, "second message".into(), 0),
        (vector("note-armored.mpkc")[..900].to_vec(), 4, "truncated".into(), 0),
    ] {
        sandbox.write("bad.mpkc", bytes);
        sandbox.fails("mpkc decrypt -i bob.key bad.mpkc", code, &words).says("bad.mpkc: ");
        sandbox.fails("mpkc decrypt -i bob.key bad.mpkc -f -o note", code, &words);
        assert_eq!(sandbox.read("note"), NOTE);
        sandbox
            .fails("mpkc decrypt -i bob.key < <(cat bad.mpkc)", code, &words)
            .prints(&content[..chunks * CHUNK]);
    }
}

#[test]
fn unusable_key_files() {
    let sandbox = Sandbox::new();
    let (alice, bob) = (vector_text("alice.pub"), vector_text("bob.pub"));
    for (text, words) in [
        (bob.replacen('x', "y", 1), "checksum"),
        (bob[..3000].to_owned(), "truncated"),
        (bob.clone() + &alice.replace("-----BEGIN", "> -----BEGIN"), "depths of quoting"),
        (forge::key_block("PUBLIC KEY", &[2; 99]), "version 2"),
        (String::new(), "it is empty"),
        ("ssh-ed25519 AAAA\n".into(), "SSH"),
        ("AGE-SECRET-KEY-1X\n".into(), "line 1"),
        (vector_text("note-armored.mpkc"), "an encrypted file"),
    ] {
        sandbox.write("k", text);
        sandbox.fails("mpkc encrypt -t k note -o x", 1, words).says("k: ");
        sandbox.fails("mpkc decrypt -i k note.mpkc -o x", 1, words).says("k: ");
    }
}

#[test]
fn the_wrong_half_of_a_key() {
    let sandbox = Sandbox::new();
    sandbox
        .fails("mpkc decrypt -i bob.pub < note.mpkc", 1, "this is a public key")
        .says("-i bob.key");
    for key in ["bob.key", "bob-protected.key"] {
        sandbox
            .run(&format!("mpkc encrypt -qt {key} < note | mpkc decrypt -i bob.key"))
            .exits(0)
            .says("must not be shared")
            .prints(NOTE);
    }
}

#[test]
fn habits_from_other_tools() {
    let sandbox = Sandbox::new();
    sandbox.fails("mpkc -d note.mpkc", 2, "mpkc decrypt");
    sandbox.fails("mpkc encrypt -r age1abc < note", 1, "age");
    sandbox.fails("mpkc encrypt -r bob < note", 1, "did you mean bob.pub?");
    sandbox.fails("mpkc encrypt -t bob.pub -i bob.key < note", 2, "--sign");
}

#[test]
fn a_secret_in_the_wrong_place_is_not_repeated() {
    let (sandbox, key) = (Sandbox::new(), vector_text("bob.key"));
    for line in [
        r#"mpkc decrypt -i "$(cat bob.key)" note.mpkc"#,
        r#"mpkc decrypt --identity="$(cat bob.key)" note.mpkc"#,
        r#"MPKC_IDENTITY="$(cat bob.key)" mpkc keygen"#,
        "mpkc decrypt -i AGE-SECRET-KEY-1hunter2 note.mpkc",
        "mpkc encrypt --passphrase=hunter2 note",
    ] {
        let said = sandbox.fails(line, 2, "").stderr;
        assert!(!said.contains("hunter2") && !said.contains(key.lines().nth(1).unwrap()), "{said}");
    }
}

#[test]
fn errors_omit_the_value_of_a_secret_option_and_an_oversized_argument() {
    let sandbox = Sandbox::new();
    let setup = "key=$(base64 -w0 bob.key); words=$(mpkc key backup -i alice.key);";
    let encoded = sandbox.text("base64 -w0 bob.key | cut -c 100-120");
    for line in [
        "MPKC_IDENTITY=$key mpkc decrypt < note.mpkc",
        "MPKC_IDENTITY=$key mpkc keygen",
        "MPKC_HOME=$key mpkc key public",
        "mpkc encrypt -t $key < note",
        "mpkc verify -i bob.key --from $key note.mpkc",
        "mpkc inspect $key",
        "mpkc $key",
        "mpkc man $key",
        "mpkc encrypt --threads $key",
        r#"mpkc decrypt -i "$(base64 bob.key)" < note.mpkc"#,
        r#"mpkc decrypt -i "$words" < note.mpkc"#,
        r#"mpkc decrypt -i "$(tr ' ' '\n' <<< $words | nl)" < note.mpkc"#,
        "mpkc decrypt --passphrase-file hunter2.txt < note-passphrase.mpkc",
        "mpkc encrypt --passphrase-file=hunter2 < note",
        "mpkc verify -i bob-protected.key --key-passphrase-file hunter2 note.mpkc",
        "mpkc key passphrase -i bob.key --new-passphrase-file hunter2",
        "mpkc decrypt -i my-old-hunter2-phrase < note.mpkc",
        "mpkc decrypt -i 'my hunter2 passphrase' < note.mpkc",
    ] {
        let said = sandbox.run(&format!("{setup} {line}")).says("error: ").stderr;
        for secret in ["hunter2", "abandon", encoded.trim()] {
            assert!(!said.contains(secret), "{line}: {said}");
        }
    }
    for name in ["bobb.key", "keys/bob", "my old key.key", "/home/Zoe/Keys2024/id_ed25519"] {
        sandbox.fails(
            &format!("mpkc decrypt -i '{name}' < note.mpkc"),
            1,
            "names no existing file",
        );
    }
    sandbox.fails("mpkc encrypt -p reprot.pdf", 1, "reprot.pdf");
}

#[test]
fn a_space_around_a_passphrase_that_does_not_fit_is_pointed_out() {
    let sandbox = Sandbox::new();
    sandbox.write("spaced", format!("{PASSPHRASE} \n"));
    for flags in [
        "--passphrase-file spaced note-passphrase.mpkc",
        "-i bob-protected.key --key-passphrase-file spaced note.mpkc",
    ] {
        sandbox.fails(&format!("mpkc verify {flags}"), 3, "starts or ends with a space");
    }
    let said =
        sandbox.fails("mpkc verify --passphrase-file note note-passphrase.mpkc", 3, "").stderr;
    assert!(!said.contains("starts or ends"));
}

#[test]
fn wrong_usage() {
    let sandbox = Sandbox::new();
    for (line, words) in [
        ("encrypt note -o x", "--to"),
        ("encrypt -p -t bob.pub note", "cannot be used with"),
        ("encrypt -t bob.pub --threads 0 note", "--threads"),
        ("encrypt -t bob.pub .", "-o"),
        ("encrypt -t bob.pub <(echo)", "-o"),
        ("encrypt -p note -o x", "--passphrase-file"),
        ("decrypt < note-passphrase.mpkc", "--passphrase-file"),
        ("decrypt -i bob.key <(cat note.mpkc)", "does not end in .mpkc"),
        ("rekey -i bob.key note-both.mpkc", "--to"),
        ("encrpyt", "encrypt"),
    ] {
        sandbox.fails(&format!("mpkc {line}"), 2, words);
    }
}

#[test]
fn control_characters_in_names_are_escaped() {
    let sandbox = Sandbox::new();
    sandbox.fails(r"mpkc inspect $'a\e[2J\nb\xff'", 1, r"a\u{1b}[2J\nb\xff: ");
    sandbox.fails(r"mpkc inspect $'--\e[2J\n\n'", 2, "unexpected argument");
    sandbox.write(
        "x.mpkc",
        forge::file(forge::DIRECTORY, &forge::tar_entry(b'0', b"../\x1b[2J", b"", b"")),
    );
    sandbox.fails("mpkc decrypt --passphrase-file pw x.mpkc", 4, r"../\u{1b}[2J");
}

#[test]
fn what_git_does_to_a_file_is_named() {
    let sandbox = crate::age::with_keys();
    for (key, name) in [("bob.key", "x.mpkc"), ("classic", "x.age")] {
        let encrypt = format!("mpkc encrypt -t {}.pub < note", key.trim_end_matches(".key"));
        let decrypt = format!("mpkc decrypt -i {key} {name} -o out");
        sandbox.ok(&format!("{encrypt} | sed 's/$/\\r/' > {name}"));
        sandbox.fails(&decrypt, 4, "if git changed").says("`*.age -text`");

        let [ours, theirs] = [(); 2].map(|()| sandbox.text(&format!("{encrypt} -a")));
        let conflict = |ours: &str, theirs: &str| {
            format!("<<<<<<< HEAD\n{ours}=======\n{theirs}>>>>>>> topic\n")
        };
        let (begin, end) = (ours.find('\n').unwrap() + 1, ours.rfind("-----END").unwrap());
        let inside = conflict(&ours[begin..end], &theirs[begin..theirs.rfind("-----END").unwrap()]);
        for text in [[&ours[..begin], &inside, &ours[end..]].concat(), conflict(&ours, &theirs)] {
            sandbox.write(name, text);
            sandbox.fails(&decrypt, 4, "merge conflict").says("git checkout --ours");
        }
        sandbox.write(name, ours + &theirs);
        sandbox.fails(&decrypt, 4, "second message");
    }
    sandbox.ok("mpkc encrypt -t classic.pub < note | head -c -1 > x.age");
    sandbox.fails("mpkc verify -i classic x.age", 4, "If it came through git");
}
