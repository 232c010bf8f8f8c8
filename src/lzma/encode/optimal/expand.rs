//! Adding the steps that start at one position.

use super::Optimal;
use super::graph::{Key, UNREACHED};
use crate::lzma::encode::model::{HIGH_LEN, MAX_LEN, MID_LEN, MIN_LEN, Model};
use crate::lzma::encode::prices::{self, BIT, Kinds, LengthPrices, Prices};
use crate::lzma::state::State;
use crate::matchfinder::Match;
use crate::matchfinder::compare::match_len;
use crate::sys::lanes::{Isa, prefetch};

/// The most literals between a match and the return to its distance that are looked back across.
const MAX_ODD_BYTES: usize = 3;

/// An arrival that costs this much more than the best is not followed.
const ARRIVAL_SPREAD: u32 = 7 * BIT;
/// How many of the longest matches are tried from before a few odd bytes.
const LOOKED_BACK: usize = 3;
/// A literal is priced only if it would win at this price, which few are below.
const CHEAP_LITERAL: u32 = 3 * BIT;
/// Beyond this, a look at the bytes after a match would wait for memory.
const CACHED_DISTANCE: u32 = 1 << 16;

/// A position with at least one byte before it and two from it on.
#[derive(Clone, Copy)]
pub(super) struct Here<'a> {
    data: &'a [u8],
    model: &'a Model,
    position: usize,
    /// Its distance from the start of the search.
    offset: usize,
}

impl<'a> Here<'a> {
    #[inline(always)]
    pub(super) fn start(data: &'a [u8], model: &'a Model, position: usize) -> Option<Self> {
        let reps_are_inside = model
            .reps
            .0
            .iter()
            .all(|&distance| distance as usize <= position);
        (reps_are_inside && position + MIN_LEN <= data.len()).then_some(Self {
            data,
            model,
            position,
            offset: 0,
        })
    }

    /// How many offsets from the start lie before `end` and can be moved to.
    #[inline(always)]
    pub(super) fn offsets_before(self, end: usize) -> usize {
        end.min(self.data.len() - 1) - self.position
    }

    /// # Safety
    /// `offset` is below what `offsets_before` gave, and no distance used from there reaches before the data.
    #[inline(always)]
    pub(super) unsafe fn moved_to(self, offset: usize) -> Self {
        Self {
            position: self.position + offset,
            offset,
            ..self
        }
    }

    #[inline(always)]
    fn ahead(self, count: usize) -> Option<Self> {
        let position = self.position + count;
        (position + MIN_LEN <= self.data.len()).then_some(Self {
            position,
            offset: self.offset + count,
            ..self
        })
    }

    /// An earlier position of the same search.
    #[inline(always)]
    fn back(self, count: usize) -> Self {
        Self {
            position: self.position - count,
            offset: self.offset - count,
            ..self
        }
    }

    /// The two bytes that lie `distance` back, the first lowest.
    #[inline(always)]
    fn pair(self, distance: u32) -> u16 {
        debug_assert!(distance as usize <= self.position);
        // SAFETY: two bytes follow the position, and every distance is inside the data, as `moved_to` demands.
        u16::from_le_bytes(unsafe {
            self.data
                .as_ptr()
                .add(self.position - distance as usize)
                .cast::<[u8; 2]>()
                .read()
        })
    }

    #[inline(always)]
    fn match_len(self, isa: impl Isa, distance: u32) -> usize {
        match_len(isa, self.data, self.position, distance as usize, MAX_LEN)
    }

    #[inline(always)]
    fn position_state(self) -> usize {
        self.model.position_state(self.position)
    }

    #[inline(always)]
    pub(super) fn data(self) -> &'a [u8] {
        self.data
    }

    #[inline(always)]
    pub(super) fn model(self) -> &'a Model {
        self.model
    }

    #[inline(always)]
    pub(super) fn position(self) -> usize {
        self.position
    }
}

/// For each length, masks that hide the greater ones among lengths 2 to 9 and 10 to 17.
static BEYOND: [[[u32; 8]; 2]; HIGH_LEN] = {
    let mut masks = [[[UNREACHED; 8]; 2]; HIGH_LEN];
    let mut index = 0;
    while index < 16 * HIGH_LEN {
        let (len, lane) = (index / 16, index % 16);
        if lane + MIN_LEN <= len {
            masks[len][lane / 8][lane % 8] = 0;
        }
        index += 1;
    }
    masks
};

#[inline(always)]
fn beyond<I: Isa>(isa: I, len: usize) -> [I::Lanes; 2] {
    let [low, mid] = &BEYOND[len.min(HIGH_LEN - 1)];
    [isa.load(low), isa.load(mid)]
}

/// Which of the two length models a copy uses.
#[derive(Clone, Copy)]
enum Lengths {
    OfMatch,
    OfRep,
}

impl Lengths {
    #[inline(always)]
    fn prices<const SHIFT: u32>(self, prices: &Prices<SHIFT>) -> &LengthPrices<SHIFT> {
        match self {
            Self::OfMatch => &prices.match_lengths,
            Self::OfRep => &prices.rep_lengths,
        }
    }
}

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
    fn kinds(&self, here: Here, from: Key<STEPS>) -> &Kinds {
        &self.prices.kinds[here.position_state()][self.graph.state(from).index()]
    }

    /// Lets a copy compete at the lengths up to `len` and below 18. `keys` lack the price of the length.
    #[inline(always)]
    fn offer_short<I: Isa>(
        &mut self,
        isa: I,
        here: Here,
        copy: Key<STEPS>,
        len: usize,
        lengths: Lengths,
        keys: [I::Lanes; 2],
    ) {
        self.graph.extend_to(here.offset + len);
        let masks = beyond(isa, len);
        for (half, first) in [MIN_LEN, MID_LEN].into_iter().enumerate() {
            let priced = isa.add(
                keys[half],
                isa.load(
                    lengths
                        .prices(&self.prices)
                        .eight(here.position_state(), first),
                ),
            );
            self.graph
                .offer_eight(isa, copy, here.offset, first, isa.or(priced, masks[half]));
        }
    }

    /// The same for the lengths from 18 to `len`.
    #[inline(always)]
    fn offer_long(
        &mut self,
        isa: impl Isa,
        here: Here,
        copy: Key<STEPS>,
        len: usize,
        lengths: Lengths,
    ) {
        let mut first = HIGH_LEN;
        while first <= len.min(MAX_LEN) {
            let priced = isa.add(
                isa.splat(copy.0),
                isa.load(
                    lengths
                        .prices(&self.prices)
                        .eight(here.position_state(), first),
                ),
            );
            self.graph.offer_eight(
                isa,
                copy,
                here.offset,
                first,
                isa.or(priced, beyond(isa, len - first + MIN_LEN)[0]),
            );
            first += 8;
        }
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
            prefetch(here.data, here.position + len - *distance as usize);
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
            prefetch(here.data, here.position + len as usize - distance as usize);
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
    fn literal_step(&mut self, here: Here, from: Key<STEPS>) -> Key<STEPS> {
        let state = self.graph.state(from);
        let [previous, byte] = here.pair(1).to_le_bytes();
        let expected = here.pair(self.graph.rep(from, 0)) as u8;
        let price = prices::literal(
            here.model.literal_trees(previous, here.position),
            state,
            byte,
            expected,
        );
        let price = self.kinds(here, from).literal + (price << SHIFT);
        self.graph
            .keep_distances(from, here.offset, state.after_literal())
            .plus(price)
    }

    #[inline(always)]
    fn add_match_resumption(
        &mut self,
        isa: impl Isa,
        here: Here,
        from: Key<STEPS>,
        len: usize,
        distance: u32,
    ) {
        if PLANES == 1
            && distance < CACHED_DISTANCE
            && let Some(after) = here.ahead(len + 1)
            && after.pair(distance) == after.pair(0)
            && let Some(end) = here.ahead(len)
        {
            let copy = self.graph.new_distance(
                from,
                here.offset,
                self.graph.state(from).after_match(),
                distance,
            );
            let (by_len, footer) = self.prices.distance(distance);
            let price = footer
                + by_len[(len - MIN_LEN).min(7)]
                + self.prices.match_lengths.rows[here.position_state()][len];
            self.add_resumption(isa, end, copy.plus(price));
        }
    }

    /// Adds an arrival here that has paid for `distance` already, if it also matches before a few odd bytes.
    ///
    /// The finder does not offer it there when a nearer one is as long.
    #[inline(always)]
    fn add_earlier_start(&mut self, here: Here, distance: u32) {
        let room = here
            .offset
            .min(here.position - distance as usize)
            .min(MAX_LEN);
        let same = |back: &usize| {
            here.data[here.position - back] == here.data[here.position - back - distance as usize]
        };
        let odd = (1..=room.min(MAX_ODD_BYTES + 1))
            .take_while(|back| !same(back))
            .count();
        let longest = (odd + 1..=room).take_while(same).count();
        if odd == 0 || odd > MAX_ODD_BYTES || longest < MIN_LEN {
            return;
        }
        let (by_len, footer) = self.prices.distance(distance);
        let mut cheapest = (UNREACHED, 0);
        for len in longest.saturating_sub(8).max(MIN_LEN)..=longest {
            let start = here.back(odd + len);
            let from = Key(self.graph.best_key(start.offset));
            if from.0 != UNREACHED {
                let price = footer
                    + by_len[(len - MIN_LEN).min(7)]
                    + self.prices.match_lengths.rows[start.position_state()][len];
                cheapest = cheapest.min((
                    from.0 + self.kinds(start, from).new_match + price,
                    start.offset,
                ));
            }
        }
        if cheapest.0 != UNREACHED {
            let from = Key(cheapest.0);
            let mut arrival = self.graph.new_distance(
                from,
                cheapest.1,
                self.graph.state(from).after_match(),
                distance,
            );
            for back in (1..=odd).rev() {
                arrival = self.literal_step(here.back(back), arrival);
            }
            self.graph.offer(arrival, here.offset);
        }
    }

    /// Follows the latest distance across one odd byte. With one plane, a cheaper arrival after that byte would hide this.
    #[inline(always)]
    fn add_resumption(&mut self, isa: impl Isa, here: Here, from: Key<STEPS>) {
        let distance = self.graph.rep(from, 0);
        if let Some(after) = here.ahead(1)
            && after.pair(distance) == after.pair(0)
        {
            let literal = self.literal_step(here, from);
            let len = after.match_len(isa, distance);
            let price = self.kinds(after, literal).reps[0]
                + self.prices.rep_lengths.rows[after.position_state()][len];
            let copy = self.graph.keep_distances(
                literal,
                after.offset,
                self.graph.state(literal).after_repeat(),
            );
            self.graph.offer(copy.plus(price), after.offset + len);
        }
    }
}
