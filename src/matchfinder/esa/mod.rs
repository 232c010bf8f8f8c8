//! The enhanced-suffix-array match finder. It indexes a whole block at once, and then gives for each position the
//! nearest match of every length.
//!
//! # The data structure
//!
//! The suffixes that share a prefix form an interval of the suffix array, and those intervals nest into a tree: the
//! LCP-interval tree. Here an interval is called a *group*, and the length of the shared prefix its *depth*.
//!
//! The suffix array is never sorted. The tree is walked from the top, as in a most-significant-digit radix sort: a
//! stable counting sort splits a group by the byte at its depth, so each group keeps its positions in text order. When
//! a split puts two neighbours into different groups, they match for exactly the depth of the group that they leave.
//!
//! Most such matches are the tail of one that began a position earlier. So a match is written down, as a *record* of
//! position, length and distance, only where it begins: where the bytes before its two positions differ. The records
//! are all that is kept. A [`Cursor`] reads them from left to right, and carries each match along, one byte shorter at
//! each position, until it ends.
//!
//! # An example
//!
//! ```text
//! position  0  1  2  3  4  5  6  7  8  9 10 11
//! byte      a  b  c  d  -  a  b  -  a  b  c  d
//!
//! group  positions  neighbours that part  bytes before them  record
//! ab     0 5 8      0 and 5, at depth 2   none and -         at 5: length 2, distance 5
//!                   5 and 8, at depth 2   both -             none
//!  abc   0 8        0 and 8, at depth 4   none and -         at 8: length 4, distance 8
//! -a     4 7        4 and 7, at depth 3   d and b            at 7: length 3, distance 3
//! bc     1 9        1 and 9, at depth 3   both a             none
//! cd     2 10       2 and 10, at depth 2  both b             none
//! ```
//!
//! The cursor turns these three records into all six matches:
//!
//! ```
//! use lzbox::matchfinder::{Esa, EsaOptions};
//!
//! let mut finder = Esa::new(b"abcd-ab-abcd", &EsaOptions::default())?;
//! let mut matches = Vec::new();
//! for position in 0..12 {
//!     matches.extend(finder.find_all().iter().map(|found| (position, found.len, found.distance)));
//! }
//! assert_eq!(matches, [(5, 2, 5), (7, 3, 3), (8, 4, 8), (8, 2, 3), (9, 3, 8), (10, 2, 8)]);
//! # Ok::<(), lzbox::Error>(())
//! ```
//!
//! # Why it is exact
//!
//! A group of depth `d` holds every position with its `d` bytes, in text order. So a position's left neighbour there is
//! its nearest match of at least `d` bytes; no hash collision or limit on the search can hide it. Each match that a
//! parser can want is therefore a pair of neighbours in some group, and is seen when the two part.
//!
//! Recording only beginnings loses nothing. If the bytes before the two positions are equal, the previous position has
//! the same match, one byte longer. It is the nearest of its length there too, since a nearer one would also give a
//! nearer match here.
//!
//! That argument ends at the depth of the tree, where matches of different lengths look alike. A far match that begins
//! together with a nearer and shorter one would be lost, so the presets record several of the nearest there.
//!
//! The public [`Esa`] is exact up to its `max_len`. The presets give up some matches for speed and bounded memory
//! ([`Coverage::Useful`]): short ones from far back, those inside runs, and the least valuable when records outgrow
//! their memory. They also drop a group whose positions all follow the same byte, since no match begins in it.
//!
//! # What it costs
//!
//! Each position is moved once for each split of its group, so the time follows the length of the block and the depth
//! of the tree, and not the number of positions that the parser asks about. Groups do not depend on each other, so
//! every core can take some.
//!
//! A position takes four bytes and a record four to seven. Prose has up to two records a position, and most other data
//! under one. Records reuse the memory of the positions, and the presets hold the sum to 12 bytes a position. An exact
//! index has no such bound.
//!
//! It is the wrong choice when the data arrives in small pieces that must each be coded at once, when that memory is
//! too much, or when a greedy parser would ask about only a few of the positions.
//!
//! # The steps
//!
//! | file | step |
//! | --- | --- |
//! | `index` | Runs the next five, and deals the groups out as jobs. |
//! | `roots` | Makes the first groups, by two bytes. A short text starts as one group. |
//! | `large` | Splits each group that is too large for one core's cache, on all cores. |
//! | `split` | Splits the other groups, each on one core. Both use `pivot` to skip long shared prefixes. |
//! | `sweep` | Finishes the small groups by comparing all pairs. |
//! | `records` | Packs each job's records by *bin*: a range of 16K positions. |
//! | `bin`, `cursor` | Sort a bin's records when the parser reaches it, and list the matches. |
//!
//! The interface is that of Ilya Grebnov's esa-matchfinder, after Eric Biggers's use of the LCP-interval tree.

mod arena;
mod bin;
mod columns;
mod counting;
mod cursor;
mod entry;
mod index;
mod large;
mod pivot;
mod records;
mod roots;
mod split;
mod sweep;
mod text;

pub(crate) use cursor::Cursor;
pub(crate) use index::EsaIndex;
pub(crate) use text::{Coverage, Search};

use super::found::Match;
use crate::error::{Error, Result};
use crate::runtime::lanes::Portable;
use crate::runtime::scheduler::Scheduler;
use std::num::NonZeroUsize;

/// What an [`Esa`] looks for, and how it is built.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct EsaOptions {
    /// The shortest match to report, at least 2.
    pub min_len: u32,
    /// The length at which matches are cut, at most 64.
    pub max_len: u32,
    /// How many threads build the index. The matches are the same for any number.
    pub threads: NonZeroUsize,
}

impl Default for EsaOptions {
    fn default() -> Self {
        Self {
            min_len: 2,
            max_len: Esa::MAX_MATCH_LEN,
            threads: NonZeroUsize::MIN,
        }
    }
}

/// Finds the distance-optimal matches at each position of a block, from left to right.
///
/// A match is distance-optimal if no other is at least as long and nearer. Every `find_…` call
/// answers for the current position and moves on by one; at the end of the block it finds nothing.
///
/// ```
/// use lzbox::matchfinder::{Esa, EsaOptions, Match};
///
/// let mut finder = Esa::new(b"abcd-ab-abcd", &EsaOptions::default())?;
/// finder.advance(8);
/// assert_eq!(
///     finder.find_all(),
///     [Match { len: 4, distance: 8 }, Match { len: 2, distance: 3 }]
/// );
/// finder.rewind(8);
/// assert_eq!(finder.find_best_within(5), Some(Match { len: 2, distance: 3 }));
/// # Ok::<(), lzbox::Error>(())
/// ```
#[derive(Debug)]
pub struct Esa {
    index: EsaIndex,
    cursor: Cursor,
    block_len: usize,
    position: usize,
}

impl Esa {
    /// The longest block, 512 MiB.
    pub const MAX_BLOCK_LEN: usize = index::MAX_TEXT_LEN;
    /// The largest `max_len`.
    pub const MAX_MATCH_LEN: u32 = 64;

    /// Indexes `block`, which need not outlive the call.
    ///
    /// # Errors
    /// [`Error::InvalidOptions`] for lengths or a block out of range, and [`Error::OutOfMemory`].
    pub fn new(block: &[u8], options: &EsaOptions) -> Result<Self> {
        if block.len() > Self::MAX_BLOCK_LEN {
            return Err(Error::InvalidOptions("The block must not exceed 512 MiB"));
        }
        if options.min_len < 2
            || !(options.min_len..=Self::MAX_MATCH_LEN).contains(&options.max_len)
        {
            return Err(Error::InvalidOptions(
                "Match lengths must be in order and between 2 and 64",
            ));
        }
        let search = Search {
            window: u32::MAX,
            min_len: options.min_len as u8,
            max_len: options.max_len as u8,
            coverage: Coverage::Exact,
        };
        let scheduler = Scheduler::new(options.threads);
        let index = EsaIndex::new(
            block,
            0,
            &[],
            search,
            u64::MAX,
            scheduler.cores(),
            &|_, _| {},
        )?;
        Ok(Self {
            cursor: Cursor::new(&index)?,
            index,
            block_len: block.len(),
            position: 0,
        })
    }

    /// The position that the next call answers for.
    pub fn position(&self) -> usize {
        self.position
    }

    /// All distance-optimal matches, the longest and farthest first.
    #[inline]
    pub fn find_all(&mut self) -> &[Match] {
        let position = self.position;
        if position == self.block_len {
            return &[];
        }
        self.position += 1;
        // Only an index of the presets extends matches by reading the text, so this one needs no data.
        let longest = self.block_len - position;
        (self.cursor).matches(Portable, &self.index, &[], position, longest)
    }

    /// Like [`find_all`](Self::find_all), among the matches at most `window` bytes back.
    #[inline]
    pub fn find_all_within(&mut self, window: u32) -> &[Match] {
        let all = self.find_all();
        &all[all
            .iter()
            .take_while(|found| found.distance > window)
            .count()..]
    }

    /// The longest match, and of those the nearest.
    #[inline]
    pub fn find_best(&mut self) -> Option<Match> {
        self.find_all().first().copied()
    }

    /// Like [`find_best`](Self::find_best), among the matches at most `window` bytes back.
    #[inline]
    pub fn find_best_within(&mut self, window: u32) -> Option<Match> {
        self.find_all_within(window).first().copied()
    }

    /// Moves on by `count` positions, or to the end. Later matches may still refer to them.
    pub fn advance(&mut self, count: usize) {
        self.position = self.position.saturating_add(count).min(self.block_len);
    }

    /// Goes to `position`, or to the end, for another pass.
    pub fn rewind(&mut self, position: usize) {
        self.position = position.min(self.block_len);
    }
}
