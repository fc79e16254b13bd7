//! `-z`, `--level` and `--pad`

use serde_json::Value;

use crate::pty::Pty;
use crate::sandbox::Sandbox;
use crate::support::*;

/// Whether the file is compressed, and whether it is padded.
fn flags(sandbox: &Sandbox, name: &str) -> [bool; 2] {
    let json: Value =
        serde_json::from_slice(&sandbox.ok(&format!("mpkc inspect --json {name}"))).unwrap();
    ["compressed", "padded"].map(|field| json[field].as_bool().unwrap())
}

#[test]
fn they_combine_with_each_other_and_with_the_rest() {
    let (sandbox, content) = (Sandbox::new(), mixed(3 * PIECE + 5));
    sandbox.write("data", &content);
    for line in [
        "cat data | mpkc encrypt -z -t bob.pub | mpkc decrypt -i bob.key",
        "mpkc encrypt --pad -a --passphrase-file pw < data | mpkc decrypt --passphrase-file pw",
        "mpkc encrypt --level 1 --pad -s -i alice.key -t bob.pub data; mpkc decrypt -i bob.key --from alice.pub --range 0- data.mpkc",
        "mkdir d; cp data d; mpkc encrypt -z -t bob.pub d; mpkc verify -q -i bob.key d.mpkc; mpkc decrypt -i bob.key d.mpkc -o e; cat e/data",
    ] {
        assert!(sandbox.ok(line) == content, "{line}");
    }
    assert_eq!(
        [flags(&sandbox, "data.mpkc"), flags(&sandbox, "d.mpkc")],
        [[true, true], [true, false]]
    );
    assert!(sandbox.text("mpkc inspect data.mpkc").contains("compressed and padded"));
    for level in ["0", "20", "x"] {
        sandbox.fails(&format!("mpkc encrypt --level {level} -t bob.pub < note"), 2, "--level");
    }
}

#[test]
fn rekey_keeps_them_and_can_add_them() {
    let sandbox = Sandbox::new();
    let rekey = "mpkc rekey -i bob.key -t bob.pub";
    sandbox.ok(&format!(
        "{rekey} blocks-1048576.mpkc blocks-note-padded.mpkc; {rekey} -z --pad note.mpkc"
    ));
    let names = ["blocks-1048576.mpkc", "blocks-note-padded.mpkc", "note.mpkc"];
    assert_eq!(
        names.map(|name| flags(&sandbox, name)),
        [[true, false], [false, true], [true, true]]
    );
    assert!(sandbox.read(names[0]).len() < 3000);
    assert!(sandbox.ok("mpkc decrypt -i bob.key < blocks-1048576.mpkc") == pattern(PIECE));
}

#[test]
fn each_refusal_exits_4_in_little_memory_and_leaves_the_output() {
    let sandbox = Sandbox::new();
    for (what, file) in bad_blocks::all() {
        println!("{what}");
        sandbox.write("x", file);
        for range in ["", "--range 0-"] {
            let line = format!(
                "ulimit -v 600000 -d 60000; mpkc decrypt --passphrase-file pw x {range} -f -o note"
            );
            if range.is_empty() || what != "filler and no block" {
                sandbox.fails(&line, 4, "damaged");
            }
        }
        assert_eq!(sandbox.read("note"), NOTE);
    }
}

#[test]
fn the_closing_line_gives_both_sizes_and_the_bar_follows_the_file() {
    let sandbox = Sandbox::new();
    sandbox.ok("truncate -s 10M zeros");
    let shown = Pty::start(&sandbox, "mpkc encrypt -z -t bob.pub zeros").exits(0);
    assert!(
        shown.starts_with("Encrypted 10.00 MiB (compressed: 2.")
            && shown.contains(" KiB) to zeros.mpkc"),
        "{shown}"
    );
    let slowly =
        "mpkc decrypt -i bob.key zeros.mpkc -o - | { head -c 2M; sleep 1; cat; } > /dev/null";
    Pty::start(&sandbox, slowly)
        .expect(" KiB of 2.")
        .expect("Decrypted 10.00 MiB (from 2.")
        .exits(0);
}
