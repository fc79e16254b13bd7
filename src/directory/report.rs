//! How a restore went.

use super::entry::Entry;
use crate::notice::Notice;

/// How a restore went.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// The number of files, directories and links that were restored.
    pub entries: u64,
    /// What the user should hear of.
    pub notices: Vec<Notice>,
    /// What is wrong with each restored file that the archive marks as incomplete. A dry run has
    /// these among its notices instead.
    pub marked: Vec<Notice>,
    /// The directory's own entry, while its metadata is still to be set.
    #[cfg(not(target_family = "wasm"))]
    pub(crate) root: Option<Entry>,
}

impl Report {
    /// Whether no notice [is a loss](Notice::is_loss) and no file is [marked](Self::marked).
    pub fn is_complete(&self) -> bool {
        self.marked.is_empty() && !self.notices.iter().any(Notice::is_loss)
    }

    /// Accepts the loss of all that only a preserving unpacker restores: removes its notice.
    pub fn accept_metadata_loss(&mut self) {
        self.notices.retain(|notice| !matches!(notice, Notice::NotRestored(_)));
    }
}

impl Entry {
    /// What is wrong with the entry before, if this one [marks](Self::marks_as_incomplete) it.
    pub fn notice_about(&self, before: &Self) -> Option<Notice> {
        if !self.marks_as_incomplete(before) {
            return None;
        }
        if self.mtime() > before.mtime() {
            return Some(Notice::Changed(before.path()));
        }
        let reason = "it could not be read to its end when it was stored, so it ends in zeros";
        Some(Notice::Incomplete { path: before.path(), reason: reason.to_owned() })
    }
}
