//! Walks the structure of a file from the front: everything that lies between the blocks' data.

use super::block::Block;
use super::file_index::Index;
use super::index_check::IndexCheck;
use super::pipeline::BlockSource;
use crate::check::Check;
use crate::error::Error;
use crate::format::decode::input::{Attempt, Halt, Input};
use crate::format::decode::options::{Conventions, DecoderOptions};
use crate::format::xz::block;
use crate::format::xz::header_footer::{self, EDGE_LEN, Footer, MAGIC};
use crate::format::xz::index::Record;
use std::collections::VecDeque;

pub(crate) const BAD_PADDING: Error =
    Error::Corrupt("stream padding is not a multiple of four bytes");

/// Whether `bytes` agree with the magic bytes as far as both go.
fn could_start_stream(bytes: &[u8]) -> bool {
    bytes.iter().zip(&MAGIC).all(|(a, b)| a == b)
}

/// What comes next in the file.
enum LayoutPhase {
    FileStart,
    StreamHeader,
    /// A block, or the index after the last.
    Blocks,
    Index,
    Footer {
        index_size: u64,
    },
    Padding {
        start: u64,
    },
}

pub(crate) struct XzLayout {
    phase: LayoutPhase,
    /// The Check ID of the current stream.
    check_id: u8,
    index_check: IndexCheck,
    /// The file's index, if the caller has read it from the end.
    index: Option<Index>,
    /// The IDs of unknown checks that the caller has not been told of, each with its number of streams.
    unsupported_checks: VecDeque<(u8, u64)>,
    /// How many streams have ended.
    streams: u64,
    /// The last stream is followed by something that is neither padding nor another stream.
    has_trailing_data: bool,
}

impl XzLayout {
    pub(crate) fn new(options: &DecoderOptions, index: Option<Index>) -> Self {
        Self {
            phase: LayoutPhase::FileStart,
            check_id: 0,
            index_check: IndexCheck::default(),
            index: index.filter(|_| options.threads.get() > 1),
            unsupported_checks: VecDeque::new(),
            streams: 0,
            has_trailing_data: false,
        }
    }

    fn open_stream(&mut self, input: &mut Input, options: &DecoderOptions) -> Attempt<()> {
        let check_id = header_footer::parse_header(input.take_array()?)?;
        if Check::from_id(check_id).is_none() && !options.ignore_check {
            match self
                .unsupported_checks
                .iter_mut()
                .find(|(id, _)| *id == check_id)
            {
                Some((_, streams)) => *streams += 1,
                None => self.unsupported_checks.push_back((check_id, 1)),
            }
        }
        (self.check_id, self.index_check) = (check_id, IndexCheck::default());
        Ok(())
    }

    /// `block` with the sizes that the index has for the block at `offset`, where it has such.
    fn completed(&self, block: Block, offset: u64) -> Option<Block> {
        // A lone block goes to no worker, so it needs no sizes.
        let listed = self
            .index
            .as_ref()
            .filter(|_| !self.has_lone_block())?
            .blocks();
        let found = listed
            .binary_search_by_key(&offset, |info| info.offset)
            .ok()?;
        block.with_sizes(listed[found].record())
    }
}

impl BlockSource for XzLayout {
    fn next(&mut self, input: &mut Input, options: &DecoderOptions) -> Attempt<Option<Block>> {
        loop {
            self.phase = match &mut self.phase {
                // liblzma checks the magic bytes only once it has a whole header, so it calls any shorter file
                // truncated.
                LayoutPhase::FileStart if options.conventions == Conventions::Liblzma => {
                    if !could_start_stream(input.peek_exactly(EDGE_LEN)?) {
                        input.consume(EDGE_LEN);
                        return Err(Error::UnknownFormat.into());
                    }
                    LayoutPhase::StreamHeader
                }
                LayoutPhase::FileStart if could_start_stream(input.peek(EDGE_LEN)?) => {
                    LayoutPhase::StreamHeader
                }
                LayoutPhase::FileStart => return Err(Error::UnknownFormat.into()),
                LayoutPhase::StreamHeader => {
                    self.open_stream(input, options)?;
                    if options.conventions == Conventions::Liblzma {
                        self.phase = LayoutPhase::Blocks;
                        return Err(Halt::StreamStart(self.check_id));
                    }
                    LayoutPhase::Blocks
                }
                LayoutPhase::Blocks => {
                    let offset = input.offset();
                    if let Some(block) = Block::read(input, self.check_id)? {
                        return Ok(self.completed(block, offset).or(Some(block)));
                    }
                    LayoutPhase::Index
                }
                LayoutPhase::Index => {
                    let index_size = self.index_check.read_index(input)?;
                    LayoutPhase::Footer { index_size }
                }
                LayoutPhase::Footer { index_size } => {
                    Footer::parse(input.take_array()?)?.confirm(self.check_id, *index_size)?;
                    self.streams += 1;
                    let start = input.offset();
                    LayoutPhase::Padding { start }
                }
                LayoutPhase::Padding { .. } if options.single_stream => return Ok(None),
                LayoutPhase::Padding { start } => {
                    input.skip_zeros()?;
                    self.has_trailing_data = !could_start_stream(input.bytes());
                    if !(input.offset() - *start).is_multiple_of(4) {
                        // Stray zeros at the very end are trailing data too.
                        self.has_trailing_data |= input.bytes().is_empty();
                        return Err(BAD_PADDING.into());
                    }
                    if input.is_at_end()? {
                        return Ok(None);
                    }
                    LayoutPhase::StreamHeader
                }
            }
        }
    }

    fn is_past_last_block(&self, input: &Input, options: &DecoderOptions) -> bool {
        let rest = input.bytes();
        // Workers can go on into the next stream, except under liblzma's conventions, which stop at the start of each.
        let goes_on = || {
            !options.single_stream
                && options.conventions == Conventions::Commands
                && rest.windows(MAGIC.len()).any(|bytes| bytes == MAGIC)
        };
        matches!(self.phase, LayoutPhase::Blocks)
            && (rest.first()).is_some_and(|&byte| block::header_len(byte).is_none())
            && !goes_on()
    }

    fn has_lone_block(&self) -> bool {
        (self.index.as_ref()).is_some_and(|index| index.blocks().len() == 1)
    }

    fn passed(&mut self, record: Record) {
        // Only a header that lies can give sizes beyond the format's limits, and its block will fail to decode.
        _ = self.index_check.add_block(record);
    }

    fn reset(&mut self) {
        (self.phase, self.index) = (LayoutPhase::FileStart, None);
        (self.streams, self.has_trailing_data) = (0, false);
        self.unsupported_checks.clear();
    }

    fn streams_before_trailing_data(&self) -> Option<u64> {
        self.has_trailing_data.then_some(self.streams)
    }

    fn is_after_stream(&self) -> bool {
        matches!(self.phase, LayoutPhase::Padding { .. })
    }

    fn take_unsupported_check(&mut self) -> Option<u8> {
        let (id, streams) = self.unsupported_checks.pop_front()?;
        if streams > 1 {
            self.unsupported_checks.push_front((id, streams - 1));
        }
        Some(id)
    }
}
