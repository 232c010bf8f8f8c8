//! The threads that encode blocks.
//!
//! A thread starts only when a block would otherwise wait. One that runs out of memory hands its
//! block back and ends; when none is left, or none could start, the caller's thread does the work.

use super::block::{BlockCoder, CodedBlock, Job, Unfinished};
use crate::sys::buffer::Buffer;
use crate::{Error, FilterChain, Result};
use std::collections::VecDeque;
use std::num::NonZeroUsize;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};

/// How far the other threads may run ahead of a slow block.
pub(super) const MAX_UNWRITTEN_PER_THREAD: usize = 2;

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    job_queued: Condvar,
    news: Condvar,
}

#[derive(Default)]
struct State {
    /// Jobs that wait for a thread, with their numbers.
    queue: VecDeque<(u64, Job)>,
    /// A place for each block from number `first_unwritten` on.
    outcomes: VecDeque<Option<Outcome>>,
    first_unwritten: u64,
    /// Jobs that are queued or running. Each holds an input buffer.
    unfinished: usize,
    spare_buffers: Vec<Buffer>,
    workers: usize,
    max_workers: usize,
    closed: bool,
    /// Whether the first unwritten block is handed out in parts while it is encoded.
    is_eager: bool,
    parts: VecDeque<Part>,
}

/// Coded data of the first unwritten block. After an attempt that ran out of memory, it starts again at offset 0.
pub(super) struct Part {
    pub(super) chain: FilterChain,
    pub(super) uncompressed_size: u64,
    pub(super) offset: usize,
    pub(super) data: Vec<u8>,
}

impl Part {
    /// What `block` has gained since it was `seen` bytes long.
    fn news(block: Unfinished<'_>, seen: &mut usize) -> Result<Self> {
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

/// A block, an error, or a panic to pass on to the caller.
type Outcome = thread::Result<Result<CodedBlock>>;

impl State {
    fn record(&mut self, number: u64, mut job: Job, outcome: Outcome) {
        self.outcomes[(number - self.first_unwritten) as usize] = Some(outcome);
        self.unfinished -= 1;
        if self.unfinished + self.spare_buffers.len() <= self.max_workers {
            job.input.clear();
            self.spare_buffers.push(job.input);
        }
    }

    fn has_room(&self) -> bool {
        self.unfinished <= self.max_workers
            && self.outcomes.len() < MAX_UNWRITTEN_PER_THREAD.saturating_mul(self.max_workers)
    }
}

impl Shared {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn next_job(&self) -> Option<(u64, Job)> {
        (self.job_queued)
            .wait_while(self.state(), |state| {
                state.queue.is_empty() && !state.closed
            })
            .unwrap_or_else(PoisonError::into_inner)
            .queue
            .pop_front()
    }

    fn work(&self, coder: &BlockCoder) {
        while let Some((number, mut job)) = self.next_job() {
            let mut seen = 0;
            let watcher = &mut |block: Unfinished<'_>| {
                let mut state = self.state();
                if state.is_eager && state.first_unwritten == number {
                    state.parts.push_back(Part::news(block, &mut seen)?);
                    self.news.notify_one();
                }
                Ok(())
            };
            let outcome = panic::catch_unwind(AssertUnwindSafe(|| coder.encode(&mut job, watcher)));
            let mut state = self.state();
            self.news.notify_one();
            if matches!(outcome, Ok(Err(Error::OutOfMemory))) {
                state.workers -= 1;
                state.max_workers = state.workers;
                state.spare_buffers.clear();
                state.queue.push_front((number, job));
                self.job_queued.notify_one();
                return;
            }
            state.record(number, job, outcome);
        }
    }
}

/// What [`Pool::next_block`] waits for, if the next block is not ready.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Until {
    /// Until another input buffer may be filled.
    Room,
    /// Until no block is left.
    Empty,
}

/// Takes jobs, and gives back their blocks in the same order.
pub(super) struct Pool {
    shared: Arc<Shared>,
    threads: Vec<JoinHandle<()>>,
    coder: BlockCoder,
}

impl Pool {
    pub(super) fn new(coder: BlockCoder, threads: NonZeroUsize) -> Self {
        let shared = Arc::<Shared>::default();
        // A single worker would gain nothing over the caller's thread, and cost a buffer.
        shared.state().max_workers = if threads.get() > 1 { threads.get() } else { 0 };
        Self {
            shared,
            threads: Vec::new(),
            coder,
        }
    }

    /// Queues `job`. A caller that is going to wait `until` it is done starts no first thread for it.
    pub(super) fn submit(&mut self, job: Job, until: Until) {
        let mut state = self.shared.state();
        let number = state.first_unwritten + state.outcomes.len() as u64;
        state.outcomes.push_back(None);
        state.queue.push_back((number, job));
        state.unfinished += 1;
        self.shared.job_queued.notify_one();
        let is_lone = until == Until::Empty && state.workers == 0;
        if !is_lone && state.workers < state.unfinished.min(state.max_workers) {
            let (shared, coder) = (Arc::clone(&self.shared), self.coder.clone());
            match thread::Builder::new().spawn(move || shared.work(&coder)) {
                Ok(thread) => {
                    self.threads.push(thread);
                    state.workers += 1;
                }
                Err(_) => state.max_workers = state.workers,
            }
        }
    }

    /// From now on, [`next_block`](Self::next_block) passes on the parts of the block that it waits for.
    pub(super) fn make_eager(&mut self) {
        self.shared.state().is_eager = true;
    }

    /// The next block in order, or `None` if it is not ready and `until` is reached.
    pub(super) fn next_block(
        &mut self,
        until: Until,
        mut on_part: impl FnMut(Part) -> Result<()>,
    ) -> Result<Option<CodedBlock>> {
        let mut state = self.shared.state();
        loop {
            if let Some(part) = state.parts.pop_front() {
                drop(state);
                on_part(part)?;
                state = self.shared.state();
                continue;
            }
            if let Some(outcome) = state.outcomes.front_mut().and_then(Option::take) {
                state.outcomes.pop_front();
                state.first_unwritten += 1;
                drop(state);
                return outcome
                    .unwrap_or_else(|panic| panic::resume_unwind(panic))
                    .map(Some);
            }
            if state.workers == 0
                && let Some((number, mut job)) = state.queue.pop_front()
            {
                let is_watched = state.is_eager && state.first_unwritten == number;
                let mut seen = 0;
                let outcome = self.coder.encode_somehow(&mut job, &mut |block| {
                    // An attempt with a leaner finder starts again.
                    seen = seen.min(block.data.len());
                    match is_watched {
                        true => on_part(Part::news(block, &mut seen)?),
                        false => Ok(()),
                    }
                });
                state.record(number, job, Ok(outcome));
            } else if state.outcomes.is_empty() || (until == Until::Room && state.has_room()) {
                return Ok(None);
            } else {
                state = (self.shared.news.wait(state)).unwrap_or_else(PoisonError::into_inner);
            }
        }
    }

    pub(super) fn spare_buffer(&self) -> Option<Buffer> {
        self.shared.state().spare_buffers.pop()
    }

    /// Ends the threads once their current blocks are done.
    /// Later jobs get at most half as many threads.
    pub(super) fn shrink(&mut self) {
        let mut state = self.shared.state();
        state.closed = true;
        state.queue.clear();
        drop(state);
        self.shared.job_queued.notify_all();
        for thread in self.threads.drain(..) {
            // A panic while encoding is caught and becomes the block's outcome.
            let _ = thread.join();
        }
        let mut state = self.shared.state();
        (state.max_workers, state.workers, state.closed) = (state.workers / 2, 0, false);
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        self.shrink();
    }
}
