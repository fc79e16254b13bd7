//! Where entries go once they have passed the checks: onto the disk, or nowhere.

use std::collections::HashMap;
use std::path::PathBuf;

use super::{Accounts, Disk, reason};
use crate::directory::extended_metadata::SET_ID;
use crate::directory::paths::{Insertion, Node};
use crate::directory::{
    Account, Content, Counts, Entry, ExtendedMetadata, MAX_NAME_LEN, MetadataKind, Notice, Parser,
    Paths, Report, name_ends, split,
};
use crate::error::{Error, Result};
use crate::sys;

#[derive(Default)]
pub(super) struct Target {
    pub(super) parser: Parser,
    pub(super) paths: Paths,
    /// `None` in a dry run.
    pub(super) disk: Option<Disk>,
    /// Whether to leave out what the disk cannot hold.
    pub(super) keep_going: bool,
    pub(super) report: Report,
    /// `None` unless it preserves.
    pub(super) accounts: Option<Accounts>,
    /// What is left out since it does not preserve, or cannot be made although it does.
    left_out: Counts,
    lacks_owners: bool,
    /// The first stored owner. Without preserving, each entry of another owner is a loss.
    first_owner: Option<Account>,
    last: Option<Entry>,
    /// For each path whose skipped entry was replaced: the number of notices at that time.
    superseded: HashMap<PathBuf, usize>,
}

impl Target {
    /// Starts an entry, which ends the one before.
    pub(super) fn begin(&mut self, mut entry: Entry) -> Result<()> {
        if self.disk.as_ref().is_some_and(|disk| disk.must_sync_before(&entry)) {
            self.sync_batch()?;
        }
        let node = self.paths.node_for(&entry);
        let Insertion { known_len, replaced } = self.paths.add(&entry)?;
        if let Some(replaced) = replaced {
            self.remove_replaced(&entry.path, replaced)?;
        }
        let is_unwanted = matches!(node, Node::SpecialFile(_)) && self.accounts.is_none();
        if entry.links_to_itself() && node != Node::Unrestorable {
            return Ok(());
        } else if node == Node::Unrestorable || is_unwanted {
            return self.skip_over(&entry, node, known_len);
        }
        self.choose_extended(&mut entry);
        self.report.entries += u64::from(!entry.path.is_empty());
        self.note_mark(&entry);
        self.report.notices.extend(Notice::if_temp_entry(&entry.path));
        let Some(disk) = &mut self.disk else {
            self.report.notices.extend(first_long_name(&entry.path, known_len));
            return Ok(());
        };
        match (disk.begin(entry, known_len), node) {
            (Err(Error::CannotStore { .. }), Node::SpecialFile(kind)) => {
                self.left_out.add(kind);
                self.report.entries -= 1;
                Ok(())
            }
            (result, _) => self.accept_loss(result),
        }
    }

    /// Takes content of the current file.
    pub(super) fn write(&mut self, bytes: &[u8]) -> Result<()> {
        let Some(disk) = &mut self.disk else { return Ok(()) };
        let result = disk.write(bytes);
        self.accept_loss(result)
    }

    /// Records that this many bytes of the current file are lost.
    pub(super) fn lose(&mut self, len: u64) -> Result<()> {
        self.disk.as_mut().map_or(Ok(()), |disk| disk.lose(len))
    }

    pub(super) fn finish(mut self) -> Result<Report> {
        self.sync_batch()?;
        self.remove_superseded_notices();
        let Some(disk) = self.disk else { return Ok(self.report) };
        let mut applied = disk.finish(&mut self.report)?;
        let notices = &mut self.report.notices;
        if self.lacks_owners {
            notices.push(Notice::NoOwners);
        }
        if !applied.privileged.is_empty() && sys::own_ids().0 == 0 {
            notices.push(Notice::Privileged(applied.privileged));
        }
        applied.not_set.add_all(self.left_out);
        match self.accounts {
            _ if applied.not_set.is_empty() => {}
            Some(_) => notices.push(Notice::NotSet(applied.not_set)),
            None => notices.push(Notice::NotRestored(applied.not_set)),
        }
        Ok(self.report)
    }

    /// Removes the earlier entry at `path`, whose node was `replaced`.
    fn remove_replaced(&mut self, path: &[u8], replaced: Node) -> Result<()> {
        self.sync_batch()?;
        let was_counted = match (&mut self.disk, replaced) {
            (Some(disk), _) => disk.remove_entry(path)?,
            (None, Node::SpecialFile(_)) => self.accounts.is_some(),
            (None, node) => node != Node::Unrestorable,
        };
        if was_counted {
            self.report.entries -= 1;
        } else {
            self.superseded.insert(sys::to_path(path), self.report.notices.len());
        }
        Ok(())
    }

    /// A skipped entry is no loss if a later one has replaced it.
    fn remove_superseded_notices(&mut self) {
        let mut position = 0;
        self.report.notices.retain(|notice| {
            position += 1;
            match notice {
                Notice::Skipped(path)
                | Notice::Omitted { path, .. }
                | Notice::NotRestorable { path, .. } => {
                    self.superseded.get(path).is_none_or(|&count| position > count)
                }
                _ => true,
            }
        });
    }

    /// Leaves an entry with the extras that are to be set, in this system's numbers.
    fn choose_extended(&mut self, entry: &mut Entry) {
        if entry.is_dir()
            && self.disk.as_mut().is_some_and(|disk| disk.has_destination_dir(&entry.path))
        {
            entry.extended_metadata = None;
        } else if let Some(accounts) = &mut self.accounts {
            self.lacks_owners |= entry.extended_metadata.is_none();
            let bare = || {
                ExtendedMetadata::new(entry.attributes.mode, Account::NONE, Account::NONE).into()
            };
            accounts.find_numbers(entry.extended_metadata.get_or_insert_with(bare));
        } else if let Some(mut extended_metadata) = entry.extended_metadata.take()
            && !matches!(entry.content, Content::HardLink(_))
        {
            if extended_metadata.user.is_stored() {
                let first_owner =
                    self.first_owner.get_or_insert_with(|| extended_metadata.user.clone());
                self.left_out
                    .add_if(MetadataKind::Owner, extended_metadata.user.id != first_owner.id);
            } else {
                // With no owner, not even a preserving restore would set those bits.
                extended_metadata.mode &= !SET_ID;
            }
            self.left_out.add_all(extended_metadata.counts(entry.is_dir()));
        }
    }

    /// Names an entry that is not restored.
    fn skip_over(&mut self, entry: &Entry, node: Node, known_len: usize) -> Result<()> {
        if let (Node::SpecialFile(kind), true) = (node, self.parser.is_marked) {
            self.left_out.add(kind);
            return self.disk.as_mut().map_or(Ok(()), |disk| disk.skip_entry(entry, known_len));
        }
        let path = entry.path();
        let reason = match &entry.content {
            _ if matches!(node, Node::SpecialFile(_)) => "it is a FIFO or a device".to_owned(),
            Content::HardLink(other) if !self.paths.has_leaf(other) => {
                let other = sys::to_path(other);
                format!("it is a hard link to {}, so choose that entry too", other.display())
            }
            Content::HardLink(_) => "it is a hard link to an entry that is not restored".to_owned(),
            _ => "it is a kind of entry that mpkc does not know".to_owned(),
        };
        let Some(disk) = &mut self.disk else {
            // No packer writes such an entry, so a check must not let it pass.
            if self.parser.is_marked {
                return Err(Error::CannotRestore { path, reason });
            }
            self.report.notices.push(Notice::NotRestorable { path, reason });
            return Ok(());
        };
        disk.skip_entry(entry, known_len)?;
        self.report.notices.push(match node {
            Node::SpecialFile(_) => Notice::Skipped(path),
            _ if self.keep_going => Notice::Omitted { path, reason },
            _ => return Err(Error::CannotRestore { path, reason }),
        });
        Ok(())
    }

    fn sync_batch(&mut self) -> Result<()> {
        let failures = self.disk.as_mut().map(Disk::sync_batch).unwrap_or_default();
        failures.into_iter().try_for_each(|failure| self.accept_loss(Err(failure)))
    }

    fn accept_loss(&mut self, result: Result<()>) -> Result<()> {
        match result {
            Err(Error::CannotStore { path, cause }) if self.keep_going => {
                let reason = format!("the destination cannot hold it: {}", reason(&cause));
                self.report.notices.push(Notice::Omitted { path, reason });
                self.report.entries -= 1;
                Ok(())
            }
            result => result,
        }
    }

    fn note_mark(&mut self, entry: &Entry) {
        let Report { notices, marked, .. } = &mut self.report;
        let list = if self.disk.is_some() { marked } else { notices };
        list.extend(self.last.replace(entry.clone()).and_then(|last| entry.notice_about(&last)));
    }
}

fn first_long_name(path: &[u8], known_len: usize) -> Option<Notice> {
    let mut new_paths = name_ends(path).filter(|&end| end > known_len).map(|end| &path[..end]);
    let long = new_paths.find(|path| split(path).1.len() > MAX_NAME_LEN)?;
    Some(Notice::LongName(sys::to_path(long)))
}
