//! Armor with any edits. It gives the content or an error, the same for every length of read, and
//! filler alone never spoils it.
#![no_main]

mod common;

use std::sync::LazyLock;

use common::{Trickle, content, edited, forge};

const FILLER: [&str; 8] = [" ", "\t", "\r", "\n", "\r\n", "> ", "\u{a0}", "\u{200b}"];
static HEADER: LazyLock<Vec<u8>> = LazyLock::new(|| forge::header(0, 0));

libfuzzer_sys::fuzz_target!(|input: (u16, u8, bool, Vec<(u16, u8)>, Vec<common::Edit>)| {
    let (len, step, utf16, filler, edits) = input;
    // Only a long text crosses the scanner's buffers, but it is slow, and so rare.
    let is_long = len % 1024 == 1023 && step >= 128;
    let plain = vec![b'x'; usize::from(len) % if is_long { 15_000 } else { 100 }];
    let mut text = forge::block("MESSAGE", &forge::seal(&HEADER, &plain));
    for (at, kind) in filler.into_iter().take(16) {
        text.insert_str(
            text.floor_char_boundary(usize::from(at) % (text.len() + 1)),
            FILLER[usize::from(kind) % FILLER.len()],
        );
    }
    let bytes = if utf16 {
        format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()
    } else {
        text.into_bytes()
    };
    let bytes = edited(bytes, &edits[..edits.len().min(8)]);
    let whole = content(&bytes[..]).ok();
    assert!(whole == Some(plain) || (whole.is_none() && !edits.is_empty()));
    assert_eq!(content(Trickle(&bytes, usize::from(step) + 1)).ok(), whole);
});
