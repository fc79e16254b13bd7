//! A signed message that a co-recipient rearranges and edits, and then encrypts validly. Only
//! signed bytes come out, by reading or by seeking, and only the true message reads to its end.
#![no_main]

mod common;

use std::io::Cursor;
use std::sync::LazyLock;

use common::{forge, open};

/// The header, the content, and the parts of its message.
type Signed = (Vec<u8>, Vec<u8>, Vec<Vec<u8>>);

static MESSAGES: LazyLock<[Signed; 2]> = LazyLock::new(|| {
    [20_000, (4 << 20) + 9_000].map(|len| {
        let (header, content) = (
            forge::header(forge::SIGNED, 0),
            (0..len).map(|i| (i % 251) as u8).collect::<Vec<_>>(),
        );
        let parts = forge::signed_parts(&header, &content);
        (header, content, parts)
    })
});

libfuzzer_sys::fuzz_target!(|input: (u8, u32, u16, Option<[u8; 3]>, Vec<common::Edit>)| {
    let (size, start, cut, order, edits) = input;
    // The message of two segments is slow, so it is rare.
    let (header, content, parts) = &MESSAGES[usize::from(size == 255)];
    let mut message = match order {
        Some(order) => order
            .map(|index| parts.get(usize::from(index % 4)).map_or(&[][..], Vec::as_slice))
            .concat(),
        None => parts.concat(),
    };
    message.truncate(message.len().saturating_sub(cut.into()));
    let end = message.split_off(message.len().saturating_sub(40_000));
    message.extend(common::edited(end, &edits));

    let file = forge::seal(header, &message);
    for start in [None, Some(start as usize % content.len())] {
        let mut found = Vec::new();
        let result = open(Cursor::new(&file)).and_then(|mut reader| match start {
            Some(start) => reader.copy_range_to(start as u64..u64::MAX, &mut found),
            None => reader.copy_to(&mut found),
        });
        let expected = &content[start.unwrap_or(0)..];
        assert!(expected.starts_with(&found) && (result.is_err() || found == expected));
        assert!(start.is_some() || result.is_ok() == (message == parts.concat()));
    }
});
