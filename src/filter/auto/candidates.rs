//! Statistics that tell which filters are worth a trial.

use super::ranking::rank;
use crate::filter::bcj::{Architecture, Bcj};
use crate::filter::definition::Filter;
use crate::filter::direction::Direction;

/// Machine code is looked for in one piece of this length out of every four.
const CODE_PIECE: usize = 16 << 10;

/// A BCJ filter is a candidate if it adds one repeated branch target in this many bytes. On machine code it adds about
/// one in 100.
const BYTES_PER_REPEAT: i64 = 4096;

/// Delta distances are rated on one piece of this length in every 64 KiB, and on 4 to 32 pieces.
const DELTA_PIECE: usize = 1536;
const MAX_DISTANCE: usize = 256;
const MAX_DELTAS: usize = 3;

/// Up to `count` pieces of `data` of `len` bytes, evenly spread, with their offsets.
/// The offsets keep the alignment of instructions and of common sample sizes.
pub(super) fn pieces(
    data: &[u8],
    count: usize,
    len: usize,
) -> impl Iterator<Item = (usize, &[u8])> {
    let step = data.len().div_ceil(count).next_multiple_of(48).max(len);
    (0..data.len())
        .step_by(step)
        .map(move |at| (at, &data[at..data.len().min(at + len)]))
}

/// The BCJ filter that makes the most branch targets repeat, if that is enough to matter.
pub(super) fn bcj(data: &[u8]) -> Option<Filter> {
    let count = (data.len() / (4 * CODE_PIECE)).max(16);
    let sample = || pieces(data, count, CODE_PIECE);
    let sampled: usize = sample().map(|(_, piece)| piece.len()).sum();
    (Architecture::ALL.into_iter())
        .map(|architecture| (repeats_gained(architecture, sample()), architecture))
        .max_by_key(|&(gained, _)| gained)
        .filter(|&(gained, _)| gained > sampled as i64 / BYTES_PER_REPEAT)
        .map(|(_, architecture)| architecture.into())
}

/// Among the words that the filter changes, how many more repeat after it than before.
fn repeats_gained<'a>(
    architecture: Architecture,
    sample: impl Iterator<Item = (usize, &'a [u8])>,
) -> i64 {
    let alignment = architecture.alignment().min(4) as usize;
    let (mut seen_plain, mut seen_converted) = (RecentWords::new(), RecentWords::new());
    let mut converted = Vec::new();
    let mut gained = 0;
    for (offset, plain) in sample {
        plain.clone_into(&mut converted);
        Bcj::new(architecture, offset as u32).convert(&mut converted, Direction::Encode);
        let mut at = 0;
        while let (Some(&old), Some(&new)) =
            (plain[at..].first_chunk(), converted[at..].first_chunk())
        {
            let (old, new) = (u64::from_le_bytes(old), u64::from_le_bytes(new));
            let same = (old ^ new).trailing_zeros() as usize / 8 / alignment * alignment;
            if same > 4 {
                at += same;
                continue;
            }
            gained += i64::from(seen_converted.replace((new >> (8 * same)) as u32));
            gained -= i64::from(seen_plain.replace((old >> (8 * same)) as u32));
            at += same + 4;
        }
    }
    gained
}

struct RecentWords(Vec<u32>);

impl RecentWords {
    const BITS: u32 = 12;

    fn new() -> Self {
        Self(vec![0; 1 << Self::BITS])
    }

    /// Puts `word` into the hash table, and returns whether it was there already.
    fn replace(&mut self, word: u32) -> bool {
        let slot = word.wrapping_mul(0x9E37_79B1) >> (32 - Self::BITS);
        std::mem::replace(&mut self.0[slot as usize], word) == word
    }
}

/// The delta filters whose differences are cheapest to code, if they beat the bytes themselves.
///
/// Each piece is rated alone, since LZMA adapts to its surroundings too.
pub(super) fn deltas(data: &[u8]) -> Vec<Filter> {
    deltas_by_pieces(data, (data.len() >> 16).clamp(4, 32))
}

/// The same, rated on `count` pieces.
pub(super) fn deltas_by_pieces(data: &[u8], count: usize) -> Vec<Filter> {
    let mut plain_cost = 0;
    let mut costs: Vec<_> = (1..=MAX_DISTANCE).map(|distance| (0, distance)).collect();
    for (_, piece) in pieces(data, count, DELTA_PIECE) {
        let start = MAX_DISTANCE.min(piece.len() / 4);
        let bytes = &piece[start..];
        plain_cost += entropy(bytes.iter().copied());
        for (cost, distance) in &mut costs {
            let earlier = &piece[start.saturating_sub(*distance)..];
            *cost += entropy(
                bytes
                    .iter()
                    .zip(earlier)
                    .map(|(byte, earlier)| byte.wrapping_sub(*earlier)),
            );
        }
    }
    rank(&mut costs, |&cost_and_distance| cost_and_distance);
    (costs.into_iter().take(MAX_DELTAS))
        .filter(|&(cost, _)| cost < plain_cost - plain_cost / 64)
        .map(|(_, distance)| Filter::Delta {
            distance: distance as u16,
        })
        .collect()
}

/// The order-0 entropy of `bytes`, approximately, in 256ths of a bit.
fn entropy(bytes: impl ExactSizeIterator<Item = u8>) -> u64 {
    let total = times_log2(bytes.len() as u32);
    let mut counts = [0; 256];
    bytes.for_each(|byte| counts[usize::from(byte)] += 1);
    total - counts.into_iter().map(times_log2).sum::<u64>()
}

/// `n * log2(n)` in 256ths, with the logarithm interpolated linearly between powers of two.
fn times_log2(n: u32) -> u64 {
    let whole = (n | 1).ilog2();
    let fraction = ((n << 8) >> whole) & 0xFF;
    u64::from(n) * u64::from((whole << 8) + fraction)
}
