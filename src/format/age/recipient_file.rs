//! Texts with public keys.

use std::collections::HashSet;

use super::identity_file::AgeIdentityFile;
use super::keys::{CANNOT_RECEIVE, Recipient, ValidKey};
use crate::error::{Error, Result};
use crate::reason::Reason;
use crate::text::keys::layout::Layout;
use crate::text::keys::{KeyStatus, ParsedKey, identities, lines, parse_recipients};

/// The keys in a list of age recipients, an SSH `.pub` file, `authorized_keys` or an e-mail.
#[derive(Clone, Debug, Default)]
pub struct RecipientFile {
    recipients: Vec<Recipient>,
    skipped: Vec<Skipped>,
    pub(crate) revoked: HashSet<Recipient>,
    /// The number of distinct keys, skipped keys included.
    pub(crate) key_count: usize,
    /// The line of the first key that is not skipped.
    pub(crate) first_key_line: Option<usize>,
    pub(crate) has_private_key: bool,
    pub(crate) layout: Layout,
}

/// A key that is not used.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Skipped {
    /// Its line, counted from 1.
    pub line: usize,
    /// `revoked`, `expired`, `cert-authority`, or a kind of SSH key that cannot receive files, such
    /// as `ecdsa-sha2-nistp256`. It is printable ASCII, and at most 64 bytes.
    pub kind: String,
}

impl RecipientFile {
    /// The usable keys, of which there is at least one. A repeated key counts once.
    pub fn recipients(&self) -> &[Recipient] {
        &self.recipients
    }

    /// The keys that are not used, which the user should be told of.
    pub fn skipped(&self) -> &[Skipped] {
        &self.skipped
    }

    /// Parses `text`, the decoded form of `bytes`, in which any mpkc blocks have been replaced. The
    /// caller checks the layout. If there is a private key, `read_private` gets the text.
    pub(crate) fn parse(
        bytes: &[u8],
        text: &str,
        read_private: fn(&[u8]) -> Result<AgeIdentityFile>,
    ) -> Result<Self> {
        let has_blocks = text.contains(crate::text::keys::layout::BLOCK_PLACEHOLDER);
        let mut parsed = match parse_recipients(text, ValidKey::parse) {
            Err(error) if !has_blocks => return Err(lines::without_keys(bytes, text, Some(error))),
            parsed => parsed?,
        };
        // This also finds an identity that follows a comment in a file whose lines were joined.
        let identity = identities::words(text).find(|word| identities::is_identity(word.text));
        let private_key_line = parsed.private_key_line.or(identity.map(|word| word.number));
        if let Some(line) = private_key_line {
            if has_blocks {
                return Err(Error::BadKeyLine { line, reason: Reason::MixedKinds });
            }
            let private = read_private(text.as_bytes())?;
            if private.uses_plugin() {
                return Err(Error::BadKey(Reason::Other(
                    "it is a plugin's identity, which does not show its public key",
                )));
            }
            parsed.keys.extend(private.recipients().into_iter().map(|key| ParsedKey {
                key: ValidKey::Usable(key),
                line,
                options: Default::default(),
            }));
        }
        if parsed.keys.is_empty() && !has_blocks {
            return Err(lines::without_keys(bytes, text, lines::commented_key(text)));
        }

        let mut file = Self {
            key_count: parsed.keys.iter().map(|parsed| &parsed.key).collect::<HashSet<_>>().len(),
            has_private_key: private_key_line.is_some(),
            layout: parsed.layout,
            ..Self::default()
        };
        for ParsedKey { key, options, .. } in &parsed.keys {
            if let (ValidKey::Usable(key), KeyStatus::Revoked) = (key, options.status) {
                file.revoked.insert(key.clone());
            }
        }
        for ParsedKey { key, line, options } in parsed.keys {
            let kind = match (options.status, key) {
                (KeyStatus::Revoked, _) => "revoked".to_owned(),
                (KeyStatus::Expired, _) => "expired".to_owned(),
                (KeyStatus::Authority, _) => "cert-authority".to_owned(),
                (_, ValidKey::CannotReceive(kind)) => kind,
                (_, ValidKey::Usable(key)) if file.revoked.contains(&key) => "revoked".to_owned(),
                (_, ValidKey::Usable(mut key)) => {
                    key.expiry = options.expiry;
                    file.recipients.push(key);
                    file.first_key_line.get_or_insert(line);
                    continue;
                }
            };
            file.skipped.push(Skipped { line, kind });
        }
        Ok(Self { recipients: Recipient::distinct(&file.recipients), ..file })
    }

    /// Fails if every key is skipped.
    pub(crate) fn require_recipient(&self) -> Result<()> {
        let ([], [skipped, ..]) = (&self.recipients[..], &self.skipped[..]) else { return Ok(()) };
        let reason = match &*skipped.kind {
            "revoked" => Reason::OnlyKeyRevoked,
            "expired" => Reason::OnlyKeyExpired,
            "cert-authority" => Reason::OnlyKeyAuthority,
            _ => return Err(CANNOT_RECEIVE),
        };
        Err(Error::BadKeyLine { line: skipped.line, reason })
    }
}
