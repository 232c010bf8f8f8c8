//! Decodes a sequence of blocks in order: on worker threads where their sizes are known, else on the caller's.

use super::block::{Block, BlockDataDecoder};
use super::block_job::PackedBlock;
use super::workers::Workers;
use crate::error::{Error, Result};
use crate::format::coder::Action;
use crate::format::decode::input::{Attempt, Halt, Input};
use crate::format::decode::options::DecoderOptions;
use crate::format::decode::payload;
use crate::format::decode::stream_decoder::{DecodeStatus, StreamDecoder};
use crate::format::xz::index::Record;
use crate::lzma::decode::Demand;
use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Instant;

/// A block up to this size does not pay for starting threads.
const SMALL_BLOCK: u64 = 16 << 10;

/// Finds the blocks in the input.
pub(crate) trait BlockSource: Send + Sync {
    /// Reads up to the end of the next block header.
    fn next(&mut self, input: &mut Input, options: &DecoderOptions) -> Attempt<Option<Block>>;

    /// Whether `input` starts with an index, and no block behind it could be given to a worker yet.
    fn is_past_last_block(&self, _input: &Input, _options: &DecoderOptions) -> bool {
        false
    }

    /// Whether it is known to have only one block. A worker would hold all of that in memory, and check it as well.
    fn has_lone_block(&self) -> bool;

    /// Learns the sizes of the block that it gave last.
    fn passed(&mut self, _record: Record) {}

    fn reset(&mut self);

    fn streams_before_trailing_data(&self) -> Option<u64> {
        None
    }

    fn is_after_stream(&self) -> bool {
        false
    }

    fn take_unsupported_check(&mut self) -> Option<u8> {
        None
    }
}

/// A block that was taken back from the workers, to be decoded on the caller's thread.
struct ReclaimedBlock {
    packed: PackedBlock,
    consumed: usize,
    /// How many bytes of output to skip, because a worker has delivered them already.
    delivered: u64,
    /// How many of its bytes are still in the input.
    missing: usize,
}

/// Where the current output is.
#[derive(Clone, Copy)]
enum OutputPlace {
    None,
    Workers,
    Own { skip: usize },
}

pub(crate) struct Pipeline<S> {
    pub(crate) source: S,
    workers: Workers,
    /// The blocks that the workers could not finish, each with how much of its output the caller has had. They are
    /// decoded before any more input is read.
    taken_back: VecDeque<(PackedBlock, u64)>,
    retry: Option<ReclaimedBlock>,
    /// For the blocks that are decoded on the caller's thread.
    own: BlockDataDecoder,
    /// The source's last result, while it waits for the blocks before it to finish or for a higher memory limit.
    held: Option<Result<Option<Block>>>,
    output: OutputPlace,
}

impl<S: BlockSource> Pipeline<S> {
    pub(crate) fn new(source: S) -> Self {
        Self {
            source,
            workers: Workers::default(),
            taken_back: VecDeque::new(),
            retry: None,
            own: BlockDataDecoder::new(),
            held: None,
            output: OutputPlace::None,
        }
    }

    /// Whether some of a block's output has been given, and its end has not been checked yet.
    pub(crate) fn is_inside_block(&self) -> bool {
        self.own.is_open()
            || (self.taken_back.front()).is_some_and(|&(_, delivered)| delivered > 0)
            || self.workers.is_inside_block()
    }

    fn take_back(
        &mut self,
        packed: PackedBlock,
        delivered: u64,
        missing: usize,
        options: &DecoderOptions,
    ) {
        self.own.start(&packed.block, 0, options);
        self.retry = Some(ReclaimedBlock {
            packed,
            consumed: 0,
            delivered,
            missing,
        });
    }

    fn advance_retry(&mut self, mut retry: ReclaimedBlock, input: &mut Input) -> Attempt<()> {
        if let Some(bytes) = Arc::get_mut(&mut retry.packed.bytes) {
            let arrived = input.take(retry.missing.min(input.bytes().len()))?;
            bytes.room()[..arrived.len()].copy_from_slice(arrived);
            bytes.advance(arrived.len());
            retry.missing -= arrived.len();
        }
        let step = (retry.packed).advance(&mut self.own, &mut retry.consumed);
        let skip = retry.delivered.min(self.own.output().len() as u64);
        retry.delivered -= skip;
        self.output = OutputPlace::Own {
            skip: skip as usize,
        };
        if retry.missing > 0 && matches!(step, Err(Error::Truncated)) {
            self.retry = Some(retry);
            return Err(input.shortage());
        }
        if step? == DecodeStatus::More {
            self.retry = Some(retry);
        }
        Ok(())
    }

    /// The step to take when the caller's thread has no block open. It queues blocks before it takes output, so that
    /// the workers do not run dry.
    fn advance_workers(
        &mut self,
        input: &mut Input,
        options: &DecoderOptions,
    ) -> Attempt<DecodeStatus> {
        let next = match self.feed(input, options) {
            Err(Halt::Starved) if input.action() == Action::Flush && self.workers.is_busy() => {
                return Ok(self.wait_for_workers()?);
            }
            Err(Halt::Starved) if input.action() == Action::Flush => {
                let (packed, missing) = self.workers.take_arriving().ok_or(Halt::Starved)?;
                self.take_back(packed, 0, missing, options);
                return Ok(DecodeStatus::More);
            }
            Err(halt @ (Halt::Starved | Halt::StreamStart(_))) => return Err(halt),
            Err(Halt::OutputFirst) => return Ok(self.wait_for_workers()?),
            Err(Halt::Failed(error)) => Err(error),
            Ok(next) => Ok(next),
        };
        if self.workers.is_busy() {
            self.held = Some(next);
            return Ok(self.wait_for_workers()?);
        }
        let Some(block) = next? else {
            return Ok(DecodeStatus::Finished);
        };
        payload::admit(&block.header.filters, options)
            .inspect_err(|_| self.held = Some(Ok(Some(block))))?;
        if !is_small(&block) {
            // The block may need the workers' memory.
            self.workers.dismiss();
        }
        self.own.start(&block, input.offset(), options);
        self.own.allow_thread(options);
        Ok(DecodeStatus::More)
    }

    fn wait_for_workers(&mut self) -> Result<DecodeStatus> {
        match self.workers.advance() {
            Err(Error::OutOfMemory) => self.taken_back = self.workers.give_up(),
            step => {
                self.output = OutputPlace::Workers;
                step?;
            }
        }
        Ok(DecodeStatus::More)
    }

    /// Whether to leave the index unread until the workers' output is delivered. A caller who pushes input may assume
    /// that the data is complete once all input is consumed.
    fn has_to_keep_trailer(&self, input: &Input, options: &DecoderOptions) -> bool {
        input.demand() != Demand::All
            && self.workers.is_busy()
            && self.source.is_past_last_block(input, options)
    }

    /// Queues blocks for the workers. Returns the first block that they do not take, or `None` at the end of the
    /// blocks.
    fn feed(&mut self, input: &mut Input, options: &DecoderOptions) -> Attempt<Option<Block>> {
        loop {
            self.workers.gather(input, options)?;
            let next = match self.held.take() {
                Some(held) => held?,
                None if self.has_to_keep_trailer(input, options) => return Err(Halt::OutputFirst),
                None => self.source.next(input, options)?,
            };
            let Some((block, record)) = next.and_then(|block| Some((block, block.record()?)))
            else {
                return Ok(next);
            };
            let was_idle = !self.workers.is_busy();
            if (was_idle && (is_small(&block) || self.source.has_lone_block()))
                || payload::admit(&block.header.filters, options).is_err()
                || !self.workers.accept(&block, record, input.offset(), options)
            {
                return Ok(next);
            }
            self.source.passed(record);
            if was_idle {
                // A window of our own would count against the workers' memory.
                self.own = BlockDataDecoder::new();
            }
        }
    }
}

impl<S: BlockSource> StreamDecoder for Pipeline<S> {
    /// No piece spans two blocks.
    fn advance(&mut self, input: &mut Input, options: &DecoderOptions) -> Attempt<DecodeStatus> {
        self.output = OutputPlace::None;
        if let Some(retry) = self.retry.take() {
            self.advance_retry(retry, input)?;
        } else if let Some((packed, delivered)) = self.taken_back.pop_front() {
            self.take_back(packed, delivered, 0, options);
        } else if self.own.is_open() {
            self.output = OutputPlace::Own { skip: 0 };
            if let Some(record) = self.own.advance(input)? {
                self.source.passed(record);
            }
        } else {
            return self.advance_workers(input, options);
        }
        Ok(DecodeStatus::More)
    }

    fn output(&self) -> &[u8] {
        match self.output {
            OutputPlace::None => &[],
            OutputPlace::Workers => self.workers.output(),
            OutputPlace::Own { skip } => &self.own.output()[skip..],
        }
    }

    fn reset(&mut self) {
        self.source.reset();
        self.workers.reset();
        self.own.close();
        self.taken_back.clear();
        (self.retry, self.held, self.output) = (None, None, OutputPlace::None);
    }

    fn input_room(&mut self) -> &mut [u8] {
        self.workers.input_room()
    }

    fn take_input_room(&mut self, len: usize) {
        self.workers.take_input_room(len);
    }

    fn set_deadline(&mut self, deadline: Option<Instant>) {
        self.workers.deadline = deadline;
    }

    fn memory_usage(&self) -> u64 {
        self.own.memory_usage().max(self.workers.memory_usage())
    }

    fn lagging_offset(&self) -> Option<u64> {
        self.workers.offset()
    }

    fn streams_before_trailing_data(&self) -> Option<u64> {
        // An error of the source is held back while an earlier block fails.
        (self.source.streams_before_trailing_data()).filter(|_| self.held.is_none())
    }

    fn is_after_stream(&self) -> bool {
        self.source.is_after_stream()
    }

    fn take_unsupported_check(&mut self) -> Option<u8> {
        self.source.take_unsupported_check()
    }
}

fn is_small(block: &Block) -> bool {
    (block.header.uncompressed_size).is_some_and(|size| size <= SMALL_BLOCK)
}
