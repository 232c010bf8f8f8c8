//! The interval tree, and the climbs that read and write its latest positions.

use crate::matchfinder::Match;
use crate::matchfinder::table::MatchTable;
use crate::sys::lanes::prefetch;
use crate::sys::memory::Pages;
use std::hint::select_unpredictable;
use std::ops::Range;

const ROOT: usize = 0;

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
pub(super) struct Tree {
    nodes: Pages<u64>,
    /// The ids in use.
    ids: Vec<Range<usize>>,
    /// The deepest node above each index.
    leaves: Pages<u32>,
    scout: Scout,
}

impl Tree {
    pub(super) fn new(mut nodes: Pages<u64>, ids: Vec<Range<usize>>, leaves: Pages<u32>) -> Self {
        nodes[ROOT] = Node::new(0, ROOT as u32).0;
        Self {
            nodes,
            ids,
            leaves,
            scout: Scout {
                climbs: [ROOT as u32; _],
                turn: 0,
                next_leaf: 0,
            },
        }
    }

    pub(super) fn forget_positions(&mut self) {
        for id in self.ids.iter().cloned().flatten() {
            self.nodes[id] = Node(self.nodes[id]).stamped(0);
        }
    }

    /// Records `indexes` as the positions from `first` on, without looking for their matches.
    ///
    /// It goes backwards, so that each climb stops where a later one has been. Several ranges are best noted last first.
    pub(super) fn note(&mut self, indexes: Range<usize>, first: usize) {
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
    pub(super) fn collect(&mut self, indexes: Range<usize>, window: u32, table: &mut MatchTable) {
        let nodes = &mut *self.nodes;
        let leaves = &*self.leaves;
        let scout = &mut self.scout;
        scout.get_ahead_of(indexes.start, nodes, leaves);
        let (mut turn, mut next_leaf) = (scout.turn, scout.next_leaf);
        let mut stamp = table.positions().end as u32;
        let (mut used, ends, matches) = table.extend(indexes.len());
        for (&leaf, end) in leaves[indexes].iter().zip(ends) {
            // A position that shares nothing visits the root, and must find nothing there.
            let mut nearest = select_unpredictable(leaf as usize == ROOT, 0, stamp.min(window) + 1);
            stamp += 1;
            let mut id = leaf as usize;
            loop {
                Scout::step(&mut scout.climbs, &mut turn, &mut next_leaf, nodes, leaves);
                // SAFETY: the builder links only to nodes that it made. Levels fall on the way up,
                // so a climb writes no more than the 64 entries that the table keeps free for it.
                let (slot, entry) =
                    unsafe { (nodes.get_unchecked_mut(id), matches.get_unchecked_mut(used)) };
                let node = Node(*slot);
                let distance = stamp - node.stamp();
                *slot += u64::from(distance);
                *entry = Match {
                    len: node.len(),
                    distance,
                };
                used += usize::from(distance < nearest);
                nearest = nearest.min(distance);
                id = node.parent();
                if id == ROOT {
                    break;
                }
            }
            *end = used as u32;
        }
        (scout.turn, scout.next_leaf) = (turn, next_leaf);
    }
}

/// Climbs ahead of the search, only to bring nodes into the cache.
///
/// It takes turns among many climbs, so that each fetch has time to arrive, and makes one step for
/// each step of the search, so that waiting for memory overlaps with computing.
#[derive(Debug)]
struct Scout {
    climbs: [u32; Self::CLIMBS],
    turn: usize,
    next_leaf: usize,
}

impl Scout {
    const CLIMBS: usize = 32;
    /// Positions by which it leads.
    const LEAD: usize = 96;

    fn get_ahead_of(&mut self, index: usize, nodes: &[u64], leaves: &[u32]) {
        if !(index..index + 8 * Self::LEAD).contains(&self.next_leaf) {
            self.next_leaf = index;
        }
        while self.next_leaf < index + Self::LEAD {
            Self::step(
                &mut self.climbs,
                &mut self.turn,
                &mut self.next_leaf,
                nodes,
                leaves,
            );
        }
    }

    #[inline(always)]
    fn step(
        climbs: &mut [u32; Self::CLIMBS],
        turn: &mut usize,
        next_leaf: &mut usize,
        nodes: &[u64],
        leaves: &[u32],
    ) {
        let climb = &mut climbs[*turn % Self::CLIMBS];
        // SAFETY: climbs hold only the root, leaves and parents, all of which are nodes.
        let parent = Node(unsafe { *nodes.get_unchecked(*climb as usize) }).parent();
        let leaf = leaves.get(*next_leaf).map_or(ROOT, |&leaf| leaf as usize);
        let next = select_unpredictable(parent == ROOT, leaf, parent);
        *next_leaf += usize::from(parent == ROOT);
        prefetch(nodes, next);
        *climb = next as u32;
        *turn += 1;
    }
}
