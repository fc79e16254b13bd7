//! Decrypts whatever it is given to standard output: an mpkc or age file, binary or armored.
//!
//!     cargo run --example decrypt_any -- FILE [KEYFILE]
//!
//! The key may be an mpkc, age or SSH key. A passphrase, whether the file's or the key's, is read
//! from standard input. With no arguments, it decrypts a message to one of the demo keys.

use std::error::Error;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use mpkc::{
    Decryptor, Encryptor, Identity, IdentityFile, KeyProvider, Passphrase, PublicKeyFile,
    StoredIdentity,
};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn main() -> Result<()> {
    let mut paths = std::env::args_os().skip(1).map(PathBuf::from);
    if let Some(file) = paths.next() {
        return decrypt(File::open(file)?, paths.next().as_deref());
    }
    let keys = Path::new(env!("CARGO_MANIFEST_DIR")).join("keys");
    let bob = PublicKeyFile::read(File::open(keys.join("demo-bob.pub"))?)?;
    let message = Encryptor::new(bob.keys())?.encrypt(&b"Meet at noon.\n"[..], Vec::new())?;
    decrypt(&message[..], Some(&keys.join("demo-bob.key")))
}

fn decrypt(input: impl Read + Send, key_path: Option<&Path>) -> Result<()> {
    let mut content = Decryptor::new(input)?.unlock(&mut Keys { key_path })?;
    let result = content.copy_to(io::stdout());
    for notice in content.notices() {
        eprintln!("{notice}");
    }
    result?;
    Ok(())
}

/// The library calls each method only if the file needs it.
struct Keys<'a> {
    key_path: Option<&'a Path>,
}

impl KeyProvider for Keys<'_> {
    fn identities(&mut self) -> mpkc::Result<Vec<StoredIdentity>> {
        let path = self
            .key_path
            .ok_or(mpkc::Error::BadArgument(mpkc::Reason::Other("this file needs a KEYFILE")))?;
        Ok(IdentityFile::read(File::open(path)?)?.identities().to_vec())
    }

    fn unlock(&mut self, _index: usize, identity: &StoredIdentity) -> mpkc::Result<Identity> {
        let passphrase = identity.is_protected().then(|| Passphrase::read(io::stdin()));
        identity.unlock(passphrase.transpose()?.as_ref())
    }

    fn find_passphrase(
        &mut self,
        _name: &str,
        check: &mut dyn FnMut(&Passphrase) -> mpkc::Result<()>,
    ) -> mpkc::Result<Passphrase> {
        let passphrase = Passphrase::read(io::stdin())?;
        check(&passphrase)?;
        Ok(passphrase)
    }
}
