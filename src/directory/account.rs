//! An owner, a group, or someone whom an access control list names.

use crate::sys::NO_ID;

/// A user or a group, as an archive names it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Account {
    pub(crate) id: u32,
    pub(crate) name: Option<String>,
}

impl Account {
    pub(super) const NONE: Self = Self { id: NO_ID, name: None };

    /// Its number on the system that made the archive.
    pub fn id(&self) -> Option<u32> {
        (self.id != NO_ID).then_some(self.id)
    }

    /// Its name there.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    pub(super) fn numbered(id: u32) -> Self {
        Self { id, name: None }
    }

    pub(super) fn is_stored(&self) -> bool {
        *self != Self::NONE
    }
}
