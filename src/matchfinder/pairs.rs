//! The latest occurrence of each pair of bytes, among the positions that the parser has queried.
//!
//! A match of two bytes hardly pays for itself. But in a table of binary records it is often the only way to get the
//! length of a record among the recent distances. In text it is not worth the search.

use super::compare::{hash, word_at};
use crate::error::Result;
use crate::runtime::memory::try_box_with;

const SLOT_BITS: u32 = 12;
/// No more than the smallest dictionary.
const MAX_DISTANCE: usize = 4096;

#[derive(Clone, Copy, Debug)]
pub(super) struct Pairs {
    stamps: [u32; 1 << SLOT_BITS],
}

impl Pairs {
    pub(super) fn new() -> Result<Box<Self>> {
        try_box_with(|| Self { stamps: [0; _] })
    }

    /// Records `position`, whose wrapping `stamp` is given, and returns a distance that is worth trying there.
    #[inline(always)]
    pub(super) fn swap(&mut self, data: &[u8], position: usize, stamp: u32) -> Option<u32> {
        let slot = hash(word_at(data, position), 2) >> (64 - SLOT_BITS);
        let distance =
            stamp.wrapping_sub(std::mem::replace(&mut self.stamps[slot as usize], stamp));
        ((distance.wrapping_sub(1) as usize) < position.min(MAX_DISTANCE)).then_some(distance)
    }
}
