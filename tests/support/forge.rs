//! A second writer, which shares no code with the library and checks nothing.
//!
//! It stands for a co-recipient: it knows the file key, so it can put any message behind valid
//! chunks. Its files open with the passphrase `café au lait`, at the lowest cost.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use ml_dsa::{ExpandedSigningKey, MlDsa65};
use ring::aead::{AES_256_GCM, Aad, LessSafeKey, Nonce, UnboundKey};
use ring::hkdf;
use ring::signature::Ed25519KeyPair;
use sha2::{Digest, Sha256};

pub const SIGNED: u8 = 1;
pub const DIRECTORY: u8 = 2;
pub const COMPRESSED: u8 = 4;
pub const PADDED: u8 = 8;
pub const SIGNATURES: usize = 64 + 3309;
pub const MAGIC: &[u8] = b"\x89MPKC\r\n\x1a\n";

pub const FILE_KEY: [u8; 32] = [0x42; 32];

/// A complete file with this message.
pub fn file(flags: u8, message: &[u8]) -> Vec<u8> {
    seal(&header(flags, 0), message)
}

/// A header with one passphrase stanza, whose salt is this byte repeated.
pub fn header(flags: u8, salt: u8) -> Vec<u8> {
    let params = argon2::Params::new(8, 1, 1, None).unwrap();
    let (mut key, mut memory) = ([0; 32], [argon2::Block::default(); 8]);
    let full_salt = [&b"mpkc/v1 passphrase"[..], &[salt; 16]].concat();
    argon2::Argon2::new(argon2::Algorithm::Argon2id, argon2::Version::V0x13, params)
        .hash_password_into_with_memory(
            "café au lait".as_bytes(),
            &full_salt,
            &mut key,
            &mut memory,
        )
        .unwrap();
    let body = [&[salt; 16][..], &[0, 0, 0, 8, 1, 1], &gcm(&key, [0; 12], &FILE_KEY)].concat();
    header_of(flags, &[(2, body)])
}

pub fn header_of(flags: u8, stanzas: &[(u8, Vec<u8>)]) -> Vec<u8> {
    let mut bytes = [MAGIC, &[1, flags], &(stanzas.len() as u16).to_be_bytes()].concat();
    for (kind, body) in stanzas {
        bytes.extend([&[*kind][..], &(body.len() as u16).to_be_bytes(), body].concat());
    }
    bytes
}

/// Hybrid stanzas that hold this writer's file key: one for alice, and one for bob. mpkc's own
/// writer made them.
pub fn hybrid_stanzas() -> Vec<(u8, Vec<u8>)> {
    include_bytes!("stanzas.bin").chunks(1504).map(|body| (1, body.to_vec())).collect()
}

/// A stanza of type 4 with these fingerprints, in this order.
pub fn record(fingerprints: &[[u8; 32]]) -> (u8, Vec<u8>) {
    let key = expand(hkdf::HKDF_SHA512, &FILE_KEY, b"mpkc/v1 readers", 32);
    (4, gcm(&key, [0; 12], &fingerprints.concat()))
}

/// The header, followed by the payload of `message`.
pub fn seal(header: &[u8], message: &[u8]) -> Vec<u8> {
    let salt = [7; 24];
    let material = payload_material(&FILE_KEY, header, &salt);
    let mut file = [header, &salt, &material[44..]].concat();
    for index in 0..=message.len() / 16384 {
        let count = (index as u128).to_be_bytes();
        let nonce = std::array::from_fn(|at| material[32 + at] ^ count[4 + at]);
        file.extend(gcm(
            &material[..32],
            nonce,
            &message[index * 16384..message.len().min((index + 1) * 16384)],
        ));
    }
    file
}

/// A payload's key, then its base nonce, and then its commitment.
pub fn payload_material(file_key: &[u8], header: &[u8], salt: &[u8]) -> Vec<u8> {
    let label = b"c2sp.org/chunked-encryption@v1+AEAD_AES_256_GCM\0";
    expand(hkdf::HKDF_SHA512, file_key, &[label, salt, &Sha256::digest(header)].concat(), 76)
}

/// The parts of a message that alice signed: her public body, then each segment.
pub fn signed_parts(header: &[u8], content: &[u8]) -> Vec<Vec<u8>> {
    let subkey = |label: &str| expand(hkdf::HKDF_SHA256, &[0; 32], label.as_bytes(), 32);
    let ed25519 = Ed25519KeyPair::from_seed_unchecked(&subkey("mpkc/v1 ed25519")).unwrap();
    let seed: [u8; 32] = subkey("mpkc/v1 ml-dsa-65").try_into().unwrap();
    let ml_dsa = ExpandedSigningKey::<MlDsa65>::from_seed(&seed.into());
    let mut parts = vec![body(include_str!("../vectors/alice.pub"))];
    for index in 0..=content.len() >> 22 {
        let data = &content[index << 22..content.len().min((index + 1) << 22)];
        let signed = [
            &b"mpkc/v1 segment"[..],
            &Sha256::digest(header),
            &Sha256::digest(&parts[0]),
            &(index as u64).to_be_bytes(),
            blake3::hash(data).as_bytes(),
        ]
        .concat();
        let second = ml_dsa.sign_deterministic(&signed, &[]).unwrap().encode();
        parts.push([data, ed25519.sign(&signed).as_ref(), &second].concat());
    }
    parts
}

/// The bytes of the first block in a clean text.
pub fn unblock(text: &str) -> Vec<u8> {
    let lines = text.lines().skip(1).take_while(|line| !line.starts_with('-'));
    STANDARD.decode(lines.collect::<String>()).unwrap()
}

pub fn block(label: &str, bytes: &[u8]) -> String {
    let lines: String = bytes.chunks(48).map(|line| STANDARD.encode(line) + "\n").collect();
    format!("-----BEGIN MPKC {label}-----\n{lines}-----END MPKC {label}-----\n")
}

/// The body of the first key in a clean text, without its checksum.
pub fn body(text: &str) -> Vec<u8> {
    let mut bytes = unblock(text);
    bytes.truncate(bytes.len() - 8);
    bytes
}

/// A key's block, with a checksum that matches.
pub fn key_block(label: &str, body: &[u8]) -> String {
    block(label, &[body, &Sha256::digest(body)[..8]].concat())
}

/// A block that holds `body` as it is.
pub fn stored(body: &[u8]) -> Vec<u8> {
    [&(body.len() as u32).to_be_bytes(), body].concat()
}

/// A block that calls `body` a frame.
pub fn framed(body: &[u8]) -> Vec<u8> {
    [&(body.len() as u32 | 1 << 31).to_be_bytes(), body].concat()
}

/// A Zstandard frame with this header, in which `len` bytes of `x` are runs.
pub fn frame(header: &[u8], len: usize) -> Vec<u8> {
    let mut frame = [&[0x28, 0xb5, 0x2f, 0xfd], header].concat();
    for start in (0..len.max(1)).step_by(1 << 17) {
        let run = (len - start).min(1 << 17) as u32;
        let is_last = u32::from(start + run as usize == len);
        frame.extend([&(run << 3 | 2 | is_last).to_le_bytes()[..3], b"x"].concat());
    }
    frame
}

/// The header of a frame of one segment that states this size.
pub fn stating(len: u64) -> Vec<u8> {
    [&[0xe0], &len.to_le_bytes()[..]].concat()
}

/// The blocks, and all that follows them in a stream.
pub fn stream(blocks: &[Vec<u8>], filler: &[u8], content_len: u64) -> Vec<u8> {
    let index = blocks.iter().flat_map(|block| &block[..4]).copied().collect::<Vec<_>>();
    let filler_len = (filler.len() as u64).to_be_bytes();
    [&blocks.concat(), &[0; 4][..], &filler_len, filler, &index, &content_len.to_be_bytes()]
        .concat()
}

/// A tar entry of this type, with no check of its names.
pub fn tar_entry(kind: u8, path: &[u8], link: &[u8], data: &[u8]) -> Vec<u8> {
    let mut header = tar::Header::new_ustar();
    header.as_old_mut().name[..path.len()].copy_from_slice(path);
    header.as_old_mut().linkname[..link.len()].copy_from_slice(link);
    header.set_entry_type(tar::EntryType::new(kind));
    header.set_size(data.len() as u64);
    header.set_mode(0o7755);
    header.set_mtime(1_700_000_000);
    header.set_cksum();
    let mut entry = [header.as_bytes(), data].concat();
    entry.resize(entry.len().next_multiple_of(512), 0);
    entry
}

/// A pax entry with one record.
pub fn pax(key: &str, value: &[u8]) -> Vec<u8> {
    let rest = [b" ", key.as_bytes(), b"=", value, b"\n"].concat();
    let len = (rest.len()..).find(|len| len.to_string().len() + rest.len() == *len).unwrap();
    tar_entry(b'x', b"pax", b"", &[len.to_string().as_bytes(), &rest].concat())
}

/// The entries, and the end marker.
pub fn archive(entries: &[Vec<u8>]) -> Vec<u8> {
    [entries.concat(), vec![0; 1024]].concat()
}

fn gcm(key: &[u8], nonce: [u8; 12], plain: &[u8]) -> Vec<u8> {
    let (key, mut bytes) =
        (LessSafeKey::new(UnboundKey::new(&AES_256_GCM, key).unwrap()), plain.to_vec());
    key.seal_in_place_append_tag(Nonce::assume_unique_for_key(nonce), Aad::empty(), &mut bytes)
        .unwrap();
    bytes
}

fn expand(hash: hkdf::Algorithm, key: &[u8], info: &[u8], len: usize) -> Vec<u8> {
    struct Len(usize);
    impl hkdf::KeyType for Len {
        fn len(&self) -> usize {
            self.0
        }
    }
    let mut output = vec![0; len];
    hkdf::Prk::new_less_safe(hash, key)
        .expand(&[info], Len(len))
        .unwrap()
        .fill(&mut output)
        .unwrap();
    output
}
