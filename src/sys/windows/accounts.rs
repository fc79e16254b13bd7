//! Windows has no numbered users and groups.

use crate::sys::NO_ID;

pub(crate) fn own_ids() -> (u32, u32) {
    (NO_ID, NO_ID)
}

pub(crate) fn user_name(_id: u32) -> Option<String> {
    None
}

pub(crate) fn user_id(_name: &str) -> Option<u32> {
    None
}

pub(crate) use {user_id as group_id, user_name as group_name};
