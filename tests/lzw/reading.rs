//! Streams of every kind, whole and damaged.

use crate::common::{Rng, mixture, noise, text};
use crate::model::{self, Style};
use crate::{pack, unpack};
use lzbox::Error;
use lzbox::z::Decoder;
use std::io::{self, Read};

/// Gives a few bytes at a time, and is sometimes interrupted.
struct Trickle<'a>(&'a [u8], Rng);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.1.below(40) {
            0 => Err(io::ErrorKind::Interrupted.into()),
            len => Read::take(&mut self.0, len as u64).read(buffer),
        }
    }
}

#[test]
fn reads_every_width_mode_and_place_of_a_clear() {
    let mut rng = Rng(1);
    for (bits, last_width) in (9..=16).map(|bits| (bits, bits)).chain([(9, 10)]) {
        let clears = [1, 255, 256, 257, 768, 1 + rng.below(3000), usize::MAX];
        for codes_between_clears in clears.map(Some).into_iter().chain([None]) {
            let style = Style {
                bits,
                last_width,
                codes_between_clears,
            };
            let data = [
                text(rng.next(), 3000),
                mixture(rng.next(), 4 << bits.min(14)),
            ]
            .concat();
            let packed = model::pack(&data, style);
            assert!(unpack(&packed[..]).unwrap() == data, "{style:?}");
            assert!(
                unpack(Trickle(&packed, Rng(2))).unwrap() == data,
                "{style:?}"
            );
        }
    }
}

#[test]
fn tells_the_dialects_apart_behind_a_long_run_of_zero_codes() {
    let data = [text(3, 2000), vec![0; 20_000], text(4, 2000)].concat();
    for start in [0, 1400, 1500, 1600] {
        for last_width in [9, 10] {
            let style = Style {
                bits: 9,
                last_width,
                codes_between_clears: Some(usize::MAX),
            };
            let packed = model::pack(&data[start..], style);
            assert!(
                unpack(&packed[..]).unwrap() == data[start..],
                "{start} {last_width}"
            );
        }
    }
}

#[test]
fn a_classic_stream_may_end_anywhere() {
    let data = text(5, 900);
    let style = Style {
        bits: 9,
        last_width: 10,
        codes_between_clears: Some(usize::MAX),
    };
    for len in 0..data.len() {
        assert_eq!(
            unpack(&model::pack(&data[..len], style)[..]).unwrap(),
            data[..len]
        );
    }
}

#[test]
fn reads_a_table_whose_output_is_too_long_to_keep() {
    let periodic = |period: &[u8], len| period.iter().copied().cycle().take(len).collect();
    let (runs, words) = (periodic(b"\0", 5 << 20), periodic(b"abcabd", 1 << 20));
    let data = [
        text(6, 999),
        runs,
        words,
        text(6, 300_000),
        vec![0; 1 << 20],
        noise(7, 99_000),
    ]
    .concat();
    for bits in [12, 13, 16] {
        assert!(
            unpack(&pack(&data.repeat(2), bits)[..]).unwrap() == data.repeat(2),
            "{bits}"
        );
    }
}

#[test]
fn names_what_is_wrong() {
    let error = |packed: &[u8]| unpack(packed).unwrap_err();
    assert!(matches!(error(b""), Error::UnknownFormat));
    assert!(matches!(error(b"\x1F\x8B\x08"), Error::UnknownFormat));
    assert!(matches!(error(b"\x1F\x9D"), Error::Truncated));
    assert!(matches!(error(b"\x1F\x9D\x91"), Error::Unsupported(_)));
    assert!(matches!(error(b"\x1F\x9D\x88"), Error::Unsupported(_)));
    // A first code of 256, in both modes, and of 257.
    assert!(matches!(error(b"\x1F\x9D\x90\x00\x01"), Error::Corrupt(_)));
    assert!(matches!(error(b"\x1F\x9D\x10\x00\x01"), Error::Corrupt(_)));
    assert!(matches!(error(b"\x1F\x9D\x90\x01\x01"), Error::Corrupt(_)));
}

#[test]
fn delivers_what_precedes_an_undefined_code_and_then_keeps_failing() {
    // The codes 97, 257 and 259.
    let mut decoder = Decoder::new(&b"\x1F\x9D\x90\x61\x02\x0E\x04"[..]).unwrap();
    let mut data = Vec::new();
    assert!(decoder.read_to_end(&mut data).is_err());
    assert_eq!(data, b"aaa");
    assert!(decoder.read(&mut [0]).is_err());
}

#[test]
fn damage_spares_what_comes_before_it() {
    let mut rng = Rng(8);
    for round in 0..400 {
        let data = mixture(round, 20_000);
        let mut packed = pack(&data, 10 + rng.below(7) as u8);
        let at = 3 + rng.below(packed.len() - 3);
        let before = unpack(&packed[..at]).unwrap();
        assert!(data.starts_with(&before));
        packed[at] ^= 1 << rng.below(8);
        let mut read = Vec::new();
        let _may_go_unnoticed = Decoder::new(&packed[..]).unwrap().read_to_end(&mut read);
        assert!(read.starts_with(&before), "round {round}");
    }
}
