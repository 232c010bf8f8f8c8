//! The BCJ and delta filters give liblzma's bytes, however their input is split.

use crate::common::Rng;
use crate::support::*;
use liblzma::stream::Stream;
use lzbox::{DecoderOptions, Filter, FilterChain, LzmaOptions, Preset, raw};
use std::io::Read;

/// Returns what the converters make of `data`.
fn hold_equal_to_liblzma(converters: &[Filter], data: &[u8], rng: &mut Rng) -> Vec<u8> {
    let mut lzma = LzmaOptions::from(Preset::new(0).unwrap());
    lzma.dict_size = 4096;
    let chain = FilterChain::new(&[converters, &[Filter::Lzma2(lzma)]].concat()).unwrap();
    let undo_lzma2 = |packed: &[u8]| {
        run_to_end(
            Stream::new_raw_decoder(&liblzma_filters(&lzma.into())).unwrap(),
            packed,
        )
    };

    let theirs = run_to_end(
        Stream::new_raw_encoder(&liblzma_filters(&chain)).unwrap(),
        data,
    );
    let mut encoder = raw::Encoder::new(Vec::new(), &chain).unwrap();
    write_in_pieces(&mut encoder, data, rng);
    let converted = undo_lzma2(&encoder.finish().unwrap());
    assert!(
        converted == undo_lzma2(&theirs),
        "encoding {} bytes with {chain}",
        data.len()
    );

    let mut restored = Vec::new();
    let mut decoder = raw::Decoder::new(&theirs[..], &chain, &DecoderOptions::default()).unwrap();
    decoder.read_to_end(&mut restored).unwrap();
    assert!(
        restored == data,
        "decoding {} bytes with {chain}",
        data.len()
    );
    converted
}

#[test]
fn each_branch_converter_equals_liblzma() {
    let mut rng = Rng(1);
    for architecture in ARCHITECTURES {
        // The last offset makes the addresses wrap around.
        for start_offset in [0, 0x00FF_8000, 0xFFFF_0000] {
            let data = opcodes(&mut rng, 200_000);
            let filter = Filter::Bcj {
                architecture,
                start_offset,
            };
            let converted = hold_equal_to_liblzma(&[filter], &data, &mut rng);
            let changed = data
                .iter()
                .zip(converted)
                .filter(|(old, new)| *old != new)
                .count();
            assert!(changed > 50, "{filter} changed only {changed} bytes");
        }
    }
}

#[test]
fn every_delta_distance_equals_liblzma() {
    let mut rng = Rng(2);
    for distance in 1..=256 {
        let data = opcodes(&mut rng, 5000);
        hold_equal_to_liblzma(&[Filter::Delta { distance }], &data, &mut rng);
    }
}

#[test]
fn chains_equal_liblzma_on_short_inputs() {
    let mut rng = Rng(3);
    for round in 0..3000 {
        let chain: Vec<_> = (0..=round % 3)
            .map(|_| random_converter(&mut rng))
            .collect();
        let data = opcodes(&mut rng, round % 150);
        hold_equal_to_liblzma(&chain, &data, &mut rng);
    }
}
