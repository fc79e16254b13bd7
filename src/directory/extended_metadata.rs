//! The metadata that only a preserving archive stores, and only a preserving restore sets.

use std::collections::BTreeMap;
use std::fmt;

use super::{Account, Acl};

#[cfg(not(target_family = "wasm"))]
pub(super) const SETUID: u32 = 0o4000;
#[cfg(not(target_family = "wasm"))]
pub(super) const SETGID: u32 = 0o2000;
#[cfg(not(target_family = "wasm"))]
pub(super) const SET_ID: u32 = SETUID | SETGID;
#[cfg(not(target_family = "wasm"))]
pub(super) const CAPABILITY_XATTR: &[u8] = b"security.capability";

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct ExtendedMetadata {
    /// All twelve bits. Under an access control list, the group's show its mask.
    pub(crate) mode: u32,
    pub(crate) user: Account,
    pub(crate) group: Account,
    /// Values by name, without the two lists.
    pub(crate) xattrs: BTreeMap<Vec<u8>, Vec<u8>>,
    pub(crate) acl: Option<Acl>,
    pub(crate) default_acl: Option<Acl>,
}

/// A kind of metadata, or of entry, that a [`Notice`](super::Notice) counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(
    target_family = "wasm",
    expect(dead_code, reason = "only packing and unpacking use all of it")
)]
pub(super) enum MetadataKind {
    /// The owner or the group.
    Owner,
    /// A setuid or setgid bit.
    SetId,
    /// The other bits of the mode.
    Mode,
    Time,
    Acl,
    Capability,
    /// Any other extended attribute.
    Xattr,
    Fifo,
    Device,
}

/// How often each kind of metadata or entry was met. It is shown as `owners (12), ACLs (1)`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Counts(BTreeMap<MetadataKind, u64>);

impl ExtendedMetadata {
    #[cfg(not(target_family = "wasm"))]
    pub(super) fn new(mode: u32, user: Account, group: Account) -> Self {
        Self { mode, user, group, xattrs: BTreeMap::new(), acl: None, default_acl: None }
    }

    /// About how many bytes its attributes, ACLs and account names take on the heap.
    pub(super) fn heap_len(&self) -> usize {
        let name_len = |account: &Account| account.name().map_or(0, str::len);
        let acl_entries = self.acl.iter().chain(&self.default_acl).flat_map(|acl| &acl.0);
        let acl_lens = acl_entries.map(|entry| size_of_val(entry) + name_len(&entry.account));
        let xattr_lens = (self.xattrs.iter())
            .map(|(name, value)| 2 * size_of_val(name) + name.len() + value.len());
        name_len(&self.user) + name_len(&self.group) + acl_lens.chain(xattr_lens).sum::<usize>()
    }

    /// The mode for a restore without the extras. The sticky bit only restricts, so a directory keeps it.
    pub(super) fn plain_mode(&self, is_directory: bool) -> u32 {
        let mode = self.acl.as_ref().map_or(self.mode, |acl| acl.shrink(self.mode));
        mode & if is_directory { 0o1777 } else { 0o777 }
    }

    /// What it has, besides an owner and a plain mode. A directory's setgid bit grants no access.
    #[cfg(not(target_family = "wasm"))]
    pub(super) fn counts(&self, is_directory: bool) -> Counts {
        let mut counts = Counts::default();
        counts.add_if(MetadataKind::SetId, !is_directory && self.mode & SET_ID != 0);
        counts.add_if(MetadataKind::Acl, self.acl.is_some());
        counts.add_if(MetadataKind::Acl, self.default_acl.is_some());
        for name in self.xattrs.keys() {
            counts.add(MetadataKind::of_xattr(name));
        }
        counts
    }
}

#[cfg(not(target_family = "wasm"))]
impl MetadataKind {
    pub(super) fn of_xattr(name: &[u8]) -> Self {
        if name == CAPABILITY_XATTR { Self::Capability } else { Self::Xattr }
    }
}

impl Counts {
    #[cfg(not(target_family = "wasm"))]
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether it counts an owner, a setuid or setgid bit, an ACL or a capability.
    pub(crate) fn controls_access(&self) -> bool {
        use MetadataKind::*;
        self.0.keys().any(|extra| matches!(extra, Owner | SetId | Acl | Capability))
    }

    #[cfg(not(target_family = "wasm"))]
    pub(super) fn add(&mut self, extra: MetadataKind) {
        *self.0.entry(extra).or_default() += 1;
    }

    #[cfg(not(target_family = "wasm"))]
    pub(super) fn add_if(&mut self, extra: MetadataKind, is_met: bool) {
        if is_met {
            self.add(extra);
        }
    }

    #[cfg(not(target_family = "wasm"))]
    pub(super) fn add_all(&mut self, other: Self) {
        for (extra, count) in other.0 {
            *self.0.entry(extra).or_default() += count;
        }
    }
}

impl fmt::Display for Counts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, (extra, count)) in self.0.iter().enumerate() {
            let label = match extra {
                MetadataKind::Owner => "owners",
                MetadataKind::SetId => "setuid or setgid bits",
                MetadataKind::Mode => "modes",
                MetadataKind::Time => "exact times",
                MetadataKind::Acl => "ACLs",
                MetadataKind::Capability => "capabilities",
                MetadataKind::Xattr => "extended attributes",
                MetadataKind::Fifo => "FIFOs",
                MetadataKind::Device => "devices",
            };
            write!(f, "{}{label} ({count})", if index == 0 { "" } else { ", " })?;
        }
        Ok(())
    }
}
