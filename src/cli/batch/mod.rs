//! Runs a conversion over a list of inputs: side by side where that is safe, with the results in order.

mod claims;
mod committer;
mod dispatcher;
mod in_flight;
mod pipeline;
mod resources;
mod work;

pub(crate) use work::{BatchBudget, BatchInput};

use super::replace::{Conversion, Destination, Policy};
use crate::cli::os::process;
use crate::cli::os::sandbox::{self, Rights};
use work::{FileBatch, Ticket};

/// Converts every input and prints the messages; `message::status` then tells how it went.
///
/// It first gives up the rights that the work does not need, so the caller must have read `/proc` and `/sys` by now.
/// An exact `size_hint` lets a lone file have all the memory and the tightest sandbox.
pub(crate) fn run(
    conversion: &dyn Conversion,
    policy: &Policy,
    budget: BatchBudget,
    inputs: impl Iterator<Item = BatchInput>,
) {
    let batch = FileBatch {
        conversion,
        policy,
        budget,
    };
    let mut tickets = inputs.zip(1..).map(Ticket::new);
    let Some(first) = tickets.next() else {
        return;
    };
    let rights = match policy.destination {
        Destination::File => Rights::ReplaceFiles,
        Destination::Stdout | Destination::Nowhere => Rights::ReadFiles,
    };
    if is_exhausted(&tickets) {
        let needs_names = rights == Rights::ReplaceFiles
            && (!matches!(first.input, BatchInput::Stdin) || conversion.has_target_for_stdin());
        let source = batch.open(&first);
        sandbox::restrict(if needs_names {
            rights
        } else {
            Rights::DescriptorsOnly
        });
        batch.run_alone(source);
        return;
    }
    sandbox::restrict(rights);
    let mut tickets = std::iter::once(first).chain(tickets);
    // Under `ulimit -v`, files side by side could fail where each alone would fit.
    let overlaps = budget.memory > 0 && !process::address_space_is_limited();
    if !(overlaps && pipeline::run(batch, &mut tickets).is_ok()) {
        tickets.for_each(|ticket| batch.run_alone(batch.open(&ticket)));
    }
}

/// Never looks ahead: the next name of a list may come only once this file is done.
fn is_exhausted(inputs: &impl Iterator) -> bool {
    inputs.size_hint().1 == Some(0)
}
