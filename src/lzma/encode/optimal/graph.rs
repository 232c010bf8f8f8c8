//! The steps of a search, and for each position the keys of the cheapest ones that end there.

use crate::Result;
use crate::lzma::encode::model::{MAX_LEN, Reps};
use crate::lzma::encode::prices::BIT;
use crate::lzma::state::State;
use crate::matchfinder::Match;
use crate::sys::lanes::Isa;
use crate::sys::memory::{Pages, Plain};

const OFFSETS: usize = 4096;
/// Offsets from which steps may start, leaving room for a copy, a literal and another copy.
pub(super) const HORIZON: usize = OFFSETS - 2 * MAX_LEN - 8;
pub(super) const UNREACHED: u32 = u32::MAX;
/// The most matches that are tried at one position; each adds at most four steps.
pub(super) const MAX_MATCHES: usize = 64;
/// More than the steps that one position adds, and more than the price of any of them.
const SPARE_STEPS: usize = 400;
const SPARE_PRICE: u32 = 1024 * BIT;

/// A literal or a copy, and the coder's state after it. A copy's length is up to the key that names it.
#[derive(Clone, Copy)]
#[repr(C)]
struct Step {
    /// The fifth is a spare, so that a new distance can push the others back in one move.
    reps: [u32; 5],
    /// From the top: the previous step, 12 bits of starting offset, and 4 of state.
    link: u32,
}

// SAFETY: six `u32` without padding.
unsafe impl Plain for Step {}

/// A price above the index of a step.
#[derive(Clone, Copy)]
pub(super) struct Key<const STEPS: usize>(pub(super) u32);

impl<const STEPS: usize> Key<STEPS> {
    #[inline(always)]
    fn step(self) -> usize {
        self.0 as usize % STEPS
    }

    #[inline(always)]
    pub(super) fn price(self) -> u32 {
        self.0 & !(STEPS as u32 - 1)
    }

    #[inline(always)]
    pub(super) fn plus(self, price: u32) -> Self {
        Self(self.0 + price)
    }
}

/// One plane of keys, with room for the vector stores of a copy from any offset.
pub(super) type Plane = [u32; OFFSETS + MAX_LEN + 16];

pub(super) struct Graph<const PLANES: usize, const STEPS: usize> {
    keys: [Plane; PLANES],
    steps: Pages<Step>,
    step_count: usize,
    /// The farthest offset that has a key.
    reach: usize,
}

impl<const PLANES: usize, const STEPS: usize> Graph<PLANES, STEPS> {
    pub(super) const HEAP_BYTES: usize = STEPS * size_of::<Step>();

    pub(super) fn new() -> Result<Self> {
        Ok(Self {
            keys: [[UNREACHED; _]; _],
            steps: Pages::zeroed(STEPS)?,
            step_count: 0,
            reach: 0,
        })
    }

    #[inline(always)]
    fn step(&self, index: usize) -> &Step {
        // SAFETY: there are `STEPS` steps.
        unsafe { self.steps.get_unchecked(index % STEPS) }
    }

    #[inline(always)]
    pub(super) fn restart(&mut self, Reps([a, b, c, d]): Reps, state: State) {
        self.steps[0] = Step {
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

    #[inline(always)]
    pub(super) fn key(&self, plane: usize, offset: usize) -> u32 {
        self.keys[plane][offset % OFFSETS]
    }

    #[inline(always)]
    pub(super) fn best_key(&self, offset: usize) -> u32 {
        (0..PLANES).fold(UNREACHED, |best, plane| best.min(self.key(plane, offset)))
    }

    #[inline(always)]
    pub(super) fn state(&self, key: Key<STEPS>) -> State {
        State::from_low_bits(self.step(key.step()).link)
    }

    #[inline(always)]
    pub(super) fn rep(&self, key: Key<STEPS>, index: usize) -> u32 {
        self.step(key.step()).reps[index % 4]
    }

    #[inline(always)]
    fn reps(&self, key: Key<STEPS>) -> [u32; 4] {
        let [reps @ .., _] = self.step(key.step()).reps;
        reps
    }

    /// Adds a step that starts at `offset` after `from` and ends in `state`. Its key has the price of `from`.
    #[inline(always)]
    fn push(
        &mut self,
        from: Key<STEPS>,
        offset: usize,
        state: State,
        write_reps: impl FnOnce(&mut [u32; 5]),
    ) -> Key<STEPS> {
        let index = self.step_count;
        // SAFETY: there are `STEPS` steps.
        let step = unsafe { self.steps.get_unchecked_mut(index % STEPS) };
        write_reps(&mut step.reps);
        step.link = (from.step() << 16 | offset << 4 | state.index()) as u32;
        self.step_count += 1;
        Key(from.price() + index as u32)
    }

    /// Adds a literal, or a copy at the latest distance.
    #[inline(always)]
    pub(super) fn keep_distances(
        &mut self,
        from: Key<STEPS>,
        offset: usize,
        state: State,
    ) -> Key<STEPS> {
        let reps = self.reps(from);
        self.push(from, offset, state, |new| new[..4].copy_from_slice(&reps))
    }

    #[inline(always)]
    pub(super) fn reuse_distance(
        &mut self,
        from: Key<STEPS>,
        offset: usize,
        state: State,
        index: usize,
    ) -> Key<STEPS> {
        let reps = Reps(self.reps(from)).after_rep(index);
        self.push(from, offset, state, |new| new[..4].copy_from_slice(&reps.0))
    }

    #[inline(always)]
    pub(super) fn new_distance(
        &mut self,
        from: Key<STEPS>,
        offset: usize,
        state: State,
        distance: u32,
    ) -> Key<STEPS> {
        let reps = self.reps(from);
        self.push(from, offset, state, |new| {
            new[0] = distance;
            new[1..].copy_from_slice(&reps);
        })
    }

    #[inline(always)]
    fn plane_of(&mut self, key: Key<STEPS>) -> &mut Plane {
        let hash = self.rep(key, 0).wrapping_mul(0x9E37_79B1) >> 24;
        &mut self.keys[(hash as usize + usize::from(self.state(key).follows_literal())) % PLANES]
    }

    /// Lets a step compete for one offset.
    #[inline(always)]
    pub(super) fn offer(&mut self, key: Key<STEPS>, offset: usize) {
        self.extend_to(offset);
        let known = &mut self.plane_of(key)[offset % OFFSETS];
        *known = key.0.min(*known);
    }

    /// Lets eight keys for the plane of `step` compete for the offsets from `start + len` on. Call `extend_to` too.
    #[inline(always)]
    pub(super) fn offer_eight<I: Isa>(
        &mut self,
        isa: I,
        step: Key<STEPS>,
        start: usize,
        len: usize,
        keys: I::Lanes,
    ) {
        if let Some(known) = self.plane_of(step)[start % OFFSETS + len..].first_chunk_mut() {
            isa.store(isa.min(isa.load(known), keys), known);
        }
    }

    #[inline(always)]
    pub(super) fn extend_to(&mut self, offset: usize) {
        self.reach = self.reach.max(offset);
    }

    /// Lists the kept steps of the cheapest path, last first, clears the keys, and returns the bytes that those steps cover.
    #[inline(always)]
    pub(super) fn take_path(&mut self, ending: Ending, path: &mut Vec<Match>) -> usize {
        let mut end = ending.trace_from;
        let mut index = Key::<STEPS>(self.best_key(end)).step();
        let mut covered = 0;
        while index != 0 {
            let Step { reps, link } = *self.step(index);
            let start = (link >> 4) as usize % OFFSETS;
            if end <= ending.keep_to || start < ending.keep_at_least {
                let distance = if State::from_low_bits(link).follows_literal() {
                    0
                } else {
                    reps[0]
                };
                path.push(Match {
                    len: (end - start) as u32,
                    distance,
                });
                covered = covered.max(end);
            }
            (end, index) = (start, (link >> 16) as usize);
        }
        for plane in &mut self.keys {
            plane[..=self.reach].fill(UNREACHED);
        }
        covered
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
