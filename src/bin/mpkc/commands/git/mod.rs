//! `mpkc git`

mod diff;
mod merge;
mod setup;

use clap::Subcommand;

use crate::diagnostics::Result;

/// Let git show and merge the changes in encrypted files
#[derive(Subcommand)]
#[command(defer = true, after_help = "Example:\n  mpkc git setup")]
pub enum Git {
    /// Prepare this clone, so that `git diff` and `git merge` work on the plaintext
    ///
    /// This adds lines to .gitattributes, which you commit, and sets up the two drivers in this clone
    /// alone. Run it once in each clone. It is safe to repeat.
    #[command(after_help = "Example:\n  mpkc git setup")]
    Setup,
    /// The diff driver, which git runs: print a file's readers, and its text under git's pager
    Diff(diff::Diff),
    /// The merge driver, which git runs: merge two versions for those who can open both
    Merge(merge::Merge),
}

impl Git {
    pub fn run(self) -> Result {
        match self {
            Self::Setup => setup::run(),
            Self::Diff(command) => command.run(),
            Self::Merge(command) => command.run(),
        }
    }
}
