//! The one scheduler: files, blocks and the jobs inside a block share its cores, in both directions.
//!
//! Jobs wait in one queue, in the order of the file and the block that they belong to. A new block therefore starts
//! only when the older ones have nothing for a core to do. How many blocks memory allows is up to whoever submits them.
//!
//! The limit is on running jobs, called cores here, and not on threads. A job that blocks gives up its core meanwhile
//! ([`pool::lending_core`]). A thread starts only when a job is queued, a core is free and no thread is idle. Whoever waits
//! for a job that has not started runs it, so all work gets done even if the system refuses every thread.
//!
//! That is why this is not rayon, whose pools start all their threads at once, fail if one is refused, have no
//! priorities among jobs, and lose a core while a job blocks.

mod group;
mod jobs;
mod ordered;
mod pool;
mod roots;
mod sync;

pub use ordered::{OrderedTasks, TimedOut};
pub(crate) use ordered::{Pacing, TaskContext, Yielded};
pub(crate) use pool::{Cores, Scheduler, lock};
pub use roots::JobQueue;

#[cfg(test)]
mod tests {
    use super::pool::lending_core;
    use super::*;
    use std::num::NonZeroUsize;
    use std::panic::{self, AssertUnwindSafe};
    use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
    use std::sync::mpsc;
    use std::time::Instant;

    fn scheduler(cores: usize) -> Scheduler {
        Scheduler::new(NonZeroUsize::new(cores).unwrap())
    }

    fn ordered<T: Send>(cores: usize) -> OrderedTasks<'static, T> {
        OrderedTasks::new(NonZeroUsize::new(cores).unwrap())
    }

    fn refuse_threads(cores: &Cores) {
        lock(&cores.pool.as_ref().unwrap().state).is_refused = true;
    }

    fn thread_count(scheduler: &Scheduler) -> usize {
        let pool = scheduler.cores().pool.as_ref().unwrap();
        lock(&pool.state).threads.len()
    }

    #[test]
    fn nested_jobs_give_their_results_in_order_on_any_number_of_cores() {
        for count in [1, 2, 7] {
            let tasks = ordered(count);
            for block in 0..9 {
                tasks.push_with_context(move |task| task.cores.map(0..50, |job| 50 * block + job));
            }
            assert!((0..9).flat_map(|_| tasks.next(None).unwrap()).eq(0..450));
        }
    }

    #[test]
    fn one_core_or_one_job_starts_no_thread() {
        let (one, many) = (scheduler(1), scheduler(8));
        assert_eq!(one.cores().map(0..3, |job| job), [0, 1, 2]);
        assert_eq!(many.cores().map(0..1, |job| job), [0]);
        assert_eq!((thread_count(&one), thread_count(&many)), (0, 0));
    }

    #[test]
    fn a_pipeline_keeps_its_order_and_its_lead_and_stops_at_an_error() {
        let (scheduler, produced) = (scheduler(5), AtomicUsize::new(0));
        let mut expected = 0;
        let result = scheduler.cores().in_order(
            1000,
            NonZeroUsize::new(3).unwrap(),
            |number| (produced.fetch_add(1, SeqCst), number).1,
            |number| {
                assert!(number == expected && produced.load(SeqCst) <= number + 3);
                expected += 1;
                if number == 500 { Err(number) } else { Ok(()) }
            },
        );
        assert_eq!(result, Err(500));
    }

    #[test]
    fn the_jobs_of_an_older_block_go_before_a_newer_block() {
        let tasks = ordered(1);
        let (go, wait) = mpsc::channel();
        let (log, order) = mpsc::channel();
        let inner_log = log.clone();
        tasks.push_with_context(move |task| {
            wait.recv().unwrap();
            (task.cores.group()).push(Box::new(move || inner_log.send("older").unwrap()));
        });
        tasks.push(move || log.send("newer").unwrap());
        go.send(()).unwrap();
        assert!(order.iter().eq(["older", "newer"]));
    }

    #[test]
    fn work_is_done_though_every_thread_is_refused() {
        let tasks = ordered(4);
        refuse_threads(tasks.cores());
        tasks.push_with_context(|task| task.cores.map(0..4, |job| job));
        assert_eq!(tasks.try_next().unwrap(), [0, 1, 2, 3]);
    }

    #[test]
    fn a_wait_ends_at_its_deadline() {
        let (tasks, (go, wait)) = (ordered(2), mpsc::channel());
        tasks.push(move || wait.recv().unwrap());
        assert_eq!(tasks.next(Some(Instant::now())), Err(TimedOut));
        go.send(7).unwrap();
        assert_eq!(tasks.next(None), Ok(7));
    }

    #[test]
    fn the_panic_of_a_task_reaches_the_consumer_in_its_turn() {
        let tasks = ordered(2);
        tasks.push(|| 1);
        tasks.push(|| panic::resume_unwind(Box::new(())));
        assert_eq!(tasks.next(None), Ok(1));
        assert!(panic::catch_unwind(AssertUnwindSafe(|| tasks.next(None))).is_err());
    }

    #[test]
    fn a_root_starts_after_the_jobs_of_the_one_before() {
        let (go, wait) = mpsc::channel();
        let (log, order) = mpsc::channel();
        JobQueue::run(NonZeroUsize::MIN, |roots| {
            let first_log = log.clone();
            roots.spawn(move || {
                wait.recv().unwrap();
                let parts = ordered(2);
                parts.push(move || first_log.send("part").unwrap());
                parts.next(None).unwrap();
            });
            roots.spawn(move || log.send("second").unwrap());
            go.send(()).unwrap();
            assert!(order.iter().eq(["part", "second"]));
        });
    }

    #[test]
    fn a_root_that_sleeps_runs_the_older_jobs_that_are_refused_a_thread() {
        let scheduler = scheduler(1);
        refuse_threads(scheduler.cores());
        let (log, order) = mpsc::channel();
        (scheduler.cores().group()).push(Box::new(move || log.send("older").unwrap()));
        let newer = Cores {
            root: Some(1000),
            ..scheduler.cores().clone()
        };
        let heard = newer.scope(|_| lending_core(|| order.try_recv()));
        assert_eq!(heard, Ok("older"));
    }

    #[test]
    fn a_panic_reaches_the_thread_that_waits() {
        let scheduler = scheduler(3);
        let work = || scheduler.cores().map(0..9, |job| assert_ne!(job, 5));
        assert!(panic::catch_unwind(AssertUnwindSafe(work)).is_err());
    }
}
