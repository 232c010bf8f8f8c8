//! The price-based parser: a shortest path through the next few thousand positions.
//!
//! Each way of reaching a position is a [`Step`] in a list. A position's key holds the price of its
//! cheapest step above that step's index, so one vector minimum weighs eight lengths of a match and
//! records the winners. With several planes of keys, steps are sorted among them by their distance,
//! and a dearer one survives in case its distance comes up again.

use super::coder::Coder;
use super::model::{HIGH_LEN, MAX_LEN, MID_LEN, MIN_LEN, Model, Reps, State};
use super::prices::{self, BIT, LengthRow, Prices};
use super::source::{Repeats, Source};
use crate::matchfinder::Match;
use crate::matchfinder::compare::match_len;
use crate::sys::lanes::{Isa, prefetch};

/// Positions from which steps may start, before a path must be chosen.
const HORIZON: usize = 3072;
/// The horizon, and room for the longest step and its vector stores.
const KEYS: usize = 4096;
const UNREACHED: u32 = u32::MAX;
/// More than the steps that one position adds, and more than the price of any of them.
const SPARE_STEPS: usize = 640;
const SPARE_PRICE: u32 = 512 * BIT;

/// A literal or a copy, and the coder's state after it. A copy's length is up to the key that names it.
#[derive(Clone, Copy)]
struct Step {
    reps: Reps,
    previous: u16,
    start: u16,
    state: State,
}

/// The end of a path, from which further steps start.
#[derive(Clone, Copy)]
struct Arrival {
    /// The key without its index.
    price: u32,
    step: u16,
    reps: Reps,
    state: State,
}

/// The position that is being expanded.
#[derive(Clone, Copy)]
struct Here<'a> {
    data: &'a [u8],
    model: &'a Model,
    position: usize,
    /// Its distance from the start of the search.
    offset: usize,
}

/// How hard the parser looks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Effort {
    /// The length at which the finder cuts its matches.
    pub(super) finder_len: usize,
    /// The inside of a match this long is not searched.
    pub(super) nice_len: usize,
    /// A position is passed over if the next costs at most this much more to reach, in 32nds of a bit.
    /// Whatever starts here then goes on from there about as cheaply.
    pub(super) skip_margin: i32,
}

/// `STEPS` is `1 << SHIFT`.
pub(super) struct Optimal<const PLANES: usize, const SHIFT: u32, const STEPS: usize> {
    effort: Effort,
    prices: Prices<SHIFT>,
    keys: [[u32; KEYS + 32]; PLANES],
    steps: Box<[Step; STEPS]>,
    /// The chosen path, last first; a literal has distance 0.
    path: Vec<Match>,
}

pub(super) type SingleArrival = Optimal<1, 12, { 1 << 12 }>;
pub(super) type ManyArrivals = Optimal<8, 14, { 1 << 14 }>;

impl<const PLANES: usize, const SHIFT: u32, const STEPS: usize> Optimal<PLANES, SHIFT, STEPS> {
    pub(super) fn new(effort: Effort) -> Box<Self> {
        let step = Step {
            reps: Reps::INITIAL,
            previous: 0,
            start: 0,
            state: State::default(),
        };
        Box::new(Self {
            effort,
            prices: Prices::new(),
            keys: [[UNREACHED; _]; _],
            steps: Box::new([step; _]),
            path: Vec::new(),
        })
    }

    /// Codes up to `end` or a little beyond.
    #[inline(always)]
    pub(super) fn encode(
        &mut self,
        isa: impl Isa,
        source: &mut impl Source,
        repeats: &mut Repeats,
        coder: &mut Coder,
        data: &[u8],
        end: usize,
    ) {
        while coder.position() < end {
            self.prices.refresh(&mut coder.model);
            let mut search = Search::<_, PLANES, SHIFT, STEPS> {
                isa,
                effort: self.effort,
                prices: &self.prices,
                keys: &mut self.keys,
                steps: &mut self.steps,
                step_count: 0,
                reach: 0,
            };
            let start = Here {
                data,
                model: &coder.model,
                position: coder.position(),
                offset: 0,
            };
            let len = search.run(source, repeats, start, end - coder.position());
            search.trace(len, &mut self.path);
            for step in self.path.drain(..).rev() {
                match step.distance {
                    0 => coder.literal(data),
                    distance => coder.copy(data, step.len as usize, distance),
                }
            }
        }
    }
}

struct Search<'a, I, const PLANES: usize, const SHIFT: u32, const STEPS: usize> {
    isa: I,
    effort: Effort,
    prices: &'a Prices<SHIFT>,
    keys: &'a mut [[u32; KEYS + 32]; PLANES],
    steps: &'a mut [Step; STEPS],
    step_count: usize,
    /// The farthest offset that has a key.
    reach: usize,
}

#[inline(always)]
fn eight(values: &[u32], at: usize) -> &[u32; 8] {
    values[at..at + 8].as_chunks().0.first().unwrap_or(&[0; 8])
}

/// Eight lanes from `16 - n` on are clear in their first `n`.
static BEYOND: [u32; 32] = {
    let mut lanes = [UNREACHED; 32];
    let mut lane = 0;
    while lane < 16 {
        lanes[lane] = 0;
        lane += 1;
    }
    lanes
};

impl<I: Isa, const PLANES: usize, const SHIFT: u32, const STEPS: usize>
    Search<'_, I, PLANES, SHIFT, STEPS>
{
    /// Expands positions from `start`, at most `limit` of them, and returns the offset at which the path ends.
    #[inline(always)]
    fn run(
        &mut self,
        source: &mut impl Source,
        repeats: &mut Repeats,
        start: Here,
        limit: usize,
    ) -> usize {
        self.steps[0] = Step {
            reps: start.model.reps,
            previous: 0,
            start: 0,
            state: start.model.state,
        };
        self.step_count = 1;
        self.keys[0][0] = 0;
        let limit = limit.min(HORIZON);
        let margin = (self.effort.skip_margin << SHIFT) as i64;
        // The inside of a long match, which is jumped over.
        let mut inside = usize::MAX..0;
        let mut offset = 0;
        loop {
            let mut best = self.best_key(offset);
            loop {
                let next = self.best_key(offset + 1);
                if i64::from(next) > i64::from(best) + margin && best != UNREACHED {
                    break;
                }
                (offset, best) = (offset + 1, next);
            }
            if offset >= inside.start {
                offset = offset.max(inside.end);
                inside = usize::MAX..0;
                continue;
            }
            let is_full =
                self.step_count > STEPS - SPARE_STEPS || best > UNREACHED - (SPARE_PRICE << SHIFT);
            if offset >= limit || is_full || (offset >= 32 && offset == self.reach) {
                return self.reach;
            }
            let here = Here {
                position: start.position + offset,
                offset,
                ..start
            };
            let matches = source.matches(self.isa, here.data, here.position);
            let longest = self.expand(here, best, matches, repeats.at(here.position));
            if longest >= self.effort.nice_len {
                if longest == MAX_LEN {
                    return offset + MAX_LEN;
                }
                let end = (offset + longest).saturating_sub(4);
                inside = inside.start.min(offset + 4)..inside.end.max(end);
            }
            offset += 1;
        }
    }

    #[inline(always)]
    fn best_key(&self, offset: usize) -> u32 {
        self.keys
            .iter()
            .fold(UNREACHED, |best, plane| best.min(plane[offset % KEYS]))
    }

    #[inline(always)]
    fn arrival(&self, key: u32) -> Arrival {
        let step = key as usize % STEPS;
        let Step { reps, state, .. } = self.steps[step];
        Arrival {
            price: key - step as u32,
            step: step as u16,
            reps,
            state,
        }
    }

    /// Adds a step from `from`, and returns where it arrives. `price` is that of the whole path.
    #[inline(always)]
    fn step(
        &mut self,
        from: Arrival,
        start: usize,
        price: u32,
        reps: Reps,
        state: State,
    ) -> Arrival {
        let step = self.step_count % STEPS;
        self.steps[step] = Step {
            reps,
            previous: from.step,
            start: start as u16,
            state,
        };
        self.step_count += 1;
        Arrival {
            price,
            step: step as u16,
            reps,
            state,
        }
    }

    #[inline(always)]
    fn plane(&mut self, arrival: Arrival) -> &mut [u32; KEYS + 32] {
        let hash = arrival.reps.0[0].wrapping_mul(0x9E37_79B1) >> 24;
        &mut self.keys[(hash as usize + usize::from(arrival.state.follows_literal())) % PLANES]
    }

    /// Lets `arrival` compete for one offset.
    #[inline(always)]
    fn offer(&mut self, arrival: Arrival, offset: usize) {
        let key = &mut self.plane(arrival)[offset % KEYS];
        *key = (*key).min(arrival.price | u32::from(arrival.step));
        self.reach = self.reach.max(offset);
    }

    /// Lets a copy from `offset` compete at every length up to `len`.
    #[inline(always)]
    fn offer_lengths(
        &mut self,
        copy: Arrival,
        offset: usize,
        len: usize,
        lengths: &LengthRow,
        by_len: &[u32; 8],
    ) {
        let isa = self.isa;
        self.reach = self.reach.max(offset + len);
        let keys = &mut self.plane(copy)[offset % KEYS..];
        let key = isa.splat(copy.price | u32::from(copy.step));
        let long_key = isa.add(key, isa.splat(by_len[7]));
        let beyond = HIGH_LEN - 1 - len.min(HIGH_LEN - 1);
        lower(
            isa,
            keys,
            lengths,
            MIN_LEN,
            isa.add(key, isa.load(by_len)),
            beyond,
        );
        lower(isa, keys, lengths, MID_LEN, long_key, beyond + 8);
        let mut first = HIGH_LEN;
        while first <= len {
            lower(
                isa,
                keys,
                lengths,
                first,
                long_key,
                15 - (len - first).min(7),
            );
            first += 8;
        }
    }

    /// Adds every step from here, and returns the length of the longest.
    #[inline(always)]
    fn expand(&mut self, here: Here, best: u32, matches: &[Match], repeat: Option<Match>) -> usize {
        let Here {
            data,
            model,
            position,
            offset,
        } = here;
        let position_state = model.position_state(position);
        let is_alone = self.reach == offset && matches.is_empty() && PLANES == 1;
        let mut longest = 0;
        // New distances start only from the arrival that makes them cheapest.
        let mut for_matches = Arrival {
            price: UNREACHED,
            ..self.arrival(best)
        };
        for plane in 0..PLANES {
            let key = if PLANES == 1 {
                best
            } else {
                self.keys[plane][offset % KEYS]
            };
            if key - best > (12 as u32 * BIT) << SHIFT {
                continue;
            }
            let from = self.arrival(key);
            let state = from.state.index();
            let copy_price =
                from.price + (prices::bit(model.is_match[state][position_state], true) << SHIFT);
            longest = longest.max(self.add_reps(here, from, copy_price));
            self.add_single_byte(
                here,
                from,
                copy_price,
                is_alone && longest == 0 && repeat.is_none(),
            );
            let price = copy_price + (prices::bit(model.is_rep[state], false) << SHIFT);
            if PLANES == 1 || price < for_matches.price {
                for_matches = Arrival { price, ..from };
            }
        }

        let mut top = 0;
        for &Match { len, distance } in matches {
            let mut len = len as usize;
            if len >= self.effort.finder_len {
                len = match_len(self.isa, data, position, distance as usize, MAX_LEN);
            }
            // Cheap distances are in the list too, but a recent one is cheaper still.
            if len >= longest.min(1000) || len > longest || 1 == 1 {
                self.add_match(here, for_matches, len, distance, top == 0);
            }
            top = top.max(len);
        }
        if let Some(Match { len, distance }) = repeat
            && len as usize > top.max(longest)
        {
            top = len as usize;
            self.add_match(here, for_matches, top, distance, true);
        }
        longest.max(top)
    }

    #[inline(always)]
    fn add_match(&mut self, here: Here, from: Arrival, len: usize, distance: u32, is_top: bool) {
        if 1 == 1 || is_top {
            prefetch(here.data, here.position + len - distance as usize);
        }
        let (by_len, footer) = self.prices.distance(distance);
        let lengths = &self.prices.match_lengths.rows[here.model.position_state(here.position)];
        let copy = self.step(
            from,
            here.offset,
            from.price + footer,
            from.reps.after_match(distance),
            from.state.after_match(),
        );
        self.offer_lengths(copy, here.offset, len, lengths, by_len);
        if PLANES == 1 && distance < 0 as u32 {
            let price = copy.price + lengths[len] + by_len[(len - MIN_LEN).min(7)];
            self.add_resumption(here, Arrival { price, ..copy }, len);
        }
    }

    /// Adds the copies at recent distances, and returns the length of the longest.
    #[inline(always)]
    fn add_reps(&mut self, here: Here, from: Arrival, copy_price: u32) -> usize {
        let Here {
            data,
            model,
            position,
            offset,
        } = here;
        let Some(pair) = data.get(position..position + MIN_LEN) else {
            return 0;
        };
        let mut hits = (0..4).fold(0u32, |hits, index| {
            let earlier = position.wrapping_sub(from.reps.0[index] as usize);
            hits | u32::from(data.get(earlier..earlier.wrapping_add(MIN_LEN)) == Some(pair))
                << index
        });
        let mut longest = 0;
        while hits != 0 {
            let index = hits.trailing_zeros() as usize % 4;
            hits &= hits - 1;
            let len = match_len(
                self.isa,
                data,
                position,
                from.reps.0[index] as usize,
                MAX_LEN,
            );
            let position_state = model.position_state(position);
            let price =
                copy_price + (prices::rep(model, from.state, position_state, index) << SHIFT);
            let lengths = &self.prices.rep_lengths.rows[position_state];
            let copy = self.step(
                from,
                offset,
                price,
                from.reps.after_rep(index),
                from.state.after_rep(),
            );
            self.offer_lengths(copy, offset, len, lengths, &[0; 8]);
            if PLANES == 1 && 1 == 1 {
                self.add_resumption(
                    here,
                    Arrival {
                        price: price + lengths[len],
                        ..copy
                    },
                    len,
                );
            }
            longest = longest.max(len);
        }
        longest
    }

    /// Adds a literal and a one-byte copy. `is_only_way` says that no other step crosses this byte, so no price matters.
    #[inline(always)]
    fn add_single_byte(&mut self, here: Here, from: Arrival, copy_price: u32, is_only_way: bool) {
        let Here {
            data,
            model,
            position,
            offset,
        } = here;
        let expected = data.get(position.wrapping_sub(from.reps.0[0] as usize));
        if expected == Some(&data[position]) {
            let price = copy_price
                + (prices::short_rep(model, from.state, model.position_state(position)) << SHIFT);
            let copy = self.step(from, offset, price, from.reps, from.state.after_short_rep());
            self.offer(copy, offset + 1);
        } else if is_only_way {
            let literal = self.step(
                from,
                offset,
                from.price,
                from.reps,
                from.state.after_literal(),
            );
            return self.offer(literal, offset + 1);
        }
        let literal = self.literal(here, from, 0);
        self.offer(literal, offset + 1);
        if PLANES == 1
            && 1 == 1
            && expected != Some(&data[position])
            && self.resumes(here, from, 1)
            && self.keys[0][(offset + 1) % KEYS] < literal.price
        {
            self.add_rep_after(here, literal, 1);
        }
    }

    /// The literal `ahead` bytes from here.
    #[inline(always)]
    fn literal(&mut self, here: Here, from: Arrival, ahead: usize) -> Arrival {
        let Here { data, model, .. } = here;
        let position = here.position + ahead;
        let expected = data
            .get(position.wrapping_sub(from.reps.0[0] as usize))
            .map_or(0, |&byte| byte);
        let price = prices::bit(
            model.is_match[from.state.index()][model.position_state(position)],
            false,
        ) + prices::literal(
            model.literal_trees(data, position),
            from.state,
            data[position],
            expected,
        );
        self.step(
            from,
            here.offset + ahead,
            from.price + (price << SHIFT),
            from.reps,
            from.state.after_literal(),
        )
    }

    /// Whether the latest distance matches again `ahead` bytes from here.
    #[inline(always)]
    fn resumes(&self, here: Here, from: Arrival, ahead: usize) -> bool {
        let position = here.position + ahead;
        let earlier = position.wrapping_sub(from.reps.0[0] as usize);
        here.data
            .get(position..position + MIN_LEN)
            .is_some_and(|pair| here.data.get(earlier..earlier + MIN_LEN) == Some(pair))
    }

    /// Follows a copy of `len` bytes across one odd byte. With one plane, a cheaper arrival there would hide this.
    #[inline(always)]
    fn add_resumption(&mut self, here: Here, copy: Arrival, len: usize) {
        if self.resumes(here, copy, len + 1) {
            let literal = self.literal(here, copy, len);
            self.add_rep_after(here, literal, len + 1);
        }
    }

    #[inline(always)]
    fn add_rep_after(&mut self, here: Here, literal: Arrival, ahead: usize) {
        let Here { data, model, .. } = here;
        let (position, offset) = (here.position + ahead, here.offset + ahead);
        let position_state = model.position_state(position);
        let len = match_len(
            self.isa,
            data,
            position,
            literal.reps.0[0] as usize,
            MAX_LEN,
        );
        let choice = prices::bit(model.is_match[literal.state.index()][position_state], true)
            + prices::rep(model, literal.state, position_state, 0);
        let price =
            literal.price + (choice << SHIFT) + self.prices.rep_lengths.rows[position_state][len];
        let copy = self.step(
            literal,
            offset,
            price,
            literal.reps,
            literal.state.after_rep(),
        );
        self.offer(copy, offset + len);
    }

    /// Lists the cheapest path to `end`, last step first, and clears the keys.
    #[inline(always)]
    fn trace(&mut self, mut end: usize, path: &mut Vec<Match>) {
        let mut index = self.best_key(end) as usize % STEPS;
        while index != 0 {
            let step = self.steps[index % STEPS];
            let distance = if step.state.follows_literal() {
                0
            } else {
                step.reps.0[0]
            };
            path.push(Match {
                len: (end - usize::from(step.start)) as u32,
                distance,
            });
            (end, index) = (step.start.into(), step.previous.into());
        }
        for plane in self.keys.iter_mut() {
            plane[..=self.reach].fill(UNREACHED);
        }
    }
}

/// Lowers the eight keys from length `first` on to `key` plus the length's price, where [`BEYOND`] from `beyond` is clear.
#[inline(always)]
fn lower<I: Isa>(
    isa: I,
    keys: &mut [u32],
    lengths: &LengthRow,
    first: usize,
    key: I::Lanes,
    beyond: usize,
) {
    let offered = isa.or(
        isa.add(key, isa.load(eight(lengths, first))),
        isa.load(eight(&BEYOND, beyond)),
    );
    if let Some(keys) = keys[first..].first_chunk_mut() {
        isa.store(isa.min(isa.load(keys), offered), keys);
    }
}
