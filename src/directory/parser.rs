//! Takes a tar stream apart, a few bytes at a time. Restoring, listing and salvage all use it.

use tar::EntryType;

use super::header::{Block, has_checksum};
use super::pax::MARK;
use super::{
    BLOCK_LEN, Content, Entry, MAX_EXTENSION_LEN, MAX_RECORDS_LEN, MapReader, MapRest, Overrides,
    TOO_LONG, TOO_MANY_RECORDS, TRUNCATED_ERROR, malformed, padding, refused,
};
use crate::error::{Error, Result};
use crate::secret::Buffer;

/// How a compressed stream starts, and the program that expands it.
const COMPRESSIONS: [(&[u8], &str); 6] = [
    (b"\x1f\x8b", "gzip"),
    (b"\x28\xb5\x2f\xfd", "zstd"),
    (b"\xfd7zXZ\0", "xz"),
    (b"BZh", "bzip2"),
    (b"\x04\x22\x4d\x18", "lz4"),
    (b"LZIP", "lzip"),
];

#[derive(Default)]
pub(crate) struct Parser {
    /// The content that is left of the last entry.
    pub(super) data_left: u64,
    /// The bytes after that which mean nothing, such as padding.
    filler: u64,
    /// What follows both.
    due: ParserState,
    /// The part of a header or extension that has arrived. In a file that is not an archive, this
    /// is content, so it must be wiped.
    collected: Buffer,
    overrides: Overrides,
    /// Whether to take what other programs write, and not just what the format allows.
    pub(crate) any_tar: bool,
    /// Whether the archive starts with the mark of a preserving one.
    pub(crate) is_marked: bool,
    /// Whether the last header was the first.
    is_at_first: bool,
    /// Whether there has been a header.
    pub(crate) has_begun: bool,
    /// After an error: whether the next header can still be found.
    pub(super) can_go_on: bool,
}

/// What some bytes turned out to be.
pub(crate) enum Event<'a> {
    Entry(Entry),
    /// Content of the last entry, without its holes.
    #[cfg_attr(target_family = "wasm", expect(dead_code, reason = "only unpacking reads it"))]
    Data(&'a [u8]),
    Nothing,
}

#[derive(Default)]
enum ParserState {
    #[default]
    Header,
    /// A long name or pax records of this length.
    Extension(EntryType, usize),
    /// A block of the map of this sparse file, which has this many bytes left.
    Map(Entry, MapReader, u64),
    /// The end marker has come.
    Nothing,
}

impl Parser {
    /// Expects a header at the first multiple of 512 from this offset of the stream. The archive
    /// may have been marked before that.
    #[cfg(not(target_family = "wasm"))]
    pub(super) fn starting_at(offset: u64) -> Self {
        Self { filler: padding(offset) as u64, is_marked: true, ..Self::default() }
    }

    /// Gives up the rest of an entry's content, since the stream has been moved to a header.
    pub(super) fn expect_header(&mut self) {
        (self.data_left, self.filler, self.due) = (0, 0, ParserState::Header);
    }

    pub(crate) fn has_ended(&self) -> bool {
        matches!(self.due, ParserState::Nothing)
    }

    /// The error for a stream that ends here, before its end marker.
    pub(crate) fn truncated_error(&self) -> Error {
        // A header starts with a name, which zeros fill up to 100 bytes.
        let field = &self.collected[..self.collected.len().min(100)];
        let name_len = field.iter().take_while(|byte| **byte != 0).count();
        let may_be_header = field.is_empty()
            || (self.collected.contains(&0) && field[name_len..].iter().all(|byte| *byte == 0));
        if self.any_tar && !self.has_begun && !may_be_header {
            return self.not_an_archive();
        }
        refused(&[], TRUNCATED_ERROR)
    }

    /// Takes all the rest as if it followed the end marker.
    pub(crate) fn stop(&mut self) {
        (self.data_left, self.filler, self.due) = (0, 0, ParserState::Nothing);
    }

    /// How many bytes can be passed over with no loss of the place.
    pub(super) fn skippable(&self) -> u64 {
        self.data_left.saturating_add(self.filler)
    }

    /// How many bytes after those complete the header or extension that is due.
    pub(super) fn selected(&self) -> usize {
        let len = if let ParserState::Extension(_, len) = self.due { len } else { BLOCK_LEN };
        len - self.collected.len()
    }

    /// Passes over no more than is skippable.
    pub(super) fn skip(&mut self, len: u64) {
        self.filler -= len.saturating_sub(self.data_left);
        self.data_left = self.data_left.saturating_sub(len);
    }

    /// Takes bytes from the front for as long as they are of one kind. After the end marker it
    /// takes all, so that all is authenticated.
    pub(crate) fn step<'a>(&mut self, bytes: &mut &'a [u8]) -> Result<Event<'a>> {
        let mut take = |max: u64| {
            let taken;
            (taken, *bytes) = bytes.split_at(max.min(bytes.len() as u64) as usize);
            taken
        };
        if self.data_left > 0 {
            let data = take(self.data_left);
            self.data_left -= data.len() as u64;
            return Ok(Event::Data(data));
        } else if self.filler > 0 {
            self.filler -= take(self.filler).len() as u64;
        } else if self.has_ended() {
            take(u64::MAX);
        } else {
            self.collected.push(take(self.selected() as u64));
            if self.selected() == 0 {
                let entry = self.decode();
                self.collected.truncate(0);
                return Ok(entry?.map_or(Event::Nothing, Event::Entry));
            }
        }
        Ok(Event::Nothing)
    }

    fn decode(&mut self) -> Result<Option<Entry>> {
        match std::mem::take(&mut self.due) {
            ParserState::Extension(kind, len) => {
                self.filler = padding(len as u64) as u64;
                let is_mark = kind.is_pax_global_extensions() && *self.collected == *MARK;
                self.is_marked |= is_mark && self.is_at_first;
                self.overrides.add(kind, &self.collected).map(|()| None)
            }
            ParserState::Map(entry, mut map, mut len) => {
                if map.rest == MapRest::Text {
                    len = len.checked_sub(BLOCK_LEN as u64).ok_or_else(malformed)?;
                    map.push_text_block(&self.collected)?;
                } else {
                    map.push_field_block(&self.collected)?;
                }
                self.follow_map(entry, map, len)
            }
            _ => self.decode_header(),
        }
    }

    fn decode_header(&mut self) -> Result<Option<Entry>> {
        self.can_go_on = false;
        if *self.collected == [0; BLOCK_LEN] && !self.overrides.needs_entry() {
            self.stop();
            return Ok(None);
        }
        if self.any_tar && !self.has_begun && !has_checksum(&self.collected) {
            return Err(self.not_an_archive());
        }
        let block = Block::new(&self.collected, &self.overrides)?;
        if !self.any_tar && !block.has_magic() {
            return Err(malformed());
        }
        self.is_at_first = !std::mem::replace(&mut self.has_begun, true);
        self.can_go_on = !block.has_map_blocks();
        // All that follows is passed over, unless it turns out to be of use.
        self.filler = block.len.saturating_add(padding(block.len) as u64);
        if let Some(kind) = block.extension() {
            let (max, too_long) = match kind {
                EntryType::XHeader if self.is_marked => (MAX_RECORDS_LEN, TOO_MANY_RECORDS),
                _ => (MAX_EXTENSION_LEN, TOO_LONG),
            };
            if block.len > max as u64 {
                return Err(too_long);
            }
            (self.filler, self.due) = (0, ParserState::Extension(kind, block.len as usize));
            return Ok(None);
        }
        let overrides = std::mem::take(&mut self.overrides);
        if self.any_tar && block.is_label() {
            return Ok(None);
        }
        match block.entry(overrides, self.any_tar || self.is_marked)? {
            (entry, Some(map)) => self.follow_map(entry, map, block.len),
            (entry, None) => {
                if matches!(entry.content, Content::File(_)) {
                    (self.data_left, self.filler) = (block.len, padding(block.len) as u64);
                }
                Ok(Some(entry))
            }
        }
    }

    /// Gives a sparse file that has `len` bytes left, unless more of its map is to come.
    fn follow_map(&mut self, entry: Entry, map: MapReader, len: u64) -> Result<Option<Entry>> {
        self.can_go_on = false;
        if map.rest != MapRest::Nothing {
            (self.filler, self.due) = (0, ParserState::Map(entry, map, len));
            return Ok(None);
        }
        let content = Content::Sparse(map.finish(len)?.into());
        self.can_go_on = true;
        (self.data_left, self.filler) = (len, padding(len) as u64);
        Ok(Some(Entry { content, ..entry }))
    }

    fn not_an_archive(&self) -> Error {
        let found = COMPRESSIONS.iter().find(|(start, _)| self.collected.starts_with(start));
        Error::NotAnArchive { compression: found.map(|(_, program)| *program), is_expected: false }
    }
}
