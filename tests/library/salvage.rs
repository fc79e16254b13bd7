//! Salvage, against a model of what damage can reach.

use std::assert_matches;
use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::ops::Range;
use std::sync::LazyLock;

use mpkc::{Decryptor, Error, Salvaged};
use proptest::prelude::*;

use crate::helpers::*;
use crate::support::forge::SIGNATURES;
use crate::support::*;

const LEN: usize = 6 * PIECE + 70_000;
const KEY_LEN: usize = 3969;

static CONTENT: LazyLock<Vec<u8>> = LazyLock::new(|| mixed(LEN));
static KINDS: LazyLock<Vec<Kind>> = LazyLock::new(|| (0..8).map(Kind::new).collect());

struct Kind {
    signed: bool,
    file: Vec<u8>,
    /// The length of what the payload carries.
    len: usize,
    /// The length of each block's body, if there are blocks.
    bodies: Vec<usize>,
}

impl Kind {
    fn new(bits: usize) -> Self {
        let [signed, compressed, padded] = [1, 2, 4].map(|bit| bits & bit != 0);
        let mut encryptor = to_bob().compress(compressed).pad(padded);
        if signed {
            encryptor = encryptor.sign(&identity("alice"));
        }
        let file = encrypt(&encryptor, &CONTENT);
        let chunks = file.len() - FIRST_CHUNK;
        let mut len = chunks - 16 * (chunks / SEALED + 1);
        if signed {
            len -= KEY_LEN + SIGNATURES * ((len - KEY_LEN) / (SEGMENT + SIGNATURES) + 1);
        }
        let body = |piece: &[u8]| {
            let frame = zstd_safe::compress(&mut vec![0; 2 * PIECE][..], piece, 3).unwrap();
            if compressed { frame.min(piece.len()) } else { piece.len() }
        };
        let bodies = CONTENT.chunks(PIECE).filter(|_| compressed || padded).map(body).collect();
        Self { signed, file, len, bodies }
    }

    /// Whether the byte at this offset of what the payload carries is in a unit that was not hit.
    fn survives(&self, offset: usize, is_hit: &impl Fn(usize) -> bool) -> bool {
        if !self.signed {
            return !is_hit(offset / CHUNK);
        }
        let start = KEY_LEN + offset / SEGMENT * (SEGMENT + SIGNATURES);
        let last = ((start + SEGMENT + SIGNATURES - 1) / CHUNK)
            .min((self.file.len() - FIRST_CHUNK) / SEALED);
        !(start / CHUNK..=last).any(is_hit)
    }

    /// The parts of the content that must be saved, given the chunks that were hit.
    fn expected(&self, is_hit: impl Fn(usize) -> bool) -> Vec<Range<usize>> {
        let units = |range: Range<usize>| {
            let starts = (range.start / CHUNK * CHUNK..range.end).step_by(CHUNK);
            starts.map(move |start| start.max(range.start)..(start + CHUNK).min(range.end))
        };
        let intact =
            |range: Range<usize>| units(range).all(|unit| self.survives(unit.start, &is_hit));
        if self.bodies.is_empty() {
            return merge_ranges(units(0..LEN).filter(|unit| intact(unit.clone())));
        }
        let last_chunk = (self.file.len() - FIRST_CHUNK) / SEALED;
        let has_end = !is_hit(last_chunk) && intact(self.len - 8..self.len);
        let (mut parts, mut offset) = (Vec::new(), 0);
        for (number, &len) in self.bodies.iter().enumerate() {
            let in_index = self.len - 8 - 4 * (self.bodies.len() - number);
            if !(intact(offset..offset + 4) || has_end && intact(in_index..in_index + 4)) {
                break;
            }
            let (body, piece) =
                (offset + 4..offset + 4 + len, number * PIECE..LEN.min((number + 1) * PIECE));
            if len == piece.len() {
                let in_content = |at: usize| piece.start + at - body.start;
                let kept = units(body.clone()).filter(|unit| intact(unit.clone()));
                parts.extend(kept.map(|unit| in_content(unit.start)..in_content(unit.end)));
            } else if intact(body.clone()) {
                parts.push(piece);
            }
            offset = body.end;
        }
        merge_ranges(parts)
    }
}

fn merge_ranges(parts: impl IntoIterator<Item = Range<usize>>) -> Vec<Range<usize>> {
    let mut all: Vec<Range<usize>> = Vec::new();
    for part in parts {
        match all.last_mut() {
            Some(last) if last.end == part.start => last.end = part.end,
            _ => all.push(part),
        }
    }
    all
}

/// The parts that were saved, each checked against the content, and the report.
fn salvage(
    file: impl Read + Seek,
    signer: Option<&str>,
) -> (Vec<Range<usize>>, mpkc::Result<Salvaged>) {
    let mut file = Decryptor::new(file).unwrap();
    if let Some(signer) = signer {
        file = file.require_signer([identity(signer).public_key()]).unwrap();
    }
    let (key, mut parts) = (file.key_from_identity(&identity("bob")).unwrap(), Vec::new());
    let actual = file.salvage(&key, |offset, bytes| {
        let part = offset as usize..offset as usize + bytes.len();
        assert!(*bytes == CONTENT[part.clone()], "wrong bytes at {offset}");
        parts.push(part);
        Ok(())
    });
    (merge_ranges(parts), actual)
}

proptest! {
    #![proptest_config(seeded(160))]

    #[test]
    fn salvage_saves_exactly_the_intact_units(
        kind in 0..8usize,
        hits in prop::collection::vec((0..4u8, any::<prop::sample::Index>()), 0..5),
        cut in prop::option::weighted(0.25, any::<prop::sample::Index>()),
    ) {
        let kind = &KINDS[kind];
        let (mut file, chunks_len) = (kind.file.clone(), kind.file.len() - FIRST_CHUNK);
        let mut hit_chunks = Vec::new();
        for (aim, index) in hits {
            // Uniform offsets would rarely hit a block's size, or the end.
            let at = match aim {
                0 if !kind.bodies.is_empty() => {
                    let before = &kind.bodies[..index.index(kind.bodies.len())];
                    before.iter().map(|len| len + 4).sum::<usize>() / CHUNK * SEALED
                }
                1 => chunks_len - 1 - index.index(SEALED),
                _ => index.index(chunks_len),
            };
            file[FIRST_CHUNK + at] = !kind.file[FIRST_CHUNK + at];
            hit_chunks.push(at / SEALED);
        }
        let kept = cut.map_or(chunks_len, |index| index.index(chunks_len));
        file.truncate(FIRST_CHUNK + kept);
        let is_cut = |chunk| kept < chunks_len && chunk >= kept / SEALED;
        let expected = kind.expected(|chunk| hit_chunks.contains(&chunk) || is_cut(chunk));

        let (parts, actual) = salvage(Cursor::new(file), kind.signed.then_some("alice"));
        prop_assert_eq!(&parts, &expected);
        let Ok(actual) = actual else {
            prop_assert!(matches!(actual, Err(Error::NothingSaved)) && expected.is_empty());
            return Ok(());
        };
        // What was saved and what was lost make up all of the content, as far as its end is known.
        let mut all: Vec<_> = actual.lost.iter().map(|lost| lost.start as usize..lost.end as usize).chain(parts).collect();
        all.sort_by_key(|part| part.start);
        let end = actual.content_len.map_or(expected.last().unwrap().end, |len| len as usize);
        prop_assert!(merge_ranges(all) == std::slice::from_ref(&(0..end)) && actual.content_len.is_none_or(|len| len == LEN as u64));
        prop_assert_eq!(actual.signer.is_some(), kind.signed);
        prop_assert!(actual.is_complete() || !hit_chunks.is_empty() || cut.is_some());
    }
}

#[test]
fn lost_signer_requires_matching_key() {
    let file = flipped(&KINDS[1].file, FIRST_CHUNK);
    assert_matches!(salvage(Cursor::new(&file), None).1, Err(Error::SignerLost));
    assert_matches!(salvage(Cursor::new(&file), Some("bob")).1, Err(Error::NothingSaved));
    assert_matches!(
        salvage(Cursor::new(&KINDS[1].file), Some("bob")).1,
        Err(Error::WrongSigner(_))
    );
}

#[test]
fn unreadable_sector_loses_its_chunk() {
    struct BadSector<'a>(Cursor<&'a [u8]>);
    impl Read for BadSector<'_> {
        fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
            let (start, bad) = (self.0.position(), (FIRST_CHUNK + 5 * SEALED + 9000) as u64);
            if (start..start + bytes.len() as u64).contains(&bad) {
                return Err(io::Error::other("a bad sector"));
            }
            self.0.read(bytes)
        }
    }
    impl Seek for BadSector<'_> {
        fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
            self.0.seek(target)
        }
    }
    let (parts, _) = salvage(BadSector(Cursor::new(&KINDS[0].file)), None);
    assert_eq!(parts, [0..5 * CHUNK, 6 * CHUNK..LEN]);
}

/// Reading `file` with `suffix` fails, and salvage saves all of `content` and reports `suffix`.
#[track_caller]
fn assert_trailing_bytes(file: &[u8], content: &[u8], suffix: &[u8], is_padding: bool) {
    let extended = [file, suffix].concat();
    for mode in [ReadMode::Stream(7777), ReadMode::Parallel(2), ReadMode::Seek] {
        let (released, result) = read(&extended, mode);
        assert!(content.starts_with(&released) && result.is_err());
        if is_padding {
            assert_matches!(result, Err(Error::BytesAfterEnd(end)) if end == file.len() as u64, "{mode:?}");
        }
    }
    let decryptor = Decryptor::new(Cursor::new(&extended)).unwrap();
    let (key, mut actual) = (find_key(&decryptor).unwrap(), Vec::new());
    let save = |_, bytes: &[u8]| {
        actual.extend_from_slice(bytes);
        Ok(())
    };
    let report = decryptor.salvage(&key, save).unwrap();
    assert!(report.is_complete() && actual == content);
    let trailing = report.trailing_bytes.unwrap();
    assert_eq!(trailing.range, file.len() as u64..extended.len() as u64);
    assert_eq!(trailing.is_padding, is_padding);
}

#[test]
fn salvage_reports_trailing_bytes() {
    let signed = || to_bob().sign(&identity("alice"));
    let content = noise(CHUNK + 100);
    for encryptor in [to_bob(), signed(), to_bob().compress(true), signed().pad(true)] {
        let file = encrypt(&encryptor, &content);
        assert_trailing_bytes(&file, &content, b"\n", true);
        assert_trailing_bytes(&file, &content, &[0; 5 * SEALED], true);
        assert_trailing_bytes(&file, &content, &file, false);
    }
}

#[test]
fn trailing_bytes_at_chunk_boundaries() {
    for len in [0, CHUNK - 1, CHUNK, BATCH - 1, BATCH] {
        let content = noise(len);
        let file = encrypt(&to_bob(), &content);
        let to_boundary = SEALED - (file.len() - FIRST_CHUNK) % SEALED;
        for suffix in [b"\r\n".to_vec(), vec![0; to_boundary], vec![0; to_boundary + 1]] {
            assert_trailing_bytes(&file, &content, &suffix, true);
        }
    }
}

#[test]
fn trailing_bytes_after_a_tag_that_ends_in_padding() {
    for byte in [0, b'\n'] {
        let contents = (0..u16::MAX).map(u16::to_be_bytes);
        let mut files = contents.map(|content| (forge::file(0, &content), content));
        let (file, content) = files.find(|(file, _)| file.ends_with(&[byte])).unwrap();
        assert_opens(&file, &content);
        assert_trailing_bytes(&file, &content, &[byte], true);
        assert_trailing_bytes(&file, &content, &[byte; 100], true);
    }
}

#[test]
fn trailing_bytes_do_not_authenticate_a_damaged_chunk() {
    let file = encrypt(&to_bob(), &CONTENT[..2 * CHUNK + 100]);
    for (chunk_index, expected) in [
        (1, vec![0..CHUNK, 2 * CHUNK..2 * CHUNK + 100]),
        (2, merge_ranges([0..CHUNK, CHUNK..2 * CHUNK])),
    ] {
        let damaged =
            [flipped(&file, FIRST_CHUNK + chunk_index * SEALED), vec![0; 3 * SEALED]].concat();
        let (parts, report) = salvage(Cursor::new(damaged), None);
        assert_eq!(parts, expected);
        assert!(!report.unwrap().is_complete());
    }
}
