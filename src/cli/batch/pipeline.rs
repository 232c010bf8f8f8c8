//! Many files at once, as if one after another.
//!
//! The calling thread opens the files in order. Workers convert them. One more thread takes the outcomes in order,
//! commits them in groups and prints their messages. A file that could depend on one in flight, or that talks to
//! the user, first waits until nothing is in flight.

use super::claims::{Claim, Claims};
use super::resources::{Followers, Queued, Resources, Stopped};
use super::{Batch, Budget, Input, is_exhausted};
use crate::cli::message::Problem;
use crate::cli::replace::{self, Destination, Existing, Folders, Outcome, Route, Source};
use crate::sys::process;
use std::num::NonZeroUsize;
use std::path::Path;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, SyncSender};
use std::sync::{Mutex, PoisonError};
use std::thread::{self, Scope};
use std::time::{Duration, Instant};
use std::{fs, io};

const MOST_IN_FLIGHT: usize = 1024;

/// A file in flight holds its source, its target and their folder.
const DESCRIPTORS_PER_FILE: usize = 3;

/// How long a converted file waits for others to share its sync.
const LINGER: Duration = Duration::from_millis(200);

/// The most output that one file holds back until its turn.
const MOST_HELD: u64 = 32 << 20;

/// A file on its way to a worker.
struct Task {
    number: usize,
    source: Source,
    route: Route<'static>,
    need: (NonZeroUsize, u64),
    followers: Followers,
    done: SyncSender<Outcome>,
}

/// What the committing thread is told, in order.
enum Notice {
    File(Receiver<Outcome>),
    /// Someone waits for all files so far.
    Hurry,
}

/// What all threads of the pipeline know.
struct Shared<'a> {
    batch: Batch<'a>,
    resources: Resources,
    tasks: Mutex<Receiver<Task>>,
    /// The most files in flight.
    window: usize,
    /// The bytes of output that each may hold back.
    allowance: usize,
}

/// Runs all inputs. It fails, with none of them taken, only if it cannot start a thread.
pub(super) fn run(batch: Batch<'_>, inputs: &mut impl Iterator<Item = Input>) -> io::Result<()> {
    let Budget {
        threads,
        mut memory,
    } = batch.budget;
    // Half of the descriptors are left to whatever the process inherited.
    let mut window =
        (process::descriptor_limit() / 2 / DESCRIPTORS_PER_FILE).clamp(1, MOST_IN_FLIGHT);
    let mut allowance = 0;
    if batch.policy.destination == Destination::Stdout {
        window = window.min(threads.get().saturating_mul(4));
        allowance = (memory / 4 / window as u64).min(MOST_HELD);
        memory -= allowance * window as u64;
    }
    let (tasks, queued) = mpsc::channel();
    let shared = &Shared {
        batch,
        resources: Resources::new(Budget { threads, memory }),
        tasks: Mutex::new(queued),
        window,
        allowance: allowance as usize,
    };
    thread::scope(|scope| {
        let (notices, noticed) = mpsc::channel();
        let mut dispatcher = Dispatcher {
            shared,
            scope,
            tasks,
            notices,
            folders: Folders::default(),
            claims: Claims::default(),
            sent: 0,
            workers: 0,
        };
        dispatcher.add_worker()?;
        thread::Builder::new().spawn_scoped(scope, move || shared.commit_in_order(&noticed))?;
        while let Some(input) = inputs.next() {
            let followers = if is_exhausted(inputs) {
                Followers::None
            } else {
                Followers::Possible
            };
            if dispatcher.dispatch(input, followers).is_err() {
                break;
            }
        }
        Ok(())
    })
}

struct Dispatcher<'scope, 'env> {
    shared: &'env Shared<'env>,
    scope: &'scope Scope<'scope, 'env>,
    tasks: Sender<Task>,
    notices: Sender<Notice>,
    folders: Folders,
    claims: Claims,
    /// How many files have entered the pipeline.
    sent: usize,
    workers: usize,
}

impl Dispatcher<'_, '_> {
    fn add_worker(&mut self) -> io::Result<()> {
        let shared = self.shared;
        thread::Builder::new().spawn_scoped(self.scope, || shared.work())?;
        self.workers += 1;
        Ok(())
    }

    fn dispatch(&mut self, input: Input, followers: Followers) -> Result<(), Stopped> {
        let Shared {
            batch,
            resources,
            window,
            ..
        } = self.shared;
        let finished = resources.await_finished((self.sent + 1).saturating_sub(*window))?;
        self.claims.release(finished);
        let claims = match &input {
            Input::File(name) | Input::Found(name) => self.claims_of(name),
            Input::Problem(_) => Some(Vec::new()),
            Input::Stdin => None,
        };
        let Some(claims) = claims else {
            self.drain()?;
            return self.run_alone(batch.open(input));
        };
        if self.claims.holds_any(&claims) {
            self.drain()?;
            return self.dispatch(input, followers);
        }
        let (done, outcome) = mpsc::sync_channel(1);
        match batch.open(input) {
            Err(problem) => done.send(problem.into()).map_err(|_| Stopped)?,
            Ok(source) => {
                let Some(need) = resources.need(batch.conversion.cost(&source)) else {
                    self.drain()?;
                    return self.run_alone(Ok(source));
                };
                let route = batch.route(&source, &mut self.folders);
                let task = Task {
                    number: self.sent,
                    source,
                    route,
                    need,
                    followers,
                    done,
                };
                self.tasks.send(task).map_err(|_| Stopped)?;
                self.claims.add(self.sent, &claims);
                if self.workers <= self.sent - finished && self.workers < batch.budget.threads.get()
                {
                    // With fewer workers the same work gets done.
                    let _ = self.add_worker();
                }
            }
        }
        self.sent += 1;
        self.notices
            .send(Notice::File(outcome))
            .map_err(|_| Stopped)
    }

    /// What a file must have to itself, or `None` if it has to run alone.
    fn claims_of(&mut self, name: &Path) -> Option<Vec<Claim>> {
        let Batch {
            conversion, policy, ..
        } = self.shared.batch;
        let replaces = policy.destination == Destination::File;
        let found = if replaces {
            fs::symlink_metadata(name)
        } else {
            fs::metadata(name)
        };
        // A link may lead to any other file, and opening a FIFO may block.
        if found
            .as_ref()
            .is_ok_and(|found| !found.is_file() && !found.is_dir())
        {
            return None;
        }
        if !replaces {
            return Some(Vec::new());
        }
        let target = conversion.target_name(name).ok();
        if matches!(policy.existing, Existing::Ask(_))
            && target
                .as_ref()
                .is_some_and(|target| fs::symlink_metadata(target).is_ok())
        {
            return None;
        }
        let mut claims = Vec::from_iter(found.iter().map(Claim::inode));
        for path in std::iter::once(name.to_owned()).chain(target) {
            claims.push(Claim::name(&self.folders.place(path).ok()?));
        }
        Some(claims)
    }

    /// Waits until nothing is in flight.
    fn drain(&self) -> Result<(), Stopped> {
        self.notices.send(Notice::Hurry).map_err(|_| Stopped)?;
        self.shared.resources.await_finished(self.sent).map(drop)
    }

    fn run_alone(&self, source: Result<Source, Problem>) -> Result<(), Stopped> {
        self.shared
            .batch
            .run_alone(source)
            .continue_value()
            .ok_or(Stopped)
    }
}

impl Shared<'_> {
    fn work(&self) {
        let Batch {
            conversion, policy, ..
        } = self.batch;
        loop {
            // Holding the queue while waiting for resources keeps the files in order.
            let tasks = self.tasks.lock().unwrap_or_else(PoisonError::into_inner);
            let Ok(task) = tasks.recv() else { return };
            let Ok(share) = self.resources.take(task.need, task.followers) else {
                return;
            };
            drop(tasks);
            let turn = Queued {
                resources: &self.resources,
                number: task.number,
                allowance: self.allowance,
            };
            let route = match task.route {
                Route::Stdout(_) => Route::Stdout(Some(&turn)),
                route => route,
            };
            let outcome = replace::convert(conversion, policy, task.source, route, share.threads);
            // Once the run has stopped, the outcome is dropped and its target with it.
            let _ = task.done.send(outcome);
        }
    }

    fn commit_in_order(&self, notices: &Receiver<Notice>) {
        let mut group = Group {
            shared: self,
            outcomes: Vec::new(),
            deadline: Instant::now(),
        };
        let _ = group.gather(notices).and_then(|()| group.commit());
        self.resources.stop();
    }
}

/// Converted files that will be committed together.
struct Group<'a> {
    shared: &'a Shared<'a>,
    outcomes: Vec<Outcome>,
    deadline: Instant,
}

impl Group<'_> {
    fn gather(&mut self, notices: &Receiver<Notice>) -> Result<(), Stopped> {
        // One group can fill while the one before it waits for the disk.
        let size = match self.shared.batch.policy.destination {
            Destination::File => self.shared.window.div_ceil(2),
            Destination::Stdout | Destination::Nowhere => 1,
        };
        while let Some(notice) = self.receive(notices)? {
            let Notice::File(outcome) = notice else {
                self.commit()?;
                continue;
            };
            let outcome = self.receive(&outcome)?.ok_or(Stopped)?;
            if self.outcomes.is_empty() {
                self.deadline = Instant::now() + LINGER;
            }
            self.outcomes.push(outcome);
            if self.outcomes.len() >= size {
                self.commit()?;
            }
        }
        Ok(())
    }

    /// Waits for a message, committing the group if its time comes first.
    fn receive<T>(&mut self, from: &Receiver<T>) -> Result<Option<T>, Stopped> {
        if !self.outcomes.is_empty() {
            match from.recv_timeout(self.deadline.saturating_duration_since(Instant::now())) {
                Err(RecvTimeoutError::Timeout) => self.commit()?,
                received => return Ok(received.ok()),
            }
        }
        Ok(from.recv().ok())
    }

    fn commit(&mut self) -> Result<(), Stopped> {
        let flow = replace::commit(&mut self.outcomes, self.shared.batch.policy);
        flow.continue_value().ok_or(Stopped)?;
        self.shared
            .resources
            .finish(self.outcomes.drain(..).count());
        Ok(())
    }
}
