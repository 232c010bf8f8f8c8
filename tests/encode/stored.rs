//! What LZMA2 adds to data that it cannot shrink.

use crate::common::{Rng, noise, text};
use crate::support::{liblzma_unpack, options, pack, threads};
use lzbox::xz::Threading;

const PAGE: usize = 4096;

/// Noise in which every `period`th page draws on only so many byte values.
fn with_biased_pages(len: usize, period: usize, values: usize) -> Vec<u8> {
    let (mut data, mut rng) = (noise(1, len), Rng(2));
    for page in data.chunks_mut(PAGE).step_by(period) {
        page.fill_with(|| rng.below(values) as u8);
    }
    data
}

/// The kernel unpacks itself in place, with a margin of 8 bytes in 32 KiB.
#[test]
fn stored_neighbours_share_their_headers() {
    const LEN: usize = 3 << 19;
    /// The container, and a few chunks that were coded in hope.
    const ENVELOPE: usize = 96;
    // From pages that only look as if they would shrink to pages that just do.
    for (period, values) in [(2, 234), (2, 232), (3, 230), (2, 228), (2, 220)] {
        let data = with_biased_pages(LEN, period, values);
        for (filters, threading) in [("0", Threading::Single), ("6", threads(2))] {
            let packed = pack(&data, &options(filters, threading, 0));
            let full_chunks = LEN + LEN / (64 << 10) * 3 + ENVELOPE;
            assert!(
                packed.len() <= full_chunks,
                "{} at {filters} with {values} values",
                packed.len()
            );
            assert!(liblzma_unpack(&packed) == data);
        }
    }
}

#[test]
fn stored_bytes_that_wait_outlast_a_small_window() {
    let mut data = with_biased_pages(5 << 19, 2, 232);
    for (number, part) in data.chunks_mut(300_000).enumerate() {
        part[..number * 100].copy_from_slice(&text(3, number * 100));
    }
    for filters in ["lzma2:preset=0,dict=4KiB", "lzma2:mf=hc4,dict=4KiB"] {
        let packed = pack(&data, &options(filters, Threading::Single, 0));
        assert!(liblzma_unpack(&packed) == data);
    }
}
