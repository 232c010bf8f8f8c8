//! Decodes a stream that has no container.

use super::parameters::Parameters;
use crate::error::{Error, Result};
use crate::filter::FilterChain;
use crate::format::decode::input::{Attempt, Input};
use crate::format::decode::options::DecoderOptions;
use crate::format::decode::payload::{self, Payload};
use crate::format::decode::stream_decoder::{DecodeStatus, StreamDecoder};
use crate::lzma::options::LzmaOptions;

#[derive(Clone, Copy)]
enum RawDecodePhase {
    Start,
    Data,
    End,
}

/// One payload, and nothing after it.
pub(crate) struct RawStreamDecoder {
    filters: FilterChain,
    parameters: Parameters,
    phase: RawDecodePhase,
    payload: Payload,
}

impl RawStreamDecoder {
    pub(crate) fn new(filters: FilterChain, parameters: Parameters) -> Self {
        Self {
            filters,
            parameters,
            phase: RawDecodePhase::Start,
            payload: Payload::new(),
        }
    }

    /// For filters and parameters that the caller names.
    pub(crate) fn checked(
        filters: &FilterChain,
        parameters: Parameters,
        options: &DecoderOptions,
    ) -> Result<Self> {
        if filters.is_automatic() {
            return Err(Error::InvalidOptions(
                "A raw stream does not record the filter that auto chose",
            ));
        }
        if !filters.is_lzma2() {
            // Any dictionary size can be decoded; the rest must be in range.
            let dict_size = LzmaOptions::MIN_DICT_SIZE;
            LzmaOptions {
                dict_size,
                ..*filters.lzma_options()
            }
            .validate()?;
        } else if parameters.size.is_some() {
            return Err(Error::InvalidOptions("Only LZMA1 takes a known size"));
        }
        payload::admit(filters, options)?;
        Ok(Self::new(*filters, parameters))
    }

    /// Takes what a header says, before the first step.
    pub(crate) fn describe(&mut self, filters: FilterChain, size: Option<u64>) {
        (self.filters, self.parameters.size) = (filters, size);
    }
}

impl StreamDecoder for RawStreamDecoder {
    fn advance(&mut self, input: &mut Input, options: &DecoderOptions) -> Attempt<DecodeStatus> {
        match self.phase {
            RawDecodePhase::Start => {
                let Parameters {
                    preset_dictionary,
                    size,
                    omit_end_marker,
                } = &self.parameters;
                payload::admit(&self.filters, options)?;
                (self.payload).start_after(preset_dictionary, &self.filters, *size)?;
                if *omit_end_marker {
                    self.payload.forbid_end_marker();
                }
                self.payload.allow_thread(options);
                self.phase = RawDecodePhase::Data;
            }
            RawDecodePhase::Data => {
                if self.payload.advance(input)? == DecodeStatus::Finished {
                    self.phase = RawDecodePhase::End;
                }
            }
            RawDecodePhase::End => {
                self.payload.clear_output();
                if options.single_stream || input.is_at_end()? {
                    return Ok(DecodeStatus::Finished);
                }
                return Err(Error::Corrupt("other data follows the stream").into());
            }
        }
        Ok(DecodeStatus::More)
    }

    fn output(&self) -> &[u8] {
        self.payload.output()
    }

    fn streams_before_trailing_data(&self) -> Option<u64> {
        matches!(self.phase, RawDecodePhase::End).then_some(1)
    }

    fn is_after_stream(&self) -> bool {
        matches!(self.phase, RawDecodePhase::End)
    }

    fn memory_usage(&self) -> u64 {
        self.payload.memory_usage()
    }

    fn reset(&mut self) {
        self.payload.clear_output();
        self.phase = RawDecodePhase::Start;
    }
}
