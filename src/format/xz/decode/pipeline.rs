//! Decodes a sequence of blocks in order: on worker threads where their sizes are known, else on the caller's.

use super::block::{Block, BlockDecoder};
use super::workers::{Job, Refusal, SharedBytes, Workers};
use crate::format::decode::Progress;
use crate::format::decode::input::{AnyInput, Input};
use crate::format::decode::payload;
use crate::format::xz::index::Record;
use crate::{DecoderOptions, Error, Result};
use std::collections::VecDeque;
use std::io::Cursor;

/// A block up to this size does not pay for starting threads.
const SMALL_BLOCK: u64 = 16 << 10;

/// Finds the blocks in the input.
pub(super) trait BlockSource {
    /// Reads up to the end of the next block header.
    fn next(&mut self, input: &mut AnyInput) -> Result<Option<Block>>;

    /// Learns the sizes of the block that the input has just moved past.
    fn passed(&mut self, _record: Record) {}
}

/// A block that was taken back from the workers.
struct Retry {
    input: Input<Cursor<SharedBytes>>,
    /// How much of its output the caller has had from a worker.
    delivered: u64,
}

/// Where the current output is.
#[derive(Clone, Copy)]
enum Output {
    None,
    Workers,
    Own { skip: usize },
}

pub(super) struct Pipeline {
    options: DecoderOptions,
    /// `None` with one thread, and once threads have run out of memory.
    workers: Option<Workers>,
    /// Blocks that come before anything else: those that the workers could not finish.
    taken_back: VecDeque<Job>,
    retry: Option<Retry>,
    own: BlockDecoder,
    /// What the source gave last, if it has to wait for the blocks before it.
    held: Option<Result<Option<Block>>>,
    output: Output,
}

impl Pipeline {
    pub(super) fn new(options: &DecoderOptions) -> Self {
        Self {
            options: *options,
            workers: (options.threads.get() > 1).then(|| Workers::new(options)),
            taken_back: VecDeque::new(),
            retry: None,
            own: BlockDecoder::new(options),
            held: None,
            output: Output::None,
        }
    }

    /// Replaces the output with the next piece, which may be empty. No piece spans two blocks.
    pub(super) fn advance(
        &mut self,
        input: &mut AnyInput,
        source: &mut dyn BlockSource,
    ) -> Result<Progress> {
        self.output = Output::None;
        if self.retry.is_some() {
            self.advance_retry()?;
        } else if let Some(job) = self.taken_back.pop_front() {
            self.own.start(&job.block, 0);
            self.retry = Some(Retry {
                input: Input::new(Cursor::new(job.bytes)),
                delivered: job.delivered,
            });
        } else if self.own.is_open() {
            self.output = Output::Own { skip: 0 };
            if let Some(record) = self.own.advance(input)? {
                source.passed(record);
            }
        } else {
            return self.advance_workers(input, source);
        }
        Ok(Progress::More)
    }

    fn advance_retry(&mut self) -> Result<()> {
        let Some(retry) = &mut self.retry else {
            return Ok(());
        };
        let step = self.own.advance(&mut retry.input);
        let skip = retry.delivered.min(self.own.output().len() as u64);
        retry.delivered -= skip;
        self.output = Output::Own {
            skip: skip as usize,
        };
        if step?.is_some() {
            self.retry = None;
        }
        Ok(())
    }

    fn advance_workers(
        &mut self,
        input: &mut AnyInput,
        source: &mut dyn BlockSource,
    ) -> Result<Progress> {
        let next = self.feed(input, source);
        if let Some(workers) = self.workers.as_mut().filter(|workers| workers.is_busy()) {
            self.held = Some(next);
            self.output = Output::Workers;
            return match workers.advance() {
                Err(Error::OutOfMemory) => {
                    self.output = Output::None;
                    self.taken_back = self
                        .workers
                        .take()
                        .map(Workers::take_back)
                        .unwrap_or_default();
                    Ok(Progress::More)
                }
                step => step.map(|()| Progress::More),
            };
        }
        let Some(block) = next? else {
            return Ok(Progress::Finished);
        };
        if let Some(workers) = self.workers.as_mut().filter(|_| !is_small(&block)) {
            // The block may need their memory.
            workers.dismiss();
        }
        self.own.start(&block, input.offset());
        Ok(Progress::More)
    }

    /// Gives blocks to the workers, and returns the first thing from the source that they do not take.
    fn feed(
        &mut self,
        input: &mut AnyInput,
        source: &mut dyn BlockSource,
    ) -> Result<Option<Block>> {
        loop {
            let Some(block) = self.held.take().unwrap_or_else(|| source.next(input))? else {
                return Ok(None);
            };
            payload::admit(&block.header.filters, &self.options)?;
            let (Some(workers), Some(record)) = (&mut self.workers, block.record()) else {
                return Ok(Some(block));
            };
            let was_idle = !workers.is_busy();
            if was_idle && is_small(&block) {
                return Ok(Some(block));
            }
            match workers.submit(&block, record, input) {
                Ok(()) => source.passed(record),
                Err(Refusal::NoRoom) => return Ok(Some(block)),
                Err(Refusal::Unreadable(error)) => return Err(error),
            }
            if was_idle {
                // A window of our own would count against the workers' memory.
                self.own = BlockDecoder::new(&self.options);
            }
        }
    }

    /// Whether some of a block's output has been given, and its end has not been checked yet.
    pub(super) fn is_inside_block(&self) -> bool {
        self.own.is_open()
            || self.taken_back.front().is_some_and(|job| job.delivered > 0)
            || self.workers.as_ref().is_some_and(Workers::is_inside_block)
    }

    pub(super) fn output(&self) -> &[u8] {
        match (self.output, &self.workers) {
            (Output::Own { skip }, _) => &self.own.output()[skip..],
            (Output::Workers, Some(workers)) => workers.output(),
            _ => &[],
        }
    }

    /// The offset in the input that the workers' output has reached.
    pub(super) fn lagging_offset(&self) -> Option<u64> {
        self.workers.as_ref()?.offset()
    }
}

fn is_small(block: &Block) -> bool {
    block
        .header
        .uncompressed_size
        .is_some_and(|size| size <= SMALL_BLOCK)
}
