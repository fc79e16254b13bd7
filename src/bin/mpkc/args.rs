//! Groups of options that several commands share.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use mpkc::files::{Patterns, Rekey, Restore, Source, Summary};
use mpkc::{Error, Format, Options, Parity, Refusal};

use crate::config::PublicKeys;
use crate::diagnostics::{About, Exit, Failure, Result, format};
use crate::files::{input, is_stdio, output, patterns};
use crate::options::{LESS_COMMON, general};
use crate::terminal::{log, warn};

pub const ARCHIVES: &str = "Directories and archives";

// How a file is written.
#[derive(Args)]
pub struct WriteArgs {
    /// Sign with your private key. If -i names several, the first one signs
    #[arg(short, long)]
    pub sign: bool,

    /// Compress with Zstandard
    #[arg(short = 'z', long)]
    compress: bool,

    /// Compress at level N, from 1 (quickest) to 19 (smallest). -z uses level 3
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=19), help_heading = LESS_COMMON)]
    level: Option<u8>,

    /// Hide the exact length of the content. This adds at most 1 KiB or 6.25%
    #[arg(long, help_heading = LESS_COMMON)]
    pad: bool,

    /// Add N percent of parity, from 1 to 50, so that a damaged file can be repaired
    #[arg(long, value_name = "N", value_parser = parse_percent)]
    parity: Option<u8>,

    /// Record who can open the file, which each of them then sees. The keys of a .mpkc-recipients
    /// are always recorded
    #[arg(long, help_heading = LESS_COMMON)]
    record_readers: bool,

    /// Choose the file format. With -p, choose age for someone who has only age. Without this
    /// option, age and SSH keys give an age file
    #[arg(long, value_name = "FORMAT", value_parser = build_format_parser())]
    pub format: Option<Format>,
}

// How an existing file is written again.
#[derive(Args)]
#[command(mut_arg("parity", |arg| arg.value_parser(parse_percent_or_zero).help("Set the parity to N percent, from 1 to 50. Use 0 to take it off. By default it stays as it is")))]
pub struct RewriteArgs {
    /// Allow a signed file to lose its signature
    #[arg(long, conflicts_with = "sign", help_heading = LESS_COMMON)]
    drop_signature: bool,

    /// Sign content that neither you nor a key of --from has signed. Review it first
    #[arg(long, conflicts_with = "drop_signature", help_heading = LESS_COMMON)]
    pub adopt: bool,

    #[command(flatten)]
    pub write: WriteArgs,
}

// The entries to take from an archive.
#[derive(Args)]
pub struct SelectionArgs {
    /// Take only this file or directory from the archive. Can be repeated
    #[arg(long, value_name = "PATH", help_heading = ARCHIVES)]
    pub only: Vec<PathBuf>,

    /// Take only what matches PATTERN, written as in .gitignore. Can be repeated
    #[arg(long, value_name = "PATTERN", help_heading = ARCHIVES)]
    include: Vec<OsString>,
}

// The entries that `encrypt` and `verify --against` leave out.
#[derive(Args, Clone)]
pub struct ExclusionArgs {
    /// Leave out what matches PATTERN, written as in .gitignore. Can be repeated
    #[arg(long, value_name = "PATTERN")]
    exclude: Vec<OsString>,

    /// Read patterns to leave out from FILE, one on each line. Can be repeated
    #[arg(long, value_name = "FILE")]
    pub exclude_from: Vec<PathBuf>,

    /// Leave out what .gitignore files make git ignore, also those above the directory
    #[arg(long)]
    gitignore: bool,

    /// Do not enter other mounted file systems
    #[arg(long)]
    one_file_system: bool,

    /// Skip and name each entry that cannot be read, and let an incomplete result replace a file.
    /// The exit status is then 6
    #[arg(long)]
    keep_going: bool,
}

impl WriteArgs {
    /// The format for `keys`, or for a passphrase and an `output` of this name.
    pub fn choose_format(
        &self,
        keys: Option<&PublicKeys>,
        output: Option<&Path>,
    ) -> Result<Format> {
        let Some((keys, actual)) = keys.and_then(|keys| Some((keys, keys.format()?))) else {
            if self.record_readers {
                return Err(Failure::new(
                    Exit::Usage,
                    "a passphrase file has no readers to record",
                )
                .hint("leave out --record-readers"));
            }
            return Ok(self.format.or(output.and_then(Format::from_path)).unwrap_or(Format::Mpkc));
        };
        let Some(requested) = self.format.filter(|requested| *requested != actual) else {
            return Ok(actual);
        };
        let kind = if actual == Format::Mpkc { "an mpkc key" } else { "an age or SSH key" };
        let name = keys.find_source(actual).unwrap_or_default();
        Err(Failure::new(Exit::Usage, format!("{name} has {kind}, which --format {} cannot carry", requested.extension()))
            .hint("leave --format out, name a key of the other kind with --to, or use a passphrase with -p"))
    }

    pub fn get_options(&self, armor: bool, keys: Option<&PublicKeys>) -> Options {
        Options {
            armor,
            directory: false,
            compression_level: self
                .level
                .or(self.compress.then_some(Options::DEFAULT_COMPRESSION_LEVEL)),
            pad: self.pad,
            parity: self.parity.and_then(|percent| Parity::percent(percent).ok()),
            record_readers: self.record_readers
                || keys.is_some_and(|keys| keys.has_list && keys.format() == Some(Format::Mpkc)),
            threads: general().threads(),
        }
    }

    /// Refuses what `format` does not have, before any prompt.
    pub fn check(&self, options: Options, format: Format) -> Result {
        if self.sign && format == Format::Age {
            return Err(Error::NotInAge("signature").into());
        }
        Ok(options.check(format)?)
    }
}

impl RewriteArgs {
    pub fn apply(&self, rekey: Rekey, armor: bool, keys: Option<&PublicKeys>) -> Rekey {
        let rekey = rekey
            .options(self.write.get_options(armor, keys))
            .output_options(output::get_options());
        let rekey = rekey
            .remove_parity(self.write.parity == Some(0))
            .adopt(self.adopt)
            .drop_signature(self.drop_signature);
        if self.write.sign || self.adopt { rekey.sign_as_user() } else { rekey }
    }
}

impl SelectionArgs {
    pub fn is_empty(&self) -> bool {
        self.only.is_empty() && self.include.is_empty()
    }

    pub fn to_restore(&self) -> Restore {
        self.include
            .iter()
            .fold(self.only.iter().fold(Restore::new(), Restore::only), Restore::include)
    }
}

impl ExclusionArgs {
    /// As in git, the patterns on the command line come after those in files, and so win.
    pub fn load_patterns(&self) -> Result<Patterns> {
        let mut patterns = Patterns::default();
        for path in &self.exclude_from {
            patterns.add_lines(&patterns::read(path)?).about(input::name(path))?;
        }
        self.exclude.iter().for_each(|pattern| patterns.add_argument(pattern));
        Ok(patterns)
    }

    /// The source for `paths`. With `stores_names`, each is stored under its name.
    pub fn build_source(
        &self,
        paths: &[PathBuf],
        stores_names: bool,
        patterns: &Patterns,
    ) -> Result<Source> {
        if stores_names && paths.iter().any(|path| is_stdio(path)) {
            return Err(Failure::refused(format::STDIN, &Refusal::NotFileOrDirectory)
                .with_exit(Exit::Usage));
        }
        for path in paths.iter().filter(|_| stores_names) {
            input::status(path).map_err(|cause| Failure::of(path, cause.into()))?;
        }
        let source = if stores_names { Source::archive(paths)? } else { Source::new(&paths[0]) };
        let source = source
            .patterns(patterns)
            .gitignore(self.gitignore)
            .one_file_system(self.one_file_system);
        Ok(source.keep_going(self.keep_going).threads(general().threads()))
    }
}

/// A dry run names them all. A real run names those of `--exclude`, and only on a terminal, since a
/// script may well keep patterns for what is not always there.
pub fn warn_of_unmatched(patterns: &Patterns, is_dry_run: bool) {
    for pattern in patterns.unmatched(is_dry_run).filter(|_| is_dry_run || log::is_terminal()) {
        warn!("the pattern {} matched nothing", format::path(pattern));
    }
}

/// The size of the content, and that of the encrypted file too where that tells the user something.
pub fn format_sizes(options: Options, summary: &Summary) -> String {
    let (before, after) = (format::bytes(summary.content_len), format::bytes(summary.stored_len));
    let steps = format::those([
        (options.compression_level.is_some(), "compressed"),
        (options.pad, "padded"),
        (options.parity.is_some(), "with parity"),
    ]);
    if steps.is_empty() { before } else { format!("{before} ({}: {after})", steps.join(" and ")) }
}

/// Reads the N of `--parity N`, which may end in `%`. Zero stands for no parity.
pub fn parse_percent_or_zero(text: &str) -> Result<u8, &'static str> {
    let percent = text.strip_suffix('%').unwrap_or(text).parse().ok();
    percent.filter(|&percent| percent <= 50).ok_or(PERCENT_SYNTAX)
}

/// The same for a new file, which has no parity to take off.
fn parse_percent(text: &str) -> Result<u8, &'static str> {
    parse_percent_or_zero(text).ok().filter(|&percent| percent > 0).ok_or(PERCENT_SYNTAX)
}

const PERCENT_SYNTAX: &str = "write a whole percentage from 1 to 50, as in --parity 5";

fn build_format_parser() -> impl TypedValueParser<Value = Format> {
    PossibleValuesParser::new(["mpkc", "age"])
        .map(|name| if name == "age" { Format::Age } else { Format::Mpkc })
}
