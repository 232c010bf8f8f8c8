//! Replacing a file by its packed or unpacked form without ever losing it.
//!
//! A command describes its work as a [`Conversion`] and hands it to [`batch::run`](super::batch::run). Each file
//! then goes through two steps: [`convert`] writes and verifies a target that is still out of sight, and [`commit`]
//! syncs it, names it, syncs the folder and removes the source.

mod attributes;
mod commit;
mod conversion;
mod fingerprint;
mod place;
mod policy;
mod restorer;
mod sink;
mod source;
mod sparse;
mod stdout;
mod syncing;
mod target;
mod verify;

pub(crate) use commit::{OnShortage, Outcome, commit};
pub(crate) use conversion::{Conversion, FileWork, ResourceShare};
pub(crate) use place::{FilePlace, Folders};
pub(crate) use policy::{
    Destination, Durability, ExistingTarget, Policy, SourceFate, Verification, Zeros,
};
pub(crate) use sink::{OutputSink, RevisionError, Route, Turn};
pub(crate) use source::{AcceptedFiles, SourceFile};
pub(crate) use stdout::Stdout;

use super::message::Report;
use attributes::Attributes;
use commit::Replacement;
use fingerprint::Fingerprint;
use verify::Verifier;

/// Converts one file, up to the point where its target can be committed.
pub(crate) fn convert(
    conversion: &dyn Conversion,
    policy: &Policy,
    mut source: SourceFile,
    route: Route<'_>,
    share: ResourceShare,
) -> Outcome {
    let removes = matches!(route, Route::File(_)) && policy.original == SourceFate::Remove;
    let verifies = match policy.verification {
        Verification::Never => false,
        Verification::BeforeRemoval => removes,
        Verification::Always => !matches!(route, Route::Nowhere),
    };
    source.fingerprint = (verifies || removes).then(Fingerprint::new);
    let mut outcome = Outcome::default();
    let mut sink = OutputSink::new(route, policy);
    let mut warnings = Report::default();
    let finished = std::thread::scope(|scope| {
        let verifier = verifies
            .then(|| Verifier::start(scope, conversion, &source, &mut sink, share.threads))
            .transpose()?;
        let converted = conversion.convert(FileWork {
            source: &mut source,
            sink: &mut sink,
            report: &mut outcome.report,
            epilogue: &mut outcome.epilogue,
            share,
        });
        let converted = sink.finish(converted);
        outcome.held_output = sink.take_held_output();
        converted?;
        let inline = sink.restorer.take();
        let verify = |target: Option<&mut _>| {
            verifier.map_or(Ok(()), |verifier| {
                verifier.conclude(&source, inline, target)
            })
        };
        let revision = sink.revision.take();
        let Some(mut target) = sink.into_target() else {
            return verify(None).map(|()| None);
        };
        let attributes = Attributes {
            source: &source,
            status: policy.lost_attribute,
        };
        // Sealing sets the times, which reading and revising would change again, so it comes last if it can. A target
        // with a name can be read only once sealing has closed it.
        if target.is_unnamed() {
            verify(Some(&mut target))?;
            if let Some(revise) = revision {
                revise(target.file()?).map_err(|error| match error {
                    RevisionError::Write(error) => target.failure("Write error", &error),
                    RevisionError::Unproven(error) => verify::failure(error, &source),
                })?;
            }
            target.seal(&attributes, &mut warnings)?;
        } else {
            target.seal(&attributes, &mut warnings)?;
            verify(Some(&mut target))?;
        }
        Ok(Some(target))
    });
    match finished {
        Ok(target) => {
            outcome.replacement = target.map(|target| Replacement {
                source,
                target,
                warnings,
            });
        }
        Err(problem) => outcome.report.add(problem),
    }
    outcome
}
