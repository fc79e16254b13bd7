//! Runs a command on each input, and commits small outputs in batches.

use std::collections::HashSet;
use std::mem;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use mpkc::files::{Summary, Transaction};

use crate::diagnostics::{Exit, Failure, Result, format};
use crate::files::input;
use crate::reporter::Reporter;
use crate::sys::{self, FileId, Kind};
use crate::terminal::log;

/// Small outputs wait to be synced together: this many at most, and for this long.
const MAX_BATCH_LEN: u64 = 256;
const BATCH_TIMEOUT: Duration = Duration::from_millis(250);

/// The result for one input, which has yet to be committed.
#[must_use]
pub struct Staged {
    transaction: Transaction,
    /// What messages call the output.
    name: String,
    /// Printed on a terminal once it is committed.
    closing_line: Option<String>,
}

/// The work on all inputs.
#[derive(Default)]
#[must_use]
pub struct Batch {
    waiting: Vec<Staged>,
    /// The inputs of those, and when the first began.
    inputs: Vec<FileId>,
    start: Option<Instant>,
    /// In order. Deferred ones are still to print.
    pub failures: Vec<Failure>,
    defers_errors: bool,
}

/// Handles each input on its own, reports each failure, and returns the first.
pub fn run_each(paths: &[PathBuf], work: impl FnMut(&Path) -> Result<Option<Staged>>) -> Result {
    Batch::default().run(paths, work).report()
}

/// The same, but the failures are left to print after all warnings, which would bury them.
pub fn run_deferring_errors(
    paths: &[PathBuf],
    work: impl FnMut(&Path) -> Result<Option<Staged>>,
) -> Batch {
    Batch { defers_errors: true, ..Batch::default() }.run(paths, work)
}

impl Staged {
    /// `describe` runs only on a terminal, since naming keys reads the contacts.
    pub fn new(
        transaction: Transaction,
        name: String,
        describe: impl FnOnce(&Summary) -> String,
    ) -> Self {
        Self {
            closing_line: log::is_terminal().then(|| describe(transaction.summary())),
            transaction,
            name,
        }
    }

    pub fn commit(self) -> Result {
        report_summary(
            self.transaction.commit(&mut Reporter::default()),
            &self.name,
            self.closing_line,
        )
    }
}

fn report_summary(
    summary: mpkc::Result<Summary>,
    name: &str,
    closing_line: Option<String>,
) -> Result {
    let is_complete = summary?.is_complete();
    closing_line.as_deref().map(log::note);
    if !is_complete {
        return Err(Failure::about(
            name,
            Exit::Incomplete,
            "it was written, but is incomplete: see above",
        ));
    }
    Ok(())
}

impl Batch {
    /// Like `report`, and then says how many files came to each end, if there were several.
    pub fn report_counts(self, counts: &[(usize, &str)]) -> Result {
        let is_aborted = self.is_aborted();
        let result = self.report();
        if counts.iter().map(|(count, _)| count).sum::<usize>() > 1 && !is_aborted {
            log::summary(&format::statistics(counts));
        }
        result
    }

    /// Prints the deferred failures, with each hint only once, and returns the first.
    pub fn report(self) -> Result {
        let mut hints = HashSet::new();
        let printed = self.failures.into_iter().map(|mut failure| {
            failure.hint = failure.hint.take().filter(|hint| hints.insert(hint.clone()));
            log::failure(failure)
        });
        // Statuses 6 and 7 each promise that nothing worse happened to any file.
        let get_rank = |failure: &Failure| match failure.exit {
            Exit::Repairable => 2,
            Exit::Incomplete => 1,
            _ => 0,
        };
        printed.min_by_key(get_rank).map_or(Ok(()), Err)
    }

    fn run(
        mut self,
        paths: &[PathBuf],
        mut work: impl FnMut(&Path) -> Result<Option<Staged>>,
    ) -> Self {
        // Each holds two descriptors, and the work needs some.
        let capacity = MAX_BATCH_LEN.min(sys::open_file_limit() / 4) as usize;
        for path in paths {
            // Anything but a new regular file might wait long, or depend on an output that is waiting.
            let status = input::status(path).ok().filter(|status| status.kind == Kind::File);
            if status.is_none_or(|status| self.inputs.contains(&status.id)) {
                self.commit_waiting();
            }
            self.inputs.extend(status.map(|status| status.id));
            let start = *self.start.get_or_insert_with(Instant::now);
            match work(path) {
                Ok(Some(staged)) if staged.transaction.is_worth_batching() => {
                    self.waiting.push(staged)
                }
                result => {
                    self.commit_waiting();
                    self.record(result.and_then(|staged| staged.map_or(Ok(()), Staged::commit)));
                }
            }
            // The `age` crate never waits for a plugin, and each would count against the process limit.
            sys::reap_children();
            if self.waiting.len() >= capacity || start.elapsed() >= BATCH_TIMEOUT {
                self.commit_waiting();
            }
            if self.is_aborted() {
                break;
            }
        }
        self.commit_waiting();
        self
    }

    fn is_aborted(&self) -> bool {
        self.failures.last().is_some_and(|failure| failure.exit == Exit::ClosedPipe)
    }

    fn commit_waiting(&mut self) {
        let waiting = mem::take(&mut self.waiting).into_iter();
        let (transactions, texts): (_, Vec<_>) =
            waiting.map(|one| (one.transaction, (one.name, one.closing_line))).unzip();
        for (summary, (name, line)) in
            Transaction::commit_all(transactions, &mut Reporter::default()).into_iter().zip(texts)
        {
            self.record(report_summary(summary, &name, line));
        }
        self.inputs.clear();
        self.start = None;
    }

    fn record(&mut self, result: Result) {
        let Err(failure) = result else { return };
        self.failures.push(if self.defers_errors { failure } else { log::failure(failure) });
    }
}
