//! Puts a change of recipients, or its refusal, into words.

use mpkc::Error;
use mpkc::policy::{AccessDiff, PolicyError};

use crate::config::names::describe_all;
use crate::diagnostics::{Exit, Failure, INSPECT_HINT, format};

/// Like `Failure::from`, and names the keys that the policy refused.
pub fn explain(error: Error) -> Failure {
    let Error::Policy { path, list, reason, .. } = &error else { return error.into() };
    let origin = list.as_ref().map_or("the list of new readers".into(), format::path);
    let change_first = "if that is meant for this file, change the list first. If not, name only \
        the files or directories that it is meant for";
    let (message, hint) = match reason {
        PolicyError::Unrequested(diff) => {
            (format!("with the keys from {origin}, {}", describe_diff(diff, "would")), INSPECT_HINT)
        }
        PolicyError::NotAdded(keys) => {
            (format!("{} is to be added, but is not in {origin}", describe_all(keys)), change_first)
        }
        PolicyError::NotRemoved(keys) => (
            format!("{} is to be removed, but is still in {origin}", describe_all(keys)),
            change_first,
        ),
        PolicyError::MissingKeys(keys) => (
            format!("you do not have the public key of its reader {}", describe_all(keys)),
            "get that key from its owner, and store it with `mpkc contact add`, or name a .mpkc-recipients list with --to",
        ),
        PolicyError::UnknownRecipients if list.is_none() => (
            reason.to_string(),
            "find out first who should open it, and name each of them, or a .mpkc-recipients list, with --to",
        ),
        PolicyError::UnknownRecipients => (
            reason.to_string(),
            "find out first where the file came from: it may be an old copy of someone else's \
             secret. Once you know who should open it, name them all with --to",
        ),
        PolicyError::Passphrase => (
            reason.to_string(),
            "for a new passphrase, use -p. Or find out who should open it, and name them all with --to",
        ),
        _ => (reason.to_string(), "add the key that replaces this one"),
    };
    Failure::about(path, Exit::Usage, message).hint(hint)
}

/// "A would gain access, and B would lose access", where `verb` is "would".
pub fn describe_diff(diff: &AccessDiff, verb: &str) -> String {
    if !diff.is_known {
        let recipients = if diff.recipients.is_empty() {
            "a passphrase".into()
        } else {
            describe_all(&diff.recipients)
        };
        return format!("its readers are unknown, and it {verb} open with {recipients}");
    } else if diff.is_empty() {
        return format!("nobody {verb} gain or lose access");
    }
    let parts = [(&diff.gain, "gain"), (&diff.lose, "lose")]
        .into_iter()
        .filter(|(keys, _)| !keys.is_empty());
    parts
        .map(|(keys, change)| format!("{} {verb} {change} access", describe_all(keys)))
        .collect::<Vec<_>>()
        .join(", and ")
}
