//! `mpkc salvage`

use std::path::PathBuf;
use std::slice;

use clap::Args;
use mpkc::files::{Destination, Restore};
use mpkc::{Error, Refusal};

use super::batch::Staged;
use super::decrypt::{describe_destination, describe_result};
use crate::config::OpenArgs;
use crate::diagnostics::{Exit, Failure, Result, format};
use crate::files::{Content, DefaultOutput, OutputArgs, input};

#[derive(Args)]
#[command(
    mut_arg("output", |arg| arg.required(true)),
    after_help = "\
Examples:
  mpkc salvage backup.mpkc -o rescued
  mpkc salvage --from alice.pub video.mpkc -o video.mp4"
)]
pub struct Salvage {
    /// The damaged mpkc file. It must be binary, and not armored
    file: PathBuf,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    open: OpenArgs,
    /// Drop stored owners, setuid and setgid bits, ACLs and capabilities on purpose. Otherwise a
    /// salvage that drops any is incomplete
    #[arg(long)]
    no_preserve: bool,
}

impl Salvage {
    pub fn run(self) -> Result {
        let in_use =
            input::collect_in_use(slice::from_ref(&self.file), &self.open.keys.secret_paths())?;
        let mut keys = self.open.load()?;
        let file = keys.open(&self.file).map_err(add_header_hint)?;
        let tree =
            self.output.find_destination(&DefaultOutput::Stdout).filter(|_| file.info().directory);
        let is_tree = tree.is_some();
        let open_output = || {
            self.output
                .open(DefaultOutput::Stdout, Content::Plaintext, &in_use)
                .map(Destination::Output)
        };
        let destination = tree.map_or_else(open_output, Ok)?;
        let (name, mut reporter) = describe_destination(&destination, &keys);
        let restore = Restore::new()
            .output_options(self.output.get_options(&in_use))
            .no_preserve(self.no_preserve);
        let transaction =
            restore.plan(file, destination)?.salvage(&mut keys, &mut reporter).map_err(explain)?;
        drop(reporter);
        let describe = |summary: &mpkc::files::Summary| {
            let losses = if summary.is_complete() { "; nothing was lost" } else { "" };
            format!(
                "Saved {}{}{losses}",
                format::bytes(summary.content_len),
                describe_result(summary, is_tree, &name, &keys)
            )
        };
        Staged::new(transaction, name.clone(), describe).commit()
    }
}

fn explain(error: Error) -> Failure {
    match &error {
        Error::Refused { reason: Refusal::IncompleteResult(_), .. } => {
            Failure::from(error).hint("name a new output with -o, and compare the two")
        }
        _ if matches!(error.without_path(), Error::NothingSaved | Error::SignerLost) => {
            error.into()
        }
        _ => add_header_hint(error.into()),
    }
}

/// The default hints would lead back to this command, or to the key alone.
fn add_header_hint(failure: Failure) -> Failure {
    match failure.exit {
        Exit::Format | Exit::NoMatch => {
            failure.hint("check the key or passphrase, or get another copy: salvage cannot get past a damaged header")
        }
        _ => failure,
    }
}
