//! The coders of whole files.

use crate::base::{lzma_stream, run_once, start};
use crate::border::allocator::{CallersAllocator, lzma_allocator};
use crate::border::buffers::{decode_buffer, encode_buffer};
use crate::border::ret::{Result, given, lzma_ret, require};
use crate::check::{lzma_check, supported_check};
use crate::coders::coder::StreamCoder;
use crate::coders::decoders::{DecoderFlags, FileDecoder};
use crate::coders::encoder::{EncodingCoder, Recipe};
use crate::coders::micro::MicroEncoder;
use crate::filter::chain::{FilterEntries, FilterKind, lzma_filter};
use crate::filter::{encoder_memory_usage, size_or_max};
use crate::lzma12::{Side, Variant, lzma_options_lzma, preset_of};
use lzbox::parts::{self, MicroDecoder, MicroSize, varint};
use lzbox::xz::{EncoderOptions, Threading};
use lzbox::{FilterChain, Format};
use std::ffi::{c_uint, c_void};
use std::num::{NonZeroU64, NonZeroUsize};
use std::time::Duration;

const MAX_THREADS: u32 = 16_384;

#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct lzma_mt {
    pub flags: u32,
    pub threads: u32,
    pub block_size: u64,
    pub timeout: u32,
    pub preset: u32,
    pub filters: *const lzma_filter,
    pub check: lzma_check,
    reserved_enums: [c_uint; 3],
    reserved_numbers: [u32; 4],
    pub memlimit_threading: u64,
    pub memlimit_stop: u64,
    reserved_sizes: [u64; 2],
    reserved_pointers: [*mut c_void; 4],
}

impl lzma_mt {
    fn threads(&self) -> Result<NonZeroUsize> {
        let threads = NonZeroUsize::new(self.threads as usize);
        threads
            .filter(|_| self.threads <= MAX_THREADS)
            .ok_or(lzma_ret::OptionsError)
    }

    fn timeout(&self) -> Option<Duration> {
        (self.timeout > 0).then(|| Duration::from_millis(self.timeout.into()))
    }

    /// All but the check, which the memory does not depend on.
    ///
    /// # Safety
    /// `filters` is null or a chain.
    unsafe fn encoder_options(&self) -> Result<EncoderOptions> {
        let threading = Threading::Blocks(self.threads()?);
        require(
            self.flags == 0 && self.block_size <= u64::MAX / u64::from(MAX_THREADS),
            lzma_ret::OptionsError,
        )?;
        // SAFETY: passed on to the caller.
        let chain = match unsafe { FilterEntries::new(self.filters) } {
            Ok(entries) => entries
                .chain(Side::Encoder)
                .map_err(|_| lzma_ret::OptionsError)?,
            Err(_) => preset_chain(self.preset)?,
        };
        let mut options = EncoderOptions::new(chain, threading);
        options.block_size = NonZeroU64::new(self.block_size);
        Ok(options)
    }
}

fn preset_chain(preset: u32) -> Result<FilterChain> {
    preset_of(preset).map(FilterChain::from)
}

fn stream_encoder(
    old: Option<Box<dyn StreamCoder>>,
    chain: FilterChain,
    check: lzma_check,
) -> Result<Box<EncodingCoder>> {
    let mut options = EncoderOptions::new(chain, Threading::Single);
    options.check = supported_check(check)?;
    EncodingCoder::start(old, Recipe::Stream(options)).map(Box::new)
}

fn file_decoder(
    old: Option<Box<dyn StreamCoder>>,
    format: Option<Format>,
    memlimit: u64,
    flags: u32,
) -> Result<Box<FileDecoder>> {
    let flags = DecoderFlags::new(flags)?;
    Ok(FileDecoder::start(
        old,
        format,
        flags,
        flags.options(memlimit),
        None,
    ))
}

/// Packs `input` as one stream, and returns its size.
fn encode_stream(
    input: &[u8],
    chain: Result<FilterChain>,
    check: lzma_check,
    output: &mut [u8],
) -> Result<usize> {
    // A wrong check is reported before a wrong chain.
    let check = supported_check(check)?;
    parts::encode_stream(input, &chain?, check, output)?.ok_or(lzma_ret::BufError)
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub extern "C" fn lzma_easy_encoder_memusage(preset: u32) -> u64 {
    size_or_max(|| encoder_memory_usage(preset_chain(preset)?))
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub extern "C" fn lzma_easy_decoder_memusage(preset: u32) -> u64 {
    size_or_max(|| Ok(parts::decoder_memory_usage(&preset_chain(preset)?)))
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_easy_encoder(
    strm: Option<&mut lzma_stream>,
    preset: u32,
    check: lzma_check,
) -> lzma_ret {
    // SAFETY: the caller gives a stream.
    unsafe {
        start(strm, |old| {
            stream_encoder(old, preset_chain(preset)?, check)
        })
    }
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_easy_buffer_encode(
    preset: u32,
    check: lzma_check,
    _: *const lzma_allocator,
    input: *const u8,
    in_size: usize,
    out: *mut u8,
    out_pos: Option<&mut usize>,
    out_size: usize,
) -> lzma_ret {
    // SAFETY: the caller gives buffers of these sizes.
    unsafe {
        encode_buffer(
            (input, in_size),
            (out, out_pos, out_size),
            |input, output| encode_stream(input, preset_chain(preset), check, output),
        )
    }
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_stream_encoder(
    strm: Option<&mut lzma_stream>,
    filters: *const lzma_filter,
    check: lzma_check,
) -> lzma_ret {
    // SAFETY: the caller gives a stream and a chain.
    unsafe {
        start(strm, |old| {
            stream_encoder(old, FilterEntries::new(filters)?.block_chain()?, check)
        })
    }
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_stream_encoder_mt_memusage(options: Option<&lzma_mt>) -> u64 {
    // SAFETY: the caller gives a chain or none.
    size_or_max(|| {
        Ok(
            Recipe::Stream(unsafe { given(options)?.encoder_options() }?)
                .encoder()?
                .memory_usage(),
        )
    })
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_stream_encoder_mt(
    strm: Option<&mut lzma_stream>,
    options: Option<&lzma_mt>,
) -> lzma_ret {
    // SAFETY: the caller gives a stream, and a chain or none.
    unsafe {
        start(strm, |old| {
            let mt = given(options)?;
            let mut options = mt.encoder_options()?;
            options.check = supported_check(mt.check)?;
            let mut encoder = EncodingCoder::start(old, Recipe::Stream(options))?;
            encoder.encoder.set_timeout(mt.timeout());
            Ok(Box::new(encoder))
        })
    }
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_mt_block_size(filters: *const lzma_filter) -> u64 {
    size_or_max(|| {
        // SAFETY: the caller gives a chain.
        let FilterEntries(entries) = unsafe { FilterEntries::new(filters) }?;
        let mut largest = None;
        // Nothing but the dictionary has to be valid.
        for entry in entries {
            if entry.kind()? == FilterKind::Lzma(Variant::Lzma2) {
                let chain = FilterChain::new(&[entry.stored()?])?;
                chain.lzma_options().validate()?;
                largest = largest.max(Some(parts::default_block_size(&chain)));
            }
        }
        given(largest)
    })
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_alone_encoder(
    strm: Option<&mut lzma_stream>,
    options: Option<&lzma_options_lzma>,
) -> lzma_ret {
    let recipe = || {
        given(options)?
            .options(Variant::Lzma1, Side::Encoder)
            .map(Recipe::Alone)
    };
    // SAFETY: the caller gives a stream.
    unsafe {
        start(strm, |old| {
            EncodingCoder::start(old, recipe()?).map(Box::new)
        })
    }
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub extern "C" fn lzma_stream_buffer_bound(uncompressed_size: usize) -> usize {
    parts::stream_bound(uncompressed_size).unwrap_or(0)
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_stream_buffer_encode(
    filters: *const lzma_filter,
    check: lzma_check,
    _: *const lzma_allocator,
    input: *const u8,
    in_size: usize,
    out: *mut u8,
    out_pos: Option<&mut usize>,
    out_size: usize,
) -> lzma_ret {
    // SAFETY: the caller gives a chain, and buffers of these sizes.
    unsafe {
        encode_buffer(
            (input, in_size),
            (out, out_pos, out_size),
            |input, output| {
                let chain = FilterEntries::new(filters).and_then(FilterEntries::block_chain);
                encode_stream(input, chain, check, output)
            },
        )
    }
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_microlzma_encoder(
    strm: Option<&mut lzma_stream>,
    options: Option<&lzma_options_lzma>,
) -> lzma_ret {
    let encoder = || {
        given(options)?
            .options(Variant::Lzma1, Side::Encoder)
            .map(MicroEncoder)
    };
    // SAFETY: the caller gives a stream.
    unsafe { start(strm, |_| encoder().map(Box::new)) }
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_stream_decoder(
    strm: Option<&mut lzma_stream>,
    memlimit: u64,
    flags: u32,
) -> lzma_ret {
    // SAFETY: the caller gives a stream.
    unsafe {
        start(strm, |old| {
            file_decoder(old, Some(Format::Xz), memlimit, flags)
        })
    }
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_stream_decoder_mt(
    strm: Option<&mut lzma_stream>,
    options: Option<&lzma_mt>,
) -> lzma_ret {
    let make = |old| {
        let mt = given(options)?;
        let flags = DecoderFlags::new(mt.flags)?;
        let mut options = flags.options(mt.memlimit_stop);
        (options.threads, options.threading_memory_limit) = (mt.threads()?, mt.memlimit_threading);
        Ok(FileDecoder::start(
            old,
            Some(Format::Xz),
            flags,
            options,
            mt.timeout(),
        ))
    };
    // SAFETY: the caller gives a stream.
    unsafe { start(strm, make) }
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_auto_decoder(
    strm: Option<&mut lzma_stream>,
    memlimit: u64,
    flags: u32,
) -> lzma_ret {
    // SAFETY: the caller gives a stream.
    unsafe { start(strm, |old| file_decoder(old, None, memlimit, flags)) }
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_alone_decoder(
    strm: Option<&mut lzma_stream>,
    memlimit: u64,
) -> lzma_ret {
    // SAFETY: the caller gives a stream.
    unsafe {
        start(strm, |old| {
            file_decoder(old, Some(Format::Lzma), memlimit, 0)
        })
    }
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_lzip_decoder(
    strm: Option<&mut lzma_stream>,
    memlimit: u64,
    flags: u32,
) -> lzma_ret {
    // SAFETY: the caller gives a stream.
    unsafe {
        start(strm, |old| {
            file_decoder(old, Some(Format::Lzip), memlimit, flags)
        })
    }
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_stream_buffer_decode(
    memlimit: Option<&mut u64>,
    flags: u32,
    allocator: *const lzma_allocator,
    input: *const u8,
    in_pos: Option<&mut usize>,
    in_size: usize,
    out: *mut u8,
    out_pos: Option<&mut usize>,
    out_size: usize,
) -> lzma_ret {
    let decode = |input: &[u8], output: &mut [u8]| {
        let memlimit = given(memlimit)?;
        require(
            flags & DecoderFlags::TELL_ANY_CHECK == 0,
            lzma_ret::ProgError,
        )?;
        let mut decoder = file_decoder(None, Some(Format::Xz), *memlimit, flags)?;
        // SAFETY: the caller gives its allocator.
        let allocator = unsafe { CallersAllocator::new(allocator) };
        let sizes = run_once(&mut *decoder, input, output, allocator);
        if sizes == Err(lzma_ret::MemlimitError) {
            *memlimit = given(decoder.memory())?.usage;
        }
        sizes
    };
    // SAFETY: the caller gives buffers of these sizes.
    unsafe { decode_buffer((input, in_pos, in_size), (out, out_pos, out_size), decode) }
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_microlzma_decoder(
    strm: Option<&mut lzma_stream>,
    comp_size: u64,
    uncomp_size: u64,
    uncomp_size_is_exact: u8,
    dict_size: u32,
) -> lzma_ret {
    let make = |_| {
        require(uncomp_size <= varint::MAX, lzma_ret::OptionsError)?;
        let size = match uncomp_size_is_exact {
            0 => MicroSize::AtLeast(uncomp_size),
            _ => MicroSize::Exactly(uncomp_size),
        };
        Ok(Box::new(MicroDecoder::new(comp_size, size, dict_size)))
    };
    // SAFETY: the caller gives a stream.
    unsafe { start(strm, make) }
}
