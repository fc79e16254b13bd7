//! What the user sees and types.

mod editor;
pub mod log;
pub mod paste;
mod plugin;
mod progress;
pub mod prompt;
mod stream;
mod temp_file;
mod writer;

pub use editor::Editor;
pub(crate) use log::warn;
pub use plugin::TerminalPrompts;
pub use progress::Progress;
pub use stream::Stream;
pub use temp_file::TempFile;
pub use writer::TerminalWriter;

pub use crate::diagnostics::format;
