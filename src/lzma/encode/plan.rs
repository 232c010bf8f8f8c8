//! From the user's options to a finder, a parser and the memory that they take.

use super::contest::Contest;
use super::model::MAX_LEN;
use super::parser::Parsing;
use super::presets::{self, EsaSearch, PresetRow};
use super::slices::{self, HASHED_SLICE};
use super::symbols::MAX_CHUNK_BODY;
use crate::error::{Error, Result};
use crate::lzma::options::{IndexLimit, LzmaOptions, MatchFinder, Mode, WhenExceeded};
use crate::matchfinder::buckets::{Buckets, TableShape};
use crate::matchfinder::content::Content;
use crate::matchfinder::esa::EsaIndex;
use crate::matchfinder::long_range::LongRange;
use crate::matchfinder::survey::Survey;
use crate::matchfinder::{Esa, HashedBytes, SearchOptions};
use crate::runtime::work_size;
use std::num::{NonZeroU32, NonZeroUsize};
use std::ops::Range;

/// The smallest span. Input is coded one span at a time.
const MIN_SPAN: usize = work_size(1 << 20);
/// Each slice that has hash tables samples its window, which for a larger one would take longer than the slice.
const MAX_HASHED_WINDOW: u32 = 8 << 20;
/// The model, the stored bytes that wait, and the output of an open chunk and of a stride.
const CODER_BYTES: usize = 464 << 10;
/// Spans and the history before them are multiples of this, so that sliding keeps each byte's page and alignment.
const GRAIN: usize = crate::matchfinder::anchors::PAGE;
/// The largest window of the suffix array, which indexes it together with a span.
const MAX_ESA_WINDOW: u32 = Esa::MAX_BLOCK_LEN as u32 / 2;
/// With a long range, the buffer takes new input of one part in this many of the dictionary before all of it has to
/// move. With the table of anchors, that is less than a quarter.
const SLACK_DIVISOR: usize = 10;

/// How the input reaches an encoder.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Feed {
    /// Through `write`, of any length.
    Stream,
    /// Through `encode_all`, at most this many bytes, which the caller holds.
    Whole(u64),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum FinderPlan {
    Buckets(TableShapes),
    HashChain(SearchOptions),
    BinaryTree(SearchOptions),
    Esa(EsaSearch, TableShapes),
}

/// The shapes of the hash tables, for each kind of data.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct TableShapes {
    text: Vec<TableShape>,
    binary: Vec<TableShape>,
}

impl TableShapes {
    pub(super) fn for_content(&self, content: Content) -> &[TableShape] {
        match content {
            Content::Text => &self.text,
            Content::Numbers | Content::Other => &self.binary,
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Plan {
    /// How far back the finder searches.
    pub(super) window: u32,
    /// The dictionary, if the options have a long range. Only if it is larger than the window are far repeats sought.
    pub(super) long_range: Option<u32>,
    pub(super) finder: FinderPlan,
    pub(super) parsing: Parsing,
}

fn row(options: &LzmaOptions) -> &'static PresetRow {
    presets::row(options.preset, options.mode)
}

/// The finder that XZ Utils uses at this preset.
fn classic_finder(options: &LzmaOptions) -> MatchFinder {
    presets::row(options.preset, None).classic.finder
}

fn match_finder(options: &LzmaOptions) -> MatchFinder {
    match options.match_finder {
        Some(named) => named,
        None if options.depth.is_some() => classic_finder(options),
        None if row(options).parser.mode() == Mode::Fast => MatchFinder::Buckets,
        None => MatchFinder::Esa,
    }
}

/// The finder's window, if there is a long range: by the user's wish, or since the suffix array cannot hold the dictionary.
fn near_window(options: &LzmaOptions) -> Option<u32> {
    let wanted = options.near_window.map(|near| near.min(options.dict_size));
    match match_finder(options) {
        MatchFinder::Esa if wanted.unwrap_or(options.dict_size) > MAX_ESA_WINDOW => {
            Some(options.preset.dict_size())
        }
        _ => wanted,
    }
}

fn window(options: &LzmaOptions) -> u32 {
    near_window(options).unwrap_or(options.dict_size)
}

/// `options` with `finder` in the same window.
pub(super) fn with_finder(options: &LzmaOptions, finder: MatchFinder) -> LzmaOptions {
    LzmaOptions {
        match_finder: Some(finder),
        near_window: near_window(options),
        ..*options
    }
}

fn nice_len(options: &LzmaOptions) -> usize {
    let of_preset = match match_finder(options) {
        MatchFinder::Buckets | MatchFinder::Esa => row(options).nice_len,
        _ => row(options).classic.nice_len,
    };
    options.nice_len.map_or(of_preset, usize::from)
}

fn bucket_tables(options: &LzmaOptions) -> TableShapes {
    let with_depth = |table: &TableShape| TableShape {
        depth: options.depth.map_or(table.depth, NonZeroU32::get),
        ..*table
    };
    TableShapes {
        text: Vec::from_iter(row(options).text_tables.iter().map(with_depth)),
        binary: Vec::from_iter(row(options).binary_tables.iter().map(with_depth)),
    }
}

fn esa_search(options: &LzmaOptions) -> EsaSearch {
    let esa = row(options).esa;
    // A user who names the finder gets it for all data.
    let may_hash = options.match_finder.is_none() && window(options) <= MAX_HASHED_WINDOW;
    EsaSearch {
        long_matches: esa.long_matches.filter(|_| may_hash),
        ..esa
    }
}

impl Plan {
    /// The plan for an input of at most `len` bytes; a short one needs no large window.
    pub(super) fn new(options: &LzmaOptions, len: u64) -> Self {
        let needed = |size: u32| u64::from(size).min(len.max(1)) as u32;
        let window = needed(window(options));
        let nice_len = nice_len(options);
        let search = |hashed: HashedBytes, depth: usize| SearchOptions {
            window,
            hashed,
            max_len: (nice_len as u32).max(hashed as u32),
            depth: options.depth.map_or(depth as u32, NonZeroU32::get),
        };
        let row = row(options);
        let chain_depth = row.classic.chain_depth as usize;
        let finder = match match_finder(options) {
            MatchFinder::Hc3 => FinderPlan::HashChain(search(HashedBytes::Three, chain_depth)),
            MatchFinder::Hc4 => FinderPlan::HashChain(search(HashedBytes::Four, chain_depth)),
            MatchFinder::Bt2 => FinderPlan::BinaryTree(search(HashedBytes::Two, 16 + nice_len / 2)),
            MatchFinder::Bt3 => {
                FinderPlan::BinaryTree(search(HashedBytes::Three, 16 + nice_len / 2))
            }
            MatchFinder::Bt4 => {
                FinderPlan::BinaryTree(search(HashedBytes::Four, 16 + nice_len / 2))
            }
            MatchFinder::Buckets => FinderPlan::Buckets(bucket_tables(options)),
            MatchFinder::Esa => FinderPlan::Esa(esa_search(options), bucket_tables(options)),
        };
        let finder_len = match &finder {
            FinderPlan::Buckets(_) | FinderPlan::Esa(..) => MAX_LEN,
            FinderPlan::HashChain(search) | FinderPlan::BinaryTree(search) => {
                search.max_len as usize
            }
        };
        let parsing = Parsing {
            kind: row.parser,
            trials: row.trials,
            finder_len,
            nice_len,
        };
        Self {
            window,
            long_range: near_window(options).map(|_| needed(options.dict_size)),
            finder,
            parsing,
        }
    }

    /// The dictionary, if it reaches beyond the window.
    pub(super) fn far_reach(&self) -> Option<u32> {
        self.long_range.filter(|&size| size > self.window)
    }

    /// The coded bytes that stay in the buffer.
    fn history(&self) -> usize {
        history_for(self.long_range.unwrap_or(self.window))
    }

    /// The bytes of the buffer that may be indexed at once to code those from `position` on.
    pub(super) fn indexed_at(&self, position: usize) -> Range<usize> {
        if self.long_range.is_none() {
            return 0..usize::MAX;
        }
        let start = position.saturating_sub(history_for(self.window)) / GRAIN * GRAIN;
        start..start + history_for(self.window) + self.span_len(Feed::Stream)
    }

    /// How many of `len` coded bytes can leave the buffer.
    pub(super) fn droppable(&self, len: usize) -> usize {
        (len - self.history()) / GRAIN * GRAIN
    }

    /// The most bytes that are held at once, history included. With a long range that is several spans.
    pub(super) fn buffer_len(&self, feed: Feed) -> usize {
        let (history, span) = (self.history(), self.span_len(feed));
        let slack = self.far_reach().map_or(0, |_| history / SLACK_DIVISOR);
        history + span * (slack / span).max(1)
    }

    /// The most new bytes that are indexed at once.
    fn span_len(&self, feed: Feed) -> usize {
        let history = history_for(self.window);
        let span = match (&self.finder, feed) {
            // A threaded block is one sort. A stream's spans are shorter, since its memory is held against that of one thread.
            (FinderPlan::Esa(..), Feed::Whole(_)) if self.long_range.is_none() => {
                (2 * history).clamp(MIN_SPAN, Esa::MAX_BLOCK_LEN - history)
            }
            (FinderPlan::Esa(..), _) => {
                (history / 2 * 3).clamp(MIN_SPAN, Esa::MAX_BLOCK_LEN - history)
            }
            (FinderPlan::Buckets(_), _) => (2 * history).clamp(MIN_SPAN, 64 * MIN_SPAN),
            (FinderPlan::HashChain(_) | FinderPlan::BinaryTree(_), _) => {
                (history / 8).max(MIN_SPAN / 8)
            }
        };
        span.next_multiple_of(GRAIN)
    }

    /// The tables for whichever data needs most, and the log that lets a contest try them again.
    fn tables_usage(&self, tables: &TableShapes, indexed: usize) -> u64 {
        let rewound = Contest::longest_heat(self.parsing, indexed);
        let usage = |shapes| Buckets::memory_usage(shapes, self.window, rewound);
        usage(&tables.text).max(usage(&tables.binary))
    }

    /// What coding takes with so many bytes `indexed` at once, besides those bytes.
    fn memory_usage(&self, indexed: usize, index_limit: u64, cores: NonZeroUsize) -> u64 {
        let survey = Survey::memory_usage(indexed, self.window);
        let parser = self.parsing.memory_usage() as u64;
        let search = match &self.finder {
            FinderPlan::Buckets(tables) => {
                survey
                    + self.tables_usage(tables, indexed)
                    + Contest::memory_usage(self.parsing, indexed) as u64
            }
            FinderPlan::HashChain(search) => search.memory_usage(1) + parser,
            FinderPlan::BinaryTree(search) => search.memory_usage(2) + parser,
            FinderPlan::Esa(esa, tables) => {
                let parsing = |lens| slices::memory_usage(indexed, lens, self.parsing, cores.get());
                let finding = EsaIndex::memory_usage_of_cores(indexed, cores.get());
                let with_index = EsaIndex::memory_usage(indexed, index_limit)
                    + finding
                        .max(parsing(esa.slice_lens(indexed, 0)))
                        .max(parsing(esa.slice_lens(indexed, 100)));
                let with_tables = esa.long_matches.map_or(0, |_| {
                    let workers = slices::count(indexed, HASHED_SLICE).min(cores.get());
                    self.tables_usage(tables, indexed) * workers as u64 + parsing(HASHED_SLICE)
                });
                survey + with_index.max(with_tables)
            }
        };
        let far = (self.far_reach()).map_or(0, |size| LongRange::memory_usage(size, indexed));
        CODER_BYTES as u64 + search + far
    }
}

/// The coded bytes to keep for matches that reach so far, and for an open chunk that may yet be stored.
fn history_for(reach: u32) -> usize {
    (reach as usize).max(MAX_CHUNK_BODY).next_multiple_of(GRAIN)
}

/// The most memory that an encoder takes on so many cores, without the caller's buffers.
pub(crate) fn memory_usage(options: &LzmaOptions, feed: Feed, cores: NonZeroUsize) -> u64 {
    match feed {
        Feed::Stream => stream_memory_usage(options, u64::MAX, cores),
        Feed::Whole(len) => coding_usage(options, feed, len, cores),
    }
}

/// The same for at most `len` bytes through `write`, without a flush.
pub(crate) fn stream_memory_usage(options: &LzmaOptions, len: u64, cores: NonZeroUsize) -> u64 {
    let buffer = len.min(Plan::new(options, len).buffer_len(Feed::Stream) as u64);
    buffer + coding_usage(options, Feed::Stream, len, cores)
}

fn coding_usage(options: &LzmaOptions, feed: Feed, len: u64, cores: NonZeroUsize) -> u64 {
    let plan = Plan::new(options, len);
    let indexed = len.clamp(1, (history_for(plan.window) + plan.span_len(feed)) as u64) as usize;
    // A finder that takes over from a limited index finds the buffer as full as that has left it.
    let successor = options.index_limit.and_then(|_| leaner(options));
    let after = successor.map(|leaner| Plan::new(&leaner, len).memory_usage(indexed, 0, cores));
    (plan.memory_usage(indexed, index_limit(options), cores)).max(after.unwrap_or(0))
}

pub(super) fn index_limit(options: &LzmaOptions) -> u64 {
    (options.index_limit).map_or(u64::MAX, |limit| u64::from(limit.kibibytes) << 10)
}

/// Whether one stream divides among cores.
pub(crate) fn uses_many_cores(options: &LzmaOptions) -> bool {
    match_finder(options) == MatchFinder::Esa
}

/// The same with a finder that indexes as it goes, for input that is coded in small pieces or only in part.
pub(super) fn incremental(options: &LzmaOptions) -> LzmaOptions {
    match match_finder(options) {
        MatchFinder::Esa => with_finder(options, MatchFinder::Bt4),
        _ => *options,
    }
}

/// The same dictionary with a finder that takes less memory, or `None` if there is none.
///
/// That is XZ Utils's finder for the preset. A finder that the user names stays.
pub(crate) fn leaner(options: &LzmaOptions) -> Option<LzmaOptions> {
    let must_stay = |limit: IndexLimit| limit.when_exceeded == WhenExceeded::Fail;
    if options.match_finder.is_some() || options.index_limit.is_some_and(must_stay) {
        return None;
    }
    let unlimited = LzmaOptions {
        index_limit: None,
        ..*options
    };
    let classic = with_finder(&unlimited, classic_finder(options));
    let usage = |options| memory_usage(options, Feed::Stream, NonZeroUsize::MIN);
    (usage(&classic) < usage(&unlimited)).then_some(classic)
}

/// Runs `attempt` with `options`, and again with a leaner finder for as long as it is refused memory and there is one.
pub(crate) fn with_fallback<T>(
    mut options: LzmaOptions,
    mut attempt: impl FnMut(&LzmaOptions) -> Result<T>,
) -> Result<T> {
    loop {
        match attempt(&options) {
            Err(Error::OutOfMemory) => options = leaner(&options).ok_or(Error::OutOfMemory)?,
            result => return result,
        }
    }
}

/// `options` with every `None` replaced by what the encoder starts from, for display.
pub(crate) fn resolved(options: &LzmaOptions) -> LzmaOptions {
    let properties = options.fixed_properties();
    LzmaOptions {
        lc: Some(properties.lc),
        lp: Some(properties.lp),
        pb: Some(properties.pb),
        mode: Some(row(options).parser.mode()),
        nice_len: Some(nice_len(options) as u16),
        ..with_finder(options, match_finder(options))
    }
}

impl LzmaOptions {
    /// The finder that takes over wherever the data is mostly long matches, if another does. Naming one rules that out.
    pub fn finder_for_long_matches(&self) -> Option<MatchFinder> {
        let may_change =
            match_finder(self) == MatchFinder::Esa && esa_search(self).long_matches.is_some();
        may_change.then_some(MatchFinder::Buckets)
    }
}
