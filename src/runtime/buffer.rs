//! A block of input, in memory that is taken only as it arrives.

use super::host;
use super::memory::Pages;
use crate::error::Result;
use std::ops::{Deref, DerefMut};

/// A very short input stays on the heap, and needs no mapping.
const HEAP_CAPACITY: usize = 16 << 10;

/// A short input stays in small pages: clearing a huge one would take longer than encoding it.
const FIRST_CAPACITY: usize = 1 << 20;

/// Up to this size a buffer is reserved whole, if the system allows. Growing would hold its contents twice for a moment.
const MAX_RESERVED: u64 = 2 << 30;

/// Any other grows by doubling from this size on, since the input may end long before.
const LARGE_CAPACITY: usize = 256 << 20;

/// Bytes on huge pages, which take the fewest faults and make scattered reads cheapest.
#[derive(Debug, Default)]
pub(crate) struct Buffer {
    pages: Option<Pages<u8>>,
    len: usize,
}

/// The smallest of `largest`, its half, its quarter and so on that holds `len` bytes. The last growth then copies only
/// half of a full buffer.
fn snug_capacity(len: usize, largest: u64) -> usize {
    let halvings = (largest / len as u64).max(1).ilog2();
    usize::try_from(largest >> halvings).unwrap_or(usize::MAX)
}

impl Buffer {
    pub(crate) fn with_capacity(capacity: usize) -> Result<Self> {
        Ok(Self {
            pages: Some(Pages::zeroed(capacity)?),
            len: 0,
        })
    }

    pub(crate) fn capacity(&self) -> usize {
        self.pages.as_ref().map_or(0, |pages| pages.len())
    }

    /// Appends `data` to a buffer that will hold at most `largest` bytes. An error changes nothing.
    pub(crate) fn append(&mut self, data: &[u8], largest: u64) -> Result<()> {
        let len = self.len + data.len();
        let pages = match &mut self.pages {
            Some(pages) if pages.len() >= len => pages,
            _ => {
                let take = |capacity: usize| Pages::zeroed(largest.min(capacity as u64) as usize);
                let doubled = len.saturating_mul(2).max(LARGE_CAPACITY);
                let mut pages = match len {
                    _ if len <= HEAP_CAPACITY => take(HEAP_CAPACITY),
                    ..=FIRST_CAPACITY => take(FIRST_CAPACITY),
                    _ if host::address_space_may_run_out() => take(snug_capacity(len, largest)),
                    _ if largest <= MAX_RESERVED => take(usize::MAX).or_else(|_| take(doubled)),
                    _ => take(doubled),
                }?;
                pages[..self.len].copy_from_slice(self);
                self.pages.insert(pages)
            }
        };
        pages[self.len..len].copy_from_slice(data);
        self.len = len;
        Ok(())
    }

    /// The spare capacity. After filling its start, call [`advance`](Self::advance).
    pub(crate) fn room(&mut self) -> &mut [u8] {
        (self.pages.as_mut()).map_or(&mut [], |pages| &mut pages[self.len..])
    }

    pub(crate) fn advance(&mut self, len: usize) {
        debug_assert!(len <= self.room().len());
        self.len += len;
    }

    pub(crate) fn drop_front(&mut self, count: usize) {
        self.copy_within(count.., 0);
        self.len -= count;
    }

    pub(crate) fn clear(&mut self) {
        self.drop_front(self.len);
    }
}

impl Deref for Buffer {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        self.pages.as_ref().map_or(&[], |pages| &pages[..self.len])
    }
}

impl DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut [u8] {
        self.pages
            .as_mut()
            .map_or(&mut [], |pages| &mut pages[..self.len])
    }
}
