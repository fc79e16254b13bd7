//! Who may open a file after it is written again: pure functions over sets of keys.
//!
//! No key gains access unless the user named it. A list is not the user's word, since others can
//! change it, and can move a file to where another list applies.

use std::collections::BTreeSet;

use crate::decrypt::{Info, Needs};
use crate::fingerprint::Fingerprint;
use crate::keys::PublicKey;

type Keys = BTreeSet<Fingerprint>;

/// Who can open a file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Recipients {
    /// Those in its record, or the one key that it is for.
    Known(Keys),
    /// It has this many recipients, and does not tell who they are.
    Unknown(usize),
    /// Whoever knows its passphrase.
    Passphrase,
}

/// What the user asks for one file.
#[derive(Clone, Debug, Default)]
pub struct Request {
    /// The new recipients, if the user named each of them.
    pub named: Option<Keys>,
    /// Otherwise, those on the list that was found near the file. With neither, they are the file's
    /// own, with `add` and `remove` applied.
    pub listed: Option<Keys>,
    /// Keys that must be among the new recipients, and may gain access.
    pub add: Keys,
    /// Keys that must not be among them.
    pub remove: Keys,
    /// Whether to refuse any change of known recipients.
    pub keep_recipients: bool,
}

/// A file's new recipients, and how they differ from its present ones.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AccessDiff {
    /// The new recipients. There are none for a passphrase.
    pub recipients: Keys,
    /// Those of them who cannot open the file now.
    pub gain: Keys,
    /// Those who can open it now, and are not among them.
    pub lose: Keys,
    /// Whether the present recipients are known. If not, `gain` and `lose` are empty.
    pub is_known: bool,
}

/// Why a file's recipients must stay as they are.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PolicyError {
    /// This change was not requested.
    #[error("its recipients would change in a way that was not requested")]
    Unrequested(Box<AccessDiff>),
    /// These keys were to be added, and are not among the new recipients.
    #[error("a key that is to be added is not among the new recipients")]
    NotAdded(Keys),
    /// These keys were to be removed, and are among the new recipients.
    #[error("a key that is to be removed is still among the new recipients")]
    NotRemoved(Keys),
    /// The file's recipients are unknown, and the new ones were not named.
    #[error("it has no record of its readers, so mpkc cannot check who would gain access")]
    UnknownRecipients,
    /// The file has a passphrase, and the new recipients were not named.
    #[error("it has a passphrase, and only keys that you name can replace that")]
    Passphrase,
    /// No recipient would be left.
    #[error("nobody would be left to open it")]
    NoRecipients,
    /// No key opens both sides of a merge, or they have different passphrases.
    #[error("no one key or passphrase opens both sides")]
    NoCommonRecipient,
    /// The file is to keep these recipients, whose public keys are not at hand.
    #[error("the public key of one of its recipients is not known")]
    MissingKeys(Keys),
}

/// Decides the recipients of a file that is written again.
pub fn decide(current: &Recipients, request: &Request) -> Result<AccessDiff, PolicyError> {
    let diff = AccessDiff::new(current, choose_recipients(current, request)?);
    let is_named = request.named.is_some();
    match current {
        Recipients::Passphrase | Recipients::Unknown(_) if is_named => Ok(diff),
        Recipients::Passphrase => Err(PolicyError::Passphrase),
        Recipients::Unknown(_) => Err(PolicyError::UnknownRecipients),
        _ if request.keep_recipients && !diff.is_empty() => {
            Err(PolicyError::Unrequested(diff.into()))
        }
        _ if is_named || diff.gain.is_subset(&request.add) => Ok(diff),
        _ => Err(PolicyError::Unrequested(diff.into())),
    }
}

/// A merge gives nobody access: it keeps those who can open both sides. Returns `None` if both sides
/// have a passphrase, which the caller must compare.
pub fn decide_merge(
    ours: &Recipients,
    theirs: &Recipients,
) -> Result<Option<AccessDiff>, PolicyError> {
    match (ours, theirs) {
        (Recipients::Passphrase, Recipients::Passphrase) => Ok(None),
        (Recipients::Passphrase, _) | (_, Recipients::Passphrase) => {
            Err(PolicyError::NoCommonRecipient)
        }
        (Recipients::Known(ours), Recipients::Known(theirs)) if ours.is_disjoint(theirs) => {
            Err(PolicyError::NoCommonRecipient)
        }
        (Recipients::Known(ours), Recipients::Known(theirs)) => {
            Ok(Some(AccessDiff::new(&Recipients::Known(ours | theirs), ours & theirs)))
        }
        _ => Err(PolicyError::UnknownRecipients),
    }
}

fn choose_recipients(current: &Recipients, request: &Request) -> Result<Keys, PolicyError> {
    let Request { add, remove, .. } = request;
    if !add.is_disjoint(remove) {
        return Err(PolicyError::NotRemoved(add & remove));
    }
    let recipients = match (request.named.as_ref().or(request.listed.as_ref()), current) {
        (_, Recipients::Known(old)) if request.skips(current) => return Ok(old.clone()),
        (Some(keys), _) => keys.clone(),
        (None, Recipients::Known(old)) => &(old | add) - remove,
        (None, Recipients::Passphrase) => return Err(PolicyError::Passphrase),
        (None, Recipients::Unknown(_)) => return Err(PolicyError::UnknownRecipients),
    };
    if !add.is_subset(&recipients) {
        return Err(PolicyError::NotAdded(add - &recipients));
    }
    if !remove.is_disjoint(&recipients) {
        return Err(PolicyError::NotRemoved(remove & &recipients));
    }
    if recipients.is_empty() {
        return Err(PolicyError::NoRecipients);
    }
    Ok(recipients)
}

impl Request {
    /// Whether this replaces or removes a key that does not open the file, and so leaves it alone.
    pub fn skips(&self, current: &Recipients) -> bool {
        let is_replacement =
            !self.add.is_empty() || (self.named.is_none() && self.listed.is_none());
        let is_unaffected =
            matches!(current, Recipients::Known(old) if old.is_disjoint(&self.remove));
        !self.remove.is_empty() && is_replacement && is_unaffected
    }
}

impl Recipients {
    /// For a file that `key` has opened, and that has this valid `record`.
    pub(crate) fn new(info: Info, record: Option<&[Fingerprint]>, key: Option<&PublicKey>) -> Self {
        match (Self::from_header(info), record, key) {
            (Some(recipients), ..) => recipients,
            (None, Some(record), _) => Self::Known(record.iter().copied().collect()),
            (None, None, Some(key)) if count_stanzas(info) == 1 => {
                Self::Known([key.fingerprint()].into())
            }
            (None, None, _) => Self::Unknown(count_stanzas(info)),
        }
    }

    /// For a file that would tell no more if it were opened.
    pub fn from_header(info: Info) -> Option<Self> {
        if info.needs == Needs::Passphrase {
            Some(Self::Passphrase)
        } else if info.insecure_matrix_only || (count_stanzas(info) > 1 && !info.records_readers) {
            Some(Self::Unknown(count_stanzas(info)))
        } else {
            None
        }
    }

    /// The keys that open the file, if they are known.
    pub fn keys(&self) -> Option<&Keys> {
        if let Self::Known(keys) = self { Some(keys) } else { None }
    }
}

/// A stanza of an unknown type may be a further recipient's.
fn count_stanzas(info: Info) -> usize {
    info.recipients + info.unknown_stanzas
}

impl AccessDiff {
    /// Compares the `current` recipients with the new ones.
    pub fn new(current: &Recipients, recipients: Keys) -> Self {
        match current.keys() {
            Some(old) => Self {
                gain: &recipients - old,
                lose: old - &recipients,
                recipients,
                is_known: true,
            },
            None => Self { gain: Keys::new(), lose: Keys::new(), recipients, is_known: false },
        }
    }

    /// Whether it is certain that nobody gains or loses access.
    pub fn is_empty(&self) -> bool {
        self.is_known && self.gain.is_empty() && self.lose.is_empty()
    }
}
