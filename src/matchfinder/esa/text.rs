//! The text that is indexed, what is sought in it, and the groups of its positions.

use crate::matchfinder::compare::{common_prefix, word_at};
use crate::runtime::lanes::{Isa, prefetch};
use std::ops::{Range, RangeInclusive};

/// Marks a position whose predecessor is not searched, so that none of its matches is known from there.
pub(super) const FRESH: u32 = 1 << 31;

/// Which matches an index holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Search {
    pub(crate) window: u32,
    pub(crate) min_len: u8,
    /// The depth of the tree. Matches that are this long are measured only when they are used.
    pub(crate) max_len: u8,
    pub(crate) coverage: Coverage,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Coverage {
    /// Every match, cut at `max_len`, in as much memory as that takes.
    Exact,
    /// The matches that may pay, at their whole length, in bounded memory.
    Useful {
        /// How far back matches of two, three, four and five bytes may begin.
        short_reach: [u32; 4],
        /// A position inside a run is searched only if it is less than this from the end: 10, plus a multiple of 16.
        run_tail: u8,
        /// Among matches that reach the depth of the tree, the nearest need not be the longest. So this many are recorded.
        deep_matches: u8,
    },
}

impl Search {
    pub(super) fn is_exact(&self) -> bool {
        self.coverage == Coverage::Exact
    }

    /// How many of the nearest matches that reach the depth of the tree are recorded.
    pub(super) fn deep_matches(&self) -> usize {
        match self.coverage {
            Coverage::Exact => 1,
            Coverage::Useful { deep_matches, .. } => deep_matches.into(),
        }
    }

    /// The length of the matches that must be measured when they are used.
    pub(super) fn cut_len(&self) -> usize {
        if self.is_exact() {
            usize::MAX
        } else {
            self.max_len.into()
        }
    }

    /// How far back matches are wanted, up to `max_distance`.
    pub(super) fn reach(&self, max_distance: u32) -> Reach {
        let window = self.window.min(max_distance);
        let mut by_len = [window; 256];
        if let Coverage::Useful { short_reach, .. } = self.coverage {
            by_len[2..6].copy_from_slice(&short_reach.map(|short| short.min(window)));
        }
        by_len[..usize::from(self.min_len)].fill(0);
        let sampled_triple = match by_len[3] {
            0 => 0,
            usual => usual.max(SAMPLED_TRIPLE_REACH.min(window)),
        };
        Reach {
            by_len,
            sampled_triple,
        }
    }
}

/// At a sample of the positions, matches of three bytes are wanted from at least this far back. One such match hardly
/// pays. But in a copy with every fourth byte changed there are no longer ones, and a parser needs to see only one of them
/// to follow its distance through the whole copy.
const SAMPLED_TRIPLE_REACH: u32 = 1 << 16;
/// A position is in that sample if these bits are zero. That makes 16 positions in a row out of every 256.
const SAMPLE_MASK: u32 = 0xF0;

/// The farthest distance from which a match is wanted.
pub(super) struct Reach {
    by_len: [u32; 256],
    sampled_triple: u32,
}

impl Reach {
    #[inline(always)]
    pub(super) fn at(&self, position: u32, len: u8) -> u32 {
        let is_sampled_triple = (position & SAMPLE_MASK == 0) & (len == 3);
        let usual = self.by_len[usize::from(len)];
        std::hint::select_unpredictable(is_sampled_triple, self.sampled_triple, usual)
    }

    pub(super) fn wants_len(&self, len: u8) -> bool {
        self.by_len[usize::from(len)] > 0
    }
}

/// An interval of the suffix array: positions that share `depth` bytes. Inside it they are in text order, not sorted.
#[derive(Clone, Copy, Debug)]
pub(super) struct Group {
    pub(super) start: u32,
    pub(super) len: u32,
    pub(super) depth: u8,
}

impl Group {
    pub(super) fn range(self) -> Range<usize> {
        self.start as usize..(self.start + self.len) as usize
    }
}

/// A position, and the byte before it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Suffix(pub(super) u64);

impl Suffix {
    pub(super) const BITS: u32 = 40;

    #[inline(always)]
    pub(super) fn position(self) -> u32 {
        self.0 as u32 & !FRESH
    }

    /// Whether a match between the two begins here, and not a position earlier.
    #[inline(always)]
    pub(super) fn begins_match_with(self, other: Self) -> bool {
        (self.0 ^ other.0) & 0xFF << 32 | (self.0 | other.0) & u64::from(FRESH) != 0
    }
}

/// The data, which reads as zeros past its end. Matches that run on into those are shortened when they are used.
#[derive(Clone, Copy)]
pub(super) struct Text<'a> {
    pub(super) data: &'a [u8],
    /// Matches are wanted from this position on.
    pub(super) first: u32,
    pub(super) search: Search,
}

impl Text<'_> {
    pub(super) fn wanted_positions(&self) -> RangeInclusive<u32> {
        self.first..=self.data.len() as u32
    }

    /// `marked` is a position, perhaps with [`FRESH`].
    #[inline(always)]
    pub(super) fn suffix(&self, marked: u32) -> Suffix {
        let before = self.byte(((marked & !FRESH) as usize).wrapping_sub(1));
        Suffix(u64::from(marked) | u64::from(before) << 32)
    }

    #[inline(always)]
    pub(super) fn byte(&self, at: usize) -> u8 {
        self.data.get(at).copied().unwrap_or(0)
    }

    #[inline(always)]
    pub(super) fn word(&self, at: usize) -> u64 {
        word_at(self.data, at)
    }

    /// Starts loading the cache lines of the bytes at these offsets from a position.
    #[inline(always)]
    pub(super) fn prefetch<const N: usize>(&self, marked: u32, offsets: [isize; N]) {
        for offset in offsets {
            prefetch(
                self.data,
                ((marked & !FRESH) as usize).wrapping_add_signed(offset),
            );
        }
    }

    /// How many bytes two positions share, up to `most`, given that they share `known`.
    #[inline(always)]
    pub(super) fn shared_len(&self, isa: impl Isa, [a, b]: [u32; 2], known: u8, most: u8) -> u8 {
        let (mut len, most) = (usize::from(known), usize::from(most));
        while len < most {
            let [a, b] = [a as usize + len, b as usize + len];
            let block = |at: usize| self.data.get(at..at + 32).and_then(<[u8]>::first_chunk);
            let same = match (block(a), block(b)) {
                (Some(a), Some(b)) => isa.different_bytes(a, b).trailing_zeros() as usize,
                _ => self.shared_len_at_the_end(a, b),
            };
            len += same;
            if same < 32 {
                break;
            }
        }
        len.min(most) as u8
    }

    #[cold]
    fn shared_len_at_the_end(&self, a: usize, b: usize) -> usize {
        let block = |at: usize| -> [u8; 32] { std::array::from_fn(|i| self.byte(at + i)) };
        common_prefix(&block(a), &block(b))
    }
}

/// The offsets to fetch for the first comparison from `depth` on.
pub(super) fn block_at(depth: u8) -> [isize; 2] {
    [depth.into(), isize::from(depth) + 42]
}
