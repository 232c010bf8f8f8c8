//! Where a parser gets its matches.

use super::model::{MAX_LEN, MIN_LEN};
use crate::error::Result;
use crate::matchfinder::buckets::Buckets;
use crate::matchfinder::esa::{Cursor, EsaIndex};
use crate::matchfinder::repeats::Repeat;
use crate::matchfinder::{BinaryTree, HashChain, Match};
use crate::runtime::lanes::{Isa, out_of_line, with_isa};
use std::ops::Range;

pub(super) trait MatchSource {
    /// How far before the farthest position asked about the next may lie. At 0, positions must rise.
    #[inline(always)]
    fn lookback(&self) -> usize {
        0
    }

    /// Whether a match may be found only after its start.
    #[inline(always)]
    fn finds_late(&self) -> bool {
        false
    }

    /// The matches at `position`, longest first.
    fn matches(&mut self, isa: impl Isa, data: &[u8], position: usize) -> &[Match];

    /// Visits at least the same matches, in any order.
    #[inline(always)]
    fn candidates(
        &mut self,
        isa: impl Isa,
        data: &[u8],
        position: usize,
        visit: impl FnMut(Match),
    ) {
        self.matches(isa, data, position)
            .iter()
            .copied()
            .for_each(visit);
    }

    /// Says that the positions before `position` need not be found later.
    #[inline(always)]
    fn pass_over(&mut self, _position: usize) {}
}

/// The finders that users name, which index as they go.
pub(super) enum ClassicFinder {
    HashChain(HashChain),
    BinaryTree(BinaryTree),
}

impl ClassicFinder {
    /// Lets a new finder leave the bytes before `position` unindexed.
    pub(super) fn start_at(&mut self, position: usize) {
        match self {
            Self::HashChain(chain) => chain.start_at(position),
            Self::BinaryTree(tree) => tree.start_at(position),
        }
    }

    pub(super) fn slide(&mut self, count: usize) {
        match self {
            Self::HashChain(finder) => finder.slide(count),
            Self::BinaryTree(finder) => finder.slide(count),
        }
    }
}

impl MatchSource for ClassicFinder {
    #[inline(always)]
    fn matches(&mut self, _: impl Isa, data: &[u8], position: usize) -> &[Match] {
        match self {
            Self::HashChain(finder) => finder.find_all(data, position),
            Self::BinaryTree(finder) => finder.find_all(data, position),
        }
    }
}

impl MatchSource for Buckets {
    #[inline(always)]
    fn finds_late(&self) -> bool {
        true
    }

    #[inline(always)]
    fn pass_over(&mut self, position: usize) {
        Buckets::pass_over(self, position);
    }

    #[inline(always)]
    fn matches(&mut self, isa: impl Isa, data: &[u8], position: usize) -> &[Match] {
        self.find_all(isa, data, position)
    }

    #[inline(always)]
    fn candidates(
        &mut self,
        isa: impl Isa,
        data: &[u8],
        position: usize,
        visit: impl FnMut(Match),
    ) {
        Buckets::candidates(self, isa, data, position, visit);
    }
}

/// Reads the index of a whole span.
pub(super) struct IndexReader<'a> {
    pub(super) index: &'a EsaIndex,
    /// Where the indexed bytes start in the data.
    pub(super) start: usize,
    pub(super) cursor: Cursor,
}

impl MatchSource for IndexReader<'_> {
    /// Enough for the last few copies of a search that was cut short.
    #[inline(always)]
    fn lookback(&self) -> usize {
        1024
    }

    #[inline(always)]
    fn matches(&mut self, isa: impl Isa, data: &[u8], position: usize) -> &[Match] {
        (self.cursor).matches(
            isa,
            self.index,
            &data[self.start..],
            position - self.start,
            MAX_LEN.min(data.len() - position),
        )
    }
}

/// Any of the sources, chosen at run time.
///
/// A parser's loop is compiled anew for each source that it is given, at tens of kilobytes a copy. So only the pairs in
/// which the presets spend their time have their own, and the others share the copy for this type, at a call for each
/// position.
pub(super) enum AnySource<'a, 'b> {
    Classic(&'a mut ClassicFinder),
    Buckets(&'a mut Buckets),
    Indexed(&'a mut IndexReader<'b>),
}

impl AnySource<'_, '_> {
    /// Whether it can go back to a [`checkpoint`](Self::checkpoint), so that the same bytes can be parsed again.
    pub(super) fn can_rewind(&self) -> bool {
        !matches!(self, Self::Classic(_))
    }

    /// Gets ready to answer for `positions` more than once. An index always can.
    pub(super) fn checkpoint(&mut self, data: &[u8], positions: Range<usize>) -> Result<()> {
        let Self::Buckets(buckets) = self else {
            return Ok(());
        };
        with_isa!(checkpoint_buckets, |isa| {
            buckets.checkpoint(isa, data, positions)
        })
    }

    /// Goes back to the checkpoint.
    pub(super) fn rewind(&mut self) {
        if let Self::Buckets(buckets) = self {
            buckets.rewind();
        }
    }

    /// Gives up the checkpoint.
    pub(super) fn release(&mut self) {
        if let Self::Buckets(buckets) = self {
            buckets.release();
        }
    }
}

impl MatchSource for AnySource<'_, '_> {
    #[inline(always)]
    fn lookback(&self) -> usize {
        match self {
            Self::Classic(finder) => finder.lookback(),
            Self::Buckets(buckets) => buckets.lookback(),
            Self::Indexed(index) => index.lookback(),
        }
    }

    #[inline(always)]
    fn finds_late(&self) -> bool {
        match self {
            Self::Classic(finder) => finder.finds_late(),
            Self::Buckets(buckets) => buckets.finds_late(),
            Self::Indexed(index) => index.finds_late(),
        }
    }

    #[inline(always)]
    fn matches(&mut self, isa: impl Isa, data: &[u8], position: usize) -> &[Match] {
        match self {
            Self::Classic(finder) => finder.matches(isa, data, position),
            Self::Buckets(buckets) => {
                out_of_line!(search_buckets, isa, move || {
                    buckets.matches(isa, data, position)
                })
            }
            Self::Indexed(index) => {
                out_of_line!(read_index, isa, move || index.matches(isa, data, position))
            }
        }
    }

    #[inline(always)]
    fn candidates(
        &mut self,
        isa: impl Isa,
        data: &[u8],
        position: usize,
        mut visit: impl FnMut(Match),
    ) {
        match self {
            Self::Buckets(buckets) => visit_buckets(buckets, isa, data, position, &mut visit),
            _ => (self.matches(isa, data, position).iter().copied()).for_each(visit),
        }
    }

    #[inline(always)]
    fn pass_over(&mut self, position: usize) {
        if let Self::Buckets(buckets) = self {
            buckets.pass_over(position);
        }
    }
}

/// [`Buckets::candidates`], compiled once for all visitors.
#[inline(always)]
fn visit_buckets(
    buckets: &mut Buckets,
    isa: impl Isa,
    data: &[u8],
    position: usize,
    visit: &mut dyn FnMut(Match),
) {
    out_of_line!(candidates, isa, move || {
        buckets.candidates(isa, data, position, visit)
    });
}

/// The long repeats that a survey found, whose insides a finder may know nothing of.
pub(super) struct Repeats<'a> {
    all: &'a [Repeat],
    /// The first that has not ended.
    current: usize,
    /// Before this no lookup is needed.
    next_start: usize,
    /// No match goes past this.
    end: usize,
}

impl<'a> Repeats<'a> {
    /// For the positions from `start` to `end`.
    pub(super) fn new(all: &'a [Repeat], start: usize, end: usize) -> Self {
        Self {
            all,
            end,
            current: all.partition_point(|repeat| repeat.bytes.end <= start),
            next_start: 0,
        }
    }

    /// The rest of the repeat that covers `position`, as far as one symbol reaches. Positions rise until a rewind.
    #[inline(always)]
    pub(super) fn at(&mut self, position: usize) -> Option<Match> {
        if position < self.next_start {
            None
        } else {
            self.look_up(position)
        }
    }

    pub(super) fn rewind(&mut self, position: usize) {
        while self.current > 0 && self.all[self.current - 1].bytes.end > position {
            (self.current, self.next_start) = (self.current - 1, 0);
        }
    }

    #[cold]
    fn look_up(&mut self, position: usize) -> Option<Match> {
        self.current += self.all[self.current..]
            .iter()
            .take_while(|repeat| position + MIN_LEN > repeat.bytes.end)
            .count();
        let repeat = self.all.get(self.current);
        self.next_start = repeat.map_or(usize::MAX, |repeat| repeat.bytes.start);
        let repeat = repeat.filter(|repeat| position >= repeat.bytes.start)?;
        Some(Match {
            len: (repeat.bytes.end.min(self.end) - position).min(MAX_LEN) as u32,
            distance: repeat.distance,
        })
    }
}
