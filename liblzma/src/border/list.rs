//! A growing array in the caller's memory. The C API names the allocator anew in each call, so it cannot free itself.

use super::allocator::CallersAllocator;
use super::ret::Result;
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;

/// A full list grows by a quarter, and does not double, so that an index takes about the memory that it does in
/// liblzma.
pub(crate) const GROWTH: usize = 4;

pub(crate) struct List<T> {
    start: NonNull<T>,
    len: usize,
    capacity: usize,
}

impl<T> Default for List<T> {
    fn default() -> Self {
        Self {
            start: NonNull::dangling(),
            len: 0,
            capacity: 0,
        }
    }
}

impl<T> List<T> {
    /// Makes room for `count` more items.
    ///
    /// # Safety
    /// `allocator` can free what the list was given before.
    pub(crate) unsafe fn reserve(
        &mut self,
        count: usize,
        allocator: CallersAllocator,
    ) -> Result<()> {
        let needed = self.len.saturating_add(count);
        if needed > self.capacity {
            let capacity = needed.max(self.capacity + self.capacity / GROWTH);
            let start = allocator.allocate(capacity)?;
            let len = self.len;
            // SAFETY: the new block is larger, and the items move there before the old one goes.
            unsafe {
                self.start.copy_to_nonoverlapping(start, len);
                std::mem::replace(
                    self,
                    Self {
                        start,
                        len,
                        capacity,
                    },
                )
                .free(allocator);
            }
        }
        Ok(())
    }

    /// Appends an item for which there is room.
    pub(crate) fn push(&mut self, item: T) {
        assert!(self.len < self.capacity);
        // SAFETY: the place lies inside the block.
        unsafe { self.start.add(self.len).write(item) };
        self.len += 1;
    }

    /// Frees the array, and forgets its items.
    ///
    /// # Safety
    /// As [`reserve`](Self::reserve).
    pub(crate) unsafe fn free(self, allocator: CallersAllocator) {
        if self.capacity > 0 {
            // SAFETY: passed on to the caller.
            unsafe { allocator.free(self.start.as_ptr()) }
        }
    }
}

impl<T> Deref for List<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        // SAFETY: the first `len` places hold items.
        unsafe { std::slice::from_raw_parts(self.start.as_ptr(), self.len) }
    }
}

impl<T> DerefMut for List<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as in `deref`, and the borrow is exclusive.
        unsafe { std::slice::from_raw_parts_mut(self.start.as_ptr(), self.len) }
    }
}
