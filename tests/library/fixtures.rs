//! Files from each release must stay readable.

use std::fs::File;
use std::io::{Cursor, Read};

use mpkc::{Decryptor, Identity, KeyFile, Passphrase, RecoveryPhrase, Repairer};

use crate::support::{ALICE, BOB, PIECE, pattern, project};

fn open_fixture(name: &str) -> File {
    // Version 2 has no keys of its own: its files are for those of version 1.
    let directory = if name.starts_with("v2/") { "tests/fixtures" } else { "tests/fixtures/v1" };
    File::open(project().join(directory).join(name)).unwrap()
}

fn create_passphrase() -> Passphrase {
    Passphrase::new("fixture passphrase").unwrap()
}

fn decrypt_fixture(name: &str, signed: bool) -> Vec<u8> {
    let me = KeyFile::read(open_fixture("me.key")).unwrap().identity(None).unwrap();
    let (mut file, mut content) =
        (Decryptor::new(open_fixture(&format!("{name}.mpkc"))).unwrap(), Vec::new());
    if signed {
        file = file
            .require_signer(KeyFile::read(open_fixture("me.pub")).unwrap().public_keys())
            .unwrap();
    }
    let key = if name.ends_with("passphrase") {
        file.key_from_passphrase(&create_passphrase())
    } else {
        file.key_from_identity(&me)
    };
    file.open(&key.unwrap()).unwrap().copy_to(&mut content).unwrap();
    content
}

#[test]
fn key_restores_from_phrase_and_protected_file() {
    let restored = Identity::restore(&RecoveryPhrase::read(open_fixture("me.phrase")).unwrap());
    let unlocked = KeyFile::read(open_fixture("me-protected.key"))
        .unwrap()
        .identity(Some(&create_passphrase()));
    for identity in [restored, unlocked] {
        let (mut text, mut stored) = (Vec::new(), Vec::new());
        KeyFile::private(&identity.unwrap()).unwrap().write(&mut text).unwrap();
        open_fixture("me.key").read_to_end(&mut stored).unwrap();
        assert_eq!(text, stored);
    }
}

#[test]
fn files_of_each_kind_open() {
    for name in ["plain", "two-recipients", "armored", "matrix-only", "passphrase", "signed"] {
        assert!(decrypt_fixture(name, name == "signed") == pattern(20_000), "{name}");
    }
    for name in ["compressed", "padded", "compressed-padded-signed"] {
        let len = if name == "padded" { 20_000 } else { PIECE + 20_000 };
        assert!(decrypt_fixture(name, name.ends_with("signed")) == pattern(len), "{name}");
    }
    assert!(decrypt_fixture("empty", false).is_empty());
}

#[test]
fn records_list_recipients() {
    let me = KeyFile::read(open_fixture("me.key")).unwrap().identity(None).unwrap();
    let mut expected = [ALICE.to_owned(), BOB.into(), me.public_key().fingerprint().to_string()];
    expected.sort();
    for name in ["readers", "readers-armored-signed", "v2/readers"] {
        assert!(decrypt_fixture(name, name.ends_with("signed")) == pattern(20_000), "{name}");
        let file = mpkc::decrypt(open_fixture(&format!("{name}.mpkc")), &me).unwrap();
        let mut actual: Vec<_> =
            file.recipients().keys().unwrap().iter().map(ToString::to_string).collect();
        actual.sort();
        assert_eq!(actual, expected, "{name}");
    }
}

#[test]
fn parity_files_open_and_repair() {
    let lengths = [
        ("plain", 20_000),
        ("empty", 0),
        ("passphrase", 20_000),
        ("compressed-padded-signed", PIECE + 20_000),
    ];
    for (name, len) in lengths {
        let name = format!("v2/{name}");
        assert!(decrypt_fixture(&name, name.ends_with("signed")) == pattern(len), "{name}");

        let mut stored = Vec::new();
        open_fixture(&format!("{name}.mpkc")).read_to_end(&mut stored).unwrap();
        let damaged = [&[0; 4 * 4096], &stored[4 * 4096..]].concat();
        let repairer = Repairer::new(Cursor::new(damaged)).unwrap();
        assert!(repairer.repair(Vec::new()).unwrap() == stored, "{name}");
    }
}

#[test]
#[cfg(unix)]
fn directory_unpacks() {
    use std::io::Write;
    use std::os::unix::fs::MetadataExt;

    let root = tempfile::tempdir().unwrap();
    let mut unpacker = mpkc::directory::Unpacker::new(&root).unwrap();
    unpacker.write_all(&decrypt_fixture("directory", true)).unwrap();
    unpacker.finish().unwrap();

    let (link, file) = (root.path().join("link"), root.path().join("n".repeat(150)));
    let metadata = file.metadata().unwrap();
    assert_eq!((metadata.mode() & 0o7777, metadata.mtime()), (0o640, 1_700_000_000));
    assert!(
        link.is_symlink()
            && std::fs::read(link).unwrap() == pattern(20_000)
            && root.path().join("empty").is_dir()
    );
}

#[test]
fn preserving_archive_has_all_metadata() {
    use mpkc::directory::{Archive, EntryKind::*};

    let stream = decrypt_fixture("preserved", false);
    let mut archive = Archive::new(&stream[..]);
    let [fifo, file, directory, holes, link, null, twin] = [(); 7].map(|()| {
        let (entry, mut data) = (archive.next_entry().unwrap().unwrap(), Vec::new());
        archive.read_to_end(&mut data).unwrap();
        assert_eq!((entry.mtime(), entry.mtime_nanoseconds()), (1_700_000_000, 123_456_789));
        (entry, data)
    });
    assert!(archive.is_preserving() && archive.next_entry().unwrap().is_none());
    let kinds =
        [&fifo, &file, &directory, &holes, &link, &null, &twin].map(|(entry, _)| entry.kind());
    assert_eq!(kinds, [Fifo, File, Directory, Sparse, Link, CharDevice, HardLink]);

    let (owner, group) = (file.0.owner().unwrap(), file.0.group().unwrap());
    assert_eq!((owner.id(), owner.name(), group.id()), (Some(1), Some("daemon"), Some(2)));
    assert!(file.0.full_mode() == 0o6750 && file.1 == pattern(20_000));
    assert!(file.0.xattrs().eq([(&b"user.a=b"[..], &b"\0\n\xff"[..])]));
    assert_eq!(
        directory.0.acl().unwrap(),
        "user::rwx,user:daemon:---:1,group::r-x,mask::r-x,other::r-x"
    );
    assert!(
        directory.0.default_acl().unwrap().contains("group:4242:r-x")
            && directory.0.mode() == 0o700
    );
    assert!(holes.1 == [vec![0; 1 << 20], pattern(20_000), vec![0; (3 << 20) - 20_000]].concat());
    assert_eq!(link.0.owner().unwrap().id(), Some(3_000_000));
    assert_eq!((null.0.device(), twin.0.target()), (Some((1, 3)), Some("file".into())));
}
