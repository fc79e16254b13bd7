//! The recovery phrase: an identity's seed. `text/phrase.rs` spells it as words.

use zeroize::Zeroizing;

/// The 24 words from which [`Identity::restore`](crate::Identity::restore) makes a key again.
pub struct RecoveryPhrase(Zeroizing<[u8; 32]>);

impl RecoveryPhrase {
    pub(crate) fn from_seed(seed: &[u8; 32]) -> Self {
        Self(Zeroizing::new(*seed))
    }

    pub(crate) fn seed(&self) -> &[u8; 32] {
        &self.0
    }
}

debug_label!(RecoveryPhrase);
