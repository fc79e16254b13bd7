//! Replaces a file's content, while its recipients and options stay.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use super::rekey::find_lost_features;
use super::{Decision, Protection, Rekey, changes_options, get_fingerprints};
use crate::atomic::follow_links;
use crate::encrypt::{Encryptor, Options};
use crate::error::{Context, Error, Result};
use crate::files::encrypt::write_ciphertext;
use crate::files::encrypted_file::{EncryptedFile, UnlockedFile};
use crate::files::input::Input;
use crate::files::observer::Observer;
use crate::files::output::Output;
use crate::files::recipient_list::RecipientList;
use crate::files::restore::copy;
use crate::files::transaction::{Summary, Transaction};
use crate::keys::{Format, KeyProvider};
use crate::notice::Notice;
use crate::policy::{AccessDiff, Recipients};
use crate::refusal::Refusal;
use crate::sys::{self, FileKind};

/// So much of a file's name is kept in that of a rescued edit, which leaves room for the rest.
const MAX_STEM_CHARS: usize = 50;

/// A change of one file's content that nothing is left to refuse of, and that asks the user nothing more.
#[derive(Debug)]
#[must_use]
pub struct EditPlan {
    rekey: Rekey,
    name: PathBuf,
    /// Where its links lead.
    path: PathBuf,
    /// `None` for a new file.
    file: Option<UnlockedFile>,
    /// BLAKE3 hash of the file before the edit. Its size and time can miss a change.
    hash: Option<blake3::Hash>,
    decision: Decision,
    encryptor: Encryptor,
    /// For the user alone, if they have a key or a passphrase.
    private_encryptor: Option<Encryptor>,
    changes_file: bool,
    /// Whether the recipients were not named, or are those of the list that applies.
    follows_list: bool,
}

impl Rekey {
    /// Opens the file at `path`, or prepares to create it, and decides its recipients.
    ///
    /// Unless they are named, a file with a passphrase keeps it. A new file with no list is for the
    /// user's own key.
    pub fn plan_edit(
        &self,
        name: &Path,
        keys: &mut dyn KeyProvider,
        observer: &mut dyn Observer,
    ) -> Result<EditPlan> {
        if sys::status_at(name).is_ok_and(|status| status.kind != FileKind::File) {
            return Err(Error::refused(name, Refusal::NotRegular));
        }
        let path = follow_links(name).at(name)?;
        let hash = hash_file(&path).at(name)?;
        let mut file = hash.map(|_| self.open_for_edit(name, keys)).transpose()?;
        let changes_signer = file.as_mut().map(|file| self.check_signer(file, keys)).transpose()?;

        let old_format = file.as_ref().map(|file| file.reader.info().format);
        let decision = self.decide_edit(name, file.as_ref(), keys, observer)?;
        let format = decision
            .audience
            .get_format(old_format.or(Format::from_path(name)).unwrap_or(Format::Mpkc));
        match old_format {
            Some(old) if old != format => return Err(Error::refused(name, Refusal::OtherFormat)),
            None if Format::from_path(name).is_some_and(|named| named != format) => {
                return Err(Error::refused(name, Refusal::WrongExtension(format.extension())));
            }
            _ => {}
        }
        let options = self.merge_options(name, file.as_ref(), &decision, format)?;
        self.create_replacement(name, &path, hash)?.check_permissions()?;

        let encryptor = self.build_encryptor(name, &decision.audience, format, options, keys)?;
        if format == Format::Age && matches!(decision.audience, Protection::Keys(_)) {
            // Only this shows that a plugin is there and takes its keys.
            encryptor.encrypt(io::empty(), io::sink()).at(name)?;
        }
        let mut changes_file = false;
        if let Some(file) = &file {
            find_lost_features(file.reader.info(), &encryptor)
                .into_iter()
                .for_each(|notice| observer.notice(name, &notice));
            changes_file = !decision.diff.is_empty()
                || changes_options(file, options)
                || changes_signer == Some(true);
        }
        let private_encryptor = match (&decision.audience, &file) {
            (Protection::Passphrase(..), _) => Some(encryptor.clone()),
            (_, Some(UnlockedFile { passphrase: Some(passphrase), .. })) => {
                Some(Encryptor::with_passphrase_in(format, passphrase))
            }
            (_, Some(file)) => {
                file.reader.recipient.as_ref().and_then(|key| Encryptor::new([key]).ok())
            }
            (_, None) => keys
                .own_keys()
                .unwrap_or_default()
                .first()
                .and_then(|key| Encryptor::new([key]).ok()),
        };
        let private_encryptor =
            private_encryptor.map(|private| private.armor(options.armor).pad(options.pad));
        let follows_list = match (&self.named, &decision.audience) {
            (None, _) => true,
            (_, Protection::Keys(recipients)) => {
                matches_list(&path, recipients).is_ok_and(|matches| matches == Some(true))
            }
            _ => false,
        };
        let (rekey, name) = (self.clone(), name.to_owned());
        Ok(EditPlan {
            rekey,
            name,
            path,
            file,
            hash,
            decision,
            encryptor,
            private_encryptor,
            changes_file,
            follows_list,
        })
    }

    fn open_for_edit(&self, name: &Path, keys: &mut dyn KeyProvider) -> Result<UnlockedFile> {
        let file = EncryptedFile::open(Input::open(name)?, keys)?.threads(self.options.threads);
        if file.is_archive() {
            return Err(Error::refused(name, Refusal::IsArchive));
        }
        self.check_header(name, file.info())?;
        file.require_bare_armor()?.unlock(keys)
    }

    fn decide_edit(
        &self,
        name: &Path,
        file: Option<&UnlockedFile>,
        keys: &mut dyn KeyProvider,
        observer: &mut dyn Observer,
    ) -> Result<Decision> {
        let unchanged = AccessDiff::new(&Recipients::Known([].into()), [].into());
        let decide_for = |audience, list| Decision {
            audience,
            diff: unchanged.clone(),
            list,
            is_skipped: false,
        };
        let Some(file) = file else {
            // There is no content yet that anyone could gain access to.
            if let Some(audience) = self.named.clone() {
                return Ok(decide_for(audience, None));
            }
            let own_keys = keys.own_keys()?;
            let (list, members) = self.find_list(name, keys)?.unzip();
            let members = members.or_else(|| Some(vec![own_keys.first()?.clone()]));
            let members = members.ok_or_else(|| Error::refused(name, Refusal::NoOwnKey))?;
            if !members.iter().any(|key| own_keys.contains(key)) {
                observer.notice(name, &Notice::NotOnList);
            }
            return Ok(decide_for(Protection::Keys(members), list));
        };
        if self.named.is_none() && file.passphrase.is_some() {
            return Ok(decide_for(Protection::Passphrase(None, file.passphrase.clone()), None));
        }
        let list = self.find_list(name, keys)?;
        let decision = self.decide(name, &file.reader.recipients(), list.as_ref(), keys)?;
        self.check_lock_out(file, &decision.audience, keys)?;
        Ok(decision)
    }

    /// Starts the file that replaces the one at `path`, unless that no longer has this `hash`.
    pub(super) fn create_replacement(
        &self,
        name: &Path,
        path: &Path,
        hash: Option<blake3::Hash>,
    ) -> Result<Output> {
        // Taken before the file is read, so that any later change is noticed.
        let status = sys::status_at(path).ok();
        if hash_file(path).at(name)? != hash {
            return Err(Error::refused(name, Refusal::Changed));
        }
        match status {
            Some(_) => Ok(Output::from_atomic(name, self.output.rewrite_file(path, status)?)),
            None => self.output.clone().replace(false).create(path),
        }
    }
}

impl EditPlan {
    /// The file as it is now, unless it is new.
    pub fn file(&mut self) -> Option<&mut UnlockedFile> {
        self.file.as_mut()
    }

    /// Whether the file exists already.
    pub fn exists(&self) -> bool {
        self.file.is_some()
    }

    /// The path of the file, once symbolic links are followed.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Who gains and loses access.
    pub fn access_diff(&self) -> &AccessDiff {
        &self.decision.diff
    }

    /// The options that the new file gets.
    pub fn options(&self) -> Options {
        self.encryptor.options
    }

    /// Whether the options or the recipients change the file, even if its content stays.
    pub fn changes_file(&self) -> bool {
        self.changes_file
    }

    /// Copies the present content to `output`. Compressed content that expands past `limit` is refused.
    pub fn copy_content(
        &mut self,
        output: impl Write + Send,
        limit: u64,
        observer: &mut dyn Observer,
    ) -> Result<()> {
        let Some(file) = &mut self.file else { return Ok(()) };
        file.read(observer, &mut Summary::default(), |file, _| {
            if !file.reader.info().compressed || limit == u64::MAX {
                return file.reader.copy_to(output).map(drop);
            }
            // A binary file states its length, which spares filling the output to find out.
            if !file.reader.content_len().is_ok_and(|len| len > limit) {
                let mut capped = (&mut file.reader).take(limit + 1);
                copy(&mut capped, output)?;
                if capped.limit() > 0 {
                    return Ok(());
                }
            }
            Err(Error::ExpandsPast(limit))
        })
    }

    /// Encrypts `content` from its start. It fails if the file, or the list that applies to it, has
    /// changed since the plan was made.
    pub fn execute(
        &self,
        content: impl Read + Seek + Send,
        observer: &mut dyn Observer,
    ) -> Result<Transaction> {
        let output = self.rekey.create_replacement(&self.name, &self.path, self.hash)?;
        let transaction = write_content(&self.encryptor, content, output, observer)?;
        if let (true, Protection::Keys(recipients)) = (self.follows_list, &self.decision.audience) {
            let had_list = self.decision.list.is_some() || self.rekey.named.is_some();
            let is_same = matches_list(&self.path, recipients)?.unwrap_or(!had_list);
            if !is_same {
                return Err(Error::refused(&self.name, Refusal::ListChanged));
            }
        }
        Ok(transaction)
    }

    /// Whether only the user can open a rescued edit. If not, it goes to the file's recipients.
    ///
    /// The user may have meant to abandon the edit, or the recipients may have changed.
    pub fn is_rescue_private(&self) -> bool {
        self.private_encryptor.is_some()
    }

    /// Saves an edit that did not reach its file under a new name in `directory`, such as
    /// `.env.edit-1.mpkc`, and returns that path.
    pub fn rescue(&self, content: impl Read + Seek + Send, directory: &Path) -> Result<PathBuf> {
        let encryptor = self.get_rescue_encryptor();
        let stem = if Format::from_path(&self.path).is_some() {
            self.path.file_stem()
        } else {
            self.path.file_name()
        };
        let stem: String =
            stem.unwrap_or_default().to_string_lossy().chars().take(MAX_STEM_CHARS).collect();
        let extension = encryptor.format().extension();
        let mut paths =
            (1..).map(|number| directory.join(format!("{stem}.edit-{number}.{extension}")));
        let path =
            paths.find(|path| path.symlink_metadata().is_err()).expect("the numbers do not end");
        let output = self.rekey.output.clone().replace(false).private(true).create(&path)?;
        write_content(&encryptor, content, output, &mut ())?.commit(&mut ()).map(|_| path)
    }

    /// The same as armor, for an edit that fits in no directory.
    pub fn rescue_as_text(&self, mut content: impl Read + Seek + Send) -> Result<String> {
        content.rewind()?;
        let armor =
            self.get_rescue_encryptor().parity(None).armor(true).encrypt(content, Vec::new())?;
        Ok(String::from_utf8_lossy(&armor).into_owned())
    }

    /// Whether `path` has the name of a rescued edit. Such a file is for its writer alone.
    pub fn is_rescued_edit(path: &Path) -> bool {
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        stem.rsplit_once(".edit-").is_some_and(|(_, number)| number.parse::<u32>().is_ok())
    }

    fn get_rescue_encryptor(&self) -> Encryptor {
        let mut encryptor =
            self.private_encryptor.clone().unwrap_or_else(|| self.encryptor.clone());
        encryptor.options.pad &= encryptor.format() == Format::Mpkc;
        encryptor
    }
}

/// Encrypts `content` from its start.
pub(super) fn write_content(
    encryptor: &Encryptor,
    mut content: impl Read + Seek + Send,
    mut output: Output,
    observer: &mut dyn Observer,
) -> Result<Transaction> {
    let name = output.name.clone();
    let total =
        content.seek(SeekFrom::End(0)).and_then(|len| content.rewind().map(|()| len)).at(&name)?;
    let content_len =
        write_ciphertext(encryptor, content, Some(total), &mut output, observer).at(&name)?;
    let summary = Summary { content_len, stored_len: output.len, ..Summary::default() };
    Ok(Transaction::new(output, summary))
}

/// Returns `None` if there is no such file.
pub(super) fn hash_file(path: &Path) -> io::Result<Option<blake3::Hash>> {
    match File::open(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        file => Ok(Some(blake3::Hasher::new().update_reader(file?)?.finalize())),
    }
}

/// Whether the list that applies to `path` has exactly these `recipients`, or `None` if no list applies.
fn matches_list(path: &Path, recipients: &[crate::keys::PublicKey]) -> Result<Option<bool>> {
    Ok(RecipientList::find(path)?.map(|list| {
        RecipientList::load(&list, &mut ())
            .is_ok_and(|list| get_fingerprints(&list.keys()) == get_fingerprints(recipients))
    }))
}
