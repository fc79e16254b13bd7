//! A recovery phrase as 24 BIP-39 words: format section 3.1.

use std::io::Read;

use bip39::{Language, Mnemonic};
use zeroize::Zeroizing;

use super::Decoder;
use crate::crypto::RecoveryPhrase;
use crate::error::{Error, Result};
use crate::secret::Buffer;

const WORDS: usize = 24;

impl RecoveryPhrase {
    /// Reads a phrase in any case, spacing and numbering, from at most 64 KiB of UTF-8 or UTF-16.
    ///
    /// Where the words are numbered 1 to 24 in another order, as in columns, the numbers count.
    /// A title may stand above the words, and each word may be cut to its first four letters.
    pub fn read(input: impl Read) -> Result<Self> {
        let mut text = Buffer::read_all(Decoder::new(input), 64 << 10)?
            .ok_or(Error::Limit("a recovery phrase is at most 64 KiB"))?;
        text.make_ascii_lowercase();
        let mut phrase = Buffer::default();
        let words = words(without_title(&text));
        for (index, word) in words.iter().enumerate() {
            phrase.push(listed(word).ok_or(Error::PhraseWord(index + 1))?.as_bytes());
            phrase.push(b" ");
        }
        if words.len() != WORDS {
            return Err(Error::PhraseLength(words.len()));
        }
        let mnemonic = str::from_utf8(&phrase)
            .ok()
            .and_then(|phrase| Mnemonic::parse_in_normalized(Language::English, phrase).ok())
            .ok_or(Error::PhraseChecksum)?;
        let entropy = Zeroizing::new(mnemonic.to_entropy_array().0);
        let [seed @ .., _checksum] = &*entropy;
        Ok(Self::from_seed(seed))
    }

    /// The words, in order. Whoever sees them has the key.
    pub fn reveal_words(&self) -> impl Iterator<Item = &'static str> + use<> {
        let mnemonic = Mnemonic::from_entropy(self.seed()).expect("BIP-39 takes 32 bytes");
        (0..WORDS).filter_map(move |index| mnemonic.words().nth(index))
    }
}

/// The BIP-39 word that equals this one or starts with it. Four letters identify a word.
fn listed(word: &[u8]) -> Option<&'static str> {
    let list = Language::English.word_list();
    let full = *list.get(list.partition_point(|full| full.as_bytes() < word))?;
    let is_meant = full.as_bytes().starts_with(word) && word.len() >= full.len().min(4);
    is_meant.then_some(full)
}

/// Drops whole lines, or a label with its colon, from the start until 24 words are left. If that never
/// happens, it drops the lines that are mostly not BIP-39 words, so that an error counts only the phrase.
fn without_title(text: &[u8]) -> &[u8] {
    let mut left = words(text).len();
    let mut rest = text;
    let mut best_guess = None;
    for part in text.split_inclusive(|byte| b"\r\n:".contains(byte)) {
        if left == WORDS {
            return rest;
        }
        let words = words(part);
        if 2 * words.iter().filter_map(|word| listed(word)).count() > words.len() {
            best_guess.get_or_insert(rest);
        }
        left -= words.len();
        rest = &rest[part.len()..];
    }
    best_guess.unwrap_or(text)
}

/// The runs of letters, ordered by the numbers before them if those are 1 to the count.
fn words(text: &[u8]) -> Vec<&[u8]> {
    let mut numbered = Vec::new();
    let mut number = 0usize;
    for run in text.utf8_chunks().flat_map(|chunk| runs(chunk.valid())) {
        if run.starts_with(char::is_alphabetic) {
            numbered.push((std::mem::take(&mut number), run.as_bytes()));
        } else if let Ok(parsed) = run.parse() {
            number = parsed;
        }
    }
    let mut sorted = numbered.clone();
    sorted.sort_by_key(|&(number, _)| number);
    let complete = sorted.iter().map(|&(number, _)| number).eq(1..=sorted.len());
    let ordered = if complete { sorted } else { numbered };
    ordered.into_iter().map(|(_, word)| word).collect()
}

/// Splits text into runs of letters, of digits, and of anything else.
fn runs(mut text: &str) -> impl Iterator<Item = &str> {
    let class = |c: char| (c.is_alphabetic(), c.is_ascii_digit());
    std::iter::from_fn(move || {
        let first = class(text.chars().next()?);
        let run;
        (run, text) = text.split_at(text.find(|c| class(c) != first).unwrap_or(text.len()));
        Some(run)
    })
}
