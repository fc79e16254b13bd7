//! The encodings of SSH keys, checked and brought into the forms that the `age` crate takes.

mod pem;
mod pkcs8;
mod wire;

pub(crate) use pem::{DAMAGED, OTHER_CIPHER, OTHER_KIND, PrivateKey};
pub(crate) use wire::{ED25519, RSA, public_kind};
