//! How the fast parser weighs copies: by a guess at what each saves over literals.

use super::model::{MAX_LEN, MIN_LEN, Reps};
use crate::matchfinder::Match;
use crate::matchfinder::compare::match_len;
use crate::runtime::lanes::Isa;

/// Costs are in quarters of a bit.
pub(super) const BIT: u32 = 4;
/// How much more a copy must save to be preferred although it starts a byte later.
const DELAY_COST: u32 = BIT;

/// What copies are taken to cost. A rep also pays a bit for each place of its index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Weights {
    pub(super) new_match: u32,
    /// What a new match pays for each bit of its distance.
    pub(super) distance_bit: u32,
    pub(super) rep: u32,
}

/// The weights and the cost of a literal, with the tables that follow from them.
pub(super) struct Costs {
    weights: Weights,
    pub(super) literal: u32,
    /// What each byte of a copy adds to its [`Choice`].
    per_byte: i64,
    /// What a new distance takes from it, by the distance's binary logarithm.
    new_match: [i64; 32],
    /// A rep's [`Choice`], without its distance and index, for each mask of which of the next eight bytes agree with it.
    short_reps: [i64; 256],
}

impl Costs {
    pub(super) const UNSET: Self = Self {
        weights: Weights {
            new_match: 0,
            distance_bit: 0,
            rep: 0,
        },
        literal: 0,
        per_byte: 0,
        new_match: [0; _],
        short_reps: [0; _],
    };

    pub(super) fn set(&mut self, weights: Weights, literal: u32) {
        if (self.weights, self.literal) == (weights, literal) {
            return;
        }
        (self.weights, self.literal) = (weights, literal);
        self.per_byte = i64::from(literal) * Choice::UNIT + (1 << 32);
        for (cost, bits) in self.new_match.iter_mut().zip(0..) {
            *cost = i64::from(weights.new_match + weights.distance_bit * bits) * Choice::UNIT;
        }
        for same in 0..self.short_reps.len() {
            let delay = !same as u32 & 1;
            let len = (same >> delay).trailing_ones();
            self.short_reps[same] = match len as usize {
                ..MIN_LEN => Choice::LITERAL.0,
                _ => self.rep(0, delay, Match { len, distance: 0 }).0,
            };
        }
    }

    #[inline(always)]
    fn rep_cost(&self, index: u32) -> u32 {
        self.weights.rep + BIT * index
    }

    /// What a copy from `distance` costs.
    #[inline(always)]
    pub(super) fn of_copy(&self, reps: Reps, distance: u32) -> u32 {
        match reps.index_of(distance) {
            Some(index) => self.rep_cost(index as u32),
            None => {
                (self.new_match[(distance | 1).ilog2() as usize] >> Choice::SAVING_SHIFT) as u32
            }
        }
    }

    #[inline(always)]
    fn gain(&self, copy: Match) -> i64 {
        i64::from(copy.len) * self.per_byte + i64::from(copy.distance)
    }

    #[inline(always)]
    pub(super) fn new_match(&self, copy: Match) -> Choice {
        Choice(self.gain(copy) - self.new_match[(copy.distance | 1).ilog2() as usize])
    }

    /// `choice`, credited with a rep of `len` bytes that its distance makes possible.
    #[inline(always)]
    pub(super) fn with_rep_after(&self, choice: Choice, len: usize) -> Choice {
        let saving = (len as u32 * self.literal).saturating_sub(self.weights.rep);
        Choice(choice.0 + i64::from(saving) * Choice::UNIT)
    }

    /// A copy from the recent distance with this `index`, after `delay` literals: none or one.
    #[inline(always)]
    pub(super) fn rep(&self, index: u32, delay: u32, copy: Match) -> Choice {
        let per_delay = Choice::DELAYED - i64::from(DELAY_COST) * Choice::UNIT;
        let cost = i64::from(self.rep_cost(index)) * Choice::UNIT;
        Choice(self.gain(copy) + i64::from(delay) * per_delay - cost)
    }
}

/// A copy, or a literal and then a rep, packed so that the greater integer is the better choice.
///
/// From the high bits down: what it saves, whether a literal comes first, 9 bits of length, and 32 of distance.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Choice(i64);

impl Choice {
    const DELAYED: i64 = 1 << 41;
    /// A saving of a quarter of a bit.
    const UNIT: i64 = 1 << Self::SAVING_SHIFT;
    const SAVING_SHIFT: u32 = 42;
    /// It lies below every copy, even one that saves nothing and so stands for a literal too.
    pub(super) const LITERAL: Self = Self(i64::MIN / 2);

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

    /// Considers each of `reps` from `position`, or from the next byte if only the first differs.
    #[inline(always)]
    pub(super) fn consider_reps(
        &mut self,
        isa: impl Isa,
        costs: &Costs,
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
            self.0 = self.0.max(costs.short_reps[usize::from(same)] + rest);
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
            *self = costs.rep(index, delay, Match { len, distance }).max(*self);
        }
    }
}
