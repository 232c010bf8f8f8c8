//! The one scheduler: files, blocks and the jobs inside a block share its cores, in both directions.
//!
//! Jobs wait in one queue, in the order of the file and the block that they belong to. A new block therefore starts
//! only when the older ones have nothing for a core to do. How many blocks memory allows is up to whoever submits them.
//!
//! The limit is on running jobs, called cores here, and not on threads. A job that blocks gives up its core meanwhile
//! ([`lending_core`]). A thread starts only when a job is queued, a core is free and no thread is idle. Whoever waits
//! for a job that has not started runs it, so all work gets done even if the system refuses every thread.
//!
//! That is why this is not rayon, whose pools start all their threads at once, fail if one is refused, have no
//! priorities among jobs, and lose a core while a job blocks.

mod group;
mod jobs;
mod pool;
mod roots;
mod sync;

pub(crate) use jobs::Task;
pub(crate) use pool::{Cores, Scheduler, lending_core, lock};
pub use roots::JobQueue;

#[cfg(test)]
mod tests {
    use super::*;
    use std::num::NonZeroUsize;
    use std::panic::{self, AssertUnwindSafe};
    use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
    use std::sync::mpsc;

    fn scheduler(cores: usize) -> Scheduler {
        Scheduler::new(NonZeroUsize::new(cores).unwrap())
    }

    fn thread_count(scheduler: &Scheduler) -> usize {
        let pool = scheduler.cores().pool.as_ref().unwrap();
        lock(&pool.state).threads.len()
    }

    #[test]
    fn nested_jobs_give_their_results_in_order_on_any_number_of_cores() {
        for count in [1, 2, 7] {
            let scheduler = scheduler(count);
            let tasks = Vec::from_iter((0..9).map(|block| {
                (scheduler.cores()).spawn(move |cores| cores.map(0..50, |job| 50 * block + job))
            }));
            assert!(tasks.into_iter().flat_map(Task::join).eq(0..450));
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
        let scheduler = scheduler(1);
        let (go, wait) = mpsc::channel();
        let (log, order) = mpsc::channel();
        let inner_log = log.clone();
        let older = scheduler.cores().spawn(move |cores| {
            wait.recv().unwrap();
            cores.spawn(move |_| inner_log.send("older").unwrap())
        });
        let newer = scheduler.cores().spawn(move |_| log.send("newer").unwrap());
        go.send(()).unwrap();
        assert!(order.iter().eq(["older", "newer"]));
        drop((older, newer));
    }

    #[test]
    fn work_is_done_though_every_thread_is_refused() {
        let scheduler = scheduler(4);
        lock(&scheduler.cores().pool.as_ref().unwrap().state).is_refused = true;
        let task = scheduler.cores().spawn(|cores| cores.map(0..4, |job| job));
        assert!(!task.has_thread());
        assert_eq!(task.join(), [0, 1, 2, 3]);
    }

    #[test]
    fn a_root_starts_after_the_jobs_of_the_one_before() {
        let (go, wait) = mpsc::channel();
        let (log, order) = mpsc::channel();
        scheduler(1).with_roots(|roots| {
            let (first_log, (done, is_done)) = (log.clone(), mpsc::channel());
            roots.spawn(move || {
                wait.recv().unwrap();
                let _part = scheduler(2).cores().spawn(move |_| {
                    first_log.send("part").unwrap();
                    done.send(()).unwrap();
                });
                lending_core(|| is_done.recv().unwrap());
            });
            roots.spawn(move || log.send("second").unwrap());
            go.send(()).unwrap();
            assert!(order.iter().eq(["part", "second"]));
        });
    }

    #[test]
    fn a_root_that_sleeps_runs_the_older_jobs_that_are_refused_a_thread() {
        let scheduler = scheduler(1);
        let pool = scheduler.cores().pool.as_ref().unwrap();
        lock(&pool.state).is_refused = true;
        let (log, order) = mpsc::channel();
        let _older = scheduler.cores().spawn(move |_| log.send("older").unwrap());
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
