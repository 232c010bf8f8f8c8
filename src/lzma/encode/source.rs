//! Where a parser gets its matches.

use super::model::{MAX_LEN, MIN_LEN};
use crate::error::Result;
use crate::matchfinder::buckets::Buckets;
use crate::matchfinder::esa::{Cursor, EsaIndex};
use crate::matchfinder::survey::Repeat;
use crate::matchfinder::{BinaryTree, HashChain, Match};
use crate::runtime::lanes::{Isa, with_isa};
use std::ops::Range;

pub(super) trait MatchSource {
    /// How far a query may go back behind the farthest one so far. If this is 0, the positions of queries must rise.
    const REWIND: usize = 0;
    /// Whether it may first report a match some bytes after its start, so that the parser should extend it backward.
    const FINDS_LATE: bool = false;

    /// Whether it can go back to a [`checkpoint`](Self::checkpoint), so that the same bytes can be parsed again.
    const CAN_REWIND: bool = true;

    /// Gets ready to answer for `positions` more than once.
    fn checkpoint(&mut self, _data: &[u8], _positions: Range<usize>) -> Result<()> {
        Ok(())
    }

    /// Goes back to the checkpoint.
    fn rewind(&mut self) {}

    /// Gives up the checkpoint.
    fn release(&mut self) {}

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
    pub(super) fn slide(&mut self, count: usize) {
        match self {
            Self::HashChain(finder) => finder.slide(count),
            Self::BinaryTree(finder) => finder.slide(count),
        }
    }
}

impl MatchSource for ClassicFinder {
    const CAN_REWIND: bool = false;

    #[inline(always)]
    fn matches(&mut self, _: impl Isa, data: &[u8], position: usize) -> &[Match] {
        match self {
            Self::HashChain(finder) => finder.find_all(data, position),
            Self::BinaryTree(finder) => finder.find_all(data, position),
        }
    }
}

impl MatchSource for Buckets {
    const FINDS_LATE: bool = true;

    fn checkpoint(&mut self, data: &[u8], positions: Range<usize>) -> Result<()> {
        with_isa!(|isa| Buckets::checkpoint(self, isa, data, positions))
    }

    fn rewind(&mut self) {
        Buckets::rewind(self);
    }

    fn release(&mut self) {
        Buckets::release(self);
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
    pub(super) cursor: Cursor,
}

impl MatchSource for IndexReader<'_> {
    /// Enough for the last few copies of a search that was cut short.
    const REWIND: usize = 1024;

    #[inline(always)]
    fn matches(&mut self, isa: impl Isa, data: &[u8], position: usize) -> &[Match] {
        (self.cursor).matches(
            isa,
            self.index,
            data,
            position,
            MAX_LEN.min(data.len() - position),
        )
    }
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
