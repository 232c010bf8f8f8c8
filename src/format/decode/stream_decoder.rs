//! The state machine that each format has for decoding. The pushed decoder and the readers are loops around it.

use super::input::{Attempt, Input};
use super::options::DecoderOptions;
use std::time::Instant;

/// Whether anything follows a piece of output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DecodeStatus {
    More,
    Finished,
}

/// One format's state machine. It lends its output, so that a caller can write it with no copy.
pub(crate) trait StreamDecoder: Send + Sync {
    /// Replaces the output with the next piece. That may be empty, and always is when the decoder is starved. After an
    /// error the output holds the data before the fault. Only [`Error::MemoryLimit`](crate::Error::MemoryLimit) allows
    /// another try.
    fn advance(&mut self, input: &mut Input, options: &DecoderOptions) -> Attempt<DecodeStatus>;

    fn output(&self) -> &[u8];

    /// Goes back to the start of a file, and keeps its memory.
    fn reset(&mut self);

    /// If the next input would only be copied into a buffer of the decoder, that buffer, so that a reader can fill it
    /// directly.
    fn input_room(&mut self) -> &mut [u8] {
        &mut []
    }

    /// Takes the first `len` bytes of that room as input.
    fn take_input_room(&mut self, _len: usize) {}

    /// The offset in the input that the output has reached, if the container has read further.
    fn lagging_offset(&self) -> Option<u64> {
        None
    }

    /// After `deadline`, `advance` gives an empty piece instead of waiting for threads.
    fn set_deadline(&mut self, _deadline: Option<Instant>) {}

    /// The memory that the current data needs, as the limit counts it; zero before the first header.
    fn memory_usage(&self) -> u64 {
        0
    }

    /// See [`Decoder::streams_before_trailing_data`](crate::Decoder::streams_before_trailing_data).
    fn streams_before_trailing_data(&self) -> Option<u64> {
        None
    }

    /// Whether the input so far ends with a whole stream, or with padding after one.
    fn is_after_stream(&self) -> bool {
        false
    }

    fn take_unsupported_check(&mut self) -> Option<u8> {
        None
    }

    fn is_ambiguous(&self) -> bool {
        false
    }
}
