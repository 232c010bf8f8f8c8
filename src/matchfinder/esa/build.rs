//! Building the tree on one thread, in as little memory as possible.

use super::intervals::OpenIntervals;
use super::lengths::Lengths;
use super::neighbours::{Neighbours, STEP};
use super::parallel;
use super::sort::sort_suffixes;
use super::tree::Tree;
use crate::Result;
use crate::sys::memory::Pages;
use std::num::NonZeroUsize;

/// Below this, threads would cost more than they save.
const MIN_PARALLEL_LEN: usize = 1 << 16;

pub(super) fn tree(text: &[u8], lengths: Lengths, threads: NonZeroUsize) -> Result<Tree> {
    if threads.get() > 1
        && text.len() >= MIN_PARALLEL_LEN
        && let Ok(tree) = parallel::tree(text, lengths, threads)
    {
        return Ok(tree);
    }
    let len = text.len();
    // The suffixes start in the upper half of the nodes' memory. Each adds at most one node, so
    // the nodes, growing from below, never reach a suffix that is still to be read.
    let mut nodes = Pages::<u64>::zeroed(len + 2)?;
    let mut leaves = Pages::<u32>::zeroed(len)?;
    let suffixes_at = len + 4;
    sort_suffixes(text, &mut nodes.as_halves()[suffixes_at..])?;

    let mut open = OpenIntervals::new(0);
    let mut batch = Neighbours::new(lengths);
    let mut released = suffixes_at / 2;
    for first in (suffixes_at..suffixes_at + len).step_by(STEP) {
        batch.load(text, &nodes.as_halves()[first..], STEP);
        open.add(&batch, &mut nodes, leaves.as_atomics());
        released = nodes.release(released.max(open.next_id() + 1)..first / 2);
    }
    nodes.release(open.next_id()..len + 2);
    Ok(Tree::new(
        nodes,
        std::iter::once(0..open.next_id()).collect(),
        leaves,
        lengths,
    ))
}
