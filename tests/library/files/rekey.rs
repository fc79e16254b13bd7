//! `files::Rekey`

use std::assert_matches;
use std::fs;
use std::path::PathBuf;

use mpkc::files::{Opener, Rekey};
use mpkc::{Decryptor, Encryptor, Error, Identity, Parity, Passphrase, Refusal};
use tempfile::TempDir;

use crate::support::{NOTE, PASSPHRASE, identity, vector, vector_text};

fn write_temp_file(bytes: &[u8]) -> (TempDir, PathBuf) {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("f.mpkc");
    fs::write(&path, bytes).unwrap();
    (directory, path)
}

fn rekey_to(names: &[&str]) -> Rekey {
    let key = |name: &&str| identity(name).public_key().clone();
    Rekey::new(&names.iter().map(key).collect::<Vec<_>>())
}

fn load_identities(names: &[&str]) -> Vec<Identity> {
    names.iter().map(|name| identity(name)).collect()
}

fn decrypt_as(file: &[u8], name: &str) -> mpkc::Result<Vec<u8>> {
    let mut content = Vec::new();
    mpkc::decrypt(file, &identity(name))?.copy_to(&mut content)?;
    Ok(content)
}

/// The error of a run that must leave this file as it was.
fn expect_error(file: &[u8], rekey: &Rekey, opener: &Opener) -> Error {
    let (directory, path) = write_temp_file(file);
    let error = rekey.run(opener, &path).unwrap_err();
    assert!(fs::read(&path).unwrap() == file && fs::read_dir(&directory).unwrap().count() == 1);
    error.without_path().clone()
}

#[test]
fn rekey_preserves_options_and_mode() {
    let (bob, leaver) = (identity("bob"), Identity::generate().unwrap());
    let plain = Encryptor::new([bob.public_key(), leaver.public_key()]).unwrap();
    for encryptor in [
        plain.clone(),
        plain.clone().armor(true).pad(true).directory(true),
        plain.compress(true).parity(Some(Parity::percent(10).unwrap())).record_readers(true),
    ] {
        let old = encryptor.encrypt(NOTE, Vec::new()).unwrap();
        let (_directory, path) = write_temp_file(&old);
        #[cfg(unix)]
        fs::set_permissions(&path, std::os::unix::fs::PermissionsExt::from_mode(0o640)).unwrap();
        let mode = fs::metadata(&path).unwrap().permissions();
        rekey_to(&["alice", "bob"])
            .run(&Opener::new(&load_identities(&["alice", "bob"])), &path)
            .unwrap();

        let new = fs::read(&path).unwrap();
        let info = |file: &[u8]| Decryptor::new(file).unwrap().info();
        assert_eq!(info(&new), info(&old));
        assert_eq!(fs::metadata(&path).unwrap().permissions(), mode);
        assert_eq!(decrypt_as(&new, "alice").unwrap(), NOTE);
        assert_matches!(mpkc::decrypt(&new[..], &leaver), Err(Error::NoKeyFits));
    }
}

#[test]
fn rekey_refuses_data_or_access_loss() {
    let with_key = vector_text("note-armored.mpkc") + &vector_text("alice.key");
    let ssh = mpkc::PublicKeyFile::read(&include_bytes!("../../age/keys/ed25519.pub")[..]).unwrap();
    for (file, rekey, expected) in [
        (vector("note.mpkc"), rekey_to(&["alice"]), Refusal::LocksOut),
        (vector("note-signed.mpkc"), rekey_to(&["bob"]), Refusal::LosesSignature),
        (with_key.into_bytes(), rekey_to(&["bob"]), Refusal::SurroundingText),
        (
            [b"note: ", &vector("note-armored.mpkc")[..]].concat(),
            rekey_to(&["bob"]),
            Refusal::SurroundingText,
        ),
        (
            vector("note.mpkc"),
            rekey_to(&["bob"]).sign(&identity("bob")),
            Refusal::UnverifiedContent,
        ),
        (
            vector("note-signed.mpkc"),
            rekey_to(&["bob"]).sign(&identity("bob")),
            Refusal::UnverifiedContent,
        ),
        (vector("note.mpkc"), Rekey::new(ssh.keys()), Refusal::OtherFormat),
    ] {
        let error = expect_error(&file, &rekey, &Opener::new(&load_identities(&["bob"])));
        assert_matches!(&error, Error::Refused { reason, .. } if *reason == expected, "{error}");
    }
    let (rekey, alice, bob) = (
        rekey_to(&["bob"]).drop_signature(true),
        load_identities(&["alice"]),
        load_identities(&["bob"]),
    );
    let error = |name, opener| expect_error(&vector(name), &rekey, &opener);
    assert_matches!(error("note.mpkc", Opener::new(&alice)), Error::NoKeyFits);
    assert_matches!(error("bad-signature.mpkc", Opener::new(&bob)), Error::BadSignature(_));
    let from_bob = Opener::new(&bob).require_signer([identity("bob").public_key()]);
    assert_matches!(error("note-signed.mpkc", from_bob), Error::WrongSigner(_));
}

#[test]
fn options_allow_lock_out_signing_and_record() {
    let (alice, bob) = (identity("alice"), identity("bob"));
    let (_directory, path) = write_temp_file(&vector("note-signed.mpkc"));
    let keys = load_identities(&["bob"]);
    let from = |signer: &Identity| Opener::new(&keys).require_signer([signer.public_key()]);
    rekey_to(&["alice", "bob"]).sign(&bob).record_readers(true).run(&from(&alice), &path).unwrap();
    let rekey = rekey_to(&["alice"]).drop_signature(true);
    let info = || Decryptor::new(fs::File::open(&path).unwrap()).unwrap().info();
    assert!(info().records_readers);
    rekey.allow_lock_out(true).run(&from(&bob), &path).unwrap();
    assert!(!info().signed);
    assert_eq!(decrypt_as(&fs::read(&path).unwrap(), "alice").unwrap(), NOTE);
}

#[test]
fn recorded_file_can_switch_to_passphrase() {
    let encryptor = Encryptor::new([identity("bob").public_key()]).unwrap().record_readers(true);
    let (_directory, path) = write_temp_file(&encryptor.encrypt(NOTE, Vec::new()).unwrap());
    let rekey = Rekey::with_passphrase(&Passphrase::new(PASSPHRASE).unwrap());
    rekey.run(&Opener::new(&load_identities(&["bob"])), &path).unwrap();
    assert!(!Decryptor::new(fs::File::open(&path).unwrap()).unwrap().info().records_readers);
}

#[test]
fn passphrase_opens_only_passphrase_file() {
    let passphrase = Passphrase::new(PASSPHRASE).unwrap();
    let (rekey, keys) = (rekey_to(&["alice"]), load_identities(&["alice", "bob"]));
    let opener = Opener::new(&keys).passphrase(&passphrase);
    assert_matches!(expect_error(&vector("note.mpkc"), &rekey, &opener), Error::NotAPassphraseFile);
    let (_directory, path) = write_temp_file(&vector("note.mpkc"));
    Rekey::with_passphrase(&passphrase)
        .run(&Opener::new(&load_identities(&["bob"])), &path)
        .unwrap();
    rekey.run(&opener, &path).unwrap();
    assert_eq!(decrypt_as(&fs::read(&path).unwrap(), "alice").unwrap(), NOTE);
}

#[test]
fn default_rekey_refuses_unrequested_key_on_list() {
    let (directory, path) = write_temp_file(&vector("note.mpkc"));
    let list = directory.path().join(".mpkc-recipients");
    fs::write(&list, vector_text("alice.pub") + &vector_text("bob.pub")).unwrap();
    let (alice, identities) = (identity("alice"), load_identities(&["bob"]));
    let error = Rekey::default().run(&Opener::new(&identities), &path).unwrap_err();
    assert_eq!(error.path(), Some(&*path));
    assert_matches!(
        error,
        Error::Policy { reason: mpkc::policy::PolicyError::Unrequested(diff), .. }
            if diff.gain == [alice.public_key().fingerprint()].into()
    );
    assert_eq!(fs::read(&path).unwrap(), vector("note.mpkc"));

    Rekey::default().add(alice.public_keys()).run(&Opener::new(&identities), &path).unwrap();
    assert_eq!(decrypt_as(&fs::read(&path).unwrap(), "alice").unwrap(), NOTE);
}
