//! The price-based parser: a shortest path through the next few thousand positions.
//!
//! Each way of reaching a position is a step in a list. A position's key holds the price of its
//! cheapest step above that step's index, so one vector minimum weighs eight lengths of a match and
//! records the winners. With several planes of keys, steps are sorted among them by their distance,
//! and a dearer one survives in case its distance comes up again.

mod expand;
mod graph;
mod here;
mod lengths;
mod resume;

use super::coder::Coder;
use super::model::{HIGH_LEN, MAX_LEN};
use super::prices::{BIT, Prices};
use super::source::{Repeats, Source};
use crate::Result;
use crate::matchfinder::Match;
use crate::sys::lanes::Isa;
use graph::{Ending, Graph, HORIZON, UNREACHED};
use here::Here;

/// Short of this a search goes on even where all paths meet, since starting one has a cost.
const MIN_SEARCH: usize = 64;

/// How much of a path that was cut short is searched again.
const DOUBTFUL: usize = 24;

/// How hard the parser looks. Prices are in 32nds of a bit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Effort {
    /// The length at which the finder cuts its matches.
    pub(super) finder_len: usize,
    /// The inside of a match this long is not searched.
    pub(super) nice_len: usize,
    /// How much is searched at each end of such a match.
    pub(super) fringe: usize,
    /// A position is passed over if the next costs at most this much more to reach.
    /// Whatever starts here then goes on from there about as cheaply.
    pub(super) skip_margin: i32,
}

/// `STEPS` is `1 << SHIFT`.
pub(super) struct Optimal<const PLANES: usize, const SHIFT: u32, const STEPS: usize> {
    pub(super) effort: Effort,
    prices: Prices<SHIFT>,
    graph: Graph<PLANES, STEPS>,
    /// The chosen path, last first; a literal has distance 0.
    path: Vec<Match>,
}

pub(super) type SingleArrival = Optimal<1, 13, { 1 << 13 }>;
pub(super) type ManyArrivals = Optimal<8, 14, { 1 << 14 }>;

impl<const PLANES: usize, const SHIFT: u32, const STEPS: usize> Optimal<PLANES, SHIFT, STEPS> {
    pub(super) const HEAP_BYTES: usize = Graph::<PLANES, STEPS>::HEAP_BYTES;

    pub(super) fn new(effort: Effort) -> Result<Box<Self>> {
        Ok(Box::new(Self {
            effort,
            prices: Prices::new(),
            graph: Graph::new()?,
            path: Vec::new(),
        }))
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
            let Some(start) = Here::start(data, &coder.model, coder.position()) else {
                coder.literal(data);
                continue;
            };
            repeats.rewind(coder.position());
            let ending = self.search(isa, source, repeats, start, end);
            let len = self.graph.take_path(ending, &mut self.path);
            coder.model.unpriced_bytes += len as u32;
            for step in self.path.drain(..).rev() {
                match step.distance {
                    0 => coder.literal(data),
                    distance => coder.copy(data, step.len as usize, distance),
                }
            }
        }
    }

    /// Ends a search before its paths have met. Their last steps are guesses, so those are searched again if the source allows.
    #[inline(always)]
    fn cut_short<S: Source>(&self, offset: usize, last_offset: usize) -> Ending {
        let reach = self.graph.reach();
        if S::REWIND == 0 || offset >= last_offset {
            return Ending::whole(reach);
        }
        Ending {
            trace_from: reach,
            keep_to: offset - DOUBTFUL.min(offset / 4).min(S::REWIND / 2),
            keep_at_least: offset.saturating_sub(S::REWIND / 2).max(1),
        }
    }

    /// Expands positions from `start` until `end` at the latest, and says where the path ends.
    #[inline(always)]
    fn search<S: Source>(
        &mut self,
        isa: impl Isa,
        source: &mut S,
        repeats: &mut Repeats,
        start: Here,
        end: usize,
    ) -> Ending {
        self.graph.restart(start.model().reps, start.model().state);
        let limit = start.offsets_before(end).min(HORIZON);
        let margin = i64::from(self.effort.skip_margin << SHIFT);
        // The inside of a long match, which is jumped over.
        let mut inside = limit..0;
        let mut offset = 0;
        let mut offered = LongestOffered::default();
        loop {
            let mut best = self.graph.best_key(offset);
            let mut next = self.graph.best_key(offset + 1);
            while i64::from(next) <= i64::from(best) + margin || best == UNREACHED {
                offset += 1;
                (best, next) = (next, self.graph.best_key(offset + 1));
            }
            if offset >= inside.start {
                if offset >= limit {
                    return self.cut_short::<S>(offset, start.offsets_before(end));
                }
                offset = offset.max(inside.end);
                inside = limit..0;
                continue;
            }
            if offset == self.graph.reach() && offset >= MIN_SEARCH {
                return Ending::whole(offset);
            }
            if self.graph.is_full(best) {
                return self.cut_short::<S>(offset, start.offsets_before(end));
            }
            // SAFETY: `offset` is below `limit`, and the graph's distances are those of the model and of true matches.
            let here = unsafe { start.moved_to(offset) };
            let matches = source.matches(isa, here.data(), here.position());
            let matches = &matches[usize::from(
                PLANES == 1 && offered.repeats(matches, offset, best, BIT << SHIFT),
            )..];
            let longest = self.expand(isa, here, best, matches, repeats.at(here.position()));
            if longest >= self.effort.nice_len {
                if longest == MAX_LEN {
                    return Ending::whole(offset + MAX_LEN);
                }
                let fringe = self.effort.fringe;
                inside = inside.start.min(offset + fringe)
                    ..inside.end.max((offset + longest).saturating_sub(fringe));
            }
            offset += 1;
        }
    }
}

/// The longest match of the position expanded last.
#[derive(Default)]
struct LongestOffered {
    distance: u32,
    end: usize,
    /// From this key on, starting the same match later gains nothing.
    needless_from: u32,
}

impl LongestOffered {
    /// Moves on to `offset`, reached at `key`, and says whether its first match is a long one that was offered for less.
    #[inline(always)]
    fn repeats(&mut self, matches: &[Match], offset: usize, key: u32, margin: u32) -> bool {
        let Match { len, distance } = matches.first().copied().unwrap_or_default();
        let end = offset + len as usize;
        let is_repeat = distance == self.distance
            && end >= self.end
            && len as usize > HIGH_LEN
            && key >= self.needless_from;
        let needless_from = std::hint::select_unpredictable(
            is_repeat,
            self.needless_from,
            key.saturating_add(margin),
        );
        *self = Self {
            distance,
            end,
            needless_from,
        };
        is_repeat
    }
}
