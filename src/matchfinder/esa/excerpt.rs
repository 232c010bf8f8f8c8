//! A suffix array over a buffer without its gaps, which answers in the buffer's own positions.

use super::build;
use super::lengths::Lengths;
use super::tree::Tree;
use crate::Result;
use crate::matchfinder::table::MatchTable;
use crate::sys::cores::Cores;
use crate::sys::memory::Pages;
use std::num::NonZeroUsize;
use std::ops::Range;

/// An indexed stretch of the buffer, and where it starts in the sorted text.
#[derive(Debug)]
struct Piece {
    positions: Range<usize>,
    index: usize,
}

impl Piece {
    /// The part of the piece within `wanted`: its first position, and its indexes.
    fn part(&self, wanted: &Range<usize>) -> (usize, Range<usize>) {
        let index = |position: usize| {
            self.index + position.clamp(self.positions.start, self.positions.end)
                - self.positions.start
        };
        (
            wanted.start.max(self.positions.start),
            index(wanted.start)..index(wanted.end),
        )
    }
}

#[derive(Debug)]
pub(crate) struct Excerpt {
    tree: Tree,
    pieces: Vec<Piece>,
    window: u32,
    /// The positions before this are in the tree.
    known: usize,
}

impl Excerpt {
    /// Indexes `data` but for `gaps`. A gap shorter than the longest match would save nothing, and is indexed.
    pub(crate) fn new(
        data: &[u8],
        gaps: &[Range<usize>],
        window: u32,
        lengths: Lengths,
        threads: NonZeroUsize,
        cores: &Cores,
    ) -> Result<Self> {
        // A piece brings the bytes after it along, so that no match runs from it into the next piece.
        let with_context = |piece: &Piece| {
            &data[piece.positions.start..data.len().min(piece.positions.end + lengths.max)]
        };
        let mut pieces = Vec::new();
        pieces.try_reserve_exact(gaps.len() + 1)?;
        let (mut start, mut index) = (0, 0);
        let gaps = gaps
            .iter()
            .filter(|gap| gap.end <= data.len() && gap.len() >= lengths.max);
        for gap in gaps.chain([&(data.len()..data.len())]) {
            let piece = Piece {
                positions: start..gap.start,
                index,
            };
            start = gap.end;
            index += with_context(&piece).len();
            pieces.push(piece);
        }
        let tree = if pieces.len() == 1 {
            build::tree(data, lengths, threads, cores)?
        } else {
            let mut text = Pages::zeroed(index)?;
            for piece in &pieces {
                let bytes = with_context(piece);
                text[piece.index..][..bytes.len()].copy_from_slice(bytes);
            }
            build::tree(&text, lengths, threads, cores)?
        };
        Ok(Self {
            tree,
            pieces,
            window,
            known: 0,
        })
    }

    /// Adds `positions` to `table`. They start where it ends, and no earlier than the last ones ended.
    pub(crate) fn fill(&mut self, positions: Range<usize>, table: &mut MatchTable) {
        let skipped = self.known..positions.start;
        for piece in overlapping(&self.pieces, &skipped).iter().rev() {
            let (first, indexes) = piece.part(&skipped);
            self.tree.note(indexes, first);
        }
        for piece in overlapping(&self.pieces, &positions) {
            let (first, indexes) = piece.part(&positions);
            table.pad_to(first);
            self.tree.collect(indexes, self.window, table);
        }
        table.pad_to(positions.end);
        self.known = positions.end;
    }
}

fn overlapping<'a>(pieces: &'a [Piece], wanted: &Range<usize>) -> &'a [Piece] {
    let later = &pieces[pieces.partition_point(|piece| piece.positions.end <= wanted.start)..];
    &later[..later
        .iter()
        .take_while(|piece| piece.positions.start < wanted.end)
        .count()]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::matchfinder::compare::common_prefix;
    use crate::matchfinder::{Esa, EsaOptions, Match};

    const EXACT: usize = 32;

    /// Letters from a small alphabet, and copies of what came before.
    fn sample(len: usize, letters: u64) -> Vec<u8> {
        let mut state = letters;
        let mut below = |bound: u64| {
            state = state
                .wrapping_mul(6_364_136_223_846_793_005)
                .wrapping_add(1);
            ((state >> 33) % bound) as usize
        };
        let mut data = vec![0];
        while data.len() < len {
            let from = below(data.len() as u64);
            if below(8) == 0 {
                data.extend_from_within(from..data.len().min(from + below(200)));
            }
            data.push(below(letters) as u8);
        }
        data
    }

    fn pruned_matches(data: &[u8], threads: usize, step: usize) -> Vec<Vec<Match>> {
        let lengths = Lengths::new(3, EXACT, 128).pruned();
        let threads = NonZeroUsize::new(threads).unwrap();
        let mut excerpt =
            Excerpt::new(data, &[], u32::MAX - 1, lengths, threads, &Cores::none()).unwrap();
        let mut table = MatchTable::new(step, step).unwrap();
        let mut all = Vec::new();
        for start in (0..data.len()).step_by(step) {
            table.restart(start);
            excerpt.fill(start..data.len().min(start + step), &mut table);
            all.extend(table.positions().map(|at| table.at(at).to_vec()));
        }
        all
    }

    #[test]
    fn a_pruned_tree_finds_true_matches_and_the_longest_short_one_whatever_the_threads() {
        for letters in [2, 4, 200] {
            let data = sample(100_000, letters);
            let found = pruned_matches(&data, 1, 512);
            assert!(found == pruned_matches(&data, 2, 77));
            let options = EsaOptions {
                min_len: 3,
                max_len: EXACT as u32,
                ..EsaOptions::default()
            };
            let mut compared = 0;
            let mut whole = Esa::new(&data, &options).unwrap();
            for (at, matches) in found.iter().enumerate() {
                let true_len = |found: &Match| {
                    common_prefix(&data[at..], &data[at - found.distance as usize..])
                };
                for found in matches {
                    assert!(
                        true_len(found) >= usize::from(found.len as u16),
                        "{at}: {found:?}"
                    );
                }
                // A carried match is known only to be at least so long, if it began at `EXACT` or more.
                let best = whole.find_best();
                let len_from_its_start = best.map_or(0, |best| {
                    let behind = data[..at - best.distance as usize].iter().rev();
                    let pairs = data[..at].iter().rev().zip(behind);
                    best.len as usize + pairs.take(EXACT).take_while(|(a, b)| a == b).count()
                });
                if len_from_its_start < EXACT {
                    let longest = matches.first().map(true_len);
                    assert_eq!(longest, best.map(|best| best.len as usize), "{at}");
                    compared += 1;
                }
            }
            assert!(compared > 5000, "{compared}");
        }
    }
}
