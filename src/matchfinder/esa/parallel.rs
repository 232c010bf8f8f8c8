//! Building the tree on several threads.
//!
//! The two halves of the text are sorted side by side. Only the start of each suffix matters, so the
//! halves are merged by plain comparison. Suffixes that differ in their first two bytes share no node,
//! so each thread merges and links a range of such prefixes on its own.

use super::intervals::OpenIntervals;
use super::lengths::Lengths;
use super::neighbours::{Neighbours, PREFETCH_AHEAD, STEP, prefetch_suffix, shared_len};
use super::sort::sort_suffixes;
use super::tree::Tree;
use crate::Result;
use crate::sys::lanes::{Isa, with_isa};
use crate::sys::memory::Pages;
use std::hint::select_unpredictable;
use std::num::NonZeroUsize;
use std::ops::Range;
use std::sync::atomic::AtomicU32;
use std::sync::{Mutex, PoisonError};

/// More parts than threads even out their loads.
const PARTS_PER_THREAD: usize = 2;
const MAX_THREADS: usize = 64;

/// A range of prefixes: its suffixes from each half, and the room for its nodes.
struct Part<'a> {
    halves: [&'a [u32]; 2],
    first_id: usize,
    nodes: &'a mut [u64],
}

pub(super) fn tree(text: &[u8], lengths: Lengths, threads: NonZeroUsize) -> Result<Tree> {
    let threads = threads.get().min(MAX_THREADS);
    let mut nodes = Pages::<u64>::zeroed(text.len())?;
    let mut leaves = Pages::<u32>::zeroed(text.len())?;
    let middle = text.len() / 2;
    let mut sorted = in_parallel(threads, vec![0..middle, middle..text.len()], |starts| {
        sort_half(text, starts, lengths.max)
    });
    let (second, first) = (sorted.swap_remove(1)?, sorted.swap_remove(0)?);
    let mut rest = [&first[..middle], &second[..]];

    let prefix = |start: u32| &text[start as usize..text.len().min(start as usize + 2)];
    let mut parts = Vec::new();
    let (mut first_id, mut room) = (0, &mut nodes[..]);
    for remaining in (1..=threads * PARTS_PER_THREAD).rev() {
        let pivot = rest[0]
            .get(rest[0].len() / remaining)
            .map(|&start| prefix(start));
        let split = rest.map(|half| {
            half.split_at(
                half.partition_point(|&start| pivot.is_none_or(|pivot| prefix(start) < pivot)),
            )
        });
        let halves = split.map(|(now, _)| now);
        rest = split.map(|(_, later)| later);
        let (nodes, later) = room.split_at_mut(halves[0].len() + halves[1].len());
        room = later;
        let len = nodes.len();
        parts.push(Part {
            halves,
            first_id,
            nodes,
        });
        first_id += len;
    }
    parts.retain(|part| !part.nodes.is_empty());
    let shared_leaves = leaves.as_atomics();
    let used = in_parallel(threads, parts, |part| {
        part.link(text, lengths, shared_leaves)
    });
    Ok(Tree::new(nodes, used, leaves, lengths))
}

/// The sorted `starts`, followed by a few spare entries.
fn sort_half(text: &[u8], starts: Range<usize>, max_len: usize) -> Result<Pages<u32>> {
    let with_context = &text[starts.start..text.len().min(starts.end + max_len)];
    let mut suffixes = Pages::zeroed(with_context.len())?;
    sort_suffixes(with_context, &mut suffixes)?;
    let (all, mut kept) = (&mut *suffixes, 0);
    for i in 0..all.len() {
        let start = all[i];
        all[kept] = start + starts.start as u32;
        kept += usize::from((start as usize) < starts.len());
    }
    Ok(suffixes)
}

impl Part<'_> {
    /// Returns the ids of the nodes made.
    fn link(mut self, text: &[u8], lengths: Lengths, leaves: &[AtomicU32]) -> Range<usize> {
        let mut open = OpenIntervals::new(self.first_id);
        let mut batch = Neighbours::new(lengths);
        let mut merged = Vec::with_capacity(STEP + 1);
        // The first id is also the rank of the first suffix.
        let mut step = STEP - self.first_id % STEP;
        loop {
            with_isa!(|isa| self.merge(isa, text, lengths.max, &mut merged));
            batch.load(text, &merged, step);
            open.add(&batch, self.nodes, leaves);
            if merged.len() <= step {
                return self.first_id..open.next_id();
            }
            merged.drain(..step);
            step = STEP;
        }
    }

    /// Fills `merged` up to one more than a step.
    #[inline(always)]
    fn merge(&mut self, isa: impl Isa, text: &[u8], max_len: usize, merged: &mut Vec<u32>) {
        let [a, b] = self.halves;
        let (mut i, mut j) = (0, 0);
        while merged.len() <= STEP
            && let (Some(&x), Some(&y)) = (a.get(i), b.get(j))
        {
            prefetch_suffix(text, *a.get(i + PREFETCH_AHEAD).unwrap_or(&x));
            prefetch_suffix(text, *b.get(j + PREFETCH_AHEAD).unwrap_or(&y));
            let shared = shared_len(isa, text, x as usize, y as usize, max_len);
            let byte = |start: u32| {
                text.get(start as usize + shared)
                    .map_or(-1, |&byte| i32::from(byte))
            };
            let x_first = byte(x) < byte(y);
            merged.push(select_unpredictable(x_first, x, y));
            i += usize::from(x_first);
            j += usize::from(!x_first);
        }
        self.halves = [&a[i..], &b[j..]].map(|half| {
            let (now, later) = half.split_at(half.len().min(STEP + 1 - merged.len()));
            merged.extend_from_slice(now);
            later
        });
    }
}

/// Does the jobs on up to `threads` threads, the caller's among them, and returns their results in order.
pub(super) fn in_parallel<J: Send, R: Send>(
    threads: usize,
    jobs: Vec<J>,
    work: impl Fn(J) -> R + Sync,
) -> Vec<R> {
    let mut results: Vec<Option<R>> = jobs.iter().map(|_| None).collect();
    let helpers = threads.min(jobs.len()).saturating_sub(1);
    let queue = Mutex::new(jobs.into_iter().zip(&mut results));
    let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
    let drain = || {
        while let Some((job, result)) = next() {
            *result = Some(work(job));
        }
    };
    std::thread::scope(|scope| {
        for _ in 0..helpers {
            // A thread that cannot be had leaves its jobs to the others.
            let _ = std::thread::Builder::new().spawn_scoped(scope, drain);
        }
        drain();
    });
    drop(queue);
    results.into_iter().flatten().collect()
}
