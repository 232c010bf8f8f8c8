//! Long repeats across a whole dictionary, for a finder that searches only its near end.
//!
//! A survey starts from nothing for each span. This keeps its table of anchors instead, and so reads each byte once,
//! however long the history is.

use super::anchors::{AnchorScanner, AnchorTable, MAX_PER_PAGE, PAGE};
use super::repeats::{self, Anchor, Repeat, RepeatFinder, extend_key};
use super::runs::fills_page;
use crate::error::{Error, Result};
use crate::runtime::lanes::{Isa, with_isa};
use crate::runtime::scheduler::Cores;
use std::ops::Range;

/// The table has a slot for so many bytes of the dictionary, and so takes an eighth of its size. Only every other
/// anchor has a slot then, but one that is left is enough to find a repeat.
const BYTES_PER_SLOT: usize = 64;
/// The eight-byte words of an anchor's key.
const KEY_WORDS: usize = 4;
/// A shorter repeat hardly pays for a far distance.
const MIN_LEN: usize = 8 * KEY_WORDS;
/// The first anchors of a copied file often match other files with the same header. When a later anchor finds the true
/// original, its repeat is extended backward over those repeats, by up to this many bytes.
const OVERTAKING: usize = 16 << 10;
/// The bytes that one job reads.
const STRETCH: usize = 32 * PAGE;

pub(crate) struct LongRange {
    finder: RepeatFinder,
    /// The bytes whose anchors are recorded.
    recorded: usize,
}

impl LongRange {
    fn slots(dictionary: u32) -> usize {
        (dictionary as usize).div_ceil(BYTES_PER_SLOT)
    }

    /// The memory that it takes if it is asked about `len` bytes at a time.
    pub(crate) fn memory_usage(dictionary: u32, len: usize) -> u64 {
        // Repeats are seldom less than four times the shortest length apart, and a survey has a copy of their list.
        let lists = 2 * len / (4 * MIN_LEN) * size_of::<Repeat>();
        AnchorTable::memory_usage(Self::slots(dictionary)) + lists as u64
    }

    pub(crate) fn new(dictionary: u32) -> Result<Self> {
        let table = AnchorTable::with_slots(Self::slots(dictionary), dictionary as usize)?;
        Ok(Self {
            finder: RepeatFinder::new(table, MIN_LEN, OVERTAKING),
            recorded: 0,
        })
    }

    /// Follows the dropping of the data's first `count` bytes.
    pub(crate) fn slide(&mut self, count: usize) {
        self.finder.slide(count);
        self.recorded = self.recorded.saturating_sub(count);
    }

    /// The repeats that end after `first`, in order. `first` must not fall from one call to the next.
    pub(crate) fn repeats(
        &mut self,
        data: &[u8],
        first: usize,
        cores: &Cores,
    ) -> Result<&[Repeat]> {
        self.finder.found.retain(|repeat| repeat.bytes.end > first);
        let start = self.recorded;
        let stretch = |number: usize| {
            (start + number * STRETCH)..data.len().min(start + (number + 1) * STRETCH)
        };
        let read = |number| with_isa!(list_far_anchors, |isa| anchors(isa, data, stretch(number)));
        let count = data.len().saturating_sub(start).div_ceil(STRETCH);
        cores.in_order(count, repeats::lead(cores), read, |anchors| {
            cores.cancellation.check()?;
            self.finder.look_up(data, first, &anchors?)?;
            self.recorded = data.len().min(self.recorded + STRETCH);
            Ok::<_, Error>(())
        })?;
        Ok(&self.finder.found)
    }
}

#[inline(always)]
fn anchors(isa: impl Isa, data: &[u8], bytes: Range<usize>) -> Result<Vec<Anchor>> {
    let (mut anchors, mut scanner) = (Vec::new(), AnchorScanner::new()?);
    anchors.try_reserve_exact(bytes.len().div_ceil(PAGE) * MAX_PER_PAGE)?;
    for page in bytes.step_by(PAGE).filter(|&page| !fills_page(data, page)) {
        scanner.scan::<4>(isa, data, page, |at| {
            anchors.push((at, extend_key(0, data, at, 0..KEY_WORDS)));
        });
    }
    Ok(anchors)
}
