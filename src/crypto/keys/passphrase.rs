//! Passphrases, in the one form that every keyboard and editor agrees on.

use std::sync::Arc;

use subtle::ConstantTimeEq;
use unicode_normalization::UnicodeNormalization;
use zeroize::Zeroizing;

use crate::error::{Error, Result};
use crate::secret::Buffer;

/// A passphrase. mpkc's format takes it normalised to NFC, and age's format as it was typed.
/// Clones share one copy, which is wiped with the last.
#[derive(Clone)]
pub struct Passphrase(Arc<NormalizedForms>);

struct NormalizedForms {
    typed: Zeroizing<String>,
    normalized: Buffer,
}

impl Passphrase {
    /// Takes the text as it is, spaces included. It may not be empty.
    pub fn new(text: &str) -> Result<Self> {
        if text.is_empty() {
            return Err(Error::EmptyPassphrase);
        }
        let mut normalized = Buffer::with_capacity(text.len());
        for c in text.nfc() {
            normalized.push(c.encode_utf8(&mut [0; 4]).as_bytes());
        }
        Ok(Self(Arc::new(NormalizedForms { typed: Zeroizing::new(text.to_owned()), normalized })))
    }

    /// Whether it starts or ends with white space, which is easy to copy along by mistake.
    pub fn has_outer_space(&self) -> bool {
        let text = self.as_entered();
        text.trim().len() < text.len()
    }

    /// The normalised form.
    pub(crate) fn as_bytes(&self) -> &[u8] {
        &self.0.normalized
    }

    pub(crate) fn as_entered(&self) -> &str {
        &self.0.typed
    }
}

/// Compares the normalised forms, in constant time.
impl PartialEq for Passphrase {
    fn eq(&self, other: &Self) -> bool {
        self.as_bytes().ct_eq(other.as_bytes()).into()
    }
}

impl Eq for Passphrase {}

debug_label!(Passphrase);
