//! Where a parser gets its matches.

use super::model::{MAX_LEN, MIN_LEN};
use crate::matchfinder::buckets::Buckets;
use crate::matchfinder::esa::excerpt::Excerpt;
use crate::matchfinder::survey::Repeat;
use crate::matchfinder::table::MatchTable;
use crate::matchfinder::{BinaryTree, HashChain, Match};
use crate::sys::lanes::Isa;

pub(super) trait Source {
    /// The matches at `position`, longest first. Positions rise from call to call.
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
}

/// The finders that users name, which index as they go.
pub(super) enum Classic {
    Chain(HashChain),
    Tree(BinaryTree),
}

impl Classic {
    pub(super) fn slide(&mut self, count: usize) {
        match self {
            Self::Chain(chain) => chain.slide(count),
            Self::Tree(tree) => tree.slide(count),
        }
    }
}

impl Source for Classic {
    #[inline(always)]
    fn matches(&mut self, _: impl Isa, data: &[u8], position: usize) -> &[Match] {
        match self {
            Self::Chain(chain) => chain.find_all(data, position),
            Self::Tree(tree) => tree.find_all(data, position),
        }
    }
}

impl Source for Buckets {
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

/// A suffix array that is walked on the parser's own thread.
pub(super) struct Walk {
    excerpt: Excerpt,
    table: MatchTable,
}

impl Walk {
    const POSITIONS: usize = 512;

    pub(super) fn new(excerpt: Excerpt) -> Self {
        Self {
            excerpt,
            table: MatchTable::default(),
        }
    }
}

impl Source for Walk {
    #[inline(always)]
    fn matches(&mut self, _: impl Isa, data: &[u8], position: usize) -> &[Match] {
        if position >= self.table.positions().end {
            self.excerpt.fill(
                position..data.len().min(position + Self::POSITIONS),
                &mut self.table,
            );
        }
        self.table.at(position)
    }
}

/// The long repeats that a survey found, whose insides a finder may know nothing of.
pub(super) struct Repeats<'a>(pub(super) &'a [Repeat]);

impl Repeats<'_> {
    /// The rest of the repeat that covers `position`, as far as one symbol reaches. Positions rise from call to call.
    #[inline(always)]
    pub(super) fn at(&mut self, position: usize) -> Option<Match> {
        while let [repeat, later @ ..] = self.0 {
            if position < repeat.bytes.start {
                break;
            }
            if position + MIN_LEN <= repeat.bytes.end {
                let len = (repeat.bytes.end - position).min(MAX_LEN) as u32;
                return Some(Match {
                    len,
                    distance: repeat.distance,
                });
            }
            self.0 = later;
        }
        None
    }
}
