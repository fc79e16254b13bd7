//! Replaces the key of a file, with the same refusals and notices as `mpkc rekey`.

use std::fs::{self, File};
use std::path::Path;

use mpkc::files::{EncryptedFile, Input, Observer, Rekey};
use mpkc::policy::PolicyError;
use mpkc::{Encryptor, Error, Identity, Notice, Opener, Parity, Refusal};

/// Collects what the command prints as warnings.
struct NoticeLog(Vec<Notice>);

impl Observer for NoticeLog {
    fn notice(&mut self, base: &Path, notice: &Notice) {
        eprintln!("{}: {notice}", base.display());
        self.0.push(notice.clone());
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let identities = [Identity::generate()?, Identity::generate()?];
    let [old, new] = &identities;
    let mut keys = Opener::new(&identities);
    let directory = tempfile::tempdir()?;
    let path = directory.path().join("note.mpkc");

    // The file has parity, and one flipped bit.
    let encryptor = Encryptor::new([old.public_key()])?.parity(Some(Parity::percent(10)?));
    let mut ciphertext = encryptor.encrypt(&b"Meet at noon.\n"[..], Vec::new())?;
    ciphertext[100] ^= 1;
    fs::write(&path, ciphertext)?;

    // The policy refuses to remove the only recipient.
    let result = Rekey::default().remove([old.public_key().fingerprint()]).run(&keys, &path);
    assert!(matches!(result, Err(Error::Policy { reason: PolicyError::NoRecipients, .. })));

    // With the old identity alone, the caller could not open the result.
    let rekey = Rekey::new([new.public_key()]);
    let result = rekey.run(&Opener::new(&identities[..1]), &path);
    assert!(matches!(result, Err(Error::Refused { reason: Refusal::LocksOut, .. })));

    // Plan, execute and commit, as the command does. The observer receives the corrected damage.
    let mut log = NoticeLog(Vec::new());
    let plan = rekey.plan(EncryptedFile::open(Input::open(&path)?, &keys)?, None, &mut keys)?;
    assert_eq!(plan.access_diff().gain, [new.public_key().fingerprint()].into());
    let summary = plan.execute(&mut keys, &mut log)?.commit(&mut log)?;
    assert!(summary.is_complete());
    assert!(matches!(log.0[..], [Notice::Corrected { .. }]));

    assert!(matches!(mpkc::decrypt(File::open(&path)?, old), Err(Error::NoKeyFits)));
    mpkc::decrypt(File::open(&path)?, new)?.copy_to(std::io::stdout())?;
    Ok(())
}
