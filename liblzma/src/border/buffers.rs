//! The caller's buffers as slices.

use super::guard::{guard, with_pool};
use super::ret::{Result, given, lzma_ret, require};
use std::ptr::{self, NonNull};

/// The part of a buffer of `size` bytes from `position` on. Only an empty one may be null.
fn part(start: *mut u8, position: usize, size: usize) -> Result<*mut [u8]> {
    require(position <= size, lzma_ret::ProgError)?;
    if position == size {
        return Ok(ptr::slice_from_raw_parts_mut(
            NonNull::dangling().as_ptr(),
            0,
        ));
    }
    require(!start.is_null(), lzma_ret::ProgError)?;
    // Callers say `SIZE_MAX` for a buffer that they know to be large enough.
    let len = (size - position).min(isize::MAX as usize);
    Ok(ptr::slice_from_raw_parts_mut(
        start.wrapping_add(position),
        len,
    ))
}

/// # Safety
/// Unless it is null, `start` leads to `size` bytes that do not change during `'a`.
pub(crate) unsafe fn readable<'a>(
    start: *const u8,
    position: usize,
    size: usize,
) -> Result<&'a [u8]> {
    // SAFETY: passed on to the caller.
    part(start.cast_mut(), position, size).map(|part| unsafe { &*part })
}

/// # Safety
/// Unless it is null, `start` leads to `size` bytes that nothing else uses during `'a`. Those that the caller has not
/// filled must only be written.
pub(crate) unsafe fn writable<'a>(
    start: *mut u8,
    position: usize,
    size: usize,
) -> Result<&'a mut [u8]> {
    // SAFETY: passed on to the caller.
    part(start, position, size).map(|part| unsafe { &mut *part })
}

/// The output of a function that does all its work in one call. It is never null.
///
/// # Safety
/// As [`writable`].
pub(crate) unsafe fn whole_output<'a>(
    start: *mut u8,
    position: usize,
    size: usize,
) -> Result<&'a mut [u8]> {
    require(!start.is_null(), lzma_ret::ProgError)?;
    // SAFETY: passed on to the caller.
    unsafe { writable(start, position, size) }
}

/// The body of a function that packs a whole buffer in one call. `encode` returns how much it wrote.
///
/// # Safety
/// The buffers have these sizes.
pub(crate) unsafe fn encode_buffer(
    (input, in_size): (*const u8, usize),
    (out, out_pos, out_size): (*mut u8, Option<&mut usize>, usize),
    encode: impl FnOnce(&[u8], &mut [u8]) -> Result<usize>,
) -> lzma_ret {
    guard(|| {
        let out_pos = given(out_pos)?;
        // SAFETY: passed on to the caller.
        let (input, output) = unsafe {
            (
                readable(input, 0, in_size)?,
                whole_output(out, *out_pos, out_size)?,
            )
        };
        *out_pos += with_pool(|| encode(input, output))?;
        Ok(())
    })
}

/// The same for unpacking. `decode` returns how much it read and wrote. After an error the positions stay as they were.
///
/// # Safety
/// The buffers have these sizes.
pub(crate) unsafe fn decode_buffer(
    (input, in_pos, in_size): (*const u8, Option<&mut usize>, usize),
    (out, out_pos, out_size): (*mut u8, Option<&mut usize>, usize),
    decode: impl FnOnce(&[u8], &mut [u8]) -> Result<(usize, usize)>,
) -> lzma_ret {
    guard(|| {
        let (in_pos, out_pos) = (given(in_pos)?, given(out_pos)?);
        // SAFETY: passed on to the caller.
        let (input, output) = unsafe {
            (
                readable(input, *in_pos, in_size)?,
                writable(out, *out_pos, out_size)?,
            )
        };
        let (read, written) = with_pool(|| decode(input, output))?;
        (*in_pos, *out_pos) = (*in_pos + read, *out_pos + written);
        Ok(())
    })
}
