//! Many files at once, as if one after another.
//!
//! The calling thread opens the files in order, and queues each as a job of the scheduler once its memory is free. A
//! file's blocks and slices then take whatever cores are free, the oldest file first. One more thread takes the
//! outcomes in order, commits them in groups and prints their messages. A file that could depend on one in flight, or
//! that talks to the user, first waits until nothing is in flight.

use super::claims::{Claim, Claims};
use super::resources::{Queued, Reservation, Resources};
use super::work::{Batch, Budget, Input};
use crate::cli::os::process;
use crate::cli::poison::lock;
use crate::cli::replace::{self, Destination, Existing, Folders, Outcome, Route, Share, Source};
use crate::{JobQueue, MemoryPool};
use std::path::Path;
use std::sync::Mutex;
use std::sync::mpsc::{self, Receiver, RecvError, Sender};
use std::time::{Duration, Instant};
use std::{fs, io, thread};

const MOST_IN_FLIGHT: usize = 1024;

/// A file in flight holds its source, its target and their folder.
const DESCRIPTORS_PER_FILE: usize = 3;

/// How long a converted file waits for others to share its sync.
const LINGER: Duration = Duration::from_millis(200);

/// The most output that one file holds back until its turn.
const MOST_HELD: u64 = 32 << 20;

/// What the committing thread is told, in order.
enum Notice {
    File(Receiver<Outcome>),
    /// Someone waits for all files so far.
    Hurry,
}

/// What all threads of the pipeline know.
struct PipelineState<'a> {
    batch: Batch<'a>,
    resources: Resources,
    /// The most files in flight.
    window: usize,
    /// The bytes of output that each may hold back.
    allowance: usize,
    /// The pools that no file is using, if any are kept.
    pools: Option<Mutex<Vec<MemoryPool>>>,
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
    // Mappings kept between files must not crowd the files out of a small budget.
    let kept = (MemoryPool::CAPACITY as u64).saturating_mul(threads.get() as u64);
    let keeps_mappings = kept <= memory / 4;
    if keeps_mappings {
        memory -= kept;
    }
    let shared = &PipelineState {
        batch,
        resources: Resources::new(Budget { threads, memory }),
        window,
        allowance: allowance as usize,
        pools: keeps_mappings.then(Mutex::default),
    };
    thread::scope(|scope| {
        let (notices, noticed) = mpsc::channel();
        thread::Builder::new()
            .spawn_scoped(scope, move || Group::commit_in_order(shared, &noticed))?;
        JobQueue::run(threads, |files| {
            let mut dispatcher = Dispatcher {
                shared,
                files,
                notices,
                folders: Folders::default(),
                claims: Claims::default(),
                sent: 0,
            };
            inputs.for_each(|input| dispatcher.dispatch(input));
            dispatcher.drain();
        });
        Ok(())
    })
}

struct Dispatcher<'a, 'env> {
    shared: &'env PipelineState<'env>,
    files: &'a JobQueue<'env>,
    notices: Sender<Notice>,
    folders: Folders,
    claims: Claims,
    /// How many files have entered the pipeline.
    sent: usize,
}

impl Dispatcher<'_, '_> {
    fn dispatch(&mut self, input: Input) {
        let PipelineState {
            batch,
            resources,
            window,
            ..
        } = self.shared;
        let finished = resources.await_finished((self.sent + 1).saturating_sub(*window));
        self.claims.release(finished);
        let claims = match &input {
            Input::File(name) | Input::Found(name) => self.claims_of(name),
            Input::Problem(_) => Some(Vec::new()),
            Input::Stdin => None,
        };
        let Some(claims) = claims else {
            self.drain();
            return batch.run_alone(batch.open(input));
        };
        if self.claims.holds_any(&claims) {
            self.drain();
            return self.dispatch(input);
        }
        let (done, outcome) = mpsc::sync_channel(1);
        match batch.open(input) {
            Err(problem) => or_abort(done.send(problem.into())),
            Ok(source) => {
                let Some(memory) = resources.reserve(batch.conversion.memory(&source)) else {
                    self.drain();
                    return batch.run_alone(Ok(source));
                };
                let route = batch.route(&source, &mut self.folders);
                let (shared, number) = (self.shared, self.sent);
                self.files.spawn(move || {
                    or_abort(done.send(shared.convert(number, source, route, memory)));
                });
                self.claims.add(number, &claims);
            }
        }
        self.sent += 1;
        or_abort(self.notices.send(Notice::File(outcome)));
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
    fn drain(&self) {
        or_abort(self.notices.send(Notice::Hurry));
        self.shared.resources.await_finished(self.sent);
    }
}

/// A channel breaks only if a thread has panicked, and then the others would wait for ever.
fn or_abort<T, E>(result: Result<T, E>) -> T {
    result.unwrap_or_else(|_| std::process::abort())
}

impl PipelineState<'_> {
    fn convert(
        &self,
        number: usize,
        source: Source,
        route: Route<'static>,
        reservation: Reservation<'_>,
    ) -> Outcome {
        let turn = Queued {
            resources: &self.resources,
            number,
            allowance: self.allowance,
        };
        let route = match route {
            Route::Stdout(_) => Route::Stdout(Some(&turn)),
            route => route,
        };
        let share = Share {
            threads: self.batch.budget.threads,
            memory: Some(reservation.memory),
        };
        let Batch {
            conversion, policy, ..
        } = self.batch;
        let convert = || replace::convert(conversion, policy, source, route, share);
        let Some(pools) = &self.pools else {
            return convert();
        };
        let mut pool = lock(pools).pop().unwrap_or_default();
        let outcome = pool.serve(convert);
        lock(pools).push(pool);
        outcome
    }
}

/// Converted files that will be committed together.
struct Group<'a> {
    shared: &'a PipelineState<'a>,
    outcomes: Vec<Outcome>,
    deadline: Instant,
}

impl<'a> Group<'a> {
    fn commit_in_order(shared: &'a PipelineState<'a>, notices: &Receiver<Notice>) {
        // One group can fill while the one before it waits for the disk.
        let size = match shared.batch.policy.destination {
            Destination::File => shared.window.div_ceil(2),
            Destination::Stdout | Destination::Nowhere => 1,
        };
        let mut group = Self {
            shared,
            outcomes: Vec::new(),
            deadline: Instant::now(),
        };
        while let Ok(notice) = group.receive(notices) {
            let Notice::File(outcome) = notice else {
                group.commit();
                continue;
            };
            let outcome = or_abort(group.receive(&outcome));
            if group.outcomes.is_empty() {
                group.deadline = Instant::now() + LINGER;
            }
            group.outcomes.push(outcome);
            if group.outcomes.len() >= size {
                group.commit();
            }
        }
        group.commit();
    }

    /// Waits for a message, committing the group if its time comes first.
    fn receive<T>(&mut self, from: &Receiver<T>) -> Result<T, RecvError> {
        if !self.outcomes.is_empty() {
            match from.recv_timeout(self.deadline.saturating_duration_since(Instant::now())) {
                Ok(message) => return Ok(message),
                Err(_) => self.commit(),
            }
        }
        from.recv()
    }

    fn commit(&mut self) {
        replace::commit(&mut self.outcomes, self.shared.batch.policy);
        self.shared
            .resources
            .finish(self.outcomes.drain(..).count());
    }
}
