//! `--parity` and `repair`

use std::os::unix::fs::MetadataExt;

use serde_json::Value;

use crate::sandbox::{Ran, Sandbox};
use crate::support::*;

const SHARD: usize = 4096;

/// Has `data`, and `x` with 100 data shards and 10 parity shards. Gives that file too.
fn prepared() -> (Sandbox, Vec<u8>) {
    let sandbox = Sandbox::new();
    sandbox.write("data", noise(400_000));
    let file = sandbox.ok("cat data | mpkc encrypt -t bob.pub --parity 10% | tee x");
    assert_eq!(file.len(), 110 * SHARD);
    (sandbox, file)
}

fn zeroed(file: &[u8], first: usize, count: usize) -> Vec<u8> {
    let mut file = file.to_vec();
    file[first * SHARD..][..count * SHARD].fill(0);
    file
}

fn parity(sandbox: &Sandbox, name: &str) -> Value {
    let json = sandbox.ok(&format!("mpkc inspect --json {name}"));
    serde_json::from_slice::<Value>(&json).unwrap()["parity"].clone()
}

#[test]
fn a_sound_file_is_read_in_silence_and_left_alone() {
    let (sandbox, _) = prepared();
    assert!(sandbox.ok("cat x | mpkc decrypt -i bob.key") == noise(400_000));
    assert!(sandbox.text("mpkc verify -i bob.key x").contains("OK"));
    assert!(sandbox.text("mpkc repair --dry-run x").contains("can spare 10"));
    assert!(sandbox.text("mpkc inspect x").contains("parity:     10%"));
    let inode = sandbox.path("x").metadata().unwrap().ino();
    sandbox.ok("mpkc repair x && mpkc repair --parity 10 x");
    assert_eq!(sandbox.path("x").metadata().unwrap().ino(), inode);
}

#[test]
fn a_file_that_can_be_repaired() {
    let (sandbox, file) = prepared();
    for (first, count) in [(0, 10), (50, 1), (109, 1)] {
        sandbox.write("x", zeroed(&file, first, count));
        for line in ["mpkc decrypt -i bob.key x -o -", "cat x | mpkc decrypt -i bob.key"] {
            sandbox.run(line).exits(0).says("`mpkc repair").prints(&noise(400_000));
        }
        sandbox.fails("mpkc verify -i bob.key x", 7, &format!("offset {}", first * SHARD));
        sandbox.fails("mpkc repair --dry-run x", 7, &format!("lost {count} of the 10"));
        sandbox.run("cat x | mpkc repair -").exits(0).prints(&file);
        sandbox.run("chmod 640 x; mpkc repair x").exits(0).says("had lost");
        assert!(sandbox.read("x") == file && sandbox.mode("x") == 0o640);
    }
    sandbox.write("x", zeroed(&file, 50, 3));
    let range = sandbox.run("mpkc decrypt -i bob.key x --range 201000-201009");
    range.exits(0).says("`mpkc repair x`").prints(&noise(400_000)[201_000..201_010]);
    sandbox.run("mpkc salvage -i bob.key x -o -").exits(0).says("repair").prints(&noise(400_000));
    sandbox.fails("mpkc repair x -o data", 1, "already exists");
    sandbox.run("mpkc repair x -o y").exits(0);
    assert!(sandbox.read("y") == file && sandbox.read("x") != file);
    sandbox.run("mpkc verify -i bob.key x absent").exits(1);
}

#[test]
fn too_much_damage_leaves_the_file_alone() {
    let (sandbox, file) = prepared();
    for damaged in
        [zeroed(&file, 40, 11), [&file[..], b"more"].concat(), file[..90 * SHARD].to_vec()]
    {
        sandbox.write("x", &damaged);
        for line in [
            "decrypt -i bob.key x -o out",
            "verify -i bob.key x",
            "repair x",
            "repair --dry-run x",
            "repair --parity 0 x",
        ] {
            sandbox.fails(&format!("mpkc {line}"), 4, "salvage");
        }
        assert!(sandbox.read("x") == damaged);
    }
    sandbox.write("x", zeroed(&file, 40, 11));
    sandbox.run("mpkc salvage -i bob.key x -o out").exits(6).says("bytes 147456-212991");
}

#[test]
fn a_directory_is_listed_and_restored_through_damage() {
    let (sandbox, _) = prepared();
    sandbox.ok(
        "mkdir p; cp data note p; mpkc encrypt -t bob.pub -z --pad -s -i alice.key --parity 5 p",
    );
    sandbox.write("p.mpkc", zeroed(&sandbox.read("p.mpkc"), 0, 4));
    let keys = "-i bob.key --from alice.pub p.mpkc";
    sandbox.run(&format!("mpkc list {keys} | grep -c note")).says("repair").prints(b"1\n");
    sandbox.run(&format!("mpkc decrypt {keys} --only note -o -")).says("repair").prints(NOTE);
    sandbox.run(&format!("mpkc decrypt {keys} -o q && diff -r p q")).exits(0).says("repair");
    sandbox.run("mpkc repair p.mpkc").exits(0);
    let file = sandbox.read("p.mpkc");
    sandbox.write("p.mpkc", flipped(&file, file.len() - 1));
    sandbox.fails(&format!("mpkc verify {keys}"), 7, "can be repaired");
}

#[test]
fn parity_is_added_kept_changed_and_taken_off() {
    let (sandbox, _) = prepared();
    let plain = sandbox.ok("mpkc encrypt -t bob.pub < data | tee y");
    for line in ["mpkc repair y", "mpkc repair --dry-run y"] {
        sandbox.fails(line, 2, "nothing to check");
    }
    sandbox.ok("mpkc repair --parity 20 y");
    assert_eq!(parity(&sandbox, "y")["parity_cells"], 20);
    sandbox.ok("mpkc repair --parity 0 y && mpkc repair --parity 0 y");
    assert!(sandbox.read("y") == plain);

    sandbox.ok("mpkc rekey -i bob.key -t bob.pub x");
    assert_eq!(parity(&sandbox, "x")["percent"], 10);
    sandbox.ok("mpkc rekey -i bob.key -t bob.pub --parity 30 x");
    assert_eq!(parity(&sandbox, "x")["percent"], 30);
    sandbox.ok("mpkc rekey -i bob.key -t bob.pub --parity 0 x");
    assert_eq!(parity(&sandbox, "x"), Value::Null);
}

#[test]
fn what_cannot_have_parity_is_refused() {
    let sandbox = Sandbox::new();
    for percent in ["0", "51", "2.5", "five"] {
        sandbox
            .run(&format!("mpkc encrypt -t bob.pub --parity {percent} note"))
            .exits(2)
            .says("1 to 50");
    }
    sandbox.fails("mpkc encrypt -t bob.pub --parity 5 --armor note -o x", 2, "armored");
    sandbox.fails("mpkc rekey -i bob.key -t bob.pub --parity 5 note-armored.mpkc", 2, "armored");
    sandbox.fails("mpkc repair --parity 5 note-armored.mpkc", 2, "binary");
    sandbox.fails("mpkc repair --parity 5 note", 4, "not an mpkc");
    #[allow(deprecated, reason = "any age key will do")]
    let key = ::age::x25519::Identity::generate().to_public();
    sandbox.fails(&format!("mpkc encrypt -t {key} --parity 5 note"), 2, "--parity");
}

#[test]
fn a_stray_first_shard_never_makes_another_file_pass_for_this_one() {
    let (sandbox, large) = prepared();
    let small = sandbox.ok("mpkc encrypt -t bob.pub --parity 5 < note");
    let stray = sandbox.ok("echo other | mpkc encrypt -t bob.pub --parity 5");
    for file in [small, large] {
        let mixed = [&stray[..SHARD], &file[SHARD..]].concat();
        sandbox.write("x", &mixed);
        for line in ["decrypt -i bob.key x -o out", "verify -i bob.key x", "repair x"] {
            let ran = sandbox.fails(&format!("mpkc {line}"), 4, "two files").says("salvage");
            assert!(!ran.stderr.contains("warning"), "{}", ran.stderr);
        }
        sandbox.run("mpkc salvage -i bob.key x -o -").exits(6).says("may be a stray one");
        assert!(sandbox.read("x") == mixed);
        sandbox.ok("dd if=/dev/zero of=x bs=4096 count=1 conv=notrunc status=none");
        sandbox.run("mpkc repair x").exits(0).says("is repaired in place");
        assert!(sandbox.read("x") == file);
    }
    sandbox.write("x", [stray, vec![1; SHARD]].concat());
    sandbox.run("mpkc salvage -i bob.key x -o -").exits(6).says("other bytes").prints(b"other\n");
}

/// Runs the command that a failure's hint gives first between backticks.
fn follow_hint(sandbox: &Sandbox, ran: &Ran) {
    let (_, hint) = ran.stderr.split_once("hint: ").unwrap();
    sandbox.run(hint.split('`').nth(1).unwrap()).exits(0);
}

#[test]
fn the_start_of_another_file_is_one_lost_shard() {
    let (sandbox, file) = prepared();
    let ssh = project().join("tests/age/keys/ed25519.pub");
    let to_age = format!("-t {}", ssh.display());
    for options in ["-t alice.pub", "-t alice.pub -a", &to_age, &format!("{to_age} -a")] {
        let stray = sandbox.ok(&format!("mpkc encrypt {options} < data"));
        for len in [512, 3 * SHARD] {
            let damaged = [&stray[..len], &file[len..]].concat();
            sandbox.write("x", &damaged);
            let warned = |line: &str| sandbox.run(line).exits(0).says("damaged");
            warned("mpkc decrypt -i bob.key x -o -").says("mpkc repair x").prints(&noise(400_000));
            warned("mpkc salvage -i bob.key x -o -").prints(&noise(400_000));
            warned("cat x | mpkc repair -").prints(&file);
            warned("cat x | mpkc repair --parity 5 - | mpkc verify -i bob.key");
            sandbox.fails("mpkc repair --dry-run x", 7, "can be repaired");
            warned("mpkc repair x");
            assert!(sandbox.read("x") == file, "{options}");
        }
        sandbox.write("cut", [&stray[..512], &file[512..file.len() - 100]].concat());
        sandbox.run("mpkc salvage -i bob.key cut -o -").exits(0).prints(&noise(400_000));
    }
}

#[test]
fn parity_is_never_put_around_the_remains_of_shards() {
    let (sandbox, _) = prepared();
    // The second start reaches further than the search for a first shard.
    for len in [20 * SHARD, 2100 * SHARD] {
        sandbox.ok(&format!(
            "head -c {} /dev/zero | mpkc encrypt -t bob.pub --parity 1 > x
             head -c {len} /dev/zero | mpkc encrypt -t bob.pub | dd of=x conv=notrunc status=none",
            len + 9 * SHARD
        ));
        let before = sandbox.read("x");
        sandbox.fails("mpkc repair --parity 5 x", 4, "too much damage");
        assert!(sandbox.read("x") == before);
    }
}

#[test]
fn the_hint_repairs_a_file_that_has_grown_or_lost_bytes() {
    let (sandbox, file) = prepared();
    let (start, rest) = file.split_at(50_000);
    for (bytes, words) in [
        ([&file[..], &[0; 700]].concat(), "has grown"),
        ([start, b"more", rest].concat(), "grown in the middle, 4 bytes inserted"),
        ([start, &[7; 2 * SHARD], rest].concat(), "grown in the middle, 8192 bytes"),
        ([start, &rest[1..]].concat(), "lost bytes in the middle, 1 byte removed"),
        ([start, &rest[3 * SHARD..]].concat(), "lost bytes in the middle, 12288 bytes"),
    ] {
        sandbox.write("-it's x", &bytes);
        for command in ["repair", "verify -i bob.key"] {
            let ran = sandbox.fails(&format!("mpkc {command} -- \"-it's x\""), 4, words);
            follow_hint(&sandbox, &ran);
            assert!(sandbox.ok("cat NEW && rm NEW") == file, "{words}");
            assert!(sandbox.read("-it's x") == bytes);
        }
    }
    sandbox.write("x", start);
    sandbox.fails("mpkc repair x", 4, "truncated");

    let other = sandbox.ok("mpkc encrypt -t bob.pub --parity 5 < note");
    sandbox.write("x", [&other[..SHARD], &file[SHARD..]].concat());
    follow_hint(&sandbox, &sandbox.fails("mpkc repair x", 4, "mixes the shards"));
    assert!(sandbox.read("NEW") == file);
}

#[test]
fn repair_keeps_the_time() {
    let (sandbox, file) = prepared();
    for command in ["repair", "repair --parity 20", "repair --parity 0"] {
        sandbox.write("x", zeroed(&file, 3, 1));
        sandbox
            .run(&format!("touch -d @1000000000.5 x; mpkc {command} x"))
            .exits(0)
            .says("repaired");
        assert_eq!(sandbox.text("stat -c %.1Y x"), "1000000000.5\n");
    }
}
