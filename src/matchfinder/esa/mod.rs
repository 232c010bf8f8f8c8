//! The enhanced-suffix-array match finder.
//!
//! Sorting the suffixes of a block puts those with a common prefix side by side. Each such interval
//! is an inner node of the block's suffix tree. A node here keeps only its prefix length, its parent,
//! and the latest position seen beneath it. Climbing from a position's deepest node to the root
//! therefore meets the nearest match of every length, and leaves the position behind for later ones.
//! The tree never changes shape, so the nodes of later positions can be fetched long before they are
//! needed; a binary tree must wait for one cache miss after another.
//!
//! It is the wrong choice when the data arrives in small pieces that must each be coded at once, when
//! about nine bytes of memory a position are too many, or when a greedy parser would ask about only a
//! few of the positions.
//!
//! The method is that of Ilya Grebnov's esa-matchfinder, after Eric Biggers's use of the LCP-interval tree.

mod build;
pub(crate) mod excerpt;
mod intervals;
pub(crate) mod lengths;
mod neighbours;
mod parallel;
mod sort;
mod tree;

use super::Match;
use super::table::MatchTable;
use crate::sys::cores::Cores;
use crate::{Error, Result};
use lengths::Lengths;
use std::num::NonZeroUsize;
use tree::Tree;

/// Positions whose matches are found in one go.
const LOOKAHEAD: usize = 128;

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
    tree: Tree,
    block_len: usize,
    position: usize,
    /// Ends where the tree's knowledge of positions ends.
    ahead: MatchTable,
}

impl Esa {
    /// The longest block, 512 MiB.
    pub const MAX_BLOCK_LEN: usize = 1 << 29;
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
        let max = options.max_len as usize;
        let lengths = Lengths::new(options.min_len as usize, max, max);
        Ok(Self {
            tree: build::tree(block, lengths, options.threads, &Cores::none())?,
            block_len: block.len(),
            position: 0,
            ahead: MatchTable::new(LOOKAHEAD, LOOKAHEAD)?,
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
        if position >= self.ahead.positions().end {
            self.look_ahead();
        }
        self.position += 1;
        self.ahead.at(position)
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

    /// Goes to `position`, or to the end, for another pass. Going back takes time in proportion to the block.
    pub fn rewind(&mut self, position: usize) {
        self.position = position.min(self.block_len);
        if self.position < self.ahead.positions().start {
            self.tree.forget_positions();
            self.ahead.restart(0);
        }
    }

    fn look_ahead(&mut self) {
        let known = self.ahead.positions().end;
        self.tree.note(known..self.position, known);
        self.ahead.restart(self.position);
        let end = self.block_len.min(self.position + LOOKAHEAD);
        self.tree
            .collect(self.position..end, u32::MAX, &mut self.ahead);
    }
}
