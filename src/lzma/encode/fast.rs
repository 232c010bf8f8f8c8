//! The fast parser: it takes the copy that saves most, unless the copy after it could have covered it too.
//!
//! Looking back from the next copy finds what a search of every position would, with one search for each symbol.

use super::choice::{Choice, LITERAL_COST, copy_cost};
use super::model::{MAX_LEN, MIN_LEN, Reps};
use super::sink::Sink;
use super::source::{Repeats, Source};
use crate::matchfinder::Match;
use crate::matchfinder::compare::{common_suffix, match_len};
use crate::runtime::lanes::Isa;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Fast {
    /// The length at which the finder cuts its matches.
    pub(super) finder_len: usize,
    /// A copy this long is taken without a search at the next position.
    pub(super) nice_len: usize,
}

impl Fast {
    /// Codes up to `end` or a little beyond.
    #[inline(always)]
    pub(super) fn encode(
        self,
        isa: impl Isa,
        source: &mut impl Source,
        repeats: &mut Repeats,
        sink: &mut impl Sink,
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
}

impl<I: Isa, S: Source> CopySearch<'_, '_, I, S> {
    /// Codes `choice`, or a later copy in its place. Returns the choice after that, unless it ends at `end` or beyond.
    #[inline(always)]
    fn code_copy(&mut self, sink: &mut impl Sink, end: usize, choice: Choice) -> Option<Choice> {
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
                // Nothing beats a copy that goes on at full length, and its bytes are in the finder already.
                self.source.pass_over(after);
                Some(Choice::longest(distance))
            } else {
                let next = self.choose(reps.after_copy(distance), after);
                if next.is_copy() && !next.is_delayed() && len < MAX_LEN {
                    let before_source = &data[..after - next.distance() as usize];
                    let covered = common_suffix(&data[start..after], before_source);
                    let left = len - covered;
                    if covered > 0 && left as u32 * LITERAL_COST < copy_cost(reps, distance) {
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
        let mut best = Choice::LITERAL;
        if position + MIN_LEN > data.len() {
            return best;
        }
        best.consider_reps(isa, reps, data, position);
        self.source.candidates(
            isa,
            data,
            position,
            #[inline(always)]
            |copy| best.consider_match(copy),
        );
        if best.len() == self.finder_len && best.len() < MAX_LEN {
            let distance = best.distance();
            let len = match_len(isa, data, position, distance as usize, MAX_LEN) as u32;
            best.consider_match(Match { len, distance });
        }
        if let Some(copy) = self.repeats.at(position) {
            best.consider_match(copy);
        }
        best
    }
}
