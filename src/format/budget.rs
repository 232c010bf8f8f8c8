//! The memory that an encoder may take: a limit, who enforces it, and what else has to fit into it.

use super::xz::encode::options::EncoderOptions;
use crate::error::Error;

/// The program itself, its stacks and its buffers.
const PROGRAM_MEMORY: u64 = 7 << 20;

/// Each large table is mapped with room to start it on a huge page.
const ALIGNMENT_SLACK: u64 = 8 << 20;

/// What may be changed so that an encoder fits a memory limit. Each variant also allows the changes of those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Latitude {
    /// The number of threads and of blocks in flight, which leaves the output as it is.
    Threads,
    /// The match finder, unless the options name one. The blocks and the dictionary stay.
    Finder,
    /// The threading mode and the dictionary size too.
    Everything,
}

/// A bound on memory in bytes, by who sets it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MemoryLimit {
    /// The caller's own, for the coders alone.
    Requested(u64),
    /// That of the process's cgroup. Going past it ends the process.
    Cgroup(u64),
    /// That of `ulimit`, which only refuses memory, but also counts what is reserved and not used.
    AddressSpace(u64),
}

impl MemoryLimit {
    /// What it leaves for coders.
    pub fn room(self) -> u64 {
        match self {
            Self::Requested(bytes) => bytes,
            Self::Cgroup(bytes) | Self::AddressSpace(bytes) => {
                bytes.saturating_sub(PROGRAM_MEMORY + (bytes / 8).min(ALIGNMENT_SLACK))
            }
        }
    }
}

/// What [`EncoderOptions::fit_to`] has to meet.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct MemoryBudget {
    /// The caller's limit in bytes.
    pub requested: Option<u64>,
    /// The system's limit.
    pub system: Option<MemoryLimit>,
    /// What may give way.
    pub latitude: Latitude,
    /// Whether a decoder reads the output while it is written, and shares the limit.
    pub is_verified: bool,
    /// The most input that will come without a flush. `u64::MAX` stands for any amount.
    pub input_len: u64,
    pub(super) index: IndexCost,
}

/// How to count the memory of the suffix-array index, which depends on the data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum IndexCost {
    /// At its largest, so that the outcome is known beforehand.
    WorstCase,
    /// At its real size. The encoder tries to build it in the memory that is left, and finds out then whether it fits.
    Actual,
}

impl MemoryBudget {
    /// No limit yet, for any input. The match finder gives way only once the data turns out to need more.
    pub fn new(latitude: Latitude) -> Self {
        Self {
            requested: None,
            system: None,
            latitude,
            is_verified: false,
            input_len: u64::MAX,
            index: IndexCost::Actual,
        }
    }

    /// `limit` for the encoder alone, to be met before any data is seen.
    pub(super) fn for_worst_case(limit: u64, latitude: Latitude) -> Self {
        Self {
            requested: Some(limit),
            index: IndexCost::WorstCase,
            ..Self::new(latitude)
        }
    }

    /// The tighter of the two limits.
    pub fn limit(&self) -> MemoryLimit {
        let requested = MemoryLimit::Requested(self.requested.unwrap_or(u64::MAX));
        let is_tighter = |system: &MemoryLimit| system.room() < requested.room();
        self.system.filter(is_tighter).unwrap_or(requested)
    }

    /// Whether `options` meet it as they are, whatever the data.
    pub fn admits(&self, options: &EncoderOptions) -> bool {
        let is_unlimited = self.requested.is_none() && self.system.is_none();
        is_unlimited || options.memory_usage_for(self.input_len) <= self.usual_room(options)
    }

    /// What is left for the encoder once the verification has its share.
    pub(super) fn usual_room(&self, options: &EncoderOptions) -> u64 {
        let (room, len) = (self.limit().room(), self.input_len);
        let verifier = u64::from(self.is_verified) * options.decoder_memory_usage_for(len);
        room.saturating_sub(match self.limit() {
            MemoryLimit::Requested(_) => verifier,
            MemoryLimit::Cgroup(_) => verifier.min(room / 8),
            // The verification waits until the encoder is gone. A buffer that is not full reserves up to twice its contents.
            MemoryLimit::AddressSpace(_) if len == u64::MAX => 0,
            MemoryLimit::AddressSpace(_) => len,
        })
    }

    /// What `options` have to be fitted into: the usual room, unless that would cost too much.
    pub(super) fn room(&self, options: &EncoderOptions) -> u64 {
        let room = self.usual_room(options);
        if options.on_one_thread().memory_usage_for(self.input_len) <= room {
            return room;
        }
        let leanest = options.leanest_memory_usage_for(self.input_len);
        let is_fixed = self.latitude == Latitude::Threads;
        match self.limit() {
            // The verification fits into the caller's limit too, unless that would cost the dictionary or the whole job.
            MemoryLimit::Requested(limit) if is_fixed || leanest > room => limit,
            // The leanest encoder takes about what XZ Utils does. Where even that is far out of reach, a refusal tells
            // more than a much weaker dictionary would.
            MemoryLimit::AddressSpace(bytes) if !is_fixed && leanest > bytes + ALIGNMENT_SLACK => {
                leanest.min(self.requested.unwrap_or(u64::MAX))
            }
            _ => room,
        }
    }

    /// Whether an encoder may run although its figure is above the limit. The figures are upper bounds, so under the
    /// system's limit the leanest encoder that is allowed may still get by. But a cgroup would end the process, which
    /// is no way to learn that a fixed output does not fit.
    pub(super) fn may_be_exceeded(&self) -> bool {
        match self.limit() {
            MemoryLimit::Requested(_) => false,
            MemoryLimit::Cgroup(_) => self.latitude != Latitude::Threads,
            MemoryLimit::AddressSpace(_) => true,
        }
    }

    /// Names the limit as the cause of an encoder's `error`, if it is: it has stopped a match finder that was not to
    /// change. `options` are those that were asked for.
    pub fn explain(&self, error: Error, options: &EncoderOptions) -> Error {
        match (&error, self.limit(), self.latitude) {
            (_, MemoryLimit::AddressSpace(_), _) => error,
            (Error::OutOfMemory | Error::MemoryLimit { .. }, limit, Latitude::Threads) => {
                Error::MemoryLimit {
                    needed: options.on_one_thread().memory_usage_for(self.input_len),
                    limit: limit.room(),
                }
            }
            _ => error,
        }
    }
}
