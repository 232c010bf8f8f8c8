//! A node of the search's graph: a position, and the bytes around it.

use crate::lzma::encode::model::{MAX_LEN, MIN_LEN, Model, POSITION_STATES};
use crate::matchfinder::Match;
use crate::matchfinder::compare::match_len;
use crate::runtime::lanes::{Isa, prefetch};

/// A position with at least two bytes from it on.
#[derive(Clone, Copy)]
pub(super) struct Node<'a> {
    data: &'a [u8],
    model: &'a Model,
    position: usize,
    position_state: usize,
    /// Its distance from the start of the search.
    pub(super) offset: usize,
}

impl<'a> Node<'a> {
    #[inline(always)]
    pub(super) fn start(data: &'a [u8], model: &'a Model, position: usize) -> Option<Self> {
        let reps_are_inside = model
            .reps
            .0
            .iter()
            .all(|&distance| distance as usize <= position);
        (reps_are_inside && position < data.len().saturating_sub(1)).then_some(Self {
            data,
            model,
            position,
            position_state: model.position_state(position),
            offset: 0,
        })
    }

    /// How many offsets from the start lie before `end` and can be moved to.
    #[inline(always)]
    pub(super) fn offsets_before(self, end: usize) -> usize {
        end.min(self.data.len() - 1) - self.position
    }

    #[inline(always)]
    pub(super) fn ahead(self, count: usize) -> Option<Self> {
        let position = self.position + count;
        (position + MIN_LEN <= self.data.len()).then(|| self.at(self.offset + count))
    }

    /// An earlier position of the same search.
    #[inline(always)]
    pub(super) fn back(self, count: usize) -> Self {
        self.at(self.offset - count)
    }

    /// The node at another offset of the same search.
    #[inline(always)]
    pub(super) fn at(self, offset: usize) -> Self {
        let position = (self.position - self.offset + offset).min(self.data.len() - MIN_LEN);
        Self {
            position,
            position_state: self.model.position_state(position),
            offset,
            ..self
        }
    }

    /// Prefetches the bytes after the source of a match, which the position at its end will look at.
    #[inline(always)]
    pub(super) fn prefetch_after(self, found: Match) {
        prefetch(
            self.data,
            self.position + found.len as usize - found.distance as usize,
        );
    }

    /// The two bytes that lie `distance` back, the first lowest.
    #[inline(always)]
    pub(super) fn pair(self, distance: u32) -> u16 {
        debug_assert!(distance as usize <= self.position);
        // SAFETY: two bytes follow the position, and so any before it.
        u16::from_le_bytes(unsafe {
            self.data
                .as_ptr()
                .add(self.position.saturating_sub(distance as usize))
                .cast::<[u8; 2]>()
                .read()
        })
    }

    #[inline(always)]
    pub(super) fn match_len(self, isa: impl Isa, distance: u32) -> usize {
        match_len(isa, self.data, self.position, distance as usize, MAX_LEN)
    }

    #[inline(always)]
    pub(super) fn position_state(self) -> usize {
        self.position_state % POSITION_STATES
    }

    #[inline(always)]
    pub(super) fn data(self) -> &'a [u8] {
        self.data
    }

    #[inline(always)]
    pub(super) fn model(self) -> &'a Model {
        self.model
    }

    #[inline(always)]
    pub(super) fn position(self) -> usize {
        self.position
    }
}
