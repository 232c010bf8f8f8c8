//! Both decoders restore what we write under random options, and splits and threads change nothing.
#![no_main]

use lzbox::lzma_alone;
use lzbox::xz::{self, Threading};
use lzbox_fuzz::common::Rng;
use lzbox_fuzz::random::{pick, random_lzma, random_options};
use lzbox_fuzz::support::{liblzma_unpack, pack, threads, write_in_pieces};

/// A fuzzer's inputs are short, so some grow by copies of their parts until they outrun a window.
fn stretched(input: &[u8], rng: &mut Rng) -> Vec<u8> {
    let mut data = input.to_vec();
    let copies = pick(rng, &[0, 0, 0, 0, 5, 30, 80]);
    for _ in 0..copies.min(input.len()) {
        let from = rng.below(data.len());
        (from..from + rng.below(3000)).for_each(|at| data.push(data[at]));
        data.push(rng.next() as u8);
    }
    data
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((seed, input)) = input.split_first_chunk() else {
        return;
    };
    let rng = &mut Rng(u64::from_le_bytes(*seed));
    let data = stretched(input, rng);
    let packed = if rng.below(4) == 0 {
        let encoder = lzma_alone::Encoder::new(Vec::new(), &random_lzma(rng)).unwrap();
        let mut encoder = encoder.with_threads((1 + rng.below(3)).try_into().unwrap());
        write_in_pieces(&mut encoder, &data, rng);
        encoder.finish().unwrap()
    } else {
        let mut options = random_options(rng, data.len());
        let packed = pack(&data, &options);
        options.threading = match options.threading {
            Threading::Single => Threading::Streamed(threads(3).count()),
            _ => threads(3),
        };
        let mut encoder = xz::Encoder::new(Vec::new(), &options).unwrap();
        write_in_pieces(&mut encoder, &data, rng);
        assert!(encoder.finish().unwrap() == packed, "{options:?}");
        packed
    };
    assert!(liblzma_unpack(&packed) == data);
    assert!(lzbox::decompress(&packed).unwrap() == data);
});
