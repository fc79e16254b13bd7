//! `mpkc paper`

mod attack;
mod exchange;
mod trials;

use clap::Subcommand;

use crate::diagnostics::Result;

/// Run the paper's matrix exchange, and the attack that breaks it
#[derive(Subcommand)]
#[command(defer = true, after_help = "Example:\n  mpkc paper exchange --seed 1")]
pub enum Paper {
    Exchange(exchange::Exchange),
    Attack(attack::Attack),
}

impl Paper {
    pub fn run(self) -> Result {
        match self {
            Self::Exchange(command) => command.run(),
            Self::Attack(command) => command.run(),
        }
    }
}
