//! Gives one restored entry its owner, attributes, lists, mode and time, as far as it may.

use std::io;

use crate::directory::acl::{ACCESS_XATTR, DEFAULT_XATTR};
use crate::directory::extended_metadata::{CAPABILITY_XATTR, SET_ID, SETGID, SETUID};
use crate::directory::{
    Acl, Content, Counts, Entry, ExtendedMetadata, MetadataKind, Notice, Report,
};
use crate::sys::{Dir, Inode};

/// What setting metadata came to.
#[derive(Default)]
pub(super) struct ApplyResult {
    pub(super) not_set: Counts,
    /// What was set that gives rights to an entry's users.
    pub(super) privileged: Counts,
}

/// Whether using the entry would give someone rights that they lack.
pub(super) fn is_privileged(entry: &Entry) -> bool {
    entry.extended_metadata.as_ref().is_some_and(|extended_metadata| {
        entry.device().is_some()
            || extended_metadata.mode & SET_ID != 0
            || extended_metadata.xattrs.contains_key(CAPABILITY_XATTR)
    })
}

/// Makes new entries of the private `directory` get the group and the default ACL that they would
/// get in `source`.
pub(crate) fn copy_inheritance(source: &Dir, directory: &Dir) -> io::Result<()> {
    directory.inherit_group_from(source)?;
    let (source, directory) = (Inode::Dir(source), Inode::Dir(directory));
    if source.xattr_names()?.iter().any(|name| name == DEFAULT_XATTR) {
        directory.set_xattr(DEFAULT_XATTR, &source.xattr(DEFAULT_XATTR, usize::MAX)?)
    } else {
        directory.remove_xattr(DEFAULT_XATTR)
    }
}

impl ApplyResult {
    /// Sets the attributes that grant no access, and returns `entry` with only the metadata that
    /// must wait for the end of the archive.
    pub(super) fn set_inert_xattrs(&mut self, inode: Inode, entry: &Entry) -> Entry {
        let mut deferred = entry.clone();
        match &mut deferred.content {
            Content::Sparse(_) => deferred.content = Content::File(0),
            Content::Link(target) => *target = Vec::new(),
            _ => {}
        }
        if let Some(extended_metadata) = &mut deferred.extended_metadata {
            extended_metadata.xattrs.retain(|name, value| {
                let is_deferred = name.starts_with(b"security.") || name.starts_with(b"system.");
                if !is_deferred {
                    self.not_set.add_if(MetadataKind::Xattr, inode.set_xattr(name, value).is_err());
                }
                is_deferred
            });
        }
        deferred
    }

    /// Sets the entry's extras or, if it has none, its mode and time.
    pub(super) fn set(&mut self, inode: Inode, entry: &Entry) -> io::Result<()> {
        let Some(extended_metadata) = &entry.extended_metadata else {
            let mut attributes = entry.attributes;
            if entry.is_dir() {
                // As after `mkdir`, a directory keeps the setgid bit that it inherited.
                attributes.mode |= inode.stat()?.attributes.mode & SETGID;
            }
            return inode.restore(attributes);
        };
        self.set_extended(inode, entry, extended_metadata);
        Ok(())
    }

    pub(super) fn add(&mut self, other: Self) {
        self.not_set.add_all(other.not_set);
        self.privileged.add_all(other.privileged);
    }

    /// The order matters: a new owner clears capabilities and setuid bits, and the mode may forbid
    /// writing attributes.
    fn set_extended(&mut self, inode: Inode, entry: &Entry, extended_metadata: &ExtendedMetadata) {
        let forbidden = self.set_owner(inode, extended_metadata);
        for (name, value) in &extended_metadata.xattrs {
            let (kind, is_set) =
                (MetadataKind::of_xattr(name), inode.set_xattr(name, value).is_ok());
            self.not_set.add_if(kind, !is_set);
            self.privileged.add_if(kind, is_set && kind == MetadataKind::Capability);
        }
        if !matches!(entry.content, Content::Link(_)) {
            let mode = self.set_acls(inode, extended_metadata);
            self.set_mode(inode, entry, mode & !forbidden);
        }
        // Some file systems take a value without a word, and keep another.
        let found = inode.set_time(entry.attributes).and_then(|()| inode.stat());
        let time = found.ok().map(|stat| (stat.attributes.seconds, stat.attributes.nanoseconds));
        self.not_set
            .add_if(MetadataKind::Time, time != Some((entry.mtime(), entry.mtime_nanoseconds())));
        self.privileged.add_if(MetadataKind::Device, entry.device().is_some());
    }

    /// Returns the bits of the mode that must not be set, since they would stand for someone else.
    fn set_owner(
        &mut self,
        inode: Inode,
        ExtendedMetadata { user, group, .. }: &ExtendedMetadata,
    ) -> u32 {
        inode.set_owner(user.id, group.id);
        let found = inode.stat().ok();
        let has_user = found.is_some_and(|stat| user.id() == Some(stat.user));
        let has_group = found.is_some_and(|stat| group.id() == Some(stat.group));
        let is_wrong = (user.is_stored() && !has_user) || (group.is_stored() && !has_group);
        self.not_set.add_if(MetadataKind::Owner, is_wrong);
        (if has_user { 0 } else { SETUID }) | (if has_group { 0 } else { SETGID })
    }

    /// Returns the mode that goes with what was set.
    fn set_acls(&mut self, inode: Inode, extended_metadata: &ExtendedMetadata) -> u32 {
        let set = |name, acl: &Acl| inode.set_xattr(name, &acl.to_xattr());
        if let Some(acl) = &extended_metadata.default_acl {
            self.not_set.add_if(MetadataKind::Acl, set(DEFAULT_XATTR, acl).is_err());
        }
        match &extended_metadata.acl {
            Some(acl) if set(ACCESS_XATTR, acl).is_err() => {
                self.not_set.add(MetadataKind::Acl);
                acl.shrink(extended_metadata.mode)
            }
            _ => extended_metadata.mode,
        }
    }

    fn set_mode(&mut self, inode: Inode, entry: &Entry, mode: u32) {
        let found = inode.set_mode(mode).and_then(|()| inode.stat());
        let found = found.map_or(!mode & !SET_ID, |stat| stat.attributes.mode);
        self.not_set.add_if(MetadataKind::SetId, found & SET_ID != entry.full_mode() & SET_ID);
        self.not_set.add_if(MetadataKind::Mode, found & !SET_ID != mode & !SET_ID);
        self.privileged.add_if(MetadataKind::SetId, entry.is_file() && found & SET_ID != 0);
    }
}

impl Report {
    /// Gives the root directory its own stored metadata, if the unpacker was preserving. That may open
    /// the tree to others, so it comes last of all.
    pub(crate) fn restore_root(&mut self, root: &Dir) {
        let Some(entry) = self.root.take() else { return };
        let (Some(extended_metadata), mut applied) =
            (&entry.extended_metadata, ApplyResult::default())
        else {
            return;
        };
        // It may have inherited ACLs, or have had its own before the restore.
        let results = [ACCESS_XATTR, DEFAULT_XATTR].map(|name| Inode::Dir(root).remove_xattr(name));
        let is_bare = results.iter().all(Result::is_ok);
        applied.set_extended(Inode::Dir(root), &entry, extended_metadata);
        let mut not_set = applied.not_set;
        not_set.add_if(MetadataKind::Acl, !is_bare);
        match self.notices.iter_mut().find(|notice| matches!(notice, Notice::NotSet(_))) {
            Some(Notice::NotSet(counts)) => counts.add_all(not_set),
            _ if not_set.is_empty() => {}
            _ => self.notices.push(Notice::NotSet(not_set)),
        }
    }
}
