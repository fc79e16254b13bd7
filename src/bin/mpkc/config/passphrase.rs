//! Passphrases, from a file, a command or the terminal device, in that order.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use mpkc::{Error, Passphrase};
use zeroize::Zeroizing;

use super::command::Variable;
use crate::diagnostics::{About, Exit, Failure, Result};
use crate::files::input;
use crate::sys::{self, Terminal};
use crate::terminal::prompt;

/// How often the user may type a passphrase, or a new one and its confirmation.
const TRIES: usize = 3;

/// How long a pipe may stay silent after a new passphrase's line, before that line counts as all of it.
const PIPE_TIMEOUT: Duration = Duration::from_secs(1);

/// One of the passphrase-file flags, and the terminal where it was not given.
#[derive(Clone)]
pub struct PassphraseSource {
    flag: &'static str,
    path: Option<PathBuf>,
    command: Option<Variable>,
    /// A pipe can be read only once, and a command is run only once.
    given: Option<Result<Passphrase>>,
    /// Whether to wait once a generated passphrase is shown, since an editor will cover it.
    pub waits_for_reader: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Purpose {
    OnConflict,
    New,
}

impl PassphraseSource {
    pub fn new(flag: &'static str, path: &Option<PathBuf>) -> Self {
        Self { flag, path: path.clone(), command: None, given: None, waits_for_reader: false }
    }

    /// If this variable holds a command, runs that instead of asking at the terminal.
    pub fn or_command(self, variable: Variable) -> Self {
        Self { command: Some(variable).filter(|variable| variable.is_set()), ..self }
    }

    pub fn is_typed(&self) -> bool {
        self.path.is_none() && self.command.is_none()
    }

    /// Calls `attempt` with the passphrase of the file or key called `name`. At the terminal, it
    /// asks again after a wrong one.
    pub fn try_on<T>(
        &mut self,
        name: &str,
        mut attempt: impl FnMut(&Passphrase) -> mpkc::Result<T>,
    ) -> Result<T> {
        if let Some(given) = self.given(Purpose::OnConflict)? {
            return attempt(&given).map_err(|error| failure(name, &given, error));
        }
        let terminal = self.terminal(name)?;
        let mut remark = "";
        let mut tries = 1;
        loop {
            let question = format!("{remark}Passphrase for {name}: ");
            let outcome = prompt::hidden_then(&terminal, &question, |typed| {
                let typed = Passphrase::new(&typed)
                    .map_err(|_| Failure::of(name, Error::WrongPassphrase))?;
                attempt(&typed).map_err(|error| failure(name, &typed, error))
            })?;
            match outcome {
                Err(failure) if failure.exit == Exit::NoMatch && tries < TRIES => tries += 1,
                outcome => return outcome,
            }
            remark = "That is wrong; try again.\n";
        }
    }

    /// Asks twice for a new passphrase, once for all files. An empty answer generates one.
    pub fn get_new(&mut self, name: &str) -> Result<Passphrase> {
        let result =
            self.read_optional(name, "Press Enter alone to have one generated.\nNew passphrase: ");
        let result = result.and_then(|typed| {
            typed.map_or_else(|| generate(&self.terminal(name)?, self.waits_for_reader), Ok)
        });
        self.given.insert(result).clone()
    }

    /// Like `get_new`, but an empty answer at the terminal declines.
    pub fn read_optional(&mut self, name: &str, question: &str) -> Result<Option<Passphrase>> {
        if let Some(passphrase) = self.given(Purpose::New)? {
            return Ok(Some(passphrase));
        }
        let terminal = self.terminal(name)?;
        let mut remark = "";
        for _ in 0..TRIES {
            let typed = prompt::hidden(&terminal, &format!("{remark}{question}"))?;
            let Ok(first) = Passphrase::new(&typed) else { return Ok(None) };
            let again = prompt::hidden(&terminal, "Same passphrase again: ")?;
            if Passphrase::new(&again).is_ok_and(|second| second == first) {
                return Ok(Some(first));
            }
            remark = "Those do not match; try again.\n";
        }
        Err(Failure::new(Exit::Usage, "the passphrases do not match")
            .hint("nothing was written: run the command again"))
    }

    /// Gives `None` where the user must be asked.
    fn given(&mut self, purpose: Purpose) -> Result<Option<Passphrase>> {
        let given = match (&self.path, self.command) {
            (Some(path), _) => self.given.get_or_insert_with(|| read(path, self.flag, purpose)),
            (None, Some(variable)) => self.given.get_or_insert_with(|| run(variable, purpose)),
            (None, None) => return self.given.clone().transpose(),
        };
        given.clone().map(Some)
    }

    fn terminal(&self, name: &str) -> Result<Terminal> {
        sys::open_terminal().ok_or_else(|| {
            let flag = self.flag;
            let message = format!("a passphrase is needed, and there is no terminal or {flag}");
            let hint = "give it as the only line of a file that only you can read";
            Failure::about(name, Exit::Usage, message).hint(format!("{hint}: {flag} FILE"))
        })
    }
}

/// Shows the new passphrase on the terminal device alone, so that no log or pipe gets it.
fn generate(terminal: &Terminal, waits_for_reader: bool) -> Result<Passphrase> {
    let text = Passphrase::generate_text()?;
    let intro = "Write down this passphrase, with its dashes. It is shown only once:\n\n    ";
    let shown = Zeroizing::new([intro, &text, "\n\n"].concat());
    terminal.show(&shown).map_err(Failure::writing("the terminal"))?;
    if waits_for_reader {
        prompt::hidden_then(terminal, "Press Enter when you have written it down.", drop)?;
    }
    Passphrase::new(&text).about("the new passphrase")
}

fn run(variable: Variable, purpose: Purpose) -> Result<Passphrase> {
    let parse = |output: &[u8]| match purpose {
        Purpose::OnConflict => Passphrase::read(output),
        Purpose::New => Passphrase::from_password_entry(output),
    };
    variable.run(|output| match parse(output) {
        Err(Error::EmptyPassphrase) => Err(variable.failure("printed nothing on its first line")),
        result => result.about(variable.0),
    })
}

fn read(path: &Path, flag: &str, purpose: Purpose) -> Result<Passphrase> {
    let (name, file) = (input::name(path), input::open_secret_file(path, flag)?);
    let input = TimeoutReader { file, has_timeout: purpose == Purpose::New, deadline: None };
    match purpose {
        Purpose::OnConflict => Passphrase::read(input),
        Purpose::New => Passphrase::read_new(input),
    }
    .about(name)
}

/// Ends a stream whose writer sends one line and keeps it open.
struct TimeoutReader {
    file: File,
    has_timeout: bool,
    /// Set once a line has arrived. The wait for that line has no limit.
    deadline: Option<Instant>,
}

impl Read for TimeoutReader {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        while let Some(deadline) = self.deadline
            && !sys::wait_readable(&self.file)?
        {
            if Instant::now() >= deadline {
                return Ok(0);
            }
        }
        let count = sys::read(&self.file, bytes)?;
        if self.has_timeout && bytes[..count].iter().any(|byte| b"\r\n".contains(byte)) {
            self.deadline = Some(Instant::now() + PIPE_TIMEOUT);
        }
        Ok(count)
    }
}

/// The failure for a passphrase that was tried on the file or key called `name`.
fn failure(name: &str, tried: &Passphrase, error: Error) -> Failure {
    let is_wrong = matches!(error, Error::WrongPassphrase);
    let failure = Failure::of(name, error);
    if is_wrong && tried.has_outer_space() {
        return failure.hint("the line starts or ends with a space, which counts: was that meant?");
    }
    failure
}
