//! What every coder behind an `lzma_stream` can do.

use crate::border::allocator::CallersAllocator;
use crate::border::ret::{Result, lzma_ret};
use lzbox::FilterChain;
use lzbox::push::{self, Action, Status};
use std::any::Any;

/// What `lzma_memusage` says of a coder that has no filters yet.
pub(crate) const BASE_MEMORY: u64 = 32 << 10;

/// The buffers of one call, which shrink as they are used.
pub(crate) struct Call<'a> {
    pub(crate) input: &'a [u8],
    pub(crate) output: &'a mut [u8],
    pub(crate) action: Action,
    pub(crate) allocator: CallersAllocator,
}

impl Call<'_> {
    pub(crate) fn advance(&mut self, read: usize, written: usize) {
        self.input = &self.input[read..];
        self.output = &mut std::mem::take(&mut self.output)[written..];
    }

    /// Steps until no more progress is made, so that an error is returned by the same call as the data before it.
    pub(crate) fn drive(
        &mut self,
        coder: &mut impl push::Coder,
        action: Action,
    ) -> lzbox::Result<Status> {
        loop {
            let step = coder.step(self.input, self.output, action)?;
            self.advance(step.read, step.written);
            if step.status != Status::HasMore || step.read + step.written == 0 {
                return Ok(step.status);
            }
        }
    }
}

/// How a call ends, unless it has a warning or an error to return.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CallOutcome {
    NeedsInput,
    NeedsRoom,
    TimedOut,
    SeekTo(u64),
    /// The stream or the flush is complete.
    Done,
}

impl From<Status> for CallOutcome {
    fn from(status: Status) -> Self {
        match status {
            Status::Finished => Self::Done,
            Status::TimedOut => Self::TimedOut,
            Status::NeedsInput => Self::NeedsInput,
            _ => Self::NeedsRoom,
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct MemoryFigures {
    pub(crate) usage: u64,
    pub(crate) limit: u64,
}

pub(crate) trait StreamCoder: Any {
    fn code(&mut self, call: &mut Call) -> Result<CallOutcome>;

    fn supports(&self, action: Action) -> bool {
        matches!(action, Action::Run | Action::Finish)
    }

    /// `None` unless it was started with a limit.
    fn memory(&self) -> Option<MemoryFigures> {
        None
    }

    fn set_memory_limit(&mut self, _limit: u64) {}

    /// The bytes read and written, if threads make the stream's totals misleading.
    fn progress(&self, _total_out: u64) -> Option<(u64, u64)> {
        None
    }

    fn check_id(&self) -> u8 {
        0
    }

    /// `lzma_filters_update`. It takes a `Result` because only encoders report invalid filters; other coders give
    /// `LZMA_PROG_ERROR` in any case.
    fn set_filters(&mut self, _filters: Result<FilterChain>) -> Result<()> {
        Err(lzma_ret::ProgError)
    }

    /// Frees what it has from the caller's allocator.
    fn release(&mut self, _allocator: CallersAllocator) {}
}

/// The coder that a stream had before, if it is of this type.
pub(crate) fn reusable<C: StreamCoder>(old: Option<Box<dyn StreamCoder>>) -> Option<Box<C>> {
    (old? as Box<dyn Any>).downcast().ok()
}
