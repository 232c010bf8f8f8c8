//! Where blocks end, and which filters each one uses.

use super::options::{BlockSpan, EncoderOptions};
use crate::filter::FilterChain;
use std::num::NonZeroU64;

/// The encoder's place in the block list and in the current block.
#[derive(Debug)]
pub(super) struct BlockCutter {
    pub(super) default_chain: FilterChain,
    /// The block list in reverse, so that the current span is last. The list's final span, at index 0, repeats and is
    /// never removed.
    spans: Vec<BlockSpan>,
    largest_block: u64,
    span_filled: u64,
    block_filled: u64,
}

impl BlockCutter {
    pub(super) fn new(options: &EncoderOptions) -> Self {
        Self {
            default_chain: options.filters,
            spans: options.block_list.iter().rev().copied().collect(),
            largest_block: options.largest_block(),
            span_filled: 0,
            block_filled: 0,
        }
    }

    /// The filters of the current block.
    pub(super) fn chain(&self) -> FilterChain {
        let listed = self.spans.last().and_then(|span| span.filters);
        listed.unwrap_or(self.default_chain)
    }

    pub(super) fn block_size(&self) -> Option<NonZeroU64> {
        NonZeroU64::new(self.largest_block)
    }

    fn span_room(&self) -> u64 {
        let size = self.spans.last().and_then(|span| span.size);
        size.map_or(u64::MAX, NonZeroU64::get) - self.span_filled
    }

    /// How many more bytes the current block takes.
    pub(super) fn room(&self) -> u64 {
        self.span_room().min(self.largest_block - self.block_filled)
    }

    pub(super) fn advance(&mut self, bytes: u64) {
        self.span_filled += bytes;
        self.block_filled += bytes;
    }

    pub(super) fn start_block(&mut self) {
        self.block_filled = 0;
        if self.span_room() == 0 {
            self.span_filled = 0;
            self.spans.truncate((self.spans.len() - 1).max(1));
        }
    }
}
