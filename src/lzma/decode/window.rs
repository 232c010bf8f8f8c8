//! The history that matches copy from, which is also where output is read from.
//!
//! The buffer is a ring with two twists that keep bounds checks out of the symbol loop. A symbol that starts
//! below [`Window::room_end`] may run past it, into slack. And a wrap carries the last bytes over to the front,
//! so that the source of a match is always one contiguous run.

use super::demand::Demand;
use crate::error::{Error, Result};
use crate::runtime::lending::{LendingBuffer, Loan};
use crate::runtime::memory::{HUGE_PAGE, Pages, Prefault};
use std::ops::Range;

/// The most that one symbol writes: the longest match, rounded up to whole wide copies.
pub(super) const OVERRUN: usize = 320;

/// Contexts use the low four bits of the position, so a wrap must keep them.
const ALIGNMENT: usize = 16;

/// Enough for a small file, which then never maps the dictionary that its header asks for.
const FIRST_CAPACITY: usize = 256 << 10;

/// What the ring has beyond the dictionary size. It holds the bytes that a wrap carries to the front, and keeps a
/// copy that runs past its match from overwriting the oldest history.
const SEAM: usize = 2 * (OVERRUN + ALIGNMENT);

#[derive(Default)]
pub(super) struct Window {
    buffer: LendingBuffer,
    /// The ring is at least this long, whatever the dictionary size. It must not change after a wrap.
    pub(super) min_capacity: usize,
    /// How much of the buffer has been named by `next_prefault`.
    prefaulted: usize,
    /// Where the next byte goes.
    pub(super) position: usize,
    /// What to add to an index that falls before the buffer; zero until the first wrap.
    pub(super) period: usize,
    pub(super) dict_size: u32,
}

impl Window {
    /// Forgets the history. Distances below `dict_size` will be valid.
    pub(super) fn reset(&mut self, dict_size: u32) {
        // XZ Utils rounds like this, so files that rely on it exist.
        let rounded = dict_size.max(4096).checked_next_multiple_of(16);
        self.dict_size = rounded.unwrap_or(u32::MAX);
        self.position = 0;
        self.period = 0;
    }

    pub(super) fn bytes(&self) -> &[u8] {
        &self.buffer
    }

    /// The start of the buffer, for reading the history and writing the symbols that start below `limit`.
    #[inline(always)]
    pub(super) fn as_ptr_for_symbols(&mut self, limit: usize) -> *mut u8 {
        let end = (limit + OVERRUN).max(self.position);
        self.buffer.as_ptr_for_writing(self.position..end)
    }

    pub(super) fn lend(&mut self, range: Range<usize>) -> Option<Loan> {
        self.buffer.lend(range)
    }

    /// Whether making room and writing `len` bytes would touch a loan.
    pub(super) fn would_overwrite_loan(&mut self, len: usize) -> bool {
        let written = match self.position < self.room_end() {
            true => self.position..self.position + len,
            false => 0..SEAM + len,
        };
        self.buffer.is_lent(written)
    }

    /// Symbols may start below this position.
    pub(super) fn room_end(&self) -> usize {
        self.bytes().len().saturating_sub(OVERRUN)
    }

    /// Where symbols stop if the caller wants the output up to `wanted_end`: with the first that passes it.
    pub(super) fn symbol_limit(&self, wanted_end: usize) -> usize {
        self.room_end().min(wanted_end + 1)
    }

    fn full_capacity(&self) -> usize {
        (self.dict_size as usize)
            .saturating_add(SEAM)
            .max(self.min_capacity)
    }

    /// The next huge page, once, when the position is halfway there. A buffer that may still move has none.
    pub(super) fn next_prefault(&mut self) -> Option<Prefault> {
        let start = self.position.next_multiple_of(HUGE_PAGE);
        let end = start.saturating_add(HUGE_PAGE).min(self.bytes().len());
        let is_due =
            (self.prefaulted..end).contains(&start) && start - self.position < HUGE_PAGE / 2;
        (is_due && self.room_end() >= self.full_capacity()).then(|| {
            self.prefaulted = end;
            Prefault::of(&self.bytes()[start..end])
        })
    }

    /// Ensures `position < room_end()`. This may move or overwrite earlier output.
    pub(super) fn make_room(&mut self, demand: Demand) -> Result<()> {
        let full_capacity = self.full_capacity();
        // The last growth can be smaller than an overrun, and must then be followed by a wrap.
        while self.position >= self.room_end() {
            if self.room_end() >= full_capacity {
                self.wrap();
            } else if self.buffer.is_empty() {
                self.grow(FIRST_CAPACITY, demand)?;
            } else {
                // Untouched pages are free, so take the whole dictionary. If address space is short, only double.
                let doubled = full_capacity.min(self.position.saturating_mul(2));
                self.grow(full_capacity, demand)
                    .or_else(|_| self.grow(doubled, demand))?;
            }
        }
        Ok(())
    }

    fn wrap(&mut self) {
        let kept = OVERRUN + self.position % ALIGNMENT;
        let end = self.position;
        self.buffer.copy_within(end - kept..end, 0);
        self.period = end - kept;
        self.position = kept;
    }

    fn grow(&mut self, capacity: usize, demand: Demand) -> Result<()> {
        let len = capacity.checked_add(OVERRUN).ok_or(Error::OutOfMemory)?;
        let mut larger = match demand {
            Demand::All => Pages::uncleared(len),
            // A program may hold hundreds of these, and read little from each.
            Demand::Room(_) => Pages::uncleared_filled_slowly(len),
        }?;
        larger[..self.position].copy_from_slice(&self.bytes()[..self.position]);
        (self.buffer, self.prefaulted) = (LendingBuffer::new(larger), 0);
        Ok(())
    }

    /// The index of the byte `distance + 1` places back, if the history reaches that far.
    #[inline(always)]
    pub(super) fn source(&self, distance: u32) -> Option<usize> {
        if distance >= self.dict_size {
            return None;
        }
        let back = distance as usize + 1;
        (self.position.checked_sub(back)).or((self.position + self.period).checked_sub(back))
    }

    /// The byte `distance + 1` places back, or zero before the start.
    #[inline(always)]
    pub(super) fn byte_at(&self, distance: u32) -> u8 {
        self.source(distance).map_or(0, |at| self.bytes()[at])
    }

    #[inline(always)]
    pub(super) fn push(&mut self, byte: u8) {
        self.extend(&[byte]);
    }

    #[inline(always)]
    pub(super) fn extend(&mut self, bytes: &[u8]) {
        self.buffer.write(self.position, bytes);
        self.position += bytes.len();
    }

    /// Appends `len` bytes from the index `source`, which may overlap them.
    #[inline(always)]
    pub(super) fn repeat(&mut self, source: usize, len: usize) {
        let mut target = self.position;
        let end = target + len;
        while target < end {
            let run = (end - target).min(target.wrapping_sub(source));
            self.buffer.copy_within(source..source + run, target);
            target += run;
        }
        self.position = end;
    }
}
