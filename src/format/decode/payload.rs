//! The compressed data inside any container: LZMA1 or LZMA2, then the filters in reverse.

use super::ahead::AheadDecoder;
use super::input::{Attempt, Halt, Input};
use super::options::DecoderOptions;
use super::stream_decoder::DecodeStatus;
use crate::error::{Error, Result};
use crate::filter::{Converters, Direction, Filter, FilterChain};
use crate::lzma::decode::{self, Demand, LzmaStatus};

pub(crate) const WRONG_COMPRESSED_SIZE: Error =
    Error::Corrupt("block differs from its declared compressed size");

/// The memory that decoding with `filters` takes at most, without the buffers for input and output.
///
/// Our state is smaller than liblzma's, but we count as it does: scripts read these numbers from `xz --list`.
pub(crate) fn memory_usage(filters: &FilterChain) -> u64 {
    let usage = |filter: &Filter| match filter {
        Filter::Lzma1(options) => {
            let model = decode::excess_model_size(options.fixed_properties());
            u64::from(options.dict_size) + 65_408 + model
        }
        Filter::Lzma2(options) => u64::from(options.dict_size) + 65_592,
        Filter::Delta { .. } => 352,
        _ => 1024,
    };
    filters.filters().iter().map(usage).sum()
}

/// The same for at most `len` bytes of output, which need no larger window than that.
pub(crate) fn memory_usage_for(filters: &FilterChain, len: u64) -> u64 {
    memory_usage(filters) - u64::from(filters.lzma_options().dict_size).saturating_sub(len)
}

/// Refuses `filters` if they need more memory than `options` allow.
pub(crate) fn admit(filters: &FilterChain, options: &DecoderOptions) -> Result<()> {
    let (needed, limit) = (memory_usage(filters), options.memory_limit);
    if needed > limit {
        return Err(Error::MemoryLimit { needed, limit });
    }
    Ok(())
}

/// Decodes one payload after another, keeping its memory between them.
pub(crate) struct Payload {
    lzma: AheadDecoder,
    converters: Converters,
    /// The filters work on a copy, since matches refer to the unfiltered bytes.
    converted: Vec<u8>,
    output_len: usize,
    /// The offset at which the input has to end at the latest.
    input_end: u64,
    total_out: u64,
    memory_usage: u64,
}

impl Payload {
    pub(crate) fn new() -> Self {
        Self {
            lzma: AheadDecoder::new(),
            converters: Converters::new(&FilterChain::default(), Direction::Decode),
            converted: Vec::new(),
            output_len: 0,
            input_end: u64::MAX,
            total_out: 0,
            memory_usage: 0,
        }
    }

    /// Starts a payload that unpacks to `size` bytes, if known, and ends by the offset `input_end`.
    pub(crate) fn start(
        &mut self,
        filters: &FilterChain,
        size: Option<u64>,
        input_end: Option<u64>,
    ) {
        self.start_reaching(size, filters, size);
        self.input_end = input_end.unwrap_or(u64::MAX);
    }

    /// Starts a payload whose matches may refer to `history`.
    pub(crate) fn start_after(
        &mut self,
        history: &[u8],
        filters: &FilterChain,
        size: Option<u64>,
    ) -> Result<()> {
        let reach = size.map(|size| size.saturating_add(history.len() as u64));
        self.start_reaching(reach, filters, size);
        self.input_end = u64::MAX;
        self.lzma.prepare().preload(history)
    }

    pub(crate) fn forbid_end_marker(&mut self) {
        self.lzma.prepare().forbid_end_marker();
    }

    /// Lets a payload that is all set up use a second thread, as far as `options` allow.
    pub(crate) fn allow_thread(&mut self, options: &DecoderOptions) {
        self.lzma.allow_thread(options, self.memory_usage);
    }

    /// No match can go further back than `reach`, so the window need not either.
    fn start_reaching(&mut self, reach: Option<u64>, filters: &FilterChain, size: Option<u64>) {
        let options = filters.lzma_options();
        let dict_size = u64::from(options.dict_size).min(reach.unwrap_or(u64::MAX)) as u32;
        let lzma = self.lzma.prepare();
        if filters.is_lzma2() {
            lzma.start_lzma2(dict_size);
        } else {
            lzma.start_lzma1(options.fixed_properties(), dict_size, size);
        }
        self.converters.restart(filters);
        self.converted.clear();
        self.output_len = 0;
        self.total_out = 0;
        self.memory_usage = memory_usage(filters);
    }

    /// Replaces the output with the next piece, which may be empty. It reports `Starved` only if it produced no output.
    pub(crate) fn advance(&mut self, input: &mut Input) -> Attempt<DecodeStatus> {
        let allowed = self.input_end - input.offset();
        let offered = allowed.min(input.bytes().len() as u64) as usize;
        let mut rest = &input.bytes()[..offered];
        self.discard_output();
        // A BCJ filter holds back an incomplete instruction. Those bytes come out first, and take some of the caller's
        // room.
        let demand = match (input.demand(), self.converted.len()) {
            (Demand::Room(0), 1..) if !rest.is_empty() => return Err(Halt::OutputFirst),
            (Demand::Room(room @ 1..), held) => Demand::Room(room.saturating_sub(held).max(1)),
            (demand, _) => demand,
        };
        let status = self.lzma.step(&mut rest, demand);
        input.consume(offered - rest.len());
        if self.lzma.wants_input_ahead() {
            input.ask_ahead();
        }
        self.convert(status.as_ref().ok())?;
        self.total_out += self.output_len as u64;
        match status? {
            LzmaStatus::Finished => Ok(DecodeStatus::Finished),
            LzmaStatus::Ready => Ok(DecodeStatus::More),
            _ if self.output_len > 0 => Ok(DecodeStatus::More),
            LzmaStatus::Full => Err(Halt::OutputFirst),
            LzmaStatus::Starved if offered as u64 == allowed => Err(WRONG_COMPRESSED_SIZE.into()),
            LzmaStatus::Starved => Err(input.shortage()),
        }
    }

    fn discard_output(&mut self) {
        let len = std::mem::take(&mut self.output_len);
        if !self.converters.is_empty() {
            self.converted.drain(..len);
        }
    }

    fn convert(&mut self, status: Option<&LzmaStatus>) -> Result<()> {
        let decoded = self.lzma.output();
        let converters = &mut self.converters;
        if converters.is_empty() {
            self.output_len = decoded.len();
            return Ok(());
        }
        self.converted.try_reserve(decoded.len())?;
        self.converted.extend_from_slice(decoded);
        self.output_len = if status == Some(&LzmaStatus::Finished) {
            converters.finish(&mut self.converted);
            self.converted.len()
        } else {
            converters.convert(&mut self.converted)
        };
        Ok(())
    }

    pub(crate) fn output(&self) -> &[u8] {
        if self.converters.is_empty() {
            &self.lzma.output()[..self.output_len]
        } else {
            &self.converted[..self.output_len]
        }
    }

    /// The bytes decoded since the start, the current output included.
    pub(crate) fn total_out(&self) -> u64 {
        self.total_out
    }

    /// What the filters of the last payload that was started need.
    pub(crate) fn memory_usage(&self) -> u64 {
        self.memory_usage
    }

    /// Cuts the output so that the total does not pass `size`, and tells whether it had to.
    pub(crate) fn cut_at(&mut self, size: u64) -> bool {
        let excess = self.total_out.saturating_sub(size);
        self.output_len -= excess as usize;
        self.total_out -= excess;
        excess > 0
    }

    /// Empties the output of a payload that is finished or given up.
    pub(crate) fn clear_output(&mut self) {
        self.output_len = 0;
    }
}
