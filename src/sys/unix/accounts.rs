//! The names and numbers of users and groups. A static build finds them in /etc, or through nscd.

use nix::unistd::{Gid, Group, Uid, User};

/// The user and the group that this process acts as.
pub(crate) fn own_ids() -> (u32, u32) {
    (Uid::effective().as_raw(), Gid::effective().as_raw())
}

pub(crate) fn user_name(id: u32) -> Option<String> {
    Some(User::from_uid(id.into()).ok()??.name)
}

pub(crate) fn group_name(id: u32) -> Option<String> {
    Some(Group::from_gid(id.into()).ok()??.name)
}

pub(crate) fn user_id(name: &str) -> Option<u32> {
    Some(User::from_name(name).ok()??.uid.as_raw())
}

pub(crate) fn group_id(name: &str) -> Option<u32> {
    Some(Group::from_name(name).ok()??.gid.as_raw())
}
