//! A file with parity, with any damage and any heads behind valid checksums. No way of reading it
//! gives a wrong byte, and what `repair` writes is valid.
#![no_main]

mod common;

use std::io::Cursor;
use std::sync::LazyLock;

use common::{Trickle, content, edited, forge, open};
use mpkc::{Parity, Repairer};

const SHARD: usize = 4096;
/// Places count from the end of the magic, and wrap around. Fuzzers like zeros, and a file with no
/// magic is searched for armor, which is slow.
const MAGIC: u8 = 10;
static CONTENT: LazyLock<Vec<u8>> =
    LazyLock::new(|| (0..20_000).map(|i| (i % 251) as u8).collect());
static FILE: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let inner = Cursor::new(forge::seal(&forge::header(0, 0), &CONTENT));
    Repairer::new(inner).unwrap().set_parity(Parity::percent(50).ok(), Vec::new()).unwrap()
});

type Forgery = (u8, u8, Vec<u8>);

libfuzzer_sys::fuzz_target!(|input: (Vec<Forgery>, Vec<common::Edit>, u16, u16, u8)| {
    let (forgeries, mut edits, cut, start, way) = input;
    let mut file = FILE.clone();
    let shards = file.len() / SHARD;
    for (shard, at, bytes) in &forgeries {
        let shard = &mut file[usize::from(*shard) % shards * SHARD..][..SHARD];
        let at = at.wrapping_add(MAGIC);
        shard.iter_mut().skip(at.into()).zip(bytes).for_each(|(old, new)| *old = *new);
        let crc = crc32fast::hash(&[&shard[..60], &shard[64..]].concat());
        shard[60..64].copy_from_slice(&crc.to_be_bytes());
    }
    edits.iter_mut().for_each(|(at, ..)| *at = at.wrapping_add(MAGIC.into()));
    let mut file = edited(file, &edits);
    file.truncate(file.len().saturating_sub(cut.into()));

    // Repairing is slow, so a run reads the file in only one way.
    match way % 4 {
        0 => drop(read_in_order(&file)),
        1 => read_from(&file, usize::from(start) % CONTENT.len()),
        2 => salvage(&file),
        _ => {
            let repaired = repair(&file);
            assert!(!forgeries.is_empty() || repaired.is_none_or(|repaired| repaired == *FILE));
        }
    }
});

fn read_in_order(file: &[u8]) -> mpkc::Result<()> {
    content(Trickle(file, 5000)).map(|found| assert!(found == *CONTENT))
}

fn read_from(file: &[u8], start: usize) {
    let mut tail = Vec::new();
    let _ = open(Cursor::new(file))
        .and_then(|mut reader| reader.copy_range_to(start as u64..u64::MAX, &mut tail));
    assert!(CONTENT[start..].starts_with(&tail));
}

fn salvage(file: &[u8]) {
    let mut saved = Vec::new();
    if common::salvage(Cursor::new(file), &mut saved).is_ok_and(|found| found.is_complete()) {
        assert!(saved == *CONTENT);
    }
}

fn repair(file: &[u8]) -> Option<Vec<u8>> {
    let repaired = Repairer::new(Cursor::new(file)).ok()?.threads(1).repair(Vec::new()).ok()?;
    let (opened, opens_now) = (read_in_order(file).is_ok(), read_in_order(&repaired).is_ok());
    // A pipe's reader trusts a start that looks like another kind of file. Repairing repairs that too.
    let has_magic = file.starts_with(&FILE[..MAGIC.into()]);
    assert!(opened == opens_now || (opens_now && !has_magic));
    Some(repaired)
}
