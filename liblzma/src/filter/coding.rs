//! Copying chains, and coding with them alone.

use super::chain::{END, FilterEntries, FilterKind, LZMA_FILTERS_MAX, hand_over, lzma_filter};
use crate::base::{lzma_stream, run_once, start};
use crate::border::allocator::{CallersAllocator, lzma_allocator};
use crate::border::buffers::{decode_buffer, encode_buffer};
use crate::border::guard::{guard, guard_or};
use crate::border::ret::{Result, given, lzma_ret, require};
use crate::coders::decoders::RawDecoder;
use crate::coders::encoder::{EncodingCoder, Recipe};
use crate::lzma12::Side;
use crate::vli::lzma_vli;
use lzbox::raw::Parameters;
use lzbox::{FilterChain, parts};

/// The value of a function that gives a size, or `UINT64_MAX` for any error.
pub(crate) fn size_or_max(size: impl FnOnce() -> Result<u64>) -> u64 {
    guard_or(u64::MAX, || size().unwrap_or(u64::MAX))
}

pub(crate) fn encoder_memory_usage(chain: FilterChain) -> Result<u64> {
    Ok(Recipe::Raw(chain, Parameters::default())
        .encoder()?
        .memory_usage())
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub extern "C" fn lzma_filter_encoder_is_supported(id: lzma_vli) -> bool {
    FilterKind::of(id).is_ok()
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub extern "C" fn lzma_filter_decoder_is_supported(id: lzma_vli) -> bool {
    FilterKind::of(id).is_ok()
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_filters_copy(
    src: *const lzma_filter,
    dest: *mut lzma_filter,
    allocator: *const lzma_allocator,
) -> lzma_ret {
    guard(|| {
        require(!dest.is_null(), lzma_ret::ProgError)?;
        // SAFETY: the caller gives a chain.
        let FilterEntries(entries) = unsafe { FilterEntries::new(src) }?;
        require(entries.len() <= LZMA_FILTERS_MAX, lzma_ret::OptionsError)?;
        let copies = entries
            .iter()
            .map(|entry| Ok((entry.id(), entry.options()?)));
        let copies = copies.collect::<Result<Vec<_>>>()?;
        // SAFETY: the caller gives room for that chain, and its allocator.
        unsafe { hand_over(&copies, dest, CallersAllocator::new(allocator)) }
    })
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_filters_free(
    filters: *mut lzma_filter,
    allocator: *const lzma_allocator,
) {
    // SAFETY: the caller gives a chain whose options came from this allocator.
    unsafe {
        let len = FilterEntries::new(filters).map_or(0, |entries| entries.0.len());
        for at in 0..len.min(LZMA_FILTERS_MAX) {
            CallersAllocator::new(allocator).free(filters.add(at).replace(END).options);
        }
    }
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_raw_encoder_memusage(filters: *const lzma_filter) -> u64 {
    // SAFETY: the caller gives a chain.
    size_or_max(|| {
        encoder_memory_usage(unsafe { FilterEntries::new(filters) }?.chain(Side::Encoder)?)
    })
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_raw_decoder_memusage(filters: *const lzma_filter) -> u64 {
    size_or_max(|| {
        // SAFETY: the caller gives a chain.
        let chain = unsafe { FilterEntries::new(filters) }?.chain(Side::Decoder)?;
        given(chain.filters().last().and_then(parts::filter_properties))?;
        Ok(parts::decoder_memory_usage(&chain))
    })
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_raw_encoder(
    strm: Option<&mut lzma_stream>,
    filters: *const lzma_filter,
) -> lzma_ret {
    // SAFETY: the caller gives a stream and a chain.
    unsafe {
        start(strm, |old| {
            let (chain, parameters) = FilterEntries::new(filters)?.raw(Side::Encoder)?;
            EncodingCoder::start(old, Recipe::Raw(chain, parameters)).map(Box::new)
        })
    }
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_raw_decoder(
    strm: Option<&mut lzma_stream>,
    filters: *const lzma_filter,
) -> lzma_ret {
    // SAFETY: the caller gives a stream and a chain.
    unsafe {
        start(strm, |old| {
            RawDecoder::start(old, FilterEntries::new(filters)?.raw(Side::Decoder)?)
        })
    }
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_filters_update(
    strm: Option<&mut lzma_stream>,
    filters: *const lzma_filter,
) -> lzma_ret {
    guard(|| {
        // SAFETY: the caller gives a chain.
        let chain =
            unsafe { FilterEntries::new(filters) }.and_then(|entries| entries.chain(Side::Encoder));
        given(strm)?
            .coder_mut()?
            .set_filters(chain.map_err(|_| lzma_ret::OptionsError))
    })
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_raw_buffer_encode(
    filters: *const lzma_filter,
    allocator: *const lzma_allocator,
    input: *const u8,
    in_size: usize,
    out: *mut u8,
    out_pos: Option<&mut usize>,
    out_size: usize,
) -> lzma_ret {
    let encode = |input: &[u8], output: &mut [u8]| {
        // SAFETY: the caller gives a chain and its allocator.
        let (filters, allocator) = unsafe {
            (
                FilterEntries::new(filters)?,
                CallersAllocator::new(allocator),
            )
        };
        let (chain, parameters) = filters.raw(Side::Encoder)?;
        let mut encoder = EncodingCoder::start(None, Recipe::Raw(chain, parameters))?;
        run_once(&mut encoder, input, output, allocator).map(|(_, written)| written)
    };
    // SAFETY: the caller gives buffers of these sizes.
    unsafe { encode_buffer((input, in_size), (out, out_pos, out_size), encode) }
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_raw_buffer_decode(
    filters: *const lzma_filter,
    allocator: *const lzma_allocator,
    input: *const u8,
    in_pos: Option<&mut usize>,
    in_size: usize,
    out: *mut u8,
    out_pos: Option<&mut usize>,
    out_size: usize,
) -> lzma_ret {
    // Unlike the other decoders, this one takes no null pointer for an empty buffer.
    if input.is_null() || out.is_null() {
        return lzma_ret::ProgError;
    }
    let decode = |input: &[u8], output: &mut [u8]| {
        // SAFETY: the caller gives a chain and its allocator.
        let (filters, allocator) = unsafe {
            (
                FilterEntries::new(filters)?,
                CallersAllocator::new(allocator),
            )
        };
        let mut decoder = RawDecoder::start(None, filters.raw(Side::Decoder)?)?;
        run_once(&mut *decoder, input, output, allocator)
    };
    // SAFETY: the caller gives buffers of these sizes.
    unsafe { decode_buffer((input, in_pos, in_size), (out, out_pos, out_size), decode) }
}
