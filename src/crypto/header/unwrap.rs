//! From a header to its file key: tries the stanzas with an identity or a passphrase.

use std::ops::ControlFlow;

use super::{GROUP_LEN, Header, Kind, NativeFileKey, hybrid, matrix, passphrase};
use crate::crypto::keys::{NativeIdentity, Passphrase};
use crate::crypto::matrix::Matrix;
use crate::error::{Error, Result};
use crate::io::pipeline::{self, Threads};
use crate::secret::wiping_stack;

impl Header {
    /// Tries each stanza with an identity.
    pub(crate) fn key_from_identity(
        &self,
        identity: &NativeIdentity,
        threads: Threads,
    ) -> Result<NativeFileKey> {
        let mut file_key = match self.kind {
            Some(Kind::Hybrid) => {
                wiping_stack(|| self.search(threads, hybrid::unwrapper(identity)))
            }
            Some(Kind::MatrixOnly) => self.key_from_matrix(|b| Some(identity.shared(b)), threads),
            Some(Kind::Passphrase) => Err(Error::NeedsPassphrase),
            None => Err(Error::NoKeyFits),
        }?;
        file_key.found_by = Some(identity.public_key().fingerprint());
        Ok(file_key)
    }

    /// Tries a passphrase. A file that is encrypted to a key is refused, since anyone can write one.
    pub(crate) fn key_from_passphrase(
        &self,
        secret: &Passphrase,
        threads: Threads,
    ) -> Result<NativeFileKey> {
        match (self.kind, &*self.bodies()) {
            (Some(Kind::Passphrase), [body]) => {
                wiping_stack(|| passphrase::unwrap(body, secret, threads))
            }
            _ => Err(Error::NotAPassphraseFile),
        }
    }

    /// Tries each matrix-only stanza, given a function from the sender's matrix to the shared one.
    /// The recipient has such a function, and so does the attacker.
    pub(crate) fn key_from_matrix(
        &self,
        shared: impl Fn(&Matrix) -> Option<Matrix> + Sync,
        threads: Threads,
    ) -> Result<NativeFileKey> {
        if self.kind != Some(Kind::MatrixOnly) {
            return Err(Error::NoKeyFits);
        }
        self.search(threads, |body| matrix::unwrap(body, &shared).map(Ok))
    }

    /// The result for the first stanza that is ours. For any other, `attempt` returns `None`.
    fn search(
        &self,
        threads: Threads,
        attempt: impl Fn(&[u8]) -> Option<Result<NativeFileKey>> + Sync,
    ) -> Result<NativeFileKey> {
        let bodies = self.bodies();
        let try_group =
            |group: &[&[u8]]| wiping_stack(|| group.iter().find_map(|body| attempt(body)));
        let stop_at_first = |outcome| match outcome {
            Some(outcome) => ControlFlow::Break(outcome),
            None => ControlFlow::Continue(()),
        };
        let groups = bodies.chunks(GROUP_LEN);
        match pipeline::map(threads, groups, try_group, stop_at_first) {
            ControlFlow::Break(outcome) => outcome,
            ControlFlow::Continue(()) => Err(Error::NoKeyFits),
        }
    }
}
