//! The matches of a run of consecutive positions, found ahead of their use.

use super::Match;
use crate::Result;
use crate::sys::memory::Pages;
use std::ops::Range;

/// The entries that one position may write: a match of each length, and a few that it does not keep.
const MAX_MATCHES: usize = 68;

/// For each position of a range, its matches, longest first. It never allocates after it is made.
#[derive(Debug)]
pub(crate) struct MatchTable {
    first: usize,
    len: usize,
    /// Where each position's matches start in `matches`, and then where they all end.
    bounds: Pages<u32>,
    matches: Pages<Match>,
}

impl MatchTable {
    /// A table for up to `most` positions, which has room for `least` of them however many matches they have.
    pub(crate) fn new(least: usize, most: usize) -> Result<Self> {
        Ok(Self {
            first: 0,
            len: 0,
            bounds: Pages::zeroed(most + 1)?,
            matches: Pages::zeroed(least * MAX_MATCHES)?,
        })
    }

    /// Empties the table, to be filled from position `first`.
    pub(crate) fn restart(&mut self, first: usize) {
        (self.first, self.len) = (first, 0);
    }

    #[inline(always)]
    pub(crate) fn positions(&self) -> Range<usize> {
        self.first..self.first + self.len
    }

    #[inline(always)]
    pub(crate) fn has(&self, position: usize) -> bool {
        position.wrapping_sub(self.first) < self.len
    }

    #[inline(always)]
    pub(crate) fn at(&self, position: usize) -> &[Match] {
        assert!(self.has(position));
        let index = position - self.first;
        // SAFETY: `extend` leaves room for the bounds of `len` positions, and they rise within `matches`.
        unsafe {
            let [start, end] = [index, index + 1].map(|at| *self.bounds.get_unchecked(at) as usize);
            self.matches.get_unchecked(start..end)
        }
    }

    /// How many more positions are sure to fit.
    pub(crate) fn room(&self) -> usize {
        let free_matches = self.matches.len() - self.bounds[self.len] as usize;
        (self.bounds.len() - 1 - self.len).min(free_matches / MAX_MATCHES)
    }

    /// Adds positions without matches, up to `end`.
    pub(super) fn pad_to(&mut self, end: usize) {
        let (used, ends, _) = self.extend(end - self.positions().end);
        ends.fill(used as u32);
    }

    /// Adds `count` positions. Returns the index for their first match, their ends to fill in, and all the matches,
    /// with [`MAX_MATCHES`] free for each.
    pub(super) fn extend(&mut self, count: usize) -> (usize, &mut [u32], &mut [Match]) {
        assert!(count <= self.room());
        let used = self.bounds[self.len] as usize;
        self.len += count;
        (
            used,
            &mut self.bounds[self.len - count + 1..=self.len],
            &mut self.matches,
        )
    }
}
