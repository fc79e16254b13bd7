//! Compares the metadata that an entry stores with what the disk says.

use std::io;
use std::sync::{Mutex, PoisonError};

use super::difference::Aspect;
use crate::directory::{Accounts, Acl, Content, Detail, Entry, ExtendedMetadata, describe};
use crate::sys::{Inode, NO_ID, Stat};

/// Some programs store a time with fewer digits than it has.
const TIME_TOLERANCE_IN_NANOSECONDS: u32 = 1000;

pub struct MetadataCheck {
    /// Whether the archive is a preserving one. Then what it does not store did not exist. Another
    /// program's archive may just not have been asked for it.
    pub stores_all: bool,
    accounts: Mutex<Accounts>,
}

impl MetadataCheck {
    pub fn new(stores_all: bool) -> Self {
        Self { stores_all, accounts: Mutex::default() }
    }

    /// What differs between `entry` and an `inode` of the same kind.
    pub fn compare(&self, entry: &Entry, inode: Inode, stat: Stat) -> io::Result<Vec<Aspect>> {
        let describe = |detail| {
            let described = describe(&[], entry.content.clone(), inode, stat, detail);
            if !described.unread.is_empty() {
                return Err(io::Error::other("its extended attributes cannot all be read"));
            }
            Ok(described.entry)
        };
        let is_link = matches!(entry.content, Content::Link(_));
        let mut aspects = Vec::new();
        let mode = stat.attributes.mode;
        let is_same_mode = match &entry.extended_metadata {
            Some(extended_metadata) => extended_metadata.mode == mode,
            // A plain archive has no setuid bit, and narrows the mode of a file with an ACL.
            None => entry.mode() == mode || entry.mode() == describe(Detail::Plain)?.mode(),
        };
        aspects.extend((!is_same_mode && !is_link).then_some(Aspect::Mode));
        aspects.extend((!self.is_same_time(entry, stat)).then_some(Aspect::Time));
        let Some(stored) = &entry.extended_metadata else { return Ok(aspects) };

        // A restore goes by names or by numbers, and either is right.
        let mut by_name = stored.clone();
        self.accounts.lock().unwrap_or_else(PoisonError::into_inner).find_numbers(&mut by_name);
        let differs =
            |is_same: &dyn Fn(&ExtendedMetadata) -> bool| !is_same(stored) && !is_same(&by_name);
        let differs_in = |found, id: fn(&ExtendedMetadata) -> u32| {
            found != NO_ID && differs(&|extended_metadata| id(extended_metadata) == found)
        };
        if entry.owner().is_some()
            && differs_in(stat.user, |extended_metadata| extended_metadata.user.id)
        {
            aspects.push(Aspect::Owner);
        }
        if entry.group().is_some()
            && differs_in(stat.group, |extended_metadata| extended_metadata.group.id)
        {
            aspects.push(Aspect::Group);
        }

        let has_lists = stored.acl.is_some() || stored.default_acl.is_some();
        if !self.stores_all && !has_lists && stored.xattrs.is_empty() {
            return Ok(aspects);
        }
        let Some(found) = describe(Detail::Full)?.extended_metadata else { return Ok(aspects) };
        if (self.stores_all || has_lists)
            && differs(&|extended_metadata| lists(extended_metadata) == lists(&found))
        {
            aspects.push(Aspect::Acl);
        }
        let has_stored =
            stored.xattrs.iter().all(|(name, value)| found.xattrs.get(name) == Some(value));
        if !has_stored || (self.stores_all && found.xattrs.len() > stored.xattrs.len()) {
            aspects.push(Aspect::Xattrs);
        }
        Ok(aspects)
    }

    fn is_same_time(&self, entry: &Entry, stat: Stat) -> bool {
        let (stored, found) = (entry.attributes, stat.attributes);
        let gap = stored.nanoseconds.abs_diff(found.nanoseconds);
        let is_near = stored.nanoseconds == 0 || gap <= TIME_TOLERANCE_IN_NANOSECONDS;
        stored.seconds == found.seconds && (gap == 0 || (is_near && !self.stores_all))
    }
}

/// Both lists in a form that has one order and no names.
fn lists(extended_metadata: &ExtendedMetadata) -> [Option<Vec<u8>>; 2] {
    [&extended_metadata.acl, &extended_metadata.default_acl]
        .map(|list| list.as_ref().map(Acl::to_xattr))
}
