//! The adapters for tokio, on a runtime of one thread.

use crate::common::{Rng, mixture, text};
use crate::support::{options, pack, threads};
use lzbox::tokio::{Decoder, Encoder};
use lzbox::xz::Threading;
use lzbox::{DecoderOptions, Error, push};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use tokio::io::{AsyncReadExt, AsyncWriteExt, duplex};

fn block_on<T>(work: impl Future<Output = T>) -> T {
    let runtime = tokio::runtime::Builder::new_current_thread().build();
    runtime.unwrap().block_on(work)
}

fn any_format() -> push::Decoder {
    push::Decoder::new(&DecoderOptions::default())
}

/// Starts a task that counts its turns in which `counts` holds.
fn count_turns(counts: impl Fn() -> bool + Send + 'static) -> Arc<AtomicUsize> {
    let turns = Arc::new(AtomicUsize::new(0));
    let counter = Arc::clone(&turns);
    tokio::spawn(async move {
        loop {
            counter.fetch_add(counts().into(), Relaxed);
            tokio::task::yield_now().await;
        }
    });
    turns
}

#[test]
fn other_tasks_run_in_the_middle_of_a_span_or_a_block() {
    let data = text(1, 1_000_000);
    for threading in [Threading::Single, threads(1)] {
        let options = options("6", threading, 0);
        block_on(async {
            let coder = push::Encoder::xz(&options).unwrap();
            // One step codes all of it, so only while that runs is a part of it done.
            let progress = coder.progress();
            let turns = count_turns(move || (1..900_000).contains(&progress.uncompressed()));
            let mut encoder = Encoder::new(Vec::new(), coder);
            encoder.write_all(&data).await.unwrap();
            encoder.shutdown().await.unwrap();
            assert!(turns.load(Relaxed) > 0);
            assert!(lzbox::decompress(encoder.get_ref()).unwrap() == data);
        });
    }
}

#[test]
fn other_tasks_run_while_a_reader_that_is_always_ready_is_unpacked() {
    let data = text(2, 50_000).repeat(100);
    let packed = pack(&data, &options("0", Threading::Single, 0));
    block_on(async {
        let (turns, mut unpacked) = (count_turns(|| true), Vec::new());
        let mut decoder = Decoder::new(&packed[..], any_format());
        decoder.read_to_end(&mut unpacked).await.unwrap();
        assert!(unpacked == data && turns.load(Relaxed) > 0);
    });
}

#[test]
fn the_bytes_are_those_of_the_blocking_coders_through_any_pipe() {
    let data = Arc::new(mixture(3, 600_000));
    for (threading, width) in [(Threading::Single, 300), (threads(3), 1 << 20)] {
        let options = options("1", threading, 200_000);
        block_on(async {
            let (near, mut far) = duplex(width);
            let mut encoder = Encoder::new(near, push::Encoder::xz(&options).unwrap());
            let plain = Arc::clone(&data);
            let writer = tokio::spawn(async move {
                let (mut rest, mut rng) = (&plain[..], Rng(4));
                while !rest.is_empty() {
                    let len = rng.below(1 << 18).min(rest.len());
                    rest = &rest[encoder.write(&rest[..len]).await.unwrap()..];
                }
                encoder.shutdown().await.unwrap();
                assert!(encoder.write(b"late").await.is_err());
            });
            let mut packed = Vec::new();
            far.read_to_end(&mut packed).await.unwrap();
            writer.await.unwrap();
            assert!(packed == pack(&data, &options));

            let (mut near, far) = duplex(width);
            tokio::spawn(async move { near.write_all(&packed).await });
            let (mut decoder, mut unpacked) = (Decoder::new(far, any_format()), Vec::new());
            decoder.read_to_end(&mut unpacked).await.unwrap();
            assert!(unpacked == *data);
        });
    }
}

#[test]
fn a_flush_reaches_the_reader_and_a_cut_stays_an_error() {
    block_on(async {
        let (near, far) = duplex(1000);
        let coder = push::Encoder::xz(&options("6", Threading::Single, 0)).unwrap();
        let (mut encoder, mut decoder) =
            (Encoder::new(near, coder), Decoder::new(far, any_format()));
        let mut word = [0; 3];
        for sent in [b"one", b"two"] {
            encoder.write_all(sent).await.unwrap();
            encoder.flush().await.unwrap();
            decoder.read_exact(&mut word).await.unwrap();
            assert_eq!(&word, sent);
        }
        drop(encoder);
        for _ in 0..2 {
            let error = decoder.read(&mut word).await.unwrap_err();
            assert!(matches!(Error::from(error), Error::Truncated));
        }
    });
}
