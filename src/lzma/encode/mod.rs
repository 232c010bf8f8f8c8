//! The LZMA encoder. It gathers input into spans, whose ends depend on nothing but the options and the caller's flushes.

mod choice;
mod contest;
mod dictionary;
mod draft;
mod fast;
mod meter;
mod model;
mod optimal;
mod parser;
mod plan;
mod prefix;
mod presets;
mod preview;
mod prices;
mod property_trials;
mod range;
mod report;
mod room;
mod runs;
mod schedule;
mod section_coder;
mod sink;
mod slices;
mod source;
mod span_coder;
mod span_context;
mod strategy;
mod symbols;

pub(crate) use dictionary::{Extent, fit_dictionary};
pub(crate) use plan::{
    Feed, leaner, memory_usage, resolved, stream_memory_usage, uses_many_cores, with_fallback,
};
pub(crate) use prefix::encode_prefix;
pub(crate) use report::{Advance, Output, ProgressCallback};
pub(crate) use symbols::Framing;

use super::options::LzmaOptions;
use crate::error::{Error, Result};
use crate::runtime::buffer::Buffer;
use crate::runtime::scheduler::Cores;
use plan::{Plan, incremental};
use span_coder::SpanCoder;
use span_context::SpanContext;

pub(crate) const NOT_FLUSHED: Error = Error::InvalidOptions(
    "Inside a block or a raw stream, the filters can change only after a flush",
);

/// The most input that an [`LzmaEncoder`] codes in one call of `write` or `flush` or `finish`, besides what that brings.
pub(crate) fn longest_span(options: &LzmaOptions) -> usize {
    // Stored bytes may wait from the span before.
    Plan::new(options, u64::MAX).buffer_len(Feed::Stream) + symbols::MAX_CHUNK_BODY
}

/// Encodes one stream after another. Output goes to `out` as it is coded, without waiting for the end of a span.
pub(crate) struct LzmaEncoder {
    options: LzmaOptions,
    framing: Framing,
    cores: Cores,
    progress: Option<ProgressCallback>,
    /// For a stream of unknown length.
    plan: Plan,
    /// The history, then the bytes that wait for their span to fill.
    buffer: Buffer,
    /// How many bytes of `buffer` are a preset dictionary, until `stream` starts.
    preloaded: usize,
    stream: Option<SpanCoder>,
    fell_back: bool,
}

impl LzmaEncoder {
    /// Allocates nothing large.
    pub(crate) fn new(options: &LzmaOptions, framing: Framing, cores: Cores) -> Result<Self> {
        options.validate()?;
        Ok(Self {
            options: *options,
            framing,
            cores,
            progress: None,
            plan: Plan::new(options, u64::MAX),
            buffer: Buffer::default(),
            preloaded: 0,
            stream: None,
            fell_back: false,
        })
    }

    /// Gives up the stream and keeps its buffer, for one with these valid `options`.
    pub(crate) fn restart(&mut self, options: &LzmaOptions) {
        (self.options, self.plan) = (*options, Plan::new(options, u64::MAX));
        self.buffer.clear();
        (self.preloaded, self.stream, self.fell_back) = (0, None, false);
    }

    /// Lets the matches of a stream that has had no input refer to the end of `history`.
    pub(crate) fn preload(&mut self, history: &[u8]) -> Result<()> {
        let reached = &history[history
            .len()
            .saturating_sub(self.options.dict_size as usize)..];
        // That is less than the buffer holds, so nothing is coded.
        self.write(reached, &mut |_| Ok(()))?;
        self.preloaded = reached.len();
        Ok(())
    }

    /// Goes on with the `lc`, `lp` and `pb` of `wanted`. LZMA2 only. An error changes nothing.
    pub(crate) fn change_properties(&mut self, wanted: &LzmaOptions) -> Result<()> {
        wanted.validate()?;
        if self
            .stream
            .as_ref()
            .map_or(self.preloaded, SpanCoder::position)
            < self.buffer.len()
        {
            return Err(NOT_FLUSHED);
        }
        let options = &mut self.options;
        if (options.lc, options.lp, options.pb) != (wanted.lc, wanted.lp, wanted.pb) {
            (options.lc, options.lp, options.pb) = (wanted.lc, wanted.lp, wanted.pb);
            if let Some(stream) = &mut self.stream {
                stream.change_properties(&self.buffer, options);
            }
        }
        Ok(())
    }

    /// Takes as much of `data` as it can without coding any. Returns how many bytes that is.
    pub(crate) fn hold(&mut self, data: &[u8]) -> Result<usize> {
        with_fallback(self.options, |options| {
            self.switch_to(options, u64::MAX)?;
            self.append(data)
        })
    }

    /// Settles the dictionary by the input so far, none of which may be coded yet, and returns its size.
    pub(crate) fn fit_dictionary(&mut self, extent: Extent) -> Result<u32> {
        self.options = fit_dictionary(&self.options, &self.buffer, extent, &self.cores)?;
        self.plan = Plan::new(&self.options, u64::MAX);
        Ok(self.options.dict_size)
    }

    /// Whether matches may come from beyond the finder's window.
    pub(crate) fn reaches_far(&self) -> bool {
        self.plan.far_reach().is_some()
    }

    pub(crate) fn set_cores(&mut self, cores: Cores) {
        self.cores = cores;
    }

    pub(crate) fn on_progress(&mut self, report: ProgressCallback) {
        self.progress = Some(report);
    }

    /// Takes all of `data`. The output does not depend on how the input is split.
    pub(crate) fn write(&mut self, mut data: &[u8], out: &mut Output) -> Result<()> {
        while !data.is_empty() {
            let taken = with_fallback(self.options, |options| {
                self.switch_to(options, u64::MAX)?;
                self.take_some(data, out)
            })?;
            data = &data[taken..];
        }
        Ok(())
    }

    /// Codes the buffer if it is full, and then adds what fits of `data`. Returns how many bytes that is.
    fn take_some(&mut self, data: &[u8], out: &mut Output) -> Result<usize> {
        if self.buffer.len() >= self.plan.buffer_len(Feed::Stream) {
            self.try_code_buffer(u64::MAX, out)?;
            let dropped = self.plan.droppable(self.buffer.len());
            self.buffer.drop_front(dropped);
            self.stream
                .iter_mut()
                .for_each(|stream| stream.slide(dropped));
        }
        self.append(data)
    }

    fn append(&mut self, data: &[u8]) -> Result<usize> {
        let capacity = self.plan.buffer_len(Feed::Stream);
        let len = data.len().min(capacity.saturating_sub(self.buffer.len()));
        self.buffer.append(&data[..len], capacity as u64)?;
        Ok(len)
    }

    /// Makes all input so far decodable from the output so far. LZMA2 only.
    pub(crate) fn flush(&mut self, out: &mut Output) -> Result<()> {
        if let Some(stream) = &mut self.stream {
            let waiting = self.buffer.len() - stream.position();
            // Indexing all the history again for every few new bytes would take quadratic time.
            if (1..stream.indexed_again() / 4).contains(&waiting) {
                stream.change_finder(&Plan::new(&incremental(&self.options), u64::MAX))?;
            }
        }
        self.code_buffer(u64::MAX, out)?;
        self.stream
            .iter_mut()
            .try_for_each(|stream| stream.flush(&self.buffer, out))
    }

    /// Ends the stream; the next `write` starts a new one.
    pub(crate) fn finish(&mut self, out: &mut Output) -> Result<()> {
        self.code_buffer(self.buffer.len() as u64, out)?;
        let stream = self.stream.take();
        let finished = stream.map_or(Ok(()), |stream| stream.finish(&self.buffer, out));
        self.buffer.clear();
        self.preloaded = 0;
        finished
    }

    /// Encodes `data` as a whole stream without copying it.
    pub(crate) fn encode_all(&mut self, mut data: &[u8], out: &mut Output) -> Result<()> {
        let plan = Plan::new(&self.options, data.len() as u64);
        let mut stream = SpanCoder::new(&self.options, self.framing, &plan)?;
        let context = &mut SpanContext {
            cores: &self.cores,
            progress: self.progress.as_ref(),
            out,
        };
        let buffer_len = plan.buffer_len(Feed::Whole(data.len() as u64));
        while data.len() > buffer_len {
            stream.code(&data[..buffer_len], context)?;
            let dropped = plan.droppable(buffer_len);
            stream.slide(dropped);
            data = &data[dropped..];
        }
        stream.code(data, context)?;
        stream.finish(data, out)
    }

    /// Whether the system has refused memory, so that `write`, `flush` or `finish` went on with a leaner finder.
    pub(crate) fn fell_back(&self) -> bool {
        self.fell_back
    }

    /// Codes what waits in the buffer, as part of a stream of at most `stream_len` bytes.
    fn code_buffer(&mut self, stream_len: u64, out: &mut Output) -> Result<()> {
        with_fallback(self.options, |options| {
            self.switch_to(options, stream_len)?;
            self.try_code_buffer(stream_len, out)
        })
    }

    fn try_code_buffer(&mut self, stream_len: u64, out: &mut Output) -> Result<()> {
        let stream = match &mut self.stream {
            Some(stream) => stream,
            none => {
                let plan = Plan::new(&self.options, stream_len);
                let mut stream = SpanCoder::new(&self.options, self.framing, &plan)?;
                stream.start_after(&self.buffer[..self.preloaded])?;
                none.insert(stream)
            }
        };
        let context = &mut SpanContext {
            cores: &self.cores,
            progress: self.progress.as_ref(),
            out,
        };
        stream.code(&self.buffer, context)
    }

    /// Goes on with the leaner finder of `options`, if they are not those in use.
    fn switch_to(&mut self, options: &LzmaOptions, stream_len: u64) -> Result<()> {
        if *options == self.options {
            return Ok(());
        }
        (self.options, self.plan) = (*options, Plan::new(options, u64::MAX));
        self.fell_back = true;
        let plan = Plan::new(options, stream_len);
        (self.stream.iter_mut()).try_for_each(|stream| stream.change_finder(&plan))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::cancellation::Cancellation;
    use std::sync::Arc;
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

    /// Cancels at the `last` report of progress, or at the start. Returns whether it failed, and the reports in all.
    fn cancel_at(last: usize, finder: crate::MatchFinder, data: &[u8]) -> (bool, usize) {
        let (mut cores, cancellation) = (Cores::default(), Cancellation::new());
        cores.cancellation = cancellation.clone();
        if last == 0 {
            cancellation.cancel();
        }
        let options = LzmaOptions {
            match_finder: Some(finder),
            ..LzmaOptions::default()
        };
        let mut encoder = LzmaEncoder::new(&options, Framing::Lzma2, cores).unwrap();
        let reports = Arc::new(AtomicUsize::new(0));
        let counter = Arc::clone(&reports);
        encoder.on_progress(Box::new(move |_| {
            if counter.fetch_add(1, Relaxed) + 1 == last {
                cancellation.cancel();
            }
        }));
        let outcome = encoder.encode_all(data, &mut |_| Ok(()));
        (outcome.is_err(), reports.load(Relaxed))
    }

    #[test]
    fn no_stage_goes_on_once_it_is_cancelled() {
        use crate::MatchFinder::{Bt4, Buckets, Esa};
        // Small numbers in no order, whose zeros make a large group for the suffix array.
        let number =
            |count: u32| (count.wrapping_pow(3).wrapping_mul(0x9E37_79B1) >> 26).to_le_bytes();
        let data = Vec::from_iter((0..200_000).flat_map(number));
        for finder in [Esa, Buckets, Bt4] {
            let (has_failed, all) = cancel_at(usize::MAX, finder, &data);
            assert!(!has_failed);
            for last in [0, 1, 2, 3, all - 2, all - 1] {
                assert_eq!(cancel_at(last, finder, &data), (true, last), "{finder:?}");
            }
        }
    }
}
