//! Sampling positions by their content.
//!
//! An *anchor* is a position whose first bytes hash low, which about one in 32 does. Both copies of a repeat have their
//! anchors in the same places. So a table of anchors finds repeats across a whole window, for a 32nd of the work and
//! memory that a table of all positions takes.

use super::compare::list_bits;
use crate::error::Result;
use crate::runtime::lanes::{Isa, prefetch};
use crate::runtime::memory::{Pages, try_box_with};

/// The bytes that are sampled in one go, and the unit in which data counts as noise or not.
pub(crate) const PAGE: usize = 4096;
/// The mean distance between two anchors.
pub(super) const SPACING: usize = 32;
/// Data with a short period has anchors everywhere or nowhere, so their distance is kept within these bounds.
const MIN_SPACING: usize = 8;
const MAX_SPACING: usize = 256;
pub(super) const MAX_PER_PAGE: usize = PAGE / MIN_SPACING + PAGE / MAX_SPACING;

/// Finds the anchors of one page after another.
pub(super) struct AnchorScanner {
    is_anchor: [u8; PAGE],
    offsets: [u16; PAGE + 4],
}

impl AnchorScanner {
    pub(super) fn new() -> Result<Box<Self>> {
        try_box_with(|| Self {
            is_anchor: [0; _],
            offsets: [0; _],
        })
    }

    /// Visits the anchors of the page at `start`, chosen by their first `BYTES` bytes: three or four.
    #[inline(always)]
    pub(super) fn scan<const BYTES: u32>(
        &mut self,
        isa: impl Isa,
        data: &[u8],
        start: usize,
        mut visit: impl FnMut(usize),
    ) {
        let page = &data[start..data.len().min(start + PAGE + 3)];
        self.is_anchor[page.len().saturating_sub(3)..].fill(0);
        for (flag, bytes) in self.is_anchor.iter_mut().zip(page.windows(4)) {
            let word = u32::from_le_bytes([bytes[0], bytes[1], bytes[2], bytes[3]]);
            let hash = ((word ^ 0x5BD1_E995) << (32 - 8 * BYTES)).wrapping_mul(0x9E37_79B1);
            *flag = u8::from(hash < u32::MAX / SPACING as u32);
        }
        let mut count = 0;
        for (flags, first) in self.is_anchor.as_chunks().0.iter().zip((0..).step_by(32)) {
            let anchors = isa.different_bytes(flags, &[0; 32]);
            count = list_bits(anchors, first, &mut self.offsets, count);
        }
        let mut previous = start;
        visit(start);
        for &offset in &self.offsets[..count] {
            let anchor = start + usize::from(offset);
            for filler in (previous + MAX_SPACING..anchor).step_by(MAX_SPACING) {
                visit(filler);
            }
            if anchor >= previous + MIN_SPACING {
                visit(anchor);
                previous = anchor;
            }
        }
        (previous + MAX_SPACING..start + page.len().min(PAGE))
            .step_by(MAX_SPACING)
            .for_each(visit);
    }
}

/// The latest anchor with each hash.
pub(super) struct AnchorTable {
    /// Each holds 32 more bits of the hash above the anchor's stamp, which is its position plus `origin`, and wraps.
    slots: Pages<u64>,
    window: usize,
    origin: u32,
}

impl AnchorTable {
    /// One or two slots for each anchor within `window` bytes.
    pub(super) fn slots_for(window: usize) -> usize {
        2 << (window / SPACING).max(16).ilog2()
    }

    pub(super) fn memory_usage(slots: usize) -> u64 {
        size_of::<u64>() as u64 * slots as u64
    }

    pub(super) fn new(window: usize) -> Result<Self> {
        Self::with_slots(Self::slots_for(window), window)
    }

    pub(super) fn with_slots(slots: usize, window: usize) -> Result<Self> {
        Ok(Self {
            slots: Pages::zeroed(slots)?,
            window,
            origin: 0,
        })
    }

    /// Follows the dropping of the data's first `count` bytes.
    pub(super) fn slide(&mut self, count: usize) {
        self.origin = self.origin.wrapping_add(count as u32);
    }

    #[inline(always)]
    fn slot_of(&self, hash: u64) -> usize {
        (((hash >> 32) * self.slots.len() as u64) >> 32) as usize
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, hash: u64) {
        prefetch(&self.slots, self.slot_of(hash));
    }

    /// Records `anchor`, and returns the one before it with the same hash, if that is within the window. After 4 GiB a
    /// stale stamp can look near again, so the caller must compare the bytes.
    #[inline(always)]
    pub(super) fn replace(&mut self, hash: u64, anchor: usize) -> Option<usize> {
        let (slot, tag) = (self.slot_of(hash), hash >> 16 << 32);
        let stamp = self.origin.wrapping_add(anchor as u32);
        let entry = std::mem::replace(&mut self.slots[slot], tag | u64::from(stamp));
        let distance = stamp.wrapping_sub(entry as u32) as usize;
        ((entry ^ tag) >> 32 == 0 && (1..=self.window.min(anchor)).contains(&distance))
            .then(|| anchor - distance)
    }
}
