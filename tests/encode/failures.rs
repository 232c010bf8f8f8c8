//! Bad options, failing writers and early drops.

use crate::common::{Rng, noise};
use crate::support::*;
use lzbox::xz::{self, BlockSpan, Threading};
use lzbox::{Error, LzmaOptions, lzma_alone, raw};
use std::io::{self, ErrorKind, Write};

/// Takes a few bytes at a time, is often interrupted, and fails once when `room` is used up.
struct Awkward {
    written: Vec<u8>,
    room: usize,
    rng: Rng,
}

impl Awkward {
    fn new(room: usize) -> Self {
        let (written, rng) = (Vec::new(), Rng(room as u64));
        Self { written, room, rng }
    }
}

impl Write for Awkward {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        if self.rng.below(4) == 0 {
            return Err(ErrorKind::Interrupted.into());
        }
        if self.room == 0 {
            self.room = usize::MAX;
            return Err(ErrorKind::StorageFull.into());
        }
        let len = data.len().min(self.room).min(1 + self.rng.below(5000));
        self.room -= len;
        self.written.write(&data[..len])
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[test]
fn a_writers_error_is_reported_and_final() {
    let data = noise(1, 200_000);
    let mut rng = Rng(1);
    for threading in [Threading::Single, threads(1), threads(2), threads(7)] {
        let options = options("0", threading, 9000);
        let whole = pack(&data, &options);
        let rooms: Vec<_> = (0..12).map(|_| rng.below(whole.len())).collect();
        for room in rooms.into_iter().chain([0, whole.len() - 1]) {
            let mut writer = Awkward::new(room);
            let mut encoder = xz::Encoder::new(&mut writer, &options).unwrap();
            let error = match encoder.write_all(&data) {
                Ok(()) => encoder.finish().map(drop).unwrap_err().into(),
                Err(error) => {
                    assert!(encoder.write(b"more").is_err() && encoder.flush().is_err());
                    assert!(encoder.read_from(&b"more"[..]).is_err());
                    assert!(encoder.finish().is_err());
                    error
                }
            };
            assert_eq!(error.kind(), ErrorKind::StorageFull);
            assert!(writer.written == whole[..room]);
        }
        let mut encoder = xz::Encoder::new(Awkward::new(whole.len()), &options).unwrap();
        encoder.write_all(&data).unwrap();
        assert!(encoder.finish().unwrap().written == whole);
    }
}

#[test]
fn an_lzma_file_with_a_gap_is_never_finished() {
    let options = *"0".parse::<lzbox::FilterChain>().unwrap().lzma_options();
    let mut encoder = lzma_alone::Encoder::new(Awkward::new(5), &options).unwrap();
    assert_eq!(encoder.flush().unwrap_err().kind(), ErrorKind::StorageFull);
    assert!(encoder.finish().is_err());
}

#[test]
fn an_early_drop_leaves_the_start_of_the_stream() {
    let data = noise(2, 150_000);
    let whole = pack(&data, &options("0", threads(1), 4000));
    let mut rng = Rng(2);
    for round in 0..60 {
        let mut written = Vec::new();
        let options = options("0", threads(2 + round % 7), 4000);
        let mut encoder = xz::Encoder::new(&mut written, &options).unwrap();
        encoder.write_all(&data[..rng.below(data.len())]).unwrap();
        drop(encoder);
        assert!(whole.starts_with(&written));
        assert!(lzbox::decompress(&written).is_err());
    }
}

#[test]
fn thousands_of_tiny_blocks_keep_their_order() {
    let data = noise(3, 6000);
    let packed = pack(&data, &options("lzma2:preset=0,dict=4k", threads(16), 3));
    assert_eq!(blocks(&packed).len(), 2000);
    assert!(liblzma_unpack(&packed) == data);
}

#[test]
fn invalid_options_are_refused_at_once() {
    let is_refused = |result: lzbox::Result<()>| matches!(result, Err(Error::InvalidOptions(_)));
    let mut tiny_dictionary = LzmaOptions::default();
    tiny_dictionary.dict_size = 1;
    let mut endless_first = options("0", threads(2), 0);
    endless_first.block_list = vec![BlockSpan::new(None, None); 2];
    let mut bad_span = options("0", threads(2), 0);
    bad_span.block_list = vec![BlockSpan::new(None, Some(tiny_dictionary.into()))];
    for options in [options("lzma1", threads(2), 0), endless_first, bad_span] {
        assert!(
            is_refused(xz::Encoder::new(io::sink(), &options).map(drop)),
            "{options:?}"
        );
    }
    assert!(is_refused(
        raw::Encoder::new(io::sink(), &"auto".parse().unwrap()).map(drop)
    ));
    assert!(is_refused(
        lzma_alone::Encoder::new(io::sink(), &tiny_dictionary).map(drop)
    ));
}

#[test]
fn a_huge_block_size_costs_nothing_until_it_is_filled() {
    let options = options("0", threads(usize::MAX), u64::MAX);
    assert_eq!(options.memory_usage(), u64::MAX);
    assert_eq!(liblzma_unpack(&pack(b"short", &options)), b"short");
}
