//! Single-threaded mode: encodes the input as it comes, in blocks whose headers give no sizes.

use super::block_writer::StreamedBlock;
use super::envelope::Envelope;
use super::options::lookahead_len;
use crate::error::Result;
use crate::filter::{FilterChain, auto};
use crate::lzma::encode::{Extent, NOT_FLUSHED, Output};
use crate::runtime::buffer::Buffer;
use crate::runtime::scheduler::Scheduler;
use std::num::NonZeroUsize;

#[derive(Default)]
pub(super) struct SingleEngine {
    blocks: StreamedBlocks,
    /// Input that waits until there is enough of it to choose its filters.
    lookahead: Buffer,
}

impl SingleEngine {
    pub(super) fn restart(&mut self) {
        self.lookahead.clear();
        if let Some(block) = self.blocks.open.take() {
            self.blocks.spare = Some(block);
        }
    }

    /// Lets the threads share each span, which leaves the output as it is.
    pub(super) fn set_threads(&mut self, threads: NonZeroUsize) {
        let blocks = &mut self.blocks;
        blocks.threads = Some(threads);
        for block in blocks.open.iter_mut().chain(&mut blocks.spare) {
            block.encoder.set_threads(threads);
        }
    }

    pub(super) fn write(
        &mut self,
        mut data: &[u8],
        chain: &FilterChain,
        envelope: &mut Envelope,
        out: &mut Output,
    ) -> Result<()> {
        if !chain.is_automatic() {
            return self.blocks.write(data, chain, envelope, out);
        }
        let enough = lookahead_len(chain);
        while !data.is_empty() {
            let room = enough - self.lookahead.len() as u64;
            let (now, later) = data.split_at(room.min(data.len() as u64) as usize);
            self.lookahead.append(now, enough)?;
            if self.lookahead.len() as u64 == enough {
                self.encode_lookahead(Extent::Start, chain, envelope, out)?;
            }
            data = later;
        }
        Ok(())
    }

    /// Goes on with the open block as far as its filters still suit, and else starts another.
    fn encode_lookahead(
        &mut self,
        extent: Extent,
        chain: &FilterChain,
        envelope: &mut Envelope,
        out: &mut Output,
    ) -> Result<()> {
        if self.lookahead.is_empty() {
            return Ok(());
        }
        let parts = match self.blocks.open.as_ref().map(|block| &block.encoder) {
            // The history of a long range is worth more than another filter.
            Some(open) if open.reaches_far() => vec![(0..self.lookahead.len(), *open.chain())],
            open => {
                let (options, open) = (chain.lzma_options(), open.map(|open| open.chain()));
                let scheduler = Scheduler::new(self.blocks.threads.unwrap_or(NonZeroUsize::MIN));
                auto::divide(
                    &mut self.lookahead,
                    extent,
                    options,
                    open,
                    scheduler.cores(),
                )?
            }
        };
        for (bytes, chosen) in parts {
            envelope.progress.note_choice(&chosen);
            if (self.blocks.open.as_ref()).is_some_and(|open| *open.encoder.chain() != chosen) {
                self.blocks.close(envelope, out)?;
            }
            (self.blocks).write(&self.lookahead[bytes], &chosen, envelope, out)?;
        }
        self.lookahead.clear();
        Ok(())
    }

    pub(super) fn end_block(
        &mut self,
        chain: &FilterChain,
        envelope: &mut Envelope,
        out: &mut Output,
    ) -> Result<()> {
        self.encode_lookahead(Extent::Whole, chain, envelope, out)?;
        self.blocks.close(envelope, out)
    }

    pub(super) fn flush(
        &mut self,
        chain: &FilterChain,
        envelope: &mut Envelope,
        out: &mut Output,
    ) -> Result<()> {
        self.encode_lookahead(Extent::Start, chain, envelope, out)?;
        match &mut self.blocks.open {
            Some(block) if block.encoder.chain().can_flush() => block.encoder.flush(out),
            _ => self.blocks.close(envelope, out),
        }
    }

    /// Gives the `lc`, `lp` and `pb` of `chain` to the open block, if there is one.
    pub(super) fn change_properties(&mut self, chain: &FilterChain) -> Result<()> {
        if !self.lookahead.is_empty() {
            return Err(NOT_FLUSHED);
        }
        (self.blocks.open.iter_mut()).try_for_each(|block| block.encoder.change_properties(chain))
    }
}

#[derive(Default)]
struct StreamedBlocks {
    open: Option<StreamedBlock>,
    /// The last block, whose buffers can serve the next.
    spare: Option<StreamedBlock>,
    /// `None` means the caller's thread only.
    threads: Option<NonZeroUsize>,
}

impl StreamedBlocks {
    /// Adds `data` to the open block, or else to a new one with `chain`.
    fn write(
        &mut self,
        data: &[u8],
        chain: &FilterChain,
        envelope: &mut Envelope,
        out: &mut Output,
    ) -> Result<()> {
        let block = match &mut self.open {
            Some(block) => block,
            none => {
                let fits = |spare: &StreamedBlock| {
                    spare.encoder.chain().lzma_options() == chain.lzma_options()
                };
                let mut block = match self.spare.take().filter(fits) {
                    Some(mut spare) => {
                        spare.restart(chain);
                        spare
                    }
                    None => {
                        let mut new =
                            StreamedBlock::new(chain, envelope.check, &envelope.progress)?;
                        self.threads
                            .inspect(|&threads| new.encoder.set_threads(threads));
                        new
                    }
                };
                envelope.start_block(&mut block.encoder, out)?;
                none.insert(block)
            }
        };
        block.write(data, out)
    }

    fn close(&mut self, envelope: &mut Envelope, out: &mut Output) -> Result<()> {
        let Some(block) = self.open.take() else {
            return Ok(());
        };
        let finished = self.spare.insert(block).finish(out)?;
        envelope.list_block(&finished)
    }
}
