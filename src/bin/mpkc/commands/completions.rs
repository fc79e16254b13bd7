//! `mpkc completions`

use clap::Args;
use clap_complete::Shell;

use crate::diagnostics::Result;
use crate::terminal::log;

#[derive(Args)]
#[command(
    after_help = "Example:\n  mpkc completions bash > ~/.local/share/bash-completion/completions/mpkc"
)]
pub struct Completions {
    /// The shell
    shell: Shell,
}

impl Completions {
    pub fn run(self, mut root: clap::Command) -> Result {
        // The generator panics where a write fails, so it writes to memory.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut root, "mpkc", &mut script);
        log::result(script)
    }
}
