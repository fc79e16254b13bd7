//! Windows.

mod console;
mod process;
mod signals;
mod streams;
mod terminal;
mod wildcards;

pub use mpkc::files::sys::status_at;
pub use process::*;
pub use signals::*;
pub use streams::*;
pub use terminal::*;
pub use wildcards::expand_wildcards;

pub use super::fallback::*;
