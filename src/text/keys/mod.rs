//! Key files as text: their lines, and the rule for what may stand around a key.

mod authorized_keys;
pub(crate) mod identities;
pub(crate) mod layout;
pub(crate) mod lines;
mod recipients;
mod variable;

pub(crate) use authorized_keys::{Expiry, KeyStatus};
pub(crate) use recipients::{KeyText, ParsedKey, parse_recipients};
