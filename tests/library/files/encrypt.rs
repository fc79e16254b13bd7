//! `files::encrypt`

use std::assert_matches;
use std::io::Read;

use mpkc::directory::Archive;
use mpkc::{Decryptor, Notice};

use super::*;

fn list_archive(path: &Path) -> String {
    let file = fs::read(path).unwrap();
    assert!(Decryptor::new(&file[..]).unwrap().info().directory);
    let mut archive = Archive::new(mpkc::decrypt(&file[..], &identity("bob")).unwrap());
    let entries = std::iter::from_fn(|| archive.next_entry().unwrap());
    entries.map(|entry| entry.path().display().to_string()).collect::<Vec<_>>().join(" ")
}

#[test]
fn archive_omits_excluded_entries_and_output() {
    let directory = create_tree(&["a.tmp", "b.o", "cache/x", "src/.mpkc-1.partial", "src/main.c"]);
    fs::write(directory.path().join(".gitignore"), "*.o\n").unwrap();
    let source = Source::new(&directory).exclude("*.tmp").exclude("/cache/").gitignore(true);
    let backup = directory.path().join("backup");
    for _ in 0..2 {
        let encrypted = encrypt_source(&source, &backup).unwrap();
        assert_eq!((encrypted.files, encrypted.excluded), (3, 3));
        assert_eq!(encrypted.notices, [Notice::TempEntry("src/.mpkc-1.partial".into())]);
        assert!(encrypted.is_complete());
        assert_eq!(list_archive(&backup), ".gitignore src src/.mpkc-1.partial src/main.c");
    }
}

#[test]
fn file_is_stored_raw_or_as_entry() {
    let directory = create_tree(&["note", "d/x"]);
    let [note, d, output] = ["note", "d", "out"].map(|name| directory.path().join(name));
    assert_eq!(encrypt_source(&Source::new(&note), &output).unwrap().files, 1);
    let mut text = String::new();
    let file = fs::read(&output).unwrap();
    mpkc::decrypt(&file[..], &identity("bob")).unwrap().read_to_string(&mut text).unwrap();
    assert_eq!(text, "note");
    assert_eq!(encrypt_source(&Source::archive([note, d]).unwrap(), &output).unwrap().files, 2);
    assert_eq!(list_archive(&output), "d d/x note");
}

#[test]
fn output_never_replaces_input() {
    let directory = create_tree(&["note", "d/note"]);
    let [note, other] = ["note", "d/note"].map(|name| directory.path().join(name));
    assert_eq!(expect_refusal(encrypt_source(&Source::new(&note), &note)), Refusal::IsInput);
    assert_eq!(
        expect_refusal(encrypt_source(&Source::new(&directory), &other)),
        Refusal::InsideInput
    );
    let twice = Source::archive([&note, &other]);
    assert_eq!(expect_refusal(twice), Refusal::SameName(note.clone()));
    assert!(encrypt_source(&Source::new(directory.path().join("missing")), &note).is_err());
    assert_eq!(fs::read(note).unwrap(), b"note");
    assert_eq!(fs::read(other).unwrap(), b"d/note");
}

#[test]
#[cfg(unix)]
fn incomplete_result_replaces_a_file_only_with_keep_going() {
    let root = create_tree(&["d/run", "backup"]);
    let [directory, program, backup, new] = join_paths(&root, ["d", "d/run", "backup", "new"]);
    let source = Source::new(&directory);
    set_mode(&directory, 0o2755);
    assert_eq!(encrypt_source(&source, &new).unwrap().notices, []);
    fs::remove_file(&new).unwrap();

    set_mode(&program, 0o4755);
    let refusal = expect_refusal(encrypt_source(&source, &backup));
    assert_matches!(refusal, Refusal::IncompleteResult(losses) if losses.len() == 1);
    assert_eq!(fs::read(&backup).unwrap(), b"backup");
    assert!(!encrypt_source(&source, &new).unwrap().is_complete());
    assert!(!encrypt_source(&source.clone().keep_going(true), &backup).unwrap().is_complete());
    assert!(encrypt_source(&source.no_preserve(true), &backup).unwrap().is_complete());
}

#[test]
fn empty_input_needs_allow_empty() {
    let root = create_tree(&["d/a.tmp", "backup"]);
    let [directory, empty, backup, new] = join_paths(&root, ["d", "empty", "backup", "new"]);
    fs::write(&empty, "").unwrap();
    assert_eq!(
        expect_refusal(encrypt_source(&Source::new(&empty), &backup)),
        Refusal::EmptyContent
    );
    assert_eq!(fs::read(&backup).unwrap(), b"backup");
    assert!(encrypt_source(&Source::new(&empty).allow_empty(true), &backup).is_ok());
    assert!(encrypt_source(&Source::new(&empty), &new).is_ok());

    for source in [Source::new(&directory), Source::archive([&directory, &empty]).unwrap()] {
        let source = source.exclude("*.tmp");
        assert_eq!(expect_refusal(encrypt_source(&source, &backup)), Refusal::EmptyDirectory);
        assert!(encrypt_source(&source.allow_empty(true), &backup).is_ok());
    }
}

#[test]
fn ignore_files_apply_from_work_tree_root() {
    let root =
        create_tree(&["r/.git/HEAD", "r/app/.env", "r/app/log/x", "r/app/main", "r/app/sub/a"]);
    let [input, backup] = join_paths(&root, ["r/app", "backup"]);
    fs::write(root.path().join(".gitignore"), "main\n").unwrap();
    fs::write(root.path().join("r/.gitignore"), ".env\n/app/log\n/sub\napp\n").unwrap();
    for source in [Source::new(&input), Source::archive([&input]).unwrap()] {
        let encrypted = encrypt_source(&source.gitignore(true), &backup).unwrap();
        assert_eq!((encrypted.files, encrypted.excluded), (2, 2));
    }

    let source = Source::new(&input).gitignore(true).keep_going(true);
    fs::write(input.join("sub/.gitignore"), b"\xff\xfea\0").unwrap();
    assert_matches!(
        expect_refusal(encrypt_source(&source, &backup)),
        Refusal::UnreadableIgnoreFile(_)
    );
    fs::write(root.path().join("r/.git/index"), "damaged").unwrap();
    assert_matches!(expect_refusal(encrypt_source(&source, &backup)), Refusal::UnusableGitIndex(_));
}

#[test]
fn contradictory_arguments_are_refused() {
    let root = create_tree(&["d/a.key"]);
    let [directory, file, output] = join_paths(&root, ["d", "d/a.key", "x.age"]);
    let nested = Source::archive([&directory, &file]);
    assert_eq!(expect_refusal(nested), Refusal::NestedInput(directory));
    let result = encrypt_source(&Source::new(&file), &output);
    assert_eq!(expect_refusal(result), Refusal::WrongExtension("mpkc"));
}

#[test]
#[cfg(unix)]
fn reused_inode_number_is_not_hard_link() {
    use std::io;
    use std::os::unix::fs::MetadataExt;

    use mpkc::directory::{EntryKind, Packer};

    let root = create_tree(&["p/a", "p/later/other"]);
    let (old, new) = (root.path().join("p/a"), root.path().join("p/later/z"));
    fs::hard_link(&old, root.path().join("outside")).unwrap();
    let before = fs::metadata(&old).unwrap();
    let mut archive = Archive::new(Packer::new(root.path().join("p")).unwrap().preserve(true));
    assert_eq!(archive.next_entry().unwrap().unwrap().path(), Path::new("a"));
    assert_eq!(io::read_to_string(&mut archive).unwrap(), "p/a");

    // Other content under the same number, size, mode and mtime, on any file system.
    fs::rename(&old, &new).unwrap();
    fs::write(&new, "new").unwrap();
    let file = fs::File::open(&new).unwrap();
    loop {
        file.set_modified(before.modified().unwrap()).unwrap();
        let after = file.metadata().unwrap();
        if (after.ctime(), after.ctime_nsec()) != (before.ctime(), before.ctime_nsec()) {
            break;
        }
    }
    let mut entries = std::iter::from_fn(|| archive.next_entry().unwrap());
    let entry = entries.find(|entry| entry.path() == Path::new("later/z")).unwrap();
    assert_eq!(entry.kind(), EntryKind::File);
    assert_eq!(io::read_to_string(&mut archive).unwrap(), "new");
}
