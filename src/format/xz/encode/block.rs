//! Encoding a block whose input is all in memory: one job of the scheduler, which may queue more.

use crate::check::{Check, CheckValue, Hasher};
use crate::error::Result;
use crate::filter::{Converters, Direction, FilterChain, auto};
use crate::format::encode::chain::PIECE;
use crate::format::encode::progress::{Progress, ProgressShare};
use crate::lzma::encode::{Extent, Framing, LzmaEncoder, fit_dictionary, with_fallback};
use crate::lzma::options::LzmaOptions;
use crate::runtime::buffer::Buffer;
use crate::runtime::scheduler::Cores;

/// The largest LZMA2 output for `len` bytes: stored chunks, and the end byte.
pub(crate) fn coded_size_bound(len: u64) -> u64 {
    len + len / 1024 + 64
}

/// A block to encode.
pub(super) struct PlainBlock {
    pub(super) input: Buffer,
    chain: FilterChain,
    /// The check of the plain input. Once it is set, `input` has been through the converters.
    check_value: Option<CheckValue>,
    is_dictionary_settled: bool,
}

impl PlainBlock {
    pub(super) fn new(input: Buffer, chain: FilterChain) -> Self {
        Self {
            input,
            chain,
            check_value: None,
            is_dictionary_settled: false,
        }
    }

    /// Does what comes before LZMA2, unless an attempt that ran out of memory has done it.
    fn prepare(&mut self, check: Check, progress: &Progress, cores: &Cores) -> Result<CheckValue> {
        if let Some(value) = self.check_value {
            return Ok(value);
        }
        if self.chain.is_automatic() {
            self.chain = auto::choose(&mut self.input, self.chain.lzma_options(), None, cores)?;
            progress.note_choice(&self.chain);
        }
        let mut hasher = Hasher::new(check);
        let (mut converters, mut converted) = (Converters::new(&self.chain, Direction::Encode), 0);
        for start in (0..self.input.len()).step_by(PIECE) {
            cores.cancellation.check()?;
            let end = self.input.len().min(start + PIECE);
            hasher.update(&self.input[start..end]);
            converted += converters.convert(&mut self.input[converted..end]);
        }
        converters.finish(&mut self.input[converted..]);
        Ok(*self.check_value.insert(hasher.finish()))
    }

    /// Gives a long range the dictionary that the prepared input needs, unless an earlier attempt has done it.
    fn settle_dictionary(&mut self, progress: &Progress, cores: &Cores) -> Result<()> {
        if !self.is_dictionary_settled {
            let options = self.chain.lzma_options_mut();
            *options = fit_dictionary(options, &self.input, Extent::Whole, cores)?;
            progress.note_header(&self.chain);
            self.is_dictionary_settled = true;
        }
        Ok(())
    }
}

/// An encoded block, without its header.
pub(super) struct CodedBlock {
    pub(super) chain: FilterChain,
    pub(super) uncompressed_size: u64,
    pub(super) data: Vec<u8>,
    pub(super) check_value: CheckValue,
}

/// A block that is still being encoded.
#[derive(Clone, Copy)]
pub(super) struct BlockInProgress<'a> {
    pub(super) chain: &'a FilterChain,
    pub(super) uncompressed_size: u64,
    /// All that is coded so far.
    pub(super) data: &'a [u8],
}

/// Called each time the block's compressed data grows.
pub(super) type Watcher<'a> = dyn FnMut(BlockInProgress<'_>) -> Result<()> + 'a;

/// What all the blocks of a stream share.
#[derive(Clone)]
pub(super) struct BlockEncoder {
    pub(super) check: Check,
    pub(super) progress: Progress,
}

impl BlockEncoder {
    /// After an error `job` can be tried again.
    pub(super) fn encode(
        &self,
        job: &mut PlainBlock,
        cores: &Cores,
        watcher: &mut Watcher,
    ) -> Result<CodedBlock> {
        let check_value = job.prepare(self.check, &self.progress, cores)?;
        job.settle_dictionary(&self.progress, cores)?;
        let uncompressed_size = job.input.len() as u64;
        let mut data = Vec::new();
        data.try_reserve_exact(coded_size_bound(uncompressed_size) as usize)?;
        let mut lzma = LzmaEncoder::new(job.chain.lzma_options(), Framing::Lzma2, cores.clone())?;
        let share = ProgressShare::new(&self.progress, &mut lzma);
        let encoded = lzma.encode_all(&job.input, &mut |coded| {
            data.extend_from_slice(coded);
            watcher(BlockInProgress {
                chain: &job.chain,
                uncompressed_size,
                data: &data,
            })
        });
        if let Err(error) = encoded {
            share.settle(0, 0);
            return Err(error);
        }
        share.settle(uncompressed_size, data.len() as u64);
        Ok(CodedBlock {
            chain: job.chain,
            uncompressed_size,
            data,
            check_value,
        })
    }

    /// Like `encode`, but takes leaner match finders for as long as memory runs out.
    pub(super) fn encode_with_fallback(
        &self,
        job: &mut PlainBlock,
        cores: &Cores,
        watcher: &mut Watcher,
    ) -> Result<CodedBlock> {
        let wanted = *job.chain.lzma_options();
        with_fallback(wanted, |options| {
            if *options != wanted {
                // The dictionary may have been settled by now.
                let dict_size = job.chain.lzma_options().dict_size;
                *job.chain.lzma_options_mut() = LzmaOptions {
                    dict_size,
                    ..*options
                };
                self.progress.note_leaner_finder();
            }
            self.encode(job, cores, watcher)
        })
    }
}
