//! Random access gives what a slice would.

use std::assert_matches;
use std::io::{self, Cursor, Read, Seek, SeekFrom};

use mpkc::Error;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::helpers::*;
use crate::support::{NOTE, flipped, pattern};

/// Most offsets lie at or next to the end of a chunk.
fn arbitrary_offset() -> impl Strategy<Value = usize> {
    let near =
        (0..11usize, 0..3usize).prop_map(|(chunk, by)| (chunk * CHUNK + by).saturating_sub(1));
    prop_oneof![3 => near, 1 => 0..11 * CHUNK]
}

proptest! {
    #![proptest_config(Config {
        cases: 150,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn call_sequence_matches_cursor(
        len in arbitrary_offset(),
        calls in prop::collection::vec((0..5, arbitrary_offset(), arbitrary_offset()), 1..8),
    ) {
        let content = pattern(len);
        // The file does not start at the start of its source.
        let mut source = Cursor::new([b"lead", &encrypt(&to_bob(), &content)[..]].concat());
        source.set_position(4);
        let mut reader = open(source, 2).unwrap();
        let mut model = Cursor::new(&content[..]);
        for (call, a, b) in calls {
            let mut actual = Vec::new();
            let mut expected = Vec::new();
            match call {
                0 => {
                    reader.copy_range_to(a as u64..b as u64, &mut actual).unwrap();
                    model.set_position(a as u64);
                    (&mut model).take(b.saturating_sub(a) as u64).read_to_end(&mut expected)?;
                }
                1 => {
                    (&mut reader).take(a as u64).read_to_end(&mut actual)?;
                    (&mut model).take(a as u64).read_to_end(&mut expected)?;
                }
                2 => {
                    reader.copy_to(&mut actual).unwrap();
                    model.read_to_end(&mut expected)?;
                }
                3 => {
                    let target = SeekFrom::End(b as i64 - a as i64);
                    prop_assert_eq!(reader.seek(target).ok(), model.seek(target).ok());
                }
                _ => prop_assert_eq!(reader.content_len().unwrap(), len as u64),
            }
            prop_assert!(actual == expected);
            prop_assert_eq!(reader.stream_position()?, model.position());
        }
    }
}

#[test]
fn range_reads_only_its_chunks_and_final_chunk() {
    let content = pattern(6 * CHUNK);
    let mut file = encrypt(&to_bob(), &content);
    for chunk in [0, 1, 3, 4] {
        file = flipped(&file, find_first_chunk(&file) + chunk * SEALED);
    }
    let mut reader = open(Cursor::new(file), 2).unwrap();
    let mut actual = Vec::new();
    reader.copy_range_to(2 * CHUNK as u64..3 * CHUNK as u64, &mut actual).unwrap();
    assert!(actual == content[2 * CHUNK..3 * CHUNK]);
    assert_matches!(reader.copy_range_to(0..1, io::sink()), Err(Error::Damaged(_)));
}

#[test]
fn content_len_rejects_truncated_file() {
    let file = encrypt(&to_bob(), &pattern(3 * CHUNK));
    let mut reader = open(Cursor::new(&file[..file.len() - SEALED]), 1).unwrap();
    assert_matches!(reader.content_len(), Err(Error::Truncated(_)));
}

#[test]
fn armor_seek_fails_and_reader_stays_usable() {
    let mut reader = open(Cursor::new(encrypt(&to_bob().armor(true), NOTE)), 1).unwrap();
    assert_matches!(reader.content_len(), Err(Error::ArmorSeek));
    assert_matches!(reader.rewind().map_err(Error::from), Err(Error::ArmorSeek));
    assert_eq!(io::read_to_string(reader).unwrap().as_bytes(), NOTE);
}
