//! `files::Restore`

use std::assert_matches;

use mpkc::directory::Packer;
use mpkc::files::{Opener, Restore};
use mpkc::{Notice, Parity, Passphrase};

use super::*;
use crate::helpers::{encrypt, to_bob};
use crate::support::{NOTE, PASSPHRASE, flipped, noise, pattern, vector};

fn run_restore(restore: &Restore, input: &Path, output: &Path) -> mpkc::Result<Summary> {
    restore.run(&Opener::new(&[identity("bob")]), input, output)
}

/// Only the last identity matches the test files.
fn load_identities() -> [mpkc::Identity; 2] {
    ["alice", "bob"].map(identity)
}

/// A directory with `tree/` in it, and `tree.mpkc` for bob.
fn create_backup() -> tempfile::TempDir {
    let directory = tempfile::tempdir().unwrap();
    let tree = directory.path().join("tree");
    fs::create_dir_all(tree.join("src")).unwrap();
    fs::write(tree.join("src/main.c"), "old").unwrap();
    fs::write(tree.join("z"), pattern(100_000)).unwrap();
    let file = to_bob().directory(true).encrypt(Packer::new(tree).unwrap(), Vec::new()).unwrap();
    fs::write(directory.path().join("tree.mpkc"), file).unwrap();
    directory
}

#[test]
fn file_restores_with_matching_identity() {
    let directory = tempfile::tempdir().unwrap();
    let (input, output) = (directory.path().join("note.mpkc"), directory.path().join("note"));
    fs::write(&input, vector("note.mpkc")).unwrap();
    let (keys, passphrase) = (load_identities(), Passphrase::new(PASSPHRASE).unwrap());
    let restore = |opener| Restore::new().run(&opener, &input, &output);
    assert_matches!(get_cause(restore(Opener::new(&keys[..1]))), Error::NoKeyFits);
    let opener = Opener::new(&keys);
    let unsigned = restore(opener.clone().require_signer([identity("alice").public_key()]));
    assert_matches!(get_cause(unsigned), Error::NotSigned);
    let planted = restore(Opener::new(&[]).passphrase(&passphrase));
    assert_matches!(get_cause(planted), Error::NotAPassphraseFile);
    assert_eq!(
        expect_refusal(Restore::new().replace(true).run(&opener, &input, &input)),
        Refusal::IsInput
    );
    assert_eq!(list_names(directory.path()), ["note.mpkc"]);

    assert!(restore(opener.clone()).unwrap().is_complete());
    assert_eq!(fs::read(&output).unwrap(), NOTE);
    assert_eq!(expect_refusal(restore(opener)), Refusal::Exists);
}

#[test]
fn archive_restore_is_atomic() {
    let directory = create_backup();
    let at = |name| directory.path().join(name);
    let restore =
        |to| Restore::new().run(&Opener::new(&load_identities()), at("tree.mpkc"), at(to));
    assert_matches!(expect_refusal(restore("tree")), Refusal::DirectoryNotEmpty(_));
    assert_eq!(restore("copy").unwrap().entries, 3);
    assert_eq!(fs::read(at("copy/z")).unwrap(), pattern(100_000));

    let file = fs::read(at("tree.mpkc")).unwrap();
    fs::write(at("tree.mpkc"), flipped(&file, file.len() - 1)).unwrap();
    assert_matches!(get_cause(restore("damaged")), Error::TruncatedOrDamaged(_));
    assert_eq!(list_names(directory.path()), ["copy", "tree", "tree.mpkc"]);
}

#[test]
fn selected_entries_merge_into_existing_directory() {
    let directory = create_backup();
    let at = |name| directory.path().join(name);
    fs::write(at("tree/src/main.c"), "new").unwrap();
    fs::write(at("tree/z"), "kept").unwrap();
    let restore = Restore::new;
    let run = |restore: Restore| {
        restore.run(&Opener::new(&load_identities()), at("tree.mpkc"), at("tree"))
    };
    assert_eq!(expect_refusal(run(restore().only("src/main.c"))), Refusal::Exists);
    assert_matches!(
        get_cause(run(restore().only("src").only("no").replace(true))),
        Error::NotInArchive(..)
    );
    assert_eq!(fs::read(at("tree/src/main.c")).unwrap(), b"new");

    assert_eq!(run(restore().include("*.c").replace(true)).unwrap().notices, []);
    assert_eq!(fs::read(at("tree/src/main.c")).unwrap(), b"old");
    assert_eq!(fs::read(at("tree/z")).unwrap(), b"kept");
    assert_eq!(list_names(&at("tree")), ["src", "z"]);
}

#[test]
#[cfg(unix)]
fn restore_that_drops_a_setuid_bit_is_incomplete() {
    let root = create_tree(&["d/run"]);
    let [directory, program, backup, new] = join_paths(&root, ["d", "d/run", "backup", "new"]);
    set_mode(&program, 0o4755);
    let source = Source::new(&directory).preserve(true);
    assert!(encrypt_source(&source, &backup).unwrap().is_complete());
    assert!(!run_restore(&Restore::new(), &backup, &new).unwrap().is_complete());

    let restore = Restore::new().only("run").replace(true);
    let refusal = expect_refusal(run_restore(&restore, &backup, &directory));
    assert_matches!(refusal, Refusal::IncompleteResult(_));
    assert!(run_restore(&restore.no_preserve(true), &backup, &directory).unwrap().is_complete());
}

#[test]
fn marked_entry_makes_a_restore_incomplete() {
    let root = create_tree(&["d/db", "old.tar"]);
    let [directory, tar, backup, new] = join_paths(&root, ["d", "old.tar", "backup", "new"]);
    fs::write(directory.join("db.incomplete"), "").unwrap();
    assert_eq!(encrypt_source(&Source::new(&directory), &backup).unwrap().files, 2);
    assert!(!run_restore(&Restore::new(), &backup, &new).unwrap().is_complete());

    let mut packer = mpkc::directory::Packer::new(&directory).unwrap();
    std::io::copy(&mut packer, &mut fs::File::create(&tar).unwrap()).unwrap();
    assert!(encrypt_source(&Source::new(&tar), &backup).unwrap().is_complete());
    let restore = Restore::new().replace(true);
    assert_matches!(
        expect_refusal(run_restore(&restore, &backup, &tar)),
        Refusal::IncompleteResult(_)
    );
    assert!(!run_restore(&restore.keep_going(true), &backup, &tar).unwrap().is_complete());
}

#[test]
#[cfg(unix)]
fn restore_protects_private_keys_and_plaintext() {
    let root = create_tree(&["d/key"]);
    let [directory, key, backup, empty] = join_paths(&root, ["d", "d/key", "backup", "empty"]);
    assert!(encrypt_source(&Source::new(&directory), &backup).unwrap().is_complete());
    fs::copy(crate::support::vector_path("alice.key"), &key).unwrap();
    let result = run_restore(&Restore::new().only("key").replace(true), &backup, &directory);
    assert_eq!(expect_refusal(result), Refusal::HoldsPrivateKey);

    fs::create_dir(&empty).unwrap();
    set_mode(&empty, 0o775);
    assert!(run_restore(&Restore::new(), &backup, &empty).unwrap().is_complete());
    assert_eq!(std::os::unix::fs::MetadataExt::mode(&empty.metadata().unwrap()) & 0o777, 0o700);
}

/// Restores `file`, checks its content against `expected`, and returns the notices.
fn restore_notices(file: &[u8], expected: &[u8]) -> Vec<Notice> {
    let root = create_tree(&[]);
    let [input, output] = join_paths(&root, ["file.mpkc", "file"]);
    fs::write(&input, file).unwrap();
    let summary = run_restore(&Restore::new(), &input, &output).unwrap();
    assert!(summary.is_complete() && fs::read(output).unwrap() == expected);
    summary.notices
}

#[test]
fn run_reports_matrix_only_file() {
    assert_eq!(restore_notices(&vector("note.mpkc"), NOTE), []);
    assert_eq!(restore_notices(&vector("note-matrix-only.mpkc"), NOTE), [Notice::MatrixOnly]);
}

#[test]
fn run_reports_signer() {
    assert_matches!(
        &restore_notices(&vector("note-signed.mpkc"), NOTE)[..],
        [Notice::Signed(signer)] if signer.public_key() == identity("alice").public_key()
    );
}

#[test]
fn run_reports_corrected_damage() {
    let (content, parity) = (noise(100_000), Parity::percent(10).unwrap());
    let file = encrypt(&to_bob().parity(Some(parity)), &content);
    assert_eq!(restore_notices(&file, &content), []);
    assert_matches!(
        &restore_notices(&flipped(&file, 50_000), &content)[..],
        [Notice::Corrected { damage, .. }] if damage.lost_shards == 1
    );
}

#[test]
fn run_reports_container_notices_for_archive() {
    let root = create_tree(&["d/a"]);
    let [directory, backup, output] = join_paths(&root, ["d", "backup", "output"]);
    let encryptor = Encryptor::insecure_matrix_only(identity("bob").public_keys()).unwrap();
    let encryptor = encryptor.sign(&identity("alice")).parity(Some(Parity::percent(30).unwrap()));
    let file = encryptor.directory(true).encrypt(Packer::new(directory).unwrap(), Vec::new());
    fs::write(&backup, flipped(&file.unwrap(), 5000)).unwrap();
    let notices = run_restore(&Restore::new(), &backup, &output).unwrap().notices;
    assert_matches!(
        &notices[..],
        [Notice::MatrixOnly, Notice::Corrected { .. }, Notice::Signed(_)]
    );
    assert_eq!(fs::read(output.join("a")).unwrap(), b"d/a");
}

#[test]
fn errors_have_path_and_source() {
    use std::error::Error as _;
    let root = create_tree(&["existing"]);
    let [missing, input, existing, output] =
        join_paths(&root, ["missing", "note.mpkc", "existing", "output"]);
    fs::write(&input, vector("note.mpkc")).unwrap();

    let error = run_restore(&Restore::new(), &missing, &output).unwrap_err();
    assert_eq!((error.path(), error.kind()), (Some(&*missing), mpkc::ErrorKind::Io));
    let Error::Read(cause) = error.without_path() else { panic!("{error:?}") };
    assert_eq!(cause.kind(), std::io::ErrorKind::NotFound);
    let sources = std::iter::successors(error.source(), |&source| source.source());
    assert_eq!(
        sources.map(ToString::to_string).collect::<Vec<_>>(),
        [error.without_path().to_string(), cause.to_string()]
    );

    let error = run_restore(&Restore::new(), &input, &existing).unwrap_err();
    assert_eq!(error.path(), Some(&*existing));
    assert_eq!(error.source().unwrap().downcast_ref(), Some(&Refusal::Exists));

    let error = mpkc::decrypt(&vector("note.mpkc")[..], &identity("alice")).unwrap_err();
    assert!(error.path().is_none() && error.source().is_none());
}
