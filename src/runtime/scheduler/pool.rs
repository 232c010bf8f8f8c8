//! The queue, the threads, and the count of the cores that they hold.

use super::sync::{Condvar, Mutex, MutexGuard, thread, thread_local};
use crate::runtime::cancellation::Cancellation;
use crate::runtime::host::with_signals_blocked;
use crate::runtime::memory::has_room_for;
use std::cell::RefCell;
use std::collections::VecDeque;
use std::mem::ManuallyDrop;
use std::num::NonZeroUsize;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, PoisonError};

/// The workers' stack size. It is fixed, so that a low `ulimit -s` does not apply to them.
const STACK_SIZE: usize = 1 << 20;

/// Locks a mutex whose contents a panic cannot leave half changed, or that is thrown away after one.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A job's priority; the lowest runs first. Each field is a serial number, so older work goes before newer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Rank {
    /// The outermost job that this one is part of, such as a file.
    pub(super) root: u64,
    /// The jobs that are waited for together.
    pub(super) group: u64,
    pub(super) job: u64,
}

/// The `root` of a top-level job that has not started. It sorts last, so a new file waits for all queued work of the
/// files that have started.
const UNSTARTED: u64 = u64::MAX;

pub(super) type Job<'a> = Box<dyn FnOnce() + Send + 'a>;

#[derive(Default)]
pub(super) struct PoolState {
    /// Sorted by rank. Jobs mostly come at the back and go at the front, and a `BTreeMap` would add 16 KB of code.
    pub(super) queue: VecDeque<(Rank, Job<'static>)>,
    pub(super) serial: u64,
    /// Threads that hold a core, and those that were woken to take one.
    pub(super) running: usize,
    idle: usize,
    /// Idle threads that have been given a core and have not noticed yet.
    woken: usize,
    pub(super) threads: Vec<thread::JoinHandle<()>>,
    /// The system has refused a thread, so no more are started.
    pub(super) is_refused: bool,
    /// The owner is gone. Guests can still queue jobs, but a thread now ends as soon as it has none.
    is_closed: bool,
    /// How many [`Scheduler`]s share the pool without owning it.
    guests: usize,
    /// The threads run the program's own code, which may need its signals. Else they block all.
    takes_signals: bool,
}

pub(super) struct Pool {
    pub(super) cores: usize,
    pub(super) state: Mutex<PoolState>,
    has_work: Condvar,
}

thread_local! {
    /// The core that this thread holds. It is given back before the thread ends, so this needs no destructor. It must
    /// not have one: glibc aborts if it has no memory to register it.
    static HELD: ManuallyDrop<RefCell<Option<Cores>>> = const { ManuallyDrop::new(RefCell::new(None)) };
}

pub(super) fn held() -> Option<Cores> {
    HELD.with(|held| held.borrow().clone())
}

/// Returns what the thread held before.
pub(super) fn hold(cores: Option<Cores>) -> Option<Cores> {
    HELD.with(|held| held.replace(cores))
}

impl Pool {
    pub(super) fn new(cores: usize) -> Arc<Self> {
        Arc::new(Self {
            cores,
            state: Mutex::default(),
            has_work: Condvar::new(),
        })
    }

    /// Finds a thread for one queued job, if a core is free.
    pub(super) fn dispatch(self: &Arc<Self>, state: &mut PoolState) {
        if state.queue.len() <= state.woken || state.running >= self.cores {
            return;
        }
        if state.idle > 0 {
            state.idle -= 1;
            self.has_work.notify_one();
        } else if state.is_refused {
            return;
        } else {
            let pool = Arc::clone(self);
            let builder = thread::Builder::new().stack_size(STACK_SIZE);
            let start = || builder.spawn(move || pool.work());
            let spawn = || match state.takes_signals {
                true => start(),
                false => with_signals_blocked(start),
            };
            let Some(Ok(thread)) = has_room_for(STACK_SIZE).then(spawn) else {
                state.is_refused = true;
                return;
            };
            if !state.is_closed {
                state.threads.push(thread);
            }
        }
        state.running += 1;
        state.woken += 1;
    }

    fn work(self: Arc<Self>) {
        let mut state = lock(&self.state);
        loop {
            state = (self.has_work)
                .wait_while(state, |state| state.woken == 0 && !state.is_closed)
                .unwrap_or_else(PoisonError::into_inner);
            if state.woken == 0 {
                state.idle -= 1;
                return;
            }
            state.woken -= 1;
            // A job that wakes up takes its core back without waiting, so `running` may exceed `cores` for a moment.
            while state.running <= self.cores
                && let Some((rank, job)) = state.queue.pop_front()
            {
                drop(state);
                self.run(rank, job);
                state = lock(&self.state);
            }
            state.running -= 1;
            state.idle += 1;
        }
    }

    /// Runs a job on a core that is counted already.
    fn run(self: &Arc<Self>, rank: Rank, job: Job<'static>) {
        hold(Some(Cores {
            pool: Some(Arc::clone(self)),
            root: Some(match rank.root {
                UNSTARTED => rank.job,
                root => root,
            }),
            ..Cores::default()
        }));
        job();
        hold(None);
    }

    /// Gives up the core of a job that belongs to `root`. If the system refuses a thread for that core, this thread
    /// first runs the queued jobs of older roots. It may be about to wait for them, and they never wait for it, so this
    /// avoids a deadlock.
    pub(super) fn give_back_core(self: &Arc<Self>, root: Option<u64>) {
        let mut state = lock(&self.state);
        loop {
            state.running -= 1;
            self.dispatch(&mut state);
            let is_unused = state.is_refused && state.running < self.cores;
            let is_due = |(rank, _): &(Rank, _)| is_unused && Some(rank.root) < root;
            let has_older = state.queue.front().is_some_and(is_due);
            let Some((rank, job)) = has_older.then(|| state.queue.pop_front()).flatten() else {
                return;
            };
            state.running += 1;
            drop(state);
            self.run(rank, job);
            state = lock(&self.state);
        }
    }
}

/// A handle on a thread pool. The *owner* ends the threads when it is dropped. One that is made inside a job is a
/// *guest* of that job's pool, and may outlive the owner.
pub(crate) struct Scheduler {
    cores: Cores,
    is_owner: bool,
}

impl Scheduler {
    /// Starts no thread yet. Inside a job, it shares that job's scheduler, unless one core is all that is wanted.
    pub(crate) fn new(cores: NonZeroUsize) -> Self {
        Self::guest_or_owner(held().filter(|_| cores.get() > 1), cores)
    }

    /// For one core beside the caller's: a thread of its own, or inside a job, that job's scheduler.
    pub(super) fn beside_caller() -> Self {
        Self::guest_or_owner(held(), NonZeroUsize::MIN)
    }

    fn guest_or_owner(outer: Option<Cores>, cores: NonZeroUsize) -> Self {
        let is_owner = outer.is_none();
        if let Some(pool) = outer.as_ref().and_then(|outer| outer.pool.as_ref()) {
            lock(&pool.state).guests += 1;
        }
        let cores = outer.unwrap_or_else(|| Cores {
            pool: Some(Pool::new(cores.get())),
            ..Cores::default()
        });
        Self { cores, is_owner }
    }

    /// Makes its jobs *roots*: the program's own code, of which each starts once the earlier ones leave a core free.
    pub(super) fn for_roots(mut self) -> Self {
        (self.cores.pool.iter()).for_each(|pool| lock(&pool.state).takes_signals = true);
        self.cores.root = Some(UNSTARTED);
        self
    }

    pub(crate) fn cores(&self) -> &Cores {
        &self.cores
    }
}

impl Drop for Scheduler {
    fn drop(&mut self) {
        let Some(pool) = &self.cores.pool else {
            return;
        };
        let mut state = lock(&pool.state);
        if !self.is_owner {
            state.guests -= 1;
            return;
        }
        state.is_closed = true;
        let mut threads = std::mem::take(&mut state.threads);
        if state.guests > 0 {
            // A guest's job may be waiting for this very thread, so joining could deadlock. The threads are detached.
            threads.clear();
        }
        drop(state);
        pool.has_work.notify_all();
        for thread in threads {
            // Jobs catch their own panics.
            let _ = thread.join();
        }
    }
}

/// Runs `sleep`, which waits for another thread, and lends this thread's core meanwhile, if it holds one.
pub(crate) fn lending_core<R>(sleep: impl FnOnce() -> R) -> R {
    let Some(held) = hold(None) else {
        return sleep();
    };
    (held.pool.iter()).for_each(|pool| pool.give_back_core(held.root));
    let result = panic::catch_unwind(AssertUnwindSafe(sleep));
    (held.pool.iter()).for_each(|pool| lock(&pool.state).running += 1);
    hold(Some(held));
    result.unwrap_or_else(|panic| panic::resume_unwind(panic))
}

/// A way to hand jobs to a [`Scheduler`]. The default does them all on the thread that waits for them.
#[derive(Clone, Default)]
pub(crate) struct Cores {
    pub(super) pool: Option<Arc<Pool>>,
    pub(super) root: Option<u64>,
    /// Long jobs poll this. The scheduler does not: it runs cancelled jobs too.
    pub(crate) cancellation: Cancellation,
}
