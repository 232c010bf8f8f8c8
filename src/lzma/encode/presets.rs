//! What each preset means for the search. Its dictionary size is part of the public [`Preset`].

use super::draft::MAX_DRAFT_LEN;
use super::model::{MAX_LEN, MIN_LEN};
use super::parser::{ParserKind, SkipMargins, TrialBudget};
use crate::lzma::options::{MatchFinder, Mode, Preset};
use crate::matchfinder::buckets::TableShape;
use crate::matchfinder::content::{self, Content};
use crate::matchfinder::esa::{Coverage, Search};
use crate::matchfinder::survey::{MIN_REPEAT, Survey};
use crate::runtime::work_size;
use std::num::NonZeroU8;
use std::ops::RangeInclusive;

pub(super) struct PresetRow {
    pub(super) parser: ParserKind,
    pub(super) trials: TrialBudget,
    /// A match this long is taken without a closer look.
    pub(super) nice_len: usize,
    pub(super) classic: ClassicSearch,
    /// The hash tables for text and for other data. The price-based parser gets them as `esa.long_matches` says.
    pub(super) text_tables: &'static [TableShape],
    pub(super) binary_tables: &'static [TableShape],
    pub(super) esa: EsaSearch,
}

/// The finder that XZ Utils has at a preset, for a user who names a depth or is short of memory.
pub(super) struct ClassicSearch {
    pub(super) finder: MatchFinder,
    pub(super) nice_len: usize,
    pub(super) chain_depth: u32,
}

/// What the suffix array of each span records, and when hash tables take its place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct EsaSearch {
    /// How far back a match of three bytes may begin in text, where literals are cheap. Sorted lists need the near ones.
    pub(super) triple_reach_in_text: u32,
    /// The depth of the tree. Longer matches are measured when the parser reaches them.
    pub(super) max_len: u8,
    /// See [`Coverage::Useful`]. From farther back, a short match costs more than its literals in nearly all data.
    pub(super) short_reach: [u32; 4],
    /// How many positions at the end of a run stay in the index.
    pub(super) run_tail: u8,
    /// See [`Coverage::Useful`].
    pub(super) deep_matches: u8,
    /// The inside of a repeat this long is left out of the index, since its earlier copy is there.
    pub(super) unindexed_repeat: usize,
    /// The suffix array costs the same for every byte, while hash tables hurry through long matches. They take over where
    /// [`long_match_percent`](Survey::long_match_percent) is above this.
    pub(super) long_matches: Option<u8>,
    /// Shorter data gets the suffix array in any case. It is then nearly as quick, since it stays in the cache.
    pub(super) min_hashed_len: usize,
    /// Whether [sparse](content::is_sparse) data may get hash tables. They write a tenth more there, in half the time.
    pub(super) hashes_sparse_data: bool,
    /// Each cut costs some hundred bytes while a draft's model learns, which shorter slices would feel.
    pub(super) min_slice: usize,
}

/// Above this [`long_match_percent`](Survey::long_match_percent), data mostly shrinks to less than a tenth.
const REPETITIVE_PERCENT: u8 = 65;

impl EsaSearch {
    pub(super) fn search(self, window: u32, content: Content) -> Search {
        let mut short_reach = self.short_reach;
        match content {
            // There a pair is often the only way to get the length of a record among the recent distances.
            Content::Numbers => {}
            Content::Other => short_reach[0] = 0,
            Content::Text => short_reach[..2].copy_from_slice(&[0, self.triple_reach_in_text]),
        }
        Search {
            window,
            min_len: MIN_LEN as u8 + short_reach.partition_point(|&reach| reach == 0) as u8,
            max_len: self.max_len,
            coverage: Coverage::Useful {
                short_reach,
                run_tail: self.run_tail,
                deep_matches: self.deep_matches,
            },
        }
    }

    pub(super) fn gives_way_to_tables(self, survey: &Survey, data: &[u8]) -> bool {
        let is_repetitive = |most| survey.long_match_percent > most;
        data.len() >= self.min_hashed_len
            && self.long_matches.is_some_and(is_repetitive)
            && (self.hashes_sparse_data || !content::is_sparse(data))
    }

    /// The lengths of the slices for `len` bytes, where the survey gives this [`long_match_percent`](Survey::long_match_percent).
    pub(super) fn slice_lens(self, len: usize, long_match_percent: u8) -> RangeInclusive<usize> {
        let least = match long_match_percent {
            ..=REPETITIVE_PERCENT => self.min_slice,
            // The output is short there, so each cut weighs more. A short span still gets slices for four cores.
            _ => (len / 4).clamp(self.min_slice, 3 * self.min_slice),
        };
        // Longer ones would save nothing more, and leave cores idle at the end of a span.
        least..=MAX_DRAFT_LEN.min(3 * least + 1) - 1
    }
}

macro_rules! tables {
    ($({ key_len: $key:expr, sparseness: $sparseness:expr, depth: $depth:expr, backup_depth: $backup:expr $(, stride: $stride:expr)? }),* $(,)?) => {
        &[$(TableShape { key_len: $key, sparseness: $sparseness, depth: $depth, backup_depth: $backup, stride: NonZeroU8::new(0 $(+ $stride)?) }),*]
    };
}

// At every level, one table has an entry for each byte of the window. A sparser one forgets the far half of a column of
// recurring values. In binary data that table has the shortest key, since literals are so dear there that three or four
// bytes pay from anywhere.

/// One table that stays in the cache, and one search for each symbol.
const LEVEL_0: PresetRow = PresetRow {
    parser: ParserKind::Fast,
    trials: TrialBudget {
        thinning: 128,
        handicap: 25,
    },
    nice_len: MIN_LEN,
    classic: ClassicSearch {
        finder: MatchFinder::Hc3,
        nice_len: 32,
        chain_depth: 4,
    },
    text_tables: tables![{ key_len: 4, sparseness: 0, depth: 3, backup_depth: 3 }],
    binary_tables: tables![{ key_len: 3, sparseness: 0, depth: 4, backup_depth: 4 }],
    esa: ESA_BY_REQUEST,
};

/// A second table, whose longer key reaches the matches that short ones crowd out.
const LEVEL_1: PresetRow = PresetRow {
    parser: ParserKind::Fast,
    trials: TrialBudget {
        thinning: 128,
        handicap: 25,
    },
    nice_len: MIN_LEN,
    classic: ClassicSearch {
        finder: MatchFinder::Hc4,
        nice_len: 32,
        chain_depth: 8,
    },
    text_tables: tables![
        { key_len: 3, sparseness: 5, depth: 1, backup_depth: 1 },
        { key_len: 6, sparseness: 0, depth: 4, backup_depth: 4 },
    ],
    binary_tables: tables![
        { key_len: 3, sparseness: 0, depth: 3, backup_depth: 1 },
        { key_len: 6, sparseness: 1, depth: 4, backup_depth: 4 },
    ],
    esa: ESA_BY_REQUEST,
};

/// Whole buckets, which also know the insides of long matches.
const LEVEL_2: PresetRow = PresetRow {
    parser: ParserKind::Fast,
    trials: TrialBudget {
        thinning: 128,
        handicap: 25,
    },
    nice_len: MIN_LEN,
    classic: ClassicSearch {
        finder: MatchFinder::Hc4,
        nice_len: 64,
        chain_depth: 24,
    },
    text_tables: tables![
        { key_len: 3, sparseness: 5, depth: 2, backup_depth: 2 },
        { key_len: 6, sparseness: 0, depth: 8, backup_depth: 8, stride: 8 },
    ],
    binary_tables: tables![
        { key_len: 3, sparseness: 0, depth: 4, backup_depth: 2 },
        { key_len: 6, sparseness: 1, depth: 8, backup_depth: 8, stride: 8 },
    ],
    esa: ESA_BY_REQUEST,
};

/// A key for lines that repeat, and a second search after short matches: as far as the fast parser gains.
const LEVEL_3: PresetRow = PresetRow {
    parser: ParserKind::Fast,
    trials: TrialBudget {
        thinning: 128,
        handicap: 25,
    },
    nice_len: 6,
    classic: ClassicSearch {
        finder: MatchFinder::Hc4,
        nice_len: 64,
        chain_depth: 48,
    },
    text_tables: tables![
        { key_len: 3, sparseness: 5, depth: 2, backup_depth: 2 },
        { key_len: 4, sparseness: 3, depth: 4, backup_depth: 2 },
        { key_len: 7, sparseness: 1, depth: 8, backup_depth: 8, stride: 8 },
        { key_len: 16, sparseness: 3, depth: 4, backup_depth: 4, stride: 16 },
    ],
    binary_tables: tables![
        { key_len: 3, sparseness: 3, depth: 2, backup_depth: 2 },
        { key_len: 4, sparseness: 0, depth: 4, backup_depth: 2 },
        { key_len: 7, sparseness: 2, depth: 8, backup_depth: 8, stride: 8 },
        { key_len: 16, sparseness: 3, depth: 4, backup_depth: 4, stride: 16 },
    ],
    esa: ESA_BY_REQUEST,
};

/// The fast parser has a suffix array only if the user asks for `mf=esa`.
const ESA_BY_REQUEST: EsaSearch = LEVEL_6.esa;

/// The price-based parser on few matches, looking at few positions.
const LEVEL_4: PresetRow = PresetRow {
    parser: ParserKind::SingleArrival(SkipMargins {
        text: 24,
        binary: 8,
    }),
    trials: TrialBudget {
        thinning: 48,
        handicap: 40,
    },
    nice_len: 20,
    classic: ClassicSearch {
        finder: MatchFinder::Bt4,
        nice_len: 20,
        chain_depth: 48,
    },
    text_tables: tables![
        { key_len: 3, sparseness: 5, depth: 2, backup_depth: 2 },
        { key_len: 8, sparseness: 2, depth: 4, backup_depth: 4, stride: 8 },
    ],
    binary_tables: tables![
        { key_len: 3, sparseness: 3, depth: 2, backup_depth: 2 },
        { key_len: 8, sparseness: 2, depth: 4, backup_depth: 4, stride: 8 },
    ],
    esa: EsaSearch {
        triple_reach_in_text: 1 << 6,
        max_len: 64,
        short_reach: [1 << 12, 1 << 15, 1 << 19, 1 << 22],
        run_tail: 10,
        deep_matches: 8,
        unindexed_repeat: MIN_REPEAT,
        // Static libraries and short records measure 20 to 35.
        long_matches: Some(20),
        min_hashed_len: 0,
        hashes_sparse_data: true,
        min_slice: work_size(320 << 10),
    },
};

/// Nearly the search of level 6, where that is quick.
const LEVEL_5: PresetRow = PresetRow {
    parser: ParserKind::SingleArrival(SkipMargins { text: 8, binary: 0 }),
    trials: TrialBudget {
        thinning: 32,
        handicap: 8,
    },
    nice_len: 32,
    classic: ClassicSearch {
        finder: MatchFinder::Bt4,
        nice_len: 48,
        chain_depth: 48,
    },
    text_tables: DEEP_TABLES,
    binary_tables: DEEP_TABLES,
    esa: EsaSearch {
        triple_reach_in_text: 1 << 10,
        max_len: 128,
        short_reach: [1 << 12, 1 << 16, 1 << 19, 1 << 22],
        run_tail: 26,
        deep_matches: 8,
        unindexed_repeat: MIN_REPEAT,
        // Logs, markup and source code measure about 50 or more; prose, tables and machine code under 20.
        long_matches: Some(45),
        min_hashed_len: 0,
        hashes_sparse_data: true,
        min_slice: work_size(320 << 10),
    },
};

/// The suffix array for all but the most repetitive data. The levels above differ only in their dictionaries.
const LEVEL_6: PresetRow = PresetRow {
    parser: ParserKind::SingleArrival(SkipMargins {
        text: 0,
        binary: -32,
    }),
    trials: TrialBudget {
        thinning: 32,
        handicap: 4,
    },
    nice_len: 64,
    classic: ClassicSearch {
        finder: MatchFinder::Bt4,
        nice_len: 64,
        chain_depth: 48,
    },
    text_tables: DEEP_TABLES,
    binary_tables: DEEP_TABLES,
    esa: EsaSearch {
        triple_reach_in_text: 1 << 10,
        max_len: 128,
        short_reach: [1 << 12, 1 << 16, 1 << 19, 1 << 22],
        run_tail: 26,
        deep_matches: 8,
        unindexed_repeat: MIN_REPEAT,
        // Around 60, tables save only a fifth of the time, and write up to 3% more than XZ Utils on source code.
        long_matches: Some(65),
        min_hashed_len: work_size(2 << 20),
        hashes_sparse_data: false,
        min_slice: work_size(320 << 10),
    },
};

/// Any level with `-e`: every length is weighed, and several arrivals at each position.
const EXTREME: PresetRow = PresetRow {
    parser: ParserKind::ManyArrivals(SkipMargins {
        text: -64,
        binary: -64,
    }),
    trials: TrialBudget {
        thinning: 24,
        handicap: 0,
    },
    nice_len: MAX_LEN,
    classic: ClassicSearch {
        finder: MatchFinder::Bt4,
        nice_len: MAX_LEN,
        chain_depth: 48,
    },
    text_tables: DEEP_TABLES,
    binary_tables: DEEP_TABLES,
    esa: EsaSearch {
        triple_reach_in_text: 1 << 16,
        max_len: 240,
        short_reach: [1 << 12, 1 << 16, 1 << 19, 1 << 22],
        run_tail: 234,
        deep_matches: 32,
        // In logs and markup, a repeated passage is often the nearest copy of the words in it.
        unindexed_repeat: 1 << 16,
        long_matches: None,
        min_hashed_len: 0,
        hashes_sparse_data: false,
        min_slice: work_size(1280 << 10),
    },
};

/// For data that is mostly long matches, where a short one matters little.
const DEEP_TABLES: &[TableShape] = tables![
    { key_len: 4, sparseness: 4, depth: 4, backup_depth: 2 },
    { key_len: 10, sparseness: 2, depth: 8, backup_depth: 8, stride: 5 },
];

/// The row of `preset`; or, if the user asks for the other `mode`, the nearest row that has it.
pub(super) fn row(preset: Preset, mode: Option<Mode>) -> &'static PresetRow {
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
