//! Any block stream, behind valid chunks. What reading in order accepts, seeking and salvage
//! give too.
#![no_main]

mod common;

use std::io::Cursor;
use std::sync::LazyLock;

use common::{content, edited, forge, open};

const PIECE: usize = 1 << 20;
static HEADERS: LazyLock<[Vec<u8>; 3]> =
    LazyLock::new(|| [4, 8, 12].map(|flags| forge::header(flags, 0)));

/// The selector of a block's kind, and its bytes.
type Part = (u8, Vec<u8>);

libfuzzer_sys::fuzz_target!(|input: (u8, u8, u32, Vec<Part>, Vec<common::Edit>)| {
    let (flags, filler, start, parts, edits) = input;
    let (mut blocks, mut len) = (Vec::new(), 0);
    for (kind, bytes) in parts.iter().take(4) {
        let own_frame = [&[0x28, 0xb5, 0x2f, 0xfd], &bytes[..]].concat();
        let piece_len = match (kind % 8, zstd_safe::get_frame_content_size(&own_frame)) {
            (0, _) => PIECE,
            (2, Ok(Some(stated))) => stated.min(PIECE as u64) as usize,
            _ => bytes.len(),
        };
        let stated = forge::stating(piece_len as u64);
        blocks.push(match kind % 4 {
            0 => forge::framed(&forge::frame(&stated, piece_len)),
            1 => forge::stored(bytes),
            2 => forge::framed(&own_frame),
            _ => forge::framed(&forge::frame(&bytes[..bytes.len().min(12)], piece_len)),
        });
        len += piece_len as u64;
    }
    let stream = edited(forge::stream(&blocks, &vec![0; filler.into()], len), &edits);
    let file = forge::seal(&HEADERS[usize::from(flags % 3)], &stream);

    let in_order = content(&file[..]).ok();
    let from = |start: u64| {
        let mut found = Vec::new();
        open(Cursor::new(&file))?.copy_range_to(start..u64::MAX, &mut found).map(|_| found)
    };
    assert!(from(0).ok() == in_order);
    let start = start as usize % (len as usize + 1);
    let tail = from(start as u64);
    let mut saved = Vec::new();
    let salvaged = common::salvage(Cursor::new(&file), &mut saved);
    if let Some(whole) = in_order {
        assert!(salvaged.unwrap().is_complete() && saved == whole);
        assert!(tail.unwrap() == whole[start.min(whole.len())..]);
    }
});
