//! Adding the steps that start at one position.

use super::Optimal;
use super::graph::{Key, MAX_MATCHES, UNREACHED};
use super::here::Here;
use super::lengths::{Lengths, beyond};
use crate::lzma::encode::model::HIGH_LEN;
use crate::lzma::encode::prices::{self, BIT, Kinds};
use crate::lzma::state::State;
use crate::matchfinder::Match;
use crate::sys::lanes::{Isa, prefetch};

/// An arrival that costs this much more than the best is not followed.
const ARRIVAL_SPREAD: u32 = 7 * BIT;
/// How many of the longest matches are tried from before a few odd bytes.
const LOOKED_BACK: usize = 3;
/// A literal is priced only if it would win at this price, which few are below.
const CHEAP_LITERAL: u32 = 3 * BIT;

impl<const PLANES: usize, const SHIFT: u32, const STEPS: usize> Optimal<PLANES, SHIFT, STEPS> {
    /// Adds every step from here, and returns the length of the longest.
    #[inline(always)]
    pub(super) fn expand(
        &mut self,
        isa: impl Isa,
        here: Here,
        best: u32,
        matches: &[Match],
        repeat: Option<Match>,
    ) -> usize {
        let matches = &matches[..matches.len().min(MAX_MATCHES)];
        if PLANES > 1 {
            for found in matches.iter().take(LOOKED_BACK) {
                self.add_earlier_start(here, found.distance);
            }
        }
        let mut longest = 0;
        // New distances start only from the arrival that makes them cheapest.
        let mut for_matches = UNREACHED;
        for plane in 0..PLANES {
            let from = Key(if PLANES == 1 {
                best
            } else {
                self.graph.key(plane, here.offset)
            });
            if from.0.saturating_sub(best) <= ARRIVAL_SPREAD << SHIFT {
                longest = longest.max(self.add_literal_and_reps(isa, here, from));
                for_matches = for_matches.min(from.0 + self.kinds(here, from).new_match);
            }
        }
        let from = Key(for_matches);
        longest = longest.max(self.add_matches(isa, here, from, matches));
        if let Some(repeat) = repeat
            && repeat.len as usize > longest
        {
            longest = repeat.len as usize;
            self.add_match(isa, here, from, longest, repeat.distance);
        }
        longest
    }

    #[inline(always)]
    pub(super) fn kinds(&self, here: Here, from: Key<STEPS>) -> &Kinds {
        &self.prices.kinds[here.position_state()][self.graph.state(from).index()]
    }

    /// Adds the step of a new distance. Returns its keys for the short lengths, and its key for the others.
    #[inline(always)]
    fn match_step<I: Isa>(
        &mut self,
        isa: I,
        here: Here,
        from: Key<STEPS>,
        state: State,
        distance: u32,
    ) -> ([I::Lanes; 2], Key<STEPS>) {
        let copy = self.graph.new_distance(from, here.offset, state, distance);
        let (by_len, footer) = self.prices.distance(distance);
        let key = isa.splat(copy.0 + footer);
        (
            [
                isa.add(key, isa.load(by_len)),
                isa.add(key, isa.splat(by_len[7])),
            ],
            copy.plus(footer + by_len[7]),
        )
    }

    #[inline(always)]
    fn add_match(
        &mut self,
        isa: impl Isa,
        here: Here,
        from: Key<STEPS>,
        len: usize,
        distance: u32,
    ) {
        let (keys, copy) = self.match_step(
            isa,
            here,
            from,
            self.graph.state(from).after_match(),
            distance,
        );
        self.offer_short(isa, here, copy, len, Lengths::OfMatch, keys);
        self.offer_long(isa, here, copy, len, Lengths::OfMatch);
    }

    /// Adds the finder's matches, and returns the length of the longest.
    #[inline(always)]
    fn add_matches(
        &mut self,
        isa: impl Isa,
        here: Here,
        from: Key<STEPS>,
        mut matches: &[Match],
    ) -> usize {
        let mut longest = 0;
        while let [Match { len, distance }, shorter @ ..] = matches
            && (PLANES > 1 || *len as usize >= self.effort.finder_len.min(HIGH_LEN))
        {
            let is_cut = *len as usize >= self.effort.finder_len;
            let len = if is_cut {
                here.match_len(isa, *distance)
            } else {
                *len as usize
            };
            prefetch(here.data(), here.position() + len - *distance as usize);
            self.add_match(isa, here, from, len, *distance);
            self.add_match_resumption(isa, here, from, len, *distance);
            longest = longest.max(len);
            matches = shorter;
        }
        let Some(top) = matches.first() else {
            return longest;
        };
        // The short ones share a plane, so they first compete among themselves.
        let state = self.graph.state(from).after_match();
        let mut cheapest = [isa.splat(UNREACHED); 2];
        for &Match { len, distance } in matches {
            prefetch(
                here.data(),
                here.position() + len as usize - distance as usize,
            );
            let (keys, _) = self.match_step(isa, here, from, state, distance);
            let masks = beyond(isa, len as usize);
            cheapest = [
                isa.min(cheapest[0], isa.or(keys[0], masks[0])),
                isa.min(cheapest[1], isa.or(keys[1], masks[1])),
            ];
        }
        self.offer_short(
            isa,
            here,
            from,
            top.len as usize,
            Lengths::OfMatch,
            cheapest,
        );
        self.add_match_resumption(isa, here, from, top.len as usize, top.distance);
        longest.max(top.len as usize)
    }

    /// Adds the steps that need no new distance, and returns the length of the longest.
    #[inline(always)]
    fn add_literal_and_reps(&mut self, isa: impl Isa, here: Here, from: Key<STEPS>) -> usize {
        let state = self.graph.state(from);
        let pair = here.pair(0);
        let latest = here.pair(self.graph.rep(from, 0)) ^ pair;
        // Going on with a distance that was just cut short is dearer than not cutting it.
        let may_go_on = state.follows_literal() | (here.offset == 0) | (PLANES > 1);
        let mut hits = (1..4).fold(u32::from((latest == 0) & may_go_on), |hits, index| {
            hits | u32::from(here.pair(self.graph.rep(from, index)) == pair) << index
        });

        let next = self.graph.best_key(here.offset + 1);
        let cheapest_literal = from.0 + self.kinds(here, from).literal + (CHEAP_LITERAL << SHIFT);
        if PLANES > 1 || cheapest_literal < next {
            let literal = self.literal_step(here, from);
            self.graph.offer(literal, here.offset + 1);
        }
        if (latest as u8 == 0) & may_go_on {
            let copy = self
                .graph
                .keep_distances(from, here.offset, state.after_short_repeat());
            self.graph
                .offer(copy.plus(self.kinds(here, from).short_rep), here.offset + 1);
        }
        if PLANES == 1 && (latest as u8 != 0) & (latest >> 8 == 0) & (next != UNREACHED) {
            self.add_resumption(isa, here, from);
        }

        let mut longest = 0;
        while hits != 0 {
            let index = hits.trailing_zeros() as usize % 4;
            hits &= hits - 1;
            let distance = self.graph.rep(from, index);
            let len = here.match_len(isa, distance);
            let price = self.kinds(here, from).reps[index];
            let copy = self
                .graph
                .reuse_distance(from, here.offset, state.after_repeat(), index)
                .plus(price);
            self.offer_short(isa, here, copy, len, Lengths::OfRep, [isa.splat(copy.0); 2]);
            self.offer_long(isa, here, copy, len, Lengths::OfRep);
            if PLANES == 1
                && let Some(end) = here.ahead(len)
            {
                let price = self.prices.rep_lengths.rows[here.position_state()][len];
                self.add_resumption(isa, end, copy.plus(price));
            }
            longest = longest.max(len);
        }
        longest
    }

    #[inline(always)]
    pub(super) fn literal_step(&mut self, here: Here, from: Key<STEPS>) -> Key<STEPS> {
        let state = self.graph.state(from);
        let [previous, byte] = here.pair(1).to_le_bytes();
        let expected = here.pair(self.graph.rep(from, 0)) as u8;
        let price = prices::literal(
            here.model().literal_trees(previous, here.position()),
            state,
            byte,
            expected,
        );
        let price = self.kinds(here, from).literal + (price << SHIFT);
        self.graph
            .keep_distances(from, here.offset, state.after_literal())
            .plus(price)
    }
}
