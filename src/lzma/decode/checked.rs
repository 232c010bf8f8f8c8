//! Symbol decoding in safe Rust: the reference for the fast loop, and what runs near the end of the input.

use super::model::{
    ALIGN_BITS, DecoderModel, END_MARKER, FIRST_FAR_SLOT, LengthTrees, MIN_LEN, RecentSymbols,
};
use super::range::{Interval, RangeDecoder};
use super::state::{DecoderState, LoopExit, SYMBOL_INPUT};
use super::window::Window;
use crate::lzma::probability::LiteralTrees;

/// One step of an LZMA stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Symbol {
    Literal(u8),
    /// This many bytes from the most recent distance.
    Match(usize),
    EndMarker,
}

impl DecoderState {
    /// Decodes whole symbols from the front of `input` while the window is below `limit`.
    pub(super) fn run_checked(&mut self, input: &mut &[u8], limit: usize) -> LoopExit {
        let mut decoder = RangeDecoder::<true>::new(self.interval, input);
        let mut recent = self.recent;
        let stop = loop {
            if self.window.position >= limit {
                break LoopExit::Limit;
            }
            let rest = &input[decoder.used..];
            if rest.len() < SYMBOL_INPUT && !self.holds_symbol(decoder.interval, recent, rest) {
                break LoopExit::Starved;
            }
            match decoder.symbol(&mut self.model, &mut recent, &self.window) {
                Symbol::Literal(byte) => self.window.push(byte),
                Symbol::Match(len) => match self.window.source(recent.reps[0]) {
                    Some(source) => self.window.repeat(source, len),
                    None => break LoopExit::BadDistance,
                },
                Symbol::EndMarker => break LoopExit::EndMarker,
            }
        };
        self.interval = decoder.interval;
        self.recent = recent;
        *input = &input[decoder.used..];
        stop
    }

    #[cold]
    fn holds_symbol(
        &mut self,
        interval: Interval,
        mut recent: RecentSymbols,
        input: &[u8],
    ) -> bool {
        let mut dry_run = RangeDecoder::<false>::new(interval, input);
        dry_run.symbol(&mut self.model, &mut recent, &self.window);
        dry_run.used <= input.len()
    }
}

impl<const ADAPT: bool> RangeDecoder<'_, ADAPT> {
    #[inline(always)]
    fn symbol(
        &mut self,
        model: &mut DecoderModel,
        recent: &mut RecentSymbols,
        window: &Window,
    ) -> Symbol {
        let state = recent.state;
        let position_state = model.contexts.position(window.position);
        if !self.bit(&mut model.is_match[state.index()][position_state]) {
            recent.state = state.after_literal();
            let trees =
                &mut model.literals[model.contexts.literal(window.position, window.byte_at(0))];
            return Symbol::Literal(if state.follows_literal() {
                self.tree(trees, 8) as u8
            } else {
                self.predicted_literal(trees, window.byte_at(recent.reps[0]))
            });
        }
        let [first, second, third, fourth] = recent.reps;
        if !self.bit(&mut model.is_rep[state.index()]) {
            let len = self.length(&mut model.match_lengths, position_state);
            let distance = self.distance(model, len);
            recent.state = state.after_match();
            recent.reps = [distance, first, second, third];
            return if distance == END_MARKER {
                Symbol::EndMarker
            } else {
                Symbol::Match(len)
            };
        }
        if !self.bit(&mut model.rep_above[0][state.index()]) {
            if !self.bit(&mut model.is_long_rep[state.index()][position_state]) {
                recent.state = state.after_short_rep();
                return Symbol::Match(1);
            }
        } else if !self.bit(&mut model.rep_above[1][state.index()]) {
            recent.reps = [second, first, third, fourth];
        } else if !self.bit(&mut model.rep_above[2][state.index()]) {
            recent.reps = [third, first, second, fourth];
        } else {
            recent.reps = [fourth, first, second, third];
        }
        recent.state = state.after_rep();
        Symbol::Match(self.length(&mut model.rep_lengths, position_state))
    }

    /// Reads a literal whose bits are modelled on those of `prediction` for as long as they agree.
    #[inline(always)]
    fn predicted_literal(&mut self, trees: &mut LiteralTrees, prediction: u8) -> u8 {
        let path = 0x100 | usize::from(!prediction);
        let mut node = 1;
        for shift in (0..8).rev() {
            let agrees = node == path >> (shift + 1);
            let place = if agrees {
                0x100 + (path >> shift)
            } else {
                node
            };
            node = 2 * node + usize::from(!self.bit(&mut trees[place]));
        }
        !node as u8
    }

    #[inline(always)]
    fn length(&mut self, lengths: &mut LengthTrees, position_state: usize) -> usize {
        let extra = if !self.bit(&mut lengths.not_low) {
            self.tree(&mut lengths.low[position_state], 3)
        } else if !self.bit(&mut lengths.is_high) {
            8 + self.tree(&mut lengths.mid[position_state], 3)
        } else {
            16 + self.tree(&mut lengths.high, 8)
        };
        MIN_LEN + extra as usize
    }

    #[inline(always)]
    fn distance(&mut self, model: &mut DecoderModel, len: usize) -> u32 {
        let slot = self.tree(&mut model.slots[(len - MIN_LEN).min(3)], 6);
        if slot < 4 {
            return slot;
        }
        let bits = slot / 2 - 1;
        let base = (2 | slot & 1) << bits;
        if slot < FIRST_FAR_SLOT {
            return base | self.reverse_tree(&mut model.footers[slot as usize], bits);
        }
        let middle = self.direct(bits - ALIGN_BITS);
        base | middle << ALIGN_BITS | self.reverse_tree(&mut model.align, ALIGN_BITS)
    }
}
