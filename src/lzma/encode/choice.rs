//! How the fast parser weighs copies: by a guess at what each saves over literals.

use super::model::{MAX_LEN, MIN_LEN, Reps};
use crate::matchfinder::Match;
use crate::matchfinder::compare::match_len;
use crate::runtime::lanes::Isa;

/// Typical costs, in quarters of a bit. A match also pays for each bit of its distance, and a rep for its index.
const BIT: u32 = 4;
pub(super) const LITERAL_COST: u32 = 22;
const MATCH_COST: u32 = 20;
/// More than a bit, since a far distance is also less likely to be used again.
const DISTANCE_BIT_COST: u32 = 5;
const REP_COST: u32 = 18;
/// What a rep must save besides to be worth waiting a byte for.
const DELAY_COST: u32 = BIT;

/// A copy, or a literal and then a rep, in a form whose greatest is the best.
///
/// From the top: what it saves, whether a literal comes first, 9 bits of length, and 32 of distance.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Choice(i64);

/// The rep that follows from which of the next eight bytes agree with it, without its distance and index.
static SHORT_REPS: [i64; 256] = {
    let (mut table, mut same) = ([0; 256], 0usize);
    while same < table.len() {
        let delay = !same as u32 & 1;
        let len = (same >> delay).trailing_ones();
        table[same] = Choice::new(delay, Match { len, distance: 0 }, REP_COST).0;
        if len < MIN_LEN as u32 {
            table[same] = -Choice::UNIT;
        }
        same += 1;
    }
    table
};

#[inline(always)]
fn match_cost(distance: u32) -> u32 {
    MATCH_COST + DISTANCE_BIT_COST * (distance | 1).ilog2()
}

#[inline(always)]
fn rep_cost(index: u32) -> u32 {
    REP_COST + BIT * index
}

/// What a copy from `distance` costs.
#[inline(always)]
pub(super) fn copy_cost(reps: Reps, distance: u32) -> u32 {
    (reps.index_of(distance)).map_or(match_cost(distance), |index| rep_cost(index as u32))
}

impl Choice {
    const DELAYED: i64 = 1 << 41;
    /// A saving of a quarter of a bit.
    const UNIT: i64 = 1 << Self::SAVING_SHIFT;
    const SAVING_SHIFT: u32 = 42;
    pub(super) const LITERAL: Self = Self(0);

    #[inline(always)]
    const fn new(delay: u32, copy: Match, cost: u32) -> Self {
        let per_byte = LITERAL_COST as i64 * Self::UNIT + (1 << 32);
        let per_delay = Self::DELAYED - DELAY_COST as i64 * Self::UNIT;
        let gain = copy.len as i64 * per_byte + delay as i64 * per_delay + copy.distance as i64;
        Self(gain - cost as i64 * Self::UNIT)
    }

    #[inline(always)]
    pub(super) fn longest(distance: u32) -> Self {
        let len = MAX_LEN as u32;
        Self::new(0, Match { len, distance }, REP_COST)
    }

    #[inline(always)]
    pub(super) fn is_copy(self) -> bool {
        self.0 >= Self::UNIT
    }

    /// Whether a literal comes before the copy.
    #[inline(always)]
    pub(super) fn is_delayed(self) -> bool {
        self.0 & Self::DELAYED != 0
    }

    /// Whether it is worth a literal to take this, which starts a byte after `other`.
    #[inline(always)]
    pub(super) fn is_worth_delaying(self, other: Self) -> bool {
        self.0 >> Self::SAVING_SHIFT > (other.0 >> Self::SAVING_SHIFT) + i64::from(DELAY_COST)
    }

    #[inline(always)]
    pub(super) fn len(self) -> usize {
        (self.0 >> 32) as usize % 512
    }

    #[inline(always)]
    pub(super) fn distance(self) -> u32 {
        self.0 as u32
    }

    #[inline(always)]
    pub(super) fn consider_match(&mut self, copy: Match) {
        *self = Self::new(0, copy, match_cost(copy.distance)).max(*self);
    }

    /// Considers each of `reps` from `position`, or from the next byte if only the first differs.
    #[inline(always)]
    pub(super) fn consider_reps(
        &mut self,
        isa: impl Isa,
        reps: Reps,
        data: &[u8],
        position: usize,
    ) {
        let [a, b, c, d] = reps.0.map(|distance| distance as usize);
        let Some(ahead) = data[position..].first_chunk::<8>() else {
            return;
        };
        if a.max(b).max(c.max(d)) > position {
            return;
        }
        // SAFETY: eight bytes follow `position`, and no distance reaches before the data.
        let word_at = |distance: usize| unsafe {
            data.as_ptr()
                .add(position - distance)
                .cast::<u64>()
                .read_unaligned()
        };
        let words = [word_at(a), word_at(b), word_at(c), word_at(d)];
        let bytes = |words: [u64; 4]| -> [u8; 32] {
            words
                .map(u64::to_ne_bytes)
                .as_flattened()
                .try_into()
                .unwrap_or_default()
        };
        let same = !isa.different_bytes(&bytes(words), &bytes([u64::from_ne_bytes(*ahead); 4]));
        const EACH_REP: u32 = 0x0101_0101;
        if same >> 1 & (same | same >> 2) & EACH_REP == 0 {
            return;
        }
        for (index, same) in same.to_le_bytes().into_iter().enumerate() {
            let rest = i64::from(reps.0[index]) - i64::from(BIT) * index as i64 * Self::UNIT;
            self.0 = self.0.max(SHORT_REPS[usize::from(same)] + rest);
        }
        // Those that agree to the last of the eight bytes may go on.
        let mut open = ((same >> 1 & (0x7F * EACH_REP)) + EACH_REP) & (0x80 * EACH_REP);
        while open != 0 {
            let index = open.trailing_zeros() / 8;
            open &= open - 1;
            let (delay, distance) = (!same >> (8 * index) & 1, reps.0[index as usize % 4]);
            let len = match_len(
                isa,
                data,
                position + delay as usize,
                distance as usize,
                MAX_LEN,
            ) as u32;
            *self = Self::new(delay, Match { len, distance }, rep_cost(index)).max(*self);
        }
    }
}
