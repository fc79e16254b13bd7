//! Shared helpers, and the read modes that each test runs through.

use std::io::{Cursor, Read};

use mpkc::{Decryptor, Encryptor, Error, ErrorKind, FileKey, Identity, Needs, Passphrase, Reader};
use proptest::test_runner::{Config, RngSeed};

pub use crate::support::ShortReader;
use crate::support::{PASSPHRASE, identity};

thread_local! {
    static BOB: Identity = identity("bob");
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ReadMode {
    /// `Read` calls of this length, over a source that gives odd lengths too.
    Stream(usize),
    Parallel(usize),
    Seek,
}

pub const READ_MODES: [ReadMode; 5] = [
    ReadMode::Stream(7777),
    ReadMode::Parallel(1),
    ReadMode::Parallel(2),
    ReadMode::Parallel(8),
    ReadMode::Seek,
];

pub fn to_bob() -> Encryptor {
    BOB.with(|bob| Encryptor::new([bob.public_key()]).unwrap())
}

pub fn encrypt(encryptor: &Encryptor, content: &[u8]) -> Vec<u8> {
    encryptor.encrypt(content, Vec::new()).unwrap()
}

/// Opens a file with bob's key, or with the tests' passphrase.
pub fn open<R: Read>(input: R, threads: usize) -> mpkc::Result<Reader<R>> {
    open_with(input, threads, None)
}

/// Finding the key costs far more than reading a small file, so a sweep passes one that it knows.
fn open_with<R: Read>(input: R, threads: usize, key: Option<&FileKey>) -> mpkc::Result<Reader<R>> {
    let file = Decryptor::new(input)?.threads(threads);
    match key {
        Some(key) => file.open(key),
        None => find_key(&file).and_then(|key| file.open(&key)),
    }
}

pub fn find_key(file: &Decryptor<impl Read>) -> mpkc::Result<FileKey> {
    match file.info().needs {
        Needs::Passphrase => file.key_from_passphrase(&Passphrase::new(PASSPHRASE)?),
        _ => BOB.with(|bob| file.key_from_identity(bob)),
    }
}

/// The bytes that were released, and how reading ended. Armor cannot seek, and is read from the start.
pub fn read(file: &[u8], mode: ReadMode) -> (Vec<u8>, mpkc::Result<()>) {
    read_with(file, mode, None)
}

fn read_with(file: &[u8], mode: ReadMode, key: Option<&FileKey>) -> (Vec<u8>, mpkc::Result<()>) {
    let mut content = Vec::new();
    let mut run = || match mode {
        ReadMode::Stream(len) => {
            let mut reader = open_with(ShortReader(file, len + 2), 1, key)?;
            let mut piece = vec![0; len];
            loop {
                match reader.read(&mut piece)? {
                    0 => return Ok(0),
                    count => content.extend(&piece[..count]),
                }
            }
        }
        ReadMode::Parallel(threads) => {
            open_with(ShortReader(file, 100_003), threads, key)?.copy_to(&mut content)
        }
        ReadMode::Seek => {
            let mut reader = open_with(Cursor::new(file), 2, key)?;
            match reader.copy_range_to(0..u64::MAX, &mut content) {
                Err(Error::ArmorSeek) => reader.copy_to(&mut content),
                result => result,
            }
        }
    };
    let result = run().map(drop);
    (content, result)
}

#[track_caller]
pub fn assert_opens(file: &[u8], content: &[u8]) {
    for mode in READ_MODES {
        let (actual, result) = read(file, mode);
        assert!(
            result.is_ok() && actual == content,
            "{mode:?}: {result:?}, {} of {} bytes",
            actual.len(),
            content.len()
        );
    }
}

/// Each read mode must fail with one of `kinds`, having released only a prefix of `content`.
#[track_caller]
pub fn assert_refused(file: &[u8], content: &[u8], kinds: &[ErrorKind], what: &str) {
    assert_refused_with(None, file, content, kinds, what);
}

/// The same with the key of the undamaged file. The key search does not depend on the read mode, so
/// it is made once. Then each read mode shows that even the right key opens nothing.
#[track_caller]
pub fn assert_refused_with(
    key: Option<&FileKey>,
    file: &[u8],
    content: &[u8],
    kinds: &[ErrorKind],
    what: &str,
) {
    let keyed = READ_MODES.into_iter().map(|mode| (mode, key));
    for (mode, key) in key.map(|_| (READ_MODES[0], None)).into_iter().chain(keyed) {
        let (actual, result) = read_with(file, mode, key);
        assert!(
            result.as_ref().is_err_and(|error| kinds.contains(&error.kind())),
            "{what}, {mode:?}: {result:?}"
        );
        assert!(content.starts_with(&actual), "{what}, {mode:?}: a wrong byte was released");
    }
}

/// The settings of a property test: seeded, and with no file written.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}
