//! What symbols would cost under the model as it stands, in 32nds of a bit.

use super::model::{
    ALIGN_BITS, FIRST_FAR_SLOT, HIGH_LEN, Lengths, LiteralTrees, MAX_LEN, MID_LEN, MIN_LEN, Model,
    POSITION_STATES, State, literal_path, matched_literal_path, slot_of,
};
use super::range::{PROBABILITY_BITS, Probability};

pub(super) const BIT: u32 = 32;
const CHANCES: usize = 1 << PROBABILITY_BITS;
/// Distances less one, below this, have all their bits modelled.
const NEAR: usize = 1 << (FIRST_FAR_SLOT / 2);

/// The price of an event of each chance, in integers so that every machine parses alike.
static PRICE_OF_CHANCE: [u8; CHANCES] = {
    let mut table = [0; CHANCES];
    let mut chance = 1;
    while chance < CHANCES {
        // Each squaring yields one more binary place of the logarithm.
        let mut log = chance.ilog2();
        let mut mantissa = (chance as u64) << (30 - log);
        let mut place = 0;
        while place < 6 {
            mantissa = (mantissa * mantissa) >> 30;
            let overflow = (mantissa >> 31) as u32;
            log = 2 * log + overflow;
            mantissa >>= overflow;
            place += 1;
        }
        let price = (PROBABILITY_BITS * 64 - log) / 2;
        // The model never gives a chance below 31, whose price is 194.
        table[chance] = if price > 255 { 255 } else { price as u8 };
        chance += 1;
    }
    table
};

#[inline(always)]
pub(super) fn bit(probability: Probability, bit: bool) -> u32 {
    let chance = usize::from(probability) ^ usize::from(bit).wrapping_neg();
    u32::from(PRICE_OF_CHANCE[chance % CHANCES])
}

/// The price of the byte at `position` as a literal, without the bit that says it is one.
#[inline(always)]
pub(super) fn literal(trees: &LiteralTrees, state: State, byte: u8, expected: u8) -> u32 {
    let mut price = 0;
    if state.follows_literal() {
        literal_path(byte, |node, value| price += bit(trees[node], value));
    } else {
        matched_literal_path(byte, expected, |node, value| {
            price += bit(trees[node], value)
        });
    }
    price
}

/// The price of choosing a recent distance for a copy longer than one byte, after the bit that says it is a copy.
#[inline(always)]
pub(super) fn rep(model: &Model, state: State, position_state: usize, index: usize) -> u32 {
    let state = state.index();
    let above = |which: usize| bit(model.rep_above[which][state], index > which);
    bit(model.is_rep[state], true)
        + above(0)
        + match index {
            0 => bit(model.is_long_rep[state][position_state], true),
            1 => above(1),
            _ => above(1) + above(2),
        }
}

/// The same for a copy of one byte.
#[inline(always)]
pub(super) fn short_rep(model: &Model, state: State, position_state: usize) -> u32 {
    let state = state.index();
    bit(model.is_rep[state], true)
        + bit(model.rep_above[0][state], false)
        + bit(model.is_long_rep[state][position_state], false)
}

/// The price of every value of a tree, plus `base`.
#[inline(always)]
fn tree<const N: usize>(tree: &[Probability; N], base: u32) -> [u32; N] {
    let mut inner = [base; N];
    for node in 1..N / 2 {
        inner[2 * node] = inner[node] + bit(tree[node], false);
        inner[2 * node + 1] = inner[node] + bit(tree[node], true);
    }
    let mut leaves = [0; N];
    for (node, pair) in (N / 2..).zip(leaves.as_chunks_mut().0) {
        *pair = [false, true].map(|value| inner[node] + bit(tree[node], value));
    }
    leaves
}

fn reverse_tree(tree: &[Probability], count: u32, value: usize) -> u32 {
    let mut node = 1;
    (0..count)
        .map(|index| {
            let parent = node;
            node = 2 * node + (value >> index & 1);
            bit(tree[parent], node & 1 == 1)
        })
        .sum()
}

/// Prices by length, with room for a vector load at any of them.
pub(super) type LengthRow = [u32; MAX_LEN + 1 + 16];

/// Length prices for each position state, shifted left by `SHIFT`.
pub(super) struct LengthPrices<const SHIFT: u32> {
    pub(super) rows: [LengthRow; POSITION_STATES],
}

impl<const SHIFT: u32> LengthPrices<SHIFT> {
    #[inline(always)]
    fn refresh(&mut self, lengths: &mut Lengths, position_states: usize) {
        if lengths.unpriced < 16 as u32 * position_states as u32 {
            return;
        }
        lengths.unpriced = 0;
        let rows = &mut self.rows[..position_states];
        let not_low = bit(lengths.not_low, true);
        for ((row, low), mid) in rows.iter_mut().zip(&lengths.low).zip(&lengths.mid) {
            let low = tree(low, bit(lengths.not_low, false));
            let mid = tree(mid, not_low + bit(lengths.is_high, false));
            row[MIN_LEN..MID_LEN].copy_from_slice(&low.map(|price| price << SHIFT));
            row[MID_LEN..HIGH_LEN].copy_from_slice(&mid.map(|price| price << SHIFT));
        }
        if lengths.unpriced_high >= 16 as u32 {
            lengths.unpriced_high = 0;
            let high = tree(&lengths.high, not_low + bit(lengths.is_high, true))
                .map(|price| price << SHIFT);
            for row in rows {
                row[HIGH_LEN..=MAX_LEN].copy_from_slice(&high);
            }
        }
    }
}

/// The prices that are worth keeping in tables, shifted left by `SHIFT`.
pub(super) struct Prices<const SHIFT: u32> {
    pub(super) match_lengths: LengthPrices<SHIFT>,
    pub(super) rep_lengths: LengthPrices<SHIFT>,
    /// For each slot, its price and that of its direct bits at lengths 2 to 9. Longer matches pay as 9 does.
    slots: [[u32; 8]; 64],
    /// The modelled low bits: by offset for near distances, then by aligned bits for far ones.
    footers: [u32; NEAR + (1 << ALIGN_BITS)],
}

impl<const SHIFT: u32> Prices<SHIFT> {
    pub(super) fn new() -> Self {
        Self {
            match_lengths: LengthPrices { rows: [[0; _]; _] },
            rep_lengths: LengthPrices { rows: [[0; _]; _] },
            slots: [[0; _]; _],
            footers: [0; _],
        }
    }

    /// Works out again the tables whose part of the model has moved enough.
    #[inline(always)]
    pub(super) fn refresh(&mut self, model: &mut Model) {
        let position_states = 1 << model.properties.pb;
        self.match_lengths
            .refresh(&mut model.match_lengths, position_states);
        self.rep_lengths
            .refresh(&mut model.rep_lengths, position_states);
        if model.unpriced_distances >= 128 as u32 {
            model.unpriced_distances = 0;
            self.refresh_distances(model);
        }
    }

    fn refresh_distances(&mut self, model: &Model) {
        let by_len = model.slots.each_ref().map(|slots| tree(slots, 0));
        for (slot, lanes) in self.slots.iter_mut().enumerate() {
            let direct_bits = if slot < FIRST_FAR_SLOT {
                0
            } else {
                slot as u32 / 2 - 1 - ALIGN_BITS
            };
            *lanes = std::array::from_fn(|lane| {
                (by_len[lane.min(3)][slot] + direct_bits * BIT) << SHIFT
            });
        }
        let (near, aligned) = self.footers.split_at_mut(NEAR);
        for (offset, price) in near.iter_mut().enumerate().skip(4) {
            let slot = slot_of(offset as u32);
            *price = reverse_tree(&model.footers[slot], slot as u32 / 2 - 1, offset) << SHIFT;
        }
        for (bits, price) in aligned.iter_mut().enumerate() {
            *price = reverse_tree(&model.align, ALIGN_BITS, bits) << SHIFT;
        }
    }

    /// The part of a distance's price that depends on the length, and the part that does not.
    #[inline(always)]
    pub(super) fn distance(&self, distance: u32) -> (&[u32; 8], u32) {
        let offset = distance.wrapping_sub(1);
        let footer = (offset as usize).min(NEAR + offset as usize % (1 << ALIGN_BITS));
        (&self.slots[slot_of(offset) % 64], self.footers[footer])
    }
}
