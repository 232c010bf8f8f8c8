//! The pipeline's last stage: committing the converted files in groups, and doing them again after a shortage.

use super::in_flight::{Notice, PipelineState, or_abort};
use super::work::Ticket;
use crate::cli::mutex::lock;
use crate::cli::replace::{self, Destination, Folders, OnShortage, Outcome};
use std::ops::ControlFlow;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

/// How long a converted file waits for others to share its sync.
const LINGER: Duration = Duration::from_millis(200);

pub(super) struct Committer<'a> {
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
    /// Returns when the dispatcher has hung up and all files are finished.
    pub(super) fn run(shared: &'a PipelineState<'a>, notices: Receiver<Notice>) {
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
