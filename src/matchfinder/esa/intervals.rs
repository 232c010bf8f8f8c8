//! From sorted suffixes to the tree of their intervals, in one pass without branches.

use super::lengths::Lengths;
use super::tree::Node;
use crate::matchfinder::compare::common_prefix;
use crate::sys::lanes::{Isa, prefetch, with_isa};
use std::hint::select_unpredictable;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

/// The most suffixes that one call adds.
pub(super) const STEP: usize = 2048;
pub(super) const PREFETCH_AHEAD: usize = 24;

/// How many bytes two suffixes share. It stops counting at `max`.
#[inline(always)]
pub(super) fn shared_len(isa: impl Isa, text: &[u8], a: u32, b: u32, max: usize) -> usize {
    let (a, b) = (a as usize, b as usize);
    let mut len = 0;
    while a.max(b) + len + 64 <= text.len() {
        // SAFETY: 64 bytes follow both starts.
        let [[a0, a1], [b0, b1]] =
            [a, b].map(|start| unsafe { &*text.as_ptr().add(start + len).cast::<[[u8; 32]; 2]>() });
        let different =
            u64::from(isa.different_bytes(a0, b0)) | u64::from(isa.different_bytes(a1, b1)) << 32;
        len += different.trailing_zeros() as usize;
        if max <= 64 || different != 0 || len >= max {
            return len.min(max);
        }
    }
    common_prefix(&text[a..text.len().min(a + max)], &text[b..])
}

#[inline(always)]
pub(super) fn prefetch_suffix(text: &[u8], start: u32) {
    prefetch(text, start as usize);
    prefetch(text, start as usize + 63);
}

/// The intervals that contain the current suffix. They nest, so each level has at most one.
pub(super) struct OpenIntervals {
    max_len: usize,
    level_of: Vec<u8>,
    /// Bit `l` is set if level `l` is open.
    levels: u64,
    /// The node at each open level. The last entry stands for "none", and names `first_id`.
    ids: [u32; 65],
    /// The id of the first of the caller's nodes. It takes the writes that are meant for the root or for none.
    first_id: u32,
    next_id: u32,
}

impl OpenIntervals {
    pub(super) fn new(lengths: Lengths, first_id: usize) -> Self {
        Self {
            max_len: lengths.max,
            level_of: lengths.levels(),
            levels: 1,
            ids: std::array::from_fn(|level| if level == 0 { 0 } else { first_id as u32 }),
            first_id: first_id as u32,
            next_id: first_id as u32 + 1,
        }
    }

    pub(super) fn next_id(&self) -> usize {
        self.next_id as usize
    }

    /// Adds up to [`STEP`] suffixes. They come with the one after them, unless they are the last.
    pub(super) fn add(
        &mut self,
        text: &[u8],
        suffixes: &[u32],
        nodes: &mut [u64],
        leaves: &[AtomicU32],
    ) {
        let mut batch = Batch {
            suffixes: [0; _],
            levels: [0; _],
        };
        batch.suffixes[..suffixes.len()].copy_from_slice(suffixes);
        with_isa!(|isa| {
            let (level_of, max_len) = (&self.level_of[..], self.max_len);
            for i in 0..suffixes.len().saturating_sub(1).min(STEP) {
                prefetch_suffix(text, batch.suffixes[i + PREFETCH_AHEAD]);
                batch.levels[i] = level_of
                    [shared_len(isa, text, batch.suffixes[i], batch.suffixes[i + 1], max_len)];
            }
        });
        with_isa!(|_isa| self.link(&batch, suffixes.len(), nodes, leaves));
    }

    #[inline(always)]
    fn link(&mut self, batch: &Batch, count: usize, nodes: &mut [u64], leaves: &[AtomicU32]) {
        let Self {
            mut levels,
            mut ids,
            first_id,
            mut next_id,
            ..
        } = *self;
        let count = count.min(STEP);
        // The last suffix shares nothing with a successor, so it adds no node.
        let most_new = count - usize::from(count > 0 && batch.levels[count - 1] == 0);
        assert!((next_id - first_id) as usize + most_new <= nodes.len());
        // SAFETY: every id that is written to lies from `first_id` to below `next_id`, which was just checked.
        let mut write = |id: u32, node: Node| unsafe {
            *nodes.get_unchecked_mut((id - first_id) as usize) = node.0
        };
        for i in 0..count {
            prefetch(leaves, batch.suffixes[i + PREFETCH_AHEAD] as usize);
            let level = u32::from(batch.levels[i] % 64);
            let bit = 1 << level;
            let is_new = levels & bit == 0;
            let id = select_unpredictable(is_new, next_id, ids[level as usize]);
            next_id += u32::from(is_new);
            let innermost = ids[(levels | 1).ilog2() as usize];
            leaves[batch.suffixes[i] as usize]
                .store(select_unpredictable(bit > levels, id, innermost), Relaxed);

            // Of the intervals that close here, only the outermost can get a new parent.
            let outer = levels & (bit - 1);
            let closed = (levels & !(outer | bit)).trailing_zeros();
            write(ids[closed as usize], Node::new(closed, id));
            write(
                id.max(first_id),
                Node::new(level, ids[(outer | 1).ilog2() as usize]),
            );
            ids[level as usize] = id;
            levels = outer | bit;
        }
        (self.levels, self.ids, self.next_id) = (levels, ids, next_id);
    }
}

struct Batch {
    /// Padded, which spares the loops a test before each prefetch.
    suffixes: [u32; STEP + 1 + PREFETCH_AHEAD],
    /// The level that each suffix shares with its successor.
    levels: [u8; STEP],
}
