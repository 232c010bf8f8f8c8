//! The last steps of a replacement, taken for several files at once so that they share the waits for the disk.
//!
//! The order is what keeps a file through a power cut: the target's contents are on the disk before it has its
//! name, and the name is on the disk before the source is removed. A file that fails a step drops out of the rest.

use super::source::Condition;
use super::target::Target;
use super::{Durability, Original, Policy, Source, Stdout};
use crate::cli::message::{Problem, Report};
use crate::sys::{files, signals};
use std::collections::HashMap;
use std::io::{self, Write};
use std::ops::ControlFlow;
use std::sync::Arc;

/// A converted file, or a refused one, waiting for its turn to take effect.
#[derive(Debug, Default)]
pub(crate) struct Outcome {
    pub(super) report: Report,
    pub(super) held_output: Vec<u8>,
    pub(super) replacement: Option<Replacement>,
}

/// A complete and verified target, and the source that it is to replace.
#[derive(Debug)]
pub(super) struct Replacement {
    pub(super) source: Source,
    pub(super) target: Target,
}

impl From<Problem> for Outcome {
    fn from(problem: Problem) -> Self {
        Self {
            report: problem.into(),
            ..Self::default()
        }
    }
}

impl Outcome {
    fn step(&mut self, step: impl FnOnce(&mut Replacement) -> Result<(), Problem>) {
        if let Some(Err(problem)) = self.replacement.as_mut().map(step) {
            self.report.add(problem);
            self.replacement = None;
        }
    }

    fn publish(&mut self, policy: &Policy) {
        let mut stdout = Stdout::new(policy.zeros);
        let written = (stdout.write_all(&std::mem::take(&mut self.held_output)))
            .map_err(|error| Problem::coding("(stdout)", error));
        if let Err(problem) = written.and_then(|()| stdout.close()) {
            self.report.add(problem);
        }
        self.report.print();
    }
}

/// Puts each target in its source's place, then writes each file's held output and messages in order.
///
/// It breaks off after a fatal problem.
pub(crate) fn commit(outcomes: &mut [Outcome], policy: &Policy) -> ControlFlow<()> {
    let fatal = outcomes
        .iter()
        .position(|outcome| outcome.report.ends_run());
    let count = fatal.map_or(outcomes.len(), |at| at + 1);
    let outcomes = &mut outcomes[..count];
    let mut each = |step: &mut dyn FnMut(&mut Replacement) -> Result<(), Problem>| {
        outcomes
            .iter_mut()
            .for_each(|outcome| outcome.step(&mut *step));
    };
    each(&mut |replacement| replacement.sync_contents());
    // From the first name to the last removal a signal waits, so that it leaves one file of each pair.
    let deferral = signals::defer();
    each(&mut |replacement| replacement.name(policy));
    let mut synced_folders = HashMap::new();
    each(&mut |replacement| replacement.sync_name(&mut synced_folders));
    for outcome in outcomes.iter_mut() {
        if let Some(Err(problem)) = outcome.replacement.take().map(|done| done.retire(policy)) {
            outcome.report.add(problem);
        }
    }
    drop(deferral);
    outcomes
        .iter_mut()
        .for_each(|outcome| outcome.publish(policy));
    fatal.map_or(ControlFlow::Continue(()), |_| ControlFlow::Break(()))
}

impl Replacement {
    fn sync_contents(&self) -> Result<(), Problem> {
        let target = &self.target;
        if target.durability == Durability::Synced {
            target
                .file
                .sync_all()
                .map_err(|error| target.failure("Synchronizing the file failed", &error))
        } else if target.draft.has_temporary_name() {
            // A network file system tells of a failed write when any descriptor of the file is closed.
            (target.file.try_clone().and_then(files::close))
                .map_err(|error| target.failure("Closing the file failed", &error))
        } else {
            Ok(())
        }
    }

    fn name(&mut self, policy: &Policy) -> Result<(), Problem> {
        if policy.original == Original::Remove && condition(&self.source)? == Condition::Changed {
            return Err(changed(&self.source));
        }
        let target = &mut self.target;
        (target
            .draft
            .name(&target.file, &target.place.name, target.clash))
        .map_err(|error| Problem::io(&target.place.path, &error))
    }

    fn sync_name(&self, synced: &mut HashMap<(u64, u64), io::Result<()>>) -> Result<(), Problem> {
        let Target {
            place,
            file,
            durability,
            ..
        } = &self.target;
        if *durability == Durability::Unsynced {
            return Ok(());
        }
        // Naming changed the file's link count, which without a journal is not written with the folder.
        self.sync_contents()?;
        let result = synced
            .entry(place.folder.identity())
            .or_insert_with(|| place.folder.sync(file));
        let action = "Synchronizing the directory of the file failed";
        result
            .as_ref()
            .copied()
            .map_err(|error| self.target.failure(action, error))
    }

    fn retire(self, policy: &Policy) -> Result<(), Problem> {
        let Self { source, target } = self;
        Arc::into_inner(target.file)
            .map_or(Ok(()), files::close)
            .map_err(|error| {
                Problem::failed(&target.place.path, "Closing the file failed", &error)
            })?;
        if policy.original == Original::Keep {
            return Ok(());
        }
        match condition(&source)? {
            Condition::Intact => std::fs::remove_file(source.name()).map_err(|error| {
                Problem::failed(source.name(), "Cannot remove", &error).tolerated()
            }),
            Condition::Moved => Err(Problem::warning(
                "File seems to have been moved, not removing",
            )
            .about(source.name())),
            Condition::Changed => Err(changed(&source)),
        }
    }
}

fn condition(source: &Source) -> Result<Condition, Problem> {
    (source.condition()).map_err(|error| {
        Problem::failed(source.name(), "Cannot check the file, not removing", &error)
    })
}

fn changed(source: &Source) -> Problem {
    Problem::error("File changed while it was being read, not removing").about(source.name())
}
