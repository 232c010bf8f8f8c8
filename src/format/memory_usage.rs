//! The most memory that a set of options takes in an encoder, and in a decoder of its output.

use super::decode::payload;
use super::encode::backlog::WORTH_A_WRITE;
use super::encode::chain::PIECE;
use super::xz::encode::block::coded_size_bound;
use super::xz::encode::block_queue::MAX_UNWRITTEN_PER_BLOCK;
use super::xz::encode::options::{EncoderOptions, Threading, lookahead_len};
use crate::filter::{FilterChain, announced_dict_size, auto};
use crate::lzma::encode::{self, Feed};
use std::num::NonZeroUsize;

pub(super) const ONE_THREAD: NonZeroUsize = NonZeroUsize::MIN;

/// What a decoder's caller holds of its input and output.
const DECODER_BUFFERS: u64 = 64 << 10;

/// Block sizes are capped at this in the estimates, so that only the multiplication by their number can overflow.
const BEYOND_ANY_MACHINE: u64 = 1 << 52;

/// One block keeps about this many threads busy, since some of its stages are serial.
const THREADS_PER_BLOCK: usize = 6;

impl FilterChain {
    /// The most memory in bytes that a .lzma or raw encoder takes with this chain, on one thread.
    pub fn encoder_memory_usage(&self) -> u64 {
        self.encoder_memory_usage_on(NonZeroUsize::MIN)
    }

    /// The most memory in bytes that a .lzma or raw encoder takes with this chain, on so many threads.
    pub fn encoder_memory_usage_on(&self, threads: NonZeroUsize) -> u64 {
        self.encoder_memory_usage_for(u64::MAX, threads)
    }

    /// The same for at most `input_len` bytes without a flush.
    #[doc(hidden)]
    pub fn encoder_memory_usage_for(&self, input_len: u64, threads: NonZeroUsize) -> u64 {
        let staged = if self.filters().len() > 1 { PIECE } else { 0 };
        encode::stream_memory_usage(self.lzma_options(), input_len, threads)
            + (staged + WORTH_A_WRITE) as u64
    }

    /// The most output that a streaming encoder gives in one go: that of a span, which LZMA1 may enlarge a little.
    fn largest_output(&self) -> u64 {
        let span = (encode::longest_span(self.lzma_options()) + PIECE) as u64;
        span + span / 32
    }

    /// What a pushed encoder of one stream takes, with the output that waits for room.
    pub(crate) fn pushed_memory_usage(&self, threads: NonZeroUsize) -> u64 {
        self.encoder_memory_usage_on(threads) + self.largest_output()
    }
}

impl EncoderOptions {
    /// Whether every block can use many cores.
    pub(super) fn divides_blocks(&self) -> bool {
        (self.chains()).all(|chain| encode::uses_many_cores(chain.lzma_options()))
    }

    pub(crate) fn blocks_in_flight(&self) -> NonZeroUsize {
        let Threading::Blocks(threads) = self.threading else {
            return ONE_THREAD;
        };
        let enough = match self.divides_blocks() {
            true => ONE_THREAD.saturating_add(threads.get().div_ceil(THREADS_PER_BLOCK)),
            false => threads,
        };
        threads.min(self.max_blocks_in_flight.unwrap_or(enough))
    }

    /// The most memory in bytes that an encoder takes. A short or compressible input takes less.
    pub fn memory_usage(&self) -> u64 {
        self.memory_usage_for(u64::MAX)
    }

    /// The same for at most `input_len` bytes without a flush.
    #[doc(hidden)]
    pub fn memory_usage_for(&self, input_len: u64) -> u64 {
        let usages = self.chains().map(|chain| self.usage(chain, input_len));
        usages.max().unwrap_or(0)
    }

    /// The most output that an encoder gives in one go.
    pub(crate) fn largest_output(&self) -> u64 {
        let streamed = |chain: &FilterChain| match chain.is_automatic() {
            true => chain.largest_output() + coded_size_bound(lookahead_len(chain)),
            false => chain.largest_output(),
        };
        match self.threading {
            Threading::Single | Threading::Streamed(_) => {
                self.chains().map(streamed).max().unwrap_or(0)
            }
            Threading::Blocks(_) => coded_size_bound(self.largest_block().min(BEYOND_ANY_MACHINE)),
        }
    }

    /// What one decoder of the output takes, if that holds at most `len` bytes.
    #[doc(hidden)]
    pub fn decoder_memory_usage_for(&self, len: u64) -> u64 {
        let usage = |&(mut chain): &FilterChain| {
            let options = chain.lzma_options_mut();
            if options.near_window.is_some() {
                options.dict_size = announced_dict_size(options.dict_size);
            }
            payload::memory_usage_for(&chain, len)
        };
        self.chains().map(usage).max().unwrap_or(0) + DECODER_BUFFERS
    }

    /// The least that `input_len` bytes take with the same dictionaries: in single-threaded mode, with lean finders.
    pub(super) fn leanest_memory_usage_for(&self, input_len: u64) -> u64 {
        let single = Self {
            threading: Threading::Single,
            ..self.clone()
        };
        let usage = |&(mut chain): &FilterChain| {
            let options = chain.lzma_options_mut();
            *options = encode::leaner(options).unwrap_or(*options);
            single.usage(&chain, input_len)
        };
        self.chains().map(usage).max().unwrap_or(0)
    }

    /// The same output from as few threads as can be.
    pub(super) fn on_one_thread(&self) -> Self {
        Self {
            threading: self.threading.with_count(ONE_THREAD),
            ..self.clone()
        }
    }

    /// The memory that the blocks of `input_len` bytes take with `chain`.
    pub(super) fn usage(&self, chain: &FilterChain, input_len: u64) -> u64 {
        let block = self.largest_block().min(input_len).min(BEYOND_ANY_MACHINE);
        let options = chain.lzma_options();
        let Threading::Blocks(threads) = self.threading else {
            let lookahead = block.min(lookahead_len(chain));
            let threads = self.threading.count();
            let dividing = match chain.is_automatic() {
                true => lookahead + auto::memory_usage_of_dividing(options, lookahead, threads),
                false => 0,
            };
            return chain.encoder_memory_usage_for(input_len, threads) + dividing;
        };
        let encoding = |cores| encode::memory_usage(options, Feed::Whole(block), cores);
        let choosing = match chain.is_automatic() {
            true => auto::memory_usage(options, block),
            false => 0,
        };
        let alone = block + encoding(ONE_THREAD).max(choosing);
        let coded = coded_size_bound(block);
        if threads == ONE_THREAD {
            return alone + coded + WORTH_A_WRITE as u64;
        }
        // At worst, every block in flight has scratch memory for every thread.
        let helpers = encoding(threads) - encoding(ONE_THREAD);
        // A list can cut any number of blocks.
        let blocks = match self.block_list.is_empty() {
            true => input_len.div_ceil(block.max(1)).max(1),
            false => u64::MAX,
        };
        let running = blocks.min(self.blocks_in_flight().get() as u64);
        let unwritten = blocks.min(running.saturating_mul(MAX_UNWRITTEN_PER_BLOCK as u64));
        let filling = if blocks > running { block } else { 0 };
        (alone + helpers)
            .saturating_mul(running)
            .saturating_add(coded.saturating_mul(unwritten))
            .saturating_add(filling + WORTH_A_WRITE as u64)
    }
}
