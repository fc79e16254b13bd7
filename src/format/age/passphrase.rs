//! The scrypt stanza, held to a cost that a stranger's file may ask for.

use super::file_key::AgeFileKey;
use super::header::Header;
use crate::crypto::Passphrase;
use crate::error::{Error, Result};

/// scrypt takes 1 KiB times two to the power of the work factor, so this is 1 GiB.
const MAX_WORK_FACTOR: u8 = 20;

/// The default of age itself. The crate would choose by this machine's speed.
const WORK_FACTOR: u8 = 18;

pub(super) fn header(passphrase: &Passphrase) -> Result<(Header, AgeFileKey)> {
    check_memory(WORK_FACTOR)?;
    let mut recipient = age::scrypt::Recipient::new(passphrase.as_entered().into());
    recipient.set_work_factor(WORK_FACTOR);
    Header::generate(&[&recipient])
}

/// The work factor of a passphrase file, or `None` for a file that is encrypted to keys.
pub(super) fn work_factor(header: &Header) -> Result<Option<u8>> {
    let Some(stanza) = header.stanzas.iter().find(|stanza| stanza.kind == "scrypt") else {
        return Ok(None);
    };
    match stanza.arguments.get(1).and_then(|digits| digits.parse().ok()) {
        Some(factor @ 1..=MAX_WORK_FACTOR) => Ok(Some(factor)),
        None | Some(0) => Err(Error::BadHeader("its scrypt cost is malformed")),
        Some(_) => Err(Error::Limit("scrypt may take at most 1 GiB")),
    }
}

pub(super) fn file_key(header: &Header, passphrase: &Passphrase) -> Result<AgeFileKey> {
    let factor = work_factor(header)?.ok_or(Error::NotAPassphraseFile)?;
    check_memory(factor)?;
    let mut identity = age::scrypt::Identity::new(passphrase.as_entered().into());
    identity.set_max_work_factor(MAX_WORK_FACTOR);
    match header.file_key(&[&identity]) {
        Err(Error::NoKeyFits) => Err(Error::WrongPassphrase),
        outcome => outcome,
    }
}

/// The crate aborts where memory is refused, so ask for as much first, and a little to spare.
fn check_memory(work_factor: u8) -> Result<()> {
    let mut memory = Vec::<u8>::new();
    memory
        .try_reserve_exact((1024 << work_factor) + (4 << 20))
        .map_err(|_| Error::System("the memory that scrypt needs"))?;
    // The compiler may drop an allocation that nothing looks at.
    std::hint::black_box(&memory);
    Ok(())
}
