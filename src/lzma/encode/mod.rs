//! The LZMA encoder. It gathers input into spans, whose ends depend on nothing but the options and the caller's flushes.

mod buffer;
mod coder;
mod fast;
mod model;
mod optimal;
mod plan;
mod prices;
mod range;
mod source;
mod stream;
mod tuning;

pub(crate) use plan::{leaner, memory_usage, resolved};

use super::options::{LzmaOptions, MatchFinder};
use crate::Result;
use crate::sys::cores::Cores;
use buffer::Buffer;
use plan::Plan;
use stream::{Stream, Surroundings};

/// How the coded symbols are wrapped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Framing {
    /// LZMA2 chunks and the end byte.
    Lzma2,
    /// One range-coded stream with `LzmaOptions::fixed_properties` and an end marker.
    Lzma1,
}

/// How the input reaches an [`Encoder`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Feed {
    /// Through `write`, of any length.
    Stream,
    /// Through `encode_all`, at most this many bytes, which the caller holds.
    Whole(u64),
}

/// Hears how many more bytes have been coded, and about how many more written.
pub(crate) type Progress = Box<dyn Fn(u64, u64) + Send + Sync>;

/// Encodes one stream after another. Output is appended to `out`.
pub(crate) struct Encoder {
    options: LzmaOptions,
    framing: Framing,
    cores: Cores,
    progress: Option<Progress>,
    /// For a stream of unknown length.
    plan: Plan,
    /// The history, then the bytes that wait for their span to fill.
    buffer: Buffer,
    stream: Option<Stream>,
}

impl Encoder {
    /// Allocates nothing large. The caller's own core is not part of what `cores` may lend.
    pub(crate) fn new(options: &LzmaOptions, framing: Framing, cores: Cores) -> Result<Self> {
        options.validate()?;
        Ok(Self {
            options: *options,
            framing,
            cores,
            progress: None,
            plan: Plan::new(options, u64::MAX),
            buffer: Buffer::default(),
            stream: None,
        })
    }

    pub(crate) fn on_progress(&mut self, report: Progress) {
        self.progress = Some(report);
    }

    /// Takes all of `data`. The output does not depend on how the input is split.
    pub(crate) fn write(&mut self, mut data: &[u8], out: &mut Vec<u8>) -> Result<()> {
        let capacity = self.plan.buffer_len();
        while !data.is_empty() {
            if self.buffer.len() == capacity {
                self.code_buffer(u64::MAX, out)?;
                let dropped = capacity - self.plan.history();
                self.buffer.drop_front(dropped);
                self.stream
                    .iter_mut()
                    .for_each(|stream| stream.slide(dropped));
            }
            let (now, later) = data.split_at(data.len().min(capacity - self.buffer.len()));
            self.buffer.append(now, capacity)?;
            data = later;
        }
        Ok(())
    }

    /// Makes all input so far decodable from the output so far. LZMA2 only.
    pub(crate) fn flush(&mut self, out: &mut Vec<u8>) -> Result<()> {
        if let Some(stream) = &mut self.stream {
            let waiting = self.buffer.len() - stream.position();
            // Sorting all the history again for every few new bytes would take quadratic time.
            if stream.sorts_each_span() && (1..stream.position() / 4).contains(&waiting) {
                let incremental = LzmaOptions {
                    match_finder: Some(MatchFinder::Bt4),
                    ..self.options
                };
                stream.change_finder(&Plan::new(&incremental, u64::MAX))?;
            }
        }
        self.code_buffer(u64::MAX, out)?;
        self.stream
            .iter_mut()
            .try_for_each(|stream| stream.flush(&self.buffer, out))
    }

    /// Ends the stream; the next `write` starts a new one.
    pub(crate) fn finish(&mut self, out: &mut Vec<u8>) -> Result<()> {
        self.code_buffer(self.buffer.len() as u64, out)?;
        let buffer = std::mem::take(&mut self.buffer);
        self.stream
            .take()
            .map_or(Ok(()), |stream| stream.finish(&buffer, out))
    }

    /// Encodes `data` as a whole stream without copying it.
    pub(crate) fn encode_all(&mut self, mut data: &[u8], out: &mut Vec<u8>) -> Result<()> {
        let plan = Plan::new(&self.options, data.len() as u64);
        let mut stream = Stream::new(&self.options, self.framing, &plan)?;
        let around = &mut Surroundings {
            cores: &self.cores,
            progress: self.progress.as_ref(),
            out,
        };
        while data.len() > plan.buffer_len() {
            stream.code_span(&data[..plan.buffer_len()], around)?;
            let dropped = plan.buffer_len() - plan.history();
            stream.slide(dropped);
            data = &data[dropped..];
        }
        stream.code_span(data, around)?;
        stream.finish(data, out)
    }

    /// Codes what waits in the buffer, as part of a stream of at most `stream_len` bytes.
    fn code_buffer(&mut self, stream_len: u64, out: &mut Vec<u8>) -> Result<()> {
        let stream = match &mut self.stream {
            Some(stream) => stream,
            none => none.insert(Stream::new(
                &self.options,
                self.framing,
                &Plan::new(&self.options, stream_len),
            )?),
        };
        let around = &mut Surroundings {
            cores: &self.cores,
            progress: self.progress.as_ref(),
            out,
        };
        stream.code_span(&self.buffer, around)
    }
}
