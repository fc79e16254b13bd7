//! An encrypted input, before and after its key has been found.

use std::io::{Read, Seek, Write};
use std::path::{Path, PathBuf};

use zeroize::Zeroizing;

use super::input::{Input, ReadCount};
use super::observer::{Meter, Observer};
use super::transaction::Summary;
use crate::crypto::keys::Passphrase;
use crate::decrypt::{Decryptor, Info};
use crate::directory::Archive;
use crate::error::{Context, Error, Result};
use crate::keys::KeyProvider;
use crate::policy::Recipients;
use crate::reader::Reader;
use crate::secret::Buffer;
use crate::sys::FileMetadata;

/// An encrypted file whose header has been read. Nothing has been asked of the user yet.
#[derive(Debug)]
pub struct EncryptedFile {
    pub(super) origin: Origin,
    pub(super) decryptor: Decryptor<Input>,
}

/// An encrypted file whose key has been found.
#[derive(Debug)]
pub struct UnlockedFile {
    pub(super) origin: Origin,
    pub(super) reader: Reader<Input>,
    /// The passphrase that opened it.
    pub(super) passphrase: Option<Passphrase>,
}

/// What is kept of an input, which the decryptor owns.
#[derive(Clone)]
pub(super) struct Origin {
    pub(super) name: PathBuf,
    pub(super) status: Option<FileMetadata>,
    pub(super) count: ReadCount,
    /// The input itself, if it is a regular file.
    file: Option<std::sync::Arc<std::fs::File>>,
    /// Whether it is a binary file, and no stream.
    pub(super) can_seek: bool,
}

debug_fields!(Origin, name);

impl Origin {
    /// Whether its name is its path, as that of standard input is not.
    pub(super) fn has_path(&self) -> bool {
        self.status.is_some_and(|status| super::pack::id_of(&self.name) == Some(status.id))
    }
}

impl EncryptedFile {
    /// Reads the header, and refuses a file that `keys` would not accept. It asks for no secret.
    pub fn open(input: Input, keys: &dyn KeyProvider) -> Result<Self> {
        let (name, status, count) = (input.name.clone(), input.status(), input.count.clone());
        let (is_stream, file) = (input.is_stream(), input.as_regular_file().cloned());
        let decryptor =
            Decryptor::seeking(input).and_then(|file| file.apply_requirements(keys)).at(&name)?;
        let can_seek = !is_stream && !decryptor.info().armored;
        let decryptor = decryptor.name(name.to_string_lossy());
        Ok(Self { origin: Origin { name, status, count, file, can_seek }, decryptor })
    }

    /// Caps the threads of every operation on this file. The default, 0, is one for each core.
    #[must_use]
    pub fn threads(self, threads: usize) -> Self {
        Self { decryptor: self.decryptor.threads(threads), ..self }
    }

    /// The name of its input.
    pub fn name(&self) -> &Path {
        &self.origin.name
    }

    /// What the header says.
    pub fn info(&self) -> Info {
        self.decryptor.info()
    }

    /// The type of each stanza of an age file.
    pub fn age_stanza_types(&self) -> Vec<&str> {
        self.decryptor.age_stanza_types()
    }

    /// Whether its header or its name says that the content is a tar stream. age's header cannot.
    pub fn is_archive(&self) -> bool {
        self.info().directory || has_tar_name(self.name())
    }

    /// Finds the file's key. `keys` may prompt.
    pub fn unlock(self, keys: &mut dyn KeyProvider) -> Result<UnlockedFile> {
        let key = self.decryptor.find_key(keys).at(&self.origin.name)?;
        let reader = self.decryptor.open(&key).at(&self.origin.name)?;
        Ok(UnlockedFile { origin: self.origin, reader, passphrase: key.passphrase().cloned() })
    }

    /// Refuses an armored file that has anything but whitespace around its message.
    pub(super) fn require_bare_armor(self) -> Result<Self> {
        if let Some(file) = self.origin.file.as_deref().filter(|_| self.info().armored)
            && super::markers::has_surrounding_text(file).at(self.name())?
        {
            return Err(Error::refused(self.name(), crate::refusal::Refusal::SurroundingText));
        }
        Ok(self)
    }

    /// Who can open the file. A passphrase would tell nothing, so none is asked for.
    pub fn find_recipients(
        self,
        keys: &mut dyn KeyProvider,
        observer: &mut dyn Observer,
    ) -> Result<Recipients> {
        if Recipients::from_header(self.info()) == Some(Recipients::Passphrase) {
            return Ok(Recipients::Passphrase);
        }
        self.unlock(keys)?
            .read(observer, &mut Summary::default(), |file, _| Ok(file.reader.recipients()))
    }
}

impl UnlockedFile {
    /// The name of its input.
    pub fn name(&self) -> &Path {
        &self.origin.name
    }

    /// The content, which also tells the file's recipients and signer.
    pub fn reader(&self) -> &Reader<Input> {
        &self.reader
    }

    /// All of the content, authenticated. Returns `None` if it is longer than `limit`.
    pub fn read_to_memory(
        &mut self,
        limit: usize,
        observer: &mut dyn Observer,
    ) -> Result<Option<Zeroizing<Vec<u8>>>> {
        self.read(observer, &mut Summary::default(), |file, _| {
            Ok(Buffer::read_all(&mut file.reader, limit)?
                .map(|content| Zeroizing::new(content.to_vec())))
        })
    }

    /// Runs `work` on the content. However that ends, the observer hears the reader's notices, since
    /// the stored file still has any damage that was corrected.
    pub(super) fn read<T>(
        &mut self,
        observer: &mut dyn Observer,
        summary: &mut Summary,
        work: impl FnOnce(&mut Self, &mut dyn Observer) -> Result<T>,
    ) -> Result<T> {
        let result = work(self, observer);
        summary.report(observer, &self.origin.name, self.reader.notices());
        summary.stored_len = self.origin.count.total.unwrap_or(self.origin.count.get());
        result
            .map_err(|error| match error {
                // The name says that it is an archive, so the file is at error and not the request.
                Error::NotAnArchive { compression, .. } if has_tar_name(self.name()) => {
                    Error::NotAnArchive { compression, is_expected: true }
                }
                error => error,
            })
            .at(&self.origin.name)
    }

    /// Copies all of the content, and returns its length.
    pub(super) fn copy_to(
        &mut self,
        output: impl Write + Send,
        observer: &mut dyn Observer,
    ) -> Result<u64> {
        self.reader.copy_to(Meter::following(observer, &self.origin.count).wrap(output))
    }

    /// The content, as a directory or a tar file.
    pub(super) fn entries(&mut self) -> Entries<'_, Input> {
        let is_directory = self.reader.info().directory;
        Entries { reader: &mut self.reader, is_directory, can_seek: self.origin.can_seek }
    }
}

pub(super) fn has_tar_name(path: &Path) -> bool {
    let name = path.as_os_str().as_encoded_bytes();
    name.ends_with(b".tar.age") || name.ends_with(b".tar.mpkc")
}

/// The content of an opened file, to be read as an archive.
pub(super) struct Entries<'a, R> {
    /// The content.
    pub reader: &'a mut Reader<R>,
    /// Whether it is an archive of mpkc's. If not, it may be another program's tar file.
    pub is_directory: bool,
    /// Whether the file is binary, and no stream.
    pub can_seek: bool,
}

impl<R: Read + Seek> Entries<'_, R> {
    /// The entries, from the first. Content that is not asked for is not read, where that can be.
    pub fn archive(&mut self) -> Result<Archive<&mut Reader<R>>> {
        let archive = if self.can_seek {
            self.reader.rewind()?;
            Archive::seeking(&mut *self.reader)?
        } else {
            Archive::new(&mut *self.reader)
        };
        Ok(archive.any_tar(!self.is_directory).any_path(!self.is_directory))
    }
}
