//! A long range: repeats from beyond the finder's window, and a dictionary no larger than the input needs.

use crate::common::{Rng, noise, text};
use crate::support::*;
use lzbox::xz::{self, EncoderOptions, Threading};
use lzbox::{Filter, FilterChain, LzmaOptions, MatchFinder, Preset, lzma_alone};
use std::io::Write;
use std::num::NonZeroUsize;

const NEAR: u32 = 64 << 10;
const DICTIONARY: u32 = 1 << 20;

fn near_only(level: u8) -> LzmaOptions {
    let mut options = LzmaOptions::from(Preset::new(level).unwrap());
    options.dict_size = NEAR;
    options
}

fn single(chain: impl Into<FilterChain>) -> EncoderOptions {
    EncoderOptions::new(chain, Threading::Single)
}

/// `count` versions of `first`, each with a few insertions and changes.
fn versions(first: &[u8], count: usize) -> Vec<u8> {
    let (mut rng, mut version, mut all) = (Rng(1), first.to_vec(), first.to_vec());
    for _ in 1..count {
        for _ in 0..8 {
            version.insert(rng.below(first.len()), rng.next() as u8);
            version[rng.below(first.len())] ^= 1;
        }
        all.extend(&version);
    }
    all
}

/// The dictionary of the first block, whose header has no sizes and only LZMA2.
fn announced(packed: &[u8]) -> u32 {
    assert_eq!(packed[13..16], [0, 0x21, 1]);
    (2 | u32::from(packed[16] & 1)) << (packed[16] / 2 + 11)
}

#[test]
fn later_versions_cost_little_with_every_finder_while_the_history_slides() {
    let first = [text(1, 150_000), noise(2, 150_000)].concat();
    let data = versions(&first, 12);
    for (level, finder) in [(0, None), (4, None), (6, None), (1, Some(MatchFinder::Hc4))] {
        let mut options = near_only(level);
        options.match_finder = finder;
        let alone = pack(&first, &single(options)).len();
        let packed = pack(&data, &single(options.with_long_range(DICTIONARY)));
        assert!(
            packed.len() < alone * 11 / 10,
            "{options:?}: {}",
            packed.len()
        );
        assert_eq!(announced(&packed), DICTIONARY);
        assert!(liblzma_unpack(&packed) == data, "{options:?}");
    }
}

#[test]
fn no_repeat_is_taken_from_beyond_the_dictionary() {
    let data = versions(&noise(3, DICTIONARY as usize - 20), 6);
    let packed = pack(&data, &single(near_only(1).with_long_range(DICTIONARY)));
    assert!(liblzma_unpack(&packed) == data);
}

#[test]
fn threads_and_splits_change_nothing_behind_a_filter() {
    let data = versions(&text(4, 200_000), 12);
    let lzma2 = Filter::Lzma2(near_only(4).with_long_range(DICTIONARY));
    let chain = FilterChain::new(&[Filter::Delta { distance: 1 }, lzma2]).unwrap();
    let packed = pack(&data, &single(chain));
    assert!(packed.len() < 200_000 && liblzma_unpack(&packed) == data);
    let threading = Threading::Streamed(NonZeroUsize::new(3).unwrap());
    for options in [EncoderOptions::new(chain, threading), chain.into()] {
        let mut encoder = xz::Encoder::new(Vec::new(), &options).unwrap();
        write_in_pieces(&mut encoder, &data, &mut Rng(5));
        assert!(encoder.finish().unwrap() == packed);
    }
}

#[test]
fn flushes_keep_the_far_history() {
    let data = versions(&noise(6, 200_000), 3);
    let options = single(near_only(6).with_long_range(DICTIONARY));
    let mut encoder = xz::Encoder::new(Vec::new(), &options).unwrap();
    encoder.write_all(&data[..200_000]).unwrap();
    for piece in data[200_000..].chunks(5000) {
        encoder.flush().unwrap();
        encoder.write_all(piece).unwrap();
    }
    let packed = encoder.finish().unwrap();
    assert!(packed.len() < 220_000 && liblzma_unpack(&packed) == data);
}

#[test]
fn a_short_input_asks_for_a_dictionary_of_its_own_size() {
    let options = near_only(1).with_long_range(LzmaOptions::MAX_DICT_SIZE);
    for (len, needed) in [(1, 4096), (96 << 10, 96 << 10), ((96 << 10) + 1, 128 << 10)] {
        let data = text(7, len);
        assert_eq!(announced(&pack(&data, &single(options))), needed);

        let mut encoder = lzma_alone::Encoder::new(Vec::new(), &options).unwrap();
        encoder.write_all(&data).unwrap();
        let packed = encoder.finish().unwrap();
        assert_eq!(packed[1..5], needed.to_le_bytes());
        assert!(liblzma_unpack(&packed) == data);

        let encoder = xz::Encoder::new(Vec::new(), &EncoderOptions::new(options, threads(2)));
        let (mut encoder, mut limited) = (encoder.unwrap(), lzbox::DecoderOptions::default());
        encoder.write_all(&data).unwrap();
        limited.memory_limit = 1 << 20;
        let packed = encoder.finish().unwrap();
        let mut decoder = lzbox::Decoder::new(&packed[..], &limited);
        assert_eq!(
            std::io::copy(&mut decoder, &mut std::io::sink()).unwrap(),
            len as u64
        );
    }
}

#[test]
fn where_it_must_pay_the_dictionary_is_as_large_as_the_repeats_need() {
    let options = single(near_only(1).with_long_range_where_it_pays(DICTIONARY));
    for (apart, needed) in [(40_000, NEAR), (200_000, 256 << 10), (900_000, DICTIONARY)] {
        let data = versions(&noise(8, apart), 3_000_000 / apart);
        let packed = pack(&data, &options);
        assert_eq!(announced(&packed), needed);
        assert!(packed.len() < apart + 50_000 && liblzma_unpack(&packed) == data);
    }
    let data = text(9, 1_500_000);
    assert!(pack(&data, &options) == pack(&data, &single(near_only(1))));
}

#[test]
fn the_memory_grows_by_about_the_dictionary_and_a_quarter() {
    for level in 0..=9 {
        let plain = LzmaOptions::from(Preset::new(level).unwrap());
        let usage = |options| single(options).memory_usage();
        for size in [256 << 20, LzmaOptions::MAX_DICT_SIZE] {
            let added = usage(plain.with_long_range(size)) - usage(plain);
            assert!(added <= u64::from(size) / 4 * 5, "{level}: {added}");
        }
    }
}

#[test]
fn a_dictionary_too_large_for_the_suffix_array_gets_one_unless_a_finder_is_named() {
    let resolved = |text: &str| {
        *text
            .parse::<FilterChain>()
            .unwrap()
            .resolved()
            .lzma_options()
    };
    let own = resolved("lzma2:dict=512MiB");
    assert_eq!(
        (own.match_finder, own.near_window),
        (Some(MatchFinder::Esa), Some(8 << 20))
    );
    assert_eq!(resolved("lzma2:dict=512MiB,mf=bt4").near_window, None);
    assert_eq!(resolved("lzma2:dict=256MiB").near_window, None);
    let data = text(10, 50_000);
    let packed = pack(&data, &options("lzma2:dict=512MiB", Threading::Single, 0));
    assert!(announced(&packed) == 512 << 20 && lzbox::decompress(&packed).unwrap() == data);
}
