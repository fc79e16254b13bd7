//! Unix. `linux` holds what only Linux can do, and `not_linux` what stands in for it.

mod process;
mod signals;
mod sigpipe;
mod streams;
mod terminal;

#[cfg_attr(target_os = "linux", path = "linux.rs")]
#[cfg_attr(not(target_os = "linux"), path = "not_linux.rs")]
mod flavour;

pub use flavour::{list_memory_directories, widen_pipe};
pub use process::*;
pub use signals::*;
pub use streams::*;
pub use terminal::*;
