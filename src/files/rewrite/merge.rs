//! Merges three versions of an encrypted file in memory.

use std::fs::File;
use std::io::Cursor;
use std::path::Path;

use zeroize::Zeroizing;

use super::edit::{hash_file, write_content};
use super::{Protection, Rekey, get_options, resolve_keys};
use crate::dotenv::{self, MAX_MERGED_LEN, MergeError, three_way};
use crate::encrypt::Options;
use crate::error::{Context, Error, Result};
use crate::files::encrypted_file::{EncryptedFile, UnlockedFile};
use crate::files::input::Input;
use crate::files::observer::Observer;
use crate::files::output::OutputOptions;
use crate::files::recipient_list::RecipientList;
use crate::files::transaction::Transaction;
use crate::keys::KeyProvider;
use crate::notice::Notice;
use crate::policy::{self, PolicyError};

/// Merges the changes from `base` to `theirs` into `ours`, for those who can open both sides. `base`
/// is empty if both sides added the file, and `path` is the file's own path, which chooses its syntax
/// and its list.
///
/// Each conflict is marked inside the result, and [`Notice::Conflicts`] counts them.
pub fn merge(
    path: &Path,
    [base, ours, theirs]: [&Path; 3],
    output: OutputOptions,
    keys: &mut dyn KeyProvider,
    observer: &mut dyn Observer,
) -> Result<Transaction> {
    let (our_path, hash) = (ours, hash_file(ours).at(ours)?);
    let has_base = base.metadata().at(base)?.len() > 0;
    let mut read = |side: &str, file: &Path| {
        read_version(format!("{side} of {}", path.display()), file, keys, observer)
    };
    let (base, base_content) = has_base.then(|| read("the ancestor", base)).transpose()?.unzip();
    let (ours, our_content) = read("our version", ours)?;
    let (theirs, their_content) = read("their version", theirs)?;
    let merged =
        dotenv::merge(path, &base_content.unwrap_or_default(), &our_content, &their_content);
    let merged = merged.map_err(Error::Merge).at(path)?;

    let refuse = |reason| Error::Policy { path: path.into(), list: None, reason };
    let mut notices = Vec::new();
    let audience =
        match policy::decide_merge(&ours.reader.recipients(), &theirs.reader.recipients())
            .map_err(refuse)?
        {
            None if ours.passphrase != theirs.passphrase => {
                return Err(refuse(PolicyError::NoCommonRecipient));
            }
            None => Protection::Passphrase(None, ours.passphrase.clone()),
            Some(diff) => {
                // The list only supplies public keys, since git has yet to update it.
                let list = RecipientList::find(path)?
                    .and_then(|list| RecipientList::read(&list, &mut ()).ok());
                let listed = list.map(|list| list.keys()).unwrap_or_default();
                let recipients = resolve_keys(
                    &diff.recipients,
                    listed.iter().chain(&ours.reader.recipient),
                    keys,
                )
                .map_err(refuse)?;
                notices
                    .extend((!diff.lose.is_empty()).then_some(Notice::DroppedByMerge(diff.lose)));
                Protection::Keys(recipients)
            }
        };
    notices.extend((merged.conflicts > 0).then_some(Notice::Conflicts(merged.conflicts)));

    let (rekey, format) = (Rekey::default().output_options(output), ours.reader.info().format);
    // Our options, unless only their side changed them. A record of recipients is never lost.
    let get_unrecorded = |file| Options { record_readers: false, ..get_options(file, format) };
    let options = base.as_ref().and_then(|base| {
        three_way(get_unrecorded(base), get_unrecorded(&ours), get_unrecorded(&theirs))
    });
    let record_readers = ours.reader.record.is_some() || theirs.reader.record.is_some();
    let options = Options { record_readers, ..options.unwrap_or(get_unrecorded(&ours)) };
    let encryptor = rekey.build_encryptor(path, &audience, format, options, keys)?;
    let output = rekey.create_replacement(our_path, our_path, hash)?;
    let mut transaction =
        write_content(&encryptor, Cursor::new(&merged.content[..]), output, observer)?;
    transaction.summary.report(observer, path, notices);
    Ok(transaction)
}

/// `name` stands for git's temporary name in messages.
fn read_version(
    name: String,
    path: &Path,
    keys: &mut dyn KeyProvider,
    observer: &mut dyn Observer,
) -> Result<(UnlockedFile, Zeroizing<Vec<u8>>)> {
    let refuse = |reason| Error::Merge(reason).with_path(name.as_ref());
    let file = EncryptedFile::open(Input::from_file(&name, File::open(path).at(path)?)?, keys)?;
    if file.info().signed {
        return Err(refuse(MergeError::Signed));
    } else if file.info().directory {
        return Err(refuse(MergeError::Archive));
    }
    let mut file = file.require_bare_armor()?.unlock(keys)?;
    let content = file
        .read_to_memory(MAX_MERGED_LEN, observer)?
        .ok_or_else(|| refuse(MergeError::TooLarge))?;
    Ok((file, content))
}
