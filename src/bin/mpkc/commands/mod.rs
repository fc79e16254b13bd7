//! The clap tree, and a file for each command: its options, then a short list of steps.

mod access;
mod batch;
mod cli;
mod completions;
mod contact;
mod content;
mod decrypt;
mod edit;
mod encrypt;
mod env;
mod flag_hints;
mod git;
mod inspect;
mod key;
mod keygen;
mod list;
mod man;
mod paper;
mod readers;
mod rekey;
mod repair;
mod salvage;
mod usage;
mod verify;

pub use cli::run;
