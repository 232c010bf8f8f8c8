//! Seeded options of every kind. The round-trip fuzz target uses them too.

use crate::common::Rng;
use crate::support::{random_converter, threads};
use lzbox::xz::{BlockSpan, EncoderOptions, Threading};
use lzbox::{Check, Filter, FilterChain, LzmaOptions, MatchFinder, Mode, Preset};
use std::num::{NonZeroU32, NonZeroU64};

pub fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.below(choices.len())]
}

fn sometimes<T>(rng: &mut Rng, make: impl FnOnce(&mut Rng) -> T) -> Option<T> {
    (rng.below(3) == 0).then(|| make(rng))
}

pub fn random_lzma(rng: &mut Rng) -> LzmaOptions {
    use MatchFinder::*;
    let preset = Preset::new(rng.below(10) as u8).unwrap();
    let mut lzma = LzmaOptions::from(pick(rng, &[preset, preset, preset.extreme()]));
    lzma.dict_size = pick(rng, &[lzma.dict_size.min(1 << 20), 4096, 5001, 1 << 16]);
    lzma.lc = sometimes(rng, |rng| rng.below(5) as u8);
    lzma.lp = sometimes(rng, |rng| {
        rng.below(5 - usize::from(lzma.lc.unwrap_or(3))) as u8
    });
    lzma.pb = sometimes(rng, |rng| rng.below(5) as u8);
    lzma.mode = sometimes(rng, |rng| pick(rng, &[Mode::Fast, Mode::Normal]));
    lzma.nice_len = sometimes(rng, |rng| pick(rng, &[2, 3, 4, 5, 17, 64, 65, 273]));
    lzma.match_finder = sometimes(rng, |rng| {
        pick(rng, &[Hc3, Hc4, Bt2, Bt3, Bt4, Buckets, Esa])
    });
    lzma.depth = sometimes(rng, |rng| rng.below(40) as u32).and_then(NonZeroU32::new);
    let far = lzma.dict_size * pick(rng, &[1, 3, 16]);
    match rng.below(6) {
        0 => lzma.with_long_range(far),
        1 => lzma.with_long_range_where_it_pays(far),
        _ => lzma,
    }
}

pub fn random_chain(rng: &mut Rng, last: fn(LzmaOptions) -> Filter) -> FilterChain {
    let converters = pick(rng, &[0, 0, 0, 1, 1, 2, 3]);
    let mut filters: Vec<_> = (0..converters).map(|_| random_converter(rng)).collect();
    filters.push(last(random_lzma(rng)));
    FilterChain::new(&filters).unwrap()
}

pub fn random_options(rng: &mut Rng, len: usize) -> EncoderOptions {
    let size = |rng: &mut Rng| NonZeroU64::new((1 + len / 10 + rng.below(len + 1)) as u64);
    let chain = |rng: &mut Rng| match rng.below(8) {
        0 => FilterChain::automatic(random_lzma(rng)),
        _ => random_chain(rng, Filter::Lzma2),
    };
    let threading = pick(rng, &[Threading::Single, threads(1)]);
    let mut options = EncoderOptions::new(chain(rng), threading);
    options.check = pick(
        rng,
        &[Check::None, Check::Crc32, Check::Crc64, Check::Sha256],
    );
    options.block_size = sometimes(rng, size).flatten();
    for _ in 0..pick(rng, &[0, 0, 1, 3]) {
        options
            .block_list
            .push(BlockSpan::new(size(rng), sometimes(rng, chain)));
    }
    options
}
