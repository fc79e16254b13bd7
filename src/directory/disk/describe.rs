//! Makes an entry of what the disk says of one file, directory, link or device.

use crate::directory::acl::{ACCESS_XATTR, DEFAULT_XATTR};
use crate::directory::extended_metadata::CAPABILITY_XATTR;
use crate::directory::{Account, Acl, Content, Counts, Entry, ExtendedMetadata, MetadataKind};
use crate::sys::{Attributes, Inode, Stat};

/// The most that the extended attributes of one entry take, which leaves room for its other records.
const MAX_XATTRS_LEN: usize = 512 << 10;

/// How much of an entry's metadata is wanted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Detail {
    /// A mode that gives nobody a new right, and the time in seconds.
    #[default]
    Plain,
    /// Also the extras, with numbers for users and groups but no names.
    Full,
}

pub(crate) struct DescribedEntry {
    pub(crate) entry: Entry,
    pub(crate) stat: Stat,
    /// The access control metadata that a plain entry omits.
    pub(crate) omitted: Counts,
    /// The metadata that could not be read, or exceeds the limit.
    pub(crate) unread: Counts,
}

pub(crate) fn describe(
    path: &[u8],
    content: Content,
    inode: Inode,
    mut stat: Stat,
    detail: Detail,
) -> DescribedEntry {
    let is_directory = matches!(content, Content::Directory);
    if matches!(content, Content::Link(_)) {
        stat.attributes.mode = 0o777;
    }
    let (user, group) = (Account::numbered(stat.user), Account::numbered(stat.group));
    let mut extended_metadata = ExtendedMetadata::new(stat.attributes.mode, user, group);
    // No list or capability has any effect on a private file that cannot be run.
    let may_give_rights = is_directory || extended_metadata.mode & 0o177 != 0;
    let (mut omitted, mut unread) = (Counts::default(), Counts::default());
    if detail == Detail::Full || (may_give_rights && !matches!(inode, Inode::Named(..))) {
        let is_acl_known = read_xattrs(inode, detail, &mut extended_metadata, &mut unread);
        // The group bits may be an ACL's mask, and the ACL may deny what the other bits grant.
        if !is_acl_known && !matches!(content, Content::Link(_)) {
            extended_metadata.mode &= !0o077;
        }
    }
    let attributes =
        Attributes { mode: extended_metadata.plain_mode(is_directory), ..stat.attributes };
    let mut entry = Entry { path: path.to_vec(), content, attributes, extended_metadata: None };
    match detail {
        Detail::Full => entry.extended_metadata = Some(Box::new(extended_metadata)),
        Detail::Plain => {
            entry.attributes.nanoseconds = 0;
            omitted = extended_metadata.counts(is_directory);
        }
    }
    DescribedEntry { entry, stat, omitted, unread }
}

/// Adds to `unread` what cannot be read or exceeds the limit. Returns whether the access ACL was
/// read or is known to be absent.
fn read_xattrs(
    inode: Inode,
    detail: Detail,
    extended_metadata: &mut ExtendedMetadata,
    unread: &mut Counts,
) -> bool {
    let Ok(mut names) = inode.xattr_names() else {
        unread.add(MetadataKind::Xattr);
        return false;
    };
    let has_acl = names.iter().any(|name| name == ACCESS_XATTR);
    if detail == Detail::Plain {
        names.retain(|name| [ACCESS_XATTR, DEFAULT_XATTR, CAPABILITY_XATTR].contains(&&name[..]));
    }
    names.sort();
    let mut capacity = MAX_XATTRS_LEN;
    for name in names {
        let value = inode.xattr(&name, MAX_XATTRS_LEN).ok();
        if name == ACCESS_XATTR || name == DEFAULT_XATTR {
            let list = if name == ACCESS_XATTR {
                &mut extended_metadata.acl
            } else {
                &mut extended_metadata.default_acl
            };
            *list = value.and_then(|value| Acl::from_xattr(&value));
            unread.add_if(MetadataKind::Acl, list.is_none());
            continue;
        }
        // Each record has a length and a key too, and a byte of a name may take three.
        let key_len = 3 * name.len() + 32;
        match value {
            Some(value) if key_len + value.len() <= capacity => {
                capacity -= key_len + value.len();
                extended_metadata.xattrs.insert(name, value);
            }
            _ => unread.add(MetadataKind::of_xattr(&name)),
        }
    }
    let is_acl_known = !has_acl || extended_metadata.acl.is_some();
    extended_metadata.acl.take_if(|acl| !acl.is_extended());
    is_acl_known
}
