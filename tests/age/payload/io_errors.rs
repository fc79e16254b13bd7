//! Inputs and outputs that fail, or are interrupted.

use std::assert_matches;
use std::io::{self, Cursor, Read};

use mpkc::Error;

use crate::helpers::*;
use crate::support::pattern;

struct FailingReader;

impl Read for FailingReader {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(io::Error::other("broken"))
    }
}

/// Every other read is interrupted.
struct InterruptedReader<'a> {
    bytes: &'a [u8],
    calls: usize,
}

impl Read for InterruptedReader<'_> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.calls += 1;
        if self.calls % 2 == 1 {
            return Err(io::ErrorKind::Interrupted.into());
        }
        ShortReader(&mut self.bytes, self.calls).read(bytes)
    }
}

#[test]
fn interrupted_read_is_retried() {
    let content = pattern(BATCH + 5);
    for armor in [false, true] {
        let input = InterruptedReader { bytes: &content, calls: 0 };
        let file = to_bob().armor(armor).encrypt(input, Vec::new()).unwrap();
        let mut actual = Vec::new();
        open(InterruptedReader { bytes: &file, calls: 0 }, 2)
            .unwrap()
            .copy_to(&mut actual)
            .unwrap();
        assert!(actual == content);
    }
}

#[test]
fn read_and_write_errors_are_distinguished() {
    let content = pattern(3 * BATCH);
    for encryptor in [to_bob(), to_bob().armor(true)] {
        let file = encrypt(&encryptor, &content);
        for len in [0, 12, 50, 1000, BATCH, 2 * BATCH + 1] {
            let mut small = vec![0; len];
            let result = encryptor.encrypt(content[..len].chain(FailingReader), io::sink());
            assert_matches!(result, Err(Error::Read(_)), "{len}");
            let result = encryptor.encrypt(&content[..], Cursor::new(&mut small[..]));
            assert_matches!(result, Err(Error::Write(_)), "{len}");

            let result =
                open(file[..len].chain(FailingReader), 2).and_then(|mut r| r.copy_to(io::sink()));
            assert_matches!(result, Err(Error::Read(_)), "{len}");
            let result = open(&file[..], 2).unwrap().copy_to(&mut small[..]);
            assert_matches!(result, Err(Error::Write(_)), "{len}");
        }
    }
}
