//! Key files: format section 3.2. A protected one holds an encrypted file, so this sits above the rest.

use std::collections::HashSet;
use std::fs::File;
use std::io::{Read, Write};
use std::path::Path;

use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use super::{Identity, PublicKey, StoredIdentity};
#[cfg(not(target_family = "wasm"))]
use crate::atomic::{AtomicFile, OnConflict};
use crate::crypto::{NativeIdentity, NativePublicKey, Passphrase};
use crate::decrypt::Decryptor;
use crate::encrypt::Encryptor;
use crate::error::{DetectedFormat, Error, ErrorKind, Result};
use crate::format::armor::Armor;
use crate::format::armor::BlockWriter;
use crate::format::armor::Edge;
use crate::format::armor::Label;
use crate::format::armor::Scanner;
use crate::io::Threads;
use crate::io::flush;
use crate::reason::Reason;
use crate::secret::Buffer;
#[cfg(not(target_family = "wasm"))]
use crate::sys::Access;
use crate::text::keys::layout::{BLOCK_PLACEHOLDER, Layout};
use crate::text::keys::lines;
use crate::text::{Decoder, recognize, splice};

const MAX_BLOCK_LEN: usize = 16 << 10;
const CHECKSUM_LEN: usize = 8;

/// The keys in a `.pub` or `.key` file.
#[derive(Debug)]
pub struct KeyFile {
    public: Vec<PublicKey>,
    private: Vec<StoredIdentity>,
    threads: Threads,
}

/// An mpkc private key as its file holds it: perhaps under a passphrase.
pub(super) struct PrivateBlock {
    pub(super) public: NativePublicKey,
    label: Label,
    block: Buffer,
}

impl KeyFile {
    /// A `.pub` file with these keys. A repeated key counts once.
    pub fn public<'a>(keys: impl IntoIterator<Item = &'a PublicKey>) -> Self {
        let mut seen = HashSet::new();
        let public = keys.into_iter().filter(|key| seen.insert(*key)).cloned().collect();
        Self { public, private: Vec::new(), threads: Threads::default() }
    }

    /// A `.key` file for an mpkc key, with no passphrase unless it is [`protect`](Self::protect)ed.
    pub fn private(identity: &Identity) -> Result<Self> {
        let native = identity.require_native()?;
        let block = PrivateBlock {
            public: native.public_key().clone(),
            label: Label::PrivateKey,
            block: checked(&native.body()),
        };
        Ok(Self {
            private: vec![StoredIdentity::from_block(block)],
            ..Self::public([identity.public_key()])
        })
    }

    /// Puts each identity that has no passphrase under this one.
    pub fn protect(mut self, passphrase: &Passphrase) -> Result<Self> {
        let encryptor = Encryptor::with_passphrase(passphrase).threads(self.threads.0);
        for stored in &mut self.private {
            let Some(plain) = stored.as_block().filter(|block| !block.is_protected()) else {
                continue;
            };
            let block = Buffer::concat(&[&encryptor.encrypt(&*plain.block, Vec::new())?]);
            let protected =
                PrivateBlock { public: plain.public.clone(), label: Label::ProtectedKey, block };
            *stored = StoredIdentity::from_block(protected).with_threads(self.threads);
        }
        Ok(self)
    }

    /// Reads the key file at `path`, as [`read`](Self::read) does.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::read(File::open(path)?)
    }

    /// Reads at most 16 MiB of text, which may be quoted, indented or reflowed.
    ///
    /// In a file of public keys, each key starts its line. One key may have any text around it.
    /// With several, every other line must be blank or a `#` comment. In a file with a private
    /// key, the text around the blocks is ignored.
    pub fn read(input: impl Read) -> Result<Self> {
        let bytes = lines::read_file(input)?;
        let (file, masked_text) = Self::parse(&bytes, &lines::decode(&bytes)?)?;
        if file.private.is_empty() {
            let mut layout = Layout::default();
            for line in lines::lines(&masked_text) {
                let has_key_prefix = line.text.starts_with("age1") || line.text.starts_with("ssh-");
                if has_key_prefix && recognize::contains_public_key(line.text) {
                    return Err(line.error(Reason::MixedKinds));
                }
                layout.add_line(line)?;
            }
            layout.check(file.public.len())?;
        }
        Ok(file)
    }

    /// Parses the blocks in `text`, the decoded form of `bytes`. Also returns `text` with a
    /// placeholder for each block, and with the same line numbers.
    pub(crate) fn parse(bytes: &[u8], text: &str) -> Result<(Self, Zeroizing<String>)> {
        let mut scanner = Scanner::new(Decoder::new(text.as_bytes()), Armor::Mpkc);
        let mut masked_text = Zeroizing::new(String::with_capacity(text.len()));
        let mut masked_len = 0;
        let mut public = Vec::new();
        let mut private = Vec::new();
        // A private block that waits for its public block.
        let mut unpaired = None;
        let mut has_message = false;
        while let Some(marker) = scanner.find_marker(u64::MAX)? {
            if marker.label == Label::Message {
                has_message = true;
                continue;
            }
            // Skipping such a block would silently drop a recipient from a team.
            if marker.edge == Edge::End {
                return Err(Error::BadKey(Reason::Other(
                    "a BEGIN line is missing, mistyped, or in another encoding than the rest",
                )));
            }
            let start = marker.offset as usize;
            let block = block(&mut scanner, marker.label).map_err(|error| {
                match lines::lines(&text[..=start]).last() {
                    Some(line) if line.text.starts_with('#') => line.error(Reason::CommentedBlock),
                    _ => error,
                }
            })?;
            masked_text.push_str(&text[masked_len..start]);
            masked_len = scanner.offset() as usize;
            masked_text.push(BLOCK_PLACEHOLDER);
            let block_text = &text[start..masked_len];
            masked_text.extend(block_text.matches('\n'));
            // Another block may follow on the END line, whose quoting depth must be kept.
            let end_line =
                block_text.rsplit('\n').next().and_then(|line| lines::lines(line).next());
            masked_text.push_str(&">".repeat(end_line.map_or(0, |line| line.depth)));

            if marker.label == Label::PublicKey {
                let key = public_key(&block)?;
                key.check_x_wing()?;
                if let Some((label, block)) = unpaired.take() {
                    private.push(StoredIdentity::from_block(PrivateBlock::checked(
                        key.clone(),
                        label,
                        block,
                    )?));
                }
                public.push(PublicKey::from_native(key));
            } else if unpaired.replace((marker.label, block)).is_some() {
                break;
            }
        }
        masked_text.push_str(&text[masked_len..]);
        if unpaired.is_some() {
            return Err(Error::BadKey(Reason::Other(
                "its public block must follow its private block, and is missing",
            )));
        }
        if public.is_empty() {
            return Err(Error::NotAKey(match recognize::kind(bytes) {
                _ if has_message => DetectedFormat::MpkcMessage,
                DetectedFormat::Unknown => recognize::kind(text.as_bytes()),
                found => found,
            }));
        }
        Ok((Self { private, ..Self::public(&public) }, masked_text))
    }

    /// Copies the key file `original` to `output`, with this file's first private block in place of
    /// that identity's old one, and flushes. The other text and the encoding are kept.
    ///
    /// Fails unless `original` has exactly one private block, which is that identity's.
    pub fn rewrite(&self, original: impl Read, mut output: impl Write) -> Result<()> {
        let stored =
            self.private.first().and_then(StoredIdentity::as_block).ok_or(Error::NoPrivateKey)?;
        let bytes = lines::read_file(original)?;
        // A second copy of the block would keep the old passphrase.
        if !matches!(Self::read(&*bytes)?.identities(), [old] if old.public_keys() == self.private[0].public_keys())
        {
            return Err(Error::BadArgument(Reason::Other(
                "the file must hold this private key once, and no other",
            )));
        }
        let decoded = Buffer::read_all(Decoder::new(&*bytes), 2 * bytes.len())?.ok_or(DAMAGED)?;
        let mut scanner = Scanner::new(Decoder::new(&*bytes), Armor::Mpkc);
        let range = loop {
            let marker = scanner.find_marker(u64::MAX)?.ok_or(Error::NoPrivateKey)?;
            if matches!(marker.label, Label::PrivateKey | Label::ProtectedKey) {
                block(&mut scanner, marker.label)?;
                break marker.offset as usize..scanner.offset() as usize;
            }
        };
        // With this capacity it never moves, which would leave a copy that is not wiped.
        let mut text = Zeroizing::new(Vec::with_capacity(2 * MAX_BLOCK_LEN));
        write_block(&mut *text, stored.label, &stored.block)?;
        let old_block = &decoded[range.clone()];
        let line_end: &[u8] = match (old_block.contains(&b'\r'), old_block.contains(&b'\n')) {
            (true, true) => b"\r\n",
            (true, false) => b"\r",
            (false, _) => b"\n",
        };
        let mut replacement = Buffer::default();
        for byte in text.trim_ascii_end().chunks(1) {
            replacement.push(if byte == b"\n" { line_end } else { byte });
        }
        output.write_all(&splice(&bytes, &decoded, range, &replacement)).map_err(Error::writing)?;
        flush(&mut output)
    }

    /// Writes the file's text, and flushes.
    pub fn write(&self, mut output: impl Write) -> Result<()> {
        for key in &self.public {
            let Some(key) = key.as_native() else {
                key.write(&mut output as &mut dyn Write)?;
                continue;
            };
            if let Some(stored) = self
                .private
                .iter()
                .filter_map(StoredIdentity::as_block)
                .find(|stored| stored.public == *key)
            {
                write_block(&mut output, stored.label, &stored.block)?;
            }
            write_block(&mut output, Label::PublicKey, &checked(key.body()))?;
        }
        flush(&mut output)
    }

    /// Writes a new file, which appears complete and synced or not at all. If it holds a private key,
    /// only its owner can read it. It never replaces a file.
    #[cfg(not(target_family = "wasm"))]
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let access = if self.private.is_empty() { Access::Default } else { Access::Private };
        let mut output = AtomicFile::create(path.as_ref(), access, OnConflict::Keep)?;
        self.write(&mut output)?;
        output.commit().map(drop)
    }

    /// Every public key, those of the identities included. A file that was read has at least one.
    pub fn public_keys(&self) -> &[PublicKey] {
        &self.public
    }

    /// The identities: one in a `.key` file, unless several were joined, and none in a `.pub` file.
    pub fn identities(&self) -> &[StoredIdentity] {
        &self.private
    }

    /// The first identity, unlocked as by [`StoredIdentity::unlock`].
    pub fn identity(&self, passphrase: Option<&Passphrase>) -> Result<Identity> {
        self.private.first().ok_or(Error::NoPrivateKey)?.unlock(passphrase)
    }

    /// Caps the threads that protecting and unlocking take. The default, 0, is all cores.
    #[must_use]
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = Threads(threads);
        self.private =
            self.private.into_iter().map(|stored| stored.with_threads(Threads(threads))).collect();
        self
    }
}

impl PrivateBlock {
    /// Whether unlocking needs a passphrase.
    pub(super) fn is_protected(&self) -> bool {
        self.label == Label::ProtectedKey
    }

    /// The identity itself. An unprotected one ignores the passphrase.
    pub(super) fn unlock(
        &self,
        passphrase: Option<&Passphrase>,
        threads: Threads,
    ) -> Result<NativeIdentity> {
        if !self.is_protected() {
            return NativeIdentity::from_body(unchecked(&self.block)?, &self.public);
        }
        let file = self.encrypted()?.threads(threads.0);
        let key = file.key_from_passphrase(passphrase.ok_or(Error::NeedsPassphrase)?)?;
        let content = file.open(&key).map_err(|_| DAMAGED)?;
        let Ok(Some(block)) = Buffer::read_all(content, MAX_BLOCK_LEN) else { return Err(DAMAGED) };
        NativeIdentity::from_body(unchecked(&block)?, &self.public)
    }

    /// Checks all that can be checked with no passphrase.
    fn checked(public: NativePublicKey, label: Label, block: Buffer) -> Result<Self> {
        let stored = Self { public, label, block };
        match stored.unlock(None, Threads::default()) {
            Ok(_) | Err(Error::NeedsPassphrase) => Ok(stored),
            Err(error) => Err(error),
        }
    }

    fn encrypted(&self) -> Result<Decryptor<&[u8]>> {
        let file = Decryptor::new(&*self.block).map_err(|error| match error {
            Error::Version(version) => Error::KeyVersion(version),
            Error::Limit(limit) => Error::BadKey(Reason::Other(limit)),
            _ => DAMAGED,
        })?;
        let info = file.info();
        let plain =
            !(info.armored || info.signed || info.directory || info.compressed || info.padded);
        let by_passphrase = info.passphrase_cost.is_some();
        if !plain || !by_passphrase {
            return Err(DAMAGED);
        }
        Ok(file)
    }
}

fn write_block(output: impl Write, label: Label, bytes: &[u8]) -> Result<()> {
    let mut block = BlockWriter::new(output, label);
    block.write_all(bytes).map_err(Error::writing)?;
    block.finish().map_err(Error::writing)?;
    Ok(())
}

const DAMAGED: Error = Error::BadKey(Reason::Other("its encrypted block is damaged"));

fn block(scanner: &mut Scanner<impl Read>, label: Label) -> Result<Buffer> {
    match scanner.whole_block(label, MAX_BLOCK_LEN) {
        Ok(block) => block.ok_or(Error::BadKey(Reason::Other("a block is over 16 KiB"))),
        Err(error) if error.kind() == ErrorKind::Format => {
            Err(Error::BadKey(Reason::MistypedBlock))
        }
        Err(error) => Err(error),
    }
}

/// The checksum is the start of the fingerprint, so a valid key is hashed only once.
fn public_key(block: &[u8]) -> Result<NativePublicKey> {
    if let Some((body, checksum)) = block.split_last_chunk::<CHECKSUM_LEN>()
        && let Ok(key) = NativePublicKey::from_body(body)
        && key.fingerprint().as_bytes().starts_with(checksum)
    {
        return Ok(key);
    }
    NativePublicKey::from_body(unchecked(block)?)
}

fn checked(body: &[u8]) -> Buffer {
    Buffer::concat(&[body, &Sha256::digest(body)[..CHECKSUM_LEN]])
}

fn unchecked(block: &[u8]) -> Result<&[u8]> {
    let (body, checksum) = block.split_last_chunk::<CHECKSUM_LEN>().ok_or(Error::KeyChecksum)?;
    if !Sha256::digest(body).starts_with(checksum) {
        return Err(Error::KeyChecksum);
    }
    Ok(body)
}

/// Gives `None` for text with no mpkc block, which may still hold a key of another kind.
pub(super) fn allow_other_kinds<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(Error::NotAKey(
            DetectedFormat::Age | DetectedFormat::Ssh | DetectedFormat::Unknown,
        )) => Ok(None),
        result => result.map(Some),
    }
}
