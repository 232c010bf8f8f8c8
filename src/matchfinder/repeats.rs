//! Finding long repeats by looking up [anchors](super::anchors), and measuring both ways from those that recur.

use super::anchors::AnchorTable;
use super::compare::{common_prefix, common_suffix, hash, word_at};
use crate::error::Result;
use crate::runtime::scheduler::Cores;
use std::num::NonZeroUsize;
use std::ops::Range;

/// The prefetch distance, in anchors.
const PREFETCH: usize = 16;
/// Anchors are listed on all cores and looked up on one. More lists than this would only wait for that core.
const MAX_LEAD: usize = 16;

/// Bytes that equal those `distance` before them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Repeat {
    pub(crate) bytes: Range<usize>,
    pub(crate) distance: u32,
}

/// A position, and a hash of the bytes there.
pub(super) type Anchor = (usize, u64);

/// Adds these eight-byte `words` after `anchor` to its `key`.
#[inline(always)]
pub(super) fn extend_key(key: u64, data: &[u8], anchor: usize, words: Range<usize>) -> u64 {
    words.fold(key, |key, word| {
        hash(key.rotate_left(29) ^ word_at(data, anchor + 8 * word), 8)
    })
}

/// How many lists of anchors may be in the making, or waiting to be looked up.
pub(super) fn lead(cores: &Cores) -> NonZeroUsize {
    NonZeroUsize::MIN.saturating_add((2 * cores.count() - 2).min(MAX_LEAD - 1))
}

pub(super) struct RepeatFinder {
    latest: AnchorTable,
    min_len: usize,
    /// How far a repeat is measured back into those before it. It replaces those that it covers.
    overtaking: usize,
    measured_to: usize,
    /// In order, and without overlaps.
    pub(super) found: Vec<Repeat>,
}

impl RepeatFinder {
    pub(super) fn new(latest: AnchorTable, min_len: usize, overtaking: usize) -> Self {
        Self {
            latest,
            min_len,
            overtaking,
            measured_to: 0,
            found: Vec::new(),
        }
    }

    /// Records the next `anchors`, and finds the repeats that they lie in. None starts before `first`.
    pub(super) fn look_up(&mut self, data: &[u8], first: usize, anchors: &[Anchor]) -> Result<()> {
        self.found.try_reserve(anchors.len())?;
        for (index, &(at, key)) in anchors.iter().enumerate() {
            if let Some(&(_, ahead)) = anchors.get(index + PREFETCH) {
                self.latest.prefetch(ahead);
            }
            let earlier = self.latest.replace(key, at);
            if let Some(from) = earlier.filter(|_| at >= self.measured_to.max(first)) {
                self.measure(data, first, from, at);
            }
        }
        Ok(())
    }

    fn measure(&mut self, data: &[u8], first: usize, from: usize, at: usize) {
        let end_of_last = |found: &[Repeat]| found.last().map_or(0, |last| last.bytes.end);
        let floor = first.max(end_of_last(&self.found).saturating_sub(self.overtaking));
        let start = at - common_suffix(&data[floor..at], &data[..from]);
        let end = at + common_prefix(&data[at..], &data[from..]);
        self.measured_to = end;
        if end - start >= self.min_len {
            while self
                .found
                .pop_if(|last| last.bytes.start >= start)
                .is_some()
            {}
            self.found.push(Repeat {
                bytes: start.max(end_of_last(&self.found))..end,
                distance: (at - from) as u32,
            });
        }
    }

    /// Follows the dropping of the data's first `count` bytes.
    pub(super) fn slide(&mut self, count: usize) {
        self.latest.slide(count);
        self.measured_to = self.measured_to.saturating_sub(count);
        self.found.retain_mut(|Repeat { bytes, .. }| {
            *bytes = bytes.start.saturating_sub(count)..bytes.end.saturating_sub(count);
            bytes.end > 0
        });
    }
}
