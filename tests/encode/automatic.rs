//! The automatic choice of filters: at most 0.5% above no filter, and 1% above the right one.

use crate::common::{Rng, noise, text};
use crate::support::*;
use lzbox::xz::Threading;

const LEN: usize = 120_000;

/// Common words with a call to one of a few hundred functions after every few of them.
fn code(seed: u64, call: impl Fn(i32) -> Vec<u8>) -> Vec<u8> {
    let mut rng = Rng(seed);
    let mut data = Vec::new();
    while data.len() < LEN {
        for _ in 0..rng.below(12) {
            data.extend(noise(rng.below(500) as u64, 4));
        }
        let function = rng.below(300) * 400;
        data.extend(call(function as i32 - data.len() as i32));
    }
    data
}

fn x86(seed: u64) -> Vec<u8> {
    code(seed, |offset| {
        [&[0xE8][..], &(offset - 5).to_le_bytes()].concat()
    })
}

fn arm64() -> Vec<u8> {
    code(1, |offset| {
        (0x9400_0000 | (offset >> 2) as u32 & 0x03FF_FFFF)
            .to_le_bytes()
            .into()
    })
}

/// Interleaved channels that each drift by a little at a time.
fn samples(channels: usize, bytes_each: usize) -> Vec<u8> {
    samples_of_len(channels, bytes_each, LEN)
}

fn samples_of_len(channels: usize, bytes_each: usize, len: usize) -> Vec<u8> {
    let mut rng = Rng(2);
    let mut levels: Vec<_> = (0..channels).map(|_| rng.next()).collect();
    let mut data = Vec::new();
    while data.len() < len {
        for level in &mut levels {
            *level = level.wrapping_add(rng.below(9) as u64).wrapping_sub(4);
            data.extend(&level.to_le_bytes()[..bytes_each]);
        }
    }
    data
}

/// Returns the ID of each block's first filter.
fn hold_to_bounds(data: &[u8], right_filter: &str, preset: u8, threading: Threading) -> Vec<u64> {
    let packed = |filter| {
        pack(
            data,
            &options(&format!("{filter} lzma2:preset={preset}"), threading, 0),
        )
    };
    let automatic = packed("auto");
    let (size, plain, by_hand) = (
        automatic.len(),
        packed("").len(),
        packed(right_filter).len(),
    );
    assert!(
        size * 1000 <= plain * 1005,
        "{right_filter}: {size} against {plain} with no filter"
    );
    assert!(
        size * 100 <= by_hand * 101,
        "{right_filter}: {size} against {by_hand} by hand"
    );
    assert!(liblzma_unpack(&automatic) == data);
    blocks(&automatic)
        .iter()
        .map(|block| block.first_filter_id)
        .collect()
}

#[test]
fn each_kind_of_data_gets_its_filter() {
    let archive = [text(3, 2 * LEN), x86(3), text(4, LEN)].concat();
    for (data, filter, id) in [
        (x86(0), "x86", 0x04),
        (archive, "x86", 0x04),
        (arm64(), "arm64", 0x0A),
        (samples(2, 2), "delta:dist=4", 0x03),
        (samples(3, 1), "delta:dist=3", 0x03),
        (samples(25, 4), "delta:dist=100", 0x03),
        (text(5, LEN), "", 0x21),
        (noise(6, LEN), "", 0x21),
        (vec![7], "", 0x21),
    ] {
        assert_eq!(
            hold_to_bounds(&data, filter, 6, threads(2)),
            [id],
            "{filter}"
        );
        assert_eq!(
            hold_to_bounds(&data, filter, 1, Threading::Single),
            [id],
            "{filter}"
        );
    }
}

#[test]
fn copies_of_one_executable_get_no_filter_since_it_would_hide_them() {
    assert_eq!(hold_to_bounds(&x86(7).repeat(3), "", 6, threads(2)), [0x21]);
}

#[test]
fn a_single_thread_starts_a_block_only_where_the_choice_changes() {
    let mebibyte =
        |part: &dyn Fn(u64) -> Vec<u8>| (0..).flat_map(part).take(1 << 20).collect::<Vec<_>>();
    let (words, program) = (mebibyte(&|seed| text(seed, LEN)), mebibyte(&x86));
    let data = [&words[..], &words, &program, &program, &words].concat();
    assert_eq!(
        hold_to_bounds(&data, "x86", 0, Threading::Single),
        [0x21, 0x04, 0x21]
    );
}

#[test]
fn at_extreme_a_stream_gets_a_block_for_each_kind_of_content() {
    let part = |make: &dyn Fn(u64) -> Vec<u8>| Vec::from_iter((0..).flat_map(make).take(384 << 10));
    let table = |seed: u64| {
        let mut rng = Rng(seed);
        let address = (0..LEN as u64 / 8).scan(0, |at, _| {
            *at += 8 * (1 + rng.below(3) as u64);
            Some(*at + (seed << 20))
        });
        Vec::from_iter(address.flat_map(u64::to_le_bytes))
    };
    let data = [part(&table), part(&x86), samples_of_len(3, 1, 384 << 10)].concat();
    let packed = |filter| {
        let chain = format!("{filter} lzma2:preset=1e,mode=fast");
        pack(&data, &options(&chain, Threading::Single, 0))
    };
    let divided = packed("auto");
    let found = Vec::from_iter(
        blocks(&divided)
            .into_iter()
            .map(|block| (block.first_filter_id, block.size >> 10)),
    );
    assert_eq!(found, [(0x03, 384), (0x04, 384), (0x03, 384)]);
    assert!(divided.len() < packed("x86").len().min(packed("").len()));
    assert!(liblzma_unpack(&divided) == data);
}

#[test]
fn a_recording_with_pauses_gets_one_block() {
    let mut data = samples_of_len(2, 2, 1536 << 10);
    for part in data.chunks_mut(192 << 10) {
        part[64 << 10..128 << 10].fill(0);
    }
    let chain = "auto lzma2:preset=1e,mode=fast";
    let found = blocks(&pack(&data, &options(chain, Threading::Single, 0)));
    assert!(
        matches!(
            found[..],
            [Block {
                first_filter_id: 0x03,
                ..
            }]
        ),
        "{found:?}"
    );
}

#[test]
fn a_block_ends_after_two_copies_and_not_between_them() {
    let (copied, table) = (noise(8, 512 << 10), samples_of_len(2, 2, 384 << 10));
    let data = [
        &copied[..],
        &table,
        &copied,
        &samples_of_len(3, 1, 384 << 10),
    ]
    .concat();
    let packed = pack(
        &data,
        &options("auto lzma2:preset=2e,mode=fast", Threading::Single, 0),
    );
    let sizes = Vec::from_iter(blocks(&packed).iter().map(|block| block.size >> 10));
    assert_eq!(sizes, [512 + 384 + 512, 384]);
}
