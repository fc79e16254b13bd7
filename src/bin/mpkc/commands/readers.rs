//! `mpkc readers`

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use clap::Args;
use mpkc::files::RecipientList;
use mpkc::policy::{AccessDiff, Recipients};
use mpkc::{Fingerprint, PublicKey};
use serde_json::json;

use super::batch;
use crate::config::{IdentityArgs, KeyArgs, Keys, names};
use crate::diagnostics::{Exit, Failure, INSPECT_HINT, Result, format};
use crate::files::{input, is_stdio, listing};
use crate::options::general;
use crate::reporter::Reporter;
use crate::sys;
use crate::terminal::log;

#[derive(Args)]
#[command(after_help = "\
Examples:
  mpkc readers .env.mpkc
  mpkc readers -q .             # a check for CI
  mpkc readers --json prod/")]
pub struct Readers {
    /// The encrypted files. A directory means every *.mpkc and *.age below it
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// Write one line of JSON for each file
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    identity: IdentityArgs,
}

/// What the files of one run share.
struct Run {
    keys: Keys,
    lists: HashMap<PathBuf, Result<BTreeSet<Fingerprint>>>,
    is_json: bool,
    verdicts: Vec<Verdict>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Verdict {
    Agrees,
    Differs,
    Unchecked,
    NoList,
}

/// What is known of one file.
struct Report<'a> {
    path: &'a Path,
    list: Option<&'a Path>,
    /// `None` if the file does not open.
    current: Option<&'a Recipients>,
    /// From the file's readers to those on its list.
    difference: Option<AccessDiff>,
}

impl Readers {
    pub fn run(self) -> Result {
        let listing = listing::expand(&sys::expand_wildcards(self.paths))?;
        let files = &listing.files;
        input::collect_in_use(files, &self.identity.secret_paths())?;
        let keys = KeyArgs { identity: self.identity, ..KeyArgs::default() }.load()?;
        let mut run = Run { keys, lists: HashMap::new(), is_json: self.json, verdicts: Vec::new() };
        let all = batch::run_deferring_errors(files, |path| {
            listing.refuse_symlink(path)?;
            run.check(path).map(|()| None)
        });
        let count = |verdict| run.verdicts.iter().filter(|found| **found == verdict).count();
        let (differ, unchecked) = (count(Verdict::Differs), count(Verdict::Unchecked));
        let counts = [
            (count(Verdict::Agrees), "as on the list"),
            (count(Verdict::NoList), "with no list"),
            (differ, "different from the list"),
            (unchecked, "with unknown readers"),
            (all.failures.len(), "failed"),
        ];
        if all.failures.is_empty() && differ + unchecked > 0 {
            let hint = if differ > 0 { INSPECT_HINT } else { UNCHECKED };
            return Err(Failure::new(Exit::Differs, format::statistics(&counts)).hint(hint));
        }
        all.report_counts(&counts)
    }
}

const UNCHECKED: &str = "find out first who should open each file with unknown readers. \
    `mpkc rekey --help` says how a file gets a record";

impl Run {
    /// Shows the file even if it or its list cannot be read, and then fails.
    fn check(&mut self, path: &Path) -> Result {
        let opened = self.keys.open(path).and_then(|file| {
            self.keys.run(|keys| file.find_recipients(keys, &mut Reporter::default()))
        });
        let found = if is_stdio(path) { Ok(None) } else { RecipientList::find(path) };
        let list = found.as_ref().ok().and_then(Option::as_deref);
        let read_list = |path: &Path| {
            Ok(names::add_list(&RecipientList::read(path, &mut log::NoticePrinter)?, path)
                .iter()
                .map(PublicKey::fingerprint)
                .collect())
        };
        let listed =
            list.map(|list| &*self.lists.entry(list.to_owned()).or_insert_with(|| read_list(list)));
        let (current, keys) = (opened.as_ref().ok(), listed.and_then(|listed| listed.clone().ok()));
        let report = Report {
            path,
            list,
            current,
            difference: current.zip(keys).map(|(current, keys)| AccessDiff::new(current, keys)),
        };
        let verdict = report.verdict();
        let is_fine = matches!(verdict, Verdict::Agrees | Verdict::NoList);
        if self.is_json {
            log::result(report.json())?;
        } else if !(general().quiet && is_fine) {
            log::result(report.text())?;
        }
        opened?;
        found?;
        if let Some(Err(failure)) = listed {
            return Err(failure.clone());
        }
        self.verdicts.push(verdict);
        Ok(())
    }
}

impl Report<'_> {
    fn verdict(&self) -> Verdict {
        match &self.difference {
            _ if self.list.is_none() => Verdict::NoList,
            Some(change) if change.is_empty() => Verdict::Agrees,
            Some(change) if change.is_known => Verdict::Differs,
            _ => Verdict::Unchecked,
        }
    }

    /// Those on the list who cannot open the file, and those who can and are not on it.
    fn missing_and_extra(&self) -> (BTreeSet<Fingerprint>, BTreeSet<Fingerprint>) {
        self.difference.clone().map(|change| (change.gain, change.lose)).unwrap_or_default()
    }

    fn json(&self) -> String {
        let (missing, extra) = self.missing_and_extra();
        let json = json!({
            "file": self.path.to_string_lossy(),
            "list": self.list.map(Path::to_string_lossy),
            "readers": self.current.and_then(Recipients::keys).map(names::all_to_json),
            "missing": names::all_to_json(&missing),
            "extra": names::all_to_json(&extra),
        });
        format!("{json}\n")
    }

    fn text(&self) -> String {
        let Some(current) = self.current else { return String::new() };
        let list = self.list.map(format::path).unwrap_or_default();
        let verdict = match self.verdict() {
            Verdict::Agrees => format!("agrees with {list}"),
            Verdict::Differs => format!("differs from {list}"),
            Verdict::Unchecked => format!("cannot be checked against {list}"),
            Verdict::NoList => "has no list".to_owned(),
        };
        let mut lines = match current {
            Recipients::Passphrase => vec!["whoever knows its passphrase".to_owned()],
            Recipients::Unknown(count) => {
                vec![format!("unknown: {}, and no record", format::count(*count, "recipient"))]
            }
            Recipients::Known(_) => Vec::new(),
        };
        let (missing, extra) = self.missing_and_extra();
        for &id in current.keys().into_iter().flatten() {
            let note = if extra.contains(&id) { "  extra: is not on the list" } else { "" };
            lines.push(names::describe(id) + note);
        }
        for id in missing {
            let note = "  missing: is on the list, but cannot open it";
            lines.push(names::describe(id) + note);
        }
        let lines: String =
            lines.iter().map(|line| format!("  {}\n", format::text(line))).collect();
        format!("{}: {verdict}\n{lines}", input::name(self.path))
    }
}
