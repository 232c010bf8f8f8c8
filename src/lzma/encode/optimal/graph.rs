//! The steps of a search, and for each position the keys of the cheapest ones that end there.

use crate::lzma::encode::model::{MAX_LEN, Reps};
use crate::lzma::encode::prices::BIT;
use crate::lzma::state::State;
use crate::matchfinder::Match;
use crate::runtime::lanes::Isa;
use std::ops::Range;

pub(super) const OFFSETS: usize = 4096;
/// Offsets from which steps may start, leaving room for a copy, a literal and another copy.
pub(super) const HORIZON: usize = OFFSETS - 2 * MAX_LEN - 8;
pub(super) const UNREACHED: u32 = u32::MAX;
/// The most matches that are tried at one position; each adds at most four steps.
pub(super) const MAX_MATCHES: usize = 64;
/// More than the steps that one position adds, and more than the price of any of them.
const SPARE_STEPS: usize = 400;
const SPARE_PRICE: u32 = 1024 * BIT;

/// A literal or a copy, and the coder's state after it. All lengths of a copy share one step: the length follows from the
/// position whose key names it.
#[derive(Clone, Copy)]
#[repr(C)]
struct PathStep {
    /// The fifth is a spare, so that a new distance can push the others back in one move.
    reps: [u32; 5],
    /// From the high bits down: the previous step, 12 bits of starting offset, and 4 of state.
    link: u32,
}

/// A step with a price: a way of reaching a position.
#[derive(Clone, Copy)]
pub(super) struct Arrival<const STEPS: usize> {
    /// The price in the high bits, and the index of the step in the low ones.
    pub(super) key: u32,
    step: usize,
    pub(super) state: State,
}

impl<const STEPS: usize> Arrival<STEPS> {
    #[inline(always)]
    pub(super) fn plus(self, price: u32) -> Self {
        Self {
            key: self.key + price,
            ..self
        }
    }
}

/// One plane of keys, with room for the vector stores of a copy from any offset.
type Plane = [u32; OFFSETS + MAX_LEN + 16];

#[derive(Clone, Copy)]
pub(super) struct Graph<const PLANES: usize, const STEPS: usize> {
    keys: [Plane; PLANES],
    steps: [PathStep; STEPS],
    /// Set at the offsets that must be expanded, with room for a vector load at any.
    marks: [u8; OFFSETS + 32],
    step_count: usize,
    /// The farthest offset at which a copy ends.
    reach: usize,
}

impl<const PLANES: usize, const STEPS: usize> Graph<PLANES, STEPS> {
    pub(super) fn clear(&mut self) {
        self.keys.as_flattened_mut().fill(UNREACHED);
    }

    #[inline(always)]
    pub(super) fn restart(&mut self, Reps([a, b, c, d]): Reps, state: State) {
        self.steps[0] = PathStep {
            reps: [a, b, c, d, 0],
            link: state.index() as u32,
        };
        (self.step_count, self.reach, self.keys[0][0]) = (1, 0, 0);
    }

    #[inline(always)]
    pub(super) fn reach(&self) -> usize {
        self.reach
    }

    /// Whether steps from a position with this key might not fit.
    #[inline(always)]
    pub(super) fn is_full(&self, key: u32) -> bool {
        self.step_count > STEPS - SPARE_STEPS * PLANES.min(4)
            || key > UNREACHED - SPARE_PRICE * STEPS as u32
    }

    /// The key `ahead` positions after `offset`.
    #[inline(always)]
    pub(super) fn key(&self, plane: usize, offset: usize, ahead: usize) -> u32 {
        self.keys[plane][offset % OFFSETS + ahead]
    }

    #[inline(always)]
    pub(super) fn best_key(&self, offset: usize, ahead: usize) -> u32 {
        (0..PLANES).fold(UNREACHED, |best, plane| {
            best.min(self.key(plane, offset, ahead))
        })
    }

    #[inline(always)]
    pub(super) fn arrival(&self, key: u32) -> Arrival<STEPS> {
        let step = key as usize % STEPS;
        let state = State::from_low_bits(self.steps[step].link);
        Arrival { key, step, state }
    }

    #[inline(always)]
    pub(super) fn rep(&self, arrival: Arrival<STEPS>, index: usize) -> u32 {
        self.steps[arrival.step % STEPS].reps[index % 4]
    }

    /// Adds a step that starts at `offset` after `from` and ends in `state`, at the price of `from`. It lacks its distances.
    #[inline(always)]
    fn push(&mut self, from: Arrival<STEPS>, offset: usize, state: State) -> Arrival<STEPS> {
        let step = self.step_count % STEPS;
        self.step_count += 1;
        self.steps[step].link = (from.step << 16 | offset << 4 | state.index()) as u32;
        let key = from.key - from.step as u32 + step as u32;
        Arrival { key, step, state }
    }

    /// Gives `to` the distances of `from`, moved back by `SHIFT` places.
    #[inline(always)]
    fn inherit<const SHIFT: usize>(&mut self, from: Arrival<STEPS>, to: Arrival<STEPS>) {
        const { assert!(SHIFT <= 1) };
        let steps = self.steps.as_mut_ptr();
        // SAFETY: both steps are in the array, and each begins with five distances. Safe code copies through the stack.
        unsafe {
            let [from, to] =
                [from, to].map(|arrival| steps.add(arrival.step % STEPS).cast::<u32>());
            std::ptr::copy(from, to.add(SHIFT), 4);
        }
    }

    /// Adds a literal, or a copy at the latest distance.
    #[inline(always)]
    pub(super) fn keep_distances(
        &mut self,
        from: Arrival<STEPS>,
        offset: usize,
        state: State,
    ) -> Arrival<STEPS> {
        let new = self.push(from, offset, state);
        self.inherit::<0>(from, new);
        new
    }

    #[inline(always)]
    pub(super) fn reuse_distance(
        &mut self,
        from: Arrival<STEPS>,
        offset: usize,
        index: usize,
    ) -> Arrival<STEPS> {
        const KEPT: [[u8; 4]; 4] = [[0, 1, 2, 3], [1, 0, 2, 3], [2, 0, 1, 3], [3, 0, 1, 2]];
        let reps = KEPT[index % 4].map(|kept| self.rep(from, kept.into()));
        let new = self.push(from, offset, from.state.after_rep());
        self.steps[new.step].reps[..4].copy_from_slice(&reps);
        new
    }

    #[inline(always)]
    pub(super) fn new_distance(
        &mut self,
        from: Arrival<STEPS>,
        offset: usize,
        distance: u32,
    ) -> Arrival<STEPS> {
        let new = self.push(from, offset, from.state.after_match());
        self.inherit::<1>(from, new);
        self.steps[new.step].reps[0] = distance;
        new
    }

    #[inline(always)]
    fn plane_of(&mut self, arrival: Arrival<STEPS>) -> &mut Plane {
        let hash = self.rep(arrival, 0).wrapping_mul(0x9E37_79B1) >> 24;
        &mut self.keys[(hash as usize + usize::from(arrival.state.follows_literal())) % PLANES]
    }

    /// Lets a step compete for the position `ahead` of `offset`. Beyond the next position, call `extend_to` too.
    #[inline(always)]
    pub(super) fn offer(&mut self, arrival: Arrival<STEPS>, offset: usize, ahead: usize) {
        let known = &mut self.plane_of(arrival)[offset % OFFSETS + ahead];
        *known = arrival.key.min(*known);
    }

    /// Lets eight keys for the plane of `step` compete for the offsets from `start + len` on. Call `extend_to` too.
    #[inline(always)]
    pub(super) fn offer_eight<I: Isa>(
        &mut self,
        isa: I,
        step: Arrival<STEPS>,
        start: usize,
        len: usize,
        keys: I::Lanes,
    ) {
        if let Some(known) = self.plane_of(step)[start % OFFSETS + len..].first_chunk_mut() {
            isa.store(isa.min(isa.load(known), keys), known);
        }
    }

    /// Keeps `offset`, which a step reaches, from being passed over.
    #[inline(always)]
    pub(super) fn mark(&mut self, offset: usize) {
        self.marks[offset % OFFSETS] = 1;
    }

    #[inline(always)]
    pub(super) fn is_marked(&self, offset: usize) -> bool {
        self.marks[offset % OFFSETS] != 0
    }

    /// The first marked one of `offsets`, or else the one after them.
    #[inline(always)]
    pub(super) fn next_mark(&self, isa: impl Isa, offsets: Range<usize>) -> usize {
        for (marks, first) in self.marks[offsets.start..]
            .as_chunks()
            .0
            .iter()
            .zip(offsets.clone().step_by(32))
        {
            let marked = isa.different_bytes(marks, &[0; 32]);
            if marked != 0 {
                return offsets.end.min(first + marked.trailing_zeros() as usize);
            }
        }
        offsets.end.max(offsets.start)
    }

    #[inline(always)]
    pub(super) fn extend_to(&mut self, offset: usize) {
        self.reach = self.reach.max(offset);
    }

    /// Lists the kept steps of the cheapest path, last first, clears the keys, and returns the list.
    #[inline(always)]
    pub(super) fn take_path<'a>(
        &mut self,
        ending: Ending,
        path: &'a mut [Match; OFFSETS],
    ) -> &'a [Match] {
        let mut end = ending.trace_from;
        let mut index = self.arrival(self.best_key(end, 0)).step;
        let mut count = 0;
        while index != 0 {
            let PathStep { reps, link } = self.steps[index % STEPS];
            let start = (link >> 4) as usize % OFFSETS;
            let is_literal = State::from_low_bits(link).follows_literal();
            path[count % OFFSETS] = Match {
                len: (end - start) as u32,
                distance: std::hint::select_unpredictable(is_literal, 0, reps[0]),
            };
            count += usize::from((end <= ending.keep_to) | (start < ending.keep_at_least));
            (end, index) = (start, (link >> 16) as usize);
        }
        for plane in &mut self.keys {
            plane[..=self.reach.max(ending.trace_from)].fill(UNREACHED);
        }
        self.marks[..=self.reach.max(ending.trace_from)].fill(0);
        &path[..count]
    }
}

/// The path that ends a search, and how much of it is coded.
#[derive(Clone, Copy)]
pub(super) struct Ending {
    pub(super) trace_from: usize,
    /// Steps that end after this are dropped,
    pub(super) keep_to: usize,
    /// unless that would leave less than this.
    pub(super) keep_at_least: usize,
}

impl Ending {
    #[inline(always)]
    pub(super) fn whole(offset: usize) -> Self {
        Self {
            trace_from: offset,
            keep_to: offset,
            keep_at_least: 0,
        }
    }
}
