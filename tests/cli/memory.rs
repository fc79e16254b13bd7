//! What is left in mpkc's memory when it exits. gdb stops it there, and writes a core image.

use std::cell::RefCell;

use ::age::secrecy::ExposeSecret;
use age_core::format::{FileKey, Stanza};
use ring::aead::{AES_256_GCM, Aad, LessSafeKey, Nonce, UnboundKey};

use crate::sandbox::Sandbox;
use crate::support::needs::{lacks, lacks_user_namespaces};
use crate::support::*;

/// Each line of the content starts with this.
const PLAINTEXT: &str = "a line that nobody else may read";

/// The writable memory of a process that has succeeded. It leaves out the registers.
struct Memory(Vec<u8>);

impl Memory {
    fn at_exit(sandbox: &Sandbox, variables: &str, arguments: &str) -> Self {
        // mpkc keeps out any debugger but root's, and in a user namespace gdb is root.
        let ran = sandbox.run(&format!(
            "rm -f core; {variables} unshare -r gdb -nx -batch -readnever -ex 'catch syscall exit_group' \
             -ex run -ex 'gcore core' -ex continue --args mpkc {arguments}"
        ));
        let log = String::from_utf8_lossy(&ran.stdout);
        assert!(log.contains("exited normally"), "{arguments}: {log}{}", ran.stderr);
        let core = sandbox.read("core");
        let number = |at: usize, len: usize| {
            core[at..at + len].iter().rfold(0, |number, &byte| number << 8 | usize::from(byte))
        };
        // The program headers of a 64-bit ELF file: type 1 is memory, and flag 2 is writable.
        let headers = (0..number(56, 2)).map(|index| number(32, 8) + index * 56);
        let writable = headers.filter(|&at| number(at, 4) == 1 && number(at + 4, 4) & 2 != 0);
        let pages =
            writable.flat_map(|at| core[number(at + 8, 8)..][..number(at + 32, 8)].chunks(4096));
        Self(pages.filter(|page| **page != [0; 4096]).collect::<Vec<_>>().concat())
    }

    /// Either half of a key counts, since freeing memory overwrites its first 16 bytes.
    fn holds(&self, secret: &[u8]) -> bool {
        let halves = [&secret[..16], &secret[secret.len() - 16..]];
        self.0
            .windows(16)
            .any(|bytes| halves.iter().any(|half| half[0] == bytes[0] && *half == bytes))
    }
}

fn is_skipped() -> bool {
    !cfg!(target_pointer_width = "64") || lacks(&["gdb"]) || lacks_user_namespaces()
}

fn content() -> Vec<u8> {
    (0..20_000).flat_map(|line| format!("{PLAINTEXT} {line}\n").into_bytes()).collect()
}

/// Runs each command, and names each secret that one of them leaves behind.
#[track_caller]
fn assert_wiped(
    sandbox: &Sandbox,
    commands: &[&str],
    secrets: impl Fn() -> Vec<(&'static str, Vec<u8>)>,
) {
    let mut found = Vec::new();
    for command in commands {
        let memory = Memory::at_exit(sandbox, "", command);
        let left = secrets().into_iter().filter(|(_, secret)| memory.holds(secret));
        found.extend(left.map(|(name, _)| format!("{command}: {name}")));
    }
    assert_eq!(found, [""; 0]);
}

fn keys_of(file_key: &[u8], header: &[u8], salt: &[u8]) -> Vec<(&'static str, Vec<u8>)> {
    let payload_key = forge::payload_material(file_key, header, salt)[..32].to_vec();
    vec![("the file key", file_key.to_vec()), ("the payload key", payload_key)]
}

#[test]
fn a_planted_secret_is_found() {
    if is_skipped() {
        return;
    }
    let sandbox = Sandbox::new();
    let planted = format!("KEY={} TEXT='{PLAINTEXT}'", str::from_utf8(&forge::FILE_KEY).unwrap());
    for (variables, is_planted) in [(&*planted, true), ("", false)] {
        let memory = Memory::at_exit(&sandbox, variables, "verify -i bob.key note.mpkc");
        assert_eq!(memory.holds(&forge::FILE_KEY), is_planted);
        assert_eq!(memory.holds(PLAINTEXT.as_bytes()), is_planted);
    }
}

#[test]
fn reading_leaves_no_key_and_no_content() {
    if is_skipped() {
        return;
    }
    let (sandbox, content) = (Sandbox::new(), content());
    let blocks = forge::stream(&[forge::stored(&content)], b"", content.len() as u64);
    let tree = forge::archive(&[forge::tar_entry(b'0', b"a", b"", &content)]);
    for (flags, message, commands) in [
        (0, &content, &["verify -i bob.key x", "decrypt -i bob.key x -o out"][..]),
        (forge::COMPRESSED, &blocks, &["verify -i bob.key x"]),
        (forge::DIRECTORY, &tree, &["list -i bob.key x", "decrypt -i bob.key x -o tree"]),
    ] {
        let header = forge::header_of(flags, &forge::hybrid_stanzas());
        sandbox.write("x", forge::seal(&header, message));
        let mut secrets = keys_of(&forge::FILE_KEY, &header, &[7; 24]);
        secrets.push(("the content", PLAINTEXT.into()));
        assert_wiped(&sandbox, commands, || secrets.clone());
    }
}

#[test]
fn a_private_key_is_wiped() {
    if is_skipped() {
        return;
    }
    let sandbox = Sandbox::new();
    sandbox.write("data", content());
    let commands = [
        "keygen me",
        "encrypt -i me.key --me --sign data",
        "rekey -i me.key --me --sign data.mpkc",
    ];
    assert_wiped(&sandbox, &commands, || {
        let seed = forge::body(&sandbox.text("cat me.key"))[33..65].to_vec();
        vec![("the seed", seed), ("the content", PLAINTEXT.into())]
    });
}

#[test]
fn a_passphrase_and_its_keys_are_wiped() {
    if is_skipped() {
        return;
    }
    let (sandbox, passphrase) = (Sandbox::new(), "sixteen letters, and then sixteen more");
    sandbox.write("pw", passphrase);
    let commands = ["encrypt --passphrase-file pw note -o x", "verify --passphrase-file pw x"];
    assert_wiped(&sandbox, &commands, || {
        let file = sandbox.read("x");
        let (header, salt) = (&file[..86], &file[86..110]);
        let params = argon2::Params::new(256 << 10, 3, 4, None).unwrap();
        let (mut key, mut memory) = ([0; 32], vec![argon2::Block::default(); 256 << 10]);
        let full_salt = [b"mpkc/v1 passphrase", &header[16..32]].concat();
        argon2::Argon2::new(argon2::Algorithm::Argon2id, argon2::Version::V0x13, params)
            .hash_password_into_with_memory(
                passphrase.as_bytes(),
                &full_salt,
                &mut key,
                &mut memory,
            )
            .unwrap();
        let cipher = LessSafeKey::new(UnboundKey::new(&AES_256_GCM, &key).unwrap());
        let (nonce, mut wrapped) = (Nonce::assume_unique_for_key([0; 12]), header[38..].to_vec());
        let file_key = cipher.open_in_place(nonce, Aad::empty(), &mut wrapped).unwrap();
        let mut secrets = keys_of(file_key, header, salt);
        secrets.extend([("the passphrase", passphrase.into()), ("Argon2's key", key.to_vec())]);
        secrets
    });
}

#[test]
#[allow(deprecated, reason = "the crate deprecates the classic keys that most people have")]
fn the_key_of_an_age_file_is_wiped() {
    /// Keeps the key that an identity unwraps.
    struct Keeping(::age::x25519::Identity, RefCell<Vec<u8>>);
    impl ::age::Identity for Keeping {
        fn unwrap_stanza(&self, stanza: &Stanza) -> Option<Result<FileKey, ::age::DecryptError>> {
            let key = self.0.unwrap_stanza(stanza)?;
            Some(key.inspect(|key| *self.1.borrow_mut() = key.expose_secret().to_vec()))
        }
    }
    if is_skipped() {
        return;
    }
    let sandbox = crate::age::with_keys();
    sandbox.write("data", content());
    let commands = ["encrypt -t classic.pub data", "decrypt -i classic data.age -o out"];
    assert_wiped(&sandbox, &commands, || {
        let identity = sandbox.text("tail -n 1 classic").trim().parse().unwrap();
        let (keeping, file) = (Keeping(identity, RefCell::default()), sandbox.read("data.age"));
        ::age::Decryptor::new(&file[..]).unwrap().decrypt([&keeping as _].into_iter()).unwrap();
        vec![("the file key", keeping.1.into_inner()), ("the content", PLAINTEXT.into())]
    });
}
