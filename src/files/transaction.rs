//! The last step of every operation: making its result appear.

use std::path::{Path, PathBuf};

use super::observer::Observer;
use super::output::{Output, Target};
use crate::atomic;
use crate::directory::Report;
use crate::error::{Context, Result};
use crate::notice::Notice;
use crate::reader::VerifiedSigner;

/// An operation whose work is done, and whose result has yet to appear. Dropping it changes nothing.
#[must_use = "the result does not appear unless `commit` is called"]
pub struct Transaction {
    pub(super) staged: Staged,
    pub(super) summary: Summary,
}

pub(super) enum Staged {
    /// The file is already as it should be.
    Nothing,
    Output(Output),
    Directory(StagedDirectory),
}

/// Restored entries in a temporary directory.
pub(super) struct StagedDirectory {
    pub(super) path: PathBuf,
    pub(super) report: Report,
    /// Moves them into place, and adds to the report.
    pub(super) publish: Publish,
}

pub(super) type Publish = Box<dyn FnOnce(&mut Report) -> Result<()> + Send>;

/// What an operation has done.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
#[must_use = "the result may be incomplete"]
pub struct Summary {
    /// The number of bytes of plaintext.
    pub content_len: u64,
    /// The number of bytes of the encrypted file.
    pub stored_len: u64,
    /// The number of regular files that were stored.
    pub files: u64,
    /// The number of files, directories and links that were restored.
    pub entries: u64,
    /// The number of entries that patterns left out. A directory counts once.
    pub excluded: u64,
    /// All that the observer was told.
    pub notices: Vec<Notice>,
}

impl Transaction {
    pub(super) fn new(output: Output, summary: Summary) -> Self {
        Self { staged: Staged::Output(output), summary }
    }

    /// What has been done so far.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// Makes the result appear, once it is on the disk.
    pub fn commit(self, observer: &mut dyn Observer) -> Result<Summary> {
        let mut summary = self.summary;
        match self.staged {
            Staged::Nothing => {}
            Staged::Output(output) => {
                let name = output.name.clone();
                summary.report(observer, &name, output.commit()?);
            }
            Staged::Directory(StagedDirectory { path, mut report, publish }) => {
                let reported_count = report.notices.len();
                publish(&mut report).at(&path)?;
                summary.report(observer, &path, report.notices.split_off(reported_count));
            }
        }
        Ok(summary)
    }

    /// Whether its output is so small that a sync of its own would cost more than writing it did.
    pub fn is_worth_batching(&self) -> bool {
        matches!(&self.staged, Staged::Output(Output { target: Target::Atomic(file), .. }) if file.is_worth_grouping())
    }

    /// Commits many at once, for the price of two syncs and not of two each. Each file still appears
    /// complete, and only once it is on the disk.
    pub fn commit_all(
        transactions: Vec<Self>,
        observer: &mut dyn Observer,
    ) -> Vec<Result<Summary>> {
        let mut files = Vec::new();
        let mut parts = Vec::new();
        for transaction in transactions {
            match transaction.staged {
                Staged::Output(Output { name, target: Target::Atomic(file), .. }) => {
                    files.push(*file);
                    parts.push((Some(name), Self { staged: Staged::Nothing, ..transaction }));
                }
                staged => parts.push((None, Self { staged, ..transaction })),
            }
        }
        let mut results = atomic::commit_all(files).into_iter();
        let finish = |(name, mut rest): (Option<PathBuf>, Self)| {
            if let Some(name) = name {
                let notices = results.next().expect("there is a result for each file").at(&name)?;
                rest.summary.report(observer, &name, notices);
            }
            rest.commit(observer)
        };
        parts.into_iter().map(finish).collect()
    }
}

debug_fields!(Transaction, summary);

impl Summary {
    /// Whether the result holds all that it was meant to. If not, the notices say what it lacks.
    pub fn is_complete(&self) -> bool {
        !self.notices.iter().any(Notice::is_loss)
    }

    /// Who signed the content that was read.
    pub fn signer(&self) -> Option<&VerifiedSigner> {
        self.notices.iter().find_map(|notice| {
            if let Notice::Signed(signer) = notice { Some(signer) } else { None }
        })
    }

    /// Tells `observer` of each notice, and keeps it.
    pub(super) fn report(
        &mut self,
        observer: &mut dyn Observer,
        base: &Path,
        notices: impl IntoIterator<Item = Notice>,
    ) {
        self.notices.extend(notices.into_iter().inspect(|notice| observer.notice(base, notice)));
    }
}
