//! The price-based parser: a shortest path through the next few thousand positions.
//!
//! Each literal or copy that is tried becomes a *step* in a list. Each position has a *key*: an integer with the price of
//! the cheapest path to it in its high bits, and the index of that path's last step in its low bits. One vector minimum
//! over eight keys therefore tries eight lengths of a match, and also records which steps won.
//!
//! At `-e`, a position has eight keys, one in each *plane*, and a hash of a step's distance picks its plane. A dearer
//! path then survives beside the cheapest, in case its recent distances turn out to be useful.

mod backward;
mod expand;
mod graph;
mod lengths;
mod literal_rep0;
mod node;
mod path;

use super::model::{HIGH_LEN, MAX_LEN};
use super::prices::{Bias, Prices};
use super::sink::SymbolSink;
use super::source::{AnySource, MatchSource, Repeats};
use crate::error::Result;
use crate::matchfinder::Match;
use crate::runtime::cancellation::Cancellation;
use crate::runtime::lanes::{Isa, out_of_line};
use crate::runtime::memory::{Pages, Plain, plain};
use graph::{Ending, Graph, HORIZON, OFFSETS, UNREACHED};
use node::Node;
use path::code_path;

/// A search covers at least this many positions even if all paths meet earlier, since starting one takes time.
const MIN_SEARCH: usize = 64;

/// How much of a path that was cut short is searched again: some bytes, and a few times the longest copy that was open.
const MIN_DOUBTFUL: usize = 24;
const DOUBTFUL_COPIES: usize = 4;

/// After passing over this many positions, the two longest matches are also tried from where they began.
/// That is seldom enough to cost no time.
const LONG_JUMP: usize = 8;

/// How hard the parser looks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Effort {
    /// The length at which the finder cuts its matches.
    pub(super) finder_len: u32,
    /// The inside of a match this long is not searched.
    pub(super) nice_len: u32,
    /// A position is passed over if the next costs at most this much more to reach, in 32nds of a bit.
    /// Whatever starts here then goes on from there about as cheaply.
    pub(super) skip_margin: i32,
}

plain!(Effort {
    finder_len,
    nice_len,
    skip_margin
});

impl Effort {
    /// How much is searched at each end of a match of `nice_len` or more.
    #[inline(always)]
    fn fringe(self) -> usize {
        self.nice_len as usize / 8
    }
}

/// The low `SHIFT` bits of a key are a step's index, so `STEPS` is `1 << SHIFT`. The parser is one allocation, so that the
/// search needs only one register to address it.
#[derive(Clone, Copy)]
pub(super) struct Optimal<const PLANES: usize, const SHIFT: u32, const STEPS: usize> {
    effort: Effort,
    bias: Bias,
    /// Matches from this length on are handled one by one.
    long_len: u32,
    /// The first offset at which the search has more to do than expand it.
    stop: usize,
    /// The inside of a long match, which is jumped over but for its marked offsets.
    inside_start: usize,
    inside_end: usize,
    /// Where a rep of the greatest length ends, or 0.
    taken_end: usize,
    prices: Prices<SHIFT>,
    graph: Graph<PLANES, STEPS>,
    /// The chosen path, last first; a literal has distance 0.
    path: [Match; OFFSETS],
}

// SAFETY: it consists of integers, and is aligned to 32 bytes.
unsafe impl<const PLANES: usize, const SHIFT: u32, const STEPS: usize> Plain
    for Optimal<PLANES, SHIFT, STEPS>
{
}

pub(super) type SingleArrival = Optimal<1, 13, { 1 << 13 }>;
pub(super) type ManyArrivals = Optimal<8, 14, { 1 << 14 }>;

impl<const PLANES: usize, const SHIFT: u32, const STEPS: usize> Optimal<PLANES, SHIFT, STEPS> {
    /// An array of one parser.
    pub(super) fn new() -> Result<Pages<Self>> {
        let mut parser = Pages::<Self>::zeroed(1)?;
        parser[0].graph.clear();
        Ok(parser)
    }

    /// Sets how it parses from now on. After a change of `bias`, the model must forget its prices.
    pub(super) fn prepare(&mut self, effort: Effort, bias: Bias) {
        (self.effort, self.bias) = (effort, bias);
        self.long_len = effort.finder_len.min(effort.nice_len).min(HIGH_LEN as u32);
    }

    /// Codes up to `end` or a little beyond, unless it is cancelled first.
    #[inline(always)]
    pub(super) fn encode<I: Isa>(
        &mut self,
        isa: I,
        source: &mut AnySource,
        repeats: &mut Repeats,
        sink: &mut dyn SymbolSink,
        data: &[u8],
        (end, cancellation): (usize, &Cancellation),
    ) {
        while sink.position() < end && !cancellation.is_cancelled() {
            self.prices.refresh(isa, sink.model(), self.bias);
            let position = sink.position();
            repeats.rewind(position);
            let Some(start) = Node::start(data, sink.model(), position) else {
                sink.literal(data);
                continue;
            };
            let (this, repeats) = (&mut *self, &mut *repeats);
            let ending = match &mut *source {
                AnySource::Indexed(index) if const { !I::IS_FALLBACK } => {
                    let index = &mut **index;
                    out_of_line!(search_index, isa, move || {
                        this.search(isa, index, repeats, start, end)
                    })
                }
                AnySource::Buckets(buckets) if const { !I::IS_FALLBACK && PLANES == 1 } => {
                    let buckets = &mut **buckets;
                    out_of_line!(search_buckets, isa, move || {
                        this.search(isa, buckets, repeats, start, end)
                    })
                }
                any => out_of_line!(search_any, isa, move || {
                    this.search(isa, any, repeats, start, end)
                }),
            };
            let path = self.graph.take_path(ending, &mut self.path);
            code_path(isa, sink, data, path);
            let coded = sink.position() - position;
            sink.model().unpriced_bytes += coded as u32;
        }
    }

    /// Ends a search before its paths have met. Their last steps are guesses, so those are searched again if the source allows.
    #[inline(always)]
    fn cut_short(&self, offset: usize, last_offset: usize, lookback: usize) -> Ending {
        let reach = self.graph.reach().max(offset);
        if lookback == 0 || offset >= last_offset {
            return Ending::whole(reach);
        }
        // Where matches are long, so are the last few steps.
        let doubtful = MIN_DOUBTFUL + DOUBTFUL_COPIES * (reach - offset);
        Ending {
            trace_from: reach,
            keep_to: offset - doubtful.min(offset / 2).min(lookback / 2),
            keep_at_least: offset.saturating_sub(lookback / 2).max(1),
        }
    }

    /// Leaves the inside of a long copy from `node` unsearched, but for a `fringe` at each end.
    #[inline(always)]
    fn pass_over_inside(&mut self, node: Node, len: usize, fringe: usize) {
        self.inside_start = self.inside_start.min(node.offset + fringe);
        self.inside_end = (self.inside_end).max((node.offset + len).saturating_sub(fringe));
        self.stop = self.stop.min(self.inside_start);
    }

    /// Takes note of a rep from `node`. The longest possible is taken at once.
    #[inline(always)]
    fn note_rep(&mut self, node: Node, len: usize) {
        if len == MAX_LEN {
            self.pass_over_inside(node, len, 0);
            self.taken_end = node.offset + MAX_LEN;
        } else if len >= self.effort.nice_len as usize {
            self.pass_over_inside(node, len, self.effort.fringe());
        }
    }

    /// Takes note of a match from `node`. Even the longest has to compete: from far back, it can cost more than
    /// following a recent distance across some odd bytes, and it pushes that distance out.
    #[inline(always)]
    fn note_match(&mut self, node: Node, len: usize) {
        if len >= self.effort.nice_len as usize {
            self.pass_over_inside(node, len, self.effort.fringe());
            if len == MAX_LEN {
                self.graph.mark(node.offset + len);
            }
        }
    }

    /// Expands positions from `start` until `end` at the latest, and says where the path ends.
    #[inline(always)]
    fn search(
        &mut self,
        isa: impl Isa,
        source: &mut impl MatchSource,
        repeats: &mut Repeats,
        start: Node,
        end: usize,
    ) -> Ending {
        self.graph.restart(start.model().reps, start.model().state);
        let limit = start.offsets_before(end).min(HORIZON);
        let margin = i64::from(self.effort.skip_margin << SHIFT);
        (
            self.stop,
            self.inside_start,
            self.inside_end,
            self.taken_end,
        ) = (limit, limit, 0, 0);
        let finds_late = source.finds_late();
        let (mut offset, mut first_unsearched) = (0, 0);
        loop {
            let mut best = self.graph.best_key(offset, 0);
            let mut next = self.graph.best_key(offset, 1);
            while i64::from(next) <= i64::from(best) + margin && !self.graph.is_marked(offset)
                || best == UNREACHED
            {
                offset += 1;
                (best, next) = (next, self.graph.best_key(offset, 1));
            }
            if offset >= self.stop {
                if self.taken_end > 0 {
                    return Ending::whole(self.taken_end);
                }
                if offset >= limit {
                    return self.cut_short(offset, start.offsets_before(end), source.lookback());
                }
                offset = self.graph.next_mark(isa, offset..self.inside_end);
                if offset >= self.inside_end.min(limit) {
                    (self.stop, self.inside_start, self.inside_end) = (limit, limit, 0);
                    continue;
                }
                best = self.graph.best_key(offset, 0);
            }
            if offset >= self.graph.reach().max(MIN_SEARCH) {
                return Ending::whole(offset);
            }
            if self.graph.is_full(best) {
                return self.cut_short(offset, start.offsets_before(end), source.lookback());
            }
            let node = start.at(offset);
            let matches = source.matches(isa, node.data(), node.position());
            let from = self.add_known_distances(isa, node, best, matches);
            self.add_matches(isa, node, from, matches);
            if finds_late {
                if let Some(&longest) = matches.first() {
                    self.add_from_true_start(isa, node, longest);
                }
            } else if offset - first_unsearched >= LONG_JUMP {
                let this = &mut *self;
                out_of_line!(from_true_start, isa, move || {
                    for &found in matches.iter().take(2) {
                        this.add_from_true_start(isa, node, found);
                    }
                });
            }
            if let Some(repeat) = repeats.at(node.position()) {
                let this = &mut *self;
                out_of_line!(add_repeat, isa, move || {
                    this.add_repeat(isa, node, from, repeat)
                });
            }
            offset += 1;
            first_unsearched = offset;
        }
    }
}
