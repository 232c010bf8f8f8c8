//! Holes and long runs, which the encoder codes without a search.

use crate::common::{Rng, noise, text};
use crate::random::pick;
use crate::support::*;
use lzbox::xz::{self, Threading};
use lzbox::{LzmaOptions, lzma_alone};
use std::io::Write;

/// Islands of text and noise among runs of every scale, as in a disk image.
fn image(rng: &mut Rng) -> Vec<u8> {
    let mut data = Vec::new();
    while data.len() < 4 << 20 {
        let (period, len) = (pick(rng, &[1, 1, 1, 2, 3, 16]), 4000 << rng.below(10));
        let pattern = noise(rng.below(2) as u64, period);
        data.extend(pattern.iter().cycle().take(len + rng.below(600)));
        let island = pick(rng, &[text, noise]);
        data.extend(island(rng.below(3) as u64, pick(rng, &[0, 1, 300, 9000])));
    }
    data
}

#[test]
fn images_restore_on_any_threads_and_are_about_as_small_as_at_level_1() {
    for seed in 0..12 {
        let rng = &mut Rng(seed);
        let data = image(rng);
        let chain = |preset| format!("lzma2:preset={preset},dict=512KiB");
        let preset = pick(rng, &["4", "6", "6e"]);
        let packed = pack(&data, &options(&chain(preset), Threading::Single, 0));
        assert!(liblzma_unpack(&packed) == data, "seed {seed}");
        let shared = Threading::Streamed(threads(3).count());
        assert!(
            pack(&data, &options(&chain(preset), shared, 0)) == packed,
            "seed {seed}"
        );
        let fast = pack(&data, &options(&chain("1"), Threading::Single, 0)).len();
        assert!(
            packed.len() < fast + fast / 20 + 100,
            "seed {seed}: {} {fast}",
            packed.len()
        );
    }
}

#[test]
fn a_run_may_end_anywhere_around_the_end_of_a_span() {
    let mut lzma = LzmaOptions::default();
    lzma.dict_size = 64 << 10;
    let span_end = (1 << 20) + (64 << 10);
    for past in [0, 1, 2, 95, 96, 273, 274, 600] {
        for (pattern, tail) in [(&b"\0"[..], &b""[..]), (b"abc", b""), (b"\0", b"end")] {
            let mut data = Vec::from_iter(pattern.iter().copied().cycle().take(span_end + past));
            data.extend(tail);
            let packed = pack(&data, &xz::EncoderOptions::new(lzma, Threading::Single));
            assert!(
                packed.len() < 400 && liblzma_unpack(&packed) == data,
                "{past}"
            );
            let mut encoder = lzma_alone::Encoder::new(Vec::new(), &lzma).unwrap();
            encoder.write_all(&data).unwrap();
            assert!(liblzma_unpack(&encoder.finish().unwrap()) == data, "{past}");
        }
    }
}
