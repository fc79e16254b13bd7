//! All that is printed, apart from file content, prompts and the progress bar.

use std::io::{self, IsTerminal, Write};
use std::path::Path;

use clap::builder::StyledStr;
use clap::builder::styling::{AnsiColor, Style};
use mpkc::Notice;
use mpkc::files::Observer;

use super::format;
use super::stream::Stream;
use crate::diagnostics::{Exit, Failure, Result};
use crate::options::general;
use crate::sys;

/// Prints a failure, and gives it back with nothing left to print. A closed pipe prints nothing.
pub fn failure(mut failure: Failure) -> Failure {
    match (failure.message.take(), failure.exit) {
        (None, _) | (_, Exit::ClosedPipe) => {}
        (Some(message), Exit::Incomplete) => warning(&message),
        (Some(message), _) => {
            labelled("error:", AnsiColor::Red, &message);
            if let Some(hint) = &failure.hint {
                labelled("hint:", AnsiColor::Cyan, hint);
            }
        }
    }
    failure
}

/// Formats a warning, and prints it.
macro_rules! warn_of {
    ($($format:tt)*) => { $crate::terminal::log::warning(&format!($($format)*)) };
}
pub(crate) use warn_of as warn;

/// Shown in scripts too, and with `-q`.
pub fn warning(message: &str) {
    labelled("warning:", AnsiColor::Yellow, message);
}

/// Warns of each notice, with its path.
pub struct NoticePrinter;

impl Observer for NoticePrinter {
    fn notice(&mut self, base: &Path, notice: &Notice) {
        let path = if notice.path().as_os_str().is_empty() {
            base.to_owned()
        } else {
            base.join(notice.path())
        };
        let name =
            if path.as_os_str().is_empty() { "the input".into() } else { format::path(&path) };
        warning(&format!("{name}: {notice}"));
    }
}

/// Shown only to someone who watches.
pub fn note(message: &str) {
    if is_terminal() {
        summary(message);
    }
}

/// Sums up a list that went to standard output. It is shown in scripts too, but not with `-q`.
pub fn summary(message: &str) {
    if !general().quiet {
        sys::write_stderr(&(format::text(message) + "\n"));
    }
}

pub fn is_terminal() -> bool {
    !general().quiet && io::stderr().is_terminal()
}

/// Writes a command's result to standard output.
pub fn result(text: impl AsRef<[u8]>) -> Result {
    // Not through `io::stdout`, whose buffer would keep a copy of a recovery phrase.
    let write = || {
        let mut stdout = Stream(sys::stdout()?);
        stdout.write_all(text.as_ref())?;
        sys::close(stdout.0)
    };
    write().map_err(Failure::writing(format::STDOUT))
}

/// Tells on standard output what a command has done, but not with `-q`.
pub fn report(text: impl AsRef<[u8]>) -> Result {
    if general().quiet { Ok(()) } else { result(text) }
}

/// Writes lines to standard output, many at a time.
#[derive(Default)]
pub struct Lines(pub String);

impl Lines {
    /// Call it after adding a line.
    pub fn flush_if_full(&mut self) -> Result {
        if self.0.len() >= 16 << 10 { self.flush() } else { Ok(()) }
    }

    pub fn flush(&mut self) -> Result {
        result(std::mem::take(&mut self.0))
    }
}

/// Writes a result with colours, which are dropped off a terminal or under `NO_COLOR`.
pub fn styled_result(text: &StyledStr) -> Result {
    result(if has_color(io::stdout()) { text.ansi().to_string() } else { text.to_string() })
}

fn labelled(label: &str, colour: AnsiColor, message: &str) {
    let mut style = Style::new();
    if has_color(io::stderr()) {
        style = style.bold().fg_color(Some(colour.into()));
    }
    sys::write_stderr(&format!("{style}{label}{style:#} {}\n", format::text(message)));
}

fn has_color(stream: impl anstream::stream::RawStream) -> bool {
    anstream::AutoStream::choice(&stream) != anstream::ColorChoice::Never
}
