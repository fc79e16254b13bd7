//! The outer forms of an encrypted file: binary, armored, or in shards with parity.

mod sink;
mod source;
mod start;

pub(crate) use sink::Sink;
pub(crate) use source::CiphertextSource;
pub(crate) use start::Start;

pub(crate) use crate::format::armor::Armor;
