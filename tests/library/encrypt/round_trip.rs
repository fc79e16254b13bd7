//! What is encrypted comes back, whatever the size, options and lengths of reads and writes.

use std::assert_matches;
use std::io::{self, Read, Write};
use std::thread;

use mpkc::{Encryptor, Identity, Passphrase};
use proptest::prelude::*;

use crate::helpers::*;
use crate::support::*;

fn list_sizes_around(centres: &[usize]) -> impl Iterator<Item = usize> {
    centres.iter().flat_map(|&centre| centre.saturating_sub(1)..=centre + 1)
}

fn encrypt_with_writer(encryptor: &Encryptor, content: &[u8], step: usize, flush: bool) -> Vec<u8> {
    let mut writer = encryptor.writer(Vec::new()).unwrap();
    for piece in content.chunks(step) {
        writer.write_all(piece).unwrap();
        if flush {
            writer.flush().unwrap();
        }
    }
    writer.finish().unwrap()
}

/// Every way to write must give a file of the format's length, which every way to read opens.
fn check_sizes(
    encryptor: &Encryptor,
    sizes: impl Iterator<Item = usize>,
    message_len: fn(usize) -> usize,
) {
    for len in sizes {
        let content = pattern(len);
        let parallel = |threads| {
            encryptor
                .clone()
                .threads(threads)
                .encrypt(ShortReader(&content[..], 70_001), Vec::new())
                .unwrap()
        };
        for file in [
            parallel(1),
            parallel(2),
            parallel(8),
            encrypt_with_writer(encryptor, &content, 9_999, false),
        ] {
            assert_eq!(
                file.len(),
                FIRST_CHUNK + message_len(len) + 16 * (message_len(len) / CHUNK + 1),
                "{len}"
            );
            assert_opens(&file, &content);
        }
    }
}

#[test]
fn sizes_around_chunks_and_batches_round_trip() {
    check_sizes(
        &to_bob(),
        list_sizes_around(&[
            0,
            CHUNK,
            2 * CHUNK,
            BATCH - CHUNK,
            BATCH,
            BATCH + CHUNK,
            2 * BATCH,
            13 * BATCH,
        ]),
        |len| len,
    );
}

#[test]
fn sizes_around_segments_round_trip() {
    let message_len = |len| 3969 + len + forge::SIGNATURES * (len / SEGMENT + 1);
    // At these two lengths, the message ends exactly on a chunk.
    let aligned = [CHUNK - message_len(0), SEGMENT + CHUNK - message_len(0) - forge::SIGNATURES];
    let centres = [0, aligned[0], CHUNK - 3969, SEGMENT, aligned[1], 2 * SEGMENT];
    check_sizes(&to_bob().sign(&identity("alice")), list_sizes_around(&centres), message_len);
}

#[test]
fn sizes_around_blocks_round_trip() {
    for (compress, pad) in [(true, false), (false, true), (true, true)] {
        let encryptor = to_bob().compress(compress).pad(pad);
        for content in list_sizes_around(&[0, PIECE, 2 * PIECE]).map(mixed) {
            assert_opens(&encrypt(&encryptor, &content), &content);
            assert_opens(&encrypt_with_writer(&encryptor, &content, 99_999, true), &content);
        }
    }
}

#[test]
fn armor_round_trips_for_each_last_line_length() {
    for len in 0..=96 {
        let text = String::from_utf8(encrypt(&to_bob().armor(true), &pattern(len))).unwrap();
        assert_eq!(text, forge::block("MESSAGE", &forge::unblock(&text)));
        assert_opens(text.as_bytes(), &pattern(len));
    }
}

#[test]
fn passphrase_combines_with_armor_and_signature() {
    let encryptor = Encryptor::with_passphrase(&Passphrase::new(PASSPHRASE).unwrap());
    let file = encrypt(&encryptor.armor(true).sign(&identity("alice")), NOTE);
    let cost = mpkc::Decryptor::new(&file[..]).unwrap().info().passphrase_cost.unwrap();
    assert_eq!((cost.memory_kib, cost.passes, cost.lanes), (256 << 10, 3, 4));
    assert_eq!(read(&file, ReadMode::Parallel(2)).0, NOTE);
}

#[test]
fn each_file_has_unique_key() {
    let [first, second] = [(); 2].map(|()| encrypt(&to_bob(), NOTE));
    let key =
        mpkc::Decryptor::new(&first[..]).unwrap().key_from_identity(&identity("bob")).unwrap();
    assert!(mpkc::Decryptor::new(&first[..]).unwrap().open(&key).is_ok());
    assert!(mpkc::Decryptor::new(&second[..]).unwrap().open(&key).is_err());
}

#[test]
fn flush_writes_complete_chunks() {
    let mut file = Vec::new();
    let mut writer = to_bob().writer(&mut file).unwrap();
    writer.write_all(&pattern(2 * CHUNK + 5)).and_then(|()| writer.flush()).unwrap();
    drop(writer);
    assert_eq!(file.len(), FIRST_CHUNK + 2 * SEALED);
    assert_matches!(read(&file, ReadMode::Parallel(1)), (content, Err(mpkc::Error::Truncated(_))) if content == pattern(2 * CHUNK));
}

#[test]
fn input_is_not_read_after_eof() {
    /// Returns EOF once, then more data, like a terminal, or a file that grows.
    struct ResumingReader(Vec<u8>, bool);
    impl Read for ResumingReader {
        fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
            assert!(!self.1, "read past the end");
            let count = self.0.as_slice().read(bytes)?;
            self.0.drain(..count);
            self.1 = count == 0;
            Ok(count)
        }
    }
    for encryptor in
        [to_bob(), to_bob().armor(true), to_bob().sign(&identity("alice")), to_bob().compress(true)]
    {
        for content in [0, 5, 2 * BATCH].map(pattern) {
            let file =
                encryptor.encrypt(ResumingReader(content.clone(), false), Vec::new()).unwrap();
            assert_eq!(
                open(ResumingReader(file, false), 2).unwrap().copy_to(io::sink()).unwrap(),
                content.len() as u64
            );
        }
    }
}

#[test]
fn small_input_uses_calling_thread() {
    struct ThreadCheckingWriter(thread::ThreadId);
    impl Write for ThreadCheckingWriter {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            assert_eq!(self.0, thread::current().id());
            Ok(bytes.len())
        }
        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    let (content, here) = (pattern(BATCH - 1), || ThreadCheckingWriter(thread::current().id()));
    for encryptor in [to_bob().threads(8), to_bob().threads(8).compress(true)] {
        encryptor.encrypt(&content[..], here()).unwrap();
        open(&encrypt(&encryptor, &content)[..], 8).unwrap().copy_to(here()).unwrap();
    }
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn arbitrary_sizes_and_options_round_trip(
        len in prop_oneof![4 => 0..3 * CHUNK, 4 => 0..5 * BATCH, 1 => SEGMENT - CHUNK..2 * SEGMENT + CHUNK],
        (armor, sign, by_writer, flush) in any::<(bool, bool, bool, bool)>(),
        (compress, pad) in any::<(bool, bool)>(),
        (others, threads) in (0..20usize, 1..9usize),
        step in prop_oneof![13..100usize, 100..2 * BATCH],
    ) {
        let mut keys: Vec<_> = (0..others).map(|_| Identity::generate().unwrap()).collect();
        keys.insert(len % (others + 1), identity("bob"));
        let mut encryptor = Encryptor::new(keys.iter().map(Identity::public_key))?.armor(armor).threads(threads);
        encryptor = encryptor.compress(compress).pad(pad);
        if sign {
            encryptor = encryptor.sign(&keys[0]);
        }
        let content = mixed(len);
        let file = if by_writer {
            encrypt_with_writer(&encryptor, &content, step, flush)
        } else {
            encryptor.encrypt(ShortReader(&content[..], step), Vec::new())?
        };
        prop_assert!(read(&file, ReadMode::Stream(step)).0 == content);

        // Reading may turn from one mode to the other at any byte.
        let (mut reader, mut actual) = (open(&file[..], threads)?, Vec::new());
        reader.by_ref().take(step as u64).read_to_end(&mut actual)?;
        reader.copy_to(&mut actual)?;
        prop_assert!(actual == content && reader.read(&mut [0])? == 0 && reader.signer().is_some() == sign);
    }
}

#[test]
fn invalid_options_are_refused_before_any_output() {
    use mpkc::{Error, Options, Parity};
    for level in [0, 20] {
        let options = Options { compression_level: Some(level), ..Options::default() };
        std::assert_matches!(to_bob().options(options), Err(Error::BadArgument(_)));
    }
    let parity = Some(Parity::percent(10).unwrap());
    let options = Options { armor: true, parity, ..Options::default() };
    std::assert_matches!(to_bob().options(options), Err(Error::ArmorWithParity));

    let mut output = Vec::new();
    let result = to_bob().armor(true).parity(parity).encrypt(NOTE, &mut output);
    std::assert_matches!(result, Err(Error::ArmorWithParity));
    assert!(output.is_empty());
}
