//! From sorted suffixes to the tree of their intervals, in one pass without branches.

use super::neighbours::{Neighbours, PREFETCH_AHEAD, STEP};
use super::tree::Node;
use crate::sys::lanes::{prefetch, with_isa};
use std::hint::select_unpredictable;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

/// Room for a batch's changes of level, after the level that it starts at.
const CHANGES: usize = 2 * STEP;

/// The intervals that contain the current suffix. They nest, so each level has at most one.
pub(super) struct OpenIntervals {
    /// Bit `l` is set if level `l` is open.
    levels: u64,
    /// The node at each open level. The last entry stands for "none", and names `first_id`.
    ids: [u32; 65],
    /// The id of the first of the caller's nodes. It takes the writes that are meant for the root or for none.
    first_id: u32,
    next_id: u32,
    /// The levels of a batch without their repetitions, and then the nodes at those levels.
    changes: [u32; CHANGES],
    /// For each suffix, the change that gives its deepest node.
    deepest: [u16; STEP],
}

impl OpenIntervals {
    pub(super) fn new(first_id: usize) -> Self {
        Self {
            levels: 1,
            ids: std::array::from_fn(|level| if level == 0 { 0 } else { first_id as u32 }),
            first_id: first_id as u32,
            next_id: first_id as u32 + 1,
            changes: [0; _],
            deepest: [0; _],
        }
    }

    pub(super) fn next_id(&self) -> usize {
        self.next_id as usize
    }

    pub(super) fn add(&mut self, batch: &Neighbours, nodes: &mut [u64], leaves: &[AtomicU32]) {
        let mut previous = self.levels.ilog2() as u8;
        self.changes[0] = self.ids[usize::from(previous)];
        let mut count = 0;
        for (&level, deepest) in batch.levels().iter().zip(&mut self.deepest) {
            self.changes[(count + 1) % CHANGES] = level.into();
            *deepest = (count + usize::from(level > previous)) as u16;
            count += usize::from(level != previous);
            previous = level;
        }
        with_isa!(|_isa| self.link(count, nodes));
        for i in 0..batch.levels().len().min(STEP) {
            prefetch(leaves, batch.suffixes[i + PREFETCH_AHEAD] as usize);
            let id = self.changes[usize::from(self.deepest[i]) % CHANGES];
            leaves[batch.suffixes[i] as usize].store(id, Relaxed);
        }
    }

    #[inline(always)]
    fn link(&mut self, count: usize, nodes: &mut [u64]) {
        let Self {
            mut levels,
            first_id,
            mut next_id,
            ..
        } = *self;
        let (ids, changes) = (&mut self.ids, &mut self.changes[1..=count]);
        // The last suffix shares nothing with a successor, so it adds no node.
        let most_new = count - usize::from(changes.last() == Some(&0));
        assert!((next_id - first_id) as usize + most_new <= nodes.len());
        // SAFETY: every id that is written to lies from `first_id` to below `next_id`, which was just checked.
        let mut write = |id: u32, node: Node| unsafe {
            *nodes.get_unchecked_mut((id - first_id) as usize) = node.0
        };
        for change in changes {
            let level = *change % 64;
            let bit = 1 << level;
            let is_new = levels & bit == 0;
            let id = select_unpredictable(is_new, next_id, ids[level as usize]);
            next_id += u32::from(is_new);
            *change = id;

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
        (self.levels, self.next_id) = (levels, next_id);
    }
}
