//! Small uses of the scheduler that must give the same result in every order of events.

use crate::runtime::memory::REFUSAL_CHANCE;
use crate::scheduler::jobs::Task;
use crate::scheduler::pool::{Scheduler, lending_core, lock};
use crate::scheduler::roots::JobQueue;
use shuttle::scheduler::{PctScheduler, RandomScheduler};
use shuttle::sync::{Mutex, mpsc};
use shuttle::{Config, Runner, thread};
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

const SEED: u64 = 1;

/// For each scenario, number of cores, chance of refusal and strategy.
const USUAL_SCHEDULES: usize = 40;

/// The PCT strategy finds the faults that need up to this many events in a certain order.
const FAULT_DEPTH: usize = 3;

const TWO: NonZeroUsize = NonZeroUsize::new(2).unwrap();

fn explore(scenario: fn(NonZeroUsize)) {
    explore_with_refusals(&[0.0, 0.4], scenario);
}

/// `chances` are those that the system refuses a thread.
fn explore_with_refusals(chances: &[f64], scenario: fn(NonZeroUsize)) {
    let schedules =
        std::env::var("SCHEDULES").map_or(USUAL_SCHEDULES, |text| text.parse().unwrap());
    let mut config = Config::new();
    config.stack_size = 1 << 20;
    for cores in [1, 2, 3].map(|count| NonZeroUsize::new(count).unwrap()) {
        for &chance in chances {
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
        let scheduler = Scheduler::new(cores);
        let block =
            |block| (scheduler.cores()).spawn(move |cores| cores.map(0..3, |job| 3 * block + job));
        assert!(
            [0, 1, 2]
                .map(block)
                .into_iter()
                .flat_map(Task::join)
                .eq(0..9)
        );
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

#[test]
fn a_dropped_task_has_ended_or_never_starts() {
    explore(|cores| {
        let (scheduler, token) = (Scheduler::new(cores), Arc::new(()));
        let tasks = [(); 3].map(|()| {
            let token = Arc::clone(&token);
            scheduler.cores().spawn(move |_| {
                thread::yield_now();
                drop(token);
            })
        });
        drop(tasks);
        assert_eq!(Arc::strong_count(&token), 1);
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

/// Waits for a job as the coders do: by its message if it has a thread, and else by running it.
fn await_message(scheduler: &Scheduler) {
    let (sender, message) = mpsc::channel();
    let task = scheduler.cores().spawn(move |_| sender.send(()).unwrap());
    if task.has_thread() {
        lending_core(|| message.recv().unwrap());
    }
    task.join();
}

#[test]
fn a_scheduler_that_outlives_its_queue_still_gets_threads() {
    explore(|cores| {
        let mut guest = None;
        JobQueue::run(cores, |queue| {
            queue.spawn(|| guest = Some(Scheduler::new(TWO)))
        });
        let guest = guest.unwrap();
        await_message(&guest);
        await_message(&guest);
    });
}

#[test]
fn a_queue_ends_while_the_job_of_a_guest_sleeps() {
    // Without threads the sleeping job could fall to the very thread that is to wake it.
    explore_with_refusals(&[0.0], |cores| {
        let (mut guest, (wake, woken)) = (None, mpsc::channel());
        JobQueue::run(cores, |queue| {
            queue.spawn(|| {
                let scheduler = Scheduler::new(TWO);
                let task = scheduler
                    .cores()
                    .spawn(move |_| lending_core(|| woken.recv()));
                guest = Some((task, scheduler));
            });
        });
        wake.send(7).unwrap();
        let (task, _scheduler) = guest.unwrap();
        assert_eq!(task.join(), Ok(7));
    });
}
