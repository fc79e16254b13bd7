//! `mpkc keygen`

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use clap::Args;
use mpkc::{Error, Identity, KeyFile, RecoveryPhrase};
use zeroize::Zeroizing;

use crate::config::home;
use crate::config::passphrase::PassphraseSource;
use crate::diagnostics::{About, Exit, Failure, Result, for_shell};
use crate::files::{input, output};
use crate::options::general;
use crate::sys::{self};
use crate::terminal::{format, log, prompt};

#[derive(Args)]
#[command(after_help = "\
Examples:
  mpkc keygen              # your own key, which commands find by themselves
  mpkc keygen bob          # bob.key and bob.pub
  mpkc keygen --restore bob")]
pub struct Keygen {
    /// The name of both files, without an ending. With no NAME, mpkc makes your own key in
    /// $MPKC_HOME
    name: Option<PathBuf>,
    /// Make a key again from its recovery phrase, which you type or give on standard input
    #[arg(long)]
    restore: bool,
    /// Protect the key with the passphrase in FILE, which must have one line
    #[arg(long, value_name = "FILE")]
    key_passphrase_file: Option<PathBuf>,
    /// Do not offer a passphrase
    #[arg(long, conflicts_with = "key_passphrase_file")]
    no_passphrase: bool,
}

impl Keygen {
    pub fn run(self) -> Result {
        let private = self.private_path()?;
        let public = public_path(&private);
        let name = format::path(&private);
        check_free(&private)?;
        let identity =
            if self.restore { self.restored()? } else { Identity::generate().about(&name)? };
        // Whoever restores a lost key often still has its public half.
        let has_public = holds_public_key(&public, &identity);
        if !has_public {
            check_free(&public)?;
        }
        if self.name.is_none() {
            home::create_above(&private).map_err(Failure::writing(&name))?;
        }

        let mut private_output = output::get_options().private(true).create(&private)?;
        self.key_file(&identity, &name)?.write(&mut private_output).about(&name)?;
        let prepare_public = || {
            let mut output = output::get_options().create(&public)?;
            KeyFile::public([identity.public_key()]).write(&mut output).about(&public)?;
            Result::<_>::Ok(output)
        };
        let public_output = if has_public { None } else { Some(prepare_public()?) };
        // The private key goes first: nobody must encrypt to a key that does not exist.
        output::commit(private_output)?;
        public_output.map_or(Ok(()), output::commit)?;
        self.report(&identity, &name, &format::path(&public))
    }

    fn report(&self, identity: &Identity, private: &str, public: &str) -> Result {
        let note = |line: String| log::note(&line);
        note(format!("Private key, to keep secret: {private}"));
        note(format!("Public key, to share:        {public}"));
        let label = if io::stdout().is_terminal() { "Fingerprint:                 " } else { "" };
        log::report(format!("{label}{}\n", identity.public_key().fingerprint()))?;
        let (private, public) = (for_shell(private), for_shell(public));
        let flag = if self.name.is_some() { format!(" -i {private}") } else { String::new() };
        note(String::new());
        note(format!("Write down the recovery phrase:  mpkc key backup{flag}"));
        note(format!("Encrypt a file to this key:      mpkc encrypt --to {public} FILE"));
        note(format!("Or, for short:                   mpkc encrypt --me{flag} FILE"));
        Ok(())
    }

    fn private_path(&self) -> Result<PathBuf> {
        let Some(name) = &self.name else { return home::default_identity() };
        let message = "this is not a valid name for a key";
        if RecoveryPhrase::read(name.as_os_str().as_encoded_bytes()).is_ok() {
            return Err(Failure::new(Exit::Usage, "NAME is a recovery phrase")
                .hint("type it, or give it on standard input, to `mpkc keygen --restore`"));
        }
        if name.file_name().is_none() || input::ends_in_slash(name) || input::is_stdio(name) {
            return Err(Failure::about(name, Exit::Usage, message)
                .hint("give one such as bob, or keys/bob"));
        }
        Ok(name.with_added_extension("key"))
    }

    fn restored(&self) -> Result<Identity> {
        input::collect_in_use(&["-".into()], self.key_passphrase_file.as_slice())?;
        let phrase = match sys::open_terminal() {
            Some(terminal) if io::stdin().is_terminal() => ask_phrase(&terminal)?,
            _ => RecoveryPhrase::read(input::open(Path::new("-"))?).about(format::STDIN)?,
        };
        Identity::restore(&phrase).about("the recovery phrase")
    }

    fn key_file(&self, identity: &Identity, name: &str) -> Result<KeyFile> {
        let file = KeyFile::private(identity)?.threads(general().threads());
        if self.key_passphrase_file.is_none() && !self.offers_passphrase() {
            return Ok(file);
        }
        let mut source = PassphraseSource::new("--key-passphrase-file", &self.key_passphrase_file);
        match source.read_optional(name, &format!("Passphrase for {name} (empty for none): "))? {
            Some(passphrase) => file.protect(&passphrase).about(name),
            None => Ok(file),
        }
    }

    fn offers_passphrase(&self) -> bool {
        let watched = io::stderr().is_terminal() && (self.restore || io::stdin().is_terminal());
        watched && !self.no_passphrase && sys::open_terminal().is_some()
    }
}

fn public_path(private: &Path) -> PathBuf {
    match private.extension() {
        Some(extension) if extension == "key" => private.with_extension("pub"),
        _ => private.with_added_extension("pub"),
    }
}

fn holds_public_key(path: &Path, identity: &Identity) -> bool {
    let only_this = [identity.public_key().clone()];
    path.is_file() && KeyFile::load(path).is_ok_and(|file| file.public_keys() == only_this)
}

/// Takes lines until they hold 24 words, a word is wrong, or a line is empty.
fn ask_phrase(terminal: &sys::Terminal) -> Result<RecoveryPhrase> {
    let mut typed = Zeroizing::new(String::new());
    let mut question = "Recovery phrase (24 words, not shown): ".to_owned();
    // An empty line may follow a title.
    let mut in_title = false;
    loop {
        let line = prompt::hidden(terminal, &question)?;
        let may_be_title = typed.is_empty() && count_phrase_words(&line) < 4;
        if line.is_empty() && std::mem::take(&mut in_title) {
            continue;
        }
        let so_far = Zeroizing::new([&**typed, "\n", &line].concat());
        in_title = false;
        match RecoveryPhrase::read(so_far.as_bytes()) {
            Err(Error::PhraseLength(count @ ..24)) if !line.is_empty() => {
                typed = so_far;
                question = format!("{count} of 24; go on: ")
            }
            Err(Error::PhraseWord(_)) if may_be_title && !line.is_empty() => {
                in_title = true;
                question = "That has other words, so it counts as a title. The phrase: ".to_owned();
            }
            phrase => return phrase.about("the terminal"),
        }
    }
}

fn check_free(path: &Path) -> Result {
    if path.symlink_metadata().is_ok() {
        return Err(Failure::about(
            path,
            Exit::Io,
            "it already exists, and a key is never replaced",
        )
        .hint("choose another name: mpkc keygen NAME"));
    }
    Ok(())
}

/// How many of the words could be in a recovery phrase.
fn count_phrase_words(line: &str) -> usize {
    let is_listed =
        |word: &&str| matches!(RecoveryPhrase::read(word.as_bytes()), Err(Error::PhraseLength(1)));
    line.split(|c: char| !c.is_alphabetic()).filter(is_listed).count()
}
