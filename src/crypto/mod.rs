//! All the cryptography of mpkc's own format. docs/format.md specifies it.
//!
//! Nothing here touches a file, parses text or uses `unsafe`. It imports only errors, the
//! fingerprint that errors carry, and the plumbing in `support/`. `tests/library/layers.rs` checks
//! that, and docs/architecture.md lists what else a reviewer must trust.
//!
//! # Order of reading
//!
//! | Read | To learn how |
//! |---|---|
//! | `keys/identity.rs`, `keys/public.rs` | one seed becomes all of a person's keys |
//! | `header/wrap.rs`, `header/unwrap.rs` | a file key is made, wrapped and found again |
//! | `header/hybrid.rs`, `header/passphrase.rs`, `header/file_key.rs` | each type of stanza protects it |
//! | `header/record.rs` | a file records who can open it |
//! | `header/mod.rs` | the header's bytes are written and checked |
//! | `payload/chunk.rs`, `aead.rs` | the file key encrypts chunks, and commits to the header |
//! | `payload/segment.rs`, `keys/signing.rs` | content is signed |
//! | `payload/seal.rs`, `payload/writer.rs` | each chunk gets its own nonce |
//! | `payload/open.rs`, `payload/source.rs`, `payload/salvage.rs` | a byte comes to be released |
//! | `header/matrix.rs`, `matrix/` | the matrix exchange works. It adds no security. |
//!
//! # Where each property of docs/security.md is enforced
//!
//! | Property | Function |
//! |---|---|
//! | Only a recipient can open a file that is encrypted to keys. | `wrap` in `header/hybrid.rs` |
//! | Only the passphrase opens a passphrase file or a protected key. | `wrap` in `header/passphrase.rs` |
//! | Each file has a fresh key. | `new_header` in `header/wrap.rs` |
//! | A weak stanza never stands beside a strong one. A header's size is limited. | `read_after_magic` in `header/mod.rs` |
//! | A passphrase never opens a file that is encrypted to a key. | `key_from_passphrase` in `header/unwrap.rs` |
//! | A hostile file cannot ask for unlimited Argon2 work. | `cost` in `header/passphrase.rs` |
//! | A stanza reaches the matrix arithmetic only after HPKE has opened it. | `unwrapper` in `header/hybrid.rs` |
//! | The matrix vectors reveal nothing about the other keys. | `subkey` in `keys/identity.rs` |
//! | A changed header is noticed. | `recover` in `payload/chunk.rs` |
//! | Only a reader can read or write the record of readers. | `cipher` in `header/record.rs` |
//! | Reordered chunks are noticed. | `nonce` in `payload/chunk.rs` |
//! | A damaged or cut file is noticed. | `open_chunks` in `payload/open.rs` |
//! | No byte is released before its tag and any signature are checked. | `authenticate` in `payload/open.rs` |
//! | Both signatures must verify. | `signed` in `keys/signing.rs` |
//! | A signature holds only for its own file, signer and place. | `signed` in `payload/segment.rs` |
//! | `--from` refuses an unsigned file, and any other signer. | `new` in `payload/segment.rs`, `check` in `payload/segment.rs` |
//! | The file key is wiped, and no move copies it. | `unwrap` in `header/file_key.rs`, `search` in `header/unwrap.rs` |
//! | Expanded keys are wiped. | `new` in `aead.rs`, `from_seeds` in `keys/signing.rs` |
#![forbid(unsafe_code)]

pub(crate) mod aead;
pub(crate) mod header;
pub(crate) mod keys;
pub(crate) mod matrix;
pub(crate) mod payload;

pub(crate) use header::Flags;
pub(crate) use keys::{NativeIdentity, NativePublicKey, Passphrase, RecoveryPhrase};
pub(crate) use payload::Salvager;
