//! LZMA's adaptive model, and how each symbol is coded against it.

use super::range::{BitCoder, DryRun};
use crate::lzma::probability::{EVEN, LiteralTrees, Probability};
use crate::lzma::properties::Properties;
use crate::lzma::state::State;
use std::ops::Range;

pub(super) const MIN_LEN: usize = 2;
pub(super) const MAX_LEN: usize = 273;
/// The first length of the middle and of the high length tree.
pub(super) const MID_LEN: usize = 10;
pub(super) const HIGH_LEN: usize = 18;
pub(super) const POSITION_STATES: usize = 16;
/// Distance slots from here on end in direct bits and four aligned ones.
pub(super) const FIRST_FAR_SLOT: usize = 14;
pub(super) const ALIGN_BITS: u32 = 4;
/// Twelve are used; a power of two spares the bounds checks.
pub(super) const STATES: usize = 16;

/// A longer rep is a line that recurs, not a field of a table.
const MAX_FIELD_LEN: usize = 32;

/// The four latest distances, the latest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Reps(pub(super) [u32; 4]);

impl Reps {
    pub(super) const INITIAL: Self = Self([1; 4]);

    #[inline(always)]
    pub(super) fn after_match(self, distance: u32) -> Self {
        let [a, b, c, _] = self.0;
        Self([distance, a, b, c])
    }

    #[inline(always)]
    pub(super) fn after_rep(self, index: usize) -> Self {
        let from = |to: usize| self.0[to - usize::from(to <= index)];
        Self([self.0[index % 4], from(1), from(2), from(3)])
    }

    /// After a copy from `distance`, be it one of these or new.
    #[inline(always)]
    pub(super) fn after_copy(self, distance: u32) -> Self {
        let [a, b, c, d] = self.0;
        let pick = std::hint::select_unpredictable;
        let moves_a = a != distance;
        let moves_b = moves_a & (b != distance);
        let moves_c = moves_b & (c != distance);
        Self([
            distance,
            pick(moves_a, a, b),
            pick(moves_b, b, c),
            pick(moves_c, c, d),
        ])
    }

    #[inline(always)]
    pub(super) fn index_of(self, distance: u32) -> Option<usize> {
        let same = (0..4).fold(0u32, |bits, i| bits | u32::from(self.0[i] == distance) << i);
        (same != 0).then_some(same.trailing_zeros() as usize)
    }
}

/// The slot of a distance less one: its magnitude and its second bit.
#[inline(always)]
pub(super) fn slot_of(offset: u32) -> usize {
    let footer_bits = (offset | 2).ilog2() - 1;
    (2 * footer_bits + (offset >> footer_bits)) as usize
}

#[derive(Clone, Copy)]
pub(super) struct LengthModel {
    pub(super) not_low: Probability,
    pub(super) is_high: Probability,
    pub(super) low: [[Probability; 8]; POSITION_STATES],
    pub(super) mid: [[Probability; 8]; POSITION_STATES],
    pub(super) high: [Probability; 256],
    /// Lengths coded since their prices were last worked out: all, and the high ones.
    pub(super) unpriced: u32,
    pub(super) unpriced_high: u32,
}

/// Inlined, each call would be unrolled to hundreds of bytes.
#[inline(never)]
fn make_even(probabilities: &mut [Probability]) {
    probabilities.fill(EVEN);
}

/// More symbols than any price table waits for.
const NEVER_PRICED: u32 = 1 << 16;

impl LengthModel {
    const BLANK: Self = Self {
        not_low: 0,
        is_high: 0,
        low: [[0; _]; _],
        mid: [[0; _]; _],
        high: [0; _],
        unpriced: 0,
        unpriced_high: 0,
    };

    fn reset(&mut self) {
        (self.not_low, self.is_high) = (EVEN, EVEN);
        make_even(self.low.as_flattened_mut());
        make_even(self.mid.as_flattened_mut());
        make_even(&mut self.high);
    }

    #[inline(always)]
    fn code(&mut self, bits: &mut impl BitCoder, len: usize, position_state: usize) {
        self.unpriced = self.unpriced.wrapping_add(1);
        bits.bit(&mut self.not_low, len >= MID_LEN);
        if len < MID_LEN {
            return bits.tree(&mut self.low[position_state], len - MIN_LEN);
        }
        bits.bit(&mut self.is_high, len >= HIGH_LEN);
        if len < HIGH_LEN {
            return bits.tree(&mut self.mid[position_state], len - MID_LEN);
        }
        self.unpriced_high = self.unpriced_high.wrapping_add(1);
        bits.tree(&mut self.high, len - HIGH_LEN);
    }
}

#[derive(Clone, Copy)]
pub(super) struct Model {
    pub(super) properties: Properties,
    position_mask: usize,
    context_shift: usize,
    context_mask: usize,
    pub(super) state: State,
    pub(super) reps: Reps,
    /// A bit for each of the latest copies, set if it was a rep no longer than a field.
    recent_reps: u64,
    pub(super) is_match: [[Probability; POSITION_STATES]; STATES],
    pub(super) is_rep: [Probability; STATES],
    /// Whether a rep's index is above 0, above 1, and above 2.
    pub(super) rep_above: [[Probability; STATES]; 3],
    pub(super) is_long_rep: [[Probability; POSITION_STATES]; STATES],
    pub(super) match_lengths: LengthModel,
    pub(super) rep_lengths: LengthModel,
    pub(super) slots: [[Probability; 64]; 4],
    pub(super) footers: [[Probability; 32]; FIRST_FAR_SLOT],
    pub(super) align: [Probability; 1 << ALIGN_BITS],
    pub(super) unpriced_distances: u32,
    pub(super) unpriced_bytes: u32,
    literals: [LiteralTrees; 1 << Properties::MAX_LITERAL_BITS],
}

impl Model {
    /// To be [`reset`](Self::reset) where it will stay: at 29 KiB, a model is too large for the stack of a C caller.
    /// It is all zeros, so that the program holds no copy of it.
    pub(super) const BLANK: Self = Self {
        properties: Properties {
            lc: 0,
            lp: 0,
            pb: 0,
        },
        position_mask: 0,
        context_shift: 0,
        context_mask: 0,
        state: State::INITIAL,
        reps: Reps([0; _]),
        recent_reps: 0,
        is_match: [[0; _]; _],
        is_rep: [0; _],
        rep_above: [[0; _]; _],
        is_long_rep: [[0; _]; _],
        match_lengths: LengthModel::BLANK,
        rep_lengths: LengthModel::BLANK,
        slots: [[0; _]; _],
        footers: [[0; _]; _],
        align: [0; _],
        unpriced_distances: 0,
        unpriced_bytes: 0,
        literals: [[0; _]; _],
    };

    /// Forgets all, and starts again with `properties`.
    pub(super) fn reset(&mut self, properties: Properties) {
        (self.state, self.reps, self.recent_reps) = (State::INITIAL, Reps::INITIAL, 0);
        make_even(self.is_match.as_flattened_mut());
        make_even(&mut self.is_rep);
        make_even(self.rep_above.as_flattened_mut());
        make_even(self.is_long_rep.as_flattened_mut());
        self.match_lengths.reset();
        self.rep_lengths.reset();
        make_even(self.slots.as_flattened_mut());
        make_even(self.footers.as_flattened_mut());
        make_even(&mut self.align);
        make_even(self.literals.as_flattened_mut());
        self.forget_prices();
        self.properties = properties;
        self.position_mask = (1 << properties.pb) - 1;
        self.context_shift = 8 - usize::from(properties.lc);
        self.context_mask = (1 << (properties.lc + properties.lp)) - 1;
    }

    /// Has every price worked out anew, for a parser that has not seen this model.
    pub(super) fn forget_prices(&mut self) {
        for lengths in [&mut self.match_lengths, &mut self.rep_lengths] {
            (lengths.unpriced, lengths.unpriced_high) = (NEVER_PRICED, NEVER_PRICED);
        }
        (self.unpriced_distances, self.unpriced_bytes) = (NEVER_PRICED, NEVER_PRICED);
    }

    /// Learns `bytes` as if each were a literal that ends a match.
    ///
    /// Such literals look dear to a new model. A parser then avoids them, and the model stays as ignorant as it was.
    pub(super) fn learn_literals(&mut self, data: &[u8], bytes: Range<usize>) {
        for position in bytes {
            // Any other byte of the data will do for the one that the match would have gone on with.
            let (byte, expected) = (data[position], data[position / 2]);
            let trees = &mut self.literals[self.literal_context(data, position)];
            if byte != expected {
                matched_literal_path(byte, expected, |node, bit| {
                    DryRun.bit(&mut trees[node], bit)
                });
            }
        }
    }

    /// Whether most of the latest copies were such reps, as in the records of a table.
    #[inline(always)]
    pub(super) fn is_in_table(&self) -> bool {
        self.recent_reps.count_ones() >= u64::BITS / 2
    }

    #[inline(always)]
    pub(super) fn position_state(&self, position: usize) -> usize {
        (position & self.position_mask) % POSITION_STATES
    }

    #[inline(always)]
    fn literal_context(&self, data: &[u8], position: usize) -> usize {
        self.context_after(
            data.get(position.wrapping_sub(1)).map_or(0, |&byte| byte),
            position,
        )
    }

    #[inline(always)]
    fn context_after(&self, previous: u8, position: usize) -> usize {
        ((position << 8 | usize::from(previous)) >> self.context_shift & self.context_mask)
            % self.literals.len()
    }

    #[inline(always)]
    pub(super) fn literal_trees(&self, previous: u8, position: usize) -> &LiteralTrees {
        &self.literals[self.context_after(previous, position)]
    }

    #[inline(always)]
    pub(super) fn code_literal(&mut self, bits: &mut impl BitCoder, data: &[u8], position: usize) {
        let state = self.state;
        self.state = state.after_literal();
        bits.bit(
            &mut self.is_match[state.index() % STATES][self.position_state(position)],
            false,
        );
        let byte = data[position];
        let trees = &mut self.literals[self.literal_context(data, position)];
        if state.follows_literal() {
            literal_path(byte, |node, bit| bits.bit(&mut trees[node], bit));
        } else {
            let expected = data[position - self.reps.0[0] as usize];
            matched_literal_path(byte, expected, |node, bit| bits.bit(&mut trees[node], bit));
        }
    }

    /// Codes `len` bytes as a copy, in the form that the recent distances allow. Returns `false` if there is none.
    #[inline(always)]
    pub(super) fn code_copy(
        &mut self,
        bits: &mut impl BitCoder,
        position: usize,
        len: usize,
        distance: u32,
    ) -> bool {
        match self.reps.index_of(distance) {
            Some(index) if index == 0 || len >= MIN_LEN => {
                self.code_rep(bits, position, len, index)
            }
            None if len >= MIN_LEN => self.code_match(bits, position, len, distance),
            _ => return false,
        }
        true
    }

    /// Codes a new distance. A distance of 0 stands for 2^32, which marks the end of an LZMA1 stream.
    #[inline(always)]
    pub(super) fn code_match(
        &mut self,
        bits: &mut impl BitCoder,
        position: usize,
        len: usize,
        distance: u32,
    ) {
        let (state, position_state) = (self.state.index() % STATES, self.position_state(position));
        self.state = self.state.after_match();
        self.reps = self.reps.after_match(distance);
        self.recent_reps <<= 1;
        self.unpriced_distances = self.unpriced_distances.wrapping_add(1);
        bits.bit(&mut self.is_match[state][position_state], true);
        bits.bit(&mut self.is_rep[state], false);
        self.match_lengths.code(bits, len, position_state);

        let offset = distance.wrapping_sub(1);
        let slot = slot_of(offset);
        bits.tree(&mut self.slots[(len - MIN_LEN).min(3)], slot);
        let footer_bits = (slot as u32 / 2).saturating_sub(1);
        if slot < FIRST_FAR_SLOT {
            bits.reverse_tree(&mut self.footers[slot], footer_bits, offset);
        } else {
            bits.direct(footer_bits - ALIGN_BITS, offset >> ALIGN_BITS);
            bits.reverse_tree(&mut self.align, ALIGN_BITS, offset);
        }
    }

    /// Codes a repeat of a recent distance. Only the latest distance can have a length of 1.
    #[inline(always)]
    fn code_rep(&mut self, bits: &mut impl BitCoder, position: usize, len: usize, index: usize) {
        let (state, position_state) = (self.state.index() % STATES, self.position_state(position));
        bits.bit(&mut self.is_match[state][position_state], true);
        bits.bit(&mut self.is_rep[state], true);
        bits.bit(&mut self.rep_above[0][state], index > 0);
        if index == 0 {
            bits.bit(&mut self.is_long_rep[state][position_state], len > 1);
            if len == 1 {
                self.state = self.state.after_short_rep();
                return;
            }
        } else {
            bits.bit(&mut self.rep_above[1][state], index > 1);
            if index > 1 {
                bits.bit(&mut self.rep_above[2][state], index > 2);
            }
            self.reps = self.reps.after_rep(index);
        }
        self.state = self.state.after_rep();
        self.recent_reps = self.recent_reps << 1 | u64::from(len < MAX_FIELD_LEN);
        self.rep_lengths.code(bits, len, position_state);
    }
}

/// Visits each node of [`LiteralTrees`] that codes `byte`, with its bit.
#[inline(always)]
fn literal_path(byte: u8, mut visit: impl FnMut(usize, bool)) {
    let path = 0x100 | usize::from(byte);
    for below in (0..8).rev() {
        visit(path >> (below + 1), path >> below & 1 == 1);
    }
}

/// The same after a match, which would have gone on with `expected`.
#[inline(always)]
fn matched_literal_path(byte: u8, expected: u8, mut visit: impl FnMut(usize, bool)) {
    let path = 0x100 | usize::from(byte);
    let different = byte ^ expected;
    for below in (0..8).rev() {
        let agrees = u32::from(different) < 2 << below;
        let tree = 0x100 << (expected >> below & 1);
        visit(
            std::hint::select_unpredictable(agrees, tree, 0) + (path >> (below + 1)),
            path >> below & 1 == 1,
        );
    }
}
