//! The real binary on any system, with no bash and no Unix tools.
//!
//! Where the binary needs an emulator to start, `MPKC_TEST_RUNNER` names it.

#[path = "../support/mod.rs"]
mod support;

mod directories;
mod everyday;
mod outputs;
mod same_bytes;
mod sandbox;
#[cfg(windows)]
mod windows;
