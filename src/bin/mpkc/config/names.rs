//! Every public key that this run has met, and the name that stands beside its fingerprint.

use std::collections::{BTreeSet, HashMap};
use std::fs::File;
use std::path::Path;
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

use mpkc::{Fingerprint, IdentityFile, PublicKey};
use serde_json::{Value, json};

use super::contacts::{self, YOU};
use super::{command, home};

#[derive(Default)]
struct Directory {
    keys: HashMap<Fingerprint, KnownKey>,
    has_contacts: bool,
}

#[derive(Clone)]
struct KnownKey {
    key: PublicKey,
    is_own: bool,
    /// The contacts that have just this key.
    contacts: Vec<String>,
    /// NAME, for `NAME.pub` in a directory of keys.
    member: Option<String>,
    /// Whether the user has put it among their contacts, or named it.
    is_trusted: bool,
}

static DIRECTORY: LazyLock<Mutex<Directory>> = LazyLock::new(Mutex::default);

pub fn add_own_keys(keys: Vec<PublicKey>) {
    let mut directory = lock();
    keys.iter().for_each(|key| directory.insert(key).is_own = true);
}

/// Adds a key that the command line or a list gives. `member_path` is its file in a directory of keys.
pub fn add_key(key: &PublicKey, member_path: Option<&Path>) {
    let member =
        member_path.map(|path| path.file_stem().unwrap_or_default().to_string_lossy().into_owned());
    // It must not pass for the user's own key.
    let member =
        member.map(|name| if name.trim().eq_ignore_ascii_case(YOU) { name + ".pub" } else { name });
    let mut directory = lock();
    let known = directory.insert(key);
    known.member = known.member.take().or(member);
}

pub fn find_key(fingerprint: Fingerprint) -> Option<PublicKey> {
    find(fingerprint).map(|known| known.key)
}

/// Whether this is the user's own key or a contact's.
pub fn is_trusted(key: &PublicKey) -> bool {
    find(key.fingerprint()).is_some_and(|known| known.is_own || known.is_trusted)
}

/// The user chose a contact's name, so that wins over a file's.
pub fn get_name(fingerprint: Fingerprint) -> Option<String> {
    match find(fingerprint)? {
        KnownKey { is_own: true, .. } => Some(YOU.to_owned()),
        KnownKey { contacts, member, .. } if contacts.is_empty() => member,
        KnownKey { contacts, .. } => Some(contacts.join(", ")),
    }
}

/// The key's label, and its name if it has one, or else `fallback`.
pub fn describe_key(key: &PublicKey, fallback: Option<&str>) -> String {
    match get_name(key.fingerprint()).as_deref().or(fallback) {
        Some(name) => format!("{} ({name})", key.label()),
        None => key.label(),
    }
}

pub fn describe(fingerprint: Fingerprint) -> String {
    find_key(fingerprint).map_or_else(|| fingerprint.to_string(), |key| describe_key(&key, None))
}

pub fn describe_all(fingerprints: &BTreeSet<Fingerprint>) -> String {
    fingerprints.iter().copied().map(describe).collect::<Vec<_>>().join(", ")
}

/// The fields `fingerprint` and, if there is one, `name`.
pub fn key_to_json(key: &PublicKey) -> Value {
    let mut json = json!({"fingerprint": key.label()});
    if let Some(name) = get_name(key.fingerprint()) {
        json["name"] = name.into();
    }
    json
}

/// A list of objects with `fingerprint` and `name`.
pub fn all_to_json(fingerprints: &BTreeSet<Fingerprint>) -> Value {
    let to_json = |&fingerprint: &Fingerprint| {
        let label =
            find_key(fingerprint).map_or_else(|| fingerprint.to_string(), |key| key.label());
        json!({"fingerprint": label, "name": get_name(fingerprint)})
    };
    fingerprints.iter().map(to_json).collect()
}

/// Reads the contacts at the first look-up, which a run that shows no key is spared.
fn find(fingerprint: Fingerprint) -> Option<KnownKey> {
    let mut directory = lock();
    if !std::mem::replace(&mut directory.has_contacts, true) {
        directory.load_home();
    }
    directory.keys.get(&fingerprint).cloned()
}

fn lock() -> MutexGuard<'static, Directory> {
    DIRECTORY.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Directory {
    fn insert(&mut self, key: &PublicKey) -> &mut KnownKey {
        let new = || KnownKey {
            key: key.clone(),
            is_own: false,
            contacts: Vec::new(),
            member: None,
            is_trusted: false,
        };
        self.keys.entry(key.fingerprint()).or_insert_with(new)
    }

    /// What cannot be read is ignored here. No command is run and no pipe is read just to name a key.
    fn load_home(&mut self) {
        let is_from_file = home::selected_identity().is_some() || !command::IDENTITY.is_set();
        let path = home::default_identity().ok().filter(|path| is_from_file && path.is_file());
        let default = path.and_then(|path| IdentityFile::read(File::open(path).ok()?).ok());
        default
            .iter()
            .flat_map(IdentityFile::public_keys)
            .for_each(|key| self.insert(&key).is_own = true);
        for contact in
            contacts::all().unwrap_or_default().into_iter().filter(|contact| contact.path.is_file())
        {
            let keys = contact.keys().unwrap_or_default();
            keys.iter().for_each(|key| self.insert(key).is_trusted = true);
            if let [key] = &keys[..] {
                self.insert(key).contacts.push(contact.name);
            }
        }
    }
}

/// Adds the keys of the list at `path`, and returns them.
pub fn add_list(list: &mpkc::files::RecipientList, path: &Path) -> Vec<PublicKey> {
    list.members().for_each(|(file, key)| add_key(key, (file != path).then_some(file)));
    list.keys()
}
