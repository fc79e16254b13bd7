//! age's format, through the public API.
#![allow(deprecated, reason = "the age crate deprecates the classic keys that most people have")]

#[path = "../support/mod.rs"]
mod support;

mod decrypt;
mod encrypt;
mod header;
mod helpers;
mod identity_file;
mod payload {
    mod damage;
    mod io_errors;
    mod seek;
}
#[cfg(unix)]
mod plugin;
mod public_key;
mod public_key_file;
