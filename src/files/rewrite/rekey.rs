//! Encrypts a file's content again, for other recipients or with other options.

use std::path::Path;

use super::{Decision, Protection, Rekey, changes_options};
use crate::decrypt::{Info, Needs};
use crate::encrypt::{Encryptor, Options};
use crate::error::{Context, Error, Result};
use crate::files::encrypt::write_ciphertext;
use crate::files::encrypted_file::{EncryptedFile, UnlockedFile};
use crate::files::input::Input;
use crate::files::observer::Observer;
use crate::files::output::Output;
use crate::files::transaction::{Staged, Summary, Transaction};
use crate::keys::{Format, KeyProvider, Opener};
use crate::notice::Notice;
use crate::policy::{AccessDiff, Recipients};
use crate::refusal::Refusal;
use crate::sys::{self, FileKind};

/// A rewrite of one file that nothing is left to refuse of.
#[derive(Debug)]
#[must_use]
pub struct RekeyPlan {
    rekey: Rekey,
    file: UnlockedFile,
    /// `None` to replace the file.
    output: Option<Output>,
    decision: Decision,
    format: Format,
    options: Options,
    is_unchanged: bool,
}

impl Rekey {
    /// Replaces the file at `path`, or the one that a link there leads to, and returns the notices.
    ///
    /// One of the opener's identities must be among the new keys. So give it both the old and the
    /// new identity to replace a key.
    pub fn run(&self, opener: &Opener, path: impl AsRef<Path>) -> Result<Vec<Notice>> {
        let (mut keys, path) = (opener.clone(), path.as_ref());
        // Opening a FIFO would wait for a writer.
        if sys::status_at(path).at(path)?.kind != FileKind::File {
            return Err(Error::refused(path, Refusal::NotRegular));
        }
        let plan = self.plan(EncryptedFile::open(Input::open(path)?, &keys)?, None, &mut keys)?;
        Ok(plan.execute(&mut keys, &mut ())?.commit(&mut ())?.notices)
    }

    /// Opens `file`, and decides its new recipients. The result goes to `output`, or else replaces
    /// the file. What can be refused without a key is refused before `keys` may prompt.
    pub fn plan(
        &self,
        file: EncryptedFile,
        output: Option<Output>,
        keys: &mut dyn KeyProvider,
    ) -> Result<RekeyPlan> {
        let (name, info) = (file.name().to_owned(), file.info());
        let file = file.require_bare_armor()?;
        let list = if file.origin.has_path() { self.find_list(&name, keys)? } else { None };
        if let Some(current) = Recipients::from_header(info) {
            self.decide(&name, &current, list.as_ref(), keys)?;
        }
        // A replacement of keys leaves some files alone, whether or not they are signed.
        let may_stay = output.is_none() && !(self.added.is_empty() && self.removed.is_empty());
        if !may_stay {
            self.check_header(&name, info)?;
        }

        let mut file = file.unlock(keys)?;
        let decision = self.decide(&name, &file.reader.recipients(), list.as_ref(), keys)?;
        let format = decision.audience.get_format(info.format);
        let options = self.merge_options(&name, Some(&file), &decision, format)?;
        let changes_signature = if info.signed {
            self.adopt || matches!(self.signature, super::Signature::Drop)
        } else {
            self.signs()
        };
        let is_as_requested =
            decision.diff.is_empty() && !changes_options(&file, options) && !changes_signature;
        let is_unchanged = may_stay && (decision.is_skipped || is_as_requested);
        if !is_unchanged {
            self.check_header(&name, info)?;
            self.check_signer(&mut file, keys)?;
            match &output {
                Some(output) => output.check_extension(format)?,
                None if format != info.format => {
                    return Err(Error::refused(&name, Refusal::OtherFormat));
                }
                None => self.check_lock_out(&file, &decision.audience, keys)?,
            }
        }
        Ok(RekeyPlan { rekey: self.clone(), file, output, decision, format, options, is_unchanged })
    }
}

impl RekeyPlan {
    /// Who gains and loses access.
    pub fn access_diff(&self) -> &AccessDiff {
        &self.decision.diff
    }

    /// Whether the file is already as requested, and keeps its bytes.
    pub fn is_unchanged(&self) -> bool {
        self.is_unchanged
    }

    /// The options that the new file gets.
    pub fn options(&self) -> Options {
        self.options
    }

    /// Encrypts the content again. `keys` may prompt for a new passphrase, or for the signer's.
    pub fn execute(
        self,
        keys: &mut dyn KeyProvider,
        observer: &mut dyn Observer,
    ) -> Result<Transaction> {
        let Self { rekey, mut file, output, decision, format, options, is_unchanged } = self;
        let (name, info) = (file.name().to_owned(), file.reader.info());
        let mut summary = Summary::default();
        if is_unchanged {
            summary.report(observer, &name, file.reader.notices());
            return Ok(Transaction { staged: Staged::Nothing, summary });
        }
        if matches!(decision.audience, Protection::Passphrase(..))
            && info.needs == Needs::Key
            && keys.required_signers().is_none()
        {
            summary.report(observer, &name, [Notice::UnverifiedUnderPassphrase]);
        }
        let encryptor = rekey.build_encryptor(&name, &decision.audience, format, options, keys)?;
        summary.report(observer, &name, find_lost_features(info, &encryptor));
        let mut output = match output {
            Some(output) => output,
            None => {
                Output::from_atomic(&name, rekey.output.rewrite_file(&name, file.origin.status)?)
            }
        };
        let content_len = file.read(observer, &mut summary, |file, observer| {
            let total = file.origin.count.total.filter(|_| !info.compressed);
            write_ciphertext(&encryptor, &mut file.reader, total, &mut output, observer)
        })?;
        let summary = Summary { content_len, stored_len: output.len, ..summary };
        Ok(Transaction::new(output, summary))
    }
}

/// What a file with this header loses if `encryptor` writes it in age's format.
pub(super) fn find_lost_features(old: Info, encryptor: &Encryptor) -> Option<Notice> {
    let features = [
        (
            old.post_quantum == Some(true) && encryptor.is_post_quantum() != Some(true),
            "post-quantum protection",
        ),
        (old.signed, "its signature"),
        (old.compressed, "compression"),
        (old.padded, "padding"),
        (old.parity.is_some(), "parity"),
        (old.directory, "being a directory: it will decrypt to a tar file"),
        (old.format == Format::Mpkc, "salvage"),
    ];
    let lost: Vec<_> =
        features.into_iter().filter(|(is_lost, _)| *is_lost).map(|(_, feature)| feature).collect();
    (encryptor.format() == Format::Age && !lost.is_empty()).then_some(Notice::LostFeatures(lost))
}
