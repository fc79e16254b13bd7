//! What a packer keeps in mind from one entry to the next: owners, hard links, and what is left out.

use std::collections::{HashMap, HashSet};

use super::{Accounts, DescribedEntry, OpenFile};
use crate::directory::{Content, Counts, Entry, ExtendedMetadata, MetadataKind, Notice};
use crate::sys::{Attributes, InodeId};

/// A file with several names. Its mtime and size count too, for file systems with a coarse ctime.
type SharedFile = (InodeId, Attributes, u64);

#[derive(Default)]
pub(super) struct PackState {
    accounts: Accounts,
    first_owner: Option<u32>,
    /// The path under which each such file is stored.
    first_names: HashMap<SharedFile, Vec<u8>>,
    /// The paths that were made up, to mark files as incomplete.
    markers: HashSet<Vec<u8>>,
    omitted: Counts,
    unread: Counts,
}

impl PackState {
    /// Takes the entries in the archive's order. A file's second name becomes a hard link.
    pub(super) fn admit(&mut self, described: &mut DescribedEntry) -> Entry {
        let shared_file = shared_file(described);
        let DescribedEntry { entry, stat, omitted, unread } = described;
        self.omitted.add_all(std::mem::take(omitted));
        self.unread.add_all(std::mem::take(unread));
        let Some(extended_metadata) = &mut entry.extended_metadata else {
            let first_owner = *self.first_owner.get_or_insert(stat.user);
            self.omitted.add_if(MetadataKind::Owner, stat.user != first_owner);
            return entry.clone();
        };
        self.accounts.find_names(extended_metadata);
        if let Some(file) = shared_file {
            let first = self.first_names.entry(file).or_insert_with(|| entry.path.clone());
            if *first != entry.path {
                entry.content = Content::HardLink(first.clone());
            }
        }
        entry.clone()
    }

    /// The empty `NAME.incomplete` for a file that is not stored whole, with this time.
    pub(super) fn marker(&mut self, file: &OpenFile, seconds: i64) -> Entry {
        // A link to the file would lack its mark, so none is made.
        if let Some(file) = shared_file(&file.described) {
            self.first_names.remove(&file);
        }
        let path = file.listed.markers().find(|path| self.markers.insert(path.clone()));
        let attributes = Attributes { seconds, ..file.described.entry.attributes };
        let extended_metadata =
            file.described.entry.extended_metadata.as_ref().map(|extended_metadata| {
                Box::new(ExtendedMetadata::new(
                    attributes.mode,
                    extended_metadata.user.clone(),
                    extended_metadata.group.clone(),
                ))
            });
        Entry {
            path: path.unwrap_or_default(),
            content: Content::File(0),
            attributes,
            extended_metadata,
        }
    }

    /// Sums up what has been left out since the last call.
    pub(super) fn take_notices(&mut self) -> impl Iterator<Item = Notice> {
        let take = |counts: &mut Counts| Some(std::mem::take(counts)).filter(|all| !all.is_empty());
        let omitted = take(&mut self.omitted).map(Notice::NotStored);
        omitted.into_iter().chain(take(&mut self.unread).map(Notice::NotRead))
    }
}

fn shared_file(DescribedEntry { entry, stat, .. }: &DescribedEntry) -> Option<SharedFile> {
    let id = stat.shared_id.filter(|_| !entry.is_dir())?;
    Some((id, stat.attributes, entry.size()))
}
