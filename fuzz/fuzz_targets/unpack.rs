//! Any tar entries, encrypted and then unpacked. Nothing lands outside, and a dry run and a
//! listing agree. The same stream with a gap is rescued with no error but a refusal. Taken as
//! another program's tar file, it is listed and selected from, and again nothing lands outside.
//! The stream may be marked as preserving. A selection of all then has the same entries, with the same
//! metadata and content. No restore that does not preserve makes a setuid file or a device.
#![no_main]

mod common;

use std::fs;
use std::io::{self, Cursor, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::sync::LazyLock;

use common::{forge, open};
use mpkc::ErrorKind;
use mpkc::directory::{Archive, ArchiveSalvager, EntryKind, Owners, Unpacker};

const NAMES: [&[u8]; 8] = [b"a", b"b", b"/", b"/", b".", b"..", b"\xff", b"\0"];
const KEYS: [&str; 16] = [
    "path",
    "linkpath",
    "size",
    "mtime",
    "comment",
    "uid",
    "uname",
    "GNU.sparse.name",
    "GNU.sparse.size",
    "GNU.sparse.map",
    "GNU.sparse.major",
    "SCHILY.acl.access",
    "SCHILY.acl.default",
    "SCHILY.xattr.user.a%3D",
    "SCHILY.xattr.system.posix_acl_access",
    "LIBARCHIVE.xattr.user.b",
];
const ACL_WORDS: [&str; 8] = ["user:", "group:", "mask:", "other:", ":", "7:", "r-x", ","];
static HEADER: LazyLock<Vec<u8>> = LazyLock::new(|| forge::header(forge::DIRECTORY, 0));

/// Few names, so that paths collide.
fn path(picks: &[u8]) -> Vec<u8> {
    picks.iter().take(8).flat_map(|pick| NAMES[usize::from(pick % 8)]).copied().collect()
}

/// A file with holes. Small numbers make a valid map likely, and `data` may spoil it.
fn sparse(name: &[u8], data: &[u8]) -> Vec<u8> {
    let (mut map, mut end, mut len) = (format!("{}\n", data.len() / 2), 0, 0);
    for pair in data.as_chunks::<2>().0 {
        let (start, more) = (end + usize::from(pair[0]), usize::from(pair[1] % 5) * 256);
        map += &format!("{start}\n{more}\n");
        (end, len) = (start + more, len + more);
    }
    let mut content = map.into_bytes();
    content.resize(content.len().next_multiple_of(512) + len, 1);
    let size = forge::pax("GNU.sparse.realsize", (end + data.len() % 2).to_string().as_bytes());
    [forge::pax("GNU.sparse.major", b"1"), size, forge::tar_entry(b'0', name, b"", &content)]
        .concat()
}

/// All that an archive says of each entry, and the start of its content.
fn entries_of(stream: impl Read) -> mpkc::Result<Vec<String>> {
    let (mut archive, mut all) = (Archive::new(stream), Vec::new());
    while let Some(entry) = archive.next_entry()? {
        let mut start = Vec::new();
        archive.by_ref().take(1 << 14).read_to_end(&mut start)?;
        let size = if entry.kind() == EntryKind::Other { 0 } else { entry.size() };
        let time = (entry.mtime(), entry.owner().map(|_| entry.mtime_nanoseconds()));
        let extras = (entry.full_mode(), entry.owner(), entry.acl(), entry.default_acl());
        let basics = (entry.path(), entry.kind(), entry.target(), entry.mode(), size, time);
        all.push(format!("{:?}", (basics, extras, Vec::from_iter(entry.xattrs()), start)));
    }
    Ok(all)
}

fn gives_no_rights(path: &Path) -> bool {
    let Ok(found) = path.symlink_metadata() else { return true };
    let mut below = found.is_dir().then(|| fs::read_dir(path)).into_iter().flatten().flatten();
    (found.is_dir() || found.is_file() || found.is_symlink())
        && found.permissions().mode() & 0o6000 == 0
        && below.all(|entry| gives_no_rights(&entry.unwrap().path()))
}

type Picks = (u8, Vec<u8>, Vec<u8>, Option<(u16, u8)>);

libfuzzer_sys::fuzz_target!(|input: ([u16; 2], bool, Vec<Picks>)| {
    let (gap, is_marked, entries) = input;
    let build = |(kind, name, data, edit): &Picks| {
        let mut entry = match kind {
            0..48 => forge::tar_entry(b'5', &path(name), b"", b""),
            48..72 => forge::tar_entry(b'1', &path(name), &path(data), b""),
            72..96 => forge::tar_entry(b'2', &path(name), &path(data), b""),
            96..128 => forge::tar_entry(b'0', &path(name), b"", data),
            128..136 => sparse(&path(name), data),
            136..144 => {
                let acl: String =
                    data.iter().map(|pick| ACL_WORDS[usize::from(pick % 8)]).collect();
                forge::pax("SCHILY.acl.access", acl.as_bytes())
            }
            144..192 => forge::pax(KEYS[usize::from(kind % 16)], data),
            _ => forge::tar_entry(b"LKxg17S\0VD36"[usize::from(kind % 12)], b"n", b"", data),
        };
        if let Some((at, byte)) = edit {
            let mut header = tar::Header::from_byte_slice(&entry[..512]).clone();
            header.as_mut_bytes()[usize::from(at % 512)] = *byte;
            header.set_cksum();
            entry[..512].copy_from_slice(header.as_bytes());
        }
        entry
    };
    let mark =
        is_marked.then(|| forge::tar_entry(b'g', b"n", b"", b"27 comment=mpkc preserve 1\n"));
    let stream = forge::archive(&Vec::from_iter(mark.into_iter().chain(entries.iter().map(build))));
    let file = forge::seal(&HEADER, &stream);
    let run = |mut unpacker: Unpacker| {
        open(&file[..])
            .and_then(|mut reader| reader.copy_to(&mut unpacker))
            .and(unpacker.finish())
            .map(|report| (report.entries, report.notices, report.marked))
            .map_err(|error| error.kind())
    };

    let outer = tempfile::tempdir().unwrap();
    let (inside, mode) =
        (outer.path().join("in"), || outer.path().metadata().unwrap().permissions().mode());
    fs::create_dir(&inside).unwrap();
    let (before, real) = (mode(), run(Unpacker::new(&inside).unwrap()));
    // Only a real file system can find a name too long.
    let dry = run(Unpacker::dry_run());
    assert!(real == Err(ErrorKind::Io) || real == dry);
    assert_eq!(run(Unpacker::dry_run().preserve(Owners::ByNumber)), dry);
    let listed = entries_of(&stream[..]);
    // An unknown kind of entry is listed, and not restored.
    assert!(listed.is_ok() == dry.is_ok() || dry == Err(ErrorKind::Io));
    if let Ok(listed) = listed {
        assert_eq!(entries_of(Archive::new(&stream[..]).select(|_| true)).unwrap(), listed);
    }

    let rescued = outer.path().join("rescued");
    fs::create_dir(&rescued).unwrap();
    let start = usize::from(gap[0]) % stream.len();
    let end = stream.len().min(start + usize::from(gap[1] % 2048));
    let mut rescuer = ArchiveSalvager::new(Unpacker::new(&rescued).unwrap());
    let _ = rescuer.write_at(0, &stream[..start]);
    let _ = rescuer.write_at(end as u64, &stream[end..]);
    assert!(rescuer.finish(None).err().is_none_or(|error| error.kind() == ErrorKind::Format));

    let mut archive = Archive::new(&stream[..]).any_tar(true);
    while let Ok(Some(_)) = archive.next_entry() {}
    let is_listed = archive.next_entry().is_ok();
    // A check reads on past more than a listing does.
    let mut check = Unpacker::dry_run().any_tar(true).keep_going(true);
    assert!((check.write_all(&stream).is_ok() && check.finish().is_ok()) || !is_listed);
    let selected = outer.path().join("chosen");
    fs::create_dir(&selected).unwrap();
    let mut unpacker = Unpacker::new(&selected).unwrap().any_tar(true).keep_going(true);
    let archive = Archive::seeking(Cursor::new(&stream)).unwrap().any_tar(true).any_path(true);
    let mut selection = archive.select(|entry| !entry.path().ends_with("b"));
    let _ = io::copy(&mut selection, &mut unpacker).map(|_| unpacker.finish());
    assert!(fs::read_dir(&outer).unwrap().count() == 3 && mode() == before);
    assert!(gives_no_rights(outer.path()));
});
