//! Command lines that name nothing to run.

use clap::error::{ContextKind, ContextValue, ErrorKind};

use super::flag_hints;
use crate::diagnostics::{Exit, Failure, Result};
use crate::terminal::{format, log};

/// Prints what `--help` or `--version` asks for. Anything else is a failure.
pub fn answer(error: clap::Error) -> Result {
    match error.kind() {
        ErrorKind::DisplayHelp | ErrorKind::DisplayVersion => log::styled_result(&error.render()),
        ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand => error.exit(),
        _ => Err(failure(error)),
    }
}

/// A key pasted where its file's name belongs is refused here, before any message can repeat it.
pub fn refuse_key_text() -> Result {
    let variables = ["MPKC_IDENTITY", "MPKC_HOME"].into_iter().filter_map(std::env::var_os);
    let mut arguments: Vec<_> = std::env::args_os().collect();
    // The command of `env run` is not mpkc's to judge.
    if arguments.windows(2).any(|pair| pair == ["env", "run"]) {
        arguments.truncate(arguments.iter().take_while(|argument| *argument != "--").count());
    }
    for value in arguments.into_iter().chain(variables) {
        let text = value.to_string_lossy();
        if mpkc::text::contains_key(&text) {
            let message = "the text of a key or message stands where a file's name belongs";
            return Err(Failure::new(Exit::Usage, message)
                .hint("name a file that holds it, which only you should be able to read, or hand it over as <(printenv VARIABLE)"));
        }
    }
    Ok(())
}

/// Puts clap's error in the form of all others: one line, and a hint.
fn failure(mut error: clap::Error) -> Failure {
    for kind in [ContextKind::InvalidArg, ContextKind::InvalidValue, ContextKind::InvalidSubcommand]
    {
        if let Some(ContextValue::String(typed)) = error.get(kind) {
            let typed = format::argument(format::text(typed));
            error.insert(kind, ContextValue::String(typed));
        }
    }
    if error.kind() == ErrorKind::TooManyValues {
        // As in `--passphrase=secret`.
        error.insert(ContextKind::InvalidValue, ContextValue::String("...".into()));
    }
    let text = error.to_string();
    let lines = text.lines().map(str::trim);
    let message = lines.clone().take_while(|line| !line.is_empty()).collect::<Vec<_>>().join(" ");
    // Clap's advice to put `--` first would turn a mistaken flag into a file's name.
    let tip =
        lines.filter_map(|line| line.strip_prefix("tip: ")).find(|tip| !tip.contains("as a value"));
    let flag_hint = match error.get(ContextKind::InvalidArg) {
        Some(ContextValue::String(flag)) if error.kind() == ErrorKind::UnknownArgument => {
            flag_hints::hint(&command_before(flag), flag)
        }
        _ => None,
    };
    let hint = flag_hint.or(tip).unwrap_or("add --help to see the options and an example");
    Failure::new(Exit::Usage, message.trim_start_matches("error: ")).hint(hint)
}

/// The command that `flag` was given to, or `mpkc` where the flag came first.
fn command_before(flag: &str) -> String {
    let arguments =
        std::env::args_os().skip(1).map(|argument| argument.to_string_lossy().into_owned());
    let mut before = arguments.take_while(|argument| !argument.starts_with(flag));
    before
        .find(|argument| argument.starts_with(char::is_alphabetic))
        .unwrap_or_else(|| "mpkc".to_owned())
}
