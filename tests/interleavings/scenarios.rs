//! Small uses of the scheduler that must give the same result in every order of events.

use crate::runtime::memory::REFUSAL_CHANCE;
use crate::scheduler::ordered::{OrderedTasks, Pacing, Yielded};
use crate::scheduler::pool::{Scheduler, lock};
use crate::scheduler::roots::JobQueue;
use shuttle::scheduler::{PctScheduler, RandomScheduler};
use shuttle::sync::{Condvar, Mutex, mpsc};
use shuttle::{Config, Runner, thread};
use std::num::NonZeroUsize;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

const SEED: u64 = 1;

/// For each scenario, number of cores, chance of refusal and strategy.
const USUAL_SCHEDULES: usize = 40;

/// The PCT strategy finds the faults that need up to this many events in a certain order.
const FAULT_DEPTH: usize = 3;

const TWO: NonZeroUsize = NonZeroUsize::new(2).unwrap();

/// The chances that the system refuses a thread.
const REFUSAL_CHANCES: [f64; 2] = [0.0, 0.4];

fn explore(scenario: fn(NonZeroUsize)) {
    let schedules =
        std::env::var("SCHEDULES").map_or(USUAL_SCHEDULES, |text| text.parse().unwrap());
    let mut config = Config::new();
    config.stack_size = 1 << 20;
    for cores in [1, 2, 3].map(|count| NonZeroUsize::new(count).unwrap()) {
        for chance in REFUSAL_CHANCES {
            REFUSAL_CHANCE.set(chance);
            // The PCT strategy wants a second thread even if the scenario is refused all of its own.
            let run = move || thread::spawn(move || scenario(cores)).join().unwrap();
            Runner::new(
                RandomScheduler::new_from_seed(SEED, schedules),
                config.clone(),
            )
            .run(run);
            Runner::new(
                PctScheduler::new_from_seed(SEED, FAULT_DEPTH, schedules),
                config.clone(),
            )
            .run(run);
        }
    }
}

#[test]
fn nested_jobs_give_their_results_in_order() {
    explore(|cores| {
        let tasks = OrderedTasks::new(cores);
        for block in 0..3 {
            tasks.push_with_context(move |task| task.cores.map(0..3, |job| 3 * block + job));
        }
        assert!((0..3).flat_map(|_| tasks.next(None).unwrap()).eq(0..9));
    });
}

#[test]
fn a_pipeline_keeps_its_order_and_lead_and_stops_at_an_error() {
    explore(|cores| {
        let (scheduler, produced, mut expected) = (Scheduler::new(cores), AtomicUsize::new(0), 0..);
        let produce = |number| {
            produced.fetch_add(1, SeqCst);
            number
        };
        let result = scheduler.cores().in_order(7, TWO, produce, |number| {
            assert!(Some(number) == expected.next() && produced.load(SeqCst) <= number + 2);
            if number == 4 { Err(number) } else { Ok(()) }
        });
        assert_eq!(result, Err(4));
    });
}

/// Queues a task that gives `numbers`, and counts them in `produced`. It pauses when two of them wait.
fn push_counter(
    tasks: &OrderedTasks<'static, usize>,
    mut numbers: Range<usize>,
    produced: &Arc<AtomicUsize>,
) {
    let produced = Arc::clone(produced);
    let pacing = Pacing {
        wake_at: 1 + numbers.start % 2,
        pause_at: 2,
    };
    tasks.push_stepwise(pacing, move |_| {
        produced.fetch_add(1, SeqCst);
        match numbers.next().unwrap() {
            number if numbers.is_empty() => Yielded::Last(number),
            number => Yielded::More(number),
        }
    });
}

#[test]
fn a_slow_consumer_pauses_the_tasks_and_gets_their_results_in_order() {
    explore(|cores| {
        let (tasks, produced) = (OrderedTasks::new(cores), Arc::default());
        push_counter(&tasks, 0..5, &produced);
        push_counter(&tasks, 5..10, &produced);
        for number in 0..10 {
            assert!(produced.load(SeqCst) <= number + 2 * 2);
            assert_eq!(tasks.next(None), Ok(number));
        }
        assert_eq!(tasks.len(), 0);
    });
}

#[test]
fn clearing_drops_running_paused_and_queued_tasks_and_the_queue_works_again() {
    explore(|cores| {
        let (tasks, produced) = (OrderedTasks::new(cores), Arc::default());
        (0..3).for_each(|_| push_counter(&tasks, 0..9, &produced));
        assert_eq!(tasks.next(None), Ok(0));
        tasks.clear();
        assert_eq!(Arc::strong_count(&produced), 1);
        tasks.push(|| 7);
        assert_eq!(tasks.next(None), Ok(7));
    });
}

/// Like the files of a command: one thread pushes, another consumes, and a task waits for its turn at the output.
#[test]
fn a_consumer_on_another_thread_gets_the_results_of_tasks_that_wait_for_it() {
    explore(|cores| {
        let (consumed, advanced) = (&Mutex::new(0), &Condvar::new());
        OrderedTasks::scope(cores, |tasks| {
            thread::scope(|scope| {
                scope.spawn(|| {
                    for number in 0..4 {
                        assert_eq!(tasks.next(None), Ok(number));
                        *lock(consumed) += 1;
                        advanced.notify_all();
                    }
                });
                for number in 0..3 {
                    tasks.push(move || {
                        assert_eq!(Scheduler::new(TWO).cores().map(0..2, |job| job), [0, 1]);
                        JobQueue::wait(|| {
                            drop(advanced.wait_while(lock(consumed), |count| *count < number));
                        });
                        number
                    });
                }
                tasks.push_result(3);
            });
        });
    });
}

#[test]
fn a_queue_runs_no_more_jobs_than_it_has_cores_and_waits_for_all() {
    explore(|cores| {
        let (running, done) = (AtomicUsize::new(0), AtomicUsize::new(0));
        JobQueue::run(cores, |queue| {
            for _ in 0..4 {
                queue.spawn(|| {
                    // The thread that ends the queue takes its core back without asking.
                    assert!(running.fetch_add(1, SeqCst) <= cores.get());
                    thread::yield_now();
                    running.fetch_sub(1, SeqCst);
                    done.fetch_add(1, SeqCst);
                });
            }
        });
        assert_eq!(done.into_inner(), 4);
    });
}

/// Like files that take turns at standard output, each with blocks of its own.
#[test]
fn jobs_that_wait_for_earlier_ones_get_their_turn() {
    explore(|cores| {
        let order = &Mutex::new(Vec::new());
        JobQueue::run(cores, |queue| {
            let (_, mut earlier) = mpsc::channel::<()>();
            for number in 0..3 {
                let (done, is_done) = mpsc::channel();
                let turn = std::mem::replace(&mut earlier, is_done);
                queue.spawn(move || {
                    assert_eq!(Scheduler::new(TWO).cores().map(0..2, |job| job), [0, 1]);
                    JobQueue::wait(|| turn.recv().unwrap_err());
                    lock(order).push(number);
                    drop(done);
                });
            }
        });
        assert_eq!(*lock(order), [0, 1, 2]);
    });
}

#[test]
fn ordered_tasks_that_outlive_their_job_queue_still_get_threads() {
    explore(|cores| {
        let mut guest = None;
        JobQueue::run(cores, |queue| {
            queue.spawn(|| guest = Some(OrderedTasks::new(TWO)))
        });
        let guest = guest.unwrap();
        for number in 0..2 {
            guest.push(move || number);
            assert_eq!(guest.next(None), Ok(number));
        }
    });
}

/// Like a decoder that is half read. A later job of the queue may be the one to run its tasks.
#[test]
fn a_job_queue_ends_while_the_tasks_of_a_guest_are_half_done() {
    explore(|cores| {
        let (mut guest, produced) = (None, Arc::default());
        JobQueue::run(cores, |queue| {
            queue.spawn(|| {
                let tasks = guest.insert(OrderedTasks::new(TWO));
                push_counter(tasks, 0..4, &produced);
                push_counter(tasks, 4..8, &produced);
                assert_eq!(tasks.next(None), Ok(0));
            });
            queue.spawn(|| JobQueue::wait(thread::yield_now));
        });
        let tasks = guest.unwrap();
        assert!((1..8).all(|number| tasks.next(None) == Ok(number)));
    });
}
