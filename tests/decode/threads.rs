//! The threaded decoder under faults, early drops and short reads.

use crate::common::{Rng, mixture, text};
use crate::forge::{Block, CRC32, File, Sizes};
use crate::support::{Broken, Outcome, Trickle, decode, threads};
use lzbox::{Decoder, DecoderOptions, Error, xz};
use std::io::{BufRead, Cursor, Read};

const BLOCK_SIZE: usize = 20_000;

fn sample(sizes: Sizes) -> (Vec<u8>, File) {
    let data = [mixture(1, 150_000), text(2, 95_000)].concat();
    let file = File::of_data(&data, BLOCK_SIZE, 5, sizes);
    (data, file)
}

/// How many blocks the decoder has taken from the input when its first byte is there.
fn blocks_read_ahead(file: &File, options: &DecoderOptions, index: Option<xz::Index>) -> usize {
    let mut decoder = Decoder::new(&file.bytes[..], options);
    if let Some(index) = index {
        decoder.use_index(index);
    }
    decoder.fill_buf().unwrap();
    let taken = file.bytes.len() - decoder.get_ref().len() - decoder.unused_input().len();
    file.blocks
        .iter()
        .filter(|block| block.end <= taken)
        .count()
}

#[test]
fn blocks_of_all_kinds_come_in_order() {
    let mut rng = Rng(3);
    let (mut data, mut blocks) = (Vec::new(), Vec::new());
    for seed in 0..40 {
        let size = [0, 100, 30_000, 30_000, 30_000, 1_100_000][rng.below(6)];
        let part = mixture(seed, size / 10).repeat(10);
        let sizes = if rng.below(6) == 0 {
            Sizes::InIndexOnly
        } else {
            Sizes::InHeader
        };
        blocks.push(Block::new(&part, CRC32, sizes));
        data.extend(part);
    }
    let file = File::of_blocks(&blocks, CRC32).bytes;
    for (count, limit) in [
        (2, u64::MAX),
        (7, u64::MAX),
        (4, 5 << 20),
        (4, 3 << 20),
        (4, 0),
    ] {
        let mut options = threads(count);
        options.threading_memory_limit = limit;
        let trickle = Trickle {
            rest: &file,
            rng: Rng(limit),
            longest: 5000,
        };
        Outcome::of(Decoder::new(trickle, &options)).assert_is(&data);
    }
}

#[test]
fn reading_ahead_is_bounded_by_the_threads_and_the_memory() {
    let (_, file) = sample(Sizes::InHeader);
    assert_eq!(blocks_read_ahead(&file, &threads(1), None), 0);
    assert_eq!(blocks_read_ahead(&file, &threads(2), None), 3);
    let mut options = threads(6);
    assert_eq!(blocks_read_ahead(&file, &options, None), 9);
    options.threading_memory_limit = 4 << 20;
    assert_eq!(blocks_read_ahead(&file, &options, None), 2);
    options.threading_memory_limit = 1 << 20;
    assert_eq!(blocks_read_ahead(&file, &options, None), 0);
}

#[test]
fn the_index_lets_threads_share_blocks_without_sizes() {
    let (data, file) = sample(Sizes::InIndexOnly);
    let index = xz::Index::read(&mut Cursor::new(&file.bytes), u64::MAX).unwrap();
    assert_eq!(blocks_read_ahead(&file, &threads(2), None), 0);
    assert_eq!(
        blocks_read_ahead(&file, &threads(2), Some(index.clone())),
        3
    );
    let mut decoder = xz::Decoder::new(&file.bytes[..], &threads(3));
    decoder.use_index(index);
    Outcome::of(decoder).assert_is(&data);
}

#[test]
fn a_fault_gives_the_same_bytes_and_error_as_on_one_thread() {
    let (_, file) = sample(Sizes::InHeader);
    let mut rng = Rng(4);
    for round in 0..300 {
        let mut damaged = file.bytes.clone();
        let at = rng.below(damaged.len());
        match round % 3 {
            0 => damaged.truncate(at),
            _ => damaged[at] ^= 1 << rng.below(8),
        }
        let alone = decode(&damaged, &threads(1));
        let trickle = Trickle {
            rest: &damaged,
            rng: Rng(round),
            longest: 3000,
        };
        let together = Outcome::of(Decoder::new(trickle, &threads(2 + rng.below(5))));
        assert_eq!(
            format!("{:?}", together.error),
            format!("{:?}", alone.error),
            "round {round}"
        );
        assert!(together.data == alone.data, "round {round}");
    }
}

#[test]
fn a_read_error_comes_after_the_blocks_before_it() {
    let (data, file) = sample(Sizes::InHeader);
    for (number, block) in file.blocks.iter().enumerate() {
        let reader = file.bytes[..block.start.midpoint(block.end)].chain(Broken);
        let outcome = Outcome::of(Decoder::new(reader, &threads(4)));
        assert!(matches!(outcome.error, Some(Error::Io(_))));
        assert!(outcome.data.len() >= number * BLOCK_SIZE && data.starts_with(&outcome.data));
    }
}

#[test]
fn a_decoder_can_be_dropped_at_any_point() {
    let data = text(5, 10_000).repeat(1200);
    let file = File::of_data(&data, 3 << 20, 100, Sizes::InHeader).bytes;
    let mut rng = Rng(6);
    for round in 0..60 {
        let mut options = threads(2 + rng.below(4));
        // Under the tight limit, workers are waiting to send when they are cancelled.
        options.threading_memory_limit = [7 << 20, u64::MAX][round % 2];
        let longest = data.len() >> rng.below(16);
        let mut start = vec![0; 1 + rng.below(longest)];
        Decoder::new(&file[..], &options)
            .read_exact(&mut start)
            .unwrap();
        assert!(data.starts_with(&start));
    }
}
