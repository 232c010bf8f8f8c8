//! The fast parser: it takes the copy that saves most, unless the copy after it could have covered it too.
//!
//! Looking back from the next copy finds what a search of every position would, with one search for each symbol.

use super::choice::{BIT, Choice, Costs, Weights};
use super::model::{MAX_LEN, MIN_LEN, Model, Reps};
use super::prices;
use super::sink::SymbolSink;
use super::source::{AnySource, MatchSource, Repeats};
use super::symbols::SymbolEncoder;
use crate::error::Result;
use crate::lzma::state::State;
use crate::matchfinder::Match;
use crate::matchfinder::compare::{common_suffix, match_len};
use crate::runtime::lanes::{Isa, out_of_line};
use crate::runtime::memory::try_box_with;
use std::any::Any;
use std::ops::{Range, RangeInclusive};

/// After so many bytes, the cost of a literal is measured again.
const REPRICING: RangeInclusive<usize> = 1 << 10..=16 << 10;
/// The bytes that it is measured on.
const PRICED_LITERALS: usize = 64;
/// A byte that looks dearer than this has only ever been copied, so it says nothing of the literals.
const MAX_LITERAL_PRICE: u32 = 10 * prices::BIT;
/// The bit that announces a literal costs about a quarter of one.
const LITERAL_FLAG_COST: u32 = BIT / 4;

/// What a literal among `bytes` costs on average, with its flag: two bits in DNA, five in prose, and eight in random ids.
fn literal_cost(model: &Model, data: &[u8], bytes: Range<usize>) -> u32 {
    // Steps of the golden ratio fall on every field of a record, whatever its length.
    let fractions = (0..PRICED_LITERALS as u16).map(|number| number.wrapping_mul(0x9E37));
    let positions = fractions
        .map(|fraction| bytes.start + ((usize::from(fraction) * bytes.len()) >> u16::BITS));
    // The bytes of a run are cheap, but never become literals.
    let is_in_run =
        |position: usize| matches!(data[..=position], [.., a, b, c] if a == b && b == c);
    let (mut total, mut count) = (0, 0);
    for position in positions.filter(|&position| !is_in_run(position)) {
        let trees = model.literal_trees(data[position.saturating_sub(1)], position);
        let price = prices::literal(trees, State::INITIAL, data[position], 0);
        if price < MAX_LITERAL_PRICE {
            (total, count) = (total + price, count + 1);
        }
    }
    let mean = total.checked_div(count).unwrap_or(u8::BITS * prices::BIT);
    mean * BIT / prices::BIT + LITERAL_FLAG_COST
}

pub(super) struct Fast {
    /// The length at which the finder cuts its matches.
    finder_len: usize,
    /// A copy this long is taken without a search at the next position.
    nice_len: usize,
    costs: Costs,
}

impl Fast {
    pub(super) fn new(finder_len: usize) -> Result<Box<Self>> {
        try_box_with(|| Self {
            finder_len,
            nice_len: 0,
            costs: Costs::UNSET,
        })
    }

    /// Sets the costs for the first of `bytes`, and returns how far they hold.
    pub(super) fn prepare(
        &mut self,
        weights: Weights,
        nice_len: usize,
        model: &Model,
        data: &[u8],
        bytes: Range<usize>,
    ) -> usize {
        self.nice_len = nice_len;
        // A new model learns quickly, so it is asked more often.
        let step = (bytes.start / 2).clamp(*REPRICING.start(), *REPRICING.end());
        let end = bytes.end.min(bytes.start + step);
        self.costs
            .set(weights, literal_cost(model, data, bytes.start..end));
        end
    }

    /// Codes up to `end` or a little beyond.
    #[inline(always)]
    pub(super) fn encode<I: Isa>(
        &self,
        isa: I,
        source: &mut AnySource,
        repeats: &mut Repeats,
        sink: &mut dyn SymbolSink,
        data: &[u8],
        end: usize,
    ) {
        if const { !I::IS_FALLBACK }
            && let AnySource::Buckets(buckets) = source
            && let Some(coder) = (sink as &mut dyn Any).downcast_mut::<SymbolEncoder>()
        {
            let buckets = &mut **buckets;
            return out_of_line!(buckets_to_coder, isa, move || {
                self.parse(isa, buckets, repeats, coder, data, end)
            });
        }
        self.parse(isa, source, repeats, sink, data, end);
    }

    #[inline(always)]
    fn parse(
        &self,
        isa: impl Isa,
        source: &mut impl MatchSource,
        repeats: &mut Repeats,
        sink: &mut (impl SymbolSink + ?Sized),
        data: &[u8],
        end: usize,
    ) {
        let finder_len = self.finder_len;
        let mut search = CopySearch {
            isa,
            source,
            repeats,
            data,
            finder_len,
            costs: &self.costs,
        };
        while sink.position() < end {
            let reps = sink.model().reps;
            let mut choice = search.choose(reps, sink.position());
            while choice.is_copy() {
                if choice.len() < self.nice_len && !choice.is_delayed() {
                    let reps = sink.model().reps;
                    let later = search.choose(reps, sink.position() + 1);
                    if later.is_worth_delaying(choice) {
                        sink.literal(data);
                        choice = later;
                        continue;
                    }
                }
                match search.code_copy(sink, end, choice) {
                    Some(next) => choice = next,
                    None => return,
                }
            }
            sink.literal(data);
        }
    }
}

/// Where the copies for `data` come from.
struct CopySearch<'a, 'b, I, S> {
    isa: I,
    source: &'a mut S,
    repeats: &'a mut Repeats<'b>,
    data: &'a [u8],
    finder_len: usize,
    costs: &'a Costs,
}

impl<I: Isa, S: MatchSource> CopySearch<'_, '_, I, S> {
    /// Codes `choice`, or a later copy in its place. Returns the choice after that, unless it ends at `end` or beyond.
    #[inline(always)]
    fn code_copy(
        &mut self,
        sink: &mut (impl SymbolSink + ?Sized),
        end: usize,
        choice: Choice,
    ) -> Option<Choice> {
        let (isa, data) = (self.isa, self.data);
        let (mut literals, mut len, mut distance) = (
            usize::from(choice.is_delayed()),
            choice.len(),
            choice.distance(),
        );
        loop {
            for _ in 0..std::mem::take(&mut literals) {
                sink.literal(data);
            }
            let (start, reps) = (sink.position(), sink.model().reps);
            let after = start + len;
            let next = if after >= end {
                None
            } else if len == MAX_LEN && match_len(isa, data, after, distance as usize, len) == len {
                // Nothing beats a copy that goes on at full length. The finder still has to hear of it, or would know
                // these bytes only from their first copy, which may leave the window. A run is its own copy.
                match distance as usize <= MAX_LEN {
                    true => self.source.pass_over(after),
                    false => self.source.candidates(isa, data, after, |_| ()),
                }
                Some(self.costs.rep(
                    0,
                    0,
                    Match {
                        len: MAX_LEN as u32,
                        distance,
                    },
                ))
            } else {
                let next = self.choose(reps.after_copy(distance), after);
                if next.is_copy() && !next.is_delayed() && len < MAX_LEN {
                    let before_source = &data[..after - next.distance() as usize];
                    let covered = common_suffix(&data[start..after], before_source);
                    let left = len - covered;
                    if covered > 0
                        && left as u32 * self.costs.literal < self.costs.of_copy(reps, distance)
                    {
                        (literals, distance) = (left, next.distance());
                        len = MAX_LEN.min(covered + next.len());
                        continue;
                    }
                }
                Some(next)
            };
            sink.copy(data, len, distance);
            return next;
        }
    }

    #[inline(always)]
    fn choose(&mut self, reps: Reps, position: usize) -> Choice {
        let (isa, data) = (self.isa, self.data);
        let (costs, mut best) = (self.costs, Choice::LITERAL);
        if position + MIN_LEN > data.len() {
            return best;
        }
        best.consider_reps(isa, costs, reps, data, position);
        self.source.candidates(
            isa,
            data,
            position,
            #[inline(always)]
            |copy| best = best.max(costs.new_match(copy)),
        );
        if best.len() == self.finder_len && best.len() < MAX_LEN {
            let distance = best.distance();
            let len = match_len(isa, data, position, distance as usize, MAX_LEN) as u32;
            best = best.max(costs.new_match(Match { len, distance }));
        }
        if let Some(copy) = self.repeats.at(position) {
            best = best.max(costs.new_match(copy));
        }
        // A match that does not pay by itself may be the start of a record that differs in one byte.
        let after_odd_byte = position + best.len() + 1;
        if !best.is_copy() && best.len() > MIN_LEN && after_odd_byte < data.len() {
            let len = match_len(isa, data, after_odd_byte, best.distance() as usize, MAX_LEN);
            if len > MIN_LEN && !best.is_delayed() {
                best = costs.with_rep_after(best, len);
            }
        }
        best
    }
}
