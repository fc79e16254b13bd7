//! Trees, there and back.

use std::fs::{self, File};
use std::time::{Duration, SystemTime};

use crate::sandbox::Sandbox;
use crate::support::forge::tar_entry;
use crate::support::{BATCH, NOTE, flipped, pattern};

#[test]
fn a_tree_comes_back_with_its_names_times_and_read_only_files() {
    let sandbox = Sandbox::new();
    // Longer than the 260 characters that a plain path on Windows may have.
    let deep = format!("{0}/{0}/{0}/日本.txt", "n".repeat(100));
    let time = SystemTime::UNIX_EPOCH + Duration::from_secs(1_700_000_000);
    sandbox.write(&format!("tree/{deep}"), pattern(40_000));
    sandbox.write("tree/locked", NOTE);
    let locked = File::options().write(true).open(sandbox.path("tree/locked"));
    locked.unwrap().set_modified(time).unwrap();
    sandbox.make_read_only("tree/locked");
    fs::create_dir(sandbox.path("tree/empty")).unwrap();

    sandbox.ok("encrypt --to bob.pub tree");
    sandbox.ok("decrypt -i bob.key tree.mpkc -o copy");
    assert_eq!(sandbox.names("copy"), sandbox.names("tree"));
    assert!(sandbox.read(&format!("copy/{deep}")) == pattern(40_000));
    assert!(sandbox.is_read_only("copy/locked") && !sandbox.is_read_only(&format!("copy/{deep}")));
    assert_eq!(sandbox.path("copy/locked").metadata().unwrap().modified().unwrap(), time);
    sandbox.fails("decrypt -i bob.key tree.mpkc", 1, "it already exists");
}

#[test]
fn a_directory_gets_its_time() {
    let sandbox = Sandbox::new();
    sandbox.write_tree(&[tar_entry(b'5', b"a/", b"", b""), tar_entry(b'0', b"a/b", b"", NOTE)]);
    sandbox.ok("decrypt --passphrase-file pw tree.mpkc");
    let modified = sandbox.path("tree/a").metadata().unwrap().modified().unwrap();
    assert_eq!(modified, SystemTime::UNIX_EPOCH + Duration::from_secs(1_700_000_000));
}

#[test]
fn a_part_is_restored_into_an_empty_directory() {
    let sandbox = Sandbox::new();
    for name in ["tree/a/one", "tree/a/two.tmp", "tree/b/three"] {
        sandbox.write(name, NOTE);
    }
    fs::create_dir(sandbox.path("empty")).unwrap();
    sandbox.ok("encrypt --to bob.pub -z --exclude *.tmp tree");
    sandbox.ok("decrypt -i bob.key tree.mpkc --only a -o empty");
    assert_eq!([sandbox.names("empty"), sandbox.names("empty/a")], [["a"], ["one"]]);
    sandbox.ok("decrypt -i bob.key tree.mpkc --only b -o empty");
    assert_eq!(sandbox.names("empty"), ["a", "b"]);
    sandbox.fails("decrypt -i bob.key tree.mpkc --only b -o empty", 1, "already exists");
}

#[test]
fn salvage_marks_a_file_with_a_hole() {
    let sandbox = Sandbox::new();
    sandbox.write("tree/large", pattern(BATCH));
    sandbox.write("tree/note", NOTE);
    let file = sandbox.ok("encrypt --to bob.pub tree -o -");
    sandbox.write("damaged.mpkc", flipped(&file, BATCH / 2));
    sandbox.run("salvage -i bob.key damaged.mpkc -o saved").exits(6);
    assert_eq!(sandbox.names("saved"), ["large.damaged", "note"]);
}

#[test]
fn a_backup_inside_its_tree_leaves_itself_out() {
    let sandbox = Sandbox::new();
    sandbox.write("tree/note", NOTE);
    for _ in 0..2 {
        sandbox.ok("encrypt --to bob.pub tree --force -o tree/backup.mpkc");
    }
    sandbox.ok("decrypt -i bob.key tree/backup.mpkc -o copy");
    assert_eq!(sandbox.names("copy"), ["note"]);
}

#[test]
fn a_damaged_tree_leaves_nothing() {
    let sandbox = Sandbox::new();
    sandbox.write("tree/a/locked", NOTE);
    sandbox.make_read_only("tree/a/locked");
    sandbox.write("tree/b/large", pattern(4 * BATCH));
    let file = sandbox.ok("encrypt --to bob.pub tree -o -");
    sandbox.write("damaged.mpkc", flipped(&file, file.len() - 1));
    sandbox.fails("decrypt -i bob.key damaged.mpkc", 4, "damaged.mpkc");
}

#[test]
fn no_entry_leads_outside() {
    let sandbox = Sandbox::new();
    for entries in [
        vec![tar_entry(b'0', b"../out", b"", NOTE)],
        vec![tar_entry(b'0', b"a", b"", NOTE), tar_entry(b'0', b"a/out", b"", NOTE)],
        vec![tar_entry(b'0', b"a/b", b"", NOTE), tar_entry(b'0', b"a", b"", NOTE)],
    ] {
        sandbox.write_tree(&entries);
        sandbox.fails("decrypt --passphrase-file pw tree.mpkc", 4, "a path");
    }
}

#[test]
fn several_inputs_go_into_one_archive_and_one_file_comes_back() {
    let sandbox = Sandbox::new();
    for name in ["proj/src/m.c", "proj/src/m.o", "proj/secret/key", "proj/top"] {
        sandbox.write(name, NOTE);
    }
    sandbox.write("proj/src/.gitignore", "*.o\r\n");
    let secret = format!("proj{}secret", std::path::MAIN_SEPARATOR);
    sandbox
        .ok(&format!("encrypt --to bob.pub proj note -o all.mpkc --gitignore --exclude {secret}"));
    sandbox.ok("decrypt -i bob.key all.mpkc");
    assert_eq!(sandbox.names("all"), ["note", "proj"]);
    assert_eq!(sandbox.names("all/proj"), ["src", "top"]);

    sandbox.write("all/proj/src/m.c", "broken");
    sandbox.make_read_only("all/proj/src/m.c");
    let restore = "decrypt -i bob.key all.mpkc --only proj/src/m.c -o all/";
    sandbox.fails(restore, 1, "exists");
    sandbox.ok(&format!("{restore} --force"));
    assert_eq!(sandbox.read("all/proj/src/m.c"), NOTE);
    assert_eq!(sandbox.names("all/proj/src"), [".gitignore", "m.c"]);
}
