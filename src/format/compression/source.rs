//! Reads a stream's blocks: in order until the first seek, and by the index from then on.

use std::io::{Read, Seek};
use std::ops::Range;

use super::block::Block;
use super::frame::Expander;
use super::index::Index;
use super::walk::Walk;
use crate::crypto::{Flags, payload};
use crate::error::Result;
use crate::io::{Stop, Threads, reader};

/// Gives the content of a stream.
pub(crate) type Reader<R> = reader::Reader<BlockSource<R>, Expander>;

pub(crate) struct BlockSource<R> {
    pub(crate) stream: payload::Reader<R>,
    walk: Walk,
    /// How much of the content the walk has passed.
    walked: u64,
    index: Option<Index>,
}

pub(crate) fn open<R: Read>(
    stream: payload::Reader<R>,
    flags: Flags,
    threads: Threads,
) -> Reader<R> {
    let source = BlockSource { stream, walk: Walk::new(flags), walked: 0, index: None };
    Reader::new(source, Expander::default(), threads)
}

impl<R: Read> reader::UnitSource<Expander> for BlockSource<R> {
    fn fetch(&mut self, _: Range<u64>, block: &mut Block, stop: &Stop) -> Result<()> {
        let mut stream = self.stream.until(stop);
        if let Some(index) = &mut self.index {
            return index.fetch(&mut stream, block);
        }
        self.walk.fetch(&mut stream, block)?;
        self.walked = block.span.end;
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        match &mut self.index {
            Some(index) => index.finish(&mut self.stream, self.walk.flags),
            None => Ok(()),
        }
    }
}

impl<R: Read + Seek> reader::SeekSource<Expander> for BlockSource<R> {
    fn check_seekable(&self) -> Result<()> {
        self.stream.source.check_seekable()
    }

    fn content_len(&mut self, _: &Expander) -> Result<u64> {
        Ok(self.index()?.content_len)
    }

    fn move_to(&mut self, position: u64) -> Result<()> {
        let offset = self.index()?.set_target(position);
        self.stream.move_to(offset)
    }
}

impl<R: Read + Seek> BlockSource<R> {
    /// The first call reads the index, and leaves the next block the same.
    fn index(&mut self) -> Result<&mut Index> {
        let index = match self.index.take() {
            Some(index) => index,
            None => {
                let mut index = Index::read(&mut self.stream, &self.walk)?;
                self.stream.move_to(index.resume_from(self.walked))?;
                index
            }
        };
        Ok(self.index.insert(index))
    }
}
