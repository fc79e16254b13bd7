//! The top of the command line.

use clap::{CommandFactory, Parser, Subcommand};

use super::{
    completions, contact, decrypt, edit, encrypt, env, git, inspect, key, keygen, list, man, paper,
    readers, rekey, repair, salvage, usage, verify,
};
use crate::diagnostics::Result;
use crate::options::General;

/// Encrypt files and directories, to public keys or with a passphrase.
///
/// All secrecy rests on post-quantum HPKE (X-Wing). The matrix exchange inside it adds no
/// security, and mpkc has not been audited.
#[derive(Parser)]
#[command(
    name = "mpkc",
    bin_name = "mpkc",
    version,
    max_term_width = 100,
    after_help = "\
Example:
  mpkc keygen                             # your own key
  mpkc encrypt --me notes.txt             # for yourself
  mpkc decrypt notes.txt.mpkc
  mpkc encrypt --to bob.pub report.pdf    # for someone else

Exit status:
  0    The job is done
  1    Reading or writing failed, or a key file is unusable
  2    The command line is wrong
  3    No key fits, or the passphrase is wrong
  4    The input is not an encrypted file, is damaged, or exceeds a limit
  5    The signature is bad, or is not the one that --from demands
  6    The output was written, but something is missing from it
  7    The file is damaged, and `mpkc repair` can repair it
  8    A check by `readers` or `verify --against` found a difference, or unknown readers
  141  The output pipe was closed"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    general: General,
}

// Only the selected command's options are built, which shortens every start.
#[derive(Subcommand)]
#[command(defer = true)]
enum Command {
    /// Make a key pair: NAME.key to keep, and NAME.pub to share
    Keygen(keygen::Keygen),
    /// Encrypt files or directories: FILE gives FILE.mpkc
    Encrypt(encrypt::Encrypt),
    /// Decrypt files or directories: FILE.mpkc or FILE.age gives FILE
    Decrypt(decrypt::Decrypt),
    /// Change an encrypted file in your editor, or create one
    ///
    /// The editor is $VISUAL, or else $EDITOR. A file with a passphrase keeps it. Any other file is
    /// encrypted to the keys in the nearest .mpkc-recipients. If there is no such list, it keeps its
    /// readers. No key gains access unless you name it, and none loses it without --force.
    Edit(edit::Edit),
    #[command(subcommand)]
    Env(env::Env),
    #[command(subcommand)]
    Git(git::Git),
    /// Check that files can be decrypted, and show who signed them
    Verify(verify::Verify),
    /// List the files in an encrypted directory or tar file
    List(list::List),
    /// Repair damaged files that were encrypted with --parity
    ///
    /// This needs no key. Each file is restored byte for byte, and replaced only once that has
    /// succeeded. A file with no damage is left as it is. This command can also add parity to a file.
    Repair(repair::Repair),
    /// Save the intact parts of a file that is damaged or truncated
    ///
    /// Lost bytes become zeros. Every other byte is checked to be what was encrypted. This cannot help
    /// if the start of the file is lost, or if bytes were inserted or removed.
    Salvage(salvage::Salvage),
    /// Change who can open encrypted files
    ///
    /// Each file is encrypted again and replaced, and no plaintext touches the disk. Copies of the old
    /// file still open with the old keys. If you name no recipient and no passphrase, mpkc uses the keys
    /// in the nearest .mpkc-recipients, or else the file's own readers. No key gains access unless you
    /// name it with --to, --me or --add.
    Rekey(rekey::Rekey),
    /// Show who can open encrypted files, and how that differs from their lists
    ///
    /// It exits with 8 if a file differs from its nearest .mpkc-recipients, or has no record of its
    /// readers to check. With -q, it shows only those files.
    Readers(readers::Readers),
    /// Describe encrypted files or key files, without decrypting them
    Inspect(inspect::Inspect),
    #[command(subcommand)]
    Contact(contact::Contacts),
    #[command(subcommand)]
    Key(key::Key),
    #[command(subcommand)]
    Paper(paper::Paper),
    /// Print a completion script for a shell
    Completions(completions::Completions),
    /// Print a manual page, or write all of them
    Man(man::Man),
}

/// Parses the arguments, and runs the command that they name.
pub fn run() -> Result {
    usage::refuse_key_text()?;
    let Cli { command, general } = match Cli::try_parse() {
        Ok(cli) => cli,
        Err(error) => return usage::answer(error),
    };
    general.set();
    match command {
        Command::Keygen(command) => command.run(),
        Command::Encrypt(command) => command.run(),
        Command::Decrypt(command) => command.run(),
        Command::Edit(command) => command.run(),
        Command::Env(command) => command.run(),
        Command::Git(command) => command.run(),
        Command::Verify(command) => command.run(),
        Command::List(command) => command.run(),
        Command::Repair(command) => command.run(),
        Command::Salvage(command) => command.run(),
        Command::Rekey(command) => command.run(),
        Command::Readers(command) => command.run(),
        Command::Inspect(command) => command.run(),
        Command::Contact(command) => command.run(),
        Command::Key(command) => command.run(),
        Command::Paper(command) => command.run(),
        Command::Completions(command) => command.run(Cli::command()),
        Command::Man(command) => command.run(Cli::command()),
    }
}
