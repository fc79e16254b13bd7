//! `mpkc key`

use std::collections::HashSet;
use std::fmt::Write as _;
use std::io::{self, IsTerminal};
use std::path::PathBuf;

use clap::{Args, Subcommand};
use mpkc::{Error, KeyFile};
use zeroize::Zeroizing;

use crate::config::passphrase::PassphraseSource;
use crate::config::{Identities, IdentityArgs};
use crate::diagnostics::{About, Failure, Result};
use crate::files::{input, output};
use crate::options::general;
use crate::terminal::log;

/// Show your public key or recovery phrase, or change your key's passphrase
#[derive(Subcommand)]
#[command(defer = true, after_help = "Example:\n  mpkc key public > me.pub")]
pub enum Key {
    /// Print the public key that belongs to an mpkc, age or SSH private key
    #[command(after_help = "Example:\n  mpkc key public -i bob.key >> team.pub")]
    Public(IdentityArgs),
    /// Set, change or remove the passphrase of your private key
    #[command(
        after_help = "Examples:\n  mpkc key passphrase -i bob.key\n  mpkc key passphrase --remove"
    )]
    Passphrase(ChangePassphrase),
    /// Print your key's recovery phrase, which is as secret as the key
    #[command(after_help = "Example:\n  mpkc key backup -i bob.key")]
    Backup(IdentityArgs),
}

#[derive(Args)]
pub struct ChangePassphrase {
    #[command(flatten)]
    identity: IdentityArgs,
    /// Read the new passphrase from FILE, which must have one line
    #[arg(long, value_name = "FILE")]
    new_passphrase_file: Option<PathBuf>,
    /// Leave the key with no passphrase
    #[arg(long, conflicts_with = "new_passphrase_file")]
    remove: bool,
}

impl Key {
    pub fn run(self) -> Result {
        match self {
            Self::Public(identity) => print_public_keys(&identity),
            Self::Passphrase(command) => command.run(),
            Self::Backup(identity) => print_phrase(&identity),
        }
    }
}

impl ChangePassphrase {
    fn run(self) -> Result {
        let mut secrets = self.identity.secret_paths();
        secrets.extend(self.new_passphrase_file.clone());
        input::collect_in_use(&[], &secrets)?;

        let path = self.identity.get_first_path()?;
        let name = input::name(&path);
        // Opened before the key is read, so that any later change is noticed.
        let original = input::open_secret(&path, "--identity")?;
        let identity = Identities::new(&self.identity)?.unlock_only()?;
        let mut new = KeyFile::private(&identity)?.threads(general().threads());
        let mut output = output::get_options().private(true).rewrite(&original)?;
        if !self.remove {
            let mut source =
                PassphraseSource::new("--new-passphrase-file", &self.new_passphrase_file);
            let empty =
                Failure::of(&name, Error::EmptyPassphrase).hint("to have none, use --remove");
            let passphrase = source.read_optional(&name, "New passphrase: ")?.ok_or(empty)?;
            new = new.protect(&passphrase).about(&name)?;
        }
        new.rewrite(original, &mut output).about(&name)?;
        output::commit(output)?;
        let done = if self.remove { "has no passphrase now" } else { "has its new passphrase" };
        log::note(&format!("{name} {done}."));
        Ok(())
    }
}

/// Each identity's public key as a `.pub` file holds it, an SSH key with its comment.
fn print_public_keys(args: &IdentityArgs) -> Result {
    let mut identities = for_printing(args)?;
    let (mut text, mut seen) = (String::new(), HashSet::new());
    for identity in identities.get_selected()? {
        let comment = identity
            .stored
            .comment()
            .map(|comment| format!(" {}", crate::diagnostics::format::text(comment)))
            .unwrap_or_default();
        for key in identities
            .reveal_public_keys(&identity)?
            .into_iter()
            .filter(|key| seen.insert(key.clone()))
        {
            text += &format!("{key}{comment}\n");
        }
    }
    log::result(text)
}

fn print_phrase(args: &IdentityArgs) -> Result {
    let identity = for_printing(args)?.unlock_only()?;
    #[cfg(unix)]
    make_stdout_private()?;
    let for_paper = io::stdout().is_terminal();
    // With room for all of it, growing leaves no copy behind.
    let mut text = Zeroizing::new(String::with_capacity(1024));
    for (number, word) in (1..).zip(identity.recovery_phrase()?.reveal_words()) {
        let (per_line, width) = if for_paper { (6, 9) } else { (24, word.len() + 1) };
        if for_paper {
            text.push_str(&format!("{number:>2}. "));
        }
        let ends_line = number % per_line == 0;
        let _ = if ends_line { writeln!(text, "{word}") } else { write!(text, "{word:<width$}") };
    }
    log::result(&*text)?;
    log::note(
        "Whoever has these words has your key. Keep them offline; `mpkc keygen --restore` reads them.",
    );
    Ok(())
}

/// Sets the mode of a regular file on standard output to 0600. The shell created it with the umask.
#[cfg(unix)]
fn make_stdout_private() -> Result {
    use std::os::unix::fs::PermissionsExt;

    let set_mode = || {
        let stdout = crate::sys::stdout()?;
        if stdout.metadata()?.is_file() {
            stdout.set_permissions(PermissionsExt::from_mode(0o600))?;
        }
        io::Result::Ok(())
    };
    set_mode().map_err(|cause| {
        Failure::writing("standard output")(cause).hint(
            "its mode cannot be set to 0600: redirect to a new file of your own, or use a pipe",
        )
    })
}

/// The identities, once it is clear that standard output is none of their files.
fn for_printing(args: &IdentityArgs) -> Result<Identities> {
    output::check_stdout(&input::collect_in_use(&[], &args.secret_paths())?)?;
    Identities::new(args)
}
