//! Compression and padding.

use std::assert_matches;
use std::io::{Cursor, Read, Write};

use mpkc::{Decryptor, Error, ErrorKind};

use crate::helpers::*;
use crate::support::forge::{self, COMPRESSED, PADDED, frame, framed, stored, stream};
use crate::support::*;

/// The length of the stream in an unsigned file for one key.
fn stream_len(file: &[u8]) -> usize {
    let chunks = file.len() - FIRST_CHUNK;
    chunks - 16 * (chunks / SEALED + 1)
}

#[test]
fn vectors_open_in_each_read_mode() {
    assert_opens(&vector("blocks-empty.mpkc"), b"");
    assert_opens(&vector("blocks-note-padded.mpkc"), NOTE);
    assert_opens(&vector("blocks-1048576.mpkc"), &pattern(PIECE));
    assert_opens(&vector("blocks-2097157-signed.mpkc"), &pattern(2 * PIECE + 5));
    let info = Decryptor::new(&vector("blocks-note-padded.mpkc")[..]).unwrap().info();
    assert!(info.padded && !info.compressed);
    for name in ["large-piece", "length", "short-piece", "two-frames", "window"] {
        for mode in READ_MODES {
            let (_, result) = read(&vector(&format!("bad-blocks-{name}.mpkc")), mode);
            assert_matches!(result, Err(Error::BadBlocks(_)), "{name}, {mode:?}: {result:?}");
        }
    }
}

#[test]
fn invalid_streams_fail_in_each_read_mode() {
    let content = vec![b'x'; 2 * PIECE];
    for (what, file) in bad_blocks::all() {
        assert_refused(&file, &content, &[ErrorKind::Format], what);
    }
}

#[test]
fn other_valid_encodings_are_accepted() {
    let largest_window = framed(&frame(&[0x80, 13 << 3, 5, 0, 0, 0], 5));
    assert_opens(&forge::file(COMPRESSED, &stream(&[largest_window], b"", 5)), b"xxxxx");
    assert_opens(&forge::file(PADDED, &stream(&[stored(NOTE)], &[0; 70_000], 14)), NOTE);
    assert_opens(&forge::file(PADDED, &stream(&[], b"", 0)), b"");
}

#[test]
fn padding_follows_padme() {
    let padded = |len| stream_len(&encrypt(&to_bob().pad(true), &pattern(len)));
    assert_eq!([0, 1, 996, 997].map(padded), [1024, 1024, 1024, 1088]);
    assert_eq!([65_508, 65_509, 3 * PIECE].map(padded), [65_536, 67_584, 3 * PIECE + 65_536]);
}

#[test]
fn incompressible_data_is_stored_and_levels_apply() {
    let len = |level, content: &[u8]| {
        stream_len(&encrypt(&to_bob().compression_level(level).unwrap(), content))
    };
    assert_eq!(len(3, &noise(2 * PIECE + 9)), 2 * PIECE + 9 + 3 * 8 + 20);
    let (repeated, text_at_end) =
        (noise(20_000).repeat(53), [noise(PIECE / 2), pattern(PIECE / 2)].concat());
    assert!(len(3, &repeated) < 50_000 && len(3, &text_at_end) < PIECE * 6 / 10);
    let text = std::fs::read(project().join("docs/format.md")).unwrap();
    assert!(len(19, &text) < len(1, &text) && len(1, &text) < text.len() * 2 / 3);
    for level in [0, 20] {
        let refused = to_bob().compression_level(level);
        assert_matches!(refused, Err(Error::BadArgument(_)));
    }
}

#[test]
fn flush_never_ends_block() {
    let mut file = Vec::new();
    let mut writer = to_bob().pad(true).writer(&mut file).unwrap();
    writer.write_all(&pattern(PIECE + 5 * CHUNK)).and_then(|()| writer.flush()).unwrap();
    drop(writer);
    assert_eq!(file.len(), FIRST_CHUNK + PIECE / CHUNK * SEALED);
}

#[test]
fn content_len_preserves_position_and_validation() {
    let content = mixed(2 * PIECE + 9);
    let file = encrypt(&to_bob().compress(true), &content);
    for first in [0, 5, PIECE, PIECE + 5, content.len()] {
        let (mut reader, mut actual) = (open(Cursor::new(&file), 2).unwrap(), vec![0; first]);
        reader.read_exact(&mut actual).unwrap();
        assert_eq!(reader.content_len().unwrap(), content.len() as u64);
        reader.copy_to(&mut actual).unwrap();
        assert!(actual == content, "{first}");
    }
    let blocks = [stored(&content[..PIECE]), stored(NOTE)];
    let file = forge::file(PADDED, &stream(&blocks, &[1], PIECE as u64 + 14));
    let mut reader = open(Cursor::new(&file), 2).unwrap();
    reader.read_exact(&mut [0]).unwrap();
    reader.content_len().unwrap();
    assert_matches!(reader.copy_to(Vec::new()), Err(Error::BadBlocks(_)));
}

#[test]
fn range_reads_only_its_blocks() {
    let content = mixed(4 * PIECE);
    let file = flipped(&encrypt(&to_bob().compress(true), &content), FIRST_CHUNK + PIECE);
    let range = |start: usize| {
        let mut actual = Vec::new();
        open(Cursor::new(&file), 2)?.copy_range_to(start as u64..start as u64 + 9, &mut actual)?;
        Ok::<_, Error>(actual == content[start..start + 9])
    };
    assert!(range(PIECE - 9).unwrap() && range(2 * PIECE).unwrap());
    assert_matches!(range(PIECE), Err(Error::Damaged(_)));
}
