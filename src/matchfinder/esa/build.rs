//! Building the tree from one sort, in as little memory as possible.

use super::intervals::OpenIntervals;
use super::lengths::Lengths;
use super::neighbours::{Neighbours, STEP};
use super::parallel::{self, in_parallel};
use super::sort::sort_suffixes;
use super::tree::Tree;
use crate::Result;
use crate::sys::cores::{Core, Cores};
use crate::sys::memory::{Pages, halves};
use std::num::NonZeroUsize;

/// Below this, threads would cost more than they save.
const MIN_PARALLEL_LEN: usize = 1 << 16;

/// The batches between two looks for a spare core, which take some milliseconds.
const ROUND: usize = 128;

/// The batches that a thread takes at a time from a shared round.
const PORTION: usize = 4;

/// Uses `threads` from the start. If that is one, it borrows a core that `cores` can spare after the sort.
pub(super) fn tree(
    text: &[u8],
    lengths: Lengths,
    threads: NonZeroUsize,
    cores: &Cores,
) -> Result<Tree> {
    if threads.get() > 1
        && text.len() >= MIN_PARALLEL_LEN
        && let Ok(tree) = parallel::tree(text, lengths, threads)
    {
        return Ok(tree);
    }
    let mut builder = Builder::sort(text, lengths)?;
    while builder.loaded < text.len() {
        builder.round_alone();
        if text.len() - builder.loaded >= MIN_PARALLEL_LEN
            && let Some(core) = cores.spare()
        {
            // Without memory for its batches the helper stays out.
            let _ = builder.rounds_with_help(&core);
        }
    }
    Ok(builder.finish())
}

/// The suffixes start in the upper half of the nodes' memory. Each adds at most one node, so the nodes, growing
/// from below, never reach a suffix that is still to be read, nor the one before it.
struct Builder<'a> {
    text: &'a [u8],
    lengths: Lengths,
    nodes: Pages<u64>,
    leaves: Pages<u32>,
    open: OpenIntervals,
    /// How many suffixes have been read.
    loaded: usize,
    released: usize,
}

/// A thread's job in a shared round.
enum Task<'a> {
    Link(&'a [Neighbours], &'a mut OpenIntervals, &'a mut [u64]),
    /// The suffixes start with the last one before the batches.
    Compare(&'a mut [Neighbours], &'a [u32]),
}

impl<'a> Builder<'a> {
    fn sort(text: &'a [u8], lengths: Lengths) -> Result<Self> {
        let mut builder = Self {
            text,
            lengths,
            nodes: Pages::zeroed(text.len() + 2)?,
            leaves: Pages::zeroed(text.len())?,
            open: OpenIntervals::new(0),
            loaded: 0,
            released: text.len() / 2,
        };
        let first = builder.next_suffix();
        sort_suffixes(text, &mut halves(&mut builder.nodes)[first..])?;
        Ok(builder)
    }

    /// Where the first unread suffix is, counted in halves of nodes.
    fn next_suffix(&self) -> usize {
        self.text.len() + 4 + self.loaded
    }

    /// How many suffixes the next round reads.
    fn round_len(&self) -> usize {
        (self.text.len() - self.loaded).min(ROUND * STEP)
    }

    fn round_alone(&mut self) {
        let mut batch = Neighbours::new(self.lengths);
        let first = self.next_suffix();
        if self.loaded > 0 {
            batch.follow(self.text, &halves(&mut self.nodes)[first - 1..]);
        }
        let count = self.round_len();
        for at in (first..first + count).step_by(STEP) {
            batch.load(self.text, &halves(&mut self.nodes)[at..], STEP);
            (self.open).add(&batch, &mut self.nodes, self.leaves.as_atomics());
        }
        self.pass(count);
    }

    /// Compares the suffixes of each round while those of the one before are linked, until `core` is wanted back.
    fn rounds_with_help(&mut self, core: &Core) -> Result<()> {
        let (mut compared, mut next) = (Vec::new(), Vec::new());
        compared.try_reserve_exact(ROUND)?;
        next.try_reserve_exact(ROUND)?;
        loop {
            let count = match core.is_wanted() {
                true => 0,
                false => self.round_len(),
            };
            next.resize_with(count.div_ceil(STEP), || Neighbours::new(self.lengths));
            self.share_round(&compared, &mut next);
            if count == 0 {
                return Ok(());
            }
            self.pass(count);
            std::mem::swap(&mut compared, &mut next);
        }
    }

    fn share_round(&mut self, compared: &[Neighbours], next: &mut [Neighbours]) {
        let before = self.next_suffix() - 1;
        let (nodes, suffixes) = self.nodes.split_at_mut(before / 2);
        let suffixes = &halves(suffixes)[before % 2..];
        let (text, leaves) = (self.text, self.leaves.as_atomics());
        let mut tasks = vec![Task::Link(compared, &mut self.open, nodes)];
        for (i, batches) in next.chunks_mut(PORTION).enumerate() {
            tasks.push(Task::Compare(batches, &suffixes[i * PORTION * STEP..]));
        }
        in_parallel(2, tasks, |task| match task {
            Task::Link(batches, open, nodes) => {
                (batches.iter()).for_each(|batch| open.add(batch, nodes, leaves));
            }
            Task::Compare(batches, suffixes) => {
                for (i, batch) in batches.iter_mut().enumerate() {
                    batch.follow(text, &suffixes[i * STEP..]);
                    batch.load(text, &suffixes[i * STEP + 1..], STEP);
                }
            }
        });
    }

    /// Moves past `count` suffixes, and gives back the memory between the nodes and the rest.
    fn pass(&mut self, count: usize) {
        self.loaded += count;
        let unused = self.released.max(self.open.next_id() + 1)..(self.next_suffix() - 1) / 2;
        self.released = self.nodes.release(unused);
    }

    fn finish(mut self) -> Tree {
        let used = 0..self.open.next_id();
        self.nodes.release(used.end..self.nodes.len());
        Tree::new(self.nodes, vec![used], self.leaves, self.lengths)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::matchfinder::table::MatchTable;

    #[test]
    fn a_late_helper_changes_no_match() {
        // The last batch is whole, or one suffix alone.
        for len in [3 * ROUND * STEP, 2 * ROUND * STEP + 1] {
            let text: Vec<u8> = (0..len as u64)
                .map(|at| ((at * at / 977).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 62) as u8)
                .collect();
            let lengths = Lengths::new(3, 32, 128);
            for lengths in [lengths, lengths.pruned()] {
                let mut trees = [Cores::none(), Cores::new(NonZeroUsize::MIN)]
                    .map(|cores| tree(&text, lengths, NonZeroUsize::MIN, &cores).unwrap());
                let mut tables = [(); 2].map(|()| MatchTable::new(512, 512).unwrap());
                for start in (0..len).step_by(512) {
                    let positions = start..len.min(start + 512);
                    for (tree, table) in trees.iter_mut().zip(&mut tables) {
                        table.restart(start);
                        tree.collect(positions.clone(), u32::MAX - 1, table);
                    }
                    for at in positions {
                        assert_eq!(tables[0].at(at), tables[1].at(at), "{at}");
                    }
                }
            }
        }
    }
}
