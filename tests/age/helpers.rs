//! The tests' keys, the `age` crate as a second writer, and the read modes.

use std::io::{Cursor, Read, Write};
use std::sync::LazyLock;

use age::armor::{ArmoredWriter, Format};
use age::secrecy::ExposeSecret;
use mpkc::{Decryptor, Encryptor, Error, Identity, IdentityFile, PublicKey, Reader};

pub use crate::support::ShortReader;
use crate::support::project;

pub const CHUNK: usize = 64 << 10;
pub const SEALED: usize = CHUNK + 16;
pub const BATCH: usize = 4 * CHUNK;

/// It protects the SSH keys. Normalising would join the accent to its email.
pub const NFD_PASSPHRASE: &str = "cafe\u{301} au lait";

/// Keys that name the plugin `age-plugin-mock`.
pub const MOCK_RECIPIENT: &str = "age1mock1vfhkyddx3nw";
pub const MOCK_IDENTITY: &str = "AGE-PLUGIN-MOCK-1VFHKYS538TQ";

pub static CLASSIC: LazyLock<age::x25519::Identity> =
    LazyLock::new(age::x25519::Identity::generate);
pub static HYBRID: LazyLock<age::pq::Identity> = LazyLock::new(age::pq::Identity::generate);

/// An identity with both `CLASSIC` and `HYBRID`.
pub static BOB: LazyLock<Identity> = LazyLock::new(|| parse_identity(&format_identities()));

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ReadMode {
    /// `Read` calls of this length, over a source that gives odd lengths too.
    Stream(usize),
    Parallel(usize),
    Seek,
}

pub const READ_MODES: [ReadMode; 6] = [
    ReadMode::Stream(7777),
    ReadMode::Stream(BATCH + 1),
    ReadMode::Parallel(1),
    ReadMode::Parallel(2),
    ReadMode::Parallel(8),
    ReadMode::Seek,
];

/// A file that `ssh-keygen` made for these tests.
pub fn read_ssh_key(name: &str) -> String {
    std::fs::read_to_string(project().join("tests/age/keys").join(name)).unwrap()
}

pub fn format_identities() -> String {
    let (classic, hybrid) = (CLASSIC.to_string(), HYBRID.to_string());
    format!("# bob\n{}\n\n{}\n", classic.expose_secret(), hybrid.expose_secret())
}

pub fn parse_identity(text: &str) -> Identity {
    IdentityFile::read(text.as_bytes()).unwrap().identities()[0].unlock(None).unwrap()
}

pub fn parse_recipient(text: impl ToString) -> PublicKey {
    text.to_string().parse().unwrap()
}

pub fn encryptor_for(key: impl ToString) -> Encryptor {
    Encryptor::new([&parse_recipient(key)]).unwrap()
}

pub fn to_bob() -> Encryptor {
    encryptor_for(CLASSIC.to_public())
}

pub fn encrypt(encryptor: &Encryptor, content: &[u8]) -> Vec<u8> {
    encryptor.encrypt(content, Vec::new()).unwrap()
}

/// A file from the crate's own writer.
pub fn encrypt_with_age_crate(
    recipient: &dyn age::Recipient,
    format: Format,
    content: &[u8],
) -> Vec<u8> {
    let output = ArmoredWriter::wrap_output(Vec::new(), format).unwrap();
    let encryptor = age::Encryptor::with_recipients([recipient].into_iter()).unwrap();
    let mut writer = encryptor.wrap_output(output).unwrap();
    writer.write_all(content).unwrap();
    writer.finish().unwrap().finish().unwrap()
}

/// A file under [`NFD_PASSPHRASE`], at a low cost.
pub fn encrypt_with_passphrase(format: Format, content: &[u8]) -> Vec<u8> {
    let mut recipient = age::scrypt::Recipient::new(NFD_PASSPHRASE.into());
    recipient.set_work_factor(2);
    encrypt_with_age_crate(&recipient, format, content)
}

/// Offset of the first chunk in a binary file.
pub fn find_first_chunk(file: &[u8]) -> usize {
    file.windows(5).position(|window| window == b"\n--- ").unwrap() + 5 + 44 + 16
}

pub fn open<R: Read>(input: R, threads: usize) -> mpkc::Result<Reader<R>> {
    let file = Decryptor::new(input)?.threads(threads);
    let key = file.key_from_identity(&BOB)?;
    file.open(&key)
}

pub fn decrypt(file: &[u8], identity: &Identity) -> mpkc::Result<Vec<u8>> {
    let file = Decryptor::new(file)?;
    let key = file.key_from_identity(identity)?;
    let mut content = Vec::new();
    file.open(&key)?.copy_to(&mut content)?;
    Ok(content)
}

/// Adds to `content` what is released. Armor cannot seek, and is read from the start.
pub fn read(file: &[u8], mode: ReadMode, content: &mut Vec<u8>) -> mpkc::Result<()> {
    match mode {
        ReadMode::Stream(len) => {
            let mut reader = open(ShortReader(file, len + 2), 1)?;
            let mut piece = vec![0; len];
            while let count @ 1.. = reader.read(&mut piece)? {
                content.extend(&piece[..count]);
            }
            Ok(())
        }
        ReadMode::Parallel(threads) => {
            open(ShortReader(file, 100_003), threads)?.copy_to(content).map(drop)
        }
        ReadMode::Seek => {
            let mut reader = open(Cursor::new(file), 2)?;
            match reader.copy_range_to(0..u64::MAX, &mut *content) {
                Err(Error::ArmorSeek) => reader.copy_to(content).map(drop),
                result => result.map(drop),
            }
        }
    }
}

#[track_caller]
pub fn assert_opens(file: &[u8], content: &[u8]) {
    for mode in READ_MODES {
        let mut actual = Vec::new();
        let result = read(file, mode, &mut actual);
        assert!(
            result.is_ok() && actual == content,
            "{mode:?}, {} bytes: {result:?}",
            content.len()
        );
    }
}

/// `text` with each kind of line end, in each kind of quotes.
pub fn build_variable_values(text: &str) -> Vec<String> {
    let values = ["\n", "\\n", "\\r\\n"].map(|line_end| text.replace('\n', line_end));
    let add_quotes = |value| ["", "\"", "'"].map(|quote| format!("{quote}{value}{quote}\n"));
    values.into_iter().flat_map(add_quotes).collect()
}
