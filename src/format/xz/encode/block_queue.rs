//! The blocks in flight: it hands them to the scheduler as memory allows, and gives them back in order.
//!
//! A block that runs out of memory is tried again alone, on the caller's thread, and fewer are in flight from then on.

use super::block::{BlockEncoder, BlockInProgress, CodedBlock, PlainBlock};
use crate::error::{Error, Result};
use crate::filter::FilterChain;
use crate::runtime::buffer::Buffer;
use crate::runtime::scheduler::{OrderedTasks, TaskContext, lock};
use std::num::NonZeroUsize;
use std::sync::{Arc, Mutex};
use std::time::Instant;

/// Finished blocks wait for a slower one before them. Running and waiting blocks together are limited to this many
/// times the number that may run.
pub(crate) const MAX_UNWRITTEN_PER_BLOCK: usize = 2;

/// Coded data of the first unwritten block. After an attempt that ran out of memory, it starts again at offset 0.
pub(super) struct CodedPart {
    pub(super) chain: FilterChain,
    pub(super) uncompressed_size: u64,
    pub(super) offset: usize,
    pub(super) data: Vec<u8>,
}

impl CodedPart {
    /// What `block` has gained since it was `seen` bytes long.
    fn news(block: BlockInProgress<'_>, seen: &mut usize) -> Result<Self> {
        let mut data = Vec::new();
        data.try_reserve_exact(block.data.len() - *seen)?;
        data.extend_from_slice(&block.data[*seen..]);
        Ok(Self {
            chain: *block.chain,
            uncompressed_size: block.uncompressed_size,
            offset: std::mem::replace(seen, block.data.len()),
            data,
        })
    }
}

/// What the task of a block gives.
enum BlockResult {
    Part(CodedPart),
    /// It ran out of memory beside others.
    Refused(PlainBlock),
    Done(Result<CodedBlock>),
}

/// What the caller's thread shares with the blocks, which update it as they end, in any order.
#[derive(Default)]
struct BlockLedger {
    running: usize,
    /// At 0, the caller's thread encodes each block before the next is filled.
    max_running: usize,
    /// The blocks that ran out of memory and have not been tried again. No other starts while there is one.
    refused: usize,
    /// Whether the oldest block passes on its output while it is still being encoded.
    is_eager: bool,
    spare_buffers: Vec<Buffer>,
}

impl BlockLedger {
    fn recycle(&mut self, mut block: PlainBlock) {
        if self.running + self.spare_buffers.len() <= self.max_running {
            block.input.clear();
            self.spare_buffers.push(block.input);
        }
    }
}

/// What [`BlockQueue::next_block`] waits for, if the next block is not ready.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum WaitUntil {
    /// Until another input buffer may be filled.
    Room,
    /// Until no block is left.
    Empty,
}

pub(super) enum NextBlock {
    Block(Box<CodedBlock>),
    /// No block is ready, and what was waited for is reached.
    NotNeeded,
    TimedOut,
}

/// Takes plain blocks, and gives them back coded, in the same order.
pub(super) struct BlockQueue {
    /// A block that ran out of memory. It is older than all `tasks`, and waits until none of them runs.
    retry: Option<PlainBlock>,
    tasks: OrderedTasks<'static, BlockResult>,
    /// The newest block, until it may start.
    waiting: Option<PlainBlock>,
    ledger: Arc<Mutex<BlockLedger>>,
    /// What `max_running` is until memory runs out.
    wanted_running: usize,
    /// When to stop waiting. With a deadline, the caller's thread encodes a block itself only if threads or memory are
    /// refused.
    pub(super) deadline: Option<Instant>,
    encoder: BlockEncoder,
}

/// A single worker would gain nothing over the caller's thread, and cost a buffer.
fn most_running(threads: NonZeroUsize, blocks: NonZeroUsize) -> usize {
    if threads.get() > 1 { blocks.get() } else { 0 }
}

impl BlockQueue {
    pub(super) fn new(encoder: BlockEncoder, threads: NonZeroUsize, blocks: NonZeroUsize) -> Self {
        let max_running = most_running(threads, blocks);
        let ledger = BlockLedger {
            max_running,
            ..BlockLedger::default()
        };
        Self {
            retry: None,
            tasks: OrderedTasks::new(threads),
            waiting: None,
            ledger: Arc::new(Mutex::new(ledger)),
            wanted_running: max_running,
            deadline: None,
            encoder,
        }
    }

    /// Drops all blocks, and waits for those that run to notice.
    pub(super) fn restart(&mut self) {
        self.tasks.clear();
        (self.retry, self.waiting) = (None, None);
        let mut ledger = lock(&self.ledger);
        *ledger = BlockLedger {
            max_running: self.wanted_running,
            spare_buffers: std::mem::take(&mut ledger.spare_buffers),
            ..BlockLedger::default()
        };
    }

    pub(super) fn set_threads(&mut self, threads: NonZeroUsize, blocks: NonZeroUsize) {
        self.tasks.set_threads(threads);
        self.wanted_running = most_running(threads, blocks);
        lock(&self.ledger).max_running = self.wanted_running;
    }

    /// Queues `block`, which [`next_block`](Self::next_block) will start. That must have said that there is room.
    pub(super) fn submit(&mut self, block: PlainBlock) {
        debug_assert!(self.waiting.is_none());
        self.waiting = Some(block);
    }

    /// From now on, [`next_block`](Self::next_block) passes on the parts of the block that it waits for.
    pub(super) fn make_eager(&mut self) {
        lock(&self.ledger).is_eager = true;
    }

    /// The next block in order. It waits for that unless `until` is reached.
    pub(super) fn next_block(
        &mut self,
        until: WaitUntil,
        mut on_part: impl FnMut(CodedPart) -> Result<()>,
    ) -> Result<NextBlock> {
        let coded = loop {
            // A caller that will only wait for a lone block may as well encode it.
            if until == WaitUntil::Room || self.started() > 0 || self.deadline.is_some() {
                self.start_waiting();
            }
            if self.retry.is_none()
                && let Some(result) = self.tasks.try_next()
            {
                match result {
                    BlockResult::Part(part) => on_part(part)?,
                    BlockResult::Refused(block) => self.retry = Some(block),
                    BlockResult::Done(coded) => break coded?,
                }
            } else if let Some(block) = self.take_block_to_encode_here() {
                break self.encode_here(block, &mut on_part)?;
            } else if self.has_reached(until) {
                return Ok(NextBlock::NotNeeded);
            } else if self.tasks.wait(self.deadline).is_err() {
                return Ok(NextBlock::TimedOut);
            }
        };
        Ok(NextBlock::Block(coded.into()))
    }

    /// How many blocks have started and are not given back yet.
    fn started(&self) -> usize {
        self.tasks.len() + usize::from(self.retry.is_some())
    }

    fn has_reached(&self, until: WaitUntil) -> bool {
        let most_started = match until {
            WaitUntil::Room => {
                MAX_UNWRITTEN_PER_BLOCK.saturating_mul(lock(&self.ledger).max_running)
            }
            WaitUntil::Empty => 0,
        };
        self.waiting.is_none() && self.started() <= most_started
    }

    /// Starts the newest block, if the limit allows.
    fn start_waiting(&mut self) {
        let mut ledger = lock(&self.ledger);
        let max_running = ledger.max_running.max(self.deadline.is_some().into());
        let may_start = ledger.running < max_running && ledger.refused == 0;
        if let Some(block) = self.waiting.take_if(|_| may_start) {
            ledger.running += 1;
            drop(ledger);
            let (encoder, ledger) = (self.encoder.clone(), Arc::clone(&self.ledger));
            (self.tasks).push_with_context(move |task| encode_task(block, &encoder, &ledger, task));
        }
    }

    /// The oldest block, if it has no task and no other block runs.
    fn take_block_to_encode_here(&mut self) -> Option<PlainBlock> {
        if self.started() == 0 {
            return self.waiting.take();
        }
        let mut ledger = lock(&self.ledger);
        let block = self.retry.take_if(|_| ledger.running == 0)?;
        ledger.refused -= 1;
        Some(block)
    }

    fn encode_here(
        &mut self,
        mut block: PlainBlock,
        mut on_part: impl FnMut(CodedPart) -> Result<()>,
    ) -> Result<CodedBlock> {
        let (is_eager, mut seen) = (lock(&self.ledger).is_eager, 0);
        let outcome =
            (self.encoder).encode_with_fallback(&mut block, self.tasks.cores(), &mut |so_far| {
                // An attempt with a leaner finder starts again.
                seen = seen.min(so_far.data.len());
                match is_eager {
                    true => on_part(CodedPart::news(so_far, &mut seen)?),
                    false => Ok(()),
                }
            });
        lock(&self.ledger).recycle(block);
        outcome
    }

    pub(super) fn spare_buffer(&mut self) -> Option<Buffer> {
        lock(&self.ledger).spare_buffers.pop()
    }

    /// Lets half as many blocks be in flight from now on.
    pub(super) fn shrink(&mut self) {
        lock(&self.ledger).max_running /= 2;
    }
}

/// Encodes a block beside others.
fn encode_task(
    mut block: PlainBlock,
    encoder: &BlockEncoder,
    ledger: &Mutex<BlockLedger>,
    task: &TaskContext<BlockResult>,
) -> BlockResult {
    let mut seen = 0;
    let outcome = encoder.encode(&mut block, &task.cores, &mut |so_far| {
        let is_eager = lock(ledger).is_eager;
        if is_eager && task.is_oldest() {
            task.send(BlockResult::Part(CodedPart::news(so_far, &mut seen)?));
        }
        Ok(())
    });
    let mut ledger = lock(ledger);
    ledger.running -= 1;
    if let Err(Error::OutOfMemory) = outcome {
        ledger.refused += 1;
        ledger.max_running = ledger.max_running.min(ledger.running);
        ledger.spare_buffers.clear();
        return BlockResult::Refused(block);
    }
    ledger.recycle(block);
    BlockResult::Done(outcome)
}
