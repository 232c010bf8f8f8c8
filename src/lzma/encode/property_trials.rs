//! Choosing `lc`, `lp` and `pb` by trying them on samples of the data.

use super::draft::Draft;
use super::meter::Meter;
use super::model::{MAX_LEN, MIN_LEN};
use super::sink::SymbolSink;
use crate::error::Result;
use crate::lzma::options::LzmaOptions;
use crate::lzma::properties::Properties;
use crate::matchfinder::Match;
use crate::matchfinder::compare::{common_prefix, hash, word_at};
use crate::matchfinder::content::Content;
use crate::runtime::memory::Pages;
use std::ops::Range;

/// Bytes tried for each choice of properties. They are one in `thinning` of those that the choice is for.
pub(super) const SAMPLED_BYTES: usize = 1 << 16;
const SAMPLE: usize = 2048;
/// A sample is too short to learn many contexts, and lacks the far matches. Both flatter a model with little context, by
/// about one part in this many for each bit of `lc` and `lp`.
const CONTEXT_CREDIT: u64 = 224;
/// The fourth bit gets that credit only in text of this length, which has enough literals for sixteen contexts.
const LONG_TEXT: usize = 256 << 10;
/// Binary data is mostly aligned, and a sample is too short for four position states to earn what they cost to learn.
/// Fewer must therefore be smaller by one part in this many.
const ALIGNMENT_CREDIT: u64 = 128;
/// Properties give way only to others that are smaller by one part in this many, since a new model has to learn again.
const CLEAR_MARGIN: u64 = 256;
/// Counting the second half of a draft more often than this would only magnify chance.
const MAX_EXTRAPOLATION: usize = 6;
const HASH_BITS: u32 = 13;

/// A literal (length 0) or a copy, with its position.
type SampledSymbol = (usize, Match);

/// How small a sample of some data codes under several properties.
pub(super) struct PropertyTrials {
    symbols: Vec<SampledSymbol>,
    /// Once there is something to try.
    meter: Option<Box<Meter>>,
    /// The bits of literal context that get [`CONTEXT_CREDIT`].
    credited_bits: u8,
    sizes: Vec<(u64, Properties)>,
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

impl PropertyTrials {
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
            meter: None,
            credited_bits: Properties::DEFAULT.lc,
            sizes: Vec::new(),
            best: shape(3, 0, 0),
            is_binary: false,
        };
        // On a shorter part, the trials would take too large a share of the time.
        if part.len() < SAMPLE * thinning {
            if data[part].contains(&0) {
                trials.best = allowed(options, Properties::DEFAULT);
            }
            return Ok(trials);
        }
        if options.lc.and(options.lp).and(options.pb).is_some() {
            return Ok(trials);
        }
        trials.meter = Some(Meter::new()?);
        let content = Content::of(&data[part.clone()]);
        trials.is_binary = content != Content::Text;
        trials.credited_bits += u8::from(content == Content::Text && data.len() >= LONG_TEXT);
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
        if size <= least + least / CLEAR_MARGIN || self.symbols.is_empty() {
            current
        } else {
            self.best
        }
    }

    fn size_with(&mut self, data: &[u8], properties: Properties) -> u64 {
        if let Some(&(size, _)) = self.sizes.iter().find(|(_, known)| *known == properties) {
            return size;
        }
        let Some(meter) = &mut self.meter else {
            return 0;
        };
        let mut size = coded_size(data, &self.symbols, properties, meter);
        size -= size / CONTEXT_CREDIT
            * u64::from((properties.lc + properties.lp).min(self.credited_bits));
        size += size / ALIGNMENT_CREDIT
            * u64::from(self.is_binary && properties.pb < Properties::DEFAULT.pb);
        if self.sizes.iter().all(|&(known, _)| size < known) {
            self.best = properties;
        }
        self.sizes.push((size, properties));
        size
    }
}

/// Whether `fallback` codes a real parse clearly better than the properties that it was made for. `rest` bytes follow it.
pub(super) fn is_refuted(
    draft: &Draft,
    data: &[u8],
    rest: usize,
    fallback: Properties,
) -> Result<bool> {
    let chosen = draft.final_model().properties;
    if chosen == fallback {
        return Ok(false);
    }
    // What follows costs about as much as the second half of the draft, when the model has learnt.
    let later_halves = (2 * rest / draft.len()).min(MAX_EXTRAPOLATION);
    let mut meter = Meter::new()?;
    let [chosen, fallback] = [chosen, fallback].map(|properties| {
        meter.model().reset(properties);
        meter.measure(draft, data);
        meter.bits() + meter.late_bits() * later_halves as u64
    });
    Ok(fallback + fallback / CLEAR_MARGIN * u64::from(rest > 0) < chosen)
}

/// A greedy parse of evenly spread samples, each with as many bytes again before it to match against.
fn sample(data: &[u8], part: Range<usize>, thinning: usize) -> Result<Vec<SampledSymbol>> {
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

/// Four times the bits of the symbols, less most of what the model spends on first learning from them.
fn coded_size(
    data: &[u8],
    symbols: &[SampledSymbol],
    properties: Properties,
    meter: &mut Meter,
) -> u64 {
    meter.model().reset(properties);
    meter.restart(
        0,
        symbols.get(symbols.len() / 3).map_or(0, |symbol| symbol.0),
    );
    for &(position, Match { len, distance }) in symbols {
        meter.position = position;
        match len {
            0 => meter.literal(data),
            _ => meter.copy(data, len as usize, distance),
        }
    }
    meter.bits() + 3 * meter.late_bits()
}
