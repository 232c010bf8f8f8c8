//! A budget of running threads, shared between blocks and the work inside a block.

use std::num::NonZeroUsize;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

/// How many threads may compute at once. Clones share one budget.
#[derive(Clone, Debug)]
pub(crate) struct Cores(Arc<Budget>);

#[derive(Debug)]
struct Budget {
    counts: Mutex<Counts>,
    freed: Condvar,
}

#[derive(Debug)]
struct Counts {
    free: usize,
    waiting: usize,
}

/// The right to keep one thread busy, returned on drop.
#[derive(Debug)]
pub(crate) struct Core(Cores);

impl Cores {
    pub(crate) fn new(count: NonZeroUsize) -> Self {
        Self::with_free(count.get())
    }

    /// A budget with nothing to lend, for work that must stay on the calling thread.
    pub(crate) fn none() -> Self {
        Self::with_free(0)
    }

    fn with_free(free: usize) -> Self {
        Self(Arc::new(Budget {
            counts: Mutex::new(Counts { free, waiting: 0 }),
            freed: Condvar::new(),
        }))
    }

    fn counts(&self) -> MutexGuard<'_, Counts> {
        self.0.counts.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Waits for a core. A block's worker holds one while it encodes.
    pub(crate) fn take(&self) -> Core {
        let mut counts = self.counts();
        counts.waiting += 1;
        let mut counts = (self.0.freed)
            .wait_while(counts, |counts| counts.free == 0)
            .unwrap_or_else(PoisonError::into_inner);
        counts.waiting -= 1;
        counts.free -= 1;
        Core(self.clone())
    }

    /// Lends a core that no block is waiting for.
    pub(crate) fn spare(&self) -> Option<Core> {
        let mut counts = self.counts();
        (counts.free > counts.waiting).then(|| {
            counts.free -= 1;
            Core(self.clone())
        })
    }
}

impl Core {
    /// Whether a block is waiting for a core.
    pub(crate) fn is_wanted(&self) -> bool {
        let counts = self.0.counts();
        counts.waiting > counts.free
    }
}

impl Drop for Core {
    fn drop(&mut self) {
        self.0.counts().free += 1;
        self.0.0.freed.notify_one();
    }
}
