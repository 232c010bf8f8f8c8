//! The interval tree, and the climbs that read and write its latest positions.

use super::EsaOptions;
use crate::Result;
use crate::matchfinder::Match;
use crate::matchfinder::table::MatchTable;
use crate::sys::lanes::prefetch;
use crate::sys::memory::Pages;
use std::ops::Range;

/// Positions whose climbs are fetched together; their nodes must fit in the cache.
pub(super) const BATCH: usize = 128;
const ROOT: usize = 0;
const MAX_DEPTH: usize = 64;

/// From the top: 29 bits of parent, 6 of level (the length less one), and 29 of stamp (the latest position plus one).
#[derive(Clone, Copy)]
pub(super) struct Node(pub(super) u64);

impl Node {
    const STAMP: u64 = (1 << 29) - 1;

    #[inline(always)]
    pub(super) fn new(level: u32, parent: u32) -> Self {
        Self(u64::from(parent) << 35 | u64::from(level % 64) << 29)
    }
    #[inline(always)]
    fn parent(self) -> usize {
        (self.0 >> 35) as usize
    }
    #[inline(always)]
    fn len(self) -> u32 {
        (self.0 >> 29) as u32 % 64 + 1
    }
    #[inline(always)]
    fn stamp(self) -> u32 {
        (self.0 & Self::STAMP) as u32
    }
    #[inline(always)]
    fn stamped(self, stamp: u32) -> u64 {
        self.0 & !Self::STAMP | u64::from(stamp)
    }
}

/// The index of one text.
///
/// Callers say which position each index of the text stands for, so the text may be an excerpt of their data.
#[derive(Debug)]
pub(crate) struct Tree {
    nodes: Pages<u64>,
    node_count: usize,
    /// The deepest node above each index.
    leaves: Pages<u32>,
}

impl Tree {
    pub(crate) fn build(text: &[u8], options: &EsaOptions) -> Result<Self> {
        super::build::tree(text, options)
    }

    pub(super) fn new(nodes: Pages<u64>, node_count: usize, leaves: Pages<u32>) -> Self {
        Self {
            nodes,
            node_count,
            leaves,
        }
    }

    pub(super) fn forget_positions(&mut self) {
        for node in &mut self.nodes[..self.node_count] {
            *node = Node(*node).stamped(0);
        }
    }

    /// Records `indexes` as the positions from `first` on, without looking for their matches.
    ///
    /// It goes backwards, so that each climb stops where a later one has been. Several ranges are best noted last first.
    pub(crate) fn note(&mut self, indexes: Range<usize>, first: usize) {
        let nodes = &mut *self.nodes;
        let leaves = &self.leaves[indexes];
        for (i, &leaf) in leaves.iter().enumerate().rev() {
            if i >= 32 {
                prefetch(nodes, leaves[i - 32] as usize);
                prefetch(nodes, Node(nodes[leaves[i - 16] as usize]).parent());
            }
            let stamp = (first + i + 1) as u32;
            let mut id = leaf as usize;
            while id != ROOT && Node(nodes[id]).stamp() < stamp {
                nodes[id] = Node(nodes[id]).stamped(stamp);
                id = Node(nodes[id]).parent();
            }
        }
    }

    /// Records `indexes` as the next positions of `table`, and adds their matches within `window` to it.
    pub(crate) fn collect(&mut self, indexes: Range<usize>, window: u32, table: &mut MatchTable) {
        let nodes = &mut *self.nodes;
        let mut stamp = table.positions().end as u32;
        for start in indexes.clone().step_by(BATCH) {
            let end = indexes.end.min(start + BATCH);
            let leaves = &self.leaves[start..end];
            fetch_climbs(nodes, leaves);
            let mut used = table.reserve(leaves.len() * MAX_DEPTH);
            let matches = &mut table.matches[..];
            let next_leaves = &self.leaves[end..];
            table
                .bounds
                .extend(leaves.iter().enumerate().map(|(i, &leaf)| {
                    prefetch(nodes, next_leaves.get(i).map_or(ROOT, |&id| id as usize));
                    let mut nearest = stamp.saturating_sub(window);
                    stamp += 1;
                    let mut id = leaf as usize;
                    while id != ROOT {
                        // SAFETY: the builder links only to nodes that it made. Levels fall on the way up,
                        // so a climb writes fewer than the `MAX_DEPTH` entries reserved for it.
                        let (slot, entry) = unsafe {
                            (nodes.get_unchecked_mut(id), matches.get_unchecked_mut(used))
                        };
                        let node = Node(*slot);
                        *slot = node.stamped(stamp);
                        *entry = Match {
                            len: node.len(),
                            distance: stamp - node.stamp(),
                        };
                        used += usize::from(node.stamp() > nearest);
                        nearest = nearest.max(node.stamp());
                        id = node.parent();
                    }
                    used as u32
                }));
        }
    }
}

/// Brings the nodes above `leaves` into the cache, one level of all the climbs at a time.
#[inline(always)]
fn fetch_climbs(nodes: &[u64], leaves: &[u32]) {
    let mut climbing = [0; BATCH];
    let mut count = leaves.len();
    climbing[..count].copy_from_slice(leaves);
    for _ in 0..4 {
        let mut kept = 0;
        for i in 0..count {
            let node = Node(nodes[climbing[i % BATCH] as usize]);
            prefetch(nodes, node.parent());
            climbing[kept % BATCH] = node.parent() as u32;
            // Nodes of the shortest prefixes are few, and in the cache already.
            kept += usize::from(node.len() > 4 as u32);
        }
        count = kept;
    }
}
