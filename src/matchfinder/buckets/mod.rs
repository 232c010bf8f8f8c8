//! Hash buckets: for a few key lengths, the eight latest positions of each hash, side by side.
//!
//! A bucket is half a cache line, and its address follows from the bytes alone, so it can be prefetched. Each entry
//! carries a *tag* of further hash bits, which rules out most hash collisions without a read of the data. The tables of
//! longer keys find the long matches that a hash chain of short keys reaches only after many steps.
//!
//! Where matches are long, recording every position would be most of the work, and their insides are in the tables
//! already. There only the ends of each match are recorded, and a parser extends what it finds backward.
//!
//! It is the wrong choice when every match counts: between two key lengths it sees only the latest
//! eight occurrences, and old entries are pushed out.

mod bucket;
mod table;

pub(crate) use table::TableShape;

use super::compare::match_len;
use super::content::Content;
use super::found::Match;
use super::pairs::Pairs;
use crate::error::Result;
use crate::runtime::lanes::{Isa, out_of_line};
use crate::runtime::memory::{Pages, try_box_with};
use bucket::{UndoLog, WAYS};
use std::hint::select_unpredictable;
use std::ops::Range;
use table::{BATCH, BATCH_BYTES, Table, Words};

const MAX_TABLES: usize = 4;
/// A power of two, above the number of candidates.
const MAX_FOUND: usize = 2 * WAYS * MAX_TABLES;
/// The mean gap between two queries is a moving average over about this many of them.
const QUERY_GAP_WINDOW: usize = 32;
/// Where that mean is above this many bytes, matches are long. Recording only their ends, one position at a time, is
/// then quicker than recording all positions in batches.
const SPARSE_QUERY_GAP: usize = 12;
/// The inside of a match this long is left out whatever the mean gap is.
const LONG_MATCH: usize = 128;
/// The last positions of a match, whose keys reach past its end and so may be new.
const RECORDED_TAIL: usize = 3;
/// Shorter keys are worth too little where matches are long.
const MIN_KEY_AT_ENDS: u32 = 4;
/// After a start in the middle of the data, this much before it is recorded in full, and the rest at each table's stride.
const NEAR_HISTORY: usize = 32 << 10;

#[derive(Debug)]
pub(crate) struct Buckets {
    slots: Pages<u32>,
    tables: Vec<Table>,
    tag_bits: u32,
    window: u32,
    max_len: usize,
    /// Entries hold *stamps*: positions that count on when the buffer slides, and wrap. This is the stamp of position 0.
    origin: u32,
    /// The positions recorded last. Each table keeps their buckets as they were just before.
    batch: Range<usize>,
    /// The positions that are not worth recording.
    gaps: Vec<Range<usize>>,
    /// The first gap that has not been passed.
    next_gap: usize,
    /// For each table, the distances of its candidates at the last query: less one, and shifted left past the tag.
    distances: [[u32; WAYS]; MAX_TABLES],
    found: [Match; MAX_FOUND],
    pairs: Option<Box<Pairs>>,
    /// The position of the last query.
    last_query: usize,
    /// The mean gap between two queries, in fixed point: times [`QUERY_GAP_WINDOW`].
    query_gap: usize,
    checkpoint: Option<Checkpoint>,
    undo_log: UndoLog,
}

/// What [`Buckets::rewind`] restores, besides the buckets themselves.
#[derive(Debug)]
struct Checkpoint {
    tables: Vec<Table>,
    batch: Range<usize>,
    next_gap: usize,
    pairs: Option<Box<Pairs>>,
    last_query: usize,
    query_gap: usize,
}

impl Buckets {
    /// The memory that tables of these `shapes` take, with a checkpoint for so many `rewound` positions.
    pub(crate) fn memory_usage(shapes: &[TableShape], window: u32, rewound: usize) -> u64 {
        let slots: u64 = shapes.iter().map(|shape| shape.memory_usage(window)).sum();
        slots + UndoLog::memory_usage(shapes.len() * rewound) as u64
    }

    pub(crate) fn has_shapes(&self, shapes: &[TableShape]) -> bool {
        let geometry = |shape: &TableShape| (shape.key_len, shape.sparseness);
        (self.tables.iter().map(|table| geometry(&table.shape))).eq(shapes.iter().map(geometry))
    }

    pub(crate) fn new(shapes: &[TableShape], window: u32, max_len: usize) -> Result<Self> {
        let (mut buckets, tag_bits) = (0, window.leading_zeros().saturating_sub(1).min(10));
        let tables = shapes.iter().take(MAX_TABLES).map(|&shape| {
            let table = Table::new(shape, window, buckets, tag_bits);
            buckets += shape.bucket_count(window);
            table
        });
        Ok(Self {
            tables: tables.collect(),
            slots: Pages::zeroed(buckets * WAYS)?,
            tag_bits,
            window,
            max_len,
            origin: window + 1,
            batch: 0..0,
            gaps: Vec::new(),
            next_gap: 0,
            checkpoint: None,
            undo_log: UndoLog::default(),
            pairs: None,
            last_query: 0,
            query_gap: 0,
            distances: [[0; _]; _],
            found: [Match::default(); _],
        })
    }

    /// Follows the caller's dropping of the first `count` bytes of its data.
    pub(crate) fn slide(&mut self, count: usize) {
        self.origin = self.origin.wrapping_add(count as u32);
        self.last_query = self.last_query.saturating_sub(count);
        let next = self.batch.end.saturating_sub(count);
        self.batch = next..next;
    }

    /// Leaves the positions before `position` unrecorded.
    #[inline(always)]
    pub(crate) fn pass_over(&mut self, position: usize) {
        if position > self.batch.end {
            self.batch = position..position;
        }
    }

    /// Names the positions that are not worth recording, in order.
    pub(crate) fn set_gaps(
        &mut self,
        gaps: impl ExactSizeIterator<Item = Range<usize>>,
    ) -> Result<()> {
        self.gaps.clear();
        self.gaps.try_reserve_exact(gaps.len())?;
        self.gaps.extend(gaps);
        self.next_gap = 0;
        Ok(())
    }

    /// Empties the tables, and goes on at `position` with only a sample of what lies far behind it. Set the gaps first.
    #[inline(always)]
    pub(crate) fn start_at(&mut self, isa: impl Isa, data: &[u8], position: usize) {
        if self.batch.end > 0 {
            self.slots.fill(0);
        }
        let near = position.saturating_sub(NEAR_HISTORY);
        (self.batch, self.last_query, self.query_gap) = (near..near, position, 0);
        let mut start = position.saturating_sub(self.window as usize);
        let gaps = self.gaps.iter().take_while(|gap| gap.start < near);
        for gap in gaps.chain([&(near..near)]) {
            for table in &self.tables {
                let buckets = self.slots.as_chunks_mut().0;
                table.record_sample(isa, buckets, data, start..gap.start, self.origin);
            }
            start = start.max(gap.end);
        }
    }

    /// Adapts the search to the data that comes next: among numbers, near matches of two bytes are sought too.
    pub(crate) fn prepare_for(&mut self, content: Content) -> Result<()> {
        self.pairs = (content == Content::Numbers).then(Pairs::new).transpose()?;
        Ok(())
    }

    /// Notes its state, so that it can be asked about `positions` again after a [`rewind`](Self::rewind).
    #[inline(always)]
    pub(crate) fn checkpoint(
        &mut self,
        isa: impl Isa,
        data: &[u8],
        positions: Range<usize>,
    ) -> Result<()> {
        self.record_through(isa, data, positions.start);
        let mut tables = Vec::new();
        tables.try_reserve_exact(self.tables.len())?;
        tables.extend_from_slice(&self.tables);
        let pairs = self.pairs.as_deref().map(|pairs| try_box_with(|| *pairs));
        self.checkpoint = Some(Checkpoint {
            tables,
            batch: self.batch.clone(),
            next_gap: self.next_gap,
            pairs: pairs.transpose()?,
            last_query: self.last_query,
            query_gap: self.query_gap,
        });
        self.undo_log.open(self.tables.len() * positions.len())
    }

    /// Goes back to the checkpoint.
    pub(crate) fn rewind(&mut self) {
        let Some(saved) = &self.checkpoint else {
            return;
        };
        self.undo_log.undo(self.slots.as_chunks_mut().0);
        self.tables.clone_from(&saved.tables);
        if let (Some(pairs), Some(saved)) = (&mut self.pairs, &saved.pairs) {
            **pairs = **saved;
        }
        (self.batch, self.next_gap) = (saved.batch.clone(), saved.next_gap);
        (self.last_query, self.query_gap) = (saved.last_query, saved.query_gap);
    }

    /// Gives up the checkpoint.
    pub(crate) fn release(&mut self) {
        self.checkpoint = None;
        self.undo_log.close();
    }

    /// Records the positions up to `position` and a few beyond, and returns whether it is among them.
    #[inline(always)]
    fn record_through(&mut self, isa: impl Isa, data: &[u8], position: usize) -> bool {
        while position >= self.batch.end {
            let mut start = self.batch.end;
            while let Some(gap) = self
                .gaps
                .get(self.next_gap)
                .filter(|gap| gap.start <= start)
            {
                if position < gap.end {
                    return false;
                }
                start = start.max(gap.end);
                self.next_gap += 1;
            }
            if position - start <= self.max_len
                && self.records_ends_only(position - start)
                && position + BATCH_BYTES <= data.len()
            {
                out_of_line!(record_ends, isa, move || {
                    self.record_ends(isa, data, start..position)
                });
                break;
            }
            self.record_batch(isa, data, start);
        }
        true
    }

    /// Records the batch of positions from `start` on. Out of line, since it is long and runs once in many queries.
    #[inline(always)]
    fn record_batch(&mut self, isa: impl Isa, data: &[u8], start: usize) {
        out_of_line!(all_tables, isa, move || {
            self.batch = start..data.len().min(start + BATCH);
            let mut padded;
            let words = Words::of(match data[start..].first_chunk() {
                Some(bytes) => bytes,
                None => {
                    padded = [0; BATCH_BYTES];
                    padded[..data.len() - start].copy_from_slice(&data[start..]);
                    &padded
                }
            });
            let (buckets, stamp) = (
                self.slots.as_chunks_mut().0,
                self.origin.wrapping_add(start as u32),
            );
            for table in &mut self.tables {
                table.record_batch(
                    isa,
                    buckets,
                    &words,
                    stamp,
                    self.batch.len(),
                    &mut self.undo_log,
                );
            }
        });
    }

    /// Whether to leave out most of so many `skipped` positions.
    #[inline(always)]
    fn records_ends_only(&self, skipped: usize) -> bool {
        self.query_gap > SPARSE_QUERY_GAP * QUERY_GAP_WINDOW || skipped >= LONG_MATCH
    }

    /// Records the start, the end and a sample of the `skipped` positions. The one after them becomes a batch by itself.
    #[inline(always)]
    fn record_ends(&mut self, isa: impl Isa, data: &[u8], skipped: Range<usize>) {
        let position = skipped.end;
        self.batch = position..position + 1;
        let (buckets, origin) = (self.slots.as_chunks_mut().0, self.origin);
        let undo_log = &mut self.undo_log;
        for table in &mut self.tables {
            let keys = table.keys;
            let mut record = std::convert::identity(
                #[inline(always)]
                |at: usize| {
                    let hash = keys.hash(data, at);
                    undo_log.note(buckets, keys.bucket(hash));
                    keys.record(isa, buckets, hash, origin.wrapping_add(at as u32))
                },
            );
            if table.shape.key_len >= MIN_KEY_AT_ENDS {
                if skipped.len() > RECORDED_TAIL {
                    let tail = position - RECORDED_TAIL;
                    record(skipped.start);
                    if let Some(stride) = table.shape.stride {
                        for at in (skipped.start..tail).step_by(stride.get().into()).skip(1) {
                            record(at);
                        }
                    }
                    for at in 0..RECORDED_TAIL {
                        record(tail + at);
                    }
                } else {
                    for at in skipped.clone() {
                        record(at);
                    }
                }
            }
            let (entry, old) = record(position);
            table.entries[0] = entry;
            isa.store(old, &mut table.seen[0]);
        }
    }

    /// The entries worth trying at `position`, a bit for each: short keys first, near ones first.
    ///
    /// Where a longer key has occurred before, a shorter one can only offer a nearer match, so few of its entries are tried.
    #[inline(always)]
    fn ways(&mut self, isa: impl Isa, data: &[u8], position: usize) -> u32 {
        let step = position.saturating_sub(std::mem::replace(&mut self.last_query, position));
        self.query_gap = self.query_gap - self.query_gap / QUERY_GAP_WINDOW + step.min(BATCH);
        if position == 0 || position >= self.batch.end && !self.record_through(isa, data, position)
        {
            return 0;
        }
        let index = (position - self.batch.start) % BATCH;
        let reach = position.min(self.window as usize) as u32;
        let mut ways = 0;
        for number in (0..MAX_TABLES).rev() {
            let Some(table) = self.tables.get(number) else {
                continue;
            };
            let own = table.entries[index];
            // Where the tags agree, two entries differ by a shifted distance; this is that less one.
            let distances = isa.sub(
                isa.splat(own.wrapping_sub(1 << self.tag_bits)),
                isa.load(&table.seen[index]),
            );
            isa.store(distances, &mut self.distances[number]);
            let tags = isa.splat((1 << self.tag_bits) - 1);
            let clamped = isa.or(
                isa.min(distances, isa.splat((reach - 1) << self.tag_bits)),
                tags,
            );
            let valid = isa.equal_lanes(isa.xor(clamped, tags), distances) as usize % 256;
            let depth =
                select_unpredictable(ways == 0, table.shape.depth, table.shape.backup_depth);
            ways = ways << WAYS | u32::from(LOWEST_BITS[depth as usize % 16][valid]);
        }
        ways
    }

    /// Measures the match of the lowest set bit of `ways`, and clears that bit.
    #[inline(always)]
    fn next_candidate(&self, isa: impl Isa, data: &[u8], position: usize, ways: &mut u32) -> Match {
        let distance = (self.distances.as_flattened()[ways.trailing_zeros() as usize % 32]
            >> self.tag_bits)
            + 1;
        *ways &= *ways - 1;
        Match {
            len: match_len(isa, data, position, distance as usize, self.max_len) as u32,
            distance,
        }
    }

    #[inline(always)]
    fn pair(&mut self, isa: impl Isa, data: &[u8], position: usize) -> Option<Match> {
        let stamp = self.origin.wrapping_add(position as u32);
        let distance = self.pairs.as_mut()?.swap(data, position, stamp)?;
        let len = match_len(isa, data, position, distance as usize, self.max_len) as u32;
        Some(Match { len, distance })
    }

    /// Calls `visit` with each candidate at `position`, however short.
    #[inline(always)]
    pub(crate) fn candidates(
        &mut self,
        isa: impl Isa,
        data: &[u8],
        position: usize,
        mut visit: impl FnMut(Match),
    ) {
        let mut ways = self.ways(isa, data, position);
        if ways == 0
            && let Some(pair) = self.pair(isa, data, position)
        {
            visit(pair);
        }
        while ways != 0 {
            visit(self.next_candidate(isa, data, position, &mut ways));
        }
    }

    /// The candidates at `position` that are longer than all tried before them, longest first.
    #[inline(always)]
    pub(crate) fn find_all(&mut self, isa: impl Isa, data: &[u8], position: usize) -> &[Match] {
        let mut ways = self.ways(isa, data, position);
        let (mut free, mut best) = (MAX_FOUND - 1, 1);
        let mut keep_if_longer = |found: &mut [Match; _], candidate: Match| {
            found[free % MAX_FOUND] = candidate;
            free -= usize::from(candidate.len > best);
            best = best.max(candidate.len);
        };
        if let Some(pair) = self.pair(isa, data, position) {
            keep_if_longer(&mut self.found, pair);
        }
        while ways != 0 {
            let candidate = self.next_candidate(isa, data, position, &mut ways);
            keep_if_longer(&mut self.found, candidate);
        }
        &self.found[free + 1..]
    }
}

/// For each count, each byte with only that many of its lowest set bits.
static LOWEST_BITS: [[u8; 256]; 16] = {
    let mut table = [[0; 256]; 16];
    let mut index = 256;
    while index < 256 * table.len() {
        let (count, byte) = (index / 256, index % 256);
        let fewer = table[count - 1][byte];
        let rest = byte as u8 ^ fewer;
        table[count][byte] = fewer | rest & rest.wrapping_neg();
        index += 1;
    }
    table
};
