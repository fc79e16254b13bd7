//! Decrypts a file to a file, a stream or a directory.

mod bytes;
mod entry_filter;
mod marks;
mod merge;
mod salvage;
mod tree;
mod unpack;

use std::ffi::{OsStr, OsString};
use std::ops::Range;
use std::path::{Path, PathBuf};

use entry_filter::EntryFilter;
use tree::TreeDestination;
use unpack::UnpackOptions;
pub(super) use unpack::copy;

use super::encrypted_file::{EncryptedFile, UnlockedFile};
use super::input::Input;
use super::observer::{Meter, Observer};
use super::output::{Output, OutputOptions};
use super::transaction::{Staged, Summary, Transaction};
use crate::directory::{Entry, Owners};
use crate::error::{Context, Error, Result};
use crate::keys::{KeyProvider, Opener};
use crate::notice::Notice;
use crate::refusal::Refusal;

/// Decrypts a file, or restores an archive. The result is private to its owner, and appears only
/// once all of it is authenticated and on the disk.
///
/// An archive becomes a new directory, or fills an empty one. Selected entries may also go back into
/// a directory that is in use, and may come from another program's tar file.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Restore {
    only: Vec<PathBuf>,
    include: Vec<OsString>,
    range: Option<Range<u64>>,
    unpacking: UnpackOptions,
}

/// Where a [`Restore`] puts its result.
#[derive(Debug)]
pub enum Destination {
    /// The content as bytes: a file's own, an archive's tar stream, or those of one selected file.
    Output(Output),
    /// The entries, in a directory that is new or empty or, for selected entries, in use.
    Directory(PathBuf),
    /// The entries, in a directory that must not exist yet.
    NewDirectory(PathBuf),
}

/// A restore in which nothing is left that could be refused without a key.
#[must_use]
pub struct RestorePlan {
    options: Restore,
    file: EncryptedFile,
    target: Target,
}

enum Target {
    Output(Output),
    Directory(TreeDestination),
}

impl Restore {
    /// Restores everything, and replaces nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// Selects the entry at this path, and all below it. Each call adds to the selection.
    pub fn only(mut self, path: impl AsRef<Path>) -> Self {
        self.only.push(path.as_ref().to_owned());
        self
    }

    /// Selects the entries that match a pattern, which is written as in `.gitignore`.
    pub fn include(mut self, pattern: impl AsRef<OsStr>) -> Self {
        self.include.push(pattern.as_ref().to_owned());
        self
    }

    /// Takes only these bytes of the content, without reading the rest.
    pub fn range(self, range: Range<u64>) -> Self {
        Self { range: Some(range), ..self }
    }

    /// Whether a file may replace another. A directory never replaces anything.
    pub fn replace(mut self, replace: bool) -> Self {
        self.unpacking.output.replace = replace;
        self
    }

    /// Sets how the result is written, in place of [`replace`](Self::replace).
    pub fn output_options(mut self, options: OutputOptions) -> Self {
        self.unpacking.output = options;
        self
    }

    /// Whether an entry that cannot be restored is left out, with a notice that
    /// [is a loss](Notice::is_loss). It also lets an incomplete result replace a file, though never a
    /// marked entry.
    pub fn keep_going(mut self, keep_going: bool) -> Self {
        self.unpacking.keep_going = keep_going;
        self
    }

    /// Restores owners and all other stored metadata, as [`Unpacker::preserve`] does. As root, call
    /// [`Opener::require_signer`] too.
    ///
    /// [`Unpacker::preserve`]: crate::directory::Unpacker::preserve
    pub fn preserve(mut self, owners: Owners) -> Self {
        self.unpacking.preserve = Some(owners);
        self
    }

    /// Whether dropping the stored owners, setuid and setgid bits, ACLs and capabilities is
    /// intended. If not, a restore that drops any is incomplete.
    pub fn no_preserve(mut self, no_preserve: bool) -> Self {
        self.unpacking.no_preserve = no_preserve;
        self
    }

    /// Writes the content of the encrypted file at `input` to `output`. Check
    /// [`Summary::is_complete`], since an archive may mark files as incomplete.
    pub fn run(
        &self,
        opener: &Opener,
        input: impl AsRef<Path>,
        output: impl AsRef<Path>,
    ) -> Result<Summary> {
        let (mut keys, mut restore, output) = (opener.clone(), self.clone(), output.as_ref());
        let file = EncryptedFile::open(Input::open(input)?, &keys)?;
        file.origin
            .status
            .into_iter()
            .for_each(|status| restore.unpacking.output.in_use.add_input(status));
        let destination = if self.range.is_none() && (self.has_selection() || file.info().directory)
        {
            Destination::Directory(output.into())
        } else {
            Destination::Output(restore.unpacking.output.clone().private(true).create(output)?)
        };
        restore.plan(file, destination)?.execute(&mut keys, &mut ())?.commit(&mut ())
    }

    /// Checks that `file` can be restored to `destination`.
    pub fn plan(&self, file: EncryptedFile, destination: Destination) -> Result<RestorePlan> {
        let refuse = |reason| Err(Error::refused(file.name(), reason));
        if self.range.is_some() && file.info().armored {
            return Err(Error::ArmorSeek).at(file.name());
        } else if self.range.is_some() && !file.origin.can_seek {
            return refuse(Refusal::NotSeekable);
        } else if self.unpacking.preserve.is_some()
            && !self.has_selection()
            && !file.info().directory
        {
            return refuse(Refusal::NothingToPreserve);
        }
        let target = match destination {
            Destination::Output(_) if self.only.len() > 1 => return refuse(Refusal::NotOneFile),
            Destination::Output(output) => Target::Output(output),
            Destination::Directory(path) if self.has_selection() => {
                Target::Directory(TreeDestination::for_selected(&path).at(&path)?)
            }
            Destination::Directory(path) => {
                Target::Directory(TreeDestination::named(&path).at(&path)?)
            }
            Destination::NewDirectory(path) => {
                Target::Directory(TreeDestination::new_at(&path).at(&path)?)
            }
        };
        Ok(RestorePlan { options: self.clone(), file, target })
    }

    /// Whether all of an archive can be restored at `path`: it is free, or an empty directory of the user's.
    pub fn is_vacant(path: &Path) -> bool {
        TreeDestination::named(path).is_ok()
    }

    /// Gives `visit` each selected entry, and whether the archive stores all metadata. It restores nothing.
    pub fn list(
        &self,
        mut file: UnlockedFile,
        observer: &mut dyn Observer,
        mut visit: impl FnMut(&Entry, bool) -> Result<()>,
    ) -> Result<Summary> {
        let mut summary = Summary::default();
        file.read(observer, &mut summary, |file, _| {
            let mut filter = self.select(file)?;
            let name = file.name().to_owned();
            let mut entries = file.entries();
            let mut archive = entries.archive()?;
            while let Some(entry) = archive.next_entry()? {
                if filter.is_all() || filter.selects(&entry) {
                    visit(&entry, archive.is_preserving())?;
                }
            }
            filter.check(&name)
        })?;
        Ok(summary)
    }

    fn has_selection(&self) -> bool {
        !self.only.is_empty() || !self.include.is_empty()
    }

    /// Starts one pass through the archive.
    fn select(&self, file: &mut UnlockedFile) -> Result<EntryFilter> {
        EntryFilter::new(&self.only, &self.include, &mut file.entries())
    }
}

impl RestorePlan {
    /// Finds the file's key, and decrypts it. `keys` may prompt.
    pub fn execute(
        self,
        keys: &mut dyn KeyProvider,
        observer: &mut dyn Observer,
    ) -> Result<Transaction> {
        let Self { options, file, target } = self;
        let threads = file.decryptor.threads;
        let mut file = file.unlock(keys)?;
        let mut summary = Summary::default();
        let tree_destination = match target {
            Target::Output(output) => return bytes::restore(&options, file, output, observer),
            Target::Directory(tree_destination) => tree_destination,
        };
        let (staged, content_len) = file.read(observer, &mut summary, |file, observer| {
            let filter = options.select(file)?;
            let (name, count) = (file.name().to_owned(), file.origin.count.clone());
            let mut meter = if filter.is_all() {
                Meter::following(observer, &count)
            } else {
                Meter::new(observer, None)
            };
            let staged = options.unpacking.stage(
                &name,
                file.entries(),
                filter,
                &tree_destination,
                threads,
                |len| meter.add(len),
            );
            Ok((staged.restoring_to(tree_destination.path())?, meter.len))
        })?;
        // A required signer has vouched for what gives rights to its users.
        let is_reported = |notice: &Notice| {
            !matches!(notice, Notice::Privileged(_)) || keys.required_signers().is_none()
        };
        let notices = staged
            .report
            .notices
            .iter()
            .chain(&staged.report.marked)
            .filter(|notice| is_reported(notice))
            .cloned();
        summary.report(observer, tree_destination.path(), notices);
        let summary = Summary { content_len, entries: staged.report.entries, ..summary };
        Ok(Transaction { staged: Staged::Directory(staged), summary })
    }
}

debug_fields!(RestorePlan, options, file);
