//! When to empty a full table.
//!
//! A new table would, if the data stays alike, cost what this one has cost on average since it was
//! empty, learning included. So a table is worth keeping while it beats its own average. What it
//! costs beyond that is summed as a debt, which good stretches pay off; too much debt ends it.
//!
//! That rule misses a table that was filled from incompressible data, which never does worse than its average. On
//! compressible data such a table gives the same pairs of codes again and again, where a growing one would have made
//! each pair one string. So repeated pairs add to the debt too.

use super::CodeWidth;

/// The table is judged after every so many bytes of input.
pub(super) const STRETCH: usize = 2048;
/// A table of 16-bit codes is cleared when its debt exceeds the average cost of this many input bytes. A lower value
/// clears on random variation, and a higher one is slow to follow a real change in the data.
const PATIENCE: u64 = 5000;
/// One pair in this many repeats even with a table that fits.
const USUAL_REPEAT_INTERVAL: usize = 100;
const RECENT_PAIR_BITS: u32 = 10;

#[derive(Debug)]
pub(super) struct ClearPolicy {
    width: CodeWidth,
    stretches: u64,
    bits: u64,
    debt: u64,
}

impl ClearPolicy {
    pub(super) fn new(width: CodeWidth) -> Self {
        Self {
            width,
            stretches: 0,
            bits: 0,
            debt: 0,
        }
    }

    /// Records a stretch during which the table still grew.
    pub(super) fn record(&mut self, bits: usize) {
        self.stretches += 1;
        self.bits += bits as u64;
    }

    /// Records the codes of a stretch, and says whether the full table should go.
    pub(super) fn is_due(&mut self, codes: &[u16]) -> bool {
        let width = usize::from(self.width.bits());
        self.record(codes.len() * width);
        let average = self.bits / self.stretches;
        let repeats = repeated_pairs(codes).saturating_sub(codes.len() / USUAL_REPEAT_INTERVAL);
        let cost = (codes.len() + 2 * repeats) * width;
        self.debt = (self.debt + cost as u64).saturating_sub(average);
        // A smaller table is cheaper to learn again.
        let halvings = (CodeWidth::MAX.bits() - self.width.bits()) / 2;
        self.debt > average * (PATIENCE >> halvings) / STRETCH as u64
    }
}

/// About how many pairs of neighbouring codes occur again.
fn repeated_pairs(codes: &[u16]) -> usize {
    let mut recent = [u32::MAX; 1 << RECENT_PAIR_BITS];
    let mut pair = 0_u32;
    let mut repeats = 0;
    for &code in codes {
        pair = pair << 16 | u32::from(code);
        let slot = pair.wrapping_mul(0x9E37_79B1) >> (u32::BITS - RECENT_PAIR_BITS);
        repeats += usize::from(std::mem::replace(&mut recent[slot as usize], pair) == pair);
    }
    repeats
}
