//! Large zeroed arrays that cost nothing until touched, and whose allocation can fail.

use crate::{Error, Result};
use memmap2::MmapMut;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut, Range};

const HUGE_PAGE: usize = 2 << 20;

/// A type for which every bit pattern is a value.
///
/// # Safety
/// The type has no padding, no invalid values, and an alignment of at most 4096.
pub(crate) unsafe trait Plain: Copy {}

// SAFETY: integers have no padding and no invalid values.
unsafe impl Plain for u8 {}
// SAFETY: as above.
unsafe impl Plain for u16 {}
// SAFETY: as above.
unsafe impl Plain for u32 {}
// SAFETY: as above.
unsafe impl Plain for u64 {}

/// A zeroed array in its own mapping, on huge pages if it is large.
#[derive(Debug)]
pub(crate) struct Pages<T> {
    map: MmapMut,
    /// Bytes skipped so that a large array starts on a huge page.
    offset: usize,
    len: usize,
    element: PhantomData<T>,
}

impl<T: Plain> Pages<T> {
    pub(crate) fn zeroed(len: usize) -> Result<Self> {
        let bytes = len.checked_mul(size_of::<T>()).ok_or(Error::OutOfMemory)?;
        let is_large = bytes >= HUGE_PAGE;
        let slack = if is_large { HUGE_PAGE } else { 0 };
        let map = MmapMut::map_anon(bytes.saturating_add(slack).max(1))
            .map_err(|_| Error::OutOfMemory)?;
        let offset = map.as_ptr().addr().wrapping_neg() % slack.max(1);
        #[cfg(target_os = "linux")]
        if is_large {
            // Only a hint: without huge pages the array works the same.
            let _ = map.advise_range(memmap2::Advice::HugePage, offset, bytes);
        }
        Ok(Self {
            map,
            offset,
            len,
            element: PhantomData,
        })
    }

    /// Gives the whole huge pages inside `range` back to the system. Their contents become unspecified.
    ///
    /// Returns where a later call should start, so that no page is left out or given back twice.
    pub(crate) fn release(&mut self, range: Range<usize>) -> usize {
        let start = (range.start * size_of::<T>()).next_multiple_of(HUGE_PAGE);
        let end = range.end.min(self.len) * size_of::<T>() / HUGE_PAGE * HUGE_PAGE;
        if start >= end {
            return range.start;
        }
        let advice = memmap2::UncheckedAdvice::DontNeed;
        // SAFETY: `&mut self` proves that nothing borrows the bytes that change.
        let _ = unsafe {
            self.map
                .unchecked_advise_range(advice, self.offset + start, end - start)
        };
        end / size_of::<T>()
    }
}

impl Pages<u64> {
    /// The same memory as twice as many `u32`.
    pub(crate) fn as_halves(&mut self) -> &mut [u32] {
        // SAFETY: `u32` is plain and needs less alignment, and the borrow is exclusive.
        unsafe { std::slice::from_raw_parts_mut(self.as_mut_ptr().cast(), 2 * self.len) }
    }
}

impl<T: Plain> Deref for Pages<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        // SAFETY: the mapping is page-aligned and holds `len` elements from `offset`; `T` is plain.
        unsafe { std::slice::from_raw_parts(self.map.as_ptr().add(self.offset).cast(), self.len) }
    }
}

impl<T: Plain> DerefMut for Pages<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as in `deref`, and the borrow is exclusive.
        unsafe {
            std::slice::from_raw_parts_mut(self.map.as_mut_ptr().add(self.offset).cast(), self.len)
        }
    }
}
