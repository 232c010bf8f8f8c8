//! The one queue of ordered tasks: they run side by side, and their results come out in the order of the tasks.
//!
//! The blocks of an .xz stream, the segments of a .Z stream and the files of a command all go through it.
//!
//! A task never waits for the consumer. One that has got too far ahead is *paused*: it leaves its thread, and is queued
//! again once the consumer has caught up. So any thread can run any task without a deadlock, and if the system refuses
//! threads, the consumer runs them itself.

use super::group::JobGroup;
use super::pool::{Cores, Scheduler, lending_core, lock};
use super::sync::{Condvar, Mutex};
use crate::runtime::cancellation::Cancellation;
use std::collections::VecDeque;
use std::marker::PhantomData;
use std::num::NonZeroUsize;
use std::sync::{Arc, PoisonError};
use std::time::Instant;

/// What one step of a task gives.
pub(crate) enum Yielded<T> {
    More(T),
    Last(T),
}

/// How many of a task's results wait for the consumer when each side has to act.
#[derive(Clone, Copy)]
pub(crate) struct Pacing {
    /// A sleeping consumer is woken. That costs the task microseconds, so quick steps should share it. The task's end
    /// and its pause always wake it.
    pub(crate) wake_at: usize,
    pub(crate) pause_at: usize,
}

impl Pacing {
    pub(crate) const fn pausing_at(pause_at: usize) -> Self {
        Self {
            wake_at: 1,
            pause_at,
        }
    }
}

type Stepper<'env, T> = Box<dyn FnMut(&TaskContext<T>) -> Yielded<T> + Send + 'env>;

/// What a running task may use.
pub(crate) struct TaskContext<T> {
    /// For jobs of its own. Their cancellation flag is the queue's.
    pub(crate) cores: Cores,
    shared: Arc<SharedSlots<T>>,
    group: Arc<JobGroup>,
    number: u64,
}

enum TaskState<T> {
    QueuedOrRunning,
    Paused(TaskContext<T>, Stepper<'static, T>),
    /// It has given its last result, or was cancelled, or has panicked. What it owned has been dropped.
    Ended,
}

/// A task's place in the order.
struct TaskSlot<T> {
    results: VecDeque<T>,
    pacing: Pacing,
    state: TaskState<T>,
    group: Arc<JobGroup>,
}

struct TaskSlots<T> {
    /// A slot is removed only while its task is paused, or after it has ended.
    slots: VecDeque<TaskSlot<T>>,
    oldest_number: u64,
    /// Whether a task has ended, or the oldest has given a result, since the consumer last waited.
    has_news: bool,
}

struct SharedSlots<T> {
    tasks: Mutex<TaskSlots<T>>,
    news: Condvar,
}

/// The deadline of a wait has passed.
#[derive(Debug, PartialEq, Eq)]
pub struct TimedOut;

/// Runs tasks side by side, and gives their results in order to one consumer, which may be on a thread of its own.
///
/// How many tasks there are at once is up to whoever pushes them. A task's panic reaches the consumer in its turn.
/// Dropping the queue cancels the tasks and waits for them.
pub struct OrderedTasks<'env, T: Send + 'static> {
    shared: Arc<SharedSlots<T>>,
    cancellation: Cancellation,
    scheduler: Scheduler,
    env: PhantomData<fn(&'env ()) -> &'env ()>,
}

impl<T: Send + 'static> OrderedTasks<'static, T> {
    /// Starts no thread yet. Inside a job, it shares that job's cores.
    pub(crate) fn new(threads: NonZeroUsize) -> Self {
        Self::on(Scheduler::new(threads))
    }

    /// For one task at a time, which is to run beside the consumer.
    pub(crate) fn beside_caller() -> Self {
        Self::on(Scheduler::beside_caller())
    }
}

impl<'env, T: Send + 'static> OrderedTasks<'env, T> {
    fn on(scheduler: Scheduler) -> Self {
        let tasks = TaskSlots {
            slots: VecDeque::new(),
            oldest_number: 0,
            has_news: false,
        };
        let shared = SharedSlots {
            tasks: Mutex::new(tasks),
            news: Condvar::new(),
        };
        Self {
            shared: Arc::new(shared),
            cancellation: Cancellation::new(),
            scheduler,
            env: PhantomData,
        }
    }

    /// Lends `body` a queue whose tasks may borrow, and share the cores as the jobs of a `JobQueue` do.
    pub fn scope<R>(cores: NonZeroUsize, body: impl FnOnce(&Self) -> R) -> R {
        body(&Self::on(Scheduler::new(cores).for_roots()))
    }

    /// For work that the consumer does itself.
    pub(crate) fn cores(&self) -> &Cores {
        self.scheduler.cores()
    }

    /// Gives the tasks to come other threads.
    pub(crate) fn set_threads(&mut self, threads: NonZeroUsize) {
        self.scheduler = Scheduler::new(threads);
    }

    /// How many tasks have not had their last result taken.
    pub(crate) fn len(&self) -> usize {
        lock(&self.shared.tasks).slots.len()
    }

    /// Queues a task with one result. It must not wait for later tasks.
    pub fn push(&self, task: impl FnOnce() -> T + Send + 'env) {
        self.push_with_context(|_| task());
    }

    /// Like [`push`](Self::push), for a task that has jobs of its own or sends results before its last.
    pub(crate) fn push_with_context(&self, task: impl FnOnce(&TaskContext<T>) -> T + Send + 'env) {
        let mut task = Some(task);
        self.push_stepwise(Pacing::pausing_at(usize::MAX), move |context| {
            let task = task.take().expect("no step follows the last");
            Yielded::Last(task(context))
        });
    }

    /// Queues a task that calls `step` up to its last result.
    pub(crate) fn push_stepwise(
        &self,
        pacing: Pacing,
        step: impl FnMut(&TaskContext<T>) -> Yielded<T> + Send + 'env,
    ) {
        // SAFETY: the queue's destructor drops every stepper, or waits until its task has. The destructor does run,
        // unless `'env` is `'static`: any other queue belongs to `scope`, which only lends it.
        let step =
            unsafe { std::mem::transmute::<Stepper<'env, T>, Stepper<'static, T>>(Box::new(step)) };
        let group = self.cores().group();
        let cores = Cores {
            root: Some(group.first_rank().root),
            cancellation: self.cancellation.clone(),
            ..self.cores().clone()
        };
        let mut tasks = lock(&self.shared.tasks);
        let context = TaskContext {
            cores,
            shared: Arc::clone(&self.shared),
            group: Arc::clone(&group),
            number: tasks.oldest_number + tasks.slots.len() as u64,
        };
        let mut slot = TaskSlot {
            results: VecDeque::new(),
            pacing,
            state: TaskState::Paused(context, step),
            group: Arc::clone(&group),
        };
        slot.resume();
        tasks.slots.push_back(slot);
        drop(tasks);
        group.finish_if_threadless();
    }

    /// Queues a result that needs no work.
    pub fn push_result(&self, result: T) {
        let slot = TaskSlot {
            results: [result].into(),
            pacing: Pacing::pausing_at(1),
            state: TaskState::Ended,
            group: self.cores().group(),
        };
        let mut tasks = lock(&self.shared.tasks);
        tasks.slots.push_back(slot);
        tasks.has_news = true;
        self.shared.news.notify_one();
    }

    /// The next result in order, if it is ready.
    pub(crate) fn try_next(&self) -> Option<T> {
        let mut tasks = lock(&self.shared.tasks);
        let oldest = tasks.slots.front_mut()?;
        let result = oldest.results.pop_front();
        // Resuming wakes a thread, so it waits until there is room for several results.
        if oldest.results.len() <= oldest.pacing.pause_at / 2 {
            oldest.resume();
        }
        if oldest.results.is_empty() && matches!(oldest.state, TaskState::Ended) {
            let ended = tasks.pop_oldest();
            drop(tasks);
            ended?.group.pass_on_panic();
        }
        result
    }

    /// Waits for the next result in order, of a task that may still have to be pushed by another thread.
    pub fn next(&self, deadline: Option<Instant>) -> Result<T, TimedOut> {
        loop {
            match self.try_next() {
                Some(result) => return Ok(result),
                None => self.wait(deadline)?,
            }
        }
    }

    /// Sleeps until any task ends or the oldest gives a result, unless that has happened since the last wait. If the
    /// oldest unfinished task has been refused a thread, it runs here instead, whatever the deadline.
    pub(crate) fn wait(&self, deadline: Option<Instant>) -> Result<(), TimedOut> {
        // The core is lent first, since it may be the one for which a thread is refused.
        let stranded = lending_core(|| {
            let tasks = lock(&self.shared.tasks);
            let is_unfinished = |slot: &&TaskSlot<T>| !matches!(slot.state, TaskState::Ended);
            if let Some(slot) = tasks.slots.iter().find(is_unfinished)
                && !tasks.has_news
                && let Some(job) = slot.group.take_stranded()
            {
                return Ok(Some(job));
            }
            let (news, is_quiet) = (&self.shared.news, |tasks: &mut TaskSlots<T>| {
                !tasks.has_news
            });
            let mut tasks = match deadline {
                None => (news.wait_while(tasks, is_quiet)).unwrap_or_else(PoisonError::into_inner),
                Some(deadline) => {
                    let patience = deadline.saturating_duration_since(Instant::now());
                    let woken = news.wait_timeout_while(tasks, patience, is_quiet);
                    woken.unwrap_or_else(PoisonError::into_inner).0
                }
            };
            match std::mem::take(&mut tasks.has_news) {
                true => Ok(None),
                false => Err(TimedOut),
            }
        })?;
        if let Some(job) = stranded {
            job();
        }
        Ok(())
    }

    /// Tells the running tasks to stop, and lets no other start. Only [`clear`](Self::clear) may take the results then.
    pub fn cancel(&self) {
        self.cancellation.cancel();
    }

    /// Cancels all tasks, waits for those that run, and drops their results. The queue can then be used again.
    pub fn clear(&self) {
        self.cancel();
        loop {
            let mut tasks = lock(&self.shared.tasks);
            let Some(oldest) = tasks.slots.front() else {
                break;
            };
            let group = Arc::clone(&oldest.group);
            let idle = match oldest.state {
                TaskState::QueuedOrRunning => None,
                TaskState::Paused(..) | TaskState::Ended => tasks.pop_oldest(),
            };
            drop(tasks);
            group.finish();
            group.catch(|| drop(idle));
        }
        self.cancellation.reset();
    }
}

impl<T: Send + 'static> Drop for OrderedTasks<'_, T> {
    fn drop(&mut self) {
        self.clear();
    }
}

impl<T> TaskSlots<T> {
    fn pop_oldest(&mut self) -> Option<TaskSlot<T>> {
        self.oldest_number += 1;
        self.slots.pop_front()
    }

    fn slot(&mut self, number: u64) -> &mut TaskSlot<T> {
        &mut self.slots[(number - self.oldest_number) as usize]
    }
}

impl<T: Send + 'static> TaskSlot<T> {
    /// Hands the task to the scheduler, if it is paused.
    fn resume(&mut self) {
        match std::mem::replace(&mut self.state, TaskState::QueuedOrRunning) {
            TaskState::Paused(context, step) => self.group.push(Box::new(|| context.run(step))),
            state => self.state = state,
        }
    }
}

impl<T> TaskContext<T> {
    /// Whether the consumer has taken all results of the tasks before this one.
    pub(crate) fn is_oldest(&self) -> bool {
        lock(&self.shared.tasks).oldest_number == self.number
    }

    /// Gives a result in the middle of a step, where the task cannot pause.
    pub(crate) fn send(&self, result: T) {
        let mut tasks = lock(&self.shared.tasks);
        let slot = tasks.slot(self.number);
        slot.results.push_back(result);
        let is_due = slot.results.len() >= slot.pacing.wake_at.min(slot.pacing.pause_at);
        if is_due && tasks.oldest_number == self.number {
            tasks.has_news = true;
            drop(tasks);
            self.shared.news.notify_one();
        }
    }

    /// Takes steps until the task ends or has to pause.
    fn run(self, mut step: Stepper<'static, T>) {
        let shared = Arc::clone(&self.shared);
        let mut last = None;
        while !self.cores.cancellation.is_cancelled() {
            match self.group.catch(|| step(&self)) {
                Some(Yielded::More(result)) => self.send(result),
                Some(Yielded::Last(result)) => {
                    last = Some(result);
                    break;
                }
                None => break,
            }
            let mut tasks = lock(&shared.tasks);
            let slot = tasks.slot(self.number);
            if slot.results.len() >= slot.pacing.pause_at {
                slot.state = TaskState::Paused(self, step);
                return;
            }
        }
        self.group.catch(|| drop(step));
        let mut tasks = lock(&shared.tasks);
        let slot = tasks.slot(self.number);
        slot.results.extend(last);
        slot.state = TaskState::Ended;
        tasks.has_news = true;
        drop(tasks);
        shared.news.notify_one();
    }
}
