//! Limits, under a cap on memory and processor time that only runaway work would meet.

use mpkc::{Identity, KeyFile};

use crate::sandbox::Sandbox;
use crate::support::forge::{self, DIRECTORY};
use crate::support::*;

const CAPPED: &str = "ulimit -d 100000 -t 20; mpkc --threads 2";

#[test]
fn a_file_has_up_to_1024_recipients() {
    let sandbox = Sandbox::new();
    let others: Vec<_> =
        (0..1023).map(|_| Identity::generate().unwrap().public_key().clone()).collect();
    KeyFile::public(&others).save(sandbox.path("team.pub")).unwrap();
    sandbox.ok(&format!("{CAPPED} encrypt -t team.pub -t bob.pub -t team.pub note -o x"));
    assert!(sandbox.text("mpkc inspect x").contains("1024 recipients"));
    assert_eq!(sandbox.ok(&format!("{CAPPED} decrypt -i bob.key < x")), NOTE);
    let record = "mpkc encrypt --record-readers -t team.pub < note";
    assert!(sandbox.text(&format!("{record} > x; mpkc inspect x")).contains("record:"));
    sandbox.run(&format!("{record} -t bob.pub > x")).exits(0).says("no room");
    assert!(!sandbox.text("mpkc inspect x").contains("record:"));
    sandbox
        .fails("mpkc encrypt -t team.pub -t bob.pub -t alice.pub < note", 4, "1,024")
        .prints(b"");
}

#[test]
fn a_huge_argon2_cost_is_refused_before_any_work_or_prompt() {
    let (sandbox, mut file) = (Sandbox::new(), forge::file(0, NOTE));
    file[32..36].copy_from_slice(&u32::MAX.to_be_bytes());
    sandbox.write("x", &file);
    sandbox.fails(&format!("{CAPPED} decrypt < x"), 4, "Argon2 cost");

    // A cost within the limits that this process cannot afford is an error too, and no abort.
    file[32..36].copy_from_slice(&(1u32 << 20).to_be_bytes());
    sandbox.write("x", &file);
    sandbox.fails(&format!("{CAPPED} decrypt --passphrase-file pw < x"), 1, "memory");
}

#[test]
fn endless_inputs_are_refused() {
    let sandbox = Sandbox::new();
    sandbox.write("header", [forge::MAGIC, &[1, 0, 4, 0]].concat());
    for (line, code, words) in [
        ("encrypt -t /dev/zero note -o x", 1, "16 MiB"),
        ("encrypt --passphrase-file /dev/zero note -o x", 4, "64 KiB"),
        ("keygen --restore x < /dev/zero", 4, "64 KiB"),
        ("decrypt -i bob.key < /dev/zero", 4, "1 MiB"),
        ("inspect /dev/zero", 4, "1 MiB"),
        ("decrypt -i bob.key < <(cat note-armored.mpkc /dev/zero)", 4, "1 MiB"),
        (r"decrypt -i bob.key < <(cat header; tr '\0' '\377' < /dev/zero)", 4, "2 MiB"),
    ] {
        sandbox.fails(&format!("{CAPPED} {line}"), code, words).prints(b"");
    }
}

#[test]
fn just_below_the_limits() {
    let sandbox = Sandbox::new();
    sandbox
        .write("big.pub", [vec![b'-'; (16 << 20) - 5450], vec![b'\n'], vector("bob.pub")].concat());
    sandbox.write(
        "x",
        [vec![b'-'; 1 << 20], vector("note-armored.mpkc"), vec![b'>'; 1 << 20]].concat(),
    );
    let mut stanzas = vec![(9, vec![0; 65535]); 31];
    stanzas.push((1, vector("note.mpkc")[16..1520].to_vec()));
    sandbox.write("y", forge::header_of(0, &stanzas));
    sandbox.ok(&format!("{CAPPED} encrypt -t big.pub < note"));
    assert_eq!(sandbox.ok(&format!("{CAPPED} decrypt -i bob.key < x")), NOTE);
    sandbox.fails(&format!("{CAPPED} decrypt -i bob.key < y"), 4, "truncated");
}

#[test]
fn archives_that_claim_much() {
    let sandbox = Sandbox::new();
    let mut huge = tar::Header::new_gnu();
    huge.set_entry_type(tar::EntryType::GNULongName);
    huge.set_size(1 << 40);
    huge.set_cksum();
    sandbox.write("x.mpkc", forge::file(DIRECTORY, huge.as_bytes()));
    sandbox.fails(&format!("{CAPPED} decrypt --passphrase-file pw x.mpkc"), 4, "64 KiB");

    // The deepest tree allowed, with no end marker: it is made, and removed again.
    let deep =
        [forge::pax("path", "d/".repeat(2048).as_bytes()), forge::tar_entry(b'5', b"d", b"", b"")];
    sandbox.write("x.mpkc", forge::file(DIRECTORY, &deep.concat()));
    sandbox.fails(
        &format!("ulimit -n 64; {CAPPED} decrypt --passphrase-file pw x.mpkc"),
        4,
        "end marker",
    );
}

#[test]
fn a_stream_past_4_gib_in_bounded_memory() {
    let sandbox = Sandbox::new();
    sandbox.ok("truncate -s 4100M big; echo end >> big");
    sandbox.ok(
        "ulimit -d 100000; mpkc encrypt -t bob.pub < big | mpkc decrypt -i bob.key | cmp - big",
    );
}

#[test]
fn armor_and_signatures_in_bounded_memory() {
    let line = "ulimit -d 100000; head -c 300M /dev/zero | mpkc encrypt --threads 64 -as -i bob.key -t bob.pub";
    assert!(
        Sandbox::new()
            .text(&format!("{line} | mpkc verify --threads 64 -i bob.key --from bob.pub"))
            .contains("OK, 300.00 MiB")
    );
}

#[test]
fn more_than_500_000_patterns_are_refused() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir -p p/d; touch p/d/a; echo a > one");
    sandbox.write("p/d/.gitignore", "a\n".repeat(8 << 20));
    sandbox.write("many", "a\n".repeat(500_000));
    let encrypt = "ulimit -d 200000 -t 20; mpkc --threads 2 encrypt -t bob.pub p";
    sandbox.fails(&format!("{encrypt} --exclude-from p/d/.gitignore"), 4, "500,000");
    sandbox.fails(&format!("{encrypt} --exclude-from one --exclude-from many"), 4, "500,000");
    sandbox.fails(&format!("{encrypt} --gitignore"), 1, "500,000");
}

#[test]
fn many_paths_and_literal_patterns_select_in_linear_time() {
    let sandbox = Sandbox::new();
    let create_entry = |index| forge::tar_entry(b'0', format!("d/{index}").as_bytes(), b"", b"");
    let entries: Vec<_> = (0..=20_000).map(create_entry).collect();
    sandbox.write("x", forge::file(DIRECTORY, &forge::archive(&entries)));
    for option in ["--only", "--include"] {
        let list = format!("{CAPPED} list --passphrase-file pw x {option}=d/{{1..20000}}");
        assert_eq!(sandbox.text(&list).lines().count(), 20_000, "{option}");
    }
}
