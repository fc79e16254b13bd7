//! Fails, shortens or interrupts each read, write, flush and seek in turn.

use std::io::{self, Cursor, Read, Seek, SeekFrom, Write};

use mpkc::{Encryptor, Error, KeyFile};

use crate::helpers::*;
use crate::support::*;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    Fail,
    Short,
    Interrupt,
}

/// A stream whose call number `at` meets the error. Every other call works.
struct FaultyStream {
    bytes: Cursor<Vec<u8>>,
    fault: Fault,
    at: usize,
    calls: usize,
}

impl FaultyStream {
    /// How many of `len` bytes this call may take.
    fn allow(&mut self, len: usize) -> io::Result<usize> {
        self.calls += 1;
        match self.fault {
            _ if self.calls != self.at => Ok(len),
            Fault::Fail => Err(io::Error::other("injected")),
            Fault::Short => Ok(len.min(1)),
            Fault::Interrupt => Err(io::ErrorKind::Interrupted.into()),
        }
    }
}

impl Read for FaultyStream {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let len = self.allow(bytes.len())?;
        self.bytes.read(&mut bytes[..len])
    }
}

impl Write for FaultyStream {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let len = self.allow(bytes.len())?;
        self.bytes.write(&bytes[..len])
    }

    fn flush(&mut self) -> io::Result<()> {
        self.allow(0).map(drop)
    }
}

impl Seek for FaultyStream {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        self.allow(0).and_then(|_| self.bytes.seek(target))
    }
}

/// Runs `work` from `input` with each error at each call, on either side. A failure must come back
/// as what it was; anything else must leave an output that is `right`.
fn for_each_fault(
    input: &[u8],
    work: impl Fn(&mut FaultyStream, &mut FaultyStream) -> mpkc::Result<()>,
    right: impl Fn(&[u8]) -> bool,
) {
    for (side, fault) in [0, 1]
        .into_iter()
        .flat_map(|side| [Fault::Fail, Fault::Short, Fault::Interrupt].map(|f| (side, f)))
    {
        for at in 1.. {
            let mut streams = [input.to_vec(), Vec::new()].map(|bytes| FaultyStream {
                bytes: Cursor::new(bytes),
                fault,
                at: 0,
                calls: 0,
            });
            streams[side].at = at;
            let [from, to] = &mut streams;
            let (result, reached) = (work(from, to), streams[side].calls >= at);
            match (&result, side) {
                (Err(Error::Read(cause)), 0) | (Err(Error::Write(cause)), 1)
                    if fault == Fault::Fail =>
                {
                    assert_eq!(cause.to_string(), "injected");
                }
                (Ok(()), _) if fault != Fault::Fail || !reached => {
                    assert!(right(streams[1].bytes.get_ref()))
                }
                _ => panic!("{fault:?} at call {at} of side {side}: {result:?}"),
            }
            if !reached {
                assert!(at > 1);
                break;
            }
        }
    }
}

fn list_variants() -> [(Encryptor, Vec<u8>); 5] {
    let signed = to_bob().sign(&identity("alice"));
    [
        (to_bob(), pattern(4 * BATCH + 9)),
        (to_bob().armor(true), pattern(2 * BATCH + 9)),
        (signed, pattern(SEGMENT + 9)),
        (to_bob().compress(true).pad(true), mixed(PIECE + BATCH)),
        (to_bob().parity(mpkc::Parity::percent(5).ok()), pattern(BATCH + 9)),
    ]
}

#[test]
fn encrypt_handles_each_fault() {
    for (encryptor, content) in list_variants() {
        let right = |file: &[u8]| matches!(read(file, ReadMode::Parallel(1)), (actual, Ok(())) if actual == content);
        for threads in [1, 4] {
            for_each_fault(
                &content,
                |from, to| encryptor.clone().threads(threads).encrypt(from, to).map(drop),
                right,
            );
        }
        let by_writer = |from: &mut FaultyStream, to: &mut FaultyStream| {
            let (mut writer, mut all) = (encryptor.writer(to)?, Vec::new());
            from.read_to_end(&mut all)?;
            if let Err(error) = writer.write_all(&all).and_then(|()| writer.flush()) {
                assert!(
                    writer.write(b"x").is_err()
                        && writer.flush().is_err()
                        && writer.finish().is_err()
                );
                return Err(error.into());
            }
            writer.finish().map(drop)
        };
        for_each_fault(&content, by_writer, right);
    }
}

#[test]
fn decrypt_handles_each_fault() {
    for (encryptor, content) in list_variants() {
        let (file, right) = (encrypt(&encryptor, &content), |actual: &[u8]| actual == content);
        for threads in [1, 4] {
            for_each_fault(&file, |from, to| open(from, threads)?.copy_to(to).map(drop), right);
        }
        let by_reader = |from: &mut FaultyStream, to: &mut FaultyStream| {
            let (mut reader, mut all) = (open(from, 1)?, Vec::with_capacity(content.len()));
            if let Err(error) = reader.read_to_end(&mut all) {
                assert!(
                    content.starts_with(&all)
                        && reader.read(&mut [0]).is_err()
                        && reader.copy_to(io::sink()).is_err()
                );
                return Err(error.into());
            }
            to.write_all(&all).map_err(|cause| Error::Write(cause.into()))
        };
        for_each_fault(&file, by_reader, right);
    }
}

#[test]
fn range_read_handles_each_fault() {
    let [unsigned, _, signed, blocks, _] = list_variants();
    for (encryptor, content) in [unsigned, signed, blocks] {
        let work = |from: &mut FaultyStream, to: &mut FaultyStream| {
            open(from, 4)?.copy_range_to(70_000..700_000, to).map(drop)
        };
        for_each_fault(&encrypt(&encryptor, &content), work, |actual| {
            actual == &content[70_000..700_000]
        });
    }
}

#[test]
fn reencrypt_handles_each_fault() {
    let content = pattern(2 * BATCH + 9);
    let work = |from: &mut FaultyStream, to: &mut FaultyStream| {
        to_bob().threads(4).encrypt(open(from, 1)?, to).map(drop)
    };
    for_each_fault(&encrypt(&to_bob(), &content), work, |file| {
        read(file, ReadMode::Seek).0 == content
    });
}

#[test]
fn utf16_input_handles_each_fault() {
    let utf16 =
        |name| vector_text(name).encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    for_each_fault(
        &utf16("bob.key"),
        |from, to| KeyFile::read(from)?.write(to),
        |text| text == vector("bob.key"),
    );
    for_each_fault(
        &utf16("note-armored.mpkc"),
        |from, to| open(from, 1)?.copy_to(to).map(drop),
        |actual| actual == NOTE,
    );
}
