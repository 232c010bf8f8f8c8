//! Single blocks and their headers.

use crate::base::{lzma_stream, run_once, start};
use crate::border::allocator::{CallersAllocator, lzma_allocator};
use crate::border::buffers::{decode_buffer, encode_buffer, readable, writable};
use crate::border::guard::guard;
use crate::border::ret::{Result, as_misuse, given, lzma_ret, require};
use crate::check::{check_id, lzma_check, supported_check};
use crate::coders::coder::{Call, CallOutcome, StreamCoder, reusable};
use crate::coders::encoder::{EncodingCoder, Recipe};
use crate::filter::chain::{
    END, FilterEntries, FilterEntry, FilterOptions, LZMA_FILTERS_MAX, hand_over, lzma_filter,
};
use crate::lzma12::Side;
use crate::vli::{LZMA_VLI_UNKNOWN, known, lzma_vli};
use lzbox::parts::{self, BlockFrame, HeaderFields, WholeBlock};
use lzbox::push::{Action, FinishedBlock};
use lzbox::{Check, DecoderOptions, Filter, FilterChain};
use std::ffi::{c_uint, c_void};
use std::ptr::NonNull;

/// The version that added `ignore_check`.
const LATEST_VERSION: u32 = 1;

#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct lzma_block {
    pub version: u32,
    pub header_size: u32,
    pub check: lzma_check,
    pub compressed_size: lzma_vli,
    pub uncompressed_size: lzma_vli,
    pub filters: *mut lzma_filter,
    pub raw_check: [u8; 64],
    reserved_pointers: [*mut c_void; 3],
    reserved_numbers: [u32; 2],
    reserved_sizes: [lzma_vli; 6],
    reserved_enums: [c_uint; 4],
    pub ignore_check: u8,
    reserved_bools: [u8; 7],
}

impl lzma_block {
    fn require_known_version(&self) -> Result<()> {
        require(self.version <= LATEST_VERSION, lzma_ret::OptionsError)
    }

    fn sizes(&self) -> (Option<u64>, Option<u64>) {
        (known(self.compressed_size), known(self.uncompressed_size))
    }

    fn frame(&self) -> Result<BlockFrame> {
        require(self.version <= LATEST_VERSION, lzma_ret::ProgError)?;
        given(BlockFrame::new(
            self.header_size as usize,
            check_id(self.check)?,
        ))
    }

    /// `LZMA_VLI_UNKNOWN` if the compressed size is.
    fn unpadded_size(&self) -> Result<lzma_vli> {
        let frame = self.frame()?;
        known(self.compressed_size).map_or(Ok(LZMA_VLI_UNKNOWN), |size| {
            given(frame.unpadded_size(size))
        })
    }

    /// The check of an encoder.
    fn encoder_check(&self) -> Result<Check> {
        self.require_known_version()?;
        supported_check(self.check)
    }

    fn header(
        &self,
        FilterEntries(entries): FilterEntries,
        convert: fn(FilterEntry) -> Result<Filter>,
    ) -> Result<HeaderFields> {
        given(HeaderFields::new(
            self.sizes(),
            FilterChain::default().filters(),
        ))?;
        let filters = entries
            .iter()
            .take(LZMA_FILTERS_MAX)
            .map(|entry| convert(entry.fit_for_header()?));
        let filters = filters.collect::<Result<Vec<_>>>()?;
        given(HeaderFields::new(self.sizes(), &filters).filter(|_| filters.len() == entries.len()))
    }

    fn note_finished(&mut self, finished: &FinishedBlock) {
        (self.compressed_size, self.uncompressed_size) =
            (finished.compressed_size, finished.uncompressed_size);
        self.raw_check[..finished.check_value.len()].copy_from_slice(&finished.check_value);
    }

    /// Returns the size of all of it.
    fn note_whole(&mut self, whole: Option<WholeBlock>) -> Result<usize> {
        let whole = whole.ok_or(lzma_ret::BufError)?;
        self.header_size = whole.header_len as u32;
        self.note_finished(&whole.contents);
        Ok(whole.len)
    }
}

/// The caller's `lzma_block`. It outlives the coder, which writes the final sizes and the check into it.
struct CallersBlock(NonNull<lzma_block>);

impl CallersBlock {
    fn settle(
        &mut self,
        outcome: CallOutcome,
        finished: impl FnOnce() -> Option<FinishedBlock>,
    ) -> CallOutcome {
        if let Some(finished) = (outcome == CallOutcome::Done).then(finished).flatten() {
            // SAFETY: the caller keeps the block until the coder is done, and does not touch it during a call.
            unsafe { self.0.as_mut() }.note_finished(&finished);
        }
        outcome
    }
}

struct BlockEncodingCoder {
    encoder: EncodingCoder,
    block: CallersBlock,
}

impl StreamCoder for BlockEncodingCoder {
    fn code(&mut self, call: &mut Call) -> Result<CallOutcome> {
        let outcome = self.encoder.code(call)?;
        Ok(self
            .block
            .settle(outcome, || self.encoder.encoder.finished_block()))
    }

    fn supports(&self, action: Action) -> bool {
        self.encoder.supports(action)
    }

    fn set_filters(&mut self, filters: Result<FilterChain>) -> Result<()> {
        self.encoder.set_filters(filters)
    }
}

struct BlockDecodingCoder {
    decoder: parts::BlockDecoder,
    block: CallersBlock,
}

impl BlockDecodingCoder {
    /// # Safety
    /// `block` is null, or a block with a chain that outlives the result.
    unsafe fn start(
        old: Option<Box<dyn StreamCoder>>,
        block: *mut lzma_block,
    ) -> Result<Box<Self>> {
        let described = CallersBlock(given(NonNull::new(block))?);
        // SAFETY: passed on to the caller.
        let (block, entries) = unsafe { (&*block, FilterEntries::new((*block).filters)?) };
        block.unpadded_size()?;
        let mut options = DecoderOptions::default();
        options.ignore_check = block.version >= 1 && block.ignore_check != 0;
        let mut decoder = reusable::<Self>(old)
            .map(|old| old.decoder)
            .unwrap_or_default();
        decoder
            .start(
                block.frame()?,
                block.sizes(),
                &entries.chain(Side::Decoder)?,
                &options,
            )
            .map_err(as_misuse)?;
        Ok(Box::new(Self {
            decoder,
            block: described,
        }))
    }
}

impl StreamCoder for BlockDecodingCoder {
    fn code(&mut self, call: &mut Call) -> Result<CallOutcome> {
        let outcome = call.drive(&mut self.decoder, Action::Run)?.into();
        Ok(self.block.settle(outcome, || self.decoder.finished_block()))
    }
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_block_header_size(block: Option<&mut lzma_block>) -> lzma_ret {
    guard(|| {
        let block = given(block)?;
        block.require_known_version()?;
        // SAFETY: the caller gives a chain.
        let header = block.header(
            unsafe { FilterEntries::new(block.filters) }?,
            FilterEntry::of_same_size,
        )?;
        block.header_size = header.encode(0).len() as u32;
        Ok(())
    })
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_block_header_encode(
    block: Option<&lzma_block>,
    out: *mut u8,
) -> lzma_ret {
    guard(|| {
        let block = given(block)?;
        block.unpadded_size()?;
        // SAFETY: the caller gives a chain, and room for the header.
        let (entries, output) = unsafe {
            (
                FilterEntries::new(block.filters)?,
                writable(out, 0, block.header_size as usize)?,
            )
        };
        let bytes = block
            .header(entries, FilterEntry::stored)?
            .encode(output.len());
        require(bytes.len() == output.len(), lzma_ret::ProgError)?;
        output.copy_from_slice(&bytes);
        Ok(())
    })
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_block_header_decode(
    block: Option<&mut lzma_block>,
    allocator: *const lzma_allocator,
    input: *const u8,
) -> lzma_ret {
    guard(|| {
        let block = given(block)?;
        require(
            !block.filters.is_null() && !input.is_null(),
            lzma_ret::ProgError,
        )?;
        // SAFETY: the caller gives room for any chain, and a header, whose first byte tells its size.
        let len = unsafe {
            block
                .filters
                .cast::<[lzma_filter; LZMA_FILTERS_MAX + 1]>()
                .write([END; _]);
            parts::block_header_len(*input)
        };
        (block.version, block.ignore_check) = (block.version.min(LATEST_VERSION), 0);
        require(len == Some(block.header_size as usize), lzma_ret::ProgError)?;
        block.frame()?;
        // SAFETY: as above.
        let header =
            HeaderFields::parse(unsafe { readable(input, 0, block.header_size as usize) }?)?;
        block.compressed_size = header.sizes().0.unwrap_or(LZMA_VLI_UNKNOWN);
        block.uncompressed_size = header.sizes().1.unwrap_or(LZMA_VLI_UNKNOWN);
        block.unpadded_size().map_err(|_| lzma_ret::DataError)?;
        let entry = |filter| {
            Ok((
                given(parts::filter_id(filter))?,
                FilterOptions::from_stored(filter),
            ))
        };
        let filters = header
            .filters()
            .iter()
            .map(entry)
            .collect::<Result<Vec<_>>>()?;
        // SAFETY: as above, and the caller gives its allocator.
        unsafe { hand_over(&filters, block.filters, CallersAllocator::new(allocator)) }
    })
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub extern "C" fn lzma_block_compressed_size(
    block: Option<&mut lzma_block>,
    unpadded_size: lzma_vli,
) -> lzma_ret {
    guard(|| {
        let block = given(block)?;
        block.unpadded_size()?;
        let size = block
            .frame()?
            .compressed_size(unpadded_size)
            .ok_or(lzma_ret::DataError)?;
        require(
            known(block.compressed_size).is_none_or(|stated| stated == size),
            lzma_ret::DataError,
        )?;
        block.compressed_size = size;
        Ok(())
    })
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub extern "C" fn lzma_block_unpadded_size(block: Option<&lzma_block>) -> lzma_vli {
    given(block)
        .and_then(lzma_block::unpadded_size)
        .unwrap_or(0)
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub extern "C" fn lzma_block_total_size(block: Option<&lzma_block>) -> lzma_vli {
    known(lzma_block_unpadded_size(block)).map_or(LZMA_VLI_UNKNOWN, |size| size.next_multiple_of(4))
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_block_encoder(
    strm: Option<&mut lzma_stream>,
    block: *mut lzma_block,
) -> lzma_ret {
    // SAFETY: the caller gives a stream, and a block with a chain that outlives the coder.
    unsafe {
        start(strm, |old| {
            let block = given(NonNull::new(block))?;
            let check = block.as_ref().encoder_check()?;
            let recipe = Recipe::Block(
                FilterEntries::new(block.as_ref().filters)?.chain(Side::Encoder)?,
                check,
            );
            let encoder = EncodingCoder::renew(
                reusable::<BlockEncodingCoder>(old).map(|old| old.encoder),
                recipe,
            )?;
            Ok(Box::new(BlockEncodingCoder {
                encoder,
                block: CallersBlock(block),
            }))
        })
    }
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_block_decoder(
    strm: Option<&mut lzma_stream>,
    block: *mut lzma_block,
) -> lzma_ret {
    // SAFETY: the caller gives a stream, and a block with a chain that outlives the coder.
    unsafe { start(strm, |old| BlockDecodingCoder::start(old, block)) }
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub extern "C" fn lzma_block_buffer_bound(uncompressed_size: usize) -> usize {
    parts::block_bound(uncompressed_size).unwrap_or(0)
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_block_buffer_encode(
    block: Option<&mut lzma_block>,
    _: *const lzma_allocator,
    input: *const u8,
    in_size: usize,
    out: *mut u8,
    out_pos: Option<&mut usize>,
    out_size: usize,
) -> lzma_ret {
    let encode = |input: &[u8], output: &mut [u8]| {
        let block = given(block)?;
        let check = block.encoder_check()?;
        // SAFETY: the caller gives a chain.
        let chain = unsafe { FilterEntries::new(block.filters) }?.block_chain()?;
        block.note_whole(parts::encode_block(input, &chain, check, output)?)
    };
    // SAFETY: the caller gives buffers of these sizes.
    unsafe { encode_buffer((input, in_size), (out, out_pos, out_size), encode) }
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_block_uncomp_encode(
    block: Option<&mut lzma_block>,
    input: *const u8,
    in_size: usize,
    out: *mut u8,
    out_pos: Option<&mut usize>,
    out_size: usize,
) -> lzma_ret {
    let store = |input: &[u8], output: &mut [u8]| {
        let block = given(block)?;
        block.note_whole(parts::store_block(input, block.encoder_check()?, output))
    };
    // SAFETY: the caller gives buffers of these sizes.
    unsafe { encode_buffer((input, in_size), (out, out_pos, out_size), store) }
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_block_buffer_decode(
    block: *mut lzma_block,
    allocator: *const lzma_allocator,
    input: *const u8,
    in_pos: Option<&mut usize>,
    in_size: usize,
    out: *mut u8,
    out_pos: Option<&mut usize>,
    out_size: usize,
) -> lzma_ret {
    let decode = |input: &[u8], output: &mut [u8]| {
        // SAFETY: the caller gives a block with a chain, and its allocator.
        let (mut decoder, allocator) = unsafe {
            (
                BlockDecodingCoder::start(None, block)?,
                CallersAllocator::new(allocator),
            )
        };
        run_once(&mut *decoder, input, output, allocator)
    };
    // SAFETY: the caller gives buffers of these sizes.
    unsafe { decode_buffer((input, in_pos, in_size), (out, out_pos, out_size), decode) }
}
