//! The fast parser: it takes the copy that saves most, unless the next position has a better one.

use super::coder::Coder;
use super::model::{MAX_LEN, MIN_LEN, Reps};
use super::source::{Repeats, Source};
use crate::matchfinder::Match;
use crate::matchfinder::compare::match_len;
use crate::sys::lanes::Isa;
use std::hint::select_unpredictable;

/// Typical costs, in quarters of a bit. A match also pays for each bit of its distance.
const BIT: u32 = 4;
const LITERAL_COST: u32 = 22;
const MATCH_COST: u32 = 28;
const REP_COST: u32 = 20;

/// A copy and a guess at what it saves over literals.
#[derive(Clone, Copy)]
struct Choice {
    saving: i32,
    copy: Match,
}

impl Choice {
    const LITERAL: Self = Self {
        saving: 0,
        copy: Match {
            len: 0,
            distance: 0,
        },
    };

    #[inline(always)]
    fn consider(&mut self, copy: Match, cost: u32) {
        let saving = (copy.len * LITERAL_COST) as i32 - cost as i32;
        *self = select_unpredictable(saving > self.saving, Self { saving, copy }, *self);
    }

    #[inline(always)]
    fn consider_match(&mut self, copy: Match) {
        self.consider(copy, MATCH_COST + BIT * (copy.distance | 1).ilog2());
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Fast {
    /// The length at which the finder cuts its matches.
    pub(super) finder_len: usize,
    /// A copy this long is taken without a look at the next position.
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
        coder: &mut Coder,
        data: &[u8],
        end: usize,
    ) {
        let mut held = Choice::LITERAL;
        loop {
            // A held copy starts at the coder's position, and waits to be compared with the next.
            let is_holding = held.saving > 0;
            let position = coder.position() + usize::from(is_holding);
            if position >= end && !is_holding {
                return;
            }
            let mut choice = self.choose(isa, source, repeats, coder.model.reps, data, position);
            if is_holding {
                if choice.saving <= held.saving + BIT as i32 {
                    choice = held;
                } else {
                    coder.literal(data);
                    if (choice.copy.len as usize) < self.nice_len {
                        held = choice;
                        continue;
                    }
                }
            } else if choice.saving <= 0 {
                coder.literal(data);
                continue;
            } else if (choice.copy.len as usize) < self.nice_len {
                held = choice;
                continue;
            }
            held = Choice::LITERAL;
            let Match { len, distance } = choice.copy;
            coder.copy(data, len as usize, distance);
            // Nothing beats a copy that goes on at full length, and its bytes are in the finder already.
            while len as usize == MAX_LEN
                && coder.position() < end
                && match_len(isa, data, coder.position(), distance as usize, MAX_LEN) == MAX_LEN
            {
                source.pass_over(coder.position());
                coder.copy(data, MAX_LEN, distance);
            }
        }
    }

    #[inline(always)]
    fn choose(
        self,
        isa: impl Isa,
        source: &mut impl Source,
        repeats: &mut Repeats,
        reps: Reps,
        data: &[u8],
        position: usize,
    ) -> Choice {
        let mut best = Choice::LITERAL;
        let Some(pair) = data.get(position..position + MIN_LEN) else {
            return best;
        };
        source.candidates(
            isa,
            data,
            position,
            #[inline(always)]
            |copy| best.consider_match(copy),
        );
        if best.copy.len as usize >= self.finder_len {
            let len = match_len(isa, data, position, best.copy.distance as usize, MAX_LEN) as u32;
            best.consider_match(Match { len, ..best.copy });
        }
        if let Some(copy) = repeats.at(position) {
            best.consider_match(copy);
        }
        let mut hits = (0..4).fold(0u32, |hits, index| {
            let earlier = position.wrapping_sub(reps.0[index] as usize);
            hits | u32::from(data.get(earlier..earlier.wrapping_add(MIN_LEN)) == Some(pair))
                << index
        });
        while hits != 0 {
            let index = hits.trailing_zeros();
            hits &= hits - 1;
            let distance = reps.0[index as usize % 4];
            let len = match_len(isa, data, position, distance as usize, MAX_LEN) as u32;
            best.consider(Match { len, distance }, REP_COST + BIT * index);
        }
        best
    }
}
