//! Parity: reconstruction and repair.

use std::assert_matches;
use std::io::{self, Cursor, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::LazyLock;

use mpkc::{Damage, Decryptor, Encryptor, Error, ErrorKind, Parity, Repairer};
use proptest::prelude::*;
use proptest::sample::subsequence;

use crate::helpers::*;
use crate::support::*;

const SHARD: usize = 4096;
const BODY: usize = 4032;
const GROUP: usize = 4096 * BODY;

/// 39 data shards and 12 parity shards.
const SMALL_LEN: usize = 155_000;
static SMALL: LazyLock<Vec<u8>> = LazyLock::new(|| encrypt(&with_parity(30), &noise(SMALL_LEN)));

/// A full group and a short one, each with 41 parity shards.
static LARGE_CONTENT: LazyLock<Vec<u8>> = LazyLock::new(|| noise(GROUP + 300_000));
static LARGE: LazyLock<Vec<u8>> = LazyLock::new(|| encrypt(&with_parity(1), &LARGE_CONTENT));
const SECOND_GROUP: usize = 4096 + 41;

fn with_parity(percent: u8) -> Encryptor {
    to_bob().parity(Some(Parity::percent(percent).unwrap()))
}

fn zero_shards(file: &[u8], shards: impl IntoIterator<Item = usize>) -> Vec<u8> {
    let mut file = file.to_vec();
    for shard in shards {
        file[shard * SHARD..][..SHARD].fill(0);
    }
    file
}

fn create_repairer(file: &[u8]) -> mpkc::Result<Repairer<Cursor<&[u8]>>> {
    Repairer::new(Cursor::new(file))
}

fn repair_file(file: &[u8]) -> mpkc::Result<Vec<u8>> {
    create_repairer(file)?.repair(Vec::new())
}

fn check_file(file: &[u8]) -> mpkc::Result<Option<Damage>> {
    let repairer = create_repairer(file)?;
    let log = repairer.damage_log();
    repairer.check().map(|()| log.damage())
}

/// Rewrites a field of a shard's header, with a valid checksum.
fn patch_shard_header(file: &[u8], shard: usize, at: usize, field: &[u8]) -> Vec<u8> {
    let mut file = file.to_vec();
    let shard = &mut file[shard * SHARD..][..SHARD];
    shard[at..][..field.len()].copy_from_slice(field);
    let crc = crc32fast::hash(&[&shard[..60], &shard[64..]].concat());
    shard[60..64].copy_from_slice(&crc.to_be_bytes());
    file
}

/// A disk whose reads fail where they touch these bytes. It counts the bytes that it gives.
struct Disk<'a> {
    bytes: Cursor<&'a [u8]>,
    bad: Range<u64>,
    given: usize,
}

impl<'a> Disk<'a> {
    fn new(file: &'a [u8], bad_shards: Range<usize>) -> Self {
        let bad = (bad_shards.start * SHARD) as u64..(bad_shards.end * SHARD) as u64;
        Self { bytes: Cursor::new(file), bad, given: 0 }
    }
}

impl Read for Disk<'_> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let start = self.bytes.position();
        if start < self.bad.end && self.bad.start < start + bytes.len() as u64 {
            return Err(io::Error::other("a bad sector"));
        }
        self.bytes.read(bytes).inspect(|count| self.given += count)
    }
}

impl Seek for Disk<'_> {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        self.bytes.seek(target)
    }
}

#[test]
fn vectors_open_and_repair() {
    let (valid, repairable) = (vector("parity-40000.mpkc"), vector("parity-40000-mendable.mpkc"));
    assert_opens(&vector("parity-note.mpkc"), NOTE);
    assert_opens(&valid, &pattern(40_000));
    assert_opens(&repairable, &pattern(40_000));
    assert!(repair_file(&repairable).unwrap() == valid);
    assert_eq!(check_file(&valid).unwrap(), None);
    let damage = check_file(&repairable).unwrap().unwrap();
    assert_eq!((damage.lost_shards, damage.worst_group, damage.first_offset), (5, 5, 0));
    for name in ["bad-parity-nested.mpkc", "bad-parity-too-many.mpkc", "bad-parity-trailing.mpkc"] {
        assert_refused(&vector(name), b"", &[ErrorKind::Format], name);
        assert_eq!(repair_file(&vector(name)).unwrap_err().kind(), ErrorKind::Format, "{name}");
    }
}

#[test]
fn first_shard_resembling_version_1_needs_seekable_input() {
    let file = patch_shard_header(&SMALL, 0, 9, &[1, 0, 0xff, 4]);
    assert!(open(&file[..], 1).is_err());
    assert!(repair_file(&file).unwrap() == *SMALL);
}

#[test]
fn repaired_file_has_no_trailing_bytes() {
    let mut reader = open(Cursor::new(zero_shards(&SMALL, [0, 38])), 1).unwrap();
    assert_eq!(reader.copy_to(io::sink()).unwrap(), SMALL_LEN as u64);
    for position in [SMALL_LEN, 2 * SMALL_LEN, 2 * GROUP] {
        reader.seek(SeekFrom::Start(position as u64)).unwrap();
        assert_eq!(reader.read(&mut [0; 10]).unwrap(), 0);
    }
}

#[test]
fn parity_ratio_follows_first_group_and_survives_rewrite() {
    let parity_of = |file: &[u8]| Decryptor::new(file).unwrap().info().parity.unwrap();
    let shards = |parity: Parity| (parity.data_shards(), parity.parity_shards());
    let tiny = parity_of(&encrypt(&with_parity(50), NOTE));
    assert_eq!(
        [tiny, parity_of(&SMALL), parity_of(&LARGE)].map(shards),
        [(1, 4), (39, 12), (4096, 41)]
    );
    let again =
        |parity, len| shards(parity_of(&encrypt(&to_bob().parity(Some(parity)), &noise(len))));
    assert_eq!(again(parity_of(&SMALL), SMALL_LEN), (39, 12));
    assert_eq!(again(parity_of(&SMALL), 2 * SMALL_LEN), (78, 24));
    assert_eq!(again(tiny, SMALL_LEN), (39, 20));
    assert!(Parity::percent(0).is_err() && Parity::percent(51).is_err());
    assert_matches!(with_parity(5).armor(true).writer(Vec::new()), Err(Error::ArmorWithParity));
}

#[test]
fn parity_combines_with_each_option_and_is_removable() {
    let content = mixed(PIECE + 5);
    let encryptor = with_parity(10).sign(&identity("alice")).compress(true).pad(true);
    let mut writer = encryptor.writer(Vec::new()).unwrap();
    writer.write_all(&content).unwrap();
    let file = zero_shards(&writer.finish().unwrap(), 3..15);
    assert_opens(&file, &content);

    let inner = create_repairer(&file).unwrap().set_parity(None, Vec::new()).unwrap();
    assert_eq!(Decryptor::new(&inner[..]).unwrap().info().version, 1);
    assert_matches!(check_file(&inner), Err(Error::NoParity));
    let wrapped =
        create_repairer(&inner).unwrap().set_parity(Parity::percent(2).ok(), Vec::new()).unwrap();
    assert_eq!(Decryptor::new(&wrapped[..]).unwrap().info().version, 2);
    assert!(create_repairer(&wrapped).unwrap().set_parity(None, Vec::new()).unwrap() == inner);
}

#[test]
fn lengths_around_group_boundary_reconstruct() {
    let header = vector("note.mpkc");
    for len in [GROUP - 1, GROUP, GROUP + 1] {
        // Parity knows nothing of the payload, so any bytes can follow the header.
        let inner = [&header, &LARGE_CONTENT[..len - header.len()]].concat();
        let file = create_repairer(&inner)
            .unwrap()
            .set_parity(Parity::percent(1).ok(), Vec::new())
            .unwrap();
        let shards = SECOND_GROUP + if len < GROUP { 0 } else { 1 + 41 };
        assert_eq!(file.len(), shards * SHARD);
        let damaged = zero_shards(&file, [4095, shards - 42]);
        assert!(create_repairer(&damaged).unwrap().set_parity(None, Vec::new()).unwrap() == inner);
        if len >= GROUP {
            assert_matches!(check_file(&file[..SECOND_GROUP * SHARD]), Err(Error::Truncated(_)));
            assert!(check_file(&zero_shards(&file, SECOND_GROUP..shards)).is_err());
        }
    }
}

#[test]
fn lost_start_truncation_and_foreign_shards_reconstruct() {
    let other = encrypt(&with_parity(30), &noise(SMALL_LEN));
    let mut swapped = SMALL.clone();
    swapped[2 * SHARD..4 * SHARD].rotate_left(SHARD);
    let mut foreign = SMALL.clone();
    foreign[5 * SHARD..9 * SHARD].copy_from_slice(&other[5 * SHARD..9 * SHARD]);
    let mut version_1 = SMALL.clone();
    version_1[9] = 1;
    let text = [&b"Some other file.\n".repeat(2000)[..8 * SHARD], &SMALL[8 * SHARD..]].concat();
    let cut = SMALL[..SMALL.len() - 12 * SHARD + 1].to_vec();
    let other_length = patch_shard_header(&SMALL, 7, 36, &5u32.to_be_bytes());
    for file in [zero_shards(&SMALL, 0..12), swapped, foreign, version_1, text, cut, other_length] {
        assert_opens(&file, &noise(SMALL_LEN));
        assert!(repair_file(&file).unwrap() == *SMALL);
    }
}

#[test]
fn out_of_range_counts_invalidate_shard() {
    let length = GROUP as u32 + 1;
    for (at, field) in [(34, &[0, 0][..]), (34, &[8, 1]), (36, &length.to_be_bytes()), (40, &[1])] {
        let file = patch_shard_header(&SMALL, 0, at, field);
        assert_eq!(check_file(&file).unwrap().unwrap().lost_shards, 1);
        assert_matches!(check_file(&file[..SHARD]), Err(Error::NoValidShard));
    }
}

#[test]
fn foreign_first_shard_is_rejected() {
    let tiny = encrypt(&with_parity(5), NOTE);
    let file = [&tiny[..SHARD], &SMALL[SHARD..]].concat();
    assert_refused(&file, b"", &[ErrorKind::Format], "a stray shard");
    assert_matches!(repair_file(&file), Err(Error::MixedFiles));
    let file = [&tiny[..], &SMALL[5 * SHARD..]].concat();
    assert_matches!(repair_file(&file), Err(Error::BytesAfterEnd(offset)) if offset == 5 * 4096);
}

#[test]
fn groups_reconstruct_independently_and_ranges_read_little() {
    let lost = (0..41).chain(SECOND_GROUP + 5..SECOND_GROUP + 8);
    let file = zero_shards(&LARGE, lost);
    assert_opens(&file, &LARGE_CONTENT);
    let damage = check_file(&file).unwrap().unwrap();
    assert_eq!((damage.lost_shards, damage.worst_group), (44, 41));

    let range = |disk: &mut Disk, start: usize| {
        let mut actual = Vec::new();
        open(disk, 2)
            .unwrap()
            .copy_range_to(start as u64..start as u64 + 100, &mut actual)
            .unwrap();
        assert_eq!(actual, LARGE_CONTENT[start..start + 100]);
    };
    let mut disk = Disk::new(&LARGE, 0..0);
    range(&mut disk, GROUP / 2);
    assert!(disk.given <= 16 * SHARD, "{}", disk.given);
    range(&mut Disk::new(&zero_shards(&LARGE, 2040..2060), 0..0), GROUP / 2);
}

#[test]
fn unreadable_sector_counts_as_lost_shard() {
    let bob = identity("bob");
    for bad in [0..2, 10..22, 50..51] {
        let file = Decryptor::seeking(Disk::new(&SMALL, bad.clone())).unwrap();
        let (key, mut actual) = (file.key_from_identity(&bob).unwrap(), Vec::new());
        let mut reader = file.open(&key).unwrap();
        reader.copy_to(&mut actual).unwrap();
        assert!(actual == noise(SMALL_LEN));
        assert_matches!(
            &reader.notices()[..],
            [mpkc::Notice::Corrected { damage, .. }] if damage.lost_shards == bad.len() as u64
        );
        assert!(
            Repairer::new(Disk::new(&SMALL, bad)).unwrap().repair(Vec::new()).unwrap() == *SMALL
        );
    }
    let plain = vector("pattern-40000.mpkc");
    assert_matches!(Decryptor::seeking(Disk::new(&plain, 0..1)), Err(Error::Read(_)));
}

#[test]
fn salvage_reconstructs_groups_and_keeps_valid_shards() {
    let lost = (100..150).chain(SECOND_GROUP..SECOND_GROUP + 9);
    let damaged = [zero_shards(&LARGE, lost), b"other bytes".to_vec()].concat();
    assert_matches!(check_file(&damaged), Err(Error::TooDamaged { lost_shards: 50, .. }));
    let file = Decryptor::new(Cursor::new(&damaged)).unwrap();
    let key = file.key_from_identity(&identity("bob")).unwrap();
    let salvaged = file.salvage(&key, |offset, bytes| {
        assert!(bytes == &LARGE_CONTENT[offset as usize..][..bytes.len()]);
        Ok(())
    });
    let salvaged = salvaged.unwrap();
    let chunk_at = |shard: usize| ((shard * BODY - FIRST_CHUNK) / SEALED * CHUNK) as u64;
    assert_eq!(salvaged.lost, [Range { start: chunk_at(100), end: chunk_at(150) + CHUNK as u64 }]);
    assert_eq!(salvaged.content_len, Some(LARGE_CONTENT.len() as u64));
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn any_twelve_lost_shards_reconstruct(
        shards in subsequence((0..51).collect::<Vec<usize>>(), 12),
        at in 0..SHARD,
    ) {
        let file = shards.iter().fold(SMALL.clone(), |file, shard| flipped(&file, shard * SHARD + at));
        prop_assert!(repair_file(&file).unwrap() == *SMALL);
        prop_assert_eq!(check_file(&file).unwrap().unwrap().lost_shards, 12);
    }

    #[test]
    fn damage_never_yields_wrong_output(
        runs in prop::collection::vec((0..51 * SHARD, 1..8 * SHARD, any::<u8>()), 1..6),
        len in prop_oneof![Just(51 * SHARD), 0..52 * SHARD],
        forged_shard in prop::option::of(0..51usize),
    ) {
        // Behind a valid checksum, only authentication can tell that a body is wrong.
        let mut file = forged_shard.map_or(SMALL.clone(), |shard| patch_shard_header(&SMALL, shard, 99, b"wrong"));
        for (start, len, byte) in runs {
            file[start..(start + len).min(51 * SHARD)].fill(byte);
        }
        file.resize(len, 7);
        let content = noise(SMALL_LEN);
        for mode in [ReadMode::Stream(7777), ReadMode::Seek] {
            let (actual, result) = read(&file, mode);
            prop_assert!(content.starts_with(&actual) && (result.is_err() || actual == content));
        }
        if forged_shard.is_none() && let Ok(whole) = repair_file(&file) {
            prop_assert!(whole == *SMALL);
        }
    }
}
