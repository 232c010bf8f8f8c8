//! The blocks in flight: it hands them to the scheduler as memory allows, and gives them back in order.
//!
//! A block that runs out of memory is tried again alone, on the caller's thread, and fewer are in flight from then on.

use super::block::{BlockEncoder, BlockInProgress, CodedBlock, PlainBlock};
use crate::error::{Error, Result};
use crate::filter::FilterChain;
use crate::runtime::buffer::Buffer;
use crate::runtime::cancellation::Cancellation;
use crate::runtime::scheduler::{Scheduler, Task, lending_core, lock};
use std::collections::VecDeque;
use std::num::NonZeroUsize;
use std::sync::{Arc, Condvar, Mutex};
use std::time::Instant;

/// Finished blocks wait for a slower one before them. Running and waiting blocks together are limited to this many
/// times the number that may run.
pub(crate) const MAX_UNWRITTEN_PER_BLOCK: usize = 2;

/// What the running blocks tell the caller's thread.
#[derive(Default)]
struct BlockReports {
    news: Mutex<BlockEvents>,
    changed: Condvar,
}

#[derive(Default)]
struct BlockEvents {
    /// The numbers of the blocks whose tasks have ended or are about to.
    ended: Vec<u64>,
    /// The number of the block whose output is passed on while it is still being encoded.
    watched: Option<u64>,
    parts: VecDeque<CodedPart>,
}

/// Announces the end of a block when it is dropped, so that a panic does too.
struct EndNotice<'a>(&'a BlockReports, u64);

impl Drop for EndNotice<'_> {
    fn drop(&mut self) {
        lock(&self.0.news).ended.push(self.1);
        self.0.changed.notify_one();
    }
}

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

enum BlockSlot {
    Waiting(PlainBlock),
    Running(Task<(PlainBlock, Result<CodedBlock>)>),
    /// It ran out of memory beside others.
    Refused(PlainBlock),
    Done(Result<CodedBlock>),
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
    /// A slot for each block from number `first_unwritten` on. They come first, to be dropped before the scheduler.
    slots: VecDeque<BlockSlot>,
    first_unwritten: u64,
    running: usize,
    /// At 0, the caller's thread encodes each block before the next is filled.
    max_running: usize,
    /// What `max_running` is until memory runs out.
    wanted_running: usize,
    /// When to stop waiting. With a deadline, the caller's thread encodes a block itself only if threads or memory are
    /// refused.
    pub(super) deadline: Option<Instant>,
    is_eager: bool,
    spare_buffers: Vec<Buffer>,
    shared: Arc<BlockReports>,
    /// Stops the running blocks when nobody wants them any more.
    cancellation: Cancellation,
    encoder: BlockEncoder,
    scheduler: Scheduler,
}

/// A single worker would gain nothing over the caller's thread, and cost a buffer.
fn most_running(threads: NonZeroUsize, blocks: NonZeroUsize) -> usize {
    if threads.get() > 1 { blocks.get() } else { 0 }
}

impl BlockQueue {
    pub(super) fn new(encoder: BlockEncoder, threads: NonZeroUsize, blocks: NonZeroUsize) -> Self {
        let max_running = most_running(threads, blocks);
        Self {
            slots: VecDeque::new(),
            first_unwritten: 0,
            running: 0,
            max_running,
            wanted_running: max_running,
            deadline: None,
            is_eager: false,
            spare_buffers: Vec::new(),
            shared: Arc::default(),
            cancellation: Cancellation::new(),
            encoder,
            scheduler: Scheduler::new(threads),
        }
    }

    /// Drops all blocks, and waits for those that run to notice.
    pub(super) fn restart(&mut self) {
        std::mem::replace(&mut self.cancellation, Cancellation::new()).cancel();
        self.slots.clear();
        *lock(&self.shared.news) = BlockEvents::default();
        (self.first_unwritten, self.running) = (0, 0);
        (self.max_running, self.is_eager) = (self.wanted_running, false);
    }

    /// Goes on with other threads, once the blocks that run have ended.
    pub(super) fn set_threads(&mut self, threads: NonZeroUsize, blocks: NonZeroUsize) {
        (0..self.slots.len() as u64).for_each(|index| self.join(self.first_unwritten + index));
        self.scheduler = Scheduler::new(threads);
        self.wanted_running = most_running(threads, blocks);
        self.max_running = self.wanted_running;
    }

    /// Queues `job`, which [`next_block`](Self::next_block) will start.
    pub(super) fn submit(&mut self, job: PlainBlock) {
        self.slots.push_back(BlockSlot::Waiting(job));
    }

    /// From now on, [`next_block`](Self::next_block) passes on the parts of the block that it waits for.
    pub(super) fn make_eager(&mut self) {
        self.is_eager = true;
    }

    /// The next block in order. It waits for that unless `until` is reached.
    pub(super) fn next_block(
        &mut self,
        until: WaitUntil,
        mut on_part: impl FnMut(CodedPart) -> Result<()>,
    ) -> Result<NextBlock> {
        loop {
            let mut news = lock(&self.shared.news);
            news.watched = self.is_eager.then_some(self.first_unwritten);
            let (parts, ended) = (
                std::mem::take(&mut news.parts),
                std::mem::take(&mut news.ended),
            );
            drop(news);
            ended.into_iter().for_each(|number| self.join(number));
            // A caller that will only wait for a lone block may as well encode it.
            let is_lone =
                until == WaitUntil::Empty && self.slots.len() == 1 && self.deadline.is_none();
            let is_stalled = !is_lone && self.start_waiting();
            parts.into_iter().try_for_each(&mut on_part)?;

            let is_waiting = |slot: &BlockSlot| matches!(slot, BlockSlot::Waiting(_));
            let has_room = !self.slots.back().is_some_and(is_waiting)
                && self.slots.len() <= MAX_UNWRITTEN_PER_BLOCK.saturating_mul(self.max_running);
            let outcome = match self.slots.pop_front() {
                None => return Ok(NextBlock::NotNeeded),
                Some(BlockSlot::Done(outcome)) => outcome,
                Some(BlockSlot::Waiting(job) | BlockSlot::Refused(job)) if self.running == 0 => {
                    self.encode_here(job, &mut on_part)
                }
                Some(slot) => {
                    self.slots.push_front(slot);
                    if until == WaitUntil::Room && has_room {
                        return Ok(NextBlock::NotNeeded);
                    } else if !is_stalled && !self.await_news() {
                        return Ok(NextBlock::TimedOut);
                    }
                    continue;
                }
            };
            self.first_unwritten += 1;
            return outcome.map(|block| NextBlock::Block(block.into()));
        }
    }

    /// Starts the newest block, if the limit allows. Returns `true` if the system refused a thread, so that the block
    /// has run on this one.
    fn start_waiting(&mut self) -> bool {
        let is_refused = |slot: &BlockSlot| matches!(slot, BlockSlot::Refused(_));
        let max_running = self.max_running.max(self.deadline.is_some().into());
        if self.running >= max_running || self.slots.iter().any(is_refused) {
            return false;
        }
        let mut job = match self.slots.pop_back() {
            Some(BlockSlot::Waiting(job)) => job,
            other => {
                self.slots.extend(other);
                return false;
            }
        };
        let number = self.first_unwritten + self.slots.len() as u64;
        let (shared, encoder) = (Arc::clone(&self.shared), self.encoder.clone());
        let mut cores = self.scheduler.cores().clone();
        cores.cancellation = self.cancellation.clone();
        let task = cores.spawn(move |cores| {
            let (_end_notice, mut seen) = (EndNotice(&shared, number), 0);
            let outcome = encoder.encode(&mut job, cores, &mut |block| {
                let mut news = lock(&shared.news);
                if news.watched == Some(number) {
                    news.parts.push_back(CodedPart::news(block, &mut seen)?);
                    shared.changed.notify_one();
                }
                Ok(())
            });
            (job, outcome)
        });
        let has_thread = task.has_thread();
        self.slots.push_back(BlockSlot::Running(task));
        self.running += 1;
        if !has_thread {
            self.join(number);
        }
        !has_thread
    }

    /// Takes the outcome of a block, if it is running.
    fn join(&mut self, number: u64) {
        let index = number.wrapping_sub(self.first_unwritten) as usize;
        if !matches!(self.slots.get(index), Some(BlockSlot::Running(_))) {
            return;
        }
        let placeholder = BlockSlot::Done(Err(Error::OutOfMemory));
        if let BlockSlot::Running(task) = std::mem::replace(&mut self.slots[index], placeholder) {
            self.running -= 1;
            self.slots[index] = match task.join() {
                (job, Err(Error::OutOfMemory)) => {
                    self.max_running = self.running.min(self.max_running);
                    self.spare_buffers.clear();
                    BlockSlot::Refused(job)
                }
                (job, outcome) => {
                    self.recycle(job);
                    BlockSlot::Done(outcome)
                }
            };
        }
    }

    /// Sleeps until a block ends or has new output. If a queued block has been refused a thread, it runs that block
    /// instead. Returns `false` if the deadline comes first.
    fn await_news(&mut self) -> bool {
        let is_quiet = |news: &mut BlockEvents| news.ended.is_empty() && news.parts.is_empty();
        let is_stranded =
            |slot: &BlockSlot| matches!(slot, BlockSlot::Running(task) if !task.has_thread());
        let mut is_in_time = true;
        let stranded = lending_core(|| {
            self.slots.iter().position(is_stranded).or_else(|| {
                let (changed, news) = (&self.shared.changed, lock(&self.shared.news));
                match self.deadline {
                    None => drop(changed.wait_while(news, is_quiet)),
                    Some(deadline) => {
                        let left = deadline.saturating_duration_since(Instant::now());
                        let woken = changed.wait_timeout_while(news, left, is_quiet);
                        is_in_time = !woken.is_ok_and(|(_news, wait)| wait.timed_out());
                    }
                }
                None
            })
        });
        if let Some(index) = stranded {
            self.join(self.first_unwritten + index as u64);
        }
        is_in_time
    }

    fn encode_here(
        &mut self,
        mut job: PlainBlock,
        mut on_part: impl FnMut(CodedPart) -> Result<()>,
    ) -> Result<CodedBlock> {
        let mut seen = 0;
        let outcome =
            (self.encoder).encode_with_fallback(&mut job, self.scheduler.cores(), &mut |block| {
                // An attempt with a leaner finder starts again.
                seen = seen.min(block.data.len());
                match self.is_eager {
                    true => on_part(CodedPart::news(block, &mut seen)?),
                    false => Ok(()),
                }
            });
        self.recycle(job);
        outcome
    }

    fn recycle(&mut self, mut job: PlainBlock) {
        if self.running + self.spare_buffers.len() <= self.max_running {
            job.input.clear();
            self.spare_buffers.push(job.input);
        }
    }

    pub(super) fn spare_buffer(&mut self) -> Option<Buffer> {
        self.spare_buffers.pop()
    }

    /// Lets half as many blocks be in flight from now on.
    pub(super) fn shrink(&mut self) {
        self.max_running /= 2;
    }
}

impl Drop for BlockQueue {
    fn drop(&mut self) {
        self.cancellation.cancel();
    }
}
