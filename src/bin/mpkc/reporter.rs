//! The library's observer: it draws the progress bar, and prints each notice with its next step.

use std::io::{self, IsTerminal};
use std::ops::ControlFlow;
use std::path::Path;

use mpkc::files::{Observer, Output, Summary};
use mpkc::{KeyProvider, Notice};

use crate::config::names;
use crate::diagnostics::{Exit, Failure, Result, for_shell, format};
use crate::terminal::{Progress, log, warn};

/// Reports one operation. The bar is cleared on drop.
#[derive(Default)]
pub struct Reporter {
    bar: Option<Progress>,
    hides_progress: bool,
    /// Whether `--from` has checked the signer.
    trusts_signer: bool,
    /// Whether corrected damage is left for `check_damage`.
    checks_damage: bool,
}

impl Reporter {
    pub fn new(keys: &dyn KeyProvider) -> Self {
        Self { trusts_signer: keys.required_signers().is_some(), ..Self::default() }
    }

    /// Keeps the bar off where it would mix with other text on the terminal.
    pub fn hide_progress(self, hide: bool) -> Self {
        Self { hides_progress: self.hides_progress || hide, ..self }
    }

    pub fn writing_to(self, output: &Output) -> Self {
        let is_stdout = output.name() == format::STDOUT;
        self.hide_progress(output.is_terminal() || (is_stdout && io::stdout().is_terminal()))
    }

    /// For a command whose job is to check, and that calls [`check_damage`].
    pub fn checking_damage(self) -> Self {
        Self { checks_damage: true, ..self }
    }
}

impl Observer for Reporter {
    fn notice(&mut self, base: &Path, notice: &Notice) {
        self.bar = None;
        let name = format::path(base);
        match notice {
            Notice::Signed(signer)
                if self.trusts_signer || names::is_trusted(signer.public_key()) => {}
            Notice::Signed(signer) => {
                let signer = names::describe_key(signer.public_key(), None);
                warn!(
                    "{name} is signed by {signer}, a key that is neither yours, a contact's nor given with --from"
                );
            }
            Notice::Corrected { .. } if self.checks_damage => {}
            Notice::Corrected { .. } => warn!(
                "{name} is damaged, and was read with the help of its parity. It has {notice}. {}",
                suggest_repair(base)
            ),
            Notice::BlockDevice { offset, len } => {
                let device = if name == format::STDOUT { "DEVICE".into() } else { for_shell(base) };
                let skip = if *offset == 0 {
                    String::new()
                } else {
                    format!(" | tail -c +{}", offset + 1)
                };
                warn!(
                    "{name}: {notice}, and read it back with: head -c {} {device}{skip} | mpkc decrypt",
                    offset + len
                );
            }
            Notice::DroppedByMerge(keys) => {
                let (keys, file) = (names::describe_all(keys), for_shell(base));
                warn!(
                    "{name}: the merge drops {keys}, who could open only one side. Run `mpkc readers {file}` afterwards"
                );
            }
            // The merge driver fails with this.
            Notice::Conflicts(_) => {}
            _ => log::NoticePrinter.notice(base, notice),
        }
    }

    fn progress(&mut self, done: u64, total: Option<u64>) -> ControlFlow<()> {
        if !self.hides_progress {
            self.bar.get_or_insert_with(|| Progress::bytes(total)).set(done);
        }
        ControlFlow::Continue(())
    }
}

pub fn find_damage(summary: &Summary) -> Option<&Notice> {
    summary.notices.iter().find(|notice| matches!(notice, Notice::Corrected { .. }))
}

/// Fails with status 7 if the file called `name` has damage that parity can repair.
pub fn check_damage(name: &Path, summary: &Summary) -> Result {
    let Some(damage) = find_damage(summary) else { return Ok(()) };
    let message = format!("it is damaged, but can be repaired. It has {damage}");
    Err(Failure::about(name, Exit::Repairable, message).hint(suggest_repair(name)))
}

fn suggest_repair(path: &Path) -> String {
    format!("`mpkc repair {}` repairs the stored file, and needs no key", for_shell(path))
}
