//! The decoders of files and of raw streams.

use super::coder::{BASE_MEMORY, Call, CallOutcome, MemoryFigures, StreamCoder, reusable};
use crate::border::ret::{Result, as_misuse, lzma_ret, require};
use lzbox::parts::Sequence;
use lzbox::push::{self, Action, Status};
use lzbox::raw::Parameters;
use lzbox::{Check, DecoderOptions, Error, FilterChain, Format};
use std::time::Duration;

/// The `flags` argument of the decoders: `LZMA_TELL_*`, `LZMA_CONCATENATED` and the rest.
#[derive(Clone, Copy)]
pub(crate) struct DecoderFlags(u32);

impl DecoderFlags {
    pub(crate) const NONE: Self = Self(0);
    const TELL_NO_CHECK: u32 = 0x01;
    const TELL_UNSUPPORTED_CHECK: u32 = 0x02;
    pub(crate) const TELL_ANY_CHECK: u32 = 0x04;
    const CONCATENATED: u32 = 0x08;
    const IGNORE_CHECK: u32 = 0x10;
    const FAIL_FAST: u32 = 0x20;

    pub(crate) fn new(bits: u32) -> Result<Self> {
        require(bits < 2 * Self::FAIL_FAST, lzma_ret::OptionsError).map(|()| Self(bits))
    }

    fn has(self, flag: u32) -> bool {
        self.0 & flag != 0
    }

    pub(crate) fn options(self, memory_limit: u64) -> DecoderOptions {
        let mut options = DecoderOptions::default();
        options.memory_limit = memory_limit.max(1);
        options.single_stream = !self.has(Self::CONCATENATED);
        options.ignore_check = self.has(Self::IGNORE_CHECK);
        options.fail_fast = self.has(Self::FAIL_FAST);
        options
    }

    /// Returns the warning that the caller wants for a stream with this check.
    fn tell(self, check_id: u8) -> Result<()> {
        match Check::from_id(check_id) {
            Some(Check::None) if self.has(Self::TELL_NO_CHECK) => Err(lzma_ret::NoCheck),
            None if self.has(Self::TELL_UNSUPPORTED_CHECK) => Err(lzma_ret::UnsupportedCheck),
            _ => require(!self.has(Self::TELL_ANY_CHECK), lzma_ret::GetCheck),
        }
    }
}

/// Decodes .xz, .lzma or .lz.
pub(crate) struct FileDecoder {
    sequence: Sequence,
    flags: DecoderFlags,
    options: DecoderOptions,
    check_id: u8,
    /// Whether the last call filled its output. A call without input normally asks to wait for the threads, but after
    /// that it may only be fetching more output.
    was_full: bool,
}

impl FileDecoder {
    pub(crate) fn start(
        old: Option<Box<dyn StreamCoder>>,
        format: Option<Format>,
        flags: DecoderFlags,
        options: DecoderOptions,
        timeout: Option<Duration>,
    ) -> Box<Self> {
        let mut sequence = match reusable::<Self>(old) {
            Some(mut old) => {
                old.sequence.restart(format, &options);
                old.sequence
            }
            None => Sequence::new(format, &options),
        };
        sequence.set_timeout(timeout);
        Box::new(Self {
            sequence,
            flags,
            options,
            check_id: 0,
            was_full: false,
        })
    }

    fn has_threads(&self) -> bool {
        self.options.threads.get() > 1
    }

    fn run(&mut self, call: &mut Call, action: Action) -> Result<Status> {
        loop {
            let status = match call.drive(&mut self.sequence, action) {
                // liblzma has no code for truncation. The caller gets `LZMA_BUF_ERROR` once calls make no progress.
                Err(Error::Truncated) => Status::NeedsInput,
                status => status?,
            };
            let Some(check_id) = self.sequence.take_check_id() else {
                return Ok(status);
            };
            self.check_id = check_id;
            self.flags.tell(check_id)?;
        }
    }
}

impl StreamCoder for FileDecoder {
    fn code(&mut self, call: &mut Call) -> Result<CallOutcome> {
        let should_wait = call.input.is_empty() && !self.was_full;
        let mut status = self.run(call, Action::Run)?;
        if status == Status::NeedsInput && call.action == Action::Finish {
            let is_cut_off = self.has_threads() && self.sequence.is_inside_stream();
            require(!(is_cut_off && self.options.fail_fast), lzma_ret::DataError)?;
            status = self.run(call, Action::Finish)?;
        } else if status == Status::NeedsInput && should_wait && self.has_threads() {
            status = self.run(call, Action::Flush)?;
        }
        self.was_full = status == Status::HasMore;
        Ok(status.into())
    }

    fn memory(&self) -> Option<MemoryFigures> {
        Some(MemoryFigures {
            usage: self.sequence.memory_usage().max(BASE_MEMORY),
            limit: self.options.memory_limit,
        })
    }

    fn set_memory_limit(&mut self, limit: u64) {
        self.options.memory_limit = limit;
        self.sequence.set_memory_limit(limit);
    }

    fn progress(&self, total_out: u64) -> Option<(u64, u64)> {
        self.has_threads()
            .then(|| (self.sequence.total_in(), total_out))
    }

    fn check_id(&self) -> u8 {
        self.check_id
    }
}

pub(crate) struct RawDecoder {
    decoder: push::Decoder,
    recipe: (FilterChain, Parameters),
}

impl RawDecoder {
    pub(crate) fn start(
        old: Option<Box<dyn StreamCoder>>,
        recipe: (FilterChain, Parameters),
    ) -> Result<Box<Self>> {
        if let Some(mut old) = reusable::<Self>(old).filter(|old| old.recipe == recipe) {
            old.decoder.reset();
            return Ok(old);
        }
        let options = DecoderFlags::NONE.options(u64::MAX);
        let decoder =
            push::Decoder::raw(&recipe.0, recipe.1.clone(), &options).map_err(as_misuse)?;
        Ok(Box::new(Self { decoder, recipe }))
    }
}

impl StreamCoder for RawDecoder {
    fn code(&mut self, call: &mut Call) -> Result<CallOutcome> {
        Ok(call.drive(&mut self.decoder, Action::Run)?.into())
    }
}
