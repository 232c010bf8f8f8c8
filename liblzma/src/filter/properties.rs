//! Single filters as headers store them.

use super::chain::{FilterEntry, FilterKind, FilterOptions, lzma_filter};
use crate::border::allocator::{CallersAllocator, lzma_allocator};
use crate::border::buffers::{readable, writable};
use crate::border::guard::guard;
use crate::border::ret::{given, lzma_ret};
use crate::lzma12::Variant;
use lzbox::parts::{self, varint};
use std::ptr;

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_properties_size(
    size: Option<&mut u32>,
    filter: *const lzma_filter,
) -> lzma_ret {
    guard(|| {
        // SAFETY: the caller gives a filter.
        let entry = unsafe { FilterEntry::new(filter) }?;
        given((entry.id() <= varint::MAX).then_some(()))?;
        *given(size)? = given(parts::filter_properties(&entry.of_same_size()?))?.len() as u32;
        Ok(())
    })
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_properties_encode(
    filter: *const lzma_filter,
    props: *mut u8,
) -> lzma_ret {
    guard(|| {
        // SAFETY: the caller gives a filter.
        let filter = given(unsafe { FilterEntry::new(filter) }?.stored().ok())?;
        let bytes = given(parts::filter_properties(&filter))?;
        // SAFETY: the caller gives the room that `lzma_properties_size` asks for.
        unsafe { writable(props, 0, bytes.len()) }?.copy_from_slice(&bytes);
        Ok(())
    })
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_properties_decode(
    filter: Option<&mut lzma_filter>,
    allocator: *const lzma_allocator,
    props: *const u8,
    props_size: usize,
) -> lzma_ret {
    guard(|| {
        let filter = given(filter)?;
        filter.options = ptr::null_mut();
        // SAFETY: the caller gives a buffer of this size, and its allocator.
        let (bytes, allocator) = unsafe {
            (
                readable(props, 0, props_size)?,
                CallersAllocator::new(allocator),
            )
        };
        let stored = match FilterKind::of(filter.id)? {
            FilterKind::Lzma(Variant::Lzma1 | Variant::Lzma1Extended) => {
                parts::lzma1_from_properties(bytes)
            }
            _ => parts::filter_from_properties(filter.id, bytes),
        };
        filter.options = FilterOptions::from_stored(&stored?).allocate(allocator)?;
        Ok(())
    })
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_filter_flags_size(
    size: Option<&mut u32>,
    filter: *const lzma_filter,
) -> lzma_ret {
    guard(|| {
        // SAFETY: the caller gives a filter.
        let filter = unsafe { FilterEntry::new(filter) }?
            .fit_for_header()?
            .of_same_size()?;
        *given(size)? = given(parts::filter_flags(&filter))?.len() as u32;
        Ok(())
    })
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_filter_flags_encode(
    filter: *const lzma_filter,
    out: *mut u8,
    out_pos: Option<&mut usize>,
    out_size: usize,
) -> lzma_ret {
    guard(|| {
        let out_pos = given(out_pos)?;
        // SAFETY: the caller gives a filter, and a buffer of this size.
        let (entry, output) = unsafe {
            (
                FilterEntry::new(filter)?,
                writable(out, *out_pos, out_size)?,
            )
        };
        let bytes = given(parts::filter_flags(&entry.fit_for_header()?.stored()?))?;
        given(output.get_mut(..bytes.len()))?.copy_from_slice(&bytes);
        *out_pos += bytes.len();
        Ok(())
    })
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_filter_flags_decode(
    filter: Option<&mut lzma_filter>,
    allocator: *const lzma_allocator,
    input: *const u8,
    in_pos: Option<&mut usize>,
    in_size: usize,
) -> lzma_ret {
    guard(|| {
        let (filter, in_pos) = (given(filter)?, given(in_pos)?);
        filter.options = ptr::null_mut();
        // SAFETY: the caller gives a buffer of this size, and its allocator.
        let (input, allocator) = unsafe {
            (
                readable(input, *in_pos, in_size)?,
                CallersAllocator::new(allocator),
            )
        };
        let mut rest = input;
        let stored = parts::filter_from_flags(&mut rest)?;
        filter.id = given(parts::filter_id(&stored))?;
        filter.options = FilterOptions::from_stored(&stored).allocate(allocator)?;
        *in_pos += input.len() - rest.len();
        Ok(())
    })
}
