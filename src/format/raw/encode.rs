//! Encodes a filter chain's output, with nothing around it or after a fixed header.

use super::parameters::Parameters;
use crate::error::{Error, Result};
use crate::filter::FilterChain;
use crate::format::coder::Action;
use crate::format::encode::chain::{ChainEncoder, take_piece};
use crate::format::encode::progress::Progress;
use crate::format::encode::stream_encoder::{EncodeStatus, StreamEncoder};
use crate::lzma::encode::{Framing, Output};
use std::fmt;
use std::num::NonZeroUsize;

const WRONG_SIZE: Error =
    Error::InvalidOptions("The input differs from the size that the header gives");

#[derive(Clone, Copy, PartialEq, Eq)]
enum RawEncodePhase {
    Start,
    Data,
    End,
}

/// Makes the header of a stream with this chain, and with this size if that is known.
type Header = fn(&FilterChain, Option<u64>) -> Vec<u8>;

pub(crate) struct RawStreamEncoder {
    header: Option<Header>,
    filters: FilterChain,
    parameters: Parameters,
    phase: RawEncodePhase,
    chain: ChainEncoder,
}

impl RawStreamEncoder {
    pub(crate) fn new(filters: &FilterChain, parameters: Parameters) -> Result<Self> {
        let is_unmarked = parameters.size.is_some() || parameters.omit_end_marker;
        let framing = match (filters.is_lzma2(), is_unmarked) {
            (true, false) => Framing::Lzma2,
            (true, true) => {
                return Err(Error::InvalidOptions(
                    "Only LZMA1 takes a known size, or does without an end marker",
                ));
            }
            (false, false) => Framing::Lzma1,
            (false, true) => Framing::Lzma1Unmarked,
        };
        Ok(Self {
            header: None,
            filters: *filters,
            parameters,
            phase: RawEncodePhase::Start,
            chain: ChainEncoder::new(filters, framing, &Progress::default())?,
        })
    }

    pub(crate) fn after_header(self, header: Header) -> Self {
        let header = Some(header);
        Self { header, ..self }
    }

    /// The bytes that are still to come, if the size is known.
    fn missing(&self) -> Option<u64> {
        Some(self.parameters.size? - self.chain.sizes().uncompressed)
    }

    fn take(&mut self, input: &mut &[u8], out: &mut Output) -> Result<()> {
        let allowed = self.missing().unwrap_or(u64::MAX);
        if allowed == 0 {
            return Err(WRONG_SIZE);
        }
        take_piece(input, allowed, |piece| self.chain.write(piece, out)).map(drop)
    }

    fn act(&mut self, action: Action, out: &mut Output) -> Result<EncodeStatus> {
        match action {
            Action::Run | Action::EndBlock => Ok(EncodeStatus::Idle),
            Action::Flush | Action::FullFlush => self.chain.flush(out).map(|()| EncodeStatus::Idle),
            Action::Finish if self.missing() > Some(0) => Err(WRONG_SIZE),
            Action::Finish => {
                self.chain.finish(out)?;
                self.phase = RawEncodePhase::End;
                Ok(EncodeStatus::Finished)
            }
        }
    }
}

impl StreamEncoder for RawStreamEncoder {
    fn advance(
        &mut self,
        input: &mut &[u8],
        action: Action,
        out: &mut Output,
    ) -> Result<EncodeStatus> {
        match self.phase {
            RawEncodePhase::Start => {
                self.chain.preload(&self.parameters.preset_dictionary)?;
                if let Some(header) = self.header {
                    let size = self.parameters.size;
                    (self.chain).start_with(move |chain| header(chain, size), out)?;
                }
                self.phase = RawEncodePhase::Data;
                Ok(EncodeStatus::Going)
            }
            RawEncodePhase::Data if input.is_empty() => self.act(action, out),
            RawEncodePhase::Data => self.take(input, out).map(|()| EncodeStatus::Going),
            RawEncodePhase::End => Ok(EncodeStatus::Finished),
        }
    }

    fn restart(&mut self) {
        self.chain.restart(&self.filters);
        self.progress().clear();
        self.phase = RawEncodePhase::Start;
    }

    fn progress(&self) -> &Progress {
        self.chain.progress()
    }

    fn memory_usage(&self) -> u64 {
        self.filters.pushed_memory_usage(self.chain.threads())
            + self.parameters.preset_dictionary.len() as u64
    }

    fn set_filters(&mut self, filters: &FilterChain) -> Result<()> {
        self.chain.change_properties(filters)
    }

    fn set_threads(&mut self, threads: NonZeroUsize) {
        self.chain.set_threads(threads);
    }
}

impl fmt::Debug for RawStreamEncoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.filters.fmt(f)
    }
}
