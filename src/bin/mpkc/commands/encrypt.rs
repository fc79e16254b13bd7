//! `mpkc encrypt`

use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;
use mpkc::directory::EntryKind;
use mpkc::files::{EncryptPlan, InUse, Input, Patterns, RecipientList, Source, Summary};
use mpkc::{Encryptor, Error, Format, Notice, Options, PublicKeyFile};

use super::batch::{self, Staged};
use crate::args::{ARCHIVES, ExclusionArgs, WriteArgs, format_sizes, warn_of_unmatched};
use crate::config::passphrase::PassphraseSource;
use crate::config::{Identities, IdentityArgs, PublicKeys, ToArgs, command, names};
use crate::diagnostics::{About, Exit, Failure, Result, for_shell, format};
use crate::files::program::Program;
use crate::files::{Content, DefaultOutput, OutputArgs, input, is_directory, is_stdio};
use crate::options::{FOR_SCRIPTS, LESS_COMMON};
use crate::reporter::Reporter;
use crate::sys;
use crate::terminal::{TerminalPrompts, log, warn};

/// A longer input is not checked for being a public key file.
const MAX_KEY_FILE_LEN: u64 = 64 << 10;

#[derive(Args)]
#[command(mut_arg("output", |arg| arg.help("Write to PATH, or use - for standard output. Several inputs then become one archive. Use DIR/ to put each output into that directory instead")), after_help = "\
Examples:
  mpkc encrypt --to bob.pub report.pdf
  mpkc encrypt --to team --me --sign -z project/
  mpkc encrypt --to bob.pub notes/ report.pdf -o all.mpkc
  mpkc encrypt --to bob_ed25519.pub report.pdf    # an SSH key: report.pdf.age
  mpkc encrypt -p --format age report.pdf         # for someone who has only age
  mpkc encrypt --me -z -o db.mpkc --command -- pg_dump shop
  echo 'Meet at noon.' | mpkc encrypt -p --armor")]
pub struct Encrypt {
    /// The files or directories to encrypt. With no FILE, mpkc reads standard input and writes standard
    /// output
    #[arg(value_name = "FILE", default_value = "-", hide_default_value = true)]
    files: Vec<PathBuf>,
    #[command(flatten)]
    to: ToArgs,
    /// Ask for a passphrase, and encrypt with it
    #[arg(short, long, conflicts_with = "keys")]
    passphrase: bool,
    /// Encrypt with the passphrase in FILE, which must have one line
    #[arg(long, value_name = "FILE", conflicts_with = "keys", help_heading = FOR_SCRIPTS)]
    passphrase_file: Option<PathBuf>,
    /// Write text that can be pasted into e-mail or chat
    #[arg(short, long)]
    armor: bool,
    #[command(flatten)]
    write: WriteArgs,
    #[command(flatten)]
    identity: IdentityArgs,
    #[command(flatten)]
    output: OutputArgs,
    /// Use only the paper's matrix exchange, to study it. Anyone who has the public key can read
    /// the file
    #[arg(long, conflicts_with_all = ["passphrase", "passphrase_file", "record_readers"], help_heading = LESS_COMMON)]
    insecure_matrix_only: bool,
    /// Run the program that follows --, and encrypt its output. If it fails, no file is written
    #[arg(long, conflicts_with_all = ["archive", "dry_run", "preserve"], help_heading = FOR_SCRIPTS)]
    command: bool,
    /// With `--command`, the program and its arguments.
    #[arg(skip)]
    program: Vec<PathBuf>,
    #[command(flatten)]
    pack: PackArgs,
}

#[derive(Args)]
#[command(next_help_heading = ARCHIVES)]
struct PackArgs {
    /// Store a single file as an archive, so that it keeps its name, mode and time
    #[arg(long)]
    archive: bool,

    /// Also store owners, all mode bits, exact times, extended attributes, ACLs, hard links, holes
    /// and devices
    #[arg(long)]
    preserve: bool,

    /// Drop owners, setuid and setgid bits, ACLs and capabilities on purpose. Otherwise an archive
    /// that drops any is incomplete
    #[arg(long, conflicts_with = "preserve")]
    no_preserve: bool,

    /// Accept a directory with no entry, a --command that prints nothing, and empty content that
    /// replaces a file
    #[arg(long)]
    allow_empty: bool,

    #[command(flatten)]
    exclusions: ExclusionArgs,

    /// Print what would be stored, and write nothing. This needs no recipient
    #[arg(long)]
    dry_run: bool,
}

/// What the files of one run share.
struct Run {
    in_use: InUse,
    identities: Identities,
    patterns: Patterns,
    /// The keys with their encryptor, or `None` for a passphrase.
    recipients: Option<(PublicKeys, Encryptor)>,
    passphrase: PassphraseSource,
    format: Format,
    options: Options,
}

impl Encrypt {
    pub fn run(mut self) -> Result {
        if self.command {
            self.take_program()?;
        }
        self.files = sys::expand_wildcards(self.files);
        Source::check_nesting(&self.files)?;
        if self.pack.dry_run {
            return self.dry_run();
        }
        self.check_usage()?;
        let mut run = self.load()?;
        self.check_outputs(run.format)?;
        batch::run_each(self.get_first_inputs(), |path| self.encrypt(path, &mut run).map(Some))?;
        warn_of_unmatched(&run.patterns, false);
        Ok(())
    }

    fn load(&self) -> Result<Run> {
        let secrets = [
            self.to.paths(),
            self.passphrase_file.iter().cloned().collect(),
            self.pack.exclusions.exclude_from.clone(),
            self.identity.secret_paths(),
        ];
        let in_use =
            input::collect_in_use(if self.command { &[] } else { &self.files }, &secrets.concat())?;
        let mut identities = Identities::new(&self.identity)?;
        let names_no_mpkc_key =
            identities.named().all(|(_, stored)| stored.format() != Format::Mpkc);
        if names_no_mpkc_key && !self.identity.identity.is_empty() {
            let option = if self.to.me { "--me" } else { "--sign" };
            return Err(Failure::new(Exit::Usage, format!("{option} needs an mpkc key, and -i names none"))
                .hint("name your mpkc key with -i. To encrypt to an age or SSH key, name its public key with --to"));
        }
        let keys = (!self.to.is_empty()).then(|| self.to.load(&mut identities)).transpose()?;
        let format = self.write.choose_format(keys.as_ref(), self.get_output_file())?;
        let options = self.write.get_options(self.armor, keys.as_ref());
        self.write.check(options, format)?;
        if let Some(keys) = &keys {
            self.check_identities(&identities, keys)?;
            self.refuse_key_as_input(keys)?;
        }
        Ok(Run {
            recipients: keys
                .map(|keys| self.build_encryptor(&keys).map(|encryptor| (keys, encryptor)))
                .transpose()?,
            patterns: self.pack.exclusions.load_patterns()?,
            passphrase: PassphraseSource::new("--passphrase-file", &self.passphrase_file)
                .or_command(command::PASSPHRASE),
            in_use,
            identities,
            format,
            options,
        })
    }

    fn encrypt(&self, path: &Path, run: &mut Run) -> Result<Staged> {
        let (source, is_archive) = (self.build_source(path, &run.patterns)?, self.is_archive(path));
        let input = (!is_archive && !self.command).then(|| input::open(path)).transpose()?;
        let (args, default) =
            self.output.resolve_directory(self.get_default_output(path, run.format))?;
        let output =
            args.open(default, Content::Ciphertext { armored: self.armor }, &run.in_use)?;
        let output_name = output.name().to_owned();
        warn_of_replaced_parity(output.path(), run.options);
        let is_typed = input.is_some() && is_stdio(path) && io::stdin().is_terminal();
        // The bar would write over what is typed, and over a program's questions.
        let mut reporter =
            Reporter::default().writing_to(&output).hide_progress(is_typed || self.command);
        let plan = if is_archive { EncryptPlan::new } else { EncryptPlan::for_stream }(
            &source, output, run.format,
        )?;

        let name = self.program.first().map_or_else(|| input::name(path), format::path);
        let mut encryptor = match &run.recipients {
            Some((_, encryptor)) => encryptor.clone(),
            None => Encryptor::with_passphrase_in(run.format, &run.passphrase.get_new(&name)?),
        };
        encryptor = encryptor.options(run.options)?.prompts(Arc::new(TerminalPrompts));
        let signer = self
            .write
            .sign
            .then(|| run.identities.get_own().and_then(|own| run.identities.unlock(&own)))
            .transpose()?;
        if let Some(signer) = &signer {
            encryptor = encryptor.sign(signer);
        }
        if is_typed {
            log::note("Type the message, then Ctrl-D on a line of its own.");
        } else if Format::from_path(path).is_some() && input::read_header_info(path).is_some() {
            warn!(
                "{name} is already encrypted, so the result must be decrypted twice. To change who can open it, use `mpkc rekey`"
            );
        }
        let transaction = match input {
            Some(input) => plan.execute_with(input, &encryptor, &mut reporter),
            None if self.command => {
                plan.execute_with(self.start_program(&name)?, &encryptor, &mut reporter)
            }
            None => plan.execute(&encryptor, &mut reporter),
        };
        drop(reporter);
        let transaction = transaction.map_err(explain_unreadable_entry)?;
        self.output.warn_of_unused_stdout(&self.files, &output_name);
        let output_name = format::path(output_name);
        Ok(Staged::new(transaction, output_name.clone(), |summary| {
            let (sizes, details) = (
                format_sizes(run.options, summary),
                if is_archive { describe_entries(summary) } else { String::new() },
            );
            let audience =
                run.recipients.as_ref().map_or("with a passphrase".into(), |(keys, _)| {
                    format!("for {}", keys.summarize())
                });
            let signer = signer.map(|signer| {
                format!(", signed by {}", names::describe_key(signer.public_key(), None))
            });
            format!(
                "Encrypted {sizes}{details} to {output_name} {audience}{}{}",
                describe_format(&encryptor),
                signer.unwrap_or_default()
            )
        }))
    }

    /// Reads no key, so it takes the output to be in mpkc's format.
    fn dry_run(&self) -> Result {
        self.check_outputs(Format::Mpkc)?;
        let patterns = self.pack.exclusions.load_patterns()?;
        batch::run_each(self.get_first_inputs(), |path| {
            self.list_entries(path, &patterns).map(|()| None)
        })?;
        warn_of_unmatched(&patterns, true);
        Ok(())
    }

    fn list_entries(&self, path: &Path, patterns: &Patterns) -> Result {
        if !self.is_archive(path) {
            let input = input::open(path)?;
            if input.is_stream() {
                return Err(Failure::about(
                    input.name(),
                    Exit::Usage,
                    "--dry-run cannot tell what a stream holds",
                )
                .hint("name a file or a directory"));
            }
            log::result(input::name(path) + "\n")?;
            report_size(input.expected_len().unwrap_or(0), " in 1 file");
            return Ok(());
        }
        let output =
            match self.output.resolve_directory(self.get_default_output(path, Format::Mpkc))? {
                (OutputArgs { output: None, .. }, DefaultOutput::Beside(path)) => Some(path),
                (args, _) => args.output.filter(|path| !is_stdio(path)),
            };
        let (source, mut lines) = (self.build_source(path, patterns)?, log::Lines::default());
        let prefix = if self.get_first_inputs().len() > 1 { source.base() } else { Path::new("") };
        let summary = source.dry_run(output.as_deref(), &mut Reporter::default(), |entry| {
            lines.0 += &format::path(prefix.join(entry.path()));
            lines.0 += if entry.kind() == EntryKind::Directory { "/\n" } else { "\n" };
            Ok(lines.flush_if_full()?)
        });
        lines.flush()?;
        let summary = summary.map_err(explain_unreadable_entry)?;
        report_size(summary.content_len, &describe_entries(&summary));
        if !summary.is_complete() {
            return Err(Failure::about(
                source.name(),
                Exit::Incomplete,
                "the output would be incomplete: see above",
            ));
        }
        Ok(())
    }

    /// Demands the `--`, since without it mpkc would take the program's options for its own.
    fn take_program(&mut self) -> Result {
        let after_dashes = std::env::args_os().skip_while(|argument| argument != "--").skip(1);
        if !after_dashes.map(PathBuf::from).eq(self.files.iter().cloned()) {
            return Err(Failure::new(
                Exit::Usage,
                "--command takes no file, and needs -- before the program",
            )
            .hint("put mpkc's options first, and end with: --command -- PROGRAM ARGUMENTS"));
        }
        // The program's output stands for standard input.
        self.program = std::mem::replace(&mut self.files, vec!["-".into()]);
        Ok(())
    }

    /// Waits for the program's first byte, since what has gone to a pipe cannot be taken back.
    fn start_program(&self, name: &str) -> Result<Input> {
        let (mut program, mut first_byte) = (Program::start(&self.program)?, Vec::new());
        if program.by_ref().take(1).read_to_end(&mut first_byte).about(name)? == 0
            && !self.pack.allow_empty
        {
            return Err(Failure::about(name, Exit::Io, "the command printed nothing, so no output was written")
                .hint("run the command by itself to see why. If it is meant to print nothing, add --allow-empty before --command"));
        }
        Ok(Input::from_reader(name, io::Cursor::new(first_byte).chain(program)))
    }

    fn build_source(&self, path: &Path, patterns: &Patterns) -> Result<Source> {
        let PackArgs { archive, preserve, no_preserve, allow_empty, .. } = self.pack;
        let paths = if self.is_one_archive() { &self.files[..] } else { &[path.to_owned()] };
        let stores_names = self.is_one_archive() || archive || (preserve && !is_directory(path));
        let source = self.pack.exclusions.build_source(paths, stores_names, patterns)?;
        Ok(source.preserve(preserve).no_preserve(no_preserve).allow_empty(allow_empty))
    }

    fn build_encryptor(&self, keys: &PublicKeys) -> Result<Encryptor> {
        let encryptor = if self.insecure_matrix_only {
            Encryptor::insecure_matrix_only(keys.iter())
        } else {
            Encryptor::new(keys.iter())
        };
        if self.insecure_matrix_only && encryptor.is_ok() {
            warn!(
                "--insecure-matrix-only keeps no secret: anyone with the public key can read the file"
            );
        }
        encryptor.map_err(|error| match error {
            Error::Limit(_) | Error::BadArgument(_) => {
                Failure::from(error).hint("split the recipients over several files")
            }
            _ => Failure::of(keys.list_sources(), error),
        })
    }

    /// The path of `-o`, unless it names a directory.
    fn get_output_file(&self) -> Option<&Path> {
        self.output.output.as_deref().filter(|_| self.output.get_directory().is_none())
    }

    fn is_one_archive(&self) -> bool {
        self.files.len() > 1 && self.get_output_file().is_some()
    }

    /// The first input of each output.
    fn get_first_inputs(&self) -> &[PathBuf] {
        if self.is_one_archive() { &self.files[..1] } else { &self.files }
    }

    fn is_archive(&self, path: &Path) -> bool {
        self.is_one_archive() || self.pack.archive || self.pack.preserve || is_directory(path)
    }

    /// FILE gives FILE.mpkc, FILE.age or FILE.tar.age.
    fn get_default_output(&self, path: &Path, format: Format) -> DefaultOutput {
        if is_stdio(path) {
            return DefaultOutput::Stdout;
        }
        let is_in_dev = path.parent().is_some_and(|parent| parent == "/dev" || parent == "/dev/fd");
        let Some(name) = path.file_name().filter(|_| !is_in_dev) else {
            let failure =
                Failure::about(path, Exit::Usage, "mpkc cannot choose a name for its output");
            return DefaultOutput::Nowhere(failure.hint("name the output with -o"));
        };
        let extension = if format == Format::Age && self.is_archive(path) {
            "tar.age"
        } else {
            format.extension()
        };
        DefaultOutput::Beside(path.with_file_name(name).with_added_extension(extension))
    }

    fn check_outputs(&self, format: Format) -> Result {
        self.output
            .check_each(self.get_first_inputs(), |path| self.get_default_output(path, format))
    }

    fn check_usage(&self) -> Result {
        if self.to.is_empty() && !self.passphrase && self.passphrase_file.is_none() {
            let hint = match RecipientList::find(&self.files[0]) {
                Ok(Some(list)) => format!("there is a list here. Check who is on it, and then name it: --to {}", for_shell(&list)),
                _ => "name a contact or a key file with --to, yourself with --me, or use a passphrase with -p".to_owned(),
            };
            return Err(Failure::new(Exit::Usage, "no recipient was given").hint(hint));
        }
        if !self.write.sign && !self.to.me && !self.identity.identity.is_empty() {
            return Err(Failure::new(
                Exit::Usage,
                "-i names your own key, and neither --sign nor --me was given",
            )
            .hint("add --sign to sign with it, or --me to encrypt to it"));
        }
        Ok(())
    }

    /// With `--me`, each key of `-i` must open the result.
    fn check_identities(&self, identities: &Identities, keys: &PublicKeys) -> Result {
        let is_excluded = |(_, stored): &(_, &mpkc::StoredIdentity)| {
            !keys.iter().any(|key| stored.public_keys().contains(key))
        };
        match identities.named().find(is_excluded) {
            Some((name, _)) if self.to.me => Err(Failure::about(
                name,
                Exit::Usage,
                "--me takes only the first mpkc key, so this key would not open the result",
            )
            .hint("leave out this -i, or name its public key with --to")),
            _ => Ok(()),
        }
    }

    /// In `--to a.pub b.pub FILE`, `b.pub` is an input. So the public key of a non-recipient is
    /// refused as the first of several inputs or under a name that ends in `.pub`, except after `--`.
    fn refuse_key_as_input(&self, recipients: &PublicKeys) -> Result {
        let literal_count =
            std::env::args_os().skip_while(|argument| argument != "--").skip(1).count();
        for (index, path) in
            self.files[..self.files.len().saturating_sub(literal_count)].iter().enumerate()
        {
            if ((index == 0 && self.files.len() > 1) || path.extension() == Some("pub".as_ref()))
                && path
                    .metadata()
                    .is_ok_and(|file| file.is_file() && file.len() <= MAX_KEY_FILE_LEN)
                && let Ok(file) = Input::open(path).and_then(PublicKeyFile::read)
                && !recipients.iter().any(|key| file.keys().contains(key))
                && !file.notices().contains(&Notice::PrivateKey)
            {
                let message = "it is a public key, but is given as an input and not as a recipient";
                return Err(Failure::about(path, Exit::Usage, message).hint(format!(
                    "to encrypt to it, give it its own option: --to {}. To encrypt the file itself, put -- before the inputs",
                    for_shell(path)
                )));
            }
        }
        Ok(())
    }
}

/// For a nightly `encrypt -f`, after `repair --parity` was run on last night's file.
fn warn_of_replaced_parity(output: Option<&Path>, options: Options) {
    if let Some(path) = output.filter(|_| options.parity.is_none())
        && input::read_header_info(path).is_some_and(|old| old.parity.is_some())
    {
        warn!("{} had parity and will have none. To keep it, add --parity N", format::path(path));
    }
}

/// For an error of reading a source.
pub fn explain_unreadable_entry(error: Error) -> Failure {
    if matches!(error.without_path(), Error::Entry { .. }) {
        return Failure::from(error).hint(
            "leave it out with --exclude, or go on without what cannot be read with --keep-going",
        );
    }
    error.into()
}

fn report_size(len: u64, details: &str) {
    let exact = if len < 1024 { String::new() } else { format!(" ({len} bytes)") };
    log::summary(&format!("Would store {}{exact}{details}", format::bytes(len)));
}

/// Such as " in 12 files (3 excluded, 1 left out)".
fn describe_entries(summary: &Summary) -> String {
    let count =
        |is_counted: fn(&&Notice) -> bool| summary.notices.iter().filter(is_counted).count();
    let omissions = format::counts(&[
        (
            summary.excluded as usize + count(|notice| matches!(notice, Notice::MountPoint(_))),
            "excluded",
        ),
        (count(|notice| matches!(notice, Notice::Omitted { .. } | Notice::Skipped(_))), "left out"),
        (
            count(|notice| matches!(notice, Notice::Incomplete { .. } | Notice::Changed(_))),
            "incomplete",
        ),
    ]);
    let files = format::count(summary.files as usize, "file");
    if omissions.is_empty() { format!(" in {files}") } else { format!(" in {files} ({omissions})") }
}

fn describe_format(encryptor: &Encryptor) -> &'static str {
    match (encryptor.format(), encryptor.is_post_quantum()) {
        (Format::Mpkc, _) => "",
        (Format::Age, Some(true)) => ", as an age file",
        (Format::Age, Some(false)) => ", as an age file, which is not post-quantum",
        (Format::Age, None) => ", as an age file, which may not be post-quantum",
    }
}
