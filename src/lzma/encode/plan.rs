//! From the user's options to a finder, a parser and the memory that they take.

use super::Feed;
use super::coder::MAX_CHUNK_BODY;
use super::fast::Fast;
use super::model::MAX_LEN;
use super::optimal::{Effort, ManyArrivals, SingleArrival};
use crate::lzma::options::{LzmaOptions, MatchFinder, Mode};
use crate::matchfinder::buckets::TableShape;
use crate::matchfinder::esa::lengths::Lengths;
use crate::matchfinder::survey::Survey;
use crate::matchfinder::{Esa, HashedBytes, SearchOptions};
use std::num::NonZeroU32;

/// The smallest span. Input is coded one span at a time.
const MIN_SPAN: usize = 1 << 20;
/// The model, and the output of an open chunk and of a stride.
const CODER_BYTES: usize = 400 << 10;
/// The address space: the excerpt, a leaf and a node. About 8 are touched.
const ESA_BYTES_PER_POSITION: u64 = 13;
/// Spans and the history before them are multiples of this, so that sliding keeps each byte's page and alignment.
const GRAIN: usize = crate::matchfinder::noise::PAGE;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Finder {
    Buckets(Vec<TableShape>),
    Chain(SearchOptions),
    Tree(SearchOptions),
    Esa(SpanIndex),
}

/// What is built anew for each span.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct SpanIndex {
    pub(super) lengths: Lengths,
    /// Used instead where matches are long. Sorting costs the same for every byte, while buckets hurry through those.
    pub(super) for_long_matches: Option<&'static [TableShape]>,
}

const LONG_KEY_TABLES: &[TableShape] = &[
    table(3, 5, 2, 1),
    table(5, 1, 8, 2),
    table(10, 1, 8, 4),
    table(24, 1, 8, 8),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Parser {
    Fast(Fast),
    SingleArrival(Effort),
    ManyArrivals(Effort),
}

#[derive(Clone, Debug)]
pub(super) struct Plan {
    pub(super) window: u32,
    pub(super) finder: Finder,
    pub(super) parser: Parser,
}

const fn table(key_len: u32, sparseness: u32, depth: u32, backup_depth: u32) -> TableShape {
    TableShape {
        key_len,
        sparseness,
        depth,
        backup_depth,
    }
}

fn mode(options: &LzmaOptions) -> Mode {
    let is_fast = options.preset.level() <= 3 && !options.preset.is_extreme();
    options
        .mode
        .unwrap_or(if is_fast { Mode::Fast } else { Mode::Normal })
}

/// The finder that XZ Utils uses at this preset.
fn classic_finder(options: &LzmaOptions) -> MatchFinder {
    match (options.preset.level(), options.preset.is_extreme()) {
        (0, false) => MatchFinder::Hc3,
        (1..=3, false) => MatchFinder::Hc4,
        _ => MatchFinder::Bt4,
    }
}

fn match_finder(options: &LzmaOptions) -> MatchFinder {
    let chosen = match options.match_finder {
        Some(named) => named,
        None if options.depth.is_some() => classic_finder(options),
        None if mode(options) == Mode::Fast => MatchFinder::Buckets,
        None if options.preset.level() <= 4 && !options.preset.is_extreme() => MatchFinder::Buckets,
        None => MatchFinder::Esa,
    };
    let fits = options.dict_size as usize <= Esa::MAX_BLOCK_LEN / 2;
    if chosen == MatchFinder::Esa && !fits {
        MatchFinder::Bt4
    } else {
        chosen
    }
}

fn nice_len(options: &LzmaOptions) -> usize {
    let by_level = [32, 32, 64, 64, 16, 32, 64, 64, 64, 64][usize::from(options.preset.level())];
    let default = if options.preset.is_extreme() {
        MAX_LEN
    } else {
        by_level
    };
    options.nice_len.map_or(default, usize::from)
}

fn bucket_tables(options: &LzmaOptions) -> Vec<TableShape> {
    let level = if mode(options) == Mode::Fast {
        options.preset.level().min(3)
    } else {
        4
    };
    let mut tables = match level {
        0 => vec![table(4, 1, 3, 3)],
        1 => vec![table(3, 5, 1, 0), table(4, 2, 2, 1), table(7, 1, 3, 3)],
        2 => vec![
            table(3, 5, 1, 0),
            table(4, 2, 4, 1),
            table(7, 1, 6, 3),
            table(16, 2, 3, 3),
        ],
        3 => vec![
            table(3, 6, 2, 1),
            table(4, 3, 8, 2),
            table(7, 1, 8, 2),
            table(16, 1, 8, 8),
        ],
        _ => vec![
            table(3, 5, 2, 1),
            table(5, 1, 8, 2),
            table(7, 0, 8, 2),
            table(11, 0, 8, 8),
        ],
    };
    if let Some(depth) = options.depth {
        tables
            .iter_mut()
            .for_each(|table| table.depth = depth.get());
    }
    tables
}

fn span_index(options: &LzmaOptions) -> SpanIndex {
    let (min, exact, max) = match (options.preset.level(), options.preset.is_extreme()) {
        (_, true) => (2, 48, MAX_LEN),
        (..=5, false) => (3, 32, 64),
        (_, false) => (3, 32, 128),
    };
    let favours_speed = options.match_finder.is_none()
        && options.preset.level() == 5
        && !options.preset.is_extreme();
    SpanIndex {
        lengths: Lengths::new(min, exact, options.nice_len.map_or(max, usize::from)),
        for_long_matches: favours_speed.then_some(LONG_KEY_TABLES),
    }
}

impl Plan {
    /// The plan for an input of at most `len` bytes; a short one needs no large window.
    pub(super) fn new(options: &LzmaOptions, len: u64) -> Self {
        let window = u64::from(options.dict_size).min(len.max(1)) as u32;
        let nice_len = nice_len(options);
        let search = |hashed: HashedBytes, depth: usize| SearchOptions {
            window,
            hashed,
            max_len: (nice_len as u32).max(hashed as u32),
            depth: options.depth.map_or(depth as u32, NonZeroU32::get),
        };
        let chain_depth = [4, 8, 24, 48][usize::from(options.preset.level().min(3))];
        let finder = match match_finder(options) {
            MatchFinder::Hc3 => Finder::Chain(search(HashedBytes::Three, chain_depth)),
            MatchFinder::Hc4 => Finder::Chain(search(HashedBytes::Four, chain_depth)),
            MatchFinder::Bt2 => Finder::Tree(search(HashedBytes::Two, 16 + nice_len / 2)),
            MatchFinder::Bt3 => Finder::Tree(search(HashedBytes::Three, 16 + nice_len / 2)),
            MatchFinder::Bt4 => Finder::Tree(search(HashedBytes::Four, 16 + nice_len / 2)),
            MatchFinder::Buckets => Finder::Buckets(bucket_tables(options)),
            MatchFinder::Esa => Finder::Esa(span_index(options)),
        };
        let finder_len = match &finder {
            Finder::Buckets(_) => MAX_LEN,
            Finder::Chain(search) | Finder::Tree(search) => search.max_len as usize,
            Finder::Esa(esa) => esa.lengths.exact,
        };
        let effort = |skip_margin: i32| Effort {
            finder_len,
            nice_len,
            fringe: nice_len / 8,
            skip_margin,
        };
        let parser = match mode(options) {
            Mode::Fast => Parser::Fast(Fast {
                finder_len,
                nice_len,
            }),
            Mode::Normal if options.preset.is_extreme() => Parser::ManyArrivals(effort(-48)),
            Mode::Normal if options.preset.level() <= 4 => Parser::SingleArrival(effort(0)),
            Mode::Normal if options.preset.level() == 5 => Parser::SingleArrival(effort(8)),
            Mode::Normal => Parser::SingleArrival(effort(-16)),
        };
        Self {
            window,
            finder,
            parser,
        }
    }

    pub(super) fn finder_len(&self) -> usize {
        match self.parser {
            Parser::Fast(fast) => fast.finder_len,
            Parser::SingleArrival(effort) | Parser::ManyArrivals(effort) => effort.finder_len,
        }
    }

    /// The coded bytes that stay in the buffer: the window, and an open chunk that may yet be stored.
    fn history(&self) -> usize {
        (self.window as usize)
            .max(MAX_CHUNK_BODY)
            .next_multiple_of(GRAIN)
    }

    /// How many of `len` coded bytes can leave the buffer.
    pub(super) fn droppable(&self, len: usize) -> usize {
        (len - self.history()) / GRAIN * GRAIN
    }

    /// The most bytes that are indexed at once, history included.
    pub(super) fn buffer_len(&self, feed: Feed) -> usize {
        let history = self.history();
        let span = match (&self.finder, feed) {
            // A threaded block is one sort. A stream's spans are shorter, since its memory is held against that of one thread.
            (Finder::Esa(_), Feed::Whole(_)) => {
                (2 * history).clamp(MIN_SPAN, Esa::MAX_BLOCK_LEN - history)
            }
            (Finder::Esa(_), Feed::Stream) => {
                (history / 2 * 3).clamp(MIN_SPAN, Esa::MAX_BLOCK_LEN - history)
            }
            (Finder::Buckets(_), _) => (2 * history).clamp(MIN_SPAN, 64 * MIN_SPAN),
            (Finder::Chain(_) | Finder::Tree(_), _) => (history / 8).max(MIN_SPAN / 8),
        };
        history + span.next_multiple_of(GRAIN)
    }

    fn memory_usage(&self, feed: Feed) -> u64 {
        let buffer_len = self.buffer_len(feed);
        let (indexed, buffers) = match feed {
            Feed::Stream => (buffer_len, buffer_len),
            Feed::Whole(len) => (len.min(buffer_len as u64) as usize, 0),
        };
        let survey = Survey::memory_usage(indexed, self.window);
        let finder = match &self.finder {
            Finder::Buckets(tables) => {
                survey
                    + tables
                        .iter()
                        .map(|table| table.memory_usage(self.window))
                        .sum::<u64>()
            }
            Finder::Chain(search) => search.memory_usage(1),
            Finder::Tree(search) => search.memory_usage(2),
            Finder::Esa(_) => survey + ESA_BYTES_PER_POSITION * indexed as u64,
        };
        let parser = match self.parser {
            Parser::Fast(_) => 0,
            Parser::SingleArrival(_) => size_of::<SingleArrival>(),
            Parser::ManyArrivals(_) => size_of::<ManyArrivals>(),
        };
        (CODER_BYTES + parser + buffers) as u64 + finder
    }
}

/// The most memory that an encoder takes, without the caller's buffers.
pub(crate) fn memory_usage(options: &LzmaOptions, feed: Feed) -> u64 {
    let len = if let Feed::Whole(len) = feed {
        len
    } else {
        u64::MAX
    };
    Plan::new(options, len).memory_usage(feed)
}

/// The same dictionary with a finder that takes less memory, or `None` if there is none.
///
/// That is XZ Utils's finder for the preset. A finder that the user names stays.
pub(crate) fn leaner(options: &LzmaOptions) -> Option<LzmaOptions> {
    let classic = LzmaOptions {
        match_finder: Some(classic_finder(options)),
        ..*options
    };
    let saves = memory_usage(&classic, Feed::Stream) < memory_usage(options, Feed::Stream);
    (options.match_finder.is_none() && saves).then_some(classic)
}

/// `options` with every `None` replaced by what the encoder starts from, for display.
pub(crate) fn resolved(options: &LzmaOptions) -> LzmaOptions {
    let properties = options.fixed_properties();
    LzmaOptions {
        lc: Some(properties.lc),
        lp: Some(properties.lp),
        pb: Some(properties.pb),
        mode: Some(mode(options)),
        nice_len: Some(nice_len(options) as u16),
        match_finder: Some(match_finder(options)),
        ..*options
    }
}
