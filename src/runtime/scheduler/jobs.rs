//! Dividing work that the caller takes part in and waits for: many jobs side by side, or a pipeline.

use super::group::JobGroup;
use super::pool::{Cores, Job, Pool, held, hold, lock};
use super::sync::Mutex;
use std::marker::PhantomData;
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

impl Cores {
    /// How many jobs may run at once.
    pub(crate) fn count(&self) -> usize {
        self.pool.as_ref().map_or(1, |pool| pool.cores)
    }

    /// Runs jobs on the calling thread only, with the same cancellation flag. For work too small to share.
    pub(crate) fn alone(&self) -> Self {
        Self {
            cancellation: self.cancellation.clone(),
            ..Self::default()
        }
    }

    pub(super) fn group(&self) -> Arc<JobGroup> {
        JobGroup::new(self.pool.clone().unwrap_or_else(|| Pool::new(0)), self.root)
    }

    /// Runs `body`, and then waits for the jobs that it and they have queued.
    pub(crate) fn scope<'env, R>(&self, body: impl FnOnce(&Scope<'env>) -> R) -> R {
        let (mut body, mut result) = (Some(body), None);
        self.run_scope(&mut |scope| result = body.take().map(|body| body(scope)));
        result.expect("a body that did not panic has left its result")
    }

    /// Not generic, so that all scopes share one copy.
    fn run_scope<'env>(&self, body: &mut dyn FnMut(&Scope<'env>)) {
        let scope = Scope {
            group: self.group(),
            env: PhantomData,
        };
        let outer = held();
        let takes_core = !outer.as_ref().is_some_and(|outer| {
            (outer.pool.as_ref()).is_some_and(|held| Arc::ptr_eq(held, &scope.group.pool))
        }) && self.pool.is_some();
        if takes_core {
            lock(&scope.group.pool.state).running += 1;
            hold(Some(self.clone()));
        }
        if scope.group.catch(|| body(&scope)).is_none() {
            scope.cancel();
        }
        scope.group.finish();
        if takes_core {
            hold(outer);
            scope.group.pool.give_back_core(None);
        }
        scope.group.pass_on_panic();
    }

    /// These cores, or only the calling thread if there is just one job or one core.
    fn for_jobs(&self, jobs: usize) -> Self {
        if jobs > 1 && self.count() > 1 {
            self.clone()
        } else {
            Self::default()
        }
    }

    /// Does `work` on each item, side by side, and returns the results in order.
    pub(crate) fn map<I: Send, T: Send>(
        &self,
        items: impl IntoIterator<Item = I>,
        work: impl Fn(I) -> T + Sync,
    ) -> Vec<T> {
        let items = Vec::from_iter(items);
        let mut results = Vec::from_iter(items.iter().map(|_| None));
        let work = &work;
        self.for_jobs(items.len()).scope(|scope| {
            for (item, result) in items.into_iter().zip(&mut results) {
                scope.spawn(move |_| *result = Some(work(item)));
            }
        });
        results.into_iter().flatten().collect()
    }

    /// Runs `produce` for `0..count` in parallel, and passes the results in order to `consume` on this thread, up to
    /// its first error. At most `lead` results are started and not yet consumed.
    pub(crate) fn in_order<T: Send, E>(
        &self,
        count: usize,
        lead: NonZeroUsize,
        produce: impl Fn(usize) -> T + Sync,
        mut consume: impl FnMut(T) -> Result<(), E>,
    ) -> Result<(), E> {
        let slots = Vec::from_iter((0..lead.get().min(count)).map(|_| Mutex::new(None)));
        let (slots, produce, started) = (&slots, &produce, &AtomicUsize::new(0));
        self.for_jobs(slots.len()).scope(|scope| {
            let start = |number: usize| {
                scope.spawn(move |_| {
                    started.fetch_max(number + 1, Relaxed);
                    let product = produce(number);
                    *lock(&slots[number % lead]) = Some(product);
                });
            };
            (0..slots.len()).for_each(start);
            for number in 0..count {
                let slot = &slots[number % lead];
                // Taking a later job would keep this thread from consuming, and so from queueing more.
                let is_queued = || started.load(Relaxed) <= number;
                scope.group.work_until(|| lock(slot).is_some(), is_queued);
                // Only a panic leaves it empty, and the scope passes that on.
                let Some(product) = lock(slot).take() else {
                    break;
                };
                consume(product).inspect_err(|_| scope.cancel())?;
                if number + lead.get() < count {
                    start(number + lead.get());
                }
            }
            Ok(())
        })
    }
}

/// Queues jobs that may borrow what outlives `'env`.
pub(crate) struct Scope<'env> {
    pub(super) group: Arc<JobGroup>,
    env: PhantomData<&'env mut &'env ()>,
}

impl<'env> Scope<'env> {
    /// Another handle on the same jobs. Give others only a reference to it, so that it cannot outlive the scope.
    pub(super) fn another(&self) -> Self {
        Self {
            group: Arc::clone(&self.group),
            env: PhantomData,
        }
    }

    pub(crate) fn spawn(&self, job: impl FnOnce(&Self) + Send + 'env) {
        let scope = self.another();
        let job: Job<'env> = Box::new(move || job(&scope));
        // SAFETY: `Cores::scope` neither returns nor unwinds before every job of the group has been run or dropped,
        // because the group catches every panic until then. No `Scope` can be kept beyond that, since they are only lent out.
        let job = unsafe { std::mem::transmute::<Job<'env>, Job<'static>>(job) };
        self.group.push(job);
    }

    /// Drops the jobs that have not started.
    pub(crate) fn cancel(&self) {
        self.group.cancel();
    }
}
