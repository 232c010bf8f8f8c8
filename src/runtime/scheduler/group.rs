//! Waiting for some jobs, and running those of them that no other thread has taken.

use super::pool::{Job, Pool, PoolState, Rank, lending_core, lock};
use super::sync::{Condvar, Mutex};
use std::any::Any;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;

type Panic = Box<dyn Any + Send>;

#[derive(Default)]
struct Pending {
    jobs: usize,
    /// Incremented whenever a job is queued or ends, so that a waiter can tell that something has changed.
    events: u64,
    panic: Option<Panic>,
}

/// Drops the payload of a panic that is not passed on. Its destructor may panic too, and that payload is leaked.
fn discard(panic: Panic) {
    if let Err(another) = panic::catch_unwind(AssertUnwindSafe(|| drop(panic))) {
        std::mem::forget(another);
    }
}

/// Jobs that are waited for together.
///
/// Only [`pass_on_panic`](Self::pass_on_panic) unwinds, whatever the jobs and their destructors do. Jobs that borrow
/// rely on that.
pub(super) struct JobGroup {
    pub(super) pool: Arc<Pool>,
    root: Option<u64>,
    serial: u64,
    pending: Mutex<Pending>,
    changed: Condvar,
}

impl JobGroup {
    pub(super) fn new(pool: Arc<Pool>, root: Option<u64>) -> Arc<Self> {
        let mut state = lock(&pool.state);
        state.serial += 1;
        let serial = state.serial;
        drop(state);
        Arc::new(Self {
            pool,
            root,
            serial,
            pending: Mutex::default(),
            changed: Condvar::new(),
        })
    }

    pub(super) fn first_rank(&self) -> Rank {
        Rank {
            root: self.root.unwrap_or(self.serial),
            group: self.serial,
            job: 0,
        }
    }

    fn note(&self, change: impl FnOnce(&mut Pending)) {
        let mut pending = lock(&self.pending);
        change(&mut pending);
        pending.events += 1;
        self.changed.notify_all();
    }

    /// Runs `work`, and gives `None` if it panics. The group keeps its first panic to pass on.
    pub(super) fn catch<R>(&self, work: impl FnOnce() -> R) -> Option<R> {
        let panic = match panic::catch_unwind(AssertUnwindSafe(work)) {
            Ok(result) => return Some(result),
            Err(panic) => panic,
        };
        let mut pending = lock(&self.pending);
        if pending.panic.is_none() {
            pending.panic = Some(panic);
        } else {
            drop(pending);
            discard(panic);
        }
        None
    }

    pub(super) fn push(self: &Arc<Self>, job: Job<'static>) {
        lock(&self.pending).jobs += 1;
        let group = Arc::clone(self);
        let job = Box::new(move || {
            group.catch(job);
            group.note(|pending| pending.jobs -= 1);
        });
        let mut state = lock(&self.pool.state);
        state.serial += 1;
        let rank = Rank {
            job: state.serial,
            ..self.first_rank()
        };
        let place = state.queue.partition_point(|(other, _)| *other < rank);
        state.queue.insert(place, (rank, job));
        self.pool.dispatch(&mut state);
        drop(state);
        self.note(|_| {});
    }

    /// The place of its first job in the pool's queue.
    fn first_queued(&self, state: &PoolState) -> Option<usize> {
        let first_rank = self.first_rank();
        let place = state.queue.partition_point(|(rank, _)| *rank < first_rank);
        (state.queue.get(place)?.0.group == self.serial).then_some(place)
    }

    fn pop(&self) -> Option<Job<'static>> {
        let mut state = lock(&self.pool.state);
        let place = self.first_queued(&state)?;
        state.queue.remove(place).map(|(_, job)| job)
    }

    /// A job that is still queued after the system has refused a thread, for the caller to run.
    pub(super) fn take_stranded(&self) -> Option<Job<'static>> {
        let is_refused = lock(&self.pool.state).is_refused;
        is_refused.then(|| self.pop()).flatten()
    }

    /// Runs the jobs at once if the system has refused every thread.
    pub(super) fn finish_if_threadless(&self) {
        let state = lock(&self.pool.state);
        if state.is_refused && state.threads.is_empty() {
            drop(state);
            self.finish();
        }
    }

    /// Drops the jobs that have not started.
    pub(super) fn cancel(&self) {
        while let Some(job) = self.pop() {
            self.catch(|| drop(job));
            self.note(|pending| pending.jobs -= 1);
        }
    }

    pub(super) fn finish(&self) {
        self.work_until(|| false, || true);
    }

    /// Runs this group's jobs while it `should_help`, and else sleeps, until `is_enough` or until none is left.
    pub(super) fn work_until(&self, is_enough: impl Fn() -> bool, should_help: impl Fn() -> bool) {
        loop {
            let pending = lock(&self.pending);
            let (jobs, events, has_panicked) =
                (pending.jobs, pending.events, pending.panic.is_some());
            drop(pending);
            if jobs == 0 || is_enough() {
                return;
            }
            match (has_panicked || should_help())
                .then(|| self.pop())
                .flatten()
            {
                Some(job) => job(),
                None => lending_core(|| {
                    let unchanged = |pending: &mut Pending| pending.events == events;
                    drop(self.changed.wait_while(lock(&self.pending), unchanged));
                }),
            }
        }
    }

    pub(super) fn pass_on_panic(&self) {
        let panic = lock(&self.pending).panic.take();
        if let Some(panic) = panic {
            panic::resume_unwind(panic);
        }
    }
}
