//! One `Decryptor` for both formats: detection, key search, and inputs that are not messages.

use std::assert_matches;
use std::io::{self, Cursor, Read, Seek, SeekFrom};

use mpkc::{
    Decryptor, DetectedFormat, Encryptor, Error, Format, Identity, IdentityFile, KeyFile, Needs,
    Opener, Passphrase, PublicKeyFile,
};

use crate::helpers::*;
use crate::support::forms::{pasted, saved};
use crate::support::{self, NOTE, pattern, vector, vector_text};

fn decrypt_any(input: impl Read + Send) -> mpkc::Result<Vec<u8>> {
    let mut content = Vec::new();
    let identities = [BOB.clone(), support::identity("bob")];
    Decryptor::new(input)?.unlock(&mut Opener::new(&identities))?.copy_to(&mut content)?;
    Ok(content)
}

fn encrypt_armored(content: &[u8]) -> String {
    String::from_utf8(encrypt(&to_bob().armor(true), content)).unwrap()
}

#[test]
fn detects_binary_and_armored_formats() {
    let age = [encrypt(&to_bob(), NOTE), encrypt_armored(NOTE).into()];
    for file in age.into_iter().chain([vector("note.mpkc"), vector("note-armored.mpkc")]) {
        assert_eq!(decrypt_any(ShortReader(&file[..], 1)).unwrap(), NOTE);
    }
}

#[test]
fn reformatted_armor_decrypts() {
    for (plain, step) in [(NOTE.to_vec(), 1), (pattern(70_000), 5001)] {
        for (form, bytes) in pasted(&encrypt_armored(&plain)) {
            assert!(decrypt_any(ShortReader(&bytes[..], step)).expect(&form) == plain, "{form}");
        }
    }
}

#[test]
fn age_armor_is_ignored_around_native_blocks() {
    let age = encrypt_armored(NOTE);
    assert_matches!(KeyFile::read(age.as_bytes()), Err(Error::NotAKey(DetectedFormat::Age)));
    let email = format!("{age}{}{age}", vector_text("bob.pub"));
    assert_eq!(KeyFile::read(email.as_bytes()).unwrap().public_keys().len(), 1);
    let with_ssh_key = email + &read_ssh_key("ed25519.pub");
    assert_matches!(KeyFile::read(with_ssh_key.as_bytes()), Err(Error::BadKeyLine { .. }));

    let message = vector_text("note-armored.mpkc");
    assert_eq!(decrypt_any(format!("{}{message}{age}", &age[40..]).as_bytes()).unwrap(), NOTE);
}

#[test]
fn damaged_or_duplicate_armor_is_rejected() {
    let age = encrypt_armored(NOTE);
    assert_matches!(decrypt_any(&age.as_bytes()[1..]), Err(Error::BadArmor { .. }));
    for second in [age.clone(), vector_text("note-armored.mpkc")] {
        assert_matches!(
            decrypt_any(format!("{age}{second}").as_bytes()),
            Err(Error::SecondMessage)
        );
    }
    let relabelled = vector_text("note-armored.mpkc").replace("MPKC MESSAGE", "AGE ENCRYPTED FILE");
    assert_matches!(decrypt_any(relabelled.as_bytes()), Err(Error::NotEncrypted(_)));
}

#[test]
fn text_conversion_is_detected() {
    let latin: String = encrypt(&to_bob(), NOTE).into_iter().map(char::from).collect();
    for (form, bytes) in saved(&latin) {
        // Plain UTF-8 with its line ends kept leaves the header whole.
        if form.starts_with("UTF-8, ") && form != "UTF-8, CRLF" {
            assert!(decrypt_any(&bytes[..]).is_err(), "{form}");
        } else {
            assert_matches!(decrypt_any(&bytes[..]), Err(Error::TextConversion), "{form}");
        }
    }
}

#[test]
fn skip_message_stops_at_age_end_line() {
    for (form, bytes) in pasted(&encrypt_armored(NOTE)) {
        let mut after = io::repeat(b' ').take(1000);
        mpkc::text::skip_message(ShortReader(bytes.chain(&mut after), 2)).unwrap();
        assert!(after.limit() > 990, "{form}");
    }
}

fn unlock_identity(text: &str) -> Identity {
    let passphrase = Passphrase::new(NFD_PASSPHRASE).unwrap();
    IdentityFile::read(text.as_bytes()).unwrap().identities()[0].unlock(Some(&passphrase)).unwrap()
}

#[test]
fn each_key_type_opens_only_its_files() {
    let texts =
        [vector_text("bob.key"), format_identities(), read_ssh_key("ed25519-protected.key")];
    let identities = texts.each_ref().map(|text| unlock_identity(text));
    let formats = [Format::Mpkc, Format::Age, Format::Age];
    for (owner, format) in formats.into_iter().enumerate() {
        for armor in [false, true] {
            let encryptor = Encryptor::new(&identities[owner].public_keys()[..1]).unwrap();
            assert_eq!(encryptor.format(), format);
            let bytes = encryptor.armor(armor).encrypt(NOTE, Vec::new()).unwrap();
            let file = Decryptor::new(&bytes[..]).unwrap();
            let info = file.info();
            assert_eq!(
                (info.format, info.needs, info.armored, info.recipients),
                (format, Needs::Key, armor, 1)
            );
            for other in (0..3).filter(|other| *other != owner) {
                let keys = IdentityFile::read(texts[other].as_bytes()).unwrap();
                assert!(!keys.identities()[0].may_open(&file));
                let tried = file.key_from_identity(&identities[other]);
                assert_matches!(tried, Err(Error::NoKeyFits));
            }
            let key = file.key_from_identity(&identities[owner]).unwrap();
            let mut content = Vec::new();
            file.open(&key).unwrap().read_to_end(&mut content).unwrap();
            assert_eq!(content, NOTE);
        }
    }
}

#[test]
fn passphrase_works_in_both_formats() {
    let [right, wrong] = [NFD_PASSPHRASE, "another"].map(|text| Passphrase::new(text).unwrap());
    for format in [Format::Mpkc, Format::Age] {
        let bytes =
            Encryptor::with_passphrase_in(format, &right).encrypt(NOTE, Vec::new()).unwrap();
        let file = Decryptor::new(&bytes[..]).unwrap();
        assert_eq!((file.info().format, file.info().needs), (format, Needs::Passphrase));
        assert_matches!(file.key_from_passphrase(&wrong), Err(Error::WrongPassphrase));
        let by_key = file.key_from_identity(&unlock_identity(&format_identities()));
        assert_matches!(by_key, Err(Error::NeedsPassphrase));
        let key = file.key_from_passphrase(&right).unwrap();
        let mut content = Vec::new();
        file.open(&key).unwrap().copy_to(&mut content).unwrap();
        assert_eq!(content, NOTE);
    }
}

#[test]
fn both_formats_support_seeking() {
    let content = pattern(200_000);
    for identity in
        [unlock_identity(&vector_text("bob.key")), unlock_identity(&read_ssh_key("ed25519.key"))]
    {
        let encryptor = Encryptor::new(identity.public_keys()).unwrap();
        let bytes = encryptor.encrypt(&content[..], Vec::new()).unwrap();
        let file = Decryptor::new(Cursor::new(bytes)).unwrap();
        let key = file.key_from_identity(&identity).unwrap();
        let mut reader = file.open(&key).unwrap();
        assert_eq!(reader.content_len().unwrap(), 200_000);
        let mut parts = Vec::new();
        reader.copy_range_to(70_000..70_010, &mut parts).unwrap();
        reader.seek(SeekFrom::End(-5)).unwrap();
        reader.read_to_end(&mut parts).unwrap();
        assert_eq!(parts, [&content[70_000..70_010], &content[199_995..]].concat());
    }
}

#[test]
fn only_native_files_have_signer() {
    let (alice, bob) = (support::identity("alice"), support::identity("bob"));
    let encryptor = mpkc::Encryptor::new([bob.public_key()]).unwrap().sign(&alice);
    let bytes = encryptor.encrypt(NOTE, Vec::new()).unwrap();
    let file = Decryptor::new(&bytes[..]).unwrap().require_signer([alice.public_key()]).unwrap();
    let key = file.key_from_identity(&bob).unwrap();
    let mut reader = file.open(&key).unwrap();
    reader.copy_to(std::io::sink()).unwrap();
    assert_eq!(reader.signer().unwrap().public_key(), alice.public_key());

    let encryptor = encryptor_for(read_ssh_key("ed25519.pub"));
    let bytes = encryptor.encrypt(NOTE, Vec::new()).unwrap();
    let demanded = Decryptor::new(&bytes[..]).unwrap().require_signer([alice.public_key()]);
    assert_matches!(demanded, Err(Error::NotSigned));
}

const VALUE: &str = "ENC[AES256_GCM,data:p673w==,iv:YY=,tag:UQ=,type:str]";

fn create_armored_message() -> String {
    let keys = PublicKeyFile::read(read_ssh_key("ed25519.pub").as_bytes()).unwrap();
    let encryptor = Encryptor::new(keys.keys()).unwrap().armor(true);
    String::from_utf8(encryptor.encrypt(&[7; 32][..], Vec::new()).unwrap()).unwrap()
}

#[test]
fn sops_documents_are_rejected() {
    let block = create_armored_message();
    let (indented, escaped) = (block.replace('\n', "\n        "), block.replace('\n', "\\n"));
    for document in [
        format!("a: {VALUE}\nsops:\n  age:\n    - recipient: x\n      enc: |\n        {indented}"),
        format!("a_unencrypted: 1\nsops:\n  age:\n    - enc: |-\n        {indented}"),
        format!("{{\"a\": \"{VALUE}\", \"sops\": {{\"age\": [{{\"enc\": \"{escaped}\"}}]}}}}"),
        format!("A={VALUE}\nsops_age__list_0__map_enc={escaped}\n"),
        format!("[s]\na = {VALUE}\n[sops]\nage__list_0__map_enc = {escaped}\n"),
        format!("[s]\na = {VALUE}\n[sops]\nage__list_0__map_enc = \"\"\"{block}\"\"\"\n"),
        format!("a: {VALUE}\nsops:\n  kms:\n    - arn: x\n"),
    ] {
        for (form, bytes) in saved(&document) {
            let result = Decryptor::new(&bytes[..]);
            assert_matches!(result, Err(Error::BadArgument(text)) if text.to_string().contains("sops"), "{form}");
        }
    }
    let long = format!("a: {VALUE}\n").repeat(30_000);
    assert_matches!(Decryptor::new(long.as_bytes()), Err(Error::BadArgument(_)));
}

#[test]
fn text_mentioning_sops_is_accepted() {
    let block = create_armored_message();
    for text in [format!("About sops: {VALUE} is this:\n{block}"), format!("enc: |\n{block}")] {
        assert!(Decryptor::new(text.as_bytes()).unwrap().info().armored);
    }
}
