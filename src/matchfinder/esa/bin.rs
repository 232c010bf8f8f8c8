//! The records of one bin, gathered from all jobs and sorted by position.

use super::counting::scatter;
use super::index::EsaIndex;
use super::records::BIN_LEN;
use crate::error::Result;
use crate::runtime::lanes::{Isa, prefetch};
use crate::runtime::memory::{Pages, plain};
use std::ops::Range;

/// A bin also holds the records of this many positions at the end of the bin before. Their matches may run into it, and
/// the cursor can step back that far without reading the other bin again.
pub(super) const OVERLAP: usize = 512;
/// Offsets count from the start of the overlap.
pub(super) const OFFSETS: usize = OVERLAP + BIN_LEN;
/// Matches of this length or more are *long*, and so are those that were cut at the tree's depth. Their `end` holds
/// [`LONG`] plus their length.
pub(super) const LONG_LEN: usize = 64;
const LONG: u16 = 1 << 15;

#[derive(Clone, Copy, Debug)]
#[repr(C, align(8))]
pub(super) struct BinMatch {
    pub(super) start: u16,
    /// The offset at which the match ends. See [`LONG_LEN`] for long matches.
    pub(super) end: u16,
    pub(super) distance: u32,
}

plain!(BinMatch {
    start,
    end,
    distance
});

impl BinMatch {
    pub(super) fn long_len(self) -> usize {
        usize::from(self.end - LONG)
    }
}

#[derive(Debug)]
pub(super) struct Bin {
    matches: Pages<BinMatch>,
    unsorted: Pages<BinMatch>,
    /// For each offset, the index in `matches` of the first that starts there; then the total.
    bounds: Pages<u32>,
}

impl Bin {
    pub(super) const fn memory_usage(capacity: usize) -> usize {
        2 * capacity * size_of::<BinMatch>() + OFFSETS * size_of::<u32>()
    }

    pub(super) fn new(index: &EsaIndex) -> Result<Self> {
        Ok(Self {
            matches: Pages::zeroed(index.bin_capacity)?,
            unsorted: Pages::zeroed(index.bin_capacity)?,
            bounds: Pages::zeroed(OFFSETS.min(OVERLAP + index.text_len) + 1)?,
        })
    }

    #[inline(always)]
    pub(super) fn starting_in(&self, offsets: Range<usize>) -> &[BinMatch] {
        &self.matches[self.bounds[offsets.start] as usize..self.bounds[offsets.end] as usize]
    }

    /// Reads bin `number`. Its overlap is filled only if it `follows` the last one.
    #[inline(always)]
    pub(super) fn read(&mut self, _: impl Isa, index: &EsaIndex, number: usize, follows: bool) {
        index.bin(number).for_each(|part| prefetch(part.0, 0));
        let kept = match follows {
            true => self.bounds[BIN_LEN] as usize..self.bounds[OFFSETS] as usize,
            false => 0..0,
        };
        // A counting sort. `next` is `bounds` shifted by one: it holds counts, then starts, and after the scatter ends,
        // which are the starts that `bounds` needs.
        let (next, mut room) = (&mut self.bounds[1..], self.unsorted.iter_mut());
        next.fill(0);
        for (old, new) in self.matches[kept].iter().zip(&mut room) {
            let back = |offset: u16| {
                if offset >= LONG {
                    offset
                } else {
                    offset - BIN_LEN as u16
                }
            };
            (new.start, new.end, new.distance) = (back(old.start), back(old.end), old.distance);
            next[usize::from(new.start)] += 1;
        }
        let (layout, long_len) = (index.layout, index.search.cut_len().min(LONG_LEN));
        for part in index.bin(number) {
            for (record, new) in part.records(layout.size()).zip(&mut room) {
                let (start, len) = (OVERLAP + layout.offset(record), layout.len(record));
                let end = if len >= long_len {
                    usize::from(LONG)
                } else {
                    start
                } + len;
                (new.start, new.end, new.distance) =
                    (start as u16, end as u16, layout.distance(record));
                next[start] += 1;
            }
        }
        if room.len() == index.bin_capacity {
            return;
        }
        let count = next
            .iter_mut()
            .fold(0, |total, next| total + std::mem::replace(next, total));
        let (matches, unsorted) = (&mut self.matches[..], &self.unsorted[..count as usize]);
        let put = |&found: &BinMatch, place: usize| matches[place] = found;
        scatter((unsorted, unsorted), next, |found| found.start.into(), put);
    }
}
