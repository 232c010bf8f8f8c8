//! The interval tree, and the climbs that read and write its latest positions.

use super::lengths::{Lengths, Nodes};
use crate::matchfinder::table::MatchTable;
use crate::sys::lanes::prefetch;
use crate::sys::memory::Pages;
use std::hint::select_unpredictable;
use std::ops::Range;

const ROOT: usize = 0;
/// How many matches a position hands on to the next in a pruned tree.
const CARRIED: usize = 2;
/// Inside a carried match with this much to go, the climb ends at the first node that is shorter. Shorter
/// strings were recorded at the match's source, and a parser has little use for them here.
const SHADOWING_LEN: u16 = 24;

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
    fn level(self) -> usize {
        (self.0 >> 29) as usize % 64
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
    kept: Nodes,
    /// The length to report for each level.
    reported: [u32; 64],
    /// The longest matches of the position collected last.
    carried: [Entry; CARRIED],
    /// Its stamp.
    carried_from: u32,
}

impl Tree {
    pub(super) fn new(
        mut nodes: Pages<u64>,
        ids: Vec<Range<usize>>,
        leaves: Pages<u32>,
        lengths: Lengths,
    ) -> Self {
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
            kept: lengths.nodes,
            reported: lengths.reported(),
            carried: [Entry::NONE; _],
            carried_from: 0,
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
        match self.kept {
            Nodes::All => self.climb::<false>(indexes, window, table),
            Nodes::LeftMaximal => self.climb::<true>(indexes, window, table),
        }
    }

    fn climb<const CARRIES: bool>(
        &mut self,
        indexes: Range<usize>,
        window: u32,
        table: &mut MatchTable,
    ) {
        let mut stamp = table.positions().end as u32;
        let mut carried = if self.carried_from == stamp {
            self.carried
        } else {
            [Entry::NONE; _]
        };
        let (nodes, leaves, reported) = (&mut *self.nodes, &*self.leaves, &self.reported);
        let scout = &mut self.scout;
        scout.get_ahead_of(indexes.start, nodes, leaves);
        let (mut turn, mut next_leaf) = (scout.turn, scout.next_leaf);
        let (mut used, ends, matches) = table.extend(indexes.len());
        let entries = matches.as_mut_ptr().cast::<Entry>();
        // SAFETY (for both): levels fall on the way up, so a position uses no more entries than the table keeps free for it.
        let write = |at: usize, entry: Entry| unsafe { entries.add(at).write_unaligned(entry) };
        let read = |at: usize| unsafe { entries.add(at).read_unaligned() };
        for ((&leaf, end), index) in leaves[indexes.clone()].iter().zip(ends).zip(indexes) {
            let (mut id, first) = (leaf as usize, used);
            let longest = carried[0].least_len();
            let shadowed = select_unpredictable(longest >= SHADOWING_LEN, longest, 0);
            // A position that shares nothing visits the root, and must find nothing there.
            let mut nearest = select_unpredictable(id == ROOT, 0, stamp.min(window) + 1);
            stamp += 1;
            if CARRIES {
                // Short climbs give the scout too few steps to stay ahead.
                next_leaf = next_leaf.max(index + Scout::LEAD / 2);
                if let Some(&later) = leaves.get(index + Scout::LEAD / 4) {
                    prefetch(nodes, later as usize);
                }
                // SAFETY: the builder links only to nodes that it made.
                let deepest = Node(unsafe { *nodes.get_unchecked(id) });
                let mut bound = nearest;
                for found in carried {
                    // What is still longer than the deepest node has no node of its own here.
                    let is_longer = found.least_len() > reported[deepest.level()] as u16 + 1;
                    write(used, found.shortened());
                    used += usize::from(is_longer);
                    bound = select_unpredictable(is_longer, found.distance(), bound);
                }
                nearest = nearest.min(bound);
            }
            loop {
                Scout::step(&mut scout.climbs, &mut turn, &mut next_leaf, nodes, leaves);
                // SAFETY: as above.
                let slot = unsafe { nodes.get_unchecked_mut(id) };
                let node = Node(*slot);
                let distance = stamp - node.stamp();
                *slot += u64::from(distance);
                write(used, Entry::new(reported[node.level()], distance));
                used += usize::from(distance < nearest);
                nearest = nearest.min(distance);
                id = node.parent();
                if id == ROOT || CARRIES && (reported[node.level()] as u16) < shadowed {
                    break;
                }
            }
            *end = used as u32;
            if CARRIES {
                (used..used + CARRIED).for_each(|at| write(at, Entry::NONE));
                carried = std::array::from_fn(|rank| read(first + rank));
            }
        }
        (self.carried, self.carried_from) = (carried, stamp);
        (scout.turn, scout.next_leaf) = (turn, next_leaf);
    }
}

/// The bytes of a [`Match`](crate::matchfinder::Match) as one word, so that it can be read back right after it is written.
#[derive(Clone, Copy, Debug)]
#[repr(transparent)]
struct Entry(u64);

impl Entry {
    const NONE: Self = Self(0);
    /// What brings the length to the low half.
    const TURN: u32 = if cfg!(target_endian = "big") { 32 } else { 0 };

    #[inline(always)]
    fn new(len: u32, distance: u32) -> Self {
        Self((u64::from(distance) << 32 | u64::from(len)).rotate_left(Self::TURN))
    }

    /// The length that it has for certain.
    #[inline(always)]
    fn least_len(self) -> u16 {
        self.0.rotate_left(Self::TURN) as u16
    }

    #[inline(always)]
    fn distance(self) -> u32 {
        (self.0.rotate_left(Self::TURN) >> 32) as u32
    }

    /// The same match from the next position.
    #[inline(always)]
    fn shortened(self) -> Self {
        Self(self.0.wrapping_sub(1 << Self::TURN))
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
