//! The matches of a run of consecutive positions, found ahead of their use.

use super::Match;
use std::ops::Range;

/// For each position of a range, its matches, longest first.
#[derive(Debug, Default)]
pub(crate) struct MatchTable {
    first: usize,
    /// Where each position's matches start in `matches`, and last where they all end.
    pub(super) bounds: Vec<u32>,
    /// Longer than its contents, so that writers need not branch on whether they keep an entry.
    pub(super) matches: Vec<Match>,
}

impl MatchTable {
    /// Empties the table, to be filled from position `first`.
    pub(crate) fn restart(&mut self, first: usize) {
        self.first = first;
        self.bounds.clear();
        self.bounds.push(0);
    }

    #[inline(always)]
    pub(crate) fn positions(&self) -> Range<usize> {
        self.first..self.first + self.bounds.len().saturating_sub(1)
    }

    #[inline(always)]
    pub(crate) fn has(&self, position: usize) -> bool {
        position.wrapping_sub(self.first) < self.bounds.len().saturating_sub(1)
    }

    #[inline(always)]
    pub(crate) fn at(&self, position: usize) -> &[Match] {
        let index = position - self.first;
        let (end, start) = (self.bounds[index + 1], self.bounds[index]);
        &self.matches[start as usize..end as usize]
    }

    /// Adds positions without matches, up to `end`.
    pub(super) fn pad_to(&mut self, end: usize) {
        let used = self.reserve(0) as u32;
        self.bounds.resize(end - self.first + 1, used);
    }

    /// Makes room for `more` matches and returns the index of the first.
    pub(super) fn reserve(&mut self, more: usize) -> usize {
        let used = self.bounds.last().map_or(0, |&end| end as usize);
        if self.matches.len() < used + more {
            self.matches.resize(used + more, Match::default());
        }
        used
    }
}
