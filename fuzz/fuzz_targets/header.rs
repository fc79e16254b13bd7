//! Any bytes as a header. One that is accepted must be taken whole, and be what the payload is bound to.
//! A record of readers is believed only if it names the key that opened the file.
#![no_main]

mod common;

use common::{BOB, content, forge};
use mpkc::Notice;

const RECORD: u8 = 4;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let bytes = [forge::MAGIC, bytes].concat();
    let mut rest = &bytes[..];
    let Ok(file) = mpkc::Decryptor::new(&mut rest) else { return };
    let info = file.info();
    let is_ours = info.recipients <= 4 && file.key_from_identity(&BOB).is_ok();
    let header = &bytes[..bytes.len() - rest.len()];

    // Read again by other code, its stanzas encode to the same bytes.
    let (mut stanzas, mut unread) = (Vec::new(), &header[13..]);
    while let [kind, high, low, after @ ..] = unread {
        let body;
        (body, unread) = after.split_at(u16::from_be_bytes([*high, *low]).into());
        stanzas.push((*kind, body.to_vec()));
    }
    let flags = u8::from(info.signed)
        | u8::from(info.directory) << 1
        | u8::from(info.compressed) << 2
        | u8::from(info.padded) << 3;
    assert_eq!(forge::header_of(flags, &stanzas), header);
    let records = stanzas.iter().filter(|(kind, _)| *kind == RECORD).count();
    assert_eq!(stanzas.len(), info.recipients + info.unknown_stanzas + records);
    if is_ours {
        check_record(flags, stanzas);
    }

    // Four bytes are neither a signed message nor a block stream.
    let is_plain = !(info.signed || info.compressed || info.padded);
    let found = content(&forge::seal(header, b"note")[..]).ok();
    assert_eq!(found.as_deref(), if is_plain { Some(&b"note"[..]) } else { None });
});

/// Takes each record as plaintext and seals it, as a recipient of the file could.
fn check_record(flags: u8, mut stanzas: Vec<(u8, Vec<u8>)>) {
    for stanza in stanzas.iter_mut().filter(|(kind, _)| *kind == RECORD) {
        *stanza = forge::record(stanza.1.as_chunks().0);
    }
    let file = forge::seal(&forge::header_of(flags, &stanzas), b"note");
    let Ok(reader) = mpkc::decrypt(&file[..], &BOB) else { return };
    if reader.info().records_readers
        && !reader.notices().contains(&Notice::InvalidRecord)
        && let Some(recipients) = reader.recipients().keys()
    {
        assert_eq!(recipients.len() + 1, stanzas.len());
        assert!(recipients.contains(&BOB.public_key().fingerprint()));
    }
}
