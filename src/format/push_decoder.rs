//! The pushed decoder of every format.

use super::any::AnyStream;
use super::coder::{Action, Coder, Status, Step};
use super::decode::carry::Carry;
use super::decode::decoding::Decoding;
use super::decode::input::{FeedOutcome, Input};
use super::decode::options::DecoderOptions;
use super::decode::stream_decoder::StreamDecoder;
use super::detect::Format;
use super::raw::parameters::Parameters;
use super::{raw, z};
use crate::error::Result;
use crate::filter::FilterChain;
use crate::lzma::decode::Demand;
use std::fmt;
use std::time::{Duration, Instant};

/// Unpacks .xz, .lzma, .lz, raw or .Z data that is pushed into it with [`Coder::step`].
///
/// The bytes and the error are the same however the input and the room are cut up. Data is known to be sound only once
/// the status is [`Status::Finished`]. Unless [`DecoderOptions::single_stream`] is set, that takes [`Action::Finish`],
/// since another stream could follow.
///
/// A step reads only as much input as it needs to fill its output, so under [`Action::Finish`] the last byte of a file
/// is read only once all output is written. The exception is an LZMA1 stream without an end marker: its input can be
/// used up while part of its last match is still to be written.
///
/// With threads, a step waits for them in three cases: their queue of blocks is full, a stream ends and the input shows
/// no further one, or the action is [`Action::Flush`]. A block goes to a thread, and gives output, only once all of it
/// has arrived. A flush decodes an incomplete block on the caller's thread instead.
///
/// ```
/// use lzbox::push::{Action, Coder, Decoder, Status};
///
/// let packed = lzbox::compress(b"some data", lzbox::Preset::default())?;
/// let mut decoder = Decoder::new(&lzbox::DecoderOptions::default());
/// let mut data = [0; 100];
/// let step = decoder.step(&packed, &mut data, Action::Finish)?;
/// assert_eq!((step.read, step.status), (packed.len(), Status::Finished));
/// assert_eq!(&data[..step.written], b"some data");
/// # Ok::<(), lzbox::Error>(())
/// ```
pub struct Decoder {
    pub(super) decoding: Decoding<AnyStream>,
    carry: Carry,
    timeout: Option<Duration>,
}

impl Decoder {
    fn of(stream: AnyStream, options: &DecoderOptions) -> Self {
        Self {
            decoding: Decoding::new(stream, options),
            carry: Carry::default(),
            timeout: None,
        }
    }

    /// A decoder that detects the [`Format`].
    pub fn new(options: &DecoderOptions) -> Self {
        Self::of(AnyStream::new(None), options)
    }

    /// A decoder for this format alone.
    pub fn with_format(format: Format, options: &DecoderOptions) -> Self {
        Self::of(AnyStream::new(Some(format)), options)
    }

    /// A decoder for a stream without a container, which was packed with `filters` and `parameters`.
    ///
    /// # Errors
    /// [`Error::InvalidOptions`](crate::Error::InvalidOptions) if no stream can have them, or
    /// [`Error::MemoryLimit`](crate::Error::MemoryLimit).
    pub fn raw(
        filters: &FilterChain,
        parameters: Parameters,
        options: &DecoderOptions,
    ) -> Result<Self> {
        let stream = raw::decode::RawStreamDecoder::checked(filters, parameters, options)?;
        Ok(Self::of(AnyStream::of(stream), options))
    }

    /// A decoder for the .Z format, which takes at most 7 MiB.
    pub fn z() -> Self {
        let stream = z::decode::ZDecoder::default();
        Self::of(AnyStream::of(stream), &DecoderOptions::default())
    }

    /// Starts over, for another file. The memory is kept, and serves again if the format is the same.
    pub fn reset(&mut self) {
        self.decoding.reset();
        self.carry.clear();
    }

    /// Changes [`DecoderOptions::memory_limit`] for the headers to come. After
    /// [`Error::MemoryLimit`](crate::Error::MemoryLimit), the next step goes on where that one stopped.
    pub fn set_memory_limit(&mut self, limit: u64) {
        self.decoding.set_memory_limit(limit);
    }

    /// Makes a step give [`Status::TimedOut`] once it has lasted this long, even while it waits for threads.
    pub fn set_timeout(&mut self, timeout: Option<Duration>) {
        self.timeout = timeout;
    }

    /// The format, once it is known. Raw and .Z streams have none.
    pub fn format(&self) -> Option<Format> {
        self.decoding.stream.format()
    }

    /// The memory in bytes that the current data needs, as the limit counts it. It is zero before the first header.
    pub fn memory_usage(&self) -> u64 {
        self.decoding.stream.memory_usage()
    }

    /// How many bytes of input have been decoded. Steps may have read more.
    pub fn total_in(&self) -> u64 {
        (self.decoding.stream.lagging_offset()).unwrap_or(self.carry.offset())
    }

    /// How many bytes of output have been written.
    pub fn total_out(&self) -> u64 {
        self.decoding.total_out()
    }

    /// At the end of the data, the bytes after it that steps have read. Only a .lz file, which may be followed by
    /// anything, leaves any: at most six.
    pub fn unused_input(&self) -> &[u8] {
        self.carry.bytes()
    }

    /// The ID of a kind of check that cannot be verified, once for each .xz stream met so far that has one.
    pub fn take_unsupported_check(&mut self) -> Option<u8> {
        self.decoding.stream.take_unsupported_check()
    }

    /// As [`z::Decoder::is_ambiguous`](crate::z::Decoder::is_ambiguous); `false` for the other formats.
    pub fn is_ambiguous(&self) -> bool {
        self.decoding.stream.is_ambiguous()
    }
}

impl Coder for Decoder {
    fn step(&mut self, input: &[u8], output: &mut [u8], action: Action) -> Result<Step> {
        let deadline = (self.timeout).and_then(|timeout| Instant::now().checked_add(timeout));
        step(
            &mut self.decoding,
            &mut self.carry,
            input,
            output,
            action,
            deadline,
        )
    }
}

/// [`Coder::step`] for any container.
pub(crate) fn step(
    decoding: &mut Decoding<impl StreamDecoder>,
    carry: &mut Carry,
    input: &[u8],
    output: &mut [u8],
    action: Action,
    deadline: Option<Instant>,
) -> Result<Step> {
    decoding.stream.set_deadline(deadline);
    let (mut rest, mut written) = (input, 0);
    let action = match action {
        Action::FullFlush => Action::Flush,
        Action::EndBlock => Action::Run,
        action => action,
    };
    let status = loop {
        if decoding.is_waiting() {
            let advance = |input: &mut Input| {
                input.set_demand(Demand::Room(output.len() - written));
                decoding.advance(input)
            };
            match carry.offer(&mut rest, action, advance) {
                FeedOutcome::Advanced => {}
                FeedOutcome::NeedsInput => break Status::NeedsInput,
                FeedOutcome::Paused => break Status::HasMore,
            }
            if decoding.is_waiting() && deadline.is_some_and(|end| Instant::now() >= end) {
                break Status::TimedOut;
            }
            continue;
        }
        let room = &mut output[written..];
        match decoding.output() {
            Err(error) if rest.len() == input.len() && written == 0 => return Err(error),
            Ok([]) => break Status::Finished,
            Ok(piece) if !room.is_empty() => {
                let len = piece.len().min(room.len());
                room[..len].copy_from_slice(&piece[..len]);
                decoding.consume(len);
                written += len;
            }
            _ => break Status::HasMore,
        }
    };
    Ok(Step {
        read: input.len() - rest.len(),
        written,
        status,
    })
}

impl fmt::Debug for Decoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Decoder")
            .field("format", &self.format())
            .field("total_in", &self.total_in())
            .field("total_out", &self.total_out())
            .finish_non_exhaustive()
    }
}
