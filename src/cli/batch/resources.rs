//! What the files in flight share: threads, memory, and the turn at standard output.

use super::Budget;
use crate::cli::replace::{Cost, Turn};
use std::num::NonZeroUsize;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

#[derive(Debug)]
pub(super) struct Resources {
    budget: Budget,
    state: Mutex<State>,
    freed: Condvar,
    advanced: Condvar,
}

#[derive(Debug)]
struct State {
    threads: usize,
    memory: u64,
    /// How many files have had their say, which is the number of the one whose turn it is.
    finished: usize,
}

/// Whether more files may want the threads that this one does not need.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Followers {
    Possible,
    None,
}

/// Threads and memory lent to one file, and returned on drop.
#[derive(Debug)]
pub(super) struct Share<'a> {
    resources: &'a Resources,
    pub(super) threads: NonZeroUsize,
    memory: u64,
}

impl Resources {
    pub(super) fn new(budget: Budget) -> Self {
        let state = State {
            threads: budget.threads.get(),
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

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn wait_until(
        &self,
        change: &Condvar,
        is_ready: impl Fn(&State) -> bool,
    ) -> MutexGuard<'_, State> {
        change
            .wait_while(self.state(), |state| !is_ready(state))
            .unwrap_or_else(PoisonError::into_inner)
    }

    /// The threads that a file gets and their memory, unless that is more than there is.
    pub(super) fn need(&self, cost: Cost) -> Option<(NonZeroUsize, u64)> {
        let threads = cost.threads.min(self.budget.threads);
        let memory = cost.memory_per_thread.checked_mul(threads.get() as u64)?;
        (memory <= self.budget.memory).then_some((threads, memory))
    }

    /// Waits until a `need` can be met. Files must ask in order, so that none waits for a later one.
    pub(super) fn take(
        &self,
        (mut threads, memory): (NonZeroUsize, u64),
        followers: Followers,
    ) -> Share<'_> {
        let fits = |state: &State| state.threads >= threads.get() && state.memory >= memory;
        let mut state = self.wait_until(&self.freed, fits);
        if followers == Followers::None {
            threads = NonZeroUsize::new(state.threads).unwrap_or(threads);
        }
        state.threads -= threads.get();
        state.memory -= memory;
        Share {
            resources: self,
            threads,
            memory,
        }
    }

    /// Waits until at least `count` files are finished, and tells how many are.
    pub(super) fn await_finished(&self, count: usize) -> usize {
        self.wait_until(&self.advanced, |state| state.finished >= count)
            .finished
    }

    pub(super) fn finish(&self, count: usize) {
        self.state().finished += count;
        self.advanced.notify_all();
    }
}

impl Drop for Share<'_> {
    fn drop(&mut self) {
        let mut state = self.resources.state();
        state.threads += self.threads.get();
        state.memory += self.memory;
        self.resources.freed.notify_all();
    }
}

/// One file's place in the queue for standard output.
pub(super) struct Queued<'a> {
    pub(super) resources: &'a Resources,
    pub(super) number: usize,
    /// The bytes that it may hold back.
    pub(super) allowance: usize,
}

impl Turn for Queued<'_> {
    fn must_hold(&self, held: usize) -> bool {
        let awaited = if held > self.allowance {
            self.number
        } else {
            0
        };
        self.resources.await_finished(awaited) < self.number
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cost(threads: usize, memory_per_thread: u64) -> Cost {
        Cost {
            threads: threads.try_into().unwrap(),
            memory_per_thread,
        }
    }

    #[test]
    fn files_side_by_side_stay_within_the_budget() {
        let resources = Resources::new(Budget {
            threads: 4.try_into().unwrap(),
            memory: 100,
        });
        assert_eq!(resources.need(cost(1, 101)), None);
        assert_eq!(resources.need(cost(9, 26)), None);
        let in_use = Mutex::new((0, 0));
        std::thread::scope(|scope| {
            for number in 0..40 {
                let need = resources
                    .need(cost(1 + number % 3, [5, 33, 20, 1][number % 4]))
                    .unwrap();
                let (share, in_use) = (resources.take(need, Followers::Possible), &in_use);
                let mut used = in_use.lock().unwrap();
                *used = (used.0 + share.threads.get(), used.1 + need.1);
                assert!(used.0 <= 4 && used.1 <= 100, "{used:?}");
                scope.spawn(move || {
                    let mut used = in_use.lock().unwrap();
                    *used = (used.0 - share.threads.get(), used.1 - need.1);
                    drop(share);
                });
            }
        });
        let last = resources.take(resources.need(cost(1, 1)).unwrap(), Followers::None);
        assert_eq!(last.threads.get(), 4);
    }
}
