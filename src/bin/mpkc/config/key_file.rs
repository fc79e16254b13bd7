//! Opens the key files that options name.

use std::cell::OnceCell;
use std::io::Read;
use std::path::Path;
use std::rc::Rc;

use mpkc::{
    DetectedFormat, Error, Identity, IdentityFile, PublicKey, PublicKeyFile, StoredIdentity,
};

use super::names;
use crate::diagnostics::{About, Failure, Result, for_shell, format};
use crate::files::{Recorder, input};
use crate::options::general;

/// Room for an age identity file with over a hundred keys.
const MAX_LOCKED_LEN: usize = 256 << 10;

/// An identity, with the name of its file.
#[derive(Clone)]
pub struct NamedIdentity {
    pub name: String,
    pub stored: StoredIdentity,
    /// The result of the one attempt to unlock it, which clones share.
    pub(super) unlocked: Rc<OnceCell<Result<Identity>>>,
}

impl NamedIdentity {
    pub fn public_keys(&self) -> Vec<PublicKey> {
        self.get_current().public_keys().to_vec()
    }

    /// The unlocked identity if there is one, which needs no prompt.
    pub(super) fn get_current(&self) -> StoredIdentity {
        match self.unlocked.get() {
            Some(Ok(identity)) if self.stored.is_protected() => identity.clone().into(),
            _ => self.stored.clone(),
        }
    }
}

/// Also takes an age identity file under a passphrase, which `reveal` opens.
pub fn load_public(
    path: &Path,
    option: &str,
    reveal: impl FnOnce(&NamedIdentity) -> Result<Vec<PublicKey>>,
) -> Result<PublicKeyFile> {
    let name = input::name(path);
    let mut input = Recorder::new(open(path, option, "pub")?, MAX_LOCKED_LEN);
    let result = PublicKeyFile::read(&mut input);
    if let Err(Error::NotAKey(DetectedFormat::Age)) = result
        && let Ok(identities) = read_identities(&name, input.record())
    {
        let mut text = Vec::new();
        for key in reveal(&identities[0])? {
            key.write(&mut text).about(&name)?;
        }
        return PublicKeyFile::read(&text[..]).about(&name);
    }
    result.about(&name)
}

/// The inner failure is that of a valid key which mpkc cannot use.
pub fn load_identities(path: &Path, option: &str) -> Result<Result<Vec<NamedIdentity>>> {
    let name = input::name(path);
    // `bob.key` for `bob.pub`, or `id_ed25519` for `id_ed25519.pub`.
    let mut private_paths = [path.with_extension("key"), path.with_extension("")].into_iter();
    match read_identities(&name, open(path, option, "key")?) {
        Err(Error::NoPrivateKey)
            if let Some(private) =
                private_paths.find(|private| private != path && private.is_file()) =>
        {
            Err(Failure::of(&name, Error::NoPrivateKey)
                .hint(format!("give the private key: -i {}", for_shell(&private))))
        }
        Err(error @ Error::UnsupportedIdentity(_)) => Ok(Err(Failure::of(&name, error))),
        result => result.about(&name).map(Ok),
    }
}

pub fn read_identities(name: &str, input: impl Read) -> mpkc::Result<Vec<NamedIdentity>> {
    let file = IdentityFile::read(input)?.threads(general().threads());
    names::add_own_keys(file.public_keys());
    let name_identity = |stored: &StoredIdentity| NamedIdentity {
        name: name.to_owned(),
        stored: stored.clone(),
        unlocked: Rc::default(),
    };
    Ok(file.identities().iter().map(name_identity).collect())
}

/// Where there is no such file, suggests one with the default `extension`.
fn open(path: &Path, option: &str, extension: &str) -> Result<mpkc::files::Input> {
    let suggestion = path.with_added_extension(extension);
    match input::open_secret(path, option) {
        Err(failure) if suggestion.is_file() => {
            Err(failure.hint(format!("did you mean {}?", format::path(suggestion))))
        }
        result => result,
    }
}
