//! `mpkc decrypt`

use std::ops::Range;
use std::path::{Component, Path, PathBuf};

use clap::Args;
use mpkc::Format;
use mpkc::directory::Owners;
use mpkc::files::{Destination, EncryptedFile, InUse, Restore, Summary};

use super::batch::{self, Staged};
use crate::args::{ARCHIVES, SelectionArgs};
use crate::config::{Keys, OpenArgs};
use crate::diagnostics::{Exit, Failure, Result, for_shell, format};
use crate::files::{Content, DefaultOutput, OutputArgs, input, is_directory, is_stdio};
use crate::options::LESS_COMMON;
use crate::reporter::Reporter;
use crate::sys;

#[derive(Args)]
#[command(mut_arg("output", |arg| arg.help("Write to PATH. Use - for standard output, or DIR/ to put each output into that directory")), after_help = "\
Examples:
  mpkc decrypt -i bob.key report.pdf.mpkc
  mpkc decrypt --from alice.pub notes.mpkc -o - | less
  mpkc decrypt backup.mpkc --only src/main.c -o project    # back into its place
  mpkc decrypt --range 1000-1999 video.mpkc -o part")]
pub struct Decrypt {
    /// The files to decrypt. With no FILE, mpkc reads standard input and writes standard output
    #[arg(value_name = "FILE", default_value = "-", hide_default_value = true)]
    files: Vec<PathBuf>,
    #[command(flatten)]
    open: OpenArgs,
    #[command(flatten)]
    output: OutputArgs,
    /// Decrypt only these bytes, to standard output unless you give -o. END is included, and may be
    /// left out
    #[arg(long, value_name = "START-END", value_parser = parse_range, allow_hyphen_values = true, conflicts_with_all = ["only", "include"], help_heading = LESS_COMMON)]
    range: Option<Range<u64>>,
    #[command(flatten)]
    selection: SelectionArgs,
    /// Skip and name each entry that cannot be restored, and let an incomplete result replace a
    /// file. The exit status is then 6
    #[arg(long, help_heading = ARCHIVES)]
    keep_going: bool,
    /// Also restore owners, setuid bits, extended attributes, ACLs and devices. As root, use --from too
    #[arg(long, conflicts_with = "range", help_heading = ARCHIVES)]
    preserve: bool,
    /// Drop stored owners, setuid and setgid bits, ACLs and capabilities on purpose. Otherwise a
    /// restore that drops any is incomplete
    #[arg(long, conflicts_with = "preserve", help_heading = ARCHIVES)]
    no_preserve: bool,
    /// With --preserve, restore owners by their stored numbers, and not by their names
    #[arg(long, requires = "preserve", help_heading = ARCHIVES)]
    numeric_owner: bool,
    /// Not needed: armor is detected
    #[arg(short, long, hide = true)]
    armor: bool,
}

impl Decrypt {
    pub fn run(mut self) -> Result {
        self.files = sys::expand_wildcards(self.files);
        self.refuse_entries_as_operands()?;
        self.refuse_entry_as_output()?;
        if self.selection.is_empty() {
            self.output.check_each(&self.files, default_output)?;
        } else {
            self.output.check_count(&self.files)?;
        }
        if self.range.is_some() && self.files.len() > 1 {
            let hint = "run mpkc once for each";
            return Err(Failure::new(Exit::Usage, "--range takes one file").hint(hint));
        }
        let in_use = input::collect_in_use(&self.files, &self.open.keys.secret_paths())?;
        let mut keys = self.open.load()?;
        let mut restore =
            self.selection.to_restore().output_options(self.output.get_options(&in_use));
        restore = restore.keep_going(self.keep_going).no_preserve(self.no_preserve);
        if self.preserve {
            restore = restore.preserve(if self.numeric_owner {
                Owners::ByNumber
            } else {
                Owners::ByName
            });
        }
        if let Some(range) = self.range.clone() {
            restore = restore.range(range);
        }
        batch::run_each(&self.files, |path| {
            self.decrypt(path, &restore, &mut keys, &in_use).map(Some)
        })
    }

    fn decrypt(
        &self,
        path: &Path,
        restore: &Restore,
        keys: &mut Keys,
        in_use: &InUse,
    ) -> Result<Staged> {
        let file = keys.open(path)?;
        let info = file.info();
        let destination = self.choose_destination(path, &file, in_use)?;
        let (name, mut reporter) = describe_destination(&destination, keys);
        let is_tree = !matches!(destination, Destination::Output(_));
        let plan = restore.plan(file, destination)?;
        let transaction = keys.run(|keys| plan.execute(keys, &mut reporter))?;
        drop(reporter);
        self.output.warn_of_unused_stdout(&self.files, name.as_ref());
        let is_expanded =
            self.range.is_none() && self.selection.is_empty() && (info.compressed || info.padded);
        Ok(Staged::new(transaction, name.clone(), |summary| {
            let from = if is_expanded {
                format!(" (from {})", format::bytes(summary.stored_len))
            } else {
                String::new()
            };
            format!(
                "Decrypted {}{from}{}",
                format::bytes(summary.content_len),
                describe_result(summary, is_tree, &name, keys)
            )
        }))
    }

    /// For `decrypt backup.mpkc notes.txt`, typed as for tar.
    fn refuse_entries_as_operands(&self) -> Result {
        let [first, later @ ..] = &self.files[..] else { return Ok(()) };
        let may_be_input = |path: &PathBuf| {
            path.symlink_metadata().is_ok()
                || !matches!(default_output(path), DefaultOutput::Nowhere(_))
        };
        let name = format::path(first);
        let is_archive = || {
            first.is_file()
                && mpkc::files::Input::open(first)
                    .and_then(|input| EncryptedFile::open(input, &mpkc::Opener::new(&[])))
                    .is_ok_and(|file| file.is_archive())
        };
        if later.is_empty() || later.iter().any(may_be_input) || !is_archive() {
            return Ok(());
        }
        let message = "it is an archive, and the names after it are not files to decrypt";
        Err(Failure::about(&name, Exit::Usage, message)
            .hint("to restore just some of its entries, put --only before each path"))
    }

    /// `--only src/a.c -o dir/src/a.c` would create dir/src/a.c/src/a.c. So `-o` may not have the
    /// last name of an `--only` path, unless it ends in `/.`.
    fn refuse_entry_as_output(&self) -> Result {
        let Some(output) = self.output.output.as_deref() else { return Ok(()) };
        let Some(name) = output.file_name() else { return Ok(()) };
        let entry = self.selection.only.iter().find(|entry| entry.file_name() == Some(name));
        let is_explicit = output.to_string_lossy().ends_with("/.") || is_stdio(output);
        let Some(entry) = entry.filter(|_| !is_explicit).map(|entry| {
            entry
                .components()
                .filter(|name| !matches!(name, Component::RootDir | Component::CurDir))
                .collect::<PathBuf>()
        }) else {
            return Ok(());
        };
        let root =
            output.ancestors().nth(entry.iter().count()).filter(|_| output.ends_with(&entry));
        let root = root.filter(|root| !root.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let message = format!(
            "-o names the directory to restore into, so the entry would go to {}",
            format::path(output.join(&entry))
        );
        Err(Failure::new(Exit::Usage, message).hint(format!(
            "-o {} restores it as {}, and -o - prints one file. If you mean that existing directory, end its name with /.",
            for_shell(root),
            format::path(root.join(&entry))
        )))
    }

    fn choose_destination(
        &self,
        path: &Path,
        file: &EncryptedFile,
        in_use: &InUse,
    ) -> Result<Destination> {
        let mut default =
            if self.range.is_some() { DefaultOutput::Stdout } else { default_output(path) };
        if !self.selection.is_empty() {
            // The entries of NAME.tar.age go into NAME.
            if let DefaultOutput::Beside(tar) = &mut default
                && file.is_archive()
                && !file.info().directory
            {
                tar.set_extension("");
            }
            if let Some(destination) = self.output.find_destination(&default) {
                return Ok(destination);
            }
            return self.output.open(default, Content::Plaintext, in_use).map(Destination::Output);
        }
        let is_tree = file.info().directory && self.range.is_none();
        // One archive fills a new or empty directory itself, with or without the slash.
        let is_in_use = self
            .output
            .get_directory()
            .is_some_and(|path| is_directory(path) && !Restore::is_vacant(path));
        let (args, default) = if is_tree && self.files.len() == 1 && !is_in_use {
            (self.output.clone(), default)
        } else {
            self.output.resolve_directory(default)?
        };
        match args.find_destination(&default).filter(|_| is_tree) {
            Some(destination) => Ok(destination),
            None => args.open(default, Content::Plaintext, in_use).map(Destination::Output),
        }
    }
}

/// What messages call the destination, and a reporter that suits it.
pub fn describe_destination(destination: &Destination, keys: &Keys) -> (String, Reporter) {
    match destination {
        Destination::Output(output) => {
            (format::path(output.name()), Reporter::new(keys).writing_to(output))
        }
        Destination::Directory(path) | Destination::NewDirectory(path) => {
            (format!("the directory {}", format::path(path)), Reporter::new(keys))
        }
    }
}

/// Such as " in 3 entries to the directory src, signed by KEY".
pub fn describe_result(summary: &Summary, is_tree: bool, name: &str, keys: &Keys) -> String {
    let unit = if summary.entries == 1 { "entry" } else { "entries" };
    let entries = if is_tree { format!(" in {} {unit}", summary.entries) } else { String::new() };
    format!(
        "{entries} to {name}{}",
        keys.describe_signer(summary).map(|signed| format!(", {signed}")).unwrap_or_default()
    )
}

/// FILE.mpkc or FILE.age gives FILE.
fn default_output(path: &Path) -> DefaultOutput {
    if is_stdio(path) {
        return DefaultOutput::Stdout;
    }
    if let Some(stem) = path.file_stem().filter(|_| Format::from_path(path).is_some()) {
        return DefaultOutput::Beside(path.with_file_name(stem));
    }
    let message =
        "the name does not end in .mpkc or .age, so mpkc cannot choose a name for the output";
    let hint = "name the output with -o PATH, or use -o - for standard output";
    DefaultOutput::Nowhere(Failure::about(path, Exit::Usage, message).hint(hint))
}

/// Reads `START-END` or `START-`.
fn parse_range(text: &str) -> Result<Range<u64>, &'static str> {
    let (start, end) = text.split_once('-').ok_or(RANGE_FORM)?;
    let start = parse_offset(start)?;
    let last = if end.is_empty() { u64::MAX } else { parse_offset(end)? };
    if last < start {
        return Err("END lies before START");
    }
    Ok(start..last.saturating_add(1))
}

fn parse_offset(digits: &str) -> Result<u64, &'static str> {
    if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err(RANGE_FORM);
    }
    // A number too large to hold lies past the end of any file.
    Ok(digits.parse().unwrap_or(u64::MAX))
}

const RANGE_FORM: &str = "write START-END or START-, in bytes counted from 0";
