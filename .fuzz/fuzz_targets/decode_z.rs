//! The .Z decoder survives any file however it is split, and restores what the encoder writes.
#![no_main]

use lzbox::z::{CodeWidth, Decoder, Encoder};
use lzbox_fuzz::{Outcome, Trickle};
use std::io::Write;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let Ok(decoder) = Decoder::new(input) {
        let outcome = Outcome::of(decoder);
        outcome.assert_agrees_throughout(&Outcome::of(Decoder::new(Trickle::new(input)).unwrap()));
        outcome.assert_pushed_agrees(lzbox::push::Decoder::z(), input);
    }

    let width = CodeWidth::new(9 + (input.len() % 8) as u8).unwrap();
    let mut encoder = Encoder::new(Vec::new(), width).unwrap();
    encoder.write_all(input).unwrap();
    let packed = encoder.finish().unwrap();
    assert!(Outcome::of(Decoder::new(&packed[..]).unwrap()).output == input);

    // Long enough for a few segments.
    let long = input.repeat(10);
    let [alone, together] = [1, 3].map(|threads| {
        let encoder = Encoder::new(Vec::new(), width).unwrap();
        let mut encoder = encoder.with_threads(threads.try_into().unwrap());
        encoder.write_all(&long).unwrap();
        encoder.finish().unwrap()
    });
    assert!(alone == together && Outcome::of(Decoder::new(&alone[..]).unwrap()).output == long);
});
