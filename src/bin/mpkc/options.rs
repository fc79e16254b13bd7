//! The options that every command takes.

use std::sync::OnceLock;

use clap::Args;

/// The headings under which `--help` groups the rarer options.
pub const FOR_SCRIPTS: &str = "Passphrases in scripts";
pub const LESS_COMMON: &str = "Less common";

static GENERAL: OnceLock<General> = OnceLock::new();

#[derive(Args, Clone, Copy, Default)]
#[command(next_help_heading = "General options")]
pub struct General {
    /// Show only warnings and errors
    #[arg(short, long, global = true)]
    pub quiet: bool,
    /// Use at most N threads [default: one for each core]
    #[arg(long, value_name = "N", global = true, value_parser = clap::value_parser!(u32).range(1..))]
    threads: Option<u32>,
    /// Do not wait for outputs to reach the disk
    #[arg(long, global = true)]
    pub no_sync: bool,
}

/// Those of this run. Until the command line has been parsed, they are the defaults.
pub fn general() -> General {
    GENERAL.get().copied().unwrap_or_default()
}

impl General {
    /// Makes these the options of this run.
    pub fn set(self) {
        GENERAL.get_or_init(|| self);
    }

    /// The cap, as the library takes it.
    pub fn threads(self) -> usize {
        self.threads.map_or(0, |threads| threads as usize)
    }
}
