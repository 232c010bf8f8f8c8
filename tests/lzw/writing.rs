//! What the encoder writes.

use crate::common::{Rng, mixture, noise, text};
use crate::model::{self, Style};
use crate::{pack, unpack};
use lzbox::z::{CodeWidth, Encoder};
use std::io::Write;

#[test]
fn output_restores_and_does_not_depend_on_how_writes_split_it() {
    let mut rng = Rng(1);
    for round in 0..64 {
        let bits = 9 + round % 8;
        let len = rng.below(1 << (6 + 2 * (round / 8)));
        let data = mixture(rng.next(), len);
        let mut encoder = Encoder::new(Vec::new(), CodeWidth::new(bits).unwrap()).unwrap();
        let mut rest = &data[..];
        while !rest.is_empty() {
            let most = 2 << rng.below(13);
            rest = &rest[encoder
                .write(&rest[..rng.below(most).min(rest.len())])
                .unwrap()..];
            encoder.flush().unwrap();
        }
        let packed = encoder.finish().unwrap();
        assert!(packed == pack(&data, bits), "round {round}");
        assert!(unpack(&packed[..]).unwrap() == data, "round {round}");
    }
}

#[test]
fn is_plain_greedy_lzw_until_the_table_fills() {
    let style = Style {
        bits: 16,
        last_width: 16,
        codes_between_clears: Some(usize::MAX),
    };
    let short = (0..20).chain(250..275).map(|len| noise(2, len));
    for data in short.chain([text(3, 200_000), noise(4, 60_000), vec![7; 500_000]]) {
        assert!(
            pack(&data, 16) == model::pack(&data, style),
            "{} bytes",
            data.len()
        );
    }
}

#[test]
fn renews_a_table_that_no_longer_fits() {
    let words = text(5, 600_000);
    let other_words: Vec<u8> = words.iter().map(|byte| !byte).collect();
    for before in [other_words, noise(6, 200_000)] {
        let apart = pack(&before, 16).len() + pack(&words, 16).len();
        let together = pack(&[before, words.clone()].concat(), 16).len();
        assert!(together < apart + apart / 20, "{together} against {apart}");
    }
}

#[test]
fn reports_a_writer_that_is_full() {
    let mut room = [0; 100];
    let mut encoder = Encoder::new(&mut room[..], CodeWidth::MAX).unwrap();
    encoder.write_all(&noise(7, 1000)).unwrap();
    assert!(matches!(encoder.finish(), Err(lzbox::Error::Io(_))));
}
