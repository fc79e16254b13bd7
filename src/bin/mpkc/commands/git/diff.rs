//! `mpkc git diff`

use std::fs::File;
use std::path::PathBuf;

use clap::Args;
use mpkc::dotenv::{MAX_MERGED_LEN, MergeError, Plaintext, read_plaintext};
use mpkc::files::{EncryptedFile, Input, RecipientList, UnlockedFile};
use mpkc::policy::Recipients;

use crate::config::{OpenArgs, home, names};
use crate::diagnostics::{About, Exit, Failure, Result};
use crate::sys;
use crate::terminal::{format, log};

const NAME: &str = "this version";

#[derive(Args)]
#[command(after_help = "Example:\n  MPKC_GIT_DIFF=plaintext mpkc git diff .env.mpkc")]
pub struct Diff {
    /// One version of an encrypted file
    #[arg(value_name = "FILE")]
    file: PathBuf,

    #[command(flatten)]
    open: OpenArgs,
}

impl Diff {
    /// A version that cannot be shown is no failure, since that would stop `git log -p`.
    pub fn run(self) -> Result {
        // git's pager reads the same terminal, and would take a passphrase's keystrokes for commands.
        sys::disable_prompts();
        let mut header = Vec::new();
        let text = self.read(&mut header).unwrap_or_else(|failure| {
            let reason = failure.message.unwrap_or_default();
            header.push(format!(
                "cannot be shown: {}",
                reason.trim_start_matches(NAME).trim_start_matches(": ")
            ));
            None
        });
        if text.is_none() {
            // The hash tells two such versions apart, so that git shows that the file changed.
            let mut hasher = blake3::Hasher::new();
            let hashed = File::open(&self.file).and_then(|file| hasher.update_reader(file));
            header.push(format!(
                "encrypted version {:.12}",
                hashed.about(&self.file)?.finalize().to_hex()
            ));
        }
        log::result(
            header
                .iter()
                .map(|line| format!("# mpkc: {}\n", format::text(line)))
                .collect::<String>(),
        )?;
        text.map_or(Ok(()), log::result)
    }

    /// Adds what is known of the version to `header`, and returns its text if that may be shown.
    fn read(&self, header: &mut Vec<String>) -> Result<Option<Plaintext>> {
        // Anywhere else, git may put the output into a file or a mail.
        let is_paging = home::variable("GIT_PAGER_IN_USE")
            .is_some_and(|value| value != *"false" && value != *"0");
        let shows_text =
            is_paging || home::variable("MPKC_GIT_DIFF").is_some_and(|value| value == *"plaintext");
        if !shows_text {
            header.push("the content is hidden; MPKC_GIT_DIFF=plaintext shows it".into());
        }
        let mut keys = self.open.load()?;
        let input = Input::from_file(NAME, File::open(&self.file).about(&self.file)?)?;
        let mut file = EncryptedFile::open(input, &keys)?.unlock(&mut keys)?;
        let content = match (shows_text, file.reader().info().directory) {
            (false, _) => Ok(None),
            (true, true) => Err(MergeError::Archive),
            (true, false) => {
                file.read_to_memory(MAX_MERGED_LEN, &mut ())?.ok_or(MergeError::TooLarge).map(Some)
            }
        };
        header.extend(describe_keys(&file));
        content
            .map_err(|reason| Failure::new(Exit::Format, reason))?
            .map(|content| get_text(&content))
            .transpose()
    }
}

/// Who can open the file and who signed it, so that a change of either shows.
fn describe_keys(file: &UnlockedFile) -> Vec<String> {
    // git gives an old version no path, so every version takes its names from the topmost list.
    if let Ok(Some(path)) = RecipientList::find(NAME.as_ref())
        && let Ok(list) = RecipientList::read(&path, &mut ())
    {
        names::add_list(&list, &path);
    }
    let mut lines: Vec<_> = match file.reader().recipients() {
        Recipients::Passphrase => vec!["opens with a passphrase".into()],
        Recipients::Unknown(count) => vec![format::count(count, "recipient") + ", not recorded"],
        Recipients::Known(keys) => {
            keys.into_iter().map(|key| format!("reader {}", names::describe(key))).collect()
        }
    };
    match file.reader().signer() {
        Some(signer) => {
            lines.push(format!("signed by {}", names::describe_key(signer.public_key(), None)))
        }
        None if file.reader().info().signed => {}
        None => lines.push("not signed".into()),
    }
    lines
}

/// The content as UTF-8, in which no line can pass for one of the header's.
fn get_text(content: &[u8]) -> Result<Plaintext> {
    let has_utf16_mark = matches!(content, [0xff, 0xfe, ..] | [0xfe, 0xff, ..]);
    let text = match read_plaintext(mpkc::text::decoded(content), 2 * MAX_MERGED_LEN) {
        Ok(Some(text)) if !text.contains(&0) && (has_utf16_mark || !content.contains(&0)) => text,
        _ => return Err(Failure::new(Exit::Format, "its content is binary")),
    };
    // Two passes give the exact capacity, so growing leaves no copy behind.
    let mut len = 0;
    escape_text(&text, |part| len += part.len());
    let mut escaped = Plaintext::new(Vec::with_capacity(len));
    escape_text(&text, |part| escaped.extend_from_slice(part));
    Ok(escaped)
}

/// Labels each line that starts like the header's, and escapes the bytes that move a cursor.
fn escape_text(text: &[u8], mut emit: impl FnMut(&[u8])) {
    for line in text.split_inclusive(|&byte| byte == b'\n') {
        let visible = line.iter().filter(|byte| byte.is_ascii_graphic());
        if visible.take(6).map(u8::to_ascii_lowercase).eq(*b"#mpkc:") {
            emit(b"[content] ");
        }
        let body = line.strip_suffix(b"\r\n").or(line.strip_suffix(b"\n")).unwrap_or(line);
        for byte in body {
            if byte.is_ascii_control() && *byte != b'\t' {
                byte.escape_ascii().for_each(|escaped| emit(&[escaped]));
            } else {
                emit(&[*byte]);
            }
        }
        emit(&line[body.len()..]);
    }
}
