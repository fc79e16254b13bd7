//! Writes a message under a passphrase, as text, through `Write`, and reads it through `Read`.

use std::error::Error;
use std::io::{self, Write};

use mpkc::{Decryptor, Encryptor, Passphrase};

fn main() -> Result<(), Box<dyn Error>> {
    let passphrase = Passphrase::new("an example, and so no secret")?;

    let mut writer = Encryptor::with_passphrase(&passphrase).armor(true).writer(Vec::new())?;
    writeln!(writer, "Meet at noon.")?;
    let armor = String::from_utf8(writer.finish()?)?;
    print!("{armor}");

    let file = Decryptor::new(armor.as_bytes())?;
    let key = file.key_from_passphrase(&passphrase)?;
    print!("{}", io::read_to_string(file.open(&key)?)?);
    Ok(())
}
