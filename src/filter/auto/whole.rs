//! Choosing one filter for a whole block.
//!
//! Cheap statistics name a few candidates, and for most data none. Whether a candidate pays depends
//! on repeats as far apart as the dictionary reaches, which no sample shows, so the best one must
//! then beat plain LZMA2 on the whole block: at a quick setting, and where that is too close to
//! call, at the real one. All arithmetic is on integers, so every processor chooses the same.

use super::candidates;
use super::ranking::rank;
use crate::error::Result;
use crate::filter::chain::FilterChain;
use crate::filter::converters::Converters;
use crate::filter::definition::Filter;
use crate::filter::direction::Direction;
use crate::lzma::encode::{self, Feed, Framing, LzmaEncoder};
use crate::lzma::options::{LzmaOptions, Preset};
use crate::runtime::scheduler::Cores;

/// Several delta distances are compared on pieces of the block.
const SAMPLE_PIECES: usize = 8;
const SAMPLE_PIECE_LEN: usize = 24 << 10;

/// A change of filter starts a new block, with an empty dictionary. It must save this many thousandths to be worth
/// that.
const SAVING_FOR_NEW_BLOCK: i64 = 20;

/// The best chain for `data`. The trials filter `data` in place, and restore it. `open` is the chain of a block that
/// `data` could continue.
pub(crate) fn choose(
    data: &mut [u8],
    options: &LzmaOptions,
    open: Option<&FilterChain>,
    cores: &Cores,
) -> Result<FilterChain> {
    let plain = FilterChain::from(*options);
    let delta = best_delta(data, options)?;
    let mut chains = Vec::new();
    for filter in candidates::bcj(data).into_iter().chain(delta) {
        chains.push(with_filter(filter, options)?);
    }
    chains.extend(open.filter(|open| **open != plain && !chains.contains(open)));
    if chains.is_empty() {
        return Ok(plain);
    }
    chains.insert(0, plain);

    let handicap = |chain: &FilterChain| match open {
        Some(open) if chain != open && *chain != plain => SAVING_FOR_NEW_BLOCK,
        _ => 0,
    };
    for setting in [quick(options), *options] {
        let mut lzma = LzmaEncoder::new(&setting, Framing::Lzma2, cores.clone())?;
        let mut sizes = Vec::new();
        for chain in chains {
            let size = coded_size(&mut lzma, data, &chain)?;
            sizes.push((size * (1000 + handicap(&chain)), chain));
        }
        rank(&mut sizes, |&(size, _)| size);
        let (least, best) = sizes[0];
        let is_close = |&(size, chain): &(i64, FilterChain)| {
            size - least <= least / 1000 * uncertainty(&best).max(uncertainty(&chain))
        };
        chains = sizes
            .into_iter()
            .filter(is_close)
            .map(|(_, chain)| chain)
            .collect();
        if chains.len() == 1 || setting == *options {
            break;
        }
    }
    Ok(chains[0])
}

/// By how many thousandths the quick setting may misjudge what the chain's first filter saves.
fn uncertainty(chain: &FilterChain) -> i64 {
    match chain.filters()[0] {
        Filter::Delta { .. } => 100,
        _ => 20,
    }
}

/// The most memory that `choose` takes for `len` bytes.
pub(crate) fn memory_usage(options: &LzmaOptions, len: u64) -> u64 {
    let usage =
        |options| encode::memory_usage(options, Feed::Whole(len), std::num::NonZeroUsize::MIN);
    usage(options).max(usage(&quick(options))) + (SAMPLE_PIECES * SAMPLE_PIECE_LEN) as u64
}

/// The fastest setting that sees as far back as `options`.
pub(super) fn quick(options: &LzmaOptions) -> LzmaOptions {
    LzmaOptions {
        dict_size: options.dict_size,
        near_window: options.near_window,
        lc: options.lc,
        lp: options.lp,
        pb: options.pb,
        ..Preset::new(0).unwrap_or_default().into()
    }
}

pub(super) fn with_filter(filter: Filter, options: &LzmaOptions) -> Result<FilterChain> {
    FilterChain::new(&[filter, Filter::Lzma2(*options)])
}

/// The candidate distance that does best on a sample.
fn best_delta(data: &[u8], options: &LzmaOptions) -> Result<Option<Filter>> {
    let filters = candidates::deltas(data);
    if filters.len() < 2 {
        return Ok(filters.first().copied());
    }
    let mut sample: Vec<u8> = candidates::pieces(data, SAMPLE_PIECES, SAMPLE_PIECE_LEN)
        .flat_map(|(_, piece)| piece)
        .copied()
        .collect();
    let mut lzma = LzmaEncoder::new(options, Framing::Lzma2, Cores::default())?;
    let mut sizes = Vec::new();
    for filter in filters {
        sizes.push((
            coded_size(&mut lzma, &mut sample, &with_filter(filter, options)?)?,
            filter,
        ));
    }
    Ok(sizes
        .into_iter()
        .min_by_key(|&(size, _)| size)
        .map(|(_, filter)| filter))
}

/// The compressed size of `data` after the BCJ or delta filters of `chain`. They run in place and are undone.
pub(super) fn coded_size(
    lzma: &mut LzmaEncoder,
    data: &mut [u8],
    chain: &FilterChain,
) -> Result<i64> {
    let mut size = 0;
    Converters::new(chain, Direction::Encode).finish(data);
    let result = lzma.encode_all(data, &mut |coded| {
        size += coded.len() as i64;
        Ok(())
    });
    Converters::new(chain, Direction::Decode).finish(data);
    result.map(|()| size)
}
