//! The caller's allocator, for all that the caller holds a pointer to.

use super::ret::{Result, lzma_ret};
use std::ffi::c_void;
use std::ptr::{self, NonNull};

#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct lzma_allocator {
    pub alloc: Option<unsafe extern "C" fn(*mut c_void, usize, usize) -> *mut c_void>,
    pub free: Option<unsafe extern "C" fn(*mut c_void, *mut c_void)>,
    pub opaque: *mut c_void,
}

/// An allocator whose functions behave as `malloc` and `free` do.
#[derive(Clone, Copy)]
pub(crate) struct CallersAllocator(lzma_allocator);

impl CallersAllocator {
    /// # Safety
    /// `allocator` is null or keeps the promises of `lzma_allocator`, for as long as the result is used.
    pub(crate) unsafe fn new(allocator: *const lzma_allocator) -> Self {
        // SAFETY: passed on to the caller.
        Self(*unsafe { allocator.as_ref() }.unwrap_or(&lzma_allocator {
            alloc: None,
            free: None,
            opaque: ptr::null_mut(),
        }))
    }

    /// Room for `count` values.
    pub(crate) fn allocate<T>(self, count: usize) -> Result<NonNull<T>> {
        const { assert!(align_of::<T>() <= align_of::<u64>()) };
        let size = size_of::<T>()
            .checked_mul(count)
            .ok_or(lzma_ret::MemError)?
            .max(1);
        // SAFETY: `new` was promised that the function takes any size.
        let block = unsafe {
            match self.0.alloc {
                Some(alloc) => alloc(self.0.opaque, 1, size),
                None => libc::malloc(size),
            }
        };
        NonNull::new(block.cast()).ok_or(lzma_ret::MemError)
    }

    pub(crate) fn place<T>(self, value: T) -> Result<NonNull<T>> {
        let block = self.allocate(1)?;
        // SAFETY: the block is new, and fits the value.
        unsafe { block.write(value) };
        Ok(block)
    }

    /// # Safety
    /// `block` is null, or came from this allocator and is not used again.
    pub(crate) unsafe fn free<T>(self, block: *mut T) {
        // SAFETY: passed on to the caller.
        unsafe {
            match self.0.free {
                _ if block.is_null() => {}
                Some(free) => free(self.0.opaque, block.cast()),
                None => libc::free(block.cast()),
            }
        }
    }

    /// Frees what `place` gave, and returns the value.
    ///
    /// # Safety
    /// As [`free`](Self::free).
    pub(crate) unsafe fn take<T>(self, block: *mut T) -> Option<T> {
        // SAFETY: passed on to the caller.
        unsafe {
            let value = NonNull::new(block)?.read();
            self.free(block);
            Some(value)
        }
    }
}
