//! Writing an index, and reading one: by itself, or from all the streams of a file.

use super::table::{lzma_index, memory_usage};
use crate::base::{lzma_stream, run_once, start};
use crate::border::allocator::{CallersAllocator, lzma_allocator};
use crate::border::buffers::{readable, whole_output};
use crate::border::guard::guard;
use crate::border::ret::{Result, given, lzma_ret, require};
use crate::coders::coder::{Call, CallOutcome, MemoryFigures, StreamCoder};
use crate::stream_flags::lzma_stream_flags;
use lzbox::parts::{self, FileWalk, Finding, IndexItem, Record};
use std::ptr::{self, NonNull};

struct IndexEncoder {
    bytes: Vec<u8>,
    written: usize,
}

impl IndexEncoder {
    fn new(index: &lzma_index) -> Result<Self> {
        let bytes = parts::encode_index(index.totals(), index.records())?;
        Ok(Self { bytes, written: 0 })
    }
}

impl StreamCoder for IndexEncoder {
    fn code(&mut self, call: &mut Call) -> Result<CallOutcome> {
        let rest = &self.bytes[self.written..];
        let len = rest.len().min(call.output.len());
        call.output[..len].copy_from_slice(&rest[..len]);
        call.advance(0, len);
        self.written += len;
        Ok(if len == rest.len() {
            CallOutcome::Done
        } else {
            CallOutcome::NeedsRoom
        })
    }
}

/// An index that a decoder fills from the allocator of its stream, within a limit.
struct IndexBuilder {
    index: lzma_index,
    /// The number of blocks that the indexes so far declare. It counts against the limit before any memory is allocated
    /// for them.
    claimed_blocks: u64,
    limit: u64,
    /// Where the caller wants the result.
    target: NonNull<*mut lzma_index>,
}

impl IndexBuilder {
    /// # Safety
    /// `target` is null, or can be written for as long as the result is used.
    unsafe fn new(target: *mut *mut lzma_index, limit: u64) -> Result<Self> {
        Ok(Self {
            index: lzma_index::default(),
            claimed_blocks: 0,
            limit: limit.max(1),
            target: given(NonNull::new(target))?,
        })
    }

    fn memory(&self) -> MemoryFigures {
        MemoryFigures {
            usage: memory_usage(self.index.stream_count().max(1) as u64, self.claimed_blocks),
            limit: self.limit,
        }
    }

    fn require_room(&self) -> Result<()> {
        require(
            self.index.stream_count() == 0 || self.memory().usage <= self.limit,
            lzma_ret::MemlimitError,
        )
    }

    fn add_stream(&mut self, blocks: u64, allocator: CallersAllocator) -> Result<()> {
        // SAFETY: the allocator of a stream can free what it gave in earlier calls.
        unsafe { self.index.add_stream(allocator) }?;
        self.claimed_blocks = self.claimed_blocks.saturating_add(blocks);
        self.require_room()
    }

    fn add_block(&mut self, record: Record, allocator: CallersAllocator) -> Result<()> {
        // SAFETY: as in `add_stream`.
        unsafe { self.index.add_block(record, allocator) }
    }

    fn finish(&mut self, allocator: CallersAllocator) -> Result<CallOutcome> {
        // SAFETY: `new` was promised that the place can be written.
        unsafe { self.target.write(self.index.hand_over(allocator)?) };
        Ok(CallOutcome::Done)
    }
}

/// Where a builder's streams come from.
trait IndexSource: 'static {
    fn fill(&mut self, builder: &mut IndexBuilder, call: &mut Call) -> Result<CallOutcome>;
}

struct IndexReadingCoder<S> {
    source: S,
    builder: IndexBuilder,
}

impl<S: IndexSource> StreamCoder for IndexReadingCoder<S> {
    fn code(&mut self, call: &mut Call) -> Result<CallOutcome> {
        self.builder.require_room()?;
        self.source.fill(&mut self.builder, call)
    }

    fn memory(&self) -> Option<MemoryFigures> {
        Some(self.builder.memory())
    }

    fn set_memory_limit(&mut self, limit: u64) {
        self.builder.limit = limit;
    }

    fn release(&mut self, allocator: CallersAllocator) {
        // SAFETY: as in `IndexBuilder::add_stream`.
        unsafe { self.builder.index.clear(allocator) }
    }
}

impl IndexSource for parts::IndexDecoder {
    fn fill(&mut self, builder: &mut IndexBuilder, call: &mut Call) -> Result<CallOutcome> {
        loop {
            match self.next_item(&mut call.input)? {
                None => return Ok(CallOutcome::NeedsInput),
                Some(IndexItem::Count(count)) => builder.add_stream(count, call.allocator)?,
                Some(IndexItem::Record(record)) => builder.add_block(record, call.allocator)?,
                Some(_) => return builder.finish(call.allocator),
            }
        }
    }
}

struct WalkedFile {
    walk: FileWalk,
    /// The offset in the file of the caller's next input.
    offset: u64,
}

impl IndexSource for WalkedFile {
    fn fill(&mut self, builder: &mut IndexBuilder, call: &mut Call) -> Result<CallOutcome> {
        // After an error no input is consumed, so that the call can be repeated with a higher memory limit.
        loop {
            match self.walk.step(call.input, self.offset)? {
                Finding::Index(count) => builder.add_stream(count, call.allocator)?,
                Finding::Block(record) => builder.add_block(record, call.allocator)?,
                Finding::Stream { flags, padding } => {
                    let stream = builder.index.last_mut();
                    stream.flags = Some(lzma_stream_flags::new(
                        flags,
                        stream.placement.own().index_size(),
                    ));
                    builder.index.set_padding(padding)?;
                }
                Finding::Finished => {
                    builder.index.turn_around()?;
                    call.input = &[];
                    return builder.finish(call.allocator);
                }
                _ => break,
            }
        }
        let input_end = self.offset + std::mem::take(&mut call.input).len() as u64;
        self.offset = self.walk.position();
        Ok(if self.offset == input_end {
            CallOutcome::NeedsInput
        } else {
            CallOutcome::SeekTo(self.offset)
        })
    }
}

/// # Safety
/// As [`IndexBuilder::new`].
unsafe fn lone_index_decoder(
    target: *mut *mut lzma_index,
    limit: u64,
) -> Result<IndexReadingCoder<parts::IndexDecoder>> {
    // SAFETY: passed on to the caller.
    let builder =
        unsafe { IndexBuilder::new(target, limit).inspect(|_| target.write(ptr::null_mut())) }?;
    Ok(IndexReadingCoder {
        source: parts::IndexDecoder::default(),
        builder,
    })
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_index_encoder(
    strm: Option<&mut lzma_stream>,
    index: Option<&lzma_index>,
) -> lzma_ret {
    // SAFETY: the caller gives a stream.
    unsafe { start(strm, |_| IndexEncoder::new(given(index)?).map(Box::new)) }
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_index_decoder(
    strm: Option<&mut lzma_stream>,
    index: *mut *mut lzma_index,
    memlimit: u64,
) -> lzma_ret {
    // SAFETY: the caller gives a stream, and a place that outlives the coder.
    unsafe {
        let decoder = lone_index_decoder(index, memlimit);
        start(strm, |_| decoder.map(Box::new))
    }
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_index_buffer_encode(
    index: Option<&lzma_index>,
    out: *mut u8,
    out_pos: Option<&mut usize>,
    out_size: usize,
) -> lzma_ret {
    guard(|| {
        let out_pos = given(out_pos)?;
        // SAFETY: the caller gives a buffer of this size.
        let output = unsafe { whole_output(out, *out_pos, out_size) }?;
        let IndexEncoder { bytes, .. } = IndexEncoder::new(given(index)?)?;
        output
            .get_mut(..bytes.len())
            .ok_or(lzma_ret::BufError)?
            .copy_from_slice(&bytes);
        *out_pos += bytes.len();
        Ok(())
    })
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_index_buffer_decode(
    index: *mut *mut lzma_index,
    memlimit: Option<&mut u64>,
    allocator: *const lzma_allocator,
    input: *const u8,
    in_pos: Option<&mut usize>,
    in_size: usize,
) -> lzma_ret {
    guard(|| {
        // SAFETY: the caller gives a place for the result.
        let mut decoder =
            unsafe { lone_index_decoder(index, memlimit.as_deref().copied().unwrap_or(0)) }?;
        let (memlimit, in_pos) = (given(memlimit)?, given(in_pos)?);
        require(!input.is_null(), lzma_ret::ProgError)?;
        // SAFETY: the caller gives a buffer of this size, and its allocator.
        let (input, allocator) = unsafe {
            (
                readable(input, *in_pos, in_size)?,
                CallersAllocator::new(allocator),
            )
        };
        decoder.source = parts::IndexDecoder::within(input.len() as u64);
        let sizes = run_once(&mut decoder, input, &mut [], allocator);
        if sizes == Err(lzma_ret::MemlimitError) {
            *memlimit = decoder.builder.memory().usage;
        }
        decoder.release(allocator);
        *in_pos += sizes?.0;
        Ok(())
    })
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_file_info_decoder(
    strm: Option<&mut lzma_stream>,
    dest_index: *mut *mut lzma_index,
    memlimit: u64,
    file_size: u64,
) -> lzma_ret {
    let source = WalkedFile {
        walk: FileWalk::new(file_size),
        offset: 0,
    };
    // SAFETY: the caller gives a stream, and a place that outlives the coder.
    unsafe {
        start(strm, |_| {
            Ok(Box::new(IndexReadingCoder {
                source,
                builder: IndexBuilder::new(dest_index, memlimit)?,
            }))
        })
    }
}
