//! `mpkc paper attack`

use std::path::PathBuf;
use std::slice;

use clap::Args;
use mpkc::{Decryptor, Info, Needs, PublicKeyFile, paper};

use crate::diagnostics::{About, Exit, Failure, Result};
use crate::files::{Content, DefaultOutput, OutputArgs, input};
use crate::options::general;
use crate::terminal::log;

/// Open a matrix-only file from the public key alone, to standard output
#[derive(Args)]
#[command(after_help = "\
Example:
  mpkc encrypt --insecure-matrix-only --to bob.pub note.txt
  mpkc paper attack --public-key bob.pub note.txt.mpkc")]
pub struct Attack {
    /// The recipient's public key
    #[arg(long, value_name = "KEYFILE")]
    public_key: PathBuf,
    /// A file from `encrypt --insecure-matrix-only`
    file: PathBuf,
    #[command(flatten)]
    output: OutputArgs,
}

impl Attack {
    pub fn run(self) -> Result {
        let in_use =
            input::collect_in_use(slice::from_ref(&self.file), slice::from_ref(&self.public_key))?;
        let keys = PublicKeyFile::read(input::open_secret(&self.public_key, "--public-key")?)
            .about(input::name(&self.public_key))?;
        let name = input::name(&self.file);
        let file =
            Decryptor::new(input::open(&self.file)?).about(&name)?.threads(general().threads());
        let Some(key) = keys.keys().iter().find_map(|key| paper::attack(&file, key).ok()) else {
            return Err(explain(&name, file.info()));
        };
        let mut content = file.open(&key).about(&name)?;
        let mut output = self.output.open(DefaultOutput::Stdout, Content::Plaintext, &in_use)?;
        content.copy_to(&mut output).about(&name)?;
        output.commit()?;
        log::note(&format!("Opened {name} with no private key."));
        Ok(())
    }
}

fn explain(name: &str, info: Info) -> Failure {
    let (message, hint) = match info.needs {
        _ if info.insecure_matrix_only => (
            "this public key opens no stanza",
            "give the public key that the file was encrypted to",
        ),
        Needs::Key if info.format == mpkc::Format::Mpkc => (
            "the attack needs the matrix B, and in a hybrid file B is sealed inside HPKE with X-Wing",
            "only the private key opens that layer; try a file from `mpkc encrypt --insecure-matrix-only`",
        ),
        _ => (
            "it holds no matrix exchange to attack",
            "try a file from `mpkc encrypt --insecure-matrix-only`",
        ),
    };
    Failure::about(name, Exit::NoMatch, message).hint(hint)
}
