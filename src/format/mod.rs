//! The containers and codecs around the cryptography. All of it is private.
//!
//! Data goes one way: archive, [`compression`], the payload of `crypto` or of [`age`], and then
//! [`erasure`] or [`armor`]. [`envelope`] chooses between the last two.

pub(crate) mod age;
pub(crate) mod armor;
pub(crate) mod compression;
pub(crate) mod envelope;
pub(crate) mod erasure;
