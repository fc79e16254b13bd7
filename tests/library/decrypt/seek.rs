//! Random access.

use std::assert_matches;
use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::sync::LazyLock;

use mpkc::Error;
use proptest::prelude::*;

use crate::helpers::*;
use crate::support::*;

const LEN: usize = 2 * SEGMENT + 3 * CHUNK + 17;

static CONTENT: LazyLock<Vec<u8>> = LazyLock::new(|| mixed(LEN));

/// Unsigned and signed, with no blocks and then with them.
static FILES: LazyLock<[Vec<u8>; 5]> = LazyLock::new(|| {
    let signed = to_bob().sign(&identity("alice"));
    let blocks =
        [to_bob().compress(true), to_bob().pad(true), signed.clone().compress(true).pad(true)];
    let [compressed, padded, all] = blocks;
    [to_bob(), signed, compressed, padded, all].map(|encryptor| encrypt(&encryptor, &CONTENT))
});

/// Mostly near a boundary of some kind.
fn arbitrary_position() -> impl Strategy<Value = usize> {
    let near = |unit: usize| {
        (0..=LEN / unit, 0..5usize)
            .prop_map(move |(count, off)| (count * unit + off).saturating_sub(2))
    };
    prop_oneof![0..LEN, near(CHUNK), near(BATCH), near(PIECE), near(SEGMENT), near(LEN)]
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn seeks_and_ranges_equal_the_slice(
        kind in 0..FILES.len(),
        steps in prop::collection::vec((arbitrary_position(), prop_oneof![0..40usize, 0..3 * BATCH, arbitrary_position()], 0..5u8), 1..8),
    ) {
        // The file does not start at the start of its source.
        let mut source = Cursor::new([b"other data", &FILES[kind][..]].concat());
        source.set_position(10);
        let (mut reader, mut at) = (open(source, 3)?, 0);
        for (target, len, how) in steps {
            let (start, mut actual) = (if how == 4 { at } else { target }, Vec::new());
            let seek = match how {
                0 => Some(SeekFrom::Start(start as u64)),
                1 => Some(SeekFrom::End(start as i64 - LEN as i64)),
                2 => Some(SeekFrom::Current(start as i64 - at as i64)),
                _ => None,
            };
            if let Some(seek) = seek {
                prop_assert_eq!(reader.seek(seek)?, start as u64);
            }
            match how {
                3 => reader.copy_range_to(start as u64..(start + len) as u64, &mut actual)?,
                _ => io::copy(&mut reader.by_ref().take(len as u64), &mut actual)?,
            };
            prop_assert!(actual == CONTENT[start.min(LEN)..(start + len).min(LEN)]);
            at = start + actual.len();
            prop_assert_eq!(reader.stream_position()?, at as u64);
        }
        prop_assert_eq!(reader.content_len()?, LEN as u64);
    }
}

#[test]
fn range_reads_only_its_chunks_and_final_chunk() {
    struct CountingReader<'a>(Cursor<&'a [u8]>, &'a mut usize);
    impl Read for CountingReader<'_> {
        fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
            self.0.read(bytes).inspect(|count| *self.1 += count)
        }
    }
    impl Seek for CountingReader<'_> {
        fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
            self.0.seek(target)
        }
    }
    for (file, most) in FILES.iter().zip([FIRST_CHUNK + 2 * SEALED, SEGMENT + 8 * SEALED]) {
        let (mut count, start) = (0, SEGMENT as u64 + 5);
        let mut reader = open(CountingReader(Cursor::new(file), &mut count), 2).unwrap();
        assert_eq!(reader.copy_range_to(start..start + 10, io::sink()).unwrap(), 10);
        assert!(count <= most, "{count}");
    }
}

#[test]
fn seek_detects_truncation() {
    for file in &*FILES {
        for len in [
            file.len() - 1,
            FIRST_CHUNK + 300 * SEALED,
            FIRST_CHUNK + 300 * SEALED + 3,
            FIRST_CHUNK + SEALED,
        ] {
            let mut reader = open(Cursor::new(&file[..len]), 1).unwrap();
            let error = Error::from(reader.seek(SeekFrom::Start(1)).unwrap_err());
            assert_matches!(error, Error::Truncated(_) | Error::TruncatedOrDamaged(_), "{error}");
            assert!(reader.read(&mut [0]).is_err());
        }
    }
}

#[test]
fn truncation_after_seek_is_detected() {
    for bytes in &*FILES {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        let mut reader = open(file.reopen().unwrap(), 2).unwrap();
        reader.rewind().unwrap();
        file.as_file().set_len((FIRST_CHUNK + 300 * SEALED) as u64).unwrap();
        assert_matches!(reader.copy_to(io::sink()), Err(Error::Truncated(_)));
    }
}

#[test]
fn invalid_seek_leaves_reader_usable() {
    for name in ["note.mpkc", "note-signed.mpkc", "note-armored.mpkc"] {
        let (mut reader, mut actual) = (open(Cursor::new(vector(name)), 1).unwrap(), Vec::new());
        assert!(
            reader.seek(SeekFrom::End(-15)).is_err() && reader.seek(SeekFrom::Current(-1)).is_err()
        );
        if name == "note-armored.mpkc" {
            assert_matches!(reader.content_len(), Err(Error::ArmorSeek));
        } else {
            assert_eq!(
                (reader.seek(SeekFrom::Start(u64::MAX)).unwrap(), reader.read(&mut [0]).unwrap()),
                (u64::MAX, 0)
            );
            reader.rewind().unwrap();
        }
        reader.read_to_end(&mut actual).unwrap();
        assert_eq!(actual, NOTE);
    }
}

#[test]
fn damage_in_prefetched_block_fails_only_when_read() {
    let content = noise(8 * PIECE);
    let file = flipped(&encrypt(&to_bob().compress(true), &content), 5 * PIECE + PIECE / 2);
    let sample = |reader: &mut mpkc::Reader<_>, piece: usize| {
        let (start, mut actual) = (piece * PIECE + 7, [0; 9]);
        reader.seek(SeekFrom::Start(start as u64))?;
        reader.read_exact(&mut actual).map(|()| assert_eq!(actual, content[start..start + 9]))
    };
    let mut reader = open(Cursor::new(&file), 4).unwrap();
    for piece in [0, 1, 2, 3, 4, 6, 7, 0, 1, 2, 3, 4] {
        sample(&mut reader, piece).unwrap();
    }
    assert!(sample(&mut reader, 5).is_err());

    let (mut reader, mut actual) = (open(Cursor::new(&file), 4).unwrap(), Vec::new());
    (0..3).for_each(|piece| sample(&mut reader, piece).unwrap());
    assert!(reader.copy_to(&mut actual).is_err());
    assert!(actual == content[2 * PIECE + 16..5 * PIECE]);
}
