//! `mpkc repair`

use std::path::{Path, PathBuf};

use clap::Args;
use mpkc::Parity;
use mpkc::files::{self, InUse};

use super::batch;
use crate::args::parse_percent_or_zero;
use crate::diagnostics::{Result, format};
use crate::files::{Content, DefaultOutput, OutputArgs, input, is_stdio, output};
use crate::options::general;
use crate::reporter::{Reporter, check_damage, find_damage};
use crate::sys;
use crate::terminal::{log, warn};

#[derive(Args)]
#[command(after_help = "\
Examples:
  mpkc repair backups/*.mpkc
  mpkc repair --dry-run backups/*.mpkc
  mpkc repair --parity 10 old-backup.mpkc")]
pub struct Repair {
    /// The files to repair. With -, mpkc reads standard input and writes standard output
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// Only check. The exit status is 0 for no damage, 7 for damage that can be repaired, and 4 for
    /// more
    #[arg(long, conflicts_with_all = ["parity", "output"])]
    dry_run: bool,
    /// Also set the parity to N percent, from 1 to 50. Use 0 to take it off
    #[arg(long, value_name = "N", value_parser = parse_percent_or_zero)]
    parity: Option<u8>,
    #[command(flatten)]
    output: OutputArgs,
}

impl Repair {
    pub fn run(mut self) -> Result {
        self.files = sys::expand_wildcards(self.files);
        self.output.check_count(&self.files)?;
        let in_use = input::collect_in_use(&self.files, &[])?;
        let mut repair =
            files::Repair::new().threads(general().threads()).output_options(output::get_options());
        if let Some(percent) = self.parity {
            repair = repair.parity(Parity::percent(percent).ok());
        }
        batch::run_each(&self.files, |path| {
            if self.dry_run { check(path, &repair) } else { self.repair(path, &repair, &in_use) }
                .map(|()| None)
        })
    }

    fn repair(&self, path: &Path, repair: &files::Repair, in_use: &InUse) -> Result {
        let (name, input) = (input::name(path), input::open(path)?);
        let open_output = || {
            self.output.open(DefaultOutput::Stdout, Content::Ciphertext { armored: false }, in_use)
        };
        let output =
            (is_stdio(path) || self.output.output.is_some()).then(open_output).transpose()?;
        let output_name = output.as_ref().map(|output| format::path(output.name()));
        let transaction = repair.execute(input, output, &mut Reporter::default())?;
        // It must not claim to have repaired a file that then fails to appear.
        let summary = transaction.commit(&mut Reporter::default())?;
        let result = match self.parity {
            None => "the whole file".to_owned(),
            Some(0) => "it without parity".to_owned(),
            Some(percent) => format!("it with {percent}% parity"),
        };
        log::note(&match summary.stored_len {
            0 if self.parity == Some(0) => format!("{name} has no parity to take off"),
            0 => format!("{name} is intact, and was left as it is"),
            len => format!(
                "Wrote {result} to {}: {}",
                output_name.as_ref().unwrap_or(&name),
                format::bytes(len)
            ),
        });
        if let Some(damage) = find_damage(&summary) {
            let target = output_name.map_or("in place".into(), |name| format!("into {name}"));
            warn!("{name} was damaged, and is repaired {target}. It had {damage}");
        }
        Ok(())
    }
}

fn check(path: &Path, repair: &files::Repair) -> Result {
    let name = input::name(path);
    let (parity, summary) = repair.check(&mut input::open(path)?, &mut Reporter::default())?;
    check_damage(name.as_ref(), &summary)?;
    log::report(format!(
        "{name}: OK, 0 shards are lost, and each group can spare {}\n",
        parity.map_or(0, Parity::parity_shards)
    ))
}
