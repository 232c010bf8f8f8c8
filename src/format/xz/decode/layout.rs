//! Walks the structure of a file from the front: everything that lies between the blocks' data.

use super::block::{Block, INDEX_MISMATCH};
use super::listing::Index;
use super::pipeline::BlockSource;
use crate::check::Hasher;
use crate::format::decode::input::AnyInput;
use crate::format::xz::index::{IndexReader, Record};
use crate::format::xz::stream::{self, EDGE_LEN, Footer, MAGIC};
use crate::{Check, DecoderOptions, Error, Result};
use std::collections::VecDeque;

pub(super) const BAD_PADDING: Error =
    Error::Corrupt("stream padding is not a multiple of four bytes");

/// A digest of a list of records, so that comparing two lists takes no memory.
struct Tally {
    count: u64,
    digest: Hasher,
}

impl Tally {
    fn new() -> Self {
        Self {
            count: 0,
            digest: Hasher::new(Check::Sha256),
        }
    }

    fn add(&mut self, record: Record) {
        self.count += 1;
        self.digest.update(&record.unpadded_size.to_le_bytes());
        self.digest.update(&record.uncompressed_size.to_le_bytes());
    }
}

#[derive(Clone, Copy)]
enum Place {
    FileStart,
    InStream { check_id: u8 },
    AfterStream,
}

pub(super) struct Layout {
    options: DecoderOptions,
    place: Place,
    /// The blocks of the current stream.
    blocks: Tally,
    index: Option<Index>,
    /// The IDs of unknown checks that the caller has not been told of, each with its number of streams.
    unsupported_checks: VecDeque<(u8, u64)>,
}

impl Layout {
    pub(super) fn new(options: &DecoderOptions, index: Option<Index>) -> Self {
        Self {
            options: *options,
            place: Place::FileStart,
            blocks: Tally::new(),
            index,
            unsupported_checks: VecDeque::new(),
        }
    }

    pub(super) fn take_unsupported_check(&mut self) -> Option<u8> {
        let (id, streams) = self.unsupported_checks.pop_front()?;
        if streams > 1 {
            self.unsupported_checks.push_front((id, streams - 1));
        }
        Some(id)
    }

    fn open_stream(&mut self, input: &mut AnyInput) -> Result<()> {
        let check_id = stream::parse_header(&input.take_array()?)?;
        if Check::from_id(check_id).is_none() && !self.options.ignore_check {
            match self
                .unsupported_checks
                .iter_mut()
                .find(|(id, _)| *id == check_id)
            {
                Some((_, streams)) => *streams += 1,
                None => self.unsupported_checks.push_back((check_id, 1)),
            }
        }
        self.place = Place::InStream { check_id };
        Ok(())
    }

    fn close_stream(&mut self, input: &mut AnyInput, check_id: u8) -> Result<()> {
        let blocks = std::mem::replace(&mut self.blocks, Tally::new());
        let mut index = IndexReader::start(input)?;
        if index.remaining() != blocks.count {
            return Err(INDEX_MISMATCH);
        }
        let mut listed = Tally::new();
        while let Some(record) = index.next(input)? {
            listed.add(record);
        }
        if *listed.digest.finish() != *blocks.digest.finish() {
            return Err(INDEX_MISMATCH);
        }
        let index_size = index.finish(input)?;
        Footer::parse(&input.take_array()?)?.confirm(check_id, index_size)?;
        self.place = Place::AfterStream;
        Ok(())
    }

    /// `block` with the sizes that the index has for the block at `offset`, where it has such.
    fn completed(&self, block: Block, offset: u64) -> Option<Block> {
        let listed = self.index.as_ref()?.blocks();
        let found = listed
            .binary_search_by_key(&offset, |info| info.offset)
            .ok()?;
        block.with_sizes(listed[found].record())
    }
}

impl BlockSource for Layout {
    fn next(&mut self, input: &mut AnyInput) -> Result<Option<Block>> {
        loop {
            match self.place {
                Place::FileStart => {
                    if input
                        .peek(EDGE_LEN)?
                        .iter()
                        .zip(&MAGIC)
                        .any(|(a, b)| a != b)
                    {
                        return Err(Error::UnknownFormat);
                    }
                    self.open_stream(input)?;
                }
                Place::InStream { check_id } => {
                    let offset = input.offset();
                    match Block::read(input, check_id)? {
                        Some(block) => return Ok(self.completed(block, offset).or(Some(block))),
                        None => self.close_stream(input, check_id)?,
                    }
                }
                Place::AfterStream if self.options.single_stream => return Ok(None),
                Place::AfterStream => {
                    if input.skip_zeros()? % 4 != 0 {
                        return Err(BAD_PADDING);
                    }
                    if input.is_at_end()? {
                        return Ok(None);
                    }
                    self.open_stream(input)?;
                }
            }
        }
    }

    fn passed(&mut self, record: Record) {
        self.blocks.add(record);
    }
}
