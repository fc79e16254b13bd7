//! The public keys that options such as `--to` name: by file, by directory, by contact, or as the key
//! itself.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};

use clap::Args;
use mpkc::files::RecipientList;
use mpkc::{Fingerprint, Format, PublicKey, PublicKeyFile};

use super::contacts::{self, Contact, YOU};
use super::{Identities, key_file, names};
use crate::diagnostics::{Exit, Failure, Result, format};
use crate::files::input;
use crate::terminal::warn;

#[derive(Args)]
#[group(id = "keys")]
pub struct ToArgs {
    /// Encrypt to a public key file, a directory of them, a contact, or an age or SSH key. Can be repeated
    #[arg(short, long, visible_short_aliases = ['r', 'R'], aliases = ["recipient", "recipients-file"], value_name = "WHOM")]
    to: Vec<PathBuf>,

    /// Encrypt to your own key too
    #[arg(long)]
    pub me: bool,
}

/// Public keys, each with the name of its source.
#[derive(Clone, Default)]
pub struct PublicKeys {
    sources: Vec<(String, Vec<PublicKey>)>,
    /// Whether some came from a `.mpkc-recipients`.
    pub has_list: bool,
    /// Whether some came from a directory.
    pub has_directory: bool,
}

impl ToArgs {
    pub fn is_empty(&self) -> bool {
        self.to.is_empty() && !self.me
    }

    pub fn paths(&self) -> Vec<PathBuf> {
        PublicKeys::list_paths(&self.to)
    }

    /// The keys, which one file can be encrypted to.
    pub fn load(&self, identities: &mut Identities) -> Result<PublicKeys> {
        let mut keys = PublicKeys::load(&self.to, "--to", identities)?;
        if self.me {
            keys.sources.push((YOU.to_owned(), vec![identities.get_own_key()?]));
        }
        keys.check_one_format().map(|()| keys)
    }
}

impl PublicKeys {
    /// Reads the `values` of `option`. `identities` unlocks an age identity file that stands for its keys.
    pub fn load(values: &[PathBuf], option: &str, identities: &mut Identities) -> Result<Self> {
        let mut keys =
            Self { has_list: values.iter().any(|value| is_list(value)), ..Self::default() };
        let (mut files, mut are_members) = (Vec::new(), Vec::new());
        for value in values {
            let (found, is_directory) = read_value(value, option, identities)?;
            are_members.extend(found.iter().map(|_| is_directory));
            files.extend(found);
            keys.has_directory |= is_directory;
        }
        PublicKeyFile::apply_revocations(&mut files);
        for ((path, file), is_member) in files.iter().zip(are_members) {
            file.notices().iter().for_each(|notice| warn!("{}: {notice}", format::path(path)));
            file.keys().iter().for_each(|key| names::add_key(key, is_member.then_some(path)));
            let name =
                if is_member { path.file_stem().unwrap_or_default() } else { path.as_os_str() };
            keys.sources.extend(
                (!file.keys().is_empty()).then(|| (format::path(name), file.keys().to_vec())),
            );
        }
        if keys.sources.is_empty() && !files.is_empty() {
            return Err(Failure::new(Exit::Io, "every key that was given is revoked")
                .hint("ask the recipients for their current keys"));
        }
        Ok(keys)
    }

    /// The files that these values stand for.
    pub fn list_paths(values: &[PathBuf]) -> Vec<PathBuf> {
        let list = |value: &PathBuf| match Contact::for_value(value) {
            Ok(Some(contact)) => vec![contact.path],
            _ => RecipientList::list_members(value).unwrap_or_else(|_| vec![value.clone()]),
        };
        values.iter().flat_map(list).collect()
    }

    pub fn iter(&self) -> impl Iterator<Item = &PublicKey> {
        self.sources.iter().flat_map(|(_, keys)| keys)
    }

    /// The keys in their order, each only once.
    pub fn distinct(&self) -> Vec<PublicKey> {
        let mut seen = HashSet::new();
        self.iter().filter(|key| seen.insert(*key)).cloned().collect()
    }

    pub fn fingerprints(&self) -> BTreeSet<Fingerprint> {
        self.iter().map(PublicKey::fingerprint).collect()
    }

    /// The format of the files for these keys, if there are any.
    pub fn format(&self) -> Option<Format> {
        self.iter().next().map(PublicKey::format)
    }

    /// Refuses keys that no one file can be encrypted to.
    pub fn check_one_format(&self) -> Result {
        let (Some(mpkc), Some(age)) =
            (self.find_source(Format::Mpkc), self.find_source(Format::Age))
        else {
            return Ok(());
        };
        let message = format!(
            "{mpkc} has an mpkc key and {age} has an age or SSH key, and the two kinds cannot be mixed in one file"
        );
        Err(Failure::new(Exit::Usage, message)
            .hint("encrypt once for each kind; to read an age file yourself, add your own age or SSH key with --to"))
    }

    /// What to call the keys of this format, if there are any.
    pub fn find_source(&self, format: Format) -> Option<&str> {
        let (name, _) = self.sources.iter().find(|(_, keys)| keys[0].format() == format)?;
        Some(if name == YOU { "your own identity" } else { name })
    }

    /// A key's label, and whose it is or else where it came from.
    pub fn describe(&self, key: &PublicKey) -> String {
        let source = self.sources.iter().find(|(_, keys)| keys.contains(key));
        names::describe_key(key, source.map(|(name, _)| &**name))
    }

    /// All of the keys, in a few words.
    pub fn summarize(&self) -> String {
        match &self.distinct()[..] {
            [key] => self.describe(key),
            keys => format!("{} keys ({})", keys.len(), self.list_sources()),
        }
    }

    /// The names of the first few sources.
    pub fn list_sources(&self) -> String {
        let names = self.sources.iter().map(|(name, _)| &**name).take(3);
        names.chain((self.sources.len() > 3).then_some("...")).collect::<Vec<_>>().join(", ")
    }
}

fn is_list(value: &Path) -> bool {
    let has_name = |path: &Path| path.ends_with(RecipientList::FILE_NAME);
    has_name(value) || (value.is_dir() && value.canonicalize().is_ok_and(|path| has_name(&path)))
}

/// The key files that one value stands for, each with its name, and whether they are a directory's.
fn read_value(
    value: &Path,
    option: &str,
    identities: &mut Identities,
) -> Result<(Vec<(PathBuf, PublicKeyFile)>, bool)> {
    let one = |name: &str, file| Ok((vec![(name.into(), file)], false));
    let text = value.to_str().unwrap_or_default();
    let is_age =
        text.trim_start_matches(['"', '\'']).trim_start_matches("Public key: ").starts_with("age1");
    if (is_age && !text.contains(['.', '/'])) || text.contains(" AAAA") {
        // A valid key is never taken for a file's name, so no file can pose as that key.
        match PublicKeyFile::read(text.as_bytes()) {
            Ok(file) => return one("the command line", file),
            Err(error) if !value.exists() && Contact::for_value(value)?.is_none() => {
                return Err(Failure::of("an age key or SSH key given as an argument", error));
            }
            Err(_) => {}
        }
    }
    if let Some(contact) = Contact::for_value(value)? {
        return one(&contact.name, contact.read()?);
    } else if input::is_directory(value) {
        return Ok((RecipientList::read_files(value)?, true));
    }
    let file =
        key_file::load_public(value, option, |identity| identities.reveal_public_keys(identity));
    let name = input::name(value);
    // The name of a file must not pass for a person's.
    let is_path =
        input::is_stdio(value) || name.ends_with(".pub") || name.contains(std::path::is_separator);
    one(
        &if is_path { name } else { format!("./{name}") },
        file.map_err(|failure| add_suggestion(failure, value))?,
    )
}

fn add_suggestion(failure: Failure, value: &Path) -> Failure {
    let text = value.to_string_lossy();
    if !input::is_missing(value) || value.with_added_extension("pub").is_file() {
        failure
    } else if text.starts_with("ssh-") {
        failure.hint("put quotes around an SSH key, or name its .pub file")
    } else if let Some(hint) = contacts::suggest(&text) {
        failure.hint(hint)
    } else {
        failure
    }
}
