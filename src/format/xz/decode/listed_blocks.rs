//! Finds blocks where an index lists them, and looks at nothing between them.

use super::block::{Block, INDEX_MISMATCH};
use super::file_index::Index;
use super::pipeline::BlockSource;
use crate::format::decode::input::{Attempt, Input};
use crate::format::decode::options::DecoderOptions;
use std::ops::Range;
use std::sync::Arc;

/// Some consecutive blocks of an index.
pub(crate) struct ListedBlocks {
    index: Arc<Index>,
    wanted: Range<usize>,
    next: usize,
}

impl ListedBlocks {
    pub(crate) fn new(index: Arc<Index>, wanted: Range<usize>) -> Self {
        Self {
            index,
            next: wanted.start,
            wanted,
        }
    }

    /// Finds no more blocks.
    pub(crate) fn stop(&mut self) {
        self.next = self.wanted.end;
    }
}

impl BlockSource for ListedBlocks {
    fn next(&mut self, input: &mut Input, _: &DecoderOptions) -> Attempt<Option<Block>> {
        if self.next >= self.wanted.end {
            return Ok(None);
        }
        let info = self.index.blocks()[self.next];
        input.skip_to(info.offset)?;
        let block =
            Block::read(input, info.check_id)?.and_then(|block| block.with_sizes(info.record()));
        self.next += 1;
        Ok(Some(block.ok_or(INDEX_MISMATCH)?))
    }

    fn has_lone_block(&self) -> bool {
        self.wanted.len() == 1
    }

    fn reset(&mut self) {
        self.next = self.wanted.start;
    }
}
