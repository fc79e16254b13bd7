//! `mpkc verify`

use std::path::{Path, PathBuf};

use clap::Args;
use mpkc::files::{Aspect, Difference, DifferenceKind, EncryptedFile, Summary};
use serde_json::json;

use super::batch;
use super::encrypt::explain_unreadable_entry;
use crate::args::{ExclusionArgs, warn_of_unmatched};
use crate::config::{Keys, OpenArgs};
use crate::diagnostics::{About, Exit, Failure, Result, format};
use crate::files::{input, is_directory};
use crate::reporter::{Reporter, check_damage};
use crate::sys;
use crate::terminal::log;

const COMPARING: &str = "Comparing with the disk";

#[derive(Args)]
#[command(mut_group("ExclusionArgs", |group| group.requires("against")), mut_arg("keep_going", |arg| arg.help("Name each entry that cannot be read, and compare the rest. The exit status is then 1")), after_help = "\
Examples:
  mpkc verify backups/*.mpkc
  mpkc verify backup.mpkc --against project --exclude /cache/
  mpkc verify -i bob.key --from alice.pub report.pdf.mpkc")]
pub struct Verify {
    /// The files to check. With no FILE, mpkc reads standard input
    #[arg(value_name = "FILE", default_value = "-", hide_default_value = true)]
    files: Vec<PathBuf>,
    #[command(flatten)]
    open: OpenArgs,
    /// Also compare the content with this file or directory, and name what differs. The exit status
    /// is then 8. Repeat it for an archive of several inputs
    #[arg(long, value_name = "PATH", help_heading = COMPARING)]
    against: Vec<PathBuf>,
    /// Write one line of JSON for each difference
    #[arg(long, requires = "against", help_heading = COMPARING)]
    json: bool,
    /// The archive holds PATH under its name, as after `encrypt --archive` or `tar -c PATH`
    #[arg(long, requires = "against", help_heading = COMPARING)]
    archive: bool,
    #[command(flatten, next_help_heading = COMPARING)]
    exclusions: ExclusionArgs,
}

impl Verify {
    pub fn run(mut self) -> Result {
        self.files = sys::expand_wildcards(self.files);
        if self.files.len() > 1 && !self.against.is_empty() {
            return Err(Failure::new(Exit::Usage, "--against compares one file at a time")
                .hint("run mpkc once for each. Put quotes around a pattern, and give each PATH its own --against"));
        }
        let others = [&self.open.keys.secret_paths(), &self.exclusions.exclude_from, &self.against];
        input::collect_in_use(&self.files, &others.map(Vec::clone).concat())?;
        for path in &self.against {
            input::status(path).about(input::name(path))?;
        }
        let mut keys = self.open.load()?;
        batch::run_each(&self.files, |path| self.verify(path, &mut keys).map(|()| None))
    }

    fn verify(&self, path: &Path, keys: &mut Keys) -> Result {
        let (name, file) = (input::name(path), keys.open(path)?);
        let against =
            self.against.iter().map(|path| input::name(path)).collect::<Vec<_>>().join(", ");
        let summary = if self.against.is_empty() {
            keys.run(|keys| file.unlock(keys)?.verify(&mut Reporter::new(keys).checking_damage()))?
        } else {
            self.compare(file, &against, keys)?
        };
        if !summary.is_complete() {
            return Err(Failure::about(
                &name,
                Exit::Incomplete,
                "it is authentic, but its archive is incomplete: see above",
            ));
        }
        check_damage(name.as_ref(), &summary)?;
        if self.json {
            return Ok(());
        }
        let signed = keys.describe_signer(&summary).unwrap_or_else(|| "not signed".to_owned());
        let same = if against.is_empty() { against } else { format!(", the same as {against}") };
        log::report(format!("{name}: OK, {}, {signed}{same}\n", format::bytes(summary.content_len)))
    }

    fn compare(&self, file: EncryptedFile, against: &str, keys: &mut Keys) -> Result<Summary> {
        let patterns = self.exclusions.load_patterns()?;
        let (name, is_marked, is_archive) =
            (file.name().to_owned(), file.info().directory, file.is_archive());
        let file = keys.run(|keys| file.unlock(keys))?;
        let (mut printer, mut reporter) = (
            Printer { is_json: self.json, ..Printer::default() },
            Reporter::new(keys).checking_damage(),
        );
        let print = |differences| Ok(printer.print(differences)?);
        // age's header does not mark an archive, so there the two names decide.
        let is_content = |path: &Path| {
            !is_marked
                && !is_directory(path)
                && !(is_archive && path.is_file() && path.extension() != Some("tar".as_ref()))
        };
        let summary = match &self.against[..] {
            [path] if !self.archive && is_content(path) => {
                file.compare_file(input::open(path)?, &mut reporter, print)?
            }
            paths => {
                let stores_names = self.archive || !matches!(paths, [path] if is_directory(path));
                let source = self.exclusions.build_source(paths, stores_names, &patterns)?;
                let summary = file
                    .compare_archive(&source, &mut reporter, print)
                    .map_err(explain_unreadable_entry)?;
                if !summary.is_complete() {
                    return Err(Failure::about(
                        source.name(),
                        Exit::Io,
                        "not all of it could be compared: see above",
                    )
                    .hint("run mpkc as a user who can read it, or leave it out with --exclude"));
                }
                warn_of_unmatched(&patterns, false);
                summary
            }
        };
        if printer.count > 0 {
            drop(reporter);
            check_damage(&name, &summary)
                .err()
                .and_then(|damage| damage.message)
                .as_deref()
                .map(log::warning);
            let message = format!(
                "it is intact, but has {} from {against}",
                format::count(printer.count, "difference")
            );
            let hint = "if the backup was made with --exclude or the like, give that here too. If `mpkc list` shows the name of the directory before each path, add --archive";
            return Err(Failure {
                hint: printer.has_extra_on_disk.then(|| hint.to_owned()),
                ..Failure::about(name, Exit::Differs, message)
            });
        }
        Ok(summary)
    }
}

/// Prints differences, and counts them.
#[derive(Default)]
struct Printer {
    is_json: bool,
    count: usize,
    has_extra_on_disk: bool,
}

impl Printer {
    fn print(&mut self, differences: Vec<Difference>) -> Result {
        let mut lines = log::Lines::default();
        for Difference { path, how } in differences {
            self.count += 1;
            self.has_extra_on_disk |= how == DifferenceKind::OnlyOnDisk;
            let path = if path.as_os_str().is_empty() { PathBuf::from(".") } else { path };
            let (status, label, aspects) = match how {
                DifferenceKind::Changed(aspects) => {
                    ("changed", "changed", aspects.into_iter().map(get_aspect_name).collect())
                }
                DifferenceKind::OnlyOnDisk => ("only-on-disk", "only on the disk", Vec::new()),
                DifferenceKind::OnlyInBackup => {
                    ("only-in-backup", "only in the backup", Vec::new())
                }
            };
            lines.0 += &if self.is_json {
                format!(
                    "{}\n",
                    json!({ "differences": aspects, "path": path.to_string_lossy(), "status": status })
                )
            } else if aspects.is_empty() {
                format!("{label}: {}\n", format::path(&path))
            } else {
                format!("{label}: {} ({})\n", format::path(&path), aspects.join(", "))
            };
            lines.flush_if_full()?;
        }
        lines.flush()
    }
}

fn get_aspect_name(aspect: Aspect) -> &'static str {
    match aspect {
        Aspect::Type => "type",
        Aspect::Content => "content",
        Aspect::Size => "size",
        Aspect::Target => "target",
        Aspect::HardLink => "hard-link",
        Aspect::Device => "device",
        Aspect::Mode => "mode",
        Aspect::Time => "mtime",
        Aspect::Owner => "owner",
        Aspect::Group => "group",
        Aspect::Acl => "acl",
        Aspect::Xattrs => "xattrs",
    }
}
