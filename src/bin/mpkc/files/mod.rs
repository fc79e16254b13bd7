//! Inputs and outputs as the command line names them.

pub mod input;
pub mod listing;
pub mod output;
pub mod patterns;
pub mod program;
pub mod recorder;

pub use input::{is_directory, is_stdio};
pub use output::{Content, DefaultOutput, OutputArgs};
pub use recorder::Recorder;
