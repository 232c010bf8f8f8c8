//! What the files in flight share besides the cores: memory, and the turn at standard output.

use super::work::BatchBudget;
use crate::JobQueue;
use crate::cli::mutex::lock;
use crate::cli::replace::Turn;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

#[derive(Debug)]
pub(super) struct Resources {
    budget: BatchBudget,
    state: Mutex<Ledger>,
    freed: Condvar,
    advanced: Condvar,
}

#[derive(Debug)]
struct Ledger {
    memory: u64,
    /// How many files are committed and have printed their messages. The file with this number may write to
    /// standard output.
    finished: usize,
}

/// Memory set aside for one file, and returned on drop.
#[derive(Debug)]
pub(super) struct Reservation<'a> {
    resources: &'a Resources,
    pub(super) memory: u64,
}

impl Resources {
    pub(super) fn new(budget: BatchBudget) -> Self {
        let state = Ledger {
            memory: budget.memory,
            finished: 0,
        };
        Self {
            budget,
            state: Mutex::new(state),
            freed: Condvar::new(),
            advanced: Condvar::new(),
        }
    }

    fn wait_until(
        &self,
        change: &Condvar,
        is_ready: impl Fn(&Ledger) -> bool,
    ) -> MutexGuard<'_, Ledger> {
        change
            .wait_while(lock(&self.state), |state| !is_ready(state))
            .unwrap_or_else(PoisonError::into_inner)
    }

    /// Waits until `memory` is free, unless that is more than there is. Files must ask in order, so that none waits
    /// for a later one.
    pub(super) fn reserve(&self, memory: u64) -> Option<Reservation<'_>> {
        (memory <= self.budget.memory).then(|| {
            (self.wait_until(&self.freed, |state| state.memory >= memory)).memory -= memory;
            Reservation {
                resources: self,
                memory,
            }
        })
    }

    /// Waits until at least `count` files are finished, and tells how many are.
    pub(super) fn await_finished(&self, count: usize) -> usize {
        self.wait_until(&self.advanced, |state| state.finished >= count)
            .finished
    }

    pub(super) fn finish(&self, count: usize) {
        lock(&self.state).finished += count;
        self.advanced.notify_all();
    }
}

impl Drop for Reservation<'_> {
    fn drop(&mut self) {
        lock(&self.resources.state).memory += self.memory;
        self.resources.freed.notify_one();
    }
}

/// One file's place in the queue for standard output.
pub(super) struct StdoutTurn<'a> {
    pub(super) resources: &'a Resources,
    pub(super) number: usize,
    /// The bytes that it may hold back.
    pub(super) allowance: usize,
}

impl Turn for StdoutTurn<'_> {
    fn must_hold(&self, held: usize) -> bool {
        let is_early = lock(&self.resources.state).finished < self.number;
        if !is_early || held <= self.allowance {
            return is_early;
        }
        let wait = || self.resources.await_finished(self.number);
        // Lend the core, since the earlier files may need it. With only one core they are converted already, and lending
        // it would just start a later file, which takes memory.
        if self.resources.budget.threads.get() > 1 {
            JobQueue::wait(wait);
        } else {
            wait();
        }
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn files_side_by_side_stay_within_the_budget() {
        let resources = Resources::new(BatchBudget {
            threads: 4.try_into().unwrap(),
            memory: 100,
        });
        assert!(resources.reserve(101).is_none());
        let in_use = &Mutex::new(0);
        std::thread::scope(|scope| {
            for memory in [5, 66, 40, 1].repeat(10) {
                let reservation = resources.reserve(memory).unwrap();
                let mut used = lock(in_use);
                *used += memory;
                assert!(*used <= 100, "{used}");
                scope.spawn(move || {
                    *lock(in_use) -= memory;
                    drop(reservation);
                });
            }
        });
        assert!(resources.reserve(100).is_some());
    }
}
