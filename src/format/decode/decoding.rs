//! Hands a container's output to the caller: all the good data first, and then the end or the error.

use super::input::{FeedOutcome, Halt, Input};
use super::options::DecoderOptions;
use super::stream_decoder::{DecodeStatus, StreamDecoder};
use crate::error::{Error, Result};

/// A format's decoder with the output that is not yet taken. Pushed decoders and readers are both loops around it.
pub(crate) struct Decoding<C> {
    pub(crate) stream: C,
    options: DecoderOptions,
    /// How much of the decoder's output, of `len` bytes, the caller has taken.
    taken: usize,
    len: usize,
    /// How the data ends, once that is known.
    end: Option<Result<()>>,
    /// The kind of check of a stream that has just begun. Nothing is decoded until the caller takes it.
    pub(crate) new_check_id: Option<u8>,
    total_out: u64,
}

impl<C: StreamDecoder> Decoding<C> {
    pub(crate) fn new(stream: C, options: &DecoderOptions) -> Self {
        Self {
            stream,
            options: *options,
            taken: 0,
            len: 0,
            end: None,
            new_check_id: None,
            total_out: 0,
        }
    }

    pub(crate) fn reset(&mut self) {
        self.stream.reset();
        (self.taken, self.len, self.end, self.total_out) = (0, 0, None, 0);
        self.new_check_id = None;
    }

    /// Also forgets that the old limit was reached.
    pub(crate) fn set_memory_limit(&mut self, limit: u64) {
        self.options.memory_limit = limit;
        (self.end).take_if(|end| matches!(end, Err(Error::MemoryLimit { .. })));
    }

    /// Whether it has to advance before it has output, an end or an error to give.
    pub(crate) fn is_waiting(&self) -> bool {
        self.is_drained() && self.end.is_none()
    }

    pub(crate) fn is_drained(&self) -> bool {
        self.taken == self.len
    }

    /// What the data needs, if the memory limit has refused it.
    pub(crate) fn refused_memory(&self) -> Option<u64> {
        match self.end {
            Some(Err(Error::MemoryLimit { needed, .. })) => Some(needed),
            _ => None,
        }
    }

    pub(crate) fn has_finished(&self) -> bool {
        matches!(self.end, Some(Ok(())))
    }

    pub(crate) fn has_failed(&self) -> bool {
        matches!(self.end, Some(Err(_)))
    }

    /// Takes one step, if it [is waiting](Self::is_waiting).
    pub(crate) fn advance(&mut self, input: &mut Input) -> FeedOutcome {
        if self.new_check_id.is_some() {
            return FeedOutcome::Paused;
        }
        let step = self.stream.advance(input, &self.options);
        (self.taken, self.len) = (0, self.stream.output().len());
        match step {
            Ok(DecodeStatus::More) => {}
            Ok(DecodeStatus::Finished) => self.end = Some(Ok(())),
            Err(Halt::Failed(error)) => self.fail(error),
            Err(Halt::StreamStart(check_id)) => self.new_check_id = Some(check_id),
            Err(_) if !self.is_drained() => {}
            Err(Halt::Starved) => return FeedOutcome::NeedsInput,
            Err(Halt::OutputFirst) => return FeedOutcome::Paused,
        }
        FeedOutcome::Advanced
    }

    pub(crate) fn fail(&mut self, error: Error) {
        self.end = Some(Err(error));
    }

    /// The output that the caller has not taken. At the end that is nothing, or the error.
    pub(crate) fn output(&mut self) -> Result<&[u8]> {
        match &mut self.end {
            Some(Err(error)) if self.taken == self.len => {
                let again = error.repeated();
                Err(std::mem::replace(error, again))
            }
            _ => Ok(&self.stream.output()[self.taken..self.len]),
        }
    }

    /// Marks up to `len` bytes as taken.
    pub(crate) fn consume(&mut self, len: usize) {
        let len = len.min(self.len - self.taken);
        self.taken += len;
        self.total_out += len as u64;
    }

    pub(crate) fn total_out(&self) -> u64 {
        self.total_out
    }
}
