//! Runs a conversion over a list of inputs: side by side where that is safe, with the results in order.

use super::message::Problem;
use super::replace::{self, Conversion, Destination, Outcome, Place, Policy, Route, Source};
use crate::sys::sandbox::{self, Rights};
use std::num::NonZeroUsize;
use std::path::PathBuf;

/// One item of work.
#[derive(Debug)]
pub(crate) enum Input {
    Stdin,
    File(PathBuf),
    /// Trouble in finding the inputs, to be printed in its turn.
    Problem(Problem),
}

/// What all files together may use.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Budget {
    pub(crate) threads: NonZeroUsize,
    /// Bytes. With none, each file is finished before the next is opened, as a progress display needs.
    pub(crate) memory: u64,
}

/// Converts every input and prints the messages; `message::status` then tells how it went.
///
/// It first gives up the rights that the work does not need, so the caller must have read `/proc` and `/sys` by now.
/// An exact `size_hint` lets a lone file have all threads and the tightest sandbox.
pub(crate) fn run(
    conversion: &dyn Conversion,
    policy: &Policy,
    budget: Budget,
    inputs: impl Iterator<Item = Input>,
) {
    sandbox::restrict(match policy.destination {
        Destination::File => Rights::ReplaceFiles,
        Destination::Stdout | Destination::Nowhere => Rights::ReadFiles,
    });
    for input in inputs {
        let source = match input {
            Input::Stdin => Source::stdin(),
            Input::File(name) => conversion.open(&name),
            Input::Problem(problem) => Err(problem),
        };
        let outcome = source.map_or_else(Outcome::from, |source| {
            let route = match policy.destination {
                Destination::Nowhere => Route::Nowhere,
                Destination::File if !source.is_stdin() => {
                    let name = conversion.target_name(source.name());
                    Route::File(name.and_then(|name| Place::find(name, &mut None)))
                }
                _ => Route::Stdout(None),
            };
            replace::convert(conversion, policy, source, route, budget.threads)
        });
        if replace::commit(&mut [outcome], policy).is_break() {
            return;
        }
    }
}
