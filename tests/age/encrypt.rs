//! Files go both ways between mpkc and the `age` crate.

use std::assert_matches;
use std::io::{self, Read, Write};
use std::thread::{self, ThreadId};

use age::armor::{ArmoredReader, Format};
use mpkc::{Decryptor, Encryptor, Error, Needs, Options, Parity, Passphrase};

use crate::helpers::*;
use crate::support::{NOTE, pattern};

fn list_boundary_sizes() -> Vec<usize> {
    let boundaries = [CHUNK, 2 * CHUNK, 3 * CHUNK, BATCH, BATCH + CHUNK, 2 * BATCH, 5 * BATCH];
    let around = boundaries.into_iter().flat_map(|len| [len - 1, len, len + 1]);
    [0, 1].into_iter().chain(around).collect()
}

fn decrypt_with_age_crate(file: &[u8], identity: &dyn age::Identity) -> Vec<u8> {
    let file = age::Decryptor::new_buffered(ArmoredReader::new(file)).unwrap();
    let mut content = Vec::new();
    file.decrypt([identity].into_iter()).unwrap().read_to_end(&mut content).unwrap();
    content
}

#[test]
fn output_opens_with_age_crate() {
    for content in list_boundary_sizes().into_iter().map(pattern) {
        for (threads, armor) in [(1, false), (2, true), (8, false)] {
            let encryptor = to_bob().threads(threads).armor(armor);
            let file = encryptor.encrypt(ShortReader(&content[..], 50_001), Vec::new()).unwrap();
            assert!(decrypt_with_age_crate(&file, &*CLASSIC) == content, "{}", content.len());
        }
        let file = encrypt(&encryptor_for(HYBRID.to_public()), &content);
        assert!(decrypt_with_age_crate(&file, &*HYBRID) == content, "{}", content.len());
    }
}

#[test]
fn age_crate_output_opens() {
    for content in list_boundary_sizes().into_iter().map(pattern) {
        assert_opens(
            &encrypt_with_age_crate(&CLASSIC.to_public(), Format::Binary, &content),
            &content,
        );
        assert_opens(
            &encrypt_with_age_crate(&HYBRID.to_public(), Format::AsciiArmor, &content),
            &content,
        );
    }
}

#[test]
fn armor_is_canonical_for_each_last_line_length() {
    // Grease gives each header a random length, so one pass over the 48 lengths would miss some.
    for content in (0..500).map(pattern) {
        assert_eq!(
            decrypt_with_age_crate(&encrypt(&to_bob().armor(true), &content), &*CLASSIC),
            content
        );
    }
}

#[test]
fn ssh_keys_interoperate_with_age_crate() {
    for name in ["ed25519", "rsa"] {
        let public = read_ssh_key(&format!("{name}.pub"));
        let private = read_ssh_key(&format!("{name}.key"));
        let their_key = age::ssh::Identity::from_buffer(private.as_bytes(), None).unwrap();
        assert_eq!(
            decrypt_with_age_crate(&encrypt(&encryptor_for(&public), NOTE), &their_key),
            NOTE
        );

        let file = encrypt_with_age_crate(
            &public.parse::<age::ssh::Recipient>().unwrap(),
            Format::Binary,
            NOTE,
        );
        assert_eq!(decrypt(&file, &parse_identity(&private)).unwrap(), NOTE);
        assert_matches!(decrypt(&file, &BOB), Err(Error::NoKeyFits));
    }
}

#[test]
fn each_recipient_can_decrypt() {
    let keys = [
        parse_recipient(read_ssh_key("rsa.pub")),
        parse_recipient(CLASSIC.to_public()),
        parse_recipient(read_ssh_key("ed25519.pub")),
    ];
    let encryptor = Encryptor::new(keys.iter().chain(&keys)).unwrap();
    let file = encrypt(&encryptor, NOTE);
    for identity in [
        parse_identity(&read_ssh_key("rsa.key")),
        BOB.clone(),
        parse_identity(&read_ssh_key("ed25519.key")),
    ] {
        assert_eq!(decrypt(&file, &identity).unwrap(), NOTE);
    }
    let decryptor = Decryptor::new(&file[..]).unwrap();
    let info = decryptor.info();
    assert_eq!(decryptor.age_stanza_types(), ["ssh-rsa", "X25519", "ssh-ed25519"]);
    assert!(!info.armored && info.needs == Needs::Key);
    assert_eq!([info.post_quantum, encryptor.is_post_quantum()], [Some(false); 2]);
}

#[test]
fn weakest_stanza_determines_post_quantum() {
    let answer = |kinds: &[&str]| {
        let stanzas: String = kinds.iter().map(|kind| format!("-> {kind}\n\n")).collect();
        let file = format!("age-encryption.org/v1\n{stanzas}--- {}\n{:16}", "A".repeat(43), "");
        Decryptor::new(file.as_bytes()).unwrap().info().post_quantum
    };
    assert_eq!(answer(&["mlkem768x25519", "x-grease"]), Some(true));
    assert_eq!(answer(&["mlkem768x25519", "new"]), None);
    assert_eq!(answer(&["mlkem768x25519", "new", "X25519"]), Some(false));
    assert_eq!(answer(&["x-grease"]), None);
}

#[test]
fn mixed_post_quantum_and_classic_keys_are_rejected() {
    let hybrid = parse_recipient(HYBRID.to_public());
    assert_eq!(Encryptor::new([&hybrid]).unwrap().is_post_quantum(), Some(true));
    for classic in
        [parse_recipient(CLASSIC.to_public()), parse_recipient(read_ssh_key("ed25519.pub"))]
    {
        assert_matches!(Encryptor::new([&hybrid, &classic]), Err(Error::BadArgument(_)));
    }
    assert_matches!(Encryptor::new([]), Err(Error::NoRecipients));
}

#[test]
fn passphrase_is_not_normalized() {
    let bytes = encrypt_with_passphrase(Format::AsciiArmor, NOTE);
    let file = Decryptor::new(&bytes[..]).unwrap();
    assert!(file.info().needs == Needs::Passphrase && file.info().armored);
    assert_matches!(file.key_from_identity(&BOB), Err(Error::NeedsPassphrase));

    let normalised = Passphrase::new("caf\u{e9} au lait").unwrap();
    assert_matches!(file.key_from_passphrase(&normalised), Err(Error::WrongPassphrase));
    let key = file.key_from_passphrase(&Passphrase::new(NFD_PASSPHRASE).unwrap()).unwrap();
    assert_eq!(io::read_to_string(file.open(&key).unwrap()).unwrap().as_bytes(), NOTE);

    let for_key = encrypt(&to_bob(), NOTE);
    let refusal = Decryptor::new(&for_key[..]).unwrap().key_from_passphrase(&normalised);
    assert_matches!(refusal, Err(Error::NotAPassphraseFile));
}

#[test]
fn small_input_uses_calling_thread() {
    struct ThreadCheckingReader<'a>(ThreadId, &'a [u8]);
    impl Read for ThreadCheckingReader<'_> {
        fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
            assert_eq!(thread::current().id(), self.0);
            self.1.read(bytes)
        }
    }
    let here = thread::current().id();
    let file = to_bob()
        .threads(8)
        .encrypt(ThreadCheckingReader(here, &pattern(BATCH)), Vec::new())
        .unwrap();
    assert_eq!(
        open(ThreadCheckingReader(here, &file), 8).unwrap().copy_to(io::sink()).unwrap(),
        BATCH as u64
    );
}

#[test]
fn writer_output_opens_with_age_crate() {
    for content in list_boundary_sizes().into_iter().map(pattern) {
        for armor in [false, true] {
            let mut writer = to_bob().armor(armor).writer(Vec::new()).unwrap();
            for part in content.chunks(50_001) {
                writer.write_all(part).unwrap();
                writer.flush().unwrap();
            }
            let file = writer.finish().unwrap();
            assert!(decrypt_with_age_crate(&file, &*CLASSIC) == content, "{}", content.len());
        }
    }
}

#[test]
fn unfinished_writer_leaves_truncated_file() {
    let mut file = Vec::new();
    let mut writer = to_bob().writer(&mut file).unwrap();
    writer.write_all(&pattern(2 * BATCH + 1)).unwrap();
    drop(writer);
    assert_matches!(decrypt(&file, &BOB), Err(Error::Truncated(_)));
}

#[test]
fn native_options_are_refused_before_any_output() {
    let (default, parity) = (Options::default(), Some(Parity::percent(10).unwrap()));
    for options in [
        Options { compression_level: Some(3), ..default },
        Options { pad: true, ..default },
        Options { parity, ..default },
        Options { record_readers: true, ..default },
    ] {
        assert_matches!(to_bob().options(options), Err(Error::NotInAge(_)), "{options:?}");
    }
    for encryptor in [
        to_bob().compress(true),
        to_bob().pad(true),
        to_bob().parity(parity),
        to_bob().sign(&crate::support::identity("alice")),
    ] {
        let mut output = Vec::new();
        assert_matches!(encryptor.writer(&mut output), Err(Error::NotInAge(_)));
        assert!(output.is_empty());
    }
    assert_matches!(Encryptor::insecure_matrix_only(BOB.public_keys()), Err(Error::NotInAge(_)));
}
