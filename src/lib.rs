//! Fast file encryption, to public keys or with a passphrase.
//!
//! Each file key goes through the matrix exchange of M. Andrecut, *A Matrix Public Key
//! Cryptosystem* (2015). Linear algebra breaks that exchange, so it travels inside HPKE with X-Wing
//! (ML-KEM-768 and X25519), and **all secrecy rests on HPKE**. The matrix layer adds no security.
//! Nothing here has been audited.
//!
//! ```
//! use std::io::{Read, Write};
//!
//! let bob = mpkc::Identity::generate()?;
//!
//! let mut writer = mpkc::Encryptor::new([bob.public_key()])?.writer(Vec::new())?;
//! writer.write_all(b"Meet at noon.")?;
//! let file = writer.finish()?;
//!
//! let mut text = String::new();
//! mpkc::decrypt(&file[..], &bob)?.read_to_string(&mut text)?;
//! assert_eq!(text, "Meet at noon.");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! | To | Use |
//! |---|---|
//! | Write, back up, restore or rekey files on a disk, as safely as the command does | `files`, behind the feature of that name |
//! | Load and save keys | [`KeyFile`]; for any kind of key, [`PublicKeyFile`] and [`IdentityFile`] |
//! | Work on all cores | [`Encryptor::encrypt`], [`Reader::copy_to`] |
//! | Use a passphrase | [`Encryptor::with_passphrase`], [`Decryptor::key_from_passphrase`] |
//! | Write text | [`Encryptor::armor`]; reading detects it |
//! | Compress, or blur the length | [`Encryptor::compress`], [`Encryptor::pad`]; reading detects both |
//! | Sign, and demand a signer | [`Encryptor::sign`], [`Decryptor::require_signer`] |
//! | Read a part | [`Reader`] is [`Seek`](std::io::Seek); [`Reader::copy_range_to`] |
//! | Change recipients | Give a [`Reader`] to [`Encryptor::encrypt`], with the flags of [`Info`] |
//! | Encrypt a directory, list one, or take a part | [`directory`] |
//! | Read and write age's files, with age and SSH keys | The same types: the keys choose the [`Format`] |
//! | Search through identities, and prompt | [`Decryptor::unlock`], [`KeyProvider`] |
//! | Tell the user of a signer, or of corrected damage | [`Reader::notices`] |
//! | Read a `.env` file | [`dotenv::Dotenv::read`] |
//! | Let a file repair itself | [`Encryptor::parity`]; reading detects it, and [`Repairer`] needs no key |
//! | Save what is intact of a damaged file | [`Decryptor::salvage`] |
//!
//! The library never prints, prompts or exits. With `default-features = false` it builds without
//! the command line (`cli`), the operations on a disk (`files`) and the study of the paper
//! (`paper`).
//!
//! It also builds for `wasm32-unknown-unknown`. There it uses no threads,
//! runs no plugins, and leaves out what needs a file system, such as packing and unpacking.

// It comes first so that the other modules see its macros.
#[macro_use]
mod macros;

pub mod directory;
pub mod dotenv;
#[cfg(all(feature = "files", not(target_family = "wasm")))]
pub mod files;
#[cfg(feature = "paper")]
pub mod paper;
pub mod policy;
pub mod text;

#[cfg(not(target_family = "wasm"))]
#[cfg_attr(
    not(feature = "files"),
    allow(dead_code, unused_imports, reason = "`KeyFile::save` uses only a part")
)]
mod atomic;
mod crypto;
mod decrypt;
mod encrypt;
mod error;
mod fingerprint;
mod format;
mod io;
mod keys;
mod notice;
mod reader;
mod reason;
mod refusal;
mod repair;
mod salvage;
mod secret;
#[cfg_attr(
    all(not(feature = "files"), not(target_family = "wasm")),
    allow(dead_code, unused_imports, reason = "only `files` uses all of it")
)]
mod sys;
mod writer;

pub use crypto::header::PassphraseCost;
pub use crypto::keys::{Passphrase, RecoveryPhrase};
pub use crypto::payload::TrailingBytes;
#[cfg(target_family = "wasm")]
pub use crypto::payload::offload::{AesGcm, set_aes_gcm};
pub use decrypt::{Decryptor, FileKey, Info, Needs, decrypt};
pub use encrypt::{Encryptor, Options};
pub use error::{DetectedFormat, Error, ErrorKind, Result, Shift};
pub use fingerprint::{Fingerprint, InvalidFingerprint};
pub use format::age::Prompts;
pub use format::erasure::{Damage, DamageLog, Parity};
pub use keys::{
    Format, Identity, IdentityFile, KeyFile, KeyProvider, Opener, PublicKey, PublicKeyFile,
    StoredIdentity,
};
pub use notice::Notice;
pub use reader::{Reader, VerifiedSigner};
pub use reason::Reason;
pub use refusal::Refusal;
pub use repair::Repairer;
pub use salvage::Salvaged;
pub use writer::Writer;
