//! The index, and random access through it.

use crate::common::{Rng, mixture, noise};
use crate::forge::{Block, CRC32, File, Sizes};
use crate::support::{Outcome, threads};
use lzbox::Error;
use lzbox::xz::{Index, SeekableDecoder};
use std::io::{Cursor, Read, Seek, SeekFrom};

const BLOCK_SIZE: usize = 20_000;

#[test]
fn the_index_locates_every_stream_and_block() {
    let data = mixture(1, 7 * BLOCK_SIZE + 5);
    let mut file = File::of_data(&data, BLOCK_SIZE, 3, Sizes::InIndexOnly);
    file.add_stream(&[], CRC32, 0);
    file.bytes.extend([0; 100_000]);
    let mut reader = Cursor::new(&file.bytes);
    let index = Index::read(&mut reader, u64::MAX).unwrap();
    assert_eq!(index.file_size(), file.bytes.len() as u64);
    assert_eq!(index.uncompressed_size(), data.len() as u64);
    let streams: Vec<_> = index
        .streams()
        .iter()
        .map(|stream| (stream.blocks.clone(), stream.padding))
        .collect();
    assert_eq!(streams, [(0..3, 4), (3..6, 8), (6..8, 0), (8..8, 100_000)]);
    for (number, (info, place)) in index.blocks().iter().zip(&file.blocks).enumerate() {
        assert_eq!(
            (info.offset, info.size()),
            (place.start as u64, place.len() as u64)
        );
        assert_eq!(info.uncompressed_offset, (number * BLOCK_SIZE) as u64);
        let details = info.read_details(&mut reader).unwrap();
        assert_eq!(
            (details.header_size, details.has_compressed_size),
            (12, false)
        );
        assert_eq!(details.filters.lzma_options().dict_size, 256 << 10);
        assert!(file.bytes[place.clone()].ends_with(&details.check_value));
    }
    assert!(matches!(
        Index::read(&mut reader, 100),
        Err(Error::MemoryLimit { .. })
    ));
}

#[test]
fn padding_of_any_length_is_stepped_over() {
    let stream = File::of_data(b"ten bytes!", 4, 9, Sizes::InIndexOnly).bytes;
    let paddings = [0, 4, 8, 12, 16, 100, 8192, 70_000];
    let file = paddings
        .map(|len| [&stream[..], &vec![0; len]].concat())
        .concat();
    let index = Index::read(&mut Cursor::new(&file), u64::MAX).unwrap();
    let found = index.streams().iter().map(|stream| stream.padding as usize);
    assert_eq!(Vec::from_iter(found), paddings);
    assert_eq!(index.file_size(), file.len() as u64);
}

#[test]
fn a_file_shorter_than_a_header_has_no_known_format() {
    let index = Index::read(&mut Cursor::new(b"\xFD7zXZ"), u64::MAX);
    assert!(matches!(index, Err(Error::UnknownFormat)));
}

#[test]
fn seeks_and_reads_do_what_they_do_on_the_plain_data() {
    let data = mixture(2, 12 * BLOCK_SIZE);
    for (count, sizes) in [(1, Sizes::InHeader), (3, Sizes::InIndexOnly)] {
        let file = File::of_data(&data, BLOCK_SIZE, 5, sizes).bytes;
        let mut decoder = SeekableDecoder::new(Cursor::new(file), &threads(count)).unwrap();
        let mut plain = Cursor::new(&data);
        let mut rng = Rng(3);
        for _ in 0..400 {
            let target = match rng.below(5) {
                0 => SeekFrom::Start(rng.below(data.len()) as u64),
                1 => SeekFrom::Start((rng.below(14) * BLOCK_SIZE) as u64),
                2 => SeekFrom::End(1000 - rng.below(30_000) as i64),
                _ => SeekFrom::Current(rng.below(30_000) as i64 - 10_000),
            };
            assert_eq!(decoder.seek(target).ok(), plain.seek(target).ok());
            let len = [0, 100, BLOCK_SIZE as u64, 50_000][rng.below(4)];
            Outcome::of((&mut decoder).take(len))
                .assert_is(&Outcome::of((&mut plain).take(len)).data);
            if rng.below(4) == 0 {
                decoder.verify().unwrap();
            }
        }
    }
}

#[test]
fn damage_matters_only_in_the_blocks_that_are_read() {
    // Noise is stored, so only the check can tell that it has changed.
    let data = noise(4, 5 * BLOCK_SIZE);
    let mut file = File::of_data(&data, BLOCK_SIZE, 5, Sizes::InHeader);
    let damaged = [2, 4];
    for number in damaged {
        file.bytes[file.blocks[number].start + 100] ^= 1;
    }
    for count in [1, 3] {
        let mut decoder = SeekableDecoder::new(Cursor::new(&file.bytes), &threads(count)).unwrap();
        for (first, last) in [
            (0, 1),
            (1, 2),
            (3, 3),
            (2, 2),
            (2, 3),
            (0, 0),
            (3, 4),
            (4, 4),
        ] {
            for short_by in [0, 1, BLOCK_SIZE - 1] {
                let range = first * BLOCK_SIZE..(last + 1) * BLOCK_SIZE - short_by;
                decoder.seek(SeekFrom::Start(range.start as u64)).unwrap();
                let outcome = Outcome::of((&mut decoder).take(range.len() as u64));
                let is_sound = outcome.error.is_none() && decoder.verify().is_ok();
                assert_eq!(
                    is_sound,
                    !damaged.iter().any(|number| (first..=last).contains(number)),
                    "{range:?}"
                );
                assert!(!is_sound || outcome.data == data[range]);
            }
        }
        decoder.seek(SeekFrom::End(-1)).unwrap();
        assert!(
            Outcome::of(decoder).error.is_some(),
            "the last check is skipped"
        );
    }
}

#[test]
fn a_read_limit_keeps_threads_from_reading_further() {
    let data = noise(5, 100_000);
    let mut blocks = vec![Block::new(&data, CRC32, Sizes::InHeader); 8];
    blocks.insert(3, Block::new(b"", CRC32, Sizes::InHeader));
    let file = File::of_blocks(&blocks, CRC32);
    let mut decoder = SeekableDecoder::new(Cursor::new(&file.bytes), &threads(8)).unwrap();
    decoder.set_read_limit(300_010);
    decoder.seek(SeekFrom::Start(299_990)).unwrap();
    Outcome::of(&mut decoder).assert_is(&[&data[99_990..], &data[..10]].concat());
    decoder.verify().unwrap();
    assert!(decoder.into_inner().position() < file.blocks[5].end as u64);
}
