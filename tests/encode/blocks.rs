//! Where blocks end, what their headers say, and flushing.

use crate::common::{Rng, text};
use crate::support::*;
use liblzma::stream::{Action, Check, Stream};
use lzbox::xz::{self, BlockSpan, Threading};
use std::io::Write;
use std::num::NonZeroU64;

fn sizes(file: &[u8]) -> Vec<u64> {
    blocks(file).iter().map(|block| block.size).collect()
}

fn span(size: u64, filters: Option<&str>) -> BlockSpan {
    BlockSpan::new(
        NonZeroU64::new(size),
        filters.map(|text| text.parse().unwrap()),
    )
}

#[test]
fn an_empty_input_gives_liblzmas_empty_stream() {
    let theirs = run_to_end(Stream::new_easy_encoder(0, Check::Crc64).unwrap(), &[]);
    for threading in [Threading::Single, threads(2)] {
        assert_eq!(pack(&[], &options("6", threading, 0)), theirs);
    }
}

#[test]
fn threaded_blocks_are_three_windows_but_at_least_a_mebibyte() {
    let data = vec![0; 7 << 19];
    let packed = |filters, threading| pack(&data, &options(filters, threading, 0));
    assert_eq!(
        sizes(&packed("0", threads(2))),
        [1 << 20, 1 << 20, 1 << 20, 1 << 19]
    );
    assert_eq!(sizes(&packed("1", threads(2))), [3 << 20, 1 << 19]);
    assert_eq!(sizes(&packed("0", Threading::Single)), [7 << 19]);
}

#[test]
fn only_threaded_headers_give_sizes() {
    for threading in [Threading::Single, threads(1), threads(3)] {
        let packed = pack(&text(1, 3000), &options("0", threading, 1000));
        assert_eq!(sizes(&packed), [1000; 3]);
        let expected = threading != Threading::Single;
        assert!(
            blocks(&packed)
                .iter()
                .all(|block| block.header_has_sizes == expected)
        );
    }
}

#[test]
fn the_block_size_divides_the_spans_of_a_block_list() {
    for threading in [Threading::Single, threads(2)] {
        let mut options = options("0", threading, 100);
        options.block_list = [50, 100, 80, 120, 240].map(|size| span(size, None)).into();
        let expected = [50, 100, 80, 100, 20, 100, 100, 40, 100, 100, 10];
        assert_eq!(sizes(&pack(&text(2, 800), &options)), expected);
    }
}

#[test]
fn each_span_has_its_filters_and_the_last_may_be_endless() {
    for threading in [Threading::Single, threads(2)] {
        let mut options = options("0", threading, 0);
        options.block_list = vec![
            span(10, Some("x86 lzma2")),
            span(20, None),
            span(0, Some("delta lzma2")),
        ];
        let data = text(3, 1000);
        let packed = pack(&data, &options);
        let found: Vec<_> = blocks(&packed)
            .iter()
            .map(|b| (b.size, b.first_filter_id))
            .collect();
        assert_eq!(found, [(10, 0x04), (20, 0x21), (970, 0x03)]);
        assert_eq!(liblzma_unpack(&packed), data);
    }
}

#[test]
fn a_caller_can_end_blocks_and_change_filters() {
    for threading in [Threading::Single, threads(2)] {
        let mut encoder = xz::Encoder::new(Vec::new(), &options("0", threading, 0)).unwrap();
        encoder.end_block().unwrap();
        encoder.write_all(b"one").unwrap();
        assert!(encoder.set_filters(&"lzma1".parse().unwrap()).is_err());
        encoder.write_all(b"two").unwrap();
        encoder.end_block().unwrap();
        encoder.write_all(b"three").unwrap();
        encoder.set_filters(&"arm lzma2".parse().unwrap()).unwrap();
        encoder.write_all(b"four").unwrap();
        let packed = encoder.finish().unwrap();
        let found: Vec<_> = blocks(&packed)
            .iter()
            .map(|b| (b.size, b.first_filter_id))
            .collect();
        assert_eq!(found, [(6, 0x21), (5, 0x21), (4, 0x07)]);
        assert_eq!(liblzma_unpack(&packed), b"onetwothreefour");
    }
}

#[test]
fn a_flush_makes_all_input_so_far_decodable() {
    let data = [text(4, 20_000), opcodes(&mut Rng(4), 10_000)].concat();
    for (filters, threading, block_count) in [
        ("0", Threading::Single, 1),
        ("6", Threading::Single, 1),
        ("delta lzma2", Threading::Single, 1),
        ("x86 lzma2", Threading::Single, 5),
        ("6", threads(2), 5),
    ] {
        let mut encoder = xz::Encoder::new(Vec::new(), &options(filters, threading, 0)).unwrap();
        for cut in [0, 0, 1, 1, 2, 9000, 25_001, data.len()].windows(2) {
            encoder.write_all(&data[cut[0]..cut[1]]).unwrap();
            encoder.flush().unwrap();
            let (so_far, _) = run(liblzma_decoder(), encoder.get_ref(), Action::Run);
            assert!(so_far == data[..cut[1]], "{filters} at {}", cut[1]);
        }
        let packed = encoder.finish().unwrap();
        assert_eq!(blocks(&packed).len(), block_count, "{filters}");
        assert!(liblzma_unpack(&packed) == data);
    }
}

#[test]
fn an_eager_finish_is_valid_and_its_amendments_give_the_usual_bytes() {
    let data = text(9, 1_500_000);
    for (threading, block_size, len) in [
        (threads(1), 0, 600_000),
        (threads(2), 0, 100),
        (threads(2), 0, 0),
        (threads(3), 600_000, data.len()),
        (threads(2), 1000, 20_500),
        (Threading::Single, 0, 600_000),
    ] {
        let (data, options) = (&data[..len], options("1", threading, block_size));
        let mut encoder = xz::Encoder::new(Vec::new(), &options).unwrap();
        let progress = encoder.progress();
        encoder.write_all(data).unwrap();
        let (mut packed, amendments) = encoder.finish_eagerly().unwrap();
        assert!(liblzma_unpack(&packed) == data);
        assert_eq!(progress.compressed(), packed.len() as u64);
        if block_size == 0 {
            assert_eq!(
                amendments.len(),
                usize::from(len > 0 && threading != Threading::Single)
            );
        }
        for amendment in amendments {
            packed[amendment.offset as usize..][..amendment.bytes.len()]
                .copy_from_slice(&amendment.bytes);
        }
        assert!(packed == pack(data, &options), "{threading:?}, {len}");
    }
}
