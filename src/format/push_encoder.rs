//! The pushed encoder of every format.

use super::coder::{Action, Coder, Status, Step};
use super::encode::backlog::Backlog;
use super::encode::progress::Progress;
use super::encode::stream_encoder::{EncodeStatus, FinishedBlock, StreamEncoder};
use super::raw::parameters::Parameters;
use super::xz::encode::bare_block::BareBlockEncoder;
use super::xz::encode::options::EncoderOptions;
use super::{lzma_alone, raw, xz, z};
use crate::check::Check;
use crate::error::{Error, Result};
use crate::filter::FilterChain;
use crate::lzma::options::LzmaOptions;
use crate::lzw::CodeWidth;
use crate::runtime::mapping_cache::{MappingCache, MemoryPool};
use std::fmt;
use std::num::NonZeroUsize;
use std::time::{Duration, Instant};

/// Packs data that is pushed into it with [`Coder::step`] as .xz, .lzma, a raw stream or .Z.
///
/// The bytes are those of the format's `Write` type: unless the system refuses memory, they depend only on the data,
/// the options and the places of flushes, and not on how the input and the room are cut up.
///
/// Most steps only copy their input into a buffer of up to three times the dictionary size, or of one block. The step
/// that fills it encodes all of it, which can take seconds, and keeps the output for which there is no room. Nothing
/// large is allocated and no thread started until the input calls for it. Dropping the encoder ends its threads.
///
/// ```
/// use lzbox::push::{Action, Coder, Encoder, Status};
///
/// let mut encoder = Encoder::xz(&lzbox::Preset::default().into())?;
/// let mut packed = [0; 100];
/// let step = encoder.step(b"some data", &mut packed, Action::Finish)?;
/// assert_eq!((step.read, step.status), (9, Status::Finished));
/// assert_eq!(lzbox::decompress(&packed[..step.written])?, b"some data");
/// # Ok::<(), lzbox::Error>(())
/// ```
pub struct Encoder {
    stream: Box<dyn StreamEncoder + Send + Sync>,
    backlog: Backlog,
    failure: Option<Error>,
    timeout: Option<Duration>,
    total_in: u64,
    total_out: u64,
    memory: MappingCache,
}

impl Encoder {
    fn of(stream: impl StreamEncoder + Send + Sync + 'static) -> Self {
        Self {
            stream: Box::new(stream),
            backlog: Backlog::default(),
            failure: None,
            timeout: None,
            total_in: 0,
            total_out: 0,
            memory: MappingCache::default(),
        }
    }

    /// An encoder of an .xz stream. With [`Threading::Single`](crate::xz::Threading::Single) it starts no thread,
    /// unless [`with_threads`](Self::with_threads) asks for some.
    ///
    /// # Errors
    /// As [`EncoderOptions::validate`].
    pub fn xz(options: &EncoderOptions) -> Result<Self> {
        xz::encode::xz_encoder::XzStreamEncoder::new(options).map(Self::of)
    }

    /// An encoder of one .xz block without its header: the compressed data, the padding and the check.
    /// [`finished_block`](Self::finished_block) gives its sizes.
    ///
    /// # Errors
    /// [`Error::InvalidOptions`] if `filters` are automatic, out of range, or do not end with LZMA2.
    #[doc(hidden)]
    pub fn xz_block(filters: &FilterChain, check: Check) -> Result<Self> {
        BareBlockEncoder::new(filters, check).map(Self::of)
    }

    /// An encoder of a .lzma file. With a `size`, the header gives it, there is no end marker, and input of another
    /// length is an error.
    ///
    /// # Errors
    /// [`Error::InvalidOptions`] if an option is out of range, or the size is 256 GiB or more.
    pub fn lzma_alone(options: &LzmaOptions, size: Option<u64>) -> Result<Self> {
        lzma_alone::encode::stream(options, size).map(Self::of)
    }

    /// An encoder of a stream without a container.
    ///
    /// # Errors
    /// As [`raw::Encoder::with_parameters`](crate::raw::Encoder::with_parameters).
    pub fn raw(filters: &FilterChain, parameters: Parameters) -> Result<Self> {
        raw::encode::RawStreamEncoder::new(filters, parameters).map(Self::of)
    }

    /// An encoder of a .Z stream, whose codes take at most `width` bits. A flush cannot pass on the last few bytes.
    ///
    /// # Errors
    /// [`Error::OutOfMemory`].
    pub fn z(width: CodeWidth) -> Result<Self> {
        z::encode::ZEncoder::new(width).map(Self::of)
    }

    /// Encodes on up to this many cores. The output is the same.
    ///
    /// This replaces the count of [`Threading::Blocks`](crate::xz::Threading::Blocks). Any other LZMA stream is shared
    /// among the cores from preset 4 on, and a .Z stream in segments of 3 MiB.
    #[must_use]
    pub fn with_threads(mut self, threads: NonZeroUsize) -> Self {
        self.stream.set_threads(threads);
        self
    }

    /// Makes a step give [`Status::TimedOut`] once it has lasted this long and would wait for the blocks of
    /// [`Threading::Blocks`](crate::xz::Threading::Blocks), or for the threads of .Z. With a timeout, even a lone .xz
    /// block goes to another thread.
    pub fn set_timeout(&mut self, timeout: Option<Duration>) {
        self.timeout = timeout;
    }

    /// Replaces the filters of an .xz stream for the blocks to come. The block size stays as it is.
    ///
    /// Inside a block, or a raw LZMA2 stream, this works only before any input or after a complete [`Action::Flush`],
    /// and the filters must be of the same kinds. Their `lc`, `lp` and `pb` then apply at once.
    ///
    /// # Errors
    /// [`Error::InvalidOptions`] if the filters are invalid or cannot change here. The encoder goes on as before.
    pub fn set_filters(&mut self, filters: &FilterChain) -> Result<()> {
        self.stream.set_filters(filters)
    }

    /// Starts another stream with the options that it was made with, whatever became of this one.
    ///
    /// It keeps its threads, its buffers for input and output, and the arrays that it used on the calling thread: small
    /// ones as a [`MemoryPool`] does, and on 64-bit Linux the mappings of large ones, without their pages.
    pub fn reset(&mut self) {
        self.memory.serve(|| self.stream.restart());
        self.backlog.clear();
        (self.failure, self.total_in, self.total_out) = (None, 0, 0);
    }

    /// A live view of how far the encoder has come.
    pub fn progress(&self) -> Progress {
        self.stream.progress().clone()
    }

    /// The most memory in bytes that it takes: that of the format's `Write` type, output that waits for room, and a
    /// full [`MemoryPool`]. A short or compressible input takes less.
    pub fn memory_usage(&self) -> u64 {
        self.stream
            .memory_usage()
            .saturating_add(MemoryPool::CAPACITY as u64)
    }

    /// How many bytes of input have been read.
    pub fn total_in(&self) -> u64 {
        self.total_in
    }

    /// How many bytes of output have been written.
    pub fn total_out(&self) -> u64 {
        self.total_out
    }

    /// The sizes and the check of a block from [`xz_block`](Self::xz_block), once it is finished.
    #[doc(hidden)]
    pub fn finished_block(&self) -> Option<FinishedBlock> {
        self.stream.finished_block().cloned()
    }
}

/// Moves as much of `bytes` as fits to the front of `room`, and returns the length.
fn fill(room: &mut &mut [u8], bytes: &[u8]) -> usize {
    let len = bytes.len().min(room.len());
    let (filled, rest) = std::mem::take(room).split_at_mut(len);
    filled.copy_from_slice(&bytes[..len]);
    *room = rest;
    len
}

impl Coder for Encoder {
    fn step(&mut self, input: &[u8], output: &mut [u8], action: Action) -> Result<Step> {
        let (mut rest, output_len, mut room) = (input, output.len(), output);
        let deadline = (self.timeout).and_then(|timeout| Instant::now().checked_add(timeout));
        self.stream.set_deadline(deadline);
        let backlog = &mut self.backlog;
        backlog.consume(fill(&mut room, backlog.bytes()));
        let mut outcome = EncodeStatus::Going;
        self.memory.serve(|| {
            while outcome == EncodeStatus::Going
                && backlog.bytes().is_empty()
                && self.failure.is_none()
            {
                let out = &mut |bytes: &[u8]| backlog.push(&bytes[fill(&mut room, bytes)..]);
                match self.stream.advance(&mut rest, action, out) {
                    Ok(next) => outcome = next,
                    Err(error) => self.failure = Some(error),
                }
            }
        });
        let (read, written) = (input.len() - rest.len(), output_len - room.len());
        let status = match (outcome, &self.failure) {
            _ if !backlog.bytes().is_empty() => Status::HasMore,
            (_, Some(error)) if read + written == 0 => return Err(error.repeated()),
            (EncodeStatus::Going, _) => Status::HasMore,
            (EncodeStatus::Idle, _) => Status::NeedsInput,
            (EncodeStatus::TimedOut, _) => Status::TimedOut,
            (EncodeStatus::Finished, _) => Status::Finished,
        };
        self.total_in += read as u64;
        self.total_out += written as u64;
        Ok(Step {
            read,
            written,
            status,
        })
    }
}

impl fmt::Debug for Encoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Encoder")
            .field("total_in", &self.total_in)
            .field("total_out", &self.total_out)
            .finish_non_exhaustive()
    }
}
