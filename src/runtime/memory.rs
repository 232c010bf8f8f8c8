//! Zeroed arrays whose allocation can fail. Large ones cost nothing until touched.

use super::host;
use super::mapping_cache::{Contents, Mapping};
use crate::error::{Error, Result};
use memmap2::MmapMut;
use std::alloc::{Layout, alloc_zeroed, dealloc};
use std::mem::MaybeUninit;
use std::ops::{Deref, DerefMut, Range};
use std::ptr::NonNull;
use std::sync::atomic::AtomicU32;

pub(crate) const HUGE_PAGE: usize = 2 << 20;
/// An array that fills slowly has small pages for this many bytes. After that, one more huge page adds at most half to
/// the memory in use.
const SMALL_START: usize = 2 * HUGE_PAGE;
/// Below this, zeroing reused heap memory is quicker than mapping, faulting and unmapping.
const MIN_MAPPED: usize = 96 << 10;
/// A large allocation must leave this much address space free, because Rust aborts when a small one fails.
const HEADROOM: usize = 1 << 20;
const CACHE_LINE: usize = 64;
/// WebAssembly has only its heap.
const CAN_MAP: bool = cfg!(any(unix, windows));

/// A type that any bytes are a value of, and whose every value is all initialised bytes. A struct gets it from [`plain`].
///
/// # Safety
/// The type has no invalid values, no padding, and an alignment of at most 64. Writing a value with padding would leave
/// uninitialised bytes in pooled memory, where [`Pages::uncleared`] would find them.
pub(crate) unsafe trait Plain: Copy + Send + Sync {}

// SAFETY: integers have no invalid values and no padding.
unsafe impl Plain for u8 {}
// SAFETY: as above.
unsafe impl Plain for u16 {}
// SAFETY: as above.
unsafe impl Plain for u32 {}
// SAFETY: as above.
unsafe impl Plain for i32 {}
// SAFETY: as above.
unsafe impl Plain for u64 {}
// SAFETY: an array has no padding between or after its elements.
unsafe impl<T: Plain, const N: usize> Plain for [T; N] {}

/// Makes a struct [`Plain`], given its fields. It compiles only if they are all plain and fill the struct.
macro_rules! plain {
    ($name:ident { $($field:tt),+ }) => {
        const _: () = {
            use $crate::runtime::memory::{Plain, size_of_field};

            // A pattern has to name each field exactly once.
            let _ = |$name { $($field: _),+ }: $name| ();
            let fields = 0 $(+ size_of_field(|value: &$name| &value.$field))+;
            assert!(size_of::<$name>() == fields, "the struct has padding");
            assert!(align_of::<$name>() <= 64);
            // SAFETY: the checks above are the trait's conditions.
            unsafe impl Plain for $name {}
        };
    };
}
pub(crate) use plain;

pub(crate) const fn size_of_field<T, F: Plain>(_field: fn(&T) -> &F) -> usize {
    size_of::<F>()
}

#[derive(Debug)]
enum Backing {
    Heap(Layout),
    Map { _freed_on_drop: Mapping },
}

/// A zeroed array that starts on a cache line, and on huge pages if it is large.
#[derive(Debug)]
pub(crate) struct Pages<T> {
    start: NonNull<T>,
    len: usize,
    backing: Backing,
}

// SAFETY: it owns its elements, as a `Vec` does.
unsafe impl<T: Plain> Send for Pages<T> {}
// SAFETY: as above.
unsafe impl<T: Plain> Sync for Pages<T> {}

/// Whether taking `bytes` more of the address space would leave enough for small allocations.
pub(crate) fn has_room_for(bytes: usize) -> bool {
    !CAN_MAP
        || !host::address_space_may_run_out()
        || MmapMut::map_anon(bytes.saturating_add(HEADROOM)).is_ok()
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum PageSize {
    Small,
    HugeIfLarge,
    /// Huge after [`SMALL_START`].
    HugeLater,
}

/// Maps `bytes`, and returns how far into the mapping they start.
fn map(bytes: usize, page_size: PageSize) -> Result<(Mapping, usize)> {
    let small = match page_size {
        PageSize::Small => bytes,
        PageSize::HugeIfLarge => 0,
        PageSize::HugeLater => SMALL_START,
    };
    if bytes.saturating_sub(small) >= HUGE_PAGE
        && let Some(map) = Mapping::new(bytes.saturating_add(HUGE_PAGE))
    {
        let offset = map.as_ptr().addr().wrapping_neg() % HUGE_PAGE;
        map.advise_huge_pages(offset + small, bytes - small);
        return Ok((map, offset));
    }
    Ok((Mapping::new(bytes).ok_or(Error::OutOfMemory)?, 0))
}

/// Where `bytes` of new memory start, which is null if the heap refuses them. Not generic, so that there is one copy.
fn allocate(bytes: usize, contents: Contents, page_size: PageSize) -> Result<(*mut u8, Backing)> {
    if !CAN_MAP || bytes < MIN_MAPPED {
        let layout =
            Layout::from_size_align(bytes.max(1), CACHE_LINE).map_err(|_| Error::OutOfMemory)?;
        // SAFETY: the layout is not empty.
        return Ok((unsafe { alloc_zeroed(layout) }, Backing::Heap(layout)));
    }
    let (mut map, offset) = match Mapping::pooled(bytes, contents, has_room_for) {
        Some(pooled) => (pooled, 0),
        None => {
            let (map, offset) = map(bytes, page_size)?;
            if page_size == PageSize::HugeLater {
                map.advise_small_pages(offset + bytes.min(SMALL_START));
            }
            if !has_room_for(0) {
                return Err(Error::OutOfMemory);
            }
            (map, offset)
        }
    };
    let start = map[offset..].as_mut_ptr();
    Ok((
        start,
        Backing::Map {
            _freed_on_drop: map,
        },
    ))
}

impl<T: Plain> Pages<T> {
    pub(crate) fn zeroed(len: usize) -> Result<Self> {
        Self::new(len, Contents::Zeros, PageSize::HugeIfLarge)
    }

    /// For a list that seldom fills much of its room. A huge page would be cleared whole, once for each core.
    pub(crate) fn mostly_unused(len: usize) -> Result<Self> {
        Self::new(len, Contents::Zeros, PageSize::Small)
    }

    /// For a user who reads only what it has written: the array may hold the data of an earlier stream.
    pub(crate) fn uncleared(len: usize) -> Result<Self> {
        Self::new(len, Contents::Any, PageSize::HugeIfLarge)
    }

    /// As [`uncleared`](Self::uncleared), for an array that is filled from its start and may never get far.
    pub(crate) fn uncleared_filled_slowly(len: usize) -> Result<Self> {
        Self::new(len, Contents::Any, PageSize::HugeLater)
    }

    /// The first element, without a reference to the array, of which other threads may be using parts.
    #[inline(always)]
    pub(super) fn start(&self) -> *mut T {
        self.start.as_ptr()
    }

    fn new(len: usize, contents: Contents, page_size: PageSize) -> Result<Self> {
        let bytes = len.checked_mul(size_of::<T>()).ok_or(Error::OutOfMemory)?;
        let (start, backing) = allocate(bytes, contents, page_size)?;
        Ok(Self {
            start: NonNull::new(start.cast()).ok_or(Error::OutOfMemory)?,
            len,
            backing,
        })
    }
}

/// Pages that one thread is about to write, so that another can take their page faults for it.
pub(crate) struct Prefault(Range<usize>);

impl Prefault {
    /// `bytes` start on a page.
    pub(crate) fn of(bytes: &[u8]) -> Self {
        let Range { start, end } = bytes.as_ptr_range();
        Self(start.addr()..end.addr())
    }

    pub(crate) fn run(self) {
        host::populate(self.0);
    }
}

/// Like `Box::new`, for a value of some kilobytes, which the heap may have to grow for.
pub(crate) fn try_box<T>(value: T) -> Result<Box<T>> {
    try_box_with(|| value)
}

/// Like [`try_box`], for a value too large for the stack of a C caller. A constant or a copy goes straight to the heap.
#[inline(always)]
pub(crate) fn try_box_with<T>(make: impl FnOnce() -> T) -> Result<Box<T>> {
    let mut one = Vec::<MaybeUninit<T>>::new();
    one.try_reserve_exact(1)?;
    // SAFETY: there is room for one element, which needs no value. A boxed slice of it has the layout of its box.
    let place = unsafe {
        one.set_len(1);
        Box::from_raw(Box::into_raw(one.into_boxed_slice()).cast())
    };
    Ok(Box::write(place, make()))
}

/// The same memory as bytes.
pub(crate) fn as_bytes(words: &[u32]) -> &[u8] {
    // SAFETY: bytes need no alignment, and a `u32` has no padding.
    unsafe { std::slice::from_raw_parts(words.as_ptr().cast(), size_of_val(words)) }
}

pub(crate) fn as_bytes_mut(words: &mut [u32]) -> &mut [u8] {
    // SAFETY: as above; any bytes make a `u32`, and the borrow is exclusive.
    unsafe { std::slice::from_raw_parts_mut(words.as_mut_ptr().cast(), size_of_val(words)) }
}

/// The same memory, for several threads to write.
pub(crate) fn as_atomics(words: &mut [u32]) -> &[AtomicU32] {
    // SAFETY: `AtomicU32` has the layout of an aligned `u32`, and the borrow is exclusive.
    unsafe { std::slice::from_raw_parts(words.as_mut_ptr().cast(), words.len()) }
}

impl<T> Drop for Pages<T> {
    fn drop(&mut self) {
        if let Backing::Heap(layout) = self.backing {
            // SAFETY: `allocate` took `start` with this layout.
            unsafe { dealloc(self.start.as_ptr().cast(), layout) }
        }
    }
}

impl<T: Plain> Deref for Pages<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        // SAFETY: the backing holds `len` aligned elements from `start`, and `T` is plain.
        unsafe { std::slice::from_raw_parts(self.start.as_ptr(), self.len) }
    }
}

impl<T: Plain> DerefMut for Pages<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as in `deref`, and the borrow is exclusive.
        unsafe { std::slice::from_raw_parts_mut(self.start.as_ptr(), self.len) }
    }
}
