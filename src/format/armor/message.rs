//! Reads the one armored message in a text.

use std::io::{self, Read};
use std::ops::Range;

use super::{Armor, Edge, Label, Scanner};
use crate::error::{DetectedFormat, Error, Result};
use crate::io::retry;
use crate::reason::Reason;
use crate::secret::Buffer;
use crate::text::Decoder;
use crate::text::recognize::{self, AGE_MAGIC};

/// The most text on each side of the message.
const SURROUNDING_LEN: u64 = 1 << 20;

/// Its age block holds only sops's data key, so reading that block would lose every value.
const SOPS_DOCUMENT: Error = Error::BadArgument(Reason::SopsDocument);

const NO_BEGIN_LINE: &str = "its BEGIN line is missing or mistyped";

/// Gives the bytes of an armored message. It ends only once the text after it has been checked.
pub(crate) struct MessageReader<R> {
    scanner: Scanner<R>,
    /// Which format the BEGIN line named.
    pub(crate) label: Label,
    decoded: Buffer,
    ready: Range<usize>,
    /// Where the text must end, known once the END line has been passed.
    limit: Option<u64>,
}

/// Reads text up to the END line of an armored message, mpkc's or age's, however that was reflowed
/// or quoted, or else to the end of the input. It tells a program that takes a paste when to stop
/// waiting.
pub fn skip_message(input: impl Read) -> Result<()> {
    let mut scanner = Scanner::new(Decoder::new(input), Armor::Either);
    while let Some(marker) = retry(|| scanner.find_marker(u64::MAX))? {
        if marker.label.is_message() && marker.edge == Edge::End {
            break;
        }
    }
    Ok(())
}

impl<R: Read> MessageReader<R> {
    /// Finds the message, or says what the input is instead.
    pub(crate) fn find(mut scanner: Scanner<R>) -> Result<Self> {
        let mut has_key = false;
        let mut age_error = None;
        // The BEGIN line itself does not count against the limit.
        let limit = SURROUNDING_LEN + Label::Message.marker(Edge::Begin).len() as u64;
        while let Some(marker) = retry(|| scanner.find_marker(limit))? {
            match (marker.label, marker.edge) {
                _ if marker.is_sops_data_key => return Err(SOPS_DOCUMENT),
                (label @ (Label::Message | Label::AgeMessage), Edge::Begin) => {
                    let decoded = Buffer::default();
                    return Ok(Self { scanner, label, decoded, ready: 0..0, limit: None });
                }
                (Label::Message, Edge::End) => {
                    return Err(scanner.error(Reason::Other(NO_BEGIN_LINE)));
                }
                // It must not spoil an mpkc message further on.
                (Label::AgeMessage, Edge::End) => {
                    age_error = Some(scanner.error(Reason::Other(NO_BEGIN_LINE)))
                }
                _ => has_key = true,
            }
        }
        if scanner.has_sops_content() {
            return Err(SOPS_DOCUMENT);
        }
        if let Some(error) = age_error {
            return Err(error);
        }
        Err(match recognize::kind(scanner.start()) {
            DetectedFormat::MpkcMessage => Error::TextConversion,
            _ if scanner.sees_age && scanner.start().starts_with(AGE_MAGIC) => {
                Error::TextConversion
            }
            _ if has_key => Error::NotEncrypted(DetectedFormat::MpkcKey),
            found => Error::NotEncrypted(found),
        })
    }

    fn check_rest(&mut self, limit: u64) -> io::Result<()> {
        while let Some(marker) = self.scanner.find_marker(limit)? {
            // An mpkc message reads the same whether or not the scanner sees age's armor.
            let is_other_message = marker.label == Label::Message || marker.label == self.label;
            if is_other_message && marker.edge == Edge::Begin {
                if self.scanner.has_conflict {
                    return Err(self.scanner.error(Reason::ArmorConflict).into());
                }
                return Err(Error::SecondMessage.into());
            }
        }
        if self.scanner.offset() > limit {
            return Err(Error::Limit("more than 1 MiB of text follows the message").into());
        }
        Ok(())
    }
}

impl<R: Read> Read for MessageReader<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        while self.ready.is_empty() {
            if let Some(limit) = self.limit {
                self.check_rest(limit)?;
                return Ok(0);
            }
            match self.scanner.read_block(self.label, &mut self.decoded)? {
                Some(count) => self.ready = 0..count,
                // Two more for the END line's own line end.
                None => self.limit = Some(self.scanner.offset() + SURROUNDING_LEN + 2),
            }
        }
        let count = (&self.decoded[self.ready.clone()]).read(bytes)?;
        self.ready.start += count;
        Ok(count)
    }
}
