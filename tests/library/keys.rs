//! Key file validation, and redaction of secrets.

use std::assert_matches;

use mpkc::{Decryptor, Encryptor, Error, Identity, KeyFile, Passphrase};

use crate::helpers::*;
use crate::support::*;

/// Offset of the lengths of the private vectors in a private body.
const LENGTHS: usize = 1 + 32 + 32;

fn patch_body(name: &str, at: usize, bytes: &[u8]) -> Vec<u8> {
    let mut body = forge::body(&vector_text(name));
    body[at..at + bytes.len()].copy_from_slice(bytes);
    body
}

fn read_public_body(body: &[u8]) -> mpkc::Result<KeyFile> {
    KeyFile::read(forge::key_block("PUBLIC KEY", body).as_bytes())
}

fn read_private_body(body: &[u8]) -> mpkc::Result<Identity> {
    KeyFile::read((forge::key_block("PRIVATE KEY", body) + &vector_text("bob.pub")).as_bytes())?
        .identity(None)
}

#[test]
fn wrong_private_vectors_do_not_open_a_file() {
    let file = vector("note.mpkc");
    assert!(
        mpkc::decrypt(&file[..], &read_private_body(&patch_body("bob.key", 0, &[1])).unwrap())
            .is_ok()
    );
    let altered =
        read_private_body(&patch_body("bob.key", LENGTHS + 2, &0.25f64.to_le_bytes())).unwrap();
    assert_matches!(mpkc::decrypt(&file[..], &altered), Err(Error::BadHeader(_)));
}

#[test]
fn numbers_out_of_range_are_refused() {
    let (u, v, a) = (1, 1 + 256 + 248, 1 + 512);
    for (at, bound) in [(u, 1.0f64), (v, 1.0), (a, 2048.0)] {
        assert!(read_public_body(&patch_body("bob.pub", at, &(-bound).to_le_bytes())).is_ok());
        for part in [bound.next_up(), -bound.next_up(), f64::NAN, f64::INFINITY] {
            assert_matches!(
                read_public_body(&patch_body("bob.pub", at, &part.to_le_bytes())),
                Err(Error::BadKey(_))
            );
        }
    }
    for part in [1.5, f64::NAN] {
        assert_matches!(
            read_private_body(&patch_body("bob.key", LENGTHS + 2, &part.to_le_bytes())),
            Err(Error::BadKey(_))
        );
    }
}

#[test]
fn malformed_bodies_are_refused() {
    assert_matches!(read_public_body(&patch_body("bob.pub", 0, &[2])), Err(Error::KeyVersion(2)));
    assert_matches!(read_private_body(&patch_body("bob.key", 0, &[2])), Err(Error::KeyVersion(2)));
    assert_matches!(
        read_public_body(&patch_body("bob.pub", 0, &[1])[..3968]),
        Err(Error::BadKey(_))
    );
    // The lengths still add up to the body's.
    assert_matches!(
        read_private_body(&patch_body("bob.key", LENGTHS, &[15, 22])),
        Err(Error::BadKey(_))
    );
    assert_matches!(
        read_private_body(&forge::body(&vector_text("alice.key"))),
        Err(Error::BadKey(_))
    );
}

#[test]
fn unusable_key_fails_before_output() {
    assert_matches!(
        read_public_body(&patch_body("bob.pub", 769, &[0xff; 32])),
        Err(Error::BadKey(_))
    );
    let zero_matrices = read_public_body(&patch_body("bob.pub", 1, &[0; 768])).unwrap();
    // Signatures from a seed that is not the public key's would never verify.
    let wrong_seed = to_bob().sign(&read_private_body(&patch_body("bob.key", 33, &[9])).unwrap());
    for encryptor in [Encryptor::new(zero_matrices.public_keys()).unwrap(), wrong_seed] {
        let mut output = Vec::new();
        assert_matches!(encryptor.encrypt(NOTE, &mut output), Err(Error::BadKey(_)));
        assert!(output.is_empty());
    }
}

#[test]
fn protected_key_must_be_plain_passphrase_file() {
    let content = forge::unblock(&vector_text("bob.key"));
    for block in [forge::file(forge::DIRECTORY, &content), encrypt(&to_bob(), &content), content] {
        let text = forge::block("ENCRYPTED PRIVATE KEY", &block) + &vector_text("bob.pub");
        assert_matches!(KeyFile::read(text.as_bytes()), Err(Error::BadKey(_)));
    }
}

#[test]
fn save_never_replaces_and_sets_private_mode() {
    let (directory, me) = (tempfile::tempdir().unwrap(), Identity::generate().unwrap());
    let (path, passphrase) = (directory.path().join("me.key"), Passphrase::new("secret").unwrap());
    KeyFile::private(&me).unwrap().protect(&passphrase).unwrap().save(&path).unwrap();
    assert_matches!(
        KeyFile::private(&identity("bob")).unwrap().save(&path),
        Err(Error::Refused { reason: mpkc::Refusal::Exists, .. })
    );
    assert_eq!(
        KeyFile::load(&path).unwrap().identity(Some(&passphrase)).unwrap().public_key(),
        me.public_key()
    );
    #[cfg(unix)]
    assert_eq!(std::os::unix::fs::MetadataExt::mode(&path.metadata().unwrap()) & 0o777, 0o600);
}

#[test]
fn debug_shows_no_secret() {
    let (bob, passphrase, file) =
        (identity("bob"), Passphrase::new(PASSPHRASE).unwrap(), vector("note.mpkc"));
    let key = Decryptor::new(&file[..]).unwrap().key_from_identity(&bob).unwrap();
    assert_eq!(
        format!(
            "{bob:?} {passphrase:?} {key:?} {:?} {:?}",
            bob.recovery_phrase().unwrap(),
            KeyFile::private(&bob).unwrap().identities()
        ),
        format!(
            "Identity({BOB}) Passphrase(..) FileKey(..) RecoveryPhrase(..) \
             [StoredIdentity {{ public_keys: [PublicKey({BOB})], .. }}]"
        )
    );
}

#[test]
fn public_types_are_send_and_sync() {
    fn shared<T: Send + Sync>(value: T) -> T {
        value
    }
    let (file, bob) =
        (shared(to_bob()).encrypt(NOTE, Vec::new()).unwrap(), shared(identity("bob")));
    let reader = shared(mpkc::decrypt(std::io::Cursor::new(file), &bob).unwrap());
    let read = move || shared(std::io::read_to_string(reader).map_err(Error::from)).unwrap();
    assert_eq!(std::thread::spawn(read).join().unwrap().as_bytes(), NOTE);
}

#[test]
fn out_of_range_ml_kem_coefficients_are_rejected() {
    const ML_KEM: usize = 1 + 3 * 256;
    for at in [ML_KEM, ML_KEM + 1149] {
        for (pair, is_sound) in [(3328 | 3328 << 12, true), (3329, false), (3329 << 12, false)] {
            let body = patch_body("bob.pub", at, &u32::to_le_bytes(pair)[..3]);
            match KeyFile::read(forge::key_block("PUBLIC KEY", &body).as_bytes()) {
                Ok(file) if is_sound => {
                    encrypt(&Encryptor::new(file.public_keys()).unwrap(), NOTE);
                }
                Err(Error::BadKey(_)) if !is_sound => {}
                other => panic!("{pair:#x} at {at}: {other:?}"),
            }
        }
    }
}

#[test]
fn public_key_and_fingerprint_round_trip_through_text() {
    let text = vector_text("bob.pub");
    let key: mpkc::PublicKey = text.parse().unwrap();
    assert_eq!(&key, identity("bob").public_key());
    assert_eq!(key.to_string().parse::<mpkc::PublicKey>().unwrap(), key);
    let two_keys = text + &vector_text("alice.pub");
    assert_matches!(two_keys.parse::<mpkc::PublicKey>(), Err(Error::BadKey(_)));
    assert_matches!("".parse::<mpkc::PublicKey>(), Err(Error::NotAKey(_)));

    assert_eq!(key.fingerprint().to_string(), BOB);
    assert_eq!(BOB.parse(), Ok(key.fingerprint()));
    for invalid in ["", "SHA256:", &BOB[7..], &BOB[..BOB.len() - 1], &format!("{BOB}AAAA")] {
        assert_eq!(invalid.parse::<mpkc::Fingerprint>(), Err(mpkc::InvalidFingerprint));
    }
}
