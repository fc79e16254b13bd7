//! Packing and unpacking, with no encryption between them.

use std::assert_matches;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::time::{Duration, SystemTime};

use mpkc::directory::{Packer, Unpacker};
use mpkc::{Error, Notice};
use tempfile::{TempDir, tempdir};

use crate::support::forge::{archive, pax, tar_entry};

fn file_entry(path: &str) -> Vec<u8> {
    tar_entry(b'0', path.as_bytes(), b"", b"data")
}

fn directory_entry(path: &str) -> Vec<u8> {
    tar_entry(b'5', path.as_bytes(), b"", b"")
}

fn link_entry(path: &str, target: &str) -> Vec<u8> {
    tar_entry(b'2', path.as_bytes(), target.as_bytes(), b"")
}

fn long_name_entry(len: usize) -> Vec<u8> {
    let mut name = format!("{}/", "n".repeat(199)).repeat(400).into_bytes();
    name.truncate(len - 1);
    tar_entry(b'L', b"././@LongLink", b"", &[&name[..], b"\0"].concat())
}

/// Unpacks into `in` below a fresh directory, and checks that a dry run returns the same result and
/// that nothing is created beside `in`.
fn unpack(bytes: &[u8]) -> mpkc::Result<TempDir> {
    let outer = tempdir().unwrap();
    fs::DirBuilder::new().mode(0o700).create(outer.path().join("in")).unwrap();
    let run = |mut unpacker: Unpacker, step| {
        bytes
            .chunks(step)
            .try_for_each(|piece| unpacker.write_all(piece))
            .map_err(Error::from)
            .and(unpacker.finish().map(drop))
    };
    let (real, dry) =
        (run(Unpacker::new(outer.path().join("in")).unwrap(), 4099), run(Unpacker::dry_run(), 7));
    assert_eq!(
        real.as_ref().map_err(Error::kind),
        dry.as_ref().map_err(Error::kind),
        "{real:?}, {dry:?}"
    );
    assert_eq!(fs::read_dir(&outer).unwrap().count(), 1);
    real.map(|()| outer)
}

#[test]
fn unsafe_or_malformed_archives_are_refused() {
    let elsewhere = tempdir().unwrap();
    let absolute = elsewhere.path().to_str().unwrap();
    let mut cases = vec![
        vec![file_entry("../out")],
        vec![directory_entry("a"), file_entry("a/../../out")],
        vec![file_entry(&format!("{absolute}/out"))],
        vec![link_entry("l", ".."), file_entry("l/out")],
        vec![link_entry("l", absolute), directory_entry("l/out")],
        vec![link_entry("l", absolute), directory_entry("l/")],
        vec![link_entry("l", "../out"), file_entry("l")],
        vec![directory_entry("a"), link_entry("l", "a"), file_entry("l/inside")],
        vec![pax("path", b"../out"), file_entry("fine")],
        vec![tar_entry(b'L', b"long", b"", b"../out\0"), file_entry("fine")],
        vec![file_entry("a"), file_entry("./a")],
        vec![directory_entry("a"), directory_entry("a/")],
        vec![file_entry("a/b"), file_entry("a")],
        vec![file_entry("a"), file_entry("a/b")],
        vec![file_entry(".")],
        vec![link_entry("l", "")],
        vec![pax("path", b"a\0b"), file_entry("a")],
        vec![pax("path", b"a"), pax("path", b"b"), file_entry("c")],
        vec![pax("size", b"-1"), file_entry("a")],
        vec![pax("GNU.sparse.major", b"1"), file_entry("a")],
        vec![pax("path", b"a")],
        vec![tar_entry(b'x', b"pax", b"", b"99 path=a\n"), file_entry("a")],
        vec![tar_entry(b'g', b"pax", b"", b"10 path=a\n"), file_entry("b")],
        vec![tar_entry(b'5', b"a", b"", b"data")],
        vec![crate::support::flipped(&file_entry("a"), 0)],
    ];
    cases.extend(b"1346S7V".map(|kind| vec![file_entry("a"), tar_entry(kind, b"b", b"a", b"")]));
    for (index, entries) in cases.iter().enumerate() {
        assert_matches!(unpack(&archive(entries)), Err(Error::BadArchive { .. }), "case {index}");
    }
    assert_eq!(fs::read_dir(&elsewhere).unwrap().count(), 0);
    for len in [0, 100, 514, 1024] {
        assert_matches!(
            unpack(&archive(&[file_entry("a")])[..len]),
            Err(Error::BadArchive { .. }),
            "cut at {len}"
        );
    }
}

#[test]
fn pax_records_and_unnormalized_paths_parse() {
    let mut sized = tar_entry(b'0', b"sized", b"", b"");
    sized.extend(&file_entry("x")[512..]);
    let entries = [
        tar_entry(b'g', b"pax", b"", b"13 comment=x\n"),
        directory_entry("./"),
        [pax("path", b"./new\nline//f"), pax("mtime", b"-1.25"), file_entry("ignored")].concat(),
        directory_entry("new\nline"),
        [pax("linkpath", b"/far/away"), link_entry("l", "near")].concat(),
        [pax("size", b"4"), sized].concat(),
    ];
    let outer = unpack(&[archive(&entries), b"anything".to_vec()].concat()).unwrap();
    let root = outer.path().join("in");
    let metadata = fs::metadata(root.join("new\nline/f")).unwrap();
    assert_eq!(metadata.modified().unwrap(), SystemTime::UNIX_EPOCH - Duration::from_millis(1250));
    assert_eq!(
        (metadata.mode() & 0o7777, fs::metadata(&root).unwrap().mode() & 0o7777),
        (0o755, 0o700)
    );
    assert_eq!(fs::read_link(root.join("l")).unwrap().to_str(), Some("/far/away"));
    assert_eq!(fs::read(root.join("sized")).unwrap(), b"data");
}

#[test]
fn names_are_limited_in_length_and_depth() {
    // This path is far longer than the system takes in one piece, and packs again all the same.
    let outer = unpack(&archive(&[long_name_entry(64 << 10), file_entry("x")])).unwrap();
    let mut again = Vec::new();
    Packer::new(outer.path().join("in")).unwrap().read_to_end(&mut again).unwrap();
    assert!(again.ends_with(&archive(&[file_entry("x")])[512..]) && unpack(&again).is_ok());

    assert_matches!(
        unpack(&archive(&[long_name_entry((64 << 10) + 1), file_entry("x")])),
        Err(Error::Limit(_))
    );
    let of_depth =
        |depth| archive(&[pax("path", "d/".repeat(depth).as_bytes()), directory_entry("x")]);
    assert!(Unpacker::dry_run().write_all(&of_depth(2048)).is_ok());
    assert_matches!(unpack(&of_depth(2049)), Err(Error::Limit(_)));
}

#[test]
fn unpacker_requires_empty_directory() {
    let taken = tempdir().unwrap();
    fs::write(taken.path().join("a"), "precious").unwrap();
    assert_matches!(Unpacker::new(&taken), Err(Error::Write(_)));
}

#[test]
fn size_change_during_packing_is_reported() {
    let pack = |change: fn(&File)| {
        let root = tempdir().unwrap();
        fs::write(root.path().join("log"), [1; 1000]).unwrap();
        let mut packer = Packer::new(&root).unwrap();
        packer.read_exact(&mut [0; 512]).unwrap();
        change(&File::options().write(true).open(root.path().join("log")).unwrap());
        let result = io::copy(&mut packer, &mut io::sink()).map_err(Error::from);
        assert_eq!(packer.read(&mut [0]).is_ok(), result.is_ok());
        result.map(|len| (len, packer.notices().to_vec()))
    };
    assert_eq!(
        pack(|file| file.set_len(2000).unwrap()).unwrap(),
        (2560, vec![Notice::Changed("log".into())])
    );
    assert_matches!(pack(|file| file.set_len(999).unwrap()), Err(Error::Entry { path, .. }) if path.as_os_str() == "log");
}

#[test]
fn overwrite_during_packing_is_marked() {
    let root = tempdir().unwrap();
    fs::write(root.path().join("db"), [1; 1000]).unwrap();
    let mut file = File::options().write(true).open(root.path().join("db")).unwrap();
    file.set_modified(SystemTime::UNIX_EPOCH).unwrap();
    let (mut packer, mut bytes) = (Packer::new(&root).unwrap(), vec![0; 600]);
    packer.read_exact(&mut bytes).unwrap();
    file.write_all(&[2; 1000]).unwrap();
    packer.read_to_end(&mut bytes).unwrap();
    let changed = [Notice::Changed("db".into())];
    assert!(packer.notices() == changed && changed[0].is_loss());

    let mut check = Unpacker::dry_run();
    check.write_all(&bytes).unwrap();
    assert_eq!(check.finish().unwrap().notices, changed);
    assert!(unpack(&bytes).unwrap().path().join("in/db.incomplete").exists());
}

#[test]
#[cfg(target_os = "linux")]
fn virtual_files_pack_completely_without_notice() {
    for (directory, name) in
        [("/proc/sys/kernel", "ostype"), ("/sys/devices/system/cpu", "possible")]
    {
        let mut packer = Packer::new(directory).unwrap().exclude_paths(|path, _| path != name);
        let mut bytes = Vec::new();
        packer.read_to_end(&mut bytes).unwrap();
        assert_eq!(packer.notices(), []);
        let restored = fs::read(unpack(&bytes).unwrap().path().join("in").join(name)).unwrap();
        assert_eq!(restored, fs::read(format!("{directory}/{name}")).unwrap());
    }
}

#[test]
fn size_above_octal_field_is_preserved() {
    let (root, mut block) = (tempdir().unwrap(), [0; 512]);
    File::create(root.path().join("sparse")).unwrap().set_len(9 << 30).unwrap();
    Packer::new(&root).unwrap().read_exact(&mut block).unwrap();
    assert_eq!(tar::Header::from_byte_slice(&block).size().unwrap(), 9 << 30);
}
