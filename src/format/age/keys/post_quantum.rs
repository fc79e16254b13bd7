//! Which keys and stanzas are post-quantum.

/// Whether a key or a file is meant to withstand a quantum computer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PostQuantum {
    /// It is.
    Yes,
    /// It is not.
    No,
    /// It rests on a plugin, or on a kind of stanza that this release does not know.
    Unknown,
}

impl PostQuantum {
    pub(in crate::format::age) fn of_stanza(kind: &str) -> Self {
        match kind {
            "mlkem768x25519" | "mlkem768p256tag" | "scrypt" => Self::Yes,
            "X25519" | "p256tag" | "ssh-ed25519" | "ssh-rsa" => Self::No,
            _ => Self::Unknown,
        }
    }

    /// Any one stanza opens a file, so the weakest decides.
    pub(in crate::format::age) fn weakest(answers: impl Iterator<Item = Self>) -> Option<bool> {
        let answers: Vec<_> = answers.collect();
        if answers.contains(&Self::No) {
            return Some(false);
        }
        (!answers.is_empty() && !answers.contains(&Self::Unknown)).then_some(true)
    }
}
