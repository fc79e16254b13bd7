//! Questions at the terminal device, which work while data flows through standard input.

use zeroize::Zeroizing;

use crate::diagnostics::{Exit, Failure, Result};
use crate::sys::{self, Terminal};

/// Asks for one line, with no echo. It refuses control characters other than a tab, since the user
/// cannot see that an arrow key has become part of the line.
pub fn hidden(terminal: &Terminal, prompt: &str) -> Result<Zeroizing<String>> {
    let line = hidden_then(terminal, prompt, |line| line)?;
    if line.contains(|c: char| c.is_control() && c != '\t') {
        let message = "the answer contains a control character, such as an arrow key sends";
        return Err(Failure::about("the terminal", Exit::Usage, message)
            .hint("run the command again, and correct a typo with Backspace or Ctrl-U only"));
    }
    Ok(line)
}

/// Takes any line, since an existing passphrase may contain control characters. Echo stays off while
/// `then` uses the line: someone who has noticed a typo may already be typing again.
pub fn hidden_then<T>(
    terminal: &Terminal,
    prompt: &str,
    then: impl FnOnce(Zeroizing<String>) -> T,
) -> Result<T> {
    terminal.read_hidden(prompt, then).map_err(|cause| {
        Failure::about("the terminal", Exit::Io, cause).hint("type the answer, then press Enter")
    })
}

/// Asks for a value, where standard input is a terminal. The rest of a longer paste is refused, and
/// kept from the shell.
pub fn one_hidden_line(prompt: &str) -> Result<Zeroizing<Vec<u8>>> {
    let refuse = |why| Failure::new(Exit::Usage, why).hint("give the value through a pipe");
    let terminal = sys::open_terminal().ok_or_else(|| refuse("the terminal cannot be opened"))?;
    let line = hidden(&terminal, prompt)?;
    let mut has_more = false;
    if cfg!(unix)
        && let Ok(input) = sys::stdin()
    {
        let mut rest = Zeroizing::new([0; 1024]);
        let _ = sys::without_line_editing(&input, || {
            while sys::read(&input, &mut *rest)? > 0 {
                has_more = true;
            }
            Ok(())
        });
    }
    if has_more {
        return Err(refuse("several lines arrived, and the prompt takes only one"));
    }
    Ok(Zeroizing::new(line.as_bytes().to_vec()))
}

/// Asks a question that Enter confirms. Without a terminal, the answer is no.
pub fn confirm(question: &str) -> bool {
    let terminal =
        sys::open_terminal().filter(|_| std::io::IsTerminal::is_terminal(&std::io::stdin()));
    let prompt = format!("{} [Y/n] ", super::format::text(question));
    let answer = terminal.and_then(|terminal| terminal.read_visible(&prompt).ok());
    answer.is_some_and(|answer| matches!(&*answer.trim().to_lowercase(), "" | "y" | "yes"))
}
