//! Building an index, and asking for its sums.

use super::table::{lzma_index, memory_usage};
use crate::border::allocator::{CallersAllocator, lzma_allocator};
use crate::border::guard::{guard, guard_or};
use crate::border::ret::{Result, given, lzma_ret};
use crate::stream_flags::lzma_stream_flags;
use crate::vli::lzma_vli;
use lzbox::parts::Record;
use std::ptr;

/// An index that `fill` has filled from `allocator`, or null.
fn make(
    allocator: CallersAllocator,
    fill: impl FnOnce(&mut lzma_index) -> Result<()>,
) -> *mut lzma_index {
    guard_or(ptr::null_mut(), || {
        let mut index = lzma_index::default();
        let made = fill(&mut index).and_then(|()| index.hand_over(allocator));
        // SAFETY: what is left came from this allocator.
        unsafe { index.clear(allocator) };
        made.unwrap_or_default()
    })
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub extern "C" fn lzma_index_memusage(streams: lzma_vli, blocks: lzma_vli) -> u64 {
    memory_usage(streams, blocks)
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub extern "C" fn lzma_index_memused(index: &lzma_index) -> u64 {
    memory_usage(index.stream_count() as u64, index.totals().count())
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_index_init(allocator: *const lzma_allocator) -> *mut lzma_index {
    // SAFETY: the caller gives its allocator.
    unsafe {
        let allocator = CallersAllocator::new(allocator);
        make(allocator, |index| index.add_stream(allocator).map(drop))
    }
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_index_dup(
    index: &lzma_index,
    allocator: *const lzma_allocator,
) -> *mut lzma_index {
    // SAFETY: the caller gives its allocator.
    unsafe {
        let allocator = CallersAllocator::new(allocator);
        make(allocator, |copy| copy.copy(index, allocator))
    }
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_index_end(index: *mut lzma_index, allocator: *const lzma_allocator) {
    // SAFETY: the caller gives an index or none, and the allocator that it came from.
    unsafe {
        let allocator = CallersAllocator::new(allocator);
        if let Some(mut index) = allocator.take(index) {
            index.clear(allocator);
        }
    }
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_index_append(
    index: Option<&mut lzma_index>,
    allocator: *const lzma_allocator,
    unpadded_size: lzma_vli,
    uncompressed_size: lzma_vli,
) -> lzma_ret {
    guard(|| {
        let record = given(Record::new(unpadded_size, uncompressed_size))?;
        // SAFETY: the caller gives the allocator that the index came from.
        unsafe { given(index)?.add_block(record, CallersAllocator::new(allocator)) }
    })
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_index_cat(
    dest: Option<&mut lzma_index>,
    src: *mut lzma_index,
    allocator: *const lzma_allocator,
) -> lzma_ret {
    // SAFETY: the caller gives two indexes and the allocator that they came from, and gives up the second.
    guard(|| unsafe {
        given(dest)?.take_streams(given(src.as_mut())?, CallersAllocator::new(allocator))?;
        lzma_index_end(src, allocator);
        Ok(())
    })
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub extern "C" fn lzma_index_stream_flags(
    index: Option<&mut lzma_index>,
    flags: Option<&lzma_stream_flags>,
) -> lzma_ret {
    guard(|| {
        let (index, flags) = (given(index)?, given(flags)?);
        flags.compare(flags)?;
        index.last_mut().flags = Some(*flags);
        Ok(())
    })
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub extern "C" fn lzma_index_stream_padding(
    index: Option<&mut lzma_index>,
    stream_padding: lzma_vli,
) -> lzma_ret {
    guard(|| given(index)?.set_padding(stream_padding))
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub extern "C" fn lzma_index_checks(index: &lzma_index) -> u32 {
    index
        .streams()
        .filter_map(|stream| stream.flags)
        .fold(0, |mask, flags| mask | 1 << flags.check)
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub extern "C" fn lzma_index_stream_count(index: &lzma_index) -> lzma_vli {
    index.stream_count() as lzma_vli
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub extern "C" fn lzma_index_block_count(index: &lzma_index) -> lzma_vli {
    index.totals().count()
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub extern "C" fn lzma_index_size(index: &lzma_index) -> lzma_vli {
    index.totals().index_size()
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub extern "C" fn lzma_index_stream_size(index: &lzma_index) -> lzma_vli {
    index.totals().stream_size()
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub extern "C" fn lzma_index_total_size(index: &lzma_index) -> lzma_vli {
    index.totals().blocks_size()
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub extern "C" fn lzma_index_file_size(index: &lzma_index) -> lzma_vli {
    index.last_placement().end()
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub extern "C" fn lzma_index_uncompressed_size(index: &lzma_index) -> lzma_vli {
    index.totals().uncompressed_size()
}
