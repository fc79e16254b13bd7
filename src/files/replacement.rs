//! Keeps an empty or incomplete result from replacing a file.

use std::path::Path;

use super::source::Source;
use crate::directory::Notice;
use crate::error::{Error, Result};
use crate::refusal::Refusal;

/// Refuses to replace the file at `output` with an empty or incomplete encryption of `source`,
/// unless the source allows that.
pub fn check_replacement(
    source: &Source,
    output: &Path,
    is_empty: bool,
    notices: &[Notice],
) -> Result<()> {
    if is_empty && !source.allow_empty && output.symlink_metadata().is_ok() {
        return Err(Error::refused(output, Refusal::EmptyContent));
    }
    if source.keep_going { Ok(()) } else { refuse_incomplete(output, notices) }
}

/// Refuses to replace the file at `output`, if there is one and any of `notices` is a loss.
pub fn refuse_incomplete(output: &Path, notices: &[Notice]) -> Result<()> {
    let losses = notices.iter().filter(|notice| notice.is_loss());
    let losses: Vec<_> = losses.map(|loss| (loss.path().to_owned(), loss.to_string())).collect();
    if !losses.is_empty() && output.symlink_metadata().is_ok() {
        return Err(Error::refused(output, Refusal::IncompleteResult(losses)));
    }
    Ok(())
}
