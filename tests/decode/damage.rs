//! Flipped bits and cuts.

use crate::common::{Rng, mixture, noise, text};
use crate::forge::{self, File, Sizes};
use crate::support::{Outcome, decode, decode_with_liblzma, threads};
use lzbox::{Decoder, Error, Format, xz};
use std::io::Cursor;

fn small_file(sizes: Sizes) -> (Vec<u8>, File) {
    let data = [text(1, 300), noise(2, 40)].concat();
    let file = File::of_data(&data, 150, 2, sizes);
    (data, file)
}

#[test]
fn every_flipped_bit_is_noticed() {
    for sizes in [Sizes::InHeader, Sizes::InIndexOnly] {
        let (data, File { mut bytes, .. }) = small_file(sizes);
        for bit in 0..bytes.len() * 8 {
            bytes[bit / 8] ^= 1 << (bit % 8);
            let outcome = decode(&bytes, &threads(1));
            // A few bits, such as the one that resets a fresh state again, can mean nothing.
            if decode_with_liblzma(&bytes).1 {
                outcome.assert_is(&data);
            } else {
                assert!(outcome.error.is_some(), "bit {bit}");
            }
            if let Ok(decoder) = xz::SeekableDecoder::new(Cursor::new(&bytes), &threads(1)) {
                let outcome = Outcome::of(decoder);
                assert!(outcome.error.is_some() || outcome.data == data, "bit {bit}");
            }
            bytes[bit / 8] ^= 1 << (bit % 8);
        }
    }
}

#[test]
fn every_cut_is_noticed_after_the_data_before_it() {
    let data = [text(1, 700), vec![0; 20_000], noise(2, 100)].concat();
    let xz_file = |sizes| File::of_data(&data, data.len() - 100, 2, sizes).bytes;
    for (format, file) in [
        (Format::Xz, xz_file(Sizes::InHeader)),
        (Format::Xz, xz_file(Sizes::InIndexOnly)),
        (Format::Lzma, forge::lzma(&data)),
    ] {
        for len in 0..file.len() {
            let cut = &file[..len];
            let outcome = Outcome::of(Decoder::with_format(cut, format, &threads(1 + len % 2)));
            assert!(
                matches!(outcome.error, Some(Error::Truncated)),
                "{format:?} cut at {len}"
            );
            assert!(
                outcome.data == decode_with_liblzma(cut).0,
                "{format:?} cut at {len}"
            );
        }
    }
}

#[test]
fn every_cut_and_flipped_bit_after_an_lzip_header_is_noticed() {
    let data = text(3, 300);
    let mut file = forge::lzip(&data, 1);
    for at in 6..file.len() {
        let cut = Outcome::of(Decoder::with_format(&file[..at], Format::Lzip, &threads(1)));
        assert!(matches!(cut.error, Some(Error::Truncated)) && data.starts_with(&cut.data));
        for bit in 0..8 {
            file[at] ^= 1 << bit;
            assert!(
                decode(&file, &threads(1)).error.is_some(),
                "bit {bit} at {at}"
            );
            file[at] ^= 1 << bit;
        }
    }
}

#[test]
fn damaged_data_gets_the_verdict_and_the_bytes_of_liblzma() {
    let data = mixture(5, 20_000);
    let mut sized = forge::lzma(&data);
    sized[5..13].copy_from_slice(&(data.len() as u64).to_le_bytes());
    let xz_file = |sizes| File::of_data(&data, 7000, 2, sizes).bytes;
    let files = [
        xz_file(Sizes::InHeader),
        xz_file(Sizes::InIndexOnly),
        forge::lzma(&data),
        sized,
    ];
    let mut rng = Rng(6);
    for round in 0..2500 {
        let mut file = files[round % files.len()].clone();
        let at = Format::DETECT_LEN + rng.below(file.len() - Format::DETECT_LEN);
        file[at] = rng.next() as u8;
        let (expected, is_sound) = decode_with_liblzma(&file);
        let outcome = decode(&file, &threads(1));
        assert_eq!(outcome.error.is_none(), is_sound, "round {round}");
        // At the end of a damaged chunk liblzma reads on a little before it complains.
        assert!(expected.starts_with(&outcome.data), "round {round}");
    }
}
