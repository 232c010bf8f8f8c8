//! From sorted suffixes to the tree of their intervals, in one pass without branches.

use super::EsaOptions;
use super::sort::sort_suffixes;
use super::tree::{Node, Tree};
use crate::Result;
use crate::matchfinder::compare::common_prefix;
use crate::sys::lanes::{Isa, prefetch, with_isa};
use crate::sys::memory::Pages;
use std::hint::select_unpredictable;

/// Suffixes handled between two looks at the big arrays.
const STEP: usize = 2048;
const PREFETCH_AHEAD: usize = 24;

pub(super) fn tree(text: &[u8], options: &EsaOptions) -> Result<Tree> {
    let len = text.len();
    // The suffixes start in the upper half of the nodes' memory. Each adds at most one node, so
    // the nodes, growing from below, never reach a suffix that is still to be read.
    let mut nodes = Pages::<u64>::zeroed(len + 2)?;
    let mut leaves = Pages::<u32>::zeroed(len)?;
    let suffixes_at = len + 4;

    sort_suffixes(text, &mut nodes.as_halves()[suffixes_at..])?;

    let mut open = OpenIntervals::new();
    let mut suffixes = [0; STEP + 1];
    let mut levels = [0; STEP];
    let mut released = suffixes_at / 2;
    for first in (0..len).step_by(STEP) {
        let rest = &nodes.as_halves()[suffixes_at + first..];
        let count = rest.len().min(STEP);
        let suffixes = &mut suffixes[..rest.len().min(STEP + 1)];
        suffixes.copy_from_slice(&rest[..suffixes.len()]);
        levels[count - 1] = 0;
        with_isa!(|isa| {
            shared_levels(isa, text, suffixes, options, &mut levels);
            open.add(suffixes, &levels[..count], &mut nodes, &mut leaves);
        });
        let read = (suffixes_at + first) / 2;
        released = nodes.release(released.max(open.next_id as usize + 1)..read);
    }
    let node_count = open.next_id as usize;
    nodes.release(node_count..len + 2);

    Ok(Tree::new(nodes, node_count, leaves))
}

/// For each suffix and the next, their common length less one, or 0 if that length is not wanted.
#[inline(always)]
fn shared_levels(
    isa: impl Isa,
    text: &[u8],
    suffixes: &[u32],
    options: &EsaOptions,
    levels: &mut [u8],
) {
    for (i, (pair, level)) in suffixes.windows(2).zip(levels).enumerate() {
        if let Some(&later) = suffixes.get(i + PREFETCH_AHEAD) {
            prefetch(text, later as usize);
            prefetch(text, later as usize + 63);
        }
        let (a, b) = (&text[pair[0] as usize..], &text[pair[1] as usize..]);
        let shared = match (a.as_chunks().0, b.as_chunks().0) {
            ([a0, a1, ..], [b0, b1, ..]) => {
                let low = u64::from(isa.different_bytes(a0, b0));
                (low | u64::from(isa.different_bytes(a1, b1)) << 32).trailing_zeros()
            }
            _ => common_prefix(a, b) as u32,
        };
        let len = shared.min(options.max_len);
        *level = select_unpredictable(len >= options.min_len, len.wrapping_sub(1), 0) as u8;
    }
}

/// The intervals that contain the current suffix. They nest, so each level has at most one.
struct OpenIntervals {
    /// Bit `l` is set if level `l` is open. Level 0 is the root.
    levels: u64,
    /// The node at each open level. The last entry stands for "none" and names the root, whose contents nobody reads.
    ids: [u32; 65],
    next_id: u32,
    previous_level: u32,
    previous_id: u32,
}

impl OpenIntervals {
    fn new() -> Self {
        Self {
            levels: 1,
            ids: [0; 65],
            next_id: 1,
            previous_level: 0,
            previous_id: 0,
        }
    }

    /// Adds suffixes, given the level that each shares with its successor.
    #[inline(always)]
    fn add(&mut self, suffixes: &[u32], shared: &[u8], nodes: &mut [u64], leaves: &mut [u32]) {
        let Self {
            mut levels,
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
            nodes[ids[closed as usize] as usize] = Node::new(closed, id).0;
            nodes[id as usize] = Node::new(level, ids[(outer | 1).ilog2() as usize]).0;
            ids[level as usize] = id;
            levels = outer | bit;

            leaves[suffix as usize] = select_unpredictable(level > previous_level, id, previous_id);
            (previous_level, previous_id) = (level, id);
        }
        (self.levels, self.next_id) = (levels, next_id);
        (self.previous_level, self.previous_id) = (previous_level, previous_id);
    }
}
