//! Reads one record from the middle of an encrypted file, without decrypting the rest.

use std::error::Error;
use std::io::{Read, Seek, SeekFrom, Write};

use mpkc::{Encryptor, Identity};

const RECORD_LEN: usize = "record 000000\n".len();

fn main() -> Result<(), Box<dyn Error>> {
    let me = Identity::generate()?;
    let mut writer = Encryptor::new([me.public_key()])?.writer(tempfile::tempfile()?)?;
    for number in 0..1_000_000 {
        writeln!(writer, "record {number:06}")?;
    }
    let mut file = writer.finish()?;
    file.rewind()?;

    let (mut reader, mut record) = (mpkc::decrypt(file, &me)?, [0; RECORD_LEN]);
    reader.seek(SeekFrom::Start(654_321 * RECORD_LEN as u64))?;
    reader.read_exact(&mut record)?;
    assert_eq!(&record, b"record 654321\n");
    print!("Of {} bytes: {}", reader.content_len()?, str::from_utf8(&record)?);
    Ok(())
}
