//! Authentic files with each block stream that the format refuses. Their pieces hold only `x`.

use super::PIECE;
use super::forge::{COMPRESSED, PADDED, file, frame, framed, stating, stored, stream};

pub fn all() -> Vec<(&'static str, Vec<u8>)> {
    let (short, full) = (frame(&stating(5), 5), frame(&stating(PIECE as u64), PIECE));
    let one_frame = |body: &[u8], len: u64| file(COMPRESSED, &stream(&[framed(body)], b"", len));
    let good = stream(&[framed(&full), stored(b"xxxxx")], b"", PIECE as u64 + 5);
    let changed = |from_end: usize, byte: u8| {
        let mut stream = good.clone();
        stream[good.len() - from_end] = byte;
        file(COMPRESSED | PADDED, &stream)
    };
    let skippable = [0x50, 0x2a, 0x4d, 0x18, 1, 0, 0, 0, 0];
    let legacy = [&[0x27], &short[1..]].concat();
    let with_checksum = [frame(&[0x24, 5], 5), vec![0; 4]].concat();
    vec![
        ("an empty frame body", one_frame(b"", 0)),
        (
            "a long body",
            file(PADDED, &stream(&[stored(&vec![b'x'; PIECE + 1])], b"", PIECE as u64 + 1)),
        ),
        ("a body of 2 GiB", file(COMPRESSED, &stream(&[vec![0x7f, 0xff, 0xff, 0xff, 0]], b"", 1))),
        ("a frame with no flag", file(PADDED, &stream(&[framed(&short)], b"", 5))),
        ("two frames", one_frame(&short.repeat(2), 10)),
        ("a skippable frame", one_frame(&skippable, 5)),
        ("a skippable frame after", one_frame(&[&short[..], &skippable].concat(), 5)),
        ("a legacy frame", one_frame(&legacy, 5)),
        ("a byte left over", one_frame(&[&short[..], &[0]].concat(), 5)),
        ("a cut frame", one_frame(&short[..short.len() - 1], 5)),
        ("a size too small", one_frame(&frame(&stating(4), 5), 4)),
        ("a size too large", one_frame(&frame(&stating(6), 5), 6)),
        ("no size", one_frame(&frame(&[0, 0], 5), 5)),
        ("a wrong checksum", one_frame(&with_checksum, 5)),
        ("a dictionary", one_frame(&frame(&[0x21, 7, 5], 5), 5)),
        ("a window of 9 MiB", one_frame(&frame(&[0x80, 13 << 3 | 1, 5, 0, 0, 0], 5), 5)),
        ("an empty piece", one_frame(&frame(&stating(0), 0), 0)),
        ("a gigabyte", one_frame(&frame(&stating(1 << 30), 1 << 30), PIECE as u64)),
        (
            "after a short piece",
            file(PADDED, &stream(&[stored(b"x"), stored(b"x")], b"", PIECE as u64 + 1)),
        ),
        ("filler with no flag", file(COMPRESSED, &stream(&[stored(b"x")], &[0], 1))),
        ("filler that is not zero", file(PADDED, &stream(&[stored(b"x")], &[0, 1, 0], 1))),
        ("filler and no block", file(PADDED, &stream(&[], &[1], 0))),
        ("endless filler", changed(24, 0xff)),
        ("another index", changed(9, 4)),
        ("another length", changed(1, 4)),
        ("a length that cannot fit", changed(6, 1)),
        ("a length past the limit", changed(8, 0xff)),
        ("a byte after the end", file(COMPRESSED, &[&good[..], &[0]].concat())),
        ("no end", file(COMPRESSED, &good[..good.len() - 1])),
        ("no stream", file(COMPRESSED, b"")),
    ]
}
