//! Files that another implementation wrote.

use std::assert_matches;

use mpkc::{Decryptor, Error, ErrorKind, Identity, KeyFile, Passphrase, RecoveryPhrase};

use crate::helpers::{assert_opens, assert_refused};
use crate::support::*;

#[test]
fn keys_derive_exactly_from_seeds() {
    for (name, seed, fingerprint) in
        [("alice", [0; 32], ALICE), ("bob", std::array::from_fn(|i| i as u8), BOB)]
    {
        let words = bip39::Mnemonic::from_entropy(&seed).unwrap().to_string();
        let restored = Identity::restore(&RecoveryPhrase::read(words.as_bytes()).unwrap()).unwrap();
        let (mut private, mut public) = (Vec::new(), Vec::new());
        KeyFile::private(&restored).unwrap().write(&mut private).unwrap();
        KeyFile::public([restored.public_key()]).write(&mut public).unwrap();
        assert_eq!(private, vector(&format!("{name}.key")));
        assert_eq!(public, vector(&format!("{name}.pub")));
        assert_eq!(restored.public_key().fingerprint().to_string(), fingerprint);
    }
    assert!(identity("alice").recovery_phrase().unwrap().reveal_words().eq(alice_words()));
}

#[test]
fn valid_files_open_in_each_read_mode() {
    for name in ["", "-both", "-armored", "-matrix-only", "-passphrase", "-signed"] {
        assert_opens(&vector(&format!("note{name}.mpkc")), NOTE);
    }
    for len in [0, 16384, 40000] {
        assert_opens(&vector(&format!("pattern-{len}.mpkc")), &pattern(len));
    }
    assert!(mpkc::decrypt(&vector("note-both.mpkc")[..], &identity("alice")).is_ok());
    assert_matches!(
        mpkc::decrypt(&vector("note.mpkc")[..], &identity("alice")),
        Err(Error::NoKeyFits)
    );
}

#[test]
fn invalid_files_fail_in_each_read_mode() {
    for name in ["bad-mixed.mpkc", "bad-passphrase-not-alone.mpkc"] {
        assert_refused(&vector(name), b"", &[ErrorKind::Format], name);
    }
    assert_refused(
        &vector("bad-no-last-chunk.mpkc"),
        &pattern(CHUNK),
        &[ErrorKind::Format],
        "no last chunk",
    );
    assert_refused(&vector("bad-signature.mpkc"), b"", &[ErrorKind::Signature], "bad signature");
}

#[test]
fn protected_key_requires_passphrase() {
    let file = KeyFile::load(vector_path("bob-protected.key")).unwrap();
    let unlock = |text| file.identity(Some(&Passphrase::new(text).unwrap()));
    assert_eq!(unlock(PASSPHRASE).unwrap().public_key(), identity("bob").public_key());
    assert_matches!(unlock("cafe au lait"), Err(Error::WrongPassphrase));
    assert_matches!(file.identity(None), Err(Error::NeedsPassphrase));
}

#[test]
fn signer_is_known_only_after_verification() {
    let (alice, bob) = (identity("alice"), identity("bob"));
    let open = |name, signer: &Identity| {
        let file = Decryptor::new(std::io::Cursor::new(vector(name)))?
            .require_signer([signer.public_key()])?;
        let key = file.key_from_identity(&bob)?;
        file.open(&key)
    };
    let mut reader = open("note-signed.mpkc", &alice).unwrap();
    assert!(reader.signer().is_none());
    reader.copy_to(std::io::sink()).unwrap();
    assert_eq!(reader.signer().unwrap().public_key(), alice.public_key());

    let mut reader = open("bad-signature.mpkc", &alice).unwrap();
    assert!(reader.copy_to(std::io::sink()).is_err() && reader.signer().is_none());
    assert_matches!(open("note-signed.mpkc", &bob), Err(Error::WrongSigner(named)) if named.to_string() == ALICE);
    assert_matches!(open("note.mpkc", &alice), Err(Error::NotSigned));
}
