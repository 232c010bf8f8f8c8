//! The top of the tree: all positions, grouped by their first two bytes.

use super::columns::{LANES, lanes};
use super::text::{Coverage, FRESH, Group, Text};
use crate::error::{Error, Result};
use crate::runtime::lanes::{Isa, with_isa};
use crate::runtime::memory::{Pages, as_atomics};
use crate::runtime::scheduler::Cores;
use crate::runtime::work_size;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

const PAIRS: usize = 1 << 16;
/// Fewer positions are not worth a count for every pair. More would, as one group, take more fresh pages than the counts.
const WORTH_PAIRS: usize = work_size(1 << 13);
/// A core is worth its table of counts from this many positions on.
const MIN_SHARE: usize = work_size(1 << 19);
/// With more shares, adding up their counts would take longer than counting.
const MAX_SHARES: usize = 32;
/// The positions between two looks at whether the work is cancelled: a few milliseconds.
const STEP: usize = work_size(1 << 18);
/// In the smallest page of any system.
const WORDS_PER_PAGE: usize = 1024;

/// Inside a run, positions are left out of the search, unless they are among its first or near its end: this near at least.
/// Indentation and padding would make up the largest groups, and a copy from just before codes them well.
const RUN_TAIL: usize = 10;
/// A multiple of the short periods that count as runs too.
const PERIOD: usize = 12;
/// The bytes that must repeat for that.
const REPEATED: usize = 16;
/// How far before a position they start.
const RUN_HEAD: usize = PERIOD + REPEATED - RUN_TAIL;
/// The bytes that are read to judge one vector of positions.
const RUN_CONTEXT: usize = RUN_HEAD + 2 * LANES;

pub(super) fn memory_usage(len: usize) -> usize {
    (len / MIN_SHARE).clamp(1, MAX_SHARES) * PAIRS * size_of::<u32>() + PAIRS * size_of::<Group>()
}

/// Puts the positions outside `gaps` at the start of `positions`. Returns their number, and their groups of two or more.
pub(super) fn group(
    text: &Text,
    gaps: &[Range<usize>],
    positions: &mut [u32],
    cores: &Cores,
) -> Result<(usize, Vec<Group>)> {
    let pieces = pieces(text, gaps)?;
    let len: usize = pieces.iter().map(Range::len).sum();
    if len < WORTH_PAIRS {
        let positions = positions.get_mut(..len).ok_or(Error::OutOfMemory)?;
        let marked = (pieces.iter()).flat_map(|piece| piece.clone().map(|at| mark(at, piece)));
        positions
            .iter_mut()
            .zip(marked)
            .for_each(|(to, at)| *to = at);
        let whole = Group {
            start: 0,
            len: len as u32,
            depth: 0,
        };
        return Ok((len, Vec::from_iter((len > 1).then_some(whole))));
    }

    let shares = (len / MIN_SHARE).clamp(1, cores.count().min(MAX_SHARES));
    let share_len = text.data.len().div_ceil(shares);
    let is_wanted = || !cores.cancellation.is_cancelled();
    let steps_of_share = |number: usize| {
        let end = (number + 1) * share_len;
        let starts = (number * share_len..end).step_by(STEP);
        (starts.take_while(|_| is_wanted())).map(move |start| start..end.min(start + STEP))
    };
    let mut counts = Pages::<u32>::zeroed(shares * PAIRS)?;
    let counts = counts.as_chunks_mut::<PAIRS>().0;
    cores.map(counts.iter_mut().enumerate(), |(number, counts)| {
        for step in steps_of_share(number) {
            with_isa!(count_pairs, |isa| {
                each_pair(isa, text, &pieces, step, |pair, _| counts[pair] += 1)
            });
        }
    });
    cores.cancellation.check()?;

    let mut groups = Vec::new();
    groups.try_reserve_exact(PAIRS)?;
    let mut end = 0;
    for pair in 0..PAIRS {
        let start = end;
        for counts in counts.iter_mut() {
            end += std::mem::replace(&mut counts[pair], end);
        }
        let (len, depth) = (end - start, 2);
        groups.extend((len > 1).then_some(Group { start, len, depth }));
    }

    let positions = positions
        .get_mut(..end as usize)
        .ok_or(Error::OutOfMemory)?;
    // Every share writes everywhere. If they met a fresh page together, each would have the kernel clear one.
    cores.map(
        positions.chunks_mut((end as usize).div_ceil(shares).max(1)),
        |part| {
            part.iter_mut()
                .step_by(WORDS_PER_PAGE)
                .take_while(|_| is_wanted())
                .for_each(|word| *word = FRESH);
        },
    );
    let slots = as_atomics(positions);
    cores.map(counts.iter_mut().enumerate(), |(number, next)| {
        let mut place = |pair: usize, marked| {
            slots[next[pair] as usize].store(marked, Relaxed);
            next[pair] += 1;
        };
        for step in steps_of_share(number) {
            with_isa!(place_pairs, |isa| {
                each_pair(isa, text, &pieces, step, &mut place)
            });
        }
    });
    cores.cancellation.check()?;
    Ok((end as usize, groups))
}

/// The stretches between the gaps, with a cut at the first wanted position. The last byte can start no match.
fn pieces(text: &Text, gaps: &[Range<usize>]) -> Result<Vec<Range<usize>>> {
    let end = text.data.len().saturating_sub(1);
    let mut pieces = Vec::new();
    pieces.try_reserve_exact(gaps.len() + 2)?;
    let mut start = 0;
    for gap in gaps.iter().chain([&(end..end)]) {
        let piece_end = gap.start.min(end).max(start);
        let cut = (text.first as usize).clamp(start, piece_end);
        pieces.extend(
            [start..cut, cut..piece_end]
                .into_iter()
                .filter(|piece| !piece.is_empty()),
        );
        start = gap.end;
    }
    Ok(pieces)
}

fn mark(position: usize, piece: &Range<usize>) -> u32 {
    position as u32 | if position == piece.start { FRESH } else { 0 }
}

/// Visits the pair of bytes at each position of `pieces` within `share`, with the marked position.
#[inline(always)]
fn each_pair(
    isa: impl Isa,
    text: &Text,
    pieces: &[Range<usize>],
    share: Range<usize>,
    mut visit: impl FnMut(usize, u32),
) {
    for piece in &pieces[pieces.partition_point(|piece| piece.end <= share.start)..] {
        let (start, end) = (piece.start.max(share.start), piece.end.min(share.end));
        if start >= end {
            break;
        }
        let mut follows_hole = start == piece.start || inside_runs(isa, text, start - 1) & 1 != 0;
        for first in (start..end).step_by(LANES) {
            let bytes = &text.data[first..=end.min(first + LANES)];
            let pair_at = |lane: usize| u16::from_le_bytes([bytes[lane], bytes[lane + 1]]).into();
            let holes = inside_runs(isa, text, first);
            let fresh = holes << 1 | u32::from(follows_hole);
            follows_hole = holes >> (LANES - 1) != 0;
            if holes | fresh == 0 && bytes.len() == LANES + 1 {
                (0..LANES).for_each(|lane| visit(pair_at(lane), (first + lane) as u32));
                continue;
            }
            let mut wanted = !holes & u32::MAX >> (LANES + 1 - bytes.len());
            while wanted != 0 {
                let lane = wanted.trailing_zeros() as usize;
                wanted &= wanted - 1;
                visit(
                    pair_at(lane),
                    (first + lane) as u32 | (FRESH * (fresh >> lane & 1)),
                );
            }
        }
    }
}

/// A bit for each of the positions from `first` on, set if it is left out of the search.
#[inline(always)]
fn inside_runs(isa: impl Isa, text: &Text, first: usize) -> u32 {
    let Coverage::Useful { run_tail, .. } = text.search.coverage else {
        return 0;
    };
    let mut padded = None;
    let bytes = bytes_around(text, first, &mut padded);
    // The second position of a run is the one that finds the copy from one byte back.
    let of_one_byte = repeating(isa, &bytes[RUN_HEAD - 2..], 1, RUN_TAIL + 1);
    let mut inside = of_one_byte | repeating(isa, bytes, PERIOD, REPEATED);
    for ahead in (REPEATED..usize::from(run_tail)).step_by(REPEATED) {
        if inside == 0 {
            break;
        }
        let later = bytes_around(text, first + ahead, &mut padded);
        inside &= repeating(isa, later, PERIOD, REPEATED);
    }
    inside
}

/// The bytes that tell whether the positions from `first` on lie in runs.
///
/// Beyond its ends, the text goes on with bytes that make no run. The verdict on a position then does not depend on the
/// lane that it falls in, which changes with the number of cores.
#[inline(always)]
fn bytes_around<'a>(
    text: &Text<'a>,
    first: usize,
    padded: &'a mut Option<[u8; RUN_CONTEXT]>,
) -> &'a [u8; RUN_CONTEXT] {
    let around = text.data.get(first.wrapping_sub(RUN_HEAD)..);
    match around.and_then(<[u8]>::first_chunk) {
        Some(bytes) => bytes,
        None => padded.insert(std::array::from_fn(|index| {
            let at = (first + index).wrapping_sub(RUN_HEAD);
            text.data.get(at).map_or(at as u8, |&byte| byte)
        })),
    }
}

/// Bit `i` is set if the `len` bytes from `i` on come again `period` bytes later. `len` is from 8 to 16.
#[inline(always)]
fn repeating(isa: impl Isa, bytes: &[u8], period: usize, len: usize) -> u32 {
    let low = isa.different_bytes(lanes(bytes, 0), lanes(bytes, period));
    let high = isa.different_bytes(lanes(bytes, LANES), lanes(bytes, LANES + period));
    let same = !(u64::from(high) << LANES | u64::from(low));
    [1, 2, 4, len - 8]
        .into_iter()
        .fold(same, |same, shift| same & same >> shift) as u32
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::matchfinder::esa::Search;
    use crate::runtime::lanes::Portable;

    #[test]
    fn a_run_at_the_end_is_judged_alike_in_every_lane() {
        let mut data = Vec::from_iter((0..=255).cycle().take(500));
        data.resize(1000, 0);
        let coverage = Coverage::Useful {
            short_reach: [0; 4],
            run_tail: 234,
            deep_matches: 1,
        };
        let search = Search {
            window: 1000,
            min_len: 2,
            max_len: 240,
            coverage,
        };
        let text = &Text {
            data: &data,
            first: 0,
            search,
        };
        assert_eq!(inside_runs(Portable, text, 600), u32::MAX);
        for position in LANES..data.len() {
            let in_first_lane = inside_runs(Portable, text, position) & 1;
            for lane in 1..LANES {
                let verdict = inside_runs(Portable, text, position - lane) >> lane & 1;
                assert_eq!(verdict, in_first_lane, "position {position}, lane {lane}");
            }
        }
    }
}
