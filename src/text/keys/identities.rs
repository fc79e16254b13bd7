//! Finds age's private keys in an identity file, even if its lines were joined.

use super::lines::{self, Line};
use crate::error::Error;
use crate::reason::Reason;
use crate::text::recognize::AGE_IDENTITIES;

/// Whether the word is meant to be one of age's private keys.
pub(crate) fn is_identity(word: &str) -> bool {
    AGE_IDENTITIES.iter().any(|prefix| word.starts_with(prefix))
}

/// Each word that must be an identity, with the number of its line.
pub(crate) fn words(text: &str) -> impl Iterator<Item = Line<'_>> {
    let is_one_line = lines::lines(text).nth(1).is_none();
    lines::lines(text).flat_map(move |line| {
        // age-keygen prints this beside the file, and `2>&1` puts it in.
        let is_label = line.text.starts_with("Public key: ");
        let (keys, comment) = line.text.split_at(if is_label { 0 } else { comment_at(line.text) });
        let was_joined = is_one_line || comment.contains("# created: ");
        let keys = keys.split(|c: char| c.is_whitespace() || c == ',');
        keys.filter(|word| !word.is_empty())
            .chain(find_embedded_keys(if was_joined { comment } else { "" }))
            .map(move |text| Line { text, ..line })
    })
}

/// For a text in which [`words`] finds no identity: why one that it holds was passed over.
pub(crate) fn skipped_entries(text: &str) -> Option<Error> {
    lines::lines(text).find_map(|line| {
        let key_at = AGE_IDENTITIES.iter().find_map(|prefix| line.text.find(prefix))?;
        let is_comment = comment_at(line.text) < key_at;
        let joined = "its key is joined to other text, such as a quote or a variable's name";
        let reason = if is_comment { Reason::OnlyKeyCommented } else { Reason::Other(joined) };
        Some(line.locate(Error::BadKey(reason)))
    })
}

/// Where the line's comment starts, or its length if it has none.
fn comment_at(line: &str) -> usize {
    if line.starts_with(';') || line.starts_with("//") {
        0
    } else {
        line.find('#').unwrap_or(line.len())
    }
}

/// The keys that followed a comment before the lines were joined. One right behind a comment's
/// mark or a label was disabled, and stays so.
fn find_embedded_keys(comment: &str) -> impl Iterator<Item = &str> {
    comment.match_indices("AGE-").filter_map(|(at, _)| {
        let (before, rest) = comment.split_at(at);
        if !is_identity(rest) || before.trim_end().ends_with(['#', ';', '/', ':']) {
            return None;
        }
        rest.split(|c: char| c.is_whitespace() || ",#".contains(c)).next()
    })
}
