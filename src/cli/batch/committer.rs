//! The pipeline's last stage: committing the converted files in groups, and doing them again after a shortage.

use super::in_flight::{FileTasks, Notice, PipelineState};
use crate::TimedOut;
use crate::cli::mutex::lock;
use crate::cli::replace::{self, Destination, Folders, OnShortage, Outcome};
use std::time::{Duration, Instant};

/// How long a converted file waits for others to share its sync.
const LINGER: Duration = Duration::from_millis(200);

pub(super) struct Committer<'a, 'env> {
    shared: &'a PipelineState<'a>,
    files: &'a FileTasks<'env>,
    on_shortage: OnShortage,
    /// The outcomes of the oldest files in flight: the next group.
    group: Vec<Outcome>,
    /// When the group is committed even if it is not full.
    deadline: Instant,
}

impl<'a, 'env> Committer<'a, 'env> {
    /// Returns when all files are finished.
    pub(super) fn run(shared: &'a PipelineState<'a>, files: &'a FileTasks<'env>) {
        let (group_size, on_shortage) = match shared.batch.policy.destination {
            // One group can fill while the one before it waits for the disk.
            Destination::File => (shared.window.div_ceil(2), OnShortage::Withdraw),
            Destination::Nowhere => (1, OnShortage::Withdraw),
            // What was written cannot be taken back.
            Destination::Stdout => (1, OnShortage::Fail),
        };
        let mut committer = Self {
            shared,
            files,
            on_shortage,
            group: Vec::new(),
            deadline: Instant::now(),
        };
        loop {
            match files.next((!committer.group.is_empty()).then_some(committer.deadline)) {
                Ok(Notice::Converted(outcome)) => committer.add(*outcome),
                Ok(Notice::Hurry) | Err(TimedOut) => committer.commit(),
                Ok(Notice::End) => return,
            }
            if committer.group.len() >= group_size {
                committer.commit();
            }
        }
    }

    fn add(&mut self, outcome: Outcome) {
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
        lock(&self.shared.tickets).drain(..count);
        self.shared.resources.finish(count);
        count
    }

    /// After a shortage, drops all work but the group's, commits that, and does each unfinished file alone.
    fn go_one_at_a_time(&mut self) {
        let PipelineState {
            batch,
            resources,
            entrance,
            tickets,
            ..
        } = self.shared;
        // The dispatcher may hold the entrance while it waits for the memory of files in flight.
        self.files.cancel();
        let mut folders = lock(entrance);
        *folders = Folders::default();
        self.files.clear();
        self.commit_group();
        let unfinished = std::mem::take(&mut *lock(tickets));
        for ticket in unfinished {
            batch.run_alone(batch.open(&ticket));
            resources.finish(1);
        }
    }
}
