//! Where the data of a file with holes lies, and GNU tar's ways to write that down.

use std::io::Write;
use std::ops::Range;

use tar::{GnuExtSparseHeader, GnuSparseHeader};

use super::{BLOCK_LEN, malformed, padding};
use crate::error::{Error, Result};

/// The most stretches of data in one file.
pub(super) const MAX_EXTENTS: usize = 500_000;

const TOO_MANY: Error = Error::Limit("a file in an archive has at most 500,000 holes");

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct SparseMap {
    /// The length of the file, with its holes.
    pub(crate) size: u64,
    /// The stretches of data, in order. None is empty, and none overlaps another.
    pub(crate) extents: Vec<Range<u64>>,
}

/// A map that is being read.
#[derive(Default)]
pub(super) struct MapReader {
    /// The length of the file, with its holes.
    pub(super) size: Option<u64>,
    pub(super) rest: MapRest,
    /// An offset and a length for each stretch.
    numbers: Vec<u64>,
    /// In the text form: the number of stretches, and the digits of a number that has not ended.
    count: Option<u64>,
    digits: Vec<u8>,
}

/// How a map goes on after the header.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum MapRest {
    #[default]
    Nothing,
    /// In blocks that come before the data.
    Fields,
    /// In blocks that count as data.
    Text,
    /// In a form that mpkc does not know.
    Unknown,
}

impl SparseMap {
    /// The next data at or after `position`. After the last, it is the empty range at the file's end.
    pub(crate) fn data_from(&self, position: u64) -> Range<u64> {
        match self.extents.get(self.extents.partition_point(|extent| extent.end <= position)) {
            Some(extent) => extent.start.max(position)..extent.end,
            None => self.size..self.size,
        }
    }

    pub(super) fn data_len(&self) -> u64 {
        self.extents.iter().map(|extent| extent.end - extent.start).sum()
    }

    /// The text form, in whole blocks. An empty stretch at the end gives GNU tar the file's length.
    pub(super) fn to_text(&self) -> Vec<u8> {
        let ends_in_hole = self.extents.last().is_none_or(|last| last.end < self.size);
        let end = ends_in_hole.then_some(self.size..self.size);
        let mut text = format!("{}\n", self.extents.len() + usize::from(ends_in_hole)).into_bytes();
        for extent in self.extents.iter().chain(&end) {
            let _ = writeln!(text, "{}\n{}", extent.start, extent.end - extent.start);
        }
        text.resize(text.len() + padding(text.len() as u64), 0);
        text
    }
}

impl MapReader {
    pub(super) fn new(size: Option<u64>, rest: MapRest) -> Self {
        Self { size, rest, ..Self::default() }
    }

    pub(super) fn push(&mut self, number: Option<u64>) -> Result<()> {
        if self.numbers.len() == 2 * (MAX_EXTENTS + 1) {
            return Err(TOO_MANY);
        }
        self.numbers.push(number.ok_or_else(malformed)?);
        Ok(())
    }

    /// Takes the fields of a header in GNU's old form.
    pub(super) fn push_fields(&mut self, fields: &[GnuSparseHeader]) -> Result<()> {
        for field in fields.iter().filter(|field| !field.is_empty()) {
            self.push(field.offset().ok())?;
            self.push(field.length().ok())?;
        }
        Ok(())
    }

    /// Takes a block of more such fields.
    pub(super) fn push_field_block(&mut self, block: &[u8]) -> Result<()> {
        let mut header = GnuExtSparseHeader::new();
        header.as_mut_bytes().copy_from_slice(block);
        self.rest = if header.isextended == [0] { MapRest::Nothing } else { MapRest::Fields };
        self.push_fields(header.sparse())
    }

    /// Takes a block of the text form.
    pub(super) fn push_text_block(&mut self, block: &[u8]) -> Result<()> {
        for &byte in block {
            if byte != b'\n' && self.digits.len() < 20 {
                self.digits.push(byte);
                continue;
            }
            let number = String::from_utf8_lossy(&self.digits).parse().ok();
            let number = number.filter(|_| byte == b'\n').ok_or_else(malformed)?;
            self.digits.clear();
            match self.count {
                None if number > MAX_EXTENTS as u64 + 1 => return Err(TOO_MANY),
                None => self.count = Some(number),
                Some(_) => self.push(Some(number))?,
            }
            if self.count.map(|count| 2 * count) == Some(self.numbers.len() as u64) {
                self.rest = MapRest::Nothing;
                break;
            }
        }
        Ok(())
    }

    /// Checks the map of a file for which `data_len` bytes follow.
    pub(super) fn finish(self, data_len: u64) -> Result<SparseMap> {
        let size = self.size.ok_or_else(malformed)?;
        let (pairs, []) = self.numbers.as_chunks::<2>() else { return Err(malformed()) };
        let mut extents = Vec::<Range<u64>>::new();
        for &[start, len] in pairs.iter().filter(|[_, len]| *len > 0) {
            let last = extents.last().unwrap_or(&(0..0));
            // Tar readers disagree on whether padding follows a stretch that ends inside a block.
            let follows_block = (last.end - last.start).is_multiple_of(BLOCK_LEN as u64);
            match start.checked_add(len) {
                Some(end) if follows_block && last.end <= start && end <= size => {
                    extents.push(start..end);
                }
                _ => return Err(malformed()),
            }
        }
        let map = SparseMap { size, extents };
        if map.data_len() != data_len || i64::try_from(size).is_err() {
            return Err(malformed());
        }
        Ok(map)
    }
}
