//! Waiting for some jobs, and running those of them that no other thread has taken.

use super::pool::{Job, Pool, PoolState, Rank, lending_core, lock};
use std::any::Any;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Condvar, Mutex};

type Panic = Box<dyn Any + Send>;

#[derive(Default)]
struct Pending {
    jobs: usize,
    /// Counts what a waiter should look at: jobs queued and jobs done.
    events: u64,
    panic: Option<Panic>,
}

/// Jobs that one thread waits for.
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
        self.changed.notify_one();
    }

    pub(super) fn push(self: &Arc<Self>, job: Job<'static>) {
        lock(&self.pending).jobs += 1;
        let group = Arc::clone(self);
        let job = Box::new(move || {
            let panic = panic::catch_unwind(AssertUnwindSafe(job)).err();
            group.note(|pending| {
                pending.jobs -= 1;
                pending.panic = pending.panic.take().or(panic);
            });
        });
        let mut state = lock(&self.pool.state);
        state.serial += 1;
        let rank = Rank {
            job: state.serial,
            ..self.first_rank()
        };
        state.queue.insert(rank, job);
        self.pool.dispatch(&mut state);
        drop(state);
        self.note(|_| {});
    }

    pub(super) fn first_queued(&self, state: &PoolState) -> Option<Rank> {
        let (&rank, _) = state.queue.range(self.first_rank()..).next()?;
        (rank.group == self.serial).then_some(rank)
    }

    fn pop(&self) -> Option<Job<'static>> {
        let mut state = lock(&self.pool.state);
        let rank = self.first_queued(&state)?;
        state.queue.remove(&rank)
    }

    /// Drops the jobs that have not started.
    pub(super) fn cancel(&self) {
        while let Some(job) = self.pop() {
            drop(job);
            lock(&self.pending).jobs -= 1;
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
        if let Some(panic) = { lock(&self.pending).panic.take() } {
            panic::resume_unwind(panic);
        }
    }
}
