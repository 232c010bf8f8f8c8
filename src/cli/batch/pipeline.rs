//! Many files at once, as if one after another.
//!
//! The calling thread opens the files in order, and queues each as a job of the scheduler once its memory is free. A
//! file's blocks and slices then take whatever cores are free, the oldest file first. One more thread takes the
//! outcomes in order, commits them in groups and prints their messages. A file that could depend on one in flight, or
//! that talks to the user, first waits until nothing is in flight.
//!
//! Files in flight hold space, inodes and descriptors that a lone file would find free. So when one runs short of
//! anything, the files before it are committed, and it and all after it are dropped and done again one at a time.

use super::claims::{Claim, Claims};
use super::resources::{Queued, Reservation, Resources};
use super::work::{Batch, Budget, Input, Ticket};
use crate::cli::os::process;
use crate::cli::poison::lock;
use crate::cli::replace::{
    self, Destination, Existing, Folders, OnShortage, Outcome, Route, Share, Source,
};
use crate::{JobQueue, MemoryPool};
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};
use std::{fs, io, thread};

const MOST_IN_FLIGHT: usize = 1024;

/// A file in flight holds its source, its target and their folder.
const DESCRIPTORS_PER_FILE: usize = 3;

/// The pipeline takes half of the free descriptors. The rest serve what is opened for a moment, such as a folder to list.
const DESCRIPTOR_SHARE: usize = 2;

/// How long a converted file waits for others to share its sync.
const LINGER: Duration = Duration::from_millis(200);

/// The most output that one file holds back until its turn.
const MOST_HELD: u64 = 32 << 20;

/// What the committing thread is told, in order.
enum Notice {
    File(Ticket, Receiver<Outcome>),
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
    /// Locked while a file is let in, so whoever holds it keeps new files out.
    entrance: Mutex<Folders>,
    /// The files in flight will be done again, so those that have not started need not.
    is_withdrawing: AtomicBool,
}

/// Runs all tickets. It fails, with none of them taken, only for lack of a thread or of descriptors.
pub(super) fn run(batch: Batch<'_>, tickets: &mut impl Iterator<Item = Ticket>) -> io::Result<()> {
    let Budget {
        threads,
        mut memory,
    } = batch.budget;
    const PER_FILE: usize = DESCRIPTOR_SHARE * DESCRIPTORS_PER_FILE;
    let mut window = process::free_descriptors((PER_FILE * MOST_IN_FLIGHT) as u16) / PER_FILE;
    if window == 0 {
        return Err(io::Error::from_raw_os_error(libc::EMFILE));
    }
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
        entrance: Mutex::default(),
        is_withdrawing: AtomicBool::new(false),
    };
    thread::scope(|scope| {
        let (notices, noticed) = mpsc::channel();
        thread::Builder::new().spawn_scoped(scope, move || Committer::run(shared, noticed))?;
        JobQueue::run(threads, |files| {
            let mut dispatcher = Dispatcher {
                shared,
                files,
                notices,
                claims: Claims::default(),
                sent: 0,
            };
            tickets.for_each(|ticket| dispatcher.dispatch(ticket));
            dispatcher.drain();
        });
        Ok(())
    })
}

struct Dispatcher<'a, 'env> {
    shared: &'env PipelineState<'env>,
    files: &'a JobQueue<'env>,
    notices: Sender<Notice>,
    claims: Claims,
    /// How many files have entered the pipeline.
    sent: usize,
}

/// Why a file cannot join those in flight.
enum Obstacle {
    /// It could depend on one of them.
    Claimed,
    MustRunAlone,
}

impl Dispatcher<'_, '_> {
    fn dispatch(&mut self, ticket: Ticket) {
        let batch = self.shared.batch;
        while let Err(obstacle) = self.admit(&ticket) {
            self.drain();
            if let Obstacle::MustRunAlone = obstacle {
                return batch.run_alone(batch.open(&ticket));
            }
        }
    }

    /// Opens a file and queues its conversion.
    fn admit(&mut self, ticket: &Ticket) -> Result<(), Obstacle> {
        let PipelineState {
            batch,
            resources,
            window,
            entrance,
            ..
        } = self.shared;
        let finished = resources.await_finished((self.sent + 1).saturating_sub(*window));
        self.claims.release(finished);
        // From here on nothing may wait for the committing thread, which may want this lock.
        let mut folders = lock(entrance);
        let claims = match &ticket.input {
            Input::File(name) | Input::Found(name) => self.claims_of(name, &mut folders),
            Input::Problem(_) => Some(Vec::new()),
            Input::Stdin | Input::Barrier => None,
        };
        let claims = claims.ok_or(Obstacle::MustRunAlone)?;
        if self.claims.holds_any(&claims) {
            return Err(Obstacle::Claimed);
        }
        let (mut ticket, (done, outcome)) = (ticket.clone(), mpsc::sync_channel(1));
        match batch.open(&ticket) {
            Err(problem) if problem.is_shortage() => return Err(Obstacle::MustRunAlone),
            Err(problem) => or_abort(done.send(problem.into())),
            Ok(source) => {
                let memory = (resources.reserve(batch.conversion.memory(&source)))
                    .ok_or(Obstacle::MustRunAlone)?;
                ticket.accessed = source.accessed;
                let route = batch.route(&source, &mut folders);
                let (shared, number) = (self.shared, self.sent);
                self.files.spawn(move || {
                    or_abort(done.send(shared.convert(number, source, route, memory)));
                });
                self.claims.add(number, &claims);
            }
        }
        self.sent += 1;
        or_abort(self.notices.send(Notice::File(ticket, outcome)));
        Ok(())
    }

    /// What a file must have to itself, or `None` if it has to run alone.
    fn claims_of(&self, name: &Path, folders: &mut Folders) -> Option<Vec<Claim>> {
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
            claims.push(Claim::name(&folders.place(path).ok()?));
        }
        Some(claims)
    }

    /// Waits until nothing is in flight.
    fn drain(&self) {
        or_abort(self.notices.send(Notice::Hurry));
        self.shared.resources.await_finished(self.sent);
        *lock(&self.shared.entrance) = Folders::default();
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
        if self.is_withdrawing.load(Relaxed) {
            return Outcome::default();
        }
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

/// Takes the outcomes in order, and commits them in groups.
struct Committer<'a> {
    shared: &'a PipelineState<'a>,
    notices: Receiver<Notice>,
    on_shortage: OnShortage,
    /// The files that were announced and are not finished, oldest first.
    tickets: Vec<Ticket>,
    /// The outcomes of the first of those: the next group.
    group: Vec<Outcome>,
    /// The outcome of the one after the group, while it is waited for.
    awaited: Option<Receiver<Outcome>>,
    /// When the group is committed even if it is not full.
    deadline: Instant,
}

impl<'a> Committer<'a> {
    fn run(shared: &'a PipelineState<'a>, notices: Receiver<Notice>) {
        let (group_size, on_shortage) = match shared.batch.policy.destination {
            // One group can fill while the one before it waits for the disk.
            Destination::File => (shared.window.div_ceil(2), OnShortage::Withdraw),
            Destination::Nowhere => (1, OnShortage::Withdraw),
            // What was written cannot be taken back.
            Destination::Stdout => (1, OnShortage::Fail),
        };
        let mut committer = Self {
            shared,
            notices,
            on_shortage,
            tickets: Vec::new(),
            group: Vec::new(),
            awaited: None,
            deadline: Instant::now(),
        };
        while committer.step().is_continue() {
            if committer.group.len() >= group_size {
                committer.commit();
            }
        }
        committer.commit();
    }

    /// Acts on the next outcome or notice, or commits the group if its time comes first.
    fn step(&mut self) -> ControlFlow<()> {
        if let Some(outcome) = &self.awaited {
            match self.receive(outcome) {
                Err(RecvTimeoutError::Timeout) => self.commit(),
                outcome => self.add(or_abort(outcome)),
            }
            return ControlFlow::Continue(());
        }
        match self.receive(&self.notices) {
            Ok(Notice::File(ticket, outcome)) => {
                self.tickets.push(ticket);
                self.awaited = Some(outcome);
            }
            Ok(Notice::Hurry) | Err(RecvTimeoutError::Timeout) => self.commit(),
            Err(RecvTimeoutError::Disconnected) => return ControlFlow::Break(()),
        }
        ControlFlow::Continue(())
    }

    fn receive<T>(&self, from: &Receiver<T>) -> Result<T, RecvTimeoutError> {
        match self.group.is_empty() {
            true => Ok(from.recv()?),
            false => from.recv_timeout(self.deadline.saturating_duration_since(Instant::now())),
        }
    }

    fn add(&mut self, outcome: Outcome) {
        self.awaited = None;
        if outcome.met_shortage() && self.on_shortage == OnShortage::Withdraw {
            drop(outcome);
            return self.go_one_at_a_time();
        }
        if self.group.is_empty() {
            self.deadline = Instant::now() + LINGER;
        }
        self.group.push(outcome);
    }

    fn commit(&mut self) {
        let len = self.group.len();
        if self.commit_group() < len {
            self.go_one_at_a_time();
        }
    }

    /// Returns how many files are finished. The rest of the group was withdrawn.
    fn commit_group(&mut self) -> usize {
        replace::commit(&mut self.group, self.shared.batch.policy, self.on_shortage);
        let count = self.group.drain(..).count();
        self.tickets.drain(..count);
        self.shared.resources.finish(count);
        count
    }

    /// After a shortage, drops all work but the group's, commits that, and does each unfinished file alone.
    fn go_one_at_a_time(&mut self) {
        let PipelineState {
            batch,
            resources,
            entrance,
            is_withdrawing,
            ..
        } = self.shared;
        is_withdrawing.store(true, Relaxed);
        let mut folders = lock(entrance);
        *folders = Folders::default();
        if let Some(outcome) = self.awaited.take() {
            or_abort(outcome.recv());
        }
        for notice in self.notices.try_iter() {
            if let Notice::File(ticket, outcome) = notice {
                or_abort(outcome.recv());
                self.tickets.push(ticket);
            }
        }
        is_withdrawing.store(false, Relaxed);
        self.commit_group();
        for ticket in self.tickets.drain(..) {
            batch.run_alone(batch.open(&ticket));
            resources.finish(1);
        }
    }
}
