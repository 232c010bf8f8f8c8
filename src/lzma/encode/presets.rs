//! What each preset means for the search. Its dictionary size is part of the public [`Preset`].

use super::model::{MAX_LEN, MIN_LEN};
use crate::lzma::options::{MatchFinder, Mode, Preset};
use crate::matchfinder::buckets::TableShape;
use crate::matchfinder::content::Content;
use crate::matchfinder::esa::{Coverage, Search};
use crate::matchfinder::survey::Survey;
use crate::runtime::work_size;
use std::num::NonZeroU8;
use std::ops::RangeInclusive;

pub(super) struct Row {
    pub(super) mode: Mode,
    /// A match this long is taken without a closer look.
    pub(super) nice_len: usize,
    /// The finder of XZ Utils, where it stops, and the depth of its chains, for a user who names a depth or is short of memory.
    pub(super) classic_finder: MatchFinder,
    pub(super) classic_nice_len: usize,
    pub(super) chain_depth: u32,
    /// For the fast parser; and with `tree.long_matches`, for data that the tree would be slow on.
    pub(super) tables: &'static [TableShape],
    pub(super) tree: TreeSearch,
    /// See [`Effort::skip_margin`](super::optimal::Effort::skip_margin).
    pub(super) skip_margin: i32,
    pub(super) skip_margin_in_table: i32,
}

/// What the index of each span holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct TreeSearch {
    pub(super) min_len: u8,
    pub(super) min_len_in_text: u8,
    /// In tables of numbers a match of two bytes is often the only way to a record's length.
    pub(super) min_len_in_numbers: u8,
    pub(super) max_len: u8,
    pub(super) short_reach: [u32; 4],
    /// The tree costs the same for every byte, while hash tables hurry through long matches. They take over where
    /// [`long_match_percent`](Survey::long_match_percent) is above this.
    pub(super) long_matches: Option<u8>,
    /// Shorter data keeps the tree all the same. It is then nearly as quick, since it stays in the cache.
    pub(super) min_hashed_len: usize,
    /// Each cut costs some hundred bytes while a draft's model learns, which shorter slices would feel.
    pub(super) min_slice: usize,
}

impl TreeSearch {
    pub(super) fn search(self, window: u32, content: Content) -> Search {
        Search {
            window,
            min_len: match content {
                Content::Text => self.min_len_in_text,
                Content::Numbers => self.min_len_in_numbers,
                Content::Other => self.min_len,
            },
            max_len: self.max_len,
            coverage: Coverage::Useful {
                short_reach: self.short_reach,
            },
        }
    }

    pub(super) fn gives_way_to_tables(self, survey: &Survey, len: usize) -> bool {
        let is_repetitive = |most| survey.long_match_percent > most;
        len >= self.min_hashed_len && self.long_matches.is_some_and(is_repetitive)
    }

    pub(super) fn slice_lens(self) -> RangeInclusive<usize> {
        // Longer ones would save nothing more, and leave cores idle at the end of a span.
        self.min_slice..=3 * self.min_slice
    }
}

macro_rules! tables {
    ($({ key_len: $key:expr, sparseness: $sparseness:expr, depth: $depth:expr, backup_depth: $backup:expr $(, stride: $stride:expr)? }),* $(,)?) => {
        &[$(TableShape { key_len: $key, sparseness: $sparseness, depth: $depth, backup_depth: $backup, stride: NonZeroU8::new(0 $(+ $stride)?) }),*]
    };
}

/// One small table that stays in the cache, and one search for each symbol.
const LEVEL_0: Row = Row {
    mode: Mode::Fast,
    nice_len: MIN_LEN,
    classic_finder: MatchFinder::Hc3,
    classic_nice_len: 32,
    chain_depth: 4,
    tables: tables![{ key_len: 4, sparseness: 1, depth: 3, backup_depth: 3 }],
    ..LEVEL_6
};

/// A longer key reaches the matches that short ones crowd out; machine code needs the short one too.
const LEVEL_1: Row = Row {
    classic_finder: MatchFinder::Hc4,
    chain_depth: 8,
    tables: tables![
        { key_len: 3, sparseness: 5, depth: 1, backup_depth: 1 },
        { key_len: 6, sparseness: 1, depth: 4, backup_depth: 4 },
    ],
    ..LEVEL_0
};

/// Whole buckets, which also know the insides of long matches.
const LEVEL_2: Row = Row {
    classic_nice_len: 64,
    chain_depth: 24,
    tables: tables![
        { key_len: 3, sparseness: 5, depth: 2, backup_depth: 2 },
        { key_len: 6, sparseness: 1, depth: 8, backup_depth: 8, stride: 8 },
    ],
    ..LEVEL_1
};

/// A key for lines that repeat, and a second search after short matches: as far as the fast parser gains.
const LEVEL_3: Row = Row {
    nice_len: 6,
    chain_depth: 48,
    tables: tables![
        { key_len: 3, sparseness: 5, depth: 2, backup_depth: 2 },
        { key_len: 4, sparseness: 3, depth: 4, backup_depth: 2 },
        { key_len: 7, sparseness: 1, depth: 8, backup_depth: 8, stride: 8 },
        { key_len: 16, sparseness: 3, depth: 4, backup_depth: 4, stride: 16 },
    ],
    ..LEVEL_2
};

/// The price-based parser on few matches, looking at few positions.
const LEVEL_4: Row = Row {
    nice_len: 20,
    classic_nice_len: 20,
    tables: tables![
        { key_len: 3, sparseness: 5, depth: 2, backup_depth: 2 },
        { key_len: 8, sparseness: 2, depth: 4, backup_depth: 4, stride: 8 },
    ],
    tree: TreeSearch {
        min_len: 4,
        min_len_in_numbers: 3,
        max_len: 64,
        short_reach: [0, 1 << 14, 1 << 17, 1 << 20],
        // Static libraries and short records measure 20 to 35.
        long_matches: Some(20),
        ..LEVEL_5.tree
    },
    skip_margin: 24,
    skip_margin_in_table: 0,
    ..LEVEL_6
};

/// Nearly the search of level 6, where that is quick.
const LEVEL_5: Row = Row {
    nice_len: 32,
    classic_nice_len: 48,
    tree: TreeSearch {
        // Logs, markup and source code measure 40 or more; prose, tables and machine code under 20.
        long_matches: Some(35),
        min_hashed_len: 0,
        ..LEVEL_6.tree
    },
    skip_margin: 8,
    skip_margin_in_table: -48,
    ..LEVEL_6
};

/// The tree for all but the most repetitive data. The levels above differ only in their dictionaries.
const LEVEL_6: Row = Row {
    mode: Mode::Normal,
    nice_len: 64,
    classic_finder: MatchFinder::Bt4,
    classic_nice_len: 64,
    chain_depth: 48,
    tables: tables![
        { key_len: 4, sparseness: 4, depth: 4, backup_depth: 2 },
        { key_len: 10, sparseness: 2, depth: 8, backup_depth: 8, stride: 5 },
    ],
    tree: TreeSearch {
        min_len: 3,
        min_len_in_text: 4,
        min_len_in_numbers: 2,
        max_len: 128,
        // From farther back, a short match costs more than its literals in nearly all data.
        short_reach: [1 << 12, 1 << 16, 1 << 19, 1 << 22],
        // Around 60, tables save only a fifth of the time, and write up to 3% more than XZ Utils on source code.
        long_matches: Some(65),
        min_hashed_len: work_size(2 << 20),
        min_slice: work_size(320 << 10),
    },
    skip_margin: 0,
    skip_margin_in_table: -72,
};

/// Any level with `-e`: every length is weighed, and several arrivals at each position.
const EXTREME: Row = Row {
    nice_len: MAX_LEN,
    classic_nice_len: MAX_LEN,
    tree: TreeSearch {
        min_len_in_text: 3,
        max_len: 240,
        long_matches: None,
        min_slice: work_size(1280 << 10),
        ..LEVEL_6.tree
    },
    skip_margin: -64,
    skip_margin_in_table: -120,
    ..LEVEL_6
};

/// The row of `preset`; or, if the user asks for the other `mode`, the nearest row that has it.
pub(super) fn row(preset: Preset, mode: Option<Mode>) -> &'static Row {
    match (preset.level(), preset.is_extreme(), mode) {
        (_, true, None | Some(Mode::Normal)) => &EXTREME,
        (0, _, None | Some(Mode::Fast)) => &LEVEL_0,
        (1, _, None | Some(Mode::Fast)) => &LEVEL_1,
        (2, _, None | Some(Mode::Fast)) => &LEVEL_2,
        (3, _, None) | (_, _, Some(Mode::Fast)) => &LEVEL_3,
        (..=4, ..) => &LEVEL_4,
        (5, ..) => &LEVEL_5,
        _ => &LEVEL_6,
    }
}
