//! `salvage`

use std::os::unix::fs::MetadataExt;

use crate::pty::Pty;
use crate::sandbox::Sandbox;
use crate::support::*;

const SALVAGE: &str = "mpkc salvage -i bob.key x -o";

#[test]
fn lost_bytes_become_zeros_and_are_reported() {
    let (sandbox, mut content) = (Sandbox::new(), noise(40 * CHUNK + 5));
    sandbox.write("data", &content);
    let mut file = sandbox.ok("mpkc encrypt -t bob.pub < data | tee x");
    assert!(sandbox.ok(&format!("{SALVAGE} -")) == content);

    file[FIRST_CHUNK + SEALED..][..30 * SEALED].fill(0);
    content[CHUNK..31 * CHUNK].fill(0);
    sandbox.write("x", &file);
    sandbox
        .run(&format!("{SALVAGE} out"))
        .exits(6)
        .says("bytes 16384-507903 of the content are lost");
    assert!(sandbox.read("out") == content && sandbox.mode("out") == 0o600);
    assert!(sandbox.path("out").metadata().unwrap().blocks() * 512 < 20 * CHUNK as u64);
    sandbox.fails(&format!("{SALVAGE} out"), 1, "already exists");

    sandbox.write("x", &file[..FIRST_CHUNK + 35 * SEALED + 9]);
    sandbox
        .run(&format!("{SALVAGE} -"))
        .exits(6)
        .says("the end is unknown")
        .prints(&content[..35 * CHUNK]);
}

#[test]
fn what_is_beyond_it_is_said() {
    let (sandbox, file) = (Sandbox::new(), vector("pattern-40000.mpkc"));
    for (bytes, code) in [
        (flipped(&file, 20), 3),
        (flipped(&file, FIRST_CHUNK - 1), 4),
        (file[..900].to_vec(), 4),
        ([&file[..FIRST_CHUNK], &file[FIRST_CHUNK + 1..]].concat(), 4),
    ] {
        sandbox.write("x", bytes);
        sandbox.fails(&format!("{SALVAGE} out"), code, "salvage cannot get past");
    }
    sandbox.fails("mpkc salvage -i bob.key note-armored.mpkc -o out", 2, "binary file");
    sandbox.fails("mpkc salvage -i bob.key note.mpkc", 2, "--output");
    for (what, file) in bad_blocks::all().into_iter().filter(|(what, _)| what.contains("frame")) {
        println!("{what}");
        sandbox.write("x", file);
        sandbox.fails("mpkc salvage --passphrase-file pw x -o out", 4, "nothing could be saved");
    }
}

#[test]
fn a_signed_tree_whose_start_is_lost() {
    let sandbox = Sandbox::new();
    sandbox
        .ok("mkdir d; truncate -s 5M d/a; cp note d/b; mpkc encrypt -t bob.pub -s -i alice.key d");
    sandbox.write("x", flipped(&sandbox.read("d.mpkc"), FIRST_CHUNK));
    sandbox.fails(&format!("{SALVAGE} out"), 4, "signer's key is lost").says("--from");
    let shown = Pty::start(&sandbox, &format!("{SALVAGE} out --from alice.pub")).exits(6);
    assert!(
        shown.contains("out/unplaced-1: found after a lost header") && !shown.contains("signed"),
        "{shown}"
    );
    assert_eq!(sandbox.read("out/unplaced-1/b"), NOTE);
}

#[test]
fn a_compressed_tree_with_a_bad_sector() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir d; cp note d/a; cp note d/z; ln -s a d/link");
    sandbox.write("d/big", mixed(5 * PIECE));
    let file = sandbox.ok("mpkc encrypt -z -t bob.pub d -o -");
    sandbox.write("x", flipped(&file, file.len() / 2));
    sandbox.run(&format!("{SALVAGE} out")).exits(6).says("out/big.damaged: part of it is lost");
    assert_eq!(
        sandbox.text("ls out; stat -c %s out/big.damaged"),
        "a\nbig.damaged\nlink\nz\n5242880\n"
    );
}

#[test]
fn trailing_bytes_are_reported_and_the_content_is_saved() {
    let sandbox = Sandbox::new();
    for options in ["", "--parity 5"] {
        let len = sandbox.ok(&format!("mpkc encrypt -t bob.pub {options} < note | tee file")).len();
        for append in ["{ cat file; echo; } > x", "dd if=file of=x bs=1M conv=sync status=none"] {
            sandbox.ok(append);
            let message = format!("other bytes follow the end of the file at offset {len}");
            sandbox.fails("mpkc verify -i bob.key x", 4, &message);
            sandbox.run(&format!("{SALVAGE} -")).exits(0).prints(NOTE);
        }
        sandbox.ok("cat file file > x");
        sandbox.run(&format!("{SALVAGE} -")).exits(6).says(&format!("offset {len}")).prints(NOTE);
    }
}
