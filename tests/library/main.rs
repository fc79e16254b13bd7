//! The library, through its public API.

#[path = "../support/mod.rs"]
mod support;

mod blocks;
mod crypto;
mod decrypt {
    mod damage;
    mod limits;
    mod seek;
}
mod directory {
    mod archive;
    #[cfg(unix)]
    mod disk;
    #[cfg(unix)]
    mod preserve;
}
mod dotenv;
mod encrypt {
    mod recipient_record;
    mod round_trip;
}
#[cfg(feature = "files")]
mod files;
mod fixtures;
#[cfg(feature = "files")]
mod guide;
mod helpers;
mod io_errors;
mod keys;
mod layers;
#[cfg(feature = "paper")]
mod paper;
mod parity;
mod policy;
mod salvage;
mod text;
mod vectors;
