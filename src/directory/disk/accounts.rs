//! Looks up users and groups, each of them once.

use std::collections::HashMap;

use crate::directory::acl::Tag;
use crate::directory::{Account, ExtendedMetadata};
use crate::sys::{self, NO_ID};

/// The cache of IDs is cleared at this many names, which the archive chooses.
const MAX_CACHED_NAMES: usize = 16 << 10;
/// Linux's `LOGIN_NAME_MAX`. A longer name is not looked up.
const MAX_ACCOUNT_NAME_LEN: usize = 256;

/// How a preserving [`Unpacker`](super::Unpacker) finds the users and groups that an archive names.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Owners {
    /// By name, and by number where this system does not know the name.
    #[default]
    ByName,
    /// By number, as for a disk that another system will run from.
    ByNumber,
}

#[derive(Default)]
pub(crate) struct Accounts {
    owners: Owners,
    names: HashMap<(Kind, u32), Option<String>>,
    numbers: HashMap<(Kind, String), Option<u32>>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Kind {
    User,
    Group,
}

impl Accounts {
    pub(super) fn new(owners: Owners) -> Self {
        Self { owners, ..Self::default() }
    }

    /// Adds this system's name to each number.
    pub(crate) fn find_names(&mut self, extended_metadata: &mut ExtendedMetadata) {
        for (kind, account) in accounts(extended_metadata) {
            let name = self.names.entry((kind, account.id)).or_insert_with(|| match kind {
                Kind::User => sys::user_name(account.id),
                Kind::Group => sys::group_name(account.id),
            });
            account.name.clone_from(name);
        }
    }

    /// Gives each account the number that it is to have on this system.
    pub(crate) fn find_numbers(&mut self, extended_metadata: &mut ExtendedMetadata) {
        for (kind, account) in accounts(extended_metadata) {
            // GNU tar writes a list without numbers.
            let goes_by_name = self.owners == Owners::ByName || account.id == NO_ID;
            let Some(name) = account.name.as_ref().filter(|_| goes_by_name) else { continue };
            if name.len() > MAX_ACCOUNT_NAME_LEN {
                continue;
            }
            if self.numbers.len() == MAX_CACHED_NAMES {
                self.numbers.clear();
            }
            let number = self.numbers.entry((kind, name.clone())).or_insert_with(|| match kind {
                Kind::User => sys::user_id(name),
                Kind::Group => sys::group_id(name),
            });
            account.id = number.unwrap_or(account.id);
        }
    }
}

/// The owner, the group, and all whom the lists name.
fn accounts(
    extended_metadata: &mut ExtendedMetadata,
) -> impl Iterator<Item = (Kind, &mut Account)> {
    let entries = extended_metadata
        .acl
        .iter_mut()
        .chain(&mut extended_metadata.default_acl)
        .flat_map(|acl| &mut acl.0);
    let named = entries.filter_map(|entry| match entry.tag {
        Tag::User => Some((Kind::User, &mut entry.account)),
        Tag::Group => Some((Kind::Group, &mut entry.account)),
        _ => None,
    });
    [(Kind::User, &mut extended_metadata.user), (Kind::Group, &mut extended_metadata.group)]
        .into_iter()
        .chain(named)
}
