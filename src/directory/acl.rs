//! A POSIX access control list, as text in an archive and as the attribute in which Linux keeps it.

use std::fmt;

use super::Account;
use crate::sys::NO_ID;

pub(crate) const ACCESS_XATTR: &[u8] = b"system.posix_acl_access";
pub(crate) const DEFAULT_XATTR: &[u8] = b"system.posix_acl_default";

const XATTR_VERSION: [u8; 4] = 2u32.to_le_bytes();

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Acl(pub(super) Vec<AclEntry>);

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct AclEntry {
    pub(super) tag: Tag,
    /// Whom a `User` or `Group` entry names.
    pub(super) account: Account,
    rights: u32,
}

/// With Linux's numbers, which are also the order that it demands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Tag {
    Owner = 1,
    User = 2,
    OwningGroup = 4,
    Group = 8,
    Mask = 16,
    Other = 32,
}

impl Acl {
    /// Reads entries such as `user:alice:r-x:1000`, between commas or line ends.
    pub(super) fn from_text(text: &str) -> Option<Self> {
        let lines = text.lines().map(|line| line.split('#').next().unwrap_or_default());
        let entries = lines.flat_map(|line| line.split(',')).map(str::trim);
        let entries = entries.filter(|entry| !entry.is_empty()).map(AclEntry::from_text);
        Some(Self(entries.collect::<Option<_>>()?))
    }

    /// The attribute is a version in 4 bytes, and then entries of a tag (2), rights (2) and an ID (4).
    pub(super) fn from_xattr(bytes: &[u8]) -> Option<Self> {
        use Tag::*;
        let (entries, []) = bytes.strip_prefix(&XATTR_VERSION)?.as_chunks::<8>() else {
            return None;
        };
        let entries = entries.iter().map(|&[tag, _, rights, _, id @ ..]| {
            let tags = [Owner, User, OwningGroup, Group, Mask, Other];
            let tag = tags.into_iter().find(|known| *known as u8 == tag)?;
            let id = if tag.is_named() { u32::from_le_bytes(id) } else { NO_ID };
            Some(AclEntry { tag, account: Account::numbered(id), rights: u32::from(rights & 7) })
        });
        Some(Self(entries.collect::<Option<_>>()?))
    }

    #[cfg(not(target_family = "wasm"))]
    pub(crate) fn to_xattr(&self) -> Vec<u8> {
        let mut entries: Vec<_> = self.0.iter().collect();
        entries.sort_by_key(|entry| (entry.tag, entry.account.id));
        let mut bytes = XATTR_VERSION.to_vec();
        for entry in entries {
            bytes.extend([entry.tag as u8, 0, entry.rights as u8, 0]);
            bytes.extend(entry.account.id.to_le_bytes());
        }
        bytes
    }

    /// GNU tar's text has names alone, and its copy of the attribute has their numbers.
    pub(super) fn take_numbers(&mut self, numbered: &Self) {
        for (entry, other) in self.0.iter_mut().zip(&numbered.0) {
            if entry.account.id == NO_ID && (entry.tag, entry.rights) == (other.tag, other.rights) {
                entry.account.id = other.account.id;
            }
        }
    }

    /// Whether it says more than a mode can.
    pub(super) fn is_extended(&self) -> bool {
        self.0.iter().any(|entry| entry.tag.is_named() || entry.tag == Tag::Mask)
    }

    /// The mode that goes with this list. Its group bits show the mask, which bsdtar does not store there.
    pub(super) fn with_mask(&self, mode: u32) -> u32 {
        let mask = self.0.iter().find(|entry| entry.tag == Tag::Mask);
        mask.map_or(mode, |mask| mode & !0o070 | mask.rights << 3)
    }

    /// That mode, cut down so that nobody gains a right when the list is left out.
    pub(super) fn shrink(&self, mode: u32) -> u32 {
        let mask = mode >> 3 & 7;
        self.0.iter().fold(mode, |mode, entry| {
            let denied = 7 & !(entry.rights & mask);
            match entry.tag {
                Tag::User | Tag::Group => mode & !(denied << 3 | denied),
                Tag::OwningGroup => mode & !(denied << 3),
                Tag::Owner | Tag::Mask | Tag::Other => mode,
            }
        })
    }
}

impl AclEntry {
    fn from_text(text: &str) -> Option<Self> {
        let fields: Vec<_> = text.split(':').collect();
        let (word, name, permissions, number) = match fields[..] {
            [word, permissions] => (word, "", permissions, ""),
            [word, name, permissions] => (word, name, permissions, name),
            [word, name, permissions, number] => (word, name, permissions, number),
            _ => return None,
        };
        let tag = match (word, name) {
            ("user" | "u", "") => Tag::Owner,
            ("user" | "u", _) => Tag::User,
            ("group" | "g", "") => Tag::OwningGroup,
            ("group" | "g", _) => Tag::Group,
            ("mask" | "m", "") => Tag::Mask,
            ("other" | "o", "") => Tag::Other,
            _ => return None,
        };
        let mut account = Account::NONE;
        if tag.is_named() {
            account.id = number.parse().unwrap_or(NO_ID);
            account.name = name.parse::<u32>().is_err().then(|| name.to_owned());
        }
        let bit = |symbol, bit| if permissions.contains(symbol) { bit } else { 0 };
        Some(Self { tag, account, rights: bit('r', 4) | bit('w', 2) | bit('x', 1) })
    }
}

impl Tag {
    pub(super) fn is_named(self) -> bool {
        matches!(self, Self::User | Self::Group)
    }
}

/// As bsdtar writes it, with each number after the rights. GNU tar passes over that field.
impl fmt::Display for Acl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, AclEntry { tag, account, rights }) in self.0.iter().enumerate() {
            let word = match tag {
                Tag::Owner | Tag::User => "user",
                Tag::OwningGroup | Tag::Group => "group",
                Tag::Mask => "mask",
                Tag::Other => "other",
            };
            let rights = ["---", "--x", "-w-", "-wx", "r--", "r-x", "rw-", "rwx"][*rights as usize];
            write!(f, "{}{word}:", if index == 0 { "" } else { "," })?;
            match (account.name().filter(|name| needs_no_quoting(name)), account.id()) {
                _ if !tag.is_named() => write!(f, ":{rights}")?,
                (Some(name), Some(id)) => write!(f, "{name}:{rights}:{id}")?,
                (Some(name), None) => write!(f, "{name}:{rights}")?,
                (None, _) => write!(f, "{}:{rights}", account.id)?,
            }
        }
        Ok(())
    }
}

/// The tar programs do not agree on quoting, so any other name gives way to its number.
fn needs_no_quoting(name: &str) -> bool {
    name.parse::<u32>().is_err() && name.chars().all(|c| c.is_alphanumeric() || "._-$@".contains(c))
}
