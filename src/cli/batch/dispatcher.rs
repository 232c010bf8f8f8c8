//! The pipeline's first stage: opening the files in order, and queueing those that may run beside others.

use super::claims::{Claim, Claims};
use super::in_flight::{FileTasks, Notice, PipelineState};
use super::work::{BatchInput, FileBatch, Ticket};
use crate::cli::mutex::lock;
use crate::cli::replace::{Destination, ExistingTarget, Folders};
use std::fs;
use std::path::Path;

pub(super) struct Dispatcher<'a, 'env> {
    shared: &'env PipelineState<'env>,
    files: &'a FileTasks<'env>,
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

impl<'a, 'env> Dispatcher<'a, 'env> {
    /// Returns when the files of all `tickets` are finished.
    pub(super) fn run(
        shared: &'env PipelineState<'env>,
        files: &'a FileTasks<'env>,
        tickets: impl Iterator<Item = Ticket>,
    ) {
        let mut dispatcher = Self {
            shared,
            files,
            claims: Claims::default(),
            sent: 0,
        };
        tickets.for_each(|ticket| dispatcher.dispatch(ticket));
        dispatcher.drain();
        files.push_result(Notice::End);
    }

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
            tickets,
            ..
        } = self.shared;
        let finished = resources.await_finished((self.sent + 1).saturating_sub(*window));
        self.claims.release(finished);
        // From here on nothing may wait for the committing thread, which may want this lock.
        let mut folders = lock(entrance);
        let claims = match &ticket.input {
            BatchInput::File(name) | BatchInput::Found(name) => self.claims_of(name, &mut folders),
            BatchInput::Problem(_) => Some(Vec::new()),
            BatchInput::Stdin | BatchInput::Barrier => None,
        };
        let claims = claims.ok_or(Obstacle::MustRunAlone)?;
        if self.claims.holds_any(&claims) {
            return Err(Obstacle::Claimed);
        }
        match batch.open(ticket) {
            Err(problem) if problem.is_shortage() => return Err(Obstacle::MustRunAlone),
            Err(problem) => {
                lock(tickets).push_back(ticket.clone());
                (self.files).push_result(Notice::Converted(Box::new(problem.into())));
            }
            Ok(source) => {
                let memory = (resources.reserve(batch.conversion.memory(&source)))
                    .ok_or(Obstacle::MustRunAlone)?;
                let mut ticket = ticket.clone();
                ticket.accessed = source.accessed;
                lock(tickets).push_back(ticket);
                let route = batch.route(&source, &mut folders);
                let (shared, number) = (self.shared, self.sent);
                self.files.push(move || {
                    Notice::Converted(shared.convert(number, source, route, memory).into())
                });
                self.claims.add(number, &claims);
            }
        }
        self.sent += 1;
        Ok(())
    }

    /// What a file must have to itself, or `None` if it has to run alone.
    fn claims_of(&self, name: &Path, folders: &mut Folders) -> Option<Vec<Claim>> {
        let FileBatch {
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
        if matches!(policy.existing, ExistingTarget::Ask(_))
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
        self.files.push_result(Notice::Hurry);
        self.shared.resources.await_finished(self.sent);
        *lock(&self.shared.entrance) = Folders::default();
    }
}
