//! What symbols would cost under the model as it stands, in 32nds of a bit.

use super::model::{
    ALIGN_BITS, FIRST_FAR_SLOT, HIGH_LEN, LengthModel, MAX_LEN, MID_LEN, MIN_LEN, Model,
    POSITION_STATES, STATES, slot_of,
};
use crate::lzma::probability::{LiteralTrees, PROBABILITY_BITS, Probability};
use crate::lzma::state::State;
use crate::runtime::lanes::{Isa, out_of_line};
use crate::runtime::memory::plain;
use std::hint::{black_box, select_unpredictable};

pub(super) const BIT: u32 = 32;
/// How much is coded against a table before it is worked out again.
const STALE_LENGTHS: u32 = 16;
const STALE_DISTANCES: u32 = 128;
const STALE_BYTES: u32 = 64;
const CHANCES: usize = 1 << PROBABILITY_BITS;
/// Distances less one, below this, have all their bits modelled.
const NEAR: usize = 1 << (FIRST_FAR_SLOT / 2);

/// The price of an event of each chance, in integers so that every machine parses alike.
const PRICE_OF_CHANCE: [u8; CHANCES] = {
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
fn bit(probability: Probability, bit: bool) -> u32 {
    let chance = usize::from(probability) ^ usize::from(bit).wrapping_neg();
    u32::from(LITERAL_TABLES.prices[chance % CHANCES])
}

/// A table with eight entries a row, one for each bit of a byte; `below` counts the bits under it.
macro_rules! by_bit {
    (|$row:ident, $below:ident| $entry:expr) => {{
        let mut table = [[0; 8]; _];
        let mut index = 0;
        while index < 8 * table.len() {
            let ($row, $below) = (index / 8, 7 - index % 8);
            table[$row][index % 8] = $entry as u16;
            index += 1;
        }
        table
    }};
}

/// What pricing a literal looks up, behind one address. Each row goes from a byte's highest bit down.
struct LiteralTables {
    /// For each byte, the node of a literal tree that codes the bit.
    nodes: [[u16; 8]; 256],
    /// For each byte, what turns the chance of a 0 into the chance of the bit.
    flips: [[u16; 8]; 256],
    /// For each byte, the tree that is used while a literal agrees with it.
    trees: [[u16; 8]; 256],
    /// For each count from 0 to 9, a mask of that many bits.
    leading: [[u16; 8]; 10],
    prices: [u8; CHANCES],
}

static LITERAL_TABLES: LiteralTables = LiteralTables {
    nodes: by_bit!(|byte, below| (0x100 | byte) >> (below + 1)),
    flips: by_bit!(|byte, below| (byte >> below & 1) * (CHANCES - 1)),
    trees: by_bit!(|byte, below| 0x100 << (byte >> below & 1)),
    leading: by_bit!(|count, below| if 7 - below < count { 0xFFFF } else { 0 }),
    prices: PRICE_OF_CHANCE,
};

/// The price of a literal, without the bit that says it is one. `expected` is what the latest distance gives.
#[inline(always)]
pub(super) fn literal(trees: &LiteralTrees, state: State, byte: u8, expected: u8) -> u32 {
    let matched_bits = select_unpredictable(
        state.follows_literal(),
        0,
        (byte ^ expected).leading_zeros() + 1,
    );
    // A compiler that sees the entries builds the vectors lane by lane.
    let tables = black_box(&LITERAL_TABLES);
    let plain = &tables.nodes[usize::from(byte)];
    let matched = &tables.trees[usize::from(expected)];
    let leading = &tables.leading[matched_bits as usize];
    let nodes: [u16; 8] = std::array::from_fn(|i| plain[i] + (matched[i] & leading[i]));
    // Through memory the nodes are added as one vector, and then cost one load each.
    let nodes = black_box(&nodes);
    let mut price = 0;
    for (&node, &flip) in nodes.iter().zip(&tables.flips[usize::from(byte)]) {
        // SAFETY: a node is below 0x100 plus a tree of at most 0x200.
        let chance = unsafe { trees.get_unchecked(usize::from(node)) } ^ flip;
        price += u32::from(tables.prices[usize::from(chance) % CHANCES]);
    }
    price
}

/// The prices of the bits that say which kind a symbol is.
#[derive(Clone, Copy)]
#[repr(align(32))]
pub(super) struct KindPrices {
    pub(super) literal: u32,
    pub(super) new_match: u32,
    pub(super) short_rep: u32,
    pub(super) reps: [u32; 4],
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
#[derive(Clone, Copy)]
pub(super) struct LengthPrices<const SHIFT: u32> {
    pub(super) rows: [LengthRow; POSITION_STATES],
}

impl<const SHIFT: u32> LengthPrices<SHIFT> {
    /// The prices of the lengths from `first` on.
    #[inline(always)]
    pub(super) fn eight(&self, position_state: usize, first: usize) -> &[u32; 8] {
        self.rows[position_state][first..]
            .first_chunk()
            .unwrap_or(&[0; 8])
    }

    #[inline(always)]
    fn refresh(&mut self, isa: impl Isa, lengths: &mut LengthModel, position_states: usize) {
        if lengths.unpriced >= STALE_LENGTHS * position_states as u32 {
            price_lengths(isa, lengths, &mut self.rows[..position_states], SHIFT);
        }
    }
}

/// `shift` is no constant here, so that all parsers share one copy of this.
#[inline(always)]
fn price_lengths(isa: impl Isa, lengths: &mut LengthModel, rows: &mut [LengthRow], shift: u32) {
    out_of_line!(all_rows, isa, move || {
        lengths.unpriced = 0;
        let not_low = bit(lengths.not_low, true);
        for ((row, low), mid) in rows.iter_mut().zip(&lengths.low).zip(&lengths.mid) {
            let low = tree(low, bit(lengths.not_low, false));
            let mid = tree(mid, not_low + bit(lengths.is_high, false));
            row[MIN_LEN..MID_LEN].copy_from_slice(&low.map(|price| price << shift));
            row[MID_LEN..HIGH_LEN].copy_from_slice(&mid.map(|price| price << shift));
        }
        if lengths.unpriced_high >= STALE_LENGTHS {
            lengths.unpriced_high = 0;
            let high = tree(&lengths.high, not_low + bit(lengths.is_high, true))
                .map(|price| price << shift);
            for row in rows {
                row[HIGH_LEN..=MAX_LEN].copy_from_slice(&high);
            }
        }
    });
}

const ROWS: usize = 512;

/// A number for each slot: the exponent and first mantissa bit of a float, which take fewer instructions than `slot_of`.
/// Rounding gives the next slot to the last few offsets of the farthest slots, which hardly changes their price.
#[inline(always)]
fn row_of(offset: u32) -> usize {
    ((offset as f32).to_bits() >> 22) as usize % ROWS
}

/// What is added to the price of each kind of symbol, to steer a parse.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Bias {
    pub(super) literal: u32,
    pub(super) new_match: u32,
    pub(super) short_rep: u32,
}

plain!(Bias {
    literal,
    new_match,
    short_rep
});

impl Bias {
    pub(super) const NONE: Self = Self {
        literal: 0,
        new_match: 0,
        short_rep: 0,
    };
}

/// The prices that are worth keeping in tables, shifted left by `SHIFT`.
#[derive(Clone, Copy)]
pub(super) struct Prices<const SHIFT: u32> {
    pub(super) kinds: [[KindPrices; STATES]; POSITION_STATES],
    pub(super) match_lengths: LengthPrices<SHIFT>,
    pub(super) rep_lengths: LengthPrices<SHIFT>,
    /// For each slot, its price and that of its direct bits at lengths 2 to 9. Longer matches pay as 9 does.
    slots: [[u32; 8]; ROWS],
    /// The modelled low bits: by offset for near distances, then by aligned bits for far ones.
    footers: [u32; NEAR + (1 << ALIGN_BITS)],
}

impl<const SHIFT: u32> Prices<SHIFT> {
    /// Works out again the tables whose part of the model has moved enough.
    #[inline(always)]
    pub(super) fn refresh(&mut self, isa: impl Isa, model: &mut Model, bias: Bias) {
        let position_states = 1 << model.properties.pb;
        if model.unpriced_bytes >= STALE_BYTES * position_states as u32 {
            model.unpriced_bytes = 0;
            self.refresh_kinds(model, position_states, bias);
        }
        self.match_lengths
            .refresh(isa, &mut model.match_lengths, position_states);
        self.rep_lengths
            .refresh(isa, &mut model.rep_lengths, position_states);
        if model.unpriced_distances >= STALE_DISTANCES {
            model.unpriced_distances = 0;
            self.refresh_distances(model);
        }
    }

    fn refresh_kinds(&mut self, model: &Model, position_states: usize, bias: Bias) {
        let biased = |price: u32, bias: u32| price + (bias << SHIFT);
        for state in 0..State::COUNT {
            let price = |probability, value| bit(probability, value) << SHIFT;
            let above = |which: usize, value| price(model.rep_above[which][state], value);
            let rep = price(model.is_rep[state], true);
            let (rep0, later) = (rep + above(0, false), rep + above(0, true));
            let far = later + above(1, true);
            for (position_state, kinds) in self.kinds[..position_states].iter_mut().enumerate() {
                let copy = price(model.is_match[state][position_state], true);
                let long = model.is_long_rep[state][position_state];
                let reps = [
                    rep0 + price(long, true),
                    later + above(1, false),
                    far + above(2, false),
                    far + above(2, true),
                ];
                kinds[state] = KindPrices {
                    literal: biased(
                        price(model.is_match[state][position_state], false),
                        bias.literal,
                    ),
                    new_match: biased(copy + price(model.is_rep[state], false), bias.new_match),
                    short_rep: biased(copy + rep0 + price(long, false), bias.short_rep),
                    reps: reps.map(|rep| copy + rep),
                };
            }
        }
    }

    fn refresh_distances(&mut self, model: &Model) {
        let by_len = model.slots.each_ref().map(|slots| tree(slots, 0));
        for (slot, _) in by_len[0].iter().enumerate() {
            let first_offset = if slot < 4 {
                slot as u32
            } else {
                (2 | slot as u32 & 1) << (slot / 2 - 1)
            };
            let lanes = &mut self.slots[row_of(first_offset)];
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
        (&self.slots[row_of(offset)], self.footers[footer])
    }
}
