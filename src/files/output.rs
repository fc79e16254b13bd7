//! What an operation writes: a file that appears complete or not at all, or any stream.

use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};

use super::in_use::InUse;
use super::input::Input;
use super::markers::refuse_private_key;
use crate::atomic::{AtomicFile, OnConflict};
use crate::error::{Context, Error, Result};
use crate::keys::Format;
use crate::notice::Notice;
use crate::refusal::Refusal;
use crate::sys::{self, Access, FileId, FileKind, FileMetadata};

/// A file that gets its name only when it is [committed](Self::commit), complete and on the disk.
/// Dropping it leaves nothing behind, and leaves a file that it was to replace as it was.
///
/// It can also stand for a stream, which has no such guarantee.
///
/// ```
/// # let directory = tempfile::tempdir()?;
/// # let path = directory.path().join("note.mpkc");
/// # let bob = mpkc::Identity::generate()?;
/// let output = mpkc::files::Output::create(&path)?;
/// let encryptor = mpkc::Encryptor::new([bob.public_key()])?;
/// encryptor.encrypt(&b"Meet at noon."[..], output)?.commit()?;
/// # assert!(path.exists());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[must_use = "the file does not appear unless `commit` is called"]
pub struct Output {
    pub(super) name: PathBuf,
    pub(super) len: u64,
    pub(super) target: Target,
}

pub(super) enum Target {
    Atomic(Box<AtomicFile>),
    /// With the offset at which the output starts, if it is a block device.
    File {
        file: File,
        device_offset: Option<u64>,
        options: OutputOptions,
    },
    Writer(Box<dyn Write + Send>),
}

/// How an [`Output`] is made.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct OutputOptions {
    pub(super) replace: bool,
    private: bool,
    pub(super) no_sync: bool,
    pub(super) in_use: InUse,
}

impl Output {
    /// Starts a new file, which gets the permissions of any new file in its directory.
    pub fn create(path: impl AsRef<Path>) -> Result<Self> {
        Self::options().create(path)
    }

    /// The options that [`create`](Self::create) uses, to be changed.
    pub fn options() -> OutputOptions {
        OutputOptions::default()
    }

    /// Writes to any stream. Committing flushes it.
    pub fn from_writer(name: impl Into<PathBuf>, writer: impl Write + Send + 'static) -> Self {
        Self { name: name.into(), len: 0, target: Target::Writer(Box::new(writer)) }
    }

    /// Its path, or the name that a stream was given.
    pub fn name(&self) -> &Path {
        &self.name
    }

    /// The path at which it will appear, unless it is a stream.
    pub fn path(&self) -> Option<&Path> {
        matches!(self.target, Target::Atomic(_)).then_some(&self.name)
    }

    /// Whether it is an open file that is a terminal.
    pub fn is_terminal(&self) -> bool {
        matches!(&self.target, Target::File { file, .. } if io::IsTerminal::is_terminal(file))
    }

    /// Syncs the file, gives it its name, and syncs its directory. The notices say how it differs
    /// from the file that it replaced.
    pub fn commit(self) -> Result<Vec<Notice>> {
        let Self { name, len, target } = self;
        match target {
            Target::Atomic(file) => return file.commit().at(&name),
            Target::Writer(mut writer) => writer.flush().map(|()| Vec::new()),
            Target::File { file, device_offset, options } => {
                let synced = if device_offset.is_some() && !options.no_sync {
                    sys::sync(&file)
                } else {
                    Ok(())
                };
                let notice = device_offset
                    .filter(|_| !options.private)
                    .map(|offset| Notice::BlockDevice { offset, len });
                synced.and_then(|()| sys::close(file)).map(|()| Vec::from_iter(notice))
            }
        }
        .map_err(Error::writing)
        .at(&name)
    }

    pub(super) fn from_atomic(name: &Path, file: AtomicFile) -> Self {
        Self { name: name.into(), len: 0, target: Target::Atomic(file.into()) }
    }

    /// Fails now if the commit could not keep the owner and mode of the file that it replaces.
    pub(super) fn check_permissions(self) -> Result<()> {
        let Target::Atomic(file) = self.target else { return Ok(()) };
        file.check_permissions().at(&self.name)
    }

    /// The file that is being written.
    pub(super) fn id(&self) -> Option<FileId> {
        match &self.target {
            Target::Atomic(file) => file.id(),
            Target::File { file, .. } => Some(sys::status(file).ok()?.id),
            Target::Writer(_) => None,
        }
    }

    /// Refuses a name whose extension is that of the other format.
    pub(super) fn check_extension(&self, format: Format) -> Result<()> {
        match self.path().and_then(Format::from_path) {
            Some(named) if named != format => {
                Err(Error::refused(&self.name, Refusal::WrongExtension(format.extension())))
            }
            _ => Ok(()),
        }
    }

    /// Adds zeros up to this offset, as a hole where that can be.
    pub(super) fn pad_to(&mut self, offset: u64) -> io::Result<()> {
        let len = offset.saturating_sub(self.len);
        match &mut self.target {
            Target::Atomic(file) if len > 0 => file.add_hole(len).map(|()| self.len = offset),
            _ => io::copy(&mut io::repeat(0).take(len), self).map(drop),
        }
    }
}

impl OutputOptions {
    /// Whether the output may replace a file. A symbolic link is itself replaced, and a directory, a
    /// pipe, a device or a file that holds a private key never is.
    pub fn replace(self, replace: bool) -> Self {
        Self { replace, ..self }
    }

    /// Whether only its owner may read it, as suits plaintext.
    pub fn private(self, private: bool) -> Self {
        Self { private, ..self }
    }

    /// Whether committing waits for the disk, as it does by default.
    pub fn sync(self, sync: bool) -> Self {
        Self { no_sync: !sync, ..self }
    }

    /// Sets the files that are never written to or replaced.
    pub fn in_use(self, in_use: &InUse) -> Self {
        Self { in_use: in_use.clone(), ..self }
    }

    /// Starts the file. It refuses now what it can, so that no work is wasted.
    pub fn create(&self, path: impl AsRef<Path>) -> Result<Output> {
        let path = path.as_ref();
        if let Ok(status) = sys::status_at(path) {
            self.in_use.check(path, status)?;
        }
        refuse_private_key(path)?;
        match path.symlink_metadata() {
            Ok(_) if !self.replace => return Err(Error::refused(path, Refusal::Exists)),
            Ok(old) if !old.is_file() && !old.is_symlink() => {
                return Err(Error::refused(path, Refusal::NotRegular));
            }
            Err(error) if error.kind() != io::ErrorKind::NotFound => {
                return Err(Error::writing(error)).at(path);
            }
            _ => {}
        }
        let access = if self.private { Access::Private } else { Access::Default };
        let existing = if self.replace { OnConflict::Replace } else { OnConflict::Keep };
        Ok(Output::from_atomic(
            path,
            AtomicFile::create(path, access, existing).at(path)?.synced(!self.no_sync),
        ))
    }

    /// Starts a file that replaces `input`, with its owner and, unless it is private, its mode.
    /// Committing fails if `input` has changed since it was opened.
    pub fn rewrite(&self, input: &Input) -> Result<Output> {
        Ok(Output::from_atomic(&input.name, self.rewrite_file(&input.name, input.status())?))
    }

    /// Writes straight to an open file or device, such as standard output.
    pub fn open(&self, name: impl Into<PathBuf>, mut file: File) -> Result<Output> {
        let name = name.into();
        let status = sys::status(&file).map_err(Error::writing).at(&name)?;
        self.in_use.check(&name, status)?;
        let device_offset = (status.kind == FileKind::Block).then(|| file.stream_position());
        let device_offset = device_offset.transpose().map_err(Error::writing).at(&name)?;
        Ok(Output {
            name,
            len: 0,
            target: Target::File { file, device_offset, options: self.clone() },
        })
    }

    pub(super) fn rewrite_file(
        &self,
        path: &Path,
        status: Option<FileMetadata>,
    ) -> Result<AtomicFile> {
        let status = status.ok_or_else(|| Error::refused(path, Refusal::NotRegular))?;
        let access = if self.private { Access::Private } else { Access::Kept };
        Ok(AtomicFile::rewrite(path, status, access).at(path)?.synced(!self.no_sync))
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = match &mut self.target {
            Target::Atomic(file) => file.write(bytes),
            Target::File { file, .. } => {
                crate::atomic::check_signals();
                file.write(bytes)
            }
            Target::Writer(writer) => writer.write(bytes),
        }?;
        self.len += count as u64;
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        if let Target::Writer(writer) = &mut self.target { writer.flush() } else { Ok(()) }
    }
}

debug_fields!(Output, name);
