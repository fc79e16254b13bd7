//! Encrypts a file to a demo key on all cores, and decrypts it again.

use std::error::Error;
use std::fs::{self, File};
use std::path::Path;

use mpkc::{Encryptor, KeyFile};

fn main() -> Result<(), Box<dyn Error>> {
    let (project, directory) = (Path::new(env!("CARGO_MANIFEST_DIR")), tempfile::tempdir()?);
    let (original, encrypted) =
        (project.join("README.md"), directory.path().join("README.md.mpkc"));

    let recipients = KeyFile::load(project.join("keys/demo-bob.pub"))?;
    let encryptor = Encryptor::new(recipients.public_keys())?;
    let len =
        encryptor.encrypt(File::open(&original)?, File::create_new(&encrypted)?)?.metadata()?.len();
    println!(
        "Encrypted README.md to {len} bytes for {}",
        recipients.public_keys()[0].fingerprint()
    );

    let bob = KeyFile::load(project.join("keys/demo-bob.key"))?.identity(None)?;
    let mut content = Vec::new();
    let len = mpkc::decrypt(File::open(&encrypted)?, &bob)?.copy_to(&mut content)?;
    assert_eq!(content, fs::read(&original)?);
    println!("Decrypted {len} bytes, the same as README.md");
    Ok(())
}
