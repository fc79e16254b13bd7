//! Alice signs a message for Bob, who takes it from nobody else.

use std::error::Error;
use std::io::Read;

use mpkc::{Decryptor, Encryptor, KeyFile};

fn main() -> Result<(), Box<dyn Error>> {
    let alice = KeyFile::read(&include_bytes!("../keys/demo-alice.key")[..])?.identity(None)?;
    let bob = KeyFile::read(&include_bytes!("../keys/demo-bob.key")[..])?.identity(None)?;

    let encryptor = Encryptor::new([bob.public_key()])?.sign(&alice);
    let signed = encryptor.encrypt(&b"Meet at noon."[..], Vec::new())?;

    let file = Decryptor::new(&signed[..])?.require_signer([alice.public_key()])?;
    let key = file.key_from_identity(&bob)?;
    let (mut reader, mut text) = (file.open(&key)?, String::new());
    reader.read_to_string(&mut text)?;

    let signer = reader.signer().ok_or("the file was not signed")?;
    println!("{text:?}, signed by {}", signer.public_key().fingerprint());
    Ok(())
}
