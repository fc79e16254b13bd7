//! Preserving archives: their limits, their maps of holes, and when their entries get their rights.

use std::assert_matches;
use std::fs::{self, File};
use std::io::{Read, Write};
use std::os::unix::fs::{FileExt, MetadataExt, PermissionsExt};
use std::path::Path;

use mpkc::directory::{Archive, ArchiveSalvager, EntryKind, Owners, Packer, Unpacker};
use mpkc::{Error, Notice};
use proptest::prelude::*;
use tempfile::tempdir;

use crate::support::forge::{archive, pax, tar_entry};
use crate::support::pattern;

fn marker_entry() -> Vec<u8> {
    tar_entry(b'g', b"pax", b"", b"27 comment=mpkc preserve 1\n")
}

fn file_entry(path: &str) -> Vec<u8> {
    tar_entry(b'0', path.as_bytes(), b"", b"data")
}

/// A sparse file of this size, with the map as text.
fn sparse_entry(size: u64, map: &str, data: &[u8]) -> Vec<u8> {
    let mut content = map.as_bytes().to_vec();
    content.resize(map.len().next_multiple_of(512), 0);
    let size = pax("GNU.sparse.realsize", size.to_string().as_bytes());
    let entry = tar_entry(b'0', b"holes", b"", &[&content, data].concat());
    [pax("GNU.sparse.major", b"1"), size, entry].concat()
}

fn read_first_entry(entries: &[Vec<u8>]) -> mpkc::Result<Vec<u8>> {
    let (bytes, mut content) = (archive(entries), Vec::new());
    let mut archive = Archive::new(&bytes[..]);
    archive.next_entry()?;
    archive.read_to_end(&mut content)?;
    while archive.next_entry()?.is_some() {}
    Ok(content)
}

fn pack(root: &Path) -> Vec<u8> {
    let mut bytes = Vec::new();
    Packer::new(root).unwrap().preserve(true).read_to_end(&mut bytes).unwrap();
    bytes
}

#[test]
fn marker_counts_only_at_archive_start() {
    let link = || tar_entry(b'1', b"b", b"a", b"");
    assert!(read_first_entry(&[marker_entry(), file_entry("a"), link()]).is_ok());
    let late = read_first_entry(&[file_entry("a"), marker_entry(), link()]);
    assert_matches!(late, Err(Error::BadArchive { .. }));
}

#[test]
fn dry_run_rejects_invalid_metadata() {
    for kind in *b"1M" {
        let bytes = archive(&[marker_entry(), tar_entry(kind, b"b", b"nothing", b"")]);
        let written = Unpacker::dry_run().write_all(&bytes).map_err(Error::from);
        assert_matches!(written, Err(Error::CannotRestore { .. }));
    }
}

#[test]
fn sparse_map_must_match_file() {
    assert_eq!(
        read_first_entry(&[marker_entry(), sparse_entry(6, "2\n2\n3\n6\n0\n", b"abc")]).unwrap(),
        b"\0\0abc\0"
    );
    for (size, map, len) in [
        (4, "1\n2\n3\n", 3),
        (9, "1\n2\n3\n", 4),
        (2000, "2\n0\n512\n511\n512\n", 1024),
        (2000, "2\n1024\n512\n0\n512\n", 1024),
        (9, "2\n0\n1\n5\n1\n", 2),
        (9, "1\n18446744073709551615\n2\n", 2),
        (9, "1\n-1\n2\n", 2),
        (9, "2\n0\n0\n", 0),
        (9, "", 0),
        (u64::MAX, "0\n", 0),
    ] {
        let read = read_first_entry(&[marker_entry(), sparse_entry(size, map, &vec![1; len])]);
        assert_matches!(read, Err(Error::BadArchive { .. }));
    }
}

#[test]
fn records_and_holes_are_limited() {
    let xattr = |name: &str, len| pax(&format!("SCHILY.xattr.user.{name}"), &vec![0; len]);
    assert!(read_first_entry(&[marker_entry(), xattr("a", 1_000_000), file_entry("f")]).is_ok());
    for entries in [
        vec![xattr("a", 70_000), file_entry("f")],
        vec![marker_entry(), xattr("a", 1 << 20), file_entry("f")],
        vec![marker_entry(), xattr("a", 600_000), xattr("b", 600_000), file_entry("f")],
        vec![marker_entry(), pax("path", &[b'a'; 70_000]), file_entry("f")],
        vec![marker_entry(), sparse_entry(0, "500002\n", b"")],
    ] {
        assert_matches!(read_first_entry(&entries), Err(Error::Limit(_)));
    }
}

#[test]
fn dropping_acl_grants_no_permission() {
    for (acl, mode) in [
        ("user::rwx,user:7:---,group::r-x,mask::r-x,other::r-x", 0o700),
        ("user::rwx,group:7:r--,group::r-x,mask::rwx,other::r-x", 0o744),
        ("user::rwx\nuser:bob:rwx\t#effective:r--\ngroup::r-x\nmask::r--\nother::r-x\n", 0o744),
        ("user::rwx,user:bob:rwx:7,group::---,mask::rwx,other::r-x", 0o705),
    ] {
        let bytes =
            archive(&[marker_entry(), pax("SCHILY.acl.access", acl.as_bytes()), file_entry("f")]);
        assert_eq!(Archive::new(&bytes[..]).next_entry().unwrap().unwrap().mode(), mode, "{acl}");
    }
}

#[test]
fn permissions_are_applied_at_finish() {
    let (from, to) = (tempdir().unwrap(), tempdir().unwrap());
    let set_mode =
        |path: &Path, mode| fs::set_permissions(path, PermissionsExt::from_mode(mode)).unwrap();
    for name in ["run", "z"] {
        fs::write(from.path().join(name), "data").unwrap();
    }
    set_mode(&from.path().join("run"), 0o4755);
    set_mode(from.path(), 0o755);
    set_mode(to.path(), 0o700);
    let modes = || ["", "run"].map(|name| to.path().join(name).metadata().unwrap().mode() & 0o7777);

    let mut unpacker = Unpacker::new(&to).unwrap().preserve(Owners::ByName);
    unpacker.write_all(&pack(from.path())).unwrap();
    assert_eq!(modes(), [0o700, 0o600]);
    unpacker.finish().unwrap();
    assert_eq!(modes(), [0o755, 0o4755]);
}

#[test]
fn hard_links_never_target_incomplete_file() {
    let root = tempdir().unwrap();
    let mut changing = File::create(root.path().join("a")).unwrap();
    changing.write_all(&[1; 9000]).unwrap();
    changing.set_modified(std::time::UNIX_EPOCH).unwrap();
    fs::hard_link(root.path().join("a"), root.path().join("b")).unwrap();
    let (mut packer, mut bytes) = (Packer::new(&root).unwrap().preserve(true), vec![0; 6000]);
    packer.read_exact(&mut bytes).unwrap();
    changing.write_all_at(b"x", 0).unwrap();
    packer.read_to_end(&mut bytes).unwrap();

    let mut archive = Archive::new(&bytes[..]);
    let [a, mark, b] = [(); 3].map(|()| archive.next_entry().unwrap().unwrap());
    assert!(mark.marks_as_incomplete(&a) && mark.owner() == a.owner());
    assert_eq!(b.kind(), EntryKind::File);
}

#[test]
fn salvage_keeps_offsets_and_marks_each_link_of_damaged_file() {
    let holes = sparse_entry(4000, "2\n512\n512\n2048\n512\n", &[1; 1024]);
    let start = marker_entry().len() + holes.len() - 1024;
    let bytes = archive(&[marker_entry(), holes, tar_entry(b'1', b"twin", b"holes", b"")]);
    let root = tempdir().unwrap();
    let mut rescuer = ArchiveSalvager::new(Unpacker::new(&root).unwrap());
    rescuer.write_at(0, &bytes[..start + 500]).unwrap();
    rescuer.write_at(start as u64 + 600, &bytes[start + 600..]).unwrap();
    let notices = rescuer.finish(Some(bytes.len() as u64)).unwrap().notices;
    assert_eq!(
        notices[..2],
        ["holes.damaged", "twin.damaged"].map(|name| Notice::Damaged(name.into()))
    );

    let mut expected = vec![0; 4000];
    expected[512..1012].fill(1);
    expected[2136..2560].fill(1);
    assert!(fs::read(root.path().join("twin.damaged")).unwrap() == expected);
}

proptest! {
    #![proptest_config(crate::helpers::seeded(24))]

    #[test]
    fn sparse_files_round_trip(
        pieces in prop::collection::vec((0..300_000u64, 1..9000usize), 0..6),
        size in 0..300_000u64,
        step in 1..5000usize,
    ) {
        let (from, to) = (tempdir().unwrap(), tempdir().unwrap());
        let file = File::create(from.path().join("f")).unwrap();
        file.set_len(size).unwrap();
        for (offset, len) in pieces {
            file.write_all_at(&pattern(len), offset).unwrap();
        }
        let (bytes, expected) = (pack(from.path()), fs::read(from.path().join("f")).unwrap());
        prop_assert!(read_first_entry(std::slice::from_ref(&bytes)).unwrap() == expected);

        let mut unpacker = Unpacker::new(&to).unwrap();
        bytes.chunks(step).for_each(|piece| unpacker.write_all(piece).unwrap());
        unpacker.finish().unwrap();
        prop_assert!(fs::read(to.path().join("f")).unwrap() == expected);
    }
}
