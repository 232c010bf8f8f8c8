//! Finding the memory limits that an encoder must meet, and telling the user what gave way. The library decides that.
//!
//! A short input needs less memory, and must not change for what a long one would need. So where a limit is in the way,
//! the input is first read as far as it would still fit.

use super::settings::{Container, OutputBytes, XzSettings};
use super::values::Threads;
use super::{figures, limits};
use crate::cli::message::{Problem, Report, Verbosity, program};
use crate::cli::options::numbers::at_most;
use crate::cli::os::limits::{memory_ceiling, memory_for_threads};
use crate::cli::os::process::address_space_is_limited;
use crate::xz::{EncoderOptions, Threading};
use crate::{Adjustment, Error, Latitude, MemoryBudget, MemoryLimit};
use std::num::NonZeroUsize;

/// Less input than this has no use for another thread.
const BYTES_PER_THREAD: u64 = 64 << 10;

/// How many of `threads` an input of `size` bytes can keep busy.
pub(super) fn useful_threads(threads: NonZeroUsize, size: u64) -> NonZeroUsize {
    at_most(threads, size / BYTES_PER_THREAD)
}

pub(super) fn limit_too_low(needed: u64, limit: u64) -> Problem {
    Problem::error(format_args!(
        "Memory usage limit is too low for the given filter setup.\n{}: {}",
        program(),
        limits::requirement(needed, limit)
    ))
}

fn system_limit() -> Option<MemoryLimit> {
    memory_ceiling().map(match address_space_is_limited() {
        true => MemoryLimit::AddressSpace,
        false => MemoryLimit::Cgroup,
    })
}

/// What the system's limit leaves for coders, if there is one.
pub(super) fn system_room() -> Option<u64> {
    system_limit().map(MemoryLimit::room)
}

fn tell(
    adjustments: &[Adjustment],
    limit: MemoryLimit,
    options: &EncoderOptions,
    notices: &mut Report,
) {
    let purpose = match limit {
        MemoryLimit::Requested(bytes) => {
            let limit = figures::mebibytes(bytes);
            format!("not exceed the memory usage limit of {limit} MiB")
        }
        _ => "fit into the memory that the system allows".to_owned(),
    };
    for &adjustment in adjustments {
        let (level, change) = describe(adjustment, options);
        notices.note(level, format_args!("{change} to {purpose}"));
    }
}

/// Keeps the automatic thread count reasonable. That is only a wish: one thread runs whatever it takes. Threads
/// that share a stream all stay, since they add little to it.
pub(super) fn fit_default_threads(
    options: &mut EncoderOptions,
    settings: &XzSettings,
    notices: &mut Report,
) {
    let is_streamed = matches!(options.threading, Threading::Streamed(_));
    if settings.limits.compress.is_none() && settings.threads == Threads::Automatic && !is_streamed
    {
        let limit = memory_for_threads();
        let adjustments = options.fit(limit, Latitude::Threads).unwrap_or_default();
        tell(
            &adjustments,
            MemoryLimit::Requested(limit),
            options,
            notices,
        );
    }
}

/// A limit that the options as they are meet for short inputs at best.
pub(super) struct TightLimit {
    budget: MemoryBudget,
    /// How far an input must be read to tell whether it is short, unless it must not wait for that.
    pub(super) read_ahead: Option<u64>,
}

impl TightLimit {
    /// `None` if any input fits. As in XZ Utils, a user's limit is refused if no allowed change meets it for every input.
    pub(super) fn of(
        options: &EncoderOptions,
        settings: &XzSettings,
    ) -> Result<Option<Self>, Problem> {
        let mut budget = MemoryBudget::new(latitude(settings));
        (budget.requested, budget.system) = (settings.limits.compress, system_limit());
        budget.is_verified = settings.verifies();
        if let Some(limit) = budget.requested
            && let Err(Error::MemoryLimit { needed, .. }) =
                (options.clone()).fit(limit, budget.latitude.max(Latitude::Finder))
        {
            return Err(limit_too_low(needed, limit));
        }
        Ok((!budget.admits(options)).then(|| Self {
            budget,
            read_ahead: (settings.flush_timeout.is_none())
                .then(|| options.longest_short_input(&budget)),
        }))
    }

    fn budget_for(&self, input_len: u64) -> MemoryBudget {
        let mut budget = self.budget;
        budget.input_len = input_len;
        budget
    }

    /// `options` as an input of at most `len` bytes can have them.
    pub(super) fn fit(
        &self,
        options: &EncoderOptions,
        len: u64,
        notices: &mut Report,
    ) -> crate::Result<EncoderOptions> {
        let mut fitted = options.clone();
        let changes = (fitted.fit_to(&self.budget_for(len)))
            .map_err(|error| self.explain(error, options, len))?;
        tell(&changes, self.budget.limit(), &fitted, notices);
        Ok(fitted)
    }

    /// Names the limit as the cause of `error`, if it is.
    pub(super) fn explain(&self, error: Error, options: &EncoderOptions, len: u64) -> Error {
        self.budget_for(len).explain(error, options)
    }
}

fn latitude(settings: &XzSettings) -> Latitude {
    match (settings.output, settings.container) {
        (OutputBytes::Fixed, _) => Latitude::Threads,
        // A raw stream does not record its dictionary, so its reader could not know of a change.
        (OutputBytes::Adjustable, Container::Raw) => Latitude::Finder,
        (OutputBytes::Adjustable, _) => Latitude::Everything,
    }
}

/// The start of a notice, and the verbosity from which it is given: by default, if the output changes.
fn describe(adjustment: Adjustment, options: &EncoderOptions) -> (Verbosity, String) {
    match adjustment {
        Adjustment::FewerThreads { from, to } => (
            Verbosity::Debug,
            format!("Reduced the number of threads from {from} to {to}"),
        ),
        Adjustment::FewerBlocks { from, to } => (
            Verbosity::Debug,
            format!("Reduced the number of blocks in flight from {from} to {to}"),
        ),
        Adjustment::LeanerFinder => (
            Verbosity::Warnings,
            "Switching to a leaner match finder".to_owned(),
        ),
        Adjustment::SingleThreaded => (
            Verbosity::Warnings,
            "Switching to single-threaded mode".to_owned(),
        ),
        Adjustment::SmallerDictionary { from, to } => {
            let version = if options.filters.is_lzma2() { 2 } else { 1 };
            let [from, to] = [from, to].map(figures::dictionary);
            (
                Verbosity::Warnings,
                format!("Adjusted LZMA{version} dictionary size from {from} to {to}"),
            )
        }
    }
}
