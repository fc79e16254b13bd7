//! Backs up a directory to a demo key, and prints the notices.

use std::error::Error;
use std::fs::File;
use std::path::Path;

use mpkc::files::{self, Output, Source};
use mpkc::{Encryptor, PublicKeyFile};

fn main() -> Result<(), Box<dyn Error>> {
    let (project, output_directory) = (Path::new(env!("CARGO_MANIFEST_DIR")), tempfile::tempdir()?);
    let recipients = PublicKeyFile::read(File::open(project.join("keys/demo-bob.pub"))?)?;
    let encryptor = Encryptor::new(recipients.keys())?;

    let source = Source::new(project.join("docs")).exclude("*.png");
    // An earlier backup stays until the new one is complete and on the disk.
    let output =
        Output::options().replace(true).create(output_directory.path().join("docs.mpkc"))?;
    let backup = files::encrypt(&encryptor, &source, output)?;

    println!("Stored {} files, and excluded {}", backup.files, backup.excluded);
    for notice in &backup.notices {
        println!("{}: {notice}", notice.path().display());
    }
    if !backup.is_complete() {
        return Err("the backup is incomplete".into());
    }
    Ok(())
}
