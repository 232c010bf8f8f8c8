//! The outermost jobs, which a program queues itself.

use super::jobs::Scope;
use super::pool::{Scheduler, lending_core};
use std::fmt;
use std::num::NonZeroUsize;

/// Runs many jobs, such as one for each file, on one set of cores, which the coders inside them share.
///
/// Jobs start in order, each once the earlier ones leave a core free. A coder in a job that asks for more than one
/// thread takes free cores from the queue, and starts none of its own. It keeps working if it outlives the queue.
///
/// ```
/// use lzbox::{JobQueue, Preset};
///
/// let files = [&b"one"[..], b"two", b"three"];
/// let mut packed = files.map(|_| None);
/// JobQueue::run(std::thread::available_parallelism()?, |queue| {
///     for (file, packed) in files.into_iter().zip(&mut packed) {
///         queue.spawn(move || *packed = lzbox::compress(file, Preset::default()).ok());
///     }
/// });
/// assert!(packed.iter().all(Option::is_some));
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct JobQueue<'env>(Scope<'env>);

impl<'env> JobQueue<'env> {
    /// Runs `body`, which takes none of the `cores`, and waits for the jobs that it has queued.
    ///
    /// If `body` panics, the jobs that have not started are dropped. The first panic of all is passed on, once no job runs.
    pub fn run<R>(cores: NonZeroUsize, body: impl FnOnce(&Self) -> R) -> R {
        let scheduler = Scheduler::new(cores).for_roots();
        (scheduler.cores()).scope(|scope| lending_core(|| body(&JobQueue(scope.another()))))
    }

    /// Runs `sleep`, in which a job waits for an earlier one, and lends the job's core to others meanwhile.
    pub fn wait<R>(sleep: impl FnOnce() -> R) -> R {
        lending_core(sleep)
    }

    /// Queues `job`, which must not wait for later ones. If the system refuses every thread, it runs at once.
    pub fn spawn(&self, job: impl FnOnce() + Send + 'env) {
        self.0.spawn(|_| job());
        self.0.group.finish_if_threadless();
    }
}

impl fmt::Debug for JobQueue<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("JobQueue").finish_non_exhaustive()
    }
}
