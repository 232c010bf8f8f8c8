//! One block on many cores: the same bytes on any number of them, in every container.

use crate::common::{Rng, mixture, noise, text};
use crate::support::*;
use liblzma::stream::Stream;
use lzbox::{FilterChain, LzmaOptions, Preset, lzma_alone, raw, xz};
use std::num::NonZeroUsize;

/// More than the machine has cores, and than a span has slices.
const THREADS: [usize; 3] = [1, 2, 23];

/// Enough for several slices, with noise, long repeats and runs across the cuts.
fn varied() -> Vec<u8> {
    let mut data = text(1, 500_000);
    data.extend(noise(2, 200_000));
    data.extend(mixture(3, 400_000));
    data.extend_from_within(450_000..750_000);
    data.extend([0; 70_000]);
    data.extend(text(4, 100_000));
    data
}

/// Lines that repeat, for which the lower levels take hash tables.
fn lines() -> Vec<u8> {
    let (prose, mut rng) = (text(5, 30_000), Rng(5));
    let lines = (0..22_000).flat_map(|_| &prose[rng.below(29_000)..][..150]);
    lines.copied().collect()
}

/// What `encode` makes with each number of threads, which must be the same.
fn agreed(mut encode: impl FnMut(NonZeroUsize) -> Vec<u8>) -> Vec<u8> {
    let [first, others @ ..] = THREADS.map(|count| encode(count.try_into().unwrap()));
    assert!(others.iter().all(|other| *other == first));
    first
}

#[test]
fn a_block_is_the_same_on_any_number_of_threads_and_with_any_writes() {
    let mut rng = Rng(1);
    for (filters, data) in [
        ("6", varied()),
        ("4", lines()),
        ("lzma2:preset=0e,nice=16", varied()),
        ("lzma2:mode=fast,mf=esa", varied()),
    ] {
        let packed = agreed(|count| {
            let options = options(filters, threads(count.get()), 4 << 20);
            let mut encoder = xz::Encoder::new(Vec::new(), &options).unwrap();
            write_in_pieces(&mut encoder, &data, &mut rng);
            encoder.finish().unwrap()
        });
        assert_eq!(blocks(&packed).len(), 1);
        assert!(liblzma_unpack(&packed) == data, "{filters}");
    }
}

#[test]
fn streams_of_several_spans_are_the_same_on_any_number_of_threads() {
    let (data, mut rng) = (varied(), Rng(2));
    let mut options = LzmaOptions::from(Preset::default());
    options.dict_size = 256 << 10;
    let packed = agreed(|count| {
        let mut encoder = lzma_alone::Encoder::new(Vec::new(), &options)
            .unwrap()
            .with_threads(count);
        write_in_pieces(&mut encoder, &data, &mut rng);
        encoder.finish().unwrap()
    });
    assert!(run_to_end(Stream::new_lzma_decoder(u64::MAX).unwrap(), &packed) == data);

    let chain = FilterChain::from(options);
    let packed = agreed(|count| {
        let mut encoder = raw::Encoder::new(Vec::new(), &chain)
            .unwrap()
            .with_threads(count);
        write_in_pieces(&mut encoder, &data, &mut rng);
        encoder.finish().unwrap()
    });
    let decoder = Stream::new_raw_decoder(&liblzma_filters(&chain)).unwrap();
    assert!(run_to_end(decoder, &packed) == data);
}

#[test]
fn records_that_outgrow_their_memory_are_thinned_alike_on_any_number_of_threads() {
    // Two letters give several records a position.
    let data = Vec::from_iter(noise(7, 700_000).iter().map(|byte| b'a' + byte % 2));
    let packed = agreed(|count| pack(&data, &options("6", threads(count.get()), 0)));
    assert!(liblzma_unpack(&packed) == data);
    assert!(packed.len() < data.len() / 6, "{}", packed.len());
}

/// The threads that a pushed encoder starts are named after the one that drives it.
#[cfg(target_os = "linux")]
#[test]
fn a_pushed_xz_encoder_takes_the_threads_that_it_is_given() {
    use lzbox::push::{Action, Coder, Encoder};
    use lzbox::xz::Threading;

    const NAME: &str = "with-threads";
    let thread_count = || {
        let tasks = std::fs::read_dir("/proc/self/task").unwrap().flatten();
        let names = tasks.filter_map(|task| std::fs::read_to_string(task.path().join("comm")).ok());
        names.filter(|name| name.trim() == NAME).count()
    };
    let data = crate::common::text(3, 200_000);
    let [blocks, single] =
        [threads(1), Threading::Single].map(|threading| pack(&data, &options("4", threading, 0)));
    let check = || {
        // Those that expect no thread come first, since one that has been joined can linger in /proc.
        for (threading, count, expected) in [
            (threads(3), 1, &blocks),
            (Threading::Single, 1, &single),
            (threads(1), 3, &blocks),
            (Threading::Single, 3, &single),
        ] {
            let options = options("4", threading, 0);
            let encoder = Encoder::xz(&options).unwrap();
            let before = encoder.memory_usage();
            let mut encoder = encoder.with_threads(NonZeroUsize::new(count).unwrap());
            let mut packed = vec![0; data.len()];
            let step = encoder.step(&data, &mut packed, Action::Finish).unwrap();
            assert_eq!(thread_count() > 1, count > 1, "{threading:?}");
            assert_eq!(encoder.memory_usage() > before, count > 1);
            assert!(packed[..step.written] == *expected);
        }
    };
    std::thread::scope(|scope| {
        let builder = std::thread::Builder::new().name(NAME.into());
        builder.spawn_scoped(scope, check).unwrap();
    });
}

#[test]
fn the_threads_can_change_while_blocks_run() {
    use lzbox::push::{Action, Coder, Encoder};

    let (data, options) = (
        crate::common::text(3, 300_000),
        options("1", threads(3), 20_000),
    );
    let (mut encoder, mut packed, mut written) =
        (Encoder::xz(&options).unwrap(), vec![0; data.len()], 0);
    for (piece, count) in data.chunks(70_000).zip([1, 4, 2, 1, 3]) {
        written += encoder
            .step(piece, &mut packed[written..], Action::Run)
            .unwrap()
            .written;
        encoder = encoder.with_threads(NonZeroUsize::new(count).unwrap());
    }
    written += encoder
        .step(&[], &mut packed[written..], Action::Finish)
        .unwrap()
        .written;
    assert!(packed[..written] == pack(&data, &options));
}
