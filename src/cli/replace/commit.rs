//! The last steps of a replacement, taken for several files at once so that they share the waits for the disk.
//!
//! The order is what keeps a file through a power cut: the target's contents are on the disk before it has its
//! name, and the name is on the disk before the source is removed. A file that fails a step drops out of the rest.

use super::attributes::Attributes;
use super::policy::{Policy, SourceFate};
use super::source::{SourceCondition, SourceFile, StampTrust};
use super::stdout::Stdout;
use super::syncing::Syncs;
use super::target::Target;
use crate::cli::message::{Problem, Report};
use crate::cli::os::{files, signals};
use std::io::Write;

/// A converted file, or a refused one, waiting for its turn to take effect.
#[derive(Debug, Default)]
pub(crate) struct Outcome {
    pub(super) report: Report,
    pub(super) held_output: Vec<u8>,
    /// What to say once the replacement has succeeded.
    pub(super) epilogue: Report,
    pub(super) replacement: Option<Replacement>,
}

/// A complete and verified target, and the source that it is to replace.
#[derive(Debug)]
pub(super) struct Replacement {
    pub(super) source: SourceFile,
    pub(super) target: Target,
    /// About attributes that the target did not take.
    pub(super) warnings: Report,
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
    /// Whether the file, or one of its attributes, failed for lack of something that other files may be holding.
    pub(crate) fn met_shortage(&self) -> bool {
        self.report.has_shortage()
            || (self.replacement.as_ref()).is_some_and(|done| done.warnings.has_shortage())
    }

    fn publish(&mut self, policy: &Policy) {
        let mut stdout = Stdout::new(policy.zeros);
        let written = (stdout.write_all(&std::mem::take(&mut self.held_output)))
            .map_err(|error| Problem::coding("(stdout)", error));
        if let Err(problem) = written.and_then(|()| stdout.finish()) {
            self.report.add(problem);
        }
        self.report.print();
    }
}

/// What becomes of a file that meets a shortage before its target has a name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum OnShortage {
    Fail,
    /// It and the files after it are dropped from the group without a trace, for the caller to do again.
    Withdraw,
}

/// Puts each target in its source's place, then writes each file's held output and messages in order.
pub(crate) fn commit(outcomes: &mut Vec<Outcome>, policy: &Policy, on_shortage: OnShortage) {
    let mut syncs = Syncs::plan(targets(outcomes));
    each(outcomes, on_shortage, |replacement| {
        syncs.contents(&replacement.target)
    });
    // From the first name to the last removal a signal waits, so that it leaves one file of each pair.
    let deferral = signals::defer();
    each(outcomes, on_shortage, |replacement| {
        replacement.name(policy)
    });
    syncs.start_over();
    each(outcomes, OnShortage::Fail, |replacement| {
        syncs.name(&replacement.target)
    });
    for outcome in outcomes.iter_mut() {
        let Some(mut done) = outcome.replacement.take() else {
            continue;
        };
        outcome.report.append(std::mem::take(&mut done.warnings));
        match done.retire(policy) {
            Ok(()) => outcome.report.append(std::mem::take(&mut outcome.epilogue)),
            Err(problem) => outcome.report.add(problem),
        }
    }
    drop(deferral);
    outcomes
        .iter_mut()
        .for_each(|outcome| outcome.publish(policy));
}

fn targets(outcomes: &[Outcome]) -> impl Iterator<Item = &Target> + Clone {
    (outcomes.iter()).filter_map(|outcome| Some(&outcome.replacement.as_ref()?.target))
}

fn each(
    outcomes: &mut Vec<Outcome>,
    on_shortage: OnShortage,
    mut step: impl FnMut(&mut Replacement) -> Result<(), Problem>,
) {
    for (index, outcome) in outcomes.iter_mut().enumerate() {
        if let Some(Err(problem)) = outcome.replacement.as_mut().map(&mut step) {
            if problem.is_shortage() && on_shortage == OnShortage::Withdraw {
                return outcomes.truncate(index);
            }
            outcome.report.add(problem);
            outcome.replacement = None;
        }
    }
}

impl Replacement {
    /// Only local file systems offer unnamed files, and their inode numbers and times are exact.
    fn stamps(&self) -> StampTrust {
        if self.target.is_unnamed() {
            StampTrust::Exact
        } else {
            StampTrust::Drifting
        }
    }

    fn name(&mut self, policy: &Policy) -> Result<(), Problem> {
        let stamps = self.stamps();
        if policy.original == SourceFate::Remove
            && condition(&mut self.source, stamps)? == SourceCondition::Changed
        {
            return Err(changed(&self.source));
        }
        let attributes = Attributes {
            source: &self.source,
            status: policy.lost_attribute,
        };
        self.target.name(&attributes, &mut self.warnings)
    }

    fn retire(self, policy: &Policy) -> Result<(), Problem> {
        let stamps = self.stamps();
        let Self {
            mut source, target, ..
        } = self;
        target.close()?;
        if policy.original == SourceFate::Keep {
            return Ok(());
        }
        let name = source.name().to_owned();
        let problem = match condition(&mut source, stamps)? {
            SourceCondition::Changed => return Err(changed(&source)),
            SourceCondition::Moved => {
                Problem::error("File seems to have been moved, not removing").about(name)
            }
            SourceCondition::Intact => {
                // CIFS removes no file that is open.
                drop(source);
                match files::when_free(|| std::fs::remove_file(&name)) {
                    Ok(()) => return Ok(()),
                    Err(error) => Problem::failed(name, "Cannot remove", &error),
                }
            }
        };
        Err(problem.with_status(policy.unremoved_source))
    }
}

fn condition(source: &mut SourceFile, stamps: StampTrust) -> Result<SourceCondition, Problem> {
    (source.condition(stamps)).map_err(|error| {
        Problem::failed(source.name(), "Cannot check the file, not removing", &error)
    })
}

fn changed(source: &SourceFile) -> Problem {
    Problem::error("File changed while it was being read, not removing").about(source.name())
}
