//! `mpkc env`

use std::ffi::OsString;
use std::io::{self, Cursor, IsTerminal};
use std::path::PathBuf;
use std::process::Command;

use clap::{Args, Subcommand};
use mpkc::Format;
use mpkc::dotenv::{
    Dotenv, DotenvError, MAX_DOTENV_LEN, Plaintext, is_variable_name, read_plaintext,
};
use mpkc::files::{DirectoryLock, UnlockedFile};
use zeroize::Zeroizing;

use super::content::{Change, ChangeArgs};
use crate::config::OpenArgs;
use crate::diagnostics::{About, Exit, Failure, Result, format, without_errno};
use crate::files::{input, output};
use crate::reporter::Reporter;
use crate::sys;
use crate::terminal::{log, prompt, warn};

/// Use and change the variables in an encrypted .env file
///
/// No plaintext touches the disk. Nothing in the file is expanded or executed, so $ and backticks
/// stay text.
#[derive(Subcommand)]
#[command(defer = true, after_help = "Example:\n  mpkc env run .env.mpkc -- npm start")]
pub enum Env {
    /// Run a command with the variables added to its environment
    ///
    /// No shell is involved. The exit status is the command's own, or 127 if the command is missing,
    /// or 126 if it cannot run.
    Run(Run),
    /// Print the value of a variable
    Get(Get),
    /// Set a variable to a value from standard input, or from a hidden prompt
    ///
    /// The rest of the file stays as it is. mpkc creates the file if it does not exist. The
    /// recipients are selected as `mpkc edit` chooses them.
    Set(Set),
    /// Remove a variable
    Unset(Unset),
}

#[derive(Args)]
#[command(after_help = "Example:\n  mpkc env run .env.mpkc prod.env.mpkc -- npm start")]
pub struct Run {
    /// The encrypted files. A later one wins over an earlier one
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// The command and its arguments
    #[arg(value_name = "COMMAND", last = true, required = true)]
    command: Vec<OsString>,
    #[command(flatten)]
    open: OpenArgs,
}

#[derive(Args)]
#[command(after_help = "Example:\n  mpkc env get .env.mpkc TOKEN")]
pub struct Get {
    #[command(flatten)]
    variable: Variable,
    #[command(flatten)]
    open: OpenArgs,
}

#[derive(Args)]
#[command(after_help = "Example:\n  openssl rand -hex 32 | mpkc env set .env.mpkc TOKEN")]
pub struct Set {
    #[command(flatten)]
    variable: Variable,
    #[command(flatten)]
    change: ChangeArgs,
    /// Accept an empty value. This never changes who can read the file
    #[arg(short, long)]
    force: bool,
}

#[derive(Args)]
#[command(after_help = "Example:\n  mpkc env unset .env.mpkc TOKEN")]
pub struct Unset {
    #[command(flatten)]
    variable: Variable,
    #[command(flatten)]
    change: ChangeArgs,
    /// Accepted as for `set`, and has no effect
    #[arg(short, long)]
    force: bool,
}

#[derive(Args)]
struct Variable {
    /// The encrypted file
    #[arg(value_name = "FILE")]
    file: PathBuf,
    /// The variable's name
    #[arg(value_name = "NAME")]
    name: OsString,
    // Taken here, so that no error repeats it.
    #[arg(hide = true, allow_negative_numbers = true)]
    value: Vec<OsString>,
}

impl Env {
    pub fn run(self) -> Result {
        match self {
            Self::Run(command) => command.run(),
            Self::Get(command) => command.run(),
            Self::Set(command) => command.run(),
            Self::Unset(command) => command.run(),
        }
    }
}

impl Run {
    fn run(self) -> Result {
        input::collect_in_use(&self.files, &self.open.keys.secret_paths())?;
        let mut command = Command::new(&self.command[0]);
        command.args(&self.command[1..]);
        let mut keys = self.open.load()?;
        for path in &self.files {
            for (name, value) in
                read(&mut keys.open_unlocked(path)?, &mut Reporter::new(&keys))?.variables()
            {
                command.env(name, &*value);
            }
        }
        drop(keys);

        let cause = sys::become_command(command);
        let (exit, hint) = match cause.kind() {
            io::ErrorKind::NotFound => (
                Exit::NoSuchCommand,
                "check its name and PATH. For a shell's syntax, use sh -c '...'",
            ),
            io::ErrorKind::ArgumentListTooLong => {
                (Exit::CannotRun, "the variables are more than the system can pass on")
            }
            _ => (Exit::CannotRun, "check that it is a program, and that you may run it"),
        };
        let message = format!("cannot run: {}", without_errno(&cause));
        Err(Failure::about(&self.command[0], exit, message).hint(hint))
    }
}

impl Get {
    fn run(self) -> Result {
        let variable = self.variable.name()?;
        let secrets = self.open.keys.secret_paths();
        output::check_stdout(&input::collect_in_use(
            std::slice::from_ref(&self.variable.file),
            &secrets,
        )?)?;
        let (name, mut keys) = (input::name(&self.variable.file), self.open.load()?);
        let Some(value) =
            read(&mut keys.open_unlocked(&self.variable.file)?, &mut Reporter::new(&keys))?
                .get(variable)
        else {
            return Err(Failure::about(&name, Exit::Io, format!("it has no variable {variable}"))
                .hint("check the name, in which case matters"));
        };
        log::result(Zeroizing::new([&value, "\n"].concat()))
    }
}

impl Set {
    fn run(self) -> Result {
        let variable = self.variable.name()?;
        input::collect_in_use(&["-".into()], &self.change.secret_paths())?;
        // A slow writer is waited for first, so that the file is not read long before it is replaced.
        let piped = if io::stdin().is_terminal() { None } else { Some(self.piped_value()?) };
        // Others must not wait while someone types.
        let _lock = piped.as_ref().and_then(|_| DirectoryLock::acquire(&self.variable.file));
        let (change, dotenv) = begin(&self.change, &self.variable.file)?;
        let ask = || self.unless_empty(prompt::one_hidden_line(&format!("Value of {variable}: "))?);
        let value = piped.map_or_else(ask, Ok)?;
        let new = dotenv.set(variable, &value).map_err(failure(&change.name))?;
        finish(change, dotenv.as_bytes(), &new)
    }

    fn piped_value(&self) -> Result<Plaintext> {
        let value =
            read_plaintext(input::open("-".as_ref())?, MAX_DOTENV_LEN).about(format::STDIN)?;
        let mut value = value.ok_or(DotenvError::TooLarge).map_err(failure(format::STDIN))?;
        if value.pop_if(|byte| *byte == b'\n').is_some() {
            value.pop_if(|byte| *byte == b'\r');
        }
        self.unless_empty(value)
    }

    fn unless_empty(&self, value: Plaintext) -> Result<Plaintext> {
        if value.is_empty() && !self.force {
            let message = "the value is empty, as it would be if the program that writes it failed";
            return Err(Failure::new(Exit::Io, message).hint("to set an empty value, pass --force"));
        }
        Ok(value)
    }
}

impl Unset {
    fn run(self) -> Result {
        let (variable, path) = (self.variable.name()?, &self.variable.file);
        input::collect_in_use(&[], &self.change.secret_paths())?;
        // Unlike `set`, this creates no file.
        path.metadata().about(path)?;
        let _lock = DirectoryLock::acquire(path);
        let (change, dotenv) = begin(&self.change, path)?;
        if dotenv.get(variable).is_none() {
            warn!("{} has no variable {variable}", change.name);
        }
        finish(change, dotenv.as_bytes(), &dotenv.unset(variable))
    }
}

impl Variable {
    fn name(&self) -> Result<&str> {
        if Format::from_path(self.name.as_ref()).is_some() && !self.file.exists() {
            return Err(Failure::new(
                Exit::Usage,
                "the file comes first, and then the variable's name",
            )
            .hint("for example: mpkc env set .env.mpkc TOKEN"));
        }
        if !self.value.is_empty() || self.name.as_encoded_bytes().contains(&b'=') {
            let message = "a value on the command line shows in `ps` and in your shell's history";
            return Err(Failure::new(Exit::Usage, message).hint(
                "give only the name. `mpkc env set` then asks for the value, or reads it from a pipe",
            ));
        }
        self.name.to_str().filter(|name| is_variable_name(name)).ok_or_else(|| {
            Failure::new(Exit::Usage, "that is not the name of a variable")
                .hint("a name has only ASCII letters, digits, and the signs _ . -")
        })
    }
}

fn read(file: &mut UnlockedFile, reporter: &mut Reporter) -> Result<Dotenv> {
    let content = file.read_to_memory(MAX_DOTENV_LEN, reporter)?.ok_or(DotenvError::TooLarge);
    content.and_then(|content| Dotenv::parse(&content)).map_err(failure(&format::path(file.name())))
}

/// Also gives the variables, of which a new file has none.
fn begin(args: &ChangeArgs, path: &std::path::Path) -> Result<(Change, Dotenv)> {
    let mut change = args.plan(path, false)?;
    let dotenv = change.plan.file().map(|file| read(file, &mut change.reporter)).transpose()?;
    Ok((change, dotenv.unwrap_or_default()))
}

fn finish(mut change: Change, old: &[u8], new: &[u8]) -> Result {
    if new != old || change.plan.changes_file() {
        return change.save(Cursor::new(new));
    }
    change.report_unchanged(None);
    Ok(())
}

fn failure(name: &str) -> impl Fn(DotenvError) -> Failure {
    move |error| {
        Failure::about(name, Exit::Format, error).hint(match error {
            DotenvError::Conflict(_) => "resolve the conflict with `mpkc edit`",
            DotenvError::TooLarge | DotenvError::TooManyLines => {
                "keep large content in a file of its own, with `mpkc encrypt`"
            }
            DotenvError::BadVariable => "encode a binary value as text, such as with base64",
            _ => "correct that line with `mpkc edit`",
        })
    }
}
