//! Choosing `lc`, `lp` and `pb` by trying them on samples of the data.

use super::model::{MAX_LEN, MIN_LEN, Model};
use super::range::RangeEncoder;
use crate::error::Result;
use crate::lzma::options::LzmaOptions;
use crate::lzma::properties::Properties;
use crate::matchfinder::Match;
use crate::matchfinder::compare::{common_prefix, hash, word_at};
use crate::matchfinder::content::Content;
use crate::runtime::memory::{Pages, try_box_with};
use std::ops::Range;

/// Bytes tried for each choice of properties. They are one in `thinning` of those that the choice is for.
pub(super) const SAMPLED_BYTES: usize = 1 << 16;
const SAMPLE: usize = 2048;
const HASH_BITS: u32 = 13;

/// A literal (length 0) or a copy, with its position.
type Symbol = (usize, Match);

/// How small a sample of some data codes under several properties.
pub(super) struct Trials {
    symbols: Vec<Symbol>,
    /// A model and a range coder, once there is something to try.
    coder: Option<Box<(Model, RangeEncoder)>>,
    sizes: Vec<(usize, Properties)>,
    best: Properties,
    is_binary: bool,
}

/// `wish`, as far as `options` leave a choice.
fn allowed(options: &LzmaOptions, wish: Properties) -> Properties {
    let most = Properties::MAX_LITERAL_BITS;
    let lp = (options.lp).unwrap_or(wish.lp.min(most - options.lc.unwrap_or(0)));
    Properties {
        lc: options.lc.unwrap_or(wish.lc.min(most - lp)),
        lp,
        pb: options.pb.unwrap_or(wish.pb),
    }
}

impl Trials {
    /// Tries the properties that `options` allow on one in `thinning` bytes of `part`.
    pub(super) fn run(
        data: &[u8],
        part: Range<usize>,
        options: &LzmaOptions,
        thinning: usize,
    ) -> Result<Self> {
        let shape = |lc, lp, pb| allowed(options, Properties { lc, lp, pb });
        let mut trials = Self {
            symbols: Vec::new(),
            coder: None,
            sizes: Vec::new(),
            best: shape(3, 0, 0),
            is_binary: false,
        };
        // On less, the trials would take too large a share of the time.
        if part.len() < SAMPLE * thinning {
            if data[part].contains(&0) {
                trials.best = allowed(options, Properties::DEFAULT);
            }
            return Ok(trials);
        }
        if options.lc.and(options.lp).and(options.pb).is_some() {
            return Ok(trials);
        }
        let most_bytes = part.len() / thinning + 4 * SAMPLE;
        let coder = try_box_with(|| const { (Model::BLANK, RangeEncoder::BLANK) })?;
        let (_, range) = &mut **trials.coder.insert(coder);
        range.reserve(most_bytes + most_bytes / 8)?;
        trials.is_binary = Content::of(&data[part.clone()]) == Content::Numbers;
        trials.symbols = sample(data, part, thinning)?;
        let mut best_with = |lc, lp, pb| {
            trials.size_with(data, shape(lc, lp, pb));
            trials.best
        };
        best_with(3, 0, 2);
        let mut best = best_with(3, 0, 0);
        if best.pb > 0 {
            best_with(3, 1, 1);
            best = best_with(2, 2, 2);
            if best.pb >= 2 {
                best_with(best.lc, best.lp, 3);
                best = best_with(1, 3, 3);
            }
            if best.pb == 3 {
                best = best_with(best.lc, best.lp, 4);
            }
        }
        best_with(4, best.lp, best.pb);
        best = best_with(best.lc / 2, best.lp, best.pb);
        if best.lc == 1 {
            best_with(0, best.lp, best.pb);
        }
        Ok(trials)
    }

    /// The best properties. `current` is kept unless another is clearly better, since a change makes the model start again.
    pub(super) fn choose(mut self, data: &[u8], current: Option<Properties>) -> Properties {
        let Some(current) = current else {
            return self.best;
        };
        let (size, least) = (
            self.size_with(data, current),
            self.size_with(data, self.best),
        );
        if size <= least + least / 64 || self.symbols.is_empty() {
            current
        } else {
            self.best
        }
    }

    fn size_with(&mut self, data: &[u8], properties: Properties) -> usize {
        if let Some(&(size, _)) = self.sizes.iter().find(|(_, known)| *known == properties) {
            return size;
        }
        let Some(coder) = &mut self.coder else {
            return 0;
        };
        let mut size = coded_size(data, &self.symbols, properties, coder);
        // Numbers are mostly aligned, and a sample is too short for four position states to earn what they cost to learn.
        size += size / 128 * usize::from(self.is_binary && properties.pb < Properties::DEFAULT.pb);
        if self.sizes.iter().all(|&(known, _)| size < known) {
            self.best = properties;
        }
        self.sizes.push((size, properties));
        size
    }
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
    (model, range): &mut (Model, RangeEncoder),
) -> usize {
    model.reset(properties);
    range.discard();
    let mut learning = 0;
    for (number, &(position, Match { len, distance })) in symbols.iter().enumerate() {
        if number == symbols.len() / 3 {
            learning = range.len();
        }
        let bits = &mut range.bits();
        if len == 0 || !model.code_copy(bits, position, len as usize, distance) {
            model.code_literal(bits, data, position);
        }
    }
    let size = 4 * range.len() - 3 * learning;
    // A sample lacks the far matches, which flatters a model with little context.
    size + size / 256 * usize::from(properties.lc < Properties::DEFAULT.lc)
}
