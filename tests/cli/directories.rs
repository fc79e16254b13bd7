//! Directories.

use crate::sandbox::Sandbox;
use crate::support::forge::{self, DIRECTORY, archive, tar_entry};
use crate::support::*;

const BUILD: &str = r#"
    long=$(printf 'n%.0s' {1..200}); mkdir -p d/empty d/locked d/$long/$long; cd d
    echo text > plain; head -c 700001 /dev/urandom > big; : > nothing; ln plain hard; truncate -s 1M sparse
    echo deep > $long/$long/$long; echo odd > $'caf\xe9\n'; echo inside > locked/file; echo full > ${long:100}
    ln -s plain link; ln -s /no/$long far; ln -s empty directory-link
    find . -exec touch -h -d @1600000000 {} +; touch -d @-86400 nothing
    chmod 751 big; chmod 400 plain; chmod 1777 empty; chmod 555 locked
"#;

/// Types, modes, times, targets and contents.
fn listing(sandbox: &Sandbox, directory: &str) -> Vec<u8> {
    sandbox.ok(&format!(r"cd {directory}; find . -mindepth 1 -printf '%p %y %m %T@ %l\0' | sort -z; find . -type f -print0 | sort -z | xargs -0 cat"))
}

#[test]
fn a_tree_round_trips_and_gnu_tar_agrees_both_ways() {
    let sandbox = Sandbox::new();
    sandbox.ok(BUILD);
    let expected = listing(&sandbox, "d");
    sandbox.ok("mpkc encrypt -t bob.pub d/ && mpkc decrypt -i bob.key d.mpkc -o plain/");
    sandbox.ok("mpkc encrypt -t bob.pub -a -s -i alice.key d -o - | mpkc decrypt -i bob.key --from alice.pub -o signed");
    sandbox.ok(
        "mkdir gnu; mpkc decrypt -i bob.key d.mpkc -o - | tar -xp --warning=no-timestamp -C gnu",
    );
    for format in ["pax", "gnu"] {
        sandbox.write(
            "x",
            forge::file(
                DIRECTORY,
                &sandbox.ok(&format!("tar -c --hard-dereference --format={format} -C d .")),
            ),
        );
        sandbox.ok(&format!("mpkc decrypt --passphrase-file pw x -o from-{format}"));
    }
    for directory in ["plain", "signed", "gnu", "from-pax", "from-gnu"] {
        assert!(listing(&sandbox, directory) == expected, "{directory}");
    }
    assert_eq!(sandbox.mode("plain"), 0o700);
    sandbox.ok("chmod -R u+w .");
}

#[test]
fn the_tree_vector() {
    let sandbox = Sandbox::new();
    let found = sandbox.text(
        r"mpkc decrypt -i bob.key tree.mpkc; cd tree; find * -printf '%p %y %m %l\n'; cat link",
    );
    assert_eq!(found, "café.txt f 640 \nempty d 755 \nlink l 777 café.txt\nMeet at noon.\n");
}

#[test]
fn a_directory_never_replaces_anything() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir tree; ln -s nowhere dangling");
    for output in ["", "-o note", "-o dangling/"] {
        sandbox.fails(
            &format!("mpkc decrypt -i bob.key tree.mpkc --force {output}"),
            1,
            "already exists",
        );
    }
    assert_eq!(sandbox.ok("ls tree; cat note"), NOTE);
}

#[test]
fn special_files_are_skipped_and_the_output_is_left_out() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir d; cp note d; mkfifo d/fifo");
    let _socket = std::os::unix::net::UnixListener::bind(sandbox.path("d/socket")).unwrap();
    for output in ["-o d/x", "-f -o d/x", "-o - > d/x"] {
        sandbox
            .run(&format!("mpkc encrypt -t bob.pub d {output}"))
            .exits(0)
            .says("d/fifo: skipped")
            .says("d/socket: skipped");
        assert_eq!(sandbox.text("mpkc decrypt -i bob.key < d/x | tar -t"), "note\n");
    }
}

#[test]
fn a_file_of_the_directory_is_never_the_output_nor_left_out() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir d; cp note d; ln d/note twin; echo old > d/old.mpkc");
    sandbox.fails("mpkc encrypt -t bob.pub d -f -o ./d/../d/note", 1, "part of the input");
    let list = |output| {
        sandbox.text(&format!("mpkc encrypt -t bob.pub d/ -f -o {output} && mpkc decrypt -i bob.key < {output} | tar -t"))
    };
    assert_eq!([list("twin"), list("$PWD/d/old.mpkc")], ["note\nold.mpkc\n", "note\n"]);
    assert_eq!(sandbox.read("d/note"), NOTE);
}

#[test]
fn an_unreadable_entry_fails_the_run() {
    let sandbox = Sandbox::new();
    // Root reads everything, unless it gives that power up.
    let user = if rustix::process::geteuid().is_root() {
        "setpriv --bounding-set=-dac_override,-dac_read_search"
    } else {
        ""
    };
    sandbox.ok("mkdir -p d/sub; cp note d/sub");
    for entry in ["sub/note", "sub"] {
        let line = format!("chmod 0 d/{entry}; {user} mpkc encrypt -t bob.pub d");
        sandbox.fails(&line, 1, &format!("d: {entry}: Permission denied"));
    }
    sandbox.ok("chmod 700 d/sub");
}

#[test]
fn nothing_appears_unless_all_is_authentic_and_inside() {
    let sandbox = Sandbox::new();
    let (file, outside) = (|path: &[u8]| tar_entry(b'0', path, b"", NOTE), sandbox.path("escaped"));
    let padded = forge::file(DIRECTORY, &[archive(&[file(b"a")]), vec![0; 3 * BATCH]].concat());
    let hostile = |entries: &[Vec<u8>]| forge::file(DIRECTORY, &archive(entries));
    for (bytes, words) in [
        (flipped(&padded, padded.len() - 1), "damaged"),
        (hostile(&[file(b"a"), file(b"../escaped")]), "leads outside"),
        (hostile(&[file(outside.to_str().unwrap().as_bytes())]), "leads outside"),
        (hostile(&[tar_entry(b'2', b"up", b"..", b""), file(b"up/escaped")]), "through a link"),
        (hostile(&[tar_entry(b'1', b"hard", b"../note", b"")]), "not a plain file"),
        (hostile(&[file(b"a"), file(b"a")]), "twice"),
    ] {
        sandbox.write("x.mpkc", bytes);
        sandbox.fails("mpkc decrypt --passphrase-file pw x.mpkc", 4, words);
        sandbox.fails("mpkc verify --passphrase-file pw x.mpkc", 4, words);
    }
    sandbox.write("x.mpkc", padded);
    sandbox.ok("mpkc decrypt --passphrase-file pw x.mpkc");
    assert_eq!(sandbox.mode("x/a"), 0o755, "setuid and setgid are dropped");
}
