//! Streams of several segments, on any number of threads.

use crate::common::{Rng, mixture, noise, system_tool, text};
use crate::peers::filter;
use crate::{pack, unpack};
use lzbox::push::{self, Action, Coder, Status};
use lzbox::z::{CodeWidth, Encoder, SEGMENT_LEN};
use std::io::{self, Write};
use std::num::NonZeroUsize;

fn threads(count: usize) -> NonZeroUsize {
    NonZeroUsize::new(count).unwrap()
}

fn encoder<W: Write>(writer: W, bits: u8, count: usize) -> Encoder<W> {
    let encoder = Encoder::new(writer, CodeWidth::new(bits).unwrap()).unwrap();
    encoder.with_threads(threads(count))
}

fn pack_on(count: usize, data: &[u8], bits: u8) -> Vec<u8> {
    let mut encoder = encoder(Vec::new(), bits, count);
    encoder.write_all(data).unwrap();
    encoder.finish().unwrap()
}

/// Mostly zeros, which are quick. The first cut meets a full table, the second one that has just been cleared or is
/// filling, and the third one of a few long strings.
fn sample() -> Vec<u8> {
    let mut data = vec![0; 3 * SEGMENT_LEN + 1];
    for (end, part) in [
        (SEGMENT_LEN + 1000, text(1, 700_000)),
        (2 * SEGMENT_LEN + 1000, noise(2, 3000)),
    ] {
        data[end - part.len()..end].copy_from_slice(&part);
    }
    data
}

#[test]
fn threads_change_no_byte_and_every_peer_restores_every_width() {
    let data = sample();
    let peers = [
        ("gzip", &["-d"][..]),
        ("compress", &["-d"]),
        ("busybox", &["uncompress"]),
        ("bsdcat", &[]),
    ]
    .map(|(name, arguments)| (name, system_tool(name), arguments));
    for bits in 9..=16 {
        let packed = pack_on(2 + usize::from(bits % 3), &data, bits);
        assert!(packed == pack(&data, bits), "{bits} bits");
        assert!(unpack(&packed[..]).unwrap() == data, "{bits} bits");
        for (name, program, arguments) in &peers {
            // libarchive reads no long stream of 9-bit codes.
            if let Some(program) = program.as_ref().filter(|_| (*name, bits) != ("bsdcat", 9)) {
                assert!(
                    filter(program, arguments, &packed) == data,
                    "{name}, {bits} bits"
                );
            }
        }
    }
}

#[test]
fn a_stream_of_one_segment_is_not_cut() {
    let data = vec![7; SEGMENT_LEN + 1];
    let style = crate::model::Style {
        bits: 16,
        last_width: 16,
        codes_between_clears: Some(usize::MAX),
    };
    let whole = pack_on(4, &data[..SEGMENT_LEN], 16);
    assert!(whole == crate::model::pack(&data[..SEGMENT_LEN], style));
    assert!(pack_on(4, &data, 16).len() > whole.len() + 2);
}

#[test]
fn the_worst_data_fits_the_output_of_a_segment() {
    let data = noise(3, 2 * SEGMENT_LEN);
    assert!(pack_on(2, &data, 14) == pack(&data, 14));
}

/// Refuses some writes, and takes a part of the others.
struct Fickle(Vec<u8>, Rng);

impl Write for Fickle {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        match self.1.below(3) {
            0 => Err(io::Error::other("not now")),
            _ => self.0.write(&data[..1 + self.1.below(data.len())]),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[test]
fn flushes_and_failed_writes_change_no_byte() {
    let (data, mut rng) = (mixture(4, 50_000).repeat(280), Rng(5));
    let whole = pack(&data, 16);
    let mut encoder = encoder(Fickle(Vec::new(), Rng(6)), 16, 3);
    let mut rest = &data[..];
    while !rest.is_empty() {
        let offered = &rest[..rng.below(600_000).min(rest.len())];
        rest = &rest[encoder.write(offered).unwrap_or(0)..];
        if rng.below(20) == 0 {
            while encoder.flush().is_err() {}
            let so_far = unpack(&encoder.get_ref().0[..]).unwrap().len();
            assert!(so_far + 50_000 > data.len() - rest.len());
        }
    }
    while encoder.try_finish().is_err() {}
    assert!(encoder.get_ref().0 == whole);
}

#[test]
fn a_long_stream_is_written_while_it_is_read() {
    let (mut encoder, zeros) = (encoder(Vec::new(), 16, 2), vec![0; SEGMENT_LEN]);
    let coded_len = pack(&zeros, 16).len();
    // Little output is gathered for one write, so the test needs more than that.
    for _ in 0..24 {
        encoder.write_all(&zeros).unwrap();
    }
    assert!(encoder.get_ref().len() + (64 << 10) >= 20 * coded_len);
}

#[test]
fn a_pushed_encoder_with_threads_can_be_reset_at_any_point() {
    let data = sample();
    let whole = pack(&data, 16);
    let mut encoder = (push::Encoder::z(CodeWidth::MAX).unwrap()).with_threads(threads(3));
    let mut room = vec![0; whole.len()];
    for given_up_at in [SEGMENT_LEN / 2, 2 * SEGMENT_LEN + 1] {
        (encoder.step(&data[..given_up_at], &mut room, Action::Run)).unwrap();
        encoder.reset();
        let step = encoder.step(&data, &mut room, Action::Finish).unwrap();
        assert!(step.status == Status::Finished && room[..step.written] == whole);
        assert_eq!(encoder.progress().coded(), data.len() as u64);
        encoder.reset();
    }
}
