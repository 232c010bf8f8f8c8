//! The enhanced-suffix-array match finder.
//!
//! The suffixes of a block that share a prefix form an interval of its suffix array, and those intervals form a tree.
//! This builds the tree from the top: a group of positions is split by their next byte, keeping text order. In a group
//! of depth `d`, the position before yours is therefore your nearest match of `d` bytes. No search is cut short, and
//! since groups do not depend on each other, every core can take some.
//!
//! A match is recorded once, when a split parts its two positions, and only if the bytes before them differ;
//! otherwise it began a position earlier. A group whose positions all follow the same byte is dropped whole. That
//! leaves under two records a position, and a [`Cursor`] carries them along from left to right.
//!
//! `roots` makes the first groups, `large` and `split` divide them, and `sweep` finishes the small ones.
//!
//! It is the wrong choice when the data arrives in small pieces that must each be coded at once, when
//! about ten bytes of memory a position are too many, or when a greedy parser would ask about only a
//! few of the positions.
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
pub(crate) use index::Index;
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
    index: Index,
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
        let index = Index::new(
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
        // An exact index measures no match, and so needs no data.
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
