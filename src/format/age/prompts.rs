//! What a plugin may show or ask.

use std::sync::Arc;

use zeroize::Zeroizing;

/// How a plugin reaches the user. Its words are passed on as they are, control characters too.
///
/// `None` tells the plugin that the user could not be asked.
pub trait Prompts: Send + Sync {
    /// Shows a message, such as a request to touch a token. Another thread may call this.
    fn show(&self, message: &str);
    /// Asks for a choice between `yes` and, if there is one, `no`.
    fn confirm(&self, question: &str, yes: &str, no: Option<&str>) -> Option<bool>;
    /// Asks for text that may be shown as it is typed.
    fn ask(&self, question: &str) -> Option<String>;
    /// Asks for a PIN or another secret.
    fn ask_secret(&self, question: &str) -> Option<Zeroizing<String>>;
}

/// The caller's prompts, if there are any, in the form that the crate takes.
#[derive(Clone, Default)]
pub(crate) struct Prompter(pub(crate) Option<Arc<dyn Prompts>>);

debug_label!(Prompter);
