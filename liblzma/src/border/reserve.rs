//! The heap. Rust ends the process when `malloc` refuses a small allocation, so a static reserve serves those.
//!
//! The call that drew on it runs to its end, and then reports `LZMA_MEM_ERROR`.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::UnsafeCell;
use std::ptr;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};

/// Its pages cost nothing until they are touched.
const RESERVE_LEN: usize = 4 << 20;
/// One allocation may take at most this fraction of the reserve that is left: a 16th. Large allocations, whose failure
/// is handled, are therefore refused before small ones.
const LARGEST_SHARE: usize = 16;
/// What one live allocation adds to `Heap::state`.
const ONE_LIVE: u64 = 1 << 32;

struct Heap<A> {
    main: A,
    reserve: UnsafeCell<[u8; RESERVE_LEN]>,
    /// High 32 bits: the number of live allocations in the reserve. Low 32 bits: the bytes handed out, which go back to
    /// zero when none is live.
    state: AtomicU64,
    refusals: AtomicUsize,
}

// SAFETY: `state` gives each byte of the reserve to one allocation at a time.
unsafe impl<A: Sync> Sync for Heap<A> {}

#[cfg_attr(feature = "export", global_allocator)]
static HEAP: Heap<System> = Heap::new(System);

/// Runs `work`, and tells whether the reserve had to serve the process meanwhile.
pub(crate) fn watching<T>(work: impl FnOnce() -> T) -> (T, bool) {
    let before = HEAP.refusals.load(Ordering::Relaxed);
    let result = work();
    (result, HEAP.refusals.load(Ordering::Relaxed) != before)
}

impl<A> Heap<A> {
    const fn new(main: A) -> Self {
        Self {
            main,
            reserve: UnsafeCell::new([0; RESERVE_LEN]),
            state: AtomicU64::new(0),
            refusals: AtomicUsize::new(0),
        }
    }

    fn start(&self) -> *mut u8 {
        self.reserve.get().cast()
    }

    fn is_reserved(&self, block: *mut u8) -> bool {
        block.addr().wrapping_sub(self.start().addr()) < RESERVE_LEN
    }

    #[cold]
    fn draw(&self, layout: Layout) -> *mut u8 {
        let len = layout.size().saturating_add(layout.align());
        let take = |state: u64| {
            let left = RESERVE_LEN - (state % ONE_LIVE) as usize;
            (len <= left / LARGEST_SHARE).then(|| state + ONE_LIVE + len as u64)
        };
        let Ok(state) = self
            .state
            .fetch_update(Ordering::AcqRel, Ordering::Acquire, take)
        else {
            return ptr::null_mut();
        };
        self.refusals.fetch_add(1, Ordering::Relaxed);
        let block = self.start().wrapping_add((state % ONE_LIVE) as usize);
        block.map_addr(|address| address.next_multiple_of(layout.align()))
    }

    #[cold]
    fn give_back(&self) {
        let release = |state: u64| {
            Some(if state < 2 * ONE_LIVE {
                0
            } else {
                state - ONE_LIVE
            })
        };
        _ = self
            .state
            .fetch_update(Ordering::AcqRel, Ordering::Acquire, release);
    }
}

// SAFETY: each block is either `main`'s, and goes back to it, or an aligned part of the reserve that no other has.
unsafe impl<A: GlobalAlloc> GlobalAlloc for Heap<A> {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's layout is not empty.
        let block = unsafe { self.main.alloc(layout) };
        if block.is_null() {
            self.draw(layout)
        } else {
            block
        }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as in `alloc`.
        let mut block = unsafe { self.main.alloc_zeroed(layout) };
        if block.is_null() {
            block = self.draw(layout);
            if !block.is_null() {
                // SAFETY: the block has this size.
                unsafe { block.write_bytes(0, layout.size()) };
            }
        }
        block
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        if self.is_reserved(block) {
            self.give_back();
        } else {
            // SAFETY: it came from there, with this layout.
            unsafe { self.main.dealloc(block, layout) }
        }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller vouches for the block and the new size; a new block does not overlap the old.
        unsafe {
            if !self.is_reserved(block) {
                let resized = self.main.realloc(block, layout, size);
                if !resized.is_null() {
                    return resized;
                }
            }
            let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
            if !moved.is_null() {
                moved.copy_from_nonoverlapping(block, layout.size().min(size));
                self.dealloc(block, layout);
            }
            moved
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Exhausted;

    // SAFETY: it never gives a block.
    unsafe impl GlobalAlloc for Exhausted {
        unsafe fn alloc(&self, _: Layout) -> *mut u8 {
            ptr::null_mut()
        }

        unsafe fn dealloc(&self, _: *mut u8, _: Layout) {}
    }

    #[test]
    fn the_reserve_serves_small_allocations_and_is_whole_again_once_they_are_freed() {
        static SHORT: Heap<Exhausted> = Heap::new(Exhausted);
        let layout = |size| Layout::from_size_align(size, 64).unwrap();
        // SAFETY: each block is used within its layout, and freed once.
        unsafe {
            assert!(SHORT.alloc(layout(1 << 20)).is_null());
            let first = SHORT.alloc(layout(100));
            first.write_bytes(7, 100);
            let grown = SHORT.realloc(first, layout(100), 1000);
            assert!(grown.addr() >= first.addr() + 100 && grown.addr().is_multiple_of(64));
            assert_eq!(*grown.add(99), 7);
            SHORT.dealloc(grown, layout(1000));
            assert_eq!((SHORT.alloc_zeroed(layout(100)), *first), (first, 0));
        }
        assert_eq!(SHORT.refusals.load(Ordering::Relaxed), 3);
    }
}
