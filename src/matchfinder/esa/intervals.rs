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

/// How many bytes two suffixes share. Past `max` and 64 it stops counting.
#[inline(always)]
pub(super) fn shared_len(isa: impl Isa, text: &[u8], a: u32, b: u32, max: usize) -> usize {
    let slowly = || {
        common_prefix(
            &text[a as usize..text.len().min(a as usize + max)],
            &text[b as usize..],
        )
    };
    if a.max(b) as usize + 64 > text.len() {
        return slowly();
    }
    // SAFETY: 64 bytes follow both starts.
    let [[a0, a1], [b0, b1]] =
        [a, b].map(|start| unsafe { &*text.as_ptr().add(start as usize).cast::<[[u8; 32]; 2]>() });
    let len = (u64::from(isa.different_bytes(a0, b0))
        | u64::from(isa.different_bytes(a1, b1)) << 32)
        .trailing_zeros() as usize;
    if len == select_unpredictable(max > 64, 64, usize::MAX) {
        slowly()
    } else {
        len
    }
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
    /// The node at each open level. The last entry stands for "none", and names the root.
    ids: [u32; 65],
    /// The id of the first of the caller's nodes. It takes the writes that are meant for the root.
    first_id: u32,
    next_id: u32,
    previous_level: u32,
    previous_id: u32,
}

impl OpenIntervals {
    pub(super) fn new(lengths: Lengths, first_id: usize) -> Self {
        Self {
            max_len: lengths.max,
            level_of: lengths.levels(),
            levels: 1,
            ids: [0; _],
            first_id: first_id as u32,
            next_id: first_id as u32 + 1,
            previous_level: 0,
            previous_id: 0,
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
        let mut shared = [0; STEP];
        with_isa!(|isa| {
            let (level_of, max_len) = (&self.level_of[..], self.max_len);
            for (i, (pair, level)) in suffixes.windows(2).zip(&mut shared).enumerate() {
                if let Some(&later) = suffixes.get(i + PREFETCH_AHEAD) {
                    prefetch_suffix(text, later);
                }
                *level = level_of[shared_len(isa, text, pair[0], pair[1], max_len)];
            }
            self.link(suffixes, &shared, nodes, leaves);
        });
    }

    /// `shared` holds the level that each suffix shares with its successor.
    #[inline(always)]
    fn link(&mut self, suffixes: &[u32], shared: &[u8], nodes: &mut [u64], leaves: &[AtomicU32]) {
        let Self {
            mut levels,
            first_id,
            mut next_id,
            mut previous_level,
            mut previous_id,
            ..
        } = *self;
        let ids = &mut self.ids;
        for (i, (&suffix, &level)) in suffixes.iter().zip(shared).enumerate() {
            if let Some(&later) = suffixes.get(i + PREFETCH_AHEAD) {
                prefetch(leaves, later as usize);
            }
            let level = u32::from(level % 64);
            let bit = 1 << level;
            let is_new = levels & bit == 0;
            let id = select_unpredictable(is_new, next_id, ids[level as usize]);
            next_id += u32::from(is_new);

            // Of the intervals that close here, only the outermost can get a new parent.
            let outer = levels & (bit - 1);
            let closed = (levels & !(outer | bit)).trailing_zeros();
            nodes[ids[closed as usize].saturating_sub(first_id) as usize] = Node::new(closed, id).0;
            nodes[id.saturating_sub(first_id) as usize] =
                Node::new(level, ids[(outer | 1).ilog2() as usize]).0;
            ids[level as usize] = id;
            levels = outer | bit;

            leaves[suffix as usize].store(
                select_unpredictable(level > previous_level, id, previous_id),
                Relaxed,
            );
            (previous_level, previous_id) = (level, id);
        }
        (self.levels, self.next_id) = (levels, next_id);
        (self.previous_level, self.previous_id) = (previous_level, previous_id);
    }
}
