//! Choosing `lc`, `lp` and `pb` by trying them on samples of the data.

use super::model::{MAX_LEN, MIN_LEN, Model};
use super::range::RangeEncoder;
use crate::Result;
use crate::lzma::options::LzmaOptions;
use crate::lzma::properties::Properties;
use crate::matchfinder::Match;
use crate::matchfinder::compare::{common_prefix, hash, word_at};
use crate::sys::memory::Pages;
use std::ops::Range;

const SAMPLE: usize = 2048;
const HASH_BITS: u32 = 13;

/// A literal (length 0) or a copy, with its position.
type Symbol = (usize, Match);

/// The properties under which one in `thinning` bytes of `part` code smallest, among those that `options` allow.
///
/// `current` is kept unless another is clearly better, since a change makes the model start again.
pub(super) fn choose(
    data: &[u8],
    part: Range<usize>,
    options: &LzmaOptions,
    thinning: usize,
    current: Option<Properties>,
) -> Result<Properties> {
    let allowed = |wish: Properties| {
        let lp = options.lp.unwrap_or(
            wish.lp
                .min(Properties::MAX_LITERAL_BITS - options.lc.unwrap_or(0)),
        );
        let lc = options
            .lc
            .unwrap_or(wish.lc.min(Properties::MAX_LITERAL_BITS - lp));
        Properties {
            lc,
            lp,
            pb: options.pb.unwrap_or(wish.pb),
        }
    };
    // On less, the trials would take too large a share of the time.
    if part.len() < SAMPLE * thinning {
        let pb = if data[part].contains(&0) {
            Properties::DEFAULT.pb
        } else {
            0
        };
        return Ok(current.unwrap_or(allowed(Properties {
            pb,
            ..Properties::DEFAULT
        })));
    }
    let most_bytes = part.len() / thinning + 4 * SAMPLE;
    let symbols = sample(data, part, thinning)?;
    let mut range = RangeEncoder::new();
    range.reserve(most_bytes + most_bytes / 8)?;
    let mut tried: Vec<(usize, Properties)> = Vec::new();
    let mut best_with = |wish: Properties| {
        let properties = allowed(wish);
        if tried.iter().all(|&(_, known)| known != properties) {
            tried.push((
                coded_size(data, &symbols, properties, &mut range),
                properties,
            ));
        }
        tried
            .iter()
            .min_by_key(|&&(size, _)| size)
            .map_or(properties, |&(_, best)| best)
    };
    let shape = |lc, lp, pb| Properties { lc, lp, pb };
    current.map(&mut best_with);
    best_with(Properties::DEFAULT);
    let mut best = best_with(shape(3, 0, 0));
    if best.pb > 0 {
        best_with(shape(3, 1, 1));
        best = best_with(shape(2, 2, 2));
        if best.pb >= 2 {
            best_with(shape(best.lc, best.lp, 3));
            best = best_with(shape(1, 3, 3));
        }
        if best.pb == 3 {
            best = best_with(Properties { pb: 4, ..best });
        }
    }
    best_with(Properties { lc: 4, ..best });
    best = best_with(Properties {
        lc: best.lc / 2,
        ..best
    });
    if best.lc == 1 {
        best = best_with(Properties { lc: 0, ..best });
    }
    let size_of = |wanted| {
        tried
            .iter()
            .find(|&&(_, known)| known == wanted)
            .map_or(0, |&(size, _)| size)
    };
    Ok(current
        .filter(|&current| size_of(current) <= size_of(best) + size_of(best) / 64)
        .unwrap_or(best))
}

/// A greedy parse of evenly spread samples, each with as many bytes again before it to match against.
fn sample(data: &[u8], part: Range<usize>, thinning: usize) -> Result<Vec<Symbol>> {
    let mut latest = Pages::<u32>::zeroed(1 << HASH_BITS)?;
    let mut swap = |at: usize| {
        let slot = (hash(word_at(data, at), 4) >> (64 - HASH_BITS)) as usize;
        at - std::mem::replace(&mut latest[slot], at as u32) as usize
    };
    let mut symbols = Vec::new();
    let mut last_distance = 0;
    let count = (part.len() / SAMPLE / thinning).max(4);
    let stride = part.len() / count;
    for end in (1..=count).map(|number| part.start + number * stride) {
        symbols.try_reserve(SAMPLE)?;
        let mut at = end - SAMPLE;
        for earlier in at - SAMPLE..at {
            swap(earlier);
        }
        while at < end {
            let len_at = |distance: usize| match distance {
                0 => 0,
                _ => common_prefix(&data[at..end.min(at + MAX_LEN)], &data[at - distance..]),
            };
            let distance = swap(at);
            let (len, rep_len) = (len_at(distance), len_at(last_distance));
            let len = if rep_len >= MIN_LEN && rep_len + 2 >= len {
                rep_len
            } else if len >= 4 {
                last_distance = distance;
                len
            } else {
                0
            };
            symbols.push((
                at,
                Match {
                    len: len as u32,
                    distance: last_distance as u32,
                },
            ));
            for inside in at + 1..at + len.min(16) {
                swap(inside);
            }
            at += len.max(1);
        }
    }
    Ok(symbols)
}

/// Four times the size of the symbols, less most of what the model spends on first learning from them.
fn coded_size(
    data: &[u8],
    symbols: &[Symbol],
    properties: Properties,
    range: &mut RangeEncoder,
) -> usize {
    let mut model = Model::new(properties);
    range.discard();
    let mut learning = 0;
    for (number, &(position, Match { len, distance })) in symbols.iter().enumerate() {
        if number == symbols.len() / 3 {
            learning = range.len();
        }
        let bits = &mut range.bits();
        match model.reps.index_of(distance) {
            _ if len == 0 => model.code_literal(bits, data, position),
            Some(index) => model.code_rep(bits, position, len as usize, index),
            None => model.code_match(bits, position, len as usize, distance),
        }
    }
    let size = 4 * range.len() - 3 * learning;
    // A sample lacks the far matches, which flatters a model with little context.
    size + size / 256 * usize::from(properties.lc < Properties::DEFAULT.lc)
}
