//! Listing, selecting, skipping and salvaging, with no encryption between the steps.

use std::assert_matches;
use std::fs::{self, File};
use std::io::{self, Cursor, Read, Write};
use std::ops::Range;
use std::path::Path;

use mpkc::directory::{Archive, ArchiveSalvager, EntryKind, Packer, Skip, Unpacker};
use mpkc::{Error, Notice};
use tempfile::{TempDir, tempdir};

use crate::support::forge::{archive, tar_entry};
use crate::support::pattern;

fn file_entry(path: &str, data: &[u8]) -> Vec<u8> {
    tar_entry(b'0', path.as_bytes(), b"", data)
}

fn directory_entry(path: &str) -> Vec<u8> {
    tar_entry(b'5', path.as_bytes(), b"", b"")
}

fn read_contents(mut archive: Archive<impl Read>) -> mpkc::Result<Vec<(String, Vec<u8>)>> {
    let mut all = Vec::new();
    while let Some(entry) = archive.next_entry()? {
        let mut data = Vec::new();
        archive.read_to_end(&mut data)?;
        all.push((entry.path().to_str().unwrap().to_owned(), data));
    }
    Ok(all)
}

fn list_paths(input: impl Read) -> mpkc::Result<Vec<String>> {
    Ok(read_contents(Archive::new(input))?.into_iter().map(|(path, _)| path).collect())
}

#[test]
fn reading_and_seeking_yield_same_entries() {
    let link = tar_entry(b'2', b"l", b"a/f", b"");
    let bytes = archive(&[
        directory_entry("./"),
        directory_entry("./a/"),
        file_entry("a/f", &pattern(513)),
        link,
    ]);
    for mut archive in
        [Archive::new(Cursor::new(&bytes)), Archive::seeking(Cursor::new(&bytes)).unwrap()]
    {
        let [a, f, l] = [(); 3].map(|()| archive.next_entry().unwrap().unwrap());
        assert_eq!((a.path(), a.kind(), a.mode()), ("a".into(), EntryKind::Directory, 0o1755));
        assert_eq!((f.path(), f.size(), f.mtime()), ("a/f".into(), 513, 1_700_000_000));
        assert_eq!((l.kind(), l.target()), (EntryKind::Link, Some("a/f".into())));
        assert!(archive.next_entry().unwrap().is_none());
    }
    for bad in
        [&bytes[..1600], &bytes[..3072], &archive(&[file_entry("a", b""), file_entry("a", b"")])]
    {
        assert_matches!(list_paths(bad), Err(Error::BadArchive { .. }));
        let seeking = Archive::seeking(Cursor::new(bad)).unwrap();
        assert_matches!(read_contents(seeking), Err(Error::BadArchive { .. }));
    }
}

#[test]
fn predicate_selection_includes_parents_in_any_order() {
    let entries = [
        directory_entry("a"),
        directory_entry("b"),
        file_entry("a/x", b""),
        file_entry("b/y", b""),
        file_entry("c/x", b""),
        directory_entry("c"),
    ];
    let bytes = archive(&entries);
    let selected = Archive::new(&bytes[..]).select(|entry| entry.path().ends_with("x"));
    assert_eq!(list_paths(selected).unwrap(), ["a", "a/x", "c/x", "c"]);
}

#[test]
fn other_entry_types_require_any_tar() {
    let other = |kind, path: &str, data: &[u8]| tar_entry(kind, path.as_bytes(), b"a", data);
    let bytes = archive(&[
        file_entry("a", b"1"),
        other(b'1', "hard", b""),
        other(b'6', "d/fifo", b""),
        other(b'M', "rest", b"2"),
        file_entry("d/z", b"3"),
    ]);
    assert_matches!(list_paths(&bytes[..]), Err(Error::BadArchive { .. }));
    let actual = read_contents(Archive::new(&bytes[..]).any_tar(true)).unwrap();
    assert_eq!(actual.into_iter().flat_map(|(_, data)| data).collect::<Vec<_>>(), b"13");

    let root = tempdir().unwrap();
    let mut unpacker = Unpacker::new(&root).unwrap().any_tar(true).keep_going(true);
    unpacker.write_all(&bytes).unwrap();
    let notices = unpacker.finish().unwrap().notices;
    assert_matches!(&notices[..], [Notice::Skipped(_), Notice::Omitted { path, .. }] if path == "rest");
    assert_eq!(list_paths(Packer::new(&root).unwrap()).unwrap(), ["a", "d", "d/z", "hard"]);
}

#[test]
fn named_inputs_are_packed_under_their_names() {
    let root = tempdir().unwrap();
    fs::write(root.path().join("f"), "data").unwrap();
    let inputs = [("z", root.path().to_owned()), ("a", root.path().join("f"))];
    assert_eq!(
        list_paths(Packer::with_inputs(inputs.clone()).unwrap()).unwrap(),
        ["a", "z", "z/f"]
    );

    let mut packer = Packer::with_inputs(inputs).unwrap();
    assert_eq!(packer.dry_run().map(|entry| entry.unwrap().size()).collect::<Vec<_>>(), [4, 0, 4]);
    assert!(packer.read(&mut [0]).is_err(), "what is left must not pass for the archive");
    for name in ["a", "", "..", "b/c"] {
        let refused = Packer::with_inputs([("a", &root), (name, &root)]);
        assert_matches!(refused, Err(Error::BadArgument(_)), "{name}");
    }
}

#[test]
fn numbers_above_64_bits_are_rejected() {
    for field in [124, 136] {
        let mut header = tar::Header::from_byte_slice(&file_entry("a", b"")).clone();
        header.as_mut_bytes()[field..field + 12]
            .copy_from_slice(&[0x80, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0]);
        header.set_cksum();
        let written = Unpacker::dry_run().write_all(header.as_bytes()).map_err(Error::from);
        assert_matches!(written, Err(Error::BadArchive { .. }));
    }
}

#[test]
fn packer_skips_only_permitted_entries() {
    let pack = |skip, change: fn(&Path)| {
        let root = tempdir().unwrap();
        for name in ["a", "a.incomplete", "b"] {
            fs::write(root.path().join(name), [1; 1000]).unwrap();
        }
        let (mut packer, mut header) = (Packer::new(&root).unwrap().skip_on(skip), [0; 512]);
        packer.read_exact(&mut header).unwrap();
        change(root.path());
        let actual = read_contents(Archive::new(header.chain(&mut packer)))?;
        Ok::<_, Error>((actual, packer.notices().to_vec()))
    };
    let remove = |root: &Path| fs::remove_file(root.join("b")).unwrap();
    let shrink = |root: &Path| {
        File::options().write(true).open(root.join("a")).unwrap().set_len(10).unwrap()
    };
    assert_matches!(pack(Skip::Nothing, remove), Err(Error::Entry { .. }));
    assert_matches!(pack(Skip::Vanished, shrink), Err(Error::Entry { .. }));

    let (actual, notices) = pack(Skip::Vanished, remove).unwrap();
    assert!(
        actual.len() == 2 && matches!(&notices[..], [Notice::Omitted { path, .. }] if path == "b")
    );
    let (actual, notices) = pack(Skip::Unreadable, shrink).unwrap();
    assert_eq!(
        actual[..2],
        [("a".into(), [vec![1; 10], vec![0; 990]].concat()), ("a.2.incomplete".into(), vec![])]
    );
    assert!(actual.len() == 4 && matches!(&notices[..], [Notice::Incomplete { .. }]));
}

/// Restores the stream without the bytes in `lost`, and gives the tree, its paths and the notices.
fn salvage(bytes: &[u8], lost: Range<usize>) -> (TempDir, Vec<String>, Vec<Notice>) {
    let root = tempdir().unwrap();
    let mut rescuer = ArchiveSalvager::new(Unpacker::new(&root).unwrap());
    rescuer.write_at(0, &bytes[..lost.start]).unwrap();
    let is_cut = lost.end >= bytes.len();
    if !is_cut {
        rescuer.write_at(lost.end as u64, &bytes[lost.end..]).unwrap();
    }
    let report = rescuer.finish(if is_cut { None } else { Some(bytes.len() as u64) }).unwrap();
    let actual = list_paths(Packer::new(&root).unwrap()).unwrap();
    (root, actual, report.notices)
}

#[test]
fn salvage_renames_damaged_file_without_replacing() {
    let bytes = archive(&[file_entry("a", &[1; 1000]), file_entry("a.damaged", b"mine")]);
    let (root, actual, notices) = salvage(&bytes, 612..712);
    assert_eq!(actual, ["a.2.damaged", "a.damaged"]);
    assert_eq!(notices, [Notice::Damaged("a.2.damaged".into())]);
    let expected = [vec![1; 100], vec![0; 100], vec![1; 800]].concat();
    assert_eq!(fs::read(root.path().join("a.2.damaged")).unwrap(), expected);

    assert_eq!(salvage(&bytes, 1512..1536).1, ["a", "a.damaged"], "only padding is lost");
    let (root, ..) = salvage(&bytes, 612..usize::MAX);
    assert_eq!(fs::read(root.path().join("a.damaged")).unwrap(), [1; 100]);
}

#[test]
fn salvage_isolates_entries_after_lost_header() -> io::Result<()> {
    let link = tar_entry(b'2', b"link", b"/etc", b"");
    let inner = archive(&[file_entry("z", b"planted"), link, file_entry("../out", b"x")]);
    let bytes = archive(&[
        file_entry("unplaced-1", b""),
        file_entry("inner.tar", &inner),
        file_entry("y", b""),
        file_entry("z", b"real"),
    ]);
    let (root, actual, notices) = salvage(&bytes, 600..700);
    assert_eq!(
        actual,
        ["unplaced-1", "unplaced-2", "unplaced-2/y", "unplaced-2/z", "unplaced-3", "unplaced-3/z"]
    );
    assert_eq!(fs::read(root.path().join("unplaced-3/z"))?, b"real");
    let left_out = notices.iter().filter(|notice| notice.is_loss()).map(Notice::path);
    assert!(left_out.eq(["link", "../out"].map(Path::new)));
    let planted = Archive::new(Packer::new(root.path().join("unplaced-2"))?).next_entry()?;
    assert_eq!(planted.unwrap().mode() & 0o111, 0);
    Ok(())
}
