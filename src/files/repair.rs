//! Checks and repairs a file by its parity, or changes that parity, with no key.

use std::io::Seek;

use super::input::Input;
use super::observer::{Meter, Observer};
use super::output::{Output, OutputOptions};
use super::transaction::{Staged, Summary, Transaction};
use crate::error::{Context, Result};
use crate::format::erasure::Parity;
use crate::notice::Notice;
use crate::repair::Repairer;

/// Restores a damaged file byte for byte from its parity.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Repair {
    /// The new parity, if it is to be set.
    parity: Option<Option<Parity>>,
    threads: usize,
    output: OutputOptions,
}

impl Repair {
    /// Keeps each file's parity as it is.
    pub fn new() -> Self {
        Self::default()
    }

    /// Also sets the parity. `None` removes it.
    pub fn parity(self, parity: Option<Parity>) -> Self {
        Self { parity: Some(parity), ..self }
    }

    /// Caps the threads. The default, 0, is one for each core.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Sets how a file is replaced.
    pub fn output_options(self, output: OutputOptions) -> Self {
        Self { output, ..self }
    }

    /// Checks every shard, and returns the file's parity. Damage that can be repaired gives
    /// [`Notice::Corrected`], and any more is an error.
    pub fn check(
        &self,
        input: &mut Input,
        observer: &mut dyn Observer,
    ) -> Result<(Option<Parity>, Summary)> {
        let name = input.name.clone();
        let mut meter = Meter::new(observer, input.count.total);
        let repairer = Repairer::new(meter.wrap(input)).at(&name)?.threads(self.threads);
        let (parity, damage_log) = (repairer.parity(), repairer.damage_log());
        // A file that gets another parity is written anyway, and one that is to have none may have none.
        if !self.changes_parity(parity) && self.parity != Some(None) {
            repairer.check().at(&name)?;
        }
        let notices = Vec::from_iter(Notice::about_damage(parity, &damage_log));
        Ok((parity, Summary { notices, ..Summary::default() }))
    }

    /// Writes the repaired file to `output`, or else in place of `input`. There it keeps its time, and
    /// nothing is written if it is already as it should be. Damage is in the summary as
    /// [`Notice::Corrected`].
    pub fn execute(
        &self,
        mut input: Input,
        output: Option<Output>,
        observer: &mut dyn Observer,
    ) -> Result<Transaction> {
        let name = input.name.clone();
        let mut output = match output {
            Some(output) => output,
            None => {
                if !input.is_stream() {
                    let (parity, summary) = self.check(&mut input, observer)?;
                    if summary.notices.is_empty() && !self.changes_parity(parity) {
                        return Ok(Transaction { staged: Staged::Nothing, summary });
                    }
                    input.rewind().at(&name)?;
                }
                Output::from_atomic(
                    &name,
                    self.output.rewrite_file(&name, input.status())?.preserve_mtime(),
                )
            }
        };
        let mut meter = Meter::new(observer, input.count.total);
        let repairer = Repairer::new(meter.wrap(input)).at(&name)?.threads(self.threads);
        let (parity, damage_log) = (repairer.parity(), repairer.damage_log());
        match self.parity {
            Some(new) if new.is_none() || self.changes_parity(parity) => {
                repairer.set_parity(new, &mut output)
            }
            _ => repairer.repair(&mut output),
        }
        .map(drop)
        .writing_to(&output.name)
        .at(&name)?;
        let notices = Vec::from_iter(Notice::about_damage(parity, &damage_log));
        let summary = Summary { stored_len: output.len, notices, ..Summary::default() };
        Ok(Transaction::new(output, summary))
    }

    /// Whether the new parity has another number of parity shards than the `actual` one.
    fn changes_parity(&self, actual: Option<Parity>) -> bool {
        match (self.parity, actual) {
            (Some(Some(new)), Some(actual)) => {
                new.shards_for(actual.data_shards()) != actual.parity_shards()
            }
            (Some(new), actual) => new != actual,
            (None, _) => false,
        }
    }
}
