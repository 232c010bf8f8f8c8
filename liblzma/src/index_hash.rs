//! Checking an index in constant memory.

use crate::border::allocator::{CallersAllocator, lzma_allocator};
use crate::border::buffers::readable;
use crate::border::guard::{guard, guard_or};
use crate::border::ret::{as_misuse, given, lzma_ret, require};
use crate::vli::lzma_vli;
use lzbox::parts::{IndexVerifier, Record};
use std::ptr::{self, NonNull};

#[derive(Debug, Default)]
pub struct lzma_index_hash(Box<IndexVerifier>);

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_index_hash_init(
    index_hash: *mut lzma_index_hash,
    allocator: *const lzma_allocator,
) -> *mut lzma_index_hash {
    // SAFETY: the caller gives an earlier result or none, and its allocator.
    guard_or(ptr::null_mut(), || unsafe {
        match index_hash.as_mut() {
            Some(old) => {
                *old.0 = IndexVerifier::default();
                index_hash
            }
            None => CallersAllocator::new(allocator)
                .place(lzma_index_hash::default())
                .map_or(ptr::null_mut(), NonNull::as_ptr),
        }
    })
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_index_hash_end(
    index_hash: *mut lzma_index_hash,
    allocator: *const lzma_allocator,
) {
    // SAFETY: the caller gives what came from this allocator.
    drop(unsafe { CallersAllocator::new(allocator).take(index_hash) });
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub extern "C" fn lzma_index_hash_append(
    index_hash: Option<&mut lzma_index_hash>,
    unpadded_size: lzma_vli,
    uncompressed_size: lzma_vli,
) -> lzma_ret {
    guard(|| {
        given(index_hash)?
            .0
            .add(given(Record::new(unpadded_size, uncompressed_size))?)
            .map_err(as_misuse)
    })
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_index_hash_decode(
    index_hash: Option<&mut lzma_index_hash>,
    input: *const u8,
    in_pos: Option<&mut usize>,
    in_size: usize,
) -> lzma_ret {
    guard(|| {
        let in_pos = given(in_pos)?;
        require(*in_pos < in_size, lzma_ret::BufError)?;
        // SAFETY: the caller gives a buffer of this size.
        let input = unsafe { readable(input, *in_pos, in_size) }?;
        let mut rest = input;
        let has_ended = given(index_hash)?.0.verify(&mut rest);
        *in_pos += input.len() - rest.len();
        require(!has_ended?, lzma_ret::StreamEnd)
    })
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub extern "C" fn lzma_index_hash_size(index_hash: &lzma_index_hash) -> lzma_vli {
    index_hash.0.totals().index_size()
}
