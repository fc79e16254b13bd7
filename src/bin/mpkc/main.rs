//! The `mpkc` command. Imports point down this list; docs/architecture.md has the map.

mod commands;

mod reporter;

mod args;

mod config;

mod files;

mod terminal;

mod diagnostics;
mod options;

mod sys;

use std::process::ExitCode;

use mpkc::files::{Hooks, set_hooks};

fn main() -> ExitCode {
    sys::prepare_process();
    set_hooks(Hooks {
        watch_signals: || sys::on_fatal_signal(files::program::clean_up),
        check_signals: sys::check_signals,
        not_removed: |name, error| {
            let why = diagnostics::without_errno(error);
            terminal::warn!("{name}, beside the output, could not be removed: {why}");
        },
    });
    match commands::run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => ExitCode::from(terminal::log::failure(failure).exit as u8),
    }
}
