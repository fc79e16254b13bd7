//! What an age plugin has to say to the user, and to ask. Its words are escaped like any others.

use mpkc::Prompts;
use zeroize::Zeroizing;

use super::format;
use crate::sys;

pub struct TerminalPrompts;

impl Prompts for TerminalPrompts {
    fn show(&self, message: &str) {
        let line = format::text(message) + "\n";
        if sys::open_terminal().is_none_or(|terminal| terminal.show(&line).is_err()) {
            sys::write_stderr(&line);
        }
    }

    fn confirm(&self, question: &str, yes: &str, no: Option<&str>) -> Option<bool> {
        let Some(no) = no else {
            self.ask(&format!("{question} [Enter for {yes}]"))?;
            return Some(true);
        };
        loop {
            match self.ask(&format!("{question} [1 for {yes}, 2 for {no}]"))?.trim() {
                "1" => return Some(true),
                "2" => return Some(false),
                _ => {}
            }
        }
    }

    fn ask(&self, question: &str) -> Option<String> {
        sys::open_terminal()?.read_visible(&(format::text(question) + " ")).ok()
    }

    fn ask_secret(&self, question: &str) -> Option<Zeroizing<String>> {
        sys::open_terminal()?.read_hidden(&(format::text(question) + " "), |line| line).ok()
    }
}
