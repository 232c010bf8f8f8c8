//! Choosing the memory limit that an encoder must meet: the user's or the system's. The library says what gives way.
//!
//! A short input needs less memory, and must not change for what a long one would need. So where a limit is in the way,
//! the input is first read as far as it would still fit.

use super::settings::{Container, OutputBytes, XzSettings};
use super::values::Threads;
use super::{figures, limits};
use crate::cli::message::{Problem, Report, Verbosity, program};
use crate::cli::os::limits::memory_ceiling;
use crate::cli::os::process::address_space_is_limited;
use crate::xz::{EncoderOptions, Threading};
use crate::{Adjustment, Error, Latitude};
use std::num::NonZeroUsize;

/// The program itself, its stacks and its buffers.
const PROGRAM_MEMORY: u64 = 6 << 20;

/// Each large table is mapped with room to start it on a huge page.
const ALIGNMENT_SLACK: u64 = 8 << 20;

/// Less input than this has no use for another thread.
const BYTES_PER_THREAD: u64 = 64 << 10;

/// What a decoder of this output takes, if it holds at most `len` bytes: that of the verification, for one.
pub(super) fn decoder_memory(options: &EncoderOptions, len: u64) -> u64 {
    let listed = options
        .block_list
        .iter()
        .filter_map(|span| span.filters.as_ref());
    let dictionaries = listed
        .chain([&options.filters])
        .map(|chain| chain.lzma_options().dict_size);
    u64::from(dictionaries.max().unwrap_or(0)).min(len) + (128 << 10)
}

/// How many of `threads` an input of `size` bytes can keep busy.
pub(super) fn useful_threads(threads: NonZeroUsize, size: u64) -> NonZeroUsize {
    at_most(threads, size / BYTES_PER_THREAD)
}

/// The smaller of the two, but at least one.
pub(super) fn at_most(threads: NonZeroUsize, most: u64) -> NonZeroUsize {
    let most = usize::try_from(most).unwrap_or(usize::MAX);
    NonZeroUsize::new(most)
        .unwrap_or(NonZeroUsize::MIN)
        .min(threads)
}

pub(super) fn limit_too_low(needed: u64, limit: u64) -> Problem {
    Problem::error(format_args!(
        "Memory usage limit is too low for the given filter setup.\n{}: {}",
        program(),
        limits::requirement(needed, limit)
    ))
}

/// A bound on memory in bytes, by who sets it.
#[derive(Clone, Copy)]
enum Limit {
    User(u64),
    /// Going past it ends the process.
    Cgroup(u64),
    /// `ulimit`, which only refuses memory, but counts what is reserved and not used.
    AddressSpace(u64),
}

impl Limit {
    fn of_system() -> Option<Self> {
        memory_ceiling().map(match address_space_is_limited() {
            true => Self::AddressSpace,
            false => Self::Cgroup,
        })
    }

    /// What it leaves for coders.
    fn room(self) -> u64 {
        match self {
            Self::User(bytes) => bytes,
            Self::Cgroup(bytes) | Self::AddressSpace(bytes) => {
                bytes.saturating_sub(PROGRAM_MEMORY + (bytes / 8).min(ALIGNMENT_SLACK))
            }
        }
    }

    fn tell(self, adjustments: &[Adjustment], options: &EncoderOptions, notices: &mut Report) {
        let purpose = match self {
            Self::User(bytes) => {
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
}

/// What the system's limit leaves for coders, if there is one.
pub(super) fn system_room() -> Option<u64> {
    Limit::of_system().map(Limit::room)
}

/// Keeps the automatic thread count reasonable. That is only a wish: one thread runs whatever it takes.
pub(super) fn fit_default_threads(
    options: &mut EncoderOptions,
    settings: &XzSettings,
    notices: &mut Report,
) {
    if settings.limits.compress.is_none() && settings.threads == Threads::Automatic {
        let limit = limits::default_for_threads();
        let adjustments = options.fit(limit, Latitude::Threads).unwrap_or_default();
        Limit::User(limit).tell(&adjustments, options, notices);
    }
}

/// A limit that the options as they are meet for short inputs at best.
pub(super) struct TightLimit {
    /// The tightest that there is.
    limit: Limit,
    users_limit: u64,
    latitude: Latitude,
    verifies: bool,
    /// How far an input must be read to tell whether it is short, unless it must not wait for that.
    pub(super) read_ahead: Option<u64>,
}

impl TightLimit {
    /// `None` if any input fits. As in XZ Utils, a user's limit is refused if no allowed change meets it for every input.
    pub(super) fn of(
        options: &EncoderOptions,
        settings: &XzSettings,
    ) -> Result<Option<Self>, Problem> {
        let (user, latitude) = (settings.limits.compress, latitude(settings));
        if let Some(limit) = user
            && let Err(Error::MemoryLimit { needed, .. }) =
                options.clone().fit(limit, latitude.max(Latitude::Finder))
        {
            return Err(limit_too_low(needed, limit));
        }
        let limits = user.map(Limit::User).into_iter().chain(Limit::of_system());
        let tight = limits.min_by_key(|limit| limit.room()).map(|limit| Self {
            limit,
            users_limit: user.unwrap_or(u64::MAX),
            latitude,
            verifies: settings.verifies(),
            read_ahead: None,
        });
        let tight = tight.filter(|tight| options.memory_usage() > tight.room(options, u64::MAX));
        Ok(tight.map(|tight| Self {
            read_ahead: (settings.flush_timeout.is_none())
                .then(|| tight.longest_short_input(options)),
            ..tight
        }))
    }

    /// What is left for the encoder of `len` bytes.
    fn room(&self, options: &EncoderOptions, len: u64) -> u64 {
        let room = self.limit.room();
        let verifier = u64::from(self.verifies) * decoder_memory(options, len);
        room.saturating_sub(match self.limit {
            Limit::User(_) => verifier,
            Limit::Cgroup(_) => verifier.min(room / 8),
            // The verification waits until the encoder is gone. A buffer that is not full reserves up to twice its contents.
            Limit::AddressSpace(_) if len == u64::MAX => 0,
            Limit::AddressSpace(_) => len,
        })
    }

    /// The longest input that may keep its bytes, and needs less than any longer one.
    fn longest_short_input(&self, options: &EncoderOptions) -> u64 {
        let lean = on_one_thread(options);
        let most = lean.memory_usage();
        let is_short = |len| {
            let fitted = self.fit_within(self.room(&lean, len), &lean, len);
            lean.memory_usage_for(len) < most && fitted.is_ok_and(|(_, changes)| changes.is_empty())
        };
        let (mut short, mut long) = (0, self.limit.room());
        while long - short > 1 {
            let middle = short.midpoint(long);
            *(if is_short(middle) {
                &mut short
            } else {
                &mut long
            }) = middle;
        }
        short
    }

    fn fit_within(
        &self,
        room: u64,
        options: &EncoderOptions,
        len: u64,
    ) -> crate::Result<(EncoderOptions, Vec<Adjustment>)> {
        let mut fitted = options.clone();
        (fitted.fit_for(len, room, self.latitude)).map(|changes| (fitted, changes))
    }

    /// `options` as an input of at most `len` bytes can have them.
    pub(super) fn fit(
        &self,
        options: &EncoderOptions,
        len: u64,
        notices: &mut Report,
    ) -> crate::Result<EncoderOptions> {
        let (room, is_fixed) = (self.room(options, len), self.latitude == Latitude::Threads);
        let threads_suffice = on_one_thread(options).memory_usage_for(len) <= room;
        let leanest = leanest_need(options, len);
        let room = match self.limit {
            _ if threads_suffice => room,
            // The verification fits into the user's limit too, unless that would cost the dictionary or the whole job.
            Limit::User(limit) if is_fixed || leanest > room => limit,
            // The leanest encoder takes about what xz's does. Where even that is far out of reach, a refusal tells more
            // than a much weaker dictionary would.
            Limit::AddressSpace(bytes) if !is_fixed && leanest > bytes + ALIGNMENT_SLACK => {
                leanest.min(self.users_limit)
            }
            _ => room,
        };
        let fit = |room| self.fit_within(room, options, len);
        let (fitted, changes) = match (fit(room), self.limit) {
            (Err(_), Limit::Cgroup(_)) if is_fixed => Err(self.refusal(options, len)),
            // The figures are bounds, so the leanest that is allowed may still get by.
            (Err(Error::MemoryLimit { needed, .. }), Limit::Cgroup(_) | Limit::AddressSpace(_)) => {
                fit(needed)
            }
            (fitted, _) => fitted,
        }?;
        self.limit.tell(&changes, &fitted, notices);
        Ok(fitted)
    }

    /// Names the limit as the cause of `error`, if it is: it has stopped a match finder that was not to change.
    pub(super) fn explain(&self, error: Error, options: &EncoderOptions, len: u64) -> Error {
        match (&error, self.limit, self.latitude) {
            (Error::OutOfMemory, Limit::User(_) | Limit::Cgroup(_), Latitude::Threads) => {
                self.refusal(options, len)
            }
            _ => error,
        }
    }

    fn refusal(&self, options: &EncoderOptions, len: u64) -> Error {
        Error::MemoryLimit {
            needed: on_one_thread(options).memory_usage_for(len),
            limit: self.limit.room(),
        }
    }
}

fn on_one_thread(options: &EncoderOptions) -> EncoderOptions {
    let mut options = options.clone();
    if let Threading::Blocks(threads) = &mut options.threading {
        *threads = NonZeroUsize::MIN;
    }
    options
}

/// The least that `len` bytes take with the dictionary of `options`.
fn leanest_need(options: &EncoderOptions, len: u64) -> u64 {
    let mut single = options.clone();
    single.threading = Threading::Single;
    match single.fit_for(len, 0, Latitude::Finder) {
        Err(Error::MemoryLimit { needed, .. }) => needed,
        _ => 0,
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
            let [from, to] = [from, to].map(|size| match size {
                ..0x10_0000 => format!("{} KiB", size >> 10),
                _ => format!("{} MiB", size >> 20),
            });
            (
                Verbosity::Warnings,
                format!("Adjusted LZMA{version} dictionary size from {from} to {to}"),
            )
        }
    }
}
