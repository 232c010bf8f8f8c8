//! The pushed decoder under liblzma's conventions.

use crate::error::Result;
use crate::format::coder::{Action, Coder, Status, Step};
use crate::format::decode::options::{Conventions, DecoderOptions};
use crate::format::decode::stream_decoder::StreamDecoder;
use crate::format::detect::Format;
use crate::format::push_decoder::Decoder;
use std::time::Duration;

/// A decoder that keeps to the conventions of liblzma, where [`push::Decoder`](Decoder) follows those of the commands.
///
/// It stops at the start of each stream until [`take_check_id`](Self::take_check_id) is called. It tells the formats
/// apart by one byte, and refuses a .lzma header at the first byte that is wrong, or if `lc + lp` is above 4. Of what
/// follows a .lz file it reads only the bytes that match the magic.
#[derive(Debug)]
pub struct Sequence {
    decoder: Decoder,
    options: DecoderOptions,
}

impl Sequence {
    /// Without a format it detects one.
    pub fn new(format: Option<Format>, options: &DecoderOptions) -> Self {
        let mut decoder = Decoder::new(&DecoderOptions {
            conventions: Conventions::Liblzma,
            ..*options
        });
        decoder.decoding.stream.expect(format);
        Self {
            decoder,
            options: *options,
        }
    }

    /// Like [`new`](Self::new), but keeps the memory if the options and the format turn out to be the same.
    pub fn restart(&mut self, format: Option<Format>, options: &DecoderOptions) {
        self.set_memory_limit(options.memory_limit);
        if self.options == *options {
            self.decoder.reset();
            self.decoder.set_timeout(None);
            self.decoder.decoding.stream.expect(format);
        } else {
            *self = Self::new(format, options);
        }
    }

    /// The kind of check of a stream that has just started, once. A .lzma file says so only when it is detected.
    pub fn take_check_id(&mut self) -> Option<u8> {
        self.decoder.decoding.new_check_id.take()
    }

    /// As [`Decoder::set_memory_limit`].
    pub fn set_memory_limit(&mut self, limit: u64) {
        self.options.memory_limit = limit;
        self.decoder.set_memory_limit(limit);
    }

    /// As [`Decoder::set_timeout`].
    pub fn set_timeout(&mut self, timeout: Option<Duration>) {
        self.decoder.set_timeout(timeout);
    }

    /// As [`Decoder::memory_usage`]; after [`Error::MemoryLimit`](crate::Error::MemoryLimit), what would be needed.
    pub fn memory_usage(&self) -> u64 {
        (self.decoder.decoding.refused_memory()).unwrap_or(self.decoder.memory_usage())
    }

    /// As [`Decoder::total_in`].
    pub fn total_in(&self) -> u64 {
        self.decoder.total_in()
    }

    /// Whether the file would be cut off if it ended with the input that was read.
    pub fn is_inside_stream(&self) -> bool {
        let decoding = &self.decoder.decoding;
        !decoding.has_finished() && !decoding.stream.is_after_stream()
    }
}

impl Coder for Sequence {
    fn step(&mut self, input: &[u8], output: &mut [u8], action: Action) -> Result<Step> {
        // As in liblzma, all input is consumed before `Finish` can report that the file is truncated.
        let first_action = if input.is_empty() {
            action
        } else {
            Action::Run
        };
        let mut step = self.decoder.step(input, output, first_action)?;
        if step.status == Status::NeedsInput && first_action != action {
            // An error stays, so the next step gives it.
            let last = self.decoder.step(&[], &mut output[step.written..], action);
            let (written, status) =
                last.map_or((0, Status::HasMore), |last| (last.written, last.status));
            (step.written, step.status) = (step.written + written, status);
        }
        Ok(step)
    }
}
