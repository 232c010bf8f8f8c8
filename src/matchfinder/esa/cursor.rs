//! Reading an index from left to right, and carrying each match along from where it begins to where it ends.
//!
//! As the position advances, a match gets shorter but keeps its end and its distance. So the matches that cover the
//! position are stored by where they end, and need no update.

use super::bin::{Bin, BinMatch, LONG_LEN, OFFSETS, OVERLAP};
use super::index::{BIN_CAPACITY, EsaIndex};
use super::records::BIN_LEN;
use crate::error::Result;
use crate::matchfinder::compare::common_prefix;
use crate::matchfinder::found::Match;
use crate::runtime::lanes::{Isa, out_of_line};
use crate::runtime::memory::{Pages, plain};

const _: () = assert!(LONG_LEN == u64::BITS as usize);
/// The most long matches that are kept; beyond that the shortest is dropped. An exact search never has more at one
/// position.
const MAX_LONG: usize = LONG_LEN;
/// A match that was cut at the tree's depth is extended up to this length by comparing the text. The survey finds
/// longer ones.
const MAX_MEASURED: usize = 1 << 12;
const NO_DISTANCE: u32 = u32::MAX;

#[derive(Clone, Copy, Debug)]
struct LongMatch {
    start: usize,
    end: usize,
    distance: u32,
}

#[derive(Clone, Copy, Debug)]
struct CursorTables {
    matches: [Match; 2 * LONG_LEN],
    /// For each offset, the least distance of the matches that end there.
    nearest: [u32; (OFFSETS + LONG_LEN).next_power_of_two() + LONG_LEN],
}

plain!(CursorTables { matches, nearest });

#[derive(Debug)]
pub(crate) struct Cursor {
    bin: Bin,
    /// The first position of the current bin, after its overlap.
    bin_start: Option<usize>,
    /// The position of offset 0 in the bin. `offset` is that of the last query.
    origin: usize,
    offset: usize,
    /// Bit `i` is set if a match ends `i` bytes after `offset`.
    live: u64,
    tables: Pages<CursorTables>,
    /// The longest and farthest first.
    long: Vec<LongMatch>,
}

impl Cursor {
    /// The most that a cursor takes, unless its index is exact.
    pub(crate) const MEMORY_USAGE: usize =
        Bin::memory_usage(BIN_CAPACITY) + size_of::<CursorTables>();

    /// `index` must be the same in every call.
    pub(crate) fn new(index: &EsaIndex) -> Result<Self> {
        Ok(Self {
            bin: Bin::new(index)?,
            bin_start: None,
            origin: 0,
            offset: OFFSETS,
            live: 0,
            tables: Pages::zeroed(1)?,
            long: Vec::with_capacity(MAX_LONG + 1),
        })
    }

    /// Resets the cursor, so that its next results do not depend on its earlier queries.
    pub(crate) fn forget(&mut self) {
        (self.bin_start, self.offset) = (None, OFFSETS);
    }

    /// The matches at `position` that no nearer one equals, longest first, cut at `longest`.
    ///
    /// `longest` must not reach past the end of the text. Matches that were cut at the tree's depth are extended by
    /// comparing `data`.
    #[inline(always)]
    pub(crate) fn matches(
        &mut self,
        isa: impl Isa,
        index: &EsaIndex,
        data: &[u8],
        position: usize,
        longest: usize,
    ) -> &[Match] {
        if !(self.offset..OFFSETS).contains(&position.wrapping_sub(self.origin)) {
            out_of_line!(sort_bin, isa, || self.seek(isa, index, data, position));
        }
        let offset = position.wrapping_sub(self.origin) % OFFSETS.next_power_of_two();
        self.move_to(isa, index, data, offset);
        let (mut count, mut nearest) = (0, NO_DISTANCE);
        if !self.long.is_empty() {
            (count, nearest) = self.list_long(position, longest);
        }
        let tables = &mut self.tables[0];
        let mut left = self.live & index.wanted_lens;
        while left != 0 {
            let len = left.ilog2();
            left ^= 1 << len;
            let distance = tables.nearest[offset + len as usize];
            tables.matches[count % (2 * LONG_LEN)] = Match { len, distance };
            count += usize::from(distance < nearest);
            nearest = nearest.min(distance);
        }
        let matches = &mut tables.matches[..count % (2 * LONG_LEN)];
        if longest < LONG_LEN {
            return cut_at(matches, longest, index.search.min_len);
        }
        matches
    }

    /// Advances to `offset`, and adds the matches that begin on the way.
    #[inline(always)]
    fn move_to(&mut self, _: impl Isa, index: &EsaIndex, data: &[u8], offset: usize) {
        let mut live = self.live.unbounded_shr((offset - self.offset) as u32);
        let (nearest, long) = (&mut self.tables[0].nearest, &mut self.long);
        for found in self.bin.starting_in(self.offset + 1..offset + 1) {
            let len = usize::from(found.end).saturating_sub(offset);
            if len < LONG_LEN {
                let nearest = &mut nearest[usize::from(found.end) % OFFSETS.next_power_of_two()];
                *nearest = found.distance.min(*nearest);
                live |= 1 << len;
            } else {
                hold_long(long, index, data, self.origin, *found);
            }
        }
        (self.live, self.offset) = (live, offset);
    }

    /// Lists the long matches, and returns their number and the least distance. Those that have grown short join the others.
    #[inline(never)]
    fn list_long(&mut self, position: usize, longest: usize) -> (usize, u32) {
        let tables = &mut self.tables[0];
        while let Some(short) = self.long.pop_if(|long| long.end < position + LONG_LEN) {
            let len = short.end.saturating_sub(position);
            let nearest = &mut tables.nearest[self.offset + len];
            *nearest = short.distance.min(*nearest);
            self.live |= 1 << len;
        }
        // Of those that are cut to the same length, the last is the nearest.
        let cut = self
            .long
            .partition_point(|long| long.end - position >= longest);
        let listed = &self.long[cut.saturating_sub(1)..];
        for (to, long) in tables.matches.iter_mut().zip(listed) {
            (to.len, to.distance) = (longest.min(long.end - position) as u32, long.distance);
        }
        (
            listed.len(),
            listed.last().map_or(NO_DISTANCE, |long| long.distance),
        )
    }

    /// Gets ready for a position that lies behind or in another bin.
    #[inline(always)]
    fn seek(&mut self, isa: impl Isa, index: &EsaIndex, data: &[u8], position: usize) {
        let max_len = usize::from(index.search.max_len);
        let wanted = position - position % BIN_LEN;
        let mut start = match self.bin_start {
            Some(start) if (start + max_len..start + OFFSETS).contains(&(position + OVERLAP)) => {
                return self.restart(position + OVERLAP - start - max_len);
            }
            Some(start) if start + BIN_LEN == wanted => wanted,
            _ => {
                self.forget();
                self.long.clear();
                wanted.saturating_sub(BIN_LEN)
            }
        };
        while start <= wanted {
            if self.bin_start.is_some() {
                self.move_to(isa, index, data, OFFSETS - 1);
            }
            self.bin
                .read(isa, index, start / BIN_LEN, self.bin_start.is_some());
            (self.bin_start, self.origin) = (Some(start), start.wrapping_sub(OVERLAP));
            self.offset = index.text_len.min(BIN_LEN) + OVERLAP;
            self.restart(OVERLAP - max_len);
            start += BIN_LEN;
        }
    }

    /// Rewinds to `offset`. Only the long matches that began by then are kept.
    fn restart(&mut self, offset: usize) {
        self.tables[0].nearest[offset..self.offset + LONG_LEN].fill(NO_DISTANCE);
        (self.live, self.offset) = (0, offset);
        let end = self.bin_start.unwrap_or(0) + offset;
        self.long.retain(|long| long.start + OVERLAP <= end);
    }
}

/// Extends a long match if it was cut, and adds it to `held` unless one there is as long and as near.
#[cold]
fn hold_long(
    held: &mut Vec<LongMatch>,
    index: &EsaIndex,
    data: &[u8],
    origin: usize,
    found: BinMatch,
) {
    let (start, distance) = (origin.wrapping_add(found.start.into()), found.distance);
    let mut end = start + found.long_len();
    if found.long_len() == index.search.cut_len() && end < data.len() {
        let ahead = &data[end..data.len().min(start + MAX_MEASURED)];
        end += common_prefix(ahead, &data[end - distance as usize..]);
    }
    if !(held.iter()).any(|long| long.end >= end && long.distance <= distance) {
        held.retain(|long| long.end > end || long.distance < distance);
        let place = held.partition_point(|long| long.end > end);
        held.insert(
            place,
            LongMatch {
                start,
                end,
                distance,
            },
        );
        held.truncate(MAX_LONG);
    }
}

/// Shortens the matches to `longest`, and drops those that are then no use.
#[cold]
fn cut_at(matches: &mut [Match], longest: usize, min_len: u8) -> &[Match] {
    if longest < usize::from(min_len) {
        return &[];
    }
    let cut = matches.partition_point(|found| found.len as usize >= longest);
    matches[..cut]
        .iter_mut()
        .for_each(|found| found.len = longest as u32);
    &matches[cut.saturating_sub(1)..]
}
